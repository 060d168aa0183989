"""Anneal the open sites, with the flows made exact again after each move.

Two bounds spare most of that work: the relaxation's, which costs one sum, and the lower bound that
rises while the flows are mended.
"""

import math
from typing import NamedTuple

from fastlra.arrays import Flags, Ints
from fastlra.heuristics.allocate.paths import Transport, balance, cheapest_lane, restart, set_flow
from fastlra.lanes.site_limits import SiteLimits, clear_counts, displaced, tally
from fastlra.rng import Rng, below, uniform
from fastlra.runtime.jit import inline, inner, kernel

# Halvings in the hunt for a new site's first price.
_HALVINGS = 7
# The most work on one move, for each lane.
MOVE_WORK = 3_000


class Terms(NamedTuple):
    limits: SiteLimits
    counts: Ints
    required_volume: float
    # Any sites cost at least this, less the sum of their appeal.
    floor: float
    # The far volume that the service allows, and the penalty for a unit more, or less.
    budget: float
    over: float
    under: float
    heat: float
    # Over the work, the heat falls to this share.
    cooling: float


@inner
def _bar_stand_in(net: Transport, index: int, is_barred: bool) -> None:
    """The lane must have no flow while its cost changes."""
    lane = net.lanes[net.sites[index].stand_in]
    lane.cost = lane.own_cost = 2 * net.totals[0].big if is_barred else 0.0


@inner
def open_site(net: Transport, index: int) -> None:
    """Open a site at about the price that fills it, and give it the zones that it then wins."""
    lanes, sites, site = net.lanes, net.sites, net.sites[index]
    if site.stand_in >= 0:
        zone = lanes[site.stand_in].zone
        while net.first[zone] >= 0:
            set_flow(net, net.first[zone], 0.0)
        _bar_stand_in(net, index, True)
        set_flow(net, cheapest_lane(net, zone), net.volume[zone])
    site.is_open, site.price = 1, 0.0
    low, high, wanted = 0.0, 0.0, site.capacity
    for turn in range(_HALVINGS + 2):
        won, most, least = 0.0, 0.0, 0.0
        for at in range(net.start[index], net.start[index + 1]):
            zone = lanes[at].zone
            used = lanes[net.first[zone]]
            gain = used.cost + sites[used.site].price - lanes[at].cost
            most, least = max(most, gain), min(least, gain)
            if gain > site.price:
                won += net.volume[zone]
                while turn > _HALVINGS and (net.first[zone] != at or lanes[at].next >= 0):
                    set_flow(net, at, net.volume[zone])
                    set_flow(net, lanes[at].next, 0.0)
        if turn == 0 and won > site.capacity:
            high = most
        elif turn == 0 and won < site.min_load:
            low, wanted = max(least, -net.totals[0].big), site.min_load
        elif turn <= _HALVINGS:
            low, high = (site.price, high) if won > wanted else (low, site.price)
        if turn <= _HALVINGS:
            site.price = 0.5 * (low + high)
    net.totals[0].work += 25 * (net.start[index + 1] - net.start[index])


@inner
def close_site(net: Transport, index: int) -> None:
    net.sites[index].is_open, stand_in = 0, net.sites[index].stand_in
    if stand_in >= 0:
        zone = net.lanes[stand_in].zone
        while net.first[zone] >= 0:
            set_flow(net, net.first[zone], 0.0)
        _bar_stand_in(net, index, False)
        set_flow(net, stand_in, net.volume[zone])
    for at in range(net.start[index], net.start[index + 1]):
        if net.lanes[at].flow > 0:
            other = cheapest_lane(net, net.lanes[at].zone)
            set_flow(net, other, net.lanes[other].flow + net.lanes[at].flow)
            set_flow(net, at, 0.0)
            net.totals[0].work += 60
    net.totals[0].work += net.start[index + 1] - net.start[index]


@inner
def keep_or_undo(net: Transport, keeps: bool) -> bool:
    """False if the flows could not be made to fit again within the work for a move."""
    totals = net.totals[0]
    count, fits = totals.logged, True
    for index in range(0 if keeps else len(net.sites)):
        if net.sites[index].stand_in >= 0 and net.sites[index].is_open > net.sites[index].was_open:
            _bar_stand_in(net, index, False)
    for at in range(count - 1 if not keeps and count <= len(net.log) else -1, -1, -1):
        set_flow(net, net.log[at].lane, net.log[at].flow)
    for index in range(len(net.sites)):
        site = net.sites[index]
        if not keeps:
            if site.stand_in >= 0 and site.is_open < site.was_open:
                _bar_stand_in(net, index, True)
            site.price, site.is_open = site.old_price, site.was_open
        site.old_price, site.was_open = site.price, site.is_open
    if not keeps and count > len(net.log):
        restart(net)
        fits = not math.isnan(balance(net, math.inf, totals.work + MOVE_WORK * len(net.lanes)))
    totals.logged, totals.work = 0, totals.work + 10 * count + 2 * len(net.sites)
    return fits


@inner
def pick(net: Transport, rng: Rng, is_open: int, near: int, level: int) -> int:
    """A free site in this state, or -1: one that shares a zone with `near`, or a likely one.

    It is of this `level`, unless that is -1.
    """
    sites, picked, wanted = net.sites, -1, 1 + below(rng, 3)
    for _ in range(40):
        index = below(rng, len(sites))
        if near >= 0 and net.start[near + 1] > net.start[near]:
            # The cheaper of two of its lanes leads to a zone that is near it.
            count = net.start[near + 1] - net.start[near]
            one, other = (
                net.lanes[net.start[near] + below(rng, count)],
                net.lanes[net.start[near] + below(rng, count)],
            )
            index = net.lanes[net.first[one.zone if one.cost < other.cost else other.zone]].site
        is_wanted = sites[index].is_open == is_open and level in (-1, sites[index].level)
        if sites[index].is_free and is_wanted:
            if picked < 0 or (sites[index].appeal < sites[picked].appeal) == is_open:
                picked = index
            wanted -= 1
            if wanted == 0:
                break
    return picked


@inline
def _draw(net: Transport, terms: Terms, rng: Rng, move: Ints) -> None:
    """Put three sites to open in `move`, and then three to close. Any may be -1."""
    roll, sites = uniform(rng), net.sites
    opening = 0 if roll < 0.05 else 1 if roll < 0.5 else 2 if roll < 0.9 else 3
    closing = max(opening, 1) if uniform(rng) < 0.7 else opening + 2 * below(rng, 2) - 1
    level = -1
    for turn in range(3):
        index = pick(net, rng, 0, -1, -1) if turn < opening else -1
        leaving, level = -1, sites[index].level if index >= 0 else level
        if index >= 0 and len(terms.counts) > 1:
            leaving = displaced(terms.limits, terms.counts, sites, index, below(rng, len(sites)))
        if leaving < 0 and turn < closing:
            leaving = pick(net, rng, 1, index if uniform(rng) < 0.8 else -1, level)
        move[turn], move[turn + 3] = index, leaving


@kernel
def anneal_sites(
    net: Transport, terms: Terms, rng: Rng, work: int, move: Ints, best: Flags
) -> float:
    """Go on from flows that fit. Returns the least cost met, whose sites are left in `best`."""
    sites, totals = net.sites, net.totals[0]
    first_work, record, cost = totals.work, math.inf, math.inf
    held, supplied, floor = 0.0, 0.0, 0.0
    threshold, is_new = math.inf, True
    found = balance(net, math.inf, totals.work + MOVE_WORK * len(net.lanes))
    if math.isnan(found):
        return record
    while True:
        if is_new:
            if terms.budget < math.inf:
                excess = totals.far - terms.budget
                found += (
                    max(terms.over * excess, -terms.under * excess)
                    - totals.far_price * terms.budget
                )
            is_kept = found <= threshold
            if not keep_or_undo(net, is_kept):
                return record
            if is_kept:
                cost, held, supplied, floor = found, 0.0, 0.0, terms.floor
                clear_counts(terms.limits, terms.counts)
                for index in range(len(best)):
                    if sites[index].is_open:
                        tally(terms.limits, terms.counts, index, 1)
                        floor -= sites[index].appeal
                        held += sites[index].capacity * (sites[index].level == 0)
                        supplied += sites[index].capacity * (sites[index].level == 1)
                    if cost < record:
                        best[index] = sites[index].is_open != 0
                record = min(record, cost)
        if totals.work >= first_work + work:
            return record
        totals.work += 250
        heat = terms.heat * terms.cooling ** ((totals.work - first_work) / work)
        threshold = cost - 1e-12 * abs(cost) - heat * math.log(1 - uniform(rng))
        _draw(net, terms, rng, move)
        added, new_held, new_supplied, new_floor, is_new = 0, held, supplied, floor, False
        for turn in range(6):
            index, sign = move[turn], 1 if turn < 3 else -1
            for earlier in range(turn):
                if index == move[earlier]:
                    move[turn] = index = -1
            if index >= 0:
                added += tally(terms.limits, terms.counts, index, sign)
                new_held += sign * sites[index].capacity * (sites[index].level == 0)
                new_supplied += sign * sites[index].capacity * (sites[index].level == 1)
                new_floor, is_new = new_floor - sign * sites[index].appeal, True
        for turn in range(6):
            if move[turn] >= 0:
                tally(terms.limits, terms.counts, move[turn], -1 if turn < 3 else 1)
        is_new &= added <= 0 and new_floor <= threshold
        is_new &= new_held >= min(held, terms.required_volume)
        is_new &= new_supplied >= min(supplied, terms.required_volume)
        if is_new:
            for turn in range(6):
                if move[turn] >= 0 and turn < 3:
                    open_site(net, move[turn])
                elif move[turn] >= 0:
                    close_site(net, move[turn])
            cutoff = threshold + (
                totals.far_price * terms.budget if terms.budget < math.inf else 0.0
            )
            found = balance(net, cutoff, totals.work + MOVE_WORK * len(net.lanes))
