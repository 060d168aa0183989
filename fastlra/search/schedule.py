"""Share the last phase's work between its moves, with more for whichever closes the gap."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from fastlra.search.parameters import SCHEDULE
from fastlra.search.state import SearchState
from fastlra.search.tracker import Tracker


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
        share = self.share * (SCHEDULE.growth if pays else SCHEDULE.decay)
        self.share = min(max(share, self.least_share), SCHEDULE.most_share)


def run_in_rounds(
    moves: list[Move], state: SearchState, tracker: Tracker, is_done: Callable[[], bool]
) -> None:
    """Give each move its turn until the search `is_done`, or with no time limit until it stalls."""
    work = min(100 * state.step_work(state.network), SCHEDULE.longest_round)
    idle_rounds, last_gap = 0, math.inf
    while idle_rounds < SCHEDULE.patience or tracker.limits.seconds < math.inf:
        for move in moves:
            allowed, gap, before = move.earn(work), tracker.bound - state.value, state.work
            if not allowed:
                continue
            move.run(allowed)
            tracker.report()
            if is_done():
                return
            move.settle(
                state.work - before, tracker.bound - state.value < (1 - SCHEDULE.pays) * gap
            )
        idle_rounds += 1
        if tracker.bound - state.value < (1 - SCHEDULE.progress) * last_gap:
            idle_rounds, last_gap = 0, tracker.bound - state.value
        work = max(min(2 * work, SCHEDULE.round_work), work)
