"""A problem's lanes, or its supply: from a table of costs or of distances, or from coordinates."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastlra.errors import InputError
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.guesses import fits
from fastlra.files.cells.names import Register, loosely, plain_names
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.units import Unit
from fastlra.files.complaints import Complaints, warn
from fastlra.files.tables.distances import distance_of, measured
from fastlra.files.tables.fit_notes import left_out_in
from fastlra.files.tables.holes import refuse_products, warn_of_missing, whole_if_half, with_lanes
from fastlra.files.tables.lanes import read_lanes
from fastlra.files.tables.layouts import OUTBOUND, Leg
from fastlra.files.tables.locations import Locations, register_of
from fastlra.files.tables.settings import TABLES, Settings
from fastlra.model.lanes import Distance, looked_up
from fastlra.model.odd_distances import lanes_with_no_distance

# For the lanes' ends and then their starts: their table, if any, and their class's arguments.
Edges = Sequence[tuple[Columns | None, dict[str, Any]]]


def lanes_of(
    leg: Leg,
    tables: dict[str, Any],
    edges: Edges,
    settings: Settings,
    complaints: Complaints,
    plane: Unit | None,
) -> tuple[Any, Unit | None]:
    """The lanes, and the unit that their distances came in, if one was named.

    `edges` is empty if the table of either could not be read. `plane` is the unit of x and y.
    """
    is_needed = needs_distances(leg, tables, settings)
    rates, has_lengths = tables.get(leg.costs), leg.lengths in tables
    if has_lengths and leg.costs not in tables and not is_needed:
        raise InputError(
            f"there are {leg.lengths}, but no {leg.section}.cost_per_km or cost_per_mile"
        )
    if isinstance(rates, Distance) and (is_needed or has_lengths):
        raise InputError(
            f"there are both a Distance and other {leg.section} settings; keep one of them"
        )
    if isinstance(rates, Sheet):
        rates = _table(rates, leg.costs, edges, settings, complaints)[0]
    if not is_needed and (not has_lengths or complaints.lines):
        return rates, None

    def by_distance() -> tuple[Any, Unit | None]:
        km, unit = tables.get(leg.lengths), None if has_lengths else plane
        if isinstance(km := km() if callable(km) else km, Sheet):
            km, unit = _table(km, leg.lengths, edges, settings, complaints)
        is_unread = leg.costs in tables and rates is None
        return distance_of(settings, leg, km, unit, 0.0 if is_unread else rates), unit

    return by_distance() if is_needed else _if_sound(by_distance, leg, rates, complaints)


def needs_distances(leg: Leg, tables: dict[str, Any], settings: Settings) -> bool:
    """Whether a setting goes by distance. A `Distance` for the lanes brings its own."""
    if leg is not OUTBOUND:
        return settings.has(leg.section)
    lanes = tables.get("lanes")
    has_radius = any(key.startswith("within") for key in settings.section("service"))
    return settings.has("distance") or (has_radius and not isinstance(lanes, Distance | None))


def needs_coordinates(leg: Leg, tables: dict[str, Any], settings: Settings) -> bool:
    return leg.lengths not in tables and needs_distances(leg, tables, settings)


def _if_sound(
    by_distance: Callable[[], tuple[Any, Unit | None]], leg: Leg, rates: Any, complaints: Complaints
) -> tuple[Any, Unit | None]:
    """Distances that only the report would use must not stop a solve, or forbid a lane."""
    take_back, found = complaints.checkpoint(), complaints.attempt(by_distance)
    if found and not complaints.lines and not len(lanes_with_no_distance(found[0])[0]):
        return found
    why = complaints.lines[0] if complaints.lines else "some lanes have a rate but no distance"
    take_back()
    warn(f"The table of {leg.lengths} is not used, as {why}")
    return rates, None


def _table(
    sheet: Sheet, name: str, edges: Edges, settings: Settings, complaints: Complaints
) -> tuple[Any, Unit | None]:
    """The lanes or the distances, or None if they cannot be read; and any unit."""
    if settings.across is None or not edges:
        return _read_table(sheet, name, edges, settings, complaints)
    # Periods with the same places read their lanes once.
    known, key = settings.across.pairs, (*(tuple(own["name"]) for _, own in edges), settings.values)
    if name not in known or known[name][0] != key:
        known[name] = key, _read_table(sheet, name, edges, settings, complaints)
    return known[name][1]


def _read_table(
    sheet: Sheet, name: str, edges: Edges, settings: Settings, complaints: Complaints
) -> tuple[Any, Unit | None]:
    layout, unit = TABLES[name], None
    is_length = "km" in layout.numbers
    if not edges:
        return None, None
    zones, sites = (own["name"] for _, own in edges)
    if len(sheet):
        has_products = edges[0][0] is None and layout.words[0] == "zone"
        refuse_products(sheet, layout, settings.options(name), has_products)
        if is_length:
            sheet, unit = measured(sheet, name, settings, {*zones, *sites})
    if (table := _pairs(sheet, name, edges, settings, complaints)) is not None:
        rows, columns = map(Register, layout.words, (zones, sites))
        # Files that state their format may be ours, in which a missing lane is forbidden.
        table = whole_if_half(
            sheet.label, table, rows, columns, is_length and not settings.is_ours(1)
        )
        warn_of_missing(sheet.label, table, rows, columns)
        if name == OUTBOUND.lengths and edges[1][0] is None:
            table = _with_own_zones(table, zones, sites)
    return table, unit


def _with_own_zones(km: Any, zones: Sequence[str], sites: Sequence[str]) -> Any:
    """A candidate that stands on a zone is at no distance from it, unless the table gives one."""
    zone, site = Register("zone", zones).find(list(sites)), np.arange(len(sites))
    is_lacking = looked_up(km, zone, site) == np.inf
    return with_lanes(km, zone[is_lacking], site[is_lacking], np.zeros(is_lacking.sum()))


def _pairs(
    sheet: Sheet, table: str, edges: Edges, settings: Settings, complaints: Complaints
) -> Any:
    """A table's number for each pair of the two edges."""
    layout, options = TABLES[table], settings.options(table)

    def read(*names: Sequence[str]) -> Any:
        locations = (own.get("location") for _, own in edges)
        ends, starts = map(register_of, layout.words, names, locations)
        found = complaints.attempt(read_lanes, sheet, layout, ends, starts, options, complaints)
        if found is not None and isinstance(ends, Locations):
            found = ends.by_site(found.T).T
            return found if isinstance(found, np.ndarray) else found.tocsr()
        return (
            starts.by_site(found) if isinstance(starts, Locations) and found is not None else found
        )

    take_back, before = complaints.checkpoint(), len(complaints.lines)
    names = [own["name"] for _, own in edges]
    lanes = read(*names)
    if len(complaints.lines) > before and (left_out := _absent(sheet, table, names[0], settings)):
        take_back()
        lanes = read([*names[0], *left_out], names[1])
        lanes = None if lanes is None else lanes[: len(names[0])]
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
            f"{sheet.label} names the {layout.words[edge]}s by their "
            f"{columns.titles[at]!r}, so that column must be their name"
        )
        names[edge] = plain_names(columns.sheet, columns.cells("name"))
    return read(*names)


def _absent(sheet: Sheet, table: str, names: Sequence[str], settings: Settings) -> list[str]:
    """The zones that a table may name though the problem lacks them."""
    others = settings.across.zones if settings.across and table in OUTBOUND else ()
    present = set(names) if others else ()
    absent = (name for name in others if name not in present)
    return list(dict.fromkeys([*left_out_in(sheet, names), *absent]))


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
