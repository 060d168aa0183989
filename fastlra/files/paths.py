"""Problems and results at a path: `read`, and what `write` puts where."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from fastlra.errors import InputError
from fastlra.files.atomic import add_page, new_file, new_files, warn_of_page
from fastlra.files.cells.sheet import HEADER_ROWS
from fastlra.files.formats.source import TABLE_SUFFIXES, Source
from fastlra.files.formats.table_writing import Table, rows_of, write_csv, write_parquet
from fastlra.files.formats.workbook import is_workbook
from fastlra.files.formats.workbook_writing import check_sheet, check_text, write_workbook
from fastlra.files.periods.result_tables import periods_columns, periods_summary
from fastlra.files.periods.writing import periods_files
from fastlra.files.problems import read_problem
from fastlra.files.results import SavedResult, is_result, read_result
from fastlra.files.suffixes import check_folder_name
from fastlra.files.tables.flows import flow_table
from fastlra.files.tables.problem_tables import problem_settings, problem_tables
from fastlra.files.tables.result_tables import plan_columns, summary_of, summary_tables
from fastlra.files.tables.settings import CHAIN_TABLES, TABLES, flattened
from fastlra.files.versions import WITH_CHAIN
from fastlra.model.comparison import Comparison
from fastlra.model.periods import Periods
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.problem import Problem
from fastlra.model.result import Result
from fastlra.runtime.workers import Workers

_RESULT_SHEETS = ("summary", "zones", "sites", "history")
_RESULT_TABLES = [name + suffix for name in ("zones", "sites") for suffix in (".csv", ".parquet")]
# The tables that only some results have, and that their summaries count.
_EXTRAS = ("flows", "products", "changes", "plants", "supply", "periods", "openings")
_RESULT_TITLE = "Network plan"


def read(path: str | Path) -> Problem | Periods | SavedResult:
    """Read a problem from a folder of tables or an .xlsx workbook, or a result from either.

    A problem that has a table of periods comes as `Periods`.

    Raises:
        InputError: With every problem found, each by its file, row, column and value.
    """
    source = Source(Path(path))
    return read_result(source) if is_result(source) else read_problem(source)


def _write_tables(folder: Path, tables: Mapping[str, Table], parquet: bool) -> None:
    for name, table in tables.items():
        if parquet:
            write_parquet(folder / f"{name}.parquet", table)
        else:
            write_csv(folder / f"{name}.csv", table)


def check_name(path: Path, parquet: bool) -> None:
    """Refuse a name that suits neither a workbook nor a folder of these tables."""
    if not is_workbook(path):
        check_folder_name(path, may_be_workbook=True)
    elif parquet:
        raise InputError(f"Parquet tables go in a folder, and {path} is a workbook")
    elif path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")


def check_room(path: Path, problem: Problem | Periods) -> None:
    """Refuse a workbook that could not hold a result of `problem`."""
    if not is_workbook(path):
        return
    problems = problem.problems if isinstance(problem, Periods) else [problem]
    check_sheet("zones", 1 + sum(len(own._items) for own in problems))
    check_sheet("sites", 1 + sum(len(own.sites) for own in problems))
    for own in dict.fromkeys(problems):
        for table in (own.zones, own.sites, own.products, own.plants):
            if table is not None:
                check_text(max(table.display_names(), key=len, default=""))


def write_problem(problem: Problem | Periods, path: Path, overwrite: bool, parquet: bool) -> None:
    if isinstance(problem, Periods):
        tables, settings = periods_files(problem)
    else:
        tables, settings = problem_tables(problem), problem_settings(problem, parquet)
    if is_workbook(path):
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists, and would be lost; choose another name")
        sheets = {name: rows_of(table) for name, table in tables.items()}
        with new_file(path) as file:
            write_workbook(file, {**sheets, "settings": [("key", "value"), *flattened(settings)]})
        return
    import tomli_w

    stale = ["summary.json", *_own_extras(path)] * (path.is_dir() and is_result(Source(path)))
    has_chain = settings["format"] >= WITH_CHAIN
    read_anyhow = ["site_counts", *(CHAIN_TABLES if has_chain else ())]
    # Left in place, these would be read as a part of the new problem.
    stale += [e for name in read_anyhow if path.is_dir() for e in Source(path).spelt_like(name)]
    others = _users_own(path) - {*tables, *read_anyhow}
    titles = [*settings, *tables.get("periods", ())]
    may_mislead = (
        "distances" in others and any("distance" in title for title in titles) and path.is_dir()
    )
    if may_mislead and (entry := Source(path).find("distances")):
        raise InputError(
            f"{path / entry} would be read in place of the coordinates; choose another folder"
        )
    names = [name for name in (*TABLES, "periods") if name not in others]
    owned = [*stale, *(name + suffix for name in names for suffix in TABLE_SUFFIXES)]
    with new_files(path, [*dict.fromkeys(owned), "settings.toml"], overwrite) as folder:
        _write_tables(folder, tables, parquet)
        (folder / "settings.toml").write_text(tomli_w.dumps(settings), encoding="utf-8")


def _users_own(folder: Path) -> set[str]:
    """The tables that are no part of the problem in `folder`, going by its settings."""
    settings = folder / "settings.toml"
    text = settings.read_bytes() if settings.is_file() else b""
    # From format 6 on, the number does not imply products, but they displace the `unit_cost`.
    signs = {
        "distances": rb"(?m)^\[?distance",
        "products": rb"(?ms)^format = 5|\A(?!.*^unit_cost).*^format = [6-9]",
        **dict.fromkeys(CHAIN_TABLES, rb"(?m)^format = [89]"),
        "periods": rb"(?m)^format = 9",
    }
    return {table for table, sign in signs.items() if not re.search(sign, text)}


def _own_extras(folder: Path) -> list[str]:
    """Such tables may be replaced only if the summary beside them says that they are a result's."""
    summary = folder / "summary.json"
    text = summary.read_bytes() if summary.is_file() else b""
    return _files_of(name for name in _EXTRAS if f'\n  "{name}": '.encode() in text)


def _files_of(tables: Iterable[str]) -> list[str]:
    return [name + suffix for name in tables for suffix in (".csv", ".parquet")]


def report_path(path: Path) -> Path:
    return path.with_suffix(".html") if is_workbook(path) else path / "report.html"


def _is_our_page(path: Path, title: str) -> bool:
    page = path.read_bytes() if path.is_file() else b""
    # The user's title, which is escaped, may stand before the page's own.
    pattern = f"<title>(?:[^<]* · )?{re.escape(title)}<".encode()
    return b"Made by fastlra" in page[-2_000:] and re.search(pattern, page) is not None


def check_page(path: Path, title: str) -> None:
    """Refuse to replace anything but a page that fastlra wrote, with this title."""
    if path.exists() and not _is_our_page(path, title):
        raise InputError(
            f'{path} is not fastlra\'s page "{title}", and would be lost; choose another place'
        )


def check_destination(path: Path, plan: Path | None = None, report: bool = True) -> None:
    """Refuse a place where a result would replace anything but a result, or the input `plan`."""
    if plan is not None and plan.resolve() in [(path / n).resolve() for n in ("", *_RESULT_TABLES)]:
        raise InputError(f"{path} holds the plan that was given as input; choose another place")
    if report:
        check_page(report_path(path), _RESULT_TITLE)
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
    if source.book:
        keys = {row[0] for row in source.book.sheet(str(source.find("summary")), HEADER_ROWS).head}
        ours = [*_RESULT_SHEETS, *(name for name in _EXTRAS if name in keys)]
        for title in (title for title in source.entries if title not in ours):
            raise InputError(
                f"{path} has a sheet {title!r} that is no result's, and would be lost; choose "
                "another name"
            )


def summary_of_any(
    result: Result | PeriodsResult, parquet: bool = False, today: Comparison | None = None
) -> dict[str, Any]:
    if isinstance(result, PeriodsResult):
        return periods_summary(result)
    return summary_of(result, parquet, today)


def _tables_of(result: Result | PeriodsResult, today: Comparison | None) -> dict[str, Table]:
    if isinstance(result, PeriodsResult):
        return periods_columns(result)
    return plan_columns(result, today)


def _extras_of(result: Result | PeriodsResult, today: Comparison | None) -> list[str]:
    if isinstance(result, PeriodsResult):
        return list(filter(periods_summary(result).__contains__, _EXTRAS)) if result.plans else []
    has_flows = result.plan and flow_table(result.problem, result.plan)
    return (
        ["flows"] * bool(has_flows)
        + ["products"] * bool(result.plan and result.problem.products)
        + ["changes"] * bool(today)
        + ["plants", "supply"] * bool(result.plan and result.problem.plants)
    )


def write_result(
    result: Result | PeriodsResult,
    path: Path,
    render: Callable[[], str | None] | None,
    parquet: bool,
    today: Comparison | None = None,
) -> None:
    """`render` gives any report, or None if that fails. `check_destination` must have passed."""
    page = report_path(path)
    # An earlier result's report must not stay beside this one.
    has_stale_page = _is_our_page(page, _RESULT_TITLE)
    if is_workbook(path):
        overview = summary_tables(summary_of_any(result, today=today))
        sheets = {name: rows_of(table) for name, table in _tables_of(result, today).items()}
        with new_file(path) as file:
            write_workbook(
                file, {"summary": overview["summary"], **sheets, "history": overview["history"]}
            )
        if has_stale_page:
            page.unlink(missing_ok=True)
        if render and (text := render()) is not None:
            try:
                with new_file(page) as file:
                    file.write_text(text, encoding="utf-8")
            except InputError as error:
                warn_of_page(error)
        return
    extras = _files_of(_extras_of(result, today))
    for name in set(extras) - set(old := _own_extras(path)):
        if (path / name).exists():
            raise InputError(f"{path / name} is not a result's; choose another place")
    owned = [
        *_RESULT_TABLES,
        *dict.fromkeys(extras + old),
        *[page.name] * bool(render or has_stale_page),
        "summary.json",
    ]
    with new_files(path, owned) as folder, Workers(None) as workers:

        def write_figures() -> None:
            summary = json.dumps(summary_of_any(result, parquet, today), indent=2)
            (folder / "summary.json").write_text(summary + "\n", encoding="utf-8")
            _write_tables(folder, _tables_of(result, today), parquet)

        # NumPy and Arrow need no GIL, so they work while the report is drawn.
        written = workers.start(write_figures)
        text = render() if render else None
        # The tables have the first claim on the disk.
        written()
        add_page(folder, text)
