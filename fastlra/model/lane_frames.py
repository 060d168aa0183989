"""A frame as a matrix of lanes. Neither pandas nor polars is imported."""

import math
from collections.abc import Callable
from itertools import product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.errors import InputError
from fastlra.model.labels import label_key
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


class Edge(NamedTuple):
    """The labels of a frame's rows, or of its columns."""

    # A pivot table's have several levels.
    levels: list[list[str]]
    # Whole numbers with no title may be what a filter has left of a count.
    may_be_count: bool = False


def edges_of(frame: Any) -> list[Edge] | None:
    if hasattr(frame, "iter_columns"):
        return [Edge([]), Edge([list(frame.columns)])]
    if not hasattr(frame, "iloc") or frame.ndim != 2:
        return None
    return list(map(_edge, frame.axes))


def _edge(index: Any) -> Edge:
    has_no_title = index.names == [None]
    # pandas 3 makes a range of any evenly spaced codes, so only the default one is a count.
    if (
        has_no_title
        and type(index).__name__ == "RangeIndex"
        and (index.start, index.step) == (0, 1)
    ):
        return Edge([])
    levels = map(index.get_level_values, range(index.nlevels))
    labels = [[str(label).strip() for label in level] for level in levels]
    return Edge(labels, has_no_title and index.dtype.kind in "iu")


def by_name(matrix: Floats, edges: list[Edge] | None, zones: Table, sites: Table) -> Floats:
    """Where the labels hold all the zones' or the sites' names, they pick the rows or columns."""
    if edges is None:
        return matrix
    is_turned = _places(edges[0], sites) and _places(edges[1], zones)
    if is_turned and not (_places(edges[0], zones) and _places(edges[1], sites)):
        matrix, edges = matrix.T, edges[::-1]
    for axis, (edge, table) in enumerate(zip(edges, (zones, sites), strict=True)):
        if places := _places(edge, table):
            matrix = matrix.take(places, axis)
        elif not edge.may_be_count:
            _refuse_misplaced(edge, table)
    return matrix


def _loosely(label: str) -> str:
    code = label_key(label)
    return code.lstrip("0") if code.isdigit() else code.casefold()


def _places(edge: Edge, table: Table) -> list[int]:
    """Each name's place among the labels, or nothing if some name has none."""
    spellings: list[Callable[[str], str]] = [str, _loosely]
    for labels, spelling in product(edge.levels, spellings):
        place = {spelling(word): at for at, word in enumerate(labels)}
        names = dict.fromkeys(map(spelling, table.name or ()))
        is_clear = len(place) == len(labels) and len(names) == len(table.name or ())
        if is_clear and names.keys() <= place.keys():
            return [place[name] for name in names]
    return []


def _refuse_misplaced(edge: Edge, table: Table) -> None:
    """Labels that are mostly names, and in another order, cannot be read by position."""
    place = {_loosely(name): at for at, name in enumerate(table.name or ())}
    for labels in edge.levels:
        found = {at: place[key] for at, key in enumerate(map(_loosely, labels)) if key in place}
        if 2 * len(found) >= len(place) and any(at != own for at, own in found.items()):
            lacking = np.setdiff1d(np.arange(len(table)), list(found.values()))
            fault = f"none for {table._labels(lacking)}" if len(lacking) else "one of them twice"
            raise InputError(f"the frame of lanes is labelled by {table._NOUN}, but has {fault}")
