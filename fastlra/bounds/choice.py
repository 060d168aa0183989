"""Which sites the relaxation opens, given their values and the rules that tie them together."""

import math

from fastlra.arrays import Flags, Floats
from fastlra.knapsack.scaled import Knapsack, pack
from fastlra.lanes.network import CLOSED, FREE, OPEN, Network
from fastlra.runtime.jit import inline, inner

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
    if rule == _VOLUME:
        # The spare capacity is a difference of large sums, and an exact cover must stay within it.
        room *= 1 + 1e-12 + len(value) * 2.0**-52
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


@inner
def set_hurdles(network: Network, value: Floats, opens: Flags, hurdle: Floats) -> float:
    """Price the rule that shaped `opens`: the value that each site needs in order to open.

    Returns the most that the hurdles add up to over any set of sites that keeps the rules.
    """
    count, lowest, steepest = 0, math.inf, 0.0
    for site in range(len(value)):
        count += opens[site]
        if opens[site] and network.status[site] == FREE:
            lowest = min(lowest, value[site])
            if network.capacity[site] > 0:
                steepest = max(steepest, -value[site] / network.capacity[site])
    each, per_unit, most = 0.0, 0.0, 0.0
    if 0 < lowest < math.inf and count >= network.max_sites:
        each, most = lowest, lowest * network.max_sites
    elif lowest < 0 and count <= network.min_sites:
        each, most = lowest, lowest * network.min_sites
    elif lowest < 0:
        per_unit, most = steepest, -steepest * network.required_volume
    for site in range(len(value)):
        hurdle[site] = each - per_unit * network.capacity[site]
    return most
