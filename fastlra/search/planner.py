"""The search for good plans on one network: repair of relaxed answers, and iterated local search."""

import math

import numpy as np

from fastlra.arrays import Floats
from fastlra.pricing.curves import Curves
from fastlra.search.descent import Reach
from fastlra.search.dice import Dice
from fastlra.search.kicks import Effort, Snapshot, kick, new_snapshot
from fastlra.search.layout import fit_parabolas, lay_out, new_layout
from fastlra.search.network import Lanes, Network
from fastlra.search.relaxation import Relaxation
from fastlra.search.rounding import round_plan
from fastlra.workers import Workers

# Up to this many zones × sites, a matrix makes finding a lane O(1).
_MATRIX_CELLS = 2_000_000
# Work in one call, about 50 ms, so that a stop is noticed soon.
_WORK_PER_CALL = 30_000_000


class Planner:
    def __init__(self, network: Network, by_zone: Lanes, curves: Curves, dice: Dice) -> None:
        self.network, self.curves, self.dice = network, curves, dice
        self.layout = new_layout(network)
        self.totals = self.layout.totals[0]
        self.shape = len(network.required), len(network.status)
        matrix = np.empty((0, 0))
        if math.prod(self.shape) <= _MATRIX_CELLS:
            matrix = np.full(self.shape, np.inf)
            matrix[by_zone.owners(), by_zone.other] = by_zone.cost
        self.reach = Reach(by_zone, matrix, 0.0)
        self.appeal = np.zeros(self.shape[1])

    @property
    def work(self) -> int:
        return int(self.totals["work"])

    def follow(self, multiplier: Floats, appeal: Floats, penalty: float, least_gain: float) -> None:
        """Take the relaxation's view of zones and sites. A plan must be laid out again after."""
        fit_parabolas(self.curves, multiplier, self.layout)
        self.appeal, self.totals["penalty"] = appeal, penalty
        self.reach = Reach(self.reach.by_zone, self.reach.matrix, least_gain)

    def rounded(self, relaxation: Relaxation, threshold: float = 0.5) -> Snapshot:
        """The relaxation's average answer as whole decisions. It may overload sites."""
        dual, plan = relaxation.dual, new_snapshot(*self.shape)
        order = np.lexsort((-dual.value, -dual.openness))
        round_plan(relaxation.network, dual, order, threshold, np.empty(self.shape[0]), plan)
        return plan

    def value_of(self, plan: Snapshot) -> float:
        """What the search's own model makes of `plan`, which becomes the current one."""
        lay_out(self.layout, plan.site_of, plan.cost_of, plan.is_open)
        return float(self.totals["value"])

    def improve(self, effort: Effort, workers: Workers) -> tuple[float, Snapshot]:
        """Go on from the current plan. Returns the best that fits and its value, or `-inf`."""
        record, best = -math.inf, new_snapshot(*self.shape)
        last_work = self.work + effort.work
        while True:
            workers.check()
            found = new_snapshot(*self.shape) if record > -math.inf else best
            part = effort._replace(work=min(last_work - self.work, _WORK_PER_CALL))
            part_ends = self.work + part.work
            value = kick(self.network, self.layout, self.reach, self.appeal, self.dice, part, found)
            if value > record:
                record, best = value, found
            if self.work < part_ends or self.work >= last_work:
                return record, best
