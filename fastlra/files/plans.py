"""A plan from a result, edited or not, or from a table of assignments."""

import math
from pathlib import Path

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.files.columns import Columns
from fastlra.files.complaints import Complaints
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
    NaN: `price_network` fills them in.
    """
    path, complaints = Path(path), Complaints()
    sheet = read_table_file(path, "zones", PLANNED_ZONES.spellings)
    zones = Columns(sheet, PLANNED_ZONES, Options(), complaints)
    zones.require("name", "site")
    complaints.raise_any()
    site_names = Register("site", problem.sites.display_names())
    zone = _rows(zones, Register("zone", problem.zones.display_names()))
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
    is_open, shadow = _sites_of(path, problem, site, site_names, complaints)
    complaints.raise_any()
    return Plan.of(site, decisions, is_open, shadow)


def _rows(columns: Columns, register: Register) -> Ints:
    columns.skip_unknown_totals("name", register)
    columns.names()
    found = columns.look_up("name", register)
    is_twice = np.zeros(len(found), dtype=bool)
    is_twice[repeats(found)[:, 0]] = not columns.complaints.lines
    columns.complain(is_twice, "name", "is a duplicate, in another spelling")
    return found


def _sites_of(
    path: Path, problem: Problem, site: Ints, names: Register, complaints: Complaints
) -> tuple[Flags, Floats]:
    is_open, shadow = problem.sites.status == "open", np.zeros(len(problem.sites))
    is_open[site[site >= 0]] = True
    sheet = Source(path).sheet("sites") if path.is_dir() or is_workbook(path) else None
    if sheet is not None:
        sites = Columns(sheet, PLANNED_SITES, Options(), complaints)
        if sites.require("name", "is_open"):
            index = _rows(sites, names)
            is_open[index] = sites.choices("is_open", False)
            if "shadow_price" in sites:
                shadow[index] = sites.numbers("shadow_price", 0.0)
    return is_open, shadow
