"""Problems and results at a path: `read`, and what `write` puts where."""

import json
from collections.abc import Mapping
from pathlib import Path

from fastlra.errors import InputError
from fastlra.files.atomic import new_file, new_files
from fastlra.files.problem_tables import Rows, problem_settings, problem_tables, rows_of
from fastlra.files.problems import read_problem
from fastlra.files.results import (
    SavedResult,
    is_result,
    plan_columns,
    read_result,
    summary_of,
    summary_tables,
)
from fastlra.files.settings import flattened
from fastlra.files.source import Source
from fastlra.files.text import write_csv
from fastlra.files.workbook import is_workbook
from fastlra.files.workbook_writing import write_workbook
from fastlra.model.problem import Problem
from fastlra.model.result import Result

_PROBLEM_FILES = ("zones.csv", "sites.csv", "lanes.csv", "settings.toml")
# The summary goes last: it marks the result as complete.
_RESULT_FILES = ("zones.csv", "sites.csv", "report.html", "summary.json")


def read(path: str | Path) -> Problem | SavedResult:
    """Read a problem from a folder of CSV files or an .xlsx workbook, or a result from either.

    Raises:
        InputError: With every problem found, each by its file, row, column and value.
    """
    source = Source(Path(path))
    return read_result(source) if is_result(source) else read_problem(source)


def _write_tables(folder: Path, tables: Mapping[str, Rows]) -> None:
    for name, rows in tables.items():
        write_csv(folder / f"{name}.csv", rows)


def write_problem(problem: Problem, path: Path, overwrite: bool) -> None:
    tables, settings = problem_tables(problem), problem_settings(problem)
    if is_workbook(path):
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists, and would be lost; choose another name")
        with new_file(path) as file:
            write_workbook(file, {**tables, "settings": [("key", "value"), *flattened(settings)]})
        return
    import tomli_w

    stale = ["summary.json"] * (path.is_dir() and is_result(Source(path)))
    with new_files(path, (*stale, *_PROBLEM_FILES), overwrite) as folder:
        _write_tables(folder, tables)
        (folder / "settings.toml").write_text(tomli_w.dumps(settings), encoding="utf-8")


def report_path(path: Path) -> Path:
    return path.with_suffix(".html") if is_workbook(path) else path / "report.html"


def check_page(path: Path, title: str) -> None:
    """Refuse to replace anything but a page that fastlra wrote, with this title."""
    if path.exists():
        page = path.read_bytes() if path.is_file() else b""
        if b"Made by fastlra" not in page[-2_000:] or f"<title>{title}<".encode() not in page:
            raise InputError(
                f'{path} is not fastlra\'s page "{title}", and would be lost; choose another place'
            )


def check_destination(path: Path, plan: Path | None = None) -> None:
    """Refuse a place where a result would replace anything but a result, or the input `plan`."""
    if plan is not None and plan.resolve() in [(path / n).resolve() for n in ("", *_RESULT_FILES)]:
        raise InputError(f"{path} holds the plan that was given as input; choose another place")
    check_page(report_path(path), "Network plan")
    existing = next(place for place in (path, *path.absolute().parents) if place.exists())
    if existing != path:
        if not existing.is_dir():
            raise InputError(f"cannot write {path}: {existing} is a file")
        return
    source = Source(path)
    has_input = source.book is None and (
        source.find("lanes") or source.find("settings", (".toml",))
    )
    has_tables = (
        source.book or any(map(source.find, ("zones", "sites"))) or (path / "summary.json").exists()
    )
    if has_input or (has_tables and not is_result(source)):
        raise InputError(f"{path} holds input, which a result never replaces; choose another place")


def write_result(result: Result, path: Path, page: str) -> None:
    """`page` is the report. `check_destination` must have passed."""
    summary = summary_of(result)
    tables = {name: rows_of(columns) for name, columns in plan_columns(result).items()}
    if is_workbook(path):
        with new_file(path) as file, new_file(report_path(path)) as report:
            overview = summary_tables(summary)
            write_workbook(
                file, {"summary": overview["summary"], **tables, "history": overview["history"]}
            )
            report.write_text(page, encoding="utf-8")
        return
    with new_files(path, _RESULT_FILES) as folder:
        _write_tables(folder, tables)
        (folder / "report.html").write_text(page, encoding="utf-8")
        (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
