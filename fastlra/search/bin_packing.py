"""Prove at once that the required zones cannot be packed into the sites, whatever the lanes."""

from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.model.tolerance import rounding

# Sizes of zone at which the counts are tried.
_MOST_TRIES = 200


class Shortfall(NamedTuple):
    """The `zones` largest zones need more `places` of `size` than the sites have."""

    zones: int
    size: float
    needed: int
    places: int


def shortfall(volume: Floats, capacity: Floats) -> Shortfall | None:
    """A count that shows that the zones cannot fit, if there is one. `volume` must be falling."""
    volume = volume[volume > 0]
    # With a whole zone to spare at every site, any order of filling them works.
    if not len(volume) or volume.sum() <= np.maximum(capacity - volume[0], 0.0).sum():
        return None
    total = np.append(0.0, volume.cumsum())
    drop = volume / np.append(volume[1:], 0.5 * volume[-1])
    for last in np.sort(np.argsort(-drop, kind="stable")[:_MOST_TRIES]).tolist():
        zones, size = last + 1, float(volume[last])
        room = np.minimum(capacity, total[zones]) + 2 * rounding(zones) * total[zones]
        # A site holds the most of these zones if it takes the smallest of them.
        places = int((zones - total.searchsorted(total[zones] - room)).sum())
        if places < zones:
            return Shortfall(zones, size, zones, places)
        # A zone takes up as many places as its size holds the smallest, in whole.
        if total[zones] < 1e9 * size:
            unit = size * (1 - 1e-9)
            needed, places = int((volume[:zones] // unit).sum()), int((room // unit).sum())
            if places < needed:
                return Shortfall(zones, size, needed, places)
    return None
