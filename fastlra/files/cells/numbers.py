"""Numbers as people type them: decimal commas, thousands, currency signs and percentages.

`1,234` and `1.234` can be read two ways. The other cells of the column decide, then those of the
file, and if none does, the cell is refused rather than guessed at.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Flags, Floats
from fastlra.files.cells.cells import ERROR, Cells
from fastlra.files.cells.sheet import Sheet
from fastlra.files.complaints import Complaints

CURRENCY = (
    r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪฿₫]|USD|EUR|GBP|CHF|JPY|CNY|CAD|"
    r"AUD|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|TRY|kr\.?|zł|Kč|Fr\.)"
)
_SPELLING = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>{CURRENCY})? ?(?P<late>[-+])?"
    r"(?P<digits>[0-9](?:[0-9.,' ]*[0-9])?[.,]?|[.,][0-9]+)(?P<exponent>[eE][-+]?[0-9]{1,5})?"
    rf" ?(?P<after>{CURRENCY}|%)?(?P<minus>-)?(?(open)\))"
)
# What people write where there is no number.
NO_VALUE = r"^(n[/.]? ?a\.?|[-–—−]+|nan|none|null|no (lane|route)|never|forbidden)$"
_UNLIMITED = ("inf", "+inf", "infinity", "unlimited", "∞")


def _form(decimal: str, other: str) -> re.Pattern[str]:
    indian = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if other == "," else ""
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{other}' ][0-9]{{3}})+{indian}"
    return re.compile(rf"(?:{grouped}|[0-9]*)(?:[{decimal}][0-9]*)?")


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}


class Reading(NamedTuple):
    """A cell's value with each decimal mark; NaN where it cannot be read that way."""

    with_point: float
    with_comma: float
    # A currency, "%" or nothing.
    unit: str


def readings(cell: str) -> Reading:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
        cell = re.sub(r"\d", lambda digit: str(int(digit[0])), cell)
    if cell.casefold() in _UNLIMITED:
        return Reading(math.inf, math.inf, "")
    found = _SPELLING.fullmatch(cell)
    if found is None:
        return Reading(math.nan, math.nan, "")
    digits, unit = found["digits"], found["before"] or found["after"] or ""
    sign = "-" if "-" in (found["sign"], found["late"], found["minus"]) or found["open"] else ""
    # Shifting the exponent keeps 12.3% exactly 0.123.
    power = int((found["exponent"] or "e0")[1:]) - 2 * (unit == "%")
    values = [math.nan, math.nan]
    for at, (decimal, form) in enumerate(_FORMS.items()):
        if form.fullmatch(digits):
            whole, _, fraction = digits.partition(decimal)
            values[at] = float(f"{sign}{re.sub('[^0-9]', '', whole)}.{fraction}0e{power}")
    return Reading(values[0], values[1], unit)


def is_numeric(cell: str) -> bool:
    point, comma, _ = readings(cell)
    return not (math.isnan(point) and math.isnan(comma))


class Numbers:
    """Reads the numbers of one sheet. `decimal` is the mark to take where the cells do not say."""

    def __init__(
        self, sheet: Sheet, titles: Sequence[str], columns: list[int], decimal: str | None
    ) -> None:
        self.sheet, self.titles, self.columns, self.decimal = sheet, titles, columns, decimal

    def read(
        self, columns: list[int], complaints: Complaints, is_share: bool | None = False
    ) -> Floats:
        """A row of values for each of `columns`: NaN for a blank, and for a cell complained of.

        A share may be a percentage, any other number may have a currency, and None allows both.
        """
        sheet = self.sheet
        cells = Cells.stacked([sheet.columns[at] for at in columns])
        if self._plain_mark and (values := cells.floats(self._plain_mark)) is not None:
            return values.reshape(len(columns), len(sheet))
        point, comma, units = _all_readings(cells)
        marks = _marks(point, comma) or self._file_marks
        decimal = min(marks) if len(marks) == 1 else self.decimal
        if decimal is None and not marks and sheet.separator == ",":
            decimal = None if cells.holds(",") else "."
        values = (comma if decimal == "," else point).copy()
        if decimal is None:
            values[point != comma] = np.nan
        is_money = (units != "") & (units != "%")
        is_odd: Flags = (is_money if is_share else units == "%") & (is_share is not None)
        if is_money.any():
            is_odd = is_odd | (is_money & (units != units[is_money][0]))
        values[is_odd] = np.nan

        def complaint(at: int) -> str:
            if is_odd[at]:
                why = f"is in {units[at]}, which does not fit this column"
            elif np.isnan(point[at]) and np.isnan(comma[at]):
                why = "is not a number"
            elif self.decimal and len(marks) > 1:
                why = f"is not a number with the decimal mark {self.decimal!r} of the settings"
            elif len(marks) > 1:
                why = "is in doubt, as both decimal points and decimal commas are in use"
            else:
                why = (
                    f"could be {point[at]:.12g} or {comma[at]:.12g}; set decimal = '.' "
                    "or decimal = ',' in the settings, or leave out thousands separators"
                )
            column, row = divmod(at, len(sheet))
            return f"{sheet.where(row, self.titles[columns[column]])}: {cells[at]!r} {why}"

        for at in columns:
            sheet.refuse_faults(complaints, at, self.titles[at])
        wrong = np.flatnonzero(np.isnan(values) & ~cells.is_blank & (cells.each_kind() < ERROR))
        complaints.add_each((complaint(int(at)) for at in wrong), len(wrong))
        return values.reshape(len(columns), len(sheet))

    @cached_property
    def _typed(self) -> list[Cells]:
        """The numeric columns that have cells held as text."""
        own = (self.sheet.columns[at] for at in self.columns)
        return [c for c in own if c.kinds is None or not (c.is_number | c.is_blank).all()]

    @cached_property
    def _plain_mark(self) -> str:
        """The decimal mark with which a plain number means what it seems to, if there is one."""
        typed, separator = self._typed, self.sheet.separator
        # In a comma-separated file, only a quoted cell can hold a comma.
        if (separator != "," or self.sheet.has_quotes) and any(c.holds(",") for c in typed):
            is_text = all(self.sheet.columns[at].kinds is None for at in self.columns)
            return "," if is_text and self._file_marks == {","} else ""
        if separator == "," and self.decimal != ",":
            return "."
        return "." if not any(c.holds(".") for c in typed) or self._file_marks == {"."} else ""

    @cached_property
    def _file_marks(self) -> set[str]:
        """The decimal marks that some cell of the sheet proves to be in use."""
        step = 10_000 // max(len(self._typed), 1) + 1
        for first in range(0, len(self.sheet) if self._typed else 0, step):
            block = Cells.stacked([cells.at(slice(first, first + step)) for cells in self._typed])
            if marks := _marks(*_all_readings(block)[:2]):
                return marks
        return set()


def _all_readings(cells: Cells) -> tuple[Floats, Floats, NDArray[np.str_]]:
    words, place = cells.distinct()
    found = list(map(readings, words))
    point, comma = (np.array([entry[k] for entry in found], dtype=float)[place] for k in (0, 1))
    comma[cells.is_number] = point[cells.is_number]
    return point, comma, np.array([entry.unit for entry in found], dtype=str)[place]


def _marks(point: Floats, comma: Floats) -> set[str]:
    only_point, only_comma = np.isnan(comma) & ~np.isnan(point), np.isnan(point) & ~np.isnan(comma)
    return {mark for mark, proof in ((".", only_point), (",", only_comma)) if proof.any()}
