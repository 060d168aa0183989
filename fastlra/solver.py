"""`solve`: check the request, run a method until something stops it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Ints
from fastlra.errors import InfeasibleError, InputError
from fastlra.lanes.instance import Instance
from fastlra.lanes.ordering import spatial_order
from fastlra.lanes.supply import Supply
from fastlra.model.checks import NON_NEGATIVE, UNLIMITED, choice, number, require_memory, whole
from fastlra.model.evaluation import evaluate
from fastlra.model.given_plans import checked_network, checked_plants, flows_of
from fastlra.model.misplaced import misplaced
from fastlra.model.odd_distances import odd_distances
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.result import OPTIMAL_GAP, Progress, Result, Status, covering, relative_gap
from fastlra.model.searched import Searched, as_searched
from fastlra.model.zones import Zones
from fastlra.plans.answers import fallbacks, lifted, loose_bound
from fastlra.plans.snapshot import Snapshot, snapshot_of, with_plants
from fastlra.plans.split_prices import split_prices
from fastlra.pricing.baskets import least_volumes
from fastlra.pricing.batch import METHODS
from fastlra.pricing.newton import ONLINE_ORDER, STORE_ORDER
from fastlra.runtime.team import team
from fastlra.runtime.workers import Workers
from fastlra.search.infeasible import check_rules
from fastlra.search.joint import solve_jointly
from fastlra.search.kinds import kind_of
from fastlra.search.paper import fixed_offers, refuse_rules, solve_as_paper
from fastlra.search.penalties import Penalties
from fastlra.search.plants.checks import check_supply
from fastlra.search.tracker import FINEST_GAP, Limits, Stop, Tracker, logger

_BYTES_PER_ZONE, _BYTES_PER_ITEM = 2_500, 600
# No solve ends in less time than this, so with a shorter limit, sorting zones would only pass it.
_SECONDS_PER_ZONE = 1e-6
# A network that the search has priced is within this share of its best prices.
_PRICING_ERROR = 1e-7
# A cost of this many times the top price magnifies the rounding in an order.
_HUGE = 1e3
_OUT_OF_MEMORY = "Memory ran out, so the search ended early with the best plan and bound so far."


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

    Ctrl-C returns the best plan so far, with the status "interrupted". So does running out of
    memory, with the status "stalled" and a warning.
    """
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {callback!r}; it must be a function or None")
    request = Request.checked(problem, method, gap, time_limit, max_iterations, seed, threads)
    start = warm_start.plan if isinstance(warm_start, Result) else warm_start
    try:
        return run(problem, request, start, callback)[0]
    except InfeasibleError as error:
        # With no result to carry them, the warnings that may explain it go here.
        error.args = ("\n".join([str(error), *misplaced(problem), *odd_distances(problem)]),)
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
    view = as_searched(problem)
    warm = None if start is None else _Warm.of(problem, view, start)
    unit = -problem.horizon if problem.minimises_cost else problem.horizon
    # The margin covers the rounding in pricing a zone.
    margin = min(1e-8, 0.5 * limits.gap) if isinstance(problem.zones, Zones) else 0.0
    penalties = problem._cost_of_serving_none()
    offset = -penalties - problem._constant_charge
    tracker = Tracker(limits, unit, margin, callback, offset)
    plain, status, notes = view.problem, Status.STALLED, list[str]()
    has_time = limits.seconds > _SECONDS_PER_ZONE * len(problem._items)
    order = spatial_order(plain) if method == "joint" and has_time else None
    supply = None
    if problem.plants is not None and view.mix is not None:
        supply = Supply(problem, view.mix if order is None else view.mix.of(order))
    with Workers(threads, tracker.check) as workers:

        def search(searched: Problem) -> None:
            instance = Instance(searched, least_volumes(searched), workers)
            check_rules(instance)
            solve_jointly(
                instance, tracker, seed, warm and warm.snapshot(instance, order, supply), supply
            )

        try:
            team.expected = lambda: (
                kind_of(plain, method, limits.gap, bool(supply)),
                workers.threads,
            )
            searched = plain if order is None else plain._permuted(order)
            if method == "joint" and view.mix is not None:
                check_supply(problem)
            if method == "paper":
                refuse_rules(problem)
                offers = fixed_offers(problem, workers)
                instance = Instance(problem, offers[STORE_ORDER] + offers[ONLINE_ORDER], workers)
                solve_as_paper(instance, offers, tracker, warm and warm.snapshot(instance, order))
            elif penalties:
                given = problem if view.items is None else plain
                Penalties(given, searched, order, tracker, supply).run(search)
            else:
                search(searched)
        except Stop as stop:
            status = stop.status
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        except MemoryError:
            notes.append(_OUT_OF_MEMORY)
        finally:
            tracker.halt()
            team.expected = None
    for name, account in tracker.ledger.items():
        logger.debug("Heuristic %s: %s", name, account)
    if order is not None:
        tracker.restore_order(order)
    if tracker.bound == math.inf:
        tracker.bound = loose_bound(plain) - penalties - tracker.offset
    found = tracker.best and lifted(problem, view, supply, tracker.best)
    result = _result(problem, method, tracker, status, found, start if method == "joint" else None)
    if problem.split and (plan := result.plan) is not None:
        is_own = tracker.best and (tracker.best.plan.is_open == plan.site_is_open).all()
        duals = tracker.best.duals if tracker.best and is_own else None
        if supply is None:
            flows = flows_of(problem, plan)
            if view.items is not None:
                flows = flows._replace(zone=view.items.searchsorted(flows.zone))
            prices = split_prices(plain, flows, plan.site_is_open, duals)
        else:
            prices = np.maximum(duals.price, 0.0) if duals else plan.shadow_price
        result = replace(result, plan=replace(plan, shadow_price=prices))
    result.__dict__["_notes"] = tuple(notes)
    return result, tracker


class _Warm(NamedTuple):
    """A warm start's network, by the zones that are searched."""

    plan: Plan
    site_of: Ints
    is_open: Flags
    plant_is_open: Flags | None

    @classmethod
    def of(cls, problem: Problem, view: Searched, plan: Plan) -> "_Warm":
        site_of, is_open = checked_network(problem, plan, "warm_start")
        has_plants = problem.plants is not None and plan.plant_is_open is not None
        plants = checked_plants(problem, plan) if has_plants else None
        return cls(plan, view.sites_of(site_of), is_open, plants)

    def snapshot(
        self, instance: Instance, order: Ints | None, supply: Supply | None = None
    ) -> Snapshot:
        site_of = self.site_of if order is None else self.site_of[order]
        plan = snapshot_of(instance, site_of, self.is_open, self.plan.shadow_price)
        if supply is None:
            return plan
        return with_plants(plan, supply, self.plant_is_open, self.plan.plant_shadow_price)


def _best_plan(
    problem: Problem, tracker: Tracker, status: Status, plan: Plan | None, warm_start: Plan | None
) -> tuple[Plan | None, float]:
    """The search's plan or a better one that needs no search, and its profit."""
    profit = problem.horizon * (tracker.value + tracker.offset)
    if plan is not None and (_has_huge_costs(problem) or tracker.offset):
        profit = evaluate(problem, plan).profit
    start = tracker.start
    if warm_start is not None and start is not None and warm_start._given_flow is None:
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
    zones = problem._items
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
