"""Share the last phase's work between its moves, with more for whichever closes the gap."""

from collections.abc import Callable
from dataclasses import dataclass

# A move pays if it closes this share of the gap. Its share of the work then grows, or else shrinks.
_PAYS, _GROWTH, _DECAY, _MOST_SHARE = 0.01, 1.5, 0.8, 2.0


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

    def settle(self, spent: int, gap_before: float, gap_after: float) -> None:
        self.credit = min(self.credit - spent, 0.0)
        pays = gap_after < (1 - _PAYS) * gap_before
        share = self.share * (_GROWTH if pays else _DECAY)
        self.share = min(max(share, self.least_share), _MOST_SHARE)
