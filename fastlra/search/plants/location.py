"""Which plants to open for given demands. That is a small problem of sites with split zones."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.lanes.chain import Chain
from fastlra.lanes.instance import Instance
from fastlra.lanes.site_limits import CLOSED
from fastlra.model.facilities import STATUSES
from fastlra.model.problem import Problem
from fastlra.model.result import Status
from fastlra.model.sites import Sites
from fastlra.model.zones import FixedZones
from fastlra.plans.snapshot import Snapshot
from fastlra.search.tracker import Limits, Stop, Tracker

Search = Callable[[Instance, Tracker, int, Snapshot | None], None]
# The gap at which the search ends, as a share of the plants' own costs.
_GAP = 2e-3
# A demand goes without at this multiple of the dearest way to meet it.
_NEVER = 3.0


class Located(NamedTuple):
    is_open: Flags
    # From the relaxation: what each demand pays for a unit, and each plant's shadow price.
    paid: Floats
    shadow: Floats


def locate_plants(
    chain: Chain, cost: Floats, volume: Floats, search: Search, steps: int, seed: int
) -> Located | None:
    """`cost` is plants × demands, for a unit. None if the steps found no plan."""
    supply, fixed_cost = chain.supply, np.maximum(chain.supply.fixed_cost, 0.0)
    capacity, is_lane = np.minimum(supply.given_capacity, 2 * volume.sum()), cost < math.inf
    if not (is_lane.any() and volume.any()):
        return None
    rent = fixed_cost / np.maximum(np.minimum(capacity, 0.1 * volume.sum()), 1e-3 * volume.sum())
    never = min(_NEVER * (cost[is_lane].max() + rent.max()), 1e29) or 1.0
    # With required demands, the relaxation has to cover their volume with whole plants.
    surely_fits = is_lane.all() and capacity[supply.status != CLOSED].sum() > 1.05 * volume.sum()
    plants = Sites(capacity, np.minimum(fixed_cost, 1e29), status=np.array(STATUSES)[supply.status])
    demands = FixedZones(volume, unserved_cost=never, must_serve=bool(surely_fits))
    problem = Problem(
        demands, plants, np.minimum(cost, np.where(is_lane, 1e29, math.inf)).T, split=True
    )
    workers, offset = chain.sites.workers, -never * float(volume.sum())
    tracker = Tracker(Limits(_GAP, math.inf, steps), -1.0, 0.0, None, offset)
    try:
        search(Instance(problem, volume, workers), tracker, seed, None)
    except Stop as stop:
        if stop.status in (Status.INTERRUPTED, Status.TIME_LIMIT):
            raise
    if tracker.best is None or tracker.dual is None:
        return None
    paid = never - tracker.dual.centre / np.where(volume > 0, volume, 1.0)
    return Located(tracker.best.plan.is_open, paid * (volume > 0), tracker.dual.shadow)
