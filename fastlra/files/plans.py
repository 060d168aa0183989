"""A plan from a result, edited or not, or from a table of assignments."""

import math
from os import PathLike
from pathlib import Path
from typing import overload

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.errors import InputError
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.names import Register
from fastlra.files.cells.numbers import NO_VALUE
from fastlra.files.cells.titles import Options
from fastlra.files.complaints import Complaints, noticing, warn
from fastlra.files.formats.source import Source, read_table_file
from fastlra.files.formats.workbook import is_workbook
from fastlra.files.periods.planned import Sheets, by_period
from fastlra.files.periods.writing import named_alike
from fastlra.files.tables.flows import Names, has_flow_titles, read_flows, with_flows
from fastlra.files.tables.item_rows import ItemRows
from fastlra.files.tables.layouts import PLANNED_SITES, PLANNED_ZONES
from fastlra.files.tables.openings import named_rows, read_openings
from fastlra.files.tables.planned_supply import with_plants
from fastlra.model.checks import FINITE, Range
from fastlra.model.periods import Periods
from fastlra.model.plan import DECISIONS, Plan
from fastlra.model.problem import Problem
from fastlra.model.zones import FixedZones

# A result shows the regions, which are the problem's and no part of a plan.
PLANNED_SITES_OPTIONS = Options(ignore=("region",))


@overload
def read_plan(path: str | Path, problem: Problem) -> Plan: ...
@overload
def read_plan(path: str | Path, problem: Periods) -> tuple[Plan, ...]: ...
def read_plan(path: str | Path, problem: Problem | Periods) -> Plan | tuple[Plan, ...]:
    """Read a plan for `problem` from a result's folder or workbook, or from one table of zones.

    Rows are matched by name, and a zone with no row or a blank site is unserved. Without a table
    of sites, the open ones are those in use or forced open. Decisions that have no column are
    NaN: `price_network` fills them in. A column `price` is both channels'.
    A table of flows gives the zones that are split, and
    where the problem allows that, it may stand alone. Tables of plants and of supply are optional:
    what the plan does not say of them is None, and `compare` and `price_network` choose it.
    `Periods` get a plan for each period, in which a row with no `period` holds for all.
    """
    if isinstance(problem, Periods):
        return _read_plans(path, problem)
    return read_with(path, problem, FINITE)


def read_with(path: str | Path, problem: Problem, allowed: Range) -> Plan:
    """`read_plan`, which refuses a price or an order that is not `allowed`."""
    sheets, source = _opened(path)
    if source and source.spelt_like("openings") and source.spelt_like("periods"):
        raise InputError(
            f"{path} holds a plan for each of several periods, and the problem has none"
        )
    return _plan_in(sheets, source, problem, allowed)


def _read_plans(path: str | Path, periods: Periods) -> tuple[Plan, ...]:
    (sheets, source), plans, problems = _opened(path), [], named_alike(periods)
    with noticing():
        for at, own in enumerate(by_period(sheets, periods.display_names())):
            with periods._naming(at):
                plans.append(_plan_in(own, source, problems[at], FINITE))
    return tuple(plans)


def _opened(path: str | Path) -> tuple[Sheets, Source | None]:
    """A plan's sheets by their names, and their source unless it is one table."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"path is a {type(path).__name__}; read_plan takes a file or a folder")
    path = Path(path)
    zones = read_table_file(path, "zones", PLANNED_ZONES.spellings)
    source = Source(path) if path.is_dir() or is_workbook(path) else None
    return lambda name: zones if name == "zones" else source.sheet(name) if source else None, source


def _plan_in(sheets: Sheets, source: Source | None, problem: Problem, allowed: Range) -> Plan:
    if (sheet := sheets("zones")) is None:
        raise InputError("the plan's table of zones has no row for it, and none with no period")
    complaints = Complaints()
    tables = problem.zones, problem.sites, problem.products, problem.plants
    names = Names._make(own and Register(own._NOUN, own.display_names()) for own in tables)
    sites = sheets("sites")
    flows = sheets("flows") if isinstance(problem.zones, FixedZones) else None
    if problem.split and has_flow_titles(sheet) and (flows is None or flows.label == sheet.label):
        size = problem._sizes if problem._has_own_sites else None
        flows, given = sheet, read_flows(sheet, names, size, complaints)
        site = given.largest_suppliers(len(problem._assigned.zones))
        site = site if size is None else site.reshape(problem._shape)
        decisions = _completed(
            problem, site, np.full((len(DECISIONS), len(problem._items)), np.nan)
        )
    else:
        zones = Columns(sheet, PLANNED_ZONES, Options(), complaints)
        zones.require("name", "site")
        complaints.raise_any()
        site, decisions = _offers(zones, problem, names, allowed)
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
        plan = with_flows(plan, flows, names, complaints)
        plan.site_is_open[plan.site_load > 0] = True
    if sites is not None:
        columns = Columns(sites, PLANNED_SITES, PLANNED_SITES_OPTIONS, complaints)
        read_openings(columns, names.sites, plan.site_is_open, plan.shadow_price)
    if source and problem.plants is not None:
        plants, supply = map(sheets, ("plants", "supply"))
        plan = with_plants(plan, plants, supply, names, problem.plants.status == "open", complaints)
    elif source and (unread := [*source.spelt_like("plants"), *source.spelt_like("supply")]):
        warn(f"The problem has no plants, so the plan's {' and '.join(unread)} are not read")
    complaints.raise_any()
    return plan


def _offers(
    columns: Columns, problem: Problem, names: Names, allowed: Range
) -> tuple[Ints, Floats]:
    """Each zone's site, and the five decisions in a plan's shape."""
    (zones, sites, products, _), items, rows = names, problem._items, None
    if products is not None and "product" in columns:
        columns.skip_unknown_totals("name", zones)
        rows = ItemRows(columns, zones, products)
    else:
        zone = named_rows(columns, zones)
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
        site = rows.grid(named, -1) if problem._has_own_sites else rows.once("site", named, -1)
        decisions = decisions_by_product(rows, given).reshape(decisions.shape)
    else:
        site[zone] = named
        if products is None:
            decisions[:, zone] = given
        elif not np.isnan(given).all():
            warn(f"{columns.sheet.label} has no column 'product', so only its sites are read")
    if problem._has_own_sites:
        site = np.where(problem._is_sold().reshape(problem._shape), site.reshape(len(site), -1), -1)
    return site, _completed(problem, site, decisions)


def _completed(problem: Problem, site: Ints, decisions: Floats) -> Floats:
    """With the decisions that go without saying, and in a plan's shape."""
    items = problem._items
    if isinstance(items, FixedZones):
        decisions[3:] = items.demand, np.zeros(len(items))
    else:
        decisions[3:][~(items._sells() & problem._is_sold()) & np.isnan(decisions[3:])] = 0.0
    is_out = problem._assigned._of_items(site.ravel() < 0)
    decisions[:3, is_out], decisions[3:, is_out] = np.nan, 0.0
    return decisions.reshape(len(DECISIONS), *problem._shape)


def decisions_by_product(rows: ItemRows, given: Floats) -> Floats:
    """A product with no row has no prices and no orders."""
    return np.array([rows.grid(own, np.nan if row < 3 else 0.0) for row, own in enumerate(given)])
