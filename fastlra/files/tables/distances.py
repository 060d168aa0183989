"""A `Distance` and a `Service` from the settings, in whatever unit they and the table have."""

import re
from typing import Any

from fastlra.errors import InputError
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.titles import find_header
from fastlra.files.tables.layouts import DISTANCES
from fastlra.files.tables.settings import Settings
from fastlra.model.checks import as_floats
from fastlra.model.geometry import KM_PER_MILE
from fastlra.model.lanes import Distance, is_sparse
from fastlra.model.service import Service

_UNITS = {
    "miles": r"mile|mi(?![a-z])",
    "km": r"km|kilomet",
    "minutes": r"min(?:ute)?s?(?![a-z])|time|duration",
}


def unit_of(sheet: Sheet, settings: Settings, names: set[str]) -> str | None:
    """What the title of a table's distances says, or a matrix's corner. `names` are no titles."""
    row, places = find_header(sheet, DISTANCES, settings.options("distances"))
    titles = [sheet.head[row][at] for at in places.get("km", ())]
    for title in titles or [top[0] for top in sheet.head[:2] if top[0] not in names]:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold()
        for unit, pattern in _UNITS.items():
            if re.search(f"(?<![a-z])(?:{pattern})", words):
                return unit
    return None


def distance_of(settings: Settings, table: Any, unit: str | None, is_on_plane: bool) -> Distance:
    """Numbers that state no `unit`, and x and y, are in the unit that the cost is given for."""
    given = settings.section("distance")
    is_by_mile = "cost_per_mile" in given
    rates = _in_km("distance", given, {"cost_per_mile": "cost_per_km", "max_miles": "max_km"})
    if "cost_per_km" not in rates:
        raise InputError("the settings have distance keys, but no distance.cost_per_km")
    if unit == "minutes" and (keys := [key for key in settings.values if "_mile" in key]):
        raise InputError(
            f"the distances are times, so {keys[0]} cannot apply to them. The settings that end "
            "in _km are in the table's own unit"
        )
    if table is None and is_on_plane and is_by_mile:
        rates["road_factor"] = rates.get("road_factor", 1.0) * KM_PER_MILE
    if table is not None and (unit == "miles" or (unit is None and is_by_mile)):
        table = KM_PER_MILE * (table if is_sparse(table) else as_floats("km", table))
    return Distance(**rates, km=table)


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
