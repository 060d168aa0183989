"""Anneal sites and plants together, on one transportation problem."""

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.heuristics.allocate.transport import Model
from fastlra.heuristics.sites.pieces import joined_model, with_plants_piece
from fastlra.lanes.site_limits import FREE, SiteLimits, side_by_side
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
        chain, groups, rules = self.chain, self.groups, self.groups.rules
        piece = with_plants_piece(chain, groups, groups.demands, members, is_open, price, far_price)
        terms = self.instance.workers, rules.usual.budget, rules.has_radius
        return joined_model(
            [piece], chain.fixed_cost[members], chain.status[members] == FREE, *terms
        )
