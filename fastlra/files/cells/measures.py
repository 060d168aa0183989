"""Cells that carry their own unit, such as `12 km`, `720s`, `0:12:00` or `PT12M`."""

import math
import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from fastlra.errors import InputError
from fastlra.files.cells.arrow import from_texts
from fastlra.files.cells.cells import NUMBER, Cells
from fastlra.files.cells.numbers import readings
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.units import KM, MINUTES, TIME, Unit, unit_in

_PART = r"([0-9][0-9.,' ]*?) ?([^\W\d_]+)\.? ?"
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_ISO = re.compile(r"P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?(?:e[-+]?\d+)?)S)?")
# Of days, hours, minutes and seconds.
_SECONDS = (86_400, 3_600, 60, 1)


def measure(cell: str, is_point_decimal: bool = False) -> tuple[float, Unit] | None:
    """A cell's value in km or in minutes, and which; None if it has no unit, or is in doubt."""
    if len(cell) > 60:
        return None
    if (time := _CLOCK.fullmatch(cell) or _ISO.fullmatch(cell)) and any(time.groups()):
        parts = zip(time.groups("0"), _SECONDS, strict=True)
        return sum(float(part) * size for part, size in parts) / 60, MINUTES
    if not re.fullmatch(f"(?:{_PART}){{1,3}}", cell):
        return None
    total, base = 0.0, None
    for digits, word in re.findall(_PART, cell):
        # In "1h 5m", the m is minutes.
        unit = MINUTES if base is MINUTES and word == "m" else unit_in(word)
        values = {own for own in readings(digits.strip())[:2] if not math.isnan(float(own))}
        if len(values) > 1 and is_point_decimal and "," not in digits:
            values = {float(digits)}
        if unit in (None, TIME) or len(values) != 1:
            return None
        assert unit is not None
        total, base = total + float(values.pop()) * unit.size, MINUTES if unit.is_time else KM
    return None if base is None else (total, base)


def with_plain_measures(
    sheet: Sheet, header: int, places: list[int], names: Collection[str]
) -> tuple[Sheet, Unit | None]:
    """`sheet` with such cells of some columns as numbers, and their unit if there were any.

    `names` are those of zones and sites, which may look like measures.
    """
    top = (row[at] for row in sheet.head[header + 1 :] for at in places)
    may_be = (cell for cell in top if ":" in cell or not cell[-1:].isdigit())
    found = (measure(cell, sheet.separator == ",") for cell in may_be if cell not in names)
    if (first := next(filter(None, found), None)) is None:
        return sheet, None
    columns, body = list(sheet.columns), sheet.below(header)
    for at in places:
        parts = [columns[at].at(slice(header + 1)), _converted(body, at, first[1], names)]
        columns[at] = Cells.stacked(parts)
    return replace(sheet, columns=columns), first[1]


def _converted(sheet: Sheet, at: int, unit: Unit, names: Collection[str]) -> Cells:
    words, place = sheet.columns[at].distinct()
    texts, is_number = list(words), np.zeros(len(words), dtype=bool)
    for code, word in enumerate(words):
        found = None if word in names else measure(word, sheet.separator == ",")
        if found is not None and found[1] is unit:
            texts[code], is_number[code] = repr(found[0]), True
        elif word not in names and 0 < np.fmax(*readings(word)[:2]) < math.inf:
            raise InputError(
                f"{sheet.label}, row {sheet.rows[np.argmax(place == code)]}: {word!r} has no unit, "
                "as other cells have"
            )
    kinds = np.where(is_number[place], NUMBER, sheet.columns[at].each_kind()).astype(np.int8)
    return Cells(Cells([from_texts(texts)]).at(place).chunks, kinds)
