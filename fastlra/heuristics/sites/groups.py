"""Like zones in groups, so that moves of sites are judged on a small model."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.heuristics.allocate.transport import Demands, Ground, Model, Routes
from fastlra.heuristics.construct.greedy import sample
from fastlra.heuristics.sites.batches import batches
from fastlra.lanes.instance import Instance
from fastlra.lanes.neighbourhoods import small_neighbourhoods
from fastlra.lanes.side_rules import SideRules
from fastlra.model.access import is_far_lane, sites_by_location

# Up to this many zones stay apart. Of more than the second count, a sample stands for all.
_FEW_ZONES, _MOST_MEMBERS = 1_200, 40_000
# A group lists the lanes to about this many open sites.
_NEIGHBOURS = 7
_WITH_LANE = 0.5
_PAIRS_PER_CALL = 1_000_000


class Groups:
    """Zones are alike if they have the same two cheapest sites and the same rules."""

    def __init__(
        self,
        instance: Instance,
        volume: Floats | None = None,
        worth: Floats | None = None,
        among: Flags | None = None,
        count: int = _FEW_ZONES,
    ) -> None:
        """Priced zones need a `volume` and a `worth`. Groups may go by sites `among` a few."""
        self.instance, self._count, self._among = instance, count, among
        self._volume = instance.least if volume is None else volume
        self._worth = instance.worth if worth is None else worth
        weight = sample(self._volume, _MOST_MEMBERS)
        weight = weight * (self._volume.sum() / weight.sum())
        members = np.flatnonzero(weight > 0)
        self._starts = np.arange(len(members))
        self.is_exact = len(members) <= count
        if not self.is_exact:
            members, self._starts = self._grouped(members, weight)
        self._members, self._weight = members, weight[members]
        volume = np.add.reduceat(self._weight, self._starts)
        self._share = self._weight / volume.repeat(np.diff(self._starts, append=len(members)))
        self.demands = Demands(
            volume, self._mean(np.where(instance.required, np.inf, self._worth)[members])
        )
        # For each site met so far: the groups' mean costs, and their shares that are far.
        self._columns: dict[int, tuple[Floats, Floats]] = {}

    @cached_property
    def rules(self) -> SideRules:
        return self.instance.side_rules()

    def _grouped(self, members: Ints, weight: Floats) -> tuple[Ints, Ints]:
        instance, sites = self.instance, len(self.instance.status)
        # Of a location's sizes one will do.
        price = np.where(self._among is None or self._among, instance.no_price, np.inf)
        for sizes in sites_by_location(instance.problem.sites).values():
            price[sorted(sizes, key=lambda size: (price[size], -instance.capacity[size]))[1:]] = (
                np.inf
            )
        if instance.rules and instance.rules.has_radius:
            start, site, cost = instance.list_nearest(price == 0, 2 * (weight > 0))
        else:
            start, site, cost = instance.list_lanes(price, 2 * (weight > 0)).by_zone
        site, cost = np.append(site, [0, 0]).astype(np.int64), np.append(cost, [0, 0])
        one, other = start[members], np.maximum(start[members + 1] - 1, start[members])
        one, other = np.where(cost[one] <= cost[other], (one, other), (other, one))
        kind = 2 * (site[one] * sites + site[other]) + instance.required[members]
        most = weight.sum() / self._count
        is_alone = (weight[members] > most) | (instance.pins[members] >= 0)
        # These zones decide which sites must open, so that groups need not.
        if remote := instance.once(small_neighbourhoods):
            is_alone |= np.isin(members, remote.zones)
        kind[is_alone] = -1 - np.flatnonzero(is_alone)
        order, starts = batches(kind, cost[one] - self._worth[members], weight[members], 2 * most)
        return members[order], starts

    def _mean(self, values: Floats | Flags) -> Floats:
        """Over each group's members, which are the last axis."""
        return np.add.reduceat(values * self._share, self._starts, axis=-1)

    def _fill_columns(self, sites: Ints) -> None:
        instance, members = self.instance, self._members
        problem, pins = instance.problem, instance.pins[members]
        new = np.array(
            [site for site in sites.tolist() if site not in self._columns], dtype=np.int64
        )
        for some in np.array_split(new[:, None], len(new) * len(members) // _PAIRS_PER_CALL + 1):
            instance.workers.check()
            cost = problem.lane_cost(members, some) + instance.landing[some]
            is_barred = ((pins >= 0) & (pins != some)) | (
                instance.least_room[members] > instance.capacity[some]
            )
            # A group has a lane that most of its volume has.
            has_lane = ~is_barred & (cost < np.inf)
            share = self._mean(has_lane)
            mean = self._mean(np.where(has_lane, cost, 0.0)) / np.maximum(share, _WITH_LANE)
            means = (
                np.where(share >= _WITH_LANE, mean, np.inf),
                self._mean(is_far_lane(problem, members, some)),
            )
            self._columns.update(zip(some[:, 0].tolist(), zip(*means, strict=True), strict=True))

    def routes(self, sites: Ints, is_open: Flags, price: Floats, far_price: float) -> Routes:
        """Each group's likeliest lanes to these sites."""
        self._fill_columns(sites)
        cost, far = (np.array([self._columns[site][k] for site in sites.tolist()]) for k in (0, 1))
        key = cost + far_price * far + price[:, None]
        is_listed = lowest(key, math.ceil(_NEIGHBOURS * len(sites) / max(is_open.sum(), 1)))
        is_listed[is_open] |= lowest(key[is_open], _NEIGHBOURS)
        site, zone = np.nonzero(is_listed & (cost < np.inf))
        return Routes(zone, site, cost[site, zone], far[site, zone])

    def model(self, sites: Ints, is_open: Flags, price: Floats, far_price: float) -> Model:
        """`is_open` and `price` are of all sites."""
        ground, own = Ground.of(self.instance, sites), (is_open[sites], price[sites])
        routes = self.routes(sites, *own, far_price)
        model = Model(ground, sites, self.demands, routes, *own, self.rules.usual)
        bar_overflow(model)
        return model

    def in_steps(
        self, costs: list[Floats], volumes: Sequence[Floats], last_profit: Floats
    ) -> Demands:
        """Priced groups as steps of known demand, from the zones' volumes at rising `costs`."""
        amounts = [*(one - other for one, other in pairwise(volumes)), volumes[-1]]
        values = [
            own * (one + other) / 2
            for own, (one, other) in zip(amounts, pairwise(costs), strict=False)
        ]
        values.append(last_profit + costs[-1] * volumes[-1])
        amount, value = (
            self._mean(np.array(own)[:, self._members] / self._volume[self._members])
            for own in (amounts, values)
        )
        worth = value / np.maximum(amount, 1e-6)
        worth[-1, self.demands.worth == np.inf] = np.inf
        return Demands((np.maximum(amount, 1e-6) * self.demands.volume).ravel(), worth.ravel())


def bar_overflow(model: Model) -> None:
    """However small a group, leaving it with no site must cost more than any site saves."""
    nowhere = model.net.lanes[model.net.start[-2] :]
    nowhere["own_cost"] = 3 * np.abs(model.net.sites["fixed_cost"]).max() / model.demands.volume


def lowest(key: Floats, count: int) -> Flags:
    """The lowest `count` in each column."""
    is_low = np.full(key.shape, count >= len(key))
    if count < len(key):
        np.put_along_axis(is_low, np.argpartition(key, count, axis=0)[:count], True, axis=0)
    return is_low
