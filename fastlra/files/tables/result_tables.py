"""A result as tables and a summary."""

import math
from typing import Any

import numpy as np

from fastlra import __version__
from fastlra.arrays import Floats
from fastlra.files.formats.table_writing import Picked, Table
from fastlra.files.tables.changes import changes_table, count_changes, today_rows, today_summary
from fastlra.files.tables.flows import flow_table
from fastlra.files.tables.planned_supply import count_supply, supply_tables
from fastlra.files.tables.problem_tables import by_item
from fastlra.files.versions import WITH_TODAY, format_of
from fastlra.model.comparison import Comparison
from fastlra.model.given_plans import flows_of
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.plan import DECISIONS, Plan
from fastlra.model.problem import Problem
from fastlra.model.product_figures import product_figures
from fastlra.model.reach import shown_unit, stored_unit
from fastlra.model.result import BOUND_SCOPES, Progress, Result
from fastlra.model.site_costs import paid_by_site


def finite_or_none(value: float) -> float | None:
    """JSON has no infinity."""
    return value if math.isfinite(value) else None


def summary_of(
    result: Result, parquet: bool = False, today: Comparison | None = None
) -> dict[str, Any]:
    problem, plan, evaluation = result.problem, result.plan, result.evaluation
    flows, far = plan and flow_table(problem, plan), result._travel.figures()
    figures = {
        "sites": len(problem.sites),
        "zones": len(problem.zones),
        **({} if problem.products is None else {"products": len(problem.products)}),
        # A count, for the same reason as `flows`.
        **({"split_products": 1} if problem._has_own_sites else {}),
        **_plant_counts(problem, plan),
        "sites_open": plan and int(plan.site_is_open.sum()),
        "zones_served": plan and int(plan._is_served.sum()),
        **far,
        **({"distance_unit": stored_unit(problem) or None} if far else {}),
        **({"currency": problem.currency} if problem.currency else {}),
        **({"changes": count_changes(today)} if today else {}),
        # A count: format 1's reader takes a workbook's TRUE for damage before it sees the format.
        **({"flows": len(flows["units"])} if flows else {}),
        "parts": evaluation and evaluation._parts(),
        **({"today": today_summary(today)} if today else {}),
    }
    version = max(format_of(problem, parquet), WITH_TODAY if today else 1)
    return summary_around(result, version, problem.minimises_cost, result.method, figures)


def summary_around(
    result: Result | PeriodsResult,
    version: int,
    is_cost: bool,
    method: str,
    figures: dict[str, Any],
) -> dict[str, Any]:
    """What every summary has, around the `figures` of one kind of result."""
    return {
        "format": version,
        "status": str(result.status),
        "objective": finite_or_none(result.objective),
        "bound": finite_or_none(result.bound),
        "gap": finite_or_none(result.gap),
        "objective_is": "cost" if is_cost else "profit",
        "bound_holds": BOUND_SCOPES[method],
        "method": method,
        "runtime": result.runtime,
        "iterations": result.iterations,
        **figures,
        "warnings": list(result.warnings),
        "history": [
            dict(zip(Progress._fields, map(finite_or_none, entry), strict=True))
            for entry in result.history
        ],
        "fastlra": __version__,
    }


def _plant_counts(problem: Problem, plan: Plan | None) -> dict[str, Any]:
    if problem.plants is None:
        return {}
    return {
        "plants": len(problem.plants),
        "plants_open": plan and int(plan.plant_is_open.sum()),
        "supply": plan and count_supply(plan),
    }


def _item_distances(problem: Problem, plan: Plan) -> Floats:
    """Zones × products: the mean for a unit, from each product's own sites."""
    (item, site, units), count = flows_of(problem, plan), len(problem._items)
    weight = np.where(units > 0, units, 1.0)
    total = np.bincount(item, weight * problem._assigned._distance(item, site), count)
    weight = np.bincount(item, weight, count)
    return (total / np.where(weight > 0, weight, np.nan)).reshape(problem._shape)


def _handling_costs(problem: Problem, plan: Plan) -> Floats:
    rate, load = problem.sites.handling_cost, plan.site_load
    if rate.ndim == 1:
        return problem.horizon * rate * load
    load = np.column_stack([flow.sum(axis=0) for flow in plan.product_flow]) * problem._sizes
    return problem.horizon * (np.where(rate < np.inf, rate, 0.0) * load).sum(axis=1)


def plan_columns(result: Result, today: Comparison | None = None) -> dict[str, Table]:
    """The columns of the result's `zones` and `sites` tables, and of any others that it has."""
    problem, plan, evaluation = result.problem, result.plan, result.evaluation
    if plan is None or evaluation is None:
        return {}
    site_names, products = problem.sites.display_names(), problem.products
    zones: dict[str, Any] = {
        "name": problem.zones.display_names(),
        "site": Picked(site_names, plan.site_of_zone),
        **{decision: getattr(plan, decision) for decision in DECISIONS},
        "profit": np.add(
            evaluation.zone_profit
            if evaluation.product_profit is None
            else evaluation.product_profit,
            0.0,
        ),
    }
    if problem.minimises_cost:
        zones["cost"] = 0.0 - zones["profit"]
    if evaluation.distance is not None:
        km = _item_distances(problem, plan) if problem._has_own_sites else evaluation.distance
        zones["distance"], (unit, scale) = km, shown_unit(problem)
        if scale != 1:
            zones[f"distance_{unit}"] = km * scale
    sites = {
        "name": site_names,
        "is_open": plan.site_is_open,
        "zones": plan._zones_by_site(),
        "load": plan.site_load,
        "capacity": problem.sites.capacity,
        "shadow_price": plan.shadow_price,
        **paid_by_site(problem, plan.site_is_open),
    }
    if "handling_cost" in problem.sites._fields or problem.sites._has_products:
        sites["handling_cost"] = _handling_costs(problem, plan)
    if problem.sites.existing.any():
        sites["existing"] = problem.sites.existing
    if problem.sites.region is not None:
        sites["region"] = problem.sites.region
    tables: dict[str, Any] = {"zones": by_item(problem, zones), "sites": sites}
    if products is not None:
        tables["products"] = {
            "name": products.display_names(),
            **product_figures(products, plan, evaluation),
        }
        if problem.minimises_cost:
            tables["products"]["cost"] = 0.0 - tables["products"]["profit"]
    if problem.plants is not None:
        tables |= supply_tables(problem, plan)
    if today:
        tables["changes"] = changes_table(today)
    if flows := flow_table(problem, plan):
        tables["flows"] = flows
    return tables


def summary_tables(summary: dict[str, Any]) -> dict[str, list[list[Any]]]:
    """The summary as sheets of a workbook."""
    rows = [["key", "value"]]
    rows += [
        [key, value]
        for key, value in summary.items()
        if key not in ("parts", "today", "warnings", "history")
    ]
    rows += [[f"parts.{part}", value] for part, value in (summary["parts"] or {}).items()]
    rows += today_rows(summary["today"]) if "today" in summary else []
    rows += [["warning", text] for text in summary["warnings"]]
    history = [list(Progress._fields), *(list(entry.values()) for entry in summary["history"])]
    return {"summary": rows, "history": history}
