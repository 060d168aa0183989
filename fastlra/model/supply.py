"""The level above the sites: which plants may supply them, with which products, at what cost."""

from typing import Any

import numpy as np

from fastlra.arrays import Floats
from fastlra.errors import InputError
from fastlra.model.checks import as_floats
from fastlra.model.lane_frames import by_name, edges_of, unpadded
from fastlra.model.lanes import Distance, checked_lanes, is_sparse, lane_costs, table_of
from fastlra.model.plants import Plants
from fastlra.model.products import Products
from fastlra.model.sites import Sites
from fastlra.model.table import Table
from fastlra.model.zones import FixedZones, Zones


def matched_by_name(lanes: Any, rows: Table, columns: Table, field: str = "lanes") -> Any:
    """Lanes in any form, with a frame's rows and columns put in the tables' order."""
    if type(lanes) is not np.ndarray and not (isinstance(lanes, Distance) or is_sparse(lanes)):
        return by_name(as_floats(field, unpadded(lanes, np.inf)), edges_of(lanes), rows, columns)
    if isinstance(lanes, Distance) and lanes._edges:
        edges = lanes._edges.items()
        return lanes.replace(
            **{key: by_name(getattr(lanes, key), own, rows, columns) for key, own in edges}
        )
    return lanes


def checked_supply(plants: Any, supply: Any, sites: Sites) -> tuple[Plants, Any]:
    """The plants, and a private copy of their lanes to the sites."""
    if plants is None:
        raise InputError("supply is given, but there are no plants; give plants=Plants(...)")
    if not isinstance(plants, Plants):
        raise InputError(f"plants is a {type(plants).__name__}; it must be Plants")
    if supply is None:
        raise InputError(
            "plants need supply, the cost of a unit from each plant to each site: a sites × plants "
            "matrix, a sparse array, a Distance, or 0 if it is free"
        )
    supply = matched_by_name(supply, sites, plants, "supply")
    if (table := table_of(supply)) is not None and table.ndim == 2 and table.shape[1]:
        plants = plants._stretched(table.shape[1])
    return plants, checked_lanes(supply, sites, plants, "supply")


def check_costs_by_product(
    zones: Zones | FixedZones,
    sites: Sites,
    plants: Plants | None,
    products: Products | None,
    split_products: Any,
) -> None:
    if not isinstance(split_products, bool | np.bool_):
        raise InputError(f"split_products is {split_products!r}; it must be True or False")
    for table, field in ((sites, "handling_cost"), (plants, "unit_cost")):
        if table is None or (costs := getattr(table, field)).ndim < 2:
            continue
        subject = f"the {table._NOUN}s' {field} is {len(table):,} × {costs.shape[1]:,}"
        if products is None:
            raise InputError(f"{subject}, a column for each product, but there are no products")
        if costs.shape[1] != len(products):
            hint = "; is it transposed?" if len(table) == len(products) else ""
            raise InputError(f"{subject}, but there are {len(products):,} products{hint}")
    has_own_costs = plants is not None or sites.handling_cost.ndim == 2
    has_several = products is not None and len(products) > 1
    if isinstance(zones, Zones) and has_several and has_own_costs and not split_products:
        cause = "plants" if plants is not None else "a handling_cost by product"
        raise InputError(
            f"priced products need split_products=True where there are {cause}: each product then "
            "has its own cost at a site, so a zone is no longer one curve"
        )


def supply_costs(supply: Any, sites: Sites, plants: Plants) -> Floats:
    """Sites × plants, for a unit of size; `inf` where there is no lane."""
    return lane_costs(supply, sites, plants, np.arange(len(sites))[:, None], np.arange(len(plants)))


def for_each_product(costs: Floats, products: Products | None) -> Floats:
    """A column for each product, or one column if there are none."""
    width = 1 if products is None else len(products)
    return np.broadcast_to(costs.reshape(len(costs), -1), (len(costs), width))
