"""The master where there are several levels, such as sites and plants, each with its own cover."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.bounds.master import Master, choose_sites, new_master, set_thresholds
from fastlra.knapsack.scaled import Knapsack
from fastlra.lanes.network import Network
from fastlra.lanes.site_limits import SiteLimits
from fastlra.runtime.jit import inner


class Levels(NamedTuple):
    """Each level is a run of the network's sites, with its limits in its own numbering."""

    first: Ints
    last: Ints
    required_volume: Floats
    set_start: Ints
    limits: SiteLimits


def new_levels(first: Ints, last: Ints, required_volume: Floats, limits: SiteLimits) -> Levels:
    """No set of the `limits` but the last may hold sites of two levels."""
    set_of, sets = np.zeros(len(limits.set_of), np.int64), []
    for sites in map(np.arange, first, last):
        own = limits.of_part(sites, np.zeros(len(set_of), dtype=bool), has_slack=True)
        set_of[sites] = own.set_of
        sets.append(own.sets)
    set_start = np.cumsum([0, *map(len, sets)])
    return Levels(first, last, required_volume, set_start, SiteLimits(set_of, np.vstack(sets)))


def master_of(levels: Levels, sack: Knapsack) -> Master:
    master = new_master(levels.limits, sack)
    return master._replace(cover=master.cover.repeat(len(levels.first)))


@inner
def level_of(network: Network, levels: Levels, master: Master, at: int) -> tuple[Network, Master]:
    """One level as a network that only a master may read, and its part of the scratch space."""
    first, last = levels.first[at], levels.last[at]
    low, high = levels.set_start[at], levels.set_start[at + 1]
    own = Network(
        network.lanes,
        network.capacity[first:last],
        network.fixed_cost[first:last],
        network.status[first:last],
        network.required,
        network.forced,
        network.shadow_floor,
        network.floor,
        network.is_complete,
        SiteLimits(levels.limits.set_of[first:last], levels.limits.sets[low:high]),
        levels.required_volume[at],
        network.has_service,
        network.price_floor,
    )
    return own, Master(
        master.sack,
        master.cover[at : at + 1],
        master.taken[low:high],
        master.to_close[low:high],
        master.to_open[low:high],
        master.priced[first:last],
        master.heap[first:last],
        master.trial[first:last],
        master.short[first:last],
    )


@inner
def choose_levels(
    network: Network,
    levels: Levels,
    master: Master,
    value: Floats,
    opens: Flags,
    threshold: Floats,
    tolerance: float,
) -> float:
    """`choose_sites` and `set_thresholds` on each level."""
    total, size = 0.0, 0.0
    for at in range(len(levels.first)):
        own, scratch = level_of(network, levels, master, at)
        first, last = levels.first[at], levels.last[at]
        found = choose_sites(own, value[first:last], opens[first:last], scratch, tolerance)
        if found == -math.inf:
            return found
        set_thresholds(own, value[first:last], opens[first:last], scratch, threshold[first:last])
        total, size = total + found, size + abs(found)
    return total + 1e-13 * size
