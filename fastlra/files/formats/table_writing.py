"""Tables out, by columns: as CSV, as Parquet, or as rows."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastlra.arrays import Ints
from fastlra.errors import InputError
from fastlra.files.cells.arrow import bytes_of, from_numpy, from_texts
from fastlra.files.cells.names import FORMULA
from fastlra.files.progress import advance
from fastlra.runtime.workers import Workers

# A column is an array, a sequence in which None is a blank, or `Picked`.
Table = Mapping[str, Any]

_CELLS_PER_BLOCK, _LEAST_ROWS = 1_000_000, 1_000
# What ends a cell in some spreadsheet, unless the cell is quoted.
_BREAKS = '",;\t\r\n'


class Picked(NamedTuple):
    """A column of words, by their places. -1 is a blank."""

    words: Sequence[str]
    places: Ints


def as_list(column: Any) -> list[Any]:
    if isinstance(column, Picked):
        column = np.array([*column.words, None], dtype=object)[column.places]
    return column.tolist() if isinstance(column, np.ndarray) else list(column)


class Rows(Iterator[Sequence[Any]]):
    """A table's header and rows, whose `shape` is known before any is made."""

    def __init__(self, table: Table) -> None:
        first = next(iter(table.values()), ())
        self.shape = 1 + len(first.places if isinstance(first, Picked) else first), len(table)
        self._rows = self._made(table)

    @staticmethod
    def _made(table: Table) -> Iterator[Sequence[Any]]:
        yield list(table)
        yield from zip(*map(as_list, table.values()), strict=True)

    def __next__(self) -> Sequence[Any]:
        return next(self._rows)


def rows_of(table: Table) -> Iterator[Sequence[Any]]:
    return Rows(table)


def _as_arrow(column: Any) -> Any:
    if isinstance(column, Picked):
        return from_texts(column.words).take(from_numpy(column.places, column.places < 0))
    if isinstance(column, np.ndarray) and column.dtype.kind in "bif":
        return from_numpy(column, np.isnan(column))
    values = as_list(column)
    kinds = set(map(type, values))
    if kinds == {str}:
        return from_texts(values)
    if kinds <= {int, float, type(None)}:
        return _as_arrow(np.array(values, dtype=float))
    return from_texts(["" if value is None else str(value) for value in values])


def write_parquet(path: Path, table: Table) -> None:
    import pyarrow.parquet

    advance(f"Writing {path.name}")
    columns = pa.Table.from_arrays(list(map(_as_arrow, table.values())), names=list(table))
    with path.open("wb") as file:
        pyarrow.parquet.write_table(columns, file, write_page_checksum=True)


def _cells(column: Any) -> Any:
    """A column as CSV cells, none of which is a formula to a spreadsheet."""
    if column.type == pa.bool_():
        return from_texts(["False", "True"]).take(column.cast(pa.int8()))
    if column.type != pa.string():
        return column.cast(pa.string())
    text = bytes_of(column).tobytes()
    if b"\0" in text:
        name = next(cell for cell in column.to_pylist() if "\0" in (cell or ""))
        raise InputError(f"{name!r} holds a NUL character, which a CSV file cannot")
    if any(byte in text for byte in b"=+-@\t\r"):
        column = pc.replace_substring_regex(column, f"^({FORMULA.pattern})", r"'\1")
    if any(byte in text for byte in _BREAKS.encode()):
        column = pc.replace_substring(column, '"', '""')
        column = pc.replace_substring_regex(column, f"(?s)^(.*[{_BREAKS}].*)$", r'"\1"')
    return column


def _lines(columns: list[Any]) -> Any:
    # Arrow's own writer quotes every text or none, and guards no formula.
    comma, newline, blank = from_texts([",", "\n", ""])
    rows = pc.binary_join_element_wise(*map(_cells, columns), comma, null_handling="replace")
    return bytes_of(pc.binary_join_element_wise(rows, blank, newline))


def write_csv(path: Path, table: Table) -> None:
    """Floats are written in full. None and NaN are blank."""
    columns = list(map(_as_arrow, table.values()))
    count, size = len(columns[0]), max(_CELLS_PER_BLOCK // len(columns), _LEAST_ROWS)

    def block(first: int) -> Any:
        return _lines([column[first : first + size] for column in columns])

    with path.open("wb") as file, Workers(None) as workers:
        file.write(_lines([from_texts([title]) for title in table]))
        starts, batch = range(0, count, size), 2 * workers.threads
        for at in range(0, len(starts), batch):
            advance(f"Writing {path.name}", at / len(starts))
            file.writelines(workers.map(block, starts[at : at + batch]))
