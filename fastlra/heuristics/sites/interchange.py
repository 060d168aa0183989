"""Open, close and swap sites where no capacity binds: Whitaker's fast interchange, annealed.

Each zone knows its best and second-best open sites. One pass over a closed site's lanes then
gives the exact gain of opening it, alone or in place of any open site.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Flags, Floats, Ints, record
from fastlra.lanes.network import Lanes, Network
from fastlra.lanes.site_limits import FREE, SiteLimits, may_swap, tally
from fastlra.pricing.curves import Curves, look_up
from fastlra.rng import Rng, uniform
from fastlra.runtime.jit import inner, kernel
from fastlra.runtime.workers import Workers

# A zone's losses at its best and next open sites, and with none.
_ZONE = record("best next unserved", "site next_site")
# `drop` is what a site's zones lose if it closes; `regained` is scratch for a newcomer's share.
_SITE = record("drop regained fixed_cost", "is_free place")
_TOTALS = record("loss record heat", "open work sweep")
# Sweeps over the sites from hot to cold.
_CYCLE = 150
# A hot sweep makes this many moves at a loss for each open site, and two more.
_UPHILL = 0.15
# Work in one call, some tens of milliseconds, so that a stop is noticed soon.
_WORK_PER_CALL = 30_000_000


class _State(NamedTuple):
    # Lanes hold a zone's loss, which is minus its profit. Each zone's are in rising order.
    by_site: Lanes
    by_zone: Lanes
    zones: NDArray[Any]
    sites: NDArray[Any]
    totals: NDArray[Any]
    # The open sites come first.
    order: Ints
    is_open: Flags
    limits: SiteLimits
    counts: Ints


class Interchange:
    """The search on one set of lanes. Threads may run it at once."""

    def __init__(self, network: Network, curves: Curves) -> None:
        lanes, zones = network.lanes, len(network.required)
        loss = np.empty(len(lanes.cost))
        _losses(lanes, curves, loss)
        self.network, self.by_site = network, lanes._replace(cost=loss)
        self.by_zone = self.by_site.transposed(zones)
        _sort_rows(self.by_zone)
        start, self.unserved = self.by_zone.start, np.zeros(zones)
        has_lanes = network.required & (start[1:] > start[:-1])
        least, most = (self.by_zone.cost[at[has_lanes]] for at in (start[:-1], start[1:] - 1))
        # Serving a required zone is worth more than any site or detour.
        self.unserved[has_lanes] = most + (
            2 * (np.abs(network.fixed_cost).sum() + (most - least).sum()) or 1
        )

    def improve(self, is_open: Flags, work: int, rng: Rng, workers: Workers) -> tuple[float, Flags]:
        """The best sites found from `is_open` on, and their value."""
        network = self.network
        zones, sites = np.zeros(len(self.unserved), _ZONE), np.zeros(len(is_open), _SITE)
        zones["best"] = zones["next"] = zones["unserved"] = self.unserved
        zones["site"] = zones["next_site"] = -1
        sites["fixed_cost"], sites["is_free"] = network.fixed_cost, network.status == FREE
        totals = np.zeros(1, _TOTALS)
        order, best = np.zeros(len(sites), dtype=np.int64), is_open.copy()
        state = _State(
            self.by_site,
            self.by_zone,
            zones,
            sites,
            totals,
            order,
            is_open & False,
            network.limits,
            network.limits.new_counts(),
        )
        while True:
            workers.check()
            _anneal(state, min(totals["work"].item() + _WORK_PER_CALL, work), rng, best)
            if totals["work"].item() >= work:
                return -totals["record"].item(), best


@kernel
def _losses(lanes: Lanes, curves: Curves, loss: Floats) -> None:
    for lane in range(len(loss)):
        loss[lane] = -look_up(curves, lanes.other[lane], lanes.cost[lane])[0]


@kernel
def _sort_rows(lanes: Lanes) -> None:
    """Shell's sort, since kernels do not allocate."""
    start, sites, costs = lanes
    for zone in range(len(start) - 1):
        first, last = start[zone], start[zone + 1]
        stride = 1
        while 9 * stride < last - first:
            stride = 3 * stride + 1
        while stride:
            for lane in range(first + stride, last):
                site, cost, at = sites[lane], costs[lane], lane
                while at - stride >= first and costs[at - stride] > cost:
                    sites[at], costs[at] = sites[at - stride], costs[at - stride]
                    at -= stride
                sites[at], costs[at] = site, cost
            stride //= 3


@inner
def _toggle(state: _State, index: int) -> None:
    """Open or close a site, and bring its zones' two best choices up to date."""
    zones, sites, totals, is_open = state.zones, state.sites, state.totals[0], state.is_open
    start, lane_sites, losses = state.by_zone
    opens = is_open[index] = not is_open[index]
    tally(state.limits, state.counts, index, 1 if opens else -1)
    if opens:
        state.order[totals.open], sites[index].place = index, totals.open
        totals.open, totals.loss = totals.open + 1, totals.loss + sites[index].fixed_cost
    else:
        totals.open, totals.loss = totals.open - 1, totals.loss - sites[index].fixed_cost
        last = state.order[totals.open]
        state.order[sites[index].place], sites[last].place = last, sites[index].place
    first, last = state.by_site.start[index], state.by_site.start[index + 1]
    totals.work += 2 * (last - first)
    for lane in range(first, last):
        member, loss = state.by_site.other[lane], state.by_site.cost[lane]
        zone = zones[member]
        if not (loss < zone.next if opens else index == zone.site or index == zone.next_site):
            continue
        totals.loss -= zone.best
        if zone.site >= 0:
            sites[zone.site].drop -= zone.next - zone.best
        if opens and loss < zone.best:
            zone.next, zone.next_site, zone.best, zone.site = zone.best, zone.site, loss, index
        elif opens:
            zone.next, zone.next_site = loss, index
        else:
            if index == zone.site:
                zone.best, zone.site = zone.next, zone.next_site
            zone.next, zone.next_site = zone.unserved, -1
            for at in range(start[member], start[member + 1]):
                totals.work += 1
                if is_open[lane_sites[at]] and lane_sites[at] != zone.site:
                    if losses[at] < zone.unserved:
                        zone.next, zone.next_site = losses[at], lane_sites[at]
                    break
        totals.loss += zone.best
        totals.work += 10
        if zone.site >= 0:
            sites[zone.site].drop += zone.next - zone.best


@inner
def _best_entry(state: _State, index: int) -> tuple[float, int]:
    """The most that opening a site gains, and the site to close for that, or -1."""
    zones, sites, totals = state.zones, state.sites, state.totals[0]
    first, last = state.by_site.start[index], state.by_site.start[index + 1]
    members, losses = state.by_site.other[first:last], state.by_site.cost[first:last]
    gain = -sites[index].fixed_cost
    for lane in range(len(members)):
        zone, loss = zones[np.uint32(members[lane])], losses[lane]
        if loss < zone.next:
            gain += max(zone.best - loss, 0.0)
            if zone.site >= 0:
                sites[zone.site].regained += zone.next - max(loss, zone.best)
    best, leaving = 0.0 if may_swap(state.limits, state.counts, index, -1) else -math.inf, -1
    for place in range(totals.open):
        site = sites[state.order[place]]
        saved = site.fixed_cost - site.drop + site.regained
        if (
            saved > best
            and site.is_free
            and may_swap(state.limits, state.counts, index, state.order[place])
        ):
            best, leaving = saved, state.order[place]
        site.regained = 0.0
    totals.work += 20 + 2 * (len(members) + totals.open)
    return gain + best, leaving


@kernel
def _anneal(state: _State, last_work: int, rng: Rng, best: Flags) -> None:
    """Sweep over the sites until `last_work`. A new `state` starts from `best`."""
    sites, totals, is_open = state.sites, state.totals[0], state.is_open
    if totals.sweep == 0:
        for zone in state.zones:
            totals.loss += zone.unserved
        for index in range(len(best)):
            if best[index]:
                _toggle(state, index)
        totals.record = totals.loss
    while totals.work < last_work or totals.sweep == 0:
        # A cycle starts with a descent. Then the temperature aims at ever fewer uphill moves.
        phase, uphill, least_loss = totals.sweep % _CYCLE, 0, math.inf
        heat = totals.heat if phase > 2 else 0.0
        for index in range(len(sites)):
            site, gain, leaving = sites[index], -math.inf, -1
            if site.is_free and not is_open[index]:
                gain, leaving = _best_entry(state, index)
            elif site.is_free and may_swap(state.limits, state.counts, -1, index):
                gain = site.fixed_cost - site.drop
            rounding = 1e-12 * abs(totals.loss)
            if gain < -rounding:
                least_loss = min(least_loss, -gain)
            if gain > heat * math.log(1 - uniform(rng)) + (0.0 if heat else rounding):
                uphill += gain < -rounding
                _toggle(state, index)
                if leaving >= 0:
                    _toggle(state, leaving)
                if totals.loss < totals.record - rounding:
                    totals.record = totals.loss
                    for other in range(len(best)):
                        best[other] = is_open[other]
        wanted = (2 + _UPHILL * totals.open) * (1 - phase / _CYCLE)
        if phase > 2 and totals.heat > 0:
            totals.heat *= 1.2 if uphill < wanted else 1 / 1.2
        elif least_loss < math.inf:
            totals.heat = max(totals.heat, least_loss)
        totals.sweep, totals.work = totals.sweep + 1, totals.work + 30 * len(sites)
