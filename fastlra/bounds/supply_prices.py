"""What a site pays for its supply in the relaxation: in each market, the lowest plant's price."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.bounds.rows import Rows, RowTerms
from fastlra.lanes.chain import Chain
from fastlra.lanes.network import Network
from fastlra.lanes.site_limits import CLOSED
from fastlra.model.surcharge import Mix
from fastlra.runtime.jit import inner


class SupplyTerms(NamedTuple):
    """What the sites need to price their supply. The rows go by plant, and then by market."""

    first_row: int
    # The price where no plant is left. Any would do for a bound.
    never: float
    # Whether each zone is in just one market.
    is_one_each: bool
    mix: Mix
    # Plants × sites, plants × markets, and sites × markets.
    lane: Floats
    making: Floats
    base: Floats
    per_scale: Floats
    price: Floats


def supply_terms(chain: Chain, rows: Rows) -> SupplyTerms:
    markets, first = chain.markets, rows.first_supply
    per_scale = 1 / rows.scale[first : rows.first_level].reshape(markets.cost.shape)
    costs = chain.supply.lane, chain.making, chain.base, per_scale, np.empty(chain.base.shape)
    return SupplyTerms(first, chain.never, chain.is_one_each, markets.mix, *costs)


@inner
def charge_supply(network: Network, rows: RowTerms, terms: SupplyTerms, site: int) -> None:
    """Put those prices into a site's lanes, after `charge_site`."""
    lanes = network.lanes
    if lanes.start[site + 1] == lanes.start[site]:
        return
    price, base, mix = terms.price[site], terms.base[site], terms.mix
    for market in range(len(price)):
        price[market] = math.inf
    for plant in range(len(terms.lane)):
        if network.status[len(terms.base) + plant] != CLOSED:
            multiplier = rows.multiplier[terms.first_row + plant * len(price) :]
            carriage, making, per_scale = (
                terms.lane[plant, site],
                terms.making[plant],
                terms.per_scale[plant],
            )
            for market in range(len(price)):
                cost = carriage + making[market] + multiplier[market] * per_scale[market]
                price[market] = cost if cost < price[market] else price[market]
    for market in range(len(price)):
        price[market] = (
            max(price[market] - base[market], 0.0) if price[market] < math.inf else terms.never
        )
    low, high = lanes.start[site], lanes.start[site + 1]
    before = lanes.cost[low:high] if len(rows.lane_row) else rows.lane_cost[low:high]
    zones, costs = lanes.other[low:high], lanes.cost[low:high]
    if terms.is_one_each:
        for lane in range(len(costs)):
            costs[lane] = before[lane] + price[np.uint32(mix.product[np.uint32(zones[lane])])]
        return
    for lane in range(len(costs)):
        zone, cost = np.uint32(zones[lane]), before[lane]
        for entry in range(np.uint64(mix.start[zone]), np.uint64(mix.start[zone + 1])):
            cost += mix.share[entry] * price[np.uint32(mix.product[entry])]
        costs[lane] = cost
