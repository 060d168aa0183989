"""Lanes from a long table, or from a matrix either way round. Names decide, never positions."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fastlra.files.columns import (
    Columns,
    Options,
    Register,
    find_header,
    plain_names,
    repeats,
    squeezed,
)
from fastlra.files.layouts import LANES
from fastlra.files.numbers import Numbers, readings
from fastlra.files.sheet import HEADER_ROWS, Complaints, Sheet, logger


def read_lanes(
    sheet: Sheet, zones: Register, sites: Register, options: Options, complaints: Complaints
) -> Any:
    """A matrix or a sparse array; None if there is a complaint."""
    titles = find_header(sheet, LANES, options)[1]
    tops = [plain_names(sheet, row) for row in sheet.cells[:HEADER_ROWS]]
    matches = [
        max(np.count_nonzero(names.find(top) >= 0) for names in (zones, sites)) for top in tops
    ]
    # A long table's rows hold two names, and its header none.
    if len(titles) >= 2 or not any(matches):
        return _long(Columns(sheet, LANES, options, complaints), zones, sites)
    header = next(row for row, count in enumerate(matches) if 2 * count >= max(matches))
    return _matrix(
        _names_first(sheet, header, zones, sites), header, zones, sites, options, complaints
    )


def _long(columns: Columns, zones: Register, sites: Register) -> Any:
    if not columns.require("zone", "site", "cost"):
        return None
    zone, site = zones.look_up(columns, "zone"), sites.look_up(columns, "site")
    cost, shape = columns.numbers("cost"), (len(zones.names), len(sites.names))
    pair = np.where((zone >= 0) & (site >= 0), zone * shape[1] + site, -1)
    sheet, doubled = columns.sheet, repeats(pair)
    lines = (
        f"{sheet.label}, row {sheet.rows[row]}: the lane for {zones.names[zone[row]]!r} and "
        f"{sites.names[site[row]]!r} is a duplicate of row {sheet.rows[earlier]}"
        for row, earlier in doubled
    )
    columns.complaints.add_each(lines, len(doubled))
    if columns.complaints.lines:
        return None
    if len(cost) == shape[0] * shape[1]:
        matrix = np.empty(shape)
        matrix[zone, site] = cost
        return matrix
    from scipy.sparse import coo_array

    return coo_array((cost, (zone, site)), shape=shape)


def _names_first(sheet: Sheet, header: int, zones: Register, sites: Register) -> Sheet:
    """The matrix with its column of names first, and without any column of remarks."""
    titles, body = plain_names(sheet, sheet.cells[header]), sheet.cells[header + 1 :][:200]
    is_other = (zones.find(titles) < 0) & (sites.find(titles) < 0)
    others = np.flatnonzero(is_other).tolist()

    def named(at: int) -> int:
        return max(
            int((edge.find(plain_names(sheet, body[:, at])) >= 0).sum()) for edge in (zones, sites)
        )

    first = max(others[:20], key=named, default=0)
    remarks = [
        at
        for at in others
        if at != first
        and titles[at]
        and all(np.isnan(readings(cell)[:2]).all() for cell in body[:, at].tolist())
    ]
    if remarks:
        logger.warning(
            "%s: these columns are not used: %s",
            sheet.label,
            ", ".join(titles[at] for at in remarks),
        )
    elif first == 0:
        return sheet
    order = [first, *(at for at in range(len(titles)) if at != first and at not in remarks)]
    return replace(sheet, cells=sheet.cells[:, order], is_number=sheet.is_number[:, order])


def _matrix(
    whole: Sheet,
    header: int,
    zones: Register,
    sites: Register,
    options: Options,
    complaints: Complaints,
) -> Any:
    sheet, titles = whole.below(header), plain_names(whole, whole.cells[header])
    corner, across, down = titles[0], titles[1:], plain_names(sheet, sheet.cells[:, 0])
    numeric = list(range(1, len(titles)))
    cost = Numbers(sheet, numeric, options.decimal).read(numeric, titles.__getitem__, complaints)
    negative = np.argwhere(cost < 0)
    lines = (
        f"{sheet.where(r, across[c])}: {sheet.cells[r, c + 1]!r} must be at least 0"
        for r, c in negative
    )
    complaints.add_each(lines, len(negative))
    blanks = np.count_nonzero(sheet.cells[:, 1:] == "")
    cost[np.isnan(cost)] = np.inf

    def faults(rows: Register, columns: Register) -> list[Iterator[str]]:
        top = f"{sheet.label}, row {whole.rows[header]}"
        return [
            _edge_faults(
                down,
                rows,
                lambda at: f"{sheet.label}, row {sheet.rows[at]}",
                f"{sheet.label} has no row",
            ),
            _edge_faults(
                across, columns, lambda at: f"{top}, column {at + 2}", f"{top} has no column"
            ),
        ]

    def placed(rows: Register, columns: Register) -> Any:
        matrix = np.empty((len(down), len(across)))
        matrix[np.ix_(rows.find(down), columns.find(across))] = cost
        return matrix if rows is zones else matrix.T

    def misfit(way: tuple[Register, Register]) -> float:
        edges = zip(way, (down, across), strict=True)
        return sum(
            int((edge.find(names) < 0).sum()) + abs(len(names) - len(edge.names))
            for edge, names in edges
        )

    ways = sorted([(zones, sites), (sites, zones)], key=misfit)
    is_tie = misfit(ways[0]) == misfit(ways[1])
    labelled = [way for way in ways if squeezed(corner).startswith(way[0].noun)]
    way = labelled[0] if is_tie and labelled else ways[0]
    for edge in faults(*way):
        found = [line for line, _ in zip(edge, range(1_000), strict=False)]
        complaints.add_each(found, len(found))
    if complaints.lines:
        return None
    if is_tie and not labelled and not np.array_equal(placed(*ways[0]), placed(*ways[1])):
        complaints.add(
            f"{sheet.label}: zones and sites have the same names, so the rows could be either. "
            "Write 'zone' or 'site' in the corner cell to say what the rows are"
        )
    if blanks:
        logger.warning(
            "%s: %d blank or error cells are taken as forbidden lanes", sheet.label, blanks
        )
    return placed(*way)


def _edge_faults(names: list[str], register: Register, where: Any, lacks: str) -> Iterator[str]:
    found = register.find(names)
    for at in np.flatnonzero(found < 0)[:25]:
        yield f"{where(at)}: {register.unknown(names[at])}"
    for at, _ in repeats(found):
        yield f"{where(at)}: {names[at]!r} is a duplicate"
    for index in np.setdiff1d(np.arange(len(register.names)), found):
        yield f"{lacks} for {register.noun} {register.names[index]!r}"
