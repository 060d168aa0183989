"""Limits on prices, as the kernels see them."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.model.access import has_price_limits
from fastlra.model.limits import price_ranges
from fastlra.model.zones import Zones
from fastlra.pricing.channels import kernel_table
from fastlra.pricing.noise import FLOOR
from fastlra.pricing.zone import Offer, Zone, ceiling
from fastlra.runtime.jit import inline

# The rows of a table of limits: each price's range, and then the offer that orders least.
LOW1, HIGH1, LOW2, HIGH2, LEAST_PRICE, LEAST1, LEAST2 = range(7)
NO_LIMITS = np.empty((7, 0))


class Ranges(NamedTuple):
    low1: float
    high1: float
    low2: float
    high2: float


def limits_table(zones: Zones) -> Floats:
    """A column for each zone, or none at all if no price is limited."""
    if not has_price_limits(zones):
        return NO_LIMITS
    low1, high1, low2, high2 = price_ranges(zones)
    size, slope, _, leakage, *_, sd1, sd2, mean1, mean2 = kernel_table(zones)[:12]
    # Past the highest online price, a dearer store only sends its customers online. The sum of
    # the orders is least where the store's floor just gets to 0.
    kept = 1 - leakage
    spare = np.divide(mean1 - FLOOR * sd1, kept, out=np.full(len(kept), np.inf), where=kept > 0)
    p1 = np.clip((size + spare) / slope, np.maximum(low1, high2), high1)
    market = np.maximum(size - slope * p1, 0.0)
    store = kept * market + mean1 - FLOOR * sd1
    online = leakage * market + slope * (p1 - high2) + mean2 - FLOOR * sd2
    return np.array([low1, high1, low2, high2, p1, np.maximum(store, 0.0), np.maximum(online, 0.0)])


@inline
def ranges_at(limits: Floats, index: int, zone: Zone) -> Ranges:
    if limits.shape[1] == 0:
        return Ranges(0.0, ceiling(zone), 0.0, ceiling(zone))
    return Ranges(
        limits[LOW1, index], limits[HIGH1, index], limits[LOW2, index], limits[HIGH2, index]
    )


@inline
def least_offer(limits: Floats, index: int, zone: Zone) -> Offer:
    """The offer that needs the least room."""
    if limits.shape[1] == 0:
        store = max(zone.store_mean - FLOOR * zone.store_sd, 0.0)
        online = max(zone.online_mean - FLOOR * zone.online_sd, 0.0)
        return Offer(ceiling(zone), ceiling(zone), 0.0, store, online)
    p1, p2 = limits[LEAST_PRICE, index], limits[HIGH2, index]
    return Offer(p1, p2, 0.0, limits[LEAST1, index], limits[LEAST2, index])


@inline
def peak_within(
    ranges: Ranges, p1: float, p2: float, curve1: float, curve2: float, cross: float
) -> tuple[float, float]:
    """The best allowed prices on a concave parabola that peaks at `p1` and `p2`.

    Unless the peak is allowed, they lie on one of five edges: a limit, or equal prices.
    """
    low1, high1, low2, high2 = ranges
    if not (p1 < low1 or p1 > high1 or p2 < low2 or p2 > high2 or p2 > p1):
        return p1, p2
    least, best1, best2 = math.inf, math.nan, math.nan
    for edge in range(5):
        if edge < 2:
            q1 = high1 if edge else low1
            q2 = min(max(p2 + cross * (q1 - p1) / curve2, low2), min(high2, q1))
        elif edge < 4:
            q2 = high2 if edge == 3 else low2
            q1 = min(max(p1 + cross * (q2 - p2) / curve1, max(low1, q2)), high1)
        else:
            both = ((curve1 - cross) * p1 + (curve2 - cross) * p2) / (curve1 + curve2 - 2 * cross)
            q1 = max(min(both, high2), low1)
            q2 = min(q1, high2)
        d1, d2 = q1 - p1, q2 - p2
        loss = curve1 * d1 * d1 + curve2 * d2 * d2 - 2 * cross * d1 * d2
        if loss < least:
            least, best1, best2 = loss, q1, q2
    return best1, best2
