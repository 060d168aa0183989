"""A problem from its sheets and settings."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from fastlra.errors import InputError
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.names import Register
from fastlra.files.complaints import Complaints, noticing
from fastlra.files.formats.source import Source
from fastlra.files.periods.reading import build_any, with_notes
from fastlra.files.periods.table import PeriodsTable, periods_entry
from fastlra.files.tables.chain import read_chain
from fastlra.files.tables.distances import given_unit, rate_unit, service_of, warn_of_detours
from fastlra.files.tables.entries import entries_of
from fastlra.files.tables.item_rows import ItemRows
from fastlra.files.tables.layouts import INBOUND, OUTBOUND, PERIODS, PLANE
from fastlra.files.tables.locations import warn_of_regions
from fastlra.files.tables.pairs import Edges, lanes_of, needs_coordinates
from fastlra.files.tables.places import plane_unit, shared_axes, warn_of_mixed_units
from fastlra.files.tables.products import Catalogue, products_named, read_catalogue
from fastlra.files.tables.settings import PROBLEM_KEYS, TABLES, Settings, nested, read_settings
from fastlra.files.tables.site_counts import read_site_counts
from fastlra.files.tables.sites import site_arguments
from fastlra.files.tables.zones import pinned_sites, zone_arguments
from fastlra.model.lanes import Distance
from fastlra.model.periods import Periods
from fastlra.model.plants import Plants
from fastlra.model.problem import Problem
from fastlra.model.products import Products
from fastlra.model.site_counts import SiteCounts
from fastlra.model.sites import Sites
from fastlra.model.zone_table import naming_products
from fastlra.model.zones import FixedZones, Zones

_CHECK = "\n\nThese settings would go far to mend it. Check each guess, and "


def read_problem(source: Source) -> Problem | Periods:
    complaints = Complaints()
    with noticing() as notes:
        settings = read_settings(source, complaints)
        source.encoding, source.decimal = map(settings.values.get, ("encoding", "decimal"))
        entry, periods = periods_entry(source, settings), None
        if entry and (sheet := source.table(entry, "periods", PERIODS.spellings)) is not None:
            periods = PeriodsTable(sheet, settings)
        entries = entries_of(
            source, periods.widened(settings) if periods else settings, complaints, entry
        )
        # Products, or distances beside lanes, may be the user's own, so they are read later.
        later = ["products", *(leg.lengths for leg in (OUTBOUND, INBOUND) if leg.costs in entries)]
        sheets = {
            name: partial(source.table, entry, name, TABLES[name].spellings)
            if name in later
            else complaints.attempt(source.table, entry, name, TABLES[name].spellings)
            for name, entry in entries.items()
        }

        def advice(proposals: dict[str, Any]) -> str:
            if source.book:
                rows = "\n".join(f"{key}\t{value}" for key, value in proposals.items())
                return f"{_CHECK}paste them into a sheet called settings:\n\n{rows}"
            import tomli_w

            text = tomli_w.dumps(nested(settings.values | proposals))
            return f"{_CHECK}save them as settings.toml:\n\n{text.rstrip()}"

        build = partial(build_problem, complaints=complaints, advice=advice)
        problem = build_any(periods, sheets, settings, build)
    return with_notes(problem, notes)


def build_problem(
    tables: dict[str, Any],
    settings: Settings,
    complaints: Complaints,
    advice: Callable[[dict[str, Any]], str],
) -> Problem:
    """`tables` has sheets, or for any but zones and sites what the classes take.

    `advice` words the proposals.
    """
    read = {
        name: None
        if isinstance(table := tables.get(name), Plants | None)
        else complaints.attempt(Columns, table, TABLES[name], settings.options(name), complaints)
        for name in ("sites", "zones", "plants")
    }
    site_columns, zone_columns = read["sites"], read["zones"]
    placed = _placed(tables, settings)
    placed_columns = [columns for name in placed if (columns := read[name])]
    axes = {name: shared_axes(placed_columns) if name in placed else () for name in read}
    counts = tables.get("site_counts")
    sites, has_counts = None, counts is not None
    if site_columns:
        sites = complaints.attempt(
            site_arguments, site_columns, settings, axes["sites"], has_counts
        )
    catalogue, zones, rows = None, None, None
    if zone_columns is not None:
        try:
            catalogue = read_catalogue(tables.get("products"), zone_columns, settings)
            given = zone_arguments(zone_columns, settings, axes["zones"], catalogue)
            zones, rows = given or (None, None)
        except InputError as error:
            complaints.add(str(error))
    if "sites" not in tables and zones and not complaints.lines:
        sites = complaints.attempt(_at_zones, zones, rows, settings.section("sites"))
    if counts is not None and not isinstance(counts, SiteCounts):
        counts = complaints.attempt(read_site_counts, counts, sites, settings, complaints)
    edges: Edges = []
    if zones and sites and zone_columns:
        if "pinned_site" in zone_columns:
            zones["pinned_site"] = pinned_sites(zone_columns, Register("site", sites["name"]), rows)
        edges = [(None if rows else zone_columns, zones), (site_columns, sites)]
    plane = None
    if zone_columns:
        warn_of_mixed_units([own for name in ("zones", "sites", "plants") if (own := read[name])])
        if axes["sites"] == PLANE:
            leg = OUTBOUND if needs_coordinates(OUTBOUND, tables, settings) else INBOUND
            plane = complaints.attempt(plane_unit, placed_columns, rate_unit(settings, leg))
    found = complaints.attempt(lanes_of, OUTBOUND, tables, edges, settings, complaints, plane)
    products = _product_names(catalogue, rows) if zones else None
    keywords = read_chain(
        tables, read, sites, products, axes["plants"], plane, settings, complaints
    )
    service = complaints.attempt(service_of, settings)
    has_places = zones and ("latitude" in zones or "x" in zones)
    if (
        "lanes" not in tables
        and not settings.section("distance")
        and (has_places or "distances" in tables)
    ):
        complaints.proposals["distance.cost_per_km"] = 1
    complaints.raise_any(advice(complaints.proposals) if complaints.proposals else "")
    assert zones and sites and found
    lanes, unit = found
    keywords |= {key: settings.values[key] for key in PROBLEM_KEYS if key in settings.values}
    if catalogue is not None:
        keywords["products"] = catalogue.products or products_named(
            rows and rows.products, settings
        )
        if not isinstance(tables.get("products"), Products):
            keywords.pop("unit_cost", None)
    problem = Problem(
        _zones(zones, rows), Sites(**sites), lanes, service=service, site_counts=counts, **keywords
    )
    if not settings.is_ours(4):
        warn_of_regions(problem)
    if isinstance(lanes, Distance):
        problem.__dict__["_given_unit"] = given_unit(unit, settings)
    warn_of_detours(problem, unit, settings)
    return problem


def _placed(tables: dict[str, Any], settings: Settings) -> list[str]:
    """The tables whose coordinates some lanes need."""
    is_outbound, is_inbound = (
        needs_coordinates(leg, tables, settings) for leg in (OUTBOUND, INBOUND)
    )
    # With no table, the sites take the zones' coordinates.
    has_zones = is_outbound or (is_inbound and "sites" not in tables)
    return ["zones"] * has_zones + ["sites"] * (is_outbound or is_inbound) + ["plants"] * is_inbound


def _product_names(catalogue: Catalogue | None, rows: ItemRows | None) -> Sequence[str]:
    if catalogue is not None and catalogue.products is not None:
        return catalogue.products.display_names()
    return rows.products if rows else ()


def _zones(arguments: dict[str, Any], rows: ItemRows | None) -> Zones | FixedZones:
    with naming_products(rows.products if rows else None):
        if "elasticity" in arguments:
            return Zones.from_elasticity(**arguments)
        return FixedZones(**arguments) if "demand" in arguments else Zones(**arguments)


def _at_zones(
    zones: dict[str, Any], rows: ItemRows | None, common: dict[str, Any]
) -> dict[str, Any]:
    sites = Sites.at_zones(_zones(zones, rows), count=common.pop("count", None))
    return sites._arguments() | common
