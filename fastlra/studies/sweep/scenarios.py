"""Scenarios: changes to a problem's parameters, and the problem that each gives."""

import itertools
import math
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from fastlra.errors import InputError
from fastlra.files.frame_sheets import is_frame
from fastlra.files.scenarios.applying import change_of
from fastlra.files.scenarios.changes import Change
from fastlra.files.scenarios.parameters import parameters_of
from fastlra.files.tables.scenarios import MOST_SCENARIOS, read_scenario_table
from fastlra.model.periods import Periods
from fastlra.model.problem import Problem
from fastlra.studies.sweep.period_changes import period_change, period_parameters


class Scenario(NamedTuple):
    name: str
    changes: tuple[Change, ...]

    @property
    def description(self) -> str:
        return "; ".join(f"{change.parameter}={change.level}" for change in self.changes)


def list_scenarios(
    problem: Problem | Periods, vary: Mapping[str, Any] | None, grid: bool, table: Any
) -> list[Scenario]:
    """Every scenario asked for. A mistake in the request raises; a bad value waits for its row."""
    if isinstance(problem, Periods):
        change, parameters = partial(period_change, problem), period_parameters(problem)
    else:
        change, parameters = partial(change_of, problem), parameters_of(problem)
    levels = []
    for key, values in (vary or {}).items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str)
        levels.append([change(key, value) for value in (values if is_list else [values])])
    count = math.prod(map(len, levels)) if grid else sum(map(len, levels))
    if count > MOST_SCENARIOS:
        raise InputError(f"that makes {count:,} scenarios, and the limit is {MOST_SCENARIOS:,}")
    sets = itertools.product(*levels) if grid and levels else zip(itertools.chain(*levels))
    found = [Scenario("", tuple(changes)) for changes in sets]
    if isinstance(table, str | Path) or is_frame(table):
        table = read_scenario_table(table, parameters)
    for row in table or ():
        changes = (change(key, value) for key, value in row.items() if key != "name")
        found.append(Scenario(str(row.get("name", "")), tuple(changes)))
    if not found:
        raise InputError("there are no scenarios: give parameters to vary, or a table")
    return [
        scenario._replace(name=scenario.name or scenario.description or "no change")
        for scenario in found
    ]
