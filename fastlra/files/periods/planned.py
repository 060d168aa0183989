"""The tables of a plan, a period at a time."""

from collections.abc import Callable, Sequence
from functools import cache, partial

from fastlra.files.cells.names import Register
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.titles import Options
from fastlra.files.periods.rows import PeriodRows, has_period, with_period
from fastlra.files.tables import layouts

Sheets = Callable[[str], Sheet | None]

_LAYOUTS = {
    "zones": layouts.PLANNED_ZONES,
    "sites": layouts.PLANNED_SITES,
    "products": layouts.PLANNED_PRODUCTS,
    "flows": layouts.PRODUCT_FLOWS,
    "plants": layouts.PLANNED_PLANTS,
    "supply": layouts.PLANNED_SUPPLY,
}


def by_period(sheets: Sheets, names: Sequence[str]) -> list[Sheets]:
    """For each period, its sheets by their names. A table with no periods holds for all."""

    @cache
    def whole(name: str) -> PeriodRows | Sheet | None:
        sheet, layout = sheets(name), with_period(_LAYOUTS[name])
        if sheet is None or not has_period(sheet, layout, Options()):
            return sheet
        if len(sheet) == 1:
            # A result in which nothing is supplied has only a header.
            return sheet.only(range(1, len(sheet.columns)))
        return PeriodRows(sheet, layout, Options(), Register("period", names))

    def part(period: int, name: str) -> Sheet | None:
        if not isinstance(table := whole(name), PeriodRows):
            return table
        # A blank means something here, such as a zone that is not served.
        rows, place = table.rows(period)[0], table.columns.place
        optional = [place["product"]] if "product" in place else []
        if len(rows) or name == "supply":
            return table.sheet(rows, rows, optional)
        return None

    return [partial(part, period) for period in range(len(names))]
