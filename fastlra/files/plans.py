"""A plan from a result, edited or not, or from a table of assignments."""

import math
from pathlib import Path

import numpy as np

from fastlra.arrays import Ints
from fastlra.files.columns import Columns
from fastlra.files.complaints import Complaints
from fastlra.files.flows import has_flow_titles, with_flows
from fastlra.files.layouts import PLANNED_SITES, PLANNED_ZONES
from fastlra.files.names import Register, repeats
from fastlra.files.numbers import NO_VALUE
from fastlra.files.source import Source, read_table_file
from fastlra.files.titles import Options
from fastlra.files.workbook import is_workbook
from fastlra.model.plan import DECISIONS, Plan
from fastlra.model.problem import Problem
from fastlra.model.zones import FixedZones


def read_plan(path: str | Path, problem: Problem) -> Plan:
    """Read a plan for `problem` from a result's folder or workbook, or from one table of zones.

    Rows are matched by name, and a zone with no row or a blank site is unserved. Without a table
    of sites, the open ones are those in use or forced open. Decisions that have no column are
    NaN: `price_network` fills them in. A table of flows gives the zones that are split.
    """
    path, complaints = Path(path), Complaints()
    sheet = read_table_file(path, "zones", PLANNED_ZONES.spellings)
    zones = Columns(sheet, PLANNED_ZONES, Options(), complaints)
    zones.require("name", "site")
    complaints.raise_any()
    site_names = Register("site", problem.sites.display_names())
    zone = _rows(zones, zone_names := Register("zone", problem.zones.display_names()))
    site = np.full(len(problem.zones), -1)
    site[zone] = zones.look_up("site", site_names, may_be_blank=True)
    decisions = np.full((len(DECISIONS), len(site)), np.nan)
    for row, decision in enumerate(DECISIONS):
        if decision in zones:
            zones.blank_out(decision, zones.cells(decision).matches(NO_VALUE))
            decisions[row, zone] = zones.numbers(decision, math.nan)
    if isinstance(problem.zones, FixedZones):
        decisions[3:] = problem.zones.demand, np.zeros(len(site))
    else:
        decisions[3:][~problem.zones._sells() & np.isnan(decisions[3:])] = 0.0
    decisions[:3, site < 0], decisions[3:, site < 0] = np.nan, 0.0
    source = Source(path) if path.is_dir() or is_workbook(path) else None
    sites = source.sheet("sites") if source else None
    flows = source.sheet("flows") if source and isinstance(problem.zones, FixedZones) else None
    complaints.raise_any()
    plan = Plan.of(site, decisions, problem.sites.status == "open", np.zeros(len(problem.sites)))
    plan.site_is_open[site[site >= 0]] = True
    if flows is not None and (problem.split or has_flow_titles(flows)):
        plan = with_flows(plan, flows, zone_names, site_names, complaints)
        plan.site_is_open[plan.site_load > 0] = True
    if sites is not None:
        _read_sites(Columns(sites, PLANNED_SITES, Options(), complaints), site_names, plan)
    complaints.raise_any()
    return plan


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
