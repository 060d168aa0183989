"""Regions of sites for the tree to branch on, and what a branch on each is likely to gain.

With capacities the relaxation opens, say, 3.4 sites in a region. Closing one of them changes
little, as a neighbour takes its place. "At most 3" and "at least 4" both move the bound.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.heuristics.construct.greedy import sample
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import Network
from fastlra.lanes.site_limits import CLOSED, FREE, HIGH, LOW, OPEN, PARENT, SiteLimits
from fastlra.search.parameters import REGIONS

# A region, and the least and most of its sites that may open.
Counts = tuple[tuple[int, int, int], ...]


class Split(NamedTuple):
    region: int
    # The fractional number of its sites that are open.
    opened: float
    expected_gain: float


def gain_of(down: float, up: float) -> float:
    """A branch is worth a geometric mean of its sides' gains. The lesser one holds the bound."""
    less, more = sorted((max(down, 0.0), max(up, 0.0)))
    return max(less, 0.02 * more) ** REGIONS.lesser_weight * more ** (1 - REGIONS.lesser_weight)


class Regions:
    """A tree of sets from single sites up, which the problem's own sets are part of."""

    def __init__(
        self,
        limits: SiteLimits,
        profiles: Floats,
        merit: Floats,
        tries_fewer: bool,
        level: Ints | None = None,
    ) -> None:
        """With a `level` for each site, the last set only holds them together, and is no region."""
        has_levels = level is not None
        self.limits, self._is_given = _hierarchy(limits, profiles, merit, has_levels)
        sets, self._tries_fewer = len(self._is_given), tries_fewer and not has_levels
        # The parent of the sets that hold a whole level.
        self._top = sets - 1 if has_levels else -1
        # With periods these are the leaders, and the other copies come after them.
        self._sites = len(merit)
        self._size = self.limits.totals(np.ones(len(merit)))
        # Pseudocosts: for each region and side, the gains seen for a whole site, and their number.
        self._gain, self._seen = np.zeros((2, sets)), np.zeros((2, sets))
        # The same, each divided by its `_prior`, by kind: a level's regions, or its single sites.
        self._kind = (self._size == 1).astype(int)
        if level is not None:
            self._kind += 2 * (self.limits.totals(level) // self._size).astype(int)
        kinds = self._kind.max() + 1
        self._usual, self._all_seen = np.zeros((2, kinds)), np.zeros(kinds)

    def splits(self, openness: Floats, network: Network) -> list[Split]:
        """The regions with a fractional count, the most promising first."""
        status, openness = network.status[: self._sites], openness[: self._sites]
        count = self.limits.totals(np.where(status == FREE, openness, status == OPEN))
        low, high = network.limits.min_sites, network.limits.max_sites
        nearest = round(count[-1])
        is_whole = abs(count[-1] - nearest) < REGIONS.least_fraction
        if self._tries_fewer and is_whole and low < nearest <= high and not self._seen[0, -1]:
            # The average is too rough to show a small saving on a costly site, so try one fewer.
            count[-1] = nearest - 2 * REGIONS.least_fraction
        fraction, parent = count % 1, self.limits.sets[:, PARENT]
        # Of regions with the same open sites take the largest, which holds their substitutes too.
        is_largest = (count[parent] - count > REGIONS.same_count) | (parent == self._top)
        is_largest[-1] = self._top < 0
        is_fractional = np.abs(fraction - 0.5) < 0.5 - REGIONS.least_fraction
        regions = np.flatnonzero((is_largest | (self._size == 1)) & is_fractional)
        kind, fraction = self._kind[regions], fraction[regions]
        usual = np.where(self._all_seen > 0, self._usual / np.maximum(self._all_seen, 1), 1.0)
        if self._top >= 0:
            # A kind is taken to be as good as the best until it has had a few trials.
            trust = self._all_seen / (self._all_seen + REGIONS.kind_weight)
            usual = trust * usual + (1 - trust) * usual.max(axis=1, keepdims=True)
        guess = self._prior(count[regions]) * usual[:, kind]
        weight, gain, seen = REGIONS.prior_weight, self._gain[:, regions], self._seen[:, regions]
        down, up = (gain + weight * guess) / (seen + weight) * [fraction, 1 - fraction]
        found = map(Split, regions.tolist(), count[regions].tolist(), map(gain_of, down, up))
        splits = sorted(found, key=lambda split: -split.expected_gain)
        if not self._all_seen.any():
            # Two branches gain much or nothing, and are tried first: on all sites, where the
            # relaxation saves part of a costly one, and on one site, where the cover binds.
            first = [split for split in splits if parent[split.region] == self._top]
            singles = [split for split in splits if self._size[split.region] == 1]
            first += sorted(singles, key=lambda split: -self._kind[split.region])[:1]
            splits = [*first, *(split for split in splits if split not in first)]
        return splits

    @staticmethod
    def _prior(count: Floats | float) -> Floats:
        return np.sqrt(np.minimum(count, REGIONS.stiffest_count) + 0.5)

    def learn(self, split: Split, gains: list[float]) -> None:
        kind, fraction = self._kind[split.region], split.opened % 1
        for_a_site = np.divide(gains, (fraction, 1 - fraction))
        self._gain[:, split.region] += for_a_site
        self._seen[:, split.region] += 1
        self._usual[:, kind] += for_a_site / self._prior(split.opened)
        self._all_seen[kind] += 1

    def sides(self, split: Split, network: Network, counts: Counts) -> list[tuple[Network, Counts]]:
        """The networks with at most, and with more than, the count rounded down."""
        region, below, size = split.region, math.floor(split.opened), int(self._size[split.region])
        sides = []
        for low, high in ((0, below), (below + 1, size)):
            own, status = (*counts, (region, low, high)), network.status
            if high == 0 or low == size:
                # A status is simpler for the master than a limit.
                status, inside = status.copy(), np.flatnonzero(self._members(region))
                status[inside[status[inside] == FREE]] = CLOSED if high == 0 else OPEN
                own = counts
            sides.append((network._replace(status=status, limits=self._limits_with(own)), own))
        return sides

    def _members(self, region: int) -> np.ndarray:
        keep = np.zeros(len(self._size), dtype=bool)
        keep[[region, -1]] = True
        return self.limits.only(keep).set_of == 0

    def _limits_with(self, counts: Counts) -> SiteLimits:
        sets, keep = self.limits.sets.copy(), self._is_given.copy()
        for region, low, high in counts:
            sets[region, LOW], keep[region] = max(sets[region, LOW], low), True
            sets[region, HIGH] = min(sets[region, HIGH], high)
        return SiteLimits(self.limits.set_of, sets).only(keep)


def site_profiles(instance: Instance, volume: Floats) -> Floats:
    """For each site, its lanes' costs to a sample of zones. Sites that are alike are neighbours."""
    zones = np.flatnonzero(sample(np.sqrt(volume), REGIONS.sample))[: 2 * REGIONS.sample]
    cost = instance.problem.lane_cost(zones, np.arange(len(instance.status))[:, None])
    profiles = profiles_of(cost)
    if instance.rules and instance.rules.has_radius:
        is_far = instance.rules.is_far(zones, np.arange(len(cost))[:, None])
        profiles = np.hstack([profiles, 0.2 * is_far])
    return profiles


def profiles_of(cost: Floats) -> Floats:
    """A forbidden lane, or one at a cost that means "never", counts as a long one."""
    lanes = cost[(cost > 0) & (cost < math.inf)]
    longest = min(1.5 * lanes.max(), 10 * np.median(lanes)) if len(lanes) else 1.0
    return np.minimum(cost, longest) / longest


def _hierarchy(
    given: SiteLimits, profiles: Floats, merit: Floats, has_levels: bool
) -> tuple[SiteLimits, np.ndarray]:
    """`given` with sets added: each site, and Ward's clusters of the parts of each given set.

    Also returns which sets were given. Only the sites of most `merit` shape the clusters.
    """
    sites = len(merit)
    rows, is_given = [[-1, 0, 1] for _ in range(sites)], [False] * sites
    # For each given set, its parts: their new sets, and one site that stands for each.
    parts: list[list[tuple[int, int]]] = [[] for _ in given.sets]
    for site, index in enumerate(given.set_of.tolist()):
        parts[index].append((site, site))

    def join(children: list[int], low: int = 0, high: int = sites, given: bool = False) -> int:
        for child in children:
            rows[child][PARENT] = len(rows)
        rows.append([-1, low, high])
        is_given.append(given)
        return len(rows) - 1

    for (parent, low, high), own in zip(given.sets.tolist(), parts, strict=True):
        own.sort(key=lambda part: -merit[part[1]])
        tops = [index for index, _ in own]
        if len(own) > 2 and high > 1 and not (has_levels and parent < 0):
            groups, merges = _ward(profiles[[site for _, site in own]])
            nodes = [
                tops[group[0]] if len(group) == 1 else join([tops[k] for k in group])
                for group in groups
            ]
            for one, other in merges[:-1]:
                nodes.append(join([nodes[one], nodes[other]]))
            tops = [nodes[side] for side in merges[-1]]
        index = join(tops, low, high, True)
        if parent >= 0:
            parts[parent].append((index, own[0][1]))
    return SiteLimits(np.arange(sites), np.array(rows, dtype=np.int64)), np.array(is_given)


def _ward(points: Floats) -> tuple[list[list[int]], Ints]:
    """The first points, each with the later ones nearest to it; and their order of merging."""
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import cdist

    leaders = points[: REGIONS.most_leaves]
    groups = [[at] for at in range(len(leaders))]
    for at, nearest in enumerate(cdist(points[len(leaders) :], leaders).argmin(axis=1)):
        groups[nearest].append(len(leaders) + at)
    return groups, linkage(cdist(leaders, leaders)[np.triu_indices(len(leaders), 1)], "ward")[
        :, :2
    ].astype(np.int64)
