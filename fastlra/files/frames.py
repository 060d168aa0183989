"""pandas and polars frames, in and out. Neither library is imported until it is asked for."""

import numbers
from collections.abc import Mapping
from decimal import Decimal
from importlib import import_module
from typing import Any

import numpy as np

from fastlra.errors import InputError
from fastlra.files.arrow import from_texts
from fastlra.files.cells import Cells, text_of
from fastlra.files.complaints import Complaints, noticing
from fastlra.files.layouts import SITES, ZONES
from fastlra.files.problem_tables import columns_of, lane_rows
from fastlra.files.problems import build_problem
from fastlra.files.results import plan_columns
from fastlra.files.settings import nested, settings_of
from fastlra.files.sheet import Sheet, tidy
from fastlra.files.titles import squeezed
from fastlra.model.checks import choice
from fastlra.model.lanes import Distance
from fastlra.model.problem import Problem
from fastlra.model.result import Result

_NAME_TITLES = {
    squeezed(title)
    for layout in (ZONES, SITES)
    for title in ("name", *layout.aliases["name"].split())
}


def from_frames(zones: Any, sites: Any, lanes: Any = None, **settings: Any) -> Problem:
    """A problem from pandas or polars frames with the columns of the files, matched by name.

    A dict of columns does for a frame. `lanes` is a frame, long or a matrix, or anything that
    `Problem` takes. A pandas index of names counts as the first column. Keywords are those of
    `settings.toml`; its `[zones]` and `[sites]` tables are given as
    `common={"zones": {...}, "sites": {...}}`.
    """
    complaints = Complaints()
    tree = settings | dict(settings.get("common") or {}) | {"common": None}
    if isinstance(distance := tree.get("distance"), Distance):
        tree["distance"] = distance._arguments()
    with noticing() as notes:
        checked = settings_of(tree, "the settings", complaints)
        tables = {
            "zones": sheet_of_frame(zones, "zones", "name"),
            "sites": sheet_of_frame(sites, "sites", "name"),
        }
        if lanes is not None:
            tables["lanes"] = sheet_of_frame(lanes, "lanes", "") if is_frame(lanes) else lanes
        elif not checked.section("distance"):
            complaints.add("there are no lanes: give a frame, an array or a Distance")
        problem = build_problem(tables, checked, complaints, _as_keywords)
    return problem._noting(notes)


def _as_keywords(proposals: dict[str, Any]) -> str:
    tree = nested({f"common.{k}" if k.startswith("sites.") else k: v for k, v in proposals.items()})
    words = ", ".join(f"{key}={value!r}" for key, value in tree.items())
    words = words.replace(": inf", ": float('inf')")
    return f"\n\nThese keywords would go far to mend it. Check each guess:\n\n{words}"


def is_frame(table: Any) -> bool:
    return hasattr(table, "columns") or (isinstance(table, Mapping) and not hasattr(table, "tocoo"))


def sheet_of_frame(frame: Any, noun: str, index_title: str) -> Sheet:
    if not is_frame(frame):
        raise InputError(f"{noun} is a {type(frame).__name__}; it must be a pandas or polars frame")
    if isinstance(frame, Mapping):
        columns = [[title, *np.atleast_1d(np.array(v, dtype=object))] for title, v in frame.items()]
    elif hasattr(frame, "iter_columns"):
        columns = [[column.name, *column.to_list()] for column in frame.iter_columns()]
    else:
        columns = [
            [title, *column.astype(object).where(column.notna(), None)]
            for title, column in _with_index(frame, index_title).items()
        ]
    if len(set(map(len, columns))) > 1:
        raise InputError(f"the columns of {noun} differ in length")
    # The header is row -1, so that messages count rows as the frame does.
    rows = np.arange(len(columns[0]) if columns else 0) - 1
    return tidy(Sheet(f"the {noun} frame", list(map(_cells, columns)), rows))


def _with_index(frame: Any, title: str) -> Any:
    """A pandas frame with its index as columns, unless that only counts the rows."""
    index = frame.index
    if index.names == [None]:
        has_names = not _NAME_TITLES.isdisjoint(squeezed(str(own)) for own in frame.columns)
        # What a filter leaves of a count looks like numeric names, so other columns come first.
        is_numeric = all(kind.kind in "iuf" for kind in frame.dtypes)
        is_count = type(index).__name__ == "RangeIndex" and index.start == 0
        if (
            (has_names and (title or index.dtype.kind in "iu"))
            or is_count
            or (index.dtype.kind in "iu" and not is_numeric)
        ):
            return frame
    elif set(index.names) <= set(frame.columns):
        return frame
    titles = [title if name is None else name for name in index.names]
    return frame.reset_index(names=titles, allow_duplicates=True)


def _cells(values: list[Any]) -> Cells:
    values = [float(v) if isinstance(v, Decimal | np.floating) else v for v in values]
    kinds = np.array([isinstance(value, numbers.Real) for value in values], dtype=np.int8)
    return Cells.of([from_texts(list(map(text_of, values)))], kinds)


def to_frames(problem_or_result: Problem | Result, library: str = "pandas") -> dict[str, Any]:
    """The tables that `write` would write, as frames: "zones", "sites" and a problem's "lanes"."""
    if isinstance(problem_or_result, Result):
        tables = plan_columns(problem_or_result)
    elif isinstance(problem := problem_or_result, Problem):
        tables = {
            "zones": columns_of(problem, problem.zones),
            "sites": columns_of(problem, problem.sites),
        }
        if not isinstance(problem.lanes, Distance):
            titles, *rows = lane_rows(problem, as_matrix=False)
            tables["lanes"] = {title: [row[at] for row in rows] for at, title in enumerate(titles)}
    else:
        raise InputError(f"to_frames takes a Problem or a Result, not a {type(problem).__name__}")
    return {name: as_frame(columns, library) for name, columns in tables.items()}


def as_frame(columns: dict[str, Any], library: str) -> Any:
    module = import_module(choice("library", library, ("pandas", "polars")))
    return module.DataFrame({title: list(values) for title, values in columns.items()})
