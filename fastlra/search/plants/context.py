"""What the heuristics and the tree are given where there are plants."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.bounds.relaxation import Point
from fastlra.lanes.chain import Chain
from fastlra.plans.snapshot import Snapshot, with_plants
from fastlra.search.parameters import REGIONS
from fastlra.search.planners.protocol import Context
from fastlra.search.plants.allocator import ChainAllocator
from fastlra.search.plants.location import Search
from fastlra.search.regions import Regions, profiles_of, site_profiles
from fastlra.search.state import SearchState


class ChainContext(Context):
    """`first` is a plan of sites that was made before any step."""

    def __init__(
        self, chain: Chain, state: SearchState, seed: int, first: Snapshot | None, search: Search
    ) -> None:
        super().__init__(chain.sites, state, seed, moves_sites=True)
        self.chain, self.first = chain, first
        self.search, self.status, rules = search, chain.status, chain.sites.rules
        # Whether the whole chain is one transportation problem.
        self.is_one_flow = state.valuation.pricer is None and chain.supply.shape[1] == 1
        self.is_one_flow &= bool(self.instance.least.any()) and not (rules and rules.min_load.any())

    @cached_property
    def allocator(self) -> ChainAllocator:
        return ChainAllocator(self.chain, self.state)

    @property
    def settle_sites(self) -> Callable[[Point, Flags], float] | None:
        rules = self.instance.rules
        return self.allocator.settle_sites if rules and rules.is_split else None

    def whole(self, plan: Snapshot) -> Snapshot:
        return with_plants(plan, self.chain.supply, None, None)

    def settle_leaf(self, plan: Snapshot) -> float:
        return self.allocator.settle_leaf(plan)

    def regions(self) -> Regions:
        chain, merit = self.chain, self.state.relaxation.dual.value
        level = (np.arange(len(merit)) >= chain.count).astype(np.int64)
        return Regions(chain.limits, chain_profiles(chain, self.state.volume), merit, False, level)


def chain_profiles(chain: Chain, volume: Floats) -> Floats:
    """`site_profiles`, and after them the plants' by their supply lanes."""
    of_sites = site_profiles(chain.sites, volume)
    of_plants = profiles_of(chain.supply.lane[:, :: chain.count // REGIONS.sample + 1])
    # Plants that make other products are no substitutes.
    of_plants = np.hstack([of_plants, np.isinf(chain.supply.making)])
    profiles = np.zeros((len(chain.status), max(of_sites.shape[1], of_plants.shape[1])))
    profiles[: chain.count, : of_sites.shape[1]] = of_sites
    profiles[chain.count :, : of_plants.shape[1]] = of_plants
    return profiles
