"""A plan: every decision for every zone and site."""

from dataclasses import InitVar, dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints

# The decisions for one zone, in the order of the rows that the kernels fill.
DECISIONS = ("store_price", "online_price", "refund", "store_order", "online_order")
PLANT_MEMBERS = ("plant_is_open", "plant_load", "plant_shadow_price", "supply")


class _Flow:
    """`Plan.flow`: unless one was given, worked out from the sites and orders when it is read."""

    def __get__(self, plan: "Plan | None", _: object = None) -> Any:
        if plan is None:
            return None
        if np.ndim(plan.site_of_zone) == 1 and plan._given_product_flow is None:
            return _implied(_whole_flow(plan, plan.site_of_zone, plan._volume()))
        from scipy.sparse import csr_array

        flows = list(map(csr_array, plan.product_flow))
        sizes = np.ones(len(flows)) if plan._size is None else plan._size
        return _implied(sum(size * flow for size, flow in zip(sizes, flows, strict=True)))


class _ProductFlow:
    """`Plan.product_flow`, likewise. Sites that share a zone each send a share of every product."""

    def __get__(self, plan: "Plan | None", _: object = None) -> Any:
        if plan is None or np.ndim(plan.store_order) < 2:
            return None
        site, units = np.asarray(plan.site_of_zone), np.add(plan.store_order, plan.online_order)
        if site.ndim == 2 and "flow" not in plan.__dict__:
            flows = [_whole_flow(plan, *own) for own in zip(site.T, units.T, strict=True)]
        else:
            from scipy.sparse import csr_array

            volume, flow = plan._volume(), csr_array(plan.flow)
            shares = units / np.where(volume > 0, volume, 1.0)[:, None]
            flows = [csr_array(flow * share[:, None]) for share in shares.T]
        for flow in flows:
            flow.eliminate_zeros()
        return tuple(map(_implied, flows))


def _whole_flow(plan: "Plan", site_of: Any, units: Floats) -> Any:
    site = np.asarray(site_of, dtype=np.int64)
    zone = np.flatnonzero(site >= 0)
    return flow_matrix(Flows(zone, site[zone], units[zone]), len(site), len(plan.site_is_open))


def _implied(flow: Any) -> Any:
    # `dataclasses.replace` passes this on, and it must not outlive an edit of the sites.
    flow._as_implied = flow.copy()
    return flow


def _is_implied(flow: Any) -> bool:
    """Whether `flow` was worked out from a plan, and has not been edited since."""
    if not hasattr(flow, "_as_implied"):
        return False
    # Missing orders give NaN, which differs from itself.
    missing = np.count_nonzero(np.isnan(flow._as_implied.data))
    return bool((flow != flow._as_implied).nnz == missing == np.count_nonzero(np.isnan(flow.data)))


class Flows(NamedTuple):
    """The units that pass on each lane in use, in a period."""

    zone: Ints
    site: Ints
    units: Floats

    def largest_suppliers(self, zones: int) -> Ints:
        """For each zone, or -1 if it has none. Of equals, the first."""
        site, order = np.full(zones, -1), np.lexsort((-self.site, self.units))
        site[self.zone[order]] = self.site[order]
        return site


def flow_matrix(flows: Flows, zones: int, sites: int) -> Any:
    from scipy.sparse import csr_array

    return csr_array((flows.units, (flows.zone, flows.site)), shape=(zones, sites))


def _in_size(units: Floats, size: Floats | None) -> Floats:
    return units if units.ndim == 1 else (units * (1.0 if size is None else size)).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Plan:
    """Decisions, in the order of the problem's zones and sites.

    An unserved zone has `site_of_zone` −1, NaN prices and no orders. A fixed zone's demand is
    its `store_order`, and its price, if it has one, is its `store_price`. A channel that a zone
    lacks has a price of NaN and an order of 0.

    `site_load` is the units ordered per period. `shadow_price` is what one more unit of
    capacity would earn per period with the assignments kept, which is 0 at fixed volumes.
    With split zones the flows may change, among the open sites.

    `flow` is a SciPy sparse array of units in a period, zones × sites. Where a zone is split,
    `site_of_zone` is its largest supplier, and `store_order` is all that it gets.

    With products, the five decisions are zones × products, and a product has no price and no order
    where it is not sold. Loads, flows and shadow prices are then in units of size.
    `product_flow` has an array like `flow` for each product, in units of that product. Under
    `split_products`, `site_of_zone` is zones × products.

    With plants, `supply` is the units that they send in a period: sites × plants, and × products
    if there are products. `plant_is_open`, `plant_load` and `plant_shadow_price` are like the
    sites'. A plant's shadow price lets the supply change, so it may be above 0 at fixed volumes
    too. With no plants, all four are None.
    """

    site_of_zone: Ints
    store_price: Floats
    online_price: Floats
    refund: Floats
    store_order: Floats
    online_order: Floats
    site_is_open: Flags
    site_load: Floats
    shadow_price: Floats
    if TYPE_CHECKING:
        flow: Any = None
        # Each product's.
        _size: Floats | None = None
        product_flow: Any = None
        plant_is_open: Any = None
        plant_load: Any = None
        plant_shadow_price: Any = None
        supply: Any = None
    else:
        # As no fields, they leave `asdict` with plain arrays. `replace` still keeps them.
        flow: InitVar[Any] = _Flow()
        _size: InitVar[Floats | None] = None
        product_flow: InitVar[Any] = _ProductFlow()
        plant_is_open: InitVar[Flags | None] = None
        plant_load: InitVar[Floats | None] = None
        plant_shadow_price: InitVar[Floats | None] = None
        supply: InitVar[Floats | None] = None

    def __post_init__(  # type: ignore[override]
        self, flow: Any, _size: Floats | None, product_flow: Any, *of_plants: Any
    ) -> None:
        if flow is not None and not _is_implied(flow):
            self.__dict__["flow"] = flow
        if _size is not None:
            self.__dict__["_size"] = _size
        if product_flow is not None and not all(map(_is_implied, product_flow)):
            self.__dict__["product_flow"] = tuple(product_flow)
        for field, value in zip(PLANT_MEMBERS, of_plants, strict=True):
            if value is not None:
                self.__dict__[field] = value

    @property
    def _given_flow(self) -> Any:
        """`flow`, if the sites and orders do not imply it."""
        return self.flow if "product_flow" in self.__dict__ else self.__dict__.get("flow")

    @property
    def _given_product_flow(self) -> Any:
        return self.__dict__.get("product_flow")

    @classmethod
    def of(
        cls,
        site: Ints,
        decisions: Floats,
        is_open: Flags,
        shadow_price: Floats,
        size: Floats | None = None,
    ) -> "Plan":
        """A plan from its five rows of decisions, with the loads that follow from them."""
        p1, p2, refund, q1, q2 = decisions
        units = _in_size(q1 + q2, size) if site.ndim == 1 else ((q1 + q2) * size).ravel()
        load = np.bincount(site.ravel() + 1, units, len(is_open) + 1)[1:].astype(float)
        return cls(site, p1, p2, refund, q1, q2, is_open, load, shadow_price, None, size)

    def _volume(self) -> Floats:
        """What each zone orders, in units of size."""
        return _in_size(np.add(self.store_order, self.online_order), self._size)

    def _with_flows(self, flows: Flows) -> "Plan":
        """A plan for known demand with these flows. A zone that orders nothing keeps its site.

        Where each product has its own site, the flows' zones are the items.
        """
        if self.site_of_zone.ndim == 2:
            return self._with_item_flows(flows)
        zones, sites = len(self.site_of_zone), len(self.site_is_open)
        site = flows.largest_suppliers(zones)
        site = np.where((site < 0) & ((volume := self._volume()) == 0), self.site_of_zone, site)
        order = np.bincount(flows.zone, flows.units, zones).astype(float)
        if self.store_order.ndim == 2:
            # A zone that is served in part gets the same share of each product.
            order = self.store_order * (order / np.where(volume > 0, volume, 1.0))[:, None]
        load = np.bincount(flows.site, flows.units, sites).astype(float)
        flow = flow_matrix(flows, zones, sites)
        return replace(self, site_of_zone=site, store_order=order, site_load=load, flow=flow)

    def _with_item_flows(self, flows: Flows) -> "Plan":
        assert self._size is not None
        (zones, width), sites = self.site_of_zone.shape, len(self.site_is_open)
        zone, product = np.divmod(flows.zone, width)
        units = flows.units / self._size[product]
        by_product = (
            flow_matrix(Flows(zone[own], flows.site[own], units[own]), zones, sites)
            for own in product == np.arange(width)[:, None]
        )
        return replace(
            self,
            site_of_zone=flows.largest_suppliers(zones * width).reshape(zones, width),
            store_order=np.bincount(flows.zone, units, zones * width)
            .astype(float)
            .reshape(-1, width),
            site_load=np.bincount(flows.site, flows.units, sites).astype(float),
            flow=None,
            product_flow=tuple(by_product),
        )

    def _with_supply(self, is_open: Flags, supply: Floats, shadow_price: Floats) -> "Plan":
        """`supply` is sites × plants × products, even where there are no products."""
        load = supply.sum(axis=0).dot(np.ones(1) if self._size is None else self._size)
        return replace(
            self,
            plant_is_open=is_open,
            plant_load=load,
            plant_shadow_price=shadow_price,
            supply=supply[:, :, 0] if self._size is None else supply,
        )

    @property
    def _is_served(self) -> Flags:
        """For each zone: whether it gets any of its products."""
        is_served = np.asarray(self.site_of_zone) >= 0
        return is_served if is_served.ndim == 1 else np.count_nonzero(is_served, axis=1) > 0

    def _zones_by_site(self) -> Ints:
        """How many zones each site serves, wholly or in part."""
        if self.site_of_zone.ndim == 2:
            sites, (zone, product) = len(self.site_is_open), np.nonzero(self.site_of_zone >= 0)
            pairs = np.union1d(
                zone * sites + self.site_of_zone[zone, product],
                np.ravel_multi_index(self.flow.nonzero(), self.flow.shape),
            )
            return np.bincount(pairs % sites, minlength=sites)
        site = self.site_of_zone[self.site_of_zone >= 0]
        if self._given_flow is not None:
            idle = self.site_of_zone[(self.site_of_zone >= 0) & (self._volume() == 0)]
            site = np.append(self._given_flow.nonzero()[1], idle)
        return np.bincount(site, minlength=len(self.site_is_open))

    @property
    def differentiation_price(self) -> Floats:
        """The price that parts store from online customers. It equals the store price."""
        return self.store_price
