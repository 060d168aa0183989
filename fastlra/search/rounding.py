"""Turn the relaxation's average answer into open sites and a first assignment."""

import math

from fastlra.arrays import Floats, Ints
from fastlra.jit import inline, kernel
from fastlra.search.kicks import Snapshot
from fastlra.search.network import CLOSED, OPEN, Network
from fastlra.search.subgradient import Dual


@kernel
def round_plan(
    network: Network, dual: Dual, order: Ints, threshold: float, wanted: Floats, plan: Snapshot
) -> None:
    """Go through the sites in `order`, opening each whose zones still mostly want a site.

    Rounding each site alone would open all or none of a group of equal sites. `wanted` is
    scratch space, one entry a zone.
    """
    lanes, mass = network.lanes, dual.state[0].mass
    for zone in range(len(wanted)):
        wanted[zone], plan.site_of[zone] = 0.0, -1
    for lane in range(len(dual.flow)):
        wanted[lanes.other[lane]] += dual.flow[lane] / mass
    count, held = 0, 0.0
    for site in order:
        plan.is_open[site] = network.status[site] == OPEN
        count, held = count + plan.is_open[site], held + plan.is_open[site] * network.capacity[site]
    # The second pass opens what the rules still ask for.
    for needs_more in (False, True):
        for site in order:
            if network.status[site] == CLOSED or (needs_more and plan.is_open[site]):
                continue
            if not plan.is_open[site] and count < network.max_sites:
                if needs_more:
                    opens = count < network.min_sites or held < network.required_volume
                else:
                    opens = _share_wanted(network, dual, wanted, site) > threshold
                if opens:
                    plan.is_open[site], count, held = True, count + 1, held + network.capacity[site]
            if plan.is_open[site] and dual.openness[site] > 0:
                for lane in range(lanes.start[site], lanes.start[site + 1]):
                    wanted[lanes.other[lane]] -= dual.flow[lane] / dual.openness[site]
    most = wanted
    for zone in range(len(most)):
        most[zone] = 0.0
    for site in order:
        if plan.is_open[site]:
            for lane in range(lanes.start[site], lanes.start[site + 1]):
                zone = lanes.other[lane]
                if dual.flow[lane] > most[zone]:
                    most[zone] = dual.flow[lane]
                    plan.site_of[zone], plan.cost_of[zone] = site, lanes.cost[lane]


@inline
def _share_wanted(network: Network, dual: Dual, wanted: Floats, site: int) -> float:
    if dual.openness[site] == 0:
        return -math.inf
    lanes, offered, taken = network.lanes, 1e-300, 0.0
    for lane in range(lanes.start[site], lanes.start[site + 1]):
        zone, part = lanes.other[lane], dual.flow[lane] / dual.openness[site]
        offered += dual.weight[zone] * part
        taken += dual.weight[zone] * max(min(part, wanted[zone]), 0.0)
    return taken / offered
