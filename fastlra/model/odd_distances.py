"""Distances that look like another unit, or like a router's failures."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.model.geometry import great_circle_km, points_of
from fastlra.model.land import is_ashore
from fastlra.model.lanes import Distance, looked_up
from fastlra.model.problem import Problem
from fastlra.model.table import Table

# No road, in km or in minutes, is usually so many times the straight line, or so few.
USUAL_DETOUR = 0.05, 40.0
_PAIRS, _PLACES = 20_000, 12
# Between nearer places, a detour says little.
_NEAR_KM = 1.0
_IN_DEGREES = (
    "x and y look like degrees, but distances are taken in their own unit. If they are, call them "
    "longitude and latitude."
)


class Pairs(NamedTuple):
    """A sample of lanes, with their distances as given and as the crow flies."""

    zone: Ints
    site: Ints
    road: Floats
    straight: Floats

    @property
    def detour(self) -> float:
        return float(np.median(self.road / self.straight))


def odd_distances(problem: Problem) -> Iterator[str]:
    yield from _odd(problem.lanes, problem.zones, problem.sites)
    if problem.plants is not None:
        for text in _odd(problem.supply, problem.sites, problem.plants):
            yield text if text == _IN_DEGREES else f"In the supply lanes: {text}"


def _odd(lanes: Any, rows: Table, columns: Table) -> Iterator[str]:
    if not isinstance(lanes, Distance):
        return
    if lanes.km is None:
        if _is_in_degrees(rows, columns):
            yield _IN_DEGREES
        return
    for table, is_zero in zip((rows, columns), _all_zero(lanes.km), strict=True):
        if is_zero.any():
            yield (
                f"Every distance of {table._labels(np.flatnonzero(is_zero))} is 0. Some routers "
                "give 0 for no route; forbid such lanes with inf, or with a blank in a file."
            )
    if len(lacking := lanes_with_no_distance(lanes)[0]):
        yield (
            f"{len(lacking):,} lanes have a rate but no distance, and so are forbidden: those to "
            f"{rows._labels(np.unique(lacking))}."
        )
    pairs = _sampled(lanes, rows, columns)
    if pairs and not USUAL_DETOUR[0] < pairs.detour < USUAL_DETOUR[1]:
        guess = "metres or seconds" if pairs.detour > 1 else "hours"
        yield f"{at_odds(pairs)} Are they {guess}? They must be km or minutes."


def lanes_with_no_distance(lanes: Distance) -> tuple[Ints, Ints]:
    """The zones and sites of quoted rates that a table of distances lacks."""
    if not lanes._is_quoted or lanes.km is None:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    if isinstance(rates := lanes.base_cost, np.ndarray):
        zone, site = np.nonzero(rates < np.inf)
    else:
        pairs = rates.tocoo()
        zone, site = pairs.row[pairs.data < np.inf], pairs.col[pairs.data < np.inf]
    is_lacking = looked_up(lanes.km, zone, site) == np.inf
    return zone[is_lacking], site[is_lacking]


def at_odds(pairs: Pairs) -> str:
    return (
        "The distances disagree with the coordinates: they are typically "
        f"{float(f'{pairs.detour:.2g}'):,g} times the straight line in km."
    )


def sampled_pairs(problem: Problem) -> Pairs | None:
    """None unless there are both a table of distances and latitudes."""
    return _sampled(problem.lanes, problem.zones, problem.sites)


def _sampled(lanes: Distance, zones: Table, sites: Table) -> Pairs | None:
    table = lanes.km
    if table is None or zones.latitude is None or sites.latitude is None:
        return None
    is_dense = isinstance(table, np.ndarray)
    count = table.size if is_dense else table.nnz
    at = (
        np.random.default_rng(0).integers(count, size=_PAIRS)
        if count > _PAIRS
        else np.arange(count)
    )
    if is_dense:
        zone, site = np.divmod(at, len(sites))
    else:
        zone, site = table.indptr.searchsorted(at, "right") - 1, table.indices[at]
    road = lanes.road_factor * (table[zone, site] if is_dense else table.data[at])
    straight = great_circle_km(zones, sites, zone, site)
    is_kept = (road < np.inf) & (straight > _NEAR_KM)
    return Pairs(*(own[is_kept] for own in (zone, site, road, straight))) if is_kept.any() else None


def _all_zero(table: Any) -> tuple[Flags, Flags]:
    """The zones, and the sites, with several lanes that are all 0, where others' are not."""
    if isinstance(table, np.ndarray):
        zone, site = np.nonzero(table == 0)
        is_far = (table > 0) & (table < np.inf) if len(zone) > 1 else table[:0] > 0
        has_far = [is_far.any(axis=1), is_far.any(axis=0)]
    else:
        pairs = table.tocoo()
        zone, site = pairs.row[pairs.data == 0], pairs.col[pairs.data == 0]
        is_far = (pairs.data > 0) & (pairs.data < np.inf)
        ends = zip((pairs.row, pairs.col), table.shape, strict=True)
        has_far = [np.bincount(end[is_far], minlength=size) > 0 for end, size in ends]
    if not is_far.any():
        return np.zeros(0, dtype=bool), np.zeros(0, dtype=bool)
    return (
        (np.bincount(zone, minlength=table.shape[0]) > 1) & ~has_far[0],
        (np.bincount(site, minlength=table.shape[1]) > 1) & ~has_far[1],
    )


def _is_in_degrees(zones: Table, sites: Table) -> bool:
    """Whether x and y, in either order, lie on land and away from where a made-up plane starts."""
    if zones.x is None:
        return False
    places = np.hstack([points_of(zones)[:2], points_of(sites)[:2]])
    low, high = places.min(axis=1), places.max(axis=1)
    is_offset = (np.maximum(low, -high) > 0.25 * (high - low)).any()
    if np.abs(places).max() > 180 or not is_offset or not (places % 0.5).any():
        return False
    some = places[:, :: places.shape[1] // _PLACES + 1]
    return any(
        np.abs(places[north]).max() <= 90 and is_ashore(some[north], some[1 - north]).mean() > 0.9
        for north in (1, 0)
    )
