"""Open other sites in place of those that a plan has lost."""

import math

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.heuristics.construct.greedy import sample
from fastlra.lanes.instance import Instance
from fastlra.lanes.site_limits import FREE

# Sites are compared on about so many of the zones that have lost theirs.
_SAMPLE = 60


def with_substitutes(
    instance: Instance, is_open: Flags, price: Floats, lost: int, volume: Floats, worth: Floats
) -> Flags:
    """Up to `lost` more sites, each the one that serves the most of `volume` at the least cost.

    `price` is that of the open sites' capacity, and `worth` what each zone paid for a unit.
    """
    is_open, volume = is_open.copy(), sample(volume, _SAMPLE * min(lost, 5))
    zones = np.flatnonzero(volume)
    volume, every = volume[zones, None], np.arange(len(is_open))
    cost = instance.problem.lane_cost(zones[:, None], every) + instance.landing
    # What a unit would pay with no new site. One that no open site reaches counts as very dear.
    paid = (cost + price).min(axis=1, where=is_open, initial=math.inf)
    dearest = 2 * max(cost.max(where=cost < math.inf, initial=0.0), worth[zones].max(initial=0.0))
    paid = np.where(paid < math.inf, np.maximum(paid, worth[zones]), dearest)[:, None]
    for _ in range(lost if len(zones) else 0):
        saving = np.maximum(paid - cost, 0.0)
        asked = (volume * (saving > 0)).sum(axis=0)
        share = np.minimum(instance.capacity / (asked + 1e-100), 1.0)
        gain = share * (volume * saving).sum(axis=0) - instance.fixed_cost
        for site in np.argsort(-gain, kind="stable").tolist():
            if instance.status[site] == FREE and not is_open[site] and asked[site] > 0:
                is_open[site] = True
                if instance.limits.allow(is_open):
                    paid = np.minimum(paid, cost[:, [site]])
                    break
                is_open[site] = False
    return is_open
