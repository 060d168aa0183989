"""One way to read a zone's lanes, whether they come as a matrix, a sparse array or coordinates."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Indices, Ints
from fastlra.jit import inline, inner
from fastlra.model.lanes import EARTH_RADIUS_KM, Distance, reach_km
from fastlra.model.problem import Problem
from fastlra.model.table import Table, read_only

MATRIX, SPARSE, COORDINATES = range(3)
# Keys are tested this many at a time, by a count that vectorises; most runs hold no candidate.
_RUN = 32

_NO_FLOATS, _NO_INTS = read_only(np.empty(0)), read_only(np.empty(0, dtype=np.int64))
_NO_POINTS = np.empty((3, 0))


class Store(NamedTuple):
    """All of a problem's lanes. Only the fields of its `kind` are filled."""

    kind: int
    # The matrix row by row, or the stored entries, with their rows' starts and their sites.
    cost: Floats
    start: Ints
    site: Ints
    # Points on the unit sphere, one row a coordinate.
    zone_points: Floats
    site_points: Floats
    cost_per_radian: float
    longest_chord: float
    # What a unit costs at each site before the lane, and how much each site holds.
    site_cost: Floats
    capacity: Floats
    pins: Ints

    def count_lanes(self, first: int, last: int, most: Ints | None = None) -> int:
        """How many lanes zones `first` to `last` have, counting at most its `most` for each."""
        if self.kind != SPARSE:
            return (
                (last - first) * len(self.capacity) if most is None else int(most[first:last].sum())
            )
        counts = np.diff(self.start[first : last + 1])
        return int((counts if most is None else np.minimum(counts, most[first:last])).sum())


class Row(NamedTuple):
    """Scratch space for one zone: a key for each lane, and a heap of the places of the lowest."""

    key: Floats
    heap: Indices


def new_row(store: Store) -> Row:
    return Row(np.empty(len(store.capacity)), np.empty(len(store.capacity), dtype=np.int32))


def open_store(problem: Problem, capacity: Floats) -> Store:
    lanes, site_cost = problem.lanes, problem.unit_cost + problem.sites.inbound_cost
    cost, start, site = _NO_FLOATS, _NO_INTS, _NO_INTS
    points, rate, longest = (_NO_POINTS, _NO_POINTS), 0.0, math.inf
    if isinstance(lanes, np.ndarray):
        kind, cost = MATRIX, lanes.reshape(-1)
    elif isinstance(lanes, Distance):
        kind, points = COORDINATES, (_points(problem.zones), _points(problem.sites))
        site_cost += lanes.base_cost
        rate = lanes.cost_per_km * lanes.road_factor * EARTH_RADIUS_KM
        # Halfway into the model's allowance, so that rounding neither adds nor loses a lane.
        angle = (reach_km(lanes) - 5e-10) / EARTH_RADIUS_KM
        longest = 2 * math.sin(angle / 2) if angle < math.pi else math.inf
    else:
        kind, cost = SPARSE, lanes.data
        start, site = (read_only(a.astype(np.int64)) for a in (lanes.indptr, lanes.indices))
    return Store(
        kind, cost, start, site, *points, rate, longest, site_cost, capacity, problem._pins
    )


def _points(table: Table) -> Floats:
    assert table.latitude is not None and table.longitude is not None
    north, east = np.radians(table.latitude), np.radians(table.longitude)
    return np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def cheapest_costs(store: Store) -> Floats:
    """For each zone, a landed cost that none of its lanes is below."""
    zones, at_site = len(store.pins), store.site_cost.min()
    if store.kind == COORDINATES:
        return np.full(zones, at_site)
    if store.kind == MATRIX:
        lane = store.cost.reshape(zones, -1).min(axis=1)
    else:
        lane = np.minimum.reduceat(np.append(store.cost, np.inf), store.start[:-1])
    return at_site + np.where(lane < np.inf, lane, 0.0)


@inline
def site_at(store: Store, zone: int, place: int) -> int:
    return store.site[store.start[zone] + place] if store.kind == SPARSE else place


@inline
def _squared_chord(store: Store, zone: int, site: int) -> float:
    x = store.zone_points[0, zone] - store.site_points[0, site]
    y = store.zone_points[1, zone] - store.site_points[1, site]
    z = store.zone_points[2, zone] - store.site_points[2, site]
    return x * x + y * y + z * z


@inline
def cost_at(store: Store, zone: int, place: int) -> float:
    """The landed cost of a zone's lane."""
    if store.kind == COORDINATES:
        half_chord = min(0.5 * math.sqrt(_squared_chord(store, zone, place)), 1.0)
        return store.site_cost[place] + store.cost_per_radian * 2 * math.asin(half_chord)
    first = store.start[zone] if store.kind == SPARSE else zone * len(store.capacity)
    return store.site_cost[site_at(store, zone, place)] + store.cost[first + place]


@inline
def _fill_keys(store: Store, zone: int, charge: Floats, key: Floats) -> int:
    """Each lane's cost plus its site's `charge`, or a little less, and `inf` if it is barred."""
    count = len(charge)
    if store.kind == MATRIX:
        costs = store.cost[zone * count :]
        for site in range(count):
            key[site] = costs[site] + charge[site]
    elif store.kind == COORDINATES:
        for site in range(count):
            square = _squared_chord(store, zone, site)
            chord = math.sqrt(square)
            # The arc's series has only positive terms, so its first few are a lower bound.
            arc = chord * (1 + square * (1 / 24 + square * (3 / 640 + square * (5 / 7168))))
            near = store.cost_per_radian * arc + charge[site]
            key[site] = near if chord <= store.longest_chord else math.inf
    else:
        first = store.start[zone]
        count = store.start[zone + 1] - first
        for place in range(count):
            key[place] = store.cost[first + place] + charge[store.site[first + place]]
    pin = store.pins[zone]
    if pin >= 0:
        for place in range(count):
            if site_at(store, zone, place) != pin:
                key[place] = math.inf
    return count


@inner
def lowest_lanes(
    store: Store, zone: int, least: float, charge: Floats, row: Row, most: int
) -> tuple[int, float]:
    """Put the places of a zone's `most` lowest keys in `row.heap`, highest first if it is full.

    Returns their count and a key that no other lane is below. `charge` includes `site_cost`,
    and a lane whose site cannot hold the zone's `least` volume does not count.
    """
    key, heap = row.key, row.heap
    lanes = _fill_keys(store, zone, charge, key)
    count, worst, runs = 0, math.inf, (lanes + _RUN - 1) // _RUN
    # Each zone starts somewhere else, so that equal sites share the zones between them.
    run = zone % runs if runs else 0
    for _ in range(runs):
        first = run * _RUN
        keys = key[first : min(first + _RUN, lanes)]
        run = run + 1 if run + 1 < runs else 0
        below = 0
        for at in range(len(keys)):
            below += keys[at] < worst
        if below == 0:
            continue
        for place in range(first, first + len(keys)):
            if key[place] >= worst or least > store.capacity[site_at(store, zone, place)]:
                continue
            if count == most:
                _sink(key, heap, np.int64(count), np.int64(0), place)
            else:
                heap[count] = place
                count += 1
                if count == most and most < lanes:
                    for node in range(count // 2 - 1, -1, -1):
                        _sink(key, heap, np.int64(count), node, np.int64(heap[node]))
            if count == most and most < lanes:
                worst = key[heap[0]]
    return count, worst


@inline
def _sink(key: Floats, heap: Indices, count: int, node: int, place: int) -> None:
    while 2 * node + 1 < count:
        child = 2 * node + 1
        if child + 1 < count and key[heap[child + 1]] > key[heap[child]]:
            child += 1
        if key[heap[child]] <= key[place]:
            break
        heap[node], node = heap[child], child
    heap[node] = place
