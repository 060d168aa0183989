"""The plants as arrays. Money is per period, and volumes are in units of size."""

import copy

import numpy as np

from fastlra.arrays import Codes, Flags, Floats, Ints
from fastlra.lanes.site_limits import CLOSED, OPEN
from fastlra.model.access import plant_charges, status_codes, supply_costs_of
from fastlra.model.problem import Problem
from fastlra.model.searched import least_supply_costs, making_costs, unsupplied_cost
from fastlra.model.surcharge import Mix
from fastlra.model.tolerance import TOLERANCE, rounding


class Supply:
    """`mix` is that of the search's zones.

    Products that cost the same at every plant are one commodity. The zones' lanes already pay for
    the cheapest supply, the `base`, so every cost and price here is what comes on top of that.
    """

    def __init__(self, problem: Problem, mix: Mix) -> None:
        plants, charges = problem.plants, plant_charges(problem)
        assert plants is not None
        self.problem, self.product_mix = problem, mix
        making, first, commodity = np.unique(
            making_costs(problem), axis=1, return_index=True, return_inverse=True
        )
        self.commodity_of: Ints = commodity.ravel()
        self.mix = mix._replace(product=self.commodity_of[mix.product].astype(np.int32))
        if len(first) == 1:
            self.mix = Mix.of_one(0 * mix.start[1:], np.diff(mix.start) > 0)
        self.fixed_cost, self.status = charges.net / problem.horizon, status_codes(plants).copy()
        if charges.is_kept is not None:
            self.status[charges.is_kept] = OPEN
        self.given_capacity = plants.capacity
        # No load that `evaluate` accepts is above this.
        self.capacity = plants.capacity * (1 + TOLERANCE + rounding(len(mix.share)))
        is_usable = (self.status != CLOSED) & (plants.capacity > 0)
        # Plants × sites, and plants × commodities.
        self.lane = np.ascontiguousarray(np.where(is_usable, supply_costs_of(problem), np.inf).T)
        self.making = np.ascontiguousarray(making)
        base = least_supply_costs(problem)[:, first]
        self.base = np.ascontiguousarray(np.where(base < np.inf, base, 0.0))
        self.unsupplied = unsupplied_cost(problem)

    def with_plants(self, status: Codes, fixed_cost: Floats) -> "Supply":
        """The same with other statuses and costs. No plant that was shut may open."""
        twin = copy.copy(self)
        twin.status, twin.fixed_cost = status, fixed_cost
        return twin

    @property
    def shape(self) -> tuple[int, ...]:
        """Sites × commodities."""
        return self.base.shape

    def costs(self, plants: Ints, site: Ints, commodity: Ints) -> Floats:
        """A row for each plant, with a column for each pair of a site and a commodity."""
        full = self.lane[plants][:, site] + self.making[plants][:, commodity]
        return np.maximum(full - self.base[site, commodity], 0.0)

    def prices(self, is_open: Flags, shadow: Floats | float = 0.0) -> Floats:
        """Sites × commodities, each from its cheapest open plant at these shadow prices."""
        least, shadow = np.full(self.shape, np.inf), shadow + np.zeros(len(is_open))
        for plant in np.flatnonzero(is_open):
            full = self.lane[plant, :, None] + self.making[plant] - self.base
            np.minimum(least, np.maximum(full, 0.0) + shadow[plant], out=least)
        return least

    def volumes(self, volume: Floats) -> Floats:
        """The zones' volumes, added up by commodity."""
        every = np.arange(len(volume))
        return self.mix.loads(every, 0 * every, volume, (1, self.shape[1]))[0]
