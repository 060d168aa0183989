"""Choose zones that lie spread out, the more closely where there is more demand."""

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.errors import InputError
from fastlra.model.geometry import points_of
from fastlra.model.zones import FixedZones, Zones

# Of more zones than this for each one wanted, only the largest and an even sample are looked at.
_LEAST_POOL, _POOL_PER_PICK = 30_000, 10


def spread_by_demand(zones: Zones | FixedZones, count: int) -> Ints:
    """The largest zone, and then again and again the one that is worst served so far.

    That is by its demand times its distance squared, as k-means++ has it, but with no dice.
    """
    if zones._coordinates() is None:
        raise InputError("count needs the zones' latitude and longitude, or x and y")
    size: Floats = zones.demand if isinstance(zones, FixedZones) else zones.market_size
    size = size.reshape(len(zones), -1).sum(axis=1)
    pool, most = np.arange(len(zones)), max(_LEAST_POOL, _POOL_PER_PICK * count)
    if len(pool) > 2 * most:
        pool = np.union1d(np.argpartition(-size, most)[:most], pool[:: len(pool) // most])
    points, weight = points_of(zones)[:, pool], size[pool] + 1e-9 * size.max() + 1e-100
    squared, is_chosen, pick = (
        np.full(len(pool), np.inf),
        np.zeros(len(pool), bool),
        weight.argmax(),
    )
    for _ in range(count):
        is_chosen[pick] = True
        np.minimum(squared, ((points - points[:, pick, None]) ** 2).sum(axis=0), out=squared)
        pick = np.where(is_chosen, -1.0, weight * squared).argmax()
    return pool[is_chosen]
