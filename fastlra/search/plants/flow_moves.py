"""Anneal sites and plants together, on one transportation problem.

A site's capacity becomes a zone. What the site leaves idle it supplies itself, at no cost, and the
rest must come from plants. While the site is shut, a free source stands in.
"""

import math

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.heuristics.allocate.transport import Demands, Ground, Model, Routes
from fastlra.heuristics.sites.groups import lowest
from fastlra.lanes.site_limits import FREE, OPEN, SiteLimits, side_by_side
from fastlra.model.tolerance import LoadLimits
from fastlra.search.parameters import FLOW_MOVES, SUPPLY
from fastlra.search.planners.flow_moves import FlowMoves
from fastlra.search.planners.protocol import Context, Share
from fastlra.search.plants.context import ChainContext


class ChainFlowMoves(FlowMoves):
    def __init__(self, context: ChainContext) -> None:
        super().__init__(context)
        self.chain = context.chain

    @staticmethod
    def suits(context: Context) -> bool:
        assert isinstance(context, ChainContext)
        return context.is_one_flow and (
            context.needs_flows or len(context.state.volume) > SUPPLY.tiny_zones
        )

    def share(self) -> Share:
        own = super().share()
        return own if self.context.needs_flows else Share(*SUPPLY.flow_shares, own.least_work)

    def in_play(self, is_open: Flags) -> Ints:
        is_core, count = is_open.copy(), self.chain.count
        for level in (slice(count), slice(count, None)):
            size = FLOW_MOVES.core_per_site * int(is_open[level].sum()) + SUPPLY.core_extra
            is_core[level] = self.core(is_open[level], size, level)
        return np.flatnonzero(is_core) if is_core[:count].any() else np.empty(0, np.int64)

    def limits_on(self, members: Ints, is_open: Flags) -> SiteLimits:
        sites = members[members < self.chain.count]
        own = self.instance.limits.of_part(sites, is_open[: self.chain.count], has_slack=True)
        return side_by_side([own, SiteLimits.none(len(members) - len(sites) + 1)])

    def model(self, members: Ints, is_open: Flags, price: Floats, far_price: float) -> Model:
        chain, groups, count, rules = self.chain, self.groups, self.chain.count, self.groups.rules
        sites, plants = members[members < count], members[members >= count] - count
        cost = chain.supply.costs(plants, sites, 0 * sites)
        key, opened = cost + price[count + plants, None], is_open[count + plants]
        at_site = np.nan_to_num(key[opened].min(axis=0, initial=math.inf), posinf=0.0)
        price = np.append(price[members].clip(0), 0.0)
        price[: len(sites)] += at_site
        routes = groups.routes(sites, is_open[sites], price[: len(sites)], far_price)
        is_listed = lowest(key, SUPPLY.plant_choices * len(plants) // max(opened.sum(), 1))
        is_listed[opened] |= lowest(key[opened], SUPPLY.plant_choices)
        plant, site = np.nonzero(is_listed & (cost < math.inf))
        zones, free = len(groups.demands.volume), len(members)
        room, every = np.minimum(rules.usual.capacity[sites], rules.total), np.arange(len(sites))
        source = np.concatenate([len(sites) + plant, every, np.full(len(sites), free)])
        paid = np.concatenate([cost[plant, site], 0.0 * every, 0.0 * every])
        more = zones + np.concatenate([site, every, every]), source, paid, 0 * paid
        demands = Demands._make(
            map(np.append, groups.demands, (room + 1e-12 * rules.total, room + math.inf))
        )
        capacity = np.concatenate(
            [demands.volume[zones:], chain.supply.given_capacity[plants], [math.inf]]
        )
        ground = Ground(
            np.append(chain.fixed_cost[members], 0.0),
            np.append(chain.status[members], OPEN) == FREE,
            float(demands.volume.sum()),
            rules.has_radius,
            self.instance.workers,
        )
        limits = LoadLimits(capacity, np.zeros(free + 1), rules.usual.budget)
        routes, opened = (
            Routes._make(map(np.append, routes, more)),
            np.append(is_open[members], True),
        )
        model = Model(ground, np.arange(free + 1), demands, routes, opened, price, limits)
        groups.bar_overflow(model)
        own = model.net.sites
        own["level"][len(sites) :], own["level"][free] = 1, 2
        own["stand_in"][: len(sites)] = lanes = model.net.start[free] + every
        model.net.lanes["own_cost"][lanes] = np.where(
            is_open[sites], 2 * model.net.totals["big"], 0.0
        )
        return model
