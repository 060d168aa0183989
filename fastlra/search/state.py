"""One network under search, the whole problem or a piece of it: its bound and its best plan."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Codes, Floats
from fastlra.bounds.layout import Layout
from fastlra.bounds.relaxation import Metric, Point, Relaxation
from fastlra.bounds.rows import Rows, rows_of
from fastlra.bounds.subgradient import Rule
from fastlra.bounds.subproblems import Precision
from fastlra.heuristics.construct.rounding import rounded
from fastlra.heuristics.zones.local_search import Guide, LocalSearch
from fastlra.heuristics.zones.perturbation import Effort
from fastlra.lanes.network import Lanes, Network
from fastlra.plans.snapshot import Snapshot
from fastlra.plans.valuation import Solution, Valuation
from fastlra.pricing.curves import LEAST
from fastlra.rng import Rng
from fastlra.runtime.workers import Workers
from fastlra.search.formulas import (
    WORK_PER_CALL,
    WORK_PER_VISIT,
    Shares,
    goal_for,
    least_gain,
    site_tolerance,
    sites_in_play,
    work_of_step,
)
from fastlra.search.parameters import ROOT, STATE


class Start(NamedTuple):
    point: Point
    # About each zone's volume, and never 0.
    volume: Floats
    metric: Metric
    factor: float = ROOT.first_factor


class SearchState:
    """`allowance` says how far above a plan's value a bound may lie for the search to be done."""

    def __init__(
        self,
        network: Network,
        by_zone: Lanes | None,
        valuation: Valuation,
        start: Start,
        allowance: Callable[[float], float],
        rng: Rng,
        workers: Workers,
        rows: Rows | None = None,
    ) -> None:
        self.valuation, self.allowance, self.rng, self.workers = valuation, allowance, rng, workers
        self.best: Solution | None = None
        # The best plan's value, and the bound that would end the search.
        self.value = self.cutoff = -math.inf
        self.proven_bound = math.inf
        self.on_better: Callable[[Solution], None] = lambda _: None
        self.on_steps: Callable[[int], None] = lambda _: None
        self.steps_left: Callable[[], int] = lambda: 2**62
        # What follows from some statuses for the others, or None if they conflict.
        self.implied: Callable[[Codes], Codes | None] = lambda status: status
        self.work, self._firmness = 0, 1.0
        # Whether sites that a rule might open are solved though they lose. It guides small plans.
        self.solves_losers = network.is_complete
        self.sites_in_play = len(network.status)
        self._local_search: LocalSearch | None = None
        hard_volume = valuation.curves.axis[:, LEAST].sum()
        self._has_hard_volume = hard_volume > 0
        self.is_tight = self._has_hard_volume and network.capacity.sum() < STATE.tight * hard_volume
        self._priced: set[int] = set()
        point, self.volume, self.metric, factor = start
        # Where sites are spare, the zones' weights in a step adapt.
        self.adapts_steps = False
        # With many periods the sites' errors seldom add up, so each may have a larger one.
        self.looseness = 1.0
        self.rows = rows
        # Whether the compiled first phase has found its bound.
        self.has_first_bound = False
        # The tree's branches on regions.
        self.outline: Any = None
        if rows is None and valuation.rules:
            self.rows = rows_of(
                Layout.of_one(valuation.rules, len(self.volume), len(network.status))
            )
            if len(point.row_price) != len(self.rows.limit):
                point = point._replace(row_price=np.zeros(len(self.rows.limit)))
        self.restart(network, by_zone, point, factor)

    def restart(self, network: Network, by_zone: Lanes | None, point: Point, factor: float) -> None:
        """Go on with other lanes, curves or rows."""
        self.network, self._by_zone = network, by_zone
        self.relaxation = Relaxation(
            network, self.valuation.curves, point, self.metric, factor, None, self.rows
        )
        self._money_scale = max(
            float(np.abs(point.multiplier - self.metric.baseline).sum()),
            self.metric.least_money_scale,
        )
        self._size = float(np.abs(point.multiplier).sum())
        self._local_search, self._model_value = None, -math.inf

    @property
    def by_zone(self) -> Lanes:
        if self._by_zone is None:
            self._by_zone = self.network.lanes.transposed(len(self.volume))
        return self._by_zone

    @property
    def tolerance(self) -> float:
        """The error allowed in one site's value."""
        size = abs(self.value) if self.best else self._size
        gap = min(self.relaxation.bound, self.proven_bound) - self.value
        terms = self.allowance(size), gap, size, self._size, self.sites_in_play
        return site_tolerance(self._shares, *terms)

    @property
    def _shares(self) -> Shares:
        apart = ROOT.error_share_for_sites if self.adapts_steps else ROOT.error_share
        return Shares(STATE.sites_share, STATE.moves_share, apart * self.looseness)

    def precision(self, relaxation: Relaxation) -> Precision:
        tolerance, in_full = self.tolerance, self.solves_losers and relaxation.master is not None
        return Precision(tolerance, math.inf if in_full else tolerance)

    def relax(self, network: Network, point: Point, factor: float, slot: int = 0) -> Relaxation:
        """A relaxation of part of this network. Two that step side by side need a `slot` each."""
        root = self.relaxation
        scratch = root.scratch.twin if slot else root.scratch
        return Relaxation(network, root.curves, point, self.metric, factor, scratch, self.rows)

    def adapted(self, rule: Rule) -> Rule:
        return rule._replace(learning=ROOT.learning) if self.adapts_steps else rule

    def descend(self, relaxation: Relaxation, steps: int, rule: Rule, target: float) -> None:
        self.descend_each([relaxation], steps, rule, target)

    def descend_each(
        self, relaxations: list[Relaxation], steps: int, rule: Rule, target: float
    ) -> None:
        """Take steps on each. Several get a thread each; one shares its sites between threads."""
        left, count = self.steps_left(), len(relaxations)
        precisions = [self.precision(own) for own in relaxations]
        before = [own.iterations for own in relaxations]
        workers = self.workers if count == 1 else Workers(1, self.workers.check)

        def run(at: int) -> None:
            own, precision = relaxations[at], precisions[at]
            own.descend(
                min(steps, (left + at) // count), rule, precision, target, self.cutoff, workers
            )

        try:
            self.workers.map(run, range(count)) if count > 1 else run(0)
        finally:
            for own, iterations in zip(relaxations, before, strict=True):
                self.spend(own, own.iterations - iterations)
                self.on_steps(own.iterations - iterations)

    def spend(self, relaxation: Relaxation, steps: int) -> None:
        self.work += steps * self.step_work(relaxation.network) + WORK_PER_CALL
        self.work += WORK_PER_VISIT * relaxation.scratch.take_visits()

    @staticmethod
    def step_work(network: Network) -> int:
        return work_of_step(len(network.lanes.cost), len(network.required), len(network.status))

    def guide(self) -> Guide:
        dual, bound = self.relaxation.dual, abs(self.relaxation.bound)
        money_scale, penalty = 3 * self._money_scale, dual.shadow
        if self._has_hard_volume:
            # An overload should cost a little more than the capacity that it takes is worth.
            usual = np.dot(dual.shadow, dual.openness) / max(dual.openness.sum(), 1e-300)
            penalty = dual.shadow + (0.5 * usual + 0.02 * money_scale / self.volume.sum() + 1e-290)
            penalty *= self._firmness
        least = least_gain(
            self._shares, self.allowance(bound), self._size + bound, len(self.volume)
        )
        return Guide(dual.centre, dual.value, penalty, least)

    @property
    def local_search(self) -> LocalSearch:
        if self._local_search is None:
            self.refit()
        assert self._local_search is not None
        return self._local_search

    def refit(self) -> None:
        """Bring local search's model up to date with the multipliers."""
        if self._local_search is None:
            self._local_search = LocalSearch(
                self.network, self.by_zone, self.valuation.curves, self.rng
            )
        self._local_search.follow(self.guide())
        self._model_value = (
            self._local_search.start_from(self.best.plan) if self.best else -math.inf
        )

    def effort(self, work: int, heat: float = 0.0) -> Effort:
        bound = self.relaxation.bound
        goal = goal_for(bound, self.allowance(abs(bound)))
        return Effort(work, STATE.descent_steps * self.step_work(self.network), heat, goal)

    def rounded(
        self, relaxation: Relaxation, threshold: float = 0.5, waste: float = 0.0
    ) -> Snapshot:
        return rounded(relaxation.network, relaxation.dual, self.volume, threshold, waste)

    def repair(self, relaxation: Relaxation, work: int) -> None:
        """Make a plan from a relaxation's average answer, and spend `work` on perturbations."""
        self.improve(self.rounded(relaxation), self.effort(work))

    def improve(self, plan: Snapshot, effort: Effort) -> None:
        """Search around `plan`, with the model as it was last refitted."""
        search = self.local_search
        search.start_from(plan)
        before = search.work
        value, plan = search.improve(effort, self.workers)
        self.work += search.work - before + WORK_PER_CALL
        if value > -math.inf:
            self._firmness = max(self._firmness / STATE.milder, 1.0) if self.is_tight else 1.0
        elif self.best is None or (self.is_tight and effort.work):
            self._firmness = min(self._firmness * STATE.firmer, STATE.firmest)
        self.consider(plan, value)

    @property
    def least_model_value(self) -> float:
        """A plan that local search values below this is not worth pricing."""
        slack = STATE.model_error if self.valuation.pricer else -1e-13
        if self.best is None or self._model_value == -math.inf:
            return -math.inf
        return self._model_value - slack * abs(self._model_value)

    def consider(self, plan: Snapshot, value: float) -> None:
        """Offer a plan that local search has given this `value`, unless it is poor or known."""
        if value <= self.least_model_value:
            return
        key = hash((plan.site_of.tobytes(), plan.is_open.tobytes()))
        if key not in self._priced:
            self._priced.add(key)
            solution = self.offer(plan)
            if solution is not None and solution is self.best:
                self._model_value = value

    def offer(self, plan: Snapshot) -> Solution | None:
        """Price a plan, and keep it if it is the best so far. None if it is not feasible."""
        solution = self.valuation.settle(self.network, plan)
        if solution is not None:
            self.accept(solution)
        return solution

    def settle_leaf(self, plan: Snapshot) -> float:
        """Offer a plan, and return a bound on what its sites and assignments can earn."""
        solution = self.best if self.best and plan.is_same(self.best.plan) else self.offer(plan)
        return -math.inf if solution is None else solution.bound

    def accept(self, solution: Solution) -> None:
        if solution.value > self.value:
            self.best, self.value = solution, solution.value
            self.on_better(solution)
            self.cutoff = solution.value + self.allowance(abs(solution.value))
            opened = int(np.count_nonzero(solution.plan.is_open))
            self.sites_in_play = sites_in_play(opened, len(self.network.status))
