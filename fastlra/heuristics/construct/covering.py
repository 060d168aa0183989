"""Open sites that reach every zone that must be served, within the limits on their counts.

This is set covering by row weighting: a neighbourhood with no open site gains weight until some
site is opened for it, in place of the site whose own neighbourhoods weigh least.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Codes, Flags, Floats, Ints
from fastlra.lanes.instance import Instance
from fastlra.lanes.neighbourhoods import neighbourhoods_of
from fastlra.lanes.network import Lanes
from fastlra.lanes.site_limits import FREE, SiteLimits, clear_counts, may_swap, tally
from fastlra.rng import Rng, below
from fastlra.runtime.jit import inner, kernel

# Each round adds the neighbourhoods of up to so many zones that are still out of reach.
_ROUNDS, _ZONES_PER_ROUND = 30, 400
# The most swaps in a round.
_SWAPS, _FEW_SWAPS = 4_000, 100


class _Cover(NamedTuple):
    neighbourhoods: Lanes
    by_site: Lanes
    # By neighbourhood: its weight, and its open sites.
    weight: Floats
    reached: Ints
    # By site: the weight that opening it would gain or closing it would lose, and its last move.
    score: Floats
    moved_at: Ints
    is_open: Flags
    counts: Ints


def covering_sites(instance: Instance, is_open: Flags, insists: bool, rng: Rng) -> Flags:
    """`is_open` with sites added or swapped. Unless it `insists`, it soon gives up."""
    sites, zones, is_open = len(is_open), np.empty(0, dtype=np.int64), is_open.copy()
    # A constant is added, so that sites with no fixed cost can still be ranked.
    cost = instance.outlay + (0.1 * instance.outlay.mean() or 1.0)
    for _ in range(_ROUNDS):
        price = np.where(is_open, 0.0, math.inf)
        lowest = instance.list_lanes(price, instance.required.astype(np.int64)).lowest
        stranded = np.flatnonzero(instance.required & (lowest == math.inf))
        if not len(stranded):
            break
        before, zones = (
            len(zones),
            np.union1d(zones, stranded[:: len(stranded) // _ZONES_PER_ROUND + 1]),
        )
        if len(zones) == before:
            break
        rows = neighbourhoods_of(instance, zones, sites).sites
        cover = _Cover(
            neighbourhoods=rows,
            by_site=rows.transposed(sites),
            weight=np.ones(len(rows.start) - 1),
            reached=np.zeros(len(rows.start) - 1, dtype=np.int64),
            score=np.zeros(sites),
            moved_at=np.zeros(sites, dtype=np.int64),
            is_open=np.zeros(sites, dtype=bool),
            counts=instance.limits.new_counts(),
        )
        swaps = _SWAPS if insists else _FEW_SWAPS
        is_covered = _search(cover, instance.limits, instance.status, cost, is_open, swaps, rng)
        is_open = cover.is_open
        if not is_covered:
            break
    return is_open


@inner
def _toggle(cover: _Cover, limits: SiteLimits, site: int) -> None:
    start, sites, _ = cover.neighbourhoods
    cover.is_open[site] = not cover.is_open[site]
    change = 1 if cover.is_open[site] else -1
    tally(limits, cover.counts, site, change)
    for row in cover.by_site.other[cover.by_site.start[site] : cover.by_site.start[site + 1]]:
        others = cover.reached[row] - (change < 0)
        cover.reached[row] += change
        # A site's score depends on the rows that it alone covers, or would cover.
        for other in sites[start[row] : start[row + 1] if others < 2 else start[row]]:
            if other != site and (others == 0 or cover.is_open[other]):
                cover.score[other] -= change * cover.weight[row]


@kernel
def _search(
    cover: _Cover,
    limits: SiteLimits,
    status: Codes,
    cost: Floats,
    first: Flags,
    swaps: int,
    rng: Rng,
) -> bool:
    """Go on from the `first` sites. True once every neighbourhood has an open site."""
    start, sites, _ = cover.neighbourhoods
    score, moved_at, rows = cover.score, cover.moved_at, len(cover.weight)
    clear_counts(limits, cover.counts)
    for site in sites:
        score[site] += 1.0
    for site in range(len(first)):
        if first[site]:
            _toggle(cover, limits, site)
    for turn in range(2, rows + swaps + 2):
        chosen, seen = -1, 0
        for row in range(rows):
            if cover.reached[row] == 0:
                seen += 1
                chosen = row if below(rng, seen) == 0 else chosen
                cover.weight[row] += 1.0
                for site in sites[start[row] : start[row + 1]]:
                    score[site] += 1.0
        if chosen < 0:
            return True
        # A site that has just moved is tabu, or the search would cycle.
        entering, best = -1, -math.inf
        for site in sites[start[chosen] : start[chosen + 1]]:
            merit = score[site] / cost[site] if moved_at[site] < turn - 1 else 0.0
            if merit > best:
                entering, best = site, merit
        if not may_swap(limits, cover.counts, entering, -1):
            _toggle(cover, limits, entering)
            leaving, least = entering, math.inf
            for site in range(len(first)):
                if cover.is_open[site] and status[site] == FREE and site != entering:
                    loss = score[site] + 1e-9 * moved_at[site] + 1e9 * (moved_at[site] == turn - 1)
                    tally(limits, cover.counts, entering, -1)
                    if loss < least and may_swap(limits, cover.counts, entering, site):
                        leaving, least = site, loss
                    tally(limits, cover.counts, entering, 1)
            _toggle(cover, limits, leaving)
            moved_at[leaving] = turn
        else:
            _toggle(cover, limits, entering)
        moved_at[entering] = turn
    return False
