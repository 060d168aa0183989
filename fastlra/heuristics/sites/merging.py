"""Merge zones that are alike, so that a move of sites shifts a few groups and not every zone.

A group may use only the sites that all its zones can, so a plan for the groups is a plan for the
zones. Merged zones never enter a bound.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Indices, Ints
from fastlra.heuristics.sites.batches import batches
from fastlra.lanes.listing import Listing
from fastlra.lanes.network import Lanes, Network, natural_floor
from fastlra.plans.snapshot import Snapshot
from fastlra.pricing.curves import LEAST, ORIGIN, PER_STEP, STEP, Curves, look_up
from fastlra.runtime.jit import kernel

# Nodes of a group's curve, where volumes are elastic.
_NODES = 17


class Merged(NamedTuple):
    group_of: Ints
    # The largest zone of each group.
    leader: Ints
    network: Network
    by_zone: Lanes
    curves: Curves

    def cut(self, plan: Snapshot) -> Snapshot:
        """The plan that the groups were made for, as theirs."""
        site_of = plan.site_of[self.leader]
        return plan._replace(site_of=site_of, cost_of=self.by_zone.costs_to(site_of))

    def paste(self, part: Snapshot, by_zone: Lanes) -> Snapshot:
        site_of = part.site_of[self.group_of]
        return part._replace(site_of=site_of, cost_of=by_zone.costs_to(site_of))


def merge(
    network: Network, listing: Listing, curves: Curves, plan: Snapshot, volume: Floats, most: float
) -> Merged:
    """Group the zones that share their site in `plan` and their two cheapest lanes' sites.

    A group has a `volume` of about `most` at the highest, unless it is a single zone.
    """
    by_zone, zones, sites = listing.by_zone, len(volume), len(network.status)
    kind, order_key = np.empty(zones, dtype=np.int64), np.empty(zones)
    _classify(by_zone, plan.site_of, network.required, listing.rest == math.inf, kind, order_key)
    is_large = volume > 0.5 * most
    kind[is_large] = np.flatnonzero(is_large)
    order, starts = batches(kind, order_key, volume, most)
    start, group_of, groups = np.append(starts, zones), np.empty(zones, np.int64), len(starts)
    group_of[order] = np.arange(groups).repeat(np.diff(start))
    leader = np.empty(groups, dtype=np.int64)
    weight = volume + 1e-9 * most
    room = int(np.diff(by_zone.start)[order[start[:-1]]].sum())
    lanes = Lanes(np.zeros(groups + 1, np.int64), np.empty(room, np.int32), np.empty(room))
    nodes = _NODES if curves.is_elastic else 1
    merged = Curves(np.zeros((groups, nodes)), np.zeros((groups, 4)))
    members = Lanes(start, order.astype(np.int32), weight[order])
    _share_lanes(by_zone, members, np.zeros(sites, np.int32), np.zeros(sites), lanes, leader)
    lanes = Lanes(lanes.start, lanes.other[: lanes.start[-1]], lanes.cost[: lanes.start[-1]])
    _add_curves(by_zone, curves, members, lanes, merged)
    required = network.required[leader]
    network = network._replace(
        lanes=lanes.transposed(sites),
        required=required,
        forced=network.forced[leader],
        floor=natural_floor(required),
    )
    return Merged(group_of, leader, network, lanes, merged)


@kernel
def _classify(
    by_zone: Lanes, site_of: Ints, required: Flags, is_whole: Flags, kind: Ints, order_key: Floats
) -> None:
    """A hash that is the same for zones that may merge, and a key that orders those."""
    start, sites, costs = by_zone
    for zone in range(len(site_of)):
        best, next_best, first, second, lane_hash = -1, -1, math.inf, math.inf, 0
        for lane in range(start[zone], start[zone + 1]):
            site, cost = sites[lane], costs[lane]
            # Where a zone can reach few sites, which they are decides what must open.
            if is_whole[zone]:
                lane_hash += (site + 1) * 2_654_435_761 % 1_000_003 * (site % 1_009 + 1)
            if cost < first:
                best, next_best, first, second = site, best, cost, first
            elif cost < second:
                next_best, second = site, cost
        code = 1 + int(required[zone])
        for part in (int(best), int(next_best), site_of[zone], lane_hash % 2**31):
            code = (code * 1_000_003 + part + 1) % 8_796_093_022_151
        kind[zone] = len(site_of) + code
        order_key[zone] = second - first if second < math.inf else 0.0


@kernel
def _share_lanes(
    by_zone: Lanes, members: Lanes, count: Indices, total: Floats, lanes: Lanes, leader: Ints
) -> None:
    """List the lanes that all of a group's members have, at their mean cost."""
    start, sites, costs = by_zone
    used = 0
    for group in range(len(leader)):
        first, last = members.start[group], members.start[group + 1]
        held, most = 0.0, -1.0
        for at in range(first, last):
            zone, weight = members.other[at], members.cost[at]
            held += weight
            if weight > most:
                leader[group], most = zone, weight
            for lane in range(start[zone], start[zone + 1]):
                count[sites[lane]] += 1
                total[sites[lane]] += weight * costs[lane]
        for at in range(first, last):
            zone = members.other[at]
            for lane in range(start[zone], start[zone + 1]):
                site = sites[lane]
                if count[site] == last - first:
                    lanes.other[used], lanes.cost[used] = site, total[site] / held
                    used += 1
                count[site], total[site] = 0, 0.0
        lanes.start[group + 1] = used


@kernel
def _add_curves(
    by_zone: Lanes, curves: Curves, members: Lanes, lanes: Lanes, merged: Curves
) -> None:
    """Add up the members' curves, each shifted by its own cost from the group's cheapest site."""
    nodes = merged.values.shape[1]
    for group in range(len(merged.values)):
        site, origin, span = -1, math.inf, 0.0
        for lane in range(lanes.start[group], lanes.start[group + 1]):
            if lanes.cost[lane] < origin:
                site, origin = lanes.other[lane], lanes.cost[lane]
        first, last, axis = members.start[group], members.start[group + 1], merged.axis[group]
        for at in range(first, last):
            span += curves.axis[members.other[at], STEP] * (curves.values.shape[1] - 1)
        axis[ORIGIN] = origin if site >= 0 else 0.0
        if nodes > 1:
            axis[STEP] = span / (last - first) / (nodes - 1)
            axis[PER_STEP] = 1 / axis[STEP]
        for at in range(first, last):
            zone = members.other[at]
            axis[LEAST] += curves.axis[zone, LEAST]
            for lane in range(by_zone.start[zone], by_zone.start[zone + 1]):
                if by_zone.other[lane] == site:
                    for node in range(nodes):
                        profit = look_up(curves, zone, by_zone.cost[lane] + node * axis[STEP])[0]
                        merged.values[group, node] += profit
