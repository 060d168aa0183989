"""What each product gives up at a site that is full."""

from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.zones import Zones
from fastlra.pricing.batch import Pricer
from fastlra.pricing.newton import ONLINE_ORDER, STORE_ORDER
from fastlra.report.by_zone import assignments
from fastlra.report.landed import costs_at_sites, plant_prices
from fastlra.report.sampling import sample
from fastlra.runtime.workers import Workers

# The table shows whole percents, so a search for prices may stop early.
_ACCURACY = 1e-4


class Squeeze(NamedTuple):
    # The sites with a shadow price, the highest first.
    sites: Ints
    # Sites × products: the share of the units that the site's zones would order with no limit on
    # its capacity, and do not. NaN where they would order none. Plants keep their shadow prices.
    cut: Floats


def squeeze_of(problem: Problem, plan: Plan) -> Squeeze | None:
    """From a sample, where the zones are very many. None unless there are priced products."""
    products, items = problem.products, problem._items
    if products is None or not isinstance(items, Zones):
        return None
    sites = np.argsort(-plan.shadow_price, kind="stable")[: np.count_nonzero(plan.shadow_price)]
    homes, width = np.broadcast_to(assignments(problem, plan), problem._shape), len(products)
    is_held = np.isin(homes, sites) & problem._is_sold().reshape(problem._shape)
    zones = sample(np.flatnonzero(is_held.any(axis=1)))
    place, product = is_held[zones].nonzero()
    zone, home = zones[place], homes[zones[place], product]
    cost = costs_at_sites(problem, plant_prices(plan))[home, product]
    cost += products.size[product] * problem.lane_cost(zone, home)
    # A product that no open plant can send there would not sell in any case.
    own = cost < np.inf
    item, pair = (zone * width + product)[own], (home * width + product)[own]
    answers = Pricer(items, problem.noise, Workers(1), _ACCURACY).best(item, cost[own])
    shape = len(problem.sites), width
    orders = (
        answers[STORE_ORDER] + answers[ONLINE_ORDER],
        (plan.store_order + plan.online_order).ravel()[item],
    )
    free, held = (np.bincount(pair, own, shape[0] * width).reshape(shape)[sites] for own in orders)
    return Squeeze(sites, np.maximum(1 - held / np.where(free > 0, free, np.nan), 0.0))
