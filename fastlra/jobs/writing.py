"""`write`: a problem, or a result with its report."""

from pathlib import Path

from fastlra.errors import InputError
from fastlra.files.paths import check_destination, write_problem, write_result
from fastlra.model.problem import Problem
from fastlra.model.result import Result


def write(
    problem_or_result: Problem | Result, path: str | Path, *, overwrite: bool = False
) -> None:
    """Write a folder, or a workbook if `path` ends in .xlsx. A failure leaves what was there.

    A result replaces an earlier result, and never anything else. A problem replaces other files
    only with `overwrite`. A result's workbook has its report beside it, ending in .html.
    """
    if isinstance(problem_or_result, Problem):
        write_problem(problem_or_result, Path(path), overwrite)
    elif isinstance(problem_or_result, Result):
        # The report loads matplotlib, which writing a problem should not pay for.
        from fastlra.report.page import render_report

        check_destination(Path(path))
        write_result(problem_or_result, Path(path), render_report(problem_or_result))
    else:
        raise InputError(
            f"write takes a Problem or a Result, not a {type(problem_or_result).__name__}"
        )
