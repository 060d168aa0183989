"""`write`: a problem, or a result with its report."""

from functools import partial
from pathlib import Path

from fastlra.errors import InputError
from fastlra.files.paths import check_destination, check_parquet, write_problem, write_result
from fastlra.files.progress import advance
from fastlra.model.problem import Problem
from fastlra.model.result import Result
from fastlra.runtime.collector import collector_paused


def write(
    problem_or_result: Problem | Result,
    path: str | Path,
    *,
    overwrite: bool = False,
    report: bool = True,
    parquet: bool = False,
) -> None:
    """Write a folder, or a workbook if `path` ends in .xlsx. A failure leaves what was there.

    A result replaces an earlier result, and never anything else. A problem replaces other files
    only with `overwrite`. A result has a report unless `report` is false; a workbook's lies beside
    it, ending in .html. With `parquet`, a folder's tables are Parquet files in place of CSV.
    """
    path = Path(path)
    check_parquet(path, parquet)
    if isinstance(problem_or_result, Problem):
        write_problem(problem_or_result, path, overwrite, parquet)
    elif isinstance(result := problem_or_result, Result):
        check_destination(path, report=report)
        write_result(result, path, partial(_report, result) if report else None, parquet)
    else:
        raise InputError(
            f"write takes a Problem or a Result, not a {type(problem_or_result).__name__}"
        )


def _report(result: Result) -> str:
    advance("Drawing the report")
    with collector_paused():
        # The report loads matplotlib, which nothing else should pay for.
        from fastlra.report.page import render_report

        return render_report(result)
