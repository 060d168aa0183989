"""The tables of sites and of plants, as the arguments of their classes."""

import math
from collections.abc import Sequence
from typing import Any

from fastlra.files.cells.columns import Columns
from fastlra.files.cells.numbers import NO_VALUE
from fastlra.files.cells.sheet import check_size
from fastlra.files.tables.layouts import OPTIONAL_COSTS
from fastlra.files.tables.locations import read_labels
from fastlra.files.tables.places import kept_axes, prepare
from fastlra.files.tables.regions import drop_unfit_regions, read_regions
from fastlra.files.tables.settings import Settings
from fastlra.model.facilities import STATUSES

MOST_SITES = 100_000
# What to propose for a column that plants or sites need, and lack.
_PLAIN_PLANTS = {"capacity": math.inf}
_PLAIN_SITES = {**_PLAIN_PLANTS, "fixed_cost": 0}


def site_arguments(
    columns: Columns, settings: Settings, axes: Sequence[str], has_counts: bool
) -> dict[str, Any]:
    """`axes` are the coordinates that the lanes need, if any."""
    check_size(columns.sheet.label, len(columns), MOST_SITES, "sites")
    common = settings.section("sites")
    if common.pop("count", None) is not None:
        columns.complaints.add(
            f"sites.count is for a problem with no sites, and there is {columns.sheet.label}"
        )
    if "name" not in columns:
        # It may be their name.
        columns.disregard(["location"])
    needs_regions = has_counts or "region" in columns.options.titles or settings.is_ours(6)
    if not needs_regions:
        drop_unfit_regions(columns)
    if "running_cost" in columns or "running_cost" in common:
        # A site may be only rented. A column that looks like `fixed_cost` is still asked about.
        common = common if "fixed_cost" in columns else {"fixed_cost": 0.0} | common
    found = _shared_arguments(columns, settings, axes, common, _PLAIN_SITES)
    if "location" in columns:
        found["location"] = read_labels(columns, "location", NO_VALUE, settings.is_ours(4))
    if "region" in columns:
        found["region"] = read_regions(
            columns, found.get("location"), needs_regions, is_exact=settings.is_ours(6)
        )
    return _named(columns, found)


def plant_arguments(
    columns: Columns, settings: Settings, axes: Sequence[str], has_products: bool
) -> dict[str, Any]:
    """If a table gives costs by product, a blank `unit_cost` is NaN, for that table to fill."""
    check_size(columns.sheet.label, len(columns), MOST_SITES, "plants")
    common = settings.section("plants")
    if has_products and "unit_cost" in columns:
        common = {"unit_cost": math.nan} | common
    return _named(columns, _shared_arguments(columns, settings, axes, common, _PLAIN_PLANTS))


def _named(columns: Columns, found: dict[str, Any]) -> dict[str, Any]:
    return {**found, "name": columns.names()} if "name" in columns else {}


def _shared_arguments(
    columns: Columns,
    settings: Settings,
    axes: Sequence[str],
    common: dict[str, Any],
    needed: dict[str, Any],
) -> dict[str, Any]:
    prepare(columns, common, [*needed, *kept_axes(columns, common, axes)], settings)
    for keyword, value in needed.items():
        if keyword not in columns and keyword not in common:
            columns.complaints.proposals[f"{columns.options.table}.{keyword}"] = value
    optional = filter(columns.layout.numbers.__contains__, ("min_load", *OPTIONAL_COSTS))
    found: dict[str, Any] = dict.fromkeys(optional, 0.0) | common
    for keyword in filter(columns.__contains__, columns.layout.numbers):
        found[keyword] = columns.numbers(keyword, found.get(keyword))
    if "existing" in columns:
        found["existing"] = columns.choices("existing", common.get("existing", False))
    if "status" in columns:
        found["status"] = columns.choices("status", common.get("status", STATUSES[0]))
    return found
