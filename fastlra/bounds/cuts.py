"""Cover cuts: how many of a set of sites must open, to reach the zones that have no other lanes.

With three lanes a zone, the relaxation opens a third of every site. But if no one site reaches all
the zones that depend on five, then two of the five must open. A set is grown from each
neighbourhood, and its least cover is found by a small exact search.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Indices, Ints
from fastlra.lanes.network import Lanes
from fastlra.runtime.jit import inline, inner, kernel

# A set's sites are the bits of one integer, and its search for a cover must stay short.
_MOST_SITES, _MOST_NEIGHBOURHOODS, _LARGEST_COVER, _MOST_NODES = 62, 256, 7, 1_500
# A cut must be violated by this much, and is made of neighbourhoods with at most this slack.
_LEAST_VIOLATION, _MOST_SLACK = 0.08, 0.6


class _Growth(NamedTuple):
    """A growing set of sites."""

    members: Indices
    # Each site's place among the members, or -1.
    place: Ints
    # The neighbourhoods that lie within the set, as masks of places.
    masks: Ints
    # For each level of the search for a cover: the sites chosen, ruled out, and still to try.
    stack: Ints
    # One count: the work done so far.
    work: Ints


def cover_cuts(neighbourhoods: Lanes, openness: Floats, work: int) -> list[tuple[Indices, int]]:
    """Sets of sites, each with the least number that must open, which `openness` falls short of.

    The search ends once it has spent `work`.
    """
    sites, owner = len(openness), neighbourhoods.owners()
    supply = np.bincount(owner, openness[neighbourhoods.other], len(neighbourhoods.start) - 1)
    is_tight = supply < 1 + _MOST_SLACK
    tight, supply = neighbourhoods.of_owners(is_tight), supply[is_tight]
    by_site, found = tight.transposed(sites), {}
    growth = _Growth(
        np.empty(_MOST_SITES, np.int32),
        np.full(sites, -1),
        np.empty(_MOST_NEIGHBOURHOODS, np.int64),
        np.empty((_LARGEST_COVER + 2, 3), np.int64),
        np.zeros(1, np.int64),
    )
    for seed in np.argsort(supply, kind="stable").tolist():
        if growth.work[0] > work:
            break
        size, least = _grow(tight, by_site, openness, seed, growth)
        if size:
            members = np.sort(growth.members[:size])
            found[members.tobytes()] = members, least
    return list(found.values())


@inner
def _cover(growth: _Growth, count: int, most: int) -> int:
    """The mask of `most` sites or fewer that meet all `masks`; 0 if none do; -1 if it gives up."""
    masks, stack, depth, chosen, excluded = growth.masks, growth.stack, 0, 0, 0
    for _ in range(_MOST_NODES):
        growth.work[0] += 4 * count
        # Branch on the neighbourhood with the fewest sites left.
        options, fewest = 0, _MOST_SITES + 1
        for mask in masks[:count]:
            if not mask & chosen:
                left, size = mask & ~excluded, 0
                while left and size < fewest:
                    left, size = left & (left - 1), size + 1
                if size < fewest:
                    options, fewest = mask & ~excluded, size
        if fewest > _MOST_SITES:
            return chosen
        stack[depth, 0], stack[depth, 1], stack[depth, 2] = (
            chosen,
            excluded,
            options * (depth < most),
        )
        while depth >= 0 and stack[depth, 2] == 0:
            depth -= 1
        if depth < 0:
            return 0
        site = stack[depth, 2] & -stack[depth, 2]
        chosen, excluded = stack[depth, 0] | site, stack[depth, 1]
        stack[depth, 1], stack[depth, 2] = excluded | site, stack[depth, 2] ^ site
        depth += 1
    return -1


@inline
def _mask_of(neighbourhoods: Lanes, index: int, place: Ints) -> int:
    """A neighbourhood's sites as a mask, or 0 if some are outside the set."""
    mask = 0
    for site in neighbourhoods.other[neighbourhoods.start[index] : neighbourhoods.start[index + 1]]:
        if place[site] < 0:
            return 0
        mask |= 1 << place[site]
    return mask


@inner
def _next(
    neighbourhoods: Lanes, by_site: Lanes, openness: Floats, growth: _Growth, size: int
) -> int:
    """The neighbourhood that overlaps the set and adds the least openness to it, or -1."""
    best, least = -1, math.inf
    for member in growth.members[:size]:
        for index in by_site.other[by_site.start[member] : by_site.start[member + 1]]:
            added, count = 0.0, 0
            growth.work[0] += 2 * (neighbourhoods.start[index + 1] - neighbourhoods.start[index])
            for at in range(neighbourhoods.start[index], neighbourhoods.start[index + 1]):
                if growth.place[neighbourhoods.other[at]] < 0:
                    added, count = added + openness[neighbourhoods.other[at]] + 1e-3, count + 1
            if count and size + count <= _MOST_SITES and added < least:
                best, least = index, added
    return best


@kernel
def _grow(
    neighbourhoods: Lanes, by_site: Lanes, openness: Floats, index: int, growth: _Growth
) -> tuple[int, int]:
    """Grow a set from a neighbourhood. Returns its deepest cut's size and cover, or zeros."""
    members, place, masks = growth.members, growth.place, growth.masks
    size, count, held, least, chosen = 0, 0, 0.0, 0, 0
    best_size, best_least, deepest = 0, 0, 0.0
    if neighbourhoods.start[index + 1] - neighbourhoods.start[index] > _MOST_SITES:
        return 0, 0
    while index >= 0 and chosen >= 0 and least < _LARGEST_COVER and held < least + 1.5:
        is_covered = True
        for site in neighbourhoods.other[
            neighbourhoods.start[index] : neighbourhoods.start[index + 1]
        ]:
            if place[site] < 0:
                members[size], place[site], size, held = site, size, size + 1, held + openness[site]
                for other in by_site.other[by_site.start[site] : by_site.start[site + 1]]:
                    mask = _mask_of(neighbourhoods, other, place)
                    if mask and count < len(masks):
                        masks[count], count = mask, count + 1
                        is_covered &= mask & chosen != 0
        while not is_covered and least < _LARGEST_COVER:
            chosen = _cover(growth, count, least)
            is_covered, least = chosen != 0, least + (chosen == 0)
        depth = (least - held) / math.sqrt(1.0 * least)
        if least - held > _LEAST_VIOLATION and depth > deepest:
            best_size, best_least, deepest = size, least, depth
        index = _next(neighbourhoods, by_site, openness, growth, size)
    for site in members[:size]:
        place[site] = -1
    return best_size, best_least
