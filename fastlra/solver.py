"""`solve`: check the request, and hand it to the solver for one period or for several."""

from collections.abc import Callable, Sequence
from typing import Any, overload

from fastlra.errors import InfeasibleError, InputError
from fastlra.model.access import learnt_of
from fastlra.model.misplaced import misplaced
from fastlra.model.odd_distances import odd_distances
from fastlra.model.periods import Periods
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.result import Progress, Result
from fastlra.single import Request, run


@overload
def solve(
    problem: Problem,
    *,
    method: str = ...,
    gap: float = ...,
    time_limit: float | None = ...,
    max_iterations: int | None = ...,
    seed: int = ...,
    threads: int | None = ...,
    warm_start: Result | Plan | None = ...,
    callback: Callable[[Progress], object] | None = ...,
) -> Result: ...
@overload
def solve(
    problem: Periods,
    *,
    method: str = ...,
    gap: float = ...,
    time_limit: float | None = ...,
    max_iterations: int | None = ...,
    seed: int = ...,
    threads: int | None = ...,
    warm_start: PeriodsResult | Sequence[Plan] | Result | Plan | None = ...,
    callback: Callable[[Progress], object] | None = ...,
) -> PeriodsResult: ...
def solve(
    problem: Problem | Periods,
    *,
    method: str = "joint",
    gap: float = 1e-3,
    time_limit: float | None = 60,
    max_iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    warm_start: Any = None,
    callback: Callable[[Progress], object] | None = None,
) -> Result | PeriodsResult:
    """Find a plan, and a bound that no plan can pass.

    `Periods` get a `PeriodsResult`, with a plan for each period.

    Args:
        method: "joint" solves the whole model. "paper" runs the paper's Algorithms 1 to 4, which
            set prices first; its bound holds at those prices only.
        gap: Stop once plan and bound are this close, as a fraction.
        time_limit: Seconds, not counting compilation, or None for no limit.
        max_iterations: The most subgradient steps.
        seed: One seed gives one answer at any thread count, unless time or an interrupt ends it.
        threads: How many to use; all the cores by default.
        warm_start: An earlier result or plan with the same zones and sites. Its network is the
            starting point, and is repaired if it no longer fits. A result also brings what its
            search has learnt. `Periods` take a plan for each, or one for all.
        callback: Called in the caller's thread with a `Progress`. Return True to stop.

    Raises:
        InputError: An argument is wrong.
        InfeasibleError: The problem is proven to have no plan.

    Ctrl-C returns the best plan so far, with the status "interrupted". So does running out of
    memory, with the status "stalled" and a warning.
    """
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {callback!r}; it must be a function or None")
    request = Request.checked(problem, method, gap, time_limit, max_iterations, seed, threads)
    if isinstance(problem, Periods):
        from fastlra.periods_solver import run_periods, warm_plans

        return run_periods(problem, request, warm_plans(problem, warm_start), callback)
    start, learnt = warm_start, None
    if isinstance(warm_start, Result):
        start, learnt = warm_start.plan, learnt_of(warm_start)
    try:
        return run(problem, request, start, callback, learnt)[0]
    except InfeasibleError as error:
        # With no result to carry them, the warnings that may explain it go here.
        error.args = ("\n".join([str(error), *misplaced(problem), *odd_distances(problem)]),)
        raise
