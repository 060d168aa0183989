"""The relaxed problem at given multipliers: each site alone.

A function here takes `bids` for elastic volumes or None for fixed ones, and numba compiles only
the branch in use.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.bounds.rows import charge_site
from fastlra.bounds.side import Side, cover
from fastlra.bounds.supply_prices import SupplyTerms, charge_supply
from fastlra.knapsack.elastic import Bids, Terms, auction
from fastlra.knapsack.mixed import pack_mixed
from fastlra.knapsack.scaled import Knapsack, fill_fractionally, pack
from fastlra.knapsack.window import MOST_ITEMS, pack_between
from fastlra.lanes.network import Lanes, Network
from fastlra.lanes.site_limits import CLOSED, OPEN
from fastlra.pricing.curves import LEAST, ORIGIN, STEP, Curves, break_even_near
from fastlra.runtime.jit import inline, inner, kernel

# With fewer items than this, a knapsack's fractional answer is too far off to guide a step.
_FEW_ITEMS = 30
# With this many, small items need not be whole, unless a single one matters to the tolerance.
_MANY_ITEMS, _GRAINS = 60, 10
# A site with fewer lanes than this is solved as quickly as it is screened.
_FEW_LANES = 48


class Relaxed(NamedTuple):
    """Multipliers, and the sites' answers to them."""

    multiplier: Floats
    # The cost below which an elastic zone earns more than its multiplier.
    worth: Floats
    # For each zone, the intercept and slope of a line in cost that its surplus is never above.
    # For a fixed volume it is exact.
    chord: Floats
    # A bound on what each site adds if it opens, after its fixed cost.
    value: Floats
    shadow: Floats
    opens: Flags
    # The value that a site needed to open at the last step. One that falls short is left rough:
    # its value is still a bound, but it has no lanes.
    threshold: Floats
    is_rough: Flags
    # The lanes that a site uses, and how much, lie where its own lanes do in the network.
    used: Ints
    lane: Ints
    part: Floats


class Precision(NamedTuple):
    """How well each site is solved."""

    # The error allowed in a site's value.
    tolerance: float
    # A site proven to fall this far short of its threshold needs no better bound.
    margin: float


def new_relaxed(network: Network, multiplier: Floats) -> Relaxed:
    sites, lanes = len(network.status), len(network.lanes.cost)
    return Relaxed(
        multiplier,
        np.zeros(len(multiplier)),
        np.empty((len(multiplier), 2)),
        np.zeros(sites),
        np.zeros(sites),
        np.zeros(sites, dtype=bool),
        np.zeros(sites),
        np.zeros(sites, dtype=bool),
        np.zeros(sites, dtype=np.int64),
        np.empty(lanes, dtype=np.int64),
        np.empty(lanes),
    )


@kernel
def set_worth(curves: Curves, relaxed: Relaxed, first: int, last: int) -> None:
    """Bring `worth` and `chord` up to date with the multipliers."""
    worth, chord = relaxed.worth, relaxed.chord
    for zone in range(first, last):
        level, origin = relaxed.multiplier[zone], curves.axis[zone, ORIGIN]
        surplus, slope = curves.values[zone, 0] - level, curves.axis[zone, LEAST]
        if curves.values.shape[1] > 1:
            worth[zone] = break_even_near(curves, zone, level, worth[zone])
            if worth[zone] > origin:
                slope = surplus / (worth[zone] - origin)
        chord[zone, 0], chord[zone, 1] = surplus + slope * origin, slope


@inner
def _screen(lanes: Lanes, chord: Floats, site: int, shadow: float) -> float:
    """A bound on the surplus of a site's zones at one shadow price, in a pass with no branches."""
    first, last = lanes.start[site], lanes.start[site + 1]
    zones, costs = lanes.other[first:last], lanes.cost[first:last]
    even, odd = 0.0, 0.0
    for lane in range(len(zones)):
        zone = np.uint32(zones[lane])
        surplus = chord[zone, 0] - chord[zone, 1] * (costs[lane] + shadow)
        # Two sums in turn, so that no addition waits for the one before.
        even, odd = odd, even + (surplus if surplus > 0 else 0.0)
    return (even + odd) * (1 + 1e-10)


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
    lanes, shadow_floor, fixed = network.lanes, network.shadow_floor[site], network.fixed_cost[site]
    first, count, load = lanes.start[site], 0, 0.0
    for lane in range(first, lanes.start[site + 1]):
        zone = lanes.other[lane]
        limit = relaxed.worth[zone] - lanes.cost[lane]
        if network.forced[zone] or lane == extra:
            limit, load = math.inf, load + curves.axis[zone, LEAST]
        if limit > shadow_floor:
            bids.zone[count], bids.cost[count], bids.limit[count] = zone, lanes.cost[lane], limit
            bids.multiplier[count] = relaxed.multiplier[zone]
            relaxed.lane[first + count] = lane
            count += 1
    if load > network.capacity[site]:
        return -math.inf, shadow_floor, 0
    if count == 0:
        return shadow_floor * network.capacity[site] - fixed, shadow_floor, 0
    start, zone = max(relaxed.shadow[site], shadow_floor), bids.zone[0]
    span = curves.axis[zone, STEP] * curves.values.shape[1]
    terms = Terms(count, network.capacity[site], shadow_floor, precision.tolerance, span, False)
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
    relaxed: Relaxed,
    sack: Knapsack,
    side: Side | None,
    site: int,
    extra: int,
    precision: Precision,
) -> tuple[float, float, int]:
    """As `elastic_site`, for fixed volumes: a 0/1 knapsack."""
    lanes, shadow_floor, room = network.lanes, network.shadow_floor[site], network.capacity[site]
    is_split = False
    if side is not None:
        shadow_floor, is_split = max(shadow_floor, 0.0), side.is_split[site]
    value = shadow_floor * room - network.fixed_cost[site]
    first, last, count, forced = lanes.start[site], lanes.start[site + 1], 0, 0
    is_plain = network.status[site] != OPEN and extra < 0
    for lane in range(first, last):
        zone = np.uint32(lanes.other[lane])
        volume = relaxed.chord[zone, 1]
        profit = relaxed.chord[zone, 0] - volume * (lanes.cost[lane] + shadow_floor)
        if not is_plain and (network.forced[zone] or lane == extra):
            value, room, forced = value + profit, room - volume, forced + 1
            relaxed.lane[last - forced] = lane
            continue
        # Always written, and kept by the count: a branch here would often be mispredicted.
        at = np.uint64(count)
        sack.profit[at], sack.weight[at], relaxed.lane[np.uint64(first + count)] = (
            profit,
            volume,
            lane,
        )
        count += profit > 0
    if room < 0:
        return -math.inf, shadow_floor, 0
    bound, earned, shadow = math.inf, 0.0, 0.0
    if side is not None and is_split:
        shadow = fill_fractionally(sack, count, room, math.inf)
        for item in range(count):
            earned += sack.part[item] * sack.profit[item]
        bound = earned = earned * (1 + 1e-13)
    elif count >= _MANY_ITEMS:
        bound, earned, shadow = pack_mixed(sack, count, room)
    is_whole = False
    # Whole small items would lower the bound by a share of about one over their count squared.
    is_lumpy = shadow > 0 and bound > count**2 * _GRAINS * precision.tolerance
    if not is_split and (bound > earned + precision.tolerance or is_lumpy):
        packed = pack(sack, count, room, -precision.margin - value, precision.tolerance)
        bound, shadow = min(bound, packed.bound), packed.shadow
        # Where the set is well short of the bound, the fractional answer is the better subgradient.
        is_whole = packed.bound <= packed.value + precision.tolerance or count < _FEW_ITEMS
    used = 0
    for item in range(count):
        part = (1.0 if sack.taken[item] else 0.0) if is_whole else sack.part[item]
        at = np.uint64(first + used)
        relaxed.lane[at], relaxed.part[at] = relaxed.lane[np.uint64(first + item)], part
        used += part > 0
    for place in range(last - forced, last):
        relaxed.lane[first + used], relaxed.part[first + used] = relaxed.lane[place], 1.0
        used += 1
    # A least load only lowers the value, so a site that stays shut anyway can skip it.
    value, shadow = value + bound, shadow_floor + shadow
    if side is not None and value > -precision.margin and side.min_load[site] > 0:
        if shadow == 0:
            loss, price, used = _top_up(network, relaxed, sack, side, site, extra, used, precision)
            value, shadow = value - loss, -price
        if network.is_complete and not is_split and last - first <= MOST_ITEMS:
            value, used = _between_limits(network, relaxed, sack, side, site, extra, value, used)
    return value, shadow, used


@inner
def _between_limits(
    network: Network,
    relaxed: Relaxed,
    sack: Knapsack,
    side: Side,
    site: int,
    extra: int,
    value: float,
    used: int,
) -> tuple[float, int]:
    """Each limit alone has given this `value`. If its zones break the other, search with both."""
    lanes, first, load = network.lanes, network.lanes.start[site], 0.0
    least, most, count = side.min_load[site], network.capacity[site], lanes.start[site + 1] - first
    for at in range(first, first + used):
        load += (
            relaxed.chord[lanes.other[relaxed.lane[at]], 1] if relaxed.part[at] == 1 else math.inf
        )
    if least <= load <= most or value == -math.inf:
        return value, used
    own, forced, free = -network.fixed_cost[site], 0, 0
    for item in range(count):
        zone = lanes.other[first + item]
        volume = relaxed.chord[zone, 1]
        profit = relaxed.chord[zone, 0] - volume * lanes.cost[first + item]
        if network.forced[zone] or first + item == extra:
            own, least, most, forced = (
                own + profit,
                least - volume,
                most - volume,
                forced | 1 << item,
            )
        else:
            sack.profit[free], sack.weight[free], free = profit, volume, free + 1
    found, chosen = pack_between(sack, free, least, most)
    if math.isnan(found):
        return value, used
    used = 0
    for item in range(count):
        is_forced = forced >> item & 1
        if is_forced or chosen & 1:
            relaxed.lane[first + used], relaxed.part[first + used], used = (
                first + item,
                1.0,
                used + 1,
            )
        chosen >>= 1 - is_forced
    return min(value, own + found), used


@inner
def _top_up(
    network: Network,
    relaxed: Relaxed,
    sack: Knapsack,
    side: Side,
    site: int,
    extra: int,
    used: int,
    precision: Precision,
) -> tuple[float, float, int]:
    """Add the zones that lose least to those that pay, up to the site's least load.

    Returns their loss, the loss for a unit at the margin, and the new count of lanes used. Lanes
    that are not listed are taken to be endless, and to lose just the site's negative floor.
    """
    lanes, need = network.lanes, side.min_load[site]
    first, count, weight = lanes.start[site], 0, 0.0
    highest = math.inf if network.is_complete else -network.shadow_floor[site]
    is_plain = network.status[site] != OPEN and extra < 0
    for lane in range(first, lanes.start[site + 1]):
        zone = lanes.other[lane]
        volume = relaxed.chord[zone, 1]
        loss = volume * lanes.cost[lane] - relaxed.chord[zone, 0]
        if loss < 0 or (not is_plain and (network.forced[zone] or lane == extra)):
            need -= volume
        elif volume > 0 and loss < highest * volume:
            sack.profit[count], sack.weight[count] = max(loss, 1e-300), volume
            relaxed.lane[first + used + count], count, weight = lane, count + 1, weight + volume
    if need <= 0 or highest <= 0:
        return 0.0, 0.0, used
    if weight < need and network.is_complete:
        return math.inf, 0.0, 0
    is_whole = network.is_complete and not side.is_split[site] and count < _MANY_ITEMS
    loss, price = cover(sack, count, need, is_whole, precision.tolerance)
    if weight < need:
        loss, price = loss + highest * (need - weight), highest
    listed = first + used
    for item in range(count):
        relaxed.lane[first + used], relaxed.part[first + used] = (
            relaxed.lane[listed + item],
            sack.part[item],
        )
        used += sack.part[item] > 0
    return loss, price, used


@inline
def rent(network: Network, side: Side | None, site: int, shadow: float) -> float:
    """What a site's capacity is worth at a price, less its fixed cost."""
    volume = network.capacity[site]
    if side is not None and shadow < 0:
        volume = side.min_load[site]
    return shadow * volume - network.fixed_cost[site]


@kernel
def solve_sites(
    network: Network,
    curves: Curves,
    relaxed: Relaxed,
    bids: Bids | None,
    sack: Knapsack | None,
    side: Side | None,
    supply: SupplyTerms | None,
    precision: Precision,
    first: int,
    last: int,
) -> None:
    """Algorithm 1, step 1. Exactly one of `bids` and `sack` is given."""
    lanes = network.lanes
    for site in range(first, last):
        answer = -math.inf, 0.0, 0
        cutoff = relaxed.threshold[site] - precision.margin
        if network.status[site] == OPEN:
            cutoff = -math.inf
        if network.status[site] != CLOSED:
            shadow = max(relaxed.shadow[site], network.shadow_floor[site])
            if side is not None:
                charge_site(network, side.rows, site)
                if supply is not None:
                    charge_supply(network, side.rows, supply, site)
                shadow = relaxed.shadow[site] if network.is_complete else shadow
            answer = math.inf, shadow, 0
            is_long = lanes.start[site + 1] - lanes.start[site] > _FEW_LANES
            if is_long and cutoff > -math.inf and not relaxed.opens[site]:
                value = rent(network, side, site, shadow)
                answer = value + _screen(lanes, relaxed.chord, site, shadow), shadow, 0
        if answer[0] > cutoff:
            own = Precision(precision.tolerance, -cutoff)
            if bids is not None:
                answer = elastic_site(network, curves, relaxed, bids, site, -1, own)
            if sack is not None:
                answer = fixed_site(network, relaxed, sack, side, site, -1, own)
        relaxed.value[site], relaxed.shadow[site], relaxed.used[site] = answer
        # A search that stops at `cutoff` may round to just above it.
        relaxed.is_rough[site] = -math.inf < answer[0] <= cutoff + 0.5 * precision.tolerance


@inner
def solve_chosen(
    network: Network,
    curves: Curves,
    relaxed: Relaxed,
    bids: Bids | None,
    sack: Knapsack | None,
    side: Side | None,
    supply: SupplyTerms | None,
    tolerance: float,
) -> bool:
    """Solve the rough sites that a rule has opened. False if there are none."""
    in_full, has_rough = Precision(tolerance, math.inf), False
    for site in range(len(relaxed.value)):
        if relaxed.opens[site] and relaxed.is_rough[site]:
            solve_sites(network, curves, relaxed, bids, sack, side, supply, in_full, site, site + 1)
            has_rough = True
    return has_rough
