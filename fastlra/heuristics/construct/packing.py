"""A plan by bin packing, for when prices do not lead to one: the largest zones go first."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.bounds.master import best_sites
from fastlra.lanes.instance import Instance
from fastlra.lanes.scan import Row, cost_at, lowest_lanes, new_row, set_charges, site_at
from fastlra.lanes.site_limits import OPEN
from fastlra.lanes.store import COORDINATES, Store
from fastlra.plans.snapshot import Snapshot, new_snapshot
from fastlra.runtime.jit import kernel

# A zone that fits nowhere overloads the roomiest of this many of its cheapest sites.
_NEAREST = 16
# Lanes read in one call, so that a stop is noticed soon.
_LANES_PER_CALL = 5_000_000


class Packed(NamedTuple):
    plan: Snapshot
    overload: float


def packed(instance: Instance, is_open: Flags, price: Floats) -> Snapshot:
    """The required zones on these sites, or else on as many more as allowed. It may not fit.

    Each takes its cheapest site with room, and failing that, a roomy one nearby, or its tightest.
    """
    status = np.where(is_open, OPEN, instance.status).astype(np.int8)
    largest = best_sites(instance.limits, status, instance.capacity + 1e-100)
    spare = np.flatnonzero(~is_open & (largest is not None and largest))
    # Sites that were shut come last, so that those not needed stay empty.
    high_cost = np.where(is_open, price, math.inf)
    high_cost[spare] = price.max() + instance.outlay[spare] / (instance.capacity[spare] + 1e-100)
    tries = []
    for choices, is_tight in ((1, True), (_NEAREST, False), (len(is_open), True)):
        tries.append(_pack(instance, high_cost, choices, is_tight))
        if tries[-1].overload == 0:
            break
    plan = min(tries, key=lambda one: one.overload).plan
    plan.is_open[:] = is_open
    plan.is_open[plan.site_of[plan.site_of >= 0]] = True
    return plan


def _pack(instance: Instance, price: Floats, choices: int, is_tight: bool) -> Packed:
    least, required = instance.least, np.flatnonzero(instance.required)
    order = required[np.lexsort((-least[required], instance.pins[required] < 0))]
    plan, room = new_snapshot(len(least), len(price)), instance.capacity.copy()
    store, row = instance.store, new_row(instance.store)
    stores, charge = (store._replace(capacity=room), store), store.site_cost + price
    size = _LANES_PER_CALL // len(price) + 1
    for first in range(0, len(order), size):
        instance.workers.check()
        _place(stores, least, order[first : first + size], charge, choices, is_tight, row, plan)
    return Packed(plan, float(np.maximum(-room, 0.0).sum()))


@kernel
def _place(
    stores: tuple[Store, Store],
    least: Floats,
    order: Ints,
    charge: Floats,
    choices: int,
    is_tight: bool,
    row: Row,
    plan: Snapshot,
) -> None:
    """The first store holds the sites' remaining capacity, and the second their full one."""
    store, room = stores[0], stores[0].capacity
    if store.kind == COORDINATES:
        set_charges(store.site, charge, row.charge, row.run_charge)
    for zone in order:
        for overloads in range(2):
            most = _NEAREST if overloads else choices
            count = lowest_lanes(
                stores[overloads], zone, least[zone], charge, row, most, -math.inf
            )[1]
            best = -math.inf
            for place in row.heap[:count]:
                site = site_at(store, zone, place)
                merit = -room[site] if is_tight and not overloads else room[site]
                if merit > best:
                    best, plan.site_of[zone] = merit, site
                    plan.cost_of[zone] = cost_at(store, zone, place, site)
            if count:
                room[plan.site_of[zone]] -= least[zone]
                break
