"""Find a zone's cheapest lanes among all of them.

A lane's key is its cost plus a charge at its site. Each run of lanes gets a lower limit on its
keys: their minimum where the lanes are stored, and the distance to a ball around the run's sites
where they come from coordinates. Runs are opened from the lowest limit up, until none can matter.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Indices, Ints
from fastlra.lanes.store import COORDINATES, MATRIX, RUN, SPARSE, Store
from fastlra.runtime.jit import inline, inner

# The arc over a chord, divided by the chord, in powers of the chord's square.
_SERIES = tuple(math.comb(2 * n, n) / (16**n * (2 * n + 1)) for n in range(10))


class Row(NamedTuple):
    """Scratch space. A lane's place is its position among its zone's lanes.

    Floats that are not negative sort as their bits do, and a minimum of integers vectorises.
    """

    key: Floats
    key_bits: Ints
    limit: Floats
    limit_bits: Ints
    # The places of the lowest keys.
    heap: Indices
    # The places of the keys below a radius.
    within: Indices
    # For coordinates, the charges by place and the least in each run.
    charge: Floats
    run_charge: Floats


def new_row(store: Store) -> Row:
    runs = -(-len(store.capacity) // RUN)
    key, limit = np.empty(runs * RUN), np.empty(runs)
    heap, within = np.empty((2, len(key)), dtype=np.int32)
    return Row(
        key,
        key.view(np.int64),
        limit,
        limit.view(np.int64),
        heap,
        within,
        np.empty(len(key)),
        np.empty(runs),
    )


@inner
def set_charges(site: Ints, charge: Floats, by_place: Floats, by_run: Floats) -> None:
    """Fill a row's `charge` and `run_charge`, which only coordinates need."""
    for place in range(len(site)):
        run = place // RUN
        by_place[place] = charge[site[place]]
        by_run[run] = min(by_run[run], by_place[place]) if place % RUN else by_place[place]


@inline
def site_at(store: Store, zone: int, place: int) -> int:
    if store.kind == MATRIX:
        return place
    return store.site[store.start[zone] + place if store.kind == SPARSE else place]


@inline
def _squared(points: Floats, at: int, x: float, y: float, z: float) -> float:
    x, y, z = x - points[0, at], y - points[1, at], z - points[2, at]
    return x * x + y * y + z * z


@inline
def _arc(square: float) -> float:
    """The angle whose chord has this square. Up to 2,000 km, a series is exact and quicker."""
    if square > 0.1:
        return 2 * math.asin(min(0.5 * math.sqrt(square), 1.0))
    even, odd, fourth = 0.0, 0.0, square * square
    for term in range(len(_SERIES) - 2, -1, -2):
        even, odd = even * fourth + _SERIES[term], odd * fourth + _SERIES[term + 1]
    return math.sqrt(square) * (even + square * odd)


@inline
def _surcharge(store: Store, zone: int, row: int) -> float:
    total, mix = 0.0, store.mix
    for at in range(mix.start[zone], mix.start[zone + 1]):
        total += mix.share[at] * store.surcharge[row, mix.product[at]]
    return total


@inline
def cost_at(store: Store, zone: int, place: int, site: int) -> float:
    """The landed cost of a zone's lane."""
    at_site = store.site_cost[site]
    if len(store.mix.start):
        at_site += _surcharge(store, zone, site) + _surcharge(store, zone, len(store.capacity))
    if store.kind == COORDINATES:
        own = store.zone_points
        square = _squared(store.site_points, place, own[0, zone], own[1, zone], own[2, zone])
        return at_site + store.cost_per_radian * _arc(square)
    first = store.start[zone] if store.kind == SPARSE else zone * len(store.capacity)
    return at_site + store.cost[first + place]


@inline
def _limit_stored(store: Store, zone: int, charge: Floats, row: Row) -> int:
    """Fill in all keys and each run's least. Returns the count of lanes."""
    key, count = row.key, len(charge)
    if store.kind == MATRIX:
        costs = store.cost[zone * count :]
        for place in range(count):
            key[place] = costs[place] + charge[place]
    else:
        first = store.start[zone]
        count = store.start[zone + 1] - first
        for place in range(count):
            key[place] = store.cost[first + place] + charge[store.site[first + place]]
    for place in range(count, -(-count // RUN) * RUN):
        key[place] = math.inf
    for run in range(-(-count // RUN)):
        row.limit_bits[run] = _least(row.key_bits[run * RUN :], RUN)
    return count


@inline
def _least(values: Ints, count: int) -> int:
    least = values[0]
    for at in range(count):
        least = values[at] if values[at] < least else least
    return least


@inner
def lowest_lanes(
    store: Store, zone: int, least: float, charge: Floats, row: Row, most: int, radius: float
) -> tuple[int, int, float]:
    """Put a zone's places with keys below `radius` in `row.within`, and the next `most` in `heap`.

    Returns both counts, and a key that no other lane is below. `charge` includes `site_cost`. A
    lane does not count if the zone is pinned elsewhere, or its `least` volume cannot fit.
    """
    key, heap, limit, pin = row.key, row.heap, row.limit, store.pins[zone]
    rate, longest, lanes = store.cost_per_radian, store.longest_chord, len(store.site)
    x = y = z = 0.0
    # Keys leave out the surcharge that all the zone's lanes share. It would slacken the limits.
    shared = _surcharge(store, zone, len(store.capacity)) if len(store.mix.start) else 0.0
    radius -= shared
    if store.kind == COORDINATES:
        x, y, z = store.zone_points[0, zone], store.zone_points[1, zone], store.zone_points[2, zone]
        for run in range(store.balls.shape[1]):
            chord = max(math.sqrt(_squared(store.balls, run, x, y, z)) - store.balls[3, run], 0.0)
            limit[run] = rate * chord + row.run_charge[run] if chord <= longest else math.inf
    else:
        lanes = _limit_stored(store, zone, charge, row)
    near, count, worst, runs = 0, 0, math.inf, -(-lanes // RUN)
    for run in range(runs):
        if most < lanes:
            lowest, run = _least(row.limit_bits, runs), 0
            while row.limit_bits[run] != lowest:
                run += 1
            if limit[run] >= worst:
                break
            limit[run] = math.inf
        first = run * RUN
        size = min(RUN, lanes - first)
        if store.kind == COORDINATES:
            for place in range(np.uint64(first), np.uint64(first + size)):
                square = _squared(store.site_points, place, x, y, z)
                chord = math.sqrt(square)
                # The arc's series has only positive terms, so its first few are a lower limit.
                arc = chord * (1 + square * (1 / 24 + square * (3 / 640 + square * (5 / 7168))))
                key[place] = rate * arc + row.charge[place] if chord <= longest else math.inf
        for at in range(first, first + size):
            if key[at] >= worst:
                continue
            site = site_at(store, zone, at)
            if least > store.capacity[site] or (pin >= 0 and site != pin):
                continue
            if len(store.mix.start):
                key[at] += _surcharge(store, zone, site)
                if key[at] >= worst:
                    continue
            if key[at] < radius:
                row.within[near] = at
                near += 1
                continue
            if count < most:
                count += 1
                _rise(key, heap, count - 1, at)
            else:
                _sink(key, heap, count, at)
            if count == most and most < lanes:
                worst = key[heap[0]]
    return near, count, worst + shared


@inline
def _rise(key: Floats, heap: Indices, node: int, place: int) -> None:
    while node and key[heap[(node - 1) >> 1]] < key[place]:
        heap[node], node = heap[(node - 1) >> 1], (node - 1) >> 1
    heap[node] = place


@inline
def _sink(key: Floats, heap: Indices, count: int, place: int) -> None:
    """Put `place` in the stead of the highest key."""
    node = 0
    while 2 * node + 1 < count:
        child = 2 * node + 1
        if child + 1 < count and key[heap[child + 1]] > key[heap[child]]:
            child += 1
        if key[heap[child]] <= key[place]:
            break
        heap[node], node = heap[child], child
    heap[node] = place
