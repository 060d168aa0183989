"""Where every plan is worth a whole amount, a bound may be rounded down to one."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.model.problem import Problem
from fastlra.model.zones import FixedZones

# Larger problems are not solved to the last unit, so checking them would be time lost.
_MOST_LANES = 2_000_000
# An amount this close to a whole number counts as one, if it is small enough for that to show.
_CLOSE, _LARGEST = 1e-8, 1e7


class Grain(NamedTuple):
    horizon: float
    # How far a plan's profit may lie from a whole number.
    error: float

    @property
    def step(self) -> float:
        """A bound this far above a plan, per period, leaves room for no better one."""
        return (0.999 - 2 * self.error) / self.horizon

    def lowered(self, bound: float) -> float:
        total = bound * self.horizon
        if not abs(total) < 1e12:
            return bound
        whole = math.floor(total + self.error + 1e-14 * abs(total) + _CLOSE)
        return min(bound, (whole + self.error) / self.horizon)


def grain_of(problem: Problem) -> Grain | None:
    zones, sites, lanes = problem.zones, problem.sites, problem.lanes
    is_matrix = isinstance(lanes, np.ndarray) and lanes.size <= _MOST_LANES
    is_matrix &= not problem.split
    if not (isinstance(zones, FixedZones) and is_matrix) or np.count_nonzero(sites.fixed_cost % 1):
        return None
    price = zones._worth()
    error = 0.0
    # The first zone alone rules most problems out.
    for rows in (slice(1), slice(None)):
        cost = np.where(
            lanes[rows] < math.inf,
            lanes[rows] + sites.inbound_cost + problem.unit_cost,
            price[rows, None],
        )
        profit = (price[rows, None] - cost) * (problem.horizon * zones.demand[rows, None])
        error = float(np.abs(profit - profit.round()).max())
        if error > _CLOSE or np.abs(profit).max() > _LARGEST:
            return None
    # In a tiny unit of money every amount is close to 0, and the differences are what matters.
    if error > 0 and np.abs(profit).max() < 0.5:
        return None
    return Grain(problem.horizon, error * len(zones))
