"""Why each unserved zone is left out."""

from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.lanes.listing import list_lanes
from fastlra.lanes.store import open_store
from fastlra.model.one_product import as_one_product
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.variants import permuted
from fastlra.model.zones import FixedZones, Zones
from fastlra.pricing.baskets import basket_of, least_volumes
from fastlra.pricing.batch import Pricer
from fastlra.pricing.curves import least_orders
from fastlra.pricing.newton import BOUND, PROFIT
from fastlra.report.by_zone import assignments
from fastlra.report.landed import (
    costs_at_sites,
    lowest_costs,
    plant_prices,
    product_mix,
    product_sizes,
)
from fastlra.report.sampling import sample
from fastlra.runtime.workers import Workers

_UNREACHED = (
    "No site can reach it: its lanes are forbidden or too long, or their sites are closed or too "
    "small{lacking}."
)
_REASONS = (
    "It would lose money even from its cheapest site{and_plant}.",
    "It would pay only from a site{or_plant} that the plan does not open.",
    "It would pay, but the open sites'{and_plants} capacity earns more in other zones.",
    "It might pay from an open site; this plan does not take it up.",
)
# The same, where an unserved unit has a cost and nothing is earned.
_COST_REASONS = (
    "It costs less to leave out than to serve, even from its cheapest site{and_plant}.",
    "It would be worth serving only from a site{or_plant} that the plan does not open.",
    "It would be worth serving, but the open sites'{and_plants} capacity saves more in other "
    "zones.",
    "It might be worth serving from an open site; this plan does not take it up.",
)
# Any room takes a part of a split zone, but what rounding leaves of a full site is none.
_LEAST_PART = 1e-6


class Unserved(NamedTuple):
    # Those of `problem._assigned`.
    zones: Ints
    # An index into `reasons_for` for each.
    reasons: Ints
    # The landed cost from the cheapest site that may open, or `inf`; and what to call it.
    cheapest: Floats
    title: str = "Lowest landed cost"


def reasons_for(problem: Problem) -> list[str]:
    has_plants = problem.plants is not None
    words = {
        "lacking": ", or lack its goods" * (has_plants or problem.sites._has_products),
        "and_plant": " and plant" * has_plants,
        "or_plant": " or a plant" * has_plants,
        "and_plants": " and plants'" * has_plants,
    }
    reasons = _UNREACHED, *(_COST_REASONS if problem.minimises_cost else _REASONS)
    return [reason.format(**words) for reason in reasons]


def left_out(problem: Problem, plan: Plan) -> Ints:
    """The unserved zones; or, where each product has its own site, the items that are for sale."""
    is_out = assignments(problem, plan).ravel() < 0
    return np.flatnonzero(is_out & problem._is_sold() if problem._has_own_sites else is_out)


def explain_unserved(problem: Problem, plan: Plan) -> Unserved:
    """For all that is left out, or a sample if that is very much."""
    out = sample(left_out(problem, plan))
    if not len(out):
        return Unserved(out, out, np.empty(0))
    if problem.plants is not None or problem.sites._has_products or problem._has_own_sites:
        return _by_product(problem, plan, out)
    has_products = problem.products is not None
    problem = permuted(as_one_product(problem), out)
    least = least_volumes(problem) * (_LEAST_PART if problem.split else 1.0)
    store, wanted = open_store(problem, problem.sites.capacity.copy()), np.ones_like(out)
    costs = [
        list_lanes(store._replace(capacity=room), least, price, wanted, Workers(1)).lowest
        for price, room in _site_terms(problem, plan)
    ]
    reasons = _reasons(costs[0], [_zones_pay(problem, cost) for cost in costs])
    if has_products:
        # The products' own costs are no one figure, so this is only what a unit of size costs.
        return Unserved(out, reasons, costs[0] - problem.unit_cost, "Lowest transport cost")
    return Unserved(out, reasons, costs[0])


def _site_terms(problem: Problem, plan: Plan) -> list[tuple[Floats, Floats]]:
    """The sites' prices and room: for any that may open, the open ones, and those as they stand."""
    capacity, if_open = problem.sites.capacity.copy(), np.where(plan.site_is_open, 0.0, np.inf)
    # Where volumes cannot give way, a newcomer needs room that is free.
    room = np.where(plan.shadow_price > 0, capacity, capacity - plan.site_load)
    return [
        (np.where(problem.sites.status == "closed", np.inf, 0.0), capacity),
        (if_open, capacity),
        (if_open + plan.shadow_price, room),
    ]


def _plant_terms(problem: Problem, plan: Plan) -> list[tuple[Floats | None, float]]:
    """Likewise the plants' prices, and their room in all."""
    if (plants := problem.plants) is None:
        return [(None, np.inf)] * 3
    may_open, is_open, capacity = plants.status != "closed", plan.plant_is_open, plants.capacity
    gives_way = (plan.plant_shadow_price > 0) & (problem.split or isinstance(problem.zones, Zones))
    room = np.where(gives_way, capacity, capacity - plan.plant_load)
    return [
        (np.where(may_open, 0.0, np.inf), capacity[may_open].sum()),
        (np.where(is_open, 0.0, np.inf), capacity[is_open].sum()),
        (plant_prices(plan), room[is_open].sum()),
    ]


def _reasons(anywhere: Floats, pays: list[Flags]) -> Ints:
    tests = [anywhere == np.inf, *(~own for own in pays)]
    return np.select(tests, range(len(tests)), len(tests))


def _by_product(problem: Problem, plan: Plan, out: Ints) -> Unserved:
    items, size, is_item = problem._items, product_sizes(problem), problem._has_own_sites
    least = np.add(*least_orders(items)) * (_LEAST_PART if problem.split else 1.0)
    least = (problem._item_sizes(least) if is_item else problem._in_size(least))[out]
    costs = [
        lowest_costs(
            problem, out, least, costs_at_sites(problem, at_plants), price, np.minimum(room, supply)
        )
        for (price, room), (at_plants, supply) in zip(
            _site_terms(problem, plan), _plant_terms(problem, plan), strict=True
        )
    ]
    unit = size[out % len(size)] if is_item or len(size) == 1 else 1.0
    if isinstance(items, FixedZones):
        worth = items._worth().reshape(-1, len(size))[out // len(size) if is_item else out]
        worth = (worth * product_mix(problem, out)).sum(axis=1)
        pays = [(worth > cost) & (least > 0) for cost in costs]
    else:
        own = items._permuted(out)
        pays = [_items_pay(own, problem.noise, unit * cost) for cost in costs]
    return Unserved(out, _reasons(costs[0], pays), unit * costs[0])


def _zones_pay(problem: Problem, cost: Floats) -> Flags:
    zones = problem._items
    if isinstance(zones, FixedZones):
        return (zones._worth() > cost) & (zones.demand > 0)
    if basket := basket_of(problem):
        reached = np.flatnonzero(cost < np.inf)
        items, place = basket.served(reached, reached, cost[reached])
        answers = Pricer(zones, problem.noise, Workers(1), 1e-3).best(items.zone, items.cost)
        return np.bincount(reached[place], answers[PROFIT], len(cost)) > 0
    return _items_pay(zones, problem.noise, cost)


def _items_pay(items: Zones, noise: str, cost: Floats) -> Flags:
    costs = np.minimum(cost, items.market_size / items.price_sensitivity)
    pricer, every = Pricer(items, noise, Workers(1)), np.arange(len(cost))
    answers = pricer.by_newton(every, costs, enough=0.0)[0]
    pricer.complete(every, costs, 1e-3, 0.0, answers, np.flatnonzero(answers[BOUND] == -np.inf))
    return np.asarray((answers[BOUND] > 0) & (costs == cost))
