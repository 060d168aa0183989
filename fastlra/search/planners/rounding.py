"""Plans that need no search: the relaxation's own sites, and failing those the greedy ones."""

from fastlra.bounds.relaxation import Relaxation
from fastlra.plans.snapshot import Snapshot
from fastlra.search.cold import greedy_plan
from fastlra.search.parameters import SITE_SEARCH
from fastlra.search.planners.protocol import Context, Heuristic


class Rounding(Heuristic):
    """Round a relaxation's average answer to whole sites, and allocate the zones to them."""

    name = "rounding"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._work_at_nodes = 0

    @staticmethod
    def suits(context: Context) -> bool:
        return context.moves_sites

    def at_root(self, work: int) -> None:
        self._suggest(self.state.relaxation)

    def from_plan(self, plan: Snapshot, work: int) -> None:
        allocator = self.context.allocator
        if self.context.needs_flows:
            allocator.allocate(allocator.priced(plan, self.state.relaxation))

    def at_node(self, relaxation: Relaxation) -> None:
        state, rules = self.state, self.instance.rules
        if rules and relaxation.network.is_complete and not rules.is_split:
            state.offer(state.rounded(relaxation))
        if self._work_at_nodes <= SITE_SEARCH.rounding_share * state.work:
            before = state.work
            self._suggest(relaxation)
            self._work_at_nodes += state.work - before

    def _suggest(self, relaxation: Relaxation) -> None:
        """Sites that fall short are kept in mind, as a place for a search to start."""
        context, best = self.context, self.state.best
        start = context.allocator.rounded(relaxation)
        if context.allocator.is_new(start):
            found, rival = context.allocator.allocate(start), context.challenger
            if self.state.best is best and (rival is None or found.value > rival.value):
                context.challenger = found


class LastResort(Heuristic):
    """With no plan yet, try once for any that fits: greedy sites, and bin packing if need be."""

    name = "last_resort"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._has_tried = False

    @staticmethod
    def suits(context: Context) -> bool:
        return context.state.best is None and not context.needs_flows

    def at_start(self) -> None:
        # With spare sites, the search began with this plan.
        if self.context.moves_sites and not self.instance.has_spare_sites:
            self.at_root(0)

    def at_root(self, work: int) -> None:
        state = self.state
        if state.best is None and not self._has_tried:
            self._has_tried = True
            found = greedy_plan(self.instance, state.valuation.curves, state.rng)[0]
            state.work += found.work
            if not state.offer(found.plan):
                self.context.misfit = found.plan

    def from_plan(self, plan: Snapshot, work: int) -> None:
        self.at_root(work)
