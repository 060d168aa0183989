"""Anneal a plan by cyclic exchanges: each zone of a chain takes the next one's place.

Where a site has few zones, a single shift or swap upsets two sites' loads, and only longer cycles
gain. The search for one is depth first, with Lin and Kernighan's rule: the chain so far must
gain, counting the zone in hand at its multiplier.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Floats, Record, record
from fastlra.heuristics.zones.assignment import (
    Assignment,
    Load,
    after,
    assign,
    begin_trial,
    load_of,
    minus,
    nothing,
    shift_load,
    take_snapshot,
    undo_trial,
)
from fastlra.heuristics.zones.perturbation import Effort
from fastlra.lanes.network import Lanes
from fastlra.plans.snapshot import Snapshot
from fastlra.rng import Rng, below, uniform
from fastlra.runtime.jit import inline, inner, kernel

# One link of a chain: the gain so far, the zone that is displaced, and the exchange being tried.
_LINK = record("gain cost", "zone lane lanes_left site member")
_LONGEST = 10
# Exchanges looked at from one first zone.
_MOST_LOOKS = 600
# Every site is looked at within so many searches. An overloaded one's penalty then grows by a
# share, and by equal steps once it is so many times its base, so that none outgrows the sums.
_STEERING, _FIRMER, _STEEP, _MILDER = 30, 0.06, 1e3, 0.99


def new_links() -> NDArray[Any]:
    return np.zeros(_LONGEST, _LINK)


@inline
def _gain(site: Record, change: Load) -> float:
    return after(site, change)[0] - site.value


@inline
def _take_up(link: Record, zone: int, gain: float, start: Any, rng: Rng) -> None:
    link.zone, link.gain, link.member = zone, gain, -1
    link.lanes_left = start[zone + 1] - start[zone]
    link.lane = start[zone] + below(rng, link.lanes_left)


@inner
def _find(
    assignment: Assignment,
    by_zone: Lanes,
    multiplier: Floats,
    links: NDArray[Any],
    first: int,
    threshold: float,
    rng: Rng,
) -> int:
    """Fill `links` with a chain from zone `first` that gains `threshold`. Returns its length."""
    zones, sites, totals = assignment.zones, assignment.sites, assignment.totals[0]
    start, lane_sites, lane_costs = by_zone
    home, own, leaving, hope = zones[first].site, nothing(), 0.0, -multiplier[first]
    if home >= 0:
        own = load_of(zones[first], zones[first].cost)
        leaving = _gain(sites[home], minus(nothing(), own))
        hope += sites[home].penalty * min(
            max(sites[home].least - sites[home].capacity, 0.0), own.least
        )
    _take_up(links[0], first, 0.0, start, rng)
    depth, looks, length = 0, 0, 0
    while depth >= 0 and looks < _MOST_LOOKS and length == 0:
        link = links[depth]
        zone, looks = zones[link.zone], looks + 1
        if link.member >= 0:
            index = link.member
            other, link.member = zones[index], zones[index].next
            change = minus(load_of(zone, link.cost), load_of(other, other.cost))
            gain = link.gain + _gain(sites[link.site], change)
            if gain + multiplier[index] + hope > threshold:
                depth += 1
                _take_up(links[depth], index, gain, start, rng)
                if not other.required and gain + leaving > threshold:
                    links[depth].site, length = -1, depth + 1
        elif link.lanes_left == 0:
            depth -= 1
        else:
            lane = link.lane + 1 if link.lane + 1 < start[link.zone + 1] else start[link.zone]
            link.lane, link.lanes_left = lane, link.lanes_left - 1
            link.site, link.cost = lane_sites[lane], lane_costs[lane]
            site, is_free = sites[link.site], link.site != zone.site
            for earlier in range(depth):
                is_free &= links[earlier].site != link.site
            if not (is_free and site.is_open):
                continue
            load = load_of(zone, link.cost)
            if link.site == home:
                gain = _gain(site, minus(load, own))
            else:
                gain = leaving + _gain(site, load)
                link.member = site.first if depth + 1 < len(links) else -1
            if link.gain + gain > threshold:
                length = depth + 1
    totals.work += 30 + 5 * looks
    return length


@inner
def _is_sound(assignment: Assignment, links: NDArray[Any], length: int) -> bool:
    """Past its choke cost a zone's parabola has negative volume, which would free capacity."""
    for link in links[:length]:
        member = assignment.sites[link.site].first if link.site >= 0 else -1
        while member >= 0:
            zone = assignment.zones[member]
            if zone.cost + assignment.price[link.site] > zone.worth and not zone.required:
                return False
            member = zone.next
    return True


@inline
def _steer(assignment: Assignment, index: int, rng: Rng) -> int:
    """Raise an overloaded site's penalty and return one of its zones. All sink once all fit."""
    site = assignment.sites[index]
    if site.least <= site.capacity:
        if assignment.totals[0].overloaded == 0:
            site.penalty = max(site.penalty * _MILDER, site.base_penalty)
        return -1
    site.penalty += min(site.penalty, _STEEP * site.base_penalty) * _FIRMER
    shift_load(assignment, index, nothing())
    member = site.first
    for _ in range(below(rng, site.size)):
        member = assignment.zones[member].next
    return member


@kernel
def anneal(
    assignment: Assignment,
    by_zone: Lanes,
    multiplier: Floats,
    links: NDArray[Any],
    rng: Rng,
    effort: Effort,
    cooling: float,
    record: float,
    best: Snapshot,
) -> float:
    """Go on from the plan. One that fits and beats `record` goes to `best`.

    Returns the record. Over the work, the heat falls to `cooling` times `effort.heat`.
    """
    totals = assignment.totals[0]
    first_work = totals.work
    sites, index = len(assignment.sites), 0
    while totals.work < first_work + effort.work and not record > effort.goal:
        first = -1
        for _ in range(sites // _STEERING + 1):
            index = index + 1 if index + 1 < sites else 0
            first = _steer(assignment, index, rng)
            if first >= 0:
                break
        if first < 0:
            first = below(rng, len(multiplier))
        heat = effort.heat * cooling ** ((totals.work - first_work) / effort.work)
        threshold = totals.least_gain + heat * math.log(1 - uniform(rng))
        length = _find(assignment, by_zone, multiplier, links, first, threshold, rng)
        if length:
            begin_trial(assignment.sites, totals)
            for link in links[:length]:
                assign(assignment, link.zone, link.site, link.cost)
            totals.work += 40 * length
            if not _is_sound(assignment, links, length):
                undo_trial(assignment)
            elif (
                totals.overloaded + totals.missing == 0
                and totals.value > record + totals.least_gain
            ):
                record = totals.value
                take_snapshot(assignment, best)
                totals.work += len(best.site_of)
    return record
