"""What the searches on sites share: where each turn starts, and the core of sites that may move."""

import numpy as np

from fastlra.arrays import Flags
from fastlra.lanes.site_limits import CLOSED, OPEN
from fastlra.plans.snapshot import Snapshot
from fastlra.search.parameters import SCHEDULE, SITE_SEARCH
from fastlra.search.planners.allocators import Candidate
from fastlra.search.planners.protocol import Context, Heuristic

_ALL = slice(None)


class SiteSearch(Heuristic):
    root_share = SITE_SEARCH.root_share

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.allocator, self.random = context.allocator, context.random
        self._keeps_to_incumbent = True

    def search(self, start: Candidate, work: int, gap: float) -> None:
        """Move sites from `start` on. Losses that are accepted on the way go by the `gap`."""
        raise NotImplementedError

    def at_root(self, work: int) -> None:
        start = self.allocator.incumbent() or self._other_start(0.5)
        self.search(start, int(self.root_share * work), 0.0)

    def from_plan(self, plan: Snapshot, work: int) -> None:
        self.search(self.allocator.priced(plan, self.state.relaxation), work, 0.0)

    def explore(self, work: int) -> None:
        """Search from the incumbent while that pays, and otherwise from another start in turn."""
        state, before = self.state, self.state.value
        gap = max(state.relaxation.bound - before, 0.0) if state.best else 0.0
        start = self.allocator.incumbent() if self._keeps_to_incumbent else None
        self.search(
            start or self._other_start(self.random.uniform(*SITE_SEARCH.thresholds)), work, gap
        )
        has_paid = state.value - before > SCHEDULE.pays * gap
        self._keeps_to_incumbent = has_paid or start is None

    def _other_start(self, threshold: float) -> Candidate:
        start, self.context.challenger = self.context.challenger, None
        return start or self.allocator.allocate(
            self.allocator.rounded(self.state.relaxation, threshold)
        )

    def core(self, is_open: Flags, size: int, level: slice = _ALL) -> Flags:
        """These sites and the relaxation's favourites. Noise brings others into play each time."""
        dual, status = self.state.relaxation.dual, self.state.network.status[level]
        rank = np.empty(len(is_open))
        rank[np.lexsort((-dual.value[level], -dual.openness[level]))] = np.arange(len(rank))
        rank = np.where(
            is_open, -1.0, rank * self.random.uniform(SITE_SEARCH.rank_noise, 1, len(rank))
        )
        is_core = np.zeros(len(rank), dtype=bool)
        is_core[np.argsort(rank)[:size]] = True
        return is_open | (is_core & (status != CLOSED)) | (self.context.status[level] == OPEN)
