"""A plan from a result, edited or not, or from a table of assignments."""

import math
from os import PathLike
from pathlib import Path

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.errors import InputError
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.names import Register, repeats
from fastlra.files.cells.numbers import NO_VALUE
from fastlra.files.cells.titles import Options
from fastlra.files.complaints import Complaints, warn
from fastlra.files.formats.source import Source, read_table_file
from fastlra.files.formats.workbook import is_workbook
from fastlra.files.tables.flows import has_flow_titles, read_flows, with_flows
from fastlra.files.tables.item_rows import ItemRows
from fastlra.files.tables.layouts import PLANNED_SITES, PLANNED_ZONES
from fastlra.model.checks import FINITE, Range
from fastlra.model.plan import DECISIONS, Plan
from fastlra.model.problem import Problem
from fastlra.model.zones import FixedZones

# A result shows the regions, which are the problem's and no part of a plan.
PLANNED_SITES_OPTIONS = Options(ignore=("region",))


def read_plan(path: str | Path, problem: Problem) -> Plan:
    """Read a plan for `problem` from a result's folder or workbook, or from one table of zones.

    Rows are matched by name, and a zone with no row or a blank site is unserved. Without a table
    of sites, the open ones are those in use or forced open. Decisions that have no column are
    NaN: `price_network` fills them in. A column `price` is both channels'.
    A table of flows gives the zones that are split, and
    where the problem allows that, it may stand alone.
    """
    return read_with(path, problem, FINITE)


def read_with(path: str | Path, problem: Problem, allowed: Range) -> Plan:
    """`read_plan`, which refuses a price or an order that is not `allowed`."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"path is a {type(path).__name__}; read_plan takes a file or a folder")
    path, complaints = Path(path), Complaints()
    sheet = read_table_file(path, "zones", PLANNED_ZONES.spellings)
    site_names = Register("site", problem.sites.display_names())
    zone_names = Register("zone", problem.zones.display_names())
    source = Source(path) if path.is_dir() or is_workbook(path) else None
    sites = source.sheet("sites") if source else None
    flows = source.sheet("flows") if source and isinstance(problem.zones, FixedZones) else None
    if problem.split and has_flow_titles(sheet) and (flows is None or flows.label == sheet.label):
        flows, given = sheet, read_flows(sheet, zone_names, site_names, complaints)
        site = given.largest_suppliers(len(problem.zones))
        decisions = _completed(
            problem, site, np.full((len(DECISIONS), len(problem._items)), np.nan)
        )
    else:
        zones = Columns(sheet, PLANNED_ZONES, Options(), complaints)
        zones.require("name", "site")
        complaints.raise_any()
        site, decisions = _offers(zones, problem, zone_names, site_names, allowed)
    complaints.raise_any()
    plan = Plan.of(
        site,
        decisions,
        problem.sites.status == "open",
        np.zeros(len(problem.sites)),
        problem._sizes,
    )
    plan.site_is_open[site[site >= 0]] = True
    if flows is not None and (problem.split or has_flow_titles(flows)):
        plan = with_flows(plan, flows, zone_names, site_names, complaints)
        plan.site_is_open[plan.site_load > 0] = True
    if sites is not None:
        _read_sites(
            Columns(sites, PLANNED_SITES, PLANNED_SITES_OPTIONS, complaints), site_names, plan
        )
    complaints.raise_any()
    return plan


def _offers(
    columns: Columns, problem: Problem, zones: Register, sites: Register, allowed: Range
) -> tuple[Ints, Floats]:
    """Each zone's site, and the five decisions in a plan's shape."""
    items, products, rows = problem._items, problem.products, None
    if products is not None and "product" in columns:
        columns.skip_unknown_totals("name", zones)
        rows = ItemRows(columns, zones, Register("product", products.display_names()))
    else:
        zone = _rows(columns, zones)
    given = np.full((len(DECISIONS), len(columns)), np.nan)
    if "price" in columns and not any(map(columns.__contains__, DECISIONS[:2])):
        columns.place |= dict.fromkeys(DECISIONS[:2], columns.place["price"])
    for row, decision in enumerate(DECISIONS):
        if decision in columns:
            columns.blank_out(decision, columns.cells(decision).matches(NO_VALUE))
            given[row] = columns.numbers(decision, math.nan, allowed=allowed)
    is_unknown = sites.find_column(columns.sheet, columns.place["site"]) < 0
    columns.blank_out("site", is_unknown & columns.cells("site").matches(NO_VALUE))
    named = columns.look_up("site", sites, may_be_blank=True)
    site, decisions = np.full(len(zones.names), -1), np.full((len(DECISIONS), len(items)), np.nan)
    if rows is not None:
        site = rows.once("site", named, -1)
        decisions = decisions_by_product(rows, given).reshape(decisions.shape)
    else:
        site[zone] = named
        if products is None:
            decisions[:, zone] = given
        elif not np.isnan(given).all():
            warn(f"{columns.sheet.label} has no column 'product', so only its sites are read")
    return site, _completed(problem, site, decisions)


def _completed(problem: Problem, site: Ints, decisions: Floats) -> Floats:
    """With the decisions that go without saying, and in a plan's shape."""
    items = problem._items
    if isinstance(items, FixedZones):
        decisions[3:] = items.demand, np.zeros(len(items))
    else:
        decisions[3:][~(items._sells() & problem._is_sold()) & np.isnan(decisions[3:])] = 0.0
    is_out = problem._of_items(site < 0)
    decisions[:3, is_out], decisions[3:, is_out] = np.nan, 0.0
    return decisions.reshape(len(DECISIONS), *problem._shape)


def decisions_by_product(rows: ItemRows, given: Floats) -> Floats:
    """A product with no row has no prices and no orders."""
    return np.array([rows.grid(own, np.nan if row < 3 else 0.0) for row, own in enumerate(given)])


def _rows(columns: Columns, register: Register) -> Ints:
    columns.skip_unknown_totals("name", register)
    columns.names()
    found = columns.look_up("name", register)
    is_twice = np.zeros(len(found), dtype=bool)
    is_twice[repeats(found)[:, 0]] = not columns.complaints.lines
    columns.complain(is_twice, "name", "is a duplicate, in another spelling")
    return found


def _read_sites(sites: Columns, names: Register, plan: Plan) -> None:
    if sites.require("name", "is_open"):
        index = _rows(sites, names)
        plan.site_is_open[index] = sites.choices("is_open", False)
        if "shadow_price" in sites:
            plan.shadow_price[index] = sites.numbers("shadow_price", 0.0)
