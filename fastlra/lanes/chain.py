"""Sites and their plants as one network. A plant is a site with no lanes, after all the others."""

import copy
import math

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.lanes.instance import Instance
from fastlra.lanes.markets import Markets, markets_of
from fastlra.lanes.network import Lanes, Network
from fastlra.lanes.site_limits import CLOSED, OPEN, SiteLimits, side_by_side
from fastlra.lanes.supply import Supply
from fastlra.pricing.curves import Curves

# More areas give a tighter bound, and slower steps. Each has a row for each plant and commodity.
_MOST_AREAS, _MOST_ROWS = 100, 10_000


class Chain:
    """`sites` must have had its capacities limited."""

    def __init__(self, sites: Instance, supply: Supply, curves: Curves, periods: int = 1) -> None:
        self.sites, self.supply, self.count = sites, supply, len(sites.status)
        plants, total = len(supply.status), 1.1 * curves.total_volume()
        self.plant_capacity = np.minimum(supply.capacity, total)
        self.capacity = np.append(sites.capacity, self.plant_capacity)
        self.fixed_cost = np.append(sites.fixed_cost, supply.fixed_cost)
        self.status = np.append(sites.status, supply.status)
        self.limits = side_by_side([sites.limits, SiteLimits.none(plants)])
        areas = min(_MOST_AREAS, _MOST_ROWS // (plants * supply.shape[1] * math.isqrt(periods)))
        self.use(markets_of(sites, supply, curves.most_volumes(), max(areas, 1)))
        # A price of supply that no zone would pay, and that no plan could afford a required one.
        dearest = sum(own[own < np.inf].max(initial=0.0) for own in (supply.lane, supply.making))
        money = np.abs(curves.values[:, 0]).sum() + np.abs(self.fixed_cost).sum()
        self.never = 1e3 * float(dearest + money / (total or 1.0)) or 1.0

    def use(self, markets: Markets) -> None:
        self.markets, self.is_one_each = markets, bool((np.diff(markets.mix.start) == 1).all())
        self.making = np.ascontiguousarray(self.supply.making[:, markets.commodity])
        self.base = np.ascontiguousarray(self.supply.base[:, markets.commodity])

    def decided(self, is_open: Flags) -> "Chain":
        """With just these sites and plants open, and their own costs spent."""
        twin, status = copy.copy(self), np.where(is_open, OPEN, CLOSED).astype(np.int8)
        twin.status, twin.fixed_cost = status, np.zeros(len(status))
        twin.sites = self.sites.with_sites(status[: self.count], twin.fixed_cost[: self.count])
        twin.supply = self.supply.with_plants(status[self.count :], twin.fixed_cost[self.count :])
        return twin

    def at_markets(self, charge: Floats, is_open: Flags) -> Floats:
        """Sites × markets: the price of supply, where plants × markets have this `charge`."""
        least = np.full(self.base.shape, np.inf)
        for plant in np.flatnonzero(is_open):
            own = self.supply.lane[plant, :, None] + self.making[plant] + charge[plant]
            np.minimum(least, own, out=least)
        return np.where(least < np.inf, np.maximum(least - self.base, 0.0), self.never)

    def folded_by_market(self, price: Floats) -> Instance:
        """The sites alone, with the supply at this price for each site and market."""
        markets = self.markets
        return self.sites.surcharged(markets.by_product, price[:, markets.market], markets.product)

    def folded(self, price: Floats) -> Instance:
        """The sites alone, with the supply at this price for each site and commodity."""
        supply = self.supply
        price = np.where(price < np.inf, price, supply.unsupplied)
        return self.sites.surcharged(supply.product_mix, price[:, supply.commodity_of])

    def joined(self, network: Network, whole: Network | None = None) -> Network:
        """The sites' `network` with the plants added. Statuses and limits may come from `whole`."""
        lanes, plants = network.lanes, len(self.supply.status)
        return network._replace(
            lanes=lanes._replace(start=np.append(lanes.start, np.full(plants, lanes.start[-1]))),
            capacity=self.capacity,
            fixed_cost=self.fixed_cost,
            status=whole.status if whole else np.append(network.status, self.supply.status),
            shadow_floor=np.append(network.shadow_floor, np.zeros(plants)),
            limits=whole.limits if whole else self.limits,
        )

    def sites_of(self, network: Network) -> Network:
        """A joined network less its plants."""
        return network._replace(
            lanes=self.site_lanes(network.lanes),
            capacity=self.sites.capacity,
            fixed_cost=self.sites.fixed_cost,
            status=network.status[: self.count],
            shadow_floor=network.shadow_floor[: self.count],
            limits=self.sites.limits,
        )

    def site_lanes(self, lanes: Lanes) -> Lanes:
        return lanes._replace(start=lanes.start[: self.count + 1])
