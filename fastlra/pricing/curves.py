"""Each zone as one curve: its best profit π(c) at landed cost c.

π is convex and decreasing, and its slope is minus the volume ordered. A table holds upper bounds
on π at evenly spaced costs, so its chords lie above π everywhere and are safe in a bound. Past
the last node the curve falls by the zone's least volume, as every offer's profit does. A zone
with a fixed volume is a table of one node.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.model.access import has_price_limits
from fastlra.model.zones import FixedZones, Zones
from fastlra.pricing.channels import kernel_table
from fastlra.pricing.limits import LEAST1, limits_table
from fastlra.pricing.noise import FLOOR
from fastlra.runtime.jit import inline, kernel

# The columns of `Curves.axis`.
ORIGIN, STEP, PER_STEP, LEAST = range(4)


class Curves(NamedTuple):
    """A row for each zone. No cost below a zone's origin may be looked up."""

    values: Floats
    axis: Floats

    @property
    def is_elastic(self) -> bool:
        return self.values.shape[1] > 1

    @property
    def origin(self) -> Floats:
        return self.axis[:, ORIGIN]

    def of(self, zones: Ints) -> "Curves":
        return Curves(self.values.take(zones, axis=0), self.axis.take(zones, axis=0))

    def most_volumes(self) -> Floats:
        """No zone orders more than this, by the table."""
        drop = -np.diff(self.values, axis=1).min(axis=1, initial=0.0)
        return np.maximum(drop * self.axis[:, PER_STEP], self.axis[:, LEAST])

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
    """The least orders in the kernels' two channels: the stock floors at the highest prices."""
    if isinstance(zones, FixedZones):
        return np.array([zones.demand, np.zeros(len(zones))])
    if has_price_limits(zones):
        return limits_table(zones)[LEAST1:]
    table = kernel_table(zones)
    return np.maximum(table[10:12] - FLOOR * table[8:10], 0.0)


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


@inline
def break_even_near(curves: Curves, zone: int, level: float, guess: float) -> float:
    """`break_even`, with no search if it lies between the same two nodes as `guess`."""
    values, origin = curves.values, curves.axis[zone, ORIGIN]
    place = (guess - origin) * curves.axis[zone, PER_STEP]
    if 0 <= place < values.shape[1] - 1:
        node = int(place)
        high, low = values[zone, node], values[zone, node + 1]
        if high > level >= low:
            return origin + (node + (high - level) / (high - low)) * curves.axis[zone, STEP]
    return break_even(curves, zone, level)


def profits_at(curves: Curves, costs: Floats) -> tuple[Floats, Floats]:
    """`look_up` for every zone. An infinite cost gives `-inf` and 0."""
    profits, volumes = np.empty(len(costs)), np.empty(len(costs))
    look_up_all(curves, costs, profits, volumes)
    return profits, volumes


def break_evens(curves: Curves, levels: Floats) -> Floats:
    """`break_even` for every zone."""
    costs = np.empty(len(levels))
    _break_even_all(curves, levels, costs)
    return costs


@kernel
def _break_even_all(curves: Curves, levels: Floats, costs: Floats) -> None:
    for zone in range(len(levels)):
        costs[zone] = break_even(curves, zone, levels[zone])


@kernel
def look_up_all(curves: Curves, costs: Floats, profits: Floats, volumes: Floats) -> None:
    for zone in range(len(costs)):
        found = look_up(curves, zone, costs[zone]) if costs[zone] < math.inf else (-math.inf, 0.0)
        profits[zone], volumes[zone] = found
