"""Order the zones with neighbours together, so that a site's zones share cache lines."""

import numpy as np

from fastlra.arrays import Ints
from fastlra.model.access import coordinates_of
from fastlra.model.lanes import table_of
from fastlra.model.problem import Problem

# Fewer zones than this fit the processor's cache in any order.
FEW_ZONES = 4_000
# Each byte with its bits spread out to every second place.
_SPREAD = np.array([int("0".join(f"{byte:08b}"), 2) for byte in range(256)], dtype=np.uint16)


def spatial_order(problem: Problem) -> Ints | None:
    """The zones along a Morton curve, or None where that would not pay."""
    zones = problem.zones
    if len(zones) < FEW_ZONES or table_of(problem.lanes) is not None:
        return None
    code = np.zeros(len(zones), dtype=np.uint16)
    for shift, place in enumerate(reversed(coordinates_of(zones) or ())):
        # A few far places must not squeeze the rest into one cell.
        low, high = np.quantile(place[:: len(zones) // 1_000], (0.005, 0.995))
        cell = np.clip((place - low) * (255 / max(high - low, 1e-9)), 0, 255).astype(np.uint8)
        code |= _SPREAD[cell] << shift
    return np.argsort(code, kind="stable")
