"""One way to read a zone's lanes, whether they come as a matrix, a sparse array or coordinates."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.model.access import pins_of, site_unit_cost, surcharge_of
from fastlra.model.geometry import EARTH_RADIUS_KM, points_of
from fastlra.model.lanes import reach_km, stored_costs, table_of
from fastlra.model.problem import Problem
from fastlra.model.surcharge import NO_MIX, Mix
from fastlra.model.table import read_only

MATRIX, SPARSE, COORDINATES = range(3)
# Lanes are taken in runs of this many, and a run that cannot hold a cheap lane is skipped.
RUN = 32

_NO_FLOATS, _NO_INTS = read_only(np.empty(0)), read_only(np.empty(0, dtype=np.int64))
_NO_POINTS = np.empty((3, 0))


class Store(NamedTuple):
    """All of a problem's lanes. Only the fields of its `kind` are filled."""

    kind: int
    # The matrix row by row, or the stored entries, with their rows' starts and their sites. For
    # coordinates, `site` is an order in which each run of sites lies close together.
    cost: Floats
    start: Ints
    site: Ints
    # Points on the unit sphere, one row a coordinate.
    zone_points: Floats
    site_points: Floats
    # A ball around each run of sites: the rows of its centre, and then its radius.
    balls: Floats
    cost_per_radian: float
    longest_chord: float
    # What a unit costs at each site before the lane, and how much each site holds.
    site_cost: Floats
    capacity: Floats
    pins: Ints
    # Costs by product, if there are any: a row of `surcharge` for each site, less the last row.
    mix: Mix = NO_MIX
    surcharge: Floats = _NO_POINTS

    def with_costs_of(self, problem: Problem) -> "Store":
        """The same lanes, with this problem's costs at the sites."""
        site_cost = problem.unit_cost + site_unit_cost(problem.sites)
        if self.kind == COORDINATES:
            site_cost += problem.lanes.base_cost
        if (own := surcharge_of(problem)) is None:
            return self._replace(site_cost=site_cost, mix=NO_MIX, surcharge=_NO_POINTS)
        mix, table = own
        least = np.nan_to_num(table.min(axis=0), posinf=0.0)
        surcharge = np.ascontiguousarray(np.vstack([table - least, least]))
        return self._replace(site_cost=site_cost, mix=mix, surcharge=surcharge)

    def has_lanes_of(self, other: "Store") -> bool:
        """Whether the two differ in nothing but the sites' capacities."""
        fields = [field for field in self._fields if field not in ("capacity", "mix")]
        ours, theirs = ([*(getattr(one, f) for f in fields), *one.mix] for one in (self, other))
        return all(a is b or np.array_equal(a, b) for a, b in zip(ours, theirs, strict=True))

    def surcharges(self, by_product: Floats) -> Floats:
        """For each zone, from a cost for each product."""
        return self.mix.costs(by_product[None], np.arange(len(self.pins)), np.zeros(1, np.int64))

    def among(self, is_wanted: Flags) -> "Store":
        """A store that is quicker to scan, and may lack the sites that are not wanted."""
        if self.kind != COORDINATES or not 0 < is_wanted.mean() < 0.7:
            return self
        places = np.flatnonzero(is_wanted[self.site])
        site, points, balls = _in_runs(self.site[places], self.site_points[:, places])
        return self._replace(site=site, site_points=points, balls=balls)

    def count_lanes(self, first: int, last: int, most: Ints | None = None) -> int:
        """How many lanes zones `first` to `last` have, counting at most its `most` for each."""
        if self.kind != SPARSE:
            return (
                (last - first) * len(self.capacity) if most is None else int(most[first:last].sum())
            )
        counts = np.diff(self.start[first : last + 1])
        return int((counts if most is None else np.minimum(counts, most[first:last])).sum())


def open_store(problem: Problem, capacity: Floats) -> Store:
    lanes, site_cost = problem.lanes, problem.unit_cost + site_unit_cost(problem.sites)
    cost, start, site, table = _NO_FLOATS, _NO_INTS, _NO_INTS, table_of(lanes)
    points, rate, longest = (_NO_POINTS,) * 3, 0.0, math.inf
    costs = None
    if table is not None and table is not lanes:
        table, costs = stored_costs(lanes, problem.zones, problem.sites)
    if table is None:
        kind = COORDINATES
        zone_points, site_points, radius = _on_sphere(problem)
        site, places, balls = _in_runs(np.arange(len(capacity)), site_points)
        points = zone_points, places, balls
        site_cost += lanes.base_cost
        rate = lanes.cost_per_km * lanes.road_factor * radius
        # Halfway into the model's allowance, so that rounding neither adds nor loses a lane.
        angle = (reach_km(lanes) * (1 - 5e-13) - 5e-10) / radius
        longest = 2 * math.sin(angle / 2) if angle < math.pi else math.inf
    elif isinstance(table, np.ndarray):
        kind, cost = MATRIX, table.reshape(-1)
    else:
        kind, cost = SPARSE, table.data
        start, site = (read_only(a.astype(np.int64)) for a in (table.indptr, table.indices))
    if costs is not None:
        cost = read_only(costs)
    store = Store(
        kind, cost, start, site, *points, rate, longest, site_cost, capacity, pins_of(problem)
    )
    return store if surcharge_of(problem) is None else store.with_costs_of(problem)


def _on_sphere(problem: Problem) -> tuple[Floats, Floats, float]:
    """The zones' and the sites' points, and the radius of their sphere.

    A plane is a patch of a sphere so vast that every arc rounds to its chord.
    """
    zones, sites = points_of(problem.zones), points_of(problem.sites)
    if problem.zones.x is None:
        return zones, sites, EARTH_RADIUS_KM
    centre = sites[:, :1]
    width = max(np.abs(zones - centre).max(), np.abs(sites - centre).max()) or 1.0
    # A power of two divides exactly.
    radius = 2.0 ** (math.ceil(math.log2(width)) + 28)
    return zones / radius, sites / radius, radius


def _in_runs(sites: Ints, points: Floats) -> tuple[Ints, Floats, Floats]:
    """Sites and points in an order that keeps each run close together, and the runs' balls."""
    order = _neighbourly(points, np.arange(len(sites)))
    points = np.ascontiguousarray(points[:, order])
    return read_only(sites[order]), points, _balls(points)


def _neighbourly(points: Floats, sites: Ints) -> Ints:
    """`sites` in the order of a k-d tree whose leaves are runs."""
    if len(sites) <= RUN:
        return sites
    own = points[:, sites]
    sites = sites[np.argsort(own[np.ptp(own, axis=1).argmax()], kind="stable")]
    half = RUN * (-(-len(sites) // RUN) // 2)
    return np.concatenate([_neighbourly(points, sites[:half]), _neighbourly(points, sites[half:])])


def _balls(points: Floats) -> Floats:
    balls = []
    for first in range(0, points.shape[1], RUN):
        own = points[:, first : first + RUN]
        centre = (own.min(axis=1) + own.max(axis=1)) / 2
        balls.append([*centre, np.linalg.norm(own.T - centre, axis=1).max() + 1e-14])
    return np.ascontiguousarray(np.transpose(balls))


def highest_costs(store: Store) -> Floats:
    """For each zone, a landed cost that none of its lanes is above."""
    zones, at_site = len(store.pins), store.site_cost.max()
    if len(store.mix.start):
        most = store.surcharge[:-1].max(axis=0, where=store.surcharge[:-1] < np.inf, initial=0.0)
        at_site = at_site + store.surcharges(most + store.surcharge[-1])
    if store.kind == COORDINATES:
        centre = store.site_points[:, :1]
        legs = (
            np.linalg.norm(own - centre, axis=0).max()
            for own in (store.zone_points, store.site_points)
        )
        # No arc is longer than π/2 times its chord.
        return np.full(zones, at_site + math.pi / 2 * sum(legs) * store.cost_per_radian)
    if store.kind == MATRIX:
        rows = store.cost.reshape(zones, -1)
        return at_site + rows.max(axis=1, where=rows < np.inf, initial=0.0)
    finite = np.append(np.where(store.cost < np.inf, store.cost, 0.0), 0.0)
    return at_site + np.maximum.reduceat(finite, store.start[:-1])


def cheapest_costs(store: Store) -> Floats:
    """For each zone, a landed cost that none of its lanes is below."""
    zones, at_site = len(store.pins), store.site_cost[store.site_cost.argmin()]
    if len(store.mix.start):
        at_site = at_site + store.surcharges(store.surcharge[-1])
    if store.kind == COORDINATES:
        return np.full(zones, at_site)
    if store.kind == MATRIX:
        lane = np.minimum.reduce(store.cost.reshape(zones, -1), 1)
    else:
        lane = np.minimum.reduceat(np.append(store.cost, np.inf), store.start[:-1])
    lane[lane == np.inf] = 0.0
    return at_site + lane
