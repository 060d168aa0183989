"""Price many zones at once."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.model.access import has_price_limits
from fastlra.model.zones import Zones
from fastlra.pricing.branching import new_boxes, search_boxes
from fastlra.pricing.channels import kernel_table
from fastlra.pricing.emptying import new_scratch, solve_emptied
from fastlra.pricing.limits import limits_table
from fastlra.pricing.newton import (
    ANSWER_ROWS,
    ANY_REFUND,
    FULL_REFUND,
    NO_REFUND,
    PART_REFUND,
    PROFIT,
    new_block,
    solve_kkt,
)
from fastlra.pricing.noise import LAWS
from fastlra.runtime.workers import Workers

METHODS = ("joint", "paper")
# Profit to this fraction is exact for a plan.
EXACT = 1e-10
# Zones in one task, so that a task takes milliseconds and a stop is noticed soon.
_NEWTON_TASK = 16_384
_EMPTYING_TASK, _SEARCH_TASK = 1_024, 32


@dataclass(frozen=True, eq=False)
class ZonePrices:
    """Each zone's decisions, and its expected profit per period, which may be a loss."""

    store_price: Floats
    online_price: Floats
    refund: Floats
    store_order: Floats
    online_order: Floats
    profit: Floats

    @property
    def differentiation_price(self) -> Floats:
        return self.store_price


class Pricer:
    """Prices a problem's zones. An answer has a column for each zone asked for.

    Its rows are the five decisions, then `PROFIT` and `BOUND`.
    """

    def __init__(self, zones: Zones, noise: str, workers: Workers, accuracy: float = EXACT) -> None:
        self.table, self.law, self.workers = kernel_table(zones), LAWS[noise], workers
        self.limits = limits_table(zones)
        # With None for no limits, Newton compiles without them.
        self.model = self.table, self.limits if has_price_limits(zones) else None, self.law
        # How close a search gets, for a zone's prices or a site's. Newton is always exact.
        self.accuracy = accuracy

    def best(self, zones: Ints, costs: Floats) -> Floats:
        """The global optimum."""
        answers, failures = self.by_newton(zones, costs)
        if failures:
            self.complete(zones, costs, self.accuracy, -math.inf, answers, _unpriced(answers))
        return answers

    def within(self, zones: Ints, costs: Floats, rooms: Floats) -> Floats:
        """The global optimum among offers that order at most `rooms`."""
        answers = np.empty((ANSWER_ROWS, len(zones)))
        self.complete(zones, costs, EXACT, -math.inf, answers, np.arange(len(zones)), rooms)
        return answers

    def as_paper(self, costs: Floats) -> Floats:
        """Algorithm 2 for every zone: the best of its feasible candidates."""
        zones = np.arange(len(costs))
        answers = self.by_newton(zones, costs, face=PART_REFUND)[0]
        for face in (FULL_REFUND, NO_REFUND):
            candidates = self.by_newton(zones, costs, face=face)[0]
            np.copyto(answers, candidates, where=candidates[PROFIT] > answers[PROFIT])
        self.complete(zones, costs, EXACT, -math.inf, answers, _unpriced(answers))
        return answers

    def alone(self) -> "Pricer":
        """A pricer for use inside a task, where it must not wait on the pool."""
        twin = copy.copy(self)
        twin.workers = Workers(1, self.workers.check)
        return twin

    def by_newton(
        self, zones: Ints, costs: Floats, enough: float = -math.inf, face: int = ANY_REFUND
    ) -> tuple[Floats, int]:
        """Newton's answers, and how many have a profit of `-inf` because it has none.

        Where the bound is at most `enough`, only the bound is good.
        """
        answers = np.empty((ANSWER_ROWS, len(zones)))
        if len(zones) <= _NEWTON_TASK:
            return answers, solve_kkt(
                *self.model, zones, costs, face, enough, answers, 0, new_block()
            )

        def run(first: int, last: int) -> int:
            some = zones[first:last], costs[first:last]
            return solve_kkt(*self.model, *some, face, enough, answers, first, new_block())

        return answers, sum(self.workers.split(run, len(zones), _NEWTON_TASK))

    def complete(
        self,
        zones: Ints,
        costs: Floats,
        accuracy: float,
        enough: float,
        answers: Floats,
        columns: Ints,
        rooms: Floats | None = None,
    ) -> None:
        """Fill `columns` of `answers` where Newton could not: in the end, by branch and bound."""

        def run_emptied(first: int, last: int) -> None:
            at, model = columns[first:last], (self.table, self.limits, self.law)
            solve_emptied(*model, zones[at], costs[at], accuracy, answers, at, *new_scratch())

        def run(first: int, last: int) -> None:
            at = columns[first:last]
            some = zones[at], costs[at], np.full(len(at), np.inf) if rooms is None else rooms[at]
            search_boxes(
                self.table, self.limits, self.law, *some, accuracy, enough, answers, at, new_boxes()
            )

        if len(columns) and rooms is None:
            self.workers.split(run_emptied, len(columns), _EMPTYING_TASK)
            columns = columns[answers[PROFIT, columns] == -np.inf]
        if len(columns):
            self.workers.split(run, len(columns), _SEARCH_TASK)


def _unpriced(answers: Floats) -> Ints:
    return np.flatnonzero(answers[PROFIT] == -np.inf)
