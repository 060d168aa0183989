"""What several commands do alike."""

import math
import sys
from pathlib import Path
from typing import Any, overload

from fastlra.cli.messages import live, tell
from fastlra.errors import InputError
from fastlra.files.paths import read
from fastlra.model.periods import Periods
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.problem import Problem
from fastlra.model.result import Progress, Result, money
from fastlra.model.suspicions import suspicions

_SECONDS_BETWEEN_LINES = 0.1


def read_problem(path: Path) -> Problem | Periods:
    problem = read(path)
    live("")
    if not isinstance(problem, Problem | Periods):
        raise InputError(f"{path} holds a result; give the folder or workbook of its problem")
    return problem


@overload
def solve_with_progress(problem: Problem, **options: Any) -> Result: ...
@overload
def solve_with_progress(problem: Periods, **options: Any) -> PeriodsResult: ...
def solve_with_progress(problem: Problem | Periods, **options: Any) -> Result | PeriodsResult:
    """`solve`, with a live line if standard error is a terminal."""
    from fastlra.solver import solve

    if not sys.stderr.isatty():
        return solve(problem, **options)
    shown = -math.inf

    def show(now: Progress) -> None:
        nonlocal shown
        if now.runtime >= shown + _SECONDS_BETWEEN_LINES:
            shown = now.runtime
            plan = (
                f"plan {money(now.objective)}  gap {now.gap:.3%}"
                if math.isfinite(now.objective)
                else "no plan yet"
            )
            live(f"{now.runtime:5.1f} s  bound {money(now.bound)}  {plan}")

    try:
        return solve(problem, callback=show, **options)
    finally:
        live("")


def invitation(page: Path) -> str:
    """A sentence to follow another, unless the report was left out."""
    return f" Open {page} in a browser." if page.is_file() else ""


def tell_suspicions(problem: Problem | Periods) -> None:
    """The warnings about the data that reading has not logged."""
    problems = dict.fromkeys(problem.problems) if isinstance(problem, Periods) else [problem]
    texts = (text for own in problems for text in suspicions(own) if text not in own._notes)
    for text in dict.fromkeys(texts):
        tell(f"Warning: {text}")
