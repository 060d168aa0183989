"""Short lists of lanes, with the tolls and floors that keep their bounds true for all lanes.

Let every lane left off zone i's list cost at least `rest[i]` with its site's toll added. While
each site's shadow price is at least its toll and each multiplier at least π(rest), no such lane
can pay, so the relaxation on the lists is the relaxation on all lanes. The limits box the
multipliers in; listing again around the latest prices moves the box.
"""

import math

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.bounds.subgradient import Dual
from fastlra.lanes.instance import Instance
from fastlra.lanes.listing import Listing
from fastlra.lanes.network import Lanes, Network, natural_floor
from fastlra.pricing.curves import ORIGIN, Curves, profits_at

# Up to this many lanes, all are listed. Fixed volumes gain more from exact knapsacks.
_ALL_ELASTIC_LANES, _ALL_FIXED_LANES = 100_000, 1_200_000
_FIRST_LENGTH = 9
# Lists grow no further than this many lanes in all.
MOST_LANES = 24_000_000
# A toll lies below its site's price by this share of the usual spread of a list.
_SLACK = 0.7
# Lists that can carry less than this share of the volume have all picked the same few sites.
_CROWDED = 0.7
# The noise that spreads them, as a share of the usual cost.
_NOISE = 0.05
# Lists grow on the spot where fewer than this share of them need to.
_FEW = 0.1


class CandidateLists:
    """Keeps each zone's list, and lengthens the ones that hold the bound back."""

    def __init__(self, instance: Instance, is_elastic: bool, seed: int) -> None:
        self.instance, self.seed = instance, seed
        zones, sites = len(instance.least), len(instance.status)
        lanes = instance.store.count_lanes(0, zones)
        is_small = lanes <= (_ALL_ELASTIC_LANES if is_elastic else _ALL_FIXED_LANES)
        self.lengths = np.full(
            zones, sites if is_small or sites < 2 * _FIRST_LENGTH else _FIRST_LENGTH
        )
        self.is_complete = False

    def around(
        self,
        curves: Curves,
        price: Floats,
        kept: Lanes | None = None,
        multiplier: Floats | None = None,
    ) -> tuple[Network, Listing]:
        """List each zone's cheapest lanes at the sites' `price`, and the `kept` ones.

        A list grows while its floor would push the zone's `multiplier` up.
        """
        instance = self.instance
        listing = instance.list_lanes(price, self.lengths, kept)
        if not listing.is_complete:
            listing, is_cut = self._spread(curves, price, listing), listing.rest < math.inf
            spread = float(np.median(listing.rest[is_cut] - listing.lowest[is_cut]))
            slack = min(_SLACK * spread, float(price[instance.no_price == 0].max()))
        while not listing.is_complete:
            rest = np.maximum(listing.rest * (1 - 1e-12) - slack, curves.axis[:, ORIGIN])
            floor = np.maximum(profits_at(curves, rest)[0], natural_floor(instance.required))
            is_short = np.zeros(1, bool) if multiplier is None else floor > multiplier
            if not 0 < is_short.mean() < _FEW or not self._lengthen(1 + 2 * is_short):
                toll = np.where(instance.no_price == 0, np.maximum(price - slack, 0.0), 0.0)
                return instance.network(listing.by_zone, toll, floor), listing
            longer = instance.list_lanes(price, self.lengths * is_short, listing.by_zone)
            rest = np.maximum(listing.rest, longer.rest)
            listing = Listing(longer.by_zone, listing.lowest, rest, bool(rest.min() == math.inf))
        self.is_complete = True
        return instance.network(listing.by_zone), listing

    def again(
        self, curves: Curves, network: Network, dual: Dual, kept: Lanes | None, is_stuck: bool
    ) -> tuple[Network, Listing]:
        """Move the lists to the latest prices, with the `kept` lanes."""
        is_pinched = (dual.centre <= network.floor) & (
            network.floor > natural_floor(network.required)
        )
        self._lengthen(1 + (is_pinched | is_stuck))
        # A site that stays shut at a higher price needs fewer lanes to prove it.
        loss = np.where(dual.value > -math.inf, np.maximum(-dual.value, 0), 0)
        price = dual.shadow + 0.8 * loss / (network.capacity + 1e-100)
        return self.around(curves, price, kept, dual.centre)

    def _lengthen(self, growth: Ints) -> bool:
        longer = np.minimum(self.lengths * growth, len(self.instance.status))
        is_possible = self.lengths.sum() < longer.sum() <= MOST_LANES
        self.lengths = longer if is_possible else self.lengths
        return is_possible

    def _spread(self, curves: Curves, price: Floats, listing: Listing) -> Listing:
        """Where sites are much alike, add lanes picked with noise, so plans can use them all."""
        instance, lanes = self.instance, listing.by_zone
        profit, volume = profits_at(curves, listing.lowest)
        volume *= (profit > 0) | instance.required
        # Each zone counts three times over, shared between its lanes: not all of them will open.
        counts = np.diff(lanes.start)
        offered = np.bincount(
            lanes.other, (volume * 3 / np.maximum(counts, 3)).repeat(counts), len(price)
        )
        wanted = min(volume.sum(), instance.capacity[instance.no_price == 0].sum())
        if np.minimum(offered, instance.capacity).sum() >= _CROWDED * wanted:
            return listing
        width = _NOISE * float(np.median(listing.lowest[listing.lowest < math.inf]))
        few, shake = (
            np.minimum(self.lengths, _FIRST_LENGTH),
            (np.random.default_rng(self.seed), width),
        )
        return listing._replace(by_zone=instance.list_lanes(price, few, lanes, shake).by_zone)
