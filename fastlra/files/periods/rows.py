"""A table with a `period` column, as an ordinary table for each period."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastlra.arrays import Ints
from fastlra.files.cells.cells import Cells
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.margins import row_of_units
from fastlra.files.cells.names import Register, plain_names
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.titles import Layout, Options, find_header
from fastlra.files.complaints import Complaints

# The columns that say what a row is about.
KEYS = ("name", "zone", "site", "plant", "product")


def keys_of(layout: Layout) -> list[str]:
    is_named = "name" in layout.words
    return [key for key in (("name", "product") if is_named else KEYS) if key in layout.words]


def with_period(layout: Layout, title: str = "") -> Layout:
    """`title` is another that may mean the period."""
    aliases = {**layout.aliases, "period": f"period_name period_id {title}"}
    return replace(layout, words=(*layout.words, "period"), aliases=aliases)


def has_period(sheet: Sheet, layout: Layout, options: Options) -> bool:
    """`layout` is one `with_period`."""
    return "period" in find_header(sheet, layout, options)[1]


class PeriodRows:
    """A row with no period holds for all. One with a period takes its place there, or is added."""

    def __init__(
        self,
        sheet: Sheet,
        layout: Layout,
        options: Options,
        periods: Register,
        has_format: bool = True,
    ) -> None:
        complaints, header = Complaints(), find_header(sheet, layout, options)[0]
        self.columns = columns = Columns(sheet, layout, options, complaints)
        if "name" in columns:
            columns.skip_totals(may_be_a_name=has_format)
        if columns.is_repeated("period"):
            complaints.add(f"{columns.header}: there are two columns for the period; keep one")
        period = columns.look_up("period", periods, may_be_blank=True)
        complaints.raise_any()
        order = np.argsort(period, kind="stable")
        ends = period[order].searchsorted(np.arange(len(periods.names)))
        self.common, *self.own = np.split(order, ends)
        self._kept = [at for at in range(len(sheet.columns)) if at != columns.place["period"]]
        has_units = any(row_of_units(sheet.below(header), columns.titles))
        self._top = self._heading(sheet.at(slice(header + 1 + has_units)), header)
        places = [columns.place[key] for key in keys_of(layout) if key in columns]
        # A matrix has its names down the first column.
        is_matrix = "name" not in layout.words and (
            len(places) < 2
            or (len(self._kept) > 4 and columns.place.keys().isdisjoint(layout.numbers))
        )
        self._naming = self._kept[:1] if is_matrix else places
        self.key = self._keys(self._naming)

    def _heading(self, top: Sheet, header: int) -> Sheet:
        """A heading may name a unit, so it must not go with the column of periods."""
        cells = list(top.columns)
        if header and self._kept and (first := cells[self._kept[0]]).at(slice(header)).is_empty():
            above = cells[self.columns.place["period"]].at(slice(header))
            cells[self._kept[0]] = Cells.stacked([above, first.at(slice(header, None))])
        return replace(top, columns=cells)

    def _keys(self, places: Sequence[int]) -> Ints:
        """A number for what each row is about. A period may respell a name of the common rows."""
        sheet = self.columns.sheet
        key = np.zeros(len(sheet), np.int64) if places else np.arange(len(sheet))
        for at in places:
            words, code = sheet.columns[at].distinct()
            if len(common := np.unique(code[self.common])):
                found = Register("", [words[one] for one in common]).find(words)
                code = np.where(found >= 0, common[found], np.arange(len(words)))[code]
            key = key * len(words) + code
        return key

    def names(self) -> list[str]:
        """All that any period has, each as its first row spells it."""
        if "name" not in self.columns:
            return []
        first = np.sort(np.unique(self.key, return_index=True)[1])
        cells = self.columns.cells("name").at(first)
        return list(dict.fromkeys(plain_names(self.columns.sheet, cells)))

    def rows(self, period: int) -> tuple[Ints, Ints]:
        """The period's rows, and for each the common row that it stands for, or itself."""
        common, own = self.common, self.own[period]
        # A second row for the same thing is added, to be refused as a duplicate.
        _, old, new = np.intersect1d(self.key[common], self.key[own], return_indices=True)
        rows, added = common.copy(), np.delete(own, new)
        rows[old] = own[new]
        return np.append(rows, added), np.append(common, added)

    def sheet(self, rows: Ints, under: Ints, optional: Sequence[int]) -> Sheet:
        """Names and blanks come from the rows `under`. An `optional` column goes if all blank."""
        body, cells = self.columns.sheet, []
        for at in self._kept:
            is_blank = body.columns[at].is_blank
            taken = under if at in self._naming else np.where(is_blank[rows], under, rows)
            if at not in optional or not is_blank[taken].all() or not len(rows):
                cells.append(Cells.stacked([self._top.columns[at], body.columns[at].at(taken)]))
        return replace(body, columns=cells, rows=np.append(self._top.rows, body.rows[rows]))
