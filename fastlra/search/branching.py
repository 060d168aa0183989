"""Split a node of the tree in two, on its most doubtful site or else lane."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.bounds.candidates import Lists
from fastlra.bounds.fixing import Probes
from fastlra.bounds.relaxation import Point
from fastlra.lanes.network import Lanes, Network, narrowed
from fastlra.lanes.site_limits import CLOSED, FREE, OPEN
from fastlra.model.table import read_only
from fastlra.pricing.curves import Curves

# A site or lane is fractional when its average is this far from 0 and 1.
_SITE_DOUBT, _LANE_DOUBT = 0.1, 1e-6
# A lane is tried first where its average use is at least this.
_LIKELY_LANE = 0.3


class Average(NamedTuple):
    """The relaxation's fractional plan, and about each zone's volume."""

    openness: Floats
    flow: Floats
    volume: Floats
    site_doubt: float = _SITE_DOUBT


class Decision(NamedTuple):
    zone: int
    site: int
    is_used: bool


class Child(NamedTuple):
    network: Network
    bound: float = math.inf
    decisions: tuple[Decision, ...] = ()


class _Choice(NamedTuple):
    site: int
    # -1 where the choice is whether the site opens.
    lane: int
    is_likely: bool


def _most_doubtful(network: Network, average: Average) -> _Choice | None:
    lanes, (openness, flow, volume, site_doubt) = network.lanes, average
    doubt = np.where(network.status == FREE, np.minimum(openness, 1 - openness), -1.0)
    site = int(doubt.argmax())
    if doubt[site] < site_doubt:
        is_loose = ~network.forced[lanes.other]
        if not network.is_complete:
            is_loose &= np.repeat(network.status != CLOSED, np.diff(lanes.start))
        if is_loose.any():
            # Among whole lanes prefer one in use: forcing it leads to the leaf at hand.
            doubt = np.maximum(np.minimum(flow, 1 - flow), _LANE_DOUBT * flow)
            lane = int(np.where(is_loose, doubt * volume[lanes.other], -1.0).argmax())
            site = int(lanes.start.searchsorted(lane, "right")) - 1
            return _Choice(site, lane, flow[lane] >= _LIKELY_LANE)
    return _Choice(site, -1, openness[site] >= 0.5) if network.status[site] == FREE else None


def split_listed(
    network: Network, average: Average, probes: Probes, has_twins: bool
) -> list[Child] | None:
    """The children of a network that lists all lanes, the likelier first; None if all is decided.

    The side that says no to a site says no to its twins as well: a plan that uses a twin has a
    mirror image on the other side.
    """
    choice = _most_doubtful(network, average)
    if choice is None:
        return None
    lanes, status, required = network.lanes, network.status, network.required
    site, lane, is_likely = choice
    every, twins = (
        np.ones(len(lanes.cost), dtype=bool),
        network.twins(site) if has_twins else [site],
    )
    if lane >= 0:
        only, served = lanes.other != lanes.other[lane], required.copy()
        only[lane] = served[lanes.other[lane]] = True
        every[lanes.start[twins] + lane - lanes.start[site]] = False
        yes = narrowed(network, only, status, served), math.inf
        no = narrowed(network, every, status, required), math.inf
    else:
        opened, closed = status.copy(), status.copy()
        opened[site], closed[twins] = OPEN, CLOSED
        yes = narrowed(network, every, opened, required), probes.if_open[site]
        no = narrowed(network, every, closed, required), probes.if_closed[site]
    sides = (yes, no) if is_likely else (no, yes)
    return [Child(child, bound) for child, bound in sides if child is not None]


def split_service(network: Network, average: Average, is_far: Flags) -> list[Child] | None:
    """Children by whether a zone counts towards the service. None if that is not the doubt.

    Branching on single lanes would only move the zone's share to the next site that is as near.
    """
    lanes, status, zones = network.lanes, network.status, len(network.required)
    near = np.bincount(lanes.other, average.flow * ~is_far, zones)
    may_be_out = ~network.required | (np.bincount(lanes.other, is_far, zones) > 0)
    doubt = np.minimum(near, 1 - near) * may_be_out
    sites = np.minimum(average.openness, 1 - average.openness)[status == FREE]
    if doubt.max() < _SITE_DOUBT / 2 or sites.max(initial=0.0) >= average.site_doubt:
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
    choice, zones = _most_doubtful(network, average), network.lanes.other
    if choice is None or choice.lane >= 0:
        network = network.unlisted()
    if choice is None:
        # Only unlisted lanes are undecided. New lists, on the sites that are left, will hold some.
        return [Child(network, math.inf, decisions)]
    site, lane, is_likely = choice
    opened, closed = network.status.copy(), network.status.copy()
    opened[site], closed[site] = OPEN, CLOSED
    if lane >= 0:
        used, unused = (Decision(int(zones[lane]), site, is_used) for is_used in (True, False))
        yes = Child(network._replace(status=opened), probes.if_open[site], (*decisions, used))
        no = Child(network, math.inf, (*decisions, unused))
    else:
        yes = Child(network._replace(status=opened), probes.if_open[site], decisions)
        no = Child(network._replace(status=closed), probes.if_closed[site], decisions)
    return [yes, no] if is_likely else [no, yes]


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
