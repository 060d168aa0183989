"""Short lists where there are plants. They hold while no price of supply is below its floor."""

import math

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.bounds.candidates import CandidateLists, radii_of
from fastlra.bounds.relaxation import Point, Relaxation
from fastlra.lanes.chain import Chain
from fastlra.lanes.network import Lanes, Network
from fastlra.lanes.site_limits import CLOSED
from fastlra.pricing.curves import Curves

# A floor lies below its price by this share of the usual radius past a zone's best lane.
_ROOM = 0.25
# Floors hold the bound back once they stop this share of the open sites' prices.
_PINCHED = 0.15


class ChainLists:
    """As `CandidateLists`, which it hands the sites with their supply at the floors."""

    def __init__(self, chain: Chain, lists: CandidateLists) -> None:
        self.chain, self._lists, self.pins = chain, lists, lists.pins
        self._first_row = int(chain.sites.has_service)

    def _prices(self, row_price: Floats) -> Floats:
        shape = self.chain.supply.shape
        return row_price[self._first_row :][: math.prod(shape)].reshape(shape)

    def with_prices(self, lanes: Lanes, price: Floats) -> Lanes:
        if price.shape[1] == 1:
            return lanes._replace(cost=lanes.cost + price[:, 0].repeat(np.diff(lanes.start)))
        paid = self.chain.supply.mix.costs(price, lanes.other.astype(np.int64), lanes.owners())
        return lanes._replace(cost=lanes.cost + paid)

    def again(
        self,
        curves: Curves,
        network: Network,
        old_lanes: Lanes,
        point: Point,
        pins: Ints | None = None,
        kept: Lanes | None = None,
        highest_floor: Floats | None = None,
    ) -> tuple[Network, None]:
        chain, count, price = self.chain, self.chain.count, self._prices(point.row_price)
        own, shadow = chain.sites_of(network), point.shadow[:count]
        old_lanes = self.with_prices(chain.site_lanes(old_lanes), price)
        radii = radii_of(old_lanes, curves, point.multiplier, shadow)
        floor = np.maximum(price - _ROOM * radii.usual_excess, 0.0)
        if self._lists.lists_all(int(np.count_nonzero(own.status != CLOSED))):
            floor = 0 * floor
        self._lists.instance = chain.folded(floor)
        highest = math.inf if highest_floor is None else highest_floor[:count]
        own = self._lists.around(curves, own, radii, shadow, pins, None, highest)[0]
        own = own._replace(
            lanes=self.with_prices(own.lanes, -floor),
            price_floor=0 * floor.ravel() if own.is_complete else floor.ravel(),
        )
        return chain.joined(own, network), None

    def make_room(self, relaxation: Relaxation) -> bool:
        chain, network, dual = self.chain, relaxation.network, relaxation.dual
        openness = dual.openness[: chain.count]
        own = dual._replace(shadow=dual.shadow[: chain.count], openness=openness)
        is_pinched = self._lists.widen(chain.sites_of(network), own)
        price, floor = (
            self._prices(relaxation.row_price),
            network.price_floor.reshape(chain.supply.shape),
        )
        is_stopped = (price <= floor * (1 + 1e-9)) & (floor > 0)
        return is_pinched or openness.dot(is_stopped.mean(axis=1)) > _PINCHED * openness.sum()
