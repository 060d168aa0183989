"""A problem from its sheets and settings."""

from collections.abc import Callable, Sequence
from typing import Any

from fastlra.errors import InputError
from fastlra.files.columns import Columns
from fastlra.files.complaints import Complaints, noticing, warn
from fastlra.files.distances import distance_of, service_of, unit_of
from fastlra.files.guesses import by_hints, fits
from fastlra.files.lanes import read_lanes
from fastlra.files.layouts import PLANE
from fastlra.files.locations import Locations
from fastlra.files.names import Register, loosely, plain_names
from fastlra.files.settings import PROBLEM_KEYS, TABLES, Settings, nested, read_settings
from fastlra.files.sheet import Sheet
from fastlra.files.source import Source
from fastlra.files.tables import pinned_sites, shared_axes, site_arguments, zone_arguments
from fastlra.model.problem import Problem
from fastlra.model.sites import Sites
from fastlra.model.zones import FixedZones, Zones

_CHECK = "\n\nThese settings would go far to mend it. Check each guess, and "
_INSTEAD = {
    "lanes": ". For costs by distance, set distance.cost_per_km",
    "sites": ". For candidates on the zones themselves, put [sites] in the settings",
}
# For the zones and then the sites: their table, if they have one, and their class's arguments.
Edges = Sequence[tuple[Columns | None, dict[str, Any]]]


def read_problem(source: Source) -> Problem:
    complaints = Complaints()
    with noticing() as notes:
        settings = read_settings(source, complaints)
        source.encoding, source.decimal = map(settings.values.get, ("encoding", "decimal"))
        entries = _entries(source, settings, complaints)
        sheets = {name: complaints.attempt(source.sheet, entry) for name, entry in entries.items()}

        def advice(proposals: dict[str, Any]) -> str:
            if source.book:
                rows = "\n".join(f"{key}\t{value}" for key, value in proposals.items())
                return f"{_CHECK}paste them into a sheet called settings:\n\n{rows}"
            import tomli_w

            text = tomli_w.dumps(nested(settings.values | proposals))
            return f"{_CHECK}save them as settings.toml:\n\n{text.rstrip()}"

        problem = build_problem(sheets, settings, complaints, advice)
    return problem._noting(notes)


def _entries(source: Source, settings: Settings, complaints: Complaints) -> dict[str, str]:
    """The file or sheet of each table. A guess is read too, so that one message says all."""
    names = {table: settings.values.get(f"tables.{table}", table) for table in TABLES}
    found = {table: entry for table, name in names.items() if (entry := source.find(name))}
    is_by_distance = bool(settings.section("distance"))
    if "lanes" in found and "distances" in found and not is_by_distance:
        warn(f"{found.pop('distances')} is not used, as {found['lanes']} gives the lanes' costs")
    needed = ["zones", "sites", *["lanes"] * (not is_by_distance and "distances" not in found)]
    missing = [t for t in TABLES if t not in found and (t in needed or names[t] != t)]
    free = [e for e in source.tables() if e not in found.values() and e != source.find("settings")]
    guesses = by_hints(missing[::-1], dict.fromkeys(missing, free))
    # `[sites]` may be meant for a table that has another name.
    is_sure = "sites.count" in settings.values or "sites" not in guesses
    if "sites" in missing and names["sites"] == "sites" and settings.has_sites and is_sure:
        missing.remove("sites")
        guesses.pop("sites", None)
    for table in missing:
        line = source.lacks(names[table])
        if table in guesses:
            complaints.proposals[f"tables.{table}"] = guesses[table]
        elif table in _INSTEAD:
            line += _INSTEAD[table]
        complaints.add(f"{line}. `tables` in the settings maps your own names")
    return found | guesses


def build_problem(
    tables: dict[str, Any],
    settings: Settings,
    complaints: Complaints,
    advice: Callable[[dict[str, Any]], str],
) -> Problem:
    """`tables` has sheets, or for lanes and distances what the classes take.

    `advice` words the proposals.
    """
    site_columns, zone_columns = (
        None
        if tables.get(name) is None
        else complaints.attempt(
            Columns, tables[name], TABLES[name], settings.options(name), complaints
        )
        for name in ("sites", "zones")
    )
    axes: Sequence[str] = ()
    if "distances" not in tables and settings.section("distance"):
        axes = shared_axes([columns for columns in (site_columns, zone_columns) if columns])
    sites = site_columns and complaints.attempt(site_arguments, site_columns, settings, axes)
    zones = zone_columns and complaints.attempt(zone_arguments, zone_columns, settings, axes)
    if "sites" not in tables and zones and not complaints.lines:
        sites = complaints.attempt(_at_zones, zones, settings.section("sites"))
    edges: Edges = []
    if zones and sites and zone_columns:
        if "pinned_site" in zone_columns:
            zones["pinned_site"] = pinned_sites(zone_columns, Register("site", sites["name"]))
        edges = [(zone_columns, zones), (site_columns, sites)]
    lanes = complaints.attempt(_lanes_of, tables, edges, settings, complaints, axes == PLANE)
    service = complaints.attempt(service_of, settings)
    has_places = zones and ("latitude" in zones or "x" in zones)
    if (
        "lanes" not in tables
        and not settings.section("distance")
        and (has_places or "distances" in tables)
    ):
        complaints.proposals["distance.cost_per_km"] = 1
    complaints.raise_any(advice(complaints.proposals) if complaints.proposals else "")
    assert zones and sites
    keywords = {key: settings.values[key] for key in PROBLEM_KEYS if key in settings.values}
    return Problem(_zones(zones), Sites(**sites), lanes, service=service, **keywords)


def _zones(arguments: dict[str, Any]) -> Zones | FixedZones:
    if "elasticity" in arguments:
        return Zones.from_elasticity(**arguments)
    return FixedZones(**arguments) if "demand" in arguments else Zones(**arguments)


def _at_zones(zones: dict[str, Any], common: dict[str, Any]) -> dict[str, Any]:
    sites = Sites.at_zones(_zones(zones), count=common.pop("count", None))
    return sites._arguments() | common


def _lanes_of(
    tables: dict[str, Any],
    edges: Edges,
    settings: Settings,
    complaints: Complaints,
    is_on_plane: bool,
) -> Any:
    """`edges` is empty if the zones or the sites could not be read."""
    is_by_distance = bool(settings.section("distance"))
    if "lanes" in tables and (is_by_distance or "distances" in tables):
        other = "distance settings" if is_by_distance else "distances"
        raise InputError(f"there are both lanes and {other}; keep one of them")
    if "distances" in tables and not is_by_distance:
        raise InputError("there are distances, but no distance.cost_per_km or cost_per_mile")
    name = "distances" if is_by_distance else "lanes"
    table, unit = tables.get(name), None
    if isinstance(table, Sheet):
        if is_by_distance and edges and len(table):
            unit = unit_of(table, settings, {name for _, own in edges for name in own["name"]})
        table = _pairs(table, name, edges, settings, complaints) if edges else None
    return distance_of(settings, table, unit, is_on_plane) if is_by_distance else table


def _pairs(
    sheet: Sheet, table: str, edges: Edges, settings: Settings, complaints: Complaints
) -> Any:
    """A table's number for each zone and site."""

    def read(zones: Sequence[str], sites: Sequence[str]) -> Any:
        location = edges[1][1].get("location")
        places = Register("site", sites) if location is None else Locations(sites, location)
        layout, options = TABLES[table], settings.options(table)
        found = complaints.attempt(
            read_lanes, sheet, layout, Register("zone", zones), places, options, complaints
        )
        return (
            places.by_site(found) if isinstance(places, Locations) and found is not None else found
        )

    take_back, before = complaints.checkpoint(), len(complaints.lines)
    names = [own["name"] for _, own in edges]
    lanes = read(*names)
    if len(complaints.lines) == before:
        return lanes
    others = [
        (edge, columns, at)
        for edge, (columns, _) in enumerate(edges)
        if columns and (at := _column_named_in(sheet, columns)) != columns.place["name"]
    ]
    if not others:
        return None
    take_back()
    for edge, columns, at in others:
        columns.propose("name", at)
        complaints.add(
            f"{sheet.label} names the {('zones', 'sites')[edge]} by their "
            f"{columns.titles[at]!r}, so that column must be their name"
        )
        names[edge] = plain_names(columns.sheet, columns.cells("name"))
    return read(*names)


def _column_named_in(lanes: Sheet, columns: Columns) -> int:
    """The column whose values the lanes use as names; that of the names if none does better."""
    groups = [*lanes.head[:5], *(cells.at(slice(200)).texts() for cells in lanes.columns[:10])]
    words = [set(map(loosely, group)) for group in groups]

    def is_used(at: int) -> bool:
        own = set(map(loosely, columns.sheet.columns[at].at(slice(100_000)).texts()))
        return any(2 * len(own & group) >= max(len(group), 1) for group in words)

    others = (
        at
        for at in columns.others().values()
        if fits(columns.layout, "name", columns.sheet.columns[at])
    )
    return next(filter(is_used, (columns.place["name"], *others)), columns.place["name"])
