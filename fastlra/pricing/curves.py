"""Each zone as one curve: its best profit π(c) at landed cost c.

π is convex and decreasing, and its slope is minus the volume ordered. A table holds upper bounds
on π at evenly spaced costs, so its chords lie above π everywhere and are safe in a bound. Past
the last node the curve falls by the zone's least volume, as every offer's profit does. A zone
with a fixed volume is a table of one node.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.jit import inline, kernel
from fastlra.model.zones import FixedZones, Zones
from fastlra.pricing.batch import Pricer
from fastlra.pricing.newton import BOUND, ONLINE_ORDER, PROFIT, STORE_ORDER
from fastlra.pricing.noise import FLOOR

# The columns of `Curves.axis`.
ORIGIN, STEP, PER_STEP, LEAST = range(4)
# Nodes priced in one task. It bounds scratch memory, and the wait for a stop.
_TASK = 8_192


class Curves(NamedTuple):
    """A row for each zone. No cost below a zone's origin may be looked up."""

    values: Floats
    axis: Floats

    @property
    def is_elastic(self) -> bool:
        return self.values.shape[1] > 1

    def total_volume(self) -> float:
        """No set of zones orders more than this, by the table."""
        return _total_volume(self)


@kernel
def _total_volume(curves: Curves) -> float:
    values, axis, total = curves.values, curves.axis, 0.0
    for zone in range(len(values)):
        drop = 0.0
        for node in range(values.shape[1] - 1):
            drop = max(drop, values[zone, node] - values[zone, node + 1])
        total += max(drop * axis[zone, PER_STEP], axis[zone, LEAST])
    return total


def lines(origin: Floats, profit: Floats, volume: Floats) -> Curves:
    """Curves for fixed volumes, from each zone's `profit` at cost `origin`."""
    axis = np.zeros((len(origin), 4))
    axis[:, ORIGIN], axis[:, LEAST] = origin, volume
    return Curves(profit.reshape(-1, 1).copy(), axis)


def least_orders(zones: Zones | FixedZones) -> Floats:
    """The smallest store and online orders that the stock floors allow, at the top prices."""
    if isinstance(zones, FixedZones):
        return np.array([zones.demand, np.zeros(len(zones))])
    return np.maximum(zones._numbers[10:12] - FLOOR * zones._numbers[8:10], 0.0)


def tabulate(
    zones: Zones, pricer: Pricer, origin: Floats, least: Floats, required: Flags, nodes: int
) -> Curves:
    """Tabulate every zone from its cheapest landed cost `origin` on."""
    # Nothing pays above the price ceiling, but a zone that must be served still answers to cost
    # until a lost sale is cheaper than a unit.
    end = zones.market_size / zones.price_sensitivity
    any_required = np.count_nonzero(required) > 0
    if any_required:
        end = np.where(required, 1.25 * np.maximum(end + zones.shortage_cost, origin), end)
    axis = np.empty((len(origin), 4))
    step = np.where(end > origin, end - origin, origin + 1e-100) / (nodes - 1)
    axis[:, ORIGIN], axis[:, STEP], axis[:, PER_STEP] = origin, step, 1 / step
    axis[:, LEAST] = least
    values, places = np.empty((len(origin), nodes)), np.arange(float(nodes))
    # Far finer than the chords' own error, which falls with the square of the nodes.
    accuracy = 0.05 / nodes**2
    size = max(_TASK // nodes, 1)
    task_pricer = pricer.alone() if len(origin) > size else pricer

    def price(rows: Ints, enough: float) -> None:
        costs = np.multiply.outer(step[rows], places)
        costs += origin[rows][:, None]
        bounds = _bounds_along(task_pricer, rows, costs, accuracy, enough)
        values[rows] = np.minimum.accumulate(bounds, axis=1)

    def fill(first: int, last: int) -> None:
        rows = np.arange(first, last)
        if any_required:
            price(rows[required[first:last]], -math.inf)
            rows = rows[~required[first:last]]
        # A zone that may go unserved needs no more than proof that it loses money.
        price(rows, 0.0)

    pricer.workers.split(fill, len(origin), size)
    return Curves(values, axis)


def _bounds_along(
    pricer: Pricer, zones: Ints, costs: Floats, accuracy: float, enough: float
) -> Floats:
    """Upper bounds at a row of costs for each zone.

    A node that Newton cannot prove costs a thousand times more, so it takes the chord between
    its neighbours wherever their tangents show the curve to be straight enough.
    """
    nodes = costs.shape[1]
    every, flat = zones.repeat(nodes), costs.ravel()
    answers, failures = pricer.by_newton(every, flat, enough)
    bound, profit = answers[BOUND], answers[PROFIT]
    if failures:
        place = np.arange(len(flat))
        wanted = (place % nodes == 0) | (place % nodes == nodes - 1)
        while True:
            pricer.complete(
                every, flat, accuracy, enough, answers, place[wanted & (profit == -np.inf)]
            )
            is_known = profit > -np.inf
            gaps = place[~is_known]
            left = np.maximum.accumulate(place * is_known)[gaps]
            right = np.minimum.accumulate(np.where(is_known, place, len(place))[::-1])[::-1][gaps]
            chord = bound[left] + (bound[right] - bound[left]) * (gaps - left) / (right - left)
            volume = answers[STORE_ORDER] + answers[ONLINE_ORDER]
            bulge = (volume[left] - volume[right]) * (flat[right] - flat[left]) / 4
            allowed = 4 * accuracy * np.abs(bound[gaps - gaps % nodes])
            wanted[gaps] = (
                (gaps == (left + right) // 2) & (bulge > allowed) & (bound[left] > enough)
            )
            if not wanted[gaps].any():
                bound[gaps] = chord
                break
    return bound.reshape(costs.shape)


@inline
def look_up(curves: Curves, zone: int, cost: float) -> tuple[float, float]:
    """An upper bound on the zone's profit at `cost`, and the volume that goes with it."""
    last = curves.values.shape[1] - 1
    above = cost - curves.axis[zone, ORIGIN]
    place = above * curves.axis[zone, PER_STEP]
    if place >= last:
        least = curves.axis[zone, LEAST]
        return curves.values[zone, last] - least * (above - last * curves.axis[zone, STEP]), least
    node = max(int(place), 0)
    drop = curves.values[zone, node] - curves.values[zone, node + 1]
    return curves.values[zone, node] - drop * (place - node), drop * curves.axis[zone, PER_STEP]


@inline
def break_even(curves: Curves, zone: int, level: float) -> float:
    """A cost from which on the zone earns at most `level`; below it, the table shows more."""
    values, low, high = curves.values, 0, curves.values.shape[1] - 1
    origin, step = curves.axis[zone, ORIGIN], curves.axis[zone, STEP]
    if values[zone, high] > level:
        return origin + high * step + (values[zone, high] - level) / curves.axis[zone, LEAST]
    if values[zone, 0] <= level:
        return origin
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if values[zone, middle] > level else (low, middle)
    part = (values[zone, low] - level) / (values[zone, low] - values[zone, high])
    return origin + (low + part) * step


def profits_at(curves: Curves, costs: Floats) -> tuple[Floats, Floats]:
    """`look_up` for every zone. An infinite cost gives `-inf` and 0."""
    profits, volumes = np.empty(len(costs)), np.empty(len(costs))
    _look_up_all(curves, costs, profits, volumes)
    return profits, volumes


@kernel
def _look_up_all(curves: Curves, costs: Floats, profits: Floats, volumes: Floats) -> None:
    for zone in range(len(costs)):
        found = look_up(curves, zone, costs[zone]) if costs[zone] < math.inf else (-math.inf, 0.0)
        profits[zone], volumes[zone] = found
