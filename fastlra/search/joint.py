"""The joint method: prices, stock and the network together."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from fastlra.bounds.candidates import CandidateLists
from fastlra.bounds.clearing import clearing_prices, first_multipliers
from fastlra.lanes.instance import Instance
from fastlra.plans.rounding import rounded
from fastlra.plans.snapshot import Snapshot
from fastlra.plans.valuation import new_valuation
from fastlra.rng import new_rng
from fastlra.search.decomposition import Decomposition
from fastlra.search.infeasible import check_reach, proven_by_search, worst_value
from fastlra.search.state import FIRST_FACTOR, RULE, SearchState
from fastlra.search.tracker import Tracker
from fastlra.search.tree import Tree

# Subgradient steps between plans. Few at first, as a loose gap is often met at once.
_FIRST_STEPS, _MOST_STEPS = 3, 48
# The first batch is too short for a long memory.
_FIRST_RULE = RULE._replace(blend=0.6)
# Work on a plan, for each unit of work on the steps before it.
_PLAN_SHARE = 2
# A batch of steps, or a move of the last phase, pays if it closes this share of the gap.
_STEPS_PAY, _MOVE_PAYS = 0.03, 0.01
# The work of a round grows to this, so that the callback hears of progress often.
_ROUND_WORK = 40_000_000
# The loss that local search accepts, as a share of the gap for each site.
_HEAT = 0.15
# With fewer zones than this, the tree is quicker than pieces of it.
_FEW_ZONES = 30
_FEW_LANES = 300
# A search that cannot branch gives up after this many rounds in a row without progress.
_PATIENCE = 30
# A warm start this close to the first bound is a better place to start than a fresh plan.
_NEAR = 0.012
# The step's factor starts no lower than this on new lists.
_LEAST_FACTOR = 0.03


class JointSearch:
    def __init__(self, instance: Instance, tracker: Tracker, seed: int) -> None:
        self.instance, self.tracker, self.seed = instance, tracker, seed
        # A chord's error falls with the square of the nodes. A fine table waits until it is needed.
        gap = tracker.limits.gap
        valuation = new_valuation(instance, 2 / math.sqrt(min(max(gap, 2e-4), 0.05)), gap)
        rng = new_rng(seed)
        price = clearing_prices(instance, valuation.curves, rng)
        self.lists = CandidateLists(instance, valuation.curves.is_elastic, seed)
        network, listing = self.lists.around(valuation.curves, price)
        check_reach(instance, listing.by_zone)
        multiplier, weight = first_multipliers(valuation.curves, listing.lowest)
        start = multiplier, price, weight
        state = SearchState(
            network, listing.by_zone, valuation, start, tracker.allowance, rng, instance.workers
        )
        state.on_better, state.on_steps = tracker.offer_plan, tracker.count
        state.steps_left = tracker.steps_left
        self.state = state
        self.tree: Tree | None = None
        self._idle_rounds, self._wants_rounding = 0, True
        self._limit_losses()

    def run(self, warm_start: Snapshot | None) -> None:
        """Search until the tracker stops it, or nothing more can be done."""
        if warm_start is not None:
            self.tracker.start = self.state.offer(warm_start)
        self._find_bound(warm_start)
        if self.tracker.bound > -math.inf:
            self._close_gap()
        state = self.state
        if state.best is None and (self.lists.is_complete or self.tracker.bound == -math.inf):
            raise proven_by_search(self.instance, state.by_zone, state.relaxation.dual.centre)

    def _find_bound(self, warm_start: Snapshot | None) -> None:
        """Subgradient steps in growing batches, each followed by a plan, while they pay."""
        state, tracker, steps = self.state, self.tracker, _FIRST_STEPS
        while True:
            before = tracker.bound
            self._descend(steps)
            if state.relaxation.bound > max(state.enough, tracker.limits.cutoff):
                work = int(_PLAN_SHARE * steps * state.step_work(state.network))
                # A warm start that is far from the bound gets its turn after a fresh plan.
                is_near = tracker.bound - state.value <= _NEAR * abs(tracker.bound)
                if warm_start is not None and (is_near or steps > _FIRST_STEPS):
                    if state.network.allows(warm_start.is_open):
                        self._improve(warm_start, work)
                    warm_start = None
                else:
                    self._plan(work)
            if state.value == 0 < tracker.bound:
                self._try_zero_multipliers()
            tracker.report()
            left = tracker.bound - state.enough if state.best else 0.1 * abs(tracker.bound)
            # On a small problem the tree is cheap, so steps must do more to be worth it.
            is_small = len(state.network.lanes.cost) <= _FEW_LANES
            last, share = (
                (_MOST_STEPS // 4, 10 * _STEPS_PAY) if is_small else (_MOST_STEPS, _STEPS_PAY)
            )
            is_slow = steps >= last and not before - tracker.bound > share * left
            if is_slow or state.relaxation.is_stationary or tracker.bound <= state.enough:
                return
            if steps > _FIRST_STEPS:
                self._refine_curves()
            self._list_again(is_stuck=False)
            steps = min(2 * steps, _MOST_STEPS)

    def _close_gap(self) -> None:
        """Rounds of branching, local search and clusters, with more work for whichever gains."""
        state, tracker = self.state, self.tracker
        self._refine_curves()
        shares: dict[Callable[[int], None], float]
        shares = {self._tighten: 1.0, self._explore: 0.3, self._rework: 0.3}
        work = 100 * state.step_work(state.network)
        while self._idle_rounds < _PATIENCE or self.lists.is_complete:
            self._idle_rounds += 1
            for move, share in shares.items():
                before = tracker.bound - state.value
                move(int(share * work))
                tracker.report()
                if self.tree and self.tree.is_finished:
                    return
                pays = tracker.bound - state.value < (1 - _MOVE_PAYS) * before
                self._idle_rounds *= not pays
                shares[move] = min(max(share * (1.5 if pays else 0.8), 0.25), 2.0)
            work = max(min(2 * work, _ROUND_WORK), work)

    def _tighten(self, work: int) -> None:
        """Branch, or where the lists are short, move them and take more steps."""
        if not self.lists.is_complete:
            self._list_again(is_stuck=self._idle_rounds % 3 == 2)
            self._descend(_MOST_STEPS)
            if self.state.value == 0 < self.tracker.bound:
                self._try_zero_multipliers()
            self._plan(work // 4)
            return
        self.state.refit()
        self.tree = self.tree or Tree(self.state)
        self.tree.grow(work)
        self.tracker.offer_bound(self.tree.bound)

    def _explore(self, work: int) -> None:
        state = self.state
        if state.best is None:
            # Opening more sites than the relaxation asks for makes a first plan easier to find.
            self._improve(rounded(state.network, state.relaxation.dual, threshold=0.2), work)
        else:
            gap = max(self.tracker.bound - state.value, 0.0)
            self._improve(state.best.plan, work, _HEAT * gap / len(state.network.status))

    def _rework(self, work: int) -> None:
        if len(self.instance.least) > _FEW_ZONES:
            self._decomposition.by_clusters(work)

    @cached_property
    def _decomposition(self) -> Decomposition:
        return Decomposition(self.state, self.seed)

    def _descend(self, steps: int) -> None:
        state = self.state
        if self.tracker.steps_left() <= 0:
            self.tracker.report()
        # Early on a step that fails is too long. Later the average needs time to turn.
        rule = _FIRST_RULE
        if steps > _FIRST_STEPS:
            rule = RULE._replace(patience=max(RULE.patience, steps // 4))
        try:
            state.descend(state.relaxation, steps, rule, state.value)
        finally:
            self.tracker.offer_bound(state.relaxation.bound)
        self.tracker.dual = state.relaxation.dual

    def _plan(self, work: int) -> None:
        """Round the relaxation and improve that. If it did no good last time, improve the best."""
        state, before = self.state, self.state.value
        if self._wants_rounding or state.best is None:
            self._improve(rounded(state.network, state.relaxation.dual), work)
            self._wants_rounding = state.value > before or not Decomposition.has_regions(
                state.network
            )
        else:
            self._improve(state.best.plan, work)
            self._wants_rounding = True

    def _improve(self, start: Snapshot, work: int, heat: float = 0.0) -> None:
        state = self.state
        effort = state.effort(work, heat)
        if Decomposition.has_regions(state.network):
            # A second cut mends what the first one's borders kept apart.
            for part in (effort._replace(work=0), effort):
                start, fits = self._decomposition.by_regions(start, part)
            if fits and state.offer(start):
                return
        state.refit()
        state.improve(start, effort)

    def _try_zero_multipliers(self) -> None:
        """Where the optimum is 0, multipliers of 0 prove it exactly; steps would only come near."""
        state = self.state
        zeros, shadow = np.zeros(len(state.weight)), state.relaxation.dual.shadow
        probe = state.relax(state.network, zeros, shadow, FIRST_FACTOR)
        state.descend(probe, 1, RULE, state.value)
        self.tracker.offer_bound(probe.bound)

    def _limit_losses(self) -> None:
        """With no plan yet, a bound below the worst plan's value proves that there is none."""
        if self.lists.is_complete and self.state.best is None and self.instance.any_required:
            self.state.enough = worst_value(self.instance, self.state.by_zone)

    def _list_again(self, is_stuck: bool) -> None:
        if self.lists.is_complete:
            return
        state, dual = self.state, self.state.relaxation.dual
        kept = state.best.plan.lanes() if state.best else None
        network, listing = self.lists.again(
            state.valuation.curves, state.network, dual, kept, is_stuck
        )
        factor = max(state.relaxation.factor, _LEAST_FACTOR)
        state.restart(network, listing.by_zone, dual.centre, dual.shadow, factor)
        self._limit_losses()

    def _refine_curves(self) -> None:
        """Tabulate more finely if, at the best plan, the chords take up much of the gap."""
        state = self.state
        if state.best is None or not state.valuation.can_refine:
            return
        error, allowed = state.valuation.chord_error(state.best), state.allowance(abs(state.value))
        if error > 0.3 * allowed:
            growth = max(math.sqrt(error / (0.1 * allowed + 1e-300)), 2)
            nodes = growth * state.valuation.curves.values.shape[1]
            state.valuation = new_valuation(self.instance, nodes, self.tracker.limits.gap)
            dual = state.relaxation.dual
            state.restart(state.network, state.by_zone, dual.centre, dual.shadow, FIRST_FACTOR)
            self._descend(_FIRST_STEPS)
