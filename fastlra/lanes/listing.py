"""Choose the lanes that the search iterates on: all of them, or a short list for each zone."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Indices, Ints
from fastlra.lanes.network import Lanes
from fastlra.lanes.scan import Row, cost_at, lowest_lanes, new_row, set_charges, site_at
from fastlra.lanes.store import COORDINATES, Store
from fastlra.runtime.jit import inline, kernel
from fastlra.runtime.workers import Workers

# Lanes read in one task.
_TASK = 2_000_000
# Fewer zones than this are scanned sooner than a store is cut down.
_FEW_ZONES = 500
# Lists grow no further than this many lanes in all.
MOST_LANES = 24_000_000
_NO_SITES, _NO_COSTS = np.empty(0, np.int32), np.empty(0)


class Listing(NamedTuple):
    """Each zone's listed lanes, and what is known of their costs with site prices added."""

    by_zone: Lanes
    lowest: Floats
    # No unlisted lane costs less than this. It is `inf` where all are listed.
    rest: Floats
    is_complete: bool


class Wanted(NamedTuple):
    least: Floats
    most: Ints
    radius: Floats
    longest: Ints


def list_lanes(
    store: Store,
    least: Floats,
    price: Floats,
    most: Ints,
    workers: Workers,
    kept: Lanes | None = None,
    shake: tuple[np.random.Generator, float] | None = None,
    radius: Floats | None = None,
) -> Listing:
    """Each zone's `most` cheapest lanes at the sites' `price`, and its `kept` lanes too.

    With `radius`, a zone gets all lanes below its own, as far as memory allows, and `most` more.

    With `shake`, every few zones see the prices raised at random by up to that much.
    """
    zones, sites = len(least), len(price)
    if (lift := -price[price.argmin()]) > 0:
        # A site below its least load has a negative price, and the scan needs keys of at least 0.
        radius = None if radius is None else radius + lift
        listing = list_lanes(store, least, price + lift, most, workers, kept, shake, radius)
        return listing._replace(lowest=listing.lowest - lift, rest=listing.rest - lift)
    if kept is None:
        kept = Lanes(np.zeros(zones + 1, dtype=np.int64), _NO_SITES, _NO_COSTS)
    if zones > _FEW_ZONES:
        store = store.among(price < math.inf)
    longest = most
    if radius is not None:
        longest = np.minimum(most + max(MOST_LANES // zones, 1), sites)
    wanted = Wanted(least, most, _NO_COSTS if radius is None else radius, longest)
    start, lowest, rest = np.zeros(zones + 1, dtype=np.int64), np.empty(zones), np.empty(zones)
    size = max(_TASK // max(store.count_lanes(0, zones) // zones, 300), 1)
    if shake is not None:
        size, seed = min(size, zones // (2 * sites) + 1), int(shake[0].integers(2**62))
        if size * sites < _TASK // 100:
            # Tasks this small are all Python, and threads would only queue for it.
            workers = Workers(1, workers.check)

    def scan(first: int, last: int) -> tuple[Indices, Floats]:
        charge = store.site_cost + price
        if shake is not None:
            charge += np.random.default_rng([seed, first]).uniform(0, shake[1], sites)
        room = store.count_lanes(first, last, longest) + kept.start[last] - kept.start[first]
        part = Listing(Lanes(start, np.empty(room, np.int32), np.empty(room)), lowest, rest, False)
        used = scan_zones(store, wanted, charge, kept, new_row(store), part, first, last)
        return part.by_zone.other[:used], part.by_zone.cost[:used]

    parts = workers.split(scan, zones, size)
    others, costs = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    return Listing(
        Lanes(start.cumsum(), others, costs), lowest, rest, rest.item(rest.argmin()) == math.inf
    )


@kernel
def scan_zones(
    store: Store,
    wanted: Wanted,
    charge: Floats,
    kept: Lanes,
    row: Row,
    out: Listing,
    first: int,
    last: int,
) -> int:
    """List zones `first` to `last`, with each one's count where its end will be."""
    counts, sites, costs = out.by_zone
    used = 0
    if store.kind == COORDINATES:
        set_charges(store.site, charge, row.charge, row.run_charge)
    for zone in range(first, last):
        near, count, out.rest[zone] = 0, 0, -math.inf
        most, radius = wanted.most[zone], wanted.radius[zone] if len(wanted.radius) else -math.inf
        while most:
            found = lowest_lanes(store, zone, wanted.least[zone], charge, row, most, radius)
            near, count, out.rest[zone] = found
            if near + count <= wanted.longest[zone]:
                break
            most, radius = wanted.longest[zone], -math.inf
        begin, lowest = used, math.inf
        for at in range(near + count):
            place = row.within[at] if at < near else row.heap[at - near]
            site = site_at(store, zone, place)
            cost = cost_at(store, zone, place, site)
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
