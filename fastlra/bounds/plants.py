"""The plants in the relaxation. What each sends to each market is a dualised row.

A row's price is what the plant charges that market for a unit. Each site draws on the plant that is
then cheapest, and each plant is a continuous knapsack over the markets.
"""

import math

from fastlra.bounds.rows import RowTerms
from fastlra.bounds.side import Vectors
from fastlra.bounds.subproblems import Relaxed
from fastlra.bounds.supply_prices import SupplyTerms
from fastlra.knapsack.scaled import fill_fractionally
from fastlra.lanes.network import Network
from fastlra.lanes.site_limits import CLOSED
from fastlra.pricing.curves import Curves, look_up
from fastlra.runtime.jit import inner, kernel


@kernel
def solve_plants(network: Network, rows: RowTerms, terms: SupplyTerms, relaxed: Relaxed) -> None:
    sack, (periods, plants, sites), markets = terms.sack, terms.lane.shape, len(terms.load)
    for at in range(periods * plants):
        period, plant = divmod(at, plants)
        own, count = period * (sites + plants) + sites + plant, 0
        relaxed.is_rough[own], relaxed.used[own] = False, 0
        if network.status[own] == CLOSED:
            relaxed.value[own] = -math.inf
            continue
        multiplier, units = (
            rows.multiplier[terms.first_row + at * markets :],
            terms.units[period, plant],
        )
        for market in range(markets):
            volume = terms.volume[period, market]
            earned = multiplier[market] * terms.per_scale[period, market] * volume
            sack.profit[count], sack.weight[count], sack.cells[count] = earned, volume, market
            count, units[market] = count + (earned > 0), 0.0
        relaxed.shadow[own] = fill_fractionally(sack, count, network.capacity[own], math.inf)
        earned = 0.0
        for item in range(count):
            earned += sack.part[item] * sack.profit[item]
            units[sack.cells[item]] = sack.part[item] * sack.weight[item]
        relaxed.value[own] = earned * (1 + 1e-12) - network.fixed_cost[own]


@inner
def add_supply(
    network: Network, curves: Curves, rows: RowTerms, terms: SupplyTerms, relaxed: Relaxed
) -> None:
    """Add what the open plants send to the rows' slack, and take off what the open sites draw."""
    (_, plants, sites), markets = terms.lane.shape, len(terms.load)
    for copy in range(len(relaxed.opens)):
        period, site = divmod(copy, sites + plants)
        if relaxed.opens[copy] and site < sites:
            _add_up_loads(network, curves, terms, relaxed, copy)
            _draw_loads(network, rows, terms, period, site)
        elif relaxed.opens[copy]:
            first = terms.first_row + (period * plants + site - sites) * markets
            for market in range(markets):
                rows.gradient[first + market] += terms.units[period, site - sites, market]


@inner
def _add_up_loads(
    network: Network, curves: Curves, terms: SupplyTerms, relaxed: Relaxed, copy: int
) -> None:
    lanes, mix, shadow = network.lanes, terms.mix, relaxed.shadow[copy]
    for at in range(lanes.start[copy], lanes.start[copy] + relaxed.used[copy]):
        lane = relaxed.lane[at]
        zone = lanes.other[lane]
        units = relaxed.part[at] * look_up(curves, zone, lanes.cost[lane] + shadow)[1]
        for entry in range(mix.start[zone], mix.start[zone + 1]):
            terms.load[mix.product[entry]] += units * mix.share[entry]


@inner
def _draw_loads(
    network: Network, rows: RowTerms, terms: SupplyTerms, period: int, site: int
) -> None:
    (_, plants, sites), markets = terms.lane.shape, len(terms.load)
    status = network.status[period * (sites + plants) + sites :]
    for market in range(markets):
        best, least = -1, math.inf
        for plant in range(plants if terms.load[market] > 0 else 0):
            row = terms.first_row + (period * plants + plant) * markets + market
            cost = terms.lane[period, plant, site] + terms.making[period, plant, market]
            cost += rows.multiplier[row] * terms.per_scale[period, market]
            if cost < least and status[plant] != CLOSED:
                best, least = row, cost
        if best >= 0:
            rows.gradient[best] -= terms.load[market]
        terms.load[market] = 0.0


# A scarce plant makes a narrow valley: its prices must rise just as its zones' multipliers fall. So
# each market has one more multiplier, its level, which stands for that move. It is passed on to the
# others after each step, but not to those that rest on their floors.


@inner
def level_gradient(curves: Curves, terms: SupplyTerms, relaxed: Relaxed, vectors: Vectors) -> None:
    (periods, plants, markets), zones, mix = terms.making.shape, len(relaxed.worth), terms.mix
    multiplier, floor, gradient = vectors.multiplier, vectors.floor, vectors.gradient
    for period in range(periods):
        level = gradient[zones + terms.first_level + period * markets :]
        for zone in range(terms.zone_start[period], terms.zone_start[period + 1]):
            if gradient[zone] != 0 and multiplier[zone] > floor[zone]:
                units = gradient[zone] * look_up(curves, zone, relaxed.worth[zone])[1]
                for entry in range(mix.start[zone], mix.start[zone + 1]):
                    market = mix.product[entry]
                    level[market] -= units * mix.share[entry] * terms.per_scale[period, market]
        for plant in range(plants):
            first = zones + terms.first_row + (period * plants + plant) * markets
            for row in range(first, first + markets):
                level[row - first] += gradient[row] if multiplier[row] > floor[row] else 0.0


@inner
def pass_levels_on(curves: Curves, terms: SupplyTerms, relaxed: Relaxed, vectors: Vectors) -> None:
    (periods, plants, markets), zones, mix = terms.making.shape, len(relaxed.worth), terms.mix
    multiplier, floor = vectors.multiplier, vectors.floor
    for period in range(periods):
        level = multiplier[zones + terms.first_level + period * markets :]
        for plant in range(plants):
            first = zones + terms.first_row + (period * plants + plant) * markets
            for row in range(first, first + markets):
                if multiplier[row] > floor[row]:
                    multiplier[row] = max(multiplier[row] + level[row - first], floor[row])
        for market in range(markets):
            level[market] *= terms.per_scale[period, market]
        for zone in range(terms.zone_start[period], terms.zone_start[period + 1]):
            if multiplier[zone] > floor[zone]:
                rise = 0.0
                for entry in range(mix.start[zone], mix.start[zone + 1]):
                    rise += mix.share[entry] * level[mix.product[entry]]
                units = look_up(curves, zone, relaxed.worth[zone])[1]
                multiplier[zone] = max(multiplier[zone] - rise * units, floor[zone])
        for market in range(markets):
            level[market] = 0.0
