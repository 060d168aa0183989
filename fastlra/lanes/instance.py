"""What every network of one problem has in common: its sites, its rules and its lanes."""

import math

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.lanes.listing import Listing, list_lanes
from fastlra.lanes.network import OPEN, Lanes, Network, natural_floor
from fastlra.lanes.store import open_store
from fastlra.model.problem import Problem
from fastlra.pricing.curves import Curves
from fastlra.workers import Workers

# Fractional volumes that add up to a capacity must fit it, however their sum rounds.
_ALLOWANCE = 1 + 1e-12
# By status: a price that bars the lanes of closed sites, and leaves the others as they are.
_NO_PRICE = np.array([0.0, 0.0, math.inf])


class Instance:
    """`least` is each zone's least volume. Money is per period."""

    def __init__(self, problem: Problem, least: Floats, workers: Workers) -> None:
        sites = problem.sites
        self.problem, self.least, self.workers = problem, least, workers
        self.required, self.pins = problem._required.copy(), problem._pins
        self.any_required = np.count_nonzero(self.required) > 0
        self.status = sites._codes.copy()
        self.fixed_cost = sites.fixed_cost / problem.horizon
        self.no_price = _NO_PRICE[self.status]
        if problem.zones.pinned_site is not None:
            self.status[self.pins[self.pins >= 0]] = OPEN
        # Whole numbers add up exactly, and the knapsack is quicker with them.
        self._given = sites.capacity * (_ALLOWANCE if np.count_nonzero(least % 1) else 1.0)
        self.capacity = self._given.copy()
        self.store = open_store(problem, self.capacity)

    def limit_capacity(self, curves: Curves) -> None:
        """Cut capacity that can never bind, so that no sum holds `inf`."""
        np.minimum(self._given, math.ceil(1.1 * curves.total_volume()), out=self.capacity)

    def list_lanes(
        self,
        price: Floats,
        most: Ints,
        kept: Lanes | None = None,
        shake: tuple[np.random.Generator, float] | None = None,
    ) -> Listing:
        """`listing.list_lanes`, with closed sites barred."""
        return list_lanes(
            self.store, self.least, price + self.no_price, most, self.workers, kept, shake
        )

    def network(
        self, by_zone: Lanes, toll: Floats | None = None, floor: Floats | None = None
    ) -> Network:
        """The network on these lanes. Without `toll` and `floor` they must be all the lanes."""
        problem, sites, required = self.problem, len(self.status), self.required
        return Network(
            by_zone.transposed(sites),
            self.capacity,
            self.fixed_cost,
            self.status,
            required,
            self.pins >= 0,
            np.zeros(sites) if toll is None else toll,
            natural_floor(required) if floor is None else floor,
            problem.min_sites,
            sites if problem.max_sites is None else min(problem.max_sites, sites),
            float(self.least.dot(required)) if self.any_required else 0.0,
        )
