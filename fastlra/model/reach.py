"""How far a plan's units travel."""

import numpy as np

from fastlra.arrays import Floats
from fastlra.model.given_plans import flows_of
from fastlra.model.lanes import Distance
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem


def travel(problem: Problem, plan: Plan) -> tuple[Floats, Floats]:
    """The length of each lane that carries something, and its units. Lanes must be a `Distance`."""
    zone, site, units = flows_of(problem, plan)
    used = np.flatnonzero(units > 0)
    return problem._distance(zone[used], site[used]), units[used]


def distance_figures(problem: Problem, plan: Plan | None) -> dict[str, float]:
    """The mean over units, and the longest. There are none with no distances or no flow."""
    if plan is None or not isinstance(problem.lanes, Distance):
        return {}
    km, units = travel(problem, plan)
    if not len(km):
        return {}
    return {
        "mean_distance": float(km.dot(units) / units.sum()),
        "longest_distance": float(km.max()),
    }


def length_unit(problem: Problem) -> str:
    """Only the globe says what it is: a table may hold minutes, and a plane has its own."""
    return "km" if problem.lanes.km is None and problem.zones.x is None else ""
