"""Lanes from a matrix, either way round."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fastlra.arrays import Flags
from fastlra.files.cells.arrow import from_texts
from fastlra.files.cells.cells import Cells
from fastlra.files.cells.margins import WITH_TOTAL, skipping
from fastlra.files.cells.meanings import MONEY
from fastlra.files.cells.names import Register, plain_names, repeats
from fastlra.files.cells.numbers import NO_VALUE, Numbers, is_numeric
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.titles import Options, squeezed
from fastlra.files.cells.units import unit_in
from fastlra.files.complaints import Complaints, listed, warn
from fastlra.files.tables.directions import ORIGINS
from fastlra.files.tables.layouts import DISTANCES, INBOUND, OUTBOUND

_SAMPLE, _MOST = 200, 1_000
_LENGTHS = set(map(squeezed, DISTANCES.aliases["km"].split()))


def says_no_lane(cells: Cells) -> Flags:
    return cells.is_blank if cells.is_digits() else cells.is_blank | cells.matches(NO_VALUE)


def warn_of_forbidden(sheet: Sheet, count: int) -> None:
    if count:
        warn(f"{sheet.label}: cells that are blank or say N/A or '-' forbid {count:,} of the lanes")


def if_distances(title: str, table: str) -> str:
    """Advice for a table of costs that has the title of a length, or else ""."""
    is_length = (squeezed(title) in _LENGTHS or unit_in(title)) and not MONEY.search(title)
    for leg in (OUTBOUND, INBOUND):
        if is_length and table == leg.costs:
            return (
                f". If these are distances, call the table `{leg.lengths}` and set "
                f"{leg.section}.cost_per_km"
            )
    return ""


class Matrix:
    """A table with names on both edges."""

    def __init__(
        self,
        whole: Sheet,
        header: int,
        zones: Register,
        sites: Register,
        options: Options,
        complaints: Complaints,
    ) -> None:
        self.zones, self.sites, self.options, self.complaints = zones, sites, options, complaints
        self.top = whole.title_row(header)
        titles, sheet = plain_names(whole, whole.head[header]), whole.below(header)
        order = self._places(sheet, titles)
        self.titles, sheet = [titles[at] for at in order], sheet.only(order)
        is_other = self._is_other(plain_names(sheet, sheet.columns[0]))
        if is_other.any():
            sheet = skipping(sheet, is_other & sheet.columns[0].matches(WITH_TOTAL), "totals")
            is_other = self._is_other(plain_names(sheet, sheet.columns[0]))
            is_alone = sheet.is_empty_in(range(1, len(order))) | sheet.columns[0].is_blank
            sheet = skipping(sheet, is_other & is_alone, "outside the table")
        self.sheet = sheet

    def _is_other(self, names: list[str]) -> Flags:
        return (self.zones.find(names) < 0) & (self.sites.find(names) < 0)

    def _places(self, sheet: Sheet, titles: list[str]) -> list[int]:
        """The column of names, and then the others, less any of remarks or totals."""
        others, top = np.flatnonzero(self._is_other(titles)).tolist(), sheet.at(slice(_SAMPLE))

        def named(at: int) -> int:
            return int((~self._is_other(plain_names(top, top.columns[at]))).sum())

        first = max(others[:20], key=named, default=0)
        first = first if named(first) or not named(0) else 0
        ignored = set(map(squeezed, self.options.ignore))
        is_total = Cells.of([from_texts(titles)]).matches(WITH_TOTAL)
        unused = {
            at
            for at in others
            if is_total[at]
            or squeezed(titles[at]) in ignored
            or not (titles[at] or (sheet.separator and at > first))
            or not any(map(is_numeric, top.columns[at].texts()))
        } - {first}
        if said := [titles[at] or "one with no title" for at in sorted(unused)]:
            warn(f"{sheet.label}: these columns are not used: {listed(said)}")
        return [first, *(at for at in range(len(titles)) if at != first and at not in unused)]

    def _costs(self) -> Any:
        """A row for each of the sheet's columns."""
        sheet, numeric, forbidden = self.sheet, list(range(1, len(self.titles))), 0
        if not numeric:
            return np.empty((0, len(sheet)))
        columns = list(sheet.columns)
        for at in numeric:
            if count := int((is_forbidden := says_no_lane(columns[at])).sum()):
                columns[at], forbidden = columns[at].blanked(is_forbidden), forbidden + count
        warn_of_forbidden(sheet, forbidden)
        numbers = Numbers(
            replace(sheet, columns=columns), self.titles, numeric, self.options.decimal
        )
        cost = numbers.read(numeric, self.complaints)
        negative = np.argwhere(cost < 0)
        lines = (
            f"{sheet.where(row, self.titles[at + 1])}: {columns[at + 1][row]!r} must be at least 0"
            for at, row in negative
        )
        self.complaints.add_each(lines, len(negative))
        cost[np.isnan(cost)] = np.inf
        return cost

    def read(self) -> Any:
        sheet, zones, sites, complaints = self.sheet, self.zones, self.sites, self.complaints
        corner, *across = self.titles
        if advice := if_distances(corner, self.options.table):
            warn(f"{self.top}: the corner says {corner!r}, but lanes are costs for a unit{advice}")
        down, cost = plain_names(sheet, sheet.columns[0]), self._costs()

        def placed(rows: Register, columns: Register) -> Any:
            matrix = np.full((len(rows.names), len(columns.names)), np.nan)
            row, column, block = rows.find(down), columns.find(across), cost.T
            if min(row.min(initial=0), column.min(initial=0)) < 0:
                block = block[np.ix_(row >= 0, column >= 0)]
            matrix[np.ix_(row[row >= 0], column[column >= 0])] = block
            return matrix if rows is zones else matrix.T

        def misfit(way: tuple[Register, Register]) -> tuple[int, int]:
            """The names that are wrong or missing, and then those that are spelt otherwise."""
            wrong = sum(
                int(self._is_stray(names, edge).sum()) + len(edge.missing(edge.find(names)))
                for edge, names in zip(way, (down, across), strict=True)
            )
            return wrong, len(set(down) - set(way[0].names)) + len(set(across) - set(way[1].names))

        ways = sorted([(zones, sites), (sites, zones)], key=misfit)
        is_tie = misfit(ways[0]) == misfit(ways[1])
        said = sites.noun if squeezed(corner).startswith(ORIGINS) else squeezed(corner)
        labelled = [way for way in ways if said.startswith(way[0].noun)]
        way = labelled[0] if is_tie and labelled else ways[0]
        self._complain(down, way[0], lambda at: f"{sheet.label}, row {sheet.rows[at]}", "row")
        self._complain(across, way[1], lambda at: f"{self.top}, column {at + 2}", "column")
        if complaints.lines:
            return None
        is_in_doubt = is_tie and not labelled
        if is_in_doubt and not np.array_equal(placed(*ways[0]), placed(*ways[1]), equal_nan=True):
            advice = (
                f"Write {zones.noun!r} or {sites.noun!r} in the corner cell to say what the "
                "rows are"
            )
            if (sites.find(down) >= 0).all() and (zones.find(down) >= 0).all():
                complaints.add(
                    f"{sheet.label}: {zones.noun}s and {sites.noun}s have the same names, so the "
                    f"rows could be either. {advice}"
                )
            else:
                way = sites, zones
                warn(
                    f"{sheet.label} is not symmetric, and its rows are read as the "
                    f"{sites.noun}s. {advice}"
                )
        return placed(*way)

    def _is_stray(self, names: list[str], register: Register) -> Flags:
        """An edge that has all its own names may have the others' too, as a router's does."""
        found = register.find(names)
        if (found >= 0).all() or len(register.missing(found)):
            return found < 0
        return self._is_other(names)

    def _complain(
        self, names: list[str], register: Register, where: Callable[[int], str], line: str
    ) -> None:
        """Of one edge's unknown, repeated and missing names."""
        found, whole = register.find(names), self.sheet.label if line == "row" else self.top
        faults = [
            *(
                f"{where(at)}: {register.unknown(names[at])}"
                for at in np.flatnonzero(self._is_stray(names, register))[:25].tolist()
            ),
            *(f"{where(at)}: {names[at]!r} is a duplicate" for at, _ in repeats(found)[:_MOST]),
            *(
                f"{whole} has no {line} for {register.noun} {register.names[index]!r}"
                for index in register.missing(found)[:_MOST]
            ),
        ]
        self.complaints.add_each(faults, len(faults))
