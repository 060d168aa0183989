"""A result as tables and a summary, and a result read back."""

import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastlra import __version__
from fastlra.arrays import Floats
from fastlra.errors import InputError
from fastlra.files.columns import Columns
from fastlra.files.complaints import Complaints
from fastlra.files.encodings import read_text
from fastlra.files.flows import flow_table, with_flows
from fastlra.files.layouts import PLANNED_SITES, PLANNED_ZONES
from fastlra.files.names import Register
from fastlra.files.settings import check_format, format_of
from fastlra.files.sheet import HEADER_ROWS, Sheet
from fastlra.files.source import Source
from fastlra.files.table_writing import Picked, Table
from fastlra.files.titles import Options
from fastlra.model.plan import DECISIONS, Plan
from fastlra.model.reach import distance_figures
from fastlra.model.result import BOUND_SCOPES, Progress, Result, Status, relative_gap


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


def summary_of(result: Result, parquet: bool = False) -> dict[str, Any]:
    problem, plan, evaluation = result.problem, result.plan, result.evaluation
    return {
        "format": format_of(problem, parquet),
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
        **distance_figures(problem, plan),
        **({"has_flows": True} if plan and flow_table(problem, plan) else {}),
        "parts": evaluation and evaluation._parts(),
        "warnings": list(result.warnings),
        "history": [
            dict(zip(Progress._fields, map(finite_or_none, entry), strict=True))
            for entry in result.history
        ],
        "fastlra": __version__,
    }


def plan_columns(result: Result) -> dict[str, Table]:
    """The columns of the result's `zones` and `sites` tables, and perhaps its `flows`."""
    problem, plan, evaluation = result.problem, result.plan, result.evaluation
    if plan is None or evaluation is None:
        return {}
    site_names = problem.sites.display_names()
    zones = {
        "name": problem.zones.display_names(),
        "site": Picked(site_names, plan.site_of_zone),
        **{decision: getattr(plan, decision) for decision in DECISIONS},
        "profit": evaluation.zone_profit + 0.0,
    }
    if evaluation.distance is not None:
        zones["distance"] = evaluation.distance
    sites = {
        "name": site_names,
        "is_open": plan.site_is_open,
        "zones": plan._zones_by_site(),
        "load": plan.site_load,
        "capacity": problem.sites.capacity,
        "shadow_price": plan.shadow_price,
        "fixed_cost": problem.sites.fixed_cost * plan.site_is_open,
    }
    flows = flow_table(problem, plan)
    return {"zones": zones, "sites": sites} | ({"flows": flows} if flows else {})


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
    """An analyst's own files may well include a summary, so its content decides."""
    entry = source.find("summary", (".json",))
    try:
        if entry is None or source.book is None:
            return entry is not None and '"objective_is"' in read_text(source.path / entry)
        return any(row[0] == "bound_holds" for row in source.book.sheet(entry, HEADER_ROWS).head)
    except InputError:
        return False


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
    columns = [
        [
            json.loads(c) if is_number else c or None
            for c, is_number in zip(cells.texts(), cells.is_number, strict=True)
        ]
        for cells in sheet.columns
    ]
    return list(map(list, zip(*columns, strict=True)))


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
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"the summary of {source.path} is damaged: {error!r}") from None
    if summary["objective"] is None:
        return SavedResult(None, *record, (), (), np.empty(0), summary)
    complaints = Complaints()
    zones = Columns(source.required("zones"), PLANNED_ZONES, Options(), complaints)
    sites = Columns(source.required("sites"), PLANNED_SITES, Options(), complaints)
    zones.require("name", "site", *DECISIONS, "profit")
    sites.require("name", "is_open", "shadow_price")
    complaints.raise_any()
    zone_names, site_names = zones.names(), sites.names()
    decisions = np.array([zones.numbers(decision, math.nan) for decision in DECISIONS])
    site = zones.look_up("site", register := Register("site", site_names), may_be_blank=True)
    plan = Plan.of(site, decisions, sites.choices("is_open", False), sites.numbers("shadow_price"))
    profit = zones.numbers("profit")
    complaints.raise_any()
    if summary.get("has_flows"):
        flows = source.required("flows")
        plan = with_flows(plan, flows, Register("zone", zone_names), register, complaints)
    return SavedResult(plan, *record, tuple(zone_names), tuple(site_names), profit, summary)
