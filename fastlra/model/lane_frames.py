"""A pandas frame as a matrix of lanes. pandas itself is never imported."""

import math
from numbers import Real
from typing import Any

import numpy as np

from fastlra.arrays import Floats
from fastlra.model.table import Table


def unpadded(frame: Any, missing: float) -> Any:
    """`frame` with `missing` in place of the padding that its sparse columns do not store."""
    kinds = getattr(frame, "dtypes", ()) if hasattr(frame, "iloc") and frame.ndim == 2 else ()
    padded = [at for at, kind in enumerate(kinds) if _is_padded(kind)]
    frame = frame.copy() if padded else frame
    for at in padded:
        stored, column = frame.iloc[:, at].array, np.full(len(frame), missing)
        column[stored.sp_index.to_int_index().indices] = stored.sp_values
        frame.isetitem(at, column)
    return frame


def _is_padded(kind: Any) -> bool:
    # pandas fills the gaps of a SciPy array with 0, but version 3.0 fills them with NaN.
    fill = getattr(kind, "fill_value", None)
    return isinstance(fill, Real) and (fill == 0 or math.isnan(fill))


def edges_of(frame: Any) -> list[list[str]] | None:
    """The labels of a frame's rows and columns. Those that only count are positions."""
    if not hasattr(frame, "iloc") or frame.ndim != 2:
        return None
    return [[] if type(e).__name__ == "RangeIndex" else list(map(str, e)) for e in frame.axes]


def by_name(matrix: Floats, edges: list[list[str]] | None, zones: Table, sites: Table) -> Floats:
    """Where the labels are just the zones' or the sites' names, they decide the order."""
    if edges is None:
        return matrix
    is_turned = _places(edges[0], sites) and _places(edges[1], zones)
    if is_turned and not _places(edges[0], zones):
        matrix, edges = matrix.T, edges[::-1]
    for axis, (edge, table) in enumerate(zip(edges, (zones, sites), strict=True)):
        if places := _places(edge, table):
            matrix = matrix.take(places, axis)
    return matrix


def _places(labels: list[str], table: Table) -> list[int]:
    """Each name's place among the labels, or nothing if they are not the same words."""
    for spelling in (str, lambda word: word.strip().casefold()):
        place = {spelling(word): at for at, word in enumerate(labels)}
        names = list(map(spelling, table.name or ()))
        if len(labels) == len(names) and sorted(place) == sorted(names):
            return [place[name] for name in names]
    return []
