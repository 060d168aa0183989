"""Fill in the zones' curves with proven upper bounds."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.model.zones import PARAMETERS
from fastlra.pricing.batch import Pricer
from fastlra.pricing.curves import LEAST, ORIGIN, PER_STEP, STEP, Curves
from fastlra.pricing.limits import HIGH1
from fastlra.pricing.newton import BOUND, ONLINE_ORDER, PROFIT, STORE_ORDER
from fastlra.pricing.noise import Law
from fastlra.runtime.jit import kernel

_SHORTAGE_COST = list(PARAMETERS).index("shortage_cost")
# Nodes priced in one task. It bounds scratch memory, and the wait for a stop.
_TASK = 8_192
# Where Newton fails at this share of the nodes, the dear end of a curve may wait.
_MANY_FAILURES = 0.15
# The share of a curve that never waits.
_NEAR = 0.25


class Tabulation(NamedTuple):
    """Curves, and the cost from which each is rough: still a bound, but a loose one."""

    curves: Curves
    rough_from: Floats
    pricer: Pricer
    required: Flags

    def sharpen(self, costs: Floats) -> bool:
        """Complete the curves that are rough near these costs. False if there are none."""
        span = self.curves.axis[:, STEP] * self.curves.values.shape[1]
        zones = np.flatnonzero(costs + 0.1 * span > self.rough_from)
        self.fill(zones, may_wait=False)
        return len(zones) > 0

    def fill(self, zones: Ints, may_wait: bool) -> None:
        size = max(_TASK // self.curves.values.shape[1], 1)
        pricer = self.pricer.alone() if len(zones) > size else self.pricer
        any_required = np.count_nonzero(self.required) > 0

        def price(rows: Ints, enough: float) -> None:
            self.rough_from[rows] = _fill_rows(pricer, self.curves, rows, rows, enough, may_wait)

        def task(first: int, last: int) -> None:
            rows = zones[first:last]
            if any_required:
                price(rows[self.required[rows]], -math.inf)
                rows = rows[~self.required[rows]]
            # A zone that may go unserved needs no more than proof that it loses money.
            price(rows, 0.0)

        if len(zones):
            self.pricer.workers.split(task, len(zones), size)


class Tables(NamedTuple):
    """Curves with all that they were made from, so that a later solve can tell which still hold."""

    curves: Curves
    # The cost from which each curve is a loose bound: rough, or with products cut short.
    loose_from: Floats
    required: Flags
    # The pricer's.
    table: Floats
    limits: Floats
    law: Law
    basket: tuple[Flags, Floats, Floats] | None = None

    def same_items(self, pricer: Pricer) -> Flags:
        """Whether each of the pricer's zones, or each product in each, is as it was."""
        pairs = (self.table, pricer.table), (self.limits, pricer.limits)
        if self.law != pricer.law or any(old.shape != new.shape for old, new in pairs):
            return np.zeros(pricer.table.shape[1], dtype=bool)
        return np.all([(old == new).all(axis=0) for old, new in pairs if old.shape[1]], axis=0)


def tabulate(
    pricer: Pricer,
    origin: Floats,
    least: Floats,
    required: Flags,
    nodes: int,
    may_wait: bool,
    old: Tables | None = None,
) -> Tabulation:
    """Tabulate every zone from its cheapest landed cost `origin` on, or copy its `old` curve."""
    count = len(origin)
    axis = np.empty((count, 4))
    _set_axis(pricer.table, pricer.limits, origin, least, required, nodes, axis)
    table = Tabulation(Curves(np.empty((count, nodes)), axis), np.empty(count), pricer, required)
    zones = np.arange(count)
    if old is not None and old.basket is None and old.curves.values.shape == (count, nodes):
        is_same = old.same_items(pricer) & (old.curves.axis == axis).all(axis=1)
        is_same &= (old.required == required) & (may_wait | (old.loose_from == np.inf))
        table.curves.values[is_same] = old.curves.values[is_same]
        table.rough_from[is_same], zones = old.loose_from[is_same], zones[~is_same]
    table.fill(zones, may_wait)
    return table


def bound_curves(pricer: Pricer, zones: Ints, curves: Curves) -> None:
    """Fill in curves that have their axes, a row for each of `zones`, losses and all."""
    if len(zones):
        _fill_rows(pricer, curves, np.arange(len(zones)), zones, -math.inf, may_wait=False)


def _fill_rows(
    pricer: Pricer, curves: Curves, rows: Ints, zones: Ints, enough: float, may_wait: bool
) -> Floats | float:
    """Fill these `rows` with the curves of the pricer's `zones`. Returns where each turns rough."""
    costs = np.empty((len(rows), curves.values.shape[1]))
    _place_nodes(curves.axis, rows, costs)
    bounds, rough_from = _bounds_along(pricer, zones, costs, enough, may_wait)
    _keep_falling(bounds, rows, curves.values)
    return rough_from


@kernel
def _set_axis(
    table: Floats,
    limits: Floats,
    origin: Floats,
    least: Floats,
    required: Flags,
    nodes: int,
    axis: Floats,
) -> None:
    for zone in range(len(origin)):
        # Nothing pays above the price ceiling, but a zone that must be served still answers to
        # cost until a lost sale is cheaper than a unit.
        start, end = origin[zone], table[0, zone] / table[1, zone]
        if limits.shape[1]:
            end = limits[HIGH1, zone]
        if required[zone]:
            end = 1.25 * max(end + table[_SHORTAGE_COST, zone], start)
        step = (end - start if end > start else start + 1e-100) / (nodes - 1)
        axis[zone, ORIGIN], axis[zone, STEP], axis[zone, PER_STEP] = start, step, 1 / step
        axis[zone, LEAST] = least[zone]


@kernel
def _place_nodes(axis: Floats, zones: Ints, costs: Floats) -> None:
    for row in range(len(zones)):
        for node in range(costs.shape[1]):
            costs[row, node] = axis[zones[row], STEP] * node + axis[zones[row], ORIGIN]


@kernel
def _keep_falling(bounds: Floats, rows: Ints, values: Floats) -> None:
    """Profit never rises with cost, so a bound at one node holds at the later ones too."""
    for at in range(len(rows)):
        least = math.inf
        for node in range(bounds.shape[1]):
            values[rows[at], node] = least = min(bounds[at, node], least)


def _bounds_along(
    pricer: Pricer, zones: Ints, costs: Floats, enough: float, may_wait: bool
) -> tuple[Floats, Floats | float]:
    """Upper bounds at a row of costs for each zone, and the cost from which they are rough.

    A node that Newton cannot prove costs a thousand times more, so it takes the chord between
    its neighbours wherever their tangents show the curve to be straight enough.
    """
    nodes = costs.shape[1]
    every, flat = zones.repeat(nodes), costs.ravel()
    answers, failures = pricer.by_newton(every, flat, enough)
    bound, profit = answers[BOUND], answers[PROFIT]
    rough_from: Floats | float = math.inf
    if not failures:
        return bound.reshape(costs.shape), rough_from
    # Far finer than the chords' own error, which falls with the square of the nodes.
    accuracy = 0.05 / nodes**2
    place = np.arange(len(flat))
    node, last = place % nodes, nodes - 1
    wanted, is_near = (node == 0) | (node == last), np.ones(len(flat), dtype=bool)
    if may_wait and failures > _MANY_FAILURES * len(flat):
        near = math.ceil(_NEAR * last)
        wanted, is_near = wanted | (node == near), node <= near
        waits = (profit == -np.inf) & ~is_near
        before = np.where(waits.reshape(costs.shape)[:, 1:], costs[:, :-1], np.inf)
        rough_from = before.min(axis=1)
        if enough == -math.inf:
            # The far end of a loss is the dearest node of all, so the curve is left level.
            ends = waits & (node == last)
            answers[:, ends], bound[ends] = 0.0, np.inf
    while True:
        pricer.complete(every, flat, accuracy, enough, answers, place[wanted & (profit == -np.inf)])
        is_known = profit > -np.inf
        gaps = place[~is_known]
        left = np.maximum.accumulate(place * is_known)[gaps]
        right = np.minimum.accumulate(np.where(is_known, place, len(place))[::-1])[::-1][gaps]
        volume = answers[STORE_ORDER] + answers[ONLINE_ORDER]
        bulge = (volume[left] - volume[right]) * (flat[right] - flat[left]) / 4
        is_bent = bulge > 4 * accuracy * np.abs(bound[gaps - node[gaps]])
        is_middle = gaps == (left + right) // 2
        wanted[gaps] = is_middle & is_bent & is_near[gaps] & (bound[left] > enough)
        if not wanted[gaps].any():
            bound[gaps] = bound[left] + (bound[right] - bound[left]) * (gaps - left) / (
                right - left
            )
            return bound.reshape(costs.shape), rough_from
