"""pandas and polars frames, in and out. Neither library is imported until it is asked for."""

from importlib import import_module
from typing import Any

from fastlra.errors import InputError
from fastlra.files.problems import build_problem, columns_of, lane_rows
from fastlra.files.results import plan_columns
from fastlra.files.settings import settings_of
from fastlra.files.sheet import Complaints, Sheet, sheet_of_values
from fastlra.model.checks import choice
from fastlra.model.lanes import Distance
from fastlra.model.problem import Problem
from fastlra.model.result import Result


def from_frames(zones: Any, sites: Any, lanes: Any = None, **settings: Any) -> Problem:
    """A problem from pandas or polars frames with the columns of the files, matched by name.

    `lanes` is a frame, long or a matrix, or anything that `Problem` takes. A pandas index of
    names counts as the first column. Keywords are those of `settings.toml`; its `[zones]` and
    `[sites]` tables are given as `common={"zones": {...}, "sites": {...}}`.
    """
    complaints = Complaints()
    tree = {key: value for key, value in settings.items() if value is not None}
    tree |= tree.pop("common", {})
    checked = settings_of(tree, "the settings", complaints)
    if lanes is None and not checked.section("distance"):
        complaints.add("there are no lanes: give a frame, an array or a Distance")
    if hasattr(lanes, "columns"):
        lanes = sheet_of_frame(lanes, "lanes", "")
    sheets = sheet_of_frame(zones, "zones", "name"), sheet_of_frame(sites, "sites", "name")
    return build_problem(*sheets, lanes, checked, complaints)


def sheet_of_frame(frame: Any, noun: str, index_title: str) -> Sheet:
    if not hasattr(frame, "columns"):
        raise InputError(f"{noun} is a {type(frame).__name__}; it must be a pandas or polars frame")
    if hasattr(frame, "iter_rows"):
        rows = [frame.columns, *frame.iter_rows()]
    else:
        index = frame.index
        has_names = any(name is not None for name in index.names) or index.dtype.kind not in "iu"
        if has_names and index_title not in frame.columns:
            titles = [index_title if name is None else name for name in index.names]
            frame = frame.reset_index(names=titles, allow_duplicates=True)
        rows = [
            list(frame.columns),
            *frame.astype(object).where(frame.notna(), None).values.tolist(),
        ]
    # The header is row -1, so that messages count rows as the frame does.
    return sheet_of_values(f"the {noun} frame", rows, first_row=-1)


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
