"""Sites and their plants as one network. A plant is a site with no lanes, after all the others."""

from typing import Any

import numpy as np

from fastlra.arrays import Floats
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import Lanes, Network
from fastlra.lanes.site_limits import SiteLimits, side_by_side
from fastlra.lanes.supply import Supply
from fastlra.pricing.curves import ORIGIN, Curves, profits_at


class Chain:
    """`sites` must have had its capacities limited."""

    def __init__(self, sites: Instance, supply: Supply, curves: Curves) -> None:
        self.sites, self.supply, self.count = sites, supply, len(sites.status)
        plants, total = len(supply.status), 1.1 * curves.total_volume()
        self.plant_capacity = np.minimum(supply.capacity, total)
        self.capacity = np.append(sites.capacity, self.plant_capacity)
        self.fixed_cost = np.append(sites.fixed_cost, supply.fixed_cost)
        self.status = np.append(sites.status, supply.status)
        any_count = SiteLimits(np.zeros(plants, np.int64), np.array([[-1, 0, plants]]))
        self.limits = side_by_side([sites.limits, any_count])
        self.last_levels: tuple[SiteLimits, Any] | None = None
        # No site sends out more than this, in all and of each commodity.
        self.most_sent = np.minimum(sites.capacity, total)
        self.commodity_volume = supply.volumes(profits_at(curves, curves.axis[:, ORIGIN].copy())[1])
        if not curves.is_elastic:
            self.most_sent = np.minimum(self.most_sent, sites.least.sum() * (1 + 1e-9))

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
