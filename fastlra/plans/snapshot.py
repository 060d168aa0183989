"""A plan as the search passes it around: which sites open, and which serves each zone."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.bounds.master import best_sites
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import Lanes
from fastlra.lanes.site_limits import CLOSED, OPEN
from fastlra.lanes.supply import Supply
from fastlra.model.access import site_unit_cost


class Snapshot(NamedTuple):
    """A plan as plain arrays."""

    site_of: Ints
    cost_of: Floats
    is_open: Flags
    shadow: Floats
    # How fast each site's volume falls as its shadow price rises.
    bend: Floats

    def copy(self) -> "Snapshot":
        return Snapshot._make([array.copy() for array in self])

    def is_same(self, other: "Snapshot") -> bool:
        """Whether it has the other's sites and assignments."""
        return not ((self.site_of != other.site_of).any() or (self.is_open != other.is_open).any())

    def lanes(self) -> Lanes:
        """The lanes in use, by zone."""
        is_served = self.site_of >= 0
        start = np.append(0, is_served.cumsum())
        return Lanes(start, self.site_of[is_served].astype(np.int32), self.cost_of[is_served])


def new_snapshot(zones: int, sites: int) -> Snapshot:
    site_of, is_open = np.empty(zones, np.int64), np.zeros(sites, bool)
    site_of.fill(-1)
    return Snapshot(site_of, np.zeros(zones), is_open, np.zeros(sites), np.zeros(sites))


def snapshot_of(instance: Instance, site_of: Ints, is_open: Flags, shadow: Floats) -> Snapshot:
    """A caller's network, less what this problem's lanes, statuses, pins and limits forbid."""
    problem, plan = instance.problem, new_snapshot(len(site_of), len(is_open))
    site = np.where(instance.pins >= 0, instance.pins, site_of)
    lane = problem.lane_cost(np.arange(len(site)), site)
    is_served = (site >= 0) & (lane < math.inf) & (instance.status[site] != CLOSED)
    plan.site_of[is_served] = site[is_served]
    plan.cost_of[is_served] = (problem.unit_cost + site_unit_cost(problem.sites)[site] + lane)[
        is_served
    ]
    plan.is_open[:] = (is_open & (instance.status != CLOSED)) | (instance.status == OPEN)
    plan.is_open[site[is_served]] = True
    if not instance.limits.allow(plan.is_open):
        # The busiest sites stay, and the cheapest are added.
        zones = np.bincount(site[is_served], minlength=len(is_open))
        merit = np.where(plan.is_open, 1.0 + zones, -1.0 - instance.fixed_cost)
        plan.is_open[:] = best_sites(instance.limits, instance.status, merit)
        plan.site_of[~plan.is_open[plan.site_of]] = -1
    return plan._replace(shadow=_guessed(shadow, len(is_open)))


def with_plants(plan: Snapshot, supply: Supply, is_open: Flags | None, shadow: Any) -> Snapshot:
    """A caller's plants after the sites, as their statuses allow. With None, all that may open."""
    status = supply.status
    is_open = (status == OPEN) | ((status != CLOSED) & (is_open is None or is_open))
    shadow = np.append(plan.shadow, _guessed(shadow, len(status)))
    return plan._replace(is_open=np.append(plan.is_open, is_open), shadow=shadow, bend=0 * shadow)


def _guessed(shadow: Any, count: int) -> Floats:
    """Old shadow prices are only a guess at the new ones, so anything odd in them is dropped."""
    if np.shape(shadow) != (count,):
        return np.zeros(count)
    return np.where((np.asarray(shadow) > 0) & np.isfinite(shadow), shadow, 0.0)
