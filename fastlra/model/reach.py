"""How far a plan's units travel."""

from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.model.geometry import KM_PER_MILE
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
    return Travel(problem._assigned._distance(zone[used], site[used]), units[used])


def stored_unit(problem: Problem) -> str:
    """That of the problem's and its results' distances, or "" if nothing says what it is."""
    if problem._given_unit:
        return {"miles": "km", "time": ""}.get(problem._given_unit, problem._given_unit)
    return "km" if problem.lanes.km is None and problem.sites.x is None else ""


class Shown(NamedTuple):
    """The unit that distances are shown in, and how many of it there are to a stored one."""

    unit: str
    scale: float

    def words(self, stored: float) -> str:
        return f"{stored * self.scale:,.1f} {self.unit}".strip()


def length_words(problem: Problem, stored: float, digits: str = ".10g") -> str:
    """A length for a message about the rules, whose keywords all say km."""
    unit, scale = shown_unit(problem)
    return f"{stored * scale:,{digits}} {unit or 'km'}"


def shown_unit(problem: Problem) -> Shown:
    """The user's own unit. The lanes must be a `Distance`."""
    is_miles = problem._given_unit == "miles"
    return Shown("miles", 1 / KM_PER_MILE) if is_miles else Shown(stored_unit(problem), 1.0)
