"""The newsvendor problem of one channel, for each kind of noise.

With safety stock z = q − m, a channel earns (p − c)·m − overage·z − stake·short(z), where
overage = c + H and stake = p + H + S. The best z has P(noise > z) = overage / stake, or lies on
the stock floor, z = −√3·σ.
"""

import math
from typing import NamedTuple

from fastlra.pricing.quantile import upper_quantile
from fastlra.runtime.jit import inline, inner

NORMAL, UNIFORM, DISTRIBUTION_FREE = range(3)

FLOOR = math.sqrt(3.0)
_PEAK = 1 / math.sqrt(2 * math.pi)
_NORMAL_TAIL = 0.5 * math.erfc(-FLOOR / math.sqrt(2))
# Free stock has no best amount. Stopping at this tail loses under 1e-14 of σ·stake.
_LEAST_TAIL = 1e-28


class Stock(NamedTuple):
    """The best safety stock, and how it answers to the channel's price."""

    safety: float
    short: float
    # overage·z + stake·short, which is concave in the price.
    cost: float
    safety_slope: float
    # −d short / d price: the curvature that noise adds to profit.
    bend: float


class Law(NamedTuple):
    """A kind of noise, and its constants at the stock floor for σ = 1."""

    kind: int
    floor_tail: float
    floor_short: float
    # An upper limit on tail³ / density, which is greatest at the floor.
    floor_bend: float


LAWS = {
    "normal": Law(NORMAL, _NORMAL_TAIL, _PEAK * math.exp(-1.5) + FLOOR * _NORMAL_TAIL, 9.9),
    "uniform": Law(UNIFORM, 1.0, FLOOR, 3.47),
    "distribution_free": Law(DISTRIBUTION_FREE, 0.5 + FLOOR / 4, 1 + FLOOR / 2, 13.0),
}


@inline
def best_tail(law: Law, overage: float, stake: float) -> float:
    """The probability of a stock-out at the best stock."""
    tail = max(overage / stake, _LEAST_TAIL)
    return tail if overage < law.floor_tail * stake else law.floor_tail


@inline
def normal_at(tail: float, z: float) -> tuple[float, float, float]:
    """The safety stock, density and shortage for σ = 1, at a tail and its quantile."""
    density = _PEAK * math.exp(-0.5 * z * z)
    return z, density, density - z * tail


@inner
def standard_at(kind: int, tail: float) -> tuple[float, float, float]:
    """As `normal_at`, for any noise."""
    if kind == NORMAL:
        return normal_at(tail, upper_quantile(tail))
    if kind == UNIFORM:
        return FLOOR * (1 - 2 * tail), 0.5 / FLOOR, FLOOR * tail * tail
    root = math.sqrt(tail * (1 - tail))
    return (0.5 - tail) / root, 4 * root * root * root, 0.5 * tail / root


@inline
def scaled_stock(
    law: Law,
    sd: float,
    overage: float,
    stake: float,
    tail: float,
    standard: tuple[float, float, float],
) -> Stock:
    z, density, short = standard
    slope = sd * tail / (density * stake) if tail < law.floor_tail else 0.0
    return Stock(sd * z, sd * short, sd * (overage * z + stake * short), slope, slope * tail)


@inner
def best_stock(law: Law, sd: float, overage: float, stake: float) -> Stock:
    if sd == 0.0:
        return Stock(0.0, 0.0, 0.0, 0.0, 0.0)
    tail = best_tail(law, overage, stake)
    return scaled_stock(law, sd, overage, stake, tail, standard_at(law.kind, tail))


@inline
def greatest_bend(law: Law, sd: float, overage: float, stake: float, short: float) -> float:
    """The curvature of a parabola that touches −cost at this price and is never below it.

    Shortage is flat up to the price where the stock leaves its floor, and convex after it, so
    the chord from that price is steeper than any other.
    """
    past_floor = stake - overage / law.floor_tail
    chord = (sd * law.floor_short - short) / past_floor
    anywhere = sd * law.floor_bend / max(overage, 1e-200)
    return chord if past_floor > 1e-6 * abs(stake) else anywhere


@inner
def shortage(law: Law, sd: float, safety: float) -> float:
    """E[(noise − safety)+] at any safety stock."""
    certain = max(-safety, 0.0)
    if abs(safety) >= 1e100 * sd:
        return certain
    z = abs(safety) / sd
    if law.kind == NORMAL:
        tail = _PEAK * math.exp(-0.5 * z * z) - 0.5 * z * math.erfc(z / math.sqrt(2.0))
    elif law.kind == UNIFORM:
        inside = max(FLOOR - z, 0.0)
        tail = inside * inside / (4 * FLOOR)
    else:
        tail = 0.5 / (math.sqrt(1 + z * z) + z)
    return certain + sd * tail
