"""The three ways to give lane costs: a matrix, a sparse array, or a rule on distance."""

import sys
from typing import Any

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.errors import InputError
from fastlra.model.checks import (
    LARGEST,
    NON_NEGATIVE,
    POSITIVE,
    UNLIMITED,
    Range,
    as_floats,
    number,
    require_memory,
)
from fastlra.model.table import Immutable, Table, read_only

EARTH_RADIUS_KM = 6371.0088
_COST = Range(0.0, LARGEST, "inf for a forbidden lane, or at least 0")
PADDING_IS_DROPPED = (
    "The zeros in a sparse array of blocks or diagonals are taken as padding, not as free lanes. "
    "To give lanes that cost 0, build a COO or CSR array."
)


class Distance(Immutable):
    """Lane costs from coordinates: `base_cost + cost_per_km · road_factor · great-circle km`.

    `max_km` forbids lanes whose road distance, `road_factor · great-circle km`, is longer.
    """

    _ARGUMENTS = ("cost_per_km", "base_cost", "road_factor", "max_km")

    cost_per_km: float
    base_cost: float
    road_factor: float
    max_km: float | None

    def __init__(
        self,
        cost_per_km: float,
        base_cost: float = 0.0,
        road_factor: float = 1.0,
        max_km: float | None = None,
    ) -> None:
        self.__dict__.update(
            cost_per_km=number("cost_per_km", cost_per_km, NON_NEGATIVE),
            base_cost=number("base_cost", base_cost, NON_NEGATIVE),
            road_factor=number("road_factor", road_factor, POSITIVE),
            max_km=None if max_km is None else number("max_km", max_km, UNLIMITED),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distance) and self._arguments() == other._arguments()

    def __hash__(self) -> int:
        return hash(tuple(self._arguments().values()))

    def __repr__(self) -> str:
        return f"Distance({', '.join(f'{k}={v!r}' for k, v in self._arguments().items())})"


def is_sparse(lanes: Any) -> bool:
    # Whoever holds a sparse array has imported scipy.sparse; nobody else should pay for it.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and hasattr(sparse, "issparse") and sparse.issparse(lanes)


def is_padded(lanes: Any) -> bool:
    """Whether SciPy may have stored zeros of its own, to fill out blocks or diagonals."""
    return is_sparse(lanes) and (
        lanes.format == "dia" or (lanes.format == "bsr" and lanes.blocksize != (1, 1))
    )


def great_circle_km(zones: Table, sites: Table, zone: Ints, site: Ints) -> Floats:
    """The haversine distance of each pair."""
    assert zones.latitude is not None and zones.longitude is not None
    assert sites.latitude is not None and sites.longitude is not None
    north, to_north = np.radians(zones.latitude[zone]), np.radians(sites.latitude[site])
    east = np.radians(zones.longitude[zone] - sites.longitude[site])
    haversine = np.sin((north - to_north) / 2) ** 2
    haversine = haversine + np.cos(north) * np.cos(to_north) * np.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))


def reach_km(distance: Distance) -> float:
    """The longest great-circle distance allowed. A lane at `max_km` survives rounding."""
    if distance.max_km is None:
        return np.inf
    return distance.max_km / distance.road_factor * (1 + 1e-12) + 1e-9


def lane_costs(lanes: Any, zones: Table, sites: Table, zone: Ints, site: Ints) -> Floats:
    """The cost of each pair, `inf` where there is no lane. `zone` and `site` broadcast."""
    if isinstance(lanes, np.ndarray):
        return lanes[zone, site]
    if isinstance(lanes, Distance):
        km = great_circle_km(zones, sites, zone, site)
        cost = lanes.base_cost + lanes.cost_per_km * lanes.road_factor * km
        return np.where(km <= reach_km(lanes), cost, np.inf)
    wanted = np.asarray(zone, dtype=np.int64) * len(sites) + site
    if not lanes.nnz:
        return np.full(wanted.shape, np.inf)
    # Indexing cannot tell a stored zero from a missing lane, so search the stored pairs.
    stored = np.repeat(np.arange(len(zones)) * len(sites), np.diff(lanes.indptr)) + lanes.indices
    place = np.minimum(np.searchsorted(stored, wanted), lanes.nnz - 1)
    return np.where(stored[place] == wanted, lanes.data[place], np.inf)


def checked_lanes(lanes: Any, zones: Table, sites: Table) -> Any:
    """A private, read-only copy of `lanes`: a C-ordered matrix, a CSR array or a `Distance`."""
    if isinstance(lanes, Distance):
        for table in (zones, sites):
            if table.latitude is None:
                raise InputError(f"Distance lanes need the {table._NOUN}s' latitude and longitude")
        return lanes
    shape = (len(zones), len(sites))
    if lanes.shape not in (shape, ()):
        hint = "; it looks transposed" if lanes.shape == shape[::-1] else ""
        raise InputError(f"lanes has shape {lanes.shape}; it must be zones × sites, {shape}{hint}")
    if is_sparse(lanes):
        return _checked_sparse(lanes, zones, sites)
    require_memory(
        8.0 * shape[0] * shape[1],
        "A lane matrix of {:,} zones × {:,} sites",
        "Use a sparse array or Distance for the lanes.",
        *shape,
    )
    matrix = np.empty(shape)
    matrix[:] = as_floats("lanes", lanes)
    if not _COST.holds(matrix):
        for zone, site in np.argwhere(_is_wrong(matrix))[:1]:
            raise InputError(_COST.complaint(_lane(zones, sites, zone, site), matrix[zone, site]))
    return read_only(matrix)


def _is_wrong(cost: Floats) -> Flags:
    return ~((cost >= 0) & (cost <= LARGEST)) & (cost != np.inf)


def _lane(zones: Table, sites: Table, zone: int, site: int) -> str:
    return f"lanes: the cost for {zones._label(zone)} and {sites._label(site)}"


def _checked_sparse(lanes: Any, zones: Table, sites: Table) -> Any:
    from scipy.sparse import csr_array

    if lanes.format == "csr" and lanes.has_canonical_format:
        cost = as_floats("lanes", lanes.data)
        if len(cost) and _COST.holds(cost):
            return _frozen(csr_array((cost, lanes.indices, lanes.indptr), lanes.shape, copy=True))
    pairs = lanes.tocoo()
    if is_padded(lanes):
        pairs = pairs.copy()
        pairs.eliminate_zeros()
    cost = as_floats("lanes", pairs.data)
    for at in np.flatnonzero(_is_wrong(cost))[:1]:
        subject = _lane(zones, sites, pairs.row[at], pairs.col[at])
        raise InputError(_COST.complaint(subject, cost[at]))
    rows = csr_array((cost, (pairs.row, pairs.col)), shape=lanes.shape)
    rows.sum_duplicates()
    if rows.nnz < pairs.nnz:
        keys = np.sort(pairs.row.astype(np.int64) * len(sites) + pairs.col)
        zone, site = divmod(int(keys[np.argmin(np.diff(keys))]), len(sites))
        raise InputError(f"{_lane(zones, sites, zone, site)} is stored more than once")
    return _frozen(rows)


def _frozen(rows: Any) -> Any:
    for array in (rows.data, rows.indices, rows.indptr):
        read_only(array)
    return rows
