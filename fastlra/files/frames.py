"""pandas and polars frames, in and out. Neither library is imported until it is asked for."""

from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from fastlra.errors import InputError
from fastlra.files.complaints import Complaints, noticing
from fastlra.files.formats.table_writing import Table, as_list
from fastlra.files.frame_sheets import is_frame, sheet_of_frame
from fastlra.files.periods.reading import build_any, with_notes
from fastlra.files.periods.result_tables import periods_columns
from fastlra.files.periods.table import PeriodsTable
from fastlra.files.periods.writing import periods_files
from fastlra.files.problems import build_problem
from fastlra.files.tables.chain_entries import needed_by_chain
from fastlra.files.tables.layouts import INBOUND
from fastlra.files.tables.problem_tables import problem_tables
from fastlra.files.tables.result_tables import plan_columns
from fastlra.files.tables.settings import RATES, nested, settings_of
from fastlra.model.checks import choice
from fastlra.model.lane_frames import unpadded
from fastlra.model.lanes import Distance
from fastlra.model.periods import Periods
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.plants import Plants
from fastlra.model.problem import Problem
from fastlra.model.products import Products
from fastlra.model.result import Result
from fastlra.model.service import Service
from fastlra.model.site_counts import SiteCounts

_NEEDED = {
    "plants": "there are no plants for the supply or their products: give a frame, or Plants",
    "supply": "plants need supply: give a frame, an array or a Distance",
}


def from_frames(
    zones: Any,
    sites: Any = None,
    lanes: Any = None,
    *,
    distances: Any = None,
    products: Any = None,
    site_counts: Any = None,
    plants: Any = None,
    supply: Any = None,
    supply_distances: Any = None,
    plant_products: Any = None,
    site_products: Any = None,
    periods: Any = None,
    **settings: Any,
) -> Problem | Periods:
    """A problem from pandas or polars frames with the columns of the files, matched by name.

    A dict of columns does for a frame. `lanes` is a frame, long or a matrix, or anything that
    `Problem` takes; and so are `products`, `site_counts`, `plants`, `supply`, and `distances` or
    `supply_distances` for `Distance(km=...)`. With no `sites`, the candidates stand on the zones.
    A pandas index of names counts as the first column.
    With a frame of `periods` it gives `Periods`, and any frame may have a `period` column.
    Keywords are those of `settings.toml`; its `[zones]`, `[sites]`, `[plants]` and `[supply]`
    tables are given as `common={"zones": {...}, "sites": {...}}`.
    """
    complaints = Complaints()
    tree = settings | dict(settings.get("common") or {}) | {"common": None}
    if isinstance(distance := tree.get("distance"), Distance):
        tree["distance"] = distance._rates()
        distances = distance.km if distances is None else distances
        lanes = distance.base_cost if distance._is_quoted and lanes is None else lanes
    if isinstance(supply, Distance) and supply_distances is not None:
        tree["supply"], supply = supply._rates(), supply.base_cost if supply._is_quoted else None
    elif isinstance(supply, dict) and all(key in RATES for key in supply):
        tree["supply"], supply = supply, None
    if isinstance(service := tree.get("service"), Service):
        tree["service"] = service._arguments()
    if products is not None:
        tree["tables.products"] = "products"
    with noticing() as notes:
        checked = settings_of(tree, "the settings", complaints)
        tables: dict[str, Any] = {"zones": sheet_of_frame(zones, "zones", "name")}
        if sites is not None:
            tables["sites"] = sheet_of_frame(sites, "sites", "name")
        pairs = {"lanes": lanes, "distances": distances}
        for name, table in (pairs | {"supply": supply, INBOUND.lengths: supply_distances}).items():
            if table is not None:
                table = unpadded(table, np.nan)
                tables[name] = sheet_of_frame(table, name, "") if is_frame(table) else table
        if products is not None:
            is_made = isinstance(products, Products)
            tables["products"] = (
                products if is_made else partial(sheet_of_frame, products, "products", "name")
            )
        others = {"site_counts": site_counts, "plants": plants}
        others |= {"plant_products": plant_products, "site_products": site_products}
        for name, table in others.items():
            if isinstance(table, {"site_counts": SiteCounts, "plants": Plants}.get(name, ())):
                tables[name] = table
            elif table is not None:
                tables[name] = sheet_of_frame(table, name, "name")
        listing = None
        if periods is not None:
            listing = PeriodsTable(sheet_of_frame(periods, "periods", "name"), checked)
        widened = listing.widened(checked) if listing else checked
        for name in needed_by_chain(tables, widened):
            if name not in tables:
                complaints.add(_NEEDED[name])
        if lanes is None and distances is None and not widened.has("distance"):
            complaints.add("there are no lanes: give a frame, an array or a Distance")
        build = partial(build_problem, complaints=complaints, advice=_as_keywords)
        problem = build_any(listing, tables, checked, build)
    return with_notes(problem, notes)


def _as_keywords(proposals: dict[str, Any]) -> str:
    common = "sites.", "plants."
    tree = nested({f"common.{k}" if k.startswith(common) else k: v for k, v in proposals.items()})
    words = ", ".join(f"{key}={value!r}" for key, value in tree.items())
    words = words.replace(": inf", ": float('inf')")
    return f"\n\nThese keywords would go far to mend it. Check each guess:\n\n{words}"


def to_frames(
    problem_or_result: Problem | Periods | Result | PeriodsResult, library: str = "pandas"
) -> dict[str, Any]:
    """The tables that `write` would write, as frames by their names, such as "zones"."""
    if isinstance(problem_or_result, Result):
        tables = plan_columns(problem_or_result)
    elif isinstance(problem_or_result, PeriodsResult):
        tables = periods_columns(problem_or_result)
    elif isinstance(problem_or_result, Periods):
        tables = periods_files(problem_or_result, may_be_matrix=False)[0]
    elif isinstance(problem := problem_or_result, Problem):
        tables = problem_tables(problem, may_be_matrix=False)
    else:
        raise InputError(f"to_frames takes a Problem or a Result, not a {type(problem).__name__}")
    return {name: as_frame(columns, library) for name, columns in tables.items()}


def as_frame(table: Table, library: str) -> Any:
    module = import_module(choice("library", library, ("pandas", "polars")))

    def converted(column: Any) -> Any:
        is_numeric = isinstance(column, np.ndarray) and column.dtype.kind in "bif"
        return column.copy() if is_numeric else as_list(column)

    return module.DataFrame({title: converted(column) for title, column in table.items()})
