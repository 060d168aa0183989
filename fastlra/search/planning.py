"""Which search for plans runs when."""

from functools import cached_property

from fastlra.heuristics.sites.groups import groups_of
from fastlra.lanes.instance import Instance
from fastlra.plans.snapshot import Snapshot
from fastlra.search.exchanges import WORK_PER_ZONE, ExchangeSearch
from fastlra.search.flow_planner import FlowPlanner
from fastlra.search.root import FIRST_STEPS
from fastlra.search.schedule import Move
from fastlra.search.site_planner import SitePlanner
from fastlra.search.start import greedy_plan
from fastlra.search.state import SearchState
from fastlra.search.zone_planner import FEW_ZONES, ZonePlanner

# Work on a plan, for each unit of work on the steps before it.
_PLAN_SHARE = 2
# A warm start this close to the first bound is a better place to start than a fresh plan.
_NEAR = 0.012


class Planning:
    def __init__(
        self, instance: Instance, state: SearchState, seed: int, warm_start: Snapshot | None
    ) -> None:
        self.instance, self.state, self._warm_start = instance, state, warm_start
        self._has_packed = False
        self.planner: SitePlanner | ZonePlanner | FlowPlanner = ZonePlanner(state, seed)
        # Other searches know nothing of the side rules.
        self._has_flows = instance.rules is not None and instance.rules.total > 0
        if self._has_flows:
            self.planner = FlowPlanner(instance, state, seed, groups_of(instance))
        elif SitePlanner.suits(instance, state):
            self.planner = SitePlanner(instance, state, seed)
            if not instance.has_spare_sites:
                self._insist()

    @cached_property
    def _exchanges(self) -> ExchangeSearch:
        return ExchangeSearch(self.instance, self.state, self.planner.random)

    def follow_root(self, steps: int) -> None:
        """Look for a plan after so many steps at the root."""
        state, start = self.state, self._warm_start
        work = int(_PLAN_SHARE * steps * state.step_work(state.network))
        bound = state.relaxation.bound
        # A warm start that is far from the bound gets its turn after a fresh plan.
        if start is not None and (bound - state.value <= _NEAR * abs(bound) or steps > FIRST_STEPS):
            self._warm_start = None
            if state.network.allows(start.is_open):
                self.planner.improve(start, work)
        else:
            self.planner.follow_root(work)
        if self._has_flows:
            return
        self._insist()
        if state.is_tight and len(state.volume) > FEW_ZONES and steps > FIRST_STEPS:
            self._exchanges.improve(work + WORK_PER_ZONE * len(state.volume))

    def moves(self) -> list[Move]:
        """The searches that share the last phase with the tree."""
        moves, zones = self.planner.moves(), len(self.state.volume)
        instance = self.instance
        # With capacity to spare, which sites open matters more than how fixed volumes fill them.
        may_gain = (
            self.state.is_tight or self.state.valuation.curves.is_elastic or self.state.best is None
        )
        if may_gain and zones > FEW_ZONES and not (instance.is_uncapacitated or self._has_flows):
            moves.insert(0, Move(self._exchanges.improve, 1.0, 0.2, WORK_PER_ZONE * zones))
        return moves

    def _insist(self) -> None:
        """With no plan yet, try once for any that fits, whatever it costs."""
        state = self.state
        if state.best is None and not self._has_packed:
            self._has_packed = True
            plan = greedy_plan(self.instance, state.valuation.curves, state.rng)[0].plan
            if not state.offer(plan):
                self._exchanges.unfit = plan
