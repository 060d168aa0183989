"""What one more unit costs at a site and in a zone, with plants and costs by product."""

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.supply import for_each_product
from fastlra.model.zones import FixedZones

_PAIRS_AT_ONCE = 2**20


def product_sizes(problem: Problem) -> Floats:
    return np.ones(1) if problem.products is None else problem.products.size


def plant_prices(plan: Plan) -> Floats | None:
    """Each plant's shadow price, or `inf` if it is shut. None with no plants."""
    if plan.plant_is_open is None:
        return None
    return np.where(plan.plant_is_open, plan.plant_shadow_price, np.inf)


def costs_at_sites(problem: Problem, plant_price: Floats | None) -> Floats:
    """Sites × products: a unit as it leaves, from its cheapest plant at these prices for room."""
    sites, products, size = problem.sites, problem.products, product_sizes(problem)
    cost = sites._unit_cost[:, None] + (sites.handling_cost if sites._has_products else 0.0)
    cost = cost * size + (problem.unit_cost if products is None else products.unit_cost)
    if problem.plants is not None and plant_price is not None:
        making = for_each_product(problem.plants.unit_cost, products)
        lanes = problem._supply_costs + np.where(problem.plants.capacity > 0, plant_price, np.inf)
        for product, own in enumerate(size):
            cost[:, product] += (making[:, product] + own * lanes).min(axis=1)
    return np.asarray(cost)


def product_mix(problem: Problem, rows: Ints) -> Floats:
    """For zones of `problem._assigned`, each product's units in one unit of size."""
    size = product_sizes(problem)
    if problem._has_own_sites or len(size) == 1:
        return np.asarray((rows[:, None] % len(size) == np.arange(len(size))) / size)
    # Priced products that must share a site have no costs by product.
    assert isinstance(problem._items, FixedZones)
    volume = problem._demand[rows, None]
    return problem._items.demand.reshape(problem._shape)[rows] / np.where(volume > 0, volume, 1.0)


def lowest_costs(
    problem: Problem, rows: Ints, least: Floats, at_sites: Floats, price: Floats, room: Floats
) -> Floats:
    """For zones of `problem._assigned`, a unit of size from the best site with room for `least`."""
    sites, lowest = np.flatnonzero(price < np.inf), []
    is_absent, assigned = np.isinf(at_sites[sites]).T, problem._assigned
    rates = np.where(is_absent, 0.0, at_sites[sites].T)
    runs = len(rows) * len(sites) // _PAIRS_AT_ONCE + 1
    for run in np.array_split(np.arange(len(rows)), runs):
        mix = product_mix(problem, rows[run])
        cost = assigned.lane_cost(rows[run, None], sites) + price[sites] + mix @ rates
        fits = (mix @ is_absent == 0) & (least[run, None] <= room[sites])
        lowest.append(cost.min(axis=1, where=fits, initial=np.inf))
    return np.concatenate(lowest)
