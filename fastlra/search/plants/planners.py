"""The heuristics that share a search with plants."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fastlra.arrays import Flags
from fastlra.bounds.relaxation import Relaxation
from fastlra.lanes.chain import Chain
from fastlra.lanes.site_limits import CLOSED
from fastlra.plans.snapshot import Snapshot
from fastlra.search.parameters import REGIONS, SITE_SEARCH
from fastlra.search.planners.allocators import Candidate
from fastlra.search.planners.protocol import Context, Heuristic
from fastlra.search.plants.allocator import ChainAllocator
from fastlra.search.regions import Regions, profiles_of, site_profiles
from fastlra.search.state import SearchState


class ChainContext(Context):
    """`first` is a plan of sites that was made before any step."""

    def __init__(self, chain: Chain, state: SearchState, seed: int, first: Snapshot | None) -> None:
        super().__init__(chain.sites, state, seed)
        self.chain, self.first, self.moves_sites = chain, first, True

    @cached_property
    def allocator(self) -> ChainAllocator:
        return ChainAllocator(self.chain, self.state)

    @property
    def settle_sites(self) -> Callable[[Relaxation, Flags], float] | None:
        rules = self.instance.rules
        return self.allocator.settle_sites if rules and rules.is_split else None

    def settle_leaf(self, plan: Snapshot) -> float:
        return self.allocator.settle_leaf(plan)

    def regions(self) -> Regions:
        chain, state = self.chain, self.state
        of_sites = site_profiles(self.instance, state.volume)
        of_plants = profiles_of(chain.supply.lane[:, :: chain.count // REGIONS.sample + 1])
        # Plants that make other products are no substitutes.
        of_plants = np.hstack([of_plants, np.isinf(chain.supply.making)])
        profiles = np.zeros((len(chain.status), max(of_sites.shape[1], of_plants.shape[1])))
        profiles[: chain.count, : of_sites.shape[1]] = of_sites
        profiles[chain.count :, : of_plants.shape[1]] = of_plants
        return Regions(chain.limits, profiles, state.relaxation.dual.value, False, has_levels=True)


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
        chain, first = self.chain, self.context.first
        if first is not None and self.state.best is None:
            is_open = np.append(first.is_open, chain.supply.status != CLOSED)
            shadow = np.append(first.shadow, np.zeros(len(chain.supply.status)))
            self.allocator.allocate(Candidate(Snapshot(*first[:2], is_open, shadow, 0 * shadow)))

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
        context, allocator, best = self.context, self.allocator, self.state.best
        start = allocator.rounded(relaxation)
        if allocator.is_new(start):
            found, rival = allocator.allocate(start), context.challenger
            if self.state.best is best and (rival is None or found.value > rival.value):
                context.challenger = found
        if self.state.best is None:
            # More plants make a first plan easier to find.
            is_open, own = start.plan.is_open.copy(), slice(self.chain.count, None)
            is_open[own] = relaxation.network.status[own] != CLOSED
            if allocator.is_new(start := start._replace(plan=start.plan._replace(is_open=is_open))):
                allocator.allocate(start)


CHAIN_HEURISTICS: list[type[Heuristic]] = [ChainRounding]
