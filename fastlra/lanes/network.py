"""The problem as kernels see it: flat arrays, with money per period and costs landed."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Codes, Flags, Floats, Indices, Ints
from fastlra.lanes.site_limits import SiteLimits
from fastlra.runtime.jit import kernel


class Lanes(NamedTuple):
    """Lanes grouped by one end: those of site or zone `k` run from `start[k]` to `start[k + 1]`."""

    start: Ints
    other: Indices
    cost: Floats

    def owners(self) -> Ints:
        """The end that each lane is grouped by."""
        return np.arange(len(self.start) - 1).repeat(self.start[1:] - self.start[:-1])

    def only(self, keep: Flags) -> "Lanes":
        kept = keep.nonzero()[0]
        return Lanes(kept.searchsorted(self.start), self.other[kept], self.cost[kept])

    def of_owners(self, keep: Flags) -> "Lanes":
        """The lanes of some owners, which are numbered anew."""
        lanes = self.only(keep.repeat(np.diff(self.start)))
        return lanes._replace(start=lanes.start[np.append(keep, True)])

    def costs_to(self, other: Ints) -> Floats:
        """For each owner, the cost of its lane to its `other` end; 0 if it has none."""
        owner, costs = self.owners(), np.zeros(len(other))
        is_it = self.other == other[owner]
        costs[owner[is_it]] = self.cost[is_it]
        return costs

    def transposed(self, count: int) -> "Lanes":
        """The same lanes grouped by their other end, of which there are `count`."""
        start = np.zeros(count + 1, dtype=np.int64)
        result = Lanes(start, np.empty_like(self.other), np.empty_like(self.cost))
        transpose(self, result)
        return result


_NO_LANES = Lanes(np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0))


class Network(NamedTuple):
    """Sites, their lanes and the rules, for a whole problem, a piece of it or a branch."""

    lanes: Lanes
    capacity: Floats
    fixed_cost: Floats
    status: Codes
    required: Flags
    # Required zones with one lane left. Their site's status is `OPEN`.
    forced: Flags
    # No lane that is left off the list can pay while each site's shadow price and each zone's
    # multiplier is at least its floor. That keeps every bound true for all lanes.
    shadow_floor: Floats
    floor: Floats
    # Whether no lane is left off, other than those that cannot be in a better plan.
    is_complete: bool
    limits: SiteLimits
    # The least volume of the required zones, which the open sites must hold between them.
    required_volume: float
    # Under a rule on service, leaving a zone has a price, so no multiplier has a natural floor.
    has_service: bool
    # With plants, the floors on the prices of supply, as `shadow_floor` is for those of capacity.
    price_floor: Floats = _NO_LANES.cost

    def natural_floor(self, required: Flags) -> Floats:
        return natural_floor(required | self.has_service)

    def unlisted(self) -> "Network":
        """The network with no lists, for when it is to get new ones."""
        return self._replace(lanes=_NO_LANES, is_complete=False)

    @property
    def couples_sites(self) -> bool:
        """Whether a rule ties one site's opening to the others'."""
        return self.required_volume > 0 or self.limits.binds


def natural_floor(required: Flags) -> Floats:
    """A zone that may go unserved has a multiplier of at least 0."""
    return np.where(required, -math.inf, 0.0)


@kernel
def transpose(lanes: Lanes, result: Lanes) -> None:
    start = result.start
    for other in lanes.other:
        start[other] += 1
    for k in range(1, len(start)):
        start[k] += start[k - 1]
    # Filling from the back leaves each start in its place, and each group in order.
    for owner in range(len(lanes.start) - 2, -1, -1):
        for lane in range(lanes.start[owner], lanes.start[owner + 1]):
            at = start[lanes.other[lane]] - 1
            start[lanes.other[lane]] = at
            result.other[at], result.cost[at] = owner, lanes.cost[lane]
