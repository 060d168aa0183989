"""Plans by moving single zones, on the relaxation's own lanes. It suits sites of few zones."""

from functools import cached_property

import numpy as np

from fastlra.bounds.relaxation import Relaxation
from fastlra.heuristics.zones.regions import RegionalSearch
from fastlra.plans.snapshot import Snapshot
from fastlra.search.clusters import ClusterSearch
from fastlra.search.root import FIRST_STEPS
from fastlra.search.schedule import Move
from fastlra.search.state import SearchState

# Local search goes region by region where there are this many zones and sites.
_MANY_ZONES, _MANY_SITES = 5_000, 64
_ZONES_PER_REGION, _MOST_REGIONS = 25_000, 8
# Moves must gain this share of the gap for each zone. With no plan yet, the gap is a guess.
_GAIN_SHARE, _FIRST_GAP = 0.1, 0.01
# The loss that local search accepts, as a share of the gap for each site.
_HEAT = 0.15
# With fewer zones than this, the tree is quicker than pieces of it.
FEW_ZONES = 30
# Opening more sites than the relaxation asks for makes a first plan easier to find.
_GENEROUS = 0.2


class ZonePlanner:
    # Among very many open sites a branch does little, and steps at the root go on paying.
    FIRST_STEPS, LEAST_TREE_SHARE, LEAST_STEPS_SHARE = FIRST_STEPS, 0.25, 0.75

    def __init__(self, state: SearchState, seed: int) -> None:
        self.state, self.seed = state, seed
        self._has_regions = (
            len(state.volume) >= _MANY_ZONES and len(state.network.status) >= _MANY_SITES
        )
        self._wants_rounding = True

    @cached_property
    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @cached_property
    def _clusters(self) -> ClusterSearch:
        return ClusterSearch(self.state, self.random)

    def moves(self) -> list[Move]:
        moves = [Move(self.explore, 0.3, 0.25)]
        if len(self.state.volume) > FEW_ZONES:
            moves.append(Move(self._clusters.improve, 0.3, 0.25))
        return moves

    def prepare_for_nodes(self) -> None:
        self.state.refit()

    def follow_root(self, work: int) -> None:
        """Round the relaxation and improve that. If it did no good last time, improve the best."""
        state, before = self.state, self.state.value
        if self._wants_rounding or state.best is None:
            self.improve(state.rounded(state.relaxation), work)
            self._wants_rounding = state.value > before or not self._has_regions
        else:
            self.improve(state.best.plan, work)
            self._wants_rounding = True

    def follow_node(self, relaxation: Relaxation) -> None:
        if relaxation.network.is_complete:
            self.state.repair(relaxation, 0)
        else:
            self.improve(self.state.rounded(relaxation), 0)

    def explore(self, work: int) -> None:
        state = self.state
        if state.best is None:
            self.improve(state.rounded(state.relaxation, _GENEROUS), work)
        else:
            gap = max(state.relaxation.bound - state.value, 0.0)
            self.improve(state.best.plan, work, _HEAT * gap / len(state.network.status))

    def improve(self, start: Snapshot, work: int, heat: float = 0.0) -> None:
        state = self.state
        effort = state.effort(work, heat)
        if self._has_regions:
            search, zones = self._regional_search(), len(start.site_of)
            count = 2 * min(zones // (2 * _ZONES_PER_REGION) + 1, _MOST_REGIONS // 2)
            # A second cut mends what the first one's borders kept apart.
            for part in (effort._replace(work=0), effort):
                start, fits, spent = search.improve(start, part, count)
                state.work += spent + 5 * state.step_work(state.network)
            if fits and state.offer(start):
                return
        state.refit()
        state.improve(start, effort)

    def _regional_search(self) -> RegionalSearch:
        state = self.state
        guide, bound = state.guide(), state.relaxation.bound
        # Small gains take long to collect at this size, so they wait until the gap is small too.
        gap = min(bound - state.value, _FIRST_GAP * abs(bound))
        least_gain = max(guide.least_gain, _GAIN_SHARE * gap / len(state.volume))
        return RegionalSearch(
            state.plan_network,
            state.by_zone,
            state.valuation.curves,
            guide._replace(least_gain=least_gain),
            state.relaxation.dual.shadow,
            self.random,
            state.workers,
        )
