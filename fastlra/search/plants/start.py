"""Where the search begins with plants: as it would without, at a guess at the prices of supply."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.bounds.candidates import CandidateLists
from fastlra.bounds.chain_lists import ChainLists
from fastlra.bounds.layout import Layout
from fastlra.bounds.relaxation import Point
from fastlra.bounds.rows import rows_of
from fastlra.lanes.chain import Chain
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import Lanes, Network
from fastlra.lanes.site_limits import CLOSED, FREE
from fastlra.lanes.supply import Supply
from fastlra.model.learnt import Learnt
from fastlra.plans.snapshot import Snapshot, with_plants
from fastlra.plans.valuation import Solution, Valuation, new_valuation
from fastlra.pricing.curves import Curves, profits_at
from fastlra.rng import Rng, new_rng
from fastlra.search.cold import choose_start, first_point
from fastlra.search.infeasible import check_reach
from fastlra.search.parameters import SUPPLY
from fastlra.search.plants.location import Search, locate_plants
from fastlra.search.start import curves_for, follow, offer_first_bound
from fastlra.search.state import SearchState, Start
from fastlra.search.tracker import Tracker


class Outset(NamedTuple):
    """Where one period starts. `old_lanes` are to list around; its own are yet to be listed."""

    lists: CandidateLists | ChainLists
    network: Network
    old_lanes: Lanes
    start: Start
    # The plan that the multipliers came from, if they did.
    plan: Snapshot | None


def open_chain(
    chain: Chain, valuation: Valuation, rng: Rng, search: Search, seed: int, periods: int = 1
) -> Outset:
    instance, supply, curves, plans = chain.sites, chain.supply, valuation.curves, list[Snapshot]()
    charge, is_open = _first_charges(chain, curves, search, seed)
    price = chain.at_markets(charge, supply.status != CLOSED)
    folded = chain.folded_by_market(price)
    lists = CandidateLists(folded, curves.is_elastic, seed, periods)

    def keep(plan: Snapshot, _: object, found: Solution | None) -> None:
        plan = found.plan._replace(shadow=plan.shadow) if found else plan
        plans.append(with_plants(plan, supply, is_open, None))

    choose_start(folded, curves, lists)
    network, listing, start = first_point(folded, valuation.with_rules(folded), lists, rng, keep)
    instance.has_spare_sites, joined = folded.has_spare_sites, ChainLists(chain, lists)
    check_reach(instance, listing.by_zone)
    shadow = np.append(start.point.shadow, charge.min(axis=1))
    point = Point(
        start.point.multiplier, shadow, np.append(np.zeros(int(instance.has_service)), charge)
    )
    network, old = chain.joined(network), joined.with_prices(network.lanes, -price)
    old = old._replace(start=network.lanes.start)
    return Outset(joined, network, old, start._replace(point=point), plans[0] if plans else None)


def begin_chain(
    instance: Instance,
    supply: Supply,
    tracker: Tracker,
    seed: int,
    search: Search,
    learnt: Learnt | None = None,
) -> tuple[SearchState, Chain, Outset]:
    """Of what was `learnt`, only the curves are used: the markets change with demand."""
    gap = tracker.limits.gap
    nodes, old = curves_for(gap, learnt)
    valuation, rng = new_valuation(instance, nodes, gap, old=old), new_rng(seed)
    chain = Chain(instance, supply, valuation.curves)
    lists, network, old_lanes, start, _ = outset = open_chain(chain, valuation, rng, search, seed)
    network, point = lists.again(valuation.curves, network, old_lanes, start.point)[0], start.point
    rows = rows_of(Layout.of_one(instance.rules, len(start.volume), len(chain.status), chain))
    point = point._replace(row_price=np.pad(point.row_price, (0, len(chain.markets.volume))))
    terms = valuation, start._replace(point=point), tracker.allowance, rng, instance.workers
    state = SearchState(network, None, *terms, rows)
    state.solves_losers, state.adapts_steps = False, instance.has_spare_sites
    follow(state, tracker)
    offer_first_bound(tracker, instance.required, valuation.curves, chain.fixed_cost)
    return state, chain, outset


def _first_charges(chain: Chain, curves: Curves, search: Search, seed: int) -> tuple[Floats, Flags]:
    """What each plant charges each market, and which open, if zones had their nearest sites."""
    supply, instance, markets = chain.supply, chain.sites, chain.markets
    capacity = chain.plant_capacity * (supply.status != CLOSED)
    rent = np.maximum(supply.fixed_cost, 0) * (supply.status == FREE) / (capacity + 1e-100)
    rent = np.where(capacity > 0, SUPPLY.first_rent * rent, 0.0)
    price = supply.prices(supply.status != CLOSED, rent)
    folded = chain.folded(np.where(price < math.inf, price, 0.0))
    site_rent = instance.outlay / (instance.capacity + 1e-100)
    cost = folded.list_lanes(site_rent, np.ones(len(instance.least), np.int64)).lowest

    def is_short(level: float) -> bool:
        profit, volume = profits_at(curves, cost + level)
        return bool(volume.dot((profit > 0) | instance.required) > capacity.sum())

    low = high = 0.0
    if is_short(0.0):
        # One price on top of all rents, at which the zones ask for what there is.
        profit, volume = profits_at(curves, cost)
        high = 4 * float((np.maximum(profit, 0.0) / (volume + 1e-100))[volume > 0].max())
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (middle, high) if is_short(middle) else (low, middle)
    profit, volume = profits_at(curves, cost + high)
    volume, every = volume * ((profit > 0) | instance.required), np.arange(len(volume))
    volume = markets.mix.loads(every, 0 * every, volume, (1, len(markets.volume)))[0]
    found = None
    if not low and len(instance.least) > SUPPLY.tiny_zones:
        found = locate_plants(chain, markets.cost, volume, search, SUPPLY.first_steps, seed)
    if found is None:
        return (rent + low)[:, None] + np.zeros(chain.making.shape), supply.status != CLOSED
    return np.maximum(found.paid - markets.cost, found.shadow[:, None]), found.is_open
