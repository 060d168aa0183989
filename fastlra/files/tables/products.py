"""Whether a problem has products, and its table of them."""

from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.errors import InputError
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.numbers import NO_VALUE
from fastlra.files.complaints import warn
from fastlra.files.tables.fit_notes import pass_over
from fastlra.files.tables.layouts import BY_PRODUCT, LIMITS, PRODUCTS
from fastlra.files.tables.settings import Settings
from fastlra.model.products import Products


class Catalogue(NamedTuple):
    # None if the zones' rows alone say what the products are.
    products: Products | None
    # The zones' numbers that are given once for each product.
    common: dict[str, Floats]


def read_catalogue(table: Any, zones: Columns, settings: Settings) -> Catalogue | None:
    """`table` is `Products`, a function that gives their sheet, or None.

    A column or a table may be about products and yet not be meant for the model. So there are
    products only if the zones have both, or several rows each, or if the settings ask for them.
    """
    if table is None:
        if "product" in zones and has_repeats(zones):
            return Catalogue(None, {})
        if "product" in zones and "lowest_price_seen" in zones:
            # `fit` names the product even where each zone has just one.
            pass_over(zones, zones.titles[zones.place["product"]])
        zones.disregard(["product"])
        return None
    if isinstance(table, Products):
        return Catalogue(table, {})
    if (
        "product" not in zones
        and not has_repeats(zones)
        and "tables.products" not in settings.values
    ):
        warn(f"The table of products is not used, as {zones.sheet.label} has no column 'product'")
        return None
    columns = Columns(table(), PRODUCTS, settings.options("products"), zones.complaints)
    unit_cost = settings.values.get("unit_cost")
    if unit_cost and "unit_cost" in columns:
        raise InputError(
            f"{columns.sheet.label} has each product's unit_cost; take it out of the settings"
        )
    if not columns.require("name", *["unit_cost"] * (unit_cost is None)):
        raise InputError(f"{zones.sheet.label} is not read until the products can be")
    columns.skip_totals(may_be_a_name="format" in settings.values)
    before, names = len(zones.complaints.lines), columns.names()
    cost: Any = columns.numbers("unit_cost") if "unit_cost" in columns else unit_cost
    size, common = columns.numbers("size") if "size" in columns else 1.0, {}
    for key in filter(columns.__contains__, BY_PRODUCT):
        if key in LIMITS:
            columns.blank_out(key, columns.cells(key).matches(NO_VALUE))
        has_other = key in LIMITS or key in zones
        common[key] = columns.numbers(
            key, settings.values.get(f"zones.{key}", np.nan if has_other else None)
        )
    if len(zones.complaints.lines) > before:
        raise InputError(f"{zones.sheet.label} is not read until the products can be")
    return Catalogue(Products(cost, size, name=names), common)


def has_repeats(zones: Columns) -> bool:
    return "name" in zones and len(zones.cells("name").distinct()[0]) < len(zones)


def products_named(names: Any, settings: Settings) -> Products:
    """Those of a problem that has no table of them."""
    unit_cost = settings.values.get("unit_cost", 0.0)
    warn(
        f"There is no table of products, so each has a unit_cost of {unit_cost:,.10g} and a size "
        "of 1. A table `products` of name, unit_cost and size gives them their own."
    )
    return Products(unit_cost, name=names)
