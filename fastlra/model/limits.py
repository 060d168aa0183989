"""Limits on prices, and the least that a zone can order within them."""

from typing import TYPE_CHECKING

import numpy as np

from fastlra.arrays import Floats
from fastlra.errors import InputError
from fastlra.model.checks import NON_NEGATIVE, UNLIMITED

if TYPE_CHECKING:
    from fastlra.model.zones import Zones

PRICE_LIMITS = {
    "min_store_price": NON_NEGATIVE,
    "max_store_price": UNLIMITED,
    "min_online_price": NON_NEGATIVE,
    "max_online_price": UNLIMITED,
}
NO_LIMITS = dict(zip(PRICE_LIMITS, (0.0, np.inf, 0.0, np.inf), strict=True))
# In files and sweeps, these set the limits of both channels.
BOTH_CHANNELS = {
    f"{end}_price": (f"{end}_store_price", f"{end}_online_price") for end in ("min", "max")
}
# A limit that was worked out as α/β may round to just above it.
_ROUNDING = 1 + 1e-14


def given_limits(zones: "Zones") -> Floats:
    """A row for each of `PRICE_LIMITS`. A channel that a zone lacks has none."""
    exists = zones._sells().repeat(2, axis=0)
    rows = [
        np.where(has, none if getattr(zones, key) is None else getattr(zones, key), none)
        for has, (key, none) in zip(exists, NO_LIMITS.items(), strict=True)
    ]
    return np.array(rows)


def price_ranges(zones: "Zones") -> Floats:
    """The rows of `given_limits`, narrowed by p2 ≤ p1 ≤ α/β. A lone channel's is in both."""
    low1, high1, low2, high2 = given_limits(zones)
    high1 = np.minimum(high1, zones.market_size / zones.price_sensitivity)
    low1, high2 = np.maximum(low1, low2), np.minimum(high1, high2)
    is_alone = zones.channels != "both"
    ranges = np.array(
        [low1, np.where(is_alone, high2, high1), np.where(is_alone, low1, low2), high2]
    )
    is_empty = (ranges[::2] > _ROUNDING * ranges[1::2]).any(axis=0)
    if is_empty.any():
        raise InputError(_no_price(zones, np.flatnonzero(is_empty)))
    ranges[::2] = np.minimum(ranges[::2], ranges[1::2])
    return ranges


def _no_price(zones: "Zones", wrong: np.ndarray) -> str:
    zone = wrong[0]
    values = dict(zip(PRICE_LIMITS, given_limits(zones)[:, zone], strict=True))
    top = "market_size / price_sensitivity"
    values[top] = zones.market_size[zone] / zones.price_sensitivity[zone]
    low, high = next(
        (low, high)
        for low, highs in (
            ("min_store_price", ("max_store_price", top)),
            ("min_online_price", ("max_online_price", "max_store_price", top)),
        )
        for high in highs
        if values[low] > _ROUNDING * values[high]
    )
    more = f" ({len(wrong) - 1:,} more zones have no price either)" if len(wrong) > 1 else ""
    return (
        f"the limits leave no price in {zones._label(zone)}: {low} is {values[low]:.10g}, which is "
        f"above {high}, {values[high]:.10g}{more}"
    )
