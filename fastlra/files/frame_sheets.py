"""A pandas or polars frame as a sheet."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from fastlra.errors import InputError
from fastlra.files.cells.arrow import from_numpy
from fastlra.files.cells.cells import Cells
from fastlra.files.cells.sheet import Sheet, titled_sheet
from fastlra.files.cells.titles import flat_titles, has_coordinates, squeezed
from fastlra.files.tables.layouts import PLANTS, SITES, ZONES

_NAME_TITLES, _PLANT_TITLES = (
    {squeezed(title) for own in layouts for title in ("name", *own.aliases["name"].split())}
    for layouts in ((ZONES, SITES), (PLANTS,))
)


def is_frame(table: Any) -> bool:
    return hasattr(table, "columns") or (isinstance(table, Mapping) and not hasattr(table, "tocoo"))


def sheet_of_frame(frame: Any, noun: str, index_title: str) -> Sheet:
    if not is_frame(frame):
        raise InputError(f"{noun} is a {type(frame).__name__}; it must be a pandas or polars frame")
    columns: Iterable[tuple[Any, Any]]
    if isinstance(frame, Mapping):
        columns = frame.items()
    elif hasattr(frame, "iter_columns"):
        columns = zip(frame.columns, frame.iter_columns(), strict=True)
    elif isinstance(frame, pa.Table):
        columns = zip(frame.column_names, frame.columns, strict=True)
    elif hasattr(frame, "iloc"):
        frame = _with_index(_with_places(frame), index_title, noun)
        titles = flat_titles(frame.columns) if frame.columns.nlevels > 1 else frame.columns
        columns = zip(titles, (column for _, column in frame.items()), strict=True)
    else:
        raise InputError(
            f"{noun} is a {type(frame).__name__}; collect it into a pandas or polars frame first"
        )
    # Messages count rows as the frame does.
    return titled_sheet(f"the {noun} frame", [(t, _cells(c)) for t, c in columns], first_row=0)


def _with_places(frame: Any) -> Any:
    """A GeoDataFrame with a point of each shape as columns, unless it has coordinates already."""
    if not hasattr(type(frame), "to_crs") or frame.active_geometry_name is None:
        return frame
    rest = frame.drop(columns=frame.active_geometry_name)
    if has_coordinates(rest.columns):
        return rest
    points = frame.geometry.representative_point()
    if frame.crs is None:
        return rest if {"x", "y"} <= set(rest.columns) else rest.assign(x=points.x, y=points.y)
    points = points.to_crs(4326)
    return rest.assign(latitude=points.y, longitude=points.x)


def _with_index(frame: Any, title: str, noun: str) -> Any:
    """A pandas frame with its index as columns, unless that only counts the rows."""
    index = frame.index
    if index.names == [None]:
        known = _NAME_TITLES | _PLANT_TITLES if noun.startswith("plant") else _NAME_TITLES
        has_names = not known.isdisjoint(squeezed(str(own)) for own in frame.columns)
        # What a filter leaves of a count looks like numeric names, so other columns come first.
        is_numeric = all(kind.kind in "iuf" for kind in frame.dtypes)
        is_count = type(index).__name__ == "RangeIndex" and index.start == 0
        if (
            (has_names and (title or index.dtype.kind in "iu"))
            or is_count
            or (index.dtype.kind in "iu" and not is_numeric)
        ):
            return frame
    elif set(index.names) <= set(frame.columns):
        return frame
    titles = [title if name is None else name for name in index.names]
    return frame.reset_index(names=titles, allow_duplicates=True)


def _cells(column: Any) -> Cells:
    if isinstance(column, pa.ChunkedArray):
        return Cells.of_arrow(column)
    if isinstance(column, np.ma.MaskedArray):
        return Cells.of_values([None if own is np.ma.masked else own for own in column])
    if isinstance(column, np.ndarray) and column.ndim == 1:
        if column.dtype in (float, int, np.float32):
            return Cells.of_arrow(from_numpy(column))
        if column.dtype.kind == "m":
            return Cells.of_values(list(column))
    if hasattr(column, "to_arrow") and not column.dtype.is_object():
        try:
            return Cells.of_arrow(column.to_arrow())
        except pa.ArrowException:
            # Arrow lacks some of polars' types, such as its widest integers.
            return Cells.of_values(column.to_list())
    if hasattr(column, "notna"):
        try:
            return Cells.of_arrow(pa.array(column, from_pandas=True))
        except (pa.ArrowException, ValueError, OverflowError):
            # A mix of numbers and text.
            column = column.astype(object).where(column.notna(), None)
    return Cells.of_values(np.array(column, dtype=object, ndmin=1).tolist())
