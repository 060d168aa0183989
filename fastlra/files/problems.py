"""A problem from its sheets and settings."""

from collections.abc import Callable
from typing import Any

from fastlra.files.columns import Columns
from fastlra.files.complaints import Complaints, noticing
from fastlra.files.guesses import by_hints, fits
from fastlra.files.lanes import read_lanes
from fastlra.files.names import Register, loosely, plain_names
from fastlra.files.settings import PROBLEM_KEYS, TABLES, Settings, nested, read_settings
from fastlra.files.sheet import Sheet
from fastlra.files.source import Source
from fastlra.files.tables import site_arguments, zone_arguments
from fastlra.model.lanes import Distance
from fastlra.model.problem import Problem
from fastlra.model.sites import Sites
from fastlra.model.zones import FixedZones, Zones

_CHECK = "\n\nThese settings would go far to mend it. Check each guess, and "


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
    missing = [table for table in TABLES if table not in found]
    if "lanes" in missing and settings.section("distance") and names["lanes"] == "lanes":
        missing.remove("lanes")
    free = [e for e in source.tables() if e not in found.values() and e != source.find("settings")]
    guesses = by_hints(missing[::-1], dict.fromkeys(missing, free))
    for table in missing:
        line = source.lacks(names[table])
        if table in guesses:
            complaints.proposals[f"tables.{table}"] = guesses[table]
        elif table == "lanes":
            line += ". For costs by distance, set distance.cost_per_km"
        complaints.add(f"{line}. `tables` in the settings maps your own names")
    return found | guesses


def build_problem(
    tables: dict[str, Any],
    settings: Settings,
    complaints: Complaints,
    advice: Callable[[dict[str, Any]], str],
) -> Problem:
    """`tables` has sheets, or for the lanes what `Problem` takes. `advice` words the proposals."""
    site_columns, zone_columns = (
        None
        if tables.get(name) is None
        else complaints.attempt(
            Columns, tables[name], TABLES[name], settings.options(name), complaints
        )
        for name in ("sites", "zones")
    )
    sites = site_columns and complaints.attempt(site_arguments, site_columns, settings)
    site_names = Register("site", sites["name"]) if sites else None
    zones = zone_columns and complaints.attempt(zone_arguments, zone_columns, settings, site_names)
    lanes, distance = tables.get("lanes"), settings.section("distance")
    if distance and lanes is not None:
        complaints.add("there are both lanes and distance settings; keep one of them")
    elif distance and "cost_per_km" not in distance:
        complaints.add("the settings have distance keys, but no distance.cost_per_km")
    elif distance:
        lanes = Distance(**distance)
    elif isinstance(lanes, Sheet) and zones and zone_columns and site_names and site_columns:
        edges = [(zone_columns, Register("zone", zones["name"])), (site_columns, site_names)]
        lanes = _lanes(lanes, edges, settings, complaints)
    if lanes is None and "lanes" not in tables and zones and "latitude" in zones:
        complaints.proposals["distance.cost_per_km"] = 1
    complaints.raise_any(advice(complaints.proposals) if complaints.proposals else "")
    assert zones and sites
    kind: Any = FixedZones if "demand" in zones else Zones
    kind = Zones.from_elasticity if "elasticity" in zones else kind
    keywords = {key: settings.values[key] for key in PROBLEM_KEYS if key in settings.values}
    return Problem(kind(**zones), Sites(**sites), lanes, **keywords)


def _lanes(
    sheet: Sheet, edges: list[tuple[Columns, Register]], settings: Settings, complaints: Complaints
) -> Any:
    def read(zones: Register, sites: Register) -> Any:
        options = settings.options("lanes")
        return complaints.attempt(read_lanes, sheet, zones, sites, options, complaints)

    take_back, before = complaints.checkpoint(), len(complaints.lines)
    lanes = read(*(register for _, register in edges))
    if len(complaints.lines) == before:
        return lanes
    places = [_column_named_in(sheet, columns) for columns, _ in edges]
    if places == [columns.place["name"] for columns, _ in edges]:
        return None
    take_back()
    registers = []
    for (columns, register), at in zip(edges, places, strict=True):
        if at != columns.place["name"]:
            columns.propose("name", at)
            complaints.add(
                f"{sheet.label} names the {register.noun}s by their {columns.titles[at]!r}, so "
                "that column must be their name"
            )
        registers.append(Register(register.noun, plain_names(columns.sheet, columns.cells("name"))))
    return read(*registers)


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
