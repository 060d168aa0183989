"""`fastlra solve`."""

import json
from argparse import Namespace
from typing import Any

from fastlra.cli.main import NO_PLAN
from fastlra.cli.messages import show, tell
from fastlra.cli.periods import period_lines
from fastlra.cli.places import open_places
from fastlra.cli.shared import invitation, read_problem, solve_with_progress
from fastlra.files.complaints import noticing
from fastlra.files.paths import (
    check_destination,
    check_name,
    check_room,
    report_path,
    summary_of_any,
)
from fastlra.files.plans import read_plan, read_with
from fastlra.jobs.writing import write_compared
from fastlra.model.checks import NON_NEGATIVE
from fastlra.model.comparison import Comparison
from fastlra.model.periods import Periods
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.result import Result
from fastlra.runtime.terminal import printable


def run(arguments: Namespace) -> int:
    if arguments.out:
        check_name(arguments.out, arguments.parquet)
    problem = read_problem(arguments.problem)
    if arguments.out:
        check_room(arguments.out, problem)
        check_destination(arguments.out, arguments.today, arguments.report)
    options: dict[str, Any] = {
        key: getattr(arguments, key) for key in ("method", "gap", "time_limit", "seed", "threads")
    }
    if isinstance(problem, Periods):
        plans = read_plan(arguments.today, problem) if arguments.today else None
        if plans:
            tell("With periods, today's plan is only a start. `fastlra evaluate` values it.")
        found = solve_with_progress(problem, warm_start=plans, **options)
        _give(arguments, found, None, period_lines(found))
        return NO_PLAN if found.plans is None else 0
    today = start = None
    if arguments.today:
        from fastlra.today import compared, valued

        with noticing() as notes:
            given = read_with(arguments.today, problem, NON_NEGATIVE)
        today = valued(problem._noting(notes), given)
        start = today.repriced or today.plan
    result = solve_with_progress(problem, warm_start=start, **options)
    comparison = compared(today, result) if today and result.plan else None
    _give(arguments, result, comparison, open_places(result))
    return NO_PLAN if result.plan is None else 0


def _give(
    arguments: Namespace,
    result: Result | PeriodsResult,
    comparison: Comparison | None,
    lines: list[str],
) -> None:
    if arguments.json:
        show(json.dumps(summary_of_any(result, arguments.parquet, comparison), indent=2))
    else:
        show(
            result,
            *lines,
            *["", *map(printable, str(comparison).split("\n"))] * bool(comparison),
            sep="\n",
        )
    if arguments.out:
        write_compared(result, comparison, arguments.out, arguments.report, arguments.parquet)
        advice = invitation(report_path(arguments.out)) * arguments.report
        tell(f"Wrote {arguments.out}.{advice}")
