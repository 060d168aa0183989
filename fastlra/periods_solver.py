"""`solve` for several periods."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import zip_longest

from fastlra.errors import InputError
from fastlra.model.access import (
    assigned_of,
    cost_of_serving_none,
    lengths_of,
    naming_period,
    notes_of,
    with_notes,
)
from fastlra.model.checks import require_memory
from fastlra.model.periods import Periods
from fastlra.model.periods_evaluation import checked_plans, evaluate
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.plan import Plan
from fastlra.model.result import Progress, Result, Status, covering
from fastlra.model.zones import Zones
from fastlra.plans.answers import fallbacks, loose_bound
from fastlra.plans.prepared import Prepared
from fastlra.runtime.flow import count_solve
from fastlra.runtime.team import team
from fastlra.runtime.workers import Workers
from fastlra.search.infeasible import worst_value
from fastlra.search.kinds import kind_of
from fastlra.search.periods.joint import solve_stack
from fastlra.search.periods.parts import LEAST_WEIGHT, Part, distinct, new_parts
from fastlra.search.periods.penalties import cap_penalties
from fastlra.search.periods.stack import Stack
from fastlra.search.start import nodes_for
from fastlra.search.tracker import Tracker, pricing_margin
from fastlra.single import Outcome, Request, final_status, run

# For a zone and for a site in one period. Priced zones have curves too.
_BYTES_PER_ZONE, _BYTES_PER_PRICED, _BYTES_PER_SITE, _BYTES_PER_PERIOD = 3_000, 2_000, 500, 30_000

Callback = Callable[[Progress], object] | None


def check_memory(periods: Periods) -> None:
    problems = [periods.problems[own[0]] for own in distinct(periods)]
    size = sum(
        (_BYTES_PER_ZONE + _BYTES_PER_PRICED * isinstance(own.zones, Zones))
        * len(assigned_of(own).zones)
        + _BYTES_PER_SITE * len(own.sites)
        + _BYTES_PER_PERIOD
        for own in problems
    )
    advice = "Merge like periods and add up their weights, or merge neighbouring zones."
    zones = sum(len(own.zones) for own in problems)
    require_memory(
        size, "Solving {:,} periods, with {:,} zones in all,", advice, len(problems), zones
    )


def warm_plans(periods: Periods, start: object) -> Sequence[Plan] | None:
    """A plan for each period. One plan, or one problem's result, stands for all."""
    if isinstance(start, PeriodsResult | Result):
        start = start.plans if isinstance(start, PeriodsResult) else start.plan
    if start is None:
        return None
    return (
        [start] * len(periods)
        if isinstance(start, Plan)
        else checked_plans(periods, start, "warm_start")
    )


def run_periods(
    periods: Periods, request: Request, start: Sequence[Plan] | None, callback: Callback = None
) -> PeriodsResult:
    if request.method == "paper":
        raise InputError("method='paper' cannot solve Periods; use method='joint'")
    check_memory(periods)
    if all(problem is periods.problems[0] for problem in periods.problems):
        return _as_one(periods, request, start, callback)
    result, pays_cap = _search(periods, request, start, callback, may_cap=True)
    limits = request.limits
    if (
        not pays_cap
        or result.status not in (Status.STALLED, Status.GAP_REACHED)
        or result.gap <= limits.gap
    ):
        return result
    limits = replace(
        limits,
        seconds=limits.seconds - result.runtime,
        iterations=limits.iterations - result.iterations,
    )
    again = _search(
        periods, request._replace(limits=limits), result.plans, callback, may_cap=False
    )[0]
    last = Progress(
        result.iterations + again.iterations,
        result.runtime + again.runtime,
        again.objective,
        again.bound,
    )
    result = replace(again, runtime=last.runtime, iterations=last.iteration, history=(last,))
    return with_notes(result, notes_of(again))


def _as_one(
    periods: Periods, request: Request, start: Sequence[Plan] | None, callback: Callback
) -> PeriodsResult:
    """Copies of one problem gain nothing by stages, and are that problem over a longer horizon."""
    problem, horizon = periods.problems[0], float(lengths_of(periods).sum())
    with naming_period(periods, 0):
        whole = problem if horizon == problem.horizon else problem.replace(horizon=horizon)
        own = run(whole, request, start[0] if start else None, callback)[0]
    plans = None if own.plan is None else (own.plan,) * len(periods)
    result = PeriodsResult(
        plans,
        own.objective,
        own.bound,
        own.status,
        own.runtime,
        own.iterations,
        own.history,
        periods,
    )
    return with_notes(result, notes_of(own))


def _search(
    periods: Periods,
    request: Request,
    start: Sequence[Plan] | None,
    callback: Callback,
    may_cap: bool,
) -> tuple[PeriodsResult, bool]:
    """The result, and whether its plan pays a penalty that the search had capped."""
    count_solve()
    length, sign = float(lengths_of(periods).sum()), -1.0 if periods.minimises_cost else 1.0
    is_priced = any(isinstance(problem.zones, Zones) for problem in periods.problems)
    margin = pricing_margin(request.limits.gap) if is_priced else 0.0
    tracker, stack = Tracker(request.limits, sign * length, margin, callback), None
    groups = distinct(periods)
    prepared = [Prepared(periods.problems[own[0]]) for own in groups]
    for ready, own in zip(prepared, groups, strict=True):
        with naming_period(periods, own[0]):
            if start is not None:
                ready.check_plan(start[own[0]])
    with Workers(request.threads, tracker.check) as workers, Outcome(tracker) as outcome:
        team.expected = lambda: (
            kind_of(prepared[0].plain, "periods", 0.0, bool(prepared[0].supply)),
            workers.threads,
        )
        parts = new_parts(periods, prepared, workers)
        if may_cap:
            cap_penalties(periods, parts)
        stack = Stack(periods, parts, nodes_for(request.limits.gap), request.limits.gap, workers)
        tracker.offset = -stack.schedule.constant - float(
            stack.weight.dot([part.cost_of_serving_none for part in stack.parts])
        )
        solve_stack(stack, tracker, request.seed, None if start is None else list(start))
    plans, profit, turnover = _best_plans(periods, stack, tracker, start)
    bound = length * (tracker.bound + tracker.offset)
    if stack is None or tracker.bound == math.inf:
        bound = _loose_bound(periods, prepared)
    else:
        # A period of weight 0 was given a little, and may have lost money by it.
        bound -= length * sum(
            LEAST_WEIGHT * _worst(part) for part in stack.parts if part.weight == LEAST_WEIGHT
        )
    turnover += length * abs(tracker.offset)
    objective, bound = sign * profit + 0.0, sign * covering(bound, profit, turnover) + 0.0
    status = final_status(outcome.status, objective, bound, request.limits.gap)
    last = Progress(tracker.iterations, tracker.runtime, objective, bound)
    result = PeriodsResult(
        plans,
        objective,
        bound,
        status,
        last.runtime,
        last.iteration,
        tracker.history_until(last),
        periods,
    )
    with_notes(result, outcome.notes)
    searched = length * (tracker.value + tracker.offset)
    return result, may_cap and profit < searched - 1e-6 * abs(searched) and any(
        part.is_capped for part in (stack.parts if stack else ())
    )


def _worst(part: Part) -> float:
    return worst_value(part.instance, part.chain) - part.cost_of_serving_none


def _best_plans(
    periods: Periods, stack: Stack | None, tracker: Tracker, start: Sequence[Plan] | None
) -> tuple[tuple[Plan, ...] | None, float, float]:
    """The search's plans or better ones that need no search, their profit, and their turnover."""
    plans, profit, turnover, length = None, -math.inf, 0.0, float(lengths_of(periods).sum())
    if stack is not None and (best := tracker.best) is not None:
        found = {}
        for part, solution in zip(stack.parts, best.parts, strict=True):
            solution = part.prepared.in_order(solution)
            plan = part.prepared.with_split_prices(part.prepared.plan(solution), solution)
            found.update(dict.fromkeys(part.periods.tolist(), plan))
        plans, turnover = tuple(found[at] for at in range(len(periods))), length * best.turnover
        profit = length * (best.value + tracker.offset)
        if tracker.offset or stack.weight.min() == LEAST_WEIGHT:
            profit = evaluate(periods, plans).profit
    if start is not None or plans is None:
        # A period's first fallback is its warm start if that still fits, or else serves nobody.
        pairs = zip_longest(periods.problems, start or ())
        firsts = [next(fallbacks(*own), None) for own in pairs]
        others = tuple(own[0] for own in firsts if own)
        if (
            len(others) == len(periods)
            and (checked := evaluate(periods, others)).feasible
            and checked.profit > profit + 1e-12 * abs(checked.profit)
        ):
            plans, profit = others, checked.profit
    return plans, profit, turnover


def _loose_bound(periods: Periods, prepared: list[Prepared]) -> float:
    return sum(
        float(lengths_of(periods)[own].sum())
        * (loose_bound(ready.plain) - cost_of_serving_none(ready.problem))
        for ready, own in zip(prepared, distinct(periods), strict=True)
    )
