"""Choose the lanes that the search iterates on: all of them, or a short list for each zone."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Indices
from fastlra.jit import inline, kernel
from fastlra.search.network import Lanes
from fastlra.search.store import Row, Store, cost_at, lowest_lanes, new_row, site_at
from fastlra.workers import Workers

# Lanes read in one task.
_TASK = 2_000_000
_NO_SITES, _NO_COSTS = np.empty(0, np.int32), np.empty(0)


class Listing(NamedTuple):
    """Each zone's listed lanes, and what is known of their costs with site prices added."""

    by_zone: Lanes
    lowest: Floats
    # No unlisted lane costs less than this. It is `inf` where all are listed.
    rest: Floats
    is_complete: bool


def list_lanes(
    store: Store,
    least: Floats,
    price: Floats,
    most: int,
    workers: Workers,
    kept: Lanes | None = None,
) -> Listing:
    """The `most` cheapest lanes of each zone at the sites' `price`, and the `kept` lanes too."""
    zones, sites = len(least), len(price)
    if kept is None:
        kept = Lanes(np.zeros(zones + 1, dtype=np.int64), _NO_SITES, _NO_COSTS)
    charge = store.site_cost + price
    start, lowest, rest = np.zeros(zones + 1, dtype=np.int64), np.empty(zones), np.empty(zones)

    def scan(first: int, last: int) -> tuple[Indices, Floats]:
        room = store.count_lanes(first, last, most) + kept.start[last] - kept.start[first]
        part = Listing(Lanes(start, np.empty(room, np.int32), np.empty(room)), lowest, rest, False)
        used = _scan(store, least, charge, most, kept, new_row(store), part, first, last)
        return part.by_zone.other[:used], part.by_zone.cost[:used]

    parts = workers.split(
        scan,
        zones,
        max(_TASK // max(store.count_lanes(0, zones, sites) // zones, 30 * min(most, 50)), 1),
    )
    others, costs = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    return Listing(Lanes(start.cumsum(), others, costs), lowest, rest, bool(rest.min() == math.inf))


@kernel
def _scan(
    store: Store,
    least: Floats,
    charge: Floats,
    most: int,
    kept: Lanes,
    row: Row,
    out: Listing,
    first: int,
    last: int,
) -> int:
    """List zones `first` to `last`, with each one's count where its end will be."""
    counts, sites, costs = out.by_zone
    used = 0
    for zone in range(first, last):
        count, out.rest[zone] = lowest_lanes(store, zone, least[zone], charge, row, most)
        begin, lowest = used, math.inf
        for at in range(count):
            place = np.int64(row.heap[at])
            site, cost = site_at(store, zone, place), cost_at(store, zone, place)
            sites[used], costs[used] = site, cost
            lowest = min(lowest, cost + (charge[site] - store.site_cost[site]))
            used += 1
        for lane in range(kept.start[zone], kept.start[zone + 1]):
            if not _holds(sites[begin:used], kept.other[lane]):
                sites[used], costs[used] = kept.other[lane], kept.cost[lane]
                used += 1
        out.lowest[zone], counts[zone + 1] = lowest, used - begin
    return used


@inline
def _holds(sites: Indices, site: int) -> bool:
    found = False
    for other in sites:
        found |= other == site
    return found
