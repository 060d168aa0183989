"""A result of several periods as tables and a summary."""

from typing import Any

import numpy as np

from fastlra.files.formats.table_writing import Table
from fastlra.files.periods.stacking import length_of, stacked
from fastlra.files.periods.writing import named_alike, period_columns
from fastlra.files.tables.flows import flow_table
from fastlra.files.tables.planned_supply import count_supply
from fastlra.files.tables.result_tables import plan_columns, summary_around
from fastlra.files.versions import WITH_PERIODS
from fastlra.model.periods import Periods
from fastlra.model.periods_evaluation import PeriodsEvaluation, networks_of
from fastlra.model.periods_result import PeriodsResult

# They are paid once, so a column of them by period would add up to too much.
_ONCE = ("fixed_cost", "closing_cost")


def periods_columns(result: PeriodsResult) -> dict[str, Table]:
    periods, plans, evaluation = result.periods, result.plans, result.evaluation
    if plans is None or evaluation is None:
        return {}
    parts: dict[str, list[tuple[int, Table]]] = {}
    for at, problem in enumerate(named_alike(periods)):
        own = result._of_period(at)
        own.__dict__["problem"] = problem
        for name, table in plan_columns(own).items():
            kept = {title: column for title, column in table.items() if title not in _ONCE}
            parts.setdefault(name, []).append((at, kept))
    listing = period_columns(periods) | {
        "horizon": np.array([problem.horizon for problem in periods.problems]),
        "objective": evaluation.period_objective,
        "sites_open": np.array([plan.site_is_open.sum() for plan in plans]),
        "zones_served": np.array([plan._is_served.sum() for plan in plans]),
    }
    if periods.problems[0].plants is not None:
        listing["plants_open"] = np.array([plan.plant_is_open.sum() for plan in plans])
    if any(own_sites := [problem._has_own_sites for problem in periods.problems]):
        listing["split_products"] = np.array(own_sites)
    tables = {name: stacked(periods.display_names(), own) for name, own in parts.items()}
    return {"periods": listing, "openings": openings_table(result), **tables}


def openings_table(result: PeriodsResult) -> dict[str, list[Any]]:
    """Each site and plant that exists or ever opens, with the period in which that changes."""
    periods, rows = result.periods, []
    names, firsts = periods.display_names(), np.unique(periods._stage_of, return_index=True)[1]
    named = named_alike(periods)[0]
    for table, is_open in networks_of(periods, result.plans or ()) if result.plans else ():
        labels = getattr(named, f"{table._NOUN}s").display_names()
        for at in np.flatnonzero(is_open.any(axis=0) | table.existing):
            exists, states = bool(table.existing[at]), is_open[firsts, at]
            first = next(iter(firsts[states != exists]), None)
            change = "stays" if first is None else "shuts" if exists else "opens"
            when = None if first is None else names[first]
            stage = None if first is None or periods.stage is None else float(periods.stage[first])
            paid = table.fixed_cost[at] * states.any(), table.closing_cost[at] * (change == "shuts")
            rows.append((table._NOUN, labels[at], change, when, stage, *map(float, paid)))
    titles = "kind", "name", "change", "period", "stage", *_ONCE
    return {title: [row[at] for row in rows] for at, title in enumerate(titles)}


def periods_summary(result: PeriodsResult) -> dict[str, Any]:
    """It counts each table that only some results have."""
    periods, plans, first = result.periods, result.plans, result.periods.problems[0]
    pairs = list(zip(periods.problems, plans or (), strict=False))
    openings = openings_table(result)
    opened = [
        kind
        for table, is_open in (networks_of(periods, plans) if plans else ())
        for kind in [table._NOUN] * int(is_open.any(axis=0).sum())
    ]
    counts = {
        "products": max(len(problem.products or ()) for problem in periods.problems),
        "flows": sum(length_of(flow_table(*pair) or {}) for pair in pairs),
    }
    figures: dict[str, Any] = {
        "periods": len(periods),
        "stages": int(periods._stage_of.max()) + 1,
        "sites": len(first.sites),
        "zones": max(len(problem.zones) for problem in periods.problems),
        "sites_open": plans and opened.count("site"),
        "openings": plans and length_of(openings),
        **{name: count for name, count in counts.items() if count},
        **({"currency": first.currency} if first.currency else {}),
    }
    if first.plants is not None:
        figures["plants"], figures["plants_open"] = (
            len(first.plants),
            plans and opened.count("plant"),
        )
        figures["supply"] = plans and sum(map(count_supply, plans))
    figures["parts"] = result.evaluation and weighted_parts(periods, result.evaluation)
    return summary_around(result, WITH_PERIODS, periods.minimises_cost, "joint", figures)


def weighted_parts(periods: Periods, evaluation: PeriodsEvaluation) -> dict[str, float]:
    """Each revenue and cost over all periods. Those that are paid once include the plants'."""
    parts: dict[str, float] = {}
    for weight, own in zip(periods.weight.tolist(), evaluation.evaluations, strict=True):
        for part, amount in own._parts().items():
            if not part.endswith(_ONCE):
                parts[part] = parts.get(part, 0.0) + weight * amount
    return parts | {part: getattr(evaluation, part) for part in _ONCE}
