"""Iterated local search: open, close or swap sites or evict zones, descend, and keep or undo."""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from fastlra.arrays import Record
from fastlra.heuristics.zones.assignment import (
    Assignment,
    begin_trial,
    nothing,
    shift_load,
    take_snapshot,
    toggle,
    undo_trial,
)
from fastlra.heuristics.zones.descent import ZoneLanes, descend_queue, improve_zone
from fastlra.lanes.network import Lanes
from fastlra.lanes.site_limits import displaced, may_swap
from fastlra.plans.snapshot import Snapshot
from fastlra.rng import Rng, below, uniform
from fastlra.runtime.jit import inline, inner, kernel

# Times that penalties may rise within a trial.
_ROUNDS = 10
# The share of trials that change sites.
_SITE_SHARE = 0.5


class Effort(NamedTuple):
    # The work for trials. The descent before them may take `descent` more.
    work: int
    descent: int
    # The annealing temperature: a loss of this size is accepted about once in e trials.
    heat: float
    # A plan worth this much ends the search.
    goal: float


@inner
def _pick_site(sites: NDArray[Any], rng: Rng, is_open: int) -> int:
    """A free site in the given state: of a few, the most appealing to open or the least to keep."""
    picked, wanted = -1, 1 + int(3 * uniform(rng))
    for _ in range(40):
        index = below(rng, len(sites))
        site = sites[index]
        if site.is_open == is_open and site.is_free:
            if picked < 0 or (site.appeal < sites[picked].appeal) == is_open:
                picked = index
            wanted -= 1
            if wanted == 0:
                break
    return picked


@inner
def _rival(zones: NDArray[Any], by_site: Lanes, rng: Rng, index: int) -> int:
    """A site whose zones site `index` could serve well, or -1."""
    start, lane_zones, lane_costs = by_site
    rival, best, count = -1, -math.inf, start[index + 1] - start[index]
    for _ in range(min(count, 2 + below(rng, 2 + min(count // 4, 30)))):
        lane = start[index] + below(rng, count)
        zone = zones[lane_zones[lane]]
        if zone.site >= 0 and zone.site != index and zone.cost - lane_costs[lane] > best:
            rival, best = zone.site, zone.cost - lane_costs[lane]
    return rival


@inline
def _perturb_sites(
    assignment: Assignment, zone_lanes: ZoneLanes, by_site: Lanes, rng: Rng, roll: float
) -> None:
    """Open up to two sites and close up to two. A swap of one for one is the commonest."""
    sites = assignment.sites
    opening = 0 if roll < 0.2 else 1 if roll < 0.88 else 2
    closing = 0 if 0.2 <= roll < 0.35 else 2 if 0.76 <= roll < 0.88 or roll > 0.96 else 1
    near = -1
    for turn in range(opening + closing):
        is_open = turn >= opening
        index = _rival(assignment.zones, by_site, rng, near) if is_open and near >= 0 else -1
        if index < 0 or not sites[index].is_free:
            index = _pick_site(sites, rng, is_open)
        if index < 0:
            continue
        leaving = index
        if not is_open:
            # In a full region or location, the site takes another's place.
            first = below(rng, len(sites)) if len(assignment.counts) > 1 else 0
            leaving = displaced(assignment.limits, assignment.counts, sites, index, first)
            toggle(assignment, index)
            near = index
        if leaving >= 0:
            toggle(assignment, leaving)
            while sites[leaving].first >= 0:
                improve_zone(assignment, zone_lanes, sites[leaving].first, True)
            if not is_open and closing and roll < 0.76:
                break


@inline
def _perturb_zones(assignment: Assignment, zone_lanes: ZoneLanes, rng: Rng) -> None:
    """Evict a zone, then one from where it lands, and so on for a few steps."""
    zones = assignment.zones
    index = below(rng, len(zones))
    for _ in range(1 + int(4 * uniform(rng))):
        improve_zone(assignment, zone_lanes, index, True)
        if zones[index].site < 0:
            break
        # The newcomer is first in its site's list.
        for _ in range(1 + below(rng, min(assignment.sites[zones[index].site].size - 1, 30))):
            index = zones[index].next
        if index < 0:
            break


@inner
def _relieve(assignment: Assignment, by_zone: Lanes) -> bool:
    """Open a site near some that stay overloaded, and near stranded zones. False if none opens.

    Each opening takes the place of its own capacity in overload, so that a crowd of slightly
    overloaded sites does not open one each.
    """
    zones, sites, totals = assignment.zones, assignment.sites, assignment.totals[0]
    start, lane_sites, lane_costs = by_zone
    was_open, excess = totals.open, 0.0
    for index in range(0 if _fits(totals) else len(zones)):
        zone = zones[index]
        if zone.site >= 0:
            home = sites[zone.site]
            if totals.is_soft or home.least <= home.capacity or home.first != index:
                continue
            excess += home.least - home.capacity
        if excess <= 0 and not (zone.site < 0 and zone.required):
            continue
        best, lowest = -1, math.inf
        for lane in range(start[index], start[index + 1]):
            site = sites[lane_sites[lane]]
            cost = lane_costs[lane] + (site.fixed_cost - site.appeal) / site.capacity
            if site.is_open and zone.site < 0:
                best = -1
                break
            is_free = site.is_free and not site.is_open
            if (
                is_free
                and cost < lowest
                and may_swap(assignment.limits, assignment.counts, lane_sites[lane], -1)
            ):
                best, lowest = lane_sites[lane], cost
        if best >= 0 and (zone.site >= 0 or zone.required):
            toggle(assignment, best)
            excess -= 0.1 * sites[best].capacity
    return totals.open > was_open


@inline
def _fits(totals: Record) -> bool:
    return totals.missing == 0 and (totals.overloaded == 0 or totals.is_soft != 0)


@kernel
def iterate(
    assignment: Assignment,
    zone_lanes: ZoneLanes,
    by_site: Lanes,
    rng: Rng,
    effort: Effort,
    best: Snapshot,
) -> float:
    """Descend, then run trials. Returns the value of the best plan that fits, left in `best`.

    If none fits it returns `-inf`, and `best` holds the latest.
    """
    sites, totals = assignment.sites, assignment.totals[0]
    last_work = totals.work + effort.descent
    while True:
        descend_queue(assignment, zone_lanes, by_site, -math.inf, _ROUNDS, last_work)
        if totals.work >= last_work or not _relieve(assignment, zone_lanes.by_zone):
            break
    last_work, record, roll = totals.work + effort.work, -math.inf, uniform(rng)
    is_kept = True
    while True:
        for index in range(len(sites)):
            site = sites[index]
            # With soft capacities the penalties are dual prices, so an accepted trial keeps them.
            if totals.is_soft and is_kept:
                site.base_penalty = site.penalty
            if site.penalty != site.base_penalty:
                site.penalty = site.base_penalty
                shift_load(assignment, index, nothing())
            site.is_stirred = 0
        fits = _fits(totals)
        is_last = totals.work >= last_work or (fits and totals.value >= effort.goal)
        is_record = fits and totals.value > record
        # With no heat the latest plan is the best, so one copy at the end will do.
        if (is_record and effort.heat > 0) or (is_last and (is_record or record == -math.inf)):
            record = totals.value if fits else record
            take_snapshot(assignment, best)
        if is_last:
            return record
        begin_trial(sites, totals)
        missing, overload, violation = totals.missing, totals.overload, totals.violation
        threshold = totals.value + effort.heat * math.log(1 - uniform(rng)) if fits else -math.inf
        before = totals.value
        if roll < _SITE_SHARE:
            _perturb_sites(assignment, zone_lanes, by_site, rng, roll / _SITE_SHARE)
        else:
            _perturb_zones(assignment, zone_lanes, rng)
        totals.work += 200 + len(sites)
        is_kept = totals.violation <= violation
        is_kept = is_kept and totals.held >= totals.required_volume * (1 - 1e-9)
        if is_kept:
            descend_queue(
                assignment, zone_lanes, by_site, threshold, _ROUNDS, last_work + effort.work
            )
            if fits:
                is_kept = _fits(totals) and totals.value >= threshold
            elif totals.missing == missing:
                is_kept = totals.overload <= overload
            else:
                is_kept = totals.missing < missing
        if not is_kept:
            undo_trial(assignment)
        # Far from the optimum, what has just worked is likely to work again.
        if not (is_kept and totals.value > before + 10 * totals.least_gain):
            roll = uniform(rng)
