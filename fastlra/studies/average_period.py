"""What a design for the average period would lose over the periods themselves."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.errors import InfeasibleError
from fastlra.model.periods import Periods
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.problem import Problem
from fastlra.model.result import OPTIMAL_GAP, Result, Status
from fastlra.model.table import Immutable
from fastlra.solver import solve
from fastlra.studies.held_networks import held_to, is_same_network

# Each step may take this share of the result's own time, within these limits in seconds.
_SHARE, _LEAST_SECONDS, _MOST_SECONDS = 0.25, 1.0, 15.0
_WIDEST_GAP = 1e-3


class AverageDesign(NamedTuple):
    # The average period's solve. None if it is proven to have no plan.
    average: Result | None
    # The periods on that network: the result itself if it has the same. None if they do not fit.
    held: PeriodsResult | None = None
    # The periods that are proven not to fit it, and a count of those that time left open.
    misfits: tuple[int, ...] = ()
    undecided: int = 0


def has_same_zones(periods: Periods) -> bool:
    first = periods.problems[0]
    return all(
        type(own.zones) is type(first.zones)
        and own._shape == first._shape
        and own.zones.name == first.zones.name
        and getattr(own.products, "name", None) == getattr(first.products, "name", None)
        and np.array_equal(own.zones._coordinates() or (), first.zones._coordinates() or ())
        for own in periods.problems
    )


def average_problem(periods: Periods) -> Problem:
    """The weighted mean of each number, over the periods' whole horizon.

    What has no mean, such as a rule or a forbidden lane, is as in the weightiest period.
    """
    length = periods._length
    order = np.argsort(-length, kind="stable")[: np.count_nonzero(length)]
    mean: Problem = _mean([periods.problems[at] for at in order], length[order] / length.sum())
    return mean.replace(horizon=float(length.sum()))


def _mean(values: Sequence[Any], shares: Floats) -> Any:
    first = values[0]
    if all(own is first for own in values) or any(type(own) is not type(first) for own in values):
        return first
    if isinstance(first, Immutable):
        means = {
            field: _mean([getattr(own, field) for own in values], shares)
            for field in first._ARGUMENTS
        }
        return first.replace(**{k: own for k, own in means.items() if own is not getattr(first, k)})
    is_real = isinstance(first, float) or (isinstance(first, np.ndarray) and first.dtype == float)
    if not is_real or any(np.shape(own) != np.shape(first) for own in values):
        return first
    # By differences, so that a number that all periods share stays exactly as it is.
    with np.errstate(invalid="ignore"):
        shift = sum(share * (own - first) for share, own in zip(shares, values, strict=True))
    mean = first + np.where(np.isfinite(shift), shift, 0.0)
    return float(mean) if isinstance(first, float) else mean


def average_design(result: PeriodsResult) -> AverageDesign:
    """`result` must have plans, one stage, and the same zones in each period."""
    assert result.plans is not None
    periods = result.periods
    seconds = min(max(_SHARE * result.runtime, _LEAST_SECONDS), _MOST_SECONDS)
    gap = min(max(result.gap, OPTIMAL_GAP), _WIDEST_GAP)
    try:
        average = _solved(average_problem(periods), gap, seconds)
    except InfeasibleError:
        return AverageDesign(None)
    if average.plan is None:
        return AverageDesign(average)
    if is_same_network(average.plan, result.plans[0]):
        return AverageDesign(average, result)
    problems, held = [held_to(own, average.plan) for own in periods.problems], None
    try:
        if all(problems):
            held = _solved(periods.replace(problems=problems), gap, seconds)
    except InfeasibleError:
        pass
    if held is not None and held.plans is not None:
        return AverageDesign(average, held)
    loads = [plan.site_load.sum() for plan in result.plans]
    end, fits = time.monotonic() + seconds, {}
    # The busiest are the likeliest not to fit, and the quickest to prove so.
    for at in np.argsort(loads, kind="stable")[::-1].tolist():
        fits[at] = _fits(problems[at], end - time.monotonic())
    misfits = tuple(sorted(at for at, own in fits.items() if own is False))
    return AverageDesign(average, None if misfits else held, misfits, [*fits.values()].count(None))


def _solved(problem: Any, gap: float, seconds: float) -> Any:
    result = solve(problem, gap=gap, time_limit=seconds)
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return result


def _fits(problem: Problem | None, seconds: float) -> bool | None:
    """None if time ran out first."""
    if problem is None:
        return False
    try:
        return True if seconds > 0 and _solved(problem, 1.0, seconds / 4).plan else None
    except InfeasibleError:
        return False
