"""Markets: zones of one commodity that are about as far from each plant.

A plant sends a market no more than the market's demand, and nothing unless it is open. That is
what makes the relaxation pay a plant's whole fixed cost. A limit by site would not: many sites can
each open a little, and draw a little from a plant that is as little open.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.lanes.instance import Instance
from fastlra.lanes.supply import Supply
from fastlra.model.surcharge import Mix


class Markets(NamedTuple):
    # Each zone's shares by market.
    mix: Mix
    commodity: Ints
    # No plan sends a market more than this.
    volume: Floats
    # Plants × markets: about what a unit costs by way of the zones' nearest sites, base included.
    cost: Floats
    # The same areas by product, for costs that differ between the products of a commodity.
    by_product: Mix
    product: Ints
    market: Ints

    def padded(self, count: int) -> "Markets":
        """With empty markets added, up to `count`."""
        more = count - len(self.volume)
        cost = np.pad(self.cost, ((0, 0), (0, more)), constant_values=math.inf)
        commodity, volume = np.pad(self.commodity, (0, more)), np.pad(self.volume, (0, more))
        return self._replace(commodity=commodity, volume=volume, cost=cost)


def markets_of(instance: Instance, supply: Supply, volume: Floats, areas: int) -> Markets:
    """`volume` is the most that each zone may order."""
    (sites, width), products = supply.shape, len(supply.commodity_of)
    own = supply.base.dot(supply.volumes(volume)) / (volume.sum() or 1.0)
    # The base would draw zones towards plants that may never open.
    lanes = instance.list_lanes(own.max() - own, np.ones(len(volume), np.int64)).by_zone
    home = np.zeros(len(volume), np.int64)
    home[lanes.owners()] = lanes.other
    is_lane = supply.lane < math.inf
    lane = np.where(is_lane, supply.lane, 2 * supply.lane.max(where=is_lane, initial=1e-100))
    area = split_up(lane.T, np.bincount(home, volume, sites).astype(float), areas)[home]
    mix, keys = _by_area(supply.mix, area, width)
    by_product, own_keys = _by_area(supply.product_mix, area, products)
    own_area, product = np.divmod(own_keys, products)
    market = keys.searchsorted(own_area * width + supply.commodity_of[product])
    load = mix.loads(np.arange(len(home)), home, volume, (sites, len(keys)))
    total, commodity = load.sum(axis=0), keys % width
    cost = lane @ (load / np.where(total > 0, total, 1.0)) + supply.making[:, commodity]
    cost[is_lane @ load == 0] = math.inf
    return Markets(mix, commodity, total * (1 + 1e-12), cost, by_product, product, market)


def _by_area(mix: Mix, area: Ints, width: int) -> tuple[Mix, Ints]:
    """The mix with a column for each pair of an area and an old column, and those pairs' keys."""
    keys, column = np.unique(
        area.repeat(np.diff(mix.start)) * width + mix.product, return_inverse=True
    )
    return mix._replace(product=column.astype(np.int32)), keys if len(keys) else np.zeros(
        1, np.int64
    )


def split_up(points: Floats, weight: Floats, most: int) -> Ints:
    """A label for each point. The group that is most spread out is halved, again and again."""

    def entry(members: Ints) -> tuple[float, int, Ints, Floats]:
        own, share = points[members], weight[members] / (weight[members].sum() or 1.0)
        offsets = own - share @ own
        spread = share @ offsets**2
        size = weight[members].sum() * math.sqrt(spread.sum())
        return -size, int(members[0]), members, offsets[:, spread.argmax()]

    groups = [entry(np.arange(len(points)))]
    while len(groups) < most and groups[0][0] < 0:
        _, first, members, offset = heapq.heappop(groups)
        if (offset > 0).all() or not (offset > 0).any():
            heapq.heappush(groups, (0.0, first, members, offset))
            continue
        for half in (offset > 0, offset <= 0):
            heapq.heappush(groups, entry(members[half]))
    label = np.zeros(len(points), np.int64)
    for at, (*_, members, _) in enumerate(groups):
        label[members] = at
    return label
