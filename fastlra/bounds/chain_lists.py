"""Short lists where there are plants. They hold while no price of supply is below its floor."""

import math

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.bounds.candidates import CandidateLists, radii_of
from fastlra.bounds.relaxation import Point, Relaxation
from fastlra.bounds.side import Vectors
from fastlra.bounds.subgradient import Dual
from fastlra.lanes.chain import Chain
from fastlra.lanes.network import Lanes, Network
from fastlra.lanes.site_limits import CLOSED
from fastlra.pricing.curves import Curves

# A floor lies below its price by this share of the usual radius past a zone's best lane.
_ROOM = 0.25
# Floors hold the bound back once they stop this share of the supply's steps.
_PINCHED = 0.05


class ChainLists:
    """As `CandidateLists`, which it hands the sites with their supply at the floors."""

    def __init__(self, chain: Chain, lists: CandidateLists) -> None:
        self.chain, self._lists, self.pins = chain, lists, lists.pins
        self._first_row = int(chain.sites.has_service)

    def _charges(self, of_rows: Floats) -> Floats:
        shape = self.chain.markets.cost.shape
        return of_rows[self._first_row :][: math.prod(shape)].reshape(shape)

    def with_prices(self, lanes: Lanes, price: Floats) -> Lanes:
        """`price` is sites × markets."""
        mix, site = self.chain.markets.mix, lanes.owners()
        if self.chain.is_one_each:
            return lanes._replace(cost=lanes.cost + price[site, mix.product[lanes.other]])
        return lanes._replace(
            cost=lanes.cost + mix.costs(price, lanes.other.astype(np.int64), site)
        )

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
        chain, count, charge = self.chain, self.chain.count, self._charges(point.row_price)
        own, shadow = chain.sites_of(network), point.shadow[:count]
        may_open = network.status[count:] != CLOSED
        old_lanes = self.with_prices(
            chain.site_lanes(old_lanes), chain.at_markets(charge, may_open)
        )
        radii = radii_of(old_lanes, curves, point.multiplier, shadow)
        floor = np.maximum(charge - _ROOM * radii.usual_excess, 0.0) * may_open[:, None]
        if self._lists.lists_all(int(np.count_nonzero(own.status != CLOSED))):
            floor = 0 * floor
        price = chain.at_markets(floor, may_open)
        self._lists.instance = chain.folded_by_market(price)
        highest = math.inf if highest_floor is None else highest_floor[:count]
        own = self._lists.around(curves, own, radii, shadow, pins, None, highest)[0]
        own = own._replace(
            lanes=self.with_prices(own.lanes, -price),
            price_floor=0 * floor.ravel() if own.is_complete else floor.ravel(),
        )
        return chain.joined(own, network), None

    def make_room(self, relaxation: Relaxation) -> bool:
        assert relaxation.side is not None
        zones = len(relaxation.dual.centre)
        rows = Vectors._make(own[zones:] for own in relaxation.side.vectors)
        return self.widen(relaxation.network, relaxation.dual, rows)

    def widen(self, network: Network, dual: Dual, rows: Vectors) -> bool:
        count = self.chain.count
        own = dual._replace(shadow=dual.shadow[:count], openness=dual.openness[:count])
        is_pinched = self._lists.widen(self.chain.sites_of(network), own)
        _, floor, centre, weight, _, _, direction = map(self._charges, rows)
        push = weight * np.maximum(direction, 0.0) * ((centre <= floor) & (floor > 0))
        return is_pinched or push.sum() > _PINCHED * weight[0].sum()
