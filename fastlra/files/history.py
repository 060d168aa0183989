"""A sales history: one row for each zone, period and channel."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.files.columns import Columns, Options, loosely, repeats, squeezed
from fastlra.files.frames import sheet_of_frame
from fastlra.files.layouts import HISTORY
from fastlra.files.sheet import Complaints
from fastlra.files.source import read_table_file

STORE, ONLINE = range(2)
_CHANNELS = dict.fromkeys(("store", "instore", "shop", "retail", "offline"), STORE)
_CHANNELS |= dict.fromkeys(("online", "web", "internet", "ecommerce"), ONLINE)


class History(NamedTuple):
    zones: tuple[str, ...]
    # Zones that had online rows with no store price to go with them. Those rows are left out.
    has_unpaired: Flags
    zone: Ints
    channel: Ints
    price: Floats
    # The store's price in the same period, or the row's own where the zone has no store.
    store_price: Floats
    units: Floats


def read_history(source: str | Path | Any, decimal: str | None = None) -> History:
    if isinstance(source, str | Path):
        sheet = read_table_file(Path(source), "history")
    else:
        sheet = sheet_of_frame(source, "history", "zone")
    complaints = Complaints()
    columns = Columns(sheet, HISTORY, Options(decimal=decimal), complaints)
    columns.require(*HISTORY.keywords)
    complaints.raise_any()
    (zones, zone), (periods, period), (kinds, kind) = (
        _codes(columns, key) for key in HISTORY.words
    )
    channel = np.array([_CHANNELS.get(squeezed(word), -1) for word in kinds])[kind]
    columns.complain(
        (channel < 0) & (columns.cells("channel") != ""), "channel", "must be store or online"
    )
    price, units, visit = (
        columns.numbers("price"),
        columns.numbers("units"),
        zone * len(periods) + period,
    )
    rows, doubled = columns.sheet.rows, repeats(np.where(channel >= 0, 2 * visit + channel, -1))
    lines = (
        f"{sheet.label}, row {rows[a]}: the same zone, period and channel as row {rows[b]}"
        for a, b in doubled
    )
    complaints.add_each(lines, len(doubled))
    complaints.raise_any()

    in_store, (_, visit) = channel == STORE, np.unique(visit, return_inverse=True)
    by_visit = np.full(len(visit), np.nan)
    by_visit[visit[in_store]] = price[in_store]
    has_store = np.bincount(zone, in_store) > 0
    store_price = np.where(has_store[zone], by_visit[visit], price)
    kept = ~np.isnan(store_price)
    unpaired = np.bincount(zone, ~kept) > 0
    return History(
        tuple(zones),
        unpaired,
        zone[kept],
        channel[kept],
        price[kept],
        store_price[kept],
        units[kept],
    )


def _codes(columns: Columns, keyword: str) -> tuple[list[str], Ints]:
    """A column's different words in order of first use, and each row's place among them."""
    columns.complain(columns.cells(keyword) == "", keyword, "is blank")
    words, places = columns.words(keyword), {}
    first: dict[str, tuple[int, str]] = {}
    for word in dict.fromkeys(words):
        places[word] = first.setdefault(loosely(word), (len(first), word))[0]
    return [word for _, word in first.values()], np.array([places[word] for word in words])
