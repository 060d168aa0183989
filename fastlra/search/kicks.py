"""Iterated local search: open, close or swap sites or evict zones, descend, and keep or undo."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.jit import inline, inner, kernel
from fastlra.search.descent import Reach, improve_zone, settle_down
from fastlra.search.dice import Dice, below, uniform
from fastlra.search.layout import Layout, begin_trial, revalue, set_open, undo_trial
from fastlra.search.network import FREE, Network

# Times that penalties may rise within a trial.
_ROUNDS = 10


class Effort(NamedTuple):
    work: int
    trials: int
    # The share of trials that change sites.
    site_share: float
    # A loss of this size is accepted about once in e trials.
    heat: float
    # A plan worth this much ends the search.
    goal: float


class Snapshot(NamedTuple):
    """A plan as plain arrays."""

    site_of: Ints
    cost_of: Floats
    is_open: Flags
    shadow: Floats
    # How fast each site's volume falls as its shadow price rises.
    bend: Floats


def new_snapshot(zones: int, sites: int) -> Snapshot:
    is_open = np.zeros(sites, dtype=bool)
    return Snapshot(np.full(zones, -1), np.zeros(zones), is_open, np.zeros(sites), np.zeros(sites))


@kernel
def take_snapshot(layout: Layout, plan: Snapshot) -> None:
    for index in range(len(plan.site_of)):
        plan.site_of[index], plan.cost_of[index] = (
            layout.zones[index].site,
            layout.zones[index].cost,
        )
    for index in range(len(plan.is_open)):
        site = layout.sites[index]
        plan.is_open[index], plan.bend[index] = site.is_open, site.bend
        plan.shadow[index] = layout.price[index] if site.is_open else 0.0


@inner
def _pick_site(network: Network, layout: Layout, appeal: Floats, dice: Dice, is_open: int) -> int:
    """A free site in the given state: of a few, the most appealing to open or the least to keep."""
    picked, wanted = -1, 1 + below(dice, 3)
    for _ in range(40):
        site = below(dice, len(appeal))
        if layout.sites[site].is_open != is_open or network.status[site] != FREE:
            continue
        if picked < 0 or (appeal[site] < appeal[picked]) == is_open:
            picked = site
        wanted -= 1
        if wanted == 0:
            break
    return picked


@inner
def _rival(network: Network, layout: Layout, dice: Dice, site: int) -> int:
    """An open, free site whose zones `site` could serve well, or -1."""
    lanes, rival, best = network.lanes, -1, -math.inf
    count = lanes.start[site + 1] - lanes.start[site]
    for _ in range(min(count, 2 + below(dice, 2 + min(count // 4, 30)))):
        lane = lanes.start[site] + below(dice, count)
        zone = layout.zones[lanes.other[lane]]
        if zone.site >= 0 and zone.site != site and network.status[zone.site] == FREE:
            saving = zone.cost - lanes.cost[lane]
            if saving > best:
                rival, best = zone.site, saving
    return rival


@inner
def _close(layout: Layout, reach: Reach, site: int) -> None:
    set_open(layout, site, np.int64(0))
    while layout.sites[site].first >= 0:
        improve_zone(layout, reach, layout.sites[site].first, np.bool_(True))


@inline
def _kick_sites(network: Network, layout: Layout, reach: Reach, appeal: Floats, dice: Dice) -> bool:
    """Open up to two sites and close up to two. Returns whether the result is worth a descent."""
    totals, roll = layout.totals[0], uniform(dice)
    opening = 0 if roll < 0.2 else 1 if roll < 0.88 else 2
    closing = 0 if 0.2 <= roll < 0.35 else 2 if 0.76 <= roll < 0.88 or roll > 0.96 else 1
    near = -1
    for _ in range(opening):
        site = _pick_site(network, layout, appeal, dice, np.int64(0))
        if site >= 0:
            set_open(layout, site, np.int64(1))
            near = site
    for _ in range(closing):
        site = _rival(network, layout, dice, near) if near >= 0 else -1
        if site < 0:
            site = _pick_site(network, layout, appeal, dice, np.int64(1))
        if site >= 0:
            _close(layout, reach, site)
    held = network.required_volume
    if held > 0:
        held = 0.0
        for site in range(len(appeal)):
            held += layout.sites[site].is_open * network.capacity[site]
    return network.min_sites <= totals.open <= network.max_sites and held >= network.required_volume


@inline
def _kick_zones(layout: Layout, reach: Reach, dice: Dice) -> None:
    """Evict a zone, then one from where it lands, and so on for a few steps."""
    zones = layout.zones
    index = below(dice, len(zones))
    for _ in range(1 + below(dice, 4)):
        improve_zone(layout, reach, index, np.bool_(True))
        if zones[index].site < 0:
            improve_zone(layout, reach, index, np.bool_(False))
            break
        site = layout.sites[zones[index].site]
        # The newcomer is first in the list.
        for _ in range(1 + below(dice, min(site.size - 1, 30))):
            index = zones[index].next
        if index < 0:
            break


@kernel
def kick(
    network: Network,
    layout: Layout,
    reach: Reach,
    appeal: Floats,
    dice: Dice,
    effort: Effort,
    best: Snapshot,
) -> float:
    """Run trials, and return the value of the best plan that fits, left in `best`, or `-inf`."""
    totals = layout.totals[0]
    last_work, record = totals.work + effort.work, -math.inf
    settle_down(network, layout, reach, -math.inf, np.int64(3 * _ROUNDS), effort.work)
    for trial in range(effort.trials + 1):
        if totals.overloaded == 0:
            _reset_penalties(layout)
        fits = totals.overloaded == 0 and totals.missing == 0
        is_last = trial == effort.trials or totals.work >= last_work
        is_last = is_last or (fits and totals.value >= effort.goal)
        # With no heat the latest plan is the best, so one copy at the end will do.
        if fits and totals.value > record and (effort.heat > 0 or is_last):
            record = totals.value
            take_snapshot(layout, best)
        if is_last:
            break
        begin_trial(layout)
        missing, overload = totals.missing, totals.overload
        hurdle = totals.value + effort.heat * math.log(1 - uniform(dice)) if fits else -math.inf
        is_sound = True
        if uniform(dice) < effort.site_share:
            is_sound = _kick_sites(network, layout, reach, appeal, dice)
        else:
            _kick_zones(layout, reach, dice)
        totals.work += 50
        if is_sound:
            settle_down(network, layout, reach, hurdle, np.int64(_ROUNDS), effort.work)
        if fits:
            is_kept = totals.overloaded == 0 and totals.missing == 0 and totals.value >= hurdle
        else:
            is_kept = totals.missing < missing or (
                totals.missing == missing and totals.overload <= overload
            )
        if not (is_sound and is_kept):
            undo_trial(layout)
        if not fits:
            _reset_penalties(layout)
    return record


@inline
def _reset_penalties(layout: Layout) -> None:
    totals = layout.totals[0]
    for index in range(len(layout.sites)):
        if layout.sites[index].penalty != totals.penalty:
            layout.sites[index].penalty = totals.penalty
            revalue(layout, index)
