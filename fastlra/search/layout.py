"""A plan under local search, valued by a model in which any move costs O(1).

Each zone's curve is taken as a parabola. A site then earns `Σπ − max(0, ΣQ − capacity)² / (2·Σ−Q')`,
and its shadow price is the excess over `Σ−Q'`. Volume that cannot shrink may overload a site at
a penalty, which lets the search pass through plans that do not fit.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Flags, Floats, Ints
from fastlra.jit import inline, inner, kernel
from fastlra.pricing.curves import LEAST, ORIGIN, STEP, Curves, break_even
from fastlra.search.network import Network

# A zone's parabola at its anchor cost. Past `choke` its volume would be negative.
ZONE = np.dtype(
    [(name, float) for name in ("anchor", "profit", "volume", "bend", "least", "choke", "cost")]
    + [(name, np.int64) for name in ("site", "next", "previous", "logged")]
)
SITE = np.dtype(
    [
        (name, float)
        for name in ("profit", "volume", "bend", "least", "capacity", "value", "penalty")
    ]
    + [(name, np.int64) for name in ("first", "size", "is_open", "is_queued", "logged")]
)
TOTALS = np.dtype(
    [(name, float) for name in ("value", "overload", "penalty")]
    + [(name, np.int64) for name in ("open", "overloaded", "missing", "work")]
    + [
        (name, np.int64)
        for name in ("queue_head", "queued", "trial", "zones_logged", "sites_logged")
    ]
)


class Layout(NamedTuple):
    zones: NDArray[Any]
    sites: NDArray[Any]
    # One record. `value` is the plan's worth less penalties; `missing` counts unserved required zones.
    totals: NDArray[Any]
    # Each site's price of capacity, and `inf` where it is closed: one comparison rules out a lane.
    price: Floats
    required: Flags
    fixed_cost: Floats
    # The sites to look at again.
    queue: Ints
    # What the current trial changed: zones with their old site and cost, and sites with their old state.
    zone_log: Floats
    site_log: Ints


class Load(NamedTuple):
    """What a zone brings to a site, or the sum of that over a site's zones."""

    profit: float
    volume: float
    bend: float
    least: float


def new_layout(network: Network) -> Layout:
    zones, sites = len(network.required), len(network.status)
    layout = Layout(
        np.zeros(zones, ZONE),
        np.zeros(sites, SITE),
        np.zeros(1, TOTALS),
        np.empty(sites),
        network.required,
        network.fixed_cost,
        np.empty(sites, dtype=np.int64),
        np.empty((zones, 3)),
        np.empty((sites, 2), dtype=np.int64),
    )
    layout.sites["capacity"] = network.capacity
    return layout


@kernel
def fit_parabolas(curves: Curves, multiplier: Floats, layout: Layout) -> None:
    """Fit each zone through three nodes around the cost at which it earns its multiplier."""
    values, last = curves.values, curves.values.shape[1] - 1
    for index in range(len(multiplier)):
        zone, origin, step = (
            layout.zones[index],
            curves.axis[index, ORIGIN],
            curves.axis[index, STEP],
        )
        zone.least = zone.volume = curves.axis[index, LEAST]
        zone.anchor, zone.profit, zone.bend, zone.choke = origin, values[index, 0], 0.0, math.inf
        if last == 0:
            continue
        # Nodes that lose money are only bounds, unless the zone must be served.
        top = last
        if not layout.required[index]:
            top = max(int(min((break_even(curves, index, 0.0) - origin) / step, last)), 2)
        reach = max(top // 8, 1)
        place = min((break_even(curves, index, multiplier[index]) - origin) / step, top - reach)
        node = max(int(place + 0.5), reach)
        low, middle, high = (
            values[index, node - reach],
            values[index, node],
            values[index, node + reach],
        )
        width = reach * step
        zone.anchor, zone.profit = origin + node * step, middle
        zone.volume = max((low - high) / (2 * width), zone.least)
        zone.bend = max(low - 2 * middle + high, 0.01 * (low - high) * reach / last) / (
            width * width
        )
        if zone.bend > 0:
            zone.choke = zone.anchor + (zone.volume - zone.least) / zone.bend


@inline
def load_of(layout: Layout, index: int, cost: float) -> Load:
    zone = layout.zones[index]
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
def negated(a: Load) -> Load:
    return Load(-a.profit, -a.volume, -a.bend, -a.least)


@inline
def after(layout: Layout, index: int, change: Load) -> tuple[float, float]:
    """A site's value before fixed cost, and its shadow price, were `change` added to it."""
    site = layout.sites[index]
    value, price = site.profit + change.profit, 0.0
    least, bend = site.least + change.least, site.bend + change.bend
    if least > site.capacity:
        value, price = value - site.penalty * (least - site.capacity), site.penalty
    excess = site.volume + change.volume - max(site.capacity, least)
    # Sums drift, so a bend that is all but cancelled counts as none.
    if excess > 0 and bend > 1e-9 * site.bend:
        shadow = excess / bend
        value, price = value - 0.5 * excess * shadow, price + shadow
    return value, price


@inner
def shift_load(layout: Layout, index: int, change: Load, size: int) -> None:
    """Add `change` and `size` zones to a site, and queue it."""
    site, totals = layout.sites[index], layout.totals[0]
    totals.overloaded -= site.least > site.capacity
    totals.overload -= max(site.least - site.capacity, 0.0)
    site.size += size
    if site.size == 0:
        change = negated(Load(site.profit, site.volume, site.bend, site.least))
    value, price = after(layout, index, change)
    site.profit, site.volume = site.profit + change.profit, site.volume + change.volume
    site.bend, site.least = site.bend + change.bend, site.least + change.least
    totals.overloaded += site.least > site.capacity
    totals.overload += max(site.least - site.capacity, 0.0)
    totals.value += value - site.value
    site.value = value
    layout.price[index] = price if site.is_open else math.inf
    if not site.is_queued:
        site.is_queued = 1
        layout.queue[(totals.queue_head + totals.queued) % len(layout.queue)] = index
        totals.queued += 1


@inline
def revalue(layout: Layout, index: int) -> None:
    shift_load(layout, index, Load(0.0, 0.0, 0.0, 0.0), np.int64(0))


@inner
def assign(layout: Layout, index: int, to: int, cost: float) -> None:
    """Serve a zone from site `to` at `cost`, or leave it unserved if `to` is -1."""
    zones, sites, totals = layout.zones, layout.sites, layout.totals[0]
    zone = zones[index]
    if zone.logged != totals.trial:
        zone.logged, entry = totals.trial, layout.zone_log[totals.zones_logged]
        entry[0], entry[1], entry[2] = index, zone.site, zone.cost
        totals.zones_logged += 1
    if zone.site >= 0:
        if zone.previous >= 0:
            zones[zone.previous].next = zone.next
        else:
            sites[zone.site].first = zone.next
        if zone.next >= 0:
            zones[zone.next].previous = zone.previous
        shift_load(layout, zone.site, negated(load_of(layout, index, zone.cost)), np.int64(-1))
    if layout.required[index]:
        totals.missing += (to < 0) - (zone.site < 0)
    zone.site, zone.cost = to, cost
    if to >= 0:
        zone.previous, zone.next, sites[to].first = -1, sites[to].first, index
        if zone.next >= 0:
            zones[zone.next].previous = index
        shift_load(layout, to, load_of(layout, index, cost), np.int64(1))


@inner
def set_open(layout: Layout, index: int, is_open: int) -> None:
    """Open or close a site. Moving its zones is the caller's job."""
    site, totals = layout.sites[index], layout.totals[0]
    if site.logged != totals.trial:
        site.logged, entry = totals.trial, layout.site_log[totals.sites_logged]
        entry[0], entry[1] = index, site.is_open
        totals.sites_logged += 1
    change = is_open - site.is_open
    site.is_open = is_open
    totals.open += change
    totals.value -= change * layout.fixed_cost[index]
    revalue(layout, index)


@inline
def next_queued(layout: Layout) -> int:
    totals = layout.totals[0]
    index = layout.queue[totals.queue_head]
    totals.queue_head, totals.queued = (
        (totals.queue_head + 1) % len(layout.queue),
        totals.queued - 1,
    )
    layout.sites[index].is_queued = 0
    return index


@inline
def begin_trial(layout: Layout) -> None:
    """Keep what has changed so far, and start a new log."""
    totals = layout.totals[0]
    totals.trial, totals.zones_logged, totals.sites_logged = totals.trial + 1, 0, 0
    while totals.queued:
        next_queued(layout)


@inner
def undo_trial(layout: Layout) -> None:
    totals = layout.totals[0]
    for at in range(totals.sites_logged):
        set_open(layout, layout.site_log[at, 0], layout.site_log[at, 1])
    for at in range(totals.zones_logged):
        index, site = int(layout.zone_log[at, 0]), int(layout.zone_log[at, 1])
        if layout.zones[index].site != site:
            assign(layout, index, site, layout.zone_log[at, 2])


@kernel
def lay_out(layout: Layout, site_of: Ints, cost_of: Floats, is_open: Flags) -> None:
    """Start from a plan, with every sum worked out afresh and every site queued."""
    totals = layout.totals[0]
    begin_trial(layout)
    totals.value = totals.overload = 0.0
    totals.open = totals.overloaded = totals.missing = 0
    for index in range(len(is_open)):
        site = layout.sites[index]
        site.profit = site.volume = site.bend = site.least = site.value = 0.0
        site.first, site.size, site.is_open, site.penalty = -1, 0, 0, totals.penalty
        set_open(layout, index, np.int64(is_open[index]))
    for index in range(len(site_of)):
        layout.zones[index].site = -1
        totals.missing += layout.required[index]
        assign(layout, index, site_of[index], cost_of[index])
