"""A sales history: what each zone sold in each period and channel, perhaps by product."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.margins import ONLY_TOTAL, WITH_TOTAL
from fastlra.files.complaints import warn
from fastlra.files.formats.source import read_table_file
from fastlra.files.frame_sheets import sheet_of_frame
from fastlra.files.tables.gaps import doubted_series, with_zeros
from fastlra.files.tables.history_titles import Titles, history_columns
from fastlra.files.tables.layouts import HISTORY
from fastlra.files.tables.sales import read_sales
from fastlra.files.tables.times import (
    Times,
    day_of,
    has_years,
    in_fiscal_years,
    oddest,
    times_of,
    year_after_year,
)

STORE, ONLINE = range(2)


class History(NamedTuple):
    zones: tuple[str, ...]
    # Zones that had online rows with no store price to go with them. Those rows are left out.
    has_unpaired: Flags
    # Zones whose periods with no row are likely to bias the fit.
    has_gaps: Flags
    times: Times
    zone: Ints
    period: Ints
    channel: Ints
    price: Floats
    # The store's price in the same period, or the row's own where the zone has no store.
    store_price: Floats
    units: Floats
    promotion: Floats
    row: Ints

    def at(self, rows: Flags | Ints) -> "History":
        first = self._fields.index("zone")
        return History._make([*self[:first], *(np.asarray(own)[rows] for own in self[first:])])


class Histories(NamedTuple):
    label: str
    zones: tuple[str, ...]
    # Empty with no such column.
    products: tuple[str, ...]
    # For each product, the zones that have it, and their history.
    parts: list[tuple[Ints, History]]


def read_history(
    source: str | Path | Any, decimal: str | None, titles: Titles, fills_gaps: bool
) -> Histories:
    if isinstance(source, str | Path):
        spellings = [*HISTORY.spellings, *(str(title) for title in titles.values() if title)]
        sheet = read_table_file(Path(source), "history", spellings, decimal)
    else:
        sheet = sheet_of_frame(source, "history", "zone")
    columns = history_columns(sheet, titles, decimal)
    labels = [columns.cells(key) for key in HISTORY.words if key in columns]
    dates = [columns.cells(key) for key in ("period", "year") if key in columns]
    is_total = [*(c.matches(ONLY_TOTAL) for c in labels), *(c.matches(WITH_TOTAL) for c in dates)]
    columns.skip(np.any(is_total, axis=0))
    (zones, zone), (times, period) = columns.codes("zone"), _periods(columns)
    products, product = columns.codes("product") if "product" in columns else ([], 0 * zone)
    pairs, zone = np.unique(product * len(zones) + zone, return_inverse=True)
    channel = np.full(len(columns), STORE)
    if "channel" in columns:
        channel[columns.choices("channel", "store") == "online"] = ONLINE
        columns.complain(columns.cells("channel").is_blank, "channel", "is blank")
    else:
        warn(f"{sheet.label} has no column 'channel', so all its sales are taken as a store's")
    sales = read_sales(columns, 2 * zone + channel, period)
    if fills_gaps:
        by_series = (pairs // len(zones)).repeat(2)
        sales, times, has_gaps = with_zeros(sales, times, by_series, sheet.label)
    else:
        has_gaps = doubted_series(sales, times, 2 * len(pairs), sheet.label, "price" not in columns)
    has_gaps = has_gaps[STORE::2] | has_gaps[ONLINE::2]

    (zone, channel), (period, price, units) = np.divmod(sales.series, 2), sales[1:4]
    product, visit = pairs[zone] // len(zones), zone * len(times.time) + period
    has_price, has_units = price > 0, ~np.isnan(units)
    in_store, (_, visit) = channel == STORE, np.unique(visit, return_inverse=True)
    by_visit = np.full(len(visit), np.nan)
    by_visit[visit[in_store & has_price]] = price[in_store & has_price]
    has_store = np.bincount(zone, in_store) > 0
    store_price = np.where(has_store[zone], by_visit[visit], price)
    kept = has_price & has_units & ~np.isnan(store_price)
    unpaired = np.bincount(zone, has_price & has_units & ~kept) > 0
    arrays: tuple[Any, ...] = zone, period, channel, price, store_price, units, *sales[4:]
    parts = []
    for at in range(len(products) or 1):
        first, last = pairs.searchsorted([at * len(zones), (at + 1) * len(zones)])
        own, (zone, *rest) = (
            pairs[first:last] % len(zones),
            (a[kept & (product == at)] for a in arrays),
        )
        names = tuple(zones[index] for index in own)
        doubts = unpaired[first:last], has_gaps[first:last]
        parts.append((own, History(names, *doubts, times, zone - first, *rest)))
    return Histories(sheet.label, tuple(zones), tuple(products), parts)


def _periods(columns: Columns) -> tuple[Times, Ints]:
    """Lines with a time of day belong to their day."""
    stamps, period = columns.codes("period")
    days: dict[str, int] = {}
    day = np.array([days.setdefault(day_of(stamp), len(days)) for stamp in stamps])
    times, period = _times(columns, list(days), day[period])
    whole, place = np.unique(np.floor(times.time), return_inverse=True)
    if is_merged := times.is_dated and len(whole) < len(times.time):
        times, period = Times(whole, True), place[period]
    if is_merged or len(days) < len(stamps):
        warn(f"{columns.sheet.label}: times of day are dropped, so demand is that of a day")
    return times, period


def _times(columns: Columns, words: list[str], period: Ints) -> tuple[Times, Ints]:
    title = columns.titles[columns.place["period"]]
    times, may_be_fiscal = times_of(words, title), not has_years(words)
    if "year" in columns:
        years, year = columns.codes("year")
        pairs, period = np.unique(year * len(words) + period, return_inverse=True)
        alone, (year, own) = times, np.divmod(pairs, len(words))
        words = [f"{years[a]} {words[b]}" for a, b in zip(year, own, strict=True)]
        is_plain = all(len(word) == 4 and word.isdigit() for word in years)
        times = times_of(words, title) if is_plain or alone is None else None
        if times is None and alone is not None:
            times = Times(alone.time[own], alone.is_dated)
            # A date has its year in it already, and so has a count that runs on.
            if len(pairs) > len(alone.time):
                times = year_after_year(times, years, year)
    if times is None:
        warn(
            f"{columns.header}: periods such as {oddest(words)!r} are neither dates nor numbers, "
            "so they are taken to come in order, at even steps"
        )
        times = Times(np.arange(len(words), dtype=float), False)
    return in_fiscal_years(times) if may_be_fiscal else times, period
