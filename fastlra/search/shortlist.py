"""Short lists of lanes, with the tolls and floors that keep their bounds true for all lanes.

Let every lane left off zone i's list cost at least `rest[i]` with its site's toll added. While
each site's shadow price is at least its toll and each multiplier at least π(rest), no such lane
can pay, so the relaxation on the lists is the relaxation on all lanes. The limits box the
multipliers in; listing again around the latest prices moves the box.
"""

import math
import os

import numpy as np

from fastlra.arrays import Floats
from fastlra.pricing.curves import ORIGIN, Curves, profits_at
from fastlra.search.ground import Ground
from fastlra.search.listing import Listing
from fastlra.search.network import Lanes, Network, natural_floor

_T = lambda k, d: float(os.environ.get(k, d))
# A toll lies below its site's price by this share of the usual spread of a list.
_SLACK = _T("SL", 0.4)


def short_network(
    ground: Ground,
    curves: Curves,
    price: Floats,
    length: int,
    kept: Lanes | None,
    least_slack: float,
) -> tuple[Network, Listing]:
    """List each zone's `length` cheapest lanes at the sites' `price`, and the `kept` ones."""
    listing = ground.list_lanes(price, length, kept)
    if listing.is_complete:
        return ground.network(listing.by_zone), listing
    is_cut = listing.rest < math.inf
    spread = float(np.median(listing.rest[is_cut] - listing.lowest[is_cut]))
    price = np.where(ground.no_price == 0, price, 0.0)
    slack = min(max(_SLACK * spread, least_slack), float(price.max()))
    rest = np.maximum(listing.rest * (1 - 1e-12) - slack, curves.axis[:, ORIGIN])
    floor = np.maximum(profits_at(curves, rest)[0], natural_floor(ground.required))
    return ground.network(listing.by_zone, np.maximum(price - slack, 0.0), floor), listing
