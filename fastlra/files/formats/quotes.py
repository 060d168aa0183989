"""Quotes that were not meant as such, and that join rows into one cell."""

import re

import numpy as np

from fastlra.errors import InputError
from fastlra.files.cells.numbers import is_numeric
from fastlra.files.cells.sheet import Sheet

OPEN_QUOTE = "is a quote left open?"
# Cells with a line break that are looked at, in each column.
_MOST_CELLS = 2_000


def refuse_open_quote(sheet: Sheet, data: bytes) -> None:
    """A quote that is never closed takes in the rest of the file."""
    data, last = data[-1_000:].rstrip(), int(sheet.rows.argmax())
    if not data.endswith(b'"') and any(
        re.search("[\r\n]", cells[last]) and data.endswith(cells[last][-20:].encode())
        for cells in sheet.columns
    ):
        raise InputError(
            f"{sheet.label}, row {sheet.rows[last]} runs to the end of the file; {OPEN_QUOTE}"
        )


def refuse_swallowed_rows(sheet: Sheet) -> None:
    """Two lone quotes, such as ditto marks, make one cell of all the rows between them."""
    separator = f"[{sheet.separator}]"
    # A cell is trimmed, so one that held a single row may have lost its line break.
    pattern = f"(?s)[\r\n].*{separator}|{separator}.*[\r\n]|^{separator}|{separator}$"
    for at, cells in enumerate(sheet.columns):
        rows = np.flatnonzero(cells.matches(pattern) if cells.holds(sheet.separator) else [])
        for row in rows[:_MOST_CELLS].tolist():
            if _holds_rows(sheet, row, at):
                raise InputError(
                    f"{sheet.label}, row {sheet.rows[row]}: a quote in column {at + 1} joins the "
                    f"rows below it into one cell, {cells[row][:40]!r}. Remove the quote, or write "
                    'it as """"'
                )


def _holds_rows(sheet: Sheet, row: int, at: int) -> bool:
    """Whether a line of this cell has numbers in the same places as the rows beside it."""
    beside = (own for own in (row - 1, row + 1, row) if 0 <= own < len(sheet))
    numeric = max(
        ([k for k, cells in enumerate(sheet.columns) if is_numeric(cells[own])] for own in beside),
        key=len,
    )
    lines = [line.split(sheet.separator) for line in sheet.columns[at][row].splitlines()]
    # Each line by the column that it starts in, and the last that it must reach. The first goes on
    # from the quote, and the last ends at one.
    last_column = max([at, *numeric])
    spans = [(lines[0], at, last_column), *((line, 0, last_column) for line in lines[:3])]
    for fields, first, last in [*spans, (lines[-1], 0, at)]:
        inside = [fields[k - first].strip() for k in numeric if 0 <= k - first < len(fields)]
        has_width = last < first + len(fields) <= len(sheet.columns)
        if has_width and inside and all(map(is_numeric, inside)):
            return True
    return False
