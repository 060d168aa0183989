"""Price many zones at once."""

import copy
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fastlra.arrays import Floats, Ints
from fastlra.errors import InputError
from fastlra.model.checks import NON_NEGATIVE, as_floats, choice
from fastlra.model.zones import Zones
from fastlra.pricing.branching import new_boxes, search_boxes
from fastlra.pricing.channels import kernel_table, to_own_channels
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


def price_zones(
    zones: Zones,
    cost: ArrayLike,
    *,
    noise: str = "normal",
    method: str = "joint",
    threads: int | None = None,
) -> ZonePrices:
    """The best prices, refund and orders for every zone at landed `cost`, with no capacity limit.

    `method="joint"` gives the global optimum. `method="paper"` follows the paper's Algorithm 2,
    and gives the global optimum only where that algorithm has no feasible candidate.

    If `zones` or `cost` is zones × products, so is the answer.
    """
    if not isinstance(zones, Zones):
        raise InputError(f"zones is a {type(zones).__name__}; only Zones have prices to choose")
    choice("noise", noise, LAWS)
    choice("method", method, METHODS)
    if method == "paper" and not zones._has_both:
        raise InputError("method='paper' needs channels='both'; use method='joint'")
    if method == "paper" and zones._has_limits:
        raise InputError("method='paper' cannot keep limits on prices; use method='joint'")
    given = as_floats("cost", cost)
    if zones._width or given.ndim == 2:
        return _price_products(zones, given, noise, method, threads)
    if given.ndim == 1 and len(given):
        zones = zones._stretched(len(given))
    if given.shape not in ((), (len(zones),)):
        raise InputError(f"cost has shape {given.shape}; there are {len(zones)} zones")
    costs = np.full(len(zones), given)
    allowed = (costs >= NON_NEGATIVE.low) & (costs <= NON_NEGATIVE.high)
    if not allowed.all():
        zone = int(np.argmin(allowed))
        raise InputError(NON_NEGATIVE.complaint(f"cost of {zones._label(zone)}", costs[zone]))
    every = np.arange(len(zones))
    with Workers(threads) as workers:
        pricer = Pricer(zones, noise, workers)
        answers = pricer.as_paper(costs) if method == "paper" else pricer.best(every, costs)
    to_own_channels(zones, answers)
    return ZonePrices(*answers[: PROFIT + 1])


def _price_products(
    zones: Zones, cost: Floats, noise: str, method: str, threads: int | None
) -> ZonePrices:
    zones, width = zones._stretched(len(cost) if cost.ndim else 1), zones._width or cost.shape[1]
    shape = len(zones), width
    if cost.shape not in ((), shape[:1], shape, (1, width)) or not cost.size:
        raise InputError(f"cost has shape {cost.shape}; there are zones × products, {shape}")
    sold = np.flatnonzero(zones._is_sold(width))
    rows = np.zeros((PROFIT + 1, len(zones) * width))
    rows[:3] = np.nan
    if len(sold):
        items = zones._items(width, zones._product_names)._permuted(sold)
        costs = np.broadcast_to(cost[:, None] if cost.ndim == 1 else cost, shape).ravel()[sold]
        rows[:, sold] = list(
            vars(price_zones(items, costs, noise=noise, method=method, threads=threads)).values()
        )
    return ZonePrices(*rows.reshape(-1, *shape))


class Pricer:
    """Prices a problem's zones. An answer has a column for each zone asked for.

    Its rows are the five decisions, then `PROFIT` and `BOUND`.
    """

    def __init__(self, zones: Zones, noise: str, workers: Workers, accuracy: float = EXACT) -> None:
        self.table, self.law, self.workers = kernel_table(zones), LAWS[noise], workers
        self.limits = limits_table(zones)
        # With None for no limits, Newton compiles without them.
        self.model = self.table, self.limits if zones._has_limits else None, self.law
        # How close a search gets, for a zone's prices or a site's. Newton is always exact.
        self.accuracy = accuracy
        self._has_products = zones._grid is not None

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

        if len(columns) and self._has_products and rooms is None:
            self.workers.split(run_emptied, len(columns), _EMPTYING_TASK)
            columns = columns[answers[PROFIT, columns] == -np.inf]
        if len(columns):
            self.workers.split(run, len(columns), _SEARCH_TASK)


def _unpriced(answers: Floats) -> Ints:
    return np.flatnonzero(answers[PROFIT] == -np.inf)
