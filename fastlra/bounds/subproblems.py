"""The relaxed problem at given multipliers: each site alone, then the choice of sites.

A function here takes `bids` for elastic volumes or None for fixed ones, and numba compiles only
the branch in use.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.jit import inline, inner, kernel
from fastlra.knapsack.elastic import Bids, Terms, auction
from fastlra.knapsack.scaled import Knapsack, pack
from fastlra.lanes.network import CLOSED, FREE, OPEN, Network
from fastlra.pricing.curves import LEAST, STEP, Curves, break_even, look_up

# With fewer items than this, a knapsack is too lumpy for its fractional answer to guide a step.
_FEW_ITEMS = 30


class Relaxed(NamedTuple):
    """Multipliers, and the sites' answers to them."""

    multiplier: Floats
    # The cost below which a zone earns more than its multiplier.
    worth: Floats
    # A bound on what each site adds if it opens, after its fixed cost.
    value: Floats
    shadow: Floats
    opens: Flags
    # The lanes that a site uses, and how much, lie where its own lanes do in the network.
    used: Ints
    lane: Ints
    part: Floats


class Precision(NamedTuple):
    """How well each site is solved."""

    # The error allowed in a site's value.
    tolerance: float
    # A site proven to lose this much needs no better bound.
    margin: float


def new_relaxed(network: Network, multiplier: Floats) -> Relaxed:
    sites, lanes = len(network.status), len(network.lanes.cost)
    return Relaxed(
        multiplier,
        np.empty(len(multiplier)),
        np.zeros(sites),
        np.zeros(sites),
        np.zeros(sites, dtype=bool),
        np.zeros(sites, dtype=np.int64),
        np.empty(lanes, dtype=np.int64),
        np.empty(lanes),
    )


@kernel
def set_worth(curves: Curves, multiplier: Floats, worth: Floats, first: int, last: int) -> None:
    for zone in range(first, last):
        worth[zone] = break_even(curves, zone, multiplier[zone])


@inner
def elastic_site(
    network: Network,
    curves: Curves,
    relaxed: Relaxed,
    bids: Bids,
    site: int,
    extra: int,
    precision: Precision,
) -> tuple[float, float, int]:
    """A site's value, its shadow price and its count of lanes used, with lane `extra` forced in."""
    lanes, toll, fixed = network.lanes, network.toll[site], network.fixed_cost[site]
    first, count, load = lanes.start[site], 0, 0.0
    for lane in range(first, lanes.start[site + 1]):
        zone = lanes.other[lane]
        limit = relaxed.worth[zone] - lanes.cost[lane]
        if network.forced[zone] or lane == extra:
            limit, load = math.inf, load + curves.axis[zone, LEAST]
        if limit > toll:
            bids.zone[count], bids.cost[count], bids.limit[count] = zone, lanes.cost[lane], limit
            bids.multiplier[count] = relaxed.multiplier[zone]
            relaxed.lane[first + count] = lane
            count += 1
    if load > network.capacity[site]:
        return -math.inf, toll, 0
    if count == 0:
        return toll * network.capacity[site] - fixed, toll, 0
    start, zone = max(relaxed.shadow[site], toll), bids.zone[0]
    span = curves.axis[zone, STEP] * curves.values.shape[1]
    terms = Terms(count, network.capacity[site], toll, precision.tolerance, span)
    surplus, shadow = auction(curves, bids, terms, start, fixed - precision.margin)
    used = 0
    for bid in range(count):
        if bids.part[bid] > 0:
            relaxed.lane[first + used] = relaxed.lane[first + bid]
            relaxed.part[first + used] = bids.part[bid]
            used += 1
    return surplus - fixed, shadow, used


@inner
def fixed_site(
    network: Network,
    curves: Curves,
    relaxed: Relaxed,
    sack: Knapsack,
    site: int,
    extra: int,
    precision: Precision,
) -> tuple[float, float, int]:
    """As `elastic_site`, for fixed volumes: a 0/1 knapsack."""
    lanes, toll, room = network.lanes, network.toll[site], network.capacity[site]
    value = toll * room - network.fixed_cost[site]
    first, last, count, forced = lanes.start[site], lanes.start[site + 1], 0, 0
    for lane in range(first, last):
        zone, cost = lanes.other[lane], lanes.cost[lane] + toll
        is_forced = network.forced[zone] or lane == extra
        if cost < relaxed.worth[zone] or is_forced:
            profit, volume = look_up(curves, zone, cost)
            profit -= relaxed.multiplier[zone]
            if is_forced:
                value, room, forced = value + profit, room - volume, forced + 1
                relaxed.lane[last - forced] = lane
            elif profit > 0:
                sack.profit[count], sack.weight[count] = profit, volume
                relaxed.lane[first + count] = lane
                count += 1
    if room < 0:
        return -math.inf, toll, 0
    packed = pack(sack, count, room, -precision.margin - value, precision.tolerance)
    # Where the set is well short of the bound, the fractional answer is the better subgradient.
    is_whole = packed.bound <= packed.value + precision.tolerance or count < _FEW_ITEMS
    used = 0
    for item in range(count):
        part = (1.0 if sack.taken[item] else 0.0) if is_whole else sack.part[item]
        if part > 0:
            relaxed.lane[first + used], relaxed.part[first + used] = (
                relaxed.lane[first + item],
                part,
            )
            used += 1
    for at in range(last - forced, last):
        relaxed.lane[first + used], relaxed.part[first + used] = relaxed.lane[at], 1.0
        used += 1
    return value + packed.bound, toll + packed.shadow, used


@kernel
def solve_sites(
    network: Network,
    curves: Curves,
    relaxed: Relaxed,
    bids: Bids | None,
    sack: Knapsack | None,
    precision: Precision,
    first: int,
    last: int,
) -> None:
    """Algorithm 1, step 1. Exactly one of `bids` and `sack` is given."""
    for site in range(first, last):
        answer = -math.inf, 0.0, 0
        if network.status[site] != CLOSED:
            own = Precision(
                precision.tolerance, math.inf if network.status[site] == OPEN else precision.margin
            )
            if bids is not None:
                answer = elastic_site(network, curves, relaxed, bids, site, -1, own)
            if sack is not None:
                answer = fixed_site(network, curves, relaxed, sack, site, -1, own)
        relaxed.value[site], relaxed.shadow[site], relaxed.used[site] = answer


_MAX_SITES, _MIN_SITES, _VOLUME = range(3)


@inner
def choose_sites(
    network: Network, value: Floats, opens: Flags, sack: Knapsack | None, tolerance: float
) -> float:
    """Algorithm 1, step 2: open the sites that pay, and return a bound on their total value.

    With a `sack`, the rules on the count of sites and on their capacity hold too. Each is a
    knapsack of its own and gives a true bound, so the least is kept.
    """
    total, count, held = 0.0, 0, 0.0
    for site in range(len(value)):
        opens[site] = _pays(network.status[site], value[site])
        if opens[site]:
            total, count, held = total + value[site], count + 1, held + network.capacity[site]
    least = total
    if sack is not None:
        broken = (
            count > network.max_sites,
            count < network.min_sites,
            held < network.required_volume,
        )
        for rule in range(3):
            if broken[rule]:
                least = _under_rule(network, value, opens, sack, rule, total, least, tolerance)
    return least


@inline
def _pays(status: int, value: float) -> bool:
    return status == OPEN or (status == FREE and value > 0)


@inline
def _is_item(status: int, value: float, rule: int) -> bool:
    """`max_sites` chooses the paying sites to keep. The other rules choose the losers to shut."""
    return status == FREE and (value > 0 if rule == _MAX_SITES else -math.inf < value < 0)


@inner
def _under_rule(
    network: Network,
    value: Floats,
    opens: Flags,
    sack: Knapsack,
    rule: int,
    total: float,
    least: float,
    tolerance: float,
) -> float:
    """The bound under one rule. If it is below `least`, `opens` becomes its choice."""
    count, room, stake = 0, 0.0, 0.0
    for site in range(len(value)):
        size = network.capacity[site] if rule == _VOLUME else 1.0
        if _is_item(network.status[site], value[site], rule):
            sack.profit[count], sack.weight[count] = abs(value[site]), size
            count, stake = count + 1, stake + abs(value[site])
        if rule == _MAX_SITES:
            room -= 1.0 if network.status[site] == OPEN else 0.0
        elif network.status[site] != CLOSED and value[site] > -math.inf:
            room += size
    room += (float(network.max_sites), -float(network.min_sites), -network.required_volume)[rule]
    if room < 0:
        return -math.inf
    packed = pack(sack, count, room, -math.inf, tolerance)
    # Summing the items left out avoids cancelling against a huge value that was taken.
    lost, count = packed.value - packed.bound, 0
    for site in range(len(value)):
        if _is_item(network.status[site], value[site], rule):
            lost += 0.0 if sack.taken[count] else sack.profit[count]
            count += 1
    bound = total - lost + 1e-14 * stake
    if bound >= least:
        return least
    count = 0
    for site in range(len(value)):
        opens[site] = _pays(network.status[site], value[site])
        if _is_item(network.status[site], value[site], rule):
            opens[site] = sack.taken[count] == (rule == _MAX_SITES)
            count += 1
        elif rule != _MAX_SITES and network.status[site] == FREE and value[site] == 0:
            opens[site] = True
    return bound
