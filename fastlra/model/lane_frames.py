"""A pandas frame as a matrix of lanes. pandas itself is never imported."""

from typing import Any

import numpy as np

from fastlra.arrays import Floats
from fastlra.model.checks import as_floats
from fastlra.model.table import Table


def unpadded(frame: Any, missing: float) -> Any:
    """`frame` with `missing` in place of the zeros that its sparse columns do not store."""
    kinds = getattr(frame, "dtypes", ()) if hasattr(frame, "iloc") and frame.ndim == 2 else ()
    padded = [at for at, kind in enumerate(kinds) if getattr(kind, "fill_value", None) == 0]
    frame = frame.copy() if padded else frame
    for at in padded:
        stored, column = frame.iloc[:, at].array, np.full(len(frame), missing)
        column[stored.sp_index.to_int_index().indices] = stored.sp_values
        frame.isetitem(at, column)
    return frame


def matrix_of(frame: Any, zones: Table, sites: Table) -> Floats:
    """Where a frame's labels are just the zones' or the sites' names, they decide the order."""
    matrix = as_floats("lanes", unpadded(frame, np.inf))
    if matrix.ndim != 2 or not hasattr(frame, "iloc"):
        return matrix
    # Labels that only count are positions, whatever the names are.
    edges = [[] if type(e).__name__ == "RangeIndex" else list(map(str, e)) for e in frame.axes]

    def is_named(edge: list[str], table: Table) -> bool:
        return bool(edge) and sorted(edge) == sorted(table.name or ())

    if is_named(edges[0], sites) and is_named(edges[1], zones) and not is_named(edges[0], zones):
        matrix, edges = matrix.T, edges[::-1]
    for axis, (edge, table) in enumerate(zip(edges, (zones, sites), strict=True)):
        if is_named(edge, table):
            place = {name: at for at, name in enumerate(edge)}
            matrix = matrix.take([place[name] for name in table.display_names()], axis)
    return matrix
