"""The search for good plans on one network, by iterated local search."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.heuristics.allocate.chains import new_chains, relieve_by_chains
from fastlra.heuristics.zones.assignment import fit_parabolas, load_plan, new_assignment, read_plan
from fastlra.heuristics.zones.cycles import anneal, new_links
from fastlra.heuristics.zones.descent import ZoneLanes
from fastlra.heuristics.zones.perturbation import Effort, iterate
from fastlra.lanes.network import Lanes, Network
from fastlra.plans.snapshot import Snapshot, new_snapshot
from fastlra.pricing.curves import Curves
from fastlra.rng import Rng
from fastlra.runtime.workers import Workers

# Up to this many zones × sites, a matrix makes finding a lane O(1).
_MATRIX_CELLS = 1_000_000
# A zone with this many lanes is searched as quickly as the matrix is built.
_SHORT_ROW = 12
_NO_MATRIX = np.empty((0, 0))
# Work in one call, some tens of milliseconds, so that a stop is noticed soon.
_WORK_PER_CALL = 30_000_000
# Annealing ends at this share of its first heat.
_COLD = 0.15


class Guide(NamedTuple):
    """What the relaxation tells local search."""

    multiplier: Floats
    # Each site's value in the relaxation: how promising it is to open.
    appeal: Floats
    # The first price of a unit of overload at each site.
    penalty: Floats
    # Moves that gain less are not made.
    least_gain: float
    # If above 0, capacities are soft: twice a site's capacity in load adds this to its price.
    stiffness: float = 0.0

    def piece(self, zones: Ints, sites: Ints) -> "Guide":
        return self._replace(
            multiplier=self.multiplier[zones],
            appeal=self.appeal[sites],
            penalty=self.penalty[sites],
        )


class LocalSearch:
    def __init__(self, network: Network, by_zone: Lanes, curves: Curves, rng: Rng) -> None:
        self.by_site, self.curves, self.rng = network.lanes, curves, rng
        self.assignment = new_assignment(network)
        self.totals = self.assignment.totals
        self.shape = len(network.required), len(network.status)
        matrix = _NO_MATRIX
        if (
            len(by_zone.cost) > _SHORT_ROW * self.shape[0]
            and math.prod(self.shape) <= _MATRIX_CELLS
        ):
            matrix = np.full(self.shape, np.inf)
            matrix[by_zone.owners(), by_zone.other] = by_zone.cost
        self.zone_lanes = ZoneLanes(by_zone, matrix)

    @property
    def work(self) -> int:
        return self.totals["work"].item()

    def follow(self, guide: Guide) -> None:
        """Take the relaxation's view of zones and sites. A plan must be loaded again after."""
        self._multiplier = guide.multiplier
        fit_parabolas(self.curves, guide.multiplier, self.assignment.zones)
        self.assignment.sites["appeal"] = guide.appeal
        self.assignment.sites["base_penalty"] = guide.penalty
        self.totals["least_gain"] = guide.least_gain
        if guide.stiffness or self.totals["is_soft"].item():
            sites = self.assignment.sites
            sites["stiffness"] = guide.stiffness / (sites["capacity"] + 1e-100)
            self.totals["is_soft"] = guide.stiffness > 0

    def start_from(self, plan: Snapshot) -> float:
        """Make `plan` the current one, and return what the search's model makes of it."""
        return load_plan(self.assignment, plan)

    def make_fit(self, work: int, workers: Workers) -> tuple[bool, Snapshot]:
        """Clear the current plan's overloads by ejection chains, at the sites' penalties."""
        chains, by_zone = new_chains(self.shape[1]), self.zone_lanes.by_zone
        for _ in range(work // _WORK_PER_CALL + 1):
            workers.check()
            if not relieve_by_chains(self.assignment, by_zone, chains, min(work, _WORK_PER_CALL)):
                break
        value, plan = self._current()
        return value > -math.inf, plan

    def anneal(self, effort: Effort, workers: Workers) -> tuple[float, Snapshot]:
        """As `improve`, by cyclic exchanges among the open sites, with a heat that falls."""
        (record, best), links = self._current(), new_links()
        calls, tools = (
            effort.work // _WORK_PER_CALL + 1,
            (self.zone_lanes.by_zone, self._multiplier),
        )
        cooling = _COLD ** (1 / calls)
        for call in range(calls):
            workers.check()
            part = effort._replace(work=effort.work // calls, heat=effort.heat * cooling**call)
            record = anneal(self.assignment, *tools, links, self.rng, part, cooling, record, best)
        return (record, best) if record > -math.inf else self._current()

    def _current(self) -> tuple[float, Snapshot]:
        plan = new_snapshot(*self.shape)
        return read_plan(self.assignment, plan), plan

    def improve(self, effort: Effort, workers: Workers) -> tuple[float, Snapshot]:
        """Go on from the current plan: the best that fits and its value, or the last and `-inf`."""
        record, best = -math.inf, None
        descent, work = effort.descent, effort.work
        while True:
            workers.check()
            if descent > _WORK_PER_CALL:
                part = effort._replace(descent=_WORK_PER_CALL, work=0)
            else:
                part = Effort(min(work, _WORK_PER_CALL), descent, effort.heat, effort.goal)
            found = new_snapshot(*self.shape)
            value = iterate(self.assignment, self.zone_lanes, self.by_site, self.rng, part, found)
            if best is None or value >= record:
                record, best = value, found
            is_descending = part.descent < descent and self.totals["first_queued"].item() >= 0
            descent, work = (descent - part.descent) * is_descending, work - part.work
            if record >= effort.goal or descent + work == 0:
                return record, best
