"""The tables of zones and of sites, as the arguments of their classes."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fastlra.files.columns import Columns
from fastlra.files.complaints import listed, warn
from fastlra.files.guesses import fits
from fastlra.files.layouts import FIXED, GLOBE, LIMITS, PLACE, PLANE, REFERENCE, ZONES
from fastlra.files.locations import read_locations
from fastlra.files.names import Register
from fastlra.files.numbers import NO_VALUE
from fastlra.files.settings import Settings
from fastlra.files.sheet import check_size
from fastlra.model.limits import BOTH_CHANNELS, NO_LIMITS
from fastlra.model.sites import STATUSES
from fastlra.model.suspicions import MUST_SERVE_IS_IDLE
from fastlra.model.zones import CHANNELS, UNUSED_WITH

MOST_ZONES, MOST_SITES = 5_000_000, 100_000
# The three forms of demand. The last keyword of each tells it from the others.
_CURVE, _POINT, _KNOWN = ("market_size", "price_sensitivity"), tuple(REFERENCE), ("demand",)
_FORMS = (
    ". Demand is given in one of three ways: market_size and price_sensitivity; "
    "reference_price, reference_volume and elasticity; or demand and perhaps price"
)
# What to propose for a column that sites lack.
_PLAIN_SITES = {"capacity": float("inf"), "fixed_cost": 0}


def shared_axes(tables: Sequence[Columns]) -> tuple[str, str]:
    """The coordinates to measure distances by: x and y only where the tables have no others."""
    on_globe, on_plane = (all(key in t for t in tables for key in axes) for axes in (GLOBE, PLANE))
    return PLANE if on_plane and not on_globe else GLOBE


def _axes(columns: Columns, common: dict[str, Any], needed: Sequence[str]) -> Sequence[str]:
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


def _prepare(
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


def _numbers(columns: Columns, common: dict[str, Any], channels: Any = None) -> dict[str, Any]:
    """A value from the settings fills a blank cell or a missing column."""
    found = dict(common)
    for keyword in filter(columns.__contains__, columns.layout.numbers):
        if keyword in LIMITS:
            continue
        lacking = [word for word, unused in UNUSED_WITH.items() if keyword in unused]
        is_unused = np.isin(channels, lacking) if lacking and channels is not None else None
        found[keyword] = columns.numbers(keyword, common.get(keyword), is_unused)
    return found


def _limits(columns: Columns, common: dict[str, Any]) -> dict[str, Any]:
    """A cell goes before a setting, and a channel's own limit before that of both."""
    found: dict[str, Any] = {}
    for keyword in filter(columns.__contains__, LIMITS):
        columns.blank_out(keyword, columns.cells(keyword).matches(NO_VALUE))
    for both, keywords in BOTH_CHANNELS.items():
        shared = [columns.numbers(both, np.nan)] if both in columns else []
        for keyword in keywords:
            sources = [columns.numbers(keyword, np.nan)] if keyword in columns else []
            sources += [*shared, *(common[key] for key in (keyword, both) if key in common)]
            for values in reversed(sources):
                later = found.get(keyword, NO_LIMITS[keyword])
                found[keyword] = np.where(np.isnan(values), later, values)
    return found


def site_arguments(columns: Columns, settings: Settings, axes: Sequence[str]) -> dict[str, Any]:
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
    has_names = _prepare(columns, common, [*_PLAIN_SITES, *_axes(columns, common, axes)], settings)
    for keyword, value in _PLAIN_SITES.items():
        if keyword not in columns and keyword not in common:
            columns.complaints.proposals[f"sites.{keyword}"] = value
    found = _numbers(columns, {"min_load": 0.0} | common)
    if "location" in columns:
        found["location"] = read_locations(columns, is_exact=settings.values.get("format", 1) >= 4)
    if "status" in columns:
        found["status"] = columns.choices("status", common.get("status", STATUSES[0]))
    return {**found, "name": columns.names()} if has_names else {}


def _form_of_demand(columns: Columns, given: set[str]) -> tuple[str, ...]:
    forms = (_CURVE, _POINT, _KNOWN)
    whole = [form for form in forms if given.issuperset(form)]
    if len(whole) > 1:
        columns.complaints.add(
            f"{columns.header}: {', '.join(whole[0])} cannot go with {', '.join(whole[1])}; list "
            f"those that are not meant under `ignore` in the settings{_FORMS}"
        )
    # A slope beside `demand` asks for prices, so it is not passed over.
    begun = [form for form in forms if form[-1] in given]
    priced = [form for form in whole if form != _KNOWN]
    return [*priced, *begun, *(form for form in forms if given.intersection(form)), _KNOWN][0]


def zone_arguments(columns: Columns, settings: Settings, axes: Sequence[str]) -> dict[str, Any]:
    """All but `pinned_site`, which waits for the sites."""
    check_size(columns.sheet.label, len(columns), MOST_ZONES, "zones")
    common = settings.section("zones")
    form = _form_of_demand(columns, {*columns.place, *common})
    if form == _KNOWN:
        unused = {*ZONES.numbers, "channels"} - {*FIXED, *PLACE}
    else:
        unused = {*FIXED, *_CURVE, *_POINT} - set(form)
    if "channels" in columns and not fits(ZONES, "channels", columns.cells("channels"), least=0):
        # The user's own channels, such as "wholesale".
        columns.disregard(["channels"])
    columns.disregard(unused)
    if idle := sorted(unused.intersection(common)):
        warn(f"With {listed(form)}, these settings of the zones are not used: {listed(idle)}")
    common = {key: value for key, value in common.items() if key not in unused}
    has_demand = all(key in columns or key in common for key in form)
    has_names = _prepare(
        columns,
        common,
        [*form, *_axes(columns, common, axes)],
        settings,
        "" if has_demand else _FORMS,
    )

    channels = common.get("channels")
    if "channels" in columns:
        channels = columns.choices("channels", channels or CHANNELS[0])
    found = _limits(columns, common) | ({} if channels is None else {"channels": channels})
    found = {
        k: v for k, v in _numbers(columns, common, channels).items() if k not in LIMITS
    } | found
    if "elasticity" in columns:
        columns.complain(found["elasticity"] == 0, "elasticity", "must not be 0")
    if "must_serve" in columns:
        found["must_serve"] = columns.choices("must_serve", common.get("must_serve", False))
    serves_all = form == _KNOWN and "price" not in found and "unserved_cost" not in found
    if serves_all and not np.all(found.get("must_serve", True)):
        warn(MUST_SERVE_IS_IDLE)
    return {**found, "name": columns.names()} if has_names else {}


def pinned_sites(columns: Columns, sites: Register) -> Any:
    names = np.array([*sites.names, None], dtype=object)
    return names[columns.look_up("pinned_site", sites, may_be_blank=True)]
