"""A plan: every decision for every zone and site."""

from dataclasses import dataclass

import numpy as np

from fastlra.arrays import Flags, Floats, Ints

# The decisions for one zone, in the order of the rows that the kernels fill.
DECISIONS = ("store_price", "online_price", "refund", "store_order", "online_order")


@dataclass(frozen=True, eq=False)
class Plan:
    """Decisions, in the order of the problem's zones and sites.

    An unserved zone has `site_of_zone` −1, NaN prices and no orders. A fixed zone's demand is
    its `store_order`, and its price, if it has one, is its `store_price`. A channel that a zone
    lacks has a price of NaN and an order of 0.

    `site_load` is the units ordered per period. `shadow_price` is what one more unit of
    capacity would earn per period with the assignments kept, which is 0 at fixed volumes.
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

    @classmethod
    def of(cls, site: Ints, decisions: Floats, is_open: Flags, shadow_price: Floats) -> "Plan":
        """A plan from its five rows of decisions, with the loads that follow from them."""
        p1, p2, refund, q1, q2 = decisions
        load = np.bincount(site + 1, q1 + q2, len(is_open) + 1)[1:].astype(float)
        return cls(site, p1, p2, refund, q1, q2, is_open, load, shadow_price)

    @property
    def differentiation_price(self) -> Floats:
        """The price that parts store from online customers. It equals the store price."""
        return self.store_price
