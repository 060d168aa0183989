"""First sites, by lazy greedy opening on a sample of the zones."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Codes, Flags, Floats, Ints
from fastlra.knapsack.scaled import Knapsack, fill_fractionally, new_knapsack
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import FREE, OPEN, Lanes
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
# Stranded zones that are looked at in one go.
_STRANDED = 2_000


class _Sites(NamedTuple):
    capacity: Floats
    fixed_cost: Floats
    status: Codes
    min_sites: int
    max_sites: int
    required_volume: float
    next_size: Ints


def greedy_sites(instance: Instance, curves: Curves) -> tuple[Flags, float]:
    """Sites that keep the rules on their count and capacity, and what one more would gain."""
    origin, sites = curves.axis[:, ORIGIN].copy(), len(instance.status)
    profit, volume = profits_at(curves, origin)
    likely = max(min(volume.sum() / (instance.capacity.mean() + 1e-100), sites), instance.min_sites)
    if instance.max_sites < sites:
        likely = instance.max_sites
    weight = sample(volume, max(_SAMPLE, int(_SAMPLE_PER_SITE * likely)))
    most = min(sites, math.ceil(_NEIGHBOURS * sites / max(likely, 1)))
    most = max(most, min(sites, _FEW_LANES // max(int(np.count_nonzero(weight)), 1)))
    listing = instance.list_lanes(np.zeros(sites), most * (weight > 0))
    by_zone = listing.by_zone
    # What a unit pays while its zone has no site. If it must have one, any site is better.
    dearest = origin.copy()
    np.maximum.at(dearest, by_zone.owners(), by_zone.cost)
    rent = (instance.fixed_cost / (instance.capacity + 1e-100))[instance.capacity > 0]
    dear = 3 * dearest - 2 * origin + 2 * rent.max(initial=0.0)
    paying = np.where(instance.required, dear, origin + profit / (volume + 1e-100))
    rules = instance.min_sites, instance.max_sites, instance.required_volume, instance.next_size
    fill = _FILL
    if instance.max_sites < sites:
        fill = min(max(fill, volume.sum() / (likely * instance.capacity.mean() + 1e-100)), 1.0)
    if instance.is_uncapacitated:
        fill = 1.0
    terms = _Sites(fill * instance.capacity, instance.fixed_cost, instance.status, *rules)
    is_open, gain = _open(by_zone, weight, paying, terms)
    _enlarge(instance, is_open)
    return instance.one_size_each(is_open, instance.capacity), gain


def reach_more(instance: Instance, is_open: Flags, is_stranded: Flags) -> Flags:
    """`is_open` with sites added, as far as `max_sites` allows, that reach the stranded zones."""
    sites, stranded = len(is_open), np.flatnonzero(is_stranded)
    weight = np.zeros(len(is_stranded))
    weight[stranded[:: len(stranded) // _STRANDED + 1]] = 1.0
    by_zone = instance.list_lanes(np.zeros(sites), sites * (weight > 0)).by_zone
    status = np.where(is_open, OPEN, instance.status).astype(np.int8)
    # A site is worth the count of zones that it reaches. Its fixed cost only breaks ties.
    fixed_cost = instance.fixed_cost / (2 * instance.fixed_cost.max() + 1e-300)
    terms = _Sites(
        np.full(sites, weight.sum()),
        fixed_cost,
        status,
        0,
        instance.max_sites,
        0.0,
        instance.next_size,
    )
    return _open(by_zone._replace(cost=0 * by_zone.cost), weight, weight.copy(), terms)[0]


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
    capacity = instance.capacity
    free = np.flatnonzero(instance.status == FREE)
    free = free[np.argsort(capacity[free], kind="stable")]
    for small, large in zip(free[is_open[free]], free[~is_open[free]][::-1], strict=False):
        if capacity.dot(is_open) >= instance.required_volume or capacity[large] <= capacity[small]:
            return
        is_open[small], is_open[large] = False, True


def _open(by_zone: Lanes, weight: Floats, paying: Floats, terms: _Sites) -> tuple[Flags, float]:
    sites = len(terms.status)
    is_open, gain = np.zeros(sites, dtype=bool), np.full(sites, math.inf)
    sack = new_knapsack(int(np.count_nonzero(weight)), 0)
    best = _open_in_turn(by_zone.transposed(sites), weight, paying, terms, sack, gain, is_open)
    return is_open, best


@kernel
def _open_in_turn(
    lanes: Lanes,
    weight: Floats,
    paying: Floats,
    terms: _Sites,
    sack: Knapsack,
    gain: Floats,
    is_open: Flags,
) -> float:
    """Open the site that saves most, again and again. Returns the gain of the best one left.

    Gains only fall as sites open, so a site whose last gain is below the best needs no new one.
    """
    count, held = 0, 0.0
    for site in range(len(gain)):
        if terms.status[site] != FREE:
            gain[site] = -math.inf
        if terms.status[site] == OPEN:
            _saving(lanes, weight, paying, terms.capacity[site], sack, site, True)
            is_open[site], count, held = True, count + 1, held + terms.capacity[site]
    while True:
        first = 0
        for site in range(len(gain)):
            other = terms.next_size[site] if is_open[site] else site
            while other != site:
                gain[other], other = -math.inf, terms.next_size[other]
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
        is_needed = count < terms.min_sites or held < terms.required_volume
        if best < 0 or count >= terms.max_sites or not (most > 0 or is_needed):
            return max(most, 0.0)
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
