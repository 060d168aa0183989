"""A grid of cells from any source."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastlra.arrays import Flags, Ints
from fastlra.errors import InputError
from fastlra.files.cells.arrow import from_texts
from fastlra.files.cells.cells import ERROR, UNCALCULATED, Cells, text_of
from fastlra.files.complaints import Complaints

MOST_BYTES = 2_000_000_000
MOST_ROWS = 50_000_000
MOST_CELLS = 200_000_000
MOST_COLUMNS = 200_000
# A header is looked for in this many rows.
HEADER_ROWS = 30
FAULTS = {
    ERROR: "is an error value; mend the formula behind it",
    UNCALCULATED: (
        "is a formula that was never calculated; open the workbook in a spreadsheet program, "
        "recalculate it and save it"
    ),
}


@dataclass(frozen=True)
class Sheet:
    """Columns of one length."""

    # How messages name it.
    label: str
    columns: Sequence[Cells]
    # Each row's number as its author sees it.
    rows: Ints
    # The field separator of a text file.
    separator: str = ""
    has_quotes: bool = True
    # What a row is about, by its number, where its place alone says little.
    subject: Callable[[int], str] | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def head(self) -> list[list[str]]:
        """The rows among which the header is."""
        tops = (cells.at(slice(HEADER_ROWS)).texts() for cells in self.columns)
        return list(map(list, zip(*tops, strict=True)))

    def title_row(self, row: int) -> str:
        """How messages name the header. That of a frame or a Parquet file has no number."""
        return f"{self.label}, row {self.rows[row]}" if self.rows[row] > 0 else self.label

    def where(self, row: int | np.integer, column: str) -> str:
        about = f" ({self.subject(self.rows[row])})" if self.subject else ""
        return f"{self.label}, row {self.rows[row]}{about}, column {column!r}"

    def at(self, rows: slice | Ints) -> "Sheet":
        columns = [cells.at(rows) for cells in self.columns]
        return replace(self, columns=columns, rows=self.rows[rows])

    def below(self, header: int) -> "Sheet":
        return self.at(slice(header + 1, None))

    def without(self, is_out: Flags) -> "Sheet":
        if not is_out.any():
            return self
        kept = np.flatnonzero(~is_out)
        is_run = len(kept) and kept[-1] - kept[0] < len(kept)
        return self.at(slice(int(kept[0]), int(kept[-1]) + 1) if is_run else kept)

    def only(self, places: Iterable[int]) -> "Sheet":
        return replace(self, columns=[self.columns[at] for at in places])

    def blanked(self, at: int, where: Flags) -> "Sheet":
        columns = list(self.columns)
        columns[at] = columns[at].blanked(where)
        return replace(self, columns=columns)

    def is_empty_in(self, places: Iterable[int]) -> Flags:
        """The rows that have nothing in these columns."""
        is_empty = np.ones(len(self), dtype=bool)
        for at in places:
            is_empty &= self.columns[at].is_blank
            if not is_empty.any():
                break
        return is_empty

    def complain(self, complaints: Complaints, rows: Ints, at: int, title: str, why: str) -> None:
        lines = (f"{self.where(row, title)}: {self.columns[at][row]!r} {why}" for row in rows)
        complaints.add_each(lines, len(rows))

    def refuse_faults(self, complaints: Complaints, at: int, title: str) -> None:
        """Complain of a column's cells that show no value."""
        if (kinds := self.columns[at].kinds) is not None:
            for kind, why in FAULTS.items():
                self.complain(complaints, np.flatnonzero(kinds == kind), at, title, why)


def check_size(label: str, amount: int, most: int, unit: str) -> None:
    if amount > most:
        raise InputError(
            f"{label} has {amount:,} {unit}, and the limit is {most:,}. Use coordinates in place "
            "of lanes, or build the problem from arrays in Python."
        )


def tidy(sheet: Sheet) -> Sheet:
    """`sheet` without blank rows and columns, and without lines that start with "#"."""
    if not sheet.columns:
        return sheet.at(slice(0))
    first, is_out = sheet.columns[0], sheet.is_empty_in(range(1, len(sheet.columns)))
    if is_out.any():
        is_out &= first.is_blank | (first.matches("^(#|```)") & (first.each_kind() != ERROR))
    sheet = sheet.without(is_out)
    return sheet.only(at for at, cells in enumerate(sheet.columns) if not cells.is_empty())


def titled_sheet(label: str, columns: Sequence[tuple[Any, Cells]], first_row: int) -> Sheet:
    """From a source that keeps titles apart from values."""
    if len({len(cells) for _, cells in columns}) > 1:
        raise InputError(f"the columns of {label} differ in length")
    whole = [
        Cells.stacked([Cells.of([from_texts([text_of(title)])]), cells]) for title, cells in columns
    ]
    return tidy(Sheet(label, whole, np.arange(len(whole[0]) if whole else 0) + first_row - 1))
