"""Share the last phase's work between its moves, with more for whichever closes the gap."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from fastlra.search.state import SearchState
from fastlra.search.tracker import Tracker

# A move pays if it closes this share of the gap. Its share of the work then grows, or else shrinks.
_PAYS, _GROWTH, _DECAY, _MOST_SHARE = 0.01, 1.5, 0.8, 2.0
# The work of a round grows to the first, and is never above the second, so that the callback
# hears of progress often.
_ROUND_WORK, _LONGEST_ROUND = 40_000_000, 400_000_000
# The search has stalled once so many rounds together close less than this share of the gap.
_PATIENCE, _PROGRESS = 100, 0.05


@dataclass
class Move:
    """`run` takes an amount of work. It may spend more, and then sits out a few rounds."""

    run: Callable[[int], None]
    share: float
    least_share: float
    # It waits until it may spend this much.
    least_work: int = 0
    credit: float = 0.0

    def earn(self, work: int) -> int:
        """Take this move's share of a round's `work`. Returns what it may spend now."""
        self.credit += self.share * work
        return int(self.credit) if self.credit > self.least_work else 0

    def settle(self, spent: int, pays: bool) -> None:
        self.credit = min(self.credit - spent, 0.0)
        share = self.share * (_GROWTH if pays else _DECAY)
        self.share = min(max(share, self.least_share), _MOST_SHARE)


def run_in_rounds(
    moves: list[Move], state: SearchState, tracker: Tracker, is_done: Callable[[], bool]
) -> None:
    """Give each move its turn until the search `is_done`, or with no time limit until it stalls."""
    work = min(100 * state.step_work(state.network), _LONGEST_ROUND)
    idle_rounds, last_gap = 0, math.inf
    while idle_rounds < _PATIENCE or tracker.limits.seconds < math.inf:
        for move in moves:
            allowed, gap, before = move.earn(work), tracker.bound - state.value, state.work
            if not allowed:
                continue
            move.run(allowed)
            tracker.report()
            if is_done():
                return
            move.settle(state.work - before, tracker.bound - state.value < (1 - _PAYS) * gap)
        idle_rounds += 1
        if tracker.bound - state.value < (1 - _PROGRESS) * last_gap:
            idle_rounds, last_gap = 0, tracker.bound - state.value
        work = max(min(2 * work, _ROUND_WORK), work)
