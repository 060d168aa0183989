"""A problem that must open just what some plan opens."""

from collections.abc import Collection

import numpy as np

from fastlra.model.plan import Plan
from fastlra.model.problem import Problem

LEVELS = ("sites", "plants")


def is_same_network(plan: Plan, other: Plan) -> bool:
    return np.array_equal(plan.site_is_open, other.site_is_open) and np.array_equal(
        plan.plant_is_open, other.plant_is_open
    )


def held_to(problem: Problem, plan: Plan, levels: Collection[str] = LEVELS) -> Problem | None:
    """None if a `status` of the problem's own forbids that."""
    forced = {}
    for level, is_open in zip(LEVELS, (plan.site_is_open, plan.plant_is_open), strict=True):
        if level in levels and (places := getattr(problem, level)) is not None:
            if (places.status == np.where(is_open, "closed", "open")).any():
                return None
            forced[level] = places.replace(status=np.where(is_open, "open", "closed"))
    return problem.replace(**forced)
