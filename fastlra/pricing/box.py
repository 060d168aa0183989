"""An upper bound on a zone's profit over a box of prices and refunds.

Two relaxations make it a quadratic programme that can be solved exactly. Each channel's stock
cost is concave in its price, so its chord over the box lies below it. The limits on orders move
into the objective, where their multipliers act as a cost of each channel's own.
"""

import math
from typing import NamedTuple

from fastlra.convex import Point, doubt, keep_secant, next_probe, right_weight
from fastlra.pricing.newton import best_refund, refund_gain, true_refund_cost
from fastlra.pricing.noise import best_stock
from fastlra.pricing.zone import Offer, Zone, ceiling, mean_demands, mix, return_cost
from fastlra.runtime.jit import inline, inner

# The first step in a hunt for a multiplier, as a share of the range of prices.
_FIRST_STRIDE = 0.003


class Box(NamedTuple):
    store_low: float
    store_high: float
    online_low: float
    online_high: float
    refund_low: float
    refund_high: float


class Task(NamedTuple):
    """What stays the same while the multipliers move."""

    zone: Zone
    box: Box
    cost: float
    # The most that may be ordered, or `inf`.
    room: float
    tolerance: float
    # A bound this low settles the box.
    enough: float


class _Channel(NamedTuple):
    """A channel at its own cost, with stock cost and safety stock as lines in its price."""

    cost: float
    base: float
    slope: float
    safety_base: float
    safety_slope: float


class Relaxed(NamedTuple):
    point: Point
    offer: Offer
    # The store channel's part of the bound.
    store_value: float
    online_overage: float
    # Whether the offer mixes optima that lie apart in the refund.
    refund_jumps: bool


@inner
def _channel(zone: Zone, sd: float, overage: float, low: float, high: float) -> _Channel:
    penalty = zone.holding_cost + zone.shortage_cost
    a = best_stock(zone.noise, sd, overage, low + penalty)
    b = best_stock(zone.noise, sd, overage, high + penalty)
    per_price = 1 / (high - low) if high > low else 0.0
    slope, rise = (b.cost - a.cost) * per_price, (b.safety - a.safety) * per_price
    cost = overage - zone.holding_cost
    return _Channel(cost, a.cost - slope * low, slope, a.safety - rise * low, rise)


@inline
def _at_online_price(
    zone: Zone, box: Box, store: _Channel, online: _Channel, p2: float
) -> tuple[float, float, float, float]:
    """The relaxed profit, its store part, the store price and the refund that are best at `p2`."""
    cross = zone.price_sensitivity * (1 - zone.leakage)
    pull = _store_pull(zone, store, online) + cross * p2
    lowest = max(box.store_low, p2)
    p1 = box.store_high if pull > 0 else lowest
    if cross > 0:
        p1 = min(max(pull / (2 * cross), lowest), box.store_high)
    returns = true_refund_cost(zone)
    gain = refund_gain(zone, returns, online.cost, p2)
    refund = min(max(best_refund(gain, returns, p2), box.refund_low), box.refund_high)
    m1, m2 = mean_demands(zone, p1, p2, refund)
    first = (p1 - store.cost) * m1 - store.base - store.slope * p1
    second = (p2 - online.cost) * m2 - online.base - online.slope * p2
    return first + second - return_cost(zone, refund), first, p1, refund


@inline
def _store_pull(zone: Zone, store: _Channel, online: _Channel) -> float:
    """The slope of relaxed profit in p1 where both prices are 0."""
    kept = 1 - zone.leakage
    shift = zone.price_sensitivity * (store.cost - online.cost)
    return kept * (zone.market_size + shift) + zone.store_mean - store.slope


@inline
def _peak(zone: Zone, box: Box, store: _Channel, online: _Channel, piece: int) -> float:
    """The online price where one piece's parabola peaks, or NaN if it has no peak.

    A piece pairs a face of the refund with a face of the store price. Each has four: at the
    box's low end, at its high end, equal to the online price, or stationary.
    """
    beta, gamma = zone.price_sensitivity, zone.refund_sensitivity
    cross = beta * (1 - zone.leakage)
    pull = _store_pull(zone, store, online)
    returns = true_refund_cost(zone)
    gain = refund_gain(zone, returns, online.cost, 0.0)
    # The slope of profit in p2 is rise − curve·p2.
    rise = zone.leakage * zone.market_size + zone.online_mean + beta * online.cost - online.slope
    curve = 2 * beta
    if piece < 8:
        rise += gamma * (box.refund_low if piece < 4 else box.refund_high)
    elif piece < 12:
        rise, curve = rise + gain, curve + returns.slope - 2 * gamma
    else:
        if returns.slope == 0:
            return math.nan
        rise, curve = rise + gamma * gain / returns.slope, curve - gamma * gamma / returns.slope
    store_face = piece & 3
    if store_face < 2:
        rise += cross * (box.store_high if store_face else box.store_low)
    elif store_face == 2:
        rise += pull
    else:
        rise, curve = rise + 0.5 * pull, curve - 0.5 * cross
    return rise / curve if curve > 0 else math.nan


@inner
def _maximise(zone: Zone, box: Box, store: _Channel, online: _Channel) -> Relaxed:
    """The exact maximum. In p2 it is piecewise quadratic: try each peak, end and corner."""
    best, first, p1, p2, refund = -math.inf, 0.0, 0.0, 0.0, 0.0
    for piece in range(-4, 16):
        if piece < 0:
            price = (box.online_low, box.online_high, box.store_low, box.refund_high)[piece + 4]
        else:
            price = _peak(zone, box, store, online, piece)
        if box.online_low <= price <= box.online_high:
            found = _at_online_price(zone, box, store, online, price)
            if found[0] > best:
                best, first, p1, refund = found
                p2 = price
    m1, m2 = mean_demands(zone, p1, p2, refund)
    q1 = m1 + store.safety_base + store.safety_slope * p1
    q2 = m2 + online.safety_base + online.safety_slope * p2
    return Relaxed(Point(0.0, best, 0.0), Offer(p1, p2, refund, q1, q2), first, 0.0, False)


@inline
def _highest_overage(task: Task) -> float:
    zone = task.zone
    overage = task.cost + zone.holding_cost
    if task.room == math.inf:
        return overage
    return overage + 1e3 * (ceiling(zone) + zone.holding_cost + zone.shortage_cost)


@inner
def _dual(task: Task, store: _Channel, store_overage: float, overage: float) -> Relaxed:
    """The bound at one pair of multipliers, with its slope in the online channel's overage."""
    zone, box = task.zone, task.box
    online = _channel(zone, zone.online_sd, overage, box.online_low, box.online_high)
    found = _maximise(zone, box, store, online)
    value, slope = found.point.value, -found.offer.online_order
    shadow = max(store_overage, overage) - (task.cost + zone.holding_cost)
    if shadow > 0:
        value += shadow * task.room
        slope += task.room if overage > store_overage else 0.0
    return Relaxed(Point(overage, value, slope), found.offer, found.store_value, overage, False)


@inner
def _blend(left: Relaxed, right: Relaxed) -> Relaxed:
    """The better end's bound, with the mix of both offers that meets the order limit exactly."""
    weight = right_weight(left.point, right.point)
    better = left if left.point.value < right.point.value else right
    store_value = (1 - weight) * left.store_value + weight * right.store_value
    point = Point(better.point.x, better.point.value, 0.0)
    apart = abs(left.offer.refund - right.offer.refund)
    jumps = apart > abs(left.offer.online_price - right.offer.online_price)
    jumps = jumps or left.refund_jumps or right.refund_jumps
    return Relaxed(
        point, mix(left.offer, right.offer, weight), store_value, better.online_overage, jumps
    )


class _Hunt(NamedTuple):
    """A search for one multiplier: the ends so far, and the next overage to try, or NaN."""

    left: Relaxed
    right: Relaxed
    overage: float
    stride: float
    secant: bool
    doubt: float


@inline
def _new_hunt(task: Task, overage: float) -> _Hunt:
    none = Offer(0.0, 0.0, 0.0, 0.0, 0.0)
    left = Relaxed(Point(-math.inf, math.inf, 0.0), none, 0.0, 0.0, False)
    right = Relaxed(Point(math.inf, math.inf, 0.0), none, 0.0, 0.0, False)
    stride = _FIRST_STRIDE * (task.cost + task.zone.holding_cost + ceiling(task.zone))
    return _Hunt(left, right, overage, stride, True, math.inf)


@inner
def _advance(task: Task, hunt: _Hunt, probe: Relaxed) -> _Hunt:
    """Take in a probe. Once the search is over, `left` is its answer."""
    x, value, slope = probe.point
    highest = _highest_overage(task)
    if (
        value <= task.enough
        or (slope <= 0 and x >= highest)
        or (not slope < 0 and x <= 0)
        or not slope
    ):
        return _Hunt(probe, probe, math.nan, 0.0, True, 0.0)
    left, right = (probe, hunt.right) if slope < 0 else (hunt.left, probe)
    if right.point.x - left.point.x == math.inf:
        x = min(x + hunt.stride, highest) if slope < 0 else max(x - hunt.stride, 0.0)
        return _Hunt(left, right, x, 4 * hunt.stride, True, math.inf)
    after = doubt(left.point, right.point)
    secant = keep_secant(hunt.secant, hunt.doubt, after)
    x = next_probe(left.point, right.point, secant)
    if after <= task.tolerance or not left.point.x < x < right.point.x:
        return _Hunt(_blend(left, right), right, math.nan, 0.0, True, 0.0)
    return _Hunt(left, right, x, 0.0, secant, after)


@inner
def bound_box(task: Task, store_overage: float, online_overage: float) -> Relaxed:
    """The least bound over both multipliers, hunted from the given overages.

    Its offer lies in the box and nearly earns the bound.
    """
    zone, box, outer = task.zone, task.box, _new_hunt(task, store_overage)
    while not math.isnan(outer.overage):
        store = _channel(zone, zone.store_sd, outer.overage, box.store_low, box.store_high)
        hunt = _new_hunt(task, online_overage)
        while not math.isnan(hunt.overage):
            hunt = _advance(task, hunt, _dual(task, store, outer.overage, hunt.overage))
        (online_overage, value, _), offer, store_value, _, jumps = hunt.left
        slope = -offer.store_order
        if outer.overage > task.cost + zone.holding_cost:
            # The store is charged for the room that the online order leaves.
            slope += max(task.room - max(offer.online_order, 0.0), 0.0)
        point = Point(outer.overage, value, slope)
        outer = _advance(task, outer, Relaxed(point, offer, store_value, online_overage, jumps))
    return outer.left
