"""Begin the joint search: its curves, and a small, a warm or a cold start."""

import math

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.bounds.candidates import CandidateLists
from fastlra.bounds.grain import grain_of
from fastlra.bounds.subgradient import ROUNDING
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import Lanes, Network
from fastlra.model.access import items_of
from fastlra.model.learnt import Learnt
from fastlra.plans.snapshot import Snapshot
from fastlra.plans.valuation import Solution, Valuation, new_valuation
from fastlra.pricing.curves import Curves
from fastlra.pricing.tabulation import Tables
from fastlra.rng import Rng, new_rng
from fastlra.search.cold import choose_start, first_point, greedy_plan
from fastlra.search.infeasible import check_reach
from fastlra.search.parameters import ROOT, START, WARM
from fastlra.search.small import is_small, search_small
from fastlra.search.state import SearchState, Start
from fastlra.search.tracker import Tracker
from fastlra.search.warm import gap_at_root, repaired, warm_point


def begin(
    instance: Instance,
    tracker: Tracker,
    seed: int,
    warm_start: Snapshot | None = None,
    learnt: Learnt | None = None,
) -> tuple[SearchState, CandidateLists]:
    gap, tracker.grain = tracker.limits.gap, grain_of(instance.problem)
    (nodes, old), items = curves_for(gap, learnt), items_of(instance.problem)
    if (
        instance.problem.products
        and old is None
        and nodes > 4 * START.few_nodes
        and nodes * len(items) > START.slow_table
    ):
        _offer_early_plan(instance, tracker, seed, warm_start)
    valuation = new_valuation(instance, nodes, gap, old=old)
    lists, going = CandidateLists(instance, valuation.curves.is_elastic, seed), None
    choose_start(instance, valuation.curves, lists)
    if is_small(instance, valuation, tracker):
        going = search_small(instance, tracker, valuation, seed, warm_start, learnt)
    rng = new_rng(seed)
    if going is not None:
        state = _new_state(
            instance, tracker, valuation, rng, going.network, going.by_zone, going.start
        )
        state.relaxation.resume(going.bound, going.value)
        state.has_first_bound = True
        return state, lists
    if warm_start is not None and learnt is not None:
        warm = _begin_warm(instance, tracker, valuation, lists, rng, warm_start, learnt)
        if warm is not None:
            return warm, lists

    def offer(_: Snapshot, network: Network, first: Solution | None) -> None:
        # The report may end the solve, which must not lose a warm start.
        tracker.start = warm_start and valuation.settle(network, warm_start)
        for solution in (tracker.start, first):
            if solution is not None:
                tracker.offer_plan(solution)
        if tracker.best is not None:
            offer_first_bound(tracker, instance.required, valuation.curves, instance.fixed_cost)
            tracker.report()

    network, listing, start = first_point(instance, valuation, lists, rng, offer)
    check_reach(instance, listing.by_zone)
    state = _new_state(instance, tracker, valuation, rng, network, listing.by_zone, start)
    if warm_start is not None and not instance.has_spare_sites:
        tracker.start = state.offer(warm_start)
    return state, lists


def _new_state(
    instance: Instance,
    tracker: Tracker,
    valuation: Valuation,
    rng: Rng,
    network: Network,
    by_zone: Lanes | None,
    start: Start,
) -> SearchState:
    state = SearchState(
        network, by_zone, valuation, start, tracker.allowance, rng, instance.workers
    )
    if instance.has_spare_sites:
        state.solves_losers, state.adapts_steps = False, True
    follow(state, tracker)
    return state


def _begin_warm(
    instance: Instance,
    tracker: Tracker,
    valuation: Valuation,
    lists: CandidateLists,
    rng: Rng,
    plan: Snapshot,
    learnt: Learnt,
) -> SearchState | None:
    """None if so much has changed that a fresh start is better."""
    tracker.start = valuation.settle(instance.unlisted(), plan)
    if tracker.start is not None:
        tracker.offer_plan(tracker.start)
    elif found := repaired(instance, valuation, plan, learnt, rng):
        tracker.offer_plan(found)
    else:
        return None
    offer_first_bound(tracker, instance.required, valuation.curves, instance.fixed_cost)
    state = _new_state(
        instance, tracker, valuation, rng, *warm_point(instance, valuation.curves, lists, learnt)
    )
    state.descend(state.relaxation, 1, ROOT.rule, state.value)
    tracker.offer_bound(state.relaxation.bound)
    has_lost = tracker.start is not None and (learnt.is_open & ~plan.is_open).any()
    needs_repair = has_lost and not tracker.is_close_enough
    if needs_repair and (found := repaired(instance, valuation, plan, learnt, rng)):
        state.accept(found)
    allowed = WARM.stale_gap_for_sites if instance.has_spare_sites else WARM.stale_gap
    return state if gap_at_root(state, tracker) <= learnt.root_gap + allowed else None


def nodes_for(gap: float) -> float:
    """A chord's error falls with the square of the nodes. A fine table waits until it is needed."""
    return 2 / math.sqrt(min(max(gap, 2e-4), 0.05))


def curves_for(gap: float, learnt: Learnt | None) -> tuple[float, Tables | None]:
    """The nodes to a curve, and an earlier search's curves if it needed about as fine ones."""
    nodes = nodes_for(gap)
    if learnt is not None and int(nodes) <= learnt.nodes and gap <= 4 * learnt.gap:
        return learnt.nodes, learnt.tables
    return nodes, None


def follow(state: SearchState, tracker: Tracker) -> None:
    """Start from the tracker's plan, and tell it of every step and better plan."""
    if tracker.best is not None:
        state.accept(tracker.best)
    state.on_better, state.on_steps = tracker.offer_plan, tracker.count
    state.steps_left = tracker.steps_left


def _offer_early_plan(
    instance: Instance, tracker: Tracker, seed: int, warm_start: Snapshot | None
) -> None:
    """A plan from coarse curves, in case time runs out while many products get their fine ones."""
    valuation = new_valuation(instance, START.few_nodes, tracker.limits.gap)
    plan, fits, _, by_zone, _ = greedy_plan(instance, valuation.curves, new_rng(seed))[0]
    for start in (warm_start, plan if fits else None):
        if start and (solution := valuation.settle(instance.network(by_zone), start)):
            tracker.offer_plan(solution)
    if tracker.best is not None:
        offer_first_bound(tracker, instance.required, valuation.curves, instance.fixed_cost)


def offer_first_bound(
    tracker: Tracker, required: Flags, curves: Curves, fixed_cost: Floats
) -> None:
    """A bound that needs no lanes: each zone at its lowest cost, and each site at its least."""
    profit: Floats = curves.values[:, 0]
    total, saved = (
        np.where(required, profit, np.maximum(profit, 0.0)).sum(),
        -fixed_cost.clip(None, 0).sum(),
    )
    tracker.offer_bound(float(total + saved + ROUNDING * (np.abs(profit).sum() + saved)))
