"""One transportation problem from several pieces: periods, and in each the sites and the plants.

With plants, a site's capacity becomes a zone. What the site leaves idle it supplies itself, at no
cost, and the rest must come from plants. While the site is shut, a free source stands in.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.heuristics.allocate.transport import Demands, Ground, Model, Routes
from fastlra.heuristics.sites.groups import Groups, bar_overflow, lowest
from fastlra.lanes.chain import Chain
from fastlra.model.tolerance import LoadLimits
from fastlra.runtime.workers import Workers

# A site lists the lanes from about so many open plants.
_PLANT_CHOICES = 8


class Piece(NamedTuple):
    demands: Demands
    routes: Routes
    # For each site, and then each plant.
    capacity: Floats
    min_load: Floats
    is_open: Flags
    price: Floats
    # With plants, the sites' capacities are so many last demands.
    rooms: int = 0

    def with_far_price(self, price: float) -> "Piece":
        """With the service's price in the costs, in place of its budget."""
        routes = self.routes._replace(
            cost=self.routes.cost + price * self.routes.far, far=0 * self.routes.far
        )
        return self._replace(
            demands=self.demands._replace(worth=self.demands.worth + price), routes=routes
        )

    def times(self, weight: float) -> "Piece":
        return self._replace(
            demands=self.demands._replace(worth=self.demands.worth * weight),
            routes=self.routes._replace(cost=self.routes.cost * weight),
            price=self.price * weight,
        )


def sites_piece(
    groups: Groups, demands: Demands, sites: Ints, is_open: Flags, price: Floats, far_price: float
) -> Piece:
    """`demands` are the groups', or several for each. `is_open` and `price` are of all sites."""
    own, count = (
        groups.routes(sites, is_open[sites], price[sites], far_price),
        len(groups.demands.volume),
    )
    steps = len(demands.volume) // count
    zone = (own.zone + count * np.arange(steps)[:, None]).ravel()
    routes = Routes(
        zone, np.tile(own.site, steps), np.tile(own.cost, steps), np.tile(own.far, steps)
    )
    table = groups.instance.problem.sites
    capacity = np.minimum(table.capacity[sites], demands.volume.sum() * (1 + 1e-9))
    return Piece(
        demands,
        routes,
        capacity,
        np.minimum(table.min_load[sites], capacity),
        is_open[sites],
        price[sites],
    )


def with_plants_piece(
    chain: Chain,
    groups: Groups,
    demands: Demands,
    members: Ints,
    is_open: Flags,
    price: Floats,
    far_price: float,
) -> Piece:
    """As `sites_piece`, and then the plants. It needs one commodity, and drops least loads."""
    count, price = chain.count, price.clip(0)
    sites, plants = members[members < count], members[members >= count] - count
    cost = chain.supply.costs(plants, sites, 0 * sites)
    key, opened = cost + price[count + plants, None], is_open[count + plants]
    price[sites] += np.nan_to_num(key[opened].min(axis=0, initial=math.inf), posinf=0.0)
    own = sites_piece(groups, demands, sites, is_open, price, far_price)
    is_listed = lowest(key, _PLANT_CHOICES * len(plants) // max(opened.sum(), 1))
    is_listed[opened] |= lowest(key[opened], _PLANT_CHOICES)
    (plant, site), every = np.nonzero(is_listed & (cost < math.inf)), np.arange(len(sites))
    paid, room = (
        np.append(cost[plant, site], 0.0 * every),
        own.capacity + 1e-12 * demands.volume.sum(),
    )
    more = (
        len(demands.volume) + np.append(site, every),
        np.append(len(sites) + plant, every),
        paid,
        0 * paid,
    )
    return Piece(
        Demands._make(map(np.append, demands, (room, room + math.inf))),
        Routes._make(map(np.append, own.routes, more)),
        np.append(room, chain.supply.given_capacity[plants]),
        np.zeros(len(members)),
        is_open[members],
        price[members],
        len(sites),
    )


def joined_model(
    pieces: list[Piece],
    fixed_cost: Floats,
    is_free: Flags,
    workers: Workers,
    budget: float = math.inf,
    has_radius: bool = False,
) -> Model:
    """The pieces have the same sites and plants. After all their copies comes the free source."""
    width, rooms, free = len(pieces[0].price), pieces[0].rooms, len(fixed_cost)
    ends = np.cumsum([len(own.demands.volume) for own in pieces])
    routes = [
        own.routes._replace(
            zone=own.routes.zone + end - len(own.demands.volume), site=own.routes.site + at * width
        )
        for at, (own, end) in enumerate(zip(pieces, ends, strict=True))
    ]
    stand_ins = (ends[:, None] + np.arange(-rooms, 0)).ravel()
    routes.append(Routes(stand_ins, 0 * stand_ins + free, 0.0 * stand_ins, 0.0 * stand_ins))
    demands = Demands._make(map(np.concatenate, zip(*(own.demands for own in pieces), strict=True)))
    capacity, min_load, is_open, price = (
        np.append([getattr(own, field) for own in pieces], last)
        for field, last in (
            ("capacity", math.inf),
            ("min_load", 0.0),
            ("is_open", True),
            ("price", 0.0),
        )
    )
    ground = Ground(
        np.append(fixed_cost, 0.0),
        np.append(is_free, False),
        demands.volume.sum(),
        has_radius,
        workers,
    )
    all_routes = Routes._make(map(np.concatenate, zip(*routes, strict=True)))
    model = Model(
        ground,
        np.arange(free + 1),
        demands,
        all_routes,
        is_open,
        price,
        LoadLimits(capacity, min_load, budget),
    )
    bar_overflow(model)
    own, place = model.net.sites, np.arange(free) % width
    own["level"][:free], own["level"][free] = (place >= rooms) & (rooms > 0), 2
    sites, lanes = np.flatnonzero(place < rooms), model.net.start[free] + np.arange(len(stand_ins))
    own["stand_in"][sites] = lanes
    model.net.lanes["own_cost"][lanes] = np.where(is_open[sites], 2 * model.net.totals["big"], 0.0)
    return model
