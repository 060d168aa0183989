"""The joint method: prices, stock and the network together. docs/algorithm.md has its steps."""

from functools import partial

from fastlra.lanes.instance import Instance
from fastlra.plans.allocation import has_many_zones
from fastlra.plans.snapshot import Snapshot
from fastlra.search.exchanges import WORK_PER_ZONE, exchange_zones
from fastlra.search.infeasible import proven_by_search
from fastlra.search.root import FIRST_STEPS, Root
from fastlra.search.schedule import Move
from fastlra.search.site_planner import SitePlanner
from fastlra.search.start import begin, greedy_plan
from fastlra.search.tracker import Tracker
from fastlra.search.tree import Tree
from fastlra.search.zone_planner import ZonePlanner

Planner = SitePlanner | ZonePlanner

# Batches of subgradient steps grow to this. They start small, as a loose gap is often met at once.
_MOST_STEPS = 48
# Work on a plan, for each unit of work on the steps before it.
_PLAN_SHARE = 2
# A batch of steps pays if it closes this share of the gap.
_STEPS_PAY = 0.03
# On this few lanes the tree is cheap, so steps must do more to be worth it.
_FEW_LANES = 300
# A round's work starts at up to the first, and grows to the second, so that the callback hears
# of progress often.
_FIRST_ROUND_WORK, _ROUND_WORK = 400_000_000, 40_000_000
# A warm start this close to the first bound is a better place to start than a fresh plan.
_NEAR = 0.012
_FEW_ZONES = 30
import os

EX = not os.environ.get("NOEX")


def solve_jointly(
    instance: Instance, tracker: Tracker, seed: int, warm_start: Snapshot | None
) -> None:
    """Search until the tracker stops it, or nothing more can be done."""
    state, lists = begin(instance, tracker, seed)
    if warm_start is not None:
        tracker.start = state.offer(warm_start)
    root = Root(instance, state, lists, tracker)
    planner = _planner(root, seed)
    _find_bound(root, planner, warm_start)
    if tracker.bound > root.hopeless:
        _close_gap(root, planner)
    if state.best is None:
        raise proven_by_search(instance, state.by_zone, state.relaxation.dual.centre)


def _planner(root: Root, seed: int) -> Planner:
    if SitePlanner.suits(root.instance, root.state):
        return SitePlanner(root.instance, root.state, seed)
    return ZonePlanner(root.state, seed)


def _find_bound(root: Root, planner: Planner, warm_start: Snapshot | None) -> None:
    """Subgradient steps in growing batches, each followed by a plan, while they pay."""
    state, tracker, steps = root.state, root.tracker, planner.FIRST_STEPS
    while True:
        before = tracker.bound
        root.descend(steps)
        if state.relaxation.bound > max(state.enough, tracker.limits.cutoff):
            work = int(_PLAN_SHARE * steps * state.step_work(state.network))
            # A warm start that is far from the bound gets its turn after a fresh plan.
            is_near = tracker.bound - state.value <= _NEAR * abs(tracker.bound)
            if warm_start is not None and (is_near or steps > FIRST_STEPS):
                if state.network.allows(warm_start.is_open):
                    planner.improve(warm_start, work)
                warm_start = None
            else:
                planner.follow_root(work)
        if (
            state.best is None
            and steps == planner.FIRST_STEPS
            and not root.instance.has_spare_sites
        ):
            found = greedy_plan(root.instance, state.valuation.curves, state.rng)[0]
            state.offer(found.plan)
        root.try_zero_multipliers()
        tracker.report()
        if _steps_are_spent(root, steps, before - tracker.bound):
            return
        if steps > FIRST_STEPS:
            root.refine_curves()
        root.follow_multipliers()
        steps = min(2 * steps, _MOST_STEPS)


def _steps_are_spent(root: Root, steps: int, gained: float) -> bool:
    state, bound = root.state, root.tracker.bound
    left = bound - state.enough if state.best else 0.1 * abs(bound)
    last, share = _MOST_STEPS, _STEPS_PAY
    if len(state.network.lanes.cost) <= _FEW_LANES:
        last, share = _MOST_STEPS // 4, 10 * _STEPS_PAY
    is_slow = steps >= last and not gained > share * left
    is_stationary = state.relaxation.is_stationary and state.network.is_complete
    return is_slow or is_stationary or state.relaxation.bound <= state.enough


def _close_gap(root: Root, planner: Planner) -> None:
    """Rounds of branching and of search for plans, until the tree is finished."""
    state, tracker = root.state, root.tracker
    root.refine_curves()
    tree = Tree(state, planner.follow_node, root.lists)

    def branch(work: int) -> None:
        planner.prepare_for_nodes()
        tree.grow(work)
        root.offer_bound(tree.bound)

    def take_steps(work: int) -> None:
        root.follow_multipliers()
        root.descend(_MOST_STEPS)
        root.try_zero_multipliers()
        planner.follow_root(work // 4)

    moves = [Move(branch, 1.0, planner.LEAST_TREE_SHARE), *planner.moves()]
    zones = len(state.volume)
    if (
        EX
        and zones > _FEW_ZONES
        and not root.instance.is_uncapacitated
        and state.best
        and not has_many_zones(state.best.plan)
    ):
        exchange = partial(exchange_zones, root.instance, state, planner.random)
        moves.append(Move(exchange, 0.3, 0.1, WORK_PER_ZONE * zones))
    if not state.network.is_complete:
        # Short lists hold the first steps back, and among very many sites a branch does little.
        moves.insert(0, Move(take_steps, 1.0, 1.0 - 0.9 * planner.LEAST_TREE_SHARE))
    work = min(100 * state.step_work(state.network), _FIRST_ROUND_WORK)
    while True:
        for move in moves:
            if allowed := move.earn(work):
                gap, before = tracker.bound - state.value, state.work
                move.run(allowed)
                tracker.report()
                if tree.is_finished:
                    return
                move.settle(state.work - before, gap, tracker.bound - state.value)
        work = max(min(2 * work, _ROUND_WORK), work)
