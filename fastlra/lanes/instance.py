"""What every network of one problem has in common: its sites, its rules and its lanes."""

import copy
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from fastlra.arrays import Codes, Flags, Floats, Ints
from fastlra.lanes.listing import Listing, list_lanes
from fastlra.lanes.network import Lanes, Network, natural_floor
from fastlra.lanes.side_rules import SideRules
from fastlra.lanes.site_limits import CLOSED, OPEN, limits_of
from fastlra.lanes.store import Store, open_store
from fastlra.model.access import (
    has_flow_rules,
    is_quoted,
    pins_of,
    required_of,
    site_charges,
    site_unit_cost,
    status_codes,
    surcharge_of,
    worth_of,
)
from fastlra.model.lanes import arrays_of
from fastlra.model.problem import Problem
from fastlra.model.surcharge import Mix, Surcharge
from fastlra.model.tolerance import outer_limits
from fastlra.model.variants import surcharged, unchecked, with_charges, with_surcharge, with_worth
from fastlra.model.zones import FixedZones
from fastlra.pricing.curves import Curves
from fastlra.runtime.workers import Workers

Made = TypeVar("Made")
# Sites are spare where this many times the needed capacity, or the allowed count, is on offer.
_SPARE = 1.5
# By status: a price that bars the lanes of closed sites, and leaves the others as they are.
_NO_PRICE = np.array([0.0, 0.0, math.inf])


class Instance:
    """`least` is each zone's least volume. Money is per period.

    `outlay` is `fixed_cost` but never below 0, for the prices that heuristics start from.
    """

    def __init__(
        self, problem: Problem, least: Floats, workers: Workers, store: Store | None = None
    ) -> None:
        """`store` may be that of a problem with the same lanes."""
        sites = problem.sites
        self.problem, self.least, self.workers = problem, least, workers
        self.required, self.pins = required_of(problem).copy(), pins_of(problem)
        self.any_required = np.count_nonzero(self.required) > 0
        self.counts_costs = self.required | problem.minimises_cost
        self.status = status_codes(sites).copy()
        # Running and closing costs are in it, so it is below 0 where a site is dear to close.
        self.fixed_cost = self.outlay = site_charges(problem).net / problem.horizon
        if (is_kept := site_charges(problem).is_kept) is not None:
            self.status[is_kept], self.outlay = OPEN, np.maximum(self.fixed_cost, 0.0)
        self.no_price = _NO_PRICE[self.status]
        if problem.zones.pinned_site is not None:
            self.status[self.pins[self.pins >= 0]] = OPEN
        share = problem.service.share if problem.service else 0.0
        is_whole = isinstance(problem.zones, FixedZones) and not problem.split
        self._outer = outer_limits(sites.capacity, sites.min_load, share, least, is_whole)
        # No load that `evaluate` accepts is above this.
        self.capacity = self._outer.capacity.copy()
        # `limit_capacity` sets these. With spare sites, which open matters more than their prices.
        self.has_spare_sites = self.is_uncapacitated = False
        self.limits = limits_of(problem)
        self.required_volume = float(least[self.required].sum()) if self.any_required else 0.0
        self.rules = SideRules(problem, self._outer) if has_flow_rules(problem) else None
        self.has_service = self.rules is not None and self.rules.has_service
        self._made: dict[object, Any] = {}
        # The room that a zone needs at any one site. A split zone needs only some.
        self.least_room = np.minimum(least, 1e-300) if problem.split else least
        if self.rules:
            is_vast = (self.rules.min_load > self.rules.total) & (self.status != OPEN)
            self.status[is_vast], self.no_price[is_vast] = CLOSED, math.inf
            if self.has_service:
                self.required_volume = max(self.required_volume, self.rules.wanted)
        if store is None:
            self.store = open_store(problem, self.capacity)
        else:
            self.store = store._replace(capacity=self.capacity, pins=self.pins).with_costs_of(
                problem
            )

    def with_sites(self, status: Codes, fixed_cost: Floats) -> "Instance":
        """The same with other statuses and costs."""
        twin = copy.copy(self)
        twin.status, twin.no_price, twin._made = status, _NO_PRICE[status], {}
        twin.fixed_cost, twin.outlay = fixed_cost, np.maximum(fixed_cost, 0.0)
        twin.problem = with_charges(self.problem, fixed_cost * self.problem.horizon)
        return twin

    @property
    def landing(self) -> Floats:
        """What a unit costs at each site, before the lane."""
        return self.problem.unit_cost + site_unit_cost(self.problem.sites)

    @property
    def worth(self) -> Floats:
        """With known demand, what serving a unit brings."""
        assert isinstance(self.problem.zones, FixedZones)
        return worth_of(self.problem.zones)

    def use_worth(self, worth: Floats) -> None:
        self.problem = with_worth(self.problem, worth)
        self.rules = self.rules and SideRules(self.problem, self._outer)

    def side_rules(self) -> SideRules:
        """Known demand's, even where the problem has none that binds."""
        return self.rules or SideRules(self.problem, self._outer)

    def surcharged(self, mix: Mix, table: Floats, product: Ints | None = None) -> "Instance":
        """The same, with a further cost for each site and product.

        A `mix` of finer kinds than products needs the `product` of each.
        """
        twin, problem = copy.copy(self), self.problem
        if product is not None and (own := surcharge_of(problem)) is not None:
            problem = with_surcharge(problem, Surcharge(mix, own.table[:, product]))
        twin.problem = surcharged(problem, Surcharge(mix, table))
        twin.store, twin._made = self.store.with_costs_of(twin.problem), {}
        twin.__dict__.pop("_by_distance", None)
        if self.rules:
            twin.rules = SideRules(twin.problem, self._outer)
        return twin

    def once(self, make: Callable[["Instance"], Made]) -> Made:
        """`make(self)`, which is worked out on the first call only."""
        if make not in self._made:
            self._made[make] = make(self)
        return self._made[make]

    def limit_capacity(self, curves: Curves) -> None:
        """Cut capacity that can never bind, so that no sum holds `inf`."""
        volume = curves.total_volume()
        np.minimum(self._outer.capacity, float(math.ceil(1.1 * volume)), out=self.capacity)
        # A list is quicker than NumPy for few sites, and many take their time elsewhere.
        usable = self.capacity[self.status != CLOSED].tolist()
        self.has_spare_sites = (
            sum(usable) > _SPARE * volume or len(usable) > _SPARE * self.limits.max_sites
        )
        self.is_uncapacitated = min(usable, default=volume) >= volume

    def list_lanes(
        self,
        price: Floats,
        most: Ints,
        kept: Lanes | None = None,
        shake: tuple[np.random.Generator, float] | None = None,
    ) -> Listing:
        """`listing.list_lanes`, with closed sites barred."""
        return list_lanes(
            self.store, self.least_room, price + self.no_price, most, self.workers, kept, shake
        )

    @cached_property
    def _by_distance(self) -> Store:
        problem, free = self.problem, 0.0
        if is_quoted(problem.lanes):
            # The table still says which lanes there are.
            free = problem.lanes.base_cost.copy()
            rates = arrays_of(free)[-1]
            rates[rates < math.inf] = 0.0
        twin = unchecked(problem, lanes=problem.lanes.replace(cost_per_km=1.0, base_cost=free))
        if (own := surcharge_of(problem)) is not None:
            barred = np.where(own.table < math.inf, 0.0, math.inf)
            twin = with_surcharge(twin, own._replace(table=barred))
        return open_store(twin, self.capacity)._replace(site_cost=np.zeros(len(self.status)))

    def list_nearest(self, is_wanted: Flags, most: Ints) -> Lanes:
        """Each zone's `most` shortest lanes to these sites. The lanes must be a `Distance`.

        Under a service these matter, and with little or no cost for transport they are not the
        cheapest.
        """
        price = np.where(is_wanted, self.no_price, math.inf)
        lanes = list_lanes(self._by_distance, self.least_room, price, most, self.workers).by_zone
        cost = self.problem.lane_cost(lanes.owners(), lanes.other.astype(np.int64))
        return lanes._replace(cost=self.landing[lanes.other] + cost)

    def unlisted(self) -> Network:
        """The network with no lanes, for its rules or to list lanes on."""
        start = np.zeros(len(self.least) + 1, np.int64)
        return self.network(Lanes(start, np.empty(0, np.int32), np.empty(0)))

    def network(
        self, by_zone: Lanes, shadow_floor: Floats | None = None, floor: Floats | None = None
    ) -> Network:
        """The network on these lanes. Without the floors they must be all the lanes."""
        sites, required = len(self.status), self.required
        return Network(
            by_zone.transposed(sites),
            self.capacity,
            self.fixed_cost,
            self.status,
            required,
            self.pins >= 0,
            np.zeros(sites) if shadow_floor is None else shadow_floor,
            natural_floor(required | self.has_service) if floor is None else floor,
            floor is None,
            self.limits,
            self.required_volume,
            self.has_service,
        )
