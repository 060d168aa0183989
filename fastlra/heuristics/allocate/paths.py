"""The transportation problem, by successive shortest paths between sites.

Every zone is always at its cheapest sites, prices included, so the prices give a lower bound on
cost at all times. A site that is too full, or too empty for its price, then moves prices until
a path of zones leads to a site that can take up the difference.

A price above 0 needs a full site, and one below 0 a site at its least load. The last site is
a dummy: it takes what fits nowhere, at the price `big`, and a price of `-big` excuses a least load.
"""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from fastlra.arrays import Floats, Ints, Record, record
from fastlra.runtime.jit import inline, inner, kernel

# `cost` is `own_cost` plus the price of its `far` share. A zone's lanes with flow are a list.
LANE = record("cost flow own_cost far", "zone site next")
# A path reaches a site by taking flow off one lane and putting it on another. Plants are of
# `level` 1. With them, a site's `stand_in` is the free lane to its capacity while it is shut.
SITE = record(
    "price load capacity min_load fixed_cost distance appeal old_price",
    "is_open was_open is_free search off on level stand_in",
)
TOTALS = record("cost far far_price big slack", "work search logged")
# A change that can be undone.
ENTRY = record("flow", "lane")
# An augmentation that leaves this share of a site's excess has made no real progress.
_CRUMB = 0.999


class Transport(NamedTuple):
    # Lanes by site, and their indices by zone.
    start: Ints
    lanes: NDArray[Any]
    zone_start: Ints
    by_zone: Ints
    # Each zone's first lane with flow.
    first: Ints
    volume: Floats
    sites: NDArray[Any]
    totals: NDArray[Any]
    frontier: Ints
    log: NDArray[Any]


@inner
def set_flow(net: Transport, index: int, flow: float) -> None:
    lane, totals = net.lanes[index], net.totals[0]
    if totals.logged < len(net.log):
        net.log[totals.logged].lane, net.log[totals.logged].flow = index, lane.flow
    totals.logged += 1
    if lane.flow == 0 and flow > 0:
        lane.next, net.first[lane.zone] = net.first[lane.zone], index
    elif lane.flow > 0 and flow == 0:
        before = net.first[lane.zone]
        if before == index:
            net.first[lane.zone] = lane.next
        else:
            while net.lanes[before].next != index:
                before = net.lanes[before].next
            net.lanes[before].next = lane.next
    change, lane.flow = flow - lane.flow, flow
    net.sites[lane.site].load += change
    totals.cost, totals.far = totals.cost + change * lane.cost, totals.far + change * lane.far


@inner
def cheapest_lane(net: Transport, zone: int) -> int:
    best, lowest = -1, math.inf
    for index in net.by_zone[net.zone_start[zone] : net.zone_start[zone + 1]]:
        site = net.sites[net.lanes[index].site]
        if site.is_open and net.lanes[index].cost + site.price < lowest:
            best, lowest = index, net.lanes[index].cost + site.price
    return best


@inner
def lower_bound(net: Transport) -> float:
    """No flows cost less on these sites, their fixed costs included."""
    total = net.totals[0].cost
    for site in net.sites:
        if site.is_open:
            limit = site.capacity if site.price > 0 else site.min_load
            total += site.fixed_cost + site.price * (site.load - (limit if limit < math.inf else 0))
    return total


@kernel
def restart(net: Transport) -> float:
    """Put each zone at its cheapest site, with all sums made afresh. Returns the lower bound."""
    totals = net.totals[0]
    totals.cost = totals.far = 0.0
    for lane in net.lanes:
        lane.cost, lane.flow = lane.own_cost + totals.far_price * lane.far, 0.0
    for site in net.sites:
        site.load = 0.0
    for zone in range(len(net.volume)):
        net.first[zone] = -1
        set_flow(net, cheapest_lane(net, zone), net.volume[zone])
    totals.work += 8 * len(net.lanes)
    return lower_bound(net)


@inline
def _room(site: Record, sign: int, big: float) -> float:
    """How much more the site can take at its price, or with a `sign` of -1 how much less."""
    if site.capacity == math.inf and site.price > 0:
        return math.inf
    if sign > 0:
        return (site.capacity if site.price >= 0 else site.min_load) - site.load
    if site.price <= -big:
        return math.inf
    return site.load - (site.capacity if site.price > 0 else site.min_load)


@inline
def _label(net: Transport, count: int, index: int, distance: float, off: int, on: int) -> int:
    site = net.sites[index]
    if site.search != net.totals[0].search:
        site.search, site.distance = net.totals[0].search, math.inf
        net.frontier[count], count = index, count + 1
    if distance < site.distance:
        site.distance, site.off, site.on = distance, off, on
    return count


@inner
def _scan(net: Transport, count: int, index: int, sign: int, limit: float) -> int:
    """Reach the sites that this one's zones could go to, or that it could take zones from."""
    lanes, sites, here = net.lanes, net.sites, net.sites[index]
    work = net.start[index + 1] - net.start[index]
    for at in range(net.start[index], net.start[index + 1]):
        lane = lanes[at]
        own = lane.cost + here.price
        if sign < 0:
            other = net.first[lane.zone]
            distance = here.distance + max(
                own - lanes[other].cost - sites[lanes[other].site].price, 0
            )
            while other >= 0 and distance < limit:
                count, other = (
                    _label(net, count, lanes[other].site, distance, other, at),
                    lanes[other].next,
                )
            work += 2
        elif lane.flow > 0:
            for other in net.by_zone[net.zone_start[lane.zone] : net.zone_start[lane.zone + 1]]:
                there = sites[lanes[other].site]
                if there.is_open:
                    distance = here.distance + max(lanes[other].cost + there.price - own, 0)
                    if distance < limit:
                        count = _label(net, count, lanes[other].site, distance, at, other)
                work += 2
    net.totals[0].work += 2 * (work + count)
    return count


@inner
def _augment(net: Transport, source: int, sign: int) -> None:
    """Dijkstra's search from a site that has too much (`sign` 1) or too little (-1)."""
    sites, lanes, frontier, totals = net.sites, net.lanes, net.frontier, net.totals[0]
    totals.search += 1
    count, done, length, end, end_price = (
        _label(net, 0, source, 0.0, -1, -1),
        0,
        math.inf,
        source,
        0.0,
    )
    while done < count:
        nearest = done
        for at in range(done, count):
            nearest = (
                at if sites[frontier[at]].distance < sites[frontier[nearest]].distance else nearest
            )
        index = frontier[nearest]
        site = sites[index]
        if site.distance >= length:
            break
        frontier[nearest], frontier[done], done = frontier[done], index, done + 1
        if _room(site, sign, totals.big) > totals.slack:
            length, end, end_price = site.distance, index, site.price
            break
        # At a price of 0, or at its floor, the site's load need not sit on a limit.
        stop = 0.0 if sign * site.price < 0 else math.inf if sign > 0 else -totals.big
        if site.distance + abs(stop - site.price) < length:
            length, end, end_price = site.distance + abs(stop - site.price), index, stop
        count = _scan(net, count, index, sign, length)
    for index in frontier[:done]:
        price = sites[index].price + sign * (length - sites[index].distance)
        # Rounding must not take a price across 0.
        sites[index].price = 0.0 if price * sites[index].price < 0 else price
    sites[end].price = end_price
    amount = min(-_room(sites[source], sign, totals.big), _room(sites[end], sign, totals.big))
    for moves in (False, True):
        index = end
        while index != source and amount > 0:
            off, on = sites[index].off, sites[index].on
            if moves:
                # Flow is added first, so that the zone always has a lane in use.
                set_flow(net, on, lanes[on].flow + amount)
                set_flow(net, off, max(lanes[off].flow - amount, 0.0))
            else:
                amount = min(amount, lanes[off].flow)
            index = lanes[off if sign > 0 else on].site


@kernel
def balance(net: Transport, cutoff: float, last_work: int) -> float:
    """Go on until all sites fit. Returns the cost; `inf` at the `cutoff`; NaN at `last_work`."""
    sites, totals = net.sites, net.totals[0]
    while totals.work < last_work:
        bound, source, sign, worst = lower_bound(net), -1, 0, -totals.slack
        if bound > cutoff:
            return math.inf
        for index in range(len(sites)):
            for way in (1, -1):
                if sites[index].is_open and _room(sites[index], way, totals.big) < worst:
                    source, sign, worst = index, way, _room(sites[index], way, totals.big)
        if source < 0:
            return bound
        # Two sources could trade a tiny flow for ever, so each goes on until its excess falls.
        while _room(sites[source], sign, totals.big) < _CRUMB * worst and totals.work < last_work:
            totals.work += 100 + 4 * len(sites)
            _augment(net, source, sign)
    return math.nan
