"""Which of a history's columns is which."""

import re
from collections.abc import Mapping
from dataclasses import replace

from fastlra.errors import InputError
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.titles import Options, squeezed, suggestion
from fastlra.files.complaints import Complaints, listed, warn
from fastlra.files.tables.layouts import HISTORY

Titles = Mapping[str, str | None]

_ADVICE = ", or map them, as in --column price=TITLE or columns={'price': 'TITLE'}"
# Prices, but not what the customer paid in that period.
_OTHER_PRICE = re.compile(r"lag|prev|last|prior|old|next|comp|rival|cost|purchase|freight", re.I)
# Money beside a column of units, but perhaps units where there is none.
_VAGUE = ("sale", "amount", "total", "netsale", "totalsale", "weeklysale")


def history_columns(sheet: Sheet, titles: Titles, decimal: str | None) -> Columns:
    """`titles` has the user's title for some keywords, or None where no column is to be read."""
    if unknown := [str(key) for key in titles if key not in HISTORY.keywords]:
        raise InputError(
            f"a history has no column {unknown[0]!r} to map. Give one of "
            f"{listed(HISTORY.keywords, 20)} first, and then your own title"
            f"{suggestion(unknown[0], HISTORY.keywords)}"
        )
    own = {key: str(title) for key, title in titles.items() if title}
    columns = Columns(sheet, HISTORY, Options(titles=own, decimal=decimal), Complaints())
    if lost := [key for key in own if key not in columns]:
        raise InputError(
            f"{columns.header}: {lost[0]} is mapped to {own[lost[0]]!r}, but there is no such "
            f"column, or it is mapped twice. The columns are {listed(columns.titles, 20)}"
        )
    columns.disregard(key for key in titles if key not in own)
    if "period" not in columns and "year" in columns:
        columns.place["period"] = columns.place.pop("year")
    needed = _amounts(columns, own)
    # A title that is only like one of these is no slip of the pen.
    columns.disregard({"price", "units", "revenue"}.difference(needed))
    if "promotion" not in columns:
        columns.disregard(["promotion"])
        if alike := [title for title in columns.others() if "promo" in title.casefold()]:
            warn(
                f"{sheet.label}: promotions that are not allowed for bias price_sensitivity. If "
                f"{alike[0]!r} marks them, map promotion to it with --column or `columns`"
            )
    if "price" in needed and "price" not in columns:
        others = list(filter(_OTHER_PRICE.search, columns.others()))
        columns.options = replace(columns.options, ignore=others)
    columns.require("zone", "period", *needed, advice=_ADVICE)
    lines = columns.complaints.lines
    lines[:] = (
        line.replace(
            "If not, list it under `ignore` in the settings",
            "With --column or `columns`, map that to this title, or else to nothing",
        )
        for line in lines
    )
    columns.complaints.raise_any()
    return columns


def _amounts(columns: Columns, own: Mapping[str, str]) -> tuple[str, str]:
    """The two of price, units and revenue that are read."""
    if "revenue" not in columns:
        return "price", "units"
    if "units" in columns:
        has_price = "price" in columns and ("price" in own or "revenue" not in own)
        return "price" if has_price else "revenue", "units"
    title = columns.titles[columns.place["revenue"]]
    if "price" in columns and ("revenue" in own or squeezed(title) not in _VAGUE):
        return "price", "revenue"
    if "price" in columns:
        raise InputError(
            f"{columns.header}: {title!r} may be units or money. Say which, as in "
            f"--column 'units={title}' or columns={{'revenue': {title!r}}}"
        )
    return "revenue", "units"
