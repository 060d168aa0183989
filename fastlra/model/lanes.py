"""The three ways to give lane costs: a matrix, a sparse array, or a rule on distance."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any, Self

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
from fastlra.model.geometry import straight_distance
from fastlra.model.lane_frames import Edge, edges_of, unpadded
from fastlra.model.table import Immutable, Table, read_only

_PAIRS_AT_ONCE = 2**20
_COST = Range(0.0, LARGEST, "inf for a forbidden lane, or at least 0")
PADDING_IS_DROPPED = (
    "The zeros in a sparse array of blocks or diagonals are taken as padding, not as free lanes. "
    "To give lanes that cost 0, build a COO or CSR array."
)


class Distance(Immutable):
    """Lane costs from coordinates: `base_cost + cost_per_km · road_factor · great-circle km`.

    `max_km` forbids lanes whose road distance, `road_factor · great-circle km`, is longer. With
    x and y, distance is Euclidean, in their unit. `km` takes the place of coordinates: a zones ×
    sites matrix (`inf` forbids a lane) or sparse array of road distances, or of minutes.
    `base_cost` may be such a table too, of quoted rates. A lane must then be in both.
    """

    _ARGUMENTS = ("cost_per_km", "base_cost", "road_factor", "max_km", "km")

    cost_per_km: float
    base_cost: Any
    road_factor: float
    max_km: float | None
    km: Any
    # The labels of the tables that were frames. A problem matches them to its names.
    _edges: dict[str, list[Edge]]

    def __init__(
        self,
        cost_per_km: float = 0.0,
        base_cost: Any = 0.0,
        road_factor: float = 1.0,
        max_km: float | None = None,
        km: Any = None,
    ) -> None:
        is_quoted = type(base_cost) is not float and (is_sparse(base_cost) or np.ndim(base_cost))
        self.__dict__.update(
            _edges={},
            cost_per_km=number("cost_per_km", cost_per_km, NON_NEGATIVE),
            base_cost=0.0 if is_quoted else number("base_cost", base_cost, NON_NEGATIVE),
            road_factor=number("road_factor", road_factor, POSITIVE),
            max_km=None if max_km is None else number("max_km", max_km, UNLIMITED),
            km=None,
        )
        if km is not None:
            self._set_table("km", km, "distance", _km_or_minutes)
        if is_quoted:
            self._set_table("base_cost", base_cost, "rate", partial(as_floats, "base_cost"))

    def _set_table(self, field: str, table: Any, noun: str, read: Callable[[Any], Floats]) -> None:
        if (edges := edges_of(table)) is not None:
            self._edges[field] = edges
        table = table if is_sparse(table) else read(unpadded(table, np.inf))
        if table.ndim != 2:
            raise InputError(f"{field} has shape {table.shape}; it must be zones × sites")
        subject = f"{field}: the {noun} for zone {{}} and site {{}}"
        self.__dict__[field] = _checked_table(table, subject.format)

    def replace(self, **changes: Any) -> Self:
        """A copy with some of the constructor's arguments changed."""
        twin = super().replace(**changes)
        twin._edges.update({key: own for key, own in self._edges.items() if key not in changes})
        return twin

    @property
    def _is_quoted(self) -> bool:
        return type(self.base_cost) is not float

    def _tables(self) -> dict[str, Any]:
        """The arguments that are zones × sites."""
        tables = {} if self.km is None else {"km": self.km}
        return tables | {"base_cost": self.base_cost} if self._is_quoted else tables

    def _rates(self) -> dict[str, Any]:
        """The other arguments."""
        return {
            key: getattr(self, key) for key in self._ARGUMENTS[:-1] if key not in self._tables()
        }

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Distance) or self._rates() != other._rates():
            return False
        ours, theirs = arrays_of(self), arrays_of(other)
        return len(ours) == len(theirs) and all(map(np.array_equal, ours, theirs))

    def __hash__(self) -> int:
        return hash(tuple(self._rates().values()))

    def __repr__(self) -> str:
        words = [f"{key}={value!r}" for key, value in self._rates().items()]
        words += ["{}=<{:,} × {:,}>".format(key, *own.shape) for key, own in self._tables().items()]
        return f"Distance({', '.join(words)})"


def _km_or_minutes(table: Any) -> Floats:
    """Durations become minutes, and a missing one forbids its lane."""
    if hasattr(table, "shape") and np.asarray(table).dtype.kind == "m":
        times = np.asarray(table)
        return np.where(np.isnat(times), np.inf, times / np.timedelta64(1, "m"))
    return as_floats("km", table)


def arrays_of(table: Any) -> list[Any]:
    """All that a matrix, a CSR array or a `Distance`'s tables hold. None holds nothing."""
    if isinstance(table, Distance):
        return [array for own in table._tables().values() for array in arrays_of(own)]
    if table is None or isinstance(table, np.ndarray):
        return [] if table is None else [table]
    return [table.indptr.astype(np.int64), table.indices.astype(np.int64), table.data]


def table_of(lanes: Any) -> Any:
    """A matrix or sparse array that lanes have, or None if they come from coordinates alone."""
    return next(iter(lanes._tables().values()), None) if isinstance(lanes, Distance) else lanes


def is_sparse(lanes: Any) -> bool:
    # Whoever holds a sparse array has imported scipy.sparse; nobody else should pay for it.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and hasattr(sparse, "issparse") and sparse.issparse(lanes)


def is_padded(lanes: Any) -> bool:
    """Whether SciPy may have stored zeros of its own, to fill out blocks or diagonals."""
    return is_sparse(lanes) and (
        lanes.format == "dia" or (lanes.format == "bsr" and lanes.blocksize != (1, 1))
    )


def with_allowance(km: float | None) -> float:
    """A limit on distance that a lane of just that length survives, however it rounds."""
    return np.inf if km is None else km * (1 + 1e-12) + 1e-9


def reach_km(distance: Distance) -> float:
    """The longest distance allowed, before `road_factor`."""
    return with_allowance(
        None if distance.max_km is None else distance.max_km / distance.road_factor
    )


def looked_up(table: Any, zone: Ints, site: Ints) -> Floats:
    if isinstance(table, np.ndarray):
        return table[zone, site]
    zones, sites = table.shape
    wanted = np.asarray(zone, dtype=np.int64) * sites + site
    if not table.nnz:
        return np.full(wanted.shape, np.inf)
    # Indexing cannot tell a stored zero from a missing lane, so search the stored pairs.
    stored = np.repeat(np.arange(zones) * sites, np.diff(table.indptr)) + table.indices
    place = np.minimum(np.searchsorted(stored, wanted), table.nnz - 1)
    return np.where(stored[place] == wanted, table.data[place], np.inf)


def lane_km(lanes: Distance, zones: Table, sites: Table, zone: Ints, site: Ints) -> Floats:
    """Each pair's distance, before `road_factor`."""
    if lanes.km is None:
        return straight_distance(zones, sites, zone, site)
    return looked_up(lanes.km, zone, site)


def _cost_over(lanes: Distance, km: Floats, base_cost: Floats | float) -> Floats:
    is_allowed = (km <= reach_km(lanes)) & (km < np.inf)
    rate = lanes.cost_per_km * lanes.road_factor
    return np.where(is_allowed, base_cost + rate * np.where(is_allowed, km, 0.0), np.inf)


def lane_costs(lanes: Any, zones: Table, sites: Table, zone: Ints, site: Ints) -> Floats:
    """The cost of each pair, `inf` where there is no lane. `zone` and `site` broadcast."""
    if not isinstance(lanes, Distance):
        return looked_up(lanes, zone, site)
    base_cost = looked_up(lanes.base_cost, zone, site) if lanes._is_quoted else lanes.base_cost
    return _cost_over(lanes, lane_km(lanes, zones, sites, zone, site), base_cost)


def stored_costs(lanes: Distance, zones: Table, sites: Table) -> tuple[Any, Floats]:
    """One of a `Distance`'s tables, and the cost of each lane that it stores, row by row."""
    table = min(lanes._tables().values(), key=lambda own: own.size)
    if not lanes._is_quoted:
        return table, _cost_over(lanes, arrays_of(table)[-1].reshape(-1), lanes.base_cost)
    if is_sparse(table):
        zone = np.arange(len(zones)).repeat(np.diff(table.indptr))
        return table, lane_costs(lanes, zones, sites, zone, table.indices)
    runs = np.array_split(np.arange(len(zones))[:, None], table.size // _PAIRS_AT_ONCE + 1)
    costs = (lane_costs(lanes, zones, sites, zone, np.arange(len(sites))) for zone in runs)
    return table, np.concatenate([own.reshape(-1) for own in costs])


def checked_lanes(lanes: Any, rows: Table, columns: Table, argument: str = "lanes") -> Any:
    """A private, read-only copy of `lanes`: a C-ordered matrix, a CSR array or a `Distance`.

    They lead to the `rows` from the `columns`: to zones from sites, or to sites from plants.
    """
    shape, is_distance = (len(rows), len(columns)), isinstance(lanes, Distance)
    for field, table in lanes._tables().items() if is_distance else [(argument, lanes)]:
        if table.shape not in (shape, ()):
            hint = "; it looks transposed" if table.shape == shape[::-1] else ""
            field = field if argument in ("lanes", field) else f"{argument}'s {field}"
            raise InputError(
                f"{field} has shape {table.shape}; it must be {rows._NOUN}s × {columns._NOUN}s, "
                f"{shape}{hint}"
            )
    if is_distance:
        if lanes.km is None:
            _check_coordinates(rows, columns)
        return lanes

    def subject(row: int, column: int) -> str:
        return f"{argument}: the cost for {rows._label(row)} and {columns._label(column)}"

    return _checked_table(lanes if lanes.shape else np.broadcast_to(lanes, shape), subject)


def _check_coordinates(rows: Table, columns: Table) -> None:
    for table in (rows, columns):
        if table._coordinates() is None:
            raise InputError(
                f"Distance lanes need the {table._NOUN}s' latitude and longitude, or x and y, or "
                "else a table `km`"
            )
    if (rows.x is None) != (columns.x is None):
        raise InputError(
            f"{rows._NOUN}s and {columns._NOUN}s must both have latitude and longitude, or both x "
            "and y"
        )


def _checked_table(table: Any, subject: Callable[[int, int], str]) -> Any:
    if is_sparse(table):
        return _checked_sparse(table, subject)
    require_memory(
        8.0 * table.size,
        "A lane matrix of {:,} zones × {:,} sites",
        "Use a sparse array or Distance for the lanes.",
        *table.shape,
    )
    matrix = as_floats("lanes", table).copy()
    if matrix.size and not _COST.holds(matrix):
        for zone, site in np.argwhere(_is_wrong(matrix))[:1]:
            raise InputError(_COST.complaint(subject(zone, site), matrix[zone, site]))
    return read_only(matrix)


def _is_wrong(cost: Floats) -> Flags:
    return ~((cost >= 0) & (cost <= LARGEST)) & (cost != np.inf)


def _checked_sparse(lanes: Any, subject: Callable[[int, int], str]) -> Any:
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
        raise InputError(_COST.complaint(subject(pairs.row[at], pairs.col[at]), cost[at]))
    rows = csr_array((cost, (pairs.row, pairs.col)), shape=lanes.shape)
    rows.sum_duplicates()
    if rows.nnz < pairs.nnz:
        keys = np.sort(pairs.row.astype(np.int64) * lanes.shape[1] + pairs.col)
        zone, site = divmod(int(keys[np.argmin(np.diff(keys))]), lanes.shape[1])
        raise InputError(f"{subject(zone, site)} is stored more than once")
    return _frozen(rows)


def _frozen(rows: Any) -> Any:
    for array in (rows.data, rows.indices, rows.indptr):
        read_only(array)
    return rows
