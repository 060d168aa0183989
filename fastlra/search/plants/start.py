"""Where the search begins with plants: as it would without, at a guess at the prices of supply."""

import math

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.bounds.candidates import CandidateLists
from fastlra.bounds.chain_lists import ChainLists
from fastlra.bounds.relaxation import Point
from fastlra.bounds.rows import rows_of
from fastlra.lanes.chain import Chain
from fastlra.lanes.instance import Instance
from fastlra.lanes.site_limits import CLOSED, FREE
from fastlra.lanes.supply import Supply
from fastlra.plans.snapshot import Snapshot, with_plants
from fastlra.plans.valuation import Solution, new_valuation
from fastlra.pricing.curves import Curves, profits_at
from fastlra.rng import new_rng
from fastlra.search.infeasible import check_reach
from fastlra.search.parameters import SUPPLY
from fastlra.search.plants.location import Search, locate_plants
from fastlra.search.start import first_point, follow, nodes_for, offer_first_bound
from fastlra.search.state import SearchState
from fastlra.search.tracker import Tracker


def begin_chain(
    instance: Instance, supply: Supply, tracker: Tracker, seed: int, search: Search
) -> tuple[SearchState, ChainLists, Snapshot | None]:
    """Also returns the plan of sites that the first multipliers came from, if they did."""
    gap = tracker.limits.gap
    valuation, rng = new_valuation(instance, nodes_for(gap), gap), new_rng(seed)
    curves, plans = valuation.curves, list[Snapshot]()
    chain = Chain(instance, supply, curves)
    charge, is_open = _first_charges(chain, curves, search, seed)
    price = chain.at_markets(charge, supply.status != CLOSED)
    folded = chain.folded_by_market(price)
    lists = CandidateLists(folded, curves.is_elastic, seed)

    def keep(plan: Snapshot, _: object, found: Solution | None) -> None:
        plan = found.plan._replace(shadow=plan.shadow) if found else plan
        plans.append(with_plants(plan, supply, is_open, None))

    network, listing, start = first_point(folded, valuation.with_rules(folded), lists, rng, keep)
    instance.has_spare_sites = folded.has_spare_sites
    check_reach(instance, listing.by_zone)
    rows, joined = rows_of(instance.rules, chain), ChainLists(chain, lists)
    row_price = np.zeros(len(rows.limit))
    row_price[rows.first_supply : rows.first_level] = charge.ravel()
    point = Point(
        start.point.multiplier, np.append(start.point.shadow, charge.min(axis=1)), row_price
    )
    old = joined.with_prices(network.lanes, -price)
    network = joined.again(curves, chain.joined(network), old, point)[0]
    terms = valuation, start._replace(point=point), tracker.allowance, rng, instance.workers
    state = SearchState(network, None, *terms, rows)
    state.solves_losers, state.adapts_steps = False, instance.has_spare_sites
    follow(state, tracker)
    offer_first_bound(tracker, instance, curves, float(np.minimum(supply.fixed_cost, 0).sum()))
    return state, joined, plans[0] if plans else None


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
