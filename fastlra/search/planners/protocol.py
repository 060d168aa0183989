"""What every heuristic offers the search, and what the search gives it."""

from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.bounds.relaxation import Point, Relaxation
from fastlra.heuristics.allocate.by_prices import MANY_ZONES, has_many_zones
from fastlra.lanes.instance import Instance
from fastlra.plans.snapshot import Snapshot
from fastlra.search.planners.allocators import Allocator, Candidate, FlowAllocator, PriceAllocator
from fastlra.search.regions import Regions, site_profiles
from fastlra.search.state import SearchState


class Share(NamedTuple):
    """A heuristic's first and least share of a round's work, and the least work that it can use."""

    first: float
    least: float
    least_work: int = 0


class Context:
    """What the heuristics of one solve have in common."""

    def __init__(
        self, instance: Instance, state: SearchState, seed: int, moves_sites: bool = False
    ) -> None:
        self.instance, self.state, self.seed = instance, state, seed
        # Before any fixing.
        self.status = instance.status
        # Only flows can keep least loads and a service, or split a zone.
        self.needs_flows = instance.rules is not None and instance.rules.total > 0
        # Whether plans improve by moves of sites, with zones allocated in bulk, or by single zones.
        self.moves_sites = moves_sites or self.needs_flows or self._has_bulk()
        # The best other sites that a relaxation has suggested and no search has started from.
        self.challenger: Candidate | None = None
        # Until some plan fits, one that does not, for a search to go on from.
        self.misfit: Snapshot | None = None
        self.is_first_batch, self.has_tree = True, False

    def _has_bulk(self) -> bool:
        instance, state = self.instance, self.state
        if instance.has_spare_sites:
            has_many = state.best is not None and has_many_zones(state.best.plan)
            return instance.is_uncapacitated or not state.network.is_complete or has_many
        is_fixed = not (state.valuation.curves.is_elastic or instance.is_uncapacitated)
        return is_fixed and len(state.volume) > MANY_ZONES * len(instance.status)

    @cached_property
    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @cached_property
    def allocator(self) -> Allocator:
        return (FlowAllocator if self.needs_flows else PriceAllocator)(self.instance, self.state)

    @property
    def plan_shadow(self) -> Floats:
        """The sites' prices in the best plan. With fixed volumes, only the allocator has them."""
        best, state = self.state.best, self.state
        if best is None or not (self.moves_sites or state.valuation.pricer):
            return state.relaxation.dual.shadow
        incumbent = self.allocator.incumbent() if self.moves_sites else None
        return (incumbent or best).plan.shadow

    @property
    def settle_sites(self) -> Callable[[Point, Flags], float] | None:
        """Where zones are split, what finds the best plan on given sites, and a bound on it."""
        rules = self.instance.rules
        if rules is None or not rules.is_split:
            return None
        assert isinstance(self.allocator, FlowAllocator)
        return self.allocator.settle_sites

    def is_settled(self, is_open: Flags) -> bool:
        """Whether `settle_sites` can do no more for these sites."""
        return True

    def whole(self, plan: Snapshot) -> Snapshot:
        """A plan of sites alone, as the heuristics take it."""
        return plan

    def settle_leaf(self, plan: Snapshot) -> float:
        return self.state.settle_leaf(plan)

    def regions(self) -> Regions:
        """Sets of sites for the tree to branch on."""
        instance, state = self.instance, self.state
        profiles, merit = site_profiles(instance, state.volume), state.relaxation.dual.value
        return Regions(instance.limits, profiles, merit, instance.has_service)


class Heuristic:
    """A way to find plans, which it offers to the state. Each method is one moment of the search.

    A heuristic leaves out the moments at which it has nothing to do.
    """

    name: ClassVar[str]
    # Its share of the work on plans that follows a batch of steps.
    root_share = 1.0

    def __init__(self, context: Context) -> None:
        self.context, self.instance, self.state = context, context.instance, context.state

    @staticmethod
    def suits(context: Context) -> bool:
        return True

    def at_start(self) -> None:
        """Before the first step."""

    def at_root(self, work: int) -> None:
        """After a batch of steps on the whole problem."""

    def from_plan(self, plan: Snapshot, work: int) -> None:
        """Go on from a plan that came from elsewhere, such as a warm start."""

    def before_nodes(self) -> None:
        """Before the tree takes a turn."""

    def at_node(self, relaxation: Relaxation) -> None:
        """After the steps on a node of the tree."""

    def share(self) -> Share | None:
        """What it asks for once the tree has begun. `explore` gets that work."""
        return None

    def explore(self, work: int) -> None:
        """Take a turn beside the tree."""
