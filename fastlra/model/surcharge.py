"""A cost for each product at each site, as the search's zones meet it."""

from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Indices, Ints


class Mix(NamedTuple):
    """Each zone's shares of its volume by product: those from `start[zone]` to the next start."""

    start: Ints
    product: Indices
    share: Floats

    @classmethod
    def of_one(cls, product: Ints, is_sold: np.ndarray) -> "Mix":
        """Zones of one product each, or of none."""
        own = product[is_sold].astype(np.int32)
        return cls(np.append(0, is_sold.cumsum()), own, np.ones(len(own)))

    @classmethod
    def of_volumes(cls, volume: Floats) -> "Mix":
        """From zones × products."""
        zone, product = volume.nonzero()
        start = np.append(0, np.count_nonzero(volume, axis=1).cumsum())
        return cls(
            start, product.astype(np.int32), volume[zone, product] / volume.sum(axis=1)[zone]
        )

    @classmethod
    def joined(cls, mixes: "list[Mix]") -> "Mix":
        """The zones of several, end to end."""
        counts = np.concatenate([np.diff(own.start) for own in mixes])
        product = np.concatenate([own.product for own in mixes])
        return cls(
            np.append(0, counts.cumsum()), product, np.concatenate([own.share for own in mixes])
        )

    def entries(self, zones: Ints) -> tuple[Ints, Ints]:
        """All entries of these zones: each one's place among `zones`, and its index here."""
        counts = self.start[zones + 1] - self.start[zones]
        place = np.arange(len(zones)).repeat(counts)
        return place, (self.start[zones] - counts.cumsum() + counts)[place] + np.arange(len(place))

    def of(self, zones: Ints) -> "Mix":
        at, counts = self.entries(zones)[1], np.diff(self.start)[zones]
        return Mix(np.append(0, counts.cumsum()), self.product[at], self.share[at])

    def costs(self, table: Floats, zone: Ints, site: Ints) -> Floats:
        """What a unit pays on each lane, given sites × products. `zone` and `site` broadcast."""
        zone, site = np.broadcast_arrays(zone, site)
        place, at = self.entries(zone.ravel())
        paid = self.share[at] * table[site.ravel()[place], self.product[at]]
        return np.bincount(place, paid, zone.size).astype(float).reshape(zone.shape)

    def loads(self, zone: Ints, site: Ints, units: Floats, shape: tuple[int, ...]) -> Floats:
        """The units on some lanes, added up as sites × products."""
        place, at = self.entries(zone)
        cell, amounts = site[place] * shape[1] + self.product[at], units[place] * self.share[at]
        return np.bincount(cell, amounts, shape[0] * shape[1]).astype(float).reshape(shape)


NO_MIX = Mix(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0))


class Surcharge(NamedTuple):
    mix: Mix
    # Sites × products, for a unit of size; `inf` where a site cannot send the product.
    table: Floats
