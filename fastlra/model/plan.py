"""A plan: every decision for every zone and site."""

from dataclasses import InitVar, dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints

# The decisions for one zone, in the order of the rows that the kernels fill.
DECISIONS = ("store_price", "online_price", "refund", "store_order", "online_order")


class _Flow:
    """`Plan.flow`: unless one was given, worked out from the sites and orders when it is read."""

    def __get__(self, plan: "Plan | None", _: object = None) -> Any:
        if plan is None:
            return None
        site = np.asarray(plan.site_of_zone, dtype=np.int64)
        zone, units = np.flatnonzero(site >= 0), plan._volume()
        flow = flow_matrix(Flows(zone, site[zone], units[zone]), len(site), len(plan.site_is_open))
        # `dataclasses.replace` passes this on, and it must not outlive an edit of the sites.
        flow._as_implied = flow.copy()
        return flow


def _is_implied(flow: Any) -> bool:
    """Whether `flow` was worked out from a plan, and has not been edited since."""
    return hasattr(flow, "_as_implied") and not (flow != flow._as_implied).nnz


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
    else:
        # As no fields, they leave `asdict` with plain arrays. `replace` still keeps them.
        flow: InitVar[Any] = _Flow()
        _size: InitVar[Floats | None] = None

    def __post_init__(self, flow: Any, _size: Floats | None) -> None:  # type: ignore[override]
        if flow is not None and not _is_implied(flow):
            self.__dict__["flow"] = flow
        if _size is not None:
            self.__dict__["_size"] = _size

    @property
    def _given_flow(self) -> Any:
        return self.__dict__.get("flow")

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
        load = np.bincount(site + 1, _in_size(q1 + q2, size), len(is_open) + 1)[1:].astype(float)
        return cls(site, p1, p2, refund, q1, q2, is_open, load, shadow_price, None, size)

    def _volume(self) -> Floats:
        """What each zone orders, in units of size."""
        return _in_size(np.add(self.store_order, self.online_order), self._size)

    def _with_flows(self, flows: Flows) -> "Plan":
        """A plan for known demand with these flows. A zone that orders nothing keeps its site."""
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

    def _zones_by_site(self) -> Ints:
        """How many zones each site serves, wholly or in part."""
        site = self.site_of_zone[self.site_of_zone >= 0]
        if self._given_flow is not None:
            idle = self.site_of_zone[(self.site_of_zone >= 0) & (self._volume() == 0)]
            site = np.append(self._given_flow.nonzero()[1], idle)
        return np.bincount(site, minlength=len(self.site_is_open))

    @property
    def differentiation_price(self) -> Floats:
        """The price that parts store from online customers. It equals the store price."""
        return self.store_price
