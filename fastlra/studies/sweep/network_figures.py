"""What tells one scenario's network from another's."""

from typing import Any

import numpy as np

from fastlra.model.given_plans import flows_of
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.reach import travel
from fastlra.model.site_costs import paid_by_site
from fastlra.model.zones import FixedZones


def network_figures(problem: Problem, plan: Plan) -> dict[str, Any]:
    """A plan's sites, their costs, its distances and its service, as fields of a row."""
    sites, opened = problem.sites, plan.site_is_open.nonzero()[0]
    paid = paid_by_site(problem, plan.site_is_open)
    if "handling_cost" in sites._fields:
        paid["handling_cost"] = problem.horizon * sites.handling_cost * plan.site_load
    figures = {
        "sites_open": len(opened),
        "open_sites": tuple(opened.tolist()),
        "zones_served": int(np.count_nonzero(plan.site_of_zone >= 0)),
        **{part: float(amounts.sum()) for part, amounts in paid.items()},
        **travel(problem, plan).figures(),
    }
    if isinstance(problem.zones, FixedZones) and (demand := problem._demand.sum()):
        zone, site, units = flows_of(problem, plan)
        near = units[~problem._is_far(zone, site)].sum()
        figures["service_share"] = min(float(near / demand), 1.0)
        within = problem.service.within_km if problem.service else None
        figures["service_within"] = None if within == np.inf else within
    return figures
