"""Turn the relaxation's average answer into open sites and a first assignment."""

from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.bounds.subgradient import Dual
from fastlra.lanes.chain import Chain
from fastlra.lanes.network import Lanes, Network
from fastlra.lanes.site_limits import (
    ALLOWED,
    FREE,
    FULL,
    NEEDED,
    OPEN,
    take,
    take_forced,
    verdict_on,
)
from fastlra.plans.snapshot import Snapshot, new_snapshot
from fastlra.runtime.jit import inner, kernel

# The open sites must hold this share of the volume that the multipliers promise.
_SERVED = 0.8


class Rounder(NamedTuple):
    """Scratch space: the sites in order, two rows by zone, and the counts of open sites."""

    order: Ints
    by_zone: Floats
    taken: Ints


def new_rounder(network: Network) -> Rounder:
    order, by_zone = np.empty(len(network.status), np.int64), np.empty((2, len(network.required)))
    return Rounder(order, by_zone, network.limits.new_counts())


def rounded(
    network: Network, dual: Dual, size: Floats, threshold: float = 0.5, waste: float = 0.0
) -> Snapshot:
    """Whole decisions that keep the rules on sites. They may overload sites or strand zones.

    `size` is about each zone's volume, and `waste` the room that an open site must leave idle.
    """
    plan = new_snapshot(len(network.required), len(network.status))
    round_to_plan(network, dual, size, threshold, waste, new_rounder(network), plan)
    return plan


def rounded_chain(
    chain: Chain, network: Network, dual: Dual, size: Floats, threshold: float
) -> Snapshot:
    """`rounded`, with the plants after the sites, and the relaxation's shadow prices."""
    count, supply, capacity = chain.count, chain.supply, chain.plant_capacity
    own = dual._replace(value=dual.value[:count], openness=dual.openness[:count])
    plan = rounded(chain.sites_of(network), own, size, threshold)
    openness, status = (
        dual.openness[count:] / (dual.state["mass"].item() or 1.0),
        network.status[count:],
    )
    is_open = (status == OPEN) | ((status == FREE) & (openness > threshold))
    order = np.lexsort((-dual.value[count:], -openness))
    # As much capacity as the relaxation has on average, give or take part of a plant.
    needed = max(network.required_volume, capacity.dot(openness) - threshold * capacity.mean())
    reaches = np.isfinite(supply.prices(is_open))[plan.is_open]
    for plant in order[(status[order] == FREE) & ~is_open[order]]:
        adds = np.isfinite(supply.lane[plant, plan.is_open, None] + supply.making[plant])
        if capacity.dot(is_open) < needed or (openness[plant] > 0 and (adds & ~reaches).any()):
            is_open[plant], reaches = True, reaches | adds
    is_open = np.append(plan.is_open, is_open)
    shadow = dual.shadow * is_open
    return plan._replace(is_open=is_open, shadow=shadow, bend=0 * shadow)


@kernel
def round_to_plan(
    network: Network,
    dual: Dual,
    size: Floats,
    threshold: float,
    waste: float,
    rounder: Rounder,
    plan: Snapshot,
) -> None:
    """`rounded`, into `plan`."""
    lanes, status, is_open, (order, scratch, taken) = (
        network.lanes,
        network.status,
        plan.is_open,
        rounder,
    )
    for zone in range(len(size)):
        plan.site_of[zone], plan.cost_of[zone] = -1, 0.0
        scratch[0, zone] = scratch[1, zone] = 0.0
    for site in range(len(order)):
        is_open[site], order[site] = False, site
    _sort(dual.openness, dual.value, order)
    limits, places = network.limits, take_forced(network.limits, status, taken)
    _open(network, dual, size, order, threshold, scratch[0], taken, is_open)
    # A zone with a positive multiplier is served in the end, even if no site has bid for it yet.
    volume, count, held = 0.0, 0, 0.0
    for zone in range(len(size)):
        volume += size[zone] * (dual.centre[zone] > 0)
    for site in order:
        count, held = count + is_open[site], held + is_open[site] * network.capacity[site]
    volume = max(_SERVED * volume, network.required_volume) + waste * count
    # Open the first sites in `order` until the counts and the capacity will do.
    for site in order:
        if status[site] == FREE and not is_open[site] and (held < volume or places):
            verdict = verdict_on(limits, taken, site)
            if verdict == NEEDED or (verdict == ALLOWED and held < volume):
                take(limits, taken, site)
                is_open[site], held = True, held + network.capacity[site]
    _assign(lanes, dual.flow, scratch[1], plan)


@inner
def _sort(openness: Floats, value: Floats, order: Ints) -> None:
    """The most open sites first, then the most valuable. Shell's sort needs no room."""
    stride = len(order)
    while stride > 1:
        stride = stride // 3 + 1 if stride > 2 else 1
        for at in range(stride, len(order)):
            site = order[at]
            while at >= stride:
                other = order[at - stride]
                if openness[other] != openness[site]:
                    is_before = openness[other] > openness[site]
                else:
                    is_before = value[other] > value[site] or (
                        value[other] == value[site] and other < site
                    )
                if is_before:
                    break
                order[at], at = other, at - stride
            order[at] = site


@inner
def _open(
    network: Network,
    dual: Dual,
    weight: Floats,
    order: Ints,
    threshold: float,
    wanted: Floats,
    taken: Ints,
    is_open: Flags,
) -> None:
    """Go through the sites in `order`, opening each whose zones still mostly want a site.

    Rounding each site alone would open all or none of a group of equal sites.
    """
    start, zones, _ = network.lanes
    status, flow, openness, mass = network.status, dual.flow, dual.openness, dual.state[0].mass
    for site in order:
        if openness[site] > 0:
            for lane in range(start[site], start[site + 1]):
                wanted[zones[lane]] += flow[lane] / mass
    for site in order:
        if openness[site] == 0 and status[site] != OPEN:
            continue
        per_flow = 1 / openness[site] if openness[site] > 0 else 0.0
        offered, used = 0.0, 0.0
        for lane in range(start[site], start[site + 1]):
            zone, part = zones[lane], flow[lane] * per_flow
            offered += weight[zone] * part
            used += weight[zone] * max(min(part, wanted[zone]), 0.0)
        may_open = status[site] == FREE and verdict_on(network.limits, taken, site) != FULL
        if status[site] == OPEN or (may_open and used > threshold * offered):
            if may_open:
                take(network.limits, taken, site)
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
