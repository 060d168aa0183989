"""The rules on known demand that go beyond capacity: split zones, least loads and service."""

import math

import numpy as np

from fastlra.arrays import Flags, Floats, Indices, Ints
from fastlra.lanes.network import Lanes
from fastlra.model.access import is_far_lane, is_quoted, site_unit_cost, surcharge_of, worth_of
from fastlra.model.plan import Flows
from fastlra.model.problem import Problem
from fastlra.model.tolerance import TOLERANCE, LoadLimits, keeps_service, misfits, rounding, widened
from fastlra.model.zones import FixedZones
from fastlra.runtime.jit import kernel


class SideRules:
    """`outer` are the limits that bounds use, as `outer_limits` gives them."""

    def __init__(self, problem: Problem, outer: LoadLimits) -> None:
        zones, sites, service = problem.zones, problem.sites, problem.service
        assert isinstance(zones, FixedZones)
        self.problem, self.demand, self.worth = problem, zones.demand, worth_of(zones)
        self.total = float(zones.demand.sum())
        # With no demand there is nothing to split.
        self.is_split = problem.split and self.total > 0
        self.outer, self.min_load, self.budget = outer, outer.min_load, outer.budget
        self.has_radius = self.has_service and service is not None and service.within_km is not None
        self._last_far: tuple[object, Flags] = None, np.empty(0, dtype=bool)
        # Split flows end on their limits, and users expect those as they gave them.
        self.usual = self.stretched = outer
        if self.is_split:
            given = sites.capacity, sites.min_load, service.share if service else 0.0, self.total
            # Where they must, they use all of the tolerance that rounding leaves.
            stretch = max(TOLERANCE - rounding(len(zones)), 0.0)
            self.usual, self.stretched = widened(*given, 0.0), widened(*given, stretch)

    @property
    def has_service(self) -> bool:
        return self.budget < math.inf

    @property
    def wanted(self) -> float:
        """The least demand that must count towards the service."""
        return self.total - self.budget

    def is_far(self, zone: Ints | Indices, site: Ints | Indices) -> Flags:
        return is_far_lane(self.problem, np.asarray(zone, np.int64), np.asarray(site, np.int64))

    def far_lanes(self, by_site: Lanes) -> Flags:
        """`is_far`, which for all but a few doubtful lanes their landed cost tells sooner."""
        problem, rates = self.problem, self.problem.lanes
        is_by_km = self.has_radius and rates.cost_per_km and not is_quoted(rates)
        if not (is_by_km and problem.service) or surcharge_of(problem) is not None:
            # Many relaxations in a row share their lanes.
            if self._last_far[0] is not by_site.other:
                self._last_far = by_site.other, self.is_far(by_site.other, by_site.owners())
            return self._last_far[1]
        at_radius = problem.unit_cost + site_unit_cost(problem.sites) + rates.base_cost
        at_radius += rates.cost_per_km * problem.service.within_km
        is_far, is_doubtful = np.empty((2, len(by_site.cost)), dtype=bool)
        _compare(
            by_site, at_radius, 1e-7 * at_radius + 1e-8 * rates.cost_per_km, is_far, is_doubtful
        )
        lanes = np.flatnonzero(is_doubtful)
        is_far[lanes] = self.is_far(
            by_site.other[lanes], by_site.start.searchsorted(lanes, "right") - 1
        )
        return is_far

    def allow(self, flows: Flows, is_open: Flags) -> bool:
        """Whether these flows keep the capacities, the least loads and the service."""
        sites, service = self.problem.sites, self.problem.service
        is_over, is_under = misfits(flows, sites.capacity, sites.min_load)
        if (is_over | (is_under & is_open)).any():
            return False
        return service is None or keeps_service(
            flows.units[~self.is_far(flows.zone, flows.site)], self.demand, service.share
        )


@kernel
def _compare(
    by_site: Lanes, level: Floats, doubt: Floats, is_above: Flags, is_doubtful: Flags
) -> None:
    for site in range(len(level)):
        for lane in range(by_site.start[site], by_site.start[site + 1]):
            excess = by_site.cost[lane] - level[site]
            is_above[lane], is_doubtful[lane] = excess > 0, abs(excess) <= doubt[site]
