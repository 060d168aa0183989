"""Long tables from routers, whose `origin` and `destination` may each be a zone or a site."""

import numpy as np

from fastlra.arrays import Ints
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.names import Register
from fastlra.files.cells.titles import squeezed

ORIGINS = ("from", "origin", "source")


def is_directed(columns: Columns) -> bool:
    start = columns.layout.words[1]
    is_origin = squeezed(columns.titles[columns.place[start]]).startswith(ORIGINS)
    return is_origin and start not in columns.options.titles


def by_names(columns: Columns, zones: Register, sites: Register) -> tuple[Ints, Ints] | None:
    """Each row's zone and site, once the rows between two zones or two sites are dropped.

    The way round that more rows fit is taken. A row the other way stands in for a pair that is
    missing. None if some name is neither's.
    """
    place, end, start = columns.place, zones.noun, sites.noun
    found = {
        (edge.noun, key): edge.find_column(columns.sheet, place[key]).astype(np.int64)
        for edge in (zones, sites)
        for key in (end, start)
    }
    ahead = np.array([found[end, end], found[start, start]])
    back = np.array([found[end, start], found[start, end]])
    if (back >= 0).all(axis=0).sum() > (ahead >= 0).all(axis=0).sum():
        ahead, back, place[end], place[start] = back, ahead, place[start], place[end]
    is_ahead, is_known = (ahead >= 0).all(axis=0), (np.maximum(ahead, back[::-1]) >= 0).all(axis=0)
    is_back = (back >= 0).all(axis=0) & ~is_ahead & is_known.all()
    key, back_key = (own[0] * len(sites.names) + own[1] for own in (ahead, back))
    is_back[is_back] = ~np.isin(back_key[is_back], key[is_ahead])
    is_kept = is_ahead | is_back | ~is_known
    if not is_kept.any():
        return None
    columns.sheet = columns.sheet.without(~is_kept)
    columns.read_again()
    zone, site = np.where(is_back, back, ahead)[:, is_kept]
    return (zone, site) if is_known.all() else None
