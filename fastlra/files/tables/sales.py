"""A history's lines, added up to one for each series and period."""

from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.numbers import NO_VALUE
from fastlra.files.cells.titles import squeezed
from fastlra.files.complaints import listed, warn
from fastlra.files.tables.layouts import FLAGS, HISTORY
from fastlra.model.checks import FINITE, NON_NEGATIVE

_NO_PROMOTION = r"^(non?e?[ _-]?promo\w*|not? .*|regular|normal|base|off|nein|non|0*[.,]?0* ?%?)$"


class Sales(NamedTuple):
    # Twice the number of the zone and product, plus the channel.
    series: Ints
    period: Ints
    price: Floats
    units: Floats
    # The share that was sold on promotion.
    promotion: Floats
    # The row as its author sees it; of several, the oddest. -1 where there was none.
    row: Ints

    def at(self, rows: Flags | Ints) -> "Sales":
        return Sales._make(column[rows] for column in self)


def read_sales(columns: Columns, series: Ints, period: Ints) -> Sales:
    """In order of series and period. A price or units that are not known are NaN."""
    label, rows = columns.sheet.label, columns.sheet.rows
    _, cell, count = np.unique(
        series * (period.max() + 1) + period, return_inverse=True, return_counts=True
    )
    is_shared = count[cell] > 1
    has_lines = np.count_nonzero(count > 1) > max(2, 0.1 * len(count))
    price, units, is_return = _amounts(columns, is_shared | has_lines)
    columns.complaints.raise_any()

    # A period with no sales often has a price of 0.
    has_price, has_units = price > 0, ~np.isnan(units)
    is_quiet = is_return | ((units == 0) & ("price" not in columns))
    for is_out, what in (
        (~has_price & ~is_quiet, "no price"),
        (has_price & ~has_units & ~is_quiet, "no units"),
        (is_return, "a negative amount, as returns are not demand"),
    ):
        if out := rows[is_out].tolist():
            warn(f"{label}: skipped {len(out):,} of the rows, with {what}: row {listed(out)}")
    if is_shared.any():
        # A few repeats may be rows that were pasted twice.
        which = "" if has_lines else f". Check row {listed(rows[is_shared].tolist())}"
        warn(
            f"{label}: {is_shared.sum():,} rows have the same zone, period and channel as another, "
            f"so they are added up as order lines, at their mean price{which}"
        )
    price, units = np.where(is_return, np.nan, price), np.where(is_return, 0, units)
    lines = Sales(series, period, price, units, _promoted(columns), rows)
    return _added(lines, cell, has_price & has_units & ~is_return)


def _amounts(columns: Columns, may_be_return: Flags) -> tuple[Floats, Floats, Flags]:
    """Each line's price and units, and whether it is a return."""
    keywords, found = list(filter(columns.__contains__, HISTORY.numbers)), {}
    for keyword in keywords:
        columns.blank_out(keyword, columns.cells(keyword).matches(NO_VALUE))
    for keyword in keywords:
        found[keyword] = own = columns.numbers(keyword, np.nan, allowed=FINITE)
        columns.complain((own < 0) & ~may_be_return, keyword, f"must be {NON_NEGATIVE.words}")
    is_return = np.any([own < 0 for own in found.values()], axis=0)
    for keyword, other in (("price", "units"), ("units", "price")):
        if keyword not in found:
            found[keyword] = found["revenue"] / np.where(found[other] > 0, found[other], np.nan)
    return found["price"], found["units"], is_return


def _promoted(columns: Columns) -> Floats:
    """A flag, a discount or a campaign's name all mark a promotion."""
    if "promotion" not in columns:
        return np.zeros(len(columns))
    words, place = columns.cells("promotion").coded()
    is_on = np.array([bool(word and FLAGS.get(squeezed(word), True)) for word in words.texts()])
    return 1.0 * (is_on & ~words.matches(NO_VALUE) & ~words.matches(_NO_PROMOTION))[place]


def _added(lines: Sales, cell: Ints, is_good: Flags) -> Sales:
    if cell.max() + 1 == len(cell):
        price = np.where(lines.price > 0, lines.price, np.nan)
        return lines._replace(price=price).at(np.argsort(cell))
    units = np.where(is_good, lines.units, 0.0)
    total = np.bincount(cell, units)
    weight = np.where(total[cell] > 0, units, is_good)

    def mean(values: Floats, group: Ints, weight: Floats) -> Floats:
        sums = np.bincount(group, weight)
        found = np.bincount(group, np.where(weight > 0, values, 0) * weight)
        return found / np.where(sums > 0, sums, np.nan)

    oddness, is_sale = np.zeros(len(cell)), units > 0
    for values, scale in ((lines.price, 3), (units, 1)):
        logs = np.log(np.where(is_sale, values, 1))
        usual = mean(logs, lines.series, is_sale.astype(float))[lines.series]
        oddness += np.where(is_sale, scale * np.abs(logs - usual), 0)
    order = np.lexsort((-oddness, cell))
    oddest = lines.at(order[np.searchsorted(cell[order], np.arange(len(total)))])
    price = mean(lines.price, cell, weight)
    return oddest._replace(
        price=price,
        units=np.where(np.isnan(price), oddest.units, total),
        promotion=np.nan_to_num(mean(lines.promotion, cell, weight)),
    )
