"""`Periods` as tables and settings."""

from typing import Any

import numpy as np

from fastlra.files.cells.titles import squeezed
from fastlra.files.formats.table_writing import Table
from fastlra.files.periods.rows import keys_of, with_period
from fastlra.files.periods.sameness import Pool
from fastlra.files.periods.stacking import condensed
from fastlra.files.periods.table import SETTING
from fastlra.files.tables.layouts import INBOUND, OUTBOUND
from fastlra.files.tables.problem_tables import problem_settings, problem_tables
from fastlra.files.tables.settings import TABLES, flattened, nested
from fastlra.files.versions import WITH_PERIODS
from fastlra.model.periods import Periods
from fastlra.model.problem import Problem


def named_alike(periods: Periods) -> list[Problem]:
    """Its problems. Sites or plants with no names take those that another period gives them."""
    found = {problem: problem for problem in periods.problems}
    for field in ("sites", "plants"):
        tables = (getattr(problem, field) for problem in found)
        name = next((table.name for table in tables if table and table.name), None)
        for given, problem in found.items() if name else ():
            if (table := getattr(problem, field)).name is None:
                found[given] = problem.replace(**{field: table.replace(name=name)})
    return [found[problem] for problem in periods.problems]


def period_columns(periods: Periods) -> dict[str, Any]:
    stages = {} if periods.stage is None else {"stage": periods.stage}
    return {"name": periods.display_names(), "weight": periods.weight, **stages}


def periods_files(
    periods: Periods, may_be_matrix: bool = True
) -> tuple[dict[str, Table], dict[str, Any]]:
    """The tables, and the settings that all periods share."""
    problems = named_alike(periods)
    settings = [
        dict(flattened(problem_settings(problem))) | {"format": WITH_PERIODS}
        for problem in problems
    ]
    listing, common = period_columns(periods), {}
    for key in dict.fromkeys(key for own in settings for key in own):
        values = [own.get(key) for own in settings]
        if len(set(values)) == 1:
            common[key] = values[0]
        elif key == "horizon":
            listing[key] = np.array(values)
        else:
            listing[SETTING + key] = values
    # A matrix's titles are names, which must not be taken for the column of periods.
    words = set(map(squeezed, with_period(TABLES["lanes"]).aliases["period"].split())) | {"period"}
    places = (own for own in (problems[0].sites, problems[0].plants) if own)
    may_be_matrix &= all(words.isdisjoint(map(squeezed, own.display_names())) for own in places)
    found = _by_name(problems, may_be_matrix)
    pairs = found.keys() & {*OUTBOUND[:2], *INBOUND[:2]}
    if may_be_matrix and (varied := [name for name in pairs if len(set(map(id, found[name]))) > 1]):
        long = _by_name(problems, may_be_matrix=False)
        found |= {name: long[name] for name in varied}
    names = periods.display_names()
    tables = {name: condensed(names, own, keys_of(TABLES[name])) for name, own in found.items()}
    return {"periods": listing, **tables}, nested(common)


def _by_name(problems: list[Problem], may_be_matrix: bool) -> dict[str, list[Table | None]]:
    """Each table for each period. Equal ones are one object."""
    pool, made = Pool(), {}
    lanes: dict[Any, Table] = {}
    for problem in dict.fromkeys(problems):
        tables = problem_tables(problem, may_be_matrix, lanes)
        made[problem] = {name: pool.first(table) for name, table in tables.items()}
    names = dict.fromkeys(name for tables in made.values() for name in tables)
    return {name: [made[problem].get(name) for problem in problems] for name in names}
