"""A grid of text from any source, and the complaints about it."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Flags, Ints
from fastlra.errors import InputError

logger = logging.getLogger("fastlra.files")

Texts = NDArray[Any]
TEXT = np.dtypes.StringDType()

MOST_BYTES = 2_000_000_000
MOST_ROWS = 50_000_000
MOST_CELLS = 200_000_000
# A header is looked for in this many rows.
HEADER_ROWS = 30
_CELLS_PER_BATCH = 500_000
# Complaints of one kind that are spelt out. The rest are counted.
_MOST_OF_A_KIND = 20


class Complaints:
    """Everything wrong with an input, gathered so that it can be mended in one go."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def add(self, line: str) -> None:
        self.lines.append(line)

    def add_each(self, lines: Iterable[str], count: int) -> None:
        """Add the first few of `count` complaints of one kind."""
        self.lines += islice(lines, _MOST_OF_A_KIND)
        if count > _MOST_OF_A_KIND:
            self.lines.append(f"... and {count - _MOST_OF_A_KIND:,} more like that")

    def raise_any(self) -> None:
        if len(self.lines) > 1:
            raise InputError("\n  ".join(["the input has these problems:", *self.lines]))
        if self.lines:
            raise InputError(self.lines[0])


@dataclass(frozen=True)
class Sheet:
    """Trimmed cells, with blank rows left out."""

    # How messages name it.
    label: str
    cells: Texts
    # Each row's number as its author sees it.
    rows: Ints
    # Cells that the source holds as numbers, so that their spelling is no matter for doubt.
    is_number: Flags
    # The field separator of a text file.
    separator: str = ""

    def where(self, row: int | np.integer, column: str) -> str:
        return f"{self.label}, row {self.rows[row]}, column {column!r}"

    def below(self, header: int) -> "Sheet":
        rest = slice(header + 1, None)
        return Sheet(
            self.label, self.cells[rest], self.rows[rest], self.is_number[rest], self.separator
        )


def check_size(label: str, amount: int, most: int, unit: str) -> None:
    if amount > most:
        raise InputError(
            f"{label} has {amount:,} {unit}, and the limit is {most:,}. Use coordinates in place "
            "of lanes, or build the problem from arrays in Python."
        )


def sheet_of_text(label: str, rows: Iterable[list[str]], separator: str) -> Sheet:
    """Rows may differ in length. They are packed in batches, as Python's strings are bulky."""
    batches: list[Texts] = []
    source, size, width, count = iter(rows), HEADER_ROWS, 1, 0
    while batch := list(islice(source, size)):
        if max(map(len, batch)) > width:
            for row in batch:
                while len(row) > width and not row[-1].strip():
                    row.pop()
            width = max(width, *map(len, batch))
        count += len(batch)
        check_size(label, count * width, MOST_CELLS, "cells or more")
        if min(map(len, batch)) < width:
            batch = [row + [""] * (width - len(row)) for row in batch]
        batches.append(np.strings.strip(np.array(batch, dtype=TEXT)))
        size = _CELLS_PER_BATCH // width + 1
    cells, first = np.zeros((count, width), dtype=TEXT), 0
    while batches:
        block = batches.pop(0)
        cells[first : first + len(block), : block.shape[1]] = block
        first += len(block)
    return _without_blanks(label, cells, np.zeros(cells.shape, dtype=bool), separator)


def sheet_of_values(label: str, rows: Sequence[Sequence[Any]], first_row: int = 1) -> Sheet:
    """Rows of one length, from a source that tells numbers from text."""
    if not rows or not rows[0]:
        rows = [[None]]
    cells = np.strings.strip(
        np.array([[_text(value) for value in row] for row in rows], dtype=TEXT)
    )
    is_number = np.array([[isinstance(value, int | float) for value in row] for row in rows])
    return _without_blanks(label, cells, is_number, "", first_row)


def _text(value: Any) -> str:
    if isinstance(value, float):
        if value != value:
            return ""
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(float(value))
    return "" if value is None else str(value)


def _without_blanks(
    label: str, cells: Texts, is_number: Flags, separator: str, first_row: int = 1
) -> Sheet:
    filled = cells != ""
    counts = filled.sum(axis=1)
    is_comment = counts == 1
    is_comment[is_comment] = np.strings.startswith(cells[is_comment, 0], "#")
    rows = np.flatnonzero((counts > 0) & ~is_comment)
    columns = np.flatnonzero(filled.any(axis=0))
    if len(rows) < len(cells) or len(columns) < cells.shape[1]:
        cells, is_number = cells[rows][:, columns], is_number[rows][:, columns]
    return Sheet(label, cells, rows + first_row, is_number, separator)
