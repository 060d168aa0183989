"""Improve the best plan by cyclic exchanges of zones, on the lanes that look best."""

import math

import numpy as np

from fastlra.heuristics.allocate.by_prices import has_many_zones
from fastlra.heuristics.zones.local_search import LocalSearch
from fastlra.heuristics.zones.perturbation import Effort
from fastlra.heuristics.zones.regions import CHAINS
from fastlra.plans.snapshot import Snapshot
from fastlra.rng import new_rng
from fastlra.search.parameters import PLANNING
from fastlra.search.planners.protocol import Context, Heuristic, Share

# The open sites that a zone may choose from are drawn from this range each time.
_CHOICES = 5, 16
# Noise that drowns the costs, as a multiple of their range on the lists.
_ANYWHERE = 1e3
# The first heat is drawn up to this share of the gap for each open site.
_HEAT = 1.0
# Annealing needs this much work for each zone to do any good.
_WORK_PER_ZONE = 50_000


class Exchanges(Heuristic):
    name = "exchanges"

    @staticmethod
    def suits(context: Context) -> bool:
        is_possible = not (context.needs_flows or context.instance.is_uncapacitated)
        return is_possible and len(context.state.volume) > PLANNING.few_zones

    def at_root(self, work: int) -> None:
        if self.state.is_tight and not (self.context.is_first_batch or self.context.has_tree):
            self.explore(work + _WORK_PER_ZONE * len(self.state.volume))

    def share(self) -> Share | None:
        # With capacity to spare, which sites open matters more than how fixed volumes fill them.
        state = self.state
        may_gain = state.is_tight or state.valuation.curves.is_elastic or state.best is None
        return Share(1.0, 0.2, _WORK_PER_ZONE * len(state.volume)) if may_gain else None

    def explore(self, work: int) -> None:
        instance, state, random = self.instance, self.state, self.context.random
        plan = state.best.plan if state.best else self.context.misfit
        if plan is None or has_many_zones(plan) or np.count_nonzero(plan.is_open) < 2:
            return
        guide, shadow = state.guide(), state.relaxation.dual.shadow
        lengths = np.full(len(plan.site_of), random.integers(*_CHOICES))
        price = np.where(plan.is_open, shadow, math.inf)
        by_zone = instance.list_lanes(price, lengths, plan.lanes()).by_zone
        if state.best is None:
            # Room may lie anywhere on the map, so lanes are added with no regard to cost.
            shake = random, _ANYWHERE * float(np.ptp(by_zone.cost)) or 1.0
            by_zone = instance.list_lanes(price, 2 * lengths, by_zone, shake).by_zone
        network, heat = instance.network(by_zone), 0.0
        if state.best:
            gap = max(state.relaxation.bound - state.value, 0.0)
            heat = _HEAT * gap / max(int(np.count_nonzero(plan.is_open)), 1)

        def search(task: tuple[int, float]) -> tuple[float, Snapshot]:
            own = LocalSearch(network, by_zone, state.valuation.curves, new_rng(task[0]))
            own.follow(guide._replace(least_gain=0.01 * guide.least_gain))
            own.start_from(plan)
            return own.anneal(Effort(work // CHAINS, 0, task[1], math.inf), state.workers)

        seeds, heats = (
            random.integers(2**62, size=CHAINS),
            heat * 10 ** random.uniform(-1, 0, CHAINS),
        )
        found = state.workers.map(search, list(zip(seeds.tolist(), heats.tolist(), strict=True)))
        self.context.misfit = max(found, key=lambda one: one[0])[1]
        state.offer(self.context.misfit)
        state.work += work
