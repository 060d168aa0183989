"""A table with a row for each zone and product."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastlra.arrays import Ints
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.names import Register, loosely, repeats
from fastlra.files.complaints import warn


class ItemRows:
    """With no register, zones or products are those that the rows name, in order of first use."""

    def __init__(
        self,
        columns: Columns,
        zones: Register | None,
        products: Register | None,
        is_exact: bool = False,
    ) -> None:
        self.columns = columns
        self.zones, self.zone = self._found("name", zones, is_exact)
        self.products, self.product = self._found("product", products, is_exact)
        sheet, is_known = columns.sheet, (self.zone >= 0) & (self.product >= 0)
        doubled = repeats(np.where(is_known, self.zone * len(self.products) + self.product, -1))
        lines = (
            f"{sheet.label}, row {sheet.rows[row]}: {self._about(sheet.rows[row])} is a duplicate "
            f"of row {sheet.rows[earlier]}"
            for row, earlier in doubled
        )
        columns.complaints.add_each(lines, len(doubled))
        columns.sheet = replace(sheet, subject=self._about)
        columns.read_again()

    def _found(
        self, keyword: str, known: Register | None, is_exact: bool
    ) -> tuple[Sequence[str], Ints]:
        if known is not None:
            return known.names, self.columns.look_up(keyword, known)
        names, codes = self.columns.codes(keyword, is_exact)
        if is_exact and len(spellings := {loosely(name): name for name in names}) < len(names):
            twin = next(name for name in names if spellings[loosely(name)] != name)
            other = spellings[loosely(twin)]
            warn(f"{self.columns.sheet.label}: {twin!r} and {other!r} are kept apart")
        return names, codes

    def _about(self, number: int) -> str:
        row = int((self.columns.sheet.rows == number).argmax())
        zone, product = (self.columns.cells(key)[row] for key in ("name", "product"))
        return f"product {product!r} in zone {zone!r}"

    def grid(self, values: Any, missing: Any) -> Any:
        """A column as zones × products."""
        shape = len(self.zones), len(self.products)
        found = np.full(shape, missing, np.result_type(np.asarray(values), np.asarray(missing)))
        found[self.zone, self.product] = values
        return found

    def once(self, keyword: str, values: Any, missing: Any) -> Any:
        """What belongs to a zone, from any of its rows. Unless `missing` is given, one must."""
        columns = self.columns
        rows = np.flatnonzero(~columns.cells(keyword).is_blank & (self.zone >= 0))[::-1]
        first = np.full(len(self.zones), -1)
        first[self.zone[rows]] = rows
        is_wrong, own = np.zeros(len(columns), dtype=bool), values[first[self.zone[rows]]]
        is_wrong[rows] = (values[rows] != own) & (own == own)
        columns.complain(
            is_wrong, keyword, "differs from the zone's first row; a zone has one value"
        )
        if missing is None:
            columns.complain(first[self.zone] < 0, keyword, "is blank in all the zone's rows")
        return np.where(first >= 0, values[first], np.nan if missing is None else missing)
