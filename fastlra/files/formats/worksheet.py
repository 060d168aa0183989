"""A worksheet's cells as its user sees them. Only cells that hold something take memory."""

import datetime
import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection
from decimal import Decimal
from functools import partial
from typing import Any, Protocol
from xml.etree.ElementTree import Element

import numpy as np
from openpyxl.styles.numbers import is_date_format, is_timedelta_format
from openpyxl.utils.cell import get_column_letter, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH
from openpyxl.worksheet._reader import WorkSheetParser

from fastlra.errors import InputError
from fastlra.files.cells.arrow import from_texts
from fastlra.files.cells.cells import ERROR, NUMBER, SUM, TEXT, UNCALCULATED, Cells, text_of
from fastlra.files.cells.numbers import CURRENCY
from fastlra.files.cells.sheet import MOST_BYTES, MOST_CELLS, Sheet, check_size, tidy
from fastlra.files.complaints import listed, warn
from fastlra.files.formats.excel import EXCEL_COLUMNS, EXCEL_ROWS, MAIN, unescaped_text

# What a number format shows as it stands, or not at all.
_LITERAL = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]')
# A format for codes: letters and then digits, or digits with a hyphen among them.
_CODE = re.compile(r'(?:"[A-Za-z _-]+"|\\[A-Za-z-]|-)*00+|00+(?:(?:\\?-|"-")0+)+')
_COLUMN_SUM = re.compile(
    r"(?:SUM\(|SUBTOTAL\(\d+,)(?:\$?([A-Z]+)\$?\d+:\$?\1\$?\d+|\w*\[[^@#]+\])\)"
)


def _speller(number_format: str) -> Callable[[Any], str]:
    """How a number reads under a format, in full: rounding for display is not followed."""
    shown = number_format.split(";")[0]
    plain = _LITERAL.sub("", shown)
    if limit := re.match(r"\[<=(\d+)\](00+);(.+)", number_format):
        short, long = _speller(limit[2]), _speller(limit[3])
        return lambda value: (short if value <= int(limit[1]) else long)(value)
    if _CODE.fullmatch(shown) and not re.search(CURRENCY, shown):
        return partial(_as_code, re.findall(r'"[^"]*"|\\.|.', shown))
    if "%" not in re.sub("[_*].", "", shown):
        return text_of
    shift, plus = 2 * ("%" in plain), "+" * ("+" in shown.partition("0")[0])
    return lambda value: f"{plus * (value > 0)}{Decimal(text_of(value)).scaleb(shift):f}%"


def _as_code(parts: list[str], value: Any) -> str:
    """A whole number in a pattern such as 00000-0000, whose first 0 takes any further digits."""
    text, count = text_of(value), parts.count("0")
    if not text.isdigit():
        return text
    text = text.zfill(count)
    digits = iter([text[: 1 - count], *text[1 - count :]])
    return "".join(next(digits) if p == "0" else p.strip('"').removeprefix("\\") for p in parts)


def _currency(number_format: str) -> str:
    """The sign that a format shows, or "". `[$€-407]` shows €, and `[$-407]` nothing."""
    shown = re.sub(r"\[\$([^\]-]*)[^\]]*\]", r"\1", re.sub("[_*].", "", number_format))
    return found[0] if (found := re.search(CURRENCY, shown)) else ""


class Book(Protocol):
    """What all of a workbook's sheets share."""

    counts_from_1904: bool
    awaits_calculation: bool

    @property
    def number_formats(self) -> list[str]: ...

    def shared_texts(self, wanted: Collection[int]) -> dict[int, str]: ...


class Grid:
    """Takes a sheet's rows and merged ranges, as XML.

    openpyxl's own sheets either hold every cell of every sheet, or lack the merged ranges and show
    a formula or its value but not both. So its parser of rows is used alone.
    """

    def __init__(self, book: Book, label: str) -> None:
        self.book, self.label, formats = book, label, book.number_formats
        self.rows: set[int] = set()
        # By column and row: the text, or its index among the shared ones, and the kind.
        self._cells: dict[int, dict[int, tuple[str | int, int]]] = defaultdict(dict)
        self._merged: list[Any] = []
        self._hidden: list[int] = []
        self._spellers = dict(enumerate(map(_speller, formats)))
        self._signs = {style: sign for style, sign in enumerate(map(_currency, formats)) if sign}
        self._currencies: dict[int, set[str]] = defaultdict(set)
        self._parser = WorkSheetParser(
            None,
            # Shared texts stay indices, so that those of other sheets are never loaded.
            range(2**31),
            data_only=True,
            epoch=MAC_EPOCH if book.counts_from_1904 else WINDOWS_EPOCH,
            date_formats={style for style, code in enumerate(formats) if is_date_format(code)},
            timedelta_formats={at for at, code in enumerate(formats) if is_timedelta_format(code)},
        )

    def add(self, element: Element) -> None:
        if element.tag != f"{MAIN}row":
            self._merged.append(range_boundaries(element.attrib["ref"]))
            return
        row, cells = self._parser.parse_row(element)
        self._parser.row_dimensions.clear()
        for cell, source in zip(cells, element, strict=True):
            if len(source) and (seen := self._seen(cell, source))[0] != "":
                self._cells[cell["column"]][cell["row"]] = seen
                self.rows.add(cell["row"])
        if row > EXCEL_ROWS or len(self._cells) > EXCEL_COLUMNS:
            raise InputError(f"{self.label} is larger than an Excel sheet can be, so it is damaged")
        check_size(self.label, len(self.rows) * len(self._cells), MOST_CELLS, "cells or more")
        if element.get("hidden") in ("1", "true") and row in self.rows:
            self._hidden.append(row)

    def _seen(self, cell: dict[str, Any], source: Element) -> tuple[str | int, int]:
        value, kind, formula = cell["value"], cell["data_type"], source.find(f"{MAIN}f")
        if formula is not None:
            is_empty_text = kind == "str" and source.find(f"{MAIN}v") is not None
            is_stand_in = kind == "n" and value == 0 and self.book.awaits_calculation
            if is_stand_in or (value is None and not is_empty_text):
                return f"={formula.text or '...'}", UNCALCULATED
        if value is None:
            return "", TEXT
        if kind == "n":
            if cell["style_id"] in self._signs:
                self._currencies[cell["column"]].add(self._signs[cell["style_id"]])
            adds = formula is not None and _COLUMN_SUM.fullmatch(formula.text or "")
            is_sum = adds and adds[1] in (None, get_column_letter(cell["column"]))
            return self._spellers.get(cell["style_id"], text_of)(value), SUM if is_sum else NUMBER
        if kind == "s":
            return value if isinstance(value, int) else unescaped_text(value), TEXT
        if isinstance(value, datetime.datetime) and value.time() == datetime.time():
            value = value.date()
        return str(value), ERROR if kind == "e" else TEXT

    def _fill_merged(self, rows: list[int], columns: list[int]) -> None:
        """A merged range shows its first cell in all the table's cells that it spans."""
        filled = 0
        for left, top, right, bottom in self._merged:
            first = self._cells.get(left, {}).get(top)
            across = columns[bisect_left(columns, left) : bisect_right(columns, right)]
            down = rows[bisect_left(rows, top) : bisect_right(rows, bottom)]
            is_heading = len(down) == 1 and sum(top in own for own in self._cells.values()) == 1
            if first is not None and not is_heading:
                filled += len(across) * len(down)
                check_size(self.label, filled, MOST_CELLS // 10, "merged cells")
                for column in across:
                    self._cells[column].update(dict.fromkeys(down, first))

    def sheet(self) -> Sheet:
        rows, places = sorted(self.rows), sorted(self._cells)
        self._fill_merged(rows, places)
        if self._hidden:
            warn(f"{self.label}: hidden rows are read like the others: {listed(self._hidden)}")
        for column, signs in self._currencies.items():
            if len(signs) > 1:
                warn(
                    f"{self.label}: column {get_column_letter(column)} shows amounts in "
                    f"{' and '.join(sorted(signs))}, and they are read as one currency"
                )
        indices = {t for own in self._cells.values() for t, _ in own.values() if isinstance(t, int)}
        shared, columns, size = self.book.shared_texts(indices), [], 0
        index = {row: at for at, row in enumerate(rows)}
        for own in map(self._cells.pop, places):
            texts, kinds = [""] * len(rows), np.zeros(len(rows), dtype=np.int8)
            for row, (text, kind) in own.items():
                texts[index[row]] = shared[text] if isinstance(text, int) else text
                kinds[index[row]] = kind
            # One long text, shared by many cells, takes no room in the file.
            size += sum(map(len, texts))
            check_size(self.label, size, MOST_BYTES // 4, "characters or more")
            columns.append(Cells.of([from_texts(texts)], kinds))
        return tidy(Sheet(self.label, columns, np.array(rows, dtype=np.int64)))
