"""A solve's best plan and bound so far, its history, and the limits that end it."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from fastlra.arrays import Flags
from fastlra.bounds.grain import Grain
from fastlra.bounds.subgradient import Dual
from fastlra.machine import free_bytes
from fastlra.model.learnt import Learnt
from fastlra.model.result import Progress, Status, covering, relative_gap
from fastlra.plans.valuation import Solution
from fastlra.runtime.jit import compile_seconds
from fastlra.search.ledger import Account

logger = logging.getLogger("fastlra")

# Rounding leaves no finer gap to prove.
FINEST_GAP = 1e-9
# The history keeps every better plan, but a better bound only this much later than the last entry.
_HISTORY_SPACING = 1.02
_OFFSET_ROUNDING = 1e-14
# A container kills a process that passes its limit, so every so many seconds the free memory is
# read, and the solve ends while this many bytes are left to build its result.
_MEMORY_INTERVAL, _MEMORY_RESERVE = 0.2, 2**26


def pricing_margin(gap: float) -> float:
    """The fraction by which bounds are raised, to cover the rounding in pricing a zone."""
    return min(1e-8, 0.5 * gap)


class Stop(Exception):
    def __init__(self, status: Status) -> None:
        self.status = status


@dataclass(frozen=True)
class Limits:
    gap: float
    seconds: float
    iterations: int
    # A bound below this profit per period answers the question at hand, and ends the solve.
    cutoff: float = -math.inf
    # Asked at every check, so that another thread or process can end the solve.
    is_cancelled: Callable[[], object] = bool


class Tracker:
    """Values are profits per period; with `offset` added, `unit` turns one into the objective."""

    def __init__(
        self,
        limits: Limits,
        unit: float,
        margin: float,
        callback: Callable[[Progress], object] | None,
        offset: float = 0.0,
    ) -> None:
        self.offset = offset
        self.limits, self.unit, self.callback = limits, unit, callback
        self.best: Solution | None = None
        self.value, self.bound = -math.inf, math.inf
        self.iterations = 0
        # Bounds are raised by this fraction.
        self.margin = margin
        # What that leaves of the gap asked for.
        self.allowed_share = 0.999 * limits.gap - 1.01 * margin
        self.grain: Grain | None = None
        # The warm start's own network, priced.
        self.start: Solution | None = None
        # The latest multipliers, and a bound on each site's value at them.
        self.dual: Dual | None = None
        # Sums up what the search has learnt, once it has multipliers. It holds the whole search in
        # a cycle, so it is set only for a caller that `wants_learnt`, who must clear it.
        self.wants_learnt = False
        self.learnt: Callable[[], Learnt] | None = None
        # Sees each better plan first, and may raise to start the search again.
        self.inspect: Callable[[Solution], None] = lambda _: None
        self.ledger: dict[str, Account] = {}
        self.history: list[Progress] = []
        self._is_halted, self._memory_due = False, _MEMORY_INTERVAL
        self._start = time.perf_counter() - compile_seconds()

    @property
    def runtime(self) -> float:
        return time.perf_counter() - compile_seconds() - self._start

    @property
    def cutoff(self) -> float:
        """The limits' cutoff, as a value."""
        return self.limits.cutoff - self.offset

    @property
    def covering_bound(self) -> float:
        return covering(self.bound, self.value, self.best.turnover if self.best else 0.0)

    @property
    def is_close_enough(self) -> bool:
        return (
            relative_gap(self.value + self.offset, self.covering_bound + self.offset)
            <= 0.9999 * self.limits.gap
        )

    def allowance(self, size: float) -> float:
        """How far above a plan of this size a bound may lie, within the gap asked for."""
        if self.offset:
            # The gap is a share of the cost, which the values do not show.
            known = self.value if self.best else self.bound
            size = abs(known + self.offset) if math.isfinite(known) else 0.0
        allowed = self.allowed_share * size
        return allowed if self.grain is None else max(allowed, self.grain.step)

    def offer_plan(self, solution: Solution) -> None:
        if solution.value > self.value:
            self.inspect(solution)
            self.best, self.value = solution, solution.value

    def rebase(self, offset: float, best: Solution, profit: float) -> None:
        """Count values from another offset. `profit` is the `best` plan's, offset included."""
        self.bound += self.offset - offset + _OFFSET_ROUNDING * abs(self.offset)
        self.offset, self.value, self.dual = offset, profit - offset, None
        self.best = best._replace(value=self.value, bound=self.value, turnover=-profit - offset)

    def offer_bound(self, bound: float) -> None:
        if self.grain is not None:
            bound = self.grain.lowered(bound)
        # Values are differences from the offset, and round as it does.
        bound += _OFFSET_ROUNDING * abs(self.offset)
        self.bound = min(self.bound, float(bound * (1 + math.copysign(self.margin, bound))))

    def bound_with(self, is_open: Flags) -> float:
        """A bound on the plans that open just these sites."""
        if self.dual is None:
            return math.inf
        return float(self.dual.centre.sum() + self.dual.value[is_open].sum())

    def count(self, steps: int) -> None:
        self.iterations += steps

    def steps_left(self) -> int:
        return self.limits.iterations - self.iterations

    def halt(self) -> None:
        """Make every thread's next `check` stop."""
        self._is_halted = True

    def check(self) -> None:
        """Stop if time or memory is up. Any thread may call this."""
        if self._is_halted or self.limits.is_cancelled():
            raise Stop(Status.INTERRUPTED)
        if (runtime := self.runtime) > self.limits.seconds:
            raise Stop(Status.TIME_LIMIT)
        if runtime > self._memory_due:
            self._memory_due = runtime + _MEMORY_INTERVAL
            if free_bytes() < _MEMORY_RESERVE:
                raise MemoryError

    def progress(self) -> Progress:
        bound = self.covering_bound
        return Progress(
            self.iterations,
            self.runtime,
            self.unit * (self.value + self.offset) + 0.0,
            self.unit * (bound + self.offset) + 0.0,
        )

    def history_until(self, last: Progress) -> tuple[Progress, ...]:
        """The history with the result at its end. Rounding must not make it turn back."""
        lower, higher = (min, max) if self.unit > 0 else (max, min)
        return (
            *(
                Progress(
                    *entry[:2],
                    lower(entry.objective, last.objective),
                    higher(entry.bound, last.bound),
                )
                for entry in self.history
            ),
            last,
        )

    def report(self) -> None:
        """Record progress, tell the callback, and stop if there is reason to."""
        now = self.progress()
        last = self.history[-1] if self.history else None
        if (
            last is None
            or now.objective != last.objective
            or (now.bound != last.bound and now.iteration >= _HISTORY_SPACING * last.iteration)
        ):
            self.history.append(now)
            logger.debug("Iteration %d, %.3f s: objective %.10g, bound %.10g", *now)
        wants_stop = self.callback is not None and self.callback(now)
        if self.is_close_enough:
            raise Stop(Status.GAP_REACHED)
        if self.bound < self.cutoff:
            raise Stop(Status.STALLED)
        if wants_stop:
            raise Stop(Status.INTERRUPTED)
        if self.steps_left() <= 0:
            raise Stop(Status.ITERATION_LIMIT)
        self.check()
