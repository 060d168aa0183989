"""Local search region by region, with the regions shared between threads."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.heuristics.zones.local_search import Guide, LocalSearch
from fastlra.heuristics.zones.perturbation import Effort
from fastlra.heuristics.zones.pieces import Piece, find_ties, pasted, regions
from fastlra.lanes.network import Lanes, Network
from fastlra.lanes.site_limits import CLOSED
from fastlra.plans.snapshot import Snapshot
from fastlra.pricing.curves import LEAST, Curves
from fastlra.rng import new_rng
from fastlra.runtime.workers import Workers

# Searches of a network that is too small to cut. It is fixed, so that threads change nothing.
CHAINS = 2


class Improved(NamedTuple):
    plan: Snapshot
    fits: bool
    work: int


class RegionalSearch(NamedTuple):
    network: Network
    by_zone: Lanes
    curves: Curves
    guide: Guide
    # The sites' shadow prices, which show who their neighbours are.
    price: Floats
    random: np.random.Generator
    workers: Workers

    def improve(self, plan: Snapshot, effort: Effort, count: int) -> Improved:
        """Cut the network into `count` regions. For one, keep the best of separate searches."""
        is_live = self.network.status != CLOSED
        if count == 1:
            pieces = [Piece(np.arange(len(plan.site_of)), np.flatnonzero(is_live))] * CHAINS
        else:
            ties = find_ties(self.by_zone, plan, self.price, self.workers)
            cut = regions(ties, len(is_live), count, self.random)
            pieces = [Piece(zones, sites[is_live[sites]]) for zones, sites in cut]
        seeds = self.random.integers(2**62, size=len(pieces)).tolist()
        part = effort._replace(work=effort.work // max(count, CHAINS), goal=math.inf)

        def search(at: int) -> tuple[float, Snapshot, int]:
            piece, least = pieces[at], self.curves.axis[:, LEAST]
            network = piece.network(self.network, plan, least, has_slack=at == 0 or count == 1)
            by_zone = network.lanes.transposed(len(piece.zones))
            own = LocalSearch(network, by_zone, self.curves.of(piece.zones), new_rng(seeds[at]))
            own.follow(self.guide.piece(piece.zones, piece.sites))
            own.start_from(piece.cut(plan))
            return *own.improve(part, self.workers), own.work

        found = self.workers.map(search, range(len(pieces)))
        work = sum(work for *_, work in found)
        if count == 1:
            pieces, found = pieces[:1], [max(found, key=lambda one: one[0])]
        fits = all(value > -math.inf for value, *_ in found)
        return Improved(pasted(plan, pieces, [part for _, part, _ in found]), fits, work)
