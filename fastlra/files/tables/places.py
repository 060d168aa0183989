"""What the tables of zones and of sites share: names, totals and coordinates."""

from collections.abc import Iterable, Sequence
from typing import Any

from fastlra.files.cells.columns import Columns
from fastlra.files.cells.guesses import fits
from fastlra.files.tables.layouts import GLOBE, PLACE, PLANE
from fastlra.files.tables.settings import Settings


def shared_axes(tables: Sequence[Columns]) -> tuple[str, str]:
    """The coordinates to measure distances by: x and y only where the tables have no others."""
    on_globe, on_plane = (all(key in t for t in tables for key in axes) for axes in (GLOBE, PLANE))
    return PLANE if on_plane and not on_globe else GLOBE


def kept_axes(columns: Columns, common: dict[str, Any], needed: Sequence[str]) -> Sequence[str]:
    """Keep one pair of coordinates at most. "x" and "y" are titles of other things too."""
    given = {*columns.place, *common}
    is_on_plane = given.issuperset(PLANE) and all(
        fits(columns.layout, axis, columns.cells(axis)) for axis in PLANE if axis in columns
    )
    axes = needed or (GLOBE if given.intersection(GLOBE) else PLANE if is_on_plane else ())
    others = set(PLACE) - set(axes or GLOBE)
    columns.disregard(others)
    for key in others.intersection(common):
        del common[key]
    return axes


def prepare(
    columns: Columns,
    common: dict[str, Any],
    needed: Iterable[str],
    settings: Settings,
    advice: str = "",
) -> bool:
    """Check the header and skip the totals. True if the rows have names."""
    columns.require("name", *(key for key in needed if key not in common), advice=advice)
    if "name" in columns:
        # Files that state their format include ours, in which "Total" is a name like any other.
        columns.skip_totals(may_be_a_name="format" in settings.values)
    return "name" in columns
