"""Where every plan is worth a multiple of some amount, a bound may be rounded down to one."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.model.access import is_quoted, site_charges, site_unit_cost, surcharge_of, worth_of
from fastlra.model.lanes import Distance
from fastlra.model.problem import Problem
from fastlra.model.zones import FixedZones

# Larger problems are not solved to the last unit, so checking their lanes would be time lost.
_MOST_LANES = 2_000_000
# An amount this close to a whole number counts as one, if it is small enough for that to show.
_CLOSE, _LARGEST = 1e-8, 1e7


class Grain(NamedTuple):
    # Every plan's profit in a period is a multiple of this.
    unit: float
    # How far it may lie from one, in units.
    error: float

    @property
    def step(self) -> float:
        """A bound this far above a plan leaves room for no better one."""
        return (0.999 - 2 * self.error) * self.unit

    def lowered(self, bound: float) -> float:
        units = bound / self.unit
        if not abs(units) < 1e12:
            return bound
        whole = math.floor(units + self.error + 1e-14 * abs(units) + _CLOSE)
        return min(bound, (whole + self.error) * self.unit)


def grain_of(problem: Problem) -> Grain | None:
    zones, sites, lanes = problem.zones, problem.sites, problem.lanes
    fixed_cost = site_charges(problem).net
    if not isinstance(zones, FixedZones) or np.count_nonzero(fixed_cost % 1):
        return None
    if surcharge_of(problem) is not None:
        return None
    # Free transport from equal sites makes all of a zone's lanes alike, so one stands for them.
    is_free = isinstance(lanes, Distance) and not (
        is_quoted(lanes) or lanes.cost_per_km or np.ptp(site_unit_cost(sites))
    )
    if np.abs(fixed_cost).max() > 2**53 or not (is_free or len(zones) * len(sites) <= _MOST_LANES):
        return None
    # The first zone alone rules most problems out.
    for some in (np.arange(1), np.arange(len(zones))):
        profit = _profits(problem, zones, some, is_free)
        error, largest = float(np.abs(profit - profit.round()).max()), np.abs(profit).max()
        if error > _CLOSE or largest > (0 if problem.split else _LARGEST):
            return None
    # In a tiny unit of money every amount is close to 0, and the differences are what matters.
    if error > 0 and largest < 0.5:
        return None
    amounts = np.append(profit.round(), fixed_cost).astype(np.int64)
    unit = 1 if np.gcd.reduce(amounts[-1_000:]) == 1 else int(np.gcd.reduce(amounts)) or 1
    return Grain(unit / problem.horizon, error * len(zones) / unit)


def _profits(problem: Problem, zones: FixedZones, some: Ints, is_free: bool) -> Floats:
    """What `some` zones earn on each lane over the horizon, and 0 where there is none."""
    price, landing = worth_of(zones)[some, None], problem.unit_cost + site_unit_cost(problem.sites)
    if is_free:
        cost = landing[:1] + problem.lanes.base_cost
    else:
        cost = problem.lane_cost(some[:, None], np.arange(len(landing))) + landing
    margin = price - np.where(cost < math.inf, cost, price)
    return margin * (problem.horizon * zones.demand[some, None])
