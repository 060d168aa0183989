"""The refusal of several periods by functions that work on one."""

from fastlra.errors import InputError
from fastlra.model.periods import Periods
from fastlra.model.periods_result import PeriodsResult


def refuse_periods(function: str, advice: str, *arguments: object) -> None:
    for given in arguments:
        if isinstance(given, Periods | PeriodsResult):
            raise InputError(f"{function} takes one period, not a {type(given).__name__}; {advice}")
