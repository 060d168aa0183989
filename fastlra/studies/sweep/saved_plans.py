"""A plan as the fields of a line of JSON, and back."""

from typing import Any

import numpy as np

from fastlra.model.given_plans import checked_supply_of, flows_of
from fastlra.model.plan import DECISIONS, Flows, Plan
from fastlra.model.problem import Problem


def plan_fields(problem: Problem, plan: Plan) -> dict[str, Any]:
    decisions = np.array([getattr(plan, name) for name in DECISIONS])
    arrays = plan.site_of_zone, decisions, plan.site_is_open, plan.shadow_price
    fields = {"plan": [array.tolist() for array in arrays]}
    if plan._given_flow is not None and len((flows := flows_of(problem, plan)).zone):
        fields["flows"] = [column.tolist() for column in flows]
    if problem.plants is not None:
        supply = checked_supply_of(problem, plan)
        places = np.flatnonzero(supply)
        own = plan.plant_is_open, plan.plant_shadow_price, places, supply.ravel()[places]
        fields["plants"] = [array.tolist() for array in own]
    return fields


def plan_of_fields(problem: Problem, fields: dict[str, Any]) -> Plan:
    site, decisions, is_open, shadow = map(np.array, fields["plan"])
    plan = Plan.of(site, decisions, is_open, shadow, problem._sizes)
    if "flows" in fields:
        plan = plan._with_flows(Flows._make(map(np.array, fields["flows"])))
    if problem.plants is not None:
        is_open, shadow, places, units = fields["plants"]
        supply = checked_supply_of(problem, plan)
        supply.flat[places] = units
        plan = plan._with_supply(np.array(is_open), supply, np.array(shadow))
    return plan
