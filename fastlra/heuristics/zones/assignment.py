"""A plan under local search, valued by a model in which any move costs O(1).

Each zone's curve is taken as a parabola. A site then earns Σπ − max(0, ΣQ − capacity)² / (2 Σ−Q'),
and its shadow price is the excess over Σ−Q'. Volume that cannot shrink may overload a site at a
penalty, which lets the search pass through plans that do not fit.

That penalty is linear, or with soft capacities an augmented Lagrangian: the site's price is its
`penalty` plus its `stiffness` times its overload. Prices then steer many small zones from full
sites to roomy ones, as a transportation problem's would, but the plan fits only nearly.

Zones and sites are records: a kernel passes one as a pointer, which compiles fast.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Floats, Ints, Record, record
from fastlra.lanes.network import Network
from fastlra.lanes.site_limits import FREE, SiteLimits, clear_counts, tally
from fastlra.plans.snapshot import Snapshot
from fastlra.pricing.curves import LEAST, ORIGIN, STEP, Curves, break_even
from fastlra.runtime.jit import inline, inner, kernel

# A zone's parabola is given at its anchor cost; past `choke` its volume would be too small, and
# past `worth` it is not to be served unless it must. A
# site's zones are a linked list, and so are the queue and the log of what the trial has changed.
ZONE = record(
    "cost choke worth anchor profit volume bend least old_cost",
    "site required next previous trial old_site next_logged",
)
SITE = record(
    "profit volume bend least capacity value penalty base_penalty stiffness fixed_cost appeal",
    "first size is_open is_free is_queued next_queued trial was_open next_logged is_stirred",
)
# `value` is the plan's worth less penalties, and `missing` counts unserved required zones.
# `violation` is that of the limits on counts of sites.
TOTALS = record(
    "value overload held least_gain required_volume",
    "open overloaded missing work violation first_queued last_queued "
    "trial logged_zone logged_site is_soft",
)


class Assignment(NamedTuple):
    zones: NDArray[Any]
    sites: NDArray[Any]
    totals: NDArray[Any]
    # Each site's price of capacity, `inf` where it is closed: one comparison rules out a lane.
    price: Floats
    limits: SiteLimits
    counts: Ints


class Load(NamedTuple):
    """What a zone brings to a site, or a change in the sum of that."""

    profit: float
    volume: float
    bend: float
    least: float


def new_assignment(network: Network) -> Assignment:
    zones, sites = np.zeros(len(network.required), ZONE), np.zeros(len(network.status), SITE)
    zones["required"], sites["is_free"] = network.required, network.status == FREE
    sites["capacity"], sites["fixed_cost"] = network.capacity, network.fixed_cost
    totals = np.zeros(1, TOTALS)
    totals["required_volume"] = network.required_volume
    return Assignment(
        zones, sites, totals, np.empty(len(sites)), network.limits, network.limits.new_counts()
    )


@kernel
def fit_parabolas(curves: Curves, multiplier: Floats, zones: NDArray[Any]) -> None:
    """Fit each zone through three nodes around the cost at which it earns its multiplier."""
    last = curves.values.shape[1] - 1
    for index in range(len(zones)):
        zone, values, axis = zones[index], curves.values[index], curves.axis[index]
        origin, step = axis[ORIGIN], axis[STEP]
        zone.least = zone.volume = axis[LEAST]
        zone.anchor, zone.profit, zone.bend, zone.choke = origin, values[0], 0.0, math.inf
        zone.worth = math.inf
        if last == 0:
            continue
        # Nodes that lose money are only bounds, unless the zone must be served.
        top = last
        if not zone.required:
            top = max(int(min((break_even(curves, index, 0.0) - origin) / step, 1.0 * last)), 2)
        half_width = max(top // 8, 1)
        place = (break_even(curves, index, multiplier[index]) - origin) / step
        node = max(int(min(place + 0.5, 1.0 * (top - half_width))), half_width)
        low, high, width = values[node - half_width], values[node + half_width], half_width * step
        zone.anchor, zone.profit = origin + node * step, values[node]
        zone.volume = max((low - high) / (2 * width), zone.least)
        # A straight stretch gets a slight bend, so that a full site has a finite price.
        bulge = max(low - 2 * zone.profit + high, 0.01 * (low - high) * half_width / last)
        zone.bend = bulge / (width * width)
        if zone.bend > 0:
            zone.choke = zone.anchor + (zone.volume - zone.least) / zone.bend
            zone.worth = zone.choke
            if zone.least > 0:
                # Under a ceiling on its price, a zone still pays when its volume can fall no more.
                zone.worth += max(load_of(zone, zone.choke).profit, 0.0) / zone.least


@inline
def load_of(zone: Record, cost: float) -> Load:
    rise = min(cost, zone.choke) - zone.anchor
    volume = zone.volume - zone.bend * rise
    profit = zone.profit - 0.5 * rise * (zone.volume + volume)
    if cost >= zone.choke:
        return Load(profit - zone.least * (cost - zone.choke), zone.least, 0.0, zone.least)
    return Load(profit, volume, zone.bend, zone.least)


@inline
def minus(a: Load, b: Load) -> Load:
    return Load(a.profit - b.profit, a.volume - b.volume, a.bend - b.bend, a.least - b.least)


@inline
def nothing() -> Load:
    return Load(0.0, 0.0, 0.0, 0.0)


@inline
def after(site: Record, change: Load) -> tuple[float, float]:
    """A site's value before fixed cost, and its shadow price, were `change` added to it."""
    value, price = site.profit + change.profit, 0.0
    least, bend = site.least + change.least, site.bend + change.bend
    if site.stiffness > 0:
        overload = max(least - site.capacity, -site.penalty / site.stiffness)
        price = site.penalty + site.stiffness * overload
        value -= 0.5 * overload * (price + site.penalty)
    elif least > site.capacity:
        value, price = value - site.penalty * (least - site.capacity), site.penalty
    excess = site.volume + change.volume - max(site.capacity, least)
    # Sums drift, so a bend that is all but cancelled counts as none.
    if excess > 0 and bend > 1e-9 * site.bend:
        shadow = excess / bend
        value, price = value - 0.5 * excess * shadow, price + shadow
    return value, price


@inner
def shift_load(assignment: Assignment, index: int, change: Load) -> None:
    """Add `change` to a site, value it again, and queue it."""
    site, totals = assignment.sites[index], assignment.totals[0]
    totals.overloaded -= site.least > site.capacity
    totals.overload -= max(site.least - site.capacity, 0.0)
    if site.size == 0:
        change = Load(-site.profit, -site.volume, -site.bend, -site.least)
    value, price = after(site, change)
    if site.size == 0 and not site.is_open:
        value = 0.0
    site.profit, site.volume = site.profit + change.profit, site.volume + change.volume
    site.bend, site.least = site.bend + change.bend, site.least + change.least
    totals.overloaded += site.least > site.capacity
    totals.overload += max(site.least - site.capacity, 0.0)
    totals.value += value - site.value
    site.value = value
    assignment.price[index] = price if site.is_open else math.inf
    if not site.is_queued:
        if totals.first_queued < 0:
            totals.first_queued = index
        else:
            assignment.sites[totals.last_queued].next_queued = index
        site.is_queued, site.next_queued, totals.last_queued = 1, -1, index


@inner
def assign(assignment: Assignment, index: int, to: int, cost: float) -> None:
    """Serve a zone from site `to` at `cost`, or leave it unserved if `to` is -1."""
    zones, totals = assignment.zones, assignment.totals[0]
    zone = zones[index]
    if zone.trial != totals.trial:
        zone.trial, zone.old_site, zone.old_cost = totals.trial, zone.site, zone.cost
        zone.next_logged, totals.logged_zone = totals.logged_zone, index
    if zone.site >= 0:
        site = assignment.sites[zone.site]
        if zone.previous >= 0:
            zones[zone.previous].next = zone.next
        else:
            site.first = zone.next
        if zone.next >= 0:
            zones[zone.next].previous = zone.previous
        site.size, site.is_stirred = site.size - 1, 1
        shift_load(assignment, zone.site, minus(nothing(), load_of(zone, zone.cost)))
    totals.missing += zone.required * (int(to < 0) - int(zone.site < 0))
    zone.site, zone.cost = to, cost
    if to >= 0:
        site = assignment.sites[to]
        zone.previous, zone.next, site.first = -1, site.first, index
        if zone.next >= 0:
            zones[zone.next].previous = index
        site.size, site.is_stirred = site.size + 1, 1
        shift_load(assignment, to, load_of(zone, cost))


@inner
def toggle(assignment: Assignment, index: int) -> None:
    """Open a closed site or close an open one. Moving its zones is the caller's job."""
    site, totals = assignment.sites[index], assignment.totals[0]
    if site.trial != totals.trial:
        site.trial, site.was_open = totals.trial, site.is_open
        site.next_logged, totals.logged_site = totals.logged_site, index
    change = 1 - 2 * site.is_open
    site.is_open += change
    totals.open, totals.held = totals.open + change, totals.held + change * site.capacity
    totals.value -= change * site.fixed_cost
    totals.violation += tally(assignment.limits, assignment.counts, index, change)
    shift_load(assignment, index, nothing())


@inline
def next_queued(sites: NDArray[Any], totals: Record) -> int:
    index = totals.first_queued
    sites[index].is_queued, totals.first_queued = 0, sites[index].next_queued
    return index


@inline
def begin_trial(sites: NDArray[Any], totals: Record) -> None:
    """Keep what has changed so far, and start a new log and queue."""
    totals.trial, totals.logged_zone, totals.logged_site = totals.trial + 1, -1, -1
    while totals.first_queued >= 0:
        next_queued(sites, totals)


@inner
def undo_trial(assignment: Assignment) -> None:
    index = assignment.totals[0].logged_site
    while index >= 0:
        site = assignment.sites[index]
        if site.is_open != site.was_open:
            toggle(assignment, index)
        index = site.next_logged
    index = assignment.totals[0].logged_zone
    while index >= 0:
        zone = assignment.zones[index]
        if zone.site != zone.old_site:
            assign(assignment, index, zone.old_site, zone.old_cost)
        index = zone.next_logged


@kernel
def load_plan(assignment: Assignment, plan: Snapshot) -> float:
    """Take up a plan, with its sums worked out afresh and its sites queued. Returns its value."""
    totals = assignment.totals[0]
    totals.value = totals.overload = totals.held = 0.0
    totals.open = totals.overloaded = totals.missing = 0
    totals.first_queued = totals.logged_zone = totals.logged_site = -1
    totals.violation = clear_counts(assignment.limits, assignment.counts)
    for index in range(len(plan.is_open)):
        site = assignment.sites[index]
        site.profit = site.volume = site.bend = site.least = site.value = 0.0
        site.size = site.is_open = site.is_queued = 0
        site.first, site.penalty, assignment.price[index] = -1, site.base_penalty, math.inf
        if plan.is_open[index]:
            toggle(assignment, index)
    for index in range(len(plan.site_of)):
        zone = assignment.zones[index]
        zone.site = -1
        totals.missing += zone.required
        assign(assignment, index, plan.site_of[index], plan.cost_of[index])
    return totals.value


@kernel
def read_plan(assignment: Assignment, plan: Snapshot) -> float:
    """Copy the plan out. Returns its value, or `-inf` if it does not fit."""
    take_snapshot(assignment, plan)
    totals = assignment.totals[0]
    return -math.inf if totals.overloaded or totals.missing else totals.value


@inner
def take_snapshot(assignment: Assignment, plan: Snapshot) -> None:
    for index in range(len(plan.site_of)):
        zone = assignment.zones[index]
        plan.site_of[index], plan.cost_of[index] = zone.site, zone.cost
    for index in range(len(plan.is_open)):
        site = assignment.sites[index]
        plan.is_open[index], plan.bend[index] = site.is_open, site.bend
        plan.shadow[index] = assignment.price[index] if site.is_open else 0.0
