"""Minimise a convex function of one variable from its values and slopes.

A search keeps a falling point on the left and a rising one on the right. Every value met is at
least the minimum, so a search that stops early still gives a true upper bound.
"""

from typing import NamedTuple

from fastlra.runtime.jit import inline

# Enough for bisection to reach the last bit.
MOST_PROBES = 120


class Point(NamedTuple):
    x: float
    value: float
    slope: float


@inline
def _tangents_meet(left: Point, right: Point) -> float:
    """How far from `left` the two tangents cross."""
    width = right.x - left.x
    reach = (left.value - right.value + right.slope * width) / (right.slope - left.slope)
    return min(max(reach, 0.0), width)


@inline
def doubt(left: Point, right: Point) -> float:
    """The most by which the better end can lie above the minimum."""
    reach = _tangents_meet(left, right)
    return min(-left.slope * reach, right.slope * (right.x - left.x - reach))


@inline
def next_probe(left: Point, right: Point, secant: bool) -> float:
    """The secant step is exact on a parabola, and the tangents' crossing is exact at a kink."""
    width = right.x - left.x
    step = width * right_weight(left, right) if secant else _tangents_meet(left, right)
    x = left.x + step
    return x if left.x < x < right.x else left.x + 0.5 * width


@inline
def lowest_place(left: Point, right: Point, error: float) -> float:
    """The secant's zero, moved to where the tangents allow a minimum, give or take `error`."""
    x, most = left.x + (right.x - left.x) * right_weight(left, right), min(left.value, right.value)
    first = left.x + (most + error - left.value) / left.slope
    last = right.x + (most + error - right.value) / right.slope
    return min(max(x, first), last)


@inline
def keep_secant(secant: bool, doubt_before: float, doubt_after: float) -> bool:
    """Stay with a kind of step while it pays, and try the other when it does not."""
    return secant == (doubt_after < 0.2 * doubt_before)


@inline
def right_weight(left: Point, right: Point) -> float:
    """The share of `right` in the mix of both ends whose slope is zero."""
    return -left.slope / (right.slope - left.slope)
