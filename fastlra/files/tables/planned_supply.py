"""A plan's `plants` and `supply` tables."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.names import Register
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.titles import Options, find_header
from fastlra.files.complaints import Complaints
from fastlra.files.formats.table_writing import Picked, Table
from fastlra.files.tables.flows import Names
from fastlra.files.tables.layouts import PLANNED_PLANTS, PLANNED_SUPPLY
from fastlra.files.tables.openings import read_openings
from fastlra.model.given_plans import checked_supply_of
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.site_costs import paid_by
from fastlra.model.supply import for_each_product


def count_supply(plan: Plan) -> int:
    """The rows of the table of supply."""
    return int(np.count_nonzero(plan.supply))


def supply_tables(problem: Problem, plan: Plan) -> dict[str, Table]:
    """Units and loads are for a period, and costs are over the horizon."""
    plants, products, supply = problem.plants, problem.products, checked_supply_of(problem, plan)
    assert plants is not None
    site, plant, product = np.nonzero(supply)
    units, size = supply[site, plant, product], 1.0 if products is None else products.size[product]
    rates = {
        "production_cost": for_each_product(plants.unit_cost, products)[plant, product],
        "supply_cost": problem._supply_costs[site, plant] * size,
    }
    costs = {part: problem.horizon * units * rate for part, rate in rates.items()}
    lanes: dict[str, Any] = {
        "plant": Picked(plants.display_names(), plant),
        "site": Picked(problem.sites.display_names(), site),
        **({} if products is None else {"product": Picked(products.display_names(), product)}),
        "units": units,
    }
    own = {
        "name": plants.display_names(),
        "is_open": plan.plant_is_open,
        "sites": supply.any(axis=2).sum(axis=0),
        "load": plan.plant_load,
        "capacity": plants.capacity,
        "shadow_price": plan.plant_shadow_price,
        **paid_by(plants, plan.plant_is_open, problem.horizon),
        **{part: np.bincount(plant, cost, len(plants)) + 0.0 for part, cost in costs.items()},
        **({"existing": plants.existing} if plants.existing.any() else {}),
    }
    return {"plants": own, "supply": lanes | costs}


def plants_named_in(sheet: Sheet, complaints: Complaints) -> tuple[str, ...]:
    columns = Columns(sheet, PLANNED_PLANTS, Options(), complaints)
    names = columns.names() if columns.require("name") else ()
    complaints.raise_any()
    return tuple(names)


def with_plants(
    plan: Plan,
    plants: Sheet | None,
    supply: Sheet | None,
    names: Names,
    is_forced: Flags | bool,
    complaints: Complaints,
) -> Plan:
    """`plan` with what the tables say. A plant that has no row is open if it is used or forced."""
    if names.plants is None or (plants is None and supply is None):
        return plan
    count = len(names.plants.names)
    units = None if supply is None else _read_supply(supply, names, names.plants, complaints)
    is_open, shadow_price = np.full(count, is_forced), np.zeros(count)
    if units is not None:
        is_open[units.any(axis=(0, 2))] = True
    if plants is not None:
        columns = Columns(plants, PLANNED_PLANTS, Options(), complaints)
        read_openings(columns, names.plants, is_open, shadow_price)
    if units is None:
        return replace(plan, plant_is_open=is_open, plant_shadow_price=shadow_price)
    return plan._with_supply(is_open, units, shadow_price)


def _read_supply(sheet: Sheet, names: Names, plants: Register, complaints: Complaints) -> Floats:
    """Sites × plants × products, even where there are no products."""
    edges = [edge for edge in (names.sites, plants, names.products) if edge is not None]
    units = np.zeros([len(edge.names) for edge in edges])
    # A plan that serves nobody has a header alone.
    if len(sheet) != 1 or "units" not in find_header(sheet, PLANNED_SUPPLY, Options())[1]:
        columns = Columns(sheet, PLANNED_SUPPLY, Options(), complaints)
        columns.disregard(["product"] * (names.products is None))
        columns.require(*(edge.noun for edge in edges), "units")
        complaints.raise_any()
        for edge in edges[:2]:
            columns.skip_unknown_totals(edge.noun, edge)
        found = {edge.noun: columns.look_up(edge.noun, edge) for edge in edges}
        columns.refuse_repeats(found)
        units[tuple(found.values())] = columns.numbers("units")
        complaints.raise_any()
    return units.reshape(*units.shape[:2], -1)
