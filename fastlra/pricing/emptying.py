"""Prices where a channel's best order is 0, at a few times the cost of Newton's method.

That is common for a product that loses money, and for a zone at a site that is far too full. The
limit `order ≥ 0` gets a multiplier, which is a cut in that channel's cost. Newton's proven root at
any such costs is a bound. The cuts are moved until the orders are 0, and the root's own prices then
meet that bound.

Where returns do not answer to the refund, profit is linear in it, and not concave. The best refund
is then nothing or all, so the better of those two roots is the bound.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Floats, Ints, Record, record
from fastlra.pricing.limits import ranges_at
from fastlra.pricing.newton import (
    ANY_REFUND,
    BOUND,
    COST_AT,
    FULL_REFUND,
    NO_REFUND,
    P1_AT,
    P2_AT,
    PROFIT,
    PROVEN_AT,
    Q1_AT,
    Q2_AT,
    RANGES_AT,
    REFUND_AT,
    STEP_AT,
    STORE_COST_AT,
    VALUE_AT,
    WIDTH,
    iterate,
    load_zone,
    new_block,
)
from fastlra.pricing.noise import Law
from fastlra.pricing.zone import (
    Offer,
    Zone,
    best_order,
    ceiling,
    mean_demands,
    profit,
    rounding,
    zone_at,
)
from fastlra.runtime.jit import inline, inner, kernel

_MOST_ROUNDS = 12
# As shares of the highest price: the first costs at most, the longest first step, and the nudge
# that shows how orders answer to a cost.
_FIRST_COST, _FIRST_RADIUS, _NUDGE = 0.88, 0.15, 1e-6
# For the store and for online: a cost, its order, how fast that falls with it, and the last step.
_HUNT = record("cost c1 c2 q1 q2 fall1 fall2 cross step1 step2 top least_fall", "is_done is_linear")


def new_scratch() -> tuple[Floats, Floats, NDArray[Any]]:
    """The last arguments of `solve_emptied`, a set to a thread."""
    return new_block(), new_block(), np.empty(WIDTH, _HUNT)


@kernel
def solve_emptied(
    table: Floats,
    limits: Floats,
    law: Law,
    zones: Ints,
    costs: Floats,
    accuracy: float,
    answers: Floats,
    columns: Ints,
    block: Floats,
    kept: Floats,
    hunts: NDArray[Any],
) -> None:
    """Price each of `zones` into its column of `answers`, or leave that as it is."""
    for start in range(0, len(zones), WIDTH):
        count, any_linear = min(WIDTH, len(zones) - start), False
        for k in range(WIDTH):
            at, hunt = start + min(k, count - 1), hunts[k]
            zone = zone_at(table, zones[at], law)
            load_zone(block, k, table, zones[at])
            ranges = ranges_at(limits, zones[at], zone)
            for row in range(4):
                block[RANGES_AT + row * WIDTH + k] = ranges[row]
            hunt.cost, hunt.top, hunt.is_done = costs[at], ceiling(zone), k >= count
            hunt.c1 = hunt.c2 = min(hunt.cost, _FIRST_COST * hunt.top)
            hunt.step1 = hunt.step2 = 0.0
            hunt.is_linear = zone.return_sensitivity == 0 and zone.refund_sensitivity > 0
            any_linear |= hunt.is_linear != 0
            hunt.least_fall = 1e-6 * zone.price_sensitivity
        for call in range(3 * _MOST_ROUNDS):
            probe, left = call % 3, 0
            for k in range(WIDTH):
                hunt = hunts[k]
                block[STORE_COST_AT + k] = hunt.c1 + (probe == 1) * _NUDGE * hunt.top
                block[COST_AT + k] = hunt.c2 + (probe == 2) * _NUDGE * hunt.top
            for face in (ANY_REFUND, NO_REFUND, FULL_REFUND):
                if face == ANY_REFUND or any_linear:
                    iterate(block, law, face, limits)
                    _keep_best(block, kept, hunts, face)
            for k in range(count):
                hunt, at = hunts[k], start + k
                if not hunt.is_done and probe == 0:
                    zone = zone_at(table, zones[at], law)
                    hunt.is_done = _settle(kept, k, zone, costs[at], accuracy, answers, columns[at])
                if not hunt.is_done:
                    _learn(hunt, probe, kept[Q1_AT + k], kept[Q2_AT + k])
                    left += not hunt.is_done
            if not left:
                break


@inner
def _keep_best(block: Floats, kept: Floats, hunts: NDArray[Any], face: int) -> None:
    """Copy the roots that count. One that is unproven makes the bound `inf`."""
    for k in range(WIDTH):
        if not (block[PROVEN_AT + k] > 0 and block[STEP_AT + k] <= 0):
            block[VALUE_AT + k] = math.inf
        counts = face == ANY_REFUND
        if hunts[k].is_linear:
            counts = face != FULL_REFUND or block[VALUE_AT + k] > kept[VALUE_AT + k]
        for at in range(P1_AT + k, STEP_AT if counts else 0, WIDTH):
            kept[at] = block[at]
        for at in range(RANGES_AT + k, STORE_COST_AT, WIDTH):
            kept[at] = block[at]


@inner
def _settle(
    block: Floats, k: int, zone: Zone, cost: float, accuracy: float, answers: Floats, column: int
) -> bool:
    """Write the root's offer, if it is feasible and as good as the root's bound."""
    p1, p2 = block[P1_AT + k], block[P2_AT + k]
    is_allowed = p2 <= p1
    for row, price in enumerate((p1, p2)):
        at = RANGES_AT + 2 * row * WIDTH + k
        is_allowed &= block[at] <= price <= block[at + WIDTH]
    if not is_allowed:
        return False
    refund = min(max(block[REFUND_AT + k], 0.0), p2)
    m1, m2 = mean_demands(zone, p1, p2, refund)
    q1 = best_order(zone, zone.store_sd, cost, p1, m1)
    offer = Offer(p1, p2, refund, q1, best_order(zone, zone.online_sd, cost, p2, m2))
    value, bound = profit(zone, cost, offer), block[VALUE_AT + k]
    scale = abs(value) + 0.02 * zone.market_size * ceiling(zone)
    if not bound - value <= accuracy * scale + rounding(zone):
        return False
    for row in range(PROFIT):
        answers[row, column] = offer[row]
    bound = max(bound, value) + rounding(zone)
    # Nothing sells above the ceiling, so nothing that costs as much can pay.
    answers[BOUND, column] = min(bound, 0.0) if cost >= ceiling(zone) else bound
    answers[PROFIT, column] = value
    return True


@inner
def _learn(hunt: Record, probe: int, q1: float, q2: float) -> None:
    """Note the orders at a probe. After the third, step to where they should be 0."""
    nudge = _NUDGE * hunt.top
    if math.isnan(q1 + q2):
        hunt.is_done = 1
    elif probe == 0:
        hunt.q1, hunt.q2 = q1, q2
    elif probe == 1:
        hunt.fall1, hunt.cross = max((hunt.q1 - q1) / nudge, 0.0), (hunt.q2 - q2) / nudge
    else:
        fall1, fall2 = hunt.fall1, max((hunt.q2 - q2) / nudge, 0.0)
        cross = math.copysign(min(abs(hunt.cross), math.sqrt(fall1 * fall2)), hunt.cross)
        fall1, fall2 = fall1 + hunt.least_fall, fall2 + hunt.least_fall
        low1, high1 = _reach(hunt, hunt.c1, hunt.step1)
        low2, high2 = _reach(hunt, hunt.c2, hunt.step2)
        d1, d2 = (fall2 * hunt.q1 - cross * hunt.q2) / (fall1 * fall2 - cross * cross), 0.0
        for _ in range(2):
            d1 = min(max(d1, low1), high1)
            d2 = min(max((hunt.q2 - cross * d1) / fall2, low2), high2)
            d1 = (hunt.q1 - cross * d2) / fall1
        hunt.step1, hunt.step2 = min(max(d1, low1), high1), d2
        hunt.c1, hunt.c2 = min(hunt.c1 + hunt.step1, hunt.cost), min(hunt.c2 + d2, hunt.cost)


@inline
def _reach(hunt: Record, cost: float, last: float) -> tuple[float, float]:
    """How far a cost may move: further on the way that it went last, and less far back."""
    radius = _FIRST_RADIUS * hunt.top
    onwards, back = max(3 * abs(last), radius), 0.7 * abs(last) if last else radius
    down, up = (onwards, back) if last < 0 else (back, onwards)
    return -min(down, cost), min(up, hunt.cost - cost)
