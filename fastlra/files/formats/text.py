"""CSV files as people save them: any usual field separator, and rows of any length."""

import csv
import io
import re
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from fastlra.errors import InputError
from fastlra.files.cells.arrow import from_numpy, from_texts, may_use_threads
from fastlra.files.cells.cells import Cells
from fastlra.files.cells.numbers import is_numeric
from fastlra.files.cells.sheet import (
    HEADER_ROWS,
    MOST_CELLS,
    MOST_COLUMNS,
    MOST_ROWS,
    Sheet,
    check_size,
    tidy,
)
from fastlra.files.cells.titles import squeezed
from fastlra.files.formats.encodings import read_utf8
from fastlra.files.formats.padding import padded
from fastlra.files.formats.quotes import OPEN_QUOTE, refuse_open_quote, refuse_swallowed_rows
from fastlra.files.progress import advance
from fastlra.files.tables.layouts import NUMERIC_TITLES
from fastlra.runtime.workers import Workers

_SEPARATORS = ",;\t|"
# The separator and the table's width are judged on so much of a file.
_HEAD_BYTES, _HEAD_ROWS = 4_000_000, 2 * HEADER_ROWS
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n|$)")
# Arrow parses blocks of bytes side by side. Each gives an array for every column.
_LEAST_BLOCK, _BLOCK_PER_COLUMN, _MOST_BLOCK = 2**22, 2**15, 2**28
_BLOCK_GROWTH = 8
_LONGEST_CELL, _HEAD_LINES = 2**26, 500_000
_limit_lock = threading.Lock()

_Parsed = tuple[list[list[Any]], list[Any]]


@contextmanager
def _long_cells() -> Iterator[None]:
    """Python's limit on a cell is the whole process's, so it is put back."""
    with _limit_lock:
        limit = csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
        try:
            yield
        finally:
            csv.field_size_limit(limit)


def read_csv(path: Path, encoding: str | None = None, decimal: str | None = None) -> Sheet:
    advance(f"Reading {path.name}")
    data, label = read_utf8(path, encoding), path.name
    declared = re.match(rb'"?sep=([^"\r\n\x80-\xff])"?[\r\n]', data, re.IGNORECASE)
    separator = declared[1].decode() if declared else _separator(data[:_HEAD_BYTES])
    if has_quotes := b'"' in data:
        data = _without_spaces_before_quotes(data, separator)
    head, end = _head(label, data, separator)
    _check_early(label, data, separator, head, end)
    parts = [_columns_of(label, head)]
    rows = np.arange(1, len(head) + 1)
    if end < len(data):
        is_plain = separator == "," and decimal != "," and len(data) > _LEAST_BLOCK
        body = _Body(label, separator, has_quotes, _numeric_columns(head) if is_plain else [])
        columns, ragged = body.parsed(data, end, head)
        parts.append(columns)
        rows = np.arange(1, len(head) + sum(map(len, columns[0])) + len(ragged) + 1)
        if ragged:
            places = len(head) - 1 + np.array([row.number for row in ragged])
            texts = zip((row.text for row in ragged), rows[places], strict=True)
            parts.append(_columns_of(label, [_cells(label, separator, *row) for row in texts]))
            rows = np.append(np.delete(rows, places), rows[places])
    sheet = Sheet(label, _joined(label, parts, len(rows)), rows, separator, has_quotes)
    if len(parts) > 2:
        sheet = sheet.at(rows.argsort())
    if has_quotes:
        refuse_open_quote(sheet, data)
        refuse_swallowed_rows(sheet)
    return tidy(sheet)


@_long_cells()
def _separator(start: bytes) -> str:
    """The separator that gives the most rows one width, the header's row among them."""

    def score(separator: str) -> tuple[int, bool]:
        lines = io.TextIOWrapper(io.BytesIO(start), "utf-8", "ignore", newline="")
        try:
            rows = list(
                islice(csv.reader(lines, delimiter=separator, skipinitialspace=True), _HEAD_ROWS)
            )
        except csv.Error:
            return 0, False
        widths = Counter(len(row) for row in rows if len(row) > 1)
        # In a tie the commas are decimal marks: other separators never occur by chance.
        return max(widths.values(), default=0), bool(widths) != (separator == ",")

    return max((own for own in _SEPARATORS if own == "," or own.encode() in start), key=score)


def _without_spaces_before_quotes(data: bytes, separator: str) -> bytes:
    """To Arrow, a quote opens a cell only as its first character."""
    if b' "' not in data:
        return data
    edge = b"[%s\r\n]" % re.escape(separator.encode())
    return re.sub(b'(^|%s) *("[^"]*+(?:""[^"]*+)*+")' % edge, rb"\1\2", data)


@_long_cells()
def _head(label: str, data: bytes, separator: str) -> tuple[list[list[str]], int]:
    """The first rows, which may be headings of any width, and the place where they end."""
    end, rows = 0, list[list[str]]()

    def lines() -> Any:
        nonlocal end
        for count, line in enumerate(_LINE.finditer(data)):
            if end == len(data):
                return
            if count > _HEAD_LINES:
                raise InputError(f"{label}, row {len(rows) + 1} has no end; {OPEN_QUOTE}")
            end = line.end()
            if b'"' not in line[0]:
                check_size(label, line[0].count(separator.encode()) + 1, MOST_COLUMNS, "columns")
            yield line[0].decode()

    reader = csv.reader(lines(), delimiter=separator)
    try:
        for row in islice(reader, _HEAD_ROWS):
            check_size(label, len(row), MOST_COLUMNS, "columns")
            rows.append(row)
            if end > _HEAD_BYTES:
                break
    except csv.Error as error:
        raise InputError(f"{label}, line {reader.line_num}: {error}; {OPEN_QUOTE}") from None
    return rows, end


def _check_early(label: str, data: bytes, separator: str, head: list[list[str]], end: int) -> None:
    """Counting takes a pass over the file, so it is done only if the head hints at a limit."""
    growth = 4 * len(data) / max(end, 1)
    if growth * len(head) > MOST_ROWS:
        check_size(label, data.count(b"\n"), MOST_ROWS, "rows")
    if growth * sum(map(len, head)) > MOST_CELLS:
        check_size(label, data.count(separator.encode()), MOST_CELLS, "cells or more")


def _numeric_columns(head: list[list[str]]) -> list[int]:
    """The columns that Arrow may read straight as floats, which spares a pass over their text."""
    if any("," in cell and is_numeric(cell.strip()) for row in head for cell in row):
        return []
    return [
        at for row in head[:1] for at, cell in enumerate(row) if squeezed(cell) in NUMERIC_TITLES
    ]


class _Body(NamedTuple):
    """The rows below the head, which Arrow parses."""

    label: str
    separator: str
    has_quotes: bool
    numeric: list[int]

    def parsed(self, data: bytes, first: int, head: list[list[str]]) -> _Parsed:
        """The columns of the rows that have the table's width, and the others as Arrow saw them."""
        # The last rows of the head are past any heading.
        widths = {len(row) for row in head[-HEADER_ROWS:] if row}
        if len(widths) == 1 and (found := self._try(pa.py_buffer(data)[first:], max(widths))):
            return found
        width = max(map(len, head), default=1) or 1
        even = pa.py_buffer(padded(self.label, data, first, self.separator, width))
        found = self._try(even, width) or self._try(even, width, sets_aside=True)
        if found is None:
            raise InputError(f"{self.label} has a row of over {_MOST_BLOCK:,} bytes; {OPEN_QUOTE}")
        return found

    def _try(self, data: Any, width: int, sets_aside: bool = False) -> _Parsed | None:
        """None if some row has another width, unless it `sets_aside` those, which is slow."""
        block = min(max(_LEAST_BLOCK, _BLOCK_PER_COLUMN * width), _MOST_BLOCK)
        floats = [at for at in self.numeric if at < width and not sets_aside]
        while True:
            ragged: list[Any] = []
            try:
                columns = self._parse(data, width, block, floats, ragged if sets_aside else None)
            except pa.ArrowInvalid as error:
                if "straddl" in str(error) and block < _MOST_BLOCK:
                    block = min(_BLOCK_GROWTH * block, _MOST_BLOCK)
                    continue
                if not floats or "CSV parse error" in str(error):
                    return None
            else:
                # A cell that says "nan" needs its text, for the message.
                if not any(pc.any(pc.is_nan(columns[at])).as_py() for at in floats):
                    blank = from_numpy(np.full(1, np.nan))[0]
                    filled = (pc.coalesce(c, blank) if c.null_count else c for c in columns)
                    return [column.chunks for column in filled], ragged
            floats = []

    def _parse(
        self, data: Any, width: int, block: int, floats: list[int], ragged: list[Any] | None
    ) -> list[Any]:
        def set_aside(row: Any) -> str:
            assert ragged is not None
            ragged.append(row)
            return "skip"

        names = list(map(str, range(width)))
        types = dict.fromkeys(names, pa.string()) | dict.fromkeys(map(str, floats), pa.float64())
        # Only on one thread does Arrow know a row's number.
        use_threads = ragged is None and may_use_threads()
        return pyarrow.csv.read_csv(
            data,
            pyarrow.csv.ReadOptions(use_threads=use_threads, block_size=block, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=self.separator,
                newlines_in_values=self.has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=None if ragged is None else set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=types, null_values=[""], check_utf8=False),
        ).columns


@_long_cells()
def _cells(label: str, separator: str, text: str, number: int) -> list[str]:
    try:
        return next(csv.reader([text], delimiter=separator))
    except csv.Error as error:
        raise InputError(f"{label}, row {number}: {error}; {OPEN_QUOTE}") from None


def _columns_of(label: str, rows: list[list[str]]) -> list[list[Any]]:
    for row in rows:
        while len(row) > 1 and not row[-1]:
            row.pop()
    check_size(label, len(rows) * max(map(len, rows), default=0), MOST_CELLS, "cells or more")
    return [
        [from_texts(texts)] for texts in zip_longest(*(row or [""] for row in rows), fillvalue="")
    ]


def _joined(label: str, parts: list[list[list[Any]]], count: int) -> list[Cells]:
    """Runs of rows, each a list of columns, one below the other."""
    width = max(map(len, parts))
    check_size(label, count, MOST_ROWS, "rows")
    check_size(label, width, MOST_COLUMNS, "columns")
    check_size(label, count * width, MOST_CELLS, "cells or more")
    for part in parts:
        if len(part) < width:
            part += [[from_texts([""] * sum(map(len, part[0])))]] * (width - len(part))
    columns = [[chunk for part in parts for chunk in part[at]] for at in range(width)]
    with Workers(None if count > 100_000 else 1) as workers:
        return workers.map(Cells.of, columns)
