"""Plans by moving single zones, on the relaxation's own lanes. It suits sites of few zones."""

from fastlra.bounds.relaxation import Relaxation
from fastlra.heuristics.zones.regions import RegionalSearch
from fastlra.plans.snapshot import Snapshot
from fastlra.search.parameters import ZONE_MOVES
from fastlra.search.planners.protocol import Context, Heuristic, Share


class ZoneMoves(Heuristic):
    name = "zone_moves"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        zones, sites = len(self.state.volume), len(self.instance.status)
        self._has_regions = zones >= ZONE_MOVES.many_zones and sites >= ZONE_MOVES.many_sites
        self._wants_rounding = True

    @staticmethod
    def suits(context: Context) -> bool:
        return not context.moves_sites

    def share(self) -> Share:
        return Share(*ZONE_MOVES.shares)

    def before_nodes(self) -> None:
        self.state.refit()

    def from_plan(self, plan: Snapshot, work: int) -> None:
        self.improve(plan, work)

    def at_root(self, work: int) -> None:
        """Round the relaxation and improve that. If it did no good last time, improve the best."""
        state, before = self.state, self.state.value
        if self._wants_rounding or state.best is None:
            self.improve(state.rounded(state.relaxation), work)
            self._wants_rounding = state.value > before or not self._has_regions
        else:
            self.improve(state.best.plan, work)
            self._wants_rounding = True

    def at_node(self, relaxation: Relaxation) -> None:
        if relaxation.network.is_complete:
            self.state.repair(relaxation, 0)
        else:
            self.improve(self.state.rounded(relaxation), 0)

    def explore(self, work: int) -> None:
        state = self.state
        if state.best is None:
            self.improve(state.rounded(state.relaxation, ZONE_MOVES.generous), work)
        else:
            gap = max(state.relaxation.bound - state.value, 0.0)
            self.improve(state.best.plan, work, ZONE_MOVES.heat * gap / len(state.network.status))

    def improve(self, start: Snapshot, work: int, heat: float = 0.0) -> None:
        state = self.state
        effort = state.effort(work, heat)
        if self._has_regions:
            search, zones = self._regional_search(), len(start.site_of)
            count = 2 * min(
                zones // (2 * ZONE_MOVES.zones_per_region) + 1, ZONE_MOVES.most_regions // 2
            )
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
        gap = min(bound - state.value, ZONE_MOVES.first_gap * abs(bound))
        least_gain = max(guide.least_gain, ZONE_MOVES.gain_share * gap / len(state.volume))
        return RegionalSearch(
            state.network,
            state.by_zone,
            state.valuation.curves,
            guide._replace(least_gain=least_gain),
            state.relaxation.dual.shadow,
            self.context.random,
            state.workers,
        )
