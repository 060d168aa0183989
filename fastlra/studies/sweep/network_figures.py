"""What tells one scenario's network from another's."""

from typing import Any

import numpy as np

from fastlra.model.evaluation import evaluate
from fastlra.model.given_plans import flows_of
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
