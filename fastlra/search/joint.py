"""The joint method: prices, stock and the network together. docs/algorithm.md has its steps."""

from contextlib import suppress

import numpy as np

from fastlra.lanes.instance import Instance
from fastlra.lanes.site_limits import FREE
from fastlra.lanes.supply import Supply
from fastlra.model.learnt import Learnt
from fastlra.plans.snapshot import Snapshot
from fastlra.search.coverage import Coverage
from fastlra.search.infeasible import proven_by_search
from fastlra.search.outline import Outline
from fastlra.search.parameters import ROOT, SCHEDULE, TREE, WARM
from fastlra.search.planners.protocol import Context
from fastlra.search.planning import Planning
from fastlra.search.plants.context import ChainContext
from fastlra.search.plants.planners import CHAIN_HEURISTICS
from fastlra.search.plants.start import begin_chain
from fastlra.search.root import Root
from fastlra.search.schedule import Move, run_in_rounds
from fastlra.search.start import begin
from fastlra.search.tracker import Stop, Tracker
from fastlra.search.tree import Tree
from fastlra.search.warm import gap_at_root, learnt_by


def solve_jointly(
    instance: Instance,
    tracker: Tracker,
    seed: int,
    warm_start: Snapshot | None,
    supply: Supply | None = None,
    learnt: Learnt | None = None,
) -> None:
    """Search until the tracker stops it, or nothing more can be done.

    With a `supply`, the warm start has the plants after the sites.
    """
    if supply is None:
        state, lists = begin(instance, tracker, seed, warm_start, learnt)
        root = Root(instance, state, lists, tracker)
        planning = Planning(Context(instance, state, seed), tracker.ledger, warm_start)
    else:
        state, chain, outset = begin_chain(instance, supply, tracker, seed, solve_jointly, learnt)
        root = Root(instance, state, outset.lists, tracker)
        context = ChainContext(chain, state, seed, outset.plan, solve_jointly)
        if warm_start is not None and not context.settle_sites:
            tracker.start = context.allocator.settle(warm_start).solution
        planning = Planning(context, tracker.ledger, warm_start, CHAIN_HEURISTICS)
        if state.best is not None:
            tracker.report()
    if tracker.wants_learnt:
        tracker.learnt = lambda: learnt_by(root, planning.context.plan_shadow)
    coverage = (
        Coverage(planning, tracker, solve_jointly, seed) if Coverage.suits(planning) else None
    )
    if learnt is not None and state.relaxation.iterations:
        _go_on_from(learnt, root)
    run_phases(root, planning, coverage)
    if root.is_hopeless and state.best is None:
        if coverage:
            # It may say how much can be served. The proof stands if it runs out of time.
            with suppress(Stop):
                coverage.begin()
        raise proven_by_search(instance, state.relaxation.dual.centre, supply is not None)


def _go_on_from(learnt: Learnt, root: Root) -> None:
    """Report a warm start's first bound. If it is about what it was, take up the old branches."""
    state = root.state
    root.descend(0)
    root.tracker.report()
    if learnt.outline and gap_at_root(state, root.tracker) < WARM.same_gap * learnt.root_gap:
        state.outline = learnt.outline.copied_for(state.network.limits)


def run_phases(root: Root, planning: Planning, coverage: Coverage | None = None) -> None:
    if root.state.has_first_bound:
        root.try_zero_multipliers()
    elif root.state.outline is None:
        _find_bound(root, planning, coverage)
    else:
        root.descend(ROOT.stride)
        root.follow_multipliers()
    if not root.is_hopeless:
        _close_gap(root, planning, coverage)


def _find_bound(root: Root, planning: Planning, coverage: Coverage | None) -> None:
    """Subgradient steps in growing batches, each followed by a plan, while they pay."""
    state, tracker = root.state, root.tracker
    steps = ROOT.first_steps_for_sites if planning.context.moves_sites else ROOT.first_steps
    while True:
        before = tracker.bound
        root.descend(steps)
        if state.relaxation.bound > max(state.cutoff, tracker.cutoff):
            planning.after_steps(steps)
        root.try_zero_multipliers()
        tracker.report()
        if root.steps_are_spent(steps, before - tracker.bound):
            break
        # Where any number of sites may open, a plan usually comes by itself.
        if coverage and steps == ROOT.most_steps and root.instance.limits.binds:
            coverage.begin()
        if steps > ROOT.first_steps and not root.is_small:
            root.refine_curves()
        root.follow_multipliers()
        steps = min(2 * steps, ROOT.most_steps)
    while root.tighten():
        if state.best is None:
            planning.after_steps(steps)
        tracker.report()


def _close_gap(root: Root, planning: Planning, coverage: Coverage | None) -> None:
    """Rounds of branching, steps and search for plans, until nothing is left or nothing gains."""
    state, tracker, context = root.state, root.tracker, planning.context
    tree = None
    if root.is_small and not context.moves_sites:
        # It often ends sooner than finer curves could be made, as its leaves are priced exactly.
        tree = _new_tree(root, planning)
        if _branch(tree, root, planning, TREE.head_start):
            return
    if state.has_first_bound:
        # Heuristics go by the root's average answer, which the first phase has not handed over.
        root.descend(ROOT.stride)
    if root.refine_curves() or tree is None:
        tree = _new_tree(root, planning)
    if state.outline and state.outline.size:
        work = state.outline.size * WARM.steps_per_node * state.step_work(state.network)
        if _branch(tree, root, planning, work):
            return

    def branch(work: int) -> None:
        planning.before_nodes()
        tree.grow(work, root.offer_bound)

    def take_steps(work: int) -> None:
        root.follow_multipliers()
        root.lengthen_steps()
        root.descend(ROOT.most_steps)
        root.try_zero_multipliers()
        planning.at_root(work // 4)

    for_tree, for_steps = (
        SCHEDULE.shares_for_sites if context.moves_sites else SCHEDULE.shares_for_zones
    )
    # A branch on a region cannot be cut short. It waits its turn, so that plans do not wait for it.
    wait = TREE.try_steps * state.step_work(state.network) if state.outline else 0
    moves = [Move(branch, max(for_tree, 1.0), for_tree, wait), *planning.moves()]
    if not state.network.is_complete:
        moves.insert(0, Move(take_steps, min(2 * for_steps, 1.0), for_steps))
    elif state.is_tight or state.rows:
        # A first packing is so far off that steps aimed at it stall.
        moves.append(Move(take_steps, 1.0, 0.2))
    if coverage and state.best is None:
        coverage.begin()
        moves.append(coverage.move)
    run_in_rounds(moves, state, tracker, lambda: tree.is_finished or root.is_hopeless)


def _new_tree(root: Root, planning: Planning) -> Tree:
    state, context = root.state, planning.context
    free = np.count_nonzero(state.network.status[: len(context.status)] == FREE)
    if state.outline is None and context.moves_sites and free >= TREE.fewest_sites:
        state.outline = Outline(context.regions(), state.network.limits)
    tree = Tree(
        state,
        planning.at_node,
        root.lists,
        context.settle_sites,
        state.outline,
        context.settle_leaf,
        context.is_settled,
        not context.moves_sites,
    )
    root.offer_bound(tree.bound)
    return tree


def _branch(tree: Tree, root: Root, planning: Planning, work: int) -> bool:
    """Give the tree this much work ahead of its turn. True if that ends the search."""
    last_work = root.state.work + work
    planning.before_nodes()
    while not (tree.is_finished or root.is_hopeless) and root.state.work < last_work:
        tree.grow(min(last_work - root.state.work, TREE.longest_dive), root.offer_bound)
        root.tracker.report()
    return tree.is_finished or root.is_hopeless
