"""Short lists of lanes, with the floors that keep their bounds true for all lanes.

Let every lane left off zone i's list cost at least `rest[i]` with its site's `shadow_floor` added.
While each site's shadow price is at least that floor and each multiplier at least π(rest), no such
lane can pay, so the relaxation on the lists is the relaxation on all lanes. The floors box the
multipliers in; listing again around the latest ones moves the box.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.bounds.relaxation import Point, Relaxation
from fastlra.bounds.subgradient import Dual
from fastlra.lanes.instance import Instance
from fastlra.lanes.listing import Listing, list_lanes
from fastlra.lanes.network import Lanes, Network, natural_floor
from fastlra.lanes.site_limits import CLOSED
from fastlra.lanes.spreading import is_crowded, spread_out
from fastlra.lanes.store import Store
from fastlra.pricing.curves import ORIGIN, Curves, break_evens, profits_at
from fastlra.runtime.jit import kernel

# Up to this many lanes, all are listed. Fixed volumes gain more from exact knapsacks.
_ALL_ELASTIC_LANES, _ALL_FIXED_LANES = 100_000, 300_000
# Periods share that count, but one with so few lanes is listed more slowly than it is stepped.
_FEW_LANES = 12_000
# A result keeps lists of up to so many lanes.
_MOST_KEPT = 6_000_000
# The length of a first list, and how many lanes a later one has beyond its radius.
_FIRST_LENGTH, _BEYOND = 9, 4
# A site's floor lies below its price by this share of the usual spread of a first list.
_SLACK = 0.7
# Radii and sites' floors leave room to move, as a share of a radius past the best lane.
_RADIUS_ROOM, _PRICE_ROOM = 0.2, 0.4
# Floors hold the bound back once they stop this share of the multipliers or sites.
_PINCHED_ZONES, _PINCHED_SITES = 0.02, 0.15


class Radii(NamedTuple):
    """For each zone, the landed cost up to which a lane pays at its multiplier."""

    # The cost at which a zone earns just its multiplier, and how far that is past its best lane.
    worth: Floats
    excess: Floats
    usual_excess: float


def radii_of(lanes: Lanes, curves: Curves, multiplier: Floats, price: Floats) -> Radii:
    """`lanes` go by site. They set only the room in new lists, so any will do."""
    worth, lowest = break_evens(curves, multiplier), np.full(len(multiplier), math.inf)
    _lowest(lanes, price, lowest)
    excess = np.zeros(len(worth))
    np.subtract(worth, lowest, out=excess, where=(worth > lowest) & (worth < math.inf))
    return radii_with(worth, excess)


def radii_with(worth: Floats, excess: Floats) -> Radii:
    return Radii(worth, excess, float(np.median(excess[excess > 0])) if excess.any() else 0.0)


@kernel
def _lowest(lanes: Lanes, price: Floats, lowest: Floats) -> None:
    for site in range(len(lanes.start) - 1):
        for lane in range(lanes.start[site], lanes.start[site + 1]):
            zone = np.uint32(lanes.other[lane])
            lowest[zone] = min(lowest[zone], lanes.cost[lane] + price[site])


class Lists(Protocol):
    """What the root and the tree ask of the lists. `CandidateLists` says what each part means."""

    pins: Ints

    def again(
        self,
        curves: Curves,
        network: Network,
        old_lanes: Lanes,
        point: Point,
        pins: Ints | None = None,
        kept: Lanes | None = None,
        highest_floor: Floats | None = None,
    ) -> tuple[Network, Lanes | None]: ...

    def make_room(self, relaxation: Relaxation) -> bool: ...


class KeptLists(NamedTuple):
    """Lists for a later solve. They hold while lanes cost the same and none has been added."""

    store: Store
    least_room: Floats
    is_live: Flags
    lanes: Lanes
    shadow_floor: Floats
    rest: Floats

    def hold_for(self, instance: Instance) -> bool:
        old, new, room = self.store, instance.store, instance.least_room
        # A site that is too small for a zone is left off its list.
        were_all_large = self.least_room.max() <= old.capacity[self.is_live].min()
        has_no_more = (room >= self.least_room).all() and (new.capacity <= old.capacity).all()
        is_subset = not (~self.is_live & (instance.status != CLOSED)).any()
        return is_subset and bool(were_all_large or has_no_more) and old.has_lanes_of(new)


class CandidateLists:
    """Lists lanes around given prices or multipliers, with more room where it has run out."""

    def __init__(self, instance: Instance, is_elastic: bool, seed: int, periods: int = 1) -> None:
        self.instance, self.seed, self.pins = instance, seed, instance.pins
        zones, sites = len(instance.least), len(instance.status)
        self._per_site = instance.store.count_lanes(0, zones) / sites
        self._all_lanes = _ALL_ELASTIC_LANES if is_elastic else _ALL_FIXED_LANES
        self._all_lanes = max(self._all_lanes // periods, _FEW_LANES)
        # A zone's room is this many times the usual, and a site's likewise.
        self._stretch, self._site_stretch = np.ones(zones), np.ones(sites)
        # The latest short lists that left out no site.
        self.kept: KeptLists | None = None
        # The least distance from a site's price down to its floor.
        self._slack = 0.0
        # A site that must reach a least load may pay zones to come.
        rules = instance.rules
        self._lowest_floor = np.where(rules.min_load > 0, -math.inf, 0.0) if rules else 0.0

    def lists_all(self, sites: int) -> bool:
        """Whether every lane is listed while so many sites may open."""
        return sites * self._per_site <= self._all_lanes or sites <= _BEYOND

    def at_prices(self, curves: Curves, price: Floats) -> tuple[Network, Listing]:
        """Each zone's few cheapest lanes at the sites' `price`."""
        instance, sites = self.instance, len(price)
        length = sites if self.lists_all(sites) or sites < 2 * _FIRST_LENGTH else _FIRST_LENGTH
        listing = instance.list_lanes(price, np.full(len(self._stretch), length))
        if listing.is_complete:
            return instance.network(listing.by_zone), listing
        is_cut, is_usable = listing.rest < math.inf, instance.status != CLOSED
        spread = float(np.median(listing.rest[is_cut] - listing.lowest[is_cut]))
        listing = self._spread(curves, listing, price)
        self._slack = min(_SLACK * spread, float(price[is_usable].max()))
        shadow_floor = np.where(is_usable, np.maximum(price - self._slack, 0.0), 0.0)
        floor = _floors(
            curves,
            listing.rest * (1 - 1e-12) - self._slack,
            instance.required | instance.has_service,
        )
        return instance.network(listing.by_zone, shadow_floor, floor), listing

    def again(
        self,
        curves: Curves,
        network: Network,
        old_lanes: Lanes,
        point: Point,
        pins: Ints | None = None,
        kept: Lanes | None = None,
        highest_floor: Floats | None = None,
    ) -> tuple[Network, Lanes]:
        """`around` this point. Returns the network, and its lanes by zone."""
        radii = radii_of(old_lanes, curves, point.multiplier, point.shadow)
        highest = math.inf if highest_floor is None else highest_floor
        network, listing = self.around(curves, network, radii, point.shadow, pins, kept, highest)
        return network, listing.by_zone

    def around(
        self,
        curves: Curves,
        network: Network,
        radii: Radii,
        price: Floats,
        pins: Ints | None = None,
        kept: Lanes | None = None,
        highest_floor: Floats | float = math.inf,
    ) -> tuple[Network, Listing]:
        """`network` with every lane that pays, or nearly, at this `radii` and these prices."""
        instance, is_live = self.instance, network.status != CLOSED
        store = instance.store if pins is None else instance.store._replace(pins=pins)
        if self.lists_all(int(np.count_nonzero(is_live))):
            shadow_floor, radius, most = 0 * price, None, np.full(len(self._stretch), len(price))
        else:
            worth, excess, usual = radii
            slack = self._site_stretch * max(self._slack, _PRICE_ROOM * usual)
            shadow_floor = np.where(
                is_live, np.clip(price - slack, self._lowest_floor, highest_floor), 0.0
            )
            radius = worth + self._stretch * _RADIUS_ROOM * (excess + usual) / 2
            # With no spare sites, plans are made on these lists too.
            beyond = _BEYOND if instance.has_spare_sites else _FIRST_LENGTH - 1
            most = np.minimum(beyond * self._stretch, len(price)).astype(np.int64)
        charge = np.where(is_live, shadow_floor, math.inf)
        listing = list_lanes(
            store, instance.least_room, charge, most, instance.workers, kept, radius=radius
        )
        floor = network.natural_floor(network.required)
        if not listing.is_complete:
            floor = _floors_for(network, curves, listing.rest)
            if pins is None and not instance.has_spare_sites:
                listing = self._spread(curves, listing, np.where(is_live, price, math.inf))
        network = network._replace(
            lanes=listing.by_zone.transposed(len(price)),
            shadow_floor=0 * shadow_floor if listing.is_complete else shadow_floor,
            floor=floor,
            is_complete=listing.is_complete,
        )
        is_whole = pins is None and np.array_equal(is_live, instance.status != CLOSED)
        if is_whole and not listing.is_complete and len(network.lanes.cost) <= _MOST_KEPT:
            lists = network.lanes, shadow_floor, listing.rest
            self.kept = KeptLists(store, instance.least_room, is_live, *lists)
        return network, listing

    def as_before(
        self, curves: Curves, network: Network, old: KeptLists, point: Point
    ) -> Network | None:
        """`network` on an earlier solve's lists, if they still hold and leave room for `point`."""
        # A floor below 0 is for a site that has a least load.
        if not old.hold_for(self.instance) or (old.shadow_floor < self._lowest_floor).any():
            return None
        floor = _floors_for(network, curves, old.rest)
        is_below = (point.shadow < old.shadow_floor) & (network.status != CLOSED)
        if is_below.any() or (point.multiplier < floor - 1e-9 * np.abs(floor)).any():
            return None
        self.kept = old
        return network._replace(
            lanes=old.lanes, shadow_floor=old.shadow_floor, floor=floor, is_complete=False
        )

    def make_room(self, relaxation: Relaxation) -> bool:
        """Give more room where floors stop the steps. True if that calls for new lists."""
        return self.widen(relaxation.network, relaxation.dual)

    def widen(self, network: Network, dual: Dual) -> bool:
        is_pinched, share = pinched(network, dual)
        self._stretch = np.where(is_pinched, 2 * self._stretch, np.maximum(0.5 * self._stretch, 1))
        at_floor = (dual.shadow <= network.shadow_floor) & (network.shadow_floor != 0)
        sites_pinched = dual.openness.dot(at_floor) > _PINCHED_SITES * dual.openness.sum()
        at_floor &= dual.openness > 0.05 * dual.openness.max()
        self._site_stretch = np.maximum(self._site_stretch * np.where(at_floor, 3.0, 0.7), 1.0)
        return bool(share > _PINCHED_ZONES or sites_pinched)

    def _spread(self, curves: Curves, listing: Listing, price: Floats) -> Listing:
        """Lists on which plans can use all the sites, however alike they are."""
        instance = self.instance
        profit, volume = profits_at(curves, listing.lowest)
        volume *= (profit > 0) | instance.required
        if not is_crowded(listing.by_zone, volume, instance.capacity * (instance.no_price == 0)):
            return listing
        return listing._replace(
            by_zone=spread_out(instance, listing, price, _FIRST_LENGTH, self.seed)
        )


def pinched(network: Network, dual: Dual) -> tuple[Flags, float]:
    """The zones whose steps their lists stop, and their share of the subgradient's norm."""
    is_stopped = (dual.centre <= network.floor) & (dual.direction > 0)
    is_pinched = is_stopped & (network.floor > network.natural_floor(network.required))
    push = dual.weight * dual.direction**2
    return is_pinched, float(push.dot(is_pinched) / (push.dot(is_pinched | ~is_stopped) + 1e-300))


def _floors_for(network: Network, curves: Curves, rest: Floats) -> Floats:
    lowered = rest * (1 - 1e-12 * np.sign(rest))
    return _floors(curves, lowered, network.required | network.has_service)


def _floors(curves: Curves, rest: Floats, required: Flags) -> Floats:
    # A line holds below its origin too, where a site's negative floor can put `rest`.
    costs = np.maximum(rest, curves.axis[:, ORIGIN]) if curves.is_elastic else rest
    at_rest = profits_at(curves, costs)[0]
    return np.maximum(at_rest, natural_floor(required))
