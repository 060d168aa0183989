"""A sales history: one row for each zone, period and channel, and perhaps product."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.margins import ONLY_TOTAL, WITH_TOTAL
from fastlra.files.cells.names import repeats
from fastlra.files.cells.numbers import NO_VALUE
from fastlra.files.cells.titles import Options
from fastlra.files.complaints import Complaints, listed, warn
from fastlra.files.formats.source import read_table_file
from fastlra.files.frames import sheet_of_frame
from fastlra.files.tables.layouts import HISTORY
from fastlra.files.tables.periods import (
    Times,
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
    times: Times
    zone: Ints
    period: Ints
    channel: Ints
    price: Floats
    # The store's price in the same period, or the row's own where the zone has no store.
    store_price: Floats
    units: Floats


class Histories(NamedTuple):
    zones: tuple[str, ...]
    # Empty with no such column.
    products: tuple[str, ...]
    # For each product, the zones that have it, and their history.
    parts: list[tuple[Ints, History]]


def read_history(source: str | Path | Any, decimal: str | None = None) -> Histories:
    if isinstance(source, str | Path):
        sheet = read_table_file(Path(source), "history", HISTORY.spellings, decimal)
    else:
        sheet = sheet_of_frame(source, "history", "zone")
    complaints = Complaints()
    columns = Columns(sheet, HISTORY, Options(decimal=decimal), complaints)
    if "period" not in columns and "year" in columns:
        columns.place["period"] = columns.place.pop("year")
    columns.require("zone", "period", *HISTORY.numbers)
    complaints.raise_any()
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
    for keyword in HISTORY.numbers:
        columns.blank_out(keyword, columns.cells(keyword).matches(NO_VALUE))
    price, units = (columns.numbers(keyword, np.nan) for keyword in HISTORY.numbers)
    visit, rows = zone * len(times.time) + period, columns.sheet.rows
    same = "product, period" if products else "period"
    doubled = repeats(2 * visit + channel)
    lines = (
        f"{sheet.label}, row {rows[a]}: the same zone, {same} and channel as row {rows[b]}"
        for a, b in doubled
    )
    complaints.add_each(lines, len(doubled))
    complaints.raise_any()

    # A period with no sales often has a price of 0.
    has_price, has_units = price > 0, ~np.isnan(units)
    for is_out, what in ((~has_price, "no price"), (has_price & ~has_units, "no units")):
        if out := rows[is_out].tolist():
            warn(f"{sheet.label}: skipped {len(out):,} of the rows, with {what}: row {listed(out)}")
    in_store, (_, visit) = channel == STORE, np.unique(visit, return_inverse=True)
    by_visit = np.full(len(visit), np.nan)
    by_visit[visit[in_store & has_price]] = price[in_store & has_price]
    has_store = np.bincount(zone, in_store) > 0
    store_price = np.where(has_store[zone], by_visit[visit], price)
    kept = has_price & has_units & ~np.isnan(store_price)
    unpaired = np.bincount(zone, has_price & has_units & ~kept) > 0
    arrays: tuple[Any, ...] = zone, period, channel, price, store_price, units
    parts = []
    for at in range(len(products) or 1):
        first, last = pairs.searchsorted([at * len(zones), (at + 1) * len(zones)])
        own, (zone, *rest) = (
            pairs[first:last] % len(zones),
            (a[kept & (product == at)] for a in arrays),
        )
        names = tuple(zones[index] for index in own)
        parts.append((own, History(names, unpaired[first:last], times, zone - first, *rest)))
    return Histories(tuple(zones), tuple(products), parts)


def _periods(columns: Columns) -> tuple[Times, Ints]:
    (words, period), title = columns.codes("period"), columns.titles[columns.place["period"]]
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
