"""The rules on known demand that go beyond capacity: split zones, least loads and service."""

import math

import numpy as np

from fastlra.arrays import Flags, Indices, Ints
from fastlra.model.problem import Problem
from fastlra.model.zones import FixedZones

# Volumes that add up to a limit must meet it, however their sum rounds.
_ALLOWANCE = 1e-12


class SideRules:
    def __init__(self, problem: Problem) -> None:
        zones, service = problem.zones, problem.service
        assert isinstance(zones, FixedZones)
        self.problem, self.demand, self.worth = problem, zones.demand, zones._worth()
        self.is_split, self.total = problem.split, float(zones.demand.sum())
        self.min_load = problem.sites.min_load * (1 - _ALLOWANCE)
        # The most demand that may be unserved, or served from too far.
        self.budget, self.has_radius = math.inf, False
        if service is not None and service.share > 0 and self.total > 0:
            self.budget = (1 - service.share + _ALLOWANCE) * self.total
            self.has_radius = service.within_km is not None

    @property
    def has_service(self) -> bool:
        return self.budget < math.inf

    @property
    def wanted(self) -> float:
        """The least demand that must count towards the service."""
        return self.total - self.budget

    def is_far(self, zone: Ints | Indices, site: Ints | Indices) -> Flags:
        return self.problem._is_far(np.asarray(zone, np.int64), np.asarray(site, np.int64))

    def allow(self, zone: Ints, site: Ints, is_open: Flags) -> bool:
        """Whether these whole zones at these sites keep the rules."""
        demand = self.demand[zone]
        if (np.bincount(site, demand, len(is_open)) < self.min_load)[is_open].any():
            return False
        return (
            not self.has_service
            or self.total - demand[~self.is_far(zone, site)].sum() <= self.budget
        )
