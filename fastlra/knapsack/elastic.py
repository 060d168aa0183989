"""One site's subproblem where volumes answer to the price of capacity.

For any shadow price s ≥ 0, `s·capacity + Σ max(0, π(c + s) − U)` is a bound. At the best s a
zone at the margin is served in part; branching on such zones closes the rest of the gap.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.convex import MOST_PROBES, Point, doubt, keep_secant, next_probe, right_weight
from fastlra.pricing.curves import LEAST, Curves, look_up
from fastlra.runtime.jit import inline, inner

# A search stops branching once it has looked at so many bids, but has these few nodes at least.
# Cut short, a site of few zones leaves a bound so loose that the multipliers stall.
_MOST_VISITS, _FEWEST_NODES = 20_000, 32
_DEEPEST = 64
# Up to so many bids are kept in order while a search branches. Most are then never looked at.
_MOST_SORTED = 80
# The columns of `Bids.path`.
_BID, _OWN_LIMIT, _NEXT_LIMIT, _SHADOW, _VALUE, _SLOPE = range(6)
# The first step towards the shadow price, as a share of the span for each share of excess volume.
_FIRST_STRIDE = 0.25
# Branching on a zone gains about its volume² × span / capacity, divided by this.
_SLIGHT = 16
_ONE_BIT = 2.0**-52


class Bids(NamedTuple):
    """The zones that could pay at a site, the answer, and scratch space."""

    zone: Ints
    cost: Floats
    multiplier: Floats
    # The zone is served while the shadow price is below this: `inf` forces it in, `-inf` out.
    limit: Floats
    # The answer: how much of each zone is served.
    part: Floats
    # The bids that a better set might hold come first. `surplus` is at the root's shadow price.
    live: Ints
    surplus: Floats
    # For each level of the search: the bid, its own limit, the limit still to try, and a point
    # that is known with that limit.
    path: Floats
    # One count: the bids that searches have looked at past their first nodes.
    visits: Ints


class Terms(NamedTuple):
    bids: int
    capacity: float
    # The shadow price may not fall below this.
    shadow_floor: float
    tolerance: float
    # About how far cost must rise for a zone's volume to fall to nothing.
    span: float
    # Whether the live bids are in order of falling limits.
    is_sorted: bool = False


def new_bids(count: int) -> Bids:
    cost, multiplier, limit, part, surplus = np.empty((5, count))
    zone, live = np.empty((2, count), dtype=np.int64)
    return Bids(
        zone,
        cost,
        multiplier,
        limit,
        part,
        live,
        surplus,
        np.empty((_DEEPEST, _SLOPE + 1)),
        np.zeros(1, np.int64),
    )


@inline
def _at_price(curves: Curves, bids: Bids, terms: Terms, shadow: float) -> Point:
    value, slope = shadow * terms.capacity, terms.capacity
    for at in range(terms.bids):
        bid = np.uint64(bids.live[at])
        if bids.limit[bid] > shadow:
            profit, volume = look_up(curves, bids.zone[bid], bids.cost[bid] + shadow)
            value, slope = value + profit - bids.multiplier[bid], slope - volume
        elif terms.is_sorted:
            break
    return Point(shadow, value, slope)


@inline
def _nearest_limit(bids: Bids, count: int, low: float, high: float, shadow: float) -> int:
    """The place among the sorted bids of the limit nearest to `shadow` between these, or -1."""
    found, distance = -1, math.inf
    for at in range(count):
        limit = bids.limit[np.uint64(bids.live[at])]
        if limit < high:
            if limit <= low or not abs(limit - shadow) < distance:
                break
            found, distance = at, abs(limit - shadow)
    return found


@inline
def _just_below(curves: Curves, bids: Bids, terms: Terms, first: int, point: Point) -> Point:
    """`point` is at the limit of the sorted bid at `first`. One bit lower, that bid is served."""
    shadow, value, slope = point
    for at in range(first, terms.bids):
        bid = np.uint64(bids.live[at])
        if bids.limit[bid] < shadow:
            break
        profit, volume = look_up(curves, bids.zone[bid], bids.cost[bid] + shadow)
        value, slope = value + profit - bids.multiplier[bid], slope - volume
    return Point(max(shadow - abs(shadow) * _ONE_BIT, terms.shadow_floor), value, slope)


@inline
def _clear(
    curves: Curves, bids: Bids, terms: Terms, point: Point, cutoff: float
) -> tuple[Point, Point]:
    """Two points that bracket the best shadow price, or one twice if it is good enough.

    It starts from `point`, whose value is NaN if it has yet to be worked out. The best price is
    often a bid's limit, so among sorted bids it tries those first.
    """
    left, right = Point(-math.inf, math.inf, 0.0), Point(math.inf, math.inf, 0.0)
    boldness, secant, before = _FIRST_STRIDE, True, math.inf
    shadow, at = point.x, -1
    for probe in range(MOST_PROBES):
        if probe or math.isnan(point.value):
            point = _at_price(curves, bids, terms, shadow)
        if at >= 0 and point.slope > 0 and point.value > cutoff:
            right, point = point, _just_below(curves, bids, terms, at, point)
            if point.slope < 0:
                return point, right
        if (
            point.value <= cutoff
            or point.slope == 0
            or (point.slope > 0 and point.x <= terms.shadow_floor)
        ):
            return point, point
        left, right = (point, right) if point.slope < 0 else (left, point)
        if right.x - left.x == math.inf:
            stride = terms.span * point.slope / max(terms.capacity - point.slope, terms.capacity)
            shadow, boldness = max(point.x - boldness * stride, terms.shadow_floor), 4 * boldness
        else:
            after = doubt(left, right)
            if after <= terms.tolerance:
                break
            secant, before = keep_secant(secant, before, after), after
            shadow = next_probe(left, right, secant)
        if terms.is_sorted:
            at = _nearest_limit(bids, terms.bids, left.x, right.x, shadow)
            shadow = shadow if at < 0 else bids.limit[bids.live[at]]
    return (left, right) if right.x - left.x < math.inf else (point, point)


@inline
def _marginal(
    curves: Curves, bids: Bids, terms: Terms, left: Point, right: Point
) -> tuple[int, float]:
    """The largest bid that is served on the left and not on the right, or -1, and its volume."""
    largest, most = -1, -1.0
    for bid in bids.live[: terms.bids]:
        if terms.is_sorted and bids.limit[bid] <= left.x:
            break
        if left.x < bids.limit[bid] <= right.x:
            volume = look_up(curves, bids.zone[bid], bids.cost[bid] + left.x)[1]
            if volume > most:
                largest, most = bid, volume
    return largest, most


@inline
def _record(bids: Bids, count: int, left: Point, right: Point) -> None:
    share = 1 - right_weight(left, right) if left.x < right.x else 0.0
    for bid in bids.live[:count]:
        limit = bids.limit[bid]
        bids.part[bid] = 1.0 if limit > right.x else share if limit > left.x else 0.0


@inline
def _is_overfull(curves: Curves, bids: Bids, terms: Terms) -> bool:
    load = 0.0
    for bid in bids.live[: terms.bids]:
        if bids.limit[bid] == math.inf:
            load += curves.axis[bids.zone[bid], LEAST]
        elif terms.is_sorted:
            break
    return load > terms.capacity


@inline
def _sort(bids: Bids, count: int) -> None:
    live, limit = bids.live, bids.limit
    for at in range(1, count):
        bid = live[at]
        while at and limit[live[at - 1]] < limit[bid]:
            live[at], at = live[at - 1], at - 1
        live[at] = bid


@inline
def _set_limit(bids: Bids, terms: Terms, bid: int, new: float) -> None:
    """Change a live bid's limit, and keep the order."""
    live, limit, at = bids.live, bids.limit, 0
    limit[bid] = new
    if terms.is_sorted:
        while live[at] != bid:
            at += 1
        while at and limit[live[at - 1]] < new:
            live[at], at = live[at - 1], at - 1
        while at + 1 < terms.bids and limit[live[at + 1]] > new:
            live[at], at = live[at + 1], at + 1
        live[at] = bid


@inline
def _with_live(terms: Terms, count: int, is_sorted: bool) -> Terms:
    return Terms(count, terms.capacity, terms.shadow_floor, terms.tolerance, terms.span, is_sorted)


@inline
def _rule_out(bids: Bids, count: int, slack: float) -> tuple[int, float]:
    """Drop the undecided bids that lose over `slack`. Returns the count left, and least loss."""
    kept, least = 0, math.inf
    for bid in bids.live[:count]:
        if -bids.surplus[bid] > max(slack, 0.0) and abs(bids.limit[bid]) < math.inf:
            least = min(least, -bids.surplus[bid])
        else:
            bids.live[kept], kept = bid, kept + 1
    return kept, least


@inline
def _price_paid(terms: Terms, root: float, shadow: float, bound: float) -> float:
    """The root node's `shadow` price, lowered by what branching has taken off the bound.

    A fraction of a zone larger than the site can set a very high price. New lists would take that
    as the site's floor, which would hold its bound far too high.
    """
    unpaid = min(shadow * terms.capacity, root) - bound
    return (
        max(shadow - unpaid / (terms.capacity + 1e-100), terms.shadow_floor)
        if unpaid > 0
        else shadow
    )


@inner
def auction(
    curves: Curves, bids: Bids, terms: Terms, shadow: float, cutoff: float
) -> tuple[float, float]:
    """A bound on the site's surplus, and its shadow price. The forced bids must fit.

    A search that is cut short, or finds a bound of `cutoff`, still returns a true bound.
    """
    path, count = bids.path, terms.bids
    for bid in range(count):
        bids.live[bid] = bid
    best, bound, root, root_shadow = -math.inf, -math.inf, math.inf, shadow
    depth, node, visits = 0, 0, 0
    live, start = _with_live(terms, count, False), Point(shadow, math.nan, 0.0)
    while True:
        # Out of nodes, the waiting ones are still solved: a parent's bound is far too loose where
        # it serves a fraction of a large zone, and would not match the zones that are returned.
        may_branch = depth < _DEEPEST and (visits < _MOST_VISITS or node < _FEWEST_NODES)
        to_beat = max(best + terms.tolerance, cutoff)
        value, bid, node, visits = -math.inf, -1, node + 1, visits + count
        bids.visits[0] += count if node > 1 else 0
        if node == 1 or not _is_overfull(curves, bids, live):
            left, right = _clear(curves, bids, live, start, to_beat)
            value, shadow = (
                (left.value, left.x) if left.value < right.value else (right.value, right.x)
            )
            if value > to_beat and may_branch:
                bid, volume = _marginal(curves, bids, live, left, right)
                # Branching on a zone this small would move the bound by less than the tolerance.
                if volume * volume * terms.span < _SLIGHT * terms.tolerance * terms.capacity:
                    bid = -1
            if node == 1:
                root, root_shadow = value, shadow
                for other in range(count if bid >= 0 else 0):
                    profit = look_up(curves, bids.zone[other], bids.cost[other] + shadow)[0]
                    bids.surplus[other] = profit - bids.multiplier[other]
            if node == 1 or (bid < 0 and value > to_beat):
                for other in range(terms.bids):
                    bids.part[other] = 0.0
                _record(bids, count, left, right)
            if bid < 0 and value > to_beat and node > 1:
                best = value
                count, loss = _rule_out(bids, count, root - max(best + terms.tolerance, cutoff))
                bound, live = max(bound, root - loss), _with_live(terms, count, live.is_sorted)
                # The waiting points may count bids that are now gone.
                for level in range(depth if loss < math.inf else 0):
                    path[level, _VALUE] = math.nan
            if bid >= 0:
                first = math.inf if right_weight(left, right) < 0.5 else -math.inf
                if node == 1 and count <= _MOST_SORTED:
                    _sort(bids, count)
                    live = _with_live(terms, count, True)
                # The left point serves the bid and the right does not, so each side has a start.
                start, later = (left, right) if first > 0 else (right, left)
                step = path[depth]
                step[_BID], step[_OWN_LIMIT], step[_NEXT_LIMIT] = bid, bids.limit[bid], -first
                step[_SHADOW], step[_VALUE], step[_SLOPE] = later
                _set_limit(bids, live, bid, first)
                depth += 1
                continue
        bound = max(bound, value)
        while depth and math.isnan(path[depth - 1, _NEXT_LIMIT]):
            depth -= 1
            _set_limit(bids, live, int(path[depth, _BID]), path[depth, _OWN_LIMIT])
        if depth == 0:
            return bound, _price_paid(terms, root, root_shadow, bound)
        step = path[depth - 1]
        _set_limit(bids, live, int(step[_BID]), step[_NEXT_LIMIT])
        start, step[_NEXT_LIMIT] = Point(step[_SHADOW], step[_VALUE], step[_SLOPE]), math.nan
