"""A problem as tables and settings."""

from typing import Any

import numpy as np

from fastlra.files.formats.table_writing import Picked, Table
from fastlra.files.tables.layouts import INBOUND, OPTIONAL_COSTS, OUTBOUND, Leg
from fastlra.files.tables.product_costs import product_costs_table
from fastlra.files.tables.settings import PROBLEM_KEYS, TABLES
from fastlra.files.tables.site_counts import counts_table
from fastlra.files.versions import format_of
from fastlra.model.facilities import Facilities
from fastlra.model.lanes import Distance
from fastlra.model.problem import Problem
from fastlra.model.products import Products
from fastlra.model.zones import FixedZones, Zones

# Columns that are left out where every row has this value.
_UNLESS_ALL: dict[str, Any] = {"must_serve": False, "channels": "both", "existing": False}
_UNLESS_ALL |= dict.fromkeys(("min_load", *OPTIONAL_COSTS), 0.0)


def _columns(problem: Problem, table: Zones | FixedZones | Facilities | Products) -> Table:
    """The columns that rebuild one of a problem's tables, less the rules that are not in use."""
    columns: dict[str, Any] = {"name": table.display_names()}
    for keyword, values in table._arguments().items():
        if keyword == "pinned_site" and values is not None:
            columns[keyword] = Picked(problem.sites.display_names(), problem._pins)
        elif isinstance(table, Facilities) and getattr(values, "ndim", 1) == 2:
            # Costs by product have a table of their own.
            continue
        elif keyword in _UNLESS_ALL and (values == _UNLESS_ALL[keyword]).all():
            continue
        elif keyword != "name" and values is not None:
            columns[keyword] = values
    return columns


def by_item(problem: Problem, zones: Table) -> Table:
    """A table of zones with a row for each of their products, if there are any."""
    if problem.products is None:
        return zones
    zone, product = np.indices(problem._shape).reshape(2, -1)

    def spread(column: Any) -> Any:
        return column.ravel() if column.ndim == 2 else column[zone]

    table: dict[str, Any] = {"name": Picked(zones["name"], zone)}
    table["product"] = Picked(problem.products.display_names(), product)
    for title, column in list(zones.items())[1:]:
        if isinstance(column, Picked):
            table[title] = column._replace(places=spread(column.places))
        else:
            table[title] = spread(column)
    return table


def _lanes(problem: Problem, lanes: Any, name: str, may_be_matrix: bool) -> Table:
    end, start, value = titles = TABLES[name].keywords
    ends, starts = (getattr(problem, f"{noun}s").display_names() for noun in (end, start))
    if isinstance(lanes, np.ndarray):
        # Long where a matrix could be taken for one.
        if may_be_matrix and set(titles).isdisjoint(map(str.casefold, starts)):
            return {end: ends, **dict(zip(starts, lanes.T, strict=True))}
        (row, column), cost = np.indices(lanes.shape).reshape(2, -1), lanes.ravel()
    else:
        row = np.arange(len(ends)).repeat(np.diff(lanes.indptr))
        column, cost = lanes.indices, lanes.data
        # A table with no rows would be taken for a mistake, and a size with none given another's.
        if not lanes.nnz or problem.sites.location is not None:
            bare = np.setdiff1d(np.arange(len(problem.sites)), row if end == "site" else column)
            row = np.append(row, bare * (end == "site"))
            column = np.append(column, bare * (start == "site"))
            cost = np.append(cost, np.full(len(bare), np.inf))
    return {end: Picked(ends, row), start: Picked(starts, column), value: cost}


def _legs(problem: Problem) -> dict[Leg, Any]:
    return {OUTBOUND: problem.lanes} | ({} if problem.plants is None else {INBOUND: problem.supply})


def problem_tables(
    problem: Problem, may_be_matrix: bool = True, made: dict[Any, Table] | None = None
) -> dict[str, Table]:
    """`made` keeps the tables of lanes, for other problems that share them."""
    made = {} if made is None else made
    tables = {"zones": by_item(problem, _columns(problem, problem.zones))}
    tables["sites"] = _columns(problem, problem.sites)
    if problem.products is not None:
        tables["products"] = _columns(problem, problem.products)
    if problem.site_counts:
        tables["site_counts"] = counts_table(problem.site_counts)
    if problem.plants is not None:
        tables["plants"] = _columns(problem, problem.plants)
    for name, owners in (("site_products", problem.sites), ("plant_products", problem.plants)):
        if own := product_costs_table(name, owners, problem.products):
            tables[name] = own
    for leg, lanes in _legs(problem).items():
        parts = lanes._tables() if isinstance(lanes, Distance) else {"": lanes}
        for field, table in parts.items():
            name = leg.lengths if field == "km" else leg.costs
            key = name, id(table), problem.zones.name
            if key not in made:
                made[key] = _lanes(problem, table, name, may_be_matrix)
            tables[name] = made[key]
    return tables


def problem_settings(problem: Problem, parquet: bool = False) -> dict[str, Any]:
    tree: dict[str, Any] = {"format": format_of(problem, parquet)}
    tree |= _given({key: getattr(problem, key) for key in PROBLEM_KEYS})
    if problem.products is not None:
        del tree["unit_cost"]
    for leg, lanes in _legs(problem).items():
        if isinstance(lanes, Distance):
            tree[leg.section] = _given(lanes._rates())
    if problem.service:
        tree["service"] = _given(problem.service._arguments())
    return tree


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None and value is not False}
