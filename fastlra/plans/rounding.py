"""Turn the relaxation's average answer into open sites and a first assignment."""

import numpy as np

from fastlra.arrays import Codes, Flags, Floats, Ints
from fastlra.bounds.subgradient import Dual
from fastlra.jit import kernel
from fastlra.lanes.network import CLOSED, FREE, OPEN, Lanes, Network
from fastlra.plans.snapshot import Snapshot, new_snapshot

# The open sites must hold this share of the volume that the multipliers promise.
_SERVED = 0.8


def rounded(
    network: Network, dual: Dual, size: Floats, threshold: float = 0.5, waste: float = 0.0
) -> Snapshot:
    """Whole decisions that keep the rules on sites. They may overload sites or strand zones.

    `size` is about each zone's volume, and `waste` the room that an open site must leave idle.
    """
    plan = new_snapshot(len(network.required), len(network.status))
    order = np.lexsort((-dual.value, -dual.openness))
    wanted = np.zeros(len(plan.site_of))
    flows = network.lanes, dual.flow
    mass = float(dual.state["mass"][0])
    _open(
        *flows,
        dual.openness,
        size,
        network.status,
        order,
        mass,
        threshold,
        wanted,
        plan.is_open,
    )
    # A zone with a positive multiplier is served in the end, even if no site has bid for it yet.
    volume = max(_SERVED * size.dot(dual.centre > 0), network.required_volume)
    volume += waste * np.count_nonzero(plan.is_open)
    if not network.allows(plan.is_open) or network.capacity.dot(plan.is_open) < volume:
        _adjust(network, order, plan.is_open, volume)
    _assign(*flows, np.zeros(len(wanted)), plan)
    return plan


def _adjust(network: Network, order: Ints, is_open: Flags, volume: float) -> None:
    """Close the last sites in `order`, or open the first, until count and capacity will do."""
    free = order[network.status[order] == FREE]
    extra = np.count_nonzero(is_open) - network.max_sites
    if extra > 0:
        is_open[free[is_open[free]][-extra:]] = False
    spare, count = free[~is_open[free]], np.count_nonzero(is_open)
    short = volume - network.capacity[is_open].sum()
    for_volume = network.capacity[spare].cumsum().searchsorted(short) + 1 if short > 0 else 0
    is_open[
        spare[: max(min(max(network.min_sites - count, for_volume), network.max_sites - count), 0)]
    ] = True


@kernel
def _open(
    lanes: Lanes,
    flow: Floats,
    openness: Floats,
    weight: Floats,
    status: Codes,
    order: Ints,
    mass: float,
    threshold: float,
    wanted: Floats,
    is_open: Flags,
) -> None:
    """Go through the sites in `order`, opening each whose zones still mostly want a site.

    Rounding each site alone would open all or none of a group of equal sites.
    """
    start, zones, _ = lanes
    for site in order:
        if openness[site] > 0:
            for lane in range(start[site], start[site + 1]):
                wanted[zones[lane]] += flow[lane] / mass
    for site in order:
        if openness[site] == 0 and status[site] != OPEN:
            continue
        per_flow = 1 / openness[site] if openness[site] > 0 else 0.0
        offered, taken = 0.0, 0.0
        for lane in range(start[site], start[site + 1]):
            zone, part = zones[lane], flow[lane] * per_flow
            offered += weight[zone] * part
            taken += weight[zone] * max(min(part, wanted[zone]), 0.0)
        if status[site] == OPEN or (status[site] != CLOSED and taken > threshold * offered):
            is_open[site] = True
            for lane in range(start[site], start[site + 1]):
                wanted[zones[lane]] -= flow[lane] * per_flow


@kernel
def _assign(lanes: Lanes, flow: Floats, most: Floats, plan: Snapshot) -> None:
    """Give each zone the open site that serves it most often."""
    start, zones, costs = lanes
    for site in range(len(plan.is_open)):
        if plan.is_open[site]:
            for lane in range(start[site], start[site + 1]):
                zone = zones[lane]
                if flow[lane] > most[zone]:
                    most[zone], plan.site_of[zone], plan.cost_of[zone] = (
                        flow[lane],
                        site,
                        costs[lane],
                    )
