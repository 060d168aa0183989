"""One network under search, the whole problem or a piece of it: its bound and its best plan."""

import math
from collections.abc import Callable

import numpy as np

from fastlra.arrays import Floats
from fastlra.search.dice import Dice
from fastlra.search.kicks import Effort, Snapshot
from fastlra.search.market import Market, Solution
from fastlra.search.network import Lanes, Network
from fastlra.search.planner import Planner
from fastlra.search.relaxation import Relaxation
from fastlra.search.subgradient import Rule
from fastlra.workers import Workers

import os
_T = lambda k, d: float(os.environ.get(k, d))
RULE = Rule(blend=_T("RB", 0.3), patience=int(_T("RP", 5)), shrink=0.66, grow=1.1, reach=_T("RR", 0.05))
FIRST_FACTOR = _T("RF", 0.3)
# Work is counted in units of about a nanosecond, so that no choice depends on the clock.
_WORK_PER_LANE, _WORK_PER_SITE, _WORK_PER_CALL = 6, 400, 20_000
# The sites' errors together may take up this share of the gap asked for.
_SITES_SHARE = 0.05
# Plans that local search values this close to the best one's are priced exactly.
_MODEL_ERROR = 2e-5


class Scope:
    """`allowance` says how far above a plan's value a bound may lie for the search to be done."""

    def __init__(
        self,
        network: Network,
        by_zone: Lanes,
        market: Market,
        start: tuple[Floats, Floats, Floats],
        allowance: Callable[[float], float],
        dice: Dice,
        workers: Workers,
    ) -> None:
        self.market, self.allowance, self.dice, self.workers = market, allowance, dice, workers
        self.best: Solution | None = None
        # The best plan's value, and the bound that would end the search.
        self.value = self.enough = -math.inf
        self.on_better: Callable[[Solution], None] = lambda _: None
        self.on_steps: Callable[[int], None] = lambda _: None
        self.steps_left: Callable[[], int] = lambda: 2**62
        self.work = 0
        self._priced: set[int] = set()
        multiplier, shadow, self.weight = start
        self.restart(network, by_zone, multiplier, shadow, FIRST_FACTOR)

    def restart(
        self, network: Network, by_zone: Lanes, multiplier: Floats, shadow: Floats, factor: float
    ) -> None:
        """Go on with other lanes."""
        curves = self.market.curves
        self.network = network
        self.relaxation = Relaxation(network, curves, multiplier, shadow, self.weight, factor)
        self.planner = Planner(network, by_zone, curves, self.dice)
        self._stake = float(np.abs(multiplier).sum())
        self._model_value = -math.inf

    @property
    def tolerance(self) -> float:
        """The error allowed in one site's value."""
        size = abs(self.value) if self.best else self._stake
        error = _SITES_SHARE * self.allowance(size) + 1e-13 * (self._stake + size)
        return max(error / len(self.network.status), 1e-290)

    def relax(self, network: Network, multiplier: Floats, shadow: Floats, factor: float) -> Relaxation:
        """A relaxation of part of this network."""
        root = self.relaxation
        return Relaxation(network, root.curves, multiplier, shadow, self.weight, factor, root.scratch)

    def descend(self, relaxation: Relaxation, steps: int, rule: Rule, target: float) -> None:
        before, care = relaxation.iterations, relaxation.care(self.tolerance)
        try:
            relaxation.descend(min(steps, self.steps_left()), rule, care, target, self.enough, self.workers)
        finally:
            self.spend(relaxation, relaxation.iterations - before)
            self.on_steps(relaxation.iterations - before)

    def spend(self, relaxation: Relaxation, steps: int) -> None:
        self.work += steps * self.step_work(relaxation.network) + _WORK_PER_CALL

    @staticmethod
    def step_work(network: Network) -> int:
        visits = len(network.lanes.cost) + 4 * len(network.required)
        return _WORK_PER_LANE * visits + _WORK_PER_SITE * len(network.status)

    def refit(self) -> None:
        """Bring local search's model up to date with the multipliers."""
        dual, zones = self.relaxation.dual, len(self.weight)
        stake = float(np.abs(dual.centre).sum()) + abs(self.relaxation.bound)
        # An overload should cost a little more than the capacity that it takes is worth.
        is_used = dual.openness > 0
        price = float(dual.shadow[is_used].mean()) if is_used.any() else 0.0
        penalty = _T("PEN", 1.5) * price + 0.02 * stake / float(self.weight.sum()) + 1e-290
        least_gain = (0.02 * self.allowance(abs(self.relaxation.bound)) + 1e-11 * stake) / zones
        self.planner.follow(dual.centre, dual.value, penalty, least_gain)
        self._model_value = self.planner.value_of(self.best.plan) if self.best else -math.inf

    def repair(self, relaxation: Relaxation, trials: int, work: int = 2**62, threshold: float = 0.5) -> None:
        """Make a plan from a relaxation's average answer."""
        self.planner.value_of(self.planner.rounded(relaxation, threshold))
        self._improve(Effort(work, trials, _T("SS", 0.5), 0.0, self._goal()))

    def explore(self, work: int, heat: float, site_share: float) -> None:
        """Search around the best plan, or go on from the latest if none fits yet."""
        if self.best is not None:
            self.planner.value_of(self.best.plan)
        self._improve(Effort(work, 2**62, site_share, heat, self._goal()))

    def _goal(self) -> float:
        bound = self.relaxation.bound
        return bound - 0.7 * self.allowance(abs(bound))

    def _improve(self, effort: Effort) -> None:
        before = self.planner.work
        value, plan = self.planner.improve(effort, self.workers)
        self.work += self.planner.work - before + _WORK_PER_CALL
        slack = _MODEL_ERROR if self.market.pricer else -1e-13
        if value == -math.inf or (self.best and value < self._model_value - slack * abs(value)):
            return
        key = hash((plan.site_of.tobytes(), plan.is_open.tobytes()))
        if key not in self._priced:
            self._priced.add(key)
            if self.offer(plan) is self.best:
                self._model_value = value

    def offer(self, plan: Snapshot) -> Solution | None:
        """Price a plan that keeps the rules, and keep it if it is the best so far."""
        solution = self.market.settle(self.network, plan)
        if solution is not None:
            self.accept(solution)
        return solution

    def accept(self, solution: Solution) -> None:
        if solution.value > self.value:
            self.best, self.value = solution, solution.value
            self.enough = solution.value + self.allowance(abs(solution.value))
            self.on_better(solution)
