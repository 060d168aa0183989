"""Where sites are much alike, every zone lists the same few. Noise spreads the lists out."""

import numpy as np

from fastlra.arrays import Floats
from fastlra.lanes.instance import Instance
from fastlra.lanes.listing import Listing
from fastlra.lanes.network import Lanes

# Lists that can carry less than this share of the volume have all picked the same few sites.
_CROWDED = 0.7
# The noise, as a share of the usual price of capacity and spread of costs.
_NOISE = 0.5


def is_crowded(by_zone: Lanes, volume: Floats, capacity: Floats) -> bool:
    """Whether the listed sites could not hold the zones' `volume`, though all sites could."""
    # Each zone counts three times over, shared between its lanes: not all of them will open.
    counts = np.diff(by_zone.start)
    shares = (volume * 3 / np.maximum(counts, 3)).repeat(counts)
    offered = np.bincount(by_zone.other, shares, len(capacity))
    return bool(np.minimum(offered, capacity).sum() < _CROWDED * min(volume.sum(), capacity.sum()))


def spread_out(instance: Instance, listing: Listing, price: Floats, more: int, seed: int) -> Lanes:
    """The listed lanes, and for each zone `more` that are picked with noise on the prices."""
    is_cut = listing.rest < np.inf
    spread = np.median(listing.rest[is_cut] - listing.lowest[is_cut]) if is_cut.any() else 0.0
    usual = np.median(price[price + instance.no_price < np.inf])
    shake = (
        np.random.default_rng(seed),
        _NOISE * float(usual + spread) or 1e-9 * listing.lowest.min() + 1e-300,
    )
    return instance.list_lanes(price, np.full(len(is_cut), more), listing.by_zone, shake).by_zone
