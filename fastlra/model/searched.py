"""A problem as the search is given it: zones of one curve each, with volumes in units of size.

Under `split_products` each item becomes a zone. Costs by product become a surcharge on the lanes,
and so does the cheapest supply. What dearer plants add to that is left to the search.
"""

from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.model.lanes import Distance
from fastlra.model.limits import PRICE_LIMITS
from fastlra.model.one_product import as_one_product
from fastlra.model.problem import Problem
from fastlra.model.supply import for_each_product
from fastlra.model.surcharge import Mix, Surcharge
from fastlra.model.table import read_only
from fastlra.model.variants import surcharged, unchecked
from fastlra.model.zones import FixedZones, Zones

# The power of a product's size that turns each number into units of size.
_POWERS = {
    "demand": 1,
    "market_size": 1,
    "base_returns": 1,
    "store_noise_sd": 1,
    "online_noise_sd": 1,
    "store_noise_mean": 1,
    "online_noise_mean": 1,
    "price_sensitivity": 2,
    "refund_sensitivity": 2,
    "return_sensitivity": 2,
    **dict.fromkeys(("price", "unserved_cost", "holding_cost", "shortage_cost", *PRICE_LIMITS), -1),
}


class Searched(NamedTuple):
    problem: Problem
    # The item that each zone is, if items have become zones.
    items: Ints | None = None
    # None unless some cost goes by product or by plant.
    mix: Mix | None = None

    def sites_of(self, site: Ints) -> Ints:
        """From `checked_assignment`'s sites, those of these zones."""
        return site if self.items is None else site[self.items]


def as_searched(problem: Problem) -> Searched:
    products, sites = problem.products, problem.sites
    if problem.plants is None and not (sites._has_products or problem._has_own_sites):
        return Searched(as_one_product(problem))
    bare = unchecked(problem, plants=None, supply=None, split_products=False)
    table = np.zeros((len(sites), 1 if products is None else len(products)))
    if sites._has_products:
        table, bare = (
            table + sites.handling_cost,
            unchecked(bare, sites=sites.replace(handling_cost=0.0)),
        )
    items, every = None, np.arange(len(problem.zones))
    if products is None:
        is_sold = problem._demand > 0 if isinstance(problem.zones, FixedZones) else every >= 0
        plain, mix = bare, Mix.of_one(0 * every, is_sold)
    elif problem._has_own_sites or isinstance(problem.zones, Zones):
        is_sold = problem._is_sold()
        items = np.flatnonzero(is_sold) if problem._has_own_sites else every
        items = items if len(items) else every[:1]
        plain, mix = _apart(bare, items), Mix.of_one(items % len(products), is_sold[items])
        required = problem._assigned._required[items]
        plain = unchecked(
            plain, _required=required, _pins=read_only(problem._assigned._pins[items])
        )
        table += products.unit_cost / products.size
    else:
        assert isinstance(problem._items, FixedZones)
        volume = problem._item_sizes(problem._items.demand).reshape(problem._shape)
        plain, mix = as_one_product(bare), Mix.of_volumes(volume)
    if problem.plants is not None:
        table += least_supply_costs(problem)
    return Searched(surcharged(plain, Surcharge(mix, table)), items, mix)


def making_costs(problem: Problem) -> Floats:
    """Plants × products, for a unit of size."""
    assert problem.plants is not None
    costs = for_each_product(problem.plants.unit_cost, problem.products)
    return costs + 0.0 if problem.products is None else costs / problem.products.size


def least_supply_costs(problem: Problem) -> Floats:
    """Sites × products, from the plants that may open. With none, it is `unsupplied_cost`."""
    assert problem.plants is not None
    making = making_costs(problem)
    least = np.full((len(problem.sites), making.shape[1]), np.inf)
    for plant in np.flatnonzero(
        (problem.plants.status != "closed") & (problem.plants.capacity > 0)
    ):
        np.minimum(least, problem._supply_costs[:, plant, None] + making[plant], out=least)
    return np.where(least < np.inf, least, unsupplied_cost(problem))


def unsupplied_cost(problem: Problem) -> float:
    """What stands for no supply. A required priced zone may still go there, and order 0."""
    items = problem._items
    if not (isinstance(items, Zones) and problem._required.any()):
        return np.inf
    top = items.market_size / items.price_sensitivity + items.shortage_cost
    return 2 * float(top.max() / (1.0 if problem.products is None else problem.products.size.min()))


def _apart(problem: Problem, items: Ints) -> Problem:
    """A zone for each of these items, in units of size."""
    assert problem.products is not None
    (zone, product), given = np.divmod(items, len(problem.products)), problem._items
    size, columns = problem.products.size[product], dict[str, Any]()
    for field in given._BY_PRODUCT:
        if (values := getattr(given, field)) is not None:
            columns[field] = (
                values[items] * size ** _POWERS[field] if field in _POWERS else values[items]
            )
    for field in ("latitude", "longitude", "x", "y", "pinned_site"):
        if (values := getattr(problem.zones, field)) is not None:
            columns[field] = values[zone]
    # For a unit of size, a penalty that means "never" may pass the limit on a user's numbers.
    worth = {field: columns[field] for field in ("price", "unserved_cost") if field in columns}
    zones = type(given)(**columns | dict.fromkeys(worth, 0.0))
    for field, values in worth.items():
        zones = zones._with_column(field, values)
    # Messages then name the item.
    zones.__dict__.update(_grid=given._grid, _places=items)
    if isinstance(lanes := problem.lanes, Distance):
        lanes = lanes.replace(**{field: table[zone] for field, table in lanes._tables().items()})
    else:
        lanes = lanes[zone]
    return problem.replace(zones=zones, lanes=lanes, products=None)
