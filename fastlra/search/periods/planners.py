"""The heuristics that share a search of several periods."""

import numpy as np

from fastlra.bounds.relaxation import Relaxation
from fastlra.search.parameters import PERIODS, SITE_SEARCH
from fastlra.search.periods.context import PeriodsContext
from fastlra.search.periods.stage_moves import StageMoves
from fastlra.search.planners.protocol import Context, Heuristic, Share


class _OnPeriods(Heuristic):
    context: PeriodsContext

    def __init__(self, context: PeriodsContext) -> None:
        super().__init__(context)
        self.server = context.server


class PeriodsRounding(_OnPeriods):
    """Round a relaxation's average answer to a network, and serve every period on it."""

    name = "rounding"
    _work = 0

    def at_start(self) -> None:
        plans = [plan for plan in self.context.first if plan is not None]
        if len(plans) == len(self.context.first) and self.state.best is None:
            # Each stage's own sites would add up to far too many, so all take those of the largest.
            is_open = max((plan.is_open for plan in plans), key=np.count_nonzero)
            self.server.allocate(np.tile(is_open, (len(plans), 1)))

    def at_root(self, work: int) -> None:
        self.server.allocate(self.server.networks.rounded(self.state.relaxation))

    def at_node(self, relaxation: Relaxation) -> None:
        state, before = self.state, self.state.work
        if self._work <= SITE_SEARCH.rounding_share * state.work:
            self.server.allocate(self.server.networks.rounded(relaxation), relaxation.point)
            self._work += state.work - before


class HardestPeriod(_OnPeriods):
    """With no plan yet, solve a period that did not fit alone. It may prove impossible."""

    name = "hardest_period"
    _due = 0

    @staticmethod
    def suits(context: Context) -> bool:
        return context.state.best is None

    def at_root(self, work: int) -> None:
        if self.state.work >= self._due:
            self.explore(work)

    def share(self) -> Share | None:
        return Share(*PERIODS.hardest_shares) if self.state.best is None else None

    def explore(self, work: int) -> None:
        if self.state.best is None:
            before = self.state.work
            self.server.from_hardest()
            # Steps get as much again, as they too may find a plan or rule it out.
            self._due = 2 * self.state.work - before


class PeriodSearch(_OnPeriods):
    """Search each period on the incumbent's network, for better assignments."""

    name = "period_search"

    def share(self) -> Share:
        return Share(*PERIODS.search_shares)

    def explore(self, work: int) -> None:
        if self.server.network is not None:
            self.server.look_closer(self.server.network, work)


PERIODS_HEURISTICS: list[type[Heuristic]] = [
    PeriodsRounding,
    HardestPeriod,
    StageMoves,
    PeriodSearch,
]
