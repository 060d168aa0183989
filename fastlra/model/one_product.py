"""A problem with products as one with none, where that is exact."""

import numpy as np

from fastlra.model.problem import Problem
from fastlra.model.variants import with_worth
from fastlra.model.zones import FixedZones


def as_one_product(problem: Problem) -> Problem:
    """The problem that the search is given. Only priced products, if they matter, stay apart."""
    products, zones, items = problem.products, problem.zones, problem._items
    if products is None:
        return problem
    if isinstance(items, FixedZones):
        return _merged(problem, items)
    if len(products) > 1 or products.size[0] != 1 or not problem._is_sold().all():
        return problem
    plain = zones.replace(**{field: getattr(items, field) for field in items._BY_PRODUCT})
    return problem.replace(zones=plain, products=None, unit_cost=products.unit_cost[0])


def _merged(problem: Problem, items: FixedZones) -> Problem:
    """Known demand in units of size, each worth the mean margin of its zone's products.

    Every plan gains as much over serving nobody as it does with the products. If all zones must be
    served, every plan costs the same.
    """
    assert problem.products is not None
    volume, cost = problem._demand, np.tile(problem.products.unit_cost, len(problem.zones))
    changes = {"demand": volume, "price": None, "unserved_cost": None}
    if problem._serves_all:
        unit_cost = cost.dot(items.demand) / (volume.sum() or 1.0)
        merged = problem.replace(zones=problem.zones.replace(**changes), products=None)
        # For a unit of size, this may pass the limit on a user's numbers.
        merged.__dict__["unit_cost"] = float(unit_cost)
        return merged
    changes["unserved_cost" if items.price is None else "price"] = 0 * volume
    margin = problem._in_zones((items._worth() - cost) * items.demand)
    merged = problem.replace(zones=problem.zones.replace(**changes), products=None)
    return with_worth(merged, margin / np.where(volume > 0, volume, 1.0))
