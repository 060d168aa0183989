"""Split a node of the tree in two, on its most doubtful site or else lane."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags
from fastlra.bounds.candidates import Lists
from fastlra.bounds.fixing import Probes
from fastlra.bounds.relaxation import Point
from fastlra.lanes.masks import mask_of, masked, narrowed
from fastlra.lanes.network import Lanes, Network
from fastlra.lanes.site_limits import CLOSED, FREE, OPEN
from fastlra.model.table import read_only
from fastlra.pricing.curves import Curves
from fastlra.search.choosing import SITE_DOUBT, YES, Average, most_doubtful, write_sides


class Decision(NamedTuple):
    zone: int
    site: int
    is_used: bool


class Child(NamedTuple):
    network: Network
    bound: float = math.inf
    decisions: tuple[Decision, ...] = ()


def split_listed(
    network: Network, average: Average, probes: Probes, has_twins: bool
) -> list[Child] | None:
    """The children of a network that lists all lanes, the likelier first. None at a leaf."""
    site, lane, first = most_doubtful(network, average)
    if site < 0:
        return None
    every, children = np.arange(len(network.lanes.cost)), []
    sides = np.empty((2, len(network.status) + 2), np.int64)
    write_sides(network, site, lane, has_twins, every, sides)
    for side in (first, 1 - first):
        mask = mask_of(network.status, network.required, every >= 0)
        mask[sides[side, : (sides[side] < 0).argmax()]] = False
        bound = (probes.if_open if side == YES else probes.if_closed)[site]
        if (child := masked(network, mask)) is not None:
            children.append(Child(child, bound if lane < 0 else math.inf))
    return children


def split_service(network: Network, average: Average, is_far: Flags) -> list[Child] | None:
    """Children by whether a zone counts towards the service. None if that is not the doubt.

    Branching on single lanes would only move the zone's share to the next site that is as near.
    """
    lanes, status, zones = network.lanes, network.status, len(network.required)
    near = np.bincount(lanes.other, average.flow * ~is_far, zones)
    may_be_out = ~network.required | (np.bincount(lanes.other, is_far, zones) > 0)
    doubt = np.minimum(near, 1 - near) * may_be_out
    sites = np.minimum(average.openness, 1 - average.openness)[status == FREE]
    if doubt.max() < SITE_DOUBT / 2 or sites.max(initial=0.0) >= average.site_doubt:
        return None
    zone, served = int((doubt * average.volume).argmax()), network.required.copy()
    served[zone], is_other = True, lanes.other != zone
    yes = narrowed(network, is_other | ~is_far, status, served)
    no = narrowed(network, is_other | is_far, status, network.required)
    return [
        Child(child)
        for child in ((yes, no) if near[zone] >= 0.5 else (no, yes))
        if child is not None
    ]


def split_sites(network: Network, average: Average, probes: Probes) -> list[Child]:
    """The children of a network that has an undecided site, the likelier first."""
    openness, status, lanes = average.openness, network.status, network.lanes
    weight = np.abs(network.fixed_cost)
    doubt = np.minimum(openness, 1 - openness) * (weight + 1e-100) + 1e-9 * openness * weight
    site = int(np.where(status == FREE, doubt, -math.inf).argmax())
    if network.is_complete:
        network = network._replace(
            lanes=lanes.only(np.repeat(status != CLOSED, np.diff(lanes.start)))
        )
    opened, closed = status.copy(), status.copy()
    opened[site], closed[site] = OPEN, CLOSED
    yes = Child(network._replace(status=opened), probes.if_open[site])
    no = Child(network._replace(status=closed), probes.if_closed[site])
    return [yes, no] if openness[site] >= 0.5 else [no, yes]


def split_unlisted(
    network: Network, average: Average, probes: Probes, decisions: tuple[Decision, ...]
) -> list[Child]:
    """The children of a network with short lists. One with no lanes must get `listed_for`."""
    (site, lane, first), zones = most_doubtful(network, average), network.lanes.other
    if site < 0 or lane >= 0:
        network = network.unlisted()
    if site < 0:
        # Only unlisted lanes are undecided. New lists, on the sites that are left, will hold some.
        return [Child(network, math.inf, decisions)]
    opened, closed = network.status.copy(), network.status.copy()
    opened[site], closed[site] = OPEN, CLOSED
    if lane >= 0:
        used, unused = (Decision(int(zones[lane]), site, is_used) for is_used in (True, False))
        yes = Child(network._replace(status=opened), probes.if_open[site], (*decisions, used))
        no = Child(network, math.inf, (*decisions, unused))
    else:
        yes = Child(network._replace(status=opened), probes.if_open[site], decisions)
        no = Child(network._replace(status=closed), probes.if_closed[site], decisions)
    return [yes, no] if first == YES else [no, yes]


def listed_for(
    lists: Lists,
    curves: Curves,
    network: Network,
    old_lanes: Lanes,
    point: Point,
    decisions: tuple[Decision, ...],
) -> Network | None:
    """`network` with lists around `point` that keep `decisions`; None if it has no plan."""
    pins = lists.pins.copy()
    for zone, site, is_used in decisions:
        if is_used:
            pins[zone] = site
    network = network._replace(required=network.required | (pins >= 0), forced=pins >= 0)
    network = lists.again(curves, network, old_lanes, point, read_only(pins))[0]
    lanes = network.lanes
    keep = np.ones(len(lanes.cost), dtype=bool)
    for zone, site, is_used in decisions:
        if not is_used:
            own = slice(lanes.start[site], lanes.start[site + 1])
            keep[own] &= lanes.other[own] != zone
    if network.is_complete:
        return narrowed(network, keep, network.status, network.required)
    return network if keep.all() else network._replace(lanes=lanes.only(keep))
