"""The heuristics that share a search with plants."""

import numpy as np

from fastlra.arrays import Codes
from fastlra.bounds.relaxation import Relaxation
from fastlra.lanes.site_limits import CLOSED, FREE
from fastlra.plans.snapshot import Snapshot
from fastlra.search.parameters import SITE_SEARCH, SUPPLY
from fastlra.search.planners.allocators import Candidate
from fastlra.search.planners.protocol import Context, Heuristic, Share
from fastlra.search.plants.context import ChainContext
from fastlra.search.plants.flow_moves import ChainFlowMoves
from fastlra.search.plants.folded_moves import FoldedMoves
from fastlra.search.plants.location import locate_plants


class ChainHeuristic(Heuristic):
    context: ChainContext

    def __init__(self, context: ChainContext) -> None:
        super().__init__(context)
        self.chain, self.allocator = context.chain, context.allocator


class ChainRounding(ChainHeuristic):
    """Round a relaxation's average answer to whole sites and plants, and allocate the zones."""

    name = "rounding"
    _work_at_nodes = 0

    def at_start(self) -> None:
        if self.context.first is not None and self.state.best is None:
            self._try(Candidate(self.context.first), self.chain.status)
            if self.state.best is None and not self.context.settle_sites:
                self.allocator.settle(
                    self.context.whole(self.allocator.sites_of(self.instance, self.context.first))
                )

    def at_root(self, work: int) -> None:
        self._suggest(self.state.relaxation)

    def from_plan(self, plan: Snapshot, work: int) -> None:
        self.allocator.allocate(self.allocator.priced(plan, self.state.relaxation))
        self.at_root(work)

    def at_node(self, relaxation: Relaxation) -> None:
        state = self.state
        if relaxation.network.is_complete and not self.context.settle_sites:
            self.allocator.settle(self.allocator.rounded(relaxation).plan)
        if self._work_at_nodes <= SITE_SEARCH.rounding_share * state.work:
            before = state.work
            self._suggest(relaxation)
            self._work_at_nodes += state.work - before

    def _suggest(self, relaxation: Relaxation) -> None:
        self._try(self.allocator.rounded(relaxation), relaxation.network.status)

    def _try(self, start: Candidate, status: Codes) -> None:
        context, allocator, best = self.context, self.allocator, self.state.best
        if allocator.is_new(start):
            found, rival = allocator.allocate(start), context.challenger
            if self.state.best is best and (rival is None or found.value > rival.value):
                context.challenger = found
        if self.state.best is None:
            # More plants make a first plan easier to find.
            is_open, own = start.plan.is_open.copy(), slice(self.chain.count, None)
            is_open[own] = status[own] != CLOSED
            if allocator.is_new(start := start._replace(plan=start.plan._replace(is_open=is_open))):
                allocator.allocate(start)


class PlantMoves(ChainHeuristic):
    """The best plants for what the incumbent's sites now send out."""

    name = "plant_moves"
    _last_sites = b""

    @staticmethod
    def suits(context: Context) -> bool:
        assert isinstance(context, ChainContext)
        has_choice = (context.chain.supply.status == FREE).any()
        return bool(has_choice) and len(context.state.volume) > SUPPLY.tiny_zones

    def share(self) -> Share:
        return Share(*SUPPLY.plant_shares)

    def explore(self, work: int) -> None:
        self.at_root(work)

    def at_root(self, work: int) -> None:
        state, supply, start = self.state, self.chain.supply, self.allocator.incumbent()
        if start is None or state.best is None or state.best.routed is None:
            return
        if (sites := start.plan.is_open.tobytes()) == self._last_sites:
            return
        self._last_sites, routed = sites, state.best.routed
        cells, at = np.unique(routed.site * supply.shape[1] + routed.commodity, return_inverse=True)
        cost = supply.costs(np.arange(len(supply.status)), *np.divmod(cells, supply.shape[1]))
        terms = self.context.search, SUPPLY.plant_steps, self.context.seed
        found = locate_plants(self.chain, cost, np.bincount(at, routed.units).astype(float), *terms)
        state.work += SUPPLY.work_per_location + SUPPLY.plant_steps * 100 * cost.size
        if found is not None:
            is_open = np.append(start.plan.is_open[: self.chain.count], found.is_open)
            if self.allocator.is_new(
                start := start._replace(plan=start.plan._replace(is_open=is_open))
            ):
                self.allocator.allocate(start)


CHAIN_HEURISTICS: list[type[Heuristic]] = [ChainRounding, PlantMoves, ChainFlowMoves, FoldedMoves]
