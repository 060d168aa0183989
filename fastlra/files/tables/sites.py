"""The table of sites, as the arguments of `Sites`."""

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
# What to propose for a column that sites lack.
_PLAIN_SITES = {"capacity": float("inf"), "fixed_cost": 0}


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
    has_names = prepare(
        columns, common, [*_PLAIN_SITES, *kept_axes(columns, common, axes)], settings
    )
    for keyword, value in _PLAIN_SITES.items():
        if keyword not in columns and keyword not in common:
            columns.complaints.proposals[f"sites.{keyword}"] = value
    found: dict[str, Any] = dict.fromkeys(("min_load", *OPTIONAL_COSTS), 0.0) | common
    for keyword in filter(columns.__contains__, columns.layout.numbers):
        found[keyword] = columns.numbers(keyword, found.get(keyword))
    if "location" in columns:
        found["location"] = read_labels(columns, "location", NO_VALUE, settings.is_ours(4))
    if "region" in columns:
        found["region"] = read_regions(
            columns, found.get("location"), needs_regions, is_exact=settings.is_ours(6)
        )
    if "existing" in columns:
        found["existing"] = columns.choices("existing", common.get("existing", False))
    if "status" in columns:
        found["status"] = columns.choices("status", common.get("status", STATUSES[0]))
    return {**found, "name": columns.names()} if has_names else {}
