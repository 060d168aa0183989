"""Why each unserved zone is left out."""

from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.lanes.listing import list_lanes
from fastlra.lanes.store import open_store
from fastlra.model.one_product import as_one_product
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.zones import FixedZones
from fastlra.pricing.baskets import basket_of, least_volumes
from fastlra.pricing.batch import Pricer
from fastlra.pricing.newton import BOUND, PROFIT
from fastlra.report.sampling import sample
from fastlra.runtime.workers import Workers

REASONS = (
    "No site can reach it: its lanes are forbidden or too long, or their sites are closed or too "
    "small.",
    "It would lose money even from its cheapest site.",
    "It would pay only from a site that the plan does not open.",
    "It would pay, but the open sites' capacity earns more in other zones.",
    "It might pay from an open site; this plan does not take it up.",
)
# The same, where an unserved unit has a cost and nothing is earned.
COST_REASONS = (
    REASONS[0],
    "It costs less to leave out than to serve, even from its cheapest site.",
    "It would be worth serving only from a site that the plan does not open.",
    "It would be worth serving, but the open sites' capacity saves more in other zones.",
    "It might be worth serving from an open site; this plan does not take it up.",
)


class Unserved(NamedTuple):
    zones: Ints
    # An index into `REASONS` for each.
    reasons: Ints
    # The landed cost from the cheapest site that may open, or `inf`.
    cheapest: Floats


def explain_unserved(problem: Problem, plan: Plan) -> Unserved:
    """For all the unserved zones, or a sample if they are very many."""
    out = sample(np.flatnonzero(plan.site_of_zone < 0))
    if not len(out):
        return Unserved(out, out, np.empty(0))
    has_products = problem.products is not None
    problem, every = as_one_product(problem)._permuted(out), np.arange(len(out))
    zones, sites, workers = problem._items, problem.sites, Workers(1)
    least, store = least_volumes(problem), open_store(problem, sites.capacity.copy())
    if problem.split:
        # Any room takes a part of a zone, but what rounding leaves of a full site is none.
        least *= 1e-6

    def cheapest(price: Floats, room: Floats) -> Floats:
        wanted = np.ones_like(every)
        return list_lanes(store._replace(capacity=room), least, price, wanted, workers).lowest

    def pays(cost: Floats) -> np.ndarray:
        if isinstance(zones, FixedZones):
            return (zones._worth() > cost) & (zones.demand > 0)
        if basket := basket_of(problem):
            reached = np.flatnonzero(cost < np.inf)
            items, place = basket.served(reached, reached, cost[reached])
            answers = Pricer(zones, problem.noise, workers, 1e-3).best(items.zone, items.cost)
            return np.bincount(reached[place], answers[PROFIT], len(cost)) > 0
        costs = np.minimum(cost, zones.market_size / zones.price_sensitivity)
        pricer = Pricer(zones, problem.noise, workers)
        answers = pricer.by_newton(every, costs, enough=0.0)[0]
        pricer.complete(every, costs, 1e-3, 0.0, answers, np.flatnonzero(answers[BOUND] == -np.inf))
        return (answers[BOUND] > 0) & (costs == cost)

    capacity, if_open = sites.capacity.copy(), np.where(plan.site_is_open, 0.0, np.inf)
    anywhere = cheapest(np.where(sites.status == "closed", np.inf, 0.0), capacity)
    # Where volumes cannot give way, a newcomer needs room that is free.
    room = np.where(plan.shadow_price > 0, capacity, capacity - plan.site_load)
    tests = [
        anywhere == np.inf,
        ~pays(anywhere),
        ~pays(cheapest(if_open, capacity)),
        ~pays(cheapest(if_open + plan.shadow_price, room)),
    ]
    if has_products:
        # The products' own costs are no one figure, so this is only what a unit of size costs.
        anywhere -= problem.unit_cost
    return Unserved(out, np.select(tests, range(len(tests)), len(tests)), anywhere)
