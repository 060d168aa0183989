"""Exact prices for a given assignment where plants are scarce.

The zones of one site and commodity face one price of supply and room. Pricing them near a guess
gives points on their curve of revenue against volume. A linear programme shares the plants out
along those curves, and its duals are the next guess. Each guess is a bound too.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.lanes.supply import Supply
from fastlra.model.surcharge import Mix
from fastlra.model.tolerance import TOLERANCE
from fastlra.model.zones import PARAMETERS
from fastlra.plans.routing import Limits, Options, Routing, route
from fastlra.pricing.batch import Pricer
from fastlra.pricing.filling import Served, fill_sites
from fastlra.pricing.newton import BOUND, ONLINE_ORDER, PROFIT, STORE_ORDER

_TOP_PRICE_ROWS = [
    list(PARAMETERS).index(field) for field in ("market_size", "price_sensitivity", "shortage_cost")
]
_MOST_ROUNDS = 40
# The first points lie this share of the usual top price to each side of the guess.
_FIRST_REACH = 0.004
# The reach grows or shrinks by this factor in a round.
_FACTOR = 4.0


class Assigned(NamedTuple):
    """The served zones, with their least volumes, and their costs before any price of supply."""

    zone: Ints
    site: Ints
    cost: Floats
    least: Floats


class Rationed(NamedTuple):
    # The zones' answers at their `Assigned` costs. None if they cannot earn what was asked.
    answers: Floats | None
    routing: Routing | None
    # On the zones' profit less the cost of supply.
    bound: float


class _Curves:
    """Points on the curve of each group: the zones of one site and commodity."""

    def __init__(self, pricer: Pricer, supply: Supply, served: Assigned) -> None:
        self.pricer, self.served, width = pricer, served, supply.shape[1]
        # A zone that sells nothing has no commodity, and may go with any.
        commodity = np.append(supply.mix.product, 0)[supply.mix.start[served.zone]]
        cells, self.group = np.unique(served.site * width + commodity, return_inverse=True)
        self.site, self.commodity = np.divmod(cells, width)
        self.least = self._summed(served.least)
        self.volumes: list[Floats] = []
        self.values: list[Floats] = []

    def _summed(self, amounts: Floats) -> Floats:
        return np.bincount(self.group, amounts, len(self.site)).astype(float)

    def add_points(self, extra: Floats) -> float:
        """Price each group at an `extra` cost. Returns a bound on all profit at those costs."""
        answers = self.pricer.best(self.served.zone, self.served.cost + extra[self.group])
        self.volumes.append(self._summed(answers[STORE_ORDER] + answers[ONLINE_ORDER]))
        self.values.append(self._summed(answers[PROFIT]) + extra * self.volumes[-1])
        return float(answers[BOUND].sum())

    def options(self, origin: Floats, top: float) -> Options:
        """The points, with values from an `origin` that keeps the programme's numbers small.

        Past the dearest point, each unit less is taken to lose `top`. So some shares always fit.
        """
        volumes, values, count = np.array(self.volumes), np.array(self.values), len(self.site)
        lowest = volumes.argmin(axis=0), np.arange(count)
        last = values[lowest] - top * np.maximum(volumes[lowest] - self.least, 0.0)
        group = np.tile(np.arange(count), len(values) + 1)
        units, gains = np.append(volumes, self.least), np.append(values, last) - origin[group]
        mix = Mix.of_one(self.commodity[group], group >= 0)
        return Options(group, self.site[group], units, gains, mix, group >= 0, np.ones(count, bool))


def ration(
    pricer: Pricer,
    supply: Supply,
    is_open: Flags,
    served: Assigned,
    capacity: Floats,
    guess: Floats,
    accuracy: float,
    to_beat: float,
) -> Rationed:
    """The least volumes must fit. `guess` has the sites' shadow prices, and then the plants'."""
    curves, sites, plants = _Curves(pricer, supply, served), len(capacity), np.flatnonzero(is_open)
    cost, limits = (
        supply.costs(plants, curves.site, curves.commodity),
        Limits(capacity, np.zeros(sites)),
    )
    market_size, price_sensitivity, shortage_cost = pricer.table[_TOP_PRICE_ROWS][:, served.zone]
    tops = market_size / price_sensitivity
    # No unit of stock earns this much.
    top = 1e3 * float((tops + shortage_cost).max())
    reach = max(_FIRST_REACH * float(np.median(tops)), 1e-9 * top, 1e-200)
    room = np.append(capacity, supply.given_capacity) * (1 + 1.01 * TOLERANCE)
    may_bind = np.append(np.bincount(served.site, minlength=sites) > 0, is_open) & (room < math.inf)
    shadow, bound = np.where(may_bind, guess, 0.0).clip(0, top), math.inf
    for _ in range(_MOST_ROUNDS):
        of_plants = (cost + shadow[sites + plants, None]).min(axis=0, initial=math.inf)
        extra = np.minimum(shadow[curves.site] + of_plants, top)
        bound = min(bound, curves.add_points(extra) + float(shadow[may_bind].dot(room[may_bind])))
        if bound < to_beat:
            return Rationed(None, None, bound)
        origin = curves.values[-1]
        curves.add_points(np.maximum(extra - reach, 0.0))
        curves.add_points(extra + reach)
        options = curves.options(origin, top)
        routing = route(supply, is_open, np.zeros(supply.shape), options, limits)
        if routing.answer.x is None:
            return Rationed(None, None, bound)
        is_close = bound - routing.answer.value - origin.sum() <= accuracy * np.abs(origin).sum()
        if is_close or reach < 1e-13 * top:
            break
        move = np.append(routing.site_price, routing.plant_price) * may_bind - shadow
        shadow = shadow + move.clip(-_FACTOR * reach, _FACTOR * reach)
        reach *= _FACTOR if np.abs(move).max() > 2 * reach else 1 / _FACTOR
    # A hair above the least volume, where only the top prices would be sure to fit.
    allotted = np.bincount(options.group, routing.taken * options.units).astype(float)
    allotted = np.maximum(allotted, curves.least * (1 + 1e-11))
    items = Served(served.zone, curves.group, served.cost, np.ones(len(served.zone)))
    return Rationed(fill_sites(pricer, items, allotted, extra, 0 * extra).answers, routing, bound)
