"""A result as tables and a summary, and a plan or a result read back."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fastlra import __version__
from fastlra.arrays import Flags, Floats, Ints
from fastlra.errors import InputError
from fastlra.files.columns import Columns, Options, Register
from fastlra.files.layouts import PLANNED_SITES, PLANNED_ZONES
from fastlra.files.settings import check_format, format_of
from fastlra.files.sheet import Complaints, Sheet
from fastlra.files.source import Source, read_table_file
from fastlra.files.text import read_text
from fastlra.files.workbook import is_workbook
from fastlra.model.evaluation import PARTS, Evaluation
from fastlra.model.plan import DECISIONS, Plan
from fastlra.model.problem import Problem
from fastlra.model.result import BOUND_SCOPES, Progress, Result, Status, relative_gap
from fastlra.model.zones import FixedZones


@dataclass(frozen=True, eq=False)
class SavedResult:
    """A result read from its files: the fields of `Result`, with names in place of its problem."""

    plan: Plan | None
    objective: float
    bound: float
    status: Status
    runtime: float
    iterations: int
    history: tuple[Progress, ...]
    warnings: tuple[str, ...]
    method: str
    zone_names: tuple[str, ...]
    site_names: tuple[str, ...]
    zone_profit: Floats
    # Everything in summary.json.
    summary: dict[str, Any]

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)


def finite_or_none(value: float) -> float | None:
    """JSON has no infinity."""
    return value if math.isfinite(value) else None


def parts_of(evaluation: Evaluation) -> dict[str, float]:
    return {part: getattr(evaluation, part) for part in (*PARTS, "fixed_cost")}


def summary_of(result: Result) -> dict[str, Any]:
    problem, plan, evaluation = result.problem, result.plan, result.evaluation
    return {
        "format": format_of(problem),
        "status": str(result.status),
        "objective": finite_or_none(result.objective),
        "bound": finite_or_none(result.bound),
        "gap": finite_or_none(result.gap),
        "objective_is": "cost" if problem.minimises_cost else "profit",
        "bound_holds": BOUND_SCOPES[result.method],
        "method": result.method,
        "runtime": result.runtime,
        "iterations": result.iterations,
        "sites": len(problem.sites),
        "zones": len(problem.zones),
        "sites_open": plan and int(plan.site_is_open.sum()),
        "zones_served": plan and int((plan.site_of_zone >= 0).sum()),
        "parts": evaluation and parts_of(evaluation),
        "warnings": list(result.warnings),
        "history": [
            dict(zip(Progress._fields, map(finite_or_none, entry), strict=True))
            for entry in result.history
        ],
        "fastlra": __version__,
    }


def plan_columns(result: Result) -> dict[str, dict[str, Any]]:
    """The columns of the result's `zones` and `sites` tables."""
    problem, plan, evaluation = result.problem, result.plan, result.evaluation
    if plan is None or evaluation is None:
        return {}
    site_names = [*problem.sites.display_names(), None]
    zones = {
        "name": problem.zones.display_names(),
        "site": [site_names[site] for site in plan.site_of_zone.tolist()],
        **{decision: getattr(plan, decision).tolist() for decision in DECISIONS},
        "profit": (evaluation.zone_profit + 0.0).tolist(),
    }
    sites = {
        "name": site_names[:-1],
        "is_open": plan.site_is_open.tolist(),
        "zones": np.bincount(plan.site_of_zone + 1, minlength=len(site_names))[1:].tolist(),
        "load": plan.site_load.tolist(),
        "capacity": problem.sites.capacity.tolist(),
        "shadow_price": plan.shadow_price.tolist(),
        "fixed_cost": (problem.sites.fixed_cost * plan.site_is_open).tolist(),
    }
    return {"zones": zones, "sites": sites}


def summary_tables(summary: dict[str, Any]) -> dict[str, list[list[Any]]]:
    """The summary as sheets of a workbook."""
    rows = [["key", "value"]]
    rows += [
        [key, value]
        for key, value in summary.items()
        if key not in ("parts", "warnings", "history")
    ]
    rows += [[f"parts.{part}", value] for part, value in (summary["parts"] or {}).items()]
    rows += [["warning", text] for text in summary["warnings"]]
    history = [list(Progress._fields), *(list(entry.values()) for entry in summary["history"])]
    return {"summary": rows, "history": history}


def is_result(source: Source) -> bool:
    if source.book is None:
        return source.find("summary", (".json",)) is not None
    # An analyst's own workbook may well have a sheet called "summary".
    sheet = source.sheet("summary")
    return sheet is not None and bool((sheet.cells[:, :1] == "bound_holds").any())


def _read_summary(source: Source) -> dict[str, Any]:
    if source.book is None:
        return json.loads(read_text(source.path / str(source.find("summary", (".json",)))))
    summary: dict[str, Any] = {"warnings": [], "parts": None}
    for key, value in _values(source.required("summary"))[1:]:
        if key == "warning":
            summary["warnings"].append(value)
        elif key.startswith("parts."):
            summary["parts"] = (summary["parts"] or {}) | {key.removeprefix("parts."): value}
        else:
            summary[key] = value
    titles, *rows = _values(source.required("history"))
    return summary | {"history": [dict(zip(titles, row, strict=True)) for row in rows]}


def _values(sheet: Sheet) -> list[list[Any]]:
    rows = zip(sheet.cells.tolist(), sheet.is_number.tolist(), strict=True)
    return [
        [json.loads(c) if number else c or None for c, number in zip(*row, strict=True)]
        for row in rows
    ]


def read_result(source: Source) -> SavedResult:
    try:
        summary = _read_summary(source)
        check_format(f"The summary of {source.path}", summary["format"])
        worst = math.inf if summary["objective_is"] == "cost" else -math.inf

        def both(entry: dict[str, Any]) -> tuple[float, float]:
            objective, bound = entry["objective"], entry["bound"]
            return worst if objective is None else objective, -worst if bound is None else bound

        history = tuple(
            Progress(e["iteration"], e["runtime"], *both(e)) for e in summary["history"]
        )
        figures = (
            *both(summary),
            Status(summary["status"]),
            summary["runtime"],
            summary["iterations"],
        )
        record = *figures, history, tuple(summary["warnings"]), summary["method"]
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the summary of {source.path} is damaged: {error!r}") from None
    if summary["objective"] is None:
        return SavedResult(None, *record, (), (), np.empty(0), summary)
    complaints = Complaints()
    zones = Columns(source.required("zones"), PLANNED_ZONES, Options(), complaints)
    sites = Columns(source.required("sites"), PLANNED_SITES, Options(), complaints)
    zones.require(*PLANNED_ZONES.keywords)
    sites.require("name", "is_open", "shadow_price")
    complaints.raise_any()
    zone_names, site_names = zones.names(), sites.names()
    decisions = np.array([zones.numbers(decision, math.nan) for decision in DECISIONS])
    site = Register("site", site_names).look_up(zones, "site", may_be_blank=True)
    plan = Plan.of(site, decisions, sites.flags("is_open"), sites.numbers("shadow_price"))
    profit = zones.numbers("profit")
    complaints.raise_any()
    return SavedResult(plan, *record, tuple(zone_names), tuple(site_names), profit, summary)


def read_plan(path: str | Path, problem: Problem) -> Plan:
    """Read a plan for `problem` from a result's folder or workbook, or from one table of zones.

    Rows are matched by name, and a zone with no row or a blank site is unserved. Without a table
    of sites, the open ones are those in use or forced open. Decisions that have no column are
    NaN: `price_network` fills them in.
    """
    path, complaints = Path(path), Complaints()
    zones = Columns(read_table_file(path, "zones"), PLANNED_ZONES, Options(), complaints)
    zones.require("name", "site")
    complaints.raise_any()
    site_names = Register("site", problem.sites.display_names())
    zone = _rows(zones, Register("zone", problem.zones.display_names()))
    site = np.full(len(problem.zones), -1)
    site[zone] = site_names.look_up(zones, "site", may_be_blank=True)
    decisions = np.full((len(DECISIONS), len(site)), np.nan)
    for row, decision in enumerate(DECISIONS):
        if decision in zones:
            decisions[row, zone] = zones.numbers(decision, math.nan)
    if isinstance(problem.zones, FixedZones):
        decisions[3:] = problem.zones.demand, np.zeros(len(site))
    decisions[:3, site < 0], decisions[3:, site < 0] = np.nan, 0.0
    is_open, shadow = _sites_of(path, problem, site, site_names, complaints)
    complaints.raise_any()
    return Plan.of(site, decisions, is_open, shadow)


def _rows(columns: Columns, register: Register) -> Ints:
    columns.names()
    return register.look_up(columns, "name")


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
            is_open[index] = sites.flags("is_open")
            if "shadow_price" in sites:
                shadow[index] = sites.numbers("shadow_price", 0.0)
    return is_open, shadow
