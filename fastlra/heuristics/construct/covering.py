"""Open sites that reach every zone that must be served, within `max_sites`."""

import math

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.heuristics.construct.greedy import reach_more, sample
from fastlra.heuristics.sites.interchange import Interchange
from fastlra.lanes.instance import Instance
from fastlra.pricing.curves import lines
from fastlra.rng import Rng

# Swaps are judged on a sample of this many zones, and on this many more that were left stranded.
_SAMPLE, _STRANDED = 300, 100
_ROUNDS, _WORK_PER_LANE = 20, 150


def covering_sites(instance: Instance, is_open: Flags, insists: bool, rng: Rng) -> Flags:
    """`is_open` with sites added. If that is not enough and it `insists`, sites are swapped too."""
    zones, sites = len(instance.least), len(is_open)
    weight = sample(instance.least * instance.required, _SAMPLE)
    is_judged = weight > 0
    for _ in range(_ROUNDS):
        is_stranded = _stranded(instance, is_open)
        if not is_stranded.any():
            break
        if np.count_nonzero(is_open) < instance.max_sites:
            before, is_open = is_open, reach_more(instance, is_open, is_stranded)
            if (is_open == before).all():
                break
        elif insists:
            stranded = np.flatnonzero(is_stranded)
            is_judged[stranded[:: len(stranded) // _STRANDED + 1]] = True
            by_zone = instance.list_lanes(np.zeros(sites), sites * is_judged).by_zone
            network = instance.network(by_zone)._replace(required=is_judged)
            search = Interchange(network, lines(np.zeros(zones), np.zeros(zones), weight))
            work = _WORK_PER_LANE * len(by_zone.cost)
            is_open = search.improve(is_open, work, rng, instance.workers)[1]
        else:
            break
    return is_open


def _stranded(instance: Instance, is_open: Flags) -> Flags:
    price: Floats = np.where(is_open, 0.0, math.inf)
    lowest = instance.list_lanes(price, instance.required.astype(np.int64)).lowest
    return instance.required & (lowest == math.inf)
