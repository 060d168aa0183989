"""`solve`: check the request, run a method until something stops it."""

import math
from collections.abc import Callable
from typing import NamedTuple

from fastlra.arrays import Flags, Floats, Ints
from fastlra.errors import InfeasibleError, InputError
from fastlra.lanes.instance import Instance
from fastlra.lanes.ordering import spatial_order
from fastlra.model.checks import NON_NEGATIVE, UNLIMITED, choice, number, require_memory, whole
from fastlra.model.given_plans import checked_network
from fastlra.model.one_product import as_one_product
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.result import OPTIMAL_GAP, Progress, Result, Status, covering, relative_gap
from fastlra.model.suspicions import misplaced
from fastlra.model.zones import Zones
from fastlra.plans.answers import fallbacks, finished_plan, loose_bound
from fastlra.plans.snapshot import Snapshot, snapshot_of
from fastlra.pricing.baskets import least_volumes
from fastlra.pricing.batch import METHODS
from fastlra.pricing.newton import ONLINE_ORDER, STORE_ORDER
from fastlra.search.infeasible import check_rules
from fastlra.search.joint import solve_jointly
from fastlra.search.kinds import kind_of
from fastlra.search.paper import fixed_offers, refuse_rules, solve_as_paper
from fastlra.search.tracker import FINEST_GAP, Limits, Stop, Tracker, logger
from fastlra.team import team
from fastlra.workers import Workers

_BYTES_PER_ZONE, _BYTES_PER_ITEM = 2_500, 600
# No solve ends in less time than this, so with a shorter limit, sorting zones would only pass it.
_SECONDS_PER_ZONE = 1e-6


def solve(
    problem: Problem,
    *,
    method: str = "joint",
    gap: float = 1e-3,
    time_limit: float | None = 60,
    max_iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    warm_start: Result | Plan | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> Result:
    """Find a plan, and a bound that no plan can pass.

    Args:
        method: "joint" solves the whole model. "paper" runs the paper's Algorithms 1 to 4, which
            set prices first; its bound holds at those prices only.
        gap: Stop once plan and bound are this close, as a fraction.
        time_limit: Seconds, not counting compilation, or None for no limit.
        max_iterations: The most subgradient steps.
        seed: One seed gives one answer at any thread count, unless time or an interrupt ends it.
        threads: How many to use; all the cores by default.
        warm_start: An earlier result or plan with the same zones and sites. Its network is the
            starting point, and is repaired if it no longer fits.
        callback: Called in the caller's thread with a `Progress`. Return True to stop.

    Raises:
        InputError: An argument is wrong.
        InfeasibleError: The problem is proven to have no plan.

    Ctrl-C returns the best plan so far, with the status "interrupted".
    """
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {callback!r}; it must be a function or None")
    request = Request.checked(problem, method, gap, time_limit, max_iterations, seed, threads)
    start = warm_start.plan if isinstance(warm_start, Result) else warm_start
    try:
        return run(problem, request, start, callback)[0]
    except InfeasibleError as error:
        # With no result to carry them, the warnings that may explain it go here.
        error.args = ("\n".join([str(error), *misplaced(problem)]),)
        raise


class Request(NamedTuple):
    """How a problem is to be solved."""

    method: str
    limits: Limits
    seed: int
    threads: int | None

    @classmethod
    def checked(
        cls,
        problem: Problem,
        method: str,
        gap: float,
        time_limit: float | None,
        max_iterations: int | None,
        seed: int,
        threads: int | None,
    ) -> "Request":
        if not isinstance(problem, Problem):
            raise InputError(f"problem is a {type(problem).__name__}; it must be a Problem")
        require_memory(
            _BYTES_PER_ZONE * len(problem.zones)
            + _BYTES_PER_ITEM * len(problem._items) * (problem.products is not None),
            "Solving {:,} sites × {:,} zones",
            "Merge neighbouring zones, or solve one region at a time.",
            len(problem.sites),
            len(problem.zones),
        )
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
) -> tuple[Result, Tracker]:
    """The result, and the tracker with what else the search has learnt."""
    method, limits, seed, threads = request
    network = None
    if start is not None:
        network = *checked_network(problem, start, "warm_start"), start.shadow_price
    unit = -problem.horizon if problem.minimises_cost else problem.horizon
    # The margin covers plans that use up the tolerance that `evaluate` gives orders and capacity.
    margin = min(1e-8, 0.5 * limits.gap) if isinstance(problem.zones, Zones) else 0.0
    tracker = Tracker(limits, unit, margin, callback, -problem._cost_of_serving_none())
    status = Status.STALLED
    has_time = limits.seconds > _SECONDS_PER_ZONE * len(problem._items)
    order = spatial_order(problem) if method == "joint" and has_time else None
    with Workers(threads, tracker.check) as workers:
        plain = as_one_product(problem)
        team.expected = lambda: (kind_of(plain, method, limits.gap), workers.threads)
        if method == "paper":
            refuse_rules(problem)
        else:
            searched = plain if order is None else plain._permuted(order)
            instance = Instance(searched, least_volumes(searched), workers)
            check_rules(instance)
        try:
            if method == "paper":
                offers = fixed_offers(problem, workers)
                instance = Instance(problem, offers[STORE_ORDER] + offers[ONLINE_ORDER], workers)
                solve_as_paper(instance, offers, tracker, _warm(instance, network, order))
            else:
                solve_jointly(instance, tracker, seed, _warm(instance, network, order))
        except Stop as stop:
            status = stop.status
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        finally:
            tracker.halt()
            team.expected = None
    if order is not None:
        tracker.restore_order(order)
    fallback = start if method == "joint" else None
    if tracker.bound == math.inf:
        tracker.bound = loose_bound(plain)
    return _result(problem, method, tracker, status, fallback), tracker


def _warm(
    instance: Instance, network: tuple[Ints, Flags, Floats] | None, order: Ints | None
) -> Snapshot | None:
    if network is None:
        return None
    site_of, is_open, shadow = network
    return snapshot_of(instance, site_of if order is None else site_of[order], is_open, shadow)


def _result(
    problem: Problem, method: str, tracker: Tracker, status: Status, warm_start: Plan | None
) -> Result:
    plan, profit = None, problem.horizon * (tracker.value + tracker.offset)
    if tracker.best is not None:
        plan = finished_plan(problem, tracker.best)
    # The search takes only its sites from a plan with flows.
    is_unused = warm_start is not None and (plan is None or warm_start._given_flow is not None)
    is_answered = tracker.bound < tracker.limits.cutoff
    if (status != Status.GAP_REACHED and not is_answered) or is_unused:
        # A search that was cut short may not have got as far as these.
        for other, value in fallbacks(problem, warm_start if is_unused else None):
            if value > profit:
                plan, profit = other, value
    bound = problem.horizon * (tracker.bound + tracker.offset)
    sign = -1.0 if problem.minimises_cost else 1.0
    turnover = problem.horizon * ((tracker.best.turnover if tracker.best else 0.0) - tracker.offset)
    objective, bound = sign * profit + 0.0, sign * covering(bound, profit, turnover) + 0.0
    reached = relative_gap(objective, bound)
    if reached <= OPTIMAL_GAP:
        status = Status.OPTIMAL
    elif reached <= tracker.limits.gap:
        status = Status.GAP_REACHED
    elif status == Status.GAP_REACHED:
        status = Status.STALLED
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
