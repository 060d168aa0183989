"""Numbers as people type them: decimal commas, thousands, currency signs and percentages.

`1,234` and `1.234` can be read two ways. The other cells of the column decide, then those of the
file, and if none does, the cell is refused rather than guessed at.
"""

import math
import re
import unicodedata
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.files.sheet import Complaints, Sheet, Texts

CURRENCY = (
    r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪฿₫]|USD|EUR|GBP|CHF|JPY|CNY|CAD|"
    r"AUD|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|TRY|kr\.?|zł|Kč|Fr\.)"
)
_SPELLING = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>{CURRENCY})? ?(?P<late>[-+])?"
    r"(?P<digits>[0-9](?:[0-9.,' ]*[0-9])?[.,]?|[.,][0-9]+)(?P<exponent>[eE][-+]?[0-9]+)?"
    rf" ?(?P<after>{CURRENCY}|%)?(?P<minus>-)?(?(open)\))"
)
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


class Numbers:
    """Reads the numbers of one sheet. `decimal` is the mark to take where the cells do not say."""

    def __init__(self, sheet: Sheet, columns: list[int], decimal: str | None) -> None:
        self.sheet, self.columns, self.decimal = sheet, columns, decimal

    def read(
        self,
        columns: list[int],
        title: Callable[[int], str],
        complaints: Complaints,
        is_share: bool | None = False,
    ) -> Floats:
        """The values of `columns`, with NaN for a blank cell and for one that is complained of.

        A share may be a percentage, any other number may have a currency, and None allows both.
        """
        sheet = self.sheet
        cells, is_number = sheet.cells[:, columns], sheet.is_number[:, columns]
        if self._is_plain:
            values = _plain_floats(cells)
            if values is not None:
                return values
        found = list(map(readings, cells.ravel().tolist()))
        point, comma = (np.reshape([entry[k] for entry in found], cells.shape) for k in (0, 1))
        comma[is_number] = point[is_number]
        units = np.reshape([entry.unit for entry in found], cells.shape)
        marks = _marks(point, comma) or self._file_marks
        decimal = min(marks) if len(marks) == 1 else self.decimal
        if decimal is None and not marks and sheet.separator == ",":
            decimal = None if np.strings.count(cells, ",").any() else "."
        values = comma if decimal == "," else point
        if decimal is None:
            values = np.where(point == comma, point, np.nan)
        currencies = set(np.unique(units).tolist()) - {"", "%"}
        is_money = (units != "") & (units != "%")
        is_odd = (is_money if is_share else units == "%") & (is_share is not None)
        if len(currencies) > 1:
            is_odd = is_odd | (is_money & (units != units[is_money][0]))
        values[is_odd] = np.nan

        def complaint(row: int, at: int) -> str:
            if is_odd[row, at]:
                why = f"is in {units[row, at]}, which does not fit this column"
            elif np.isnan(point[row, at]) and np.isnan(comma[row, at]):
                why = "is not a number"
            elif self.decimal and len(marks) > 1:
                why = f"is not a number with the decimal mark {self.decimal!r} of the settings"
            elif len(marks) > 1:
                why = "is in doubt, as both decimal points and decimal commas are in use"
            else:
                why = (
                    f"could be {point[row, at]:.12g} or {comma[row, at]:.12g}; set decimal = '.' "
                    "or decimal = ',' in the settings, or leave out thousands separators"
                )
            return f"{sheet.where(row, title(columns[at]))}: {cells[row, at]!r} {why}"

        wrong = np.argwhere(np.isnan(values) & (cells != ""))
        complaints.add_each((complaint(*place) for place in wrong), len(wrong))
        return values

    @cached_property
    def _is_plain(self) -> bool:
        """Whether a cell that Python can read means what Python takes it to."""
        sheet = self.sheet
        if sheet.is_number[:, self.columns].all():
            return True
        if self._has_commas:
            return False
        if sheet.separator == "," and self.decimal != ",":
            return True
        return (
            self._file_marks == {"."}
            or not np.strings.count(sheet.cells[:, self.columns], ".").any()
        )

    @cached_property
    def _has_commas(self) -> bool:
        return bool(np.strings.count(self.sheet.cells[:, self.columns], ",").any())

    @cached_property
    def _file_marks(self) -> set[str]:
        """The decimal marks that some cell of the sheet proves to be in use."""
        cells = self.sheet.cells[:, self.columns][~self.sheet.is_number[:, self.columns]]
        marks: set[str] = set()
        for first in range(0, len(cells), 10_000):
            found = list(map(readings, cells[first : first + 10_000].tolist()))
            marks |= _marks(*(np.array([entry[k] for entry in found]) for k in (0, 1)))
            if marks:
                break
        return marks


def _marks(point: Floats, comma: Floats) -> set[str]:
    only_point, only_comma = np.isnan(comma) & ~np.isnan(point), np.isnan(point) & ~np.isnan(comma)
    return {mark for mark, proof in ((".", only_point), (",", only_comma)) if proof.any()}


def _plain_floats(cells: Texts) -> Floats | None:
    is_blank = cells == ""
    try:
        values = (np.where(is_blank, "nan", cells) if is_blank.any() else cells).astype(float)
    except ValueError:
        return None
    # Python also reads "nan" and "1_0", which nobody means as numbers.
    is_odd = (np.isnan(values) != is_blank).any() or np.strings.count(cells, "_").any()
    return None if is_odd else values
