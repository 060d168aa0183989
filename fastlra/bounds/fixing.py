"""Reduced-cost fixing: how low the bound would fall if a site or a lane were decided."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Codes, Flags, Floats
from fastlra.bounds.levels import Upper, add_up_copies, in_turn, level_of
from fastlra.bounds.master import Master, choose_sites, set_thresholds
from fastlra.bounds.plants import solve_plants
from fastlra.bounds.relaxation import Relaxation
from fastlra.bounds.side import Side
from fastlra.bounds.subgradient import ROUNDING
from fastlra.bounds.subproblems import Precision, Relaxed, elastic_site, fixed_site, rent
from fastlra.knapsack.elastic import Bids
from fastlra.knapsack.scaled import Knapsack
from fastlra.lanes.network import Network
from fastlra.lanes.site_limits import CLOSED, FREE, OPEN
from fastlra.pricing.curves import Curves, look_up
from fastlra.runtime.jit import inline, kernel
from fastlra.runtime.workers import Workers

# Solving a site again for each lane costs the square of its lanes. This limits that.
_MOST_LANE_VISITS = 40_000
# Where a site takes more zones than this, one of them changes little that the screen misses.
_MOST_USED = 40
# Likewise for choosing the sites again under the rules, with each site decided.
_MOST_SITE_VISITS = 100_000


class Probes(NamedTuple):
    """Bounds on the plan's value, were each site open or closed, or each lane used."""

    if_open: Floats
    if_closed: Floats
    if_used: Floats


def probe(
    relaxation: Relaxation,
    tolerance: float,
    cutoff: float,
    workers: Workers,
    with_lanes: bool = False,
) -> tuple[Probes, Floats]:
    """Bounds for each decision on a site or lane, and for leaving each zone unserved.

    A bound of `cutoff` needs no sharpening. Lanes are probed only `with_lanes` and where all are
    listed. No zone may then be split.
    """
    # The kernel tries each status in turn, and other networks may share the array.
    network = relaxation.priced._replace(status=relaxation.priced.status.copy())
    relaxed, scratch = relaxation.relaxed, relaxation.scratch
    margin = max(1.01 * (relaxation.bound - cutoff), tolerance)
    relaxation.solve_at_centre(Precision(tolerance, margin), workers)
    multiplier, sites = relaxation.dual.centre, len(network.status)
    # More than the rounding of every sum and difference that goes into these bounds.
    size = np.abs(multiplier).sum() + np.abs(network.fixed_cost[relaxation.dual.openness > 0]).sum()
    (base, fall), side = relaxation.outside_sites(), relaxation.side
    base += 4 * ROUNDING * size
    lanes = len(network.lanes.cost) if network.is_complete and with_lanes else 0
    probes = Probes(np.empty(sites), np.empty(sites), np.empty(lanes))
    if relaxation.upper is None:
        answers = relaxed.value, relaxed.opens, relaxed.threshold
        total = probe_sites(network, *answers, relaxation.master, tolerance, cutoff - base, probes)
    else:
        if side and relaxation.supply:
            solve_plants(network, side.rows, relaxation.supply, relaxed)
        terms = tolerance, cutoff - base, np.empty(len(relaxation.upper.levels.required_volume))
        total = _probe_levels(network, relaxed, relaxation.upper, *terms, probes)
    if lanes:
        tools = relaxation.curves, relaxed, scratch.bids, scratch.sack, side
        probe_lanes(network, *tools, tolerance, cutoff - base, probes)
    for bounds in probes:
        bounds += base
    return probes, np.where(network.required, -math.inf, total + base - fall)


def highest_up_to(cutoff: float, *bounds: Floats) -> float:
    """The highest of the `bounds` that rule a decision out. It must stay in the reported bound."""
    return max(float(some.max(where=some <= cutoff, initial=-math.inf)) for some in bounds)


def fixed_status(probes: Probes, cutoff: float) -> Codes | None:
    """What every plan worth more than `cutoff` does with each site; None if there is none."""
    cannot_open, cannot_close = probes.if_open <= cutoff, probes.if_closed <= cutoff
    if (cannot_open & cannot_close).any():
        return None
    return np.where(cannot_open, CLOSED, np.where(cannot_close, OPEN, FREE)).astype(np.int8)


@kernel
def _probe_levels(
    network: Network,
    relaxed: Relaxed,
    upper: Upper,
    tolerance: float,
    cutoff: float,
    totals: Floats,
    probes: Probes,
) -> float:
    """`probe_sites` on each level, with the others as they stand."""
    levels, total, size = upper.levels, add_up_copies(upper, network.status, relaxed.value), 0.0
    for is_probing in (False, True):
        for at in range(len(totals)):
            own, master = level_of(network, upper, at)
            first, last = levels.start[at], levels.start[at + 1]
            value, opens = upper.value[first:last], relaxed.opens[first:last]
            if not is_probing:
                totals[at] = choose_sites(own, value, opens, master, tolerance)
                total, size = total + totals[at], size + abs(totals[at])
                continue
            others = total - totals[at] + ROUNDING * size if total > -math.inf else total
            some = Probes(probes.if_open[first:last], probes.if_closed[first:last], probes.if_used)
            threshold = upper.threshold[first:last]
            probe_sites(own, value, opens, threshold, master, tolerance, cutoff - others, some)
            for site in range(last - first):
                some.if_open[site] += others
                some.if_closed[site] += others
    # A decision in one stage holds in some others too, and the stages' losses add up.
    for site in range(
        len(levels.is_existing) if len(levels.share) > 1 and total > -math.inf else 0
    ):
        if_closed = if_open = total + ROUNDING * size
        for turn in range(len(levels.share)):
            early, late = (
                in_turn(levels, site, turn),
                in_turn(levels, site, len(levels.share) - 1 - turn),
            )
            if_closed += min(probes.if_closed[early] - total, 0.0)
            if_open += min(probes.if_open[late] - total, 0.0)
            probes.if_closed[early], probes.if_open[late] = if_closed, if_open
    for copy in range(len(levels.leader)):
        probes.if_open[copy] = probes.if_open[levels.leader[copy]]
        probes.if_closed[copy] = probes.if_closed[levels.leader[copy]]
    return total + ROUNDING * size if total > -math.inf else total


@kernel
def probe_sites(
    network: Network,
    value: Floats,
    opens: Flags,
    threshold: Floats,
    master: Master | None,
    tolerance: float,
    cutoff: float,
    probes: Probes,
) -> float:
    """Fill in the sites' probes from their answers, and return their total as it stands."""
    status, total = network.status, choose_sites(network, value, opens, master, tolerance)
    priced, is_chosen, doubtful = total, opens, 0
    if master is not None and total > -math.inf:
        priced, is_chosen = (
            set_thresholds(network, value, opens, master, threshold),
            master.trial,
        )
    for site in range(len(value)):
        if_open = total if status[site] != CLOSED else -math.inf
        if_closed = total if status[site] != OPEN else -math.inf
        if status[site] == FREE and total > -math.inf:
            loss = abs(value[site] - threshold[site])
            if loss < math.inf:
                loss -= ROUNDING * (abs(priced) + abs(value[site]) + abs(threshold[site]))
            if is_chosen[site]:
                if_closed = min(total, priced - loss)
            else:
                if_open = min(total, priced - loss)
        probes.if_open[site], probes.if_closed[site] = if_open, if_closed
        doubtful += min(if_open, if_closed) > cutoff
    # Thresholds are exact for the limits on counts, but not for the cover.
    if master is not None and network.required_volume > 0:
        for site in range(len(value) if doubtful * len(value) <= _MOST_SITE_VISITS else 0):
            if min(probes.if_open[site], probes.if_closed[site]) > cutoff:
                for decided, bounds in ((OPEN, probes.if_open), (CLOSED, probes.if_closed)):
                    status[site] = decided
                    found = choose_sites(network, value, opens, master, tolerance)
                    bounds[site] = min(bounds[site], found)
                status[site] = FREE
    return total


@kernel
def probe_lanes(
    network: Network,
    curves: Curves,
    relaxed: Relaxed,
    bids: Bids | None,
    sack: Knapsack | None,
    side: Side | None,
    tolerance: float,
    cutoff: float,
    probes: Probes,
) -> None:
    lanes = network.lanes
    for site in range(len(network.status)):
        # A bound on the other sites' total while this one is open.
        others = probes.if_open[site] - relaxed.value[site]
        first, last = lanes.start[site], lanes.start[site + 1]
        if probes.if_open[site] <= cutoff:
            for lane in range(first, last):
                probes.if_used[lane] = probes.if_open[site]
            continue
        survivors = _screen(network, curves, relaxed, side, site, others, cutoff, probes.if_used)
        if survivors * (last - first) > _MOST_LANE_VISITS or relaxed.used[site] > _MOST_USED:
            continue
        precision = Precision(tolerance, others - cutoff + tolerance)
        for lane in range(first, last):
            if probes.if_used[lane] > cutoff and not network.forced[lanes.other[lane]]:
                found = math.inf
                if bids is not None:
                    found = elastic_site(network, curves, relaxed, bids, site, lane, precision)[0]
                if sack is not None:
                    found = fixed_site(network, relaxed, sack, side, site, lane, precision)[0]
                probes.if_used[lane] = min(probes.if_used[lane], others + found)


@inline
def _screen(
    network: Network,
    curves: Curves,
    relaxed: Relaxed,
    side: Side | None,
    site: int,
    others: float,
    cutoff: float,
    if_used: Floats,
) -> int:
    """Two cheap bounds for each of a site's lanes. Returns how many stay above `cutoff`."""
    lanes, shadow = network.lanes, relaxed.shadow[site]
    fractional = rent(network, side, site, shadow)
    for lane in range(lanes.start[site], lanes.start[site + 1]):
        zone = lanes.other[lane]
        surplus = look_up(curves, zone, lanes.cost[lane] + shadow)[0] - relaxed.multiplier[zone]
        is_in = surplus > 0 or network.forced[zone]
        fractional += surplus if is_in else 0.0
        if_used[lane] = 0.0 if is_in else surplus
    survivors = 0
    for lane in range(lanes.start[site], lanes.start[site + 1]):
        zone, whole = lanes.other[lane], relaxed.value[site]
        # A site that needs a zone for its least load may be no better off without it.
        may_drop = not network.forced[zone]
        if side is not None:
            may_drop &= side.min_load[site] == 0
        if may_drop:
            whole += min(look_up(curves, zone, lanes.cost[lane])[0] - relaxed.multiplier[zone], 0.0)
        if_used[lane] = others + min(whole, fractional + if_used[lane])
        survivors += if_used[lane] > cutoff
    return survivors
