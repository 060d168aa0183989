"""First multipliers for priced zones that would order more than a site holds."""

import math

import numpy as np

from fastlra.arrays import Floats
from fastlra.lanes.choices import two_cheapest
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import Lanes
from fastlra.pricing.curves import ORIGIN, PER_STEP, STEP, Curves

# Each such zone costs a pass over all sites, so only the largest are done. Steps correct the rest.
_MOST_CITIES = 200


def cut_to_capacity(
    instance: Instance,
    curves: Curves,
    by_zone: Lanes,
    price: Floats,
    volume: Floats,
    multiplier: Floats,
) -> bool:
    """Lower each such zone's `multiplier` to what one site lets it earn. False if there is none."""
    if not curves.is_elastic or volume.max() <= instance.capacity.min():
        return False
    lane = two_cheapest(by_zone, price).lane
    cities = np.flatnonzero((lane >= 0) & (instance.pins < 0))
    cities = cities[volume[cities] > instance.capacity[by_zone.other[lane[cities]]]]
    charge = instance.landing + price + instance.no_price
    for zone in cities[np.argsort(-volume[cities], kind="stable")[:_MOST_CITIES]]:
        cost = instance.problem.lane_cost(zone, np.arange(len(price))) + charge
        is_lane = cost < math.inf
        earned = _rationed(curves, zone, cost[is_lane], instance.capacity[is_lane])
        multiplier[zone] = min(multiplier[zone], earned.max())
    return len(cities) > 0


def _rationed(curves: Curves, zone: int, cost: Floats, capacity: Floats) -> Floats:
    """What the zone earns at each cost, if it may order no more than each capacity."""
    values, axis = curves.values[zone], curves.axis[zone]
    nodes = axis[ORIGIN] + axis[STEP] * np.arange(len(values))
    # The zone is priced at the cost where its volume fits, and gets the difference back.
    fits_at = nodes[np.searchsorted(np.diff(values) * axis[PER_STEP], -capacity)]
    raised = np.maximum(cost, fits_at)
    return np.interp(raised, nodes, values) + (raised - cost) * capacity
