"""The plants in the relaxation. Each site's balance with them is a dualised row, by commodity.

A row's price is what a unit costs at that site. The site's lanes pay it, and the plants earn it, so
each plant is a continuous knapsack over the sites.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.bounds.levels import Levels, master_of, new_levels
from fastlra.bounds.master import Master
from fastlra.bounds.rows import RowTerms
from fastlra.bounds.subproblems import Relaxed
from fastlra.knapsack.scaled import Knapsack, fill_fractionally, new_knapsack
from fastlra.lanes.chain import Chain
from fastlra.lanes.network import Network
from fastlra.lanes.site_limits import CLOSED
from fastlra.pricing.curves import Curves, look_up
from fastlra.runtime.jit import inner


class Plants(NamedTuple):
    """The plants of one relaxation, as `Supply` has them, and their answers."""

    lane: Floats
    making: Floats
    base: Floats
    most_sent: Floats
    sack: Knapsack
    # Each row's price, with the base.
    price: Floats
    # Plants × sites: the rows that a plant sends to and the units, and how many there are.
    row: Ints
    units: Floats
    used: Ints


class Upper(NamedTuple):
    """What plants add to a relaxation. Kernels take None without them, and compile without it."""

    plants: Plants
    rows: RowTerms
    levels: Levels
    master: Master


def new_upper(chain: Chain, network: Network, rows: RowTerms, sack: Knapsack) -> Upper:
    # Most nodes have their parent's limits.
    if chain.last_levels is None or chain.last_levels[0] is not network.limits:
        ends = np.array([0, chain.count, len(network.status)])
        volume = np.full(2, network.required_volume)
        chain.last_levels = network.limits, new_levels(ends[:-1], ends[1:], volume, network.limits)
    levels = chain.last_levels[1]
    return Upper(_new_plants(chain), rows, levels, master_of(levels, sack))


def _new_plants(chain: Chain) -> Plants:
    supply, shape = chain.supply, chain.supply.lane.shape
    answers = np.empty(shape, np.int64), np.empty(shape), np.zeros(shape[0], np.int64)
    given = supply.lane, supply.making, supply.base, chain.most_sent
    return Plants(*given, new_knapsack(chain.count, 0), np.empty(supply.shape), *answers)


@inner
def solve_plants(network: Network, rows: RowTerms, plants: Plants, relaxed: Relaxed) -> None:
    """Each plant sends a site its best commodity, and no more than the site could send on."""
    (sites, width), sack, price = plants.base.shape, plants.sack, plants.price
    for site in range(sites):
        for commodity in range(width):
            row = rows.balance_row[site] + commodity
            price[site, commodity] = (
                plants.base[site, commodity] + rows.multiplier[row] / rows.scale[row]
            )
    for plant in range(len(plants.used)):
        own, count = sites + plant, 0
        relaxed.is_rough[own], relaxed.used[own] = False, 0
        if network.status[own] == CLOSED:
            relaxed.value[own] = -math.inf
            continue
        for site in range(sites):
            best, pick = -math.inf, 0
            for commodity in range(width):
                margin = price[site, commodity] - plants.making[plant, commodity]
                if margin > best:
                    best, pick = margin, commodity
            # The allowance covers the rounding in the base, which the lanes have paid.
            best += 1e-15 * price[site, pick] - plants.lane[plant, site]
            if best > 0 and network.status[site] != CLOSED and plants.most_sent[site] > 0:
                sack.profit[count] = best * plants.most_sent[site]
                sack.weight[count] = plants.most_sent[site]
                plants.row[plant, count], count = rows.balance_row[site] + pick, count + 1
        relaxed.shadow[own] = fill_fractionally(sack, count, network.capacity[own], math.inf)
        earned = 0.0
        for item in range(count):
            earned += sack.part[item] * sack.profit[item]
            plants.units[plant, item] = sack.part[item] * sack.weight[item]
        plants.used[plant] = count
        relaxed.value[own] = earned * (1 + 1e-12) - network.fixed_cost[own]


@inner
def add_balances(
    network: Network, curves: Curves, rows: RowTerms, plants: Plants, relaxed: Relaxed
) -> None:
    """Add what the open plants send to the rows' slack, and take off what the open sites do."""
    lanes, mix, sites = network.lanes, rows.mix, len(plants.base)
    for site in range(sites):
        for at in range(
            lanes.start[site], lanes.start[site] + relaxed.opens[site] * relaxed.used[site]
        ):
            lane = relaxed.lane[at]
            zone = lanes.other[lane]
            units = (
                relaxed.part[at] * look_up(curves, zone, lanes.cost[lane] + relaxed.shadow[site])[1]
            )
            for entry in range(mix.start[zone], mix.start[zone + 1]):
                rows.gradient[rows.balance_row[site] + mix.product[entry]] -= (
                    units * mix.share[entry]
                )
    for plant in range(len(plants.used)):
        for item in range(relaxed.opens[sites + plant] * plants.used[plant]):
            rows.gradient[plants.row[plant, item]] += plants.units[plant, item]
