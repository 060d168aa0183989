"""`write`: a problem, or a result with its report."""

from functools import partial
from pathlib import Path

from fastlra.errors import InputError
from fastlra.files.paths import check_destination, check_name, write_problem, write_result
from fastlra.model.comparison import Comparison
from fastlra.model.periods import Periods
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.result import Result
from fastlra.report.attempt import drawn


def write(
    problem_or_result: Problem | Periods | Result | PeriodsResult,
    path: str | Path,
    *,
    overwrite: bool = False,
    report: bool = True,
    parquet: bool = False,
    today: Plan | None = None,
) -> None:
    """Write a folder, or a workbook if `path` ends in .xlsx. A failure leaves what was there.

    A result replaces an earlier result, and never anything else. A problem replaces other files
    only with `overwrite`. A result has a report unless `report` is false; a workbook's lies beside
    it, ending in .html. With `parquet`, a folder's tables are Parquet files in place of CSV.
    A report that fails is left out, with a warning. A name such as `plan.csv` is refused.
    With `today`, a result's files also compare it with that plan.
    """
    path = Path(path)
    check_name(path, parquet)
    if isinstance(problem_or_result, Problem | Periods):
        if today is not None:
            raise InputError("today goes with a Result, not with a Problem")
        write_problem(problem_or_result, path, overwrite, parquet)
    elif isinstance(problem_or_result, PeriodsResult):
        if today is not None:
            raise InputError(
                "today cannot be compared with periods; evaluate(periods, plans) values it"
            )
        write_compared(problem_or_result, None, path, report, parquet)
    elif isinstance(result := problem_or_result, Result):
        comparison = None
        if today is not None and result.plan is not None:
            # It loads the solver, which writing alone should not pay for.
            from fastlra.today import compare

            comparison = compare(today, result)
        write_compared(result, comparison, path, report, parquet)
    else:
        raise InputError(
            f"write takes a Problem or a Result, not a {type(problem_or_result).__name__}"
        )


def write_compared(
    result: Result | PeriodsResult,
    comparison: Comparison | None,
    path: Path,
    report: bool,
    parquet: bool,
) -> None:
    check_destination(path, report=report)
    if isinstance(result, PeriodsResult):
        render = partial(drawn, "periods_page:periods_page", result)
    else:
        render = partial(drawn, "page:render_report", result, comparison)
    write_result(result, path, render if report else None, parquet, comparison)
