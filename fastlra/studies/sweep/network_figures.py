"""What tells one scenario's network from another's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastlra.arrays import Floats
from fastlra.model.evaluation import evaluate
from fastlra.model.given_plans import flows_of
from fastlra.model.lanes import Distance
from fastlra.model.periods import Periods
from fastlra.model.periods_evaluation import networks_of
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.reach import travel
from fastlra.model.site_costs import paid_by_site
from fastlra.model.supply_evaluation import PLANT_PARTS
from fastlra.model.zones import FixedZones


def network_figures(problem: Problem, plan: Plan) -> dict[str, Any]:
    """A plan's sites and plants, their costs, its distances and its service, as fields of a row."""
    sites, opened = problem.sites, plan.site_is_open.nonzero()[0]
    paid = paid_by_site(problem, plan.site_is_open)
    if "handling_cost" in sites._fields:
        paid["handling_cost"] = problem.horizon * sites.handling_cost * plan.site_load
    figures = {
        "sites_open": len(opened),
        "open_sites": tuple(opened.tolist()),
        "zones_served": int(np.count_nonzero(plan._is_served)),
        **{part: float(amounts.sum()) for part, amounts in paid.items()},
        **travel(problem, plan).figures(),
    }
    if problem.plants is not None or sites._has_products:
        parts = evaluate(problem, plan)._parts()
        figures |= {part: parts[part] for part in ("handling_cost", *PLANT_PARTS) if part in parts}
    if problem.plants is not None:
        making = tuple(plan.plant_is_open.nonzero()[0].tolist())
        figures |= {"plants_open": len(making), "open_plants": making}
    if isinstance(problem.zones, FixedZones) and (demand := problem._demand.sum()):
        zone, site, units = flows_of(problem, plan)
        near = units[~problem._assigned._is_far(zone, site)].sum()
        figures["service_share"] = min(float(near / demand), 1.0)
        within = problem.service.within_km if problem.service else None
        figures["service_within"] = None if within == np.inf else within
    return figures


def period_figures(periods: Periods, plans: Sequence[Plan]) -> dict[str, Any]:
    """The last stage's network, the costs as the objective counts them, and weighted means."""
    rows, last = list(map(network_figures, periods.problems, plans)), periods._stage_of.argmax()

    def column(field: str) -> Floats:
        return np.array([row.get(field) for row in rows], dtype=float)

    def mean(field: str, units: list[float]) -> float | None:
        weight = periods._length * units
        return float(weight @ np.nan_to_num(column(field)) / weight.sum()) if weight.any() else None

    figures = {field: own for field, own in rows[last].items() if "open" in field}
    for field in {field for row in rows for field in row if field.endswith("_cost")}:
        amounts = np.nan_to_num(column(field))
        figures[field] = float(amounts[last] if "closing" in field else periods.weight @ amounts)
    for prefix, (places, is_open) in zip(("", "plant_"), networks_of(periods, plans), strict=False):
        figures[f"{prefix}fixed_cost"] = float(places.fixed_cost.dot(is_open.any(axis=0)))
    if all(isinstance(problem.lanes, Distance) for problem in periods.problems):
        figures["mean_distance"] = mean("mean_distance", [own.site_load.sum() for own in plans])
        longest = (row["longest_distance"] for row in rows if "longest_distance" in row)
        figures["longest_distance"] = max(longest, default=None)
    radii = {row["service_within"] for row in rows if "service_share" in row}
    if len(radii) == 1 and all(isinstance(own.zones, FixedZones) for own in periods.problems):
        demand = [problem._demand.sum() for problem in periods.problems]
        figures |= {"service_share": mean("service_share", demand), "service_within": radii.pop()}
    return figures
