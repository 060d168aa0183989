"""A `Distance` and a `Service` from the settings, in whatever unit they and the table have."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from fastlra.errors import InputError
from fastlra.files.cells.margins import row_of_units
from fastlra.files.cells.measures import with_plain_measures
from fastlra.files.cells.names import loosely
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.titles import find_header
from fastlra.files.cells.units import KM, MILES, TIME, Unit, plain_unit_in, unit_in
from fastlra.files.complaints import warn
from fastlra.files.tables.layouts import OUTBOUND, Leg
from fastlra.files.tables.settings import TABLES, Settings
from fastlra.model.checks import as_floats
from fastlra.model.geometry import KM_PER_MILE
from fastlra.model.lanes import Distance, is_sparse
from fastlra.model.odd_distances import USUAL_DETOUR, at_odds, sampled_pairs
from fastlra.model.problem import Problem
from fastlra.model.service import Service

# Roads are seldom outside these multiples of the straight line. Km read as miles pass the last.
_LEAST_DETOUR, _MOST_DETOUR, _MILES_DETOUR = 0.9, 5.0, 1.9
# A lane is too short for its ends if it is under this share of the straight line, less so many km.
_SHORT, _SLACK_KM = 0.7, 5.0


def measured(
    sheet: Sheet, name: str, settings: Settings, names: Collection[str]
) -> tuple[Sheet, Unit | None]:
    """The table with plain numbers, and their unit if anything names it. `names` are no titles."""
    options, head = settings.options(name), sheet.head
    row, places = find_header(sheet, TABLES[name], options)
    if "km" in places and len(places) > 1:
        at, *_ = columns = places["km"][:1]
        titles = [row_of_units(sheet.below(row), head[row])[at], head[row][at]]
    else:
        row = next((at for at, top in enumerate(head) if any(t in names for t in top)), 0)
        columns = [at for at, title in enumerate(head[row]) if title]
        # The corner is above the names, which Parquet keeps in its last column.
        corners = [at for at in columns if any(top[at] in names for top in head[row + 1 :][:3])]
        titles = [head[row][at] for at in corners or [0] if not _is_name(head[row][at], names)]
    sheet, unit = with_plain_measures(sheet, row, columns, names)
    if unit is not None:
        return sheet, unit
    units = list(filter(None, map(unit_in, titles)))
    if not units or units[0] is TIME:
        headings = [text for top in head[:row][::-1] for text in top[:200]]
        headings.append(settings.values.get(f"tables.{name}", "").partition(".")[0])
        units += _in_headings(sheet.label, headings)
    stated = (own for own in units if own is not TIME and own.is_time == units[0].is_time)
    unit = next(stated, TIME if units else None)
    if unit and unit.is_time and unit.size != 1 and "km" in options.titles:
        warn(f"{sheet.label}: {unit.name} are converted, so the settings ending in _km are minutes")
    return sheet, unit


def _is_name(title: str, names: Collection[str]) -> bool:
    """A site may be called Miles City. Other spellings are sought only for such a title."""
    is_alike = (loosely(title) == loosely(name) for name in names)
    return title in names or (unit_in(title) is not None and any(is_alike))


def _in_headings(label: str, headings: list[str]) -> list[Unit]:
    """The first unit that these name. A word such as "miles" in passing counts, with a warning."""
    for text in headings:
        if unit := plain_unit_in(text):
            return [unit]
    for text in headings:
        if re.search(r"\bmiles\b|mileage", text, re.IGNORECASE):
            warn(f"{label}: the distances are read as miles, as a heading says {text[:60]!r}")
            return [MILES]
    return []


def _keys_in_miles(settings: Settings, leg: Leg) -> list[str]:
    sections = f"{leg.section}.", *["service."] * (leg is OUTBOUND)
    return [key for key in settings.values if key.startswith(sections) and "_mile" in key]


def rate_unit(settings: Settings, leg: Leg = OUTBOUND) -> Unit:
    """That of numbers that state none: the rate's, or with no rate the limits'."""
    keys = settings.section(leg.section)
    is_by_mile = "cost_per_mile" in keys or (
        "cost_per_km" not in keys and _keys_in_miles(settings, leg)
    )
    return MILES if is_by_mile else KM


def given_unit(unit: Unit | None, settings: Settings) -> str:
    """The unit that the user thinks in: the settings', or else the table's."""
    if unit and unit.is_time:
        return "time" if unit is TIME else "minutes"
    return "miles" if _keys_in_miles(settings, OUTBOUND) or unit is MILES else "km"


def distance_of(
    settings: Settings, leg: Leg, table: Any, unit: Unit | None, quoted: Any
) -> Distance:
    """`unit` is the table's, or else that of x and y. `quoted` is a table of rates, if any."""
    twins = {"cost_per_mile": "cost_per_km", "max_miles": "max_km"}
    rates = _in_km(leg.section, settings.section(leg.section), twins)
    if quoted is not None:
        rates["base_cost"] = _plus(quoted, rates.get("base_cost", 0.0))
    if "cost_per_km" not in rates and "base_cost" not in rates:
        raise InputError(f"the settings have {leg.section} keys, but no {leg.section}.cost_per_km")
    if unit and unit.is_time and (keys := _keys_in_miles(settings, leg)):
        raise InputError(
            f"the distances are times, so {keys[0]} cannot apply to them. The settings that end "
            "in _km are then in minutes"
        )
    size, factor = (unit or rate_unit(settings, leg)).size, rates.get("road_factor", 1.0)
    # A road_factor of 0.001 on metres is there to convert them.
    if not 0.1 < size < 10 and 0.5 < factor / size < 2:
        size = 1.0
    if table is None and unit and size != 1:
        rates["road_factor"] = factor * size
    elif table is not None and size != 1:
        table = table if is_sparse(table) else as_floats("km", table)
        # Dividing keeps 12,300 metres exactly 12.3 km.
        table = table / round(1 / size) if (1 / size) % 1 < 1e-9 else table * size
    return Distance(**rates, km=table)


def _plus(table: Any, amount: float) -> Any:
    """A table of rates with `amount` added to each of its lanes."""
    if not is_sparse(table):
        return as_floats("lanes", table) + amount
    if amount:
        table = table.astype(float).tocoo()
        table.data += amount
    return table


def warn_of_detours(problem: Problem, unit: Unit | None, settings: Settings) -> None:
    """Lengths can be held against the coordinates more closely than times can."""
    if not isinstance(problem.lanes, Distance) or (unit and unit.is_time):
        return
    pairs = sampled_pairs(problem)
    if pairs is None or not USUAL_DETOUR[0] < pairs.detour < USUAL_DETOUR[1]:
        return
    most = _MILES_DETOUR if unit is None and rate_unit(settings) is MILES else _MOST_DETOUR
    if not _LEAST_DETOUR < pairs.detour < most:
        warn(
            f"{at_odds(pairs)} They were read as {(unit or rate_unit(settings)).name}. If they are "
            "not, name their unit in their title or the matrix's corner."
        )
        return
    for at in np.flatnonzero(pairs.road < _SHORT * pairs.straight - _SLACK_KM)[:1]:
        warn(
            "Some distances are shorter than the straight line between their coordinates: "
            f"{problem.zones._label(pairs.zone[at])} and {problem.sites._label(pairs.site[at])} "
            f"are {pairs.straight[at]:,.0f} km apart, and the table has {pairs.road[at]:,.0f} km."
        )


def service_of(settings: Settings) -> Service | None:
    given = _in_km("service", settings.section("service"), {"within_miles": "within_km"})
    if given and "share" not in given:
        raise InputError("the settings have a distance for the service, but no service.share")
    return Service(**given) if given else None


def _in_km(section: str, given: dict[str, Any], twins: dict[str, str]) -> dict[str, Any]:
    found = dict(given)
    for in_miles, in_km in twins.items():
        if in_miles in found and in_km in found:
            raise InputError(f"{section}.{in_miles} and {section}.{in_km} are both set; keep one")
        if in_miles in found:
            value = found.pop(in_miles)
            found[in_km] = value / KM_PER_MILE if "per" in in_km else value * KM_PER_MILE
    return found
