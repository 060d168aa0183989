"""Local search on assignments: shift a zone, drop it, or swap it with another, while that pays.

A site's value is concave in its load, so a move can pay only if some zone in it would land
cheaper, shadow prices included. Most lanes fail that one comparison.
"""

import math
from typing import NamedTuple

from fastlra.arrays import Floats, Record
from fastlra.heuristics.zones.assignment import (
    Assignment,
    Load,
    after,
    assign,
    load_of,
    minus,
    next_queued,
    nothing,
    shift_load,
    toggle,
)
from fastlra.lanes.network import Lanes
from fastlra.lanes.site_limits import may_swap
from fastlra.runtime.jit import inline, inner

# Elastic sites with more zones than this absorb one more so cheaply that swaps add nothing.
_FEW_ELASTIC = 12
# With more fixed zones than this, trying every swap takes longer than it is worth.
_FEW_FIXED = 32
# Partners tried in one site.
_MOST_PARTNERS = 64
# How fast the penalty of a site that stays overloaded grows.
_ESCALATION = 1.6
# A soft site whose load is within this share of its capacity has found its price.
_SLIGHT = 0.01


class ZoneLanes(NamedTuple):
    """Each zone's lanes."""

    by_zone: Lanes
    # The same costs as a zones × sites matrix, or an empty one where that would be large.
    matrix: Floats


@inline
def _lane_cost(zone_lanes: ZoneLanes, zone: int, site: int) -> float:
    if len(zone_lanes.matrix):
        return zone_lanes.matrix[zone, site]
    start, sites, costs = zone_lanes.by_zone
    for lane in range(start[zone], start[zone + 1]):
        if sites[lane] == site:
            return costs[lane]
    return math.inf


@inline
def _paying_now(zone: Record, price: Floats) -> float:
    """What a zone pays for a unit, shadow price included, or the most that it could pay."""
    if zone.site >= 0:
        return zone.cost + price[zone.site]
    if zone.required:
        return math.inf
    return zone.anchor + zone.profit / zone.volume if zone.bend == 0 else zone.worth


@inline
def _gain(site: Record, change: Load, zone: Record, cost: float) -> float:
    """What a site gains by a change that brings `zone` in at `cost`."""
    value, price = after(site, change)
    # Past its choke cost a zone's parabola has negative volume, which would free capacity.
    return -math.inf if cost + price > zone.worth and not zone.required else value - site.value


@inner
def improve_zone(assignment: Assignment, zone_lanes: ZoneLanes, index: int, evict: bool) -> None:
    """Make the best move for one zone. With `evict`, it leaves its site at any cost."""
    zones, sites, price = assignment.zones, assignment.sites, assignment.price
    start, lane_sites, lane_costs = zone_lanes.by_zone
    zone, totals = zones[index], assignment.totals[0]
    home, old = zone.site, sites[zone.site]
    now, own, leaving = _paying_now(zone, price), nothing(), 0.0
    if home >= 0:
        own = load_of(zone, zone.cost)
        leaving = after(old, minus(nothing(), own))[0] - old.value
        evict = evict or (now > zone.worth and not zone.required)
    best, to, to_cost, partner, partner_cost = totals.least_gain, home, 0.0, -1, 0.0
    if evict or (home < 0 and zone.required):
        best, to, now = -math.inf, -1, math.inf
    if home >= 0 and not zone.required and leaving > best:
        best, to = leaving, -1
    work = 20 + start[index + 1] - start[index]
    for lane in range(start[index], start[index + 1]):
        there, cost = lane_sites[lane], lane_costs[lane]
        if not cost + price[there] < now or there == home:
            continue
        site, load = sites[there], load_of(zone, cost)
        gain = leaving + _gain(site, load, zone, cost)
        work += 12
        if gain > best:
            best, to, to_cost, partner = gain, there, cost, -1
        if gain > 0 or now == math.inf:
            continue
        is_elastic = zone.bend > 0 or totals.is_soft
        if site.size > (_FEW_ELASTIC if is_elastic else _FEW_FIXED):
            # Fixed volumes give a site no shadow price here, so the relaxation's screens swaps.
            costs_more = cost + site.base_penalty > zone.cost + old.base_penalty
            if is_elastic or (home >= 0 and costs_more):
                continue
        member = site.first
        for _ in range(min(site.size, _MOST_PARTNERS)):
            other = zones[member]
            back = _lane_cost(zone_lanes, member, home) if home >= 0 else 0.0
            if back < math.inf and (home >= 0 or not other.required):
                gain = _gain(site, minus(load, load_of(other, other.cost)), zone, cost)
                if home >= 0:
                    gain += _gain(old, minus(load_of(other, back), own), other, back)
                if gain > best:
                    best, to, to_cost, partner, partner_cost = gain, there, cost, member, back
            member = other.next
            work += 12
    totals.work += work
    if to != home:
        assign(assignment, index, to, to_cost)
        if partner >= 0:
            assign(assignment, partner, home, partner_cost)


@inner
def descend_queue(
    assignment: Assignment,
    zone_lanes: ZoneLanes,
    by_site: Lanes,
    hopeless: float,
    rounds: int,
    last_work: int,
) -> None:
    """Improve the queued sites until none changes, or the work counter gets to `last_work`.

    Sites that are still overloaded then have their penalty raised, up to `rounds` times. It gives
    up once the plan, penalties included, is worth less than `hopeless`.
    """
    zones, sites, price, totals = (
        assignment.zones,
        assignment.sites,
        assignment.price,
        assignment.totals[0],
    )
    start, lane_zones, lane_costs = by_site
    for turn in range(rounds + 1):
        while totals.first_queued >= 0 and totals.work < last_work:
            index = next_queued(sites, totals)
            site = sites[index]
            if not site.is_open:
                continue
            # Look at the site's own zones, and at those that it would serve cheaper.
            totals.work += 3 * (start[index + 1] - start[index])
            for lane in range(start[index], start[index + 1]):
                member = lane_zones[lane]
                zone = zones[member]
                if zone.site == index or lane_costs[lane] + price[index] < _paying_now(zone, price):
                    improve_zone(assignment, zone_lanes, member, False)
            # A soft site that is empty at a price may fill once that falls.
            is_idle = site.size == 0 and not (totals.is_soft and site.penalty > 0)
            if (
                is_idle
                and site.is_free
                and site.fixed_cost >= 0
                and may_swap(assignment.limits, assignment.counts, -1, index)
            ):
                toggle(assignment, index)
        is_over = turn == rounds or totals.value < hopeless or totals.work >= last_work
        if is_over or not _raise_penalties(assignment, hopeless):
            break


@inline
def _raise_penalties(assignment: Assignment, hopeless: float) -> bool:
    """Move the penalties of the sites that do not fit. False if another descent would be idle."""
    sites, totals = assignment.sites, assignment.totals[0]
    if not totals.is_soft:
        for index in range(len(sites) if totals.overloaded else 0):
            if sites[index].least > sites[index].capacity:
                sites[index].penalty *= _ESCALATION
                shift_load(assignment, index, nothing())
        return totals.overloaded > 0
    # The method of multipliers. Each update lowers the value, by less and less.
    before = totals.value
    for index in range(len(sites)):
        site = sites[index]
        change = max(site.stiffness * (site.least - site.capacity), -site.penalty)
        if site.is_open and site.is_stirred and change != 0:
            site.penalty += change
            shift_load(assignment, index, nothing())
        site.is_stirred = site.is_open and abs(change) > _SLIGHT * site.stiffness * site.capacity
    slight = 0.1 * totals.least_gain * len(assignment.zones)
    margin = totals.value - hopeless if hopeless > -math.inf else 0.0
    return margin >= 0 and before - totals.value > max(0.2 * margin, slight)
