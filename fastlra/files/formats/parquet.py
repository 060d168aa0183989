"""Parquet, in: a file, or a folder of parts as Spark, Dask and pandas write."""

import ast
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastlra.errors import InputError
from fastlra.files.cells.arrow import chunks_of, from_numpy, from_texts, may_use_threads
from fastlra.files.cells.cells import Cells
from fastlra.files.cells.sheet import (
    MOST_BYTES,
    MOST_CELLS,
    MOST_COLUMNS,
    MOST_ROWS,
    Sheet,
    check_size,
    titled_sheet,
)
from fastlra.files.cells.titles import flat_titles, has_coordinates
from fastlra.files.cells.typed import plain
from fastlra.files.progress import advance

# Repeated texts take no room in a file. They may come to so many bytes, and so many for each row.
_MOST_REPEATED, _REPEATED_PER_ROW = 2**28, 200
_ROWS_PER_BATCH = 256
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"
_POINT = np.dtype([("order", "u1"), ("kind", "<u4"), ("x", "<f8"), ("y", "<f8")])

Named = list[tuple[str, Cells]]


def parts_in(folder: Path) -> list[Path]:
    """A partitioned table's files, in the order of their numbers."""

    def is_part(path: Path) -> bool:
        is_hidden = any(name.startswith(("_", ".")) for name in path.relative_to(folder).parts)
        return path.is_file() and not is_hidden

    def by_number(path: Path) -> list[Any]:
        return [(len(w), w) if w.isdigit() else (0, w) for w in re.split(r"(\d+)", str(path))]

    return sorted(filter(is_part, folder.rglob("*.parquet")), key=by_number)


def read_parquet(path: Path) -> Sheet:
    import pyarrow.parquet

    advance(f"Reading {path.name}")
    try:
        files = parts_in(path) if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path} is a folder with no Parquet files")
        every = [_metadata(file, pyarrow.parquet) for file in files]
        budget = _Budget(path.name, every)
        parts = [
            _keys(file, path, about.num_rows, _read(file, about, budget, pyarrow.parquet))
            for file, about in zip(files, every, strict=True)
        ]
    except (OSError, UnicodeError, OverflowError, pa.ArrowException) as error:
        raise InputError(f"cannot read {path} as Parquet: {error}") from None
    return titled_sheet(path.name, _stacked(files, parts), first_row=1)


def _metadata(path: Path, parquet: Any) -> Any:
    with path.open("rb") as stream:
        return parquet.read_metadata(stream)


def _chunks(about: Any) -> list[Any]:
    groups = map(about.row_group, range(about.num_row_groups))
    return [group.column(at) for group in groups for at in range(about.num_columns)]


class _Budget:
    """Refuses a table that is too large: by its metadata, and then by its texts as they come."""

    def __init__(self, label: str, every: list[Any]) -> None:
        groups = [about.row_group(at) for about in every for at in range(about.num_row_groups)]
        self.label, self.rows = label, sum(group.num_rows for group in groups)
        columns = max(about.num_columns for about in every)
        check_size(label, self.rows, MOST_ROWS, "rows")
        check_size(label, columns, MOST_COLUMNS, "columns")
        cells = sum(chunk.num_values for about in every for chunk in _chunks(about))
        check_size(label, max(cells, self.rows * columns), MOST_CELLS, "cells")
        stored = sum(group.total_byte_size for group in groups)
        check_size(label, stored, MOST_BYTES, "bytes unpacked")
        self.most = min(stored + _MOST_REPEATED + _REPEATED_PER_ROW * self.rows, MOST_BYTES)
        self.used = 0

    def take(self, size: int) -> None:
        self.used += size
        if self.used > self.most:
            raise InputError(
                f"{self.label} has {self.used:,} bytes or more of text once its repeated cells are "
                f"spelt out, and the limit is {self.most:,}. Leave out the column of long texts."
            )


def _read(path: Path, about: Any, budget: _Budget, parquet: Any) -> Named:
    texts = [chunk for chunk in _chunks(about) if chunk.physical_type.endswith("BYTE_ARRAY")]
    # Arrow can keep other texts as a dictionary, but must spell these out.
    by_prefix = {c.path_in_schema for c in texts if "DELTA" in "".join(c.encodings)}
    for at in range(about.num_columns):
        budget.take(max(about.schema.column(at).length, 0) * about.num_rows)
    with path.open("rb") as stream:
        file = parquet.ParquetFile(
            stream,
            metadata=about,
            read_dictionary=list({chunk.path_in_schema for chunk in texts} - by_prefix),
            page_checksum_verification=True,
            pre_buffer=False,
        )
        if by_prefix:
            for batch in file.iter_batches(_ROWS_PER_BATCH, columns=by_prefix, use_threads=False):
                budget.take(batch.nbytes)
        table = file.read(use_threads=may_use_threads())
    table.validate(full=True)
    for chunk in (chunk for column in table.columns for chunk in chunks_of(column)):
        if pa.types.is_dictionary(chunk.type):
            with suppress(pa.ArrowNotImplementedError):
                sizes = pc.binary_length(chunk.dictionary).take(chunk.indices)
                budget.take(pc.sum(sizes).as_py() or 0)
    table = _with_points(_with_counted_index(table))
    values = (plain(table.column(at), field.metadata) for at, field in enumerate(table.schema))
    return list(zip(_titles(table), map(Cells.of_arrow, values), strict=True))


def _titles(table: Any) -> list[str]:
    # pandas stores an index that has no name under such a title.
    titles = [title.replace("__index_level_0__", "") for title in table.column_names]
    with suppress(LookupError, TypeError, ValueError, SyntaxError):
        if len(table.schema.pandas_metadata["column_indexes"]) > 1:
            # The index comes last, and its title is the corner's.
            return flat_titles([ast.literal_eval(t) if t[:1] == "(" else (t,) for t in titles])
    return titles


def _with_counted_index(table: Any) -> Any:
    """Of an index such as 1, 2, 3, pandas stores only the start and the step."""
    with suppress(LookupError, TypeError, ValueError):
        index = table.schema.pandas_metadata["index_columns"][0]
        count, name = range(index["start"], index["stop"], index["step"]), index["name"]
        is_matrix = all(map(_is_number, table.schema.types)) and count.start != 0
        has_names = is_matrix if name is None else name not in table.column_names
        if has_names and len(count) == len(table):
            return table.add_column(0, str(name or ""), from_numpy(np.array(count)))
    return table


def _is_number(kind: Any) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))


def _with_points(table: Any) -> Any:
    """GeoParquet's points in degrees, as columns. Any other geometry is left as it is."""
    with suppress(LookupError, TypeError, ValueError):
        about = json.loads(table.schema.metadata[b"geo"])
        name = about["primary_column"]
        crs = about["columns"][name].get("crs", {"type": "GeographicCRS"})
        points = np.frombuffer(b"".join(table[name].to_pylist()), _POINT)
        is_point = len(points) == len(table) and (points[["order", "kind"]].tolist()[0] == (1, 1))
        if is_point and crs["type"] == "GeographicCRS" and not has_coordinates(table.column_names):
            table = table.drop_columns(name).append_column("longitude", from_numpy(points["x"]))
            return table.append_column("latitude", from_numpy(points["y"]))
    return table


def _keys(file: Path, folder: Path, rows: int, columns: Named) -> Named:
    """A part's columns, with those that folders such as `region=North` stand for."""
    for name in file.relative_to(folder).parts[:-1]:
        title, is_key, value = map(unquote, name.partition("="))
        if is_key and title not in dict(columns):
            cell = from_texts(["" if value == _NO_KEY else value])[0]
            columns = [*columns, (title, Cells.of([pa.repeat(cell, rows)]))]
    return columns


def _stacked(files: list[Path], parts: list[Named]) -> Named:
    if len(parts) == 1:
        return parts[0]
    # Each part of a pandas frame keeps its own row numbers, where they are not just a count.
    is_numbered = all("" in dict(part) for part in parts)
    by_title = [{t: cells for t, cells in part if t or is_numbered} for part in parts]
    for file, part in zip(files, by_title, strict=True):
        if odd := sorted(part.keys() ^ by_title[0].keys()):
            raise InputError(f"{file} and {files[0]} differ in their columns: only one has {odd}")
    return [(title, Cells.stacked([part[title] for part in by_title])) for title in by_title[0]]
