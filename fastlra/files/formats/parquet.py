"""Parquet files, in."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from fastlra.errors import InputError
from fastlra.files.cells.arrow import from_numpy, may_use_threads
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
from fastlra.files.progress import advance


def read_parquet(path: Path) -> Sheet:
    import pyarrow.parquet

    advance(f"Reading {path.name}")
    try:
        with path.open("rb") as stream:
            file = pyarrow.parquet.ParquetFile(
                stream, page_checksum_verification=True, pre_buffer=False
            )
            about = file.metadata
            groups = list(map(about.row_group, range(about.num_row_groups)))
            rows = sum(group.num_rows for group in groups)
            check_size(path.name, rows, MOST_ROWS, "rows")
            check_size(path.name, about.num_columns, MOST_COLUMNS, "columns")
            check_size(path.name, rows * about.num_columns, MOST_CELLS, "cells")
            check_size(
                path.name, sum(g.total_byte_size for g in groups), MOST_BYTES, "bytes unpacked"
            )
            table = file.read(use_threads=may_use_threads())
        table.validate(full=True)
        table = _with_counted_index(table)
        # pandas stores an index that has no name under such a title.
        titles = [title.replace("__index_level_0__", "") for title in table.column_names]
        columns = list(zip(titles, map(Cells.of_arrow, table.columns), strict=True))
    except (OSError, UnicodeError, OverflowError, pa.ArrowException) as error:
        raise InputError(f"cannot read {path} as Parquet: {error}") from None
    return titled_sheet(path.name, columns, first_row=1)


def _with_counted_index(table: Any) -> Any:
    """Of an index such as 1, 2, 3, pandas stores only the start and the step."""
    with suppress(LookupError, TypeError, ValueError):
        index = table.schema.pandas_metadata["index_columns"][0]
        count = range(index["start"], index["stop"], index["step"])
        if index["name"] not in (None, *table.column_names) and len(count) == len(table):
            return table.add_column(0, str(index["name"]), from_numpy(np.array(count)))
    return table
