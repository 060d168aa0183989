"""How far a plan's units travel."""

from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.model.given_plans import flows_of
from fastlra.model.lanes import Distance
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem


class Travel(NamedTuple):
    """The length of each lane that carries something, and its units."""

    km: Floats
    units: Floats

    def figures(self) -> dict[str, float]:
        """The mean over units, and the longest, if anything travels."""
        if not len(self.km):
            return {}
        return {
            "mean_distance": float(self.km.dot(self.units) / self.units.sum()),
            "longest_distance": float(self.km.max()),
        }


def travel(problem: Problem, plan: Plan | None) -> Travel:
    """It is empty with no plan, or where lanes have no length."""
    if plan is None or not isinstance(problem.lanes, Distance):
        return Travel(np.empty(0), np.empty(0))
    zone, site, units = flows_of(problem, plan)
    used = np.flatnonzero(units > 0)
    return Travel(problem._distance(zone[used], site[used]), units[used])


def length_unit(problem: Problem) -> str:
    """Only the globe says what it is: a table may hold minutes, and a plane has its own."""
    return "km" if problem.lanes.km is None and problem.zones.x is None else ""
