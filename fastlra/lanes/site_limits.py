"""Limits on the number of open sites in nested sets: all sites, a region, a location, a branch.

This is the one form of every rule on which sites may open. The master chooses sites within these
limits, and heuristics ask the functions here whether a move keeps them.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Codes, Flags, Ints
from fastlra.model.access import count_limits_of, next_sizes, sites_by_location
from fastlra.model.problem import Problem
from fastlra.runtime.jit import inline, inner, kernel

# In the order of `model.facilities.STATUSES`.
FREE, OPEN, CLOSED = range(3)
# The columns of `SiteLimits.sets`.
PARENT, LOW, HIGH = range(3)
# What opening one more site would do: pass an upper limit, keep all limits, or meet a lower one.
FULL, ALLOWED, NEEDED = range(3)


class SiteLimits(NamedTuple):
    """A tree of sets. Each comes before its parent, and the last holds all the sites."""

    # Each site's smallest set.
    set_of: Ints
    sets: Ints

    @classmethod
    def none(cls, sites: int) -> "SiteLimits":
        return cls(np.zeros(sites, np.int64), np.array([[-1, 0, sites]]))

    @property
    def min_sites(self) -> int:
        return self.sets.item(-1, LOW)

    @property
    def max_sites(self) -> int:
        return self.sets.item(-1, HIGH)

    @property
    def binds(self) -> bool:
        """Whether any choice of sites might break a limit."""
        _, low, high = self.sets[-1].tolist()
        return len(self.sets) > 1 or low > 0 or high < len(self.set_of)

    def new_counts(self) -> Ints:
        return np.zeros(len(self.sets), dtype=np.int64)

    def allow(self, is_open: Flags) -> bool:
        return not self.binds or _count_open(self, is_open, self.new_counts()) == 0

    def close_where_allowed(self, is_open: Flags, sites: Ints) -> None:
        """Close these sites in turn, but for any that a lower limit needs."""
        for site in sites:
            is_open[site] = False
            is_open[site] = not self.allow(is_open)

    def totals(self, values: NDArray[Any]) -> NDArray[Any]:
        """The sum of the sites' `values` in each set."""
        totals = np.bincount(self.set_of, values, len(self.sets))
        if len(totals) > 1:
            _add_up(self.sets, totals)
        return totals

    def members(self) -> list[Ints]:
        """Each set's sites."""
        found: list[list[int]] = [[] for _ in self.sets]
        for site, index in enumerate(self.set_of.tolist()):
            found[index].append(site)
        for own, parent in zip(found, self.sets[:-1, PARENT].tolist(), strict=False):
            found[parent] += own
        return [np.array(own, np.int64) for own in found]

    def only(self, keep: Flags) -> "SiteLimits":
        """The limits of some sets, the last among them."""
        nearest = np.where(keep, np.arange(len(keep)), self.sets[:, PARENT])
        while not keep[nearest].all():
            nearest = nearest[nearest]
        place, sets = (keep.cumsum() - 1)[nearest], self.sets[keep]
        sets[:-1, PARENT] = place[sets[:-1, PARENT]]
        return SiteLimits(place[self.set_of], sets)

    def of_part(self, sites: Ints, is_open: Flags, has_slack: bool) -> "SiteLimits":
        """The limits on some sites, while the others stay as in `is_open`.

        Parts may be changed at the same time, so only one `has_slack` in a set that they share.
        """
        is_inside = np.zeros(len(is_open), dtype=bool)
        is_inside[sites] = True
        size, inside = self.totals(np.ones(len(is_open))), self.totals(is_inside)
        here, outside = self.totals(is_open & is_inside), self.totals(is_open & ~is_inside)
        low, high = self.sets[:, LOW] - outside, self.sets[:, HIGH] - outside
        if not has_slack:
            is_shared = inside < size
            low = np.where(is_shared & (self.sets[:, LOW] > 0), here, low)
            high = np.where(is_shared & (self.sets[:, HIGH] < size), here, high)
        sets = self.sets.copy()
        sets[:, LOW], sets[:, HIGH] = low.clip(0, inside), high.clip(0, inside)
        keep = (sets[:, LOW] > 0) | (sets[:, HIGH] < inside)
        keep[-1] = True
        return SiteLimits(self.set_of[sites], sets).only(keep)


def side_by_side(parts: list[SiteLimits]) -> SiteLimits:
    """The limits of several runs of sites, under one set that has no limit."""
    starts = np.cumsum([0, *(len(part.sets) for part in parts)])
    set_of = np.concatenate([part.set_of + at for part, at in zip(parts, starts, strict=False)])
    sets = np.vstack([*(part.sets for part in parts), [-1, 0, len(set_of)]])
    sets[:-1, PARENT] += starts[:-1].repeat(np.diff(starts))
    sets[starts[1:] - 1, PARENT] = starts[-1]
    return SiteLimits(set_of, sets)


class NamedSet(NamedTuple):
    # Such as "region 'North'".
    name: str
    sites: Ints
    low: int
    high: int


def named_sets(problem: Problem) -> list[NamedSet]:
    """A problem's limits on locations and then on regions, in the order of `limits_of`."""
    found = {
        f"location {label!r}": (np.array(sizes), 0, 1)
        for label, sizes in sites_by_location(problem.sites).items()
        if len(sizes) > 1
    }
    for kind, label, sites, low, high in sorted(count_limits_of(problem), key=lambda own: own.kind):
        most = 1 if kind == "location" else len(sites)
        found[f"{kind} {label!r}"] = sites, low, most if high is None else min(high, most)
    return [NamedSet(name, *limit) for name, limit in found.items()]


def limits_of(problem: Problem) -> SiteLimits:
    has_sets = next_sizes(problem.sites) is not None or problem.site_counts is not None
    counts = len(problem.sites), problem.min_sites, problem.max_sites
    return _nested(named_sets(problem), *counts) if has_sets else _on_all_sites(*counts)


@lru_cache(maxsize=32)
def _on_all_sites(sites: int, least: int, most: int | None) -> SiteLimits:
    return _nested([], sites, least, most)


def limits_of_all(problems: list[Problem]) -> SiteLimits:
    """Those of problems with the same sites, all at once."""
    found: dict[str, NamedSet] = {}
    for own in (own for problem in problems for own in named_sets(problem)):
        known = found.get(own.name, own)
        found[own.name] = own._replace(low=max(own.low, known.low), high=min(own.high, known.high))
    inner_sets = sorted(found.values(), key=lambda own: own.name.startswith("region"))
    most = min((own.max_sites for own in problems if own.max_sites is not None), default=None)
    return _nested(inner_sets, len(problems[0].sites), max(own.min_sites for own in problems), most)


def _nested(inner_sets: list[NamedSet], sites: int, least: int, most: int | None) -> SiteLimits:
    most = sites if most is None else min(most, sites)
    rows = [(-1, low, high) for *_, low, high in inner_sets]
    sets = np.array([*rows, (-1, min(least, sites + 1), most)], dtype=np.int64)
    set_of = np.full(sites, len(rows))
    # From the largest sets down, each takes its sites from its parent.
    for index in reversed(range(len(rows))):
        members = inner_sets[index].sites
        sets[index, PARENT], set_of[members] = set_of[members[0]], index
    return SiteLimits(set_of, sets)


@kernel
def _add_up(sets: Ints, totals: NDArray[Any]) -> None:
    for index in range(len(sets) - 1):
        totals[sets[index, PARENT]] += totals[index]


@kernel
def _count_open(limits: SiteLimits, is_open: Flags, count: Ints) -> int:
    broken = clear_counts(limits, count)
    for site in range(len(is_open)):
        if is_open[site]:
            broken += tally(limits, count, site, 1)
    return broken


# Moves of sites keep a `count` of the open sites in each set. A plan's violation is the total by
# which these counts lie outside their limits.


@inner
def clear_counts(limits: SiteLimits, count: Ints) -> int:
    """Count no site as open, and return the violation."""
    violation = 0
    for index in range(len(limits.sets)):
        count[index], violation = 0, violation + limits.sets[index, LOW]
    return violation


@inline
def _added_violation(sets: Ints, count: Ints, index: int, change: int) -> int:
    if change > 0:
        return int(count[index] >= sets[index, HIGH]) - int(count[index] < sets[index, LOW])
    return int(count[index] <= sets[index, LOW]) - int(count[index] > sets[index, HIGH])


@inner
def tally(limits: SiteLimits, count: Ints, site: int, change: int) -> int:
    """Count a site as opened (`change` 1) or closed (-1). Returns the change in violation."""
    index, added = limits.set_of[site], 0
    while index >= 0:
        added += _added_violation(limits.sets, count, index, change)
        count[index], index = count[index] + change, limits.sets[index, PARENT]
    return added


@inner
def may_swap(limits: SiteLimits, count: Ints, entering: int, leaving: int) -> bool:
    """Whether one site may open and another close, with no more violation. Either may be -1."""
    sets, added, outside = limits.sets, 0, len(limits.sets)
    gains = limits.set_of[entering] if entering >= 0 else outside
    loses = limits.set_of[leaving] if leaving >= 0 else outside
    # The sets that hold both sites keep their counts.
    while gains != loses:
        index = min(gains, loses)
        added += _added_violation(sets, count, index, 1 if index == gains else -1)
        parent = sets[index, PARENT] if index < outside - 1 else outside
        gains, loses = (parent, loses) if index == gains else (gains, parent)
    return added <= 0


@inner
def displaced(
    limits: SiteLimits, count: Ints, sites: NDArray[Any], entering: int, first: int
) -> int:
    """A site to close so that `entering` fits its region or location, or -1.

    `sites` are records with `is_open` and `is_free`. The search for one starts at `first`.
    """
    sets, full = limits.sets, limits.set_of[entering]
    while full < len(sets) - 1 and count[full] < sets[full, HIGH]:
        full = sets[full, PARENT]
    for turn in range(len(limits.set_of) if full < len(sets) - 1 else 0):
        site = (first + turn) % len(limits.set_of)
        if sites[site].is_open and sites[site].is_free:
            index = limits.set_of[site]
            while index < full:
                index = sets[index, PARENT]
            if index == full:
                return site
    return -1


# Greedy choices open sites one by one, and keep places for the lower limits that are not yet met.
# `taken` counts a set's open sites, and the places kept in the sets inside it.


@inner
def take_forced(limits: SiteLimits, status: Codes, taken: Ints) -> int:
    """Start from the sites that must open. Returns the places kept, or -1 if a limit is passed."""
    sets, places = limits.sets, 0
    for index in range(len(sets)):
        taken[index] = 0
    for site in range(len(status)):
        taken[limits.set_of[site]] += status[site] == OPEN
    for index in range(len(sets)):
        least = max(taken[index], sets[index, LOW])
        if least > sets[index, HIGH]:
            return -1
        places += least - taken[index]
        if index < len(sets) - 1:
            taken[sets[index, PARENT]] += least
    return places


@inline
def verdict_on(limits: SiteLimits, taken: Ints, site: int) -> int:
    """`FULL`, `ALLOWED` or `NEEDED`."""
    sets, index = limits.sets, limits.set_of[site]
    while index >= 0:
        if taken[index] < sets[index, LOW]:
            return NEEDED
        if taken[index] >= sets[index, HIGH]:
            return FULL
        index = sets[index, PARENT]
    return ALLOWED


@inline
def take(limits: SiteLimits, taken: Ints, site: int) -> None:
    sets, index = limits.sets, limits.set_of[site]
    while index >= 0:
        taken[index] += 1
        # A place that was kept is counted in the larger sets already.
        index = sets[index, PARENT] if taken[index] > sets[index, LOW] else -1
