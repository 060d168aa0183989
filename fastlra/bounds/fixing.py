"""Reduced-cost fixing: how low the bound would fall if a site or a lane were decided."""

import math
from typing import NamedTuple

from fastlra.arrays import Floats
from fastlra.bounds.subproblems import Precision, Relaxed, choose_sites, elastic_site, fixed_site
from fastlra.jit import inline, kernel
from fastlra.knapsack.elastic import Bids
from fastlra.knapsack.scaled import Knapsack
from fastlra.lanes.network import CLOSED, FREE, OPEN, Network
from fastlra.pricing.curves import Curves, look_up

# Solving a site again for each lane costs the square of its lanes. This limits that.
_MOST_LANE_VISITS = 40_000
_MOST_COUPLED_SITES = 2_000


class Probes(NamedTuple):
    """Bounds on the sites' total value, were each site open or closed, or each lane used."""

    if_open: Floats
    if_closed: Floats
    if_used: Floats


@kernel
def probe(
    network: Network,
    curves: Curves,
    relaxed: Relaxed,
    bids: Bids | None,
    sack: Knapsack | None,
    site_sack: Knapsack | None,
    tolerance: float,
    enough: float,
    probes: Probes,
) -> float:
    """Fill `probes` from the sites' answers in `relaxed`, and return their total as it stands.

    A bound of `enough` needs no sharpening. The network must list all lanes.
    """
    lanes, status, value = network.lanes, network.status, relaxed.value
    total = choose_sites(network, value, relaxed.opens, site_sack, tolerance)
    for site in range(len(value)):
        probes.if_open[site] = total if status[site] != CLOSED else -math.inf
        probes.if_closed[site] = total if status[site] != OPEN else -math.inf
        # A bound on the other sites' total while this one is open.
        others = total - max(value[site], 0.0) if status[site] == FREE else total - value[site]
        if status[site] == FREE and site_sack is None:
            probes.if_open[site], probes.if_closed[site] = others + value[site], others
        elif status[site] == FREE and len(value) <= _MOST_COUPLED_SITES:
            for decided, bounds in ((OPEN, probes.if_open), (CLOSED, probes.if_closed)):
                status[site] = decided
                bounds[site] = choose_sites(network, value, relaxed.opens, site_sack, tolerance)
            status[site] = FREE
        if site_sack is not None:
            others = probes.if_open[site] - value[site]
        first, last = lanes.start[site], lanes.start[site + 1]
        if probes.if_open[site] <= enough:
            for lane in range(first, last):
                probes.if_used[lane] = probes.if_open[site]
            continue
        survivors = _screen(network, curves, relaxed, site, others, enough, probes.if_used)
        if survivors * (last - first) > _MOST_LANE_VISITS:
            continue
        precision = Precision(tolerance, others - enough + tolerance)
        for lane in range(first, last):
            if probes.if_used[lane] > enough and not network.forced[lanes.other[lane]]:
                found = math.inf
                if bids is not None:
                    found = elastic_site(network, curves, relaxed, bids, site, lane, precision)[0]
                if sack is not None:
                    found = fixed_site(network, curves, relaxed, sack, site, lane, precision)[0]
                probes.if_used[lane] = min(probes.if_used[lane], others + found)
    return total


@inline
def _screen(
    network: Network,
    curves: Curves,
    relaxed: Relaxed,
    site: int,
    others: float,
    enough: float,
    if_used: Floats,
) -> int:
    """Two cheap bounds for each of a site's lanes. Returns how many stay above `enough`."""
    lanes, shadow = network.lanes, relaxed.shadow[site]
    fractional = shadow * network.capacity[site] - network.fixed_cost[site]
    for lane in range(lanes.start[site], lanes.start[site + 1]):
        zone = lanes.other[lane]
        surplus = look_up(curves, zone, lanes.cost[lane] + shadow)[0] - relaxed.multiplier[zone]
        is_in = surplus > 0 or network.forced[zone]
        fractional += surplus if is_in else 0.0
        if_used[lane] = 0.0 if is_in else surplus
    survivors = 0
    for lane in range(lanes.start[site], lanes.start[site + 1]):
        zone, whole = lanes.other[lane], relaxed.value[site]
        if not network.forced[zone]:
            whole += min(look_up(curves, zone, lanes.cost[lane])[0] - relaxed.multiplier[zone], 0.0)
        if_used[lane] = others + min(whole, fractional + if_used[lane])
        survivors += if_used[lane] > enough
    return survivors
