"""Make a plan fit by ejection chains: shortest paths from an overloaded site to one with room.

Along a chain each site hands one zone on, large enough to make room for the one that it takes.
A step costs what its zone loses at the sites' prices, and the price of any room left idle.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Ints, record
from fastlra.heuristics.zones.assignment import Assignment, assign, load_of
from fastlra.lanes.network import Lanes
from fastlra.runtime.jit import inline, inner, kernel

# How a site was reached: at what `loss` for each unit of `relief` to the source, and by which
# zone at which cost. The last label stands for leaving a zone unserved.
_LABEL = record("loss relief cost", "zone search is_settled")


# A step also costs this share of its zone's capacity at the site's price.
_DETOUR = 0.01
# Rounds over the overloaded sites. One that no chain relieves may overload another for the next.
_TURNS = 5
# A search that fails visits every site, so searching stops once failures far outnumber successes.
_PATIENCE = 60


class Chains(NamedTuple):
    labels: NDArray[Any]
    # The sites that are reached and not settled. Its last entry counts the searches.
    frontier: Ints


def new_chains(sites: int) -> Chains:
    return Chains(np.zeros(sites + 1, _LABEL), np.zeros(sites + 2, dtype=np.int64))


@inline
def _label(
    chains: Chains, count: int, site: int, zone: int, cost: float, loss: float, relief: float
) -> int:
    """Offer `site` a label. Returns the frontier's new size."""
    label, search = chains.labels[site], chains.frontier[-1]
    if label.search != search:
        label.search, label.is_settled, label.loss = search, 0, math.inf
        chains.frontier[count] = site
        count += 1
    if loss < label.loss and not label.is_settled:
        label.loss, label.relief, label.zone, label.cost = loss, relief, zone, cost
    return count


@inner
def _shortest(assignment: Assignment, by_zone: Lanes, chains: Chains, source: int) -> int:
    """The label at which the cheapest chain from `source` ends, or -1."""
    zones, sites, labels, frontier = (
        assignment.zones,
        assignment.sites,
        chains.labels,
        chains.frontier,
    )
    frontier[-1] += 1
    count = _label(chains, 0, source, -1, 0.0, 0.0, 0.0)
    while count:
        at = 0
        for place in range(count):
            at = place if labels[frontier[place]].loss < labels[frontier[at]].loss else at
        index, count = frontier[at], count - 1
        frontier[at], label = frontier[count], labels[index]
        if index == len(sites):
            return index
        site, label.is_settled = sites[index], 1
        need = site.least - site.capacity + (zones[label.zone].least if index != source else 0.0)
        if need <= 0:
            return index
        member = site.first
        assignment.totals[0].work += 2 * count + 5 * site.size
        while member >= 0:
            zone = zones[member]
            relief = min(zone.least, need) if index == source else label.relief
            if relief > 0 and (index == source or zone.least >= need):
                idle = site.base_penalty * max(zone.least - need, 0.0)
                earns = load_of(zone, zone.cost + site.base_penalty).profit
                if not zone.required:
                    loss = label.loss + (max(earns, 0.0) + idle) / relief
                    count = _label(chains, count, len(sites), member, 0.0, loss, relief)
                for lane in range(by_zone.start[member], by_zone.start[member + 1]):
                    there, cost = by_zone.other[lane], by_zone.cost[lane]
                    if assignment.price[there] < math.inf:
                        lost = earns - load_of(zone, cost + sites[there].base_penalty).profit
                        # Length counts a little, so that ties go to short chains of small zones.
                        lost = max(lost, 0.0) + idle + _DETOUR * zone.least * site.base_penalty
                        count = _label(
                            chains, count, there, member, cost, label.loss + lost / relief, relief
                        )
                assignment.totals[0].work += 5 * (by_zone.start[member + 1] - by_zone.start[member])
            member = zone.next
    return -1


@inner
def _break_up(assignment: Assignment, by_zone: Lanes, source: int) -> None:
    """Hand a zone to a site that has enough smaller ones to pass on, if there is one."""
    zones, sites = assignment.zones, assignment.sites
    overload = sites[source].least - sites[source].capacity
    least, moved, chosen, member = math.inf, -1, -1, sites[source].first
    while member >= 0:
        zone = zones[member]
        for lane in range(by_zone.start[member], by_zone.start[member + 1]):
            there = by_zone.other[lane]
            detour = by_zone.cost[lane] + sites[there].base_penalty - zone.cost
            loss = zone.least * max(detour - sites[source].base_penalty, 0.0)
            loss /= min(zone.least, overload)
            if there == source or not (sites[there].is_open and loss < least):
                continue
            room, other = sites[there].capacity - sites[there].least, sites[there].first
            while other >= 0 and room < zone.least:
                room += zones[other].least if zones[other].least <= 0.5 * zone.least else 0.0
                other = zones[other].next
            assignment.totals[0].work += 2 * sites[there].size
            if room >= zone.least:
                least, moved, chosen = loss, member, lane
        member = zone.next
    if moved >= 0:
        assign(assignment, moved, by_zone.other[chosen], by_zone.cost[chosen])


@kernel
def relieve_by_chains(assignment: Assignment, by_zone: Lanes, chains: Chains, work: int) -> bool:
    """Shift zones along chains until none is left that helps, or for `work`. True if cut short."""
    zones, sites, totals = assignment.zones, assignment.sites, assignment.totals[0]
    last_work, patience = totals.work + work, _PATIENCE
    for turn in range(_TURNS):
        for source in range(len(sites)):
            while sites[source].least > sites[source].capacity:
                if totals.work > last_work:
                    return True
                index = _shortest(assignment, by_zone, chains, source)
                patience += 1 if index >= 0 else -4
                if patience < 0:
                    return False
                if index < 0:
                    if turn < _TURNS - 1:
                        _break_up(assignment, by_zone, source)
                    break
                while index != source:
                    label = chains.labels[index]
                    before = zones[label.zone].site
                    assign(assignment, label.zone, index if index < len(sites) else -1, label.cost)
                    index = before
    return False
