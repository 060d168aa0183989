"""What a table of lanes or distances leaves out, and what it holds that cannot be used."""

from typing import Any

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.errors import InputError
from fastlra.files.cells.names import Register
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.titles import Layout, Options, find_header, squeezed
from fastlra.files.complaints import listed, warn
from fastlra.files.tables.layouts import ZONES

_PRODUCT_TITLES = set(map(squeezed, ["product", "item", *ZONES.aliases["product"].split()]))
_OWN_WAYS = {
    "site": "If products need different sites, set split_products, and say what each site carries "
    "in a table `site_products`",
    "plant": "A table `plant_products` says what each plant makes, and at what cost",
}
# Places that are tried first, since nearly every table has some pair of them both ways.
_FIRST_PLACES = 30
# A table is half of a symmetric one if it has this share of the pairs, and none both ways.
_MOST_PAIRS = 0.9


def refuse_products(sheet: Sheet, layout: Layout, options: Options, has_products: bool) -> None:
    """To drop a column of products would open each lane to all of them."""
    row, ignored = find_header(sheet, layout, options)[0], set(map(squeezed, options.ignore))
    for at, title in enumerate(sheet.head[row][:200]):
        if squeezed(title) in _PRODUCT_TITLES - ignored:
            words = [word for word in sheet.below(row).columns[at].distinct()[0] if word]
            if len(words) > (not has_products):
                raise InputError(
                    f"{sheet.title_row(row)}: there is a column {title!r}, but a lane has one cost "
                    "for all products. Give each lane once, for a unit of size, and let the "
                    f"products' `size` scale it. {_OWN_WAYS[layout.words[1]]}"
                )


def warn_of_missing(label: str, table: Any, zones: Register, sites: Register) -> None:
    """Name the zones and sites that a long table has no row for."""
    if isinstance(table, np.ndarray):
        return
    has_site = np.zeros(len(sites.names), dtype=bool)
    has_site[table.indices] = True
    for edge, has_row in (zones, np.diff(table.indptr)), (sites, has_site):
        if missing := [repr(edge.names[at]) for at in np.flatnonzero(has_row == 0).tolist()]:
            said = f"{edge.noun} {listed(missing, 5)}"
            warn(f"{label} has no row for {said}; a missing pair is forbidden")


def whole_if_half(
    label: str, table: Any, rows: Register, columns: Register, may_mirror: bool
) -> Any:
    """`table`, mirrored if it has each pair of places just one way round."""
    zones, sites = rows.names, columns.names
    site_named = dict(zip(sites, range(len(sites)), strict=True))
    zone = np.array([at for at, name in enumerate(zones) if name in site_named], dtype=np.int64)
    site = np.array([site_named[zones[at]] for at in zone.tolist()], dtype=np.int64)
    if len(zone) < 3 or _one_way(table, zone[:_FIRST_PLACES], site[:_FIRST_PLACES]) is None:
        return table
    found = _one_way(table, zone, site)
    if found is None or len(found[0]) < _MOST_PAIRS * len(zone) * (len(zone) - 1) / 2:
        return table
    one, other, values = found
    said = (
        f"{label} has each pair of places one way only, such as {rows.noun} "
        f"{zones[zone[one[0]]]!r} with {columns.noun} {sites[site[other[0]]]!r}"
    )
    if not may_mirror:
        warn(f"{said}. If the other way is the same, give it too.")
        return table
    warn(f"{said}. The other way is taken to be the same.")
    return with_lanes(table, zone[other], site[one], values)


def _one_way(table: Any, zone: Ints, site: Ints) -> tuple[Ints, Ints, Floats] | None:
    """The pairs among some places that have a value above 0; None if any has it both ways."""
    from scipy.sparse import coo_array

    block = coo_array(table[zone][:, site])
    is_given = (block.data > 0) & (block.data < np.inf) & (block.row != block.col)
    one, other = (own[is_given].astype(np.int64) for own in (block.row, block.col))
    if np.isin(one * len(zone) + other, other * len(zone) + one).any():
        return None
    return one, other, block.data[is_given]


def with_lanes(table: Any, zone: Ints, site: Ints, values: Floats) -> Any:
    """A matrix or a CSR array with these pairs set. A matrix is changed in place."""
    if isinstance(table, np.ndarray):
        table[zone, site] = values
        return table
    old, width = table.tocoo(), table.shape[1]
    kept = ~np.isin(old.row.astype(np.int64) * width + old.col, zone * width + site)
    places = np.append(old.row[kept], zone), np.append(old.col[kept], site)
    return type(table)((np.append(old.data[kept], values), places), shape=table.shape)
