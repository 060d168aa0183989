"""Each zone's two cheapest listed lanes, at given site prices."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.lanes.network import Lanes
from fastlra.runtime.jit import kernel


class Choices(NamedTuple):
    """Each zone's cheapest lane with site prices added (or -1), what it pays, and the next best."""

    lane: Ints
    first: Floats
    second: Floats

    def spread(self, volume: Floats) -> float:
        """What a unit typically loses by its second choice. It is never 0."""
        has_two = self.second < math.inf
        loss, weight = self.second[has_two] - self.first[has_two], volume[has_two]
        # A cost that stands for "never" must not set the scale.
        if np.count_nonzero(loss * weight):
            loss = np.minimum(loss, 10 * np.median(loss[loss > 0]))
            return float(loss.dot(weight) / weight.sum())
        return float(self.first.max(where=self.lane >= 0, initial=0.0)) or 1.0


def two_cheapest(by_zone: Lanes, price: Floats) -> Choices:
    zones = len(by_zone.start) - 1
    choices = Choices(np.empty(zones, dtype=np.int64), np.empty(zones), np.empty(zones))
    _choose(by_zone, price, choices)
    return choices


@kernel
def _choose(by_zone: Lanes, price: Floats, choices: Choices) -> None:
    start, sites, costs = by_zone
    for zone in range(len(start) - 1):
        best, first, second = -1, math.inf, math.inf
        for lane in range(start[zone], start[zone + 1]):
            cost = costs[lane] + price[sites[lane]]
            if cost < first:
                best, first, second = lane, cost, first
            elif cost < second:
                second = cost
        choices.lane[zone], choices.first[zone], choices.second[zone] = best, first, second
