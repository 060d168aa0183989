"""A required zone's neighbourhood is the sites that it has a lane from. One of them must open."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Ints
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import Lanes
from fastlra.lanes.store import COORDINATES, SPARSE
from fastlra.runtime.jit import kernel

# Zones that are looked at, the most sites in a neighbourhood that matters, and how many are kept.
_MOST_ZONES, _LARGEST, _MOST_KEPT = 30_000, 62, 4_000


class Neighbourhoods(NamedTuple):
    # One zone that has each, and their sites.
    zones: Ints
    sites: Lanes


def small_neighbourhoods(instance: Instance) -> Neighbourhoods | None:
    """Those that forbidden lanes make small, or None. Of very many zones, a sample gives them."""
    store, usable = instance.store, int(np.count_nonzero(instance.no_price == 0))
    if not instance.any_required:
        return None
    if store.kind == COORDINATES:
        has_all = store.longest_chord == math.inf
    else:
        has_all = store.kind != SPARSE and store.cost.max() < math.inf
    if has_all and store.surcharge.max(initial=0.0) < math.inf:
        return None
    zones = np.flatnonzero(instance.required)
    found = neighbourhoods_of(
        instance, zones[:: len(zones) // _MOST_ZONES + 1], min(_LARGEST, usable - 1)
    )
    return found if len(found.zones) else None


def neighbourhoods_of(instance: Instance, zones: Ints, largest: int) -> Neighbourhoods:
    """The zones' neighbourhoods of up to `largest` sites, less any that holds another."""
    sites, most = len(instance.status), np.zeros(len(instance.least), dtype=np.int64)
    most[zones] = min(largest + 1, sites)
    by_zone = instance.list_lanes(np.zeros(sites), most).by_zone
    size = np.diff(by_zone.start)
    zones = zones[(size[zones] > 0) & (size[zones] <= largest)]
    zones, is_kept = zones[np.argsort(size[zones], kind="stable")], np.zeros(len(size), dtype=bool)
    _keep_minimal(by_zone, zones, np.full(sites, -1), np.empty(_MOST_KEPT, np.int64), is_kept)
    return Neighbourhoods(np.flatnonzero(is_kept), by_zone.of_owners(is_kept))


@kernel
def _keep_minimal(by_zone: Lanes, zones: Ints, mark: Ints, kept: Ints, is_kept: Flags) -> None:
    """`zones` must be in order of size."""
    start, sites, _ = by_zone
    count = 0
    for zone in zones:
        for site in sites[start[zone] : start[zone + 1]]:
            mark[site] = zone
        holds_another = False
        for other in kept[:count]:
            at = start[other]
            while at < start[other + 1] and mark[sites[at]] == zone:
                at += 1
            if at == start[other + 1]:
                holds_another = True
                break
        if not holds_another and count < len(kept):
            kept[count], is_kept[zone], count = zone, True, count + 1
