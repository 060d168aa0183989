"""Moves of sites and zones under given plants, by the heuristics that know nothing of plants."""

import math

import numpy as np

from fastlra.arrays import Floats
from fastlra.bounds.relaxation import Point
from fastlra.lanes.instance import Instance
from fastlra.search.parameters import SITE_MOVES, SUPPLY
from fastlra.search.planners.allocators import Candidate
from fastlra.search.planners.protocol import Context, Share
from fastlra.search.planners.site_search import SiteSearch
from fastlra.search.planning import Planning
from fastlra.search.plants.context import ChainContext
from fastlra.search.state import SearchState, Start


class FoldedMoves(SiteSearch):
    """The supply is folded into the sites' costs, at the plants' shadow prices."""

    name = "folded_moves"

    def __init__(self, context: ChainContext) -> None:
        super().__init__(context)
        self.chain, self.supplier = context.chain, context.allocator

    @staticmethod
    def suits(context: Context) -> bool:
        assert isinstance(context, ChainContext)
        is_covered = context.is_one_flow and context.needs_flows
        return not is_covered and len(context.state.volume) > SUPPLY.tiny_zones

    def share(self) -> Share:
        return Share(*SUPPLY.folded_shares, SITE_MOVES.work_per_zone * len(self.state.volume))

    def search(self, start: Candidate, work: int, gap: float) -> None:
        chain, state, joined, count = self.chain, self.state, start.plan, self.chain.count
        is_open, shadow = joined.is_open[count:], np.maximum(joined.shadow[count:], 0.0)
        if not is_open.any():
            return
        price = chain.supply.prices(is_open, shadow)
        folded = chain.folded(price)
        own, plan = self._state_of(folded, start, price), self.supplier.sites_of(folded, joined)
        first = None if folded.rules and folded.rules.is_split else own.offer(plan)
        context = Context(folded, own, int(self.random.integers(2**31)))
        if first is not None and context.moves_sites:
            context.allocator.adopt(
                Candidate(first.plan._replace(shadow=plan.shadow), start.far_price)
            )
        planning = Planning(context, {}, None)
        try:
            if first is None or not gap:
                planning.from_plan(plan, work)
            else:
                planning.before_nodes()
                moves = planning.moves()
                for move in moves:
                    move.run(int(work * move.share / sum(one.share for one in moves)))
        finally:
            state.work += own.work + SUPPLY.folding_steps * state.step_work(state.network)
        if (best := own.best) is not None and best is not first:
            found = joined._replace(
                site_of=best.plan.site_of, is_open=np.append(best.plan.is_open, is_open)
            )
            if best.value + self.supplier.offset(found.is_open, found.shadow) > state.value:
                self.supplier.reconsider(folded, start._replace(plan=found))

    def _state_of(self, folded: Instance, start: Candidate, price: Floats) -> SearchState:
        """The sites' part of the search, with the root's averages and about its bound."""
        chain, state, count = self.chain, self.state, self.chain.count
        root, network = state.relaxation, chain.sites_of(state.network)
        lanes, dual = network.lanes, root.dual
        cost = lanes.cost + chain.supply.mix.costs(
            price, lanes.other.astype(np.int64), lanes.owners()
        )
        keep = cost < math.inf
        network = network._replace(
            lanes=lanes._replace(cost=cost).only(keep),
            floor=network.natural_floor(network.required),
            price_floor=cost[:0],
        )
        # What the zones paid the plants in the relaxation, beyond these prices, is theirs again.
        offset, volume = self.supplier.offset(start.plan.is_open, start.plan.shadow), state.volume
        spared = dual.value[count:].clip(-1e300).dot(start.plan.is_open[count:]) - offset
        multiplier = dual.centre + volume * max(spared / volume.sum(), 0.0) * (dual.centre != 0)
        point = Point(multiplier, dual.shadow[:count], root.row_price[: int(network.has_service)])
        valuation, terms = (
            state.valuation.with_rules(folded),
            (state.allowance, state.rng, state.workers),
        )
        own = SearchState(network, None, valuation, Start(point, volume, state.metric), *terms)
        view = own.relaxation
        view.dual.value[:], view.dual.openness[:] = dual.value[:count], dual.openness[:count]
        view.dual.flow[:], view.dual.state[:] = dual.flow[keep], dual.state
        view.dual.state["bound"] -= offset
        view.read_state()
        return own
