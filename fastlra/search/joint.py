"""The joint method: prices, stock and the network together. docs/algorithm.md has its steps."""

from contextlib import suppress

from fastlra.lanes.instance import Instance
from fastlra.plans.snapshot import Snapshot
from fastlra.search.coverage import Coverage
from fastlra.search.flow_planner import FlowPlanner
from fastlra.search.infeasible import proven_by_search
from fastlra.search.planning import Planning
from fastlra.search.root import FIRST_STEPS, MOST_STEPS, Root
from fastlra.search.schedule import Move, run_in_rounds
from fastlra.search.start import begin
from fastlra.search.tracker import Stop, Tracker
from fastlra.search.tree import Tree


def solve_jointly(
    instance: Instance, tracker: Tracker, seed: int, warm_start: Snapshot | None
) -> None:
    """Search until the tracker stops it, or nothing more can be done."""
    state, lists = begin(instance, tracker, seed, warm_start)
    root = Root(instance, state, lists, tracker)
    planning = Planning(instance, state, seed, warm_start)
    coverage = (
        Coverage(planning, tracker, solve_jointly, seed) if Coverage.suits(planning) else None
    )
    _find_bound(root, planning, coverage)
    if not root.is_hopeless:
        _close_gap(root, planning, coverage)
    if root.is_hopeless and state.best is None:
        if coverage:
            # It may say how much can be served. The proof stands if it runs out of time.
            with suppress(Stop):
                coverage.begin()
        raise proven_by_search(instance, state.relaxation.dual.centre)


def _find_bound(root: Root, planning: Planning, coverage: Coverage | None) -> None:
    """Subgradient steps in growing batches, each followed by a plan, while they pay."""
    state, tracker, steps = root.state, root.tracker, planning.planner.FIRST_STEPS
    while True:
        before = tracker.bound
        root.descend(steps)
        if state.relaxation.bound > max(state.enough, tracker.cutoff):
            planning.follow_root(steps)
        root.try_zero_multipliers()
        tracker.report()
        if root.steps_are_spent(steps, before - tracker.bound):
            return
        # Where any number of sites may open, a plan usually comes by itself.
        if coverage and steps == MOST_STEPS and root.instance.max_sites < len(root.instance.status):
            coverage.begin()
        if steps > FIRST_STEPS:
            root.refine_curves()
        root.follow_multipliers()
        steps = min(2 * steps, MOST_STEPS)


def _close_gap(root: Root, planning: Planning, coverage: Coverage | None) -> None:
    """Rounds of branching, steps and search for plans, until nothing is left or nothing gains."""
    state, tracker, planner = root.state, root.tracker, planning.planner
    root.refine_curves()
    settle_sites = (
        planner.settle_sites
        if isinstance(planner, FlowPlanner) and planner.rules.is_split
        else None
    )
    tree = Tree(state, planner.follow_node, root.lists, settle_sites)

    def branch(work: int) -> None:
        planner.prepare_for_nodes()
        tree.grow(work)
        root.offer_bound(tree.bound)

    def take_steps(work: int) -> None:
        root.follow_multipliers()
        root.lengthen_steps()
        root.descend(MOST_STEPS)
        root.try_zero_multipliers()
        planner.follow_root(work // 4)

    moves = [Move(branch, 1.0, planner.LEAST_TREE_SHARE), *planning.moves()]
    if not state.network.is_complete:
        moves.insert(0, Move(take_steps, 1.0, planner.LEAST_STEPS_SHARE))
    elif state.is_tight or state.rules:
        # A first packing is so far off that steps aimed at it stall.
        moves.append(Move(take_steps, 1.0, 0.2))
    if coverage and state.best is None:
        coverage.begin()
        moves.append(coverage.move)
    run_in_rounds(moves, state, tracker, lambda: tree.is_finished or root.is_hopeless)
