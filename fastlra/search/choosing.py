"""Which site or lane to branch on, and the flags of `lanes.masks` that each side clears."""

from typing import NamedTuple

from fastlra.arrays import Floats, Ints
from fastlra.lanes.masks import starts
from fastlra.lanes.network import Network
from fastlra.lanes.site_limits import CLOSED, FREE
from fastlra.runtime.jit import inner, kernel

# A site or lane is fractional when its average is this far from 0 and 1.
SITE_DOUBT, _LANE_DOUBT = 0.1, 1e-6
# A lane is tried first where its average use is at least this.
_LIKELY_LANE = 0.3
# The sides of a branch.
NO, YES = 0, 1


class Average(NamedTuple):
    """The relaxation's fractional plan, and about each zone's volume."""

    openness: Floats
    flow: Floats
    volume: Floats
    site_doubt: float = SITE_DOUBT


@kernel
def most_doubtful(network: Network, average: Average) -> tuple[int, int, int]:
    """A site, or -1 if all is decided; its lane, or -1 to decide it; and the likelier side."""
    (start, zones, _), (openness, flow, volume, site_doubt) = network.lanes, average
    doubtful, most = -1, -1.0
    for site in range(len(openness)):
        doubt = min(openness[site], 1 - openness[site])
        if network.status[site] == FREE and doubt > most:
            doubtful, most = site, doubt
    chosen, largest = -1, -1.0
    for site in range(len(openness) if most < site_doubt else 0):
        for lane in range(start[site], start[site + 1] if network.status[site] != CLOSED else 0):
            # Among whole lanes prefer one in use: forcing it leads to the leaf at hand.
            doubt = max(min(flow[lane], 1 - flow[lane]), _LANE_DOUBT * flow[lane])
            if not network.forced[zones[lane]] and doubt * volume[zones[lane]] > largest:
                doubtful, chosen, largest = site, lane, doubt * volume[zones[lane]]
    if chosen >= 0:
        return doubtful, chosen, YES if flow[chosen] >= _LIKELY_LANE else NO
    return doubtful, -1, YES if openness[doubtful] >= 0.5 else NO


@kernel
def write_sides(
    network: Network, site: int, lane: int, has_twins: bool, place: Ints, sides: Ints
) -> None:
    """Fill a row of `sides` for `NO` and for `YES`: its flags, and then -1. Lanes go by `place`.

    The side that says no to a site says no to its twins as well: a plan that uses a twin has a
    mirror image on the other side.
    """
    (to_close, to_leave, to_use), (start, zones, _) = starts(network), network.lanes
    count = 0
    for other in range(len(network.status)):
        if other == site or (has_twins and _are_twins(network, site, other)):
            same = start[other] + lane - start[site]
            sides[NO, count], count = other if lane < 0 else to_use + place[same], count + 1
    sides[NO, count], count = -1, 1
    sides[YES, 0] = to_close + site if lane < 0 else to_leave + zones[lane]
    for other in range(start[-1] if lane >= 0 else 0):
        if zones[other] == zones[lane] and other != lane:
            sides[YES, count], count = to_use + place[other], count + 1
    sides[YES, count] = -1


@inner
def _are_twins(network: Network, one: int, other: int) -> bool:
    """Whether two sites could trade places in any plan."""
    (start, zones, costs), set_of = network.lanes, network.limits.set_of
    count = start[one + 1] - start[one]
    if (
        start[other + 1] - start[other] != count
        or network.status[one] != network.status[other]
        or network.capacity[one] != network.capacity[other]
        or network.fixed_cost[one] != network.fixed_cost[other]
        or set_of[one] != set_of[other]
    ):
        return False
    for at in range(count):
        ours, theirs = start[one] + at, start[other] + at
        if zones[ours] != zones[theirs] or costs[ours] != costs[theirs]:
            return False
    return True
