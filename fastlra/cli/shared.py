"""What several commands do alike."""

import math
import sys
from pathlib import Path
from typing import Any

from fastlra.cli.messages import live, tell
from fastlra.errors import InputError
from fastlra.files.paths import read
from fastlra.model.problem import Problem
from fastlra.model.result import Progress, Result, money
from fastlra.model.suspicions import suspicions

_SECONDS_BETWEEN_LINES = 0.1


def read_problem(path: Path) -> Problem:
    problem = read(path)
    live("")
    if not isinstance(problem, Problem):
        raise InputError(f"{path} holds a result; give the folder or workbook of its problem")
    return problem


def solve_with_progress(problem: Problem, **options: Any) -> Result:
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


def tell_suspicions(problem: Problem) -> None:
    """The warnings about the data that reading has not logged."""
    for text in suspicions(problem):
        if text not in problem._notes:
            tell(f"Warning: {text}")
