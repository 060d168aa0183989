"""What each heuristic has cost and gained in one solve."""

from dataclasses import dataclass


@dataclass
class Account:
    calls: int = 0
    # In the search's units of about a nanosecond.
    work: int = 0
    better_plans: int = 0
    # What those added to the objective, in a period. A first plan adds nothing.
    gain: float = 0.0

    def record(self, work: int, before: float, after: float) -> None:
        """One call, and the incumbent's value before and after it."""
        self.calls, self.work = self.calls + 1, self.work + work
        if after > before:
            self.better_plans += 1
            self.gain += after - before if before > float("-inf") else 0.0
