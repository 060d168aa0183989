"""Mean demand and expected shortage, as the model defines them. The search does not use this."""

import math

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.model.zones import Zones

# Half the width of uniform noise in standard deviations, and the depth of the stock floor.
SPREAD = math.sqrt(3.0)
# Importing scipy.special takes as long as this many calls of math.erfc.
_FEW = 2_000


def decisions_that_exist(zones: Zones) -> Flags:
    """For each of a plan's five decisions, the zones that have it."""
    return zones._sells()[[0, 1, 1, 0, 1]]


def mean_demand(zones: Zones, store_price: Floats, online_price: Floats, refund: Floats) -> Floats:
    """Mean demand per period: a row for the store and a row for online. 0 with no such channel."""
    market = zones.market_size - zones.price_sensitivity * store_price
    leaked = zones.leakage * market
    extra = zones.refund_sensitivity * refund + zones.online_noise_mean
    online = zones.price_sensitivity * (store_price - online_price) + (leaked + extra)
    mean = np.array([market - leaked + zones.store_noise_mean, online])
    if zones._has_both:
        return mean
    online = zones.market_size - zones.price_sensitivity * online_price + extra
    alone = np.where(zones._sells(), [market + zones.store_noise_mean, online], 0.0)
    return np.where(zones.channels == "both", mean, alone)


def noise_sd(zones: Zones) -> Floats:
    """Standard deviations, in the rows of `mean_demand`."""
    sd = np.array([zones.store_noise_sd, zones.online_noise_sd])
    return sd if zones._has_both else sd * zones._sells()


def returned_units(zones: Zones, refund: Floats) -> Floats:
    units = zones.base_returns + zones.return_sensitivity * refund
    return units if zones._has_both else np.where(zones.channels == "store", 0.0, units)


def expected_shortage(noise: str, sd: Floats, safety_stock: Floats) -> Floats:
    """E[(noise − safety_stock)+], for noise of mean 0."""
    # Every law is symmetric, so work in the upper tail, where nothing cancels.
    depth = np.abs(safety_stock)
    z = np.minimum(depth, 1e100 * sd) / np.where(sd > 0, sd, 1.0)
    if noise == "normal":
        tail = np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi) - z * _normal_tail(z)
    elif noise == "uniform":
        tail = np.maximum(SPREAD - z, 0.0) ** 2 / (4 * SPREAD)
    else:
        tail = 0.5 / (np.hypot(1.0, z) + z)
    return sd * tail + np.maximum(-safety_stock, 0.0)


def _normal_tail(z: Floats) -> Floats:
    scaled = z / math.sqrt(2)
    if z.size <= _FEW:
        return 0.5 * np.array(list(map(math.erfc, scaled.ravel().tolist()))).reshape(z.shape)
    from scipy.special import erfc

    return 0.5 * erfc(scaled)
