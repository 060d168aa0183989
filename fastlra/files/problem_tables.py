"""A problem as tables and settings."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fastlra.files.settings import PROBLEM_KEYS, format_of
from fastlra.model.lanes import Distance
from fastlra.model.problem import Problem
from fastlra.model.table import Table

# Columns that are left out where every row has this value.
_UNLESS_ALL = {"must_serve": False, "channels": "both"}

Rows = Iterable[Sequence[Any]]


def columns_of(problem: Problem, table: Table) -> dict[str, Any]:
    """The columns that rebuild a problem's zones or sites, less the rules that are not in use."""
    columns: dict[str, Any] = {"name": table.display_names()}
    for keyword, values in table._arguments().items():
        if keyword == "pinned_site" and values is not None:
            names = [*problem.sites.display_names(), None]
            columns[keyword] = [names[pin] for pin in problem._pins]
        elif keyword in _UNLESS_ALL and (values == _UNLESS_ALL[keyword]).all():
            continue
        elif keyword != "name" and values is not None:
            columns[keyword] = values.tolist()
    return columns


def rows_of(columns: dict[str, Any]) -> Iterator[Sequence[Any]]:
    yield list(columns)
    yield from zip(*columns.values(), strict=True)


def lane_rows(problem: Problem, as_matrix: bool) -> Iterator[Sequence[Any]]:
    zones, sites, lanes = (
        problem.zones.display_names(),
        problem.sites.display_names(),
        problem.lanes,
    )
    if as_matrix:
        yield ["zone", *sites]
        yield from ([zone, *row.tolist()] for zone, row in zip(zones, lanes, strict=True))
        return
    yield ["zone", "site", "cost"]
    if not lanes.size:
        # A table with no rows would be taken for a mistake.
        yield zones[0], sites[0], np.inf
    for index, zone in enumerate(zones):
        if isinstance(lanes, np.ndarray):
            site, cost = np.arange(len(sites)), lanes[index]
        else:
            own = slice(*lanes.indptr[index : index + 2])
            site, cost = lanes.indices[own], lanes.data[own]
        yield from (
            (zone, sites[at], value) for at, value in zip(site.tolist(), cost.tolist(), strict=True)
        )


def problem_tables(problem: Problem) -> dict[str, Rows]:
    tables: dict[str, Rows] = {
        "zones": rows_of(columns_of(problem, problem.zones)),
        "sites": rows_of(columns_of(problem, problem.sites)),
    }
    if not isinstance(problem.lanes, Distance):
        # Long where a matrix could be taken for one: with sites called "site" and "cost".
        is_clear = {"site", "cost"}.isdisjoint(map(str.casefold, problem.sites.display_names()))
        tables["lanes"] = lane_rows(problem, isinstance(problem.lanes, np.ndarray) and is_clear)
    return tables


def problem_settings(problem: Problem) -> dict[str, Any]:
    tree: dict[str, Any] = {"format": format_of(problem)}
    tree |= {
        key: getattr(problem, key) for key in PROBLEM_KEYS if getattr(problem, key) is not None
    }
    if isinstance(problem.lanes, Distance):
        tree["distance"] = {k: v for k, v in problem.lanes._arguments().items() if v is not None}
    return tree
