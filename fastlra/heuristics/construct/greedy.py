"""First sites, by lazy greedy opening on a sample of the zones."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Codes, Flags, Floats, Ints
from fastlra.knapsack.scaled import Knapsack, fill_fractionally, new_knapsack
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import Lanes
from fastlra.lanes.site_limits import (
    FREE,
    FULL,
    HIGH,
    NEEDED,
    OPEN,
    SiteLimits,
    take,
    take_forced,
    verdict_on,
)
from fastlra.pricing.curves import ORIGIN, Curves, profits_at
from fastlra.runtime.jit import inner, kernel

# The sample has at least this many zones, and this many for each site that is likely to open.
_SAMPLE, _SAMPLE_PER_SITE = 1_000, 10
# A sampled zone lists the lanes to about this many of the sites that will open.
_NEIGHBOURS = 12
# It lists more while that makes no more lanes than this.
_FEW_LANES = 300_000
# Sites are filled this far. Full ones would leave the last zones nowhere near to go.
_FILL = 0.8


class _Sites(NamedTuple):
    capacity: Floats
    fixed_cost: Floats
    status: Codes
    limits: SiteLimits
    required_volume: float


def greedy_sites(instance: Instance, curves: Curves, far_price: float = 0.0) -> tuple[Flags, float]:
    """Sites that keep the rules on their count and capacity, and what one more would gain.

    A unit that does not count towards the service costs `far_price` more.
    """
    origin, sites = curves.axis[:, ORIGIN].copy(), len(instance.status)
    profit, volume = profits_at(curves, origin)
    likely = max(
        min(volume.sum() / (instance.capacity.mean() + 1e-100), sites), instance.limits.min_sites
    )
    if instance.limits.max_sites < sites:
        likely = instance.limits.max_sites
    weight = sample(volume, max(_SAMPLE, int(_SAMPLE_PER_SITE * likely)))
    most = min(sites, math.ceil(_NEIGHBOURS * sites / max(likely, 1)))
    most = max(most, min(sites, _FEW_LANES // max(int(np.count_nonzero(weight)), 1)))
    rules = instance.rules
    if far_price and rules and rules.has_radius:
        by_zone = instance.list_nearest(np.ones(sites, dtype=bool), most * (weight > 0))
        by_zone.cost[:] += far_price * rules.is_far(by_zone.owners(), by_zone.other)
    else:
        by_zone = instance.list_lanes(np.zeros(sites), most * (weight > 0)).by_zone
    # What a unit pays while its zone has no site. If it must have one, any site is better.
    highest = origin.copy()
    np.maximum.at(highest, by_zone.owners(), by_zone.cost)
    rent = (instance.outlay / (instance.capacity + 1e-100))[instance.capacity > 0]
    high_cost = 3 * highest - 2 * origin + 2 * rent.max(initial=0.0)
    paying = np.where(instance.required, high_cost, origin + profit / (volume + 1e-100) + far_price)
    fill = _FILL
    if instance.limits.max_sites < sites:
        fill = min(max(fill, volume.sum() / (likely * instance.capacity.mean() + 1e-100)), 1.0)
    if instance.is_uncapacitated:
        fill = 1.0
    terms = _Sites(
        fill * instance.capacity,
        instance.fixed_cost,
        instance.status,
        instance.limits,
        instance.required_volume,
    )
    is_open, gain = _open(by_zone, weight, paying, terms)
    _enlarge(instance, is_open)
    return is_open, gain


def sample(volume: Floats, count: int) -> Floats:
    """The volume that each zone stands for in a systematic sample of about `count`; 0 if none."""
    if len(volume) <= count or not volume.any():
        return volume
    share = volume.sum() / count
    is_large = volume >= share
    picks = np.diff((volume * ~is_large).cumsum() // share, prepend=0.0)
    return np.where(is_large, volume, share * picks)


def _enlarge(instance: Instance, is_open: Flags) -> None:
    """Trade the smallest sites for the largest until the required zones can fit."""
    capacity, set_of = instance.capacity, instance.limits.set_of
    free = np.flatnonzero(instance.status == FREE)
    free = free[np.argsort(capacity[free], kind="stable")]
    for large in free[~is_open[free]][::-1]:
        smaller = free[is_open[free] & (capacity[free] < capacity[large])]
        if capacity.dot(is_open) >= instance.required_volume or not len(smaller):
            return
        for small in (smaller[0], *smaller[set_of[smaller] == set_of[large]][:1]):
            is_open[small], is_open[large] = False, True
            if instance.limits.allow(is_open):
                break
            is_open[small], is_open[large] = True, False


def _open(by_zone: Lanes, weight: Floats, paying: Floats, terms: _Sites) -> tuple[Flags, float]:
    sites = len(terms.status)
    is_open, gain = np.zeros(sites, dtype=bool), np.full(sites, math.inf)
    sack = new_knapsack(int(np.count_nonzero(weight)), 0)
    lanes, taken = by_zone.transposed(sites), terms.limits.new_counts()
    best = _open_in_turn(lanes, weight, paying, terms, sack, gain, taken, is_open)
    return is_open, best


@kernel
def _open_in_turn(
    lanes: Lanes,
    weight: Floats,
    paying: Floats,
    terms: _Sites,
    sack: Knapsack,
    gain: Floats,
    taken: Ints,
    is_open: Flags,
) -> float:
    """Open the site that saves most, again and again. Returns the gain of the best one left.

    Gains only fall as sites open, so a site whose last gain is below the best needs no new one.
    """
    limits, count, held, stops_paying = terms.limits, 0, 0.0, False
    places = take_forced(limits, terms.status, taken)
    for site in range(len(gain)):
        if terms.status[site] != FREE:
            gain[site] = -math.inf
        if terms.status[site] == OPEN:
            _saving(lanes, weight, paying, terms.capacity[site], sack, site, True)
            is_open[site], count, held = True, count + 1, held + terms.capacity[site]
    while True:
        first, is_full = 0, count >= limits.sets[-1, HIGH]
        for site in range(0 if is_full else len(gain)):
            verdict = verdict_on(limits, taken, site)
            if verdict == FULL or (stops_paying and verdict != NEEDED):
                gain[site] = -math.inf
        for site in range(len(gain)):
            first = site if gain[site] > gain[first] else first
        best, most = -1, -math.inf
        for turn in range(len(gain)):
            site = (first + turn) % len(gain)
            if gain[site] > most:
                saving = _saving(lanes, weight, paying, terms.capacity[site], sack, site, False)
                gain[site] = saving - terms.fixed_cost[site]
                if gain[site] > most:
                    best, most = site, gain[site]
        is_wanted = most > 0 or held < terms.required_volume
        if best < 0 or is_full or not (is_wanted or places):
            return max(most, 0.0)
        if not (is_wanted or stops_paying):
            stops_paying = True
            continue
        places -= verdict_on(limits, taken, best) == NEEDED
        take(limits, taken, best)
        _saving(lanes, weight, paying, terms.capacity[best], sack, best, True)
        is_open[best], gain[best] = True, -math.inf
        count, held = count + 1, held + terms.capacity[best]


@inner
def _saving(
    lanes: Lanes,
    weight: Floats,
    paying: Floats,
    capacity: float,
    sack: Knapsack,
    site: int,
    takes: bool,
) -> float:
    """What a site saves the zones that gain most by it. With `takes`, they then pay its costs."""
    count, load, saving = 0, 0.0, 0.0
    for lane in range(lanes.start[site], lanes.start[site + 1]):
        zone = lanes.other[lane]
        if lanes.cost[lane] < paying[zone] and capacity > 0:
            volume = min(weight[zone], capacity)
            sack.profit[count] = volume * (paying[zone] - lanes.cost[lane])
            sack.weight[count], sack.part[count], sack.cells[count] = volume, 1.0, lane
            count, load = count + 1, load + volume
    if load > capacity:
        fill_fractionally(sack, count, capacity, capacity)
    for item in range(count):
        saving += sack.part[item] * sack.profit[item]
        if takes:
            lane = sack.cells[item]
            zone = lanes.other[lane]
            paying[zone] -= sack.part[item] * (paying[zone] - lanes.cost[lane])
    return saving
