"""A problem as tables and settings."""

from typing import Any

import numpy as np

from fastlra.files.settings import PROBLEM_KEYS, format_of
from fastlra.files.table_writing import Picked, Table
from fastlra.model.lanes import Distance
from fastlra.model.problem import Problem
from fastlra.model.sites import Sites
from fastlra.model.zones import FixedZones, Zones

# Columns that are left out where every row has this value.
_UNLESS_ALL = {"must_serve": False, "channels": "both"}


def _columns(problem: Problem, table: Zones | FixedZones | Sites) -> Table:
    """The columns that rebuild a problem's zones or sites, less the rules that are not in use."""
    columns: dict[str, Any] = {"name": table.display_names()}
    for keyword, values in table._arguments().items():
        if keyword == "pinned_site" and values is not None:
            columns[keyword] = Picked(problem.sites.display_names(), problem._pins)
        elif keyword in _UNLESS_ALL and (values == _UNLESS_ALL[keyword]).all():
            continue
        elif keyword != "name" and values is not None:
            columns[keyword] = values
    return columns


def _lanes(problem: Problem, may_be_matrix: bool) -> Table:
    zones, sites, lanes = (
        problem.zones.display_names(),
        problem.sites.display_names(),
        problem.lanes,
    )
    if isinstance(lanes, np.ndarray):
        # Long where a matrix could be taken for one.
        if may_be_matrix and {"zone", "site", "cost"}.isdisjoint(map(str.casefold, sites)):
            return {"zone": zones, **dict(zip(sites, lanes.T, strict=True))}
        (zone, site), cost = np.indices(lanes.shape).reshape(2, -1), lanes.ravel()
    elif lanes.nnz:
        zone, site, cost = (
            np.arange(len(zones)).repeat(np.diff(lanes.indptr)),
            lanes.indices,
            lanes.data,
        )
    else:
        # A table with no rows would be taken for a mistake.
        (zone, site), cost = np.zeros((2, 1), dtype=int), np.full(1, np.inf)
    return {"zone": Picked(zones, zone), "site": Picked(sites, site), "cost": cost}


def problem_tables(problem: Problem, may_be_matrix: bool = True) -> dict[str, Table]:
    tables = {"zones": _columns(problem, problem.zones), "sites": _columns(problem, problem.sites)}
    if not isinstance(problem.lanes, Distance):
        tables["lanes"] = _lanes(problem, may_be_matrix)
    return tables


def problem_settings(problem: Problem, parquet: bool = False) -> dict[str, Any]:
    tree: dict[str, Any] = {"format": format_of(problem, parquet)}
    tree |= {
        key: getattr(problem, key) for key in PROBLEM_KEYS if getattr(problem, key) is not None
    }
    if isinstance(problem.lanes, Distance):
        tree["distance"] = {k: v for k, v in problem.lanes._arguments().items() if v is not None}
    return tree
