"""The plants in the relaxation. What each sends to each market is a dualised row.

A row's price is what the plant charges that market for a unit. Each site draws on the plant that is
then cheapest, and each plant is a continuous knapsack over the markets.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.bounds.levels import Levels, master_of, new_levels
from fastlra.bounds.master import Master
from fastlra.bounds.rows import RowTerms
from fastlra.bounds.side import Vectors
from fastlra.bounds.subproblems import Relaxed
from fastlra.bounds.supply_prices import SupplyTerms
from fastlra.knapsack.scaled import Knapsack, fill_fractionally, new_knapsack
from fastlra.lanes.chain import Chain
from fastlra.lanes.network import Network
from fastlra.lanes.site_limits import CLOSED
from fastlra.pricing.curves import Curves, look_up
from fastlra.runtime.jit import inner


class Plants(NamedTuple):
    """The markets' volumes, and plants × markets: the units that the plants choose to send."""

    volume: Floats
    units: Floats
    sack: Knapsack
    # What one site sends to each market.
    load: Floats


class Upper(NamedTuple):
    """What plants add to a relaxation. Kernels take None without them, and compile without it."""

    plants: Plants
    rows: RowTerms
    supply: SupplyTerms
    levels: Levels
    master: Master


def new_upper(
    chain: Chain, network: Network, rows: RowTerms, supply: SupplyTerms, sack: Knapsack
) -> Upper:
    # Most nodes have their parent's limits.
    if chain.last_levels is None or chain.last_levels[0] is not network.limits:
        ends = np.array([0, chain.count, len(network.status)])
        volume = np.full(2, network.required_volume)
        chain.last_levels = network.limits, new_levels(ends[:-1], ends[1:], volume, network.limits)
    levels = chain.last_levels[1]
    volume = chain.markets.volume
    units = np.zeros(chain.markets.cost.shape)
    plants = Plants(volume, units, new_knapsack(len(volume), 0), np.zeros(len(volume)))
    return Upper(plants, rows, supply, levels, master_of(levels, sack))


@inner
def solve_plants(network: Network, upper: Upper, relaxed: Relaxed) -> None:
    plants, rows, terms = upper.plants, upper.rows, upper.supply
    sack, markets = plants.sack, len(plants.volume)
    for plant in range(len(plants.units)):
        own, first = len(terms.base) + plant, terms.first_row + plant * markets
        relaxed.is_rough[own], relaxed.used[own] = False, 0
        if network.status[own] == CLOSED:
            relaxed.value[own] = -math.inf
            continue
        count = 0
        for market in range(markets):
            earned = (
                rows.multiplier[first + market] / rows.scale[first + market] * plants.volume[market]
            )
            sack.profit[count], sack.weight[count], sack.cells[count] = (
                earned,
                plants.volume[market],
                market,
            )
            count, plants.units[plant, market] = count + (earned > 0), 0.0
        relaxed.shadow[own] = fill_fractionally(sack, count, network.capacity[own], math.inf)
        earned = 0.0
        for item in range(count):
            earned += sack.part[item] * sack.profit[item]
            plants.units[plant, sack.cells[item]] = sack.part[item] * sack.weight[item]
        relaxed.value[own] = earned * (1 + 1e-12) - network.fixed_cost[own]


@inner
def add_supply(network: Network, curves: Curves, upper: Upper, relaxed: Relaxed) -> None:
    """Add what the open plants send to the rows' slack, and take off what the open sites draw."""
    plants, rows, terms = upper.plants, upper.rows, upper.supply
    lanes, load = network.lanes, plants.load
    mix, sites, markets = terms.mix, len(terms.base), len(load)
    for site in range(sites):
        if not relaxed.opens[site]:
            continue
        for at in range(lanes.start[site], lanes.start[site] + relaxed.used[site]):
            lane = relaxed.lane[at]
            zone = lanes.other[lane]
            units = (
                relaxed.part[at] * look_up(curves, zone, lanes.cost[lane] + relaxed.shadow[site])[1]
            )
            for entry in range(mix.start[zone], mix.start[zone + 1]):
                load[mix.product[entry]] += units * mix.share[entry]
        for market in range(markets):
            if load[market] > 0:
                best, least = -1, math.inf
                for plant in range(len(plants.units)):
                    row = terms.first_row + plant * markets + market
                    cost = terms.lane[plant, site] + terms.making[plant, market]
                    cost += rows.multiplier[row] * terms.per_scale[plant, market]
                    if cost < least and network.status[sites + plant] != CLOSED:
                        best, least = row, cost
                if best >= 0:
                    rows.gradient[best] -= load[market]
                load[market] = 0.0
    for plant in range(len(plants.units)):
        for market in range(relaxed.opens[sites + plant] * markets):
            rows.gradient[terms.first_row + plant * markets + market] += plants.units[plant, market]


# A scarce plant makes a narrow valley: its prices must rise just as its zones' multipliers fall. So
# each market has one more multiplier, its level, which stands for that move. It is passed on to the
# others after each step, but not to those that rest on their floors.


@inner
def level_gradient(curves: Curves, upper: Upper, relaxed: Relaxed, vectors: Vectors) -> None:
    terms, zones, markets = upper.supply, len(relaxed.worth), len(upper.plants.volume)
    first, mix, gradient = zones + terms.first_row, terms.mix, vectors.gradient
    level = gradient[first + terms.making.size :][:markets]
    for zone in range(zones):
        if gradient[zone] != 0 and vectors.multiplier[zone] > vectors.floor[zone]:
            units = gradient[zone] * look_up(curves, zone, relaxed.worth[zone])[1]
            for entry in range(mix.start[zone], mix.start[zone + 1]):
                market = mix.product[entry]
                level[market] -= units * mix.share[entry] * terms.per_scale[0, market]
    for plant in range(len(terms.making)):
        for market in range(markets):
            row = first + plant * markets + market
            level[market] += gradient[row] if vectors.multiplier[row] > vectors.floor[row] else 0.0


@inner
def pass_levels_on(curves: Curves, upper: Upper, relaxed: Relaxed, vectors: Vectors) -> None:
    terms, zones, markets = upper.supply, len(relaxed.worth), len(upper.plants.volume)
    first, mix, (multiplier, floor) = zones + terms.first_row, terms.mix, vectors[:2]
    level = multiplier[first + terms.making.size :][:markets]
    for plant in range(len(terms.making)):
        for market in range(markets):
            row = first + plant * markets + market
            if multiplier[row] > floor[row]:
                multiplier[row] = max(multiplier[row] + level[market], floor[row])
    for market in range(markets):
        level[market] *= terms.per_scale[0, market]
    for zone in range(zones):
        if multiplier[zone] > floor[zone]:
            rise = 0.0
            for entry in range(mix.start[zone], mix.start[zone + 1]):
                rise += mix.share[entry] * level[mix.product[entry]]
            units = look_up(curves, zone, relaxed.worth[zone])[1]
            multiplier[zone] = max(multiplier[zone] - rise * units, floor[zone])
    for market in range(markets):
        level[market] = 0.0
