"""Exact prices for a given assignment: each site's shadow price makes its zones' orders fit.

All sites hunt for their prices together, so that each round is one batch for Newton. The offers
on the two sides of a site's price are then mixed to fill it exactly.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Floats, Ints, Record, record
from fastlra.convex import (
    MOST_PROBES,
    Point,
    doubt,
    keep_secant,
    lowest_place,
    next_probe,
    right_weight,
)
from fastlra.model.tolerance import TOLERANCE
from fastlra.pricing.batch import Pricer
from fastlra.pricing.limits import least_offer
from fastlra.pricing.newton import ANSWER_ROWS, BOUND, ONLINE_ORDER, PROFIT, STORE_ORDER
from fastlra.pricing.noise import Law
from fastlra.pricing.zone import Offer, mix, profit, zone_at
from fastlra.runtime.jit import inline, kernel

# A mix that falls this far short of the bound lies across a jump in some zone's volume.
JUMP = 1e-7
# Orders fill this share of capacity, so that no order of summing takes them past it.
FULL = 1 - 1e-13
# Bounds are for any load that counts as fitting, however its sum rounds.
_ALLOWED = 1 + TOLERANCE + 3e-12
# Each stride is four times the last. Past this many, only the least volume fits.
_MOST_STRIDES = 24
_LEFT, _RIGHT = 0, 1

# `blur` adds up how far the answers so far may lie below their bounds.
HUNT = record(
    "left_x left_value left_slope right_x right_value right_slope "
    "shadow bend stride doubt value slope blur bound profit",
    "probes secant is_done",
)


class Filled(NamedTuple):
    """Offers for the served zones, a column each, the sites' prices, and a bound on profit."""

    answers: Floats
    shadow: Floats
    bound: float


class Served(NamedTuple):
    """The pricer's zones, each with its site, its landed cost, and the room that a unit takes."""

    zone: Ints
    site: Ints
    cost: Floats
    size: Floats


def fill_sites(
    pricer: Pricer,
    served: Served,
    capacity: Floats,
    guess: Floats,
    bend: Floats,
) -> Filled:
    """Price the `served` zones. Their least volumes must fit.

    `guess` and `bend` estimate each site's shadow price, and how fast its volume falls with it.
    Either may be 0.
    """
    zone, room = served.zone, capacity * FULL
    hunts, count = np.zeros(len(capacity), HUNT), len(zone)
    sides, costs = np.empty((2, ANSWER_ROWS, count)), np.empty(count)
    active, asked = np.arange(count), zone.copy()
    begin_hunts(pricer.table, served, guess, bend, hunts, costs)
    while count:
        answers = pricer.best(asked[:count], costs[:count])
        count = narrow_hunts(
            served, room, pricer.accuracy, answers, count, hunts, sides, active, asked, costs
        )
    answers = np.empty((ANSWER_ROWS, len(zone)))
    jump = JUMP + 2 * pricer.accuracy
    if mix_sides(pricer.table, pricer.limits, pricer.law, served, hunts, sides, jump, answers):
        short = hunts["bound"] - hunts["profit"] > jump * np.abs(hunts["bound"]) + 3 * hunts["blur"]
        for index in np.flatnonzero(
            short & (hunts["left_x"] > -np.inf) & (hunts["right_x"] < np.inf)
        ):
            _bridge(pricer, served, int(index), room[index], hunts[index], sides, answers)
    return Filled(answers, hunts["shadow"].copy(), float(hunts["bound"].sum()))


@kernel
def begin_hunts(
    table: Floats, served: Served, guess: Floats, bend: Floats, hunts: NDArray[Any], costs: Floats
) -> None:
    # Free stock can be ordered without limit, and a stride to match would drown every sum.
    stride = 1e-100
    for column in range(len(served.zone)):
        zone, site, size = served.zone[column], served.site[column], served.size[column]
        stride = max(stride, table[0, zone] / table[1, zone] / size)
        # With no noise or refund, a zone's volume falls by 2β / (3 + θ) for each unit of cost.
        hunts[site].bend += 2 * size * size * table[1, zone] / (3 + table[3, zone])
        hunts[site].shadow, costs[column] = guess[site], served.cost[column] + size * guess[site]
    for site in range(len(hunts)):
        hunts[site].stride = stride
        if bend[site] != 0:
            hunts[site].bend = bend[site]


@inline
def _ends(hunt: Record) -> tuple[Point, Point]:
    left = Point(hunt.left_x, hunt.left_value, hunt.left_slope)
    return left, Point(hunt.right_x, hunt.right_value, hunt.right_slope)


@kernel
def narrow_hunts(
    served: Served,
    room: Floats,
    accuracy: float,
    answers: Floats,
    answered: int,
    hunts: NDArray[Any],
    sides: Floats,
    active: Ints,
    asked: Ints,
    costs: Floats,
) -> int:
    """Take in a round of `answers`, and list the zones and costs of the next."""
    for index in range(len(hunts)):
        hunt = hunts[index]
        hunt.value, hunt.slope = 0.0, room[index]
        if hunt.shadow:
            hunt.value = hunt.shadow * room[index] * _ALLOWED
    for at in range(answered):
        hunt = hunts[served.site[active[at]]]
        hunt.value += answers[BOUND, at]
        hunt.blur += answers[BOUND, at] - answers[PROFIT, at]
        hunt.slope -= served.size[active[at]] * (
            answers[STORE_ORDER, at] + answers[ONLINE_ORDER, at]
        )
    for index in range(len(hunts)):
        if not hunts[index].is_done:
            _next_price(hunts[index], accuracy)
    count = 0
    for at in range(answered):
        column = active[at]
        hunt = hunts[served.site[column]]
        for row in range(ANSWER_ROWS):
            sides[_LEFT if hunt.slope < 0 else _RIGHT, row, column] = answers[row, at]
        if not hunt.is_done:
            active[count], asked[count] = column, served.zone[column]
            costs[count] = served.cost[column] + served.size[column] * hunt.shadow
            count += 1
    return count


@inline
def _next_price(hunt: Record, accuracy: float) -> None:
    if hunt.probes == 0:
        hunt.left_x, hunt.right_x, hunt.bound = -math.inf, math.inf, math.inf
        hunt.doubt, hunt.secant = math.inf, 1
        # A little past the estimate, so that the second probe is on the other side.
        if hunt.bend > 0:
            hunt.stride = min(1.1 * abs(hunt.slope) / hunt.bend, hunt.stride) + 1e-9 * hunt.shadow
    hunt.probes += 1
    hunt.bound = min(hunt.bound, hunt.value)
    if hunt.slope < 0:
        hunt.left_x, hunt.left_value, hunt.left_slope = hunt.shadow, hunt.value, hunt.slope
    else:
        hunt.right_x, hunt.right_value, hunt.right_slope = hunt.shadow, hunt.value, hunt.slope
    left, right = _ends(hunt)
    if right.x == 0 or hunt.slope == 0:
        hunt.is_done = 1
    elif right.x == math.inf:
        hunt.is_done = hunt.probes > _MOST_STRIDES
        hunt.shadow, hunt.stride = hunt.shadow + hunt.stride, 4 * hunt.stride
    elif left.x == -math.inf:
        hunt.shadow = max(hunt.shadow - hunt.stride, 0.0) if hunt.probes < _MOST_STRIDES else 0.0
        hunt.stride *= 4
    else:
        before, hunt.doubt = hunt.doubt, doubt(left, right)
        hunt.secant = keep_secant(hunt.secant != 0, before, hunt.doubt)
        hunt.is_done = (
            hunt.doubt <= accuracy * abs(hunt.bound) + hunt.blur or hunt.probes > MOST_PROBES
        )
        hunt.shadow = next_probe(left, right, hunt.secant != 0)
        if hunt.is_done:
            hunt.shadow = lowest_place(left, right, hunt.blur + 1e-13 * abs(hunt.bound))


@inline
def _offer(sides: Floats, side: int, column: int) -> Offer:
    rows = sides[side]
    return Offer(
        rows[0, column], rows[1, column], rows[2, column], rows[3, column], rows[4, column]
    )


@kernel
def mix_sides(
    table: Floats,
    limits: Floats,
    law: Law,
    served: Served,
    hunts: NDArray[Any],
    sides: Floats,
    jump: float,
    answers: Floats,
) -> bool:
    """Write each zone's offer and its profit. Returns whether some site is short of its bound."""
    for column in range(len(served.zone)):
        zone, hunt = zone_at(table, served.zone[column], law), hunts[served.site[column]]
        left, right = _ends(hunt)
        offer = _offer(sides, _RIGHT, column)
        if right.x == math.inf:
            offer = least_offer(limits, served.zone[column], zone)
        elif left.x > -math.inf:
            offer = mix(_offer(sides, _LEFT, column), offer, right_weight(left, right))
        for row in range(PROFIT):
            answers[row, column] = offer[row]
        answers[PROFIT, column] = profit(zone, served.cost[column], offer)
        hunt.profit += answers[PROFIT, column]
    is_short = False
    for hunt in hunts:
        is_short |= hunt.bound - hunt.profit > jump * abs(hunt.bound) + 3 * hunt.blur
    return is_short


def _bridge(
    pricer: Pricer,
    served: Served,
    site: int,
    room: float,
    hunt: Record,
    sides: Floats,
    answers: Floats,
) -> None:
    """Fill a site where no shadow price can: the zones whose volume jumps share the room left."""
    columns = np.flatnonzero(served.site == site)
    zone, cost, size = served.zone[columns], served.cost[columns], served.size[columns]
    left, offers = sides[_LEFT][:, columns], sides[_RIGHT][:, columns]
    volume, more = (size * (rows[STORE_ORDER] + rows[ONLINE_ORDER]) for rows in (offers, left))
    offers[PROFIT] += hunt["right_x"] * volume
    left[PROFIT] += hunt["left_x"] * more
    spare = room - volume.sum()
    for at in np.argsort(volume - more):
        if more[at] - volume[at] <= spare and len(columns) > 1:
            offers[:, at], spare = left[:, at], spare - (more[at] - volume[at])
            continue
        alone = pricer.within(zone[[at]], cost[[at]], (volume[[at]] + spare) / size[at])[:, 0]
        if alone[PROFIT] > offers[PROFIT, at]:
            offers[:, at] = alone
        if len(columns) == 1:
            most = pricer.within(zone, cost, room * _ALLOWED / size)[BOUND, 0]
            hunt["bound"] = min(hunt["bound"], most + 1e-12 * abs(most))
        break
    if offers[PROFIT].sum() > hunt["profit"]:
        answers[:, columns], hunt["profit"] = offers, offers[PROFIT].sum()
