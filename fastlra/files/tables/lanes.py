"""Lanes from a long table, or from a matrix. Names decide, never positions.

For supply, the sites stand where `zones` do here, and the plants where `sites` do.
"""

from typing import Any

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.names import Register, plain_names, repeats
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.titles import Layout, Options, find_header
from fastlra.files.complaints import Complaints
from fastlra.files.tables.directions import by_names, is_directed
from fastlra.files.tables.lane_matrix import Matrix, if_distances, says_no_lane, warn_of_forbidden
from fastlra.runtime.workers import Workers

_SAMPLE = 200


def read_lanes(
    sheet: Sheet,
    layout: Layout,
    zones: Register,
    sites: Register,
    options: Options,
    complaints: Complaints,
) -> Any:
    """Costs or distances, as a matrix or a sparse array; None if there is a complaint."""
    row, titles = find_header(sheet, layout, options)
    tops = [plain_names(sheet, top) for top in sheet.head]
    has_titles = len(titles) >= 2
    # A long table's header holds no names, unless a site is called "DC" or the like.
    if has_titles and all(set(tops[row]).isdisjoint(edge.names) for edge in (sites, zones)):
        return _long(Columns(sheet, layout, options, complaints), zones, sites)
    if (header := _matrix_header(tops, zones, sites)) is not None:
        take_back, before = complaints.checkpoint(), len(complaints.lines)
        matrix = Matrix(sheet, header, zones, sites, options, complaints).read()
        is_long = has_titles or len(_name_columns(sheet.below(row), zones, sites)) == 2
        if len(complaints.lines) == before or not is_long:
            return matrix
        take_back()
    return _long(Columns(sheet, layout, options, complaints), zones, sites)


def _matrix_header(tops: list[list[str]], zones: Register, sites: Register) -> int | None:
    """The first row that holds many names, or None if none holds any."""
    is_name = np.array([[edge.find(top) >= 0 for top in tops] for edge in (zones, sites)])
    if not is_name.any():
        return None
    rows, places = np.nonzero(is_name.any(axis=0))
    if (places == places[0]).all() and rows[0] > 0 and (len(rows) > 1 or places[0] == 0):
        # Only one edge is known, so the header is the row above it, whatever that says.
        return int(rows[0]) - 1
    matches = is_name.sum(axis=2).max(axis=0)
    return int(np.argmax(2 * matches >= matches.max()))


def _name_columns(sheet: Sheet, zones: Register, sites: Register) -> dict[str, int]:
    """The columns that hold the zones' names and the sites', going by their first cells."""
    found: dict[str, int] = {}
    top = sheet.only(range(min(len(sheet.columns), 30))).at(slice(_SAMPLE))
    for edge in (sites, zones) if len(top) else ():
        free = set(range(len(top.columns))) - set(found.values())
        shares = {at: (edge.find_column(top, at) >= 0).mean() for at in sorted(free)}
        if shares and max(shares.values()) > 0.7:
            found[edge.noun] = max(shares, key=shares.__getitem__)
    return found


def _long(columns: Columns, zones: Register, sites: Register) -> Any:
    complaints, edges = columns.complaints, {edge.noun: edge for edge in (zones, sites)}
    is_clear = all(map(columns.__contains__, edges))
    guesses = {} if is_clear else _name_columns(columns.sheet, zones, sites)
    (value,) = columns.layout.numbers
    hints = (if_distances(title, columns.options.table) for title in columns.others())
    advice = "" if value in columns else max(hints, default="")
    if not columns.require(*edges, value, advice=advice, guesses=guesses):
        return None

    def find(keyword: str) -> Ints:
        return edges[keyword].find_column(columns.sheet, columns.place[keyword])

    with Workers(None) as workers:
        zone, site = workers.map(find, list(edges))
    if min(zone.min(), site.min()) < 0 and is_directed(columns):
        zone, site = by_names(columns, zones, sites) or (zone, site)
    if min(zone.min(), site.min()) < 0:
        for keyword, register in edges.items():
            columns.skip_unknown_totals(keyword, register)
        zone, site = (columns.look_up(*edge) for edge in edges.items())
    if (is_forbidden := says_no_lane(columns.cells(value))).any():
        warn_of_forbidden(columns.sheet, int(is_forbidden.sum()))
        columns.blank_out(value, is_forbidden)
    cost, shape = columns.numbers(value, np.inf), (len(zones.names), len(sites.names))
    if not complaints.lines and (lanes := _unless_doubled(zone, site, cost, shape)) is not None:
        return lanes
    pair = np.where((zone >= 0) & (site >= 0), zone.astype(np.int64) * shape[1] + site, -1)
    sheet, doubled = columns.sheet, repeats(pair)
    lines = (
        f"{sheet.label}, row {sheet.rows[row]}: the lane for {zones.names[zone[row]]!r} and "
        f"{sites.names[site[row]]!r} is a duplicate of row {sheet.rows[earlier]}"
        for row, earlier in doubled
    )
    complaints.add_each(lines, len(doubled))
    return None


def _unless_doubled(zone: Ints, site: Ints, cost: Floats, shape: tuple[int, int]) -> Any:
    """The lanes as `Problem` takes them, or None if a pair is there twice."""
    if len(cost) == shape[0] * shape[1]:
        matrix = np.full(shape, np.nan)
        matrix[zone, site] = cost
        return None if np.isnan(matrix).any() else matrix
    from scipy.sparse import csr_array

    rows = csr_array((cost, (zone, site)), shape=shape)
    rows.sum_duplicates()
    return rows if rows.nnz == len(cost) else None
