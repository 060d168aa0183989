"""Improve the best plan by cyclic exchanges of zones, on the lanes that look best."""

import math

import numpy as np

from fastlra.lanes.instance import Instance
from fastlra.plans.local_search import LocalSearch
from fastlra.plans.perturbation import Effort
from fastlra.plans.regions import CHAINS
from fastlra.plans.snapshot import Snapshot
from fastlra.rng import new_rng
from fastlra.search.state import SearchState

# The open sites that a zone may choose from are drawn from this range each time.
_CHOICES = 5, 16
# The first heat is drawn up to this share of the gap for each open site.
_HEAT = 1.0
# Annealing needs this much work for each zone to do any good.
WORK_PER_ZONE = 100_000


def exchange_zones(
    instance: Instance, state: SearchState, random: np.random.Generator, work: int
) -> None:
    if state.best is None:
        return
    plan, guide, dual = state.best.plan, state.guide(), state.relaxation.dual
    lengths = np.full(len(plan.site_of), random.integers(*_CHOICES))
    by_zone = instance.list_lanes(
        np.where(plan.is_open, dual.shadow, math.inf), lengths, plan.lanes()
    ).by_zone
    network, gap = instance.network(by_zone), max(state.relaxation.bound - state.value, 0.0)
    heat = _HEAT * gap / max(int(np.count_nonzero(plan.is_open)), 1)
    tasks = [
        (int(random.integers(2**62)), heat * 10 ** random.uniform(-1, 0)) for _ in range(CHAINS)
    ]

    def search(task: tuple[int, float]) -> tuple[float, Snapshot]:
        own = LocalSearch(network, by_zone, state.valuation.curves, new_rng(task[0]))
        own.follow(guide._replace(least_gain=0.01 * guide.least_gain))
        own.start_from(plan)
        return own.anneal(Effort(work // CHAINS, 0, task[1], math.inf), state.workers)

    state.offer(max(state.workers.map(search, tasks), key=lambda found: found[0])[1])
    state.work += work
