"""Changes to several periods: to all of them, to one that is named last, or to their weights."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from fastlra.errors import InputError
from fastlra.files.scenarios.applying import change_of, changed
from fastlra.files.scenarios.changes import Change
from fastlra.files.scenarios.parameters import parameters_of
from fastlra.model.periods import Periods
from fastlra.model.problem import Problem

_WEIGHT = "weight"
# Before a period's name, this tells it from a zone, site, plant or product of the same name.
_MARK = "period "
_MOST_LISTED = 5


def period_parameters(periods: Periods) -> list[str]:
    keys = (key for problem in periods.problems for key in parameters_of(problem))
    return [*dict.fromkeys(keys), _WEIGHT]


def period_change(periods: Periods, parameter: str, value: Any) -> Change:
    """Raises `InputError` unless it applies to some period."""
    return next(_targets(periods, str(parameter), value))[1]._replace(parameter=str(parameter))


def changed_periods(periods: Periods, changes: Iterable[Change]) -> Periods:
    weight, edits = periods.weight.copy(), defaultdict(list)
    for change in changes:
        for at, own in _targets(periods, change.parameter, change.level):
            if own.parameter == _WEIGHT:
                weight[at] = change.applied_to(weight[at])
            else:
                edits[at].append(change._replace(parameter=own.parameter))
    # Periods that were one problem stay so, and the search then solves it once.
    made: dict[tuple[Problem, tuple[Change, ...]], Problem] = {}
    problems = list(periods.problems)
    for at, own_changes in edits.items():
        if (key := (problems[at], tuple(own_changes))) not in made:
            with periods._naming(at):
                made[key] = changed(*key)
        problems[at] = made[key]
    return periods.replace(problems=problems, weight=weight)


def _split(periods: Periods, parameter: str) -> tuple[str, int] | None:
    """The parameter without its last name, and the period that has that name."""
    keyword, _, names = parameter.removesuffix("]").partition("[")
    known = periods.display_names()
    for start, end in [(0, 0), *(comma.span() for comma in re.finditer(", *", names))]:
        for name in (names[end:], names[end:].removeprefix(_MARK)):
            if name in known:
                rest = "" if names[:start] in ("", "*") else f"[{names[:start]}]"
                return keyword + rest, known.index(name)
    return None


def _in_period(problem: Problem, parameter: str, value: Any) -> Change:
    if parameter.partition("[")[0] != _WEIGHT:
        return change_of(problem, parameter, value)
    if parameter != _WEIGHT:
        name = parameter.partition("[")[2].removesuffix("]")
        raise InputError(f"{parameter}: there is no period {name!r}")
    # A weight is written as any plain number is, and every problem has a horizon.
    try:
        return change_of(problem, "horizon", value)._replace(parameter=_WEIGHT)
    except InputError as error:
        raise InputError(str(error).replace("horizon", _WEIGHT, 1)) from None


def _targets(periods: Periods, parameter: str, value: Any) -> Iterator[tuple[int, Change]]:
    """Each period that has the parameter and its names, with the change as it is written there."""
    is_found = False
    for at, problem in enumerate(periods.problems):
        with suppress(InputError):
            yield at, _in_period(problem, parameter, value)
            is_found = True
    if is_found:
        return
    if (split := _split(periods, parameter)) is not None:
        own, at = split
        with periods._naming(at):
            yield at, _in_period(periods.problems[at], own, value)
        return
    try:
        _in_period(periods.problems[0], parameter, value)
    except InputError as error:
        if str(error).startswith(f"{parameter}: there is no"):
            names = periods.display_names()
            listed = ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)
            error.args = (f"{error}. The periods are {listed}",)
        raise
