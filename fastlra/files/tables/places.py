"""What the tables of zones, sites and plants share: names, totals, coordinates and units."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fastlra.errors import InputError
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.guesses import fits
from fastlra.files.cells.units import Unit, goods_in, period_in, unit_in
from fastlra.files.complaints import listed, warn
from fastlra.files.tables.layouts import GLOBE, MARKETS, PLACE, PLANE
from fastlra.files.tables.settings import Settings

_VOLUMES = (*MARKETS, "capacity", "min_load")
_SAMPLE, _FAR_FROM_ORIGIN = 200, 50_000


def shared_axes(tables: Sequence[Columns]) -> tuple[str, str]:
    """The coordinates to measure distances by: x and y only where the tables have no others."""
    on_globe, on_plane = (all(key in t for t in tables for key in axes) for axes in (GLOBE, PLANE))
    return PLANE if on_plane and not on_globe else GLOBE


def plane_unit(tables: Sequence[Columns], rate_unit: Unit) -> Unit:
    """The unit of x and y: what their titles say, or else the rate's."""
    titles = [own.about(axis) for own in tables for axis in PLANE if axis in own]
    units = {unit for title in titles if (unit := unit_in(title)) and not unit.is_time}
    if len(units) > 1:
        raise InputError(f"x and y must all have one unit, and their titles are {listed(titles)}")
    if not units and all(_is_projected(own) for own in tables):
        warn(
            f"x and y look like metres on a map, but are read as {rate_unit.name}. If "
            "they are metres, say so in their titles, as 'x (m)', and map those under `columns`."
        )
    return units.pop() if units else rate_unit


def _is_projected(columns: Columns) -> bool:
    """Map projections put their origin far from any place."""
    values = [columns.cells(axis).at(slice(_SAMPLE)).floats() for axis in PLANE if axis in columns]
    return all(own is not None and np.abs(own).min() > _FAR_FROM_ORIGIN for own in values)


def warn_of_mixed_units(tables: Sequence[Columns]) -> None:
    """Demand and capacity must be in one unit, and for one period."""
    for said_of, keywords in (
        (goods_in, _VOLUMES),
        (period_in, (*_VOLUMES, "fixed_cost", "running_cost")),
    ):
        found = [
            (own, keyword, unit)
            for own in tables
            for keyword in keywords
            if keyword in own and (keyword != "fixed_cost" or own.options.horizon == 1)
            if (unit := said_of(own.about(keyword))) not in (None, "period")
        ]
        if len({unit for *_, unit in found}) > 1:
            titles = [f"{own.about(keyword)!r} in {own.sheet.label}" for own, keyword, _ in found]
            warn(f"These must be in the same unit, so convert them first: {listed(titles)}")
            for own, keyword, _ in found:
                own.complaints.proposals.pop(f"columns.{own.options.table}.{keyword}", None)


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
