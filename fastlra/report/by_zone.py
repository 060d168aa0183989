"""A plan zone by zone, also where each product has a site of its own."""

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.model.given_plans import _by_zone, checked_assignment, flows_of
from fastlra.model.plan import Flows, Plan
from fastlra.model.problem import Problem


def zone_flows(problem: Problem, plan: Plan) -> Flows:
    """The lanes in use, with a zone's products added up in units of size."""
    flows = flows_of(problem, plan)
    return _by_zone(problem, flows) if problem._has_own_sites else flows


def zone_volumes(problem: Problem, plan: Plan) -> Floats:
    """What each zone gets in a period. A plan for today need not hold that as its orders."""
    flows = zone_flows(problem, plan)
    return np.bincount(flows.zone, flows.units, len(problem.zones)).astype(float)


def main_sites(problem: Problem, plan: Plan) -> Ints:
    """Each zone's largest supplier, or -1."""
    if not problem._has_own_sites:
        return plan.site_of_zone
    return zone_flows(problem, plan).largest_suppliers(len(problem.zones))


def assignments(problem: Problem, plan: Plan) -> Ints:
    """A row for each zone: its site, or that of each of its products."""
    return checked_assignment(problem, plan.site_of_zone).reshape(len(problem.zones), -1)


def name_columns(problem: Problem, rows: Ints, are_items: bool) -> dict[str, list[str]]:
    """The names of some zones, or of some items' zones and products."""
    if problem.products is None or not are_items:
        return {"Zone": list(map(problem.zones._display_name, rows))}
    zones, products = np.divmod(rows, len(problem.products))
    return {
        "Zone": list(map(problem.zones._display_name, zones)),
        "Product": list(map(problem.products._display_name, products)),
    }
