"""From a `Problem` to what the search starts with: curves, a network and first multipliers."""

import math

import numpy as np

from fastlra.arrays import Floats
from fastlra.model.problem import Problem
from fastlra.model.zones import FixedZones
from fastlra.pricing.curves import LEAST, ORIGIN, STEP, Curves, least_orders, lines
from fastlra.search.clearing import clearing_prices, profits_at
from fastlra.search.dice import Dice
from fastlra.search.listing import Listing, list_lanes
from fastlra.search.network import CLOSED, FREE, OPEN, Lanes, Network, narrowed, natural_floor
from fastlra.search.store import open_store
from fastlra.workers import Workers

# Fractional volumes that add up to a capacity must fit it, however their sum rounds.
_ALLOWANCE = 1 + 1e-12


def least_volumes(problem: Problem) -> Floats:
    zones = problem.zones
    return zones.demand.copy() if isinstance(zones, FixedZones) else least_orders(zones).sum(axis=0)


def fixed_curves(zones: FixedZones, origin: Floats) -> Curves:
    price = 0.0 if zones.price is None else zones.price
    return lines(origin, (price - origin) * zones.demand, zones.demand)


class Ground:
    """What every network of one problem has in common. `least` is each zone's least volume."""

    def __init__(self, problem: Problem, least: Floats, workers: Workers) -> None:
        sites = problem.sites
        self.problem, self.least, self.workers = problem, least, workers
        self.required = problem._required.copy()
        self.status = np.full(len(sites), FREE, dtype=np.int8)
        if not (sites.status == "candidate").all():
            self.status[sites.status == "open"] = OPEN
            self.status[sites.status == "closed"] = CLOSED
        if problem.zones.pinned_site is not None:
            self.status[problem._pins[problem._pins >= 0]] = OPEN
        # Whole numbers add up exactly, and the knapsack is quicker with them.
        is_whole = (least == np.floor(least)).all()
        self.store = open_store(problem, sites.capacity * (1.0 if is_whole else _ALLOWANCE))
        self.capacity = self.store.capacity
        self.fixed_cost = sites.fixed_cost / problem.horizon
        self.no_price = np.where(self.status == CLOSED, math.inf, 0.0)

    def limit_capacity(self, curves: Curves) -> None:
        """Cut capacity that can never bind, so that no sum holds `inf`."""
        self.capacity = np.minimum(self.store.capacity, np.ceil(1.01 * curves.total_volume()) + 0.0)

    def all_lanes(self) -> Listing:
        return list_lanes(self.store, self.least, self.no_price, len(self.status), self.workers)

    def network(self, by_zone: Lanes, toll: Floats | None = None, floor: Floats | None = None) -> Network:
        """The network on these lanes. Without `toll` and `floor` they must be all the lanes."""
        problem, sites, required = self.problem, len(self.status), self.required
        network = Network(
            by_zone.transposed(sites),
            self.capacity,
            self.fixed_cost,
            self.status.copy(),
            required,
            problem._pins >= 0,
            np.zeros(sites) if toll is None else toll,
            natural_floor(required) if floor is None else floor,
            min(problem.min_sites, sites + 1),
            sites if problem.max_sites is None else min(problem.max_sites, sites),
            float(self.least[required].sum()),
        )
        return network

    def first_prices(self, curves: Curves, rounds: int, dice: Dice) -> Floats:
        """Each site's price of capacity, fixed cost included, before any subgradient step."""
        lowest = np.where(self.status == FREE, self.fixed_cost / np.maximum(self.capacity, 1e-100), self.no_price)
        scale = self._price_scale(curves, lowest)
        store = self.store._replace(capacity=self.capacity)
        return clearing_prices(store, curves, self.required, lowest, scale, rounds, dice, self.workers)

    def _price_scale(self, curves: Curves, lowest: Floats) -> float:
        """About how high a shadow price might have to go."""
        if curves.is_elastic:
            return float(curves.axis[:, STEP].mean()) * curves.values.shape[1]
        # Medians, since one huge cost that stands for "never" must not set the scale.
        some = np.linspace(0, len(self.least) - 1, min(len(self.least), 64)).astype(np.int64)
        costs = np.sort(self.problem.lane_cost(some[:, None], np.arange(len(lowest))) + self.store.site_cost + lowest, axis=1)
        near = costs[:, : max(len(lowest) // 4, 2)]
        spread = (near - np.where(near[:, :1] < math.inf, near[:, :1], 0.0))[near < math.inf]
        scale = 2 * float(np.quantile(spread, 0.5, method="higher")) if len(spread) else 0.0
        is_optional = ~self.required & (self.least > 0)
        if is_optional.any():
            scale = max(scale, float(np.median(curves.values[is_optional, 0] / self.least[is_optional])))
        return scale

    def first_multipliers(self, curves: Curves, lowest_cost: Floats) -> tuple[Floats, Floats]:
        """What each zone earns at its best site, price included, and its weight in a step."""
        profit, volume = np.empty((2, len(self.least)))
        profits_at(curves, lowest_cost, profit, volume)
        mean = float(volume.mean())
        weight = np.maximum(volume, 0.2 * mean) if mean > 0 else np.ones(len(volume))
        return np.where(profit > -math.inf, profit, 0.0), weight
