"""`solve` for one problem: run a method until something stops it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from fastlra.errors import InputError
from fastlra.lanes.instance import Instance
from fastlra.model.access import (
    assigned_of,
    constant_charge,
    cost_of_serving_none,
    given_flow,
    items_of,
    with_learnt,
    with_notes,
)
from fastlra.model.checks import NON_NEGATIVE, UNLIMITED, choice, number, require_memory, whole
from fastlra.model.evaluation import evaluate
from fastlra.model.learnt import Learnt
from fastlra.model.periods import Periods
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.result import OPTIMAL_GAP, Progress, Result, Status, covering, relative_gap
from fastlra.model.zones import Zones
from fastlra.plans.answers import fallbacks, loose_bound
from fastlra.plans.prepared import Prepared
from fastlra.plans.snapshot import Snapshot
from fastlra.pricing.baskets import least_volumes
from fastlra.pricing.batch import METHODS
from fastlra.pricing.newton import ONLINE_ORDER, STORE_ORDER
from fastlra.runtime.flow import count_solve
from fastlra.runtime.team import team
from fastlra.runtime.workers import Workers
from fastlra.search.infeasible import check_rules
from fastlra.search.joint import solve_jointly
from fastlra.search.kinds import kind_of
from fastlra.search.paper import fixed_offers, refuse_rules, solve_as_paper
from fastlra.search.penalties import Penalties
from fastlra.search.plants.checks import check_supply
from fastlra.search.tracker import FINEST_GAP, Limits, Stop, Tracker, logger, pricing_margin

BYTES_PER_ZONE, BYTES_PER_ITEM = 2_500, 600
# No solve ends in less time than this, so with a shorter limit, sorting zones would only pass it.
_SECONDS_PER_ZONE = 1e-6
# A network that the search has priced is within this share of its best prices.
_PRICING_ERROR = 1e-7
# A cost of this many times the top price magnifies the rounding in an order.
_HUGE = 1e3
_OUT_OF_MEMORY = "Memory ran out, so the search ended early with the best plan and bound so far."


def _check_memory(problem: Problem) -> None:
    require_memory(
        BYTES_PER_ZONE * len(assigned_of(problem).zones)
        + BYTES_PER_ITEM * len(items_of(problem)) * (problem.products is not None),
        "Solving {:,} sites × {:,} zones",
        "Merge neighbouring zones, or solve one region at a time.",
        len(problem.sites),
        len(problem.zones),
    )


class Request(NamedTuple):
    """How a problem is to be solved."""

    method: str
    limits: Limits
    seed: int
    threads: int | None

    @classmethod
    def checked(
        cls,
        problem: Problem | Periods,
        method: str,
        gap: float,
        time_limit: float | None,
        max_iterations: int | None,
        seed: int,
        threads: int | None,
    ) -> "Request":
        if not isinstance(problem, Problem | Periods):
            kind = type(problem).__name__
            raise InputError(f"problem is a {kind}; it must be a Problem or Periods")
        if isinstance(problem, Problem):
            _check_memory(problem)
        limits = Limits(
            max(number("gap", gap, NON_NEGATIVE), FINEST_GAP),
            math.inf if time_limit is None else number("time_limit", time_limit, UNLIMITED),
            2**62 if max_iterations is None else whole("max_iterations", max_iterations),
        )
        return cls(choice("method", method, METHODS), limits, whole("seed", seed), threads)


def run(
    problem: Problem,
    request: Request,
    start: Plan | None,
    callback: Callable[[Progress], object] | None = None,
    learnt: Learnt | None = None,
) -> tuple[Result, Tracker]:
    """The result, and the search's tracker. `learnt` is from the search that found `start`."""
    method, limits, seed, threads = request
    count_solve()
    unit = -problem.horizon if problem.minimises_cost else problem.horizon
    margin = pricing_margin(limits.gap) if isinstance(problem.zones, Zones) else 0.0
    penalties = cost_of_serving_none(problem)
    tracker = Tracker(limits, unit, margin, callback, -penalties - constant_charge(problem))
    tracker.wants_learnt = True
    has_time = limits.seconds > _SECONDS_PER_ZONE * len(items_of(problem))
    ready = Prepared(problem, may_sort=method == "joint" and has_time)
    plain, supply = ready.plain, ready.supply
    if start is not None:
        ready.check_plan(start)
    with Workers(threads, tracker.check) as workers, Outcome(tracker) as outcome:

        def warm(instance: Instance) -> Snapshot | None:
            return None if start is None else ready.snapshot(instance, start)

        def search(searched: Problem) -> None:
            instance = Instance(searched, least_volumes(searched), workers)
            check_rules(instance)
            solve_jointly(instance, tracker, seed, warm(instance), supply, ready.learnt(learnt))

        team.expected = lambda: (kind_of(plain, method, limits.gap, bool(supply)), workers.threads)
        if method == "joint" and ready.view.mix is not None:
            check_supply(problem)
        if method == "paper":
            refuse_rules(problem)
            offers = fixed_offers(problem, workers)
            instance = Instance(problem, offers[STORE_ORDER] + offers[ONLINE_ORDER], workers)
            solve_as_paper(instance, offers, tracker, warm(instance))
        elif penalties:
            given = problem if ready.view.items is None else plain
            Penalties(given, ready.searched, ready.order, tracker, supply).run(search)
        else:
            search(ready.searched)
    if tracker.learnt is not None and not outcome.notes:
        learnt = ready.learnt_in_order(tracker.learnt())
    tracker.learnt = None
    tracker.best, tracker.start = (
        one and ready.in_order(one) for one in (tracker.best, tracker.start)
    )
    if tracker.bound == math.inf:
        tracker.bound = loose_bound(plain) - penalties - tracker.offset
    found, start = tracker.best and ready.plan(tracker.best), start if method == "joint" else None
    result = _result(problem, method, tracker, outcome.status, found, start)
    if problem.split and result.plan is not None:
        result = replace(result, plan=ready.with_split_prices(result.plan, tracker.best))
    return with_learnt(with_notes(result, outcome.notes), learnt), tracker


class Outcome:
    """Within it, a search runs until it ends or something stops it. It then knows why."""

    def __init__(self, tracker: Tracker) -> None:
        self.tracker, self.status, self.notes = tracker, Status.STALLED, tuple[str, ...]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        self.tracker.halt()
        team.expected = None
        for name, account in self.tracker.ledger.items():
            logger.debug("Heuristic %s: %s", name, account)
        if isinstance(error, Stop):
            self.status = error.status
        elif isinstance(error, KeyboardInterrupt):
            self.status = Status.INTERRUPTED
        elif isinstance(error, MemoryError):
            self.notes = (_OUT_OF_MEMORY,)
        return isinstance(error, Stop | KeyboardInterrupt | MemoryError)


def final_status(status: Status, objective: float, bound: float, gap: float) -> Status:
    """From why the search stopped, and the `gap` that was asked for."""
    reached = relative_gap(objective, bound)
    if reached <= OPTIMAL_GAP:
        return Status.OPTIMAL
    if reached <= gap:
        return Status.GAP_REACHED
    return Status.STALLED if status == Status.GAP_REACHED else status


def _best_plan(
    problem: Problem, tracker: Tracker, status: Status, plan: Plan | None, warm_start: Plan | None
) -> tuple[Plan | None, float]:
    """The search's plan or a better one that needs no search, and its profit."""
    profit = problem.horizon * (tracker.value + tracker.offset)
    if plan is not None and (_has_huge_costs(problem) or tracker.offset):
        profit = evaluate(problem, plan).profit
    start = tracker.start
    if warm_start is not None and start is not None and given_flow(warm_start) is None:
        is_matched = start.bound <= tracker.value + _PRICING_ERROR * abs(tracker.value)
        warm_start = None if is_matched and not tracker.offset else warm_start
    is_answered = status == Status.GAP_REACHED or tracker.bound < tracker.cutoff
    if warm_start is not None or not is_answered:
        for other, checked in fallbacks(problem, warm_start):
            if plan is None or checked.profit > profit + 1e-12 * abs(profit):
                plan, profit = other, checked.profit
    return plan, profit


def _has_huge_costs(problem: Problem) -> bool:
    """Whether rounding may part the search's profit from `evaluate`'s, which takes longer."""
    zones = items_of(problem)
    if not isinstance(zones, Zones):
        return False
    costs = (zones.holding_cost + zones.shortage_cost) * zones.price_sensitivity
    return bool(np.count_nonzero(costs > _HUGE * zones.market_size))


def _result(
    problem: Problem,
    method: str,
    tracker: Tracker,
    status: Status,
    found: Plan | None,
    warm_start: Plan | None,
) -> Result:
    plan, profit = _best_plan(problem, tracker, status, found, warm_start)
    bound = problem.horizon * (tracker.bound + tracker.offset)
    sign = -1.0 if problem.minimises_cost else 1.0
    turnover = problem.horizon * ((tracker.best.turnover if tracker.best else 0.0) - tracker.offset)
    objective, bound = sign * profit + 0.0, sign * covering(bound, profit, turnover) + 0.0
    status = final_status(status, objective, bound, tracker.limits.gap)
    last = Progress(tracker.iterations, tracker.runtime, objective, bound)
    logger.info("%s after %d iterations, %.3f s: objective %.10g, bound %.10g", status, *last)
    return Result(
        plan=plan,
        objective=objective,
        bound=bound,
        status=status,
        runtime=last.runtime,
        iterations=last.iteration,
        history=tracker.history_until(last),
        method=method,
        problem=problem,
    )
