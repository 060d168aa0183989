"""A problem from its sheets and settings, and a problem as tables."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from fastlra.errors import InputError
from fastlra.files.columns import Columns, Register
from fastlra.files.lanes import read_lanes
from fastlra.files.layouts import FIXED, PLACE, REFERENCE, SITES, ZONES
from fastlra.files.settings import Settings, format_of, read_settings
from fastlra.files.sheet import Complaints, Sheet, check_size
from fastlra.files.source import Source
from fastlra.model.lanes import Distance
from fastlra.model.problem import Problem
from fastlra.model.sites import STATUSES, Sites
from fastlra.model.table import Table
from fastlra.model.zones import FixedZones, Zones

MOST_ZONES, MOST_SITES = 5_000_000, 100_000
_PROBLEM_KEYS = ("unit_cost", "horizon", "noise", "min_sites", "max_sites")
# Columns that are left out where every row has this value.
_UNLESS_ALL = {"must_serve": False, "channels": "both"}

Rows = Iterable[Sequence[Any]]
Value = TypeVar("Value")


def read_problem(source: Source) -> Problem:
    complaints = Complaints()
    settings = read_settings(source, complaints)
    source.encoding = settings.values.get("encoding")
    zones = _attempt(complaints, source.required, "zones")
    sites = _attempt(complaints, source.required, "sites")
    if source.find("lanes") is None and not settings.section("distance"):
        complaints.add(f"{source.lacks('lanes')}, and the settings have no distance.cost_per_km")
    return build_problem(
        zones, sites, _attempt(complaints, source.sheet, "lanes"), settings, complaints
    )


def _attempt(complaints: Complaints, step: Callable[..., Value], *arguments: Any) -> Value | None:
    """Run a step, and note its error so that the other files are still looked at."""
    try:
        return step(*arguments)
    except InputError as error:
        complaints.add(str(error))
        return None


def build_problem(
    zone_sheet: Sheet | None,
    site_sheet: Sheet | None,
    lanes: Any,
    settings: Settings,
    complaints: Complaints,
) -> Problem:
    """`lanes` is a sheet, None for the settings' distance rule, or what `Problem` takes."""
    sites = site_sheet and _attempt(complaints, _site_arguments, site_sheet, settings, complaints)
    site_names = Register("site", sites["name"]) if sites else None
    zones = zone_sheet and _attempt(
        complaints, _zone_arguments, zone_sheet, settings, site_names, complaints
    )
    distance = settings.section("distance")
    if distance and lanes is not None:
        complaints.add("there are both lanes and distance settings; keep one of them")
    elif distance and "cost_per_km" not in distance:
        complaints.add("the settings have distance keys, but no distance.cost_per_km")
    elif distance:
        lanes = Distance(**distance)
    elif isinstance(lanes, Sheet) and zones and site_names:
        names = Register("zone", zones["name"]), site_names
        lanes = _attempt(
            complaints, read_lanes, lanes, *names, settings.options("lanes"), complaints
        )
    complaints.raise_any()
    assert zones and sites
    kind: Any = (
        FixedZones
        if "demand" in zones
        else Zones.from_elasticity
        if "elasticity" in zones
        else Zones
    )
    keywords = {key: settings.values[key] for key in _PROBLEM_KEYS if key in settings.values}
    return Problem(kind(**zones), Sites(**sites), lanes, **keywords)


def _arguments(
    columns: Columns, common: dict[str, Any], needed: Iterable[str], settings: Settings
) -> dict[str, Any]:
    """The numeric columns and names. A value from the settings fills a blank or missing column."""
    found = dict(common)
    for keyword in columns.layout.numbers:
        if keyword in columns:
            found[keyword] = columns.numbers(keyword, common.get(keyword))
    if settings.section("distance") or any(keyword in found for keyword in PLACE):
        needed = [*needed, *PLACE]
    columns.require("name", *(keyword for keyword in needed if keyword not in found))
    return {**found, "name": columns.names()} if "name" in columns else {}


def _site_arguments(sheet: Sheet, settings: Settings, complaints: Complaints) -> dict[str, Any]:
    check_size(sheet.label, len(sheet.cells) - 1, MOST_SITES, "sites")
    columns, common = (
        Columns(sheet, SITES, settings.options("sites"), complaints),
        settings.section("sites"),
    )
    found = _arguments(columns, common, ("capacity", "fixed_cost"), settings)
    if found and "status" in columns:
        blank = common.get("status", STATUSES[0])
        found["status"] = [word.casefold() or blank for word in columns.words("status")]
        columns.complain(
            ~np.isin(found["status"], STATUSES), "status", f"must be one of {', '.join(STATUSES)}"
        )
    return found


def _zone_arguments(
    sheet: Sheet, settings: Settings, sites: Register | None, complaints: Complaints
) -> dict[str, Any]:
    check_size(sheet.label, len(sheet.cells) - 1, MOST_ZONES, "zones")
    columns, common = (
        Columns(sheet, ZONES, settings.options("zones"), complaints),
        settings.section("zones"),
    )
    given = {*columns.place, *common}
    needed: Sequence[str] = ("market_size", "price_sensitivity")
    if "demand" in given:
        needed, clashing = ("demand",), given.intersection(ZONES.numbers) - {*FIXED, *PLACE}
    elif given.intersection(REFERENCE):
        needed, clashing = list(REFERENCE), given.intersection([*needed, *FIXED])
    else:
        clashing = given.intersection(FIXED)
    if clashing:
        complaints.add(
            f"{columns.header}: {', '.join(sorted(clashing))} cannot go with {', '.join(needed)}. "
            "Demand is given in one of three ways: market_size and price_sensitivity; "
            "reference_price, reference_volume and elasticity; or demand and perhaps price"
        )
    found = _arguments(columns, common, needed, settings)
    if found and "elasticity" in columns:
        columns.complain(found["elasticity"] == 0, "elasticity", "must not be 0")
    if found and "must_serve" in columns:
        found["must_serve"] = columns.flags("must_serve", common.get("must_serve", False))
    if found and sites and "pinned_site" in columns:
        pins = sites.look_up(columns, "pinned_site", may_be_blank=True)
        found["pinned_site"] = [sites.names[pin] if pin >= 0 else None for pin in pins]
    return found


def columns_of(problem: Problem, table: Table) -> dict[str, Any]:
    """The columns that rebuild a problem's zones or sites, less the rules that are not in use."""
    columns: dict[str, Any] = {"name": table.display_names()}
    for keyword, values in table._arguments().items():
        if keyword == "pinned_site" and values is not None:
            names = [*problem.sites.display_names(), None]
            columns[keyword] = [names[pin] for pin in problem._pins]
        elif keyword in _UNLESS_ALL and (values == _UNLESS_ALL[keyword]).all():
            continue
        elif keyword != "name" and values is not None:
            columns[keyword] = values.tolist()
    return columns


def rows_of(columns: dict[str, Any]) -> Iterator[Sequence[Any]]:
    yield list(columns)
    yield from zip(*columns.values(), strict=True)


def lane_rows(problem: Problem, as_matrix: bool) -> Iterator[Sequence[Any]]:
    zones, sites, lanes = (
        problem.zones.display_names(),
        problem.sites.display_names(),
        problem.lanes,
    )
    if as_matrix:
        yield ["zone", *sites]
        yield from ([zone, *row.tolist()] for zone, row in zip(zones, lanes, strict=True))
        return
    yield ["zone", "site", "cost"]
    for index, zone in enumerate(zones):
        if isinstance(lanes, np.ndarray):
            site, cost = np.arange(len(sites)), lanes[index]
        else:
            own = slice(*lanes.indptr[index : index + 2])
            site, cost = lanes.indices[own], lanes.data[own]
        yield from (
            (zone, sites[at], value) for at, value in zip(site.tolist(), cost.tolist(), strict=True)
        )


def problem_tables(problem: Problem) -> dict[str, Rows]:
    tables: dict[str, Rows] = {
        "zones": rows_of(columns_of(problem, problem.zones)),
        "sites": rows_of(columns_of(problem, problem.sites)),
    }
    if not isinstance(problem.lanes, Distance):
        # Long where a matrix could be taken for one: with sites called "site" and "cost".
        is_clear = {"site", "cost"}.isdisjoint(map(str.casefold, problem.sites.display_names()))
        tables["lanes"] = lane_rows(problem, isinstance(problem.lanes, np.ndarray) and is_clear)
    return tables


def problem_settings(problem: Problem) -> dict[str, Any]:
    tree: dict[str, Any] = {"format": format_of(problem)}
    tree |= {
        key: getattr(problem, key) for key in _PROBLEM_KEYS if getattr(problem, key) is not None
    }
    if isinstance(problem.lanes, Distance):
        tree["distance"] = {k: v for k, v in problem.lanes._arguments().items() if v is not None}
    return tree
