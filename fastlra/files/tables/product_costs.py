"""The tables of what each plant makes and each site carries, and at what cost."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.errors import InputError
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.names import Register
from fastlra.files.cells.numbers import NO_VALUE
from fastlra.files.cells.sheet import Sheet
from fastlra.files.complaints import Complaints, listed, warn
from fastlra.files.formats.table_writing import Picked, Table
from fastlra.files.tables.locations import Locations, register_of
from fastlra.files.tables.settings import TABLES, Settings
from fastlra.model.facilities import Facilities
from fastlra.model.products import Products


def product_costs_table(
    name: str, owners: Facilities | None, products: Products | None
) -> Table | None:
    """None unless the sites or plants have a cost for each product."""
    noun, _, field = TABLES[name].keywords
    if owners is None or products is None or (costs := getattr(owners, field)).ndim < 2:
        return None
    has_row = costs < np.inf
    # One with no row would have every product.
    has_row[~has_row.any(axis=1), 0] = True
    owner, product = np.nonzero(has_row)
    return {
        noun: Picked(owners.display_names(), owner),
        "product": Picked(products.display_names(), product),
        field: costs[has_row],
    }


def read_product_costs(
    sheet: Sheet,
    name: str,
    owners: Columns | None,
    arguments: dict[str, Any],
    products: Sequence[str],
    settings: Settings,
    complaints: Complaints,
) -> None:
    """Put the table's costs into the `arguments` of the sites or plants, read from `owners`."""
    noun, _, field = TABLES[name].keywords
    if not products:
        raise InputError(
            f"{sheet.label} has costs by product, but there are no products. Give the zones a "
            "column 'product', or list the table under `ignore` in the settings"
        )
    columns, before = (
        Columns(sheet, TABLES[name], settings.options(name), complaints),
        len(complaints.lines),
    )
    if not columns.require(noun, "product"):
        return
    names = arguments["name"]
    usual = np.asarray(arguments.get(field, 0.0), dtype=float)
    usual = np.broadcast_to(
        usual[:, None] if usual.ndim == 1 else usual, (len(names), len(products))
    )
    register = register_of(noun, names, arguments.get("location"))
    columns.skip_unknown_totals(noun, register)
    owner = columns.look_up(noun, register)
    product = columns.look_up("product", Register("product", products))
    columns.refuse_repeats({noun: owner, "product": product})
    cost = _costs(columns, field, has_usual=bool(np.nan_to_num(usual).any()))
    if len(complaints.lines) > before:
        return
    given = _grid(register, owner, product, cost, len(products))
    if (
        noun == "plant"
        and (free := np.flatnonzero(np.isnan(given[:, 0]) & ~usual.any(axis=1))).size
    ):
        warn(
            f"{sheet.label} has no row for plant {listed([repr(names[at]) for at in free], 5)}; "
            "such a plant makes every product, here at no cost of its own"
        )
    arguments[field] = np.where(given >= 0, given, usual)
    if owners is not None and field in owners:
        why = f"is blank, and {sheet.label} does not give the {noun}'s costs"
        owners.complain(np.isnan(arguments[field]).any(axis=1), field, why)


def _costs(columns: Columns, field: str, has_usual: bool) -> Floats:
    """Each row's: `inf` if it rules the product out, and -1 if it leaves the usual cost."""
    if field not in columns:
        if columns.others():
            # One of them may be the cost, by another title.
            columns.require(field, advice=". Or list those that are no cost under `ignore`")
        return np.full(len(columns), -1.0)
    is_blank, noun = columns.cells(field).is_blank, columns.layout.words[0]
    is_out = columns.cells(field).matches(NO_VALUE) & ~is_blank
    for where, meaning in (
        (is_out, "that say N/A or '-' rule their product out"),
        (is_blank & has_usual, f"that are blank take the {noun}'s own {field}"),
    ):
        if where.any():
            rows = listed(columns.sheet.rows[where].tolist())
            warn(f"{columns.sheet.label}: costs {meaning}, in row {rows}")
    columns.blank_out(field, is_out)
    return np.where(is_out, np.inf, columns.numbers(field, -1.0 if has_usual else None, is_out))


def _grid(register: Register, owner: Ints, product: Ints, cost: Floats, width: int) -> Floats:
    """Owners × products. One that has no row is all NaN."""
    grid = np.full((len(register.names), width), np.nan)
    grid[owner] = np.inf
    grid[owner, product] = cost
    return register.by_site(grid.T).T if isinstance(register, Locations) else grid
