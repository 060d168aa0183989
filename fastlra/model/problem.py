"""A whole problem: zones, sites, lanes and the settings that join them."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Flags, Floats, Ints
from fastlra.errors import InputError
from fastlra.model.agreement import check_flow_rules, matched, pin_indices
from fastlra.model.checks import (
    NON_NEGATIVE,
    POSITIVE,
    choice,
    number,
    optional_text,
    whole,
)
from fastlra.model.lanes import (
    PADDING_IS_DROPPED,
    Distance,
    checked_lanes,
    is_padded,
    lane_costs,
    lane_km,
    table_of,
    with_allowance,
)
from fastlra.model.plants import Plants
from fastlra.model.products import Products
from fastlra.model.service import Service
from fastlra.model.site_costs import Charges, charges_of
from fastlra.model.site_counts import CountLimit, SiteCounts, can_bind, count_limits
from fastlra.model.sites import Sites
from fastlra.model.supply import (
    check_costs_by_product,
    checked_supply,
    matched_by_name,
    supply_costs,
)
from fastlra.model.surcharge import Surcharge
from fastlra.model.table import Immutable, read_only
from fastlra.model.zones import FixedZones, Zones

NOISES = ("normal", "uniform", "distribution_free")


class Problem(Immutable):
    """Maximise `horizon · Σ zone profit − the sites' fixed, running and closing costs`.

    A zone has at most one site, and the orders of a site's zones fit its capacity. A unit
    lands in a zone at `unit_cost + inbound_cost[site] + handling_cost[site] + lanes[zone, site]`.

    `lanes` is a zones × sites matrix (`inf` forbids a lane), a SciPy sparse array (its stored
    entries are the lanes) or a `Distance`. `noise` is "normal", "uniform" or
    "distribution_free". Between `min_sites` and `max_sites` sites open, and `site_counts` sets
    such limits for regions and locations.

    With known demand, `split` lets several sites share a zone, and lets a zone that need not be
    served be served in part; and `service` sets a share of the demand that must be served.

    `products` takes the place of `unit_cost`. A zone gets them all from one site, and capacity,
    loads and flows are then in units of their size.

    `plants` supply the sites, over the lanes in `supply`, which is sites × plants in any form that
    `lanes` takes. With `split_products`, each product of a zone may have its own site.

    `title` and `currency`, such as "£" or "EUR", only label the report.
    """

    _ARGUMENTS = (
        "zones",
        "sites",
        "lanes",
        "unit_cost",
        "horizon",
        "noise",
        "min_sites",
        "max_sites",
        "split",
        "service",
        "products",
        "site_counts",
        "title",
        "currency",
        "plants",
        "supply",
        "split_products",
    )

    zones: Zones | FixedZones
    sites: Sites
    lanes: Any
    unit_cost: float
    horizon: float
    noise: str
    min_sites: int
    max_sites: int | None
    split: bool
    service: Service | None
    products: Products | None
    site_counts: SiteCounts | None
    title: str | None
    currency: str | None
    plants: Plants | None = None
    supply: Any = None
    split_products: bool = False
    _limits: tuple[CountLimit, ...]
    # A row for each product in each zone. With no products, these are the zones.
    _items: Zones | FixedZones
    # Each zone's pinned site as an index, or -1.
    _pins: Ints
    # The zones that every plan serves, for whatever reason.
    _required: Flags
    # What was noticed while it was read or built. Its results repeat these as warnings.
    _notes: tuple[str, ...] = ()
    # The unit that its tables gave distances in, if it was read: "km", "miles", "minutes" or
    # "time". Miles are stored as km.
    _given_unit: str | None = None
    # Only a problem that is made for the search has one. `lane_cost` includes it.
    _surcharge: Surcharge | None = None

    def __init__(
        self,
        zones: Zones | FixedZones,
        sites: Sites,
        lanes: Any,
        *,
        unit_cost: float = 0.0,
        horizon: float = 1.0,
        noise: str = "normal",
        min_sites: int = 0,
        max_sites: int | None = None,
        split: bool = False,
        service: Service | None = None,
        products: Products | None = None,
        site_counts: SiteCounts | None = None,
        title: str | None = None,
        currency: str | None = None,
        plants: Plants | None = None,
        supply: Any = None,
        split_products: bool = False,
    ) -> None:
        if not isinstance(zones, Zones | FixedZones):
            raise InputError(f"zones is a {type(zones).__name__}; it must be Zones or FixedZones")
        if not isinstance(sites, Sites):
            raise InputError(f"sites is a {type(sites).__name__}; it must be Sites")
        lanes = matched_by_name(lanes, zones, sites)
        if zones._notes:
            self._noting(zones._notes)
        table = table_of(lanes)
        if table is not None and table.ndim == 2 and 0 not in table.shape:
            zones, sites = zones._stretched(table.shape[0]), sites._stretched(table.shape[1])
        if split is not False or service is not None or sites._has_min_load:
            check_flow_rules(zones, sites, lanes, split, service)
        items = zones
        if products is not None or zones._width:
            zones, products = matched(zones, products, unit_cost)
            items = zones._items(len(products), products.name)
        if plants is not None or supply is not None:
            given, (plants, supply) = supply, checked_supply(plants, supply, sites)
            if is_padded(given) and supply.nnz < given.nnz:
                self._noting([PADDING_IS_DROPPED])
        if plants is not None or split_products is not False or sites._has_products:
            check_costs_by_product(zones, sites, plants, products, split_products)
            self.__dict__.update(plants=plants, supply=supply, split_products=bool(split_products))
        self.__dict__.update(
            products=products,
            _items=items,
            zones=zones,
            sites=sites,
            lanes=checked_lanes(lanes, zones, sites),
            unit_cost=number("unit_cost", unit_cost, NON_NEGATIVE),
            horizon=number("horizon", horizon, POSITIVE),
            noise=choice("noise", noise, NOISES),
            min_sites=whole("min_sites", min_sites),
            max_sites=None if max_sites is None else whole("max_sites", max_sites),
            split=bool(split),
            service=service,
            site_counts=site_counts,
            title=None if title is None else optional_text("title", title),
            currency=None if currency is None else optional_text("currency", currency),
            _limits=() if site_counts is None else count_limits(site_counts, sites),
            _pins=read_only(pin_indices(zones, sites)),
        )
        required = zones.must_serve
        if zones.pinned_site is not None or self._serves_all:
            required = required | (self._pins >= 0) | self._serves_all
        self.__dict__["_required"] = read_only(required)
        if is_padded(lanes) and self.lanes.nnz < lanes.nnz:
            self._noting([PADDING_IS_DROPPED])

    def _noting(self, notes: Iterable[str]) -> Self:
        """Add to the notes of a problem that no caller has seen yet."""
        self.__dict__["_notes"] = tuple(dict.fromkeys([*notes, *self._notes]))
        return self

    def replace(self, **changes: Any) -> Self:
        """A copy with some of the constructor's arguments changed."""
        twin = super().replace(**changes)._noting(self._notes)
        if (
            "lanes" not in changes
            and not isinstance(self.lanes, Distance)
            and self.lanes.shape == twin.lanes.shape
        ):
            # They never change, so many periods or scenarios need only one copy.
            twin.__dict__["lanes"] = self.lanes
        if self._given_unit and isinstance(twin.lanes, Distance):
            twin.__dict__["_given_unit"] = self._given_unit
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {"_notes": self._notes, "_given_unit": self._given_unit}

    @property
    def minimises_cost(self) -> bool:
        """Whether the objective is a cost: so it is for fixed zones with no price."""
        return isinstance(self.zones, FixedZones) and self.zones.price is None

    @property
    def _serves_all(self) -> bool:
        zones = self.zones
        return isinstance(zones, FixedZones) and zones.price is None and zones.unserved_cost is None

    @property
    def _has_flow_rules(self) -> bool:
        """Whether it has a rule that only known demand can have."""
        return self.split or self.service is not None or self.sites._has_min_load

    def _count_limits(self) -> list[CountLimit]:
        """One for each row of `site_counts`. Any two sets of sites are disjoint or nested."""
        return list(self._limits)

    @property
    def _has_binding_counts(self) -> bool:
        return any(can_bind(limit, self.sites) for limit in self._limits)

    @cached_property
    def _charges(self) -> Charges:
        return charges_of(self, self.sites)

    @cached_property
    def _plant_charges(self) -> Charges:
        return Charges(np.empty(0)) if self.plants is None else charges_of(self, self.plants)

    @property
    def _constant_charge(self) -> float:
        """In a period: what the sites' and the plants' `Charges` leave out."""
        of_plants = 0.0 if self.plants is None else self._plant_charges.constant
        return (self._charges.constant + of_plants) / self.horizon

    @cached_property
    def _supply_costs(self) -> Floats:
        """Sites × plants, for a unit of size; `inf` where there is no lane."""
        assert self.plants is not None
        return read_only(supply_costs(self.supply, self.sites, self.plants))

    @property
    def _has_own_sites(self) -> bool:
        """Whether each product of a zone has a site of its own."""
        return self.split_products and self.products is not None

    @property
    def _assigned(self) -> "Problem":
        """The problem whose zones are what a plan gives a site to: the items, or else the zones."""
        return _ByItem.of(self) if self._has_own_sites else self

    def _cost_of_serving_none(self) -> float:
        """In a period. The search counts from here, with an `unserved_cost` as the price."""
        items = self._items
        if isinstance(items, FixedZones) and items.unserved_cost is not None:
            return float(items.unserved_cost.dot(items.demand))
        return 0.0

    @property
    def _shape(self) -> tuple[int, ...]:
        """That of a plan's decisions."""
        return (
            (len(self.zones),) if self.products is None else (len(self.zones), len(self.products))
        )

    @property
    def _sizes(self) -> Floats | None:
        return None if self.products is None else self.products.size

    @cached_property
    def _demand(self) -> Floats:
        """Each fixed zone's, in units of size."""
        assert isinstance(self._items, FixedZones)
        return self._in_size(self._items.demand)

    def _in_size(self, units: Floats) -> Floats:
        """From the items' units, each zone's in units of size."""
        if self.products is None:
            return units
        return (units.reshape(self._shape) * self.products.size).sum(axis=1)

    def _item_sizes(self, units: Floats) -> Floats:
        """Each item's units, in units of size."""
        if self.products is None:
            return units
        return (units.reshape(self._shape) * self.products.size).ravel()

    def _in_zones(self, amounts: Floats) -> Floats:
        """The sums of the items' amounts."""
        return amounts if self.products is None else amounts.reshape(self._shape).sum(axis=1)

    def _is_sold(self) -> Flags:
        """For each item."""
        if self.products is None:
            return np.ones(len(self.zones), dtype=bool)
        return self._items._is_sold(1)[:, 0]

    def _of_items(self, by_zone: NDArray[Any]) -> NDArray[Any]:
        return by_zone if self.products is None else by_zone.repeat(len(self.products))

    def _distance(self, zone: Ints, site: Ints) -> Floats:
        """Each pair's road distance. The lanes must be a `Distance`."""
        return self.lanes.road_factor * lane_km(self.lanes, self.zones, self.sites, zone, site)

    def _is_far(self, zone: Ints, site: Ints) -> Flags:
        """Whether each lane is too long to count towards the service."""
        if self.service is None or self.service.within_km is None:
            return np.zeros(np.broadcast(zone, site).shape, dtype=bool)
        return self._distance(zone, site) > with_allowance(self.service.within_km)

    def lane_cost(self, zone: Ints, site: Ints) -> Floats:
        """The lane's cost for each pair of indices, which broadcast; `inf` where there is none."""
        cost = lane_costs(self.lanes, self.zones, self.sites, zone, site)
        if self._surcharge is None:
            return cost
        return cost + self._surcharge.mix.costs(self._surcharge.table, zone, site)

    def __repr__(self) -> str:
        products = "" if self.products is None else f" × {len(self.products):,} products"
        plants = "" if self.plants is None else f"{len(self.plants):,} plants × "
        return f"<Problem: {plants}{len(self.sites):,} sites × {len(self.zones):,} zones{products}>"


class _ByItem(Problem):
    """A view of a problem with a zone for each item, to check a plan's sites and flows against."""

    _whole: Problem

    @classmethod
    def of(cls, problem: Problem) -> "_ByItem":
        view, items, is_sold = object.__new__(cls), problem._items, problem._is_sold()
        view.__dict__.update(
            problem.__dict__,
            _whole=problem,
            zones=items,
            products=None,
            _pins=np.where(is_sold, problem._of_items(problem._pins), -1),
            _required=problem._of_items(problem._required) & is_sold,
        )
        if isinstance(items, FixedZones):
            view.__dict__["_demand"] = problem._item_sizes(items.demand)
        return view

    def _distance(self, zone: Ints, site: Ints) -> Floats:
        return self._whole._distance(zone // self._whole._shape[1], site)

    def lane_cost(self, zone: Ints, site: Ints) -> Floats:
        return self._whole.lane_cost(zone // self._whole._shape[1], site)
