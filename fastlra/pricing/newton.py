"""Newton's method on many zones' KKT systems at once, with a proof that each root is global.

With stock at the newsvendor fractile, stationarity is

    p1:  m1 − short1 − β(1 − θ)(p1 − p2) = 0
    p2:  m2 − short2 − β(p2 − c) = 0
    r:   γ(p2 − c) − marginal return cost = 0

The third row is linear, so it gives r, and the active set says whether r is that value, 0 or
p2. Zones go through in blocks, each a flat array of rows. The loops over a block have a fixed
length and no branches, which lets LLVM vectorise them.

Under limits on prices, each step goes to the best allowed point of Newton's parabola. The proof
then holds as it stands, as the parabola above profit has its best allowed point there too.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.pricing.limits import Ranges, peak_within
from fastlra.pricing.noise import (
    NORMAL,
    Law,
    Stock,
    best_tail,
    greatest_bend,
    normal_at,
    scaled_stock,
    standard_at,
)
from fastlra.pricing.quantile import central_quantile, is_central, upper_quantile
from fastlra.pricing.zone import (
    Zone,
    ceiling,
    mean_demands,
    return_cost,
    rounding,
)
from fastlra.runtime.jit import inline, inner, kernel

# `ANY_REFUND` solves the model. The others are the paper's candidates: Eq. 24, Eq. 25, and r = 0.
ANY_REFUND, PART_REFUND, FULL_REFUND, NO_REFUND = range(4)
# The rows of an answer: the five decisions, their profit, and a profit that no offer passes.
STORE_ORDER, ONLINE_ORDER, PROFIT, BOUND, ANSWER_ROWS = range(3, 8)

_MOST_STEPS = 16
# A step this small against the price ceiling leaves an error of its square.
_CONVERGED = 1e-7

WIDTH = 16
_PARAMETERS = 12
# Where each row of a block starts. A row of noise has the store's half, then the online half.
COST_AT, P1_AT, P2_AT, REFUND_AT, Q1_AT, Q2_AT, VALUE_AT, STEP_AT, PROVEN_AT = (
    WIDTH * k for k in range(12, 21)
)
_TAIL, _Z, _DENSITY, _SHORT, RANGES_AT = (WIDTH * k for k in range(21, 31, 2))
# Under limits, the store's units may have a cost of their own.
STORE_COST_AT = RANGES_AT + 4 * WIDTH
_END = STORE_COST_AT + WIDTH


class RefundCost(NamedTuple):
    """The marginal return cost, `base + slope·r`."""

    base: float
    slope: float


def new_block() -> Floats:
    """Scratch space for `solve_kkt`, one to a thread."""
    return np.empty(_END)


@inline
def true_refund_cost(zone: Zone) -> RefundCost:
    slope = zone.return_sensitivity
    return RefundCost(zone.base_returns + slope * zone.holding_cost, 2 * slope)


@inline
def _refund_cost(zone: Zone, face: int) -> RefundCost:
    # The paper's Eq. A-6 leaves out that a higher refund brings more returns.
    printed = RefundCost(zone.base_returns, zone.return_sensitivity)
    return true_refund_cost(zone) if face == ANY_REFUND else printed


@inline
def refund_gain(zone: Zone, returns: RefundCost, cost: float, p2: float) -> float:
    """What the first unit of refund earns."""
    return zone.refund_sensitivity * (p2 - cost) - returns.base


@inline
def _best_face(gain: float, returns: RefundCost, p2: float) -> int:
    paying = FULL_REFUND if gain >= returns.slope * p2 else PART_REFUND
    return paying if gain > 0 else NO_REFUND


@inline
def best_refund(gain: float, returns: RefundCost, p2: float) -> float:
    return min(gain / returns.slope, p2) if gain > 0 else 0.0


@inline
def _has_no_store(zone: Zone) -> bool:
    """Whether the store price has no effect. It then follows the online price."""
    return (zone.leakage == 1) & (zone.store_sd == 0) & (zone.store_mean == 0)


@inline
def _zone(block: Floats, k: int, law: Law) -> Zone:
    b, w = block, WIDTH
    return Zone(
        b[k], b[w + k], b[2 * w + k], b[3 * w + k], b[4 * w + k], b[5 * w + k], b[6 * w + k],
        b[7 * w + k], b[8 * w + k], b[9 * w + k], b[10 * w + k], b[11 * w + k], law,
    )  # fmt: skip


@inline
def load_zone(block: Floats, k: int, table: Floats, zone: int) -> None:
    for row in range(_PARAMETERS):
        block[row * WIDTH + k] = table[row, zone]


@inline
def _stock(block: Floats, at: int, zone: Zone, sd: float, cost: float, price: float) -> Stock:
    stake = price + zone.holding_cost + zone.shortage_cost
    standard = block[_Z + at], block[_DENSITY + at], block[_SHORT + at]
    return scaled_stock(
        zone.noise, sd, cost + zone.holding_cost, stake, block[_TAIL + at], standard
    )


@inner
def _start(block: Floats, law: Law) -> None:
    """The closed form with no noise and no refund. A first step with no noise adds the refund."""
    for k in range(WIDTH):
        zone, cost = _zone(block, k, law), block[COST_AT + k]
        top = ceiling(zone)
        block[P2_AT + k] = cost + (top - cost) * (1 + zone.leakage) / (3 + zone.leakage)
        block[P1_AT + k] = 0.5 * (top + block[P2_AT + k])
    for at in range(2 * WIDTH):
        block[_TAIL + at], block[_DENSITY + at] = 1.0, 1.0
        block[_Z + at], block[_SHORT + at] = 0.0, 0.0


@inner
def _update_noise(block: Floats, law: Law, limits: Floats | None) -> None:
    for k in range(WIDTH):
        zone = _zone(block, k, law)
        overage = block[COST_AT + k] + zone.holding_cost
        penalty = zone.holding_cost + zone.shortage_cost
        store_overage = (
            block[(COST_AT if limits is None else STORE_COST_AT) + k] + zone.holding_cost
        )
        block[_TAIL + k] = best_tail(law, store_overage, block[P1_AT + k] + penalty)
        block[_TAIL + WIDTH + k] = best_tail(law, overage, block[P2_AT + k] + penalty)
    if law.kind == NORMAL:
        for at in range(2 * WIDTH):
            block[_Z + at] = central_quantile(block[_TAIL + at])
    for at in range(2 * WIDTH):
        tail = block[_TAIL + at]
        if law.kind == NORMAL:
            standard = normal_at(tail, block[_Z + at] if is_central(tail) else upper_quantile(tail))
        else:
            standard = standard_at(law.kind, tail)
        block[_Z + at], block[_DENSITY + at], block[_SHORT + at] = standard


@inner
def _step(block: Floats, law: Law, face: int, limits: Floats | None) -> None:
    """One Newton step for every zone. Prices turn NaN where profit is not concave."""
    for k in range(WIDTH):
        zone, cost = _zone(block, k, law), block[COST_AT + k]
        p1, p2 = block[P1_AT + k], block[P2_AT + k]
        beta, gamma = zone.price_sensitivity, zone.refund_sensitivity
        cross = beta * (1 - zone.leakage)
        store_cost = block[(COST_AT if limits is None else STORE_COST_AT) + k]
        store = _stock(block, k, zone, zone.store_sd, store_cost, p1)
        online = _stock(block, WIDTH + k, zone, zone.online_sd, cost, p2)

        returns = _refund_cost(zone, face)
        gain = refund_gain(zone, returns, cost, p2)
        active = _best_face(gain, returns, p2) if face == ANY_REFUND else face
        part = 1 / returns.slope if active == PART_REFUND else 0.0
        full = 1.0 if active == FULL_REFUND else 0.0
        refund = part * gain + full * p2

        m1, m2 = mean_demands(zone, p1, p2, refund)
        row1 = m1 - store.short - cross * (p1 - p2)
        if limits is not None:
            row1 += cross * (store_cost - cost)
        row2 = m2 - online.short - beta * (p2 - cost) + full * (gain - returns.slope * p2)
        # The Jacobian is [[−curve1, cross], [cross, −curve2]].
        follows = _has_no_store(zone) & ((face == ANY_REFUND) | (limits is not None))
        curve1 = 1.0 if follows else 2 * cross - store.bend
        curve2 = 2 * beta - online.bend - part * gamma * gamma + full * (returns.slope - 2 * gamma)
        determinant = curve1 * curve2 - cross * cross
        inverse = 1 / determinant if (curve1 > 0) & (determinant > 0) else math.nan
        d1, d2 = (curve2 * row1 + cross * row2) * inverse, (cross * row1 + curve1 * row2) * inverse
        d1 = (p2 + d2) - p1 if follows else d1
        q1, q2 = p2 + d2 if follows else p1 + d1, p2 + d2
        rise = 0.5 * (row1 * d1 + row2 * d2)
        if limits is not None:
            at = RANGES_AT + k
            own = Ranges(block[at], block[at + WIDTH], block[at + 2 * WIDTH], block[at + 3 * WIDTH])
            if follows:
                q2 = own.low2 if q2 < own.low2 else own.high2 if q2 > own.high2 else q2
                q1 = max(q2, own.low1)
            else:
                q1, q2 = peak_within(own, q1, q2, curve1, curve2, cross)
            d1, d2 = q1 - p1, q2 - p2
            rise = row2 * d2 - 0.5 * curve2 * d2 * d2
            rise += 0.0 if follows else d1 * (row1 - 0.5 * curve1 * d1 + cross * d2)
        d_refund = (part * gamma + full) * d2

        value = (p1 - store_cost) * m1 + (p2 - cost) * m2 - store.cost - online.cost
        # The rows charge the step at `returns`, which for the paper is not the true cost.
        value += rise + (returns.base + returns.slope * refund) * d_refund
        block[VALUE_AT + k] = (
            value - return_cost(zone, refund + d_refund) + 0.5 * returns.slope * d_refund * d_refund
        )
        p1, p2, refund = q1, q2, refund + d_refund
        block[P1_AT + k], block[P2_AT + k], block[REFUND_AT + k] = p1, p2, refund
        m1, m2 = mean_demands(zone, p1, p2, refund)
        block[Q1_AT + k] = m1 + store.safety + store.safety_slope * d1
        block[Q2_AT + k] = m2 + online.safety + online.safety_slope * d2
        block[STEP_AT + k] = (abs(d1) + abs(d2)) * beta - _CONVERGED * zone.market_size


@inner
def _prove(block: Floats, law: Law, face: int, limits: Floats | None) -> None:
    """Mark the roots where a concave parabola lies above profit and has its peak.

    No offer earns more than such a root, even if the root breaks a limit on prices or orders.
    """
    for k in range(WIDTH):
        zone, cost = _zone(block, k, law), block[COST_AT + k]
        p1, p2, sd1, sd2 = block[P1_AT + k], block[P2_AT + k], zone.store_sd, zone.online_sd
        beta, gamma = zone.price_sensitivity, zone.refund_sensitivity
        cross = beta * (1 - zone.leakage)
        overage, penalty = cost + zone.holding_cost, zone.holding_cost + zone.shortage_cost
        store_overage = (
            block[(COST_AT if limits is None else STORE_COST_AT) + k] + zone.holding_cost
        )
        bend1 = greatest_bend(law, sd1, store_overage, p1 + penalty, sd1 * block[_SHORT + k])
        bend2 = greatest_bend(law, sd2, overage, p2 + penalty, sd2 * block[_SHORT + WIDTH + k])
        returns = true_refund_cost(zone)
        # A refund that cannot pay at any price stays 0, and adds no curvature.
        may_pay = refund_gain(zone, returns, cost, max(ceiling(zone), p2)) > 0
        refund_bend = gamma * gamma / returns.slope if may_pay else 0.0
        if limits is not None and face != ANY_REFUND:
            refund_bend = 2 * gamma if face == FULL_REFUND else 0.0
        bend2 += refund_bend
        curve1, curve2 = 1.0 if _has_no_store(zone) else 2 * cross - bend1, 2 * beta - bend2
        # The margin covers what is left of Newton's error.
        concave = (curve1 > 0) & (curve1 * curve2 > 1.001 * cross * cross)
        block[PROVEN_AT + k] = 1.0 if concave & (p2 >= 0) else 0.0


@inner
def iterate(block: Floats, law: Law, face: int, limits: Floats | None) -> None:
    _start(block, law)
    for step in range(_MOST_STEPS):
        _step(block, law, face, limits)
        moving = step == 0
        for k in range(WIDTH):
            moving |= block[STEP_AT + k] > 0
        if not moving:
            break
        _update_noise(block, law, limits)
    _prove(block, law, face, limits)


@kernel
def solve_kkt(
    table: Floats,
    limits: Floats | None,
    law: Law,
    zones: Ints,
    costs: Floats,
    face: int,
    enough: float,
    answers: Floats,
    first: int,
    block: Floats,
) -> int:
    """Price each of `zones` at its cost, into the columns of `answers` from `first` on.

    A root that is no answer gets a profit of `-inf`; the count of those is returned. A proven
    root that earns at most `enough` is an answer even if infeasible: it serves as a bound.
    """
    failures = 0
    for start in range(0, len(zones), WIDTH):
        for k in range(WIDTH):
            at = min(start + k, len(zones) - 1)
            block[COST_AT + k] = costs[at]
            load_zone(block, k, table, zones[at])
            if limits is not None:
                block[STORE_COST_AT + k] = costs[at]
                for row in range(4):
                    block[RANGES_AT + row * WIDTH + k] = limits[row, zones[at]]
        iterate(block, law, face, limits)
        for k in range(min(WIDTH, len(zones) - start)):
            zone, value, column = _zone(block, k, law), block[VALUE_AT + k], first + start + k
            p1, p2 = block[P1_AT + k], block[P2_AT + k]
            block[REFUND_AT + k] = min(max(block[REFUND_AT + k], 0.0), p2)
            feasible = (
                0 <= p2 <= p1 <= ceiling(zone) and min(block[Q1_AT + k], block[Q2_AT + k]) >= 0
            )
            if face == ANY_REFUND:
                good = block[PROVEN_AT + k] > 0 and (feasible or value <= enough)
            else:
                # Step 3.3: a face counts only where its multiplier has the right sign.
                returns = _refund_cost(zone, face)
                gain = refund_gain(zone, returns, block[COST_AT + k], p2)
                good = feasible and _best_face(gain, returns, p2) == face
            for row in range(PROFIT):
                answers[row, column] = block[P1_AT + row * WIDTH + k]
            if not (good and block[STEP_AT + k] <= 0):
                value = -math.inf
                failures += 1
            answers[PROFIT, column], answers[BOUND, column] = value, value + rounding(zone)
    return failures
