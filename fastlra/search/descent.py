"""Local search on assignments: shift a zone, drop it, or swap it with another, while that pays.

A site's value is concave in its load, so a move can pay only if some zone in it would land
cheaper, shadow prices included. Most lanes fail that one comparison.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.jit import inline, inner, kernel
from fastlra.search.layout import (
    Layout,
    Load,
    after,
    assign,
    load_of,
    minus,
    negated,
    next_queued,
    revalue,
    set_open,
)
from fastlra.search.network import FREE, Lanes, Network

# Elastic sites with more zones than this absorb one more so cheaply that swaps add nothing.
_FEW_ZONES = 12
# Partners tried in one site.
_MOST_PARTNERS = 64
# How fast the penalty of a site that stays overloaded grows.
_ESCALATION = 1.6


class Reach(NamedTuple):
    """The lanes that local search may use."""

    by_zone: Lanes
    # The same costs as a zones × sites matrix, or an empty one where that would be large.
    matrix: Floats
    # Moves that gain less than this are not made.
    least_gain: float


@inline
def lane_cost(reach: Reach, zone: int, site: int) -> float:
    if len(reach.matrix):
        return reach.matrix[zone, site]
    lanes = reach.by_zone
    for lane in range(lanes.start[zone], lanes.start[zone + 1]):
        if lanes.other[lane] == site:
            return lanes.cost[lane]
    return math.inf


@inline
def _paying_now(layout: Layout, index: int) -> float:
    """What a zone pays for a unit, shadow price included, or the most that it could pay."""
    zone = layout.zones[index]
    if zone.site >= 0:
        return zone.cost + layout.price[zone.site]
    if layout.required[index]:
        return math.inf
    return zone.anchor + zone.profit / zone.volume if zone.bend == 0 else zone.choke


@inline
def _gain(layout: Layout, site: int, change: Load, index: int, cost: float) -> float:
    """What a site gains by a change that brings zone `index` in at `cost`."""
    value, price = after(layout, site, change)
    # Past its choke cost, a zone's parabola would sell capacity that does not exist.
    if cost + price > layout.zones[index].choke and not layout.required[index]:
        return -math.inf
    return value - layout.sites[site].value


@inner
def improve_zone(layout: Layout, reach: Reach, index: int, evict: bool) -> None:
    """Make the best move for one zone. With `evict`, it leaves its site at any cost."""
    zones, sites, lanes = layout.zones, layout.sites, reach.by_zone
    zone, totals = zones[index], layout.totals[0]
    home, is_required = zone.site, layout.required[index]
    now, own, leaving = _paying_now(layout, index), Load(0.0, 0.0, 0.0, 0.0), 0.0
    if home >= 0:
        own = load_of(layout, index, zone.cost)
        leaving = after(layout, home, negated(own))[0] - sites[home].value
        evict = evict or (now > zone.choke and not is_required)
    best, to, to_cost, partner, partner_cost = reach.least_gain, home, 0.0, -1, 0.0
    if evict or (home < 0 and is_required):
        best, to, now = -math.inf, -1, math.inf
    if home >= 0 and not is_required and leaving > best:
        best, to = leaving, -1
    totals.work += 8 + lanes.start[index + 1] - lanes.start[index]
    for lane in range(lanes.start[index], lanes.start[index + 1]):
        site, cost = np.int64(lanes.other[lane]), lanes.cost[lane]
        if not cost + layout.price[site] < now or site == home:
            continue
        load = load_of(layout, index, cost)
        gain = leaving + _gain(layout, site, load, index, cost)
        totals.work += 8
        if gain > best:
            best, to, to_cost, partner = gain, site, cost, -1
        if gain > 0 or evict or (zone.bend > 0 and sites[site].size > _FEW_ZONES):
            continue
        other = sites[site].first
        for _ in range(min(sites[site].size, _MOST_PARTNERS)):
            back = lane_cost(reach, other, home) if home >= 0 else 0.0
            if back < math.inf and (home >= 0 or not layout.required[other]):
                change = minus(load, load_of(layout, other, zones[other].cost))
                gain = _gain(layout, site, change, index, cost)
                if home >= 0:
                    gain += _gain(
                        layout, home, minus(load_of(layout, other, back), own), other, back
                    )
                if gain > best:
                    best, to, to_cost, partner, partner_cost = gain, site, cost, other, back
            other = zones[other].next
            totals.work += 12
    if to != home:
        assign(layout, index, to, to_cost)
        if partner >= 0:
            assign(layout, partner, home, partner_cost)


@inner
def _improve_site(network: Network, layout: Layout, reach: Reach, index: int) -> None:
    """Look at a site's own zones, and at the outside zones that it would serve cheaper."""
    lanes = network.lanes
    layout.totals[0].work += 2 * (lanes.start[index + 1] - lanes.start[index])
    for lane in range(lanes.start[index], lanes.start[index + 1]):
        zone = np.int64(lanes.other[lane])
        is_own = layout.zones[zone].site == index
        if is_own or lanes.cost[lane] + layout.price[index] < _paying_now(layout, zone):
            improve_zone(layout, reach, zone, np.bool_(False))


@kernel
def settle_down(
    network: Network, layout: Layout, reach: Reach, hopeless: float, rounds: int, work: int
) -> None:
    """Improve the queued sites until none changes, or `work` is spent.

    Sites that are still overloaded then have their penalty raised, up to `rounds` times. It gives
    up once the plan, penalties included, is worth less than `hopeless`.
    """
    sites, totals = layout.sites, layout.totals[0]
    last_work = totals.work + work
    for turn in range(rounds + 1):
        while totals.queued and totals.work < last_work:
            index = next_queued(layout)
            if sites[index].is_open:
                _improve_site(network, layout, reach, index)
            is_idle = sites[index].is_open and sites[index].size == 0
            if is_idle and network.status[index] == FREE and totals.open > network.min_sites:
                set_open(layout, index, np.int64(0))
        if totals.overloaded == 0 or totals.value < hopeless or totals.queued or turn == rounds:
            break
        for index in range(len(sites)):
            if sites[index].least > sites[index].capacity:
                sites[index].penalty *= _ESCALATION
                revalue(layout, index)
