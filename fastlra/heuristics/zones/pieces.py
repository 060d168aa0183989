"""Cut a plan into pieces that can be improved on their own: some sites, and the zones at them."""

import copy
import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Indices, Ints
from fastlra.lanes.network import Lanes, Network, natural_floor
from fastlra.plans.snapshot import Snapshot
from fastlra.runtime.jit import kernel
from fastlra.runtime.workers import Workers

# The columns of a zone's ties: its own or best open site, the next best, and two closed sites.
_HOME, _RIVAL, _CLOSED, _TIES = 0, 1, 2, 4
_ZONES_PER_TASK = 50_000


class Piece(NamedTuple):
    zones: Ints
    sites: Ints

    def network(self, whole: Network, plan: Snapshot, least: Floats, has_slack: bool) -> Network:
        """The piece's own network. Only one of a set may use the slack in the count of sites."""
        local = np.full(len(whole.required), -1, dtype=np.int32)
        local[self.zones] = np.arange(len(self.zones))
        room = int((whole.lanes.start[self.sites + 1] - whole.lanes.start[self.sites]).sum())
        lanes = Lanes(
            np.zeros(len(self.sites) + 1, np.int64), np.empty(room, np.int32), np.empty(room)
        )
        _extract(whole.lanes, self.sites, local, lanes)
        required, used = whole.required[self.zones], lanes.start[-1]
        return Network(
            lanes=Lanes(lanes.start, lanes.other[:used], lanes.cost[:used]),
            capacity=whole.capacity[self.sites],
            fixed_cost=whole.fixed_cost[self.sites],
            status=whole.status[self.sites],
            required=required,
            forced=whole.forced[self.zones],
            shadow_floor=np.zeros(len(self.sites)),
            floor=natural_floor(required),
            is_complete=True,
            limits=whole.limits.of_part(self.sites, plan.is_open, has_slack),
            required_volume=float(least[self.zones][required].sum()),
            has_service=False,
        )

    def cut(self, plan: Snapshot) -> Snapshot:
        local = np.full(len(plan.is_open) + 1, -1)
        local[self.sites] = np.arange(len(self.sites))
        by_site = plan.is_open[self.sites], plan.shadow[self.sites], plan.bend[self.sites]
        return Snapshot(local[plan.site_of[self.zones]], plan.cost_of[self.zones], *by_site)

    def paste(self, part: Snapshot, plan: Snapshot) -> None:
        plan.site_of[self.zones] = np.append(self.sites, -1)[part.site_of]
        plan.cost_of[self.zones] = part.cost_of
        for whole, own in zip(plan[2:], part[2:], strict=True):
            whole[self.sites] = own


def pasted(plan: Snapshot, pieces: list[Piece], parts: list[Snapshot | None]) -> Snapshot:
    result = copy.deepcopy(plan)
    for piece, part in zip(pieces, parts, strict=True):
        if part is not None:
            piece.paste(part, result)
    return result


def find_ties(by_zone: Lanes, plan: Snapshot, price: Floats, workers: Workers) -> Ints:
    """For each zone, the sites that it has most to do with at these prices, or -1."""
    ties = np.empty((len(plan.site_of), _TIES), dtype=np.int64)
    workers.split(
        lambda first, last: _tie(by_zone, plan.site_of, plan.is_open, price, ties, first, last),
        len(ties),
        _ZONES_PER_TASK,
    )
    return ties


def regions(ties: Ints, sites: int, count: int, random: np.random.Generator) -> list[Piece]:
    """All sites, in `count` bands of about equal work between two sites picked at random."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    # A sample shows as well as all zones which sites are neighbours.
    sample = ties[:: max(len(ties) // (20 * sites), 1)]
    home, other = np.repeat(sample[:, _HOME], _TIES - 1), sample[:, _RIVAL:].ravel()
    is_edge = (home >= 0) & (other >= 0)
    # SciPy before 1.15 searches only graphs with narrow indices.
    ends = home[is_edge].astype(np.int32), other[is_edge].astype(np.int32)
    graph = csr_array((np.ones(is_edge.sum()), ends), (sites, sites))
    # Sites that share many zones are close.
    graph.data **= -0.5
    homes = np.where(ties[:, _HOME] >= 0, ties[:, _HOME], np.maximum(ties[:, _CLOSED], 0))
    poles = homes[random.integers(len(homes), size=2)]
    near, far = np.minimum(dijkstra(graph, directed=False, indices=poles), sites)
    order = np.argsort(near - far + 0.01 * random.random(sites))
    load = np.bincount(homes, minlength=sites)[order] + 0.01
    band = np.empty(sites, dtype=np.int16)
    band[order] = (load.cumsum() - load) * (count / load.sum())
    zone_band = band[homes]
    found = (Piece(np.flatnonzero(zone_band == k), np.flatnonzero(band == k)) for k in range(count))
    return [piece for piece in found if len(piece.zones)]


def clusters(
    ties: Ints, is_open: Flags, size: int, count: int, random: np.random.Generator
) -> list[Piece]:
    """Up to `count` groups of neighbouring sites that share none, each with about `size` zones."""
    sites, home = len(is_open), ties[:, _HOME]
    order = np.argsort(home, kind="stable")
    start = home[order].searchsorted(np.arange(sites + 1))
    is_free = np.ones(sites, dtype=bool)
    pieces: list[Piece] = []
    for site in random.permutation(np.flatnonzero(np.diff(start))).tolist():
        if not is_free[site]:
            continue
        votes, luck = np.zeros(sites + 1), random.uniform(0.3, 1, sites)
        members: list[int] = []
        zones = order[:0]
        while True:
            members.append(site)
            is_free[site], own = False, order[start[site] : start[site + 1]]
            zones = np.append(zones, own)
            np.add.at(votes, ties[own, _RIVAL:], 1)
            score = (votes[:-1] + 0.1) * luck * is_free
            site = int((score * is_open).argmax())
            if (len(zones) >= size and len(members) > 1) or not (is_free[site] and is_open[site]):
                break
        score *= ~is_open & (votes[:-1] > 0)
        closed = np.argsort(-score)[: min(len(members) + 2, np.count_nonzero(score))]
        is_free[closed] = False
        pieces.append(Piece(np.sort(zones), np.append(members, closed)))
        if len(pieces) == count:
            break
    return pieces


@kernel
def _extract(lanes: Lanes, sites: Ints, local: Indices, piece: Lanes) -> None:
    used = 0
    for at in range(len(sites)):
        for lane in range(lanes.start[sites[at]], lanes.start[sites[at] + 1]):
            zone = local[lanes.other[lane]]
            if zone >= 0:
                piece.other[used], piece.cost[used] = zone, lanes.cost[lane]
                used += 1
        piece.start[at + 1] = used


@kernel
def _tie(
    by_zone: Lanes, site_of: Ints, is_open: Flags, price: Floats, ties: Ints, first: int, last: int
) -> None:
    start, sites, costs = by_zone
    for zone in range(first, last):
        row = ties[zone]
        for pair, wanted in ((_HOME, True), (_CLOSED, False)):
            best, second = -1, -1
            lowest, next_lowest = math.inf, math.inf
            if wanted and site_of[zone] >= 0:
                best, lowest = site_of[zone], -math.inf
            for lane in range(start[zone], start[zone + 1]):
                site = sites[lane]
                cost = costs[lane] + price[site]
                if cost < next_lowest and is_open[site] == wanted and site != best:
                    second, next_lowest = site, cost
                    if cost < lowest:
                        best, second, lowest, next_lowest = site, best, cost, lowest
            row[pair], row[pair + 1] = best, second
