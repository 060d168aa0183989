"""What a site pays for its supply in the relaxation: in each market, the lowest plant's price."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.bounds.rows import Rows, RowTerms
from fastlra.knapsack.scaled import Knapsack, new_knapsack
from fastlra.lanes.network import Network
from fastlra.lanes.site_limits import CLOSED
from fastlra.model.surcharge import Mix
from fastlra.runtime.jit import inner


class SupplyTerms(NamedTuple):
    """The plants of one relaxation. Arrays go by period first, and then as their comments say."""

    # The rows go by period, plant and market. The markets' levels follow them.
    first_row: int
    first_level: int
    # The price where no plant is left. Any would do for a bound.
    never: float
    # Whether each zone is in just one market.
    is_one_each: bool
    mix: Mix
    zone_start: Ints
    # Plants × sites, plants × markets, and sites × markets.
    lane: Floats
    making: Floats
    base: Floats
    # By market: its volume, and what turns its rows' multipliers into prices.
    volume: Floats
    per_scale: Floats
    # What each site pays in each market, and what each plant sends there.
    price: Floats
    units: Floats
    # Scratch space for one site's loads by market, and for one plant.
    load: Floats
    sack: Knapsack


def supply_terms(rows: Rows) -> SupplyTerms:
    layout = rows.layout
    (lane, making, base), chains = layout.supply_costs, layout.chains
    volume = np.array([chain.markets.volume for chain in chains])
    return SupplyTerms(
        first_row=layout.first_supply,
        first_level=layout.first_level,
        never=max(chain.never for chain in chains),
        is_one_each=all(chain.is_one_each for chain in chains),
        mix=layout.market_mix,
        zone_start=np.array([0, *(own.zones.stop for own in layout.members)]),
        lane=lane,
        making=making,
        base=base,
        volume=volume,
        per_scale=1 / rows.scale[layout.first_level : layout.first_link].reshape(volume.shape),
        price=np.empty(base.shape),
        units=np.zeros(making.shape),
        load=np.zeros(volume.shape[1]),
        sack=new_knapsack(volume.shape[1], 0),
    )


@inner
def charge_supply(network: Network, rows: RowTerms, terms: SupplyTerms, copy: int) -> None:
    """Put those prices into the lanes of one period's copy of a site, after `charge_site`."""
    lanes, mix, (_, plants, sites) = network.lanes, terms.mix, terms.lane.shape
    low, high = lanes.start[copy], lanes.start[copy + 1]
    if low == high:
        return
    period, site = divmod(copy, sites + plants)
    price, base, per_scale = (
        terms.price[period, site],
        terms.base[period, site],
        terms.per_scale[period],
    )
    for market in range(len(price)):
        price[market] = math.inf
    for plant in range(plants):
        if network.status[copy - site + sites + plant] != CLOSED:
            multiplier = rows.multiplier[terms.first_row + (period * plants + plant) * len(price) :]
            carriage, making = terms.lane[period, plant, site], terms.making[period, plant]
            for market in range(len(price)):
                cost = carriage + making[market] + multiplier[market] * per_scale[market]
                price[market] = cost if cost < price[market] else price[market]
    for market in range(len(price)):
        extra = max(price[market] - base[market], 0.0)
        price[market] = extra if extra < math.inf else terms.never
    before = lanes.cost[low:high] if len(rows.is_far) else rows.lane_cost[low:high]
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
