"""A `Distance` and a `Service` from the settings, in whatever unit they and the table have."""

from collections.abc import Collection
from typing import Any

import numpy as np

from fastlra.errors import InputError
from fastlra.files.cells.margins import row_of_units
from fastlra.files.cells.measures import with_plain_measures
from fastlra.files.cells.numbers import is_numeric
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.titles import find_header
from fastlra.files.cells.units import KM, MILES, TIME, Unit, unit_in
from fastlra.files.complaints import warn
from fastlra.files.tables.layouts import DISTANCES
from fastlra.files.tables.settings import Settings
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


def measured(sheet: Sheet, settings: Settings, names: Collection[str]) -> tuple[Sheet, Unit | None]:
    """The table with plain numbers, and their unit if anything names it. `names` are no titles."""
    sheet, by_cells = with_plain_measures(sheet, names)
    row, places = find_header(sheet, DISTANCES, settings.options("distances"))
    head = sheet.head
    if "km" in places and len(places) > 1:
        at = places["km"][0]
        if at in by_cells:
            return sheet, by_cells[at]
        texts = [row_of_units(sheet.below(row), head[row])[at], head[row][at]]
    elif by_cells:
        return sheet, next(iter(by_cells.values()))
    else:
        row = next((at for at, top in enumerate(head) if any(t in names for t in top)), 0)
        texts = [text for text in head[row][:200] if text not in names]
    # Then any heading above the table, and the name of its file or sheet.
    texts += [text for top in head[:row][::-1] for text in top[:200]]
    texts.append(settings.values.get("tables.distances", "").partition(".")[0])
    units = [unit for text in texts if not is_numeric(text) and (unit := unit_in(text))]
    stated = (own for own in units if own is not TIME and own.is_time == units[0].is_time)
    unit = next(stated, TIME if units else None)
    if unit and unit.is_time and unit.size != 1 and "km" in settings.options("distances").titles:
        warn(f"{sheet.label}: {unit.name} are converted, so the settings ending in _km are minutes")
    return sheet, unit


def rate_unit(settings: Settings) -> Unit:
    """That of numbers that state none: the rate's, or with no rate the limits'."""
    keys = settings.values
    is_by_mile = "distance.cost_per_mile" in keys or (
        "distance.cost_per_km" not in keys and any("_miles" in key for key in keys)
    )
    return MILES if is_by_mile else KM


def given_unit(unit: Unit | None, settings: Settings) -> str:
    """The unit that the user thinks in: the settings', or else the table's."""
    if unit and unit.is_time:
        return "time" if unit is TIME else "minutes"
    keys = " ".join(key for key in settings.values if key.startswith(("distance.", "service.")))
    return "miles" if "_mile" in keys or unit is MILES else "km"


def distance_of(settings: Settings, table: Any, unit: Unit | None, quoted: Any = None) -> Distance:
    """`unit` is the table's, or else that of x and y. `quoted` is a table of rates, if any."""
    twins = {"cost_per_mile": "cost_per_km", "max_miles": "max_km"}
    rates = _in_km("distance", settings.section("distance"), twins)
    if quoted is not None:
        rates["base_cost"] = _plus(quoted, rates.get("base_cost", 0.0))
    if "cost_per_km" not in rates and "base_cost" not in rates:
        raise InputError("the settings have distance keys, but no distance.cost_per_km")
    if unit and unit.is_time and (keys := [key for key in settings.values if "_mile" in key]):
        raise InputError(
            f"the distances are times, so {keys[0]} cannot apply to them. The settings that end "
            "in _km are then in minutes"
        )
    size, factor = (unit or rate_unit(settings)).size, rates.get("road_factor", 1.0)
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
