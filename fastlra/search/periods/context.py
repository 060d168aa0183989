"""What the heuristics and the tree are given where there are several periods."""

from collections.abc import Callable

import numpy as np

from fastlra.arrays import Flags
from fastlra.bounds.relaxation import Point
from fastlra.plans.snapshot import Snapshot
from fastlra.search.periods.allocator import PeriodsAllocator
from fastlra.search.periods.stack import Stack
from fastlra.search.planners.protocol import Context
from fastlra.search.plants.context import chain_profiles
from fastlra.search.regions import Regions, site_profiles
from fastlra.search.state import SearchState


class PeriodsContext(Context):
    """`first` has a plan for each stage, or None, that was made before any step."""

    def __init__(
        self, stack: Stack, state: SearchState, seed: int, first: list[Snapshot | None]
    ) -> None:
        super().__init__(stack.parts[0].instance, state, seed, moves_sites=True)
        self.stack, self.first, self.status = stack, first, stack.schedule.status.ravel()
        self.server = PeriodsAllocator(stack, state, seed)

    @property
    def settle_sites(self) -> Callable[[Point, Flags], float]:
        return self.server.settle_sites

    def is_settled(self, is_open: Flags) -> bool:
        return self.server.is_settled(is_open)

    def regions(self) -> Regions:
        stack, part = self.stack, self.stack.parts[0]
        volume = self.state.volume[stack.layout.members[0].zones]
        own = (
            site_profiles(part.instance, volume)
            if part.chain is None
            else chain_profiles(part.chain, volume)
        )
        level = np.tile(np.arange(stack.width) >= stack.sites, stack.stages).astype(np.int64)
        merit = stack.by_stage(self.state.relaxation.dual.value).ravel()
        return Regions(
            stack.schedule.master_limits(), np.tile(own, (stack.stages, 1)), merit, False, level
        )
