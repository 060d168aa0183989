"""A branch of a network that lists all lanes, as one flag for each thing that is still allowed.

The flags say whether each site may open, each site may close, each zone may go unserved, and each
lane may be used. Every decision clears some of them, and setting them again undoes it.
"""

import math

import numpy as np

from fastlra.arrays import Codes, Flags, Ints
from fastlra.lanes.network import Lanes, Network
from fastlra.lanes.site_limits import CLOSED, FREE, OPEN
from fastlra.runtime.jit import inline, kernel


@inline
def starts(network: Network) -> tuple[int, int, int]:
    """Where the flags for closing, for leaving zones and for lanes begin."""
    sites = len(network.status)
    return sites, 2 * sites, 2 * sites + len(network.required)


def mask_of(status: Codes, required: Flags, keep: Flags) -> Flags:
    return np.concatenate([status != CLOSED, status != OPEN, ~required, keep])


def blank_like(network: Network) -> Network:
    """A network with room for any branch of this one, for `narrow` to fill."""
    return network._replace(
        lanes=Lanes._make(map(np.empty_like, network.lanes)),
        status=np.empty_like(network.status),
        required=np.empty_like(network.required),
        forced=np.empty_like(network.forced),
        floor=np.empty_like(network.floor),
    )


def trimmed(network: Network) -> Network:
    """A network that `narrow` has filled, without the room that is left after its lanes."""
    start, zones, costs = network.lanes
    return network._replace(
        lanes=Lanes(start, zones[: start[-1]].copy(), costs[: start[-1]].copy())
    )


def masked(network: Network, mask: Flags) -> Network | None:
    """The branch as a network of its own; None if it plainly has no plan."""
    branch, place = blank_like(network), np.empty(len(network.lanes.cost), np.int64)
    return trimmed(branch) if narrow(network, mask, branch, place) else None


def narrowed(network: Network, keep: Flags, status: Codes, required: Flags) -> Network | None:
    """`masked`, with only the `keep` lanes."""
    return masked(network, mask_of(status, required, keep))


@kernel
def narrow(network: Network, mask: Flags, branch: Network, place: Ints) -> bool:
    """Fill in the `branch`, with each of its lanes' `place` in the network, and what follows.

    False if a site may neither open nor close, or a zone is stranded.
    """
    (to_close, to_leave, to_use), (start, zones, costs) = starts(network), network.lanes
    own, choices, count = branch.lanes, branch.floor, 0
    choices[:] = 0.0
    for site in range(len(network.status)):
        may_open, may_close, own.start[site] = mask[site], mask[to_close + site], count
        if not (may_open or may_close):
            return False
        branch.status[site] = (FREE if may_close else OPEN) if may_open else CLOSED
        for lane in range(start[site], start[site + 1] if may_open else 0):
            if mask[to_use + lane]:
                own.other[count], own.cost[count], place[count] = zones[lane], costs[lane], lane
                choices[zones[lane]] += 1
                count += 1
    own.start[-1] = count
    for zone in range(len(choices)):
        is_required = not mask[to_leave + zone]
        if is_required and choices[zone] == 0:
            return False
        branch.required[zone], branch.forced[zone] = is_required, is_required and choices[zone] == 1
        branch.floor[zone] = -math.inf if is_required or network.has_service else 0.0
    for site in range(len(network.status)):
        for lane in range(own.start[site], own.start[site + 1]):
            if branch.forced[own.other[lane]]:
                branch.status[site] = OPEN
    return True
