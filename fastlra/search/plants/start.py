"""Where the search begins with plants: as it would without, at a guess at the prices of supply."""

import math

import numpy as np

from fastlra.arrays import Floats
from fastlra.bounds.candidates import CandidateLists
from fastlra.bounds.chain_lists import ChainLists
from fastlra.bounds.relaxation import Point
from fastlra.bounds.rows import rows_of
from fastlra.lanes.chain import Chain
from fastlra.lanes.instance import Instance
from fastlra.lanes.site_limits import CLOSED, FREE
from fastlra.lanes.supply import Supply
from fastlra.plans.snapshot import Snapshot
from fastlra.plans.valuation import Solution, new_valuation
from fastlra.pricing.curves import Curves, profits_at
from fastlra.rng import new_rng
from fastlra.search.infeasible import check_reach
from fastlra.search.parameters import SUPPLY
from fastlra.search.start import first_point, follow, nodes_for, offer_first_bound
from fastlra.search.state import SearchState
from fastlra.search.tracker import Tracker


def begin_chain(
    instance: Instance, supply: Supply, tracker: Tracker, seed: int
) -> tuple[SearchState, ChainLists, Snapshot | None]:
    """Also returns the plan of sites that the first multipliers came from, if they did."""
    gap = tracker.limits.gap
    valuation, rng = new_valuation(instance, nodes_for(gap), gap), new_rng(seed)
    curves, plans = valuation.curves, list[Snapshot]()
    chain = Chain(instance, supply, curves)
    rent = _first_prices(chain, curves)
    price = supply.prices(supply.status != CLOSED, rent)
    price[price == math.inf] = 0.0
    folded = chain.folded(price)
    lists = CandidateLists(folded, curves.is_elastic, seed)

    def keep(plan: Snapshot, _: object, __: Solution | None) -> None:
        plans.append(plan)

    network, listing, start = first_point(folded, valuation.with_rules(folded), lists, rng, keep)
    instance.has_spare_sites = folded.has_spare_sites
    check_reach(instance, listing.by_zone)
    rows, joined = rows_of(instance.rules, chain), ChainLists(chain, lists)
    row_price = np.append(np.zeros(rows.first_balance), price)
    point = Point(start.point.multiplier, np.append(start.point.shadow, rent), row_price)
    old = joined.with_prices(network.lanes, -price)
    network = joined.again(curves, chain.joined(network), old, point)[0]
    terms = valuation, start._replace(point=point), tracker.allowance, rng, instance.workers
    state = SearchState(network, None, *terms, rows)
    state.solves_losers, state.adapts_steps = False, instance.has_spare_sites
    follow(state, tracker)
    offer_first_bound(tracker, instance, curves, float(np.minimum(supply.fixed_cost, 0).sum()))
    return state, joined, plans[0] if plans else None


def _first_prices(chain: Chain, curves: Curves) -> Floats:
    """Each plant's rent, and on top of that one price at which the zones ask for what there is."""
    supply, instance = chain.supply, chain.sites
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

    if not is_short(0.0):
        return rent
    profit, volume = profits_at(curves, cost)
    low, high = 0.0, 4 * float((np.maximum(profit, 0.0) / (volume + 1e-100))[volume > 0].max())
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if is_short(middle) else (low, middle)
    return rent + low
