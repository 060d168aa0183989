"""A first guess at each site's price of capacity, from a market in which zones arrive at random.

Each arrival takes its cheapest site and raises that site's price, and all prices sink towards the
fixed cost per unit of capacity. Smaller and smaller steps bring them near the level that fills
the sites worth opening. The multipliers start there, rather than at zero.
"""

import math

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.jit import kernel
from fastlra.pricing.curves import LEAST, Curves, look_up
from fastlra.search.dice import Dice, below
from fastlra.search.store import Row, Store, cost_at, lowest_lanes, new_row, site_at
from fastlra.workers import Workers

# Arrivals in a round, for each site.
_ARRIVALS = 6
# The first and last steps, as shares of the scale of prices.
_FIRST_STEP, _LAST_STEP = 0.25, 0.004
# Lanes read in one call, so that a stop is noticed soon.
_LANES_PER_CALL = 5e7


def clearing_prices(
    store: Store,
    curves: Curves,
    required: Flags,
    lowest: Floats,
    scale: float,
    rounds: int,
    dice: Dice,
    workers: Workers,
) -> Floats:
    """Prices that roughly clear capacity. None is below `lowest`, which is `inf` for closed sites."""
    base = store.site_cost + lowest
    charge, row = base.copy(), new_row(store)
    arrivals = min(len(required), _ARRIVALS * len(lowest))
    steps = scale * _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** (np.arange(rounds) / rounds)
    per_call = max(int(_LANES_PER_CALL / (arrivals * len(lowest))), 1)
    for first in range(0, rounds, per_call):
        workers.check()
        some = steps[first : first + per_call]
        _trade(store, curves, required, base, some, arrivals, dice, row, charge)
    return charge - store.site_cost


@kernel
def _trade(
    store: Store,
    curves: Curves,
    required: Flags,
    base: Floats,
    steps: Floats,
    arrivals: int,
    dice: Dice,
    row: Row,
    charge: Floats,
) -> None:
    zones = len(required)
    stands_for, between = zones / arrivals, max(arrivals // 16, 1)
    for step in steps:
        for arrival in range(arrivals):
            zone = arrival if arrivals == zones else below(dice, zones)
            least = curves.axis[zone, LEAST]
            if lowest_lanes(store, zone, least, charge, row, np.int64(1))[0]:
                place = np.int64(row.heap[0])
                site = site_at(store, zone, place)
                price = charge[site] - store.site_cost[site]
                profit, volume = look_up(curves, zone, cost_at(store, zone, place) + price)
                if volume > 0 and (profit > 0 or required[zone]):
                    charge[site] += step * min(stands_for * volume / store.capacity[site], 4.0)
            if arrival % between == 0:
                fall = step * min(between, arrivals - arrival) / arrivals
                for site in range(len(charge)):
                    charge[site] = max(charge[site] - fall, base[site])


@kernel
def profits_at(curves: Curves, costs: Floats, profits: Floats, volumes: Floats) -> None:
    """Each zone's profit and volume at its cost; `-inf` and 0 where that is `inf`."""
    for zone in range(len(costs)):
        found = look_up(curves, zone, costs[zone]) if costs[zone] < math.inf else (-math.inf, 0.0)
        profits[zone], volumes[zone] = found
