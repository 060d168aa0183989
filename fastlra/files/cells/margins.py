"""What people put around a table: stray cells, notes and totals."""

import re
from collections.abc import Sequence

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.files.cells.cells import SUM, Cells
from fastlra.files.cells.numbers import CURRENCY
from fastlra.files.cells.sheet import Sheet
from fastlra.files.complaints import listed, warn

_TOTAL = (
    "(grand |sub-? ?)?total(s|e|en)?|totaal|sum|summe|suma|somme|gesamt(summe)?|итого|合計|合计"
)
# A label that says no more than "total", and one that has the word in it.
ONLY_TOTAL, WITH_TOTAL = rf"^({_TOTAL}) ?:?$", rf"(^|[ :(-])({_TOTAL})($|[ :)])"
# The cells of a row of units below the header. "000s" and "%" would change the numbers.
_MEASURES = "km|m|mi|miles|met(?:re|er)s|s|sec|seconds|min|minutes|h|hours"
_UNITS = re.compile(
    rf"[(\[]?(?:{CURRENCY}|units?|pcs|deg(?:rees)?|{_MEASURES}|-)?(?: ?(?:/|per) ?\w+)?[)\]]?"
)
# Totals are often rounded.
_ROUNDING = 2e-3
_MOST_TOTALS = 1_000
_MOST_NOTES = 30


def skipping(sheet: Sheet, is_out: Flags, what: str) -> Sheet:
    if is_out.any():
        rows = [
            f"{sheet.rows[row]} ({next(filter(None, (c[row] for c in sheet.columns)), '')[:40]!r})"
            for row in np.flatnonzero(is_out)[:8]
        ]
        rest = f" and {is_out.sum() - 8:,} more" if is_out.sum() > 8 else ""
        warn(f"{sheet.label}: skipped as {what}: row {listed(rows)}{rest}")
    return sheet.without(is_out)


def row_of_units(sheet: Sheet, titles: Sequence[str]) -> list[str]:
    """The first row below a header if it holds units, and otherwise blanks."""
    first = next((at for at, title in enumerate(titles) if title), None)
    if len(sheet) > 1 and first is not None and not sheet.columns[first][0]:
        cells = [own[0] for own in sheet.columns]
        if all(map(_UNITS.fullmatch, cells)):
            return cells
    return [""] * len(titles)


def without_strays(sheet: Sheet, titles: Sequence[str], lone: Sequence[int] | None = None) -> Sheet:
    """The rows below a header, less those beside the table and the notes that stand below it.

    A note is a row of one cell, after a blank row, in one of the columns `lone`: by default any.
    """
    titled = [at for at, title in enumerate(titles) if title]
    is_stray = sheet.is_empty_in(titled)
    is_stray[:1] |= any(row_of_units(sheet, titles))
    first = max(len(sheet) - _MOST_NOTES, 0)
    if len(sheet) and sheet.rows[-1] - sheet.rows[first] >= len(sheet) - first:
        filled = np.array([~cells.at(slice(first, None)).is_blank for cells in sheet.columns])
        is_note = filled[titled].sum(axis=0) <= 1
        if lone is not None:
            is_note &= filled[list(lone)].any(axis=0) | is_stray[first:]
        if not is_note.all():
            last = first + np.flatnonzero(~is_note)[-1]
            is_stray[last + 1 :] |= np.cumsum(np.diff(sheet.rows[last:]) > 1) > 0
    return skipping(sheet, is_stray, "outside the table")


def has_sum_formula(columns: Sequence[Cells], count: int) -> Flags:
    found = np.zeros(count, dtype=bool)
    for cells in columns:
        if cells.kinds is not None:
            found |= cells.kinds == SUM
    return found


def adds_up(values: Floats, may_be: Flags) -> Flags:
    """Of the rows that `may_be` totals, those whose numbers are the others' sums, or means.

    `values` has a row for each column. The others are all of them, or those since the last total.
    """
    found = np.zeros_like(may_be)
    # Sums and counts, so that any run of rows takes one subtraction.
    parts = np.array([np.where(np.abs(values) < 1e300, values, 0), ~np.isnan(values)])
    running, whole = np.cumsum(parts, axis=2), parts[:, :, ~may_be].sum(axis=2)
    start = np.zeros_like(whole)
    for row in np.flatnonzero(may_be)[:_MOST_TOTALS]:
        own = values[:, row]
        for sums, counts in (running[:, :, row] - parts[:, :, row] - start, whole):
            is_sum = np.isclose(own, sums, _ROUNDING, 0)
            is_mean = np.isclose(own, sums / np.maximum(counts, 1), 10 * _ROUNDING, 0)
            found[row] |= (is_sum | is_mean | ~np.isfinite(own)).all() and (is_sum & ~is_mean).any()
        if found[row]:
            start = running[:, :, row]
        else:
            whole += parts[:, :, row]
    return found
