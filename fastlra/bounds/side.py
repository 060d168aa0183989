"""Sizes, least loads, split zones and service, inside the relaxation.

Kernels take `side` as None where a problem has none of these, and then compile without them.
docs/algorithm.md says how each enters.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.knapsack.scaled import Knapsack, fill_fractionally, pack
from fastlra.lanes.network import CLOSED, OPEN, Network
from fastlra.lanes.side_rules import SideRules
from fastlra.pricing.curves import LEAST, Curves
from fastlra.runtime.jit import inline, inner

# The service's multiplier moves like that of a zone with the budget's volume, or at least with
# this share of all demand.
_LEAST_SCALE = 0.02


class Vectors(NamedTuple):
    """The arrays of a step that have an entry for each multiplier."""

    multiplier: Floats
    floor: Floats
    centre: Floats
    weight: Floats
    gradient: Floats
    direction: Floats


class Side(NamedTuple):
    # The zones' entries, and then the service's, which is its price times `scale`.
    vectors: Vectors
    scale: float
    budget: float
    # For each lane, if the service has a radius: its true cost, and whether it is too long.
    cost: Floats
    is_far: Flags
    min_load: Floats
    is_split: bool
    # Each site's value, less the price of its location.
    net: Floats


def new_side(
    network: Network, rules: SideRules | None, multiplier: Floats, weight: Floats, far_price: float
) -> Side:
    lanes, sites = network.lanes, len(network.status)
    budget, scale, cost, is_far = 0.0, 1.0, np.empty(0), np.empty(0, dtype=bool)
    if rules and rules.has_service:
        budget, scale = rules.budget, max(rules.budget, _LEAST_SCALE * rules.total)
    if rules and rules.has_radius:
        cost, is_far = lanes.cost, rules.is_far(lanes.other, lanes.owners())
    start, zeros = np.append(multiplier, far_price * scale), np.zeros((2, len(multiplier) + 1))
    vectors = Vectors(
        start, np.append(network.floor, 0.0), start.copy(), np.append(weight, scale), *zeros
    )
    min_load = rules.min_load if rules else np.zeros(sites)
    return Side(
        vectors,
        scale,
        budget,
        cost,
        is_far,
        min_load,
        bool(rules and rules.is_split),
        np.empty(sites),
    )


@inline
def charge_far_lanes(network: Network, side: Side, site: int) -> None:
    """Put the service's price into a site's lanes. The network has its own copy of their costs."""
    if len(side.cost):
        price, cost = side.vectors.multiplier[-1] / side.scale, network.lanes.cost
        for lane in range(network.lanes.start[site], network.lanes.start[site + 1]):
            at = np.uint64(lane)
            cost[at] = side.cost[at] + (price if side.is_far[at] else 0.0)


@inner
def price_service(network: Network, curves: Curves, side: Side, far: float) -> float:
    """What the service adds to the bound, given the `far` volume of the lanes in use.

    It also completes the subgradient: a zone goes unserved once its multiplier is below the price.
    """
    multiplier, gradient = side.vectors.multiplier, side.vectors.gradient
    price, added = multiplier[-1] / side.scale, 0.0
    for zone in range(len(network.required)):
        volume = curves.axis[zone, LEAST]
        if not network.required[zone] and multiplier[zone] < -price * volume:
            added -= price * volume + multiplier[zone]
            gradient[zone], far = gradient[zone] - 1.0, far + volume
    gradient[-1] = (side.budget - far) / side.scale
    return (added + price * side.budget) * (1 + 1e-12)


@inner
def price_sizes(network: Network, value: Floats, hurdle: Floats, net: Floats) -> float:
    """Fill `net`, and return the locations' prices in all; `-inf` if two sizes of one must open."""
    total, status = 0.0, network.status
    for site in range(len(value)):
        net[site] = value[site]
    for site in range(len(value) if network.has_sizes else 0):
        # Each location is taken at its last size.
        if network.next_size[site] >= site:
            continue
        leader, best, second, other = site, 0.0, 0.0, site
        while True:
            margin = math.inf if status[other] == OPEN else value[other] - hurdle[other]
            if status[other] != CLOSED and margin > second:
                second = min(margin, best)
                if margin > best:
                    leader, best = other, margin
            other = network.next_size[other]
            if other == site:
                break
        if second == math.inf:
            return -math.inf
        while second > 0:
            net[other], other = net[other] - second, network.next_size[other]
            if other == site:
                break
        # Of equal sizes, one must still open.
        net[leader] += 1e-12 * second
        total += second
    # The prices cancel against `net`, and may be far larger than what is left.
    return total * (1 + 1e-12)


@inner
def cover(
    sack: Knapsack, count: int, need: float, is_whole: bool, tolerance: float
) -> tuple[float, float]:
    """The least loss of items that weigh `need` or more, and the loss for a unit at the margin.

    `sack` holds the items' losses, and gets the part of each that is taken. What is left out is a
    knapsack.
    """
    weight, loss = 0.0, 0.0
    for item in range(count):
        weight, loss = weight + sack.weight[item], loss + sack.profit[item]
    room = max(weight - need, 0.0) + 1e-12 * weight
    if is_whole:
        packed = pack(sack, count, room, -math.inf, tolerance)
        price, spared, is_whole = (
            packed.shadow,
            packed.bound,
            packed.bound <= packed.value + tolerance,
        )
    else:
        price, spared = fill_fractionally(sack, count, room, math.inf), 0.0
        for item in range(count):
            spared += sack.part[item] * sack.profit[item]
    for item in range(count):
        sack.part[item] = 1.0 - (
            (1.0 if sack.taken[item] else 0.0) if is_whole else sack.part[item]
        )
    return loss * (1 - 1e-13) - spared, price
