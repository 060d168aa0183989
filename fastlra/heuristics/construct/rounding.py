"""Turn the relaxation's average answer into open sites and a first assignment."""

import numpy as np

from fastlra.arrays import Codes, Flags, Floats, Ints
from fastlra.bounds.subgradient import Dual
from fastlra.lanes.network import CLOSED, FREE, OPEN, Lanes, Network, has_other_size
from fastlra.plans.snapshot import Snapshot, new_snapshot
from fastlra.runtime.jit import inner, kernel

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
    scratch = np.zeros((2, len(plan.site_of)))
    _round(network, dual, size, order, threshold, waste, scratch, plan)
    return plan


@kernel
def _round(
    network: Network,
    dual: Dual,
    size: Floats,
    order: Ints,
    threshold: float,
    waste: float,
    scratch: Floats,
    plan: Snapshot,
) -> None:
    lanes, status, is_open, mass = network.lanes, network.status, plan.is_open, dual.state[0].mass
    _open(
        lanes,
        dual.flow,
        dual.openness,
        size,
        status,
        network.next_size,
        order,
        mass,
        threshold,
        scratch[0],
        is_open,
    )
    # A zone with a positive multiplier is served in the end, even if no site has bid for it yet.
    volume, count, held = 0.0, 0, 0.0
    for zone in range(len(size)):
        volume += size[zone] * (dual.centre[zone] > 0)
    for site in order:
        count += is_open[site]
    volume = max(_SERVED * volume, network.required_volume) + waste * count
    # Close the last sites in `order`, or open the first, until count and capacity will do.
    for at in range(len(order)):
        site = order[len(order) - 1 - at]
        if is_open[site] and status[site] == FREE and count > network.max_sites:
            is_open[site], count = False, count - 1
        held += is_open[site] * network.capacity[site]
    for site in order:
        is_short = count < network.min_sites or held < volume
        if is_short and count < network.max_sites and status[site] == FREE and not is_open[site]:
            if has_other_size(network.next_size, status, is_open, site):
                continue
            is_open[site], count, held = True, count + 1, held + network.capacity[site]
    _assign(lanes, dual.flow, scratch[1], plan)


@inner
def _open(
    lanes: Lanes,
    flow: Floats,
    openness: Floats,
    weight: Floats,
    status: Codes,
    next_size: Ints,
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
        may_open = status[site] != CLOSED and not has_other_size(next_size, status, is_open, site)
        if status[site] == OPEN or (may_open and taken > threshold * offered):
            is_open[site] = True
            for lane in range(start[site], start[site + 1]):
                wanted[zones[lane]] -= flow[lane] * per_flow


@inner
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
