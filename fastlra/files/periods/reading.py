"""`Periods` from their sheets and settings."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from fastlra.errors import InputError
from fastlra.files.cells.names import Register
from fastlra.files.cells.sheet import Sheet
from fastlra.files.complaints import Complaints
from fastlra.files.periods.rows import PeriodRows, has_period, with_period
from fastlra.files.periods.sameness import Pool
from fastlra.files.periods.table import PeriodsTable
from fastlra.files.scenarios.applying import change_of, changed
from fastlra.files.scenarios.parameters import parameters_of
from fastlra.files.tables.layouts import INBOUND, OUTBOUND
from fastlra.files.tables.settings import RATES, TABLES, AcrossPeriods, Settings
from fastlra.files.versions import WITH_PERIODS
from fastlra.model.checks import require_memory
from fastlra.model.lanes import arrays_of
from fastlra.model.periods import Periods
from fastlra.model.problem import Problem

Build = Callable[[dict[str, Any], Settings], Problem]

_PAIRS = (*OUTBOUND[:2], *INBOUND[:2])
# What Python's objects take, for a problem and for a name.
_PROBLEM_BYTES, _NAME_BYTES = 10_000, 64


@contextmanager
def at_place(place: str) -> Iterator[None]:
    """An error within says where it is."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",) if place else error.args
        raise


def build_any(
    periods: PeriodsTable | None, tables: dict[str, Any], settings: Settings, build: Build
) -> Problem | Periods:
    """`tables` are as `build` takes them, but for any columns of periods."""
    if periods is None:
        return _build_one(tables, settings, build)
    return _build_periods(periods, tables, settings, build)


def with_notes(found: Problem | Periods, notes: list[str]) -> Problem | Periods:
    for problem in set(found.problems) if isinstance(found, Periods) else [found]:
        problem._noting(notes)
    return found


def _build_one(tables: dict[str, Any], settings: Settings, build: Build) -> Problem:
    """A problem with no table of periods, where a `period` column may be the user's own."""
    if settings.is_ours(WITH_PERIODS) and (stray := _stray_column(tables, settings)):
        raise InputError(stray)
    try:
        return build(tables, settings)
    except InputError as error:
        if "duplicate" in str(error) and (stray := _stray_column(tables, settings)):
            error.args = (f"{stray}. Without one, {error}",)
        raise


def _stray_column(tables: dict[str, Any], settings: Settings) -> str:
    for name, sheet in tables.items():
        layout, options = with_period(TABLES[name]), settings.options(name)
        if isinstance(sheet, Sheet) and has_period(sheet, layout, options):
            return (
                f"{sheet.label} has a column 'period', but no table `periods` is read. Give one, "
                "with a column `name` and a row for each period"
            )
    return ""


def _build_periods(
    table: PeriodsTable, tables: dict[str, Any], settings: Settings, build: Build
) -> Periods:
    tables = {name: cache(own) if callable(own) else own for name, own in tables.items()}
    split, pool = _split(table, tables, settings), Pool()
    across = AcrossPeriods(split["zones"].names() if "zones" in split else (), {})
    # Periods that have no rows of their own, and the same settings, start from one problem.
    starts = [
        (at if any(len(rows.own[at]) for rows in split.values()) else -1, repr(own))
        for at, own in enumerate(table.settings)
    ]
    bases: dict[Hashable, Problem] = {}
    for at, start in enumerate(starts):
        if start not in bases:
            is_common = start[0] < 0 and not table.settings[at] and not split
            with at_place("" if is_common else f"period {table.names[at]!r}"):
                own = _tables_of(at, tables, split)
                problem = build(own, _settings_of(settings, table.settings[at], own, split, across))
            if not bases:
                _check_memory(
                    problem, len(set(starts)), len(set(starts)) * bool(split.keys() & _PAIRS)
                )
            bases[start] = _pooled(problem, pool)
    problems = _with_changes(table, [bases[start] for start in starts], pool)
    with at_place(table.label):
        return Periods(problems, weight=table.weight, stage=table.stage, name=table.names)


def _split(
    table: PeriodsTable, tables: dict[str, Any], settings: Settings
) -> dict[str, PeriodRows]:
    """The tables that have a column of periods."""
    complaints, periods, split = Complaints(), Register("period", table.names), {}
    for name, given in tables.items():
        # A table that is read late may be the user's own, so its faults wait.
        sheet = Complaints().attempt(given) if callable(given) else given
        layout, options = with_period(TABLES[name], table.title), settings.options(name)
        if isinstance(sheet, Sheet) and has_period(sheet, layout, options):
            arguments = sheet, layout, options, periods, settings.is_ours(1)
            if rows := complaints.attempt(PeriodRows, *arguments):
                split[name] = rows
    complaints.raise_any()
    return split


def _tables_of(period: int, tables: dict[str, Any], split: dict[str, PeriodRows]) -> dict[str, Any]:
    found = dict(tables)
    for name, table in split.items():
        (rows, under), columns = table.rows(period), table.columns
        if name in ("sites", "plants") and "name" in columns:
            for row in np.flatnonzero(~np.isin(table.key, table.key[rows]))[:1]:
                raise InputError(
                    f"{columns.sheet.where(row, 'name')}: {columns.cells('name')[row]!r} has no "
                    f"row for this period. All periods have the same {name}, so give it a row with "
                    "no period; its capacity may be 0"
                )
            order = np.argsort(table.key[under], kind="stable")
            rows, under = rows[order], under[order]
        # In a matrix, a blank column forbids its lanes.
        optional = () if name in _PAIRS else range(len(columns.titles))
        if len(rows):
            sheet = table.sheet(rows, under, optional)
            found[name] = (lambda own=sheet: own) if callable(tables[name]) else sheet
        elif name == "zones":
            raise InputError(f"{columns.sheet.label} has no row for it, and none with no period")
        else:
            del found[name]
    return found


def _settings_of(
    settings: Settings,
    own: dict[str, Any],
    tables: dict[str, Any],
    split: dict[str, PeriodRows],
    across: AcrossPeriods,
) -> Settings:
    values = {key: value for key, value in settings.values.items() if not key.endswith(".period")}
    # Lanes that are one period's own need not be remembered.
    across = across._replace(pairs={}) if split.keys() & _PAIRS else across
    found = replace(settings, values=values | own, across=across)
    for leg, is_needed in ((OUTBOUND, True), (INBOUND, "plants" in tables)):
        if (
            is_needed
            and leg.costs in split
            and leg.costs not in tables
            and not found.has(leg.section)
        ):
            raise InputError(f"{split[leg.costs].columns.sheet.label} has no row for it")
    return found


def _with_changes(table: PeriodsTable, bases: list[Problem], pool: Pool) -> list[Problem]:
    known = (key for base in dict.fromkeys(bases) for key in parameters_of(base))
    changes = table.changes(list(dict.fromkeys(known)))
    recipes = [(base, tuple(own.items())) for base, own in zip(bases, changes, strict=True)]
    distinct = [own for _, own in set(recipes) if own]
    of_lanes = sum(
        any(key.startswith(("lanes", "supply", *RATES)) for key, _ in own) for own in distinct
    )
    _check_memory(bases[0], len(distinct), of_lanes)
    made: dict[Hashable, Problem] = {}
    for at, (base, own) in enumerate(recipes):
        if (base, own) not in made:
            with at_place(table.where(at)):
                asked = [change_of(base, *change) for change in own]
                made[base, own] = _pooled(changed(base, asked), pool) if asked else base
    return [made[recipe] for recipe in recipes]


def _pooled(problem: Problem, pool: Pool) -> Problem:
    """An earlier problem that is the same; or this one, with any earlier lanes that are."""
    for field in ("lanes", "supply"):
        if (lanes := getattr(problem, field)) is not None:
            problem.__dict__[field] = pool.first(lanes)
    return pool.first(problem)


def _check_memory(like: Problem, count: int, with_lanes: int) -> None:
    """For `count` more problems, of which some have lanes of their own."""
    tables = like._items, like.sites
    each = _PROBLEM_BYTES + sum(own._numbers.nbytes + _NAME_BYTES * len(own) for own in tables)
    lanes = sum(array.nbytes for own in (like.lanes, like.supply) for array in arrays_of(own))
    require_memory(
        float(count * each + with_lanes * lanes),
        "A problem of {:,} different periods of {:,} zones",
        "Use fewer periods, or join those that are alike and add up their weights.",
        count,
        len(like.zones),
    )
