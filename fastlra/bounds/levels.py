"""The master where there are several levels: sites and plants, and those of each stage."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Codes, Flags, Floats, Ints
from fastlra.bounds.layout import Layout, Stages
from fastlra.bounds.master import Master, choose_sites, new_master, set_thresholds
from fastlra.knapsack.scaled import Knapsack
from fastlra.lanes.network import Network
from fastlra.lanes.site_limits import FREE, SiteLimits
from fastlra.runtime.jit import inner


class Levels(NamedTuple):
    """Each level is a run of the leaders, with its limits in its own numbering."""

    start: Ints
    required_volume: Floats
    set_start: Ints
    limits: SiteLimits
    leader: Ints
    # The copies that each leader decides, itself among them.
    copies: Floats
    # As in `Stages`.
    is_existing: Flags
    share: Floats


class Upper(NamedTuple):
    """Kernels take None where there is one level and one period, and then compile without it."""

    levels: Levels
    master: Master
    # For each leader, over all its copies.
    value: Floats
    threshold: Floats


def new_upper(layout: Layout, limits: SiteLimits, sack: Knapsack) -> Upper:
    """No set of the leaders' `limits` but the last may hold sites of two levels."""
    if layout.last_levels is None or layout.last_levels[0] is not limits:
        assert layout.stages is not None
        layout.last_levels = limits, _new_levels(layout.stages, limits)
    levels: Levels = layout.last_levels[1]
    master = new_master(levels.limits, sack)
    master = master._replace(cover=master.cover.repeat(len(levels.required_volume)))
    return Upper(levels, master, *np.zeros((2, len(levels.copies))))


def _new_levels(stages: Stages, limits: SiteLimits) -> Levels:
    set_of, start, sets = np.zeros(len(limits.set_of), np.int64), np.append(0, stages.level_end), []
    for sites in map(np.arange, start[:-1], start[1:]):
        own = limits.of_part(sites, np.zeros(len(set_of), dtype=bool), has_slack=True)
        set_of[sites] = own.set_of
        sets.append(own.sets)
    set_start, limits = np.cumsum([0, *map(len, sets)]), SiteLimits(set_of, np.vstack(sets))
    copies = np.bincount(stages.leader).astype(float)
    return Levels(
        start,
        stages.required_volume,
        set_start,
        limits,
        stages.leader,
        copies,
        stages.is_existing,
        stages.share,
    )


@inner
def level_of(network: Network, upper: Upper, at: int) -> tuple[Network, Master]:
    """One level as a network that only a master may read, and its part of the scratch space."""
    levels, master = upper.levels, upper.master
    first, last = levels.start[at], levels.start[at + 1]
    low, high = levels.set_start[at], levels.set_start[at + 1]
    own = Network(
        network.lanes,
        network.capacity[first:last],
        network.fixed_cost[first:last],
        network.status[first:last],
        network.required,
        network.forced,
        network.shadow_floor,
        network.floor,
        network.is_complete,
        SiteLimits(levels.limits.set_of[first:last], levels.limits.sets[low:high]),
        levels.required_volume[at],
        network.has_service,
        network.price_floor,
    )
    return own, Master(
        master.sack,
        master.cover[at : at + 1],
        master.taken[low:high],
        master.to_close[low:high],
        master.to_open[low:high],
        master.priced[first:last],
        master.heap[first:last],
        master.trial[first:last],
        master.short[first:last],
    )


@inner
def in_turn(levels: Levels, site: int, turn: int) -> int:
    """A site's leaders, in the order of stages in which it stays open once it is open."""
    stage = len(levels.share) - 1 - turn if levels.is_existing[site] else turn
    return stage * len(levels.is_existing) + site


@inner
def _pool(levels: Levels, status: Codes, value: Floats, site: int) -> float:
    """Move value to later turns until it never falls, by isotonic regression. Returns their size.

    A site that opens stays open, so no choice loses by this, and each stage can then choose alone.
    """
    stages, width, size, first = len(levels.share), len(levels.is_existing), 0.0, 0
    while first < stages:
        # The pool that starts here ends where its mean is lowest.
        last, lowest, total, weight = first, math.inf, 0.0, 0.0
        for turn in range(first, stages):
            leader = in_turn(levels, site, turn)
            if status[leader] != FREE:
                break
            total, weight = (
                total + value[leader],
                weight + levels.share[leader // width],
            )
            if total / weight < lowest:
                last, lowest = turn, total / weight
        for turn in range(first, last + 1 if last > first else first):
            leader = in_turn(levels, site, turn)
            size += abs(value[leader]) if lowest > -math.inf else 0.0
            value[leader] = lowest * levels.share[leader // width]
        first = last + 1
    return size * stages


@inner
def add_up_copies(upper: Upper, status: Codes, value: Floats) -> float:
    """Fill in the leaders' values. Returns a margin for the rounding in those sums."""
    leader, total, size = upper.levels.leader, upper.value, 0.0
    for copy in range(len(value)):
        if copy < len(total):
            total[copy] = value[copy]
        else:
            total[leader[copy]] += value[copy]
            size += abs(total[leader[copy]]) if total[leader[copy]] > -math.inf else 0.0
    for site in range(len(upper.levels.is_existing) if len(upper.levels.share) > 1 else 0):
        size += 2 * _pool(upper.levels, status, total, site)
    return 2e-16 * size


@inner
def choose_levels(
    network: Network, upper: Upper, value: Floats, opens: Flags, threshold: Floats, tolerance: float
) -> float:
    """`choose_sites` and `set_thresholds` on each level."""
    levels, total, size = upper.levels, add_up_copies(upper, network.status, value), 0.0
    for at in range(len(levels.required_volume)):
        own, scratch = level_of(network, upper, at)
        first, last = levels.start[at], levels.start[at + 1]
        values, chosen = upper.value[first:last], opens[first:last]
        found = choose_sites(own, values, chosen, scratch, tolerance)
        if found == -math.inf:
            return found
        set_thresholds(own, values, chosen, scratch, upper.threshold[first:last])
        total, size = total + found, size + abs(found)
    for copy in range(len(value)):
        leader = levels.leader[copy]
        opens[copy], threshold[copy] = opens[leader], upper.threshold[leader]
        if levels.copies[leader] > 1 or len(levels.share) > 1:
            # A shut site's copies must each make up their share of what it lacks.
            lack = (threshold[copy] - upper.value[leader]) / levels.copies[leader]
            is_shut = not opens[copy] and abs(lack) < math.inf
            threshold[copy] = value[copy] + lack if is_shut else -math.inf
    return total + 1e-13 * size
