"""A transportation problem on some of a problem's sites, and its exact answer under the service."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.heuristics.allocate.paths import ENTRY, LANE, SITE, TOTALS, Transport, balance, restart
from fastlra.lanes.instance import Instance
from fastlra.lanes.site_limits import FREE
from fastlra.model.tolerance import LoadLimits
from fastlra.runtime.workers import Workers

# Work in one call, some tens of milliseconds, so that a stop is noticed soon.
WORK_PER_CALL = 30_000_000
# Rounding could keep a search going for ever. It ends after this much work for each lane.
_MOST_WORK = 500_000
_MOST_PRICES = 60


class Demands(NamedTuple):
    """Zones, or groups of them. None has a volume of 0."""

    volume: Floats
    # What a unit loses if it goes unserved, or `inf` if it may not.
    worth: Floats


class Routes(NamedTuple):
    """Lanes in any order, by their places among the demands and among the model's sites."""

    zone: Ints
    site: Ints
    cost: Floats
    far: Floats


class Held(NamedTuple):
    """Volume that is placed already, and left out of the model."""

    # At each of the model's sites, and then unserved.
    load: Floats
    far: float


class Ground(NamedTuple):
    """What a model needs to know of its problem. The arrays are for the model's sites."""

    fixed_cost: Floats
    is_free: Flags
    total: float
    has_radius: bool
    workers: Workers

    @classmethod
    def of(cls, instance: Instance, sites: Ints) -> "Ground":
        rules, is_free = instance.rules, instance.status[sites] == FREE
        assert rules is not None
        return cls(
            instance.fixed_cost[sites], is_free, rules.total, rules.has_radius, instance.workers
        )


class _Point(NamedTuple):
    price: float
    cost: float
    # The volume that is far, less the budget.
    excess: float
    flow: Floats


class Model:
    """After the `sites` come one for what is unserved, and one for what fits nowhere."""

    def __init__(
        self,
        ground: Ground,
        sites: Ints,
        demands: Demands,
        routes: Routes,
        is_open: Flags,
        price: Floats,
        limits: LoadLimits,
        held: Held | None = None,
    ) -> None:
        count, zones = len(sites), len(demands.volume)
        self.workers, self.sites, self.demands = ground.workers, sites, demands
        # NaN if the last search gave up.
        self.last_cost = math.nan
        # With no radius, the budget is just the capacity for what is unserved.
        held = held or Held(np.zeros(count + 1), 0.0)
        self.budget = limits.budget - held.far if ground.has_radius else math.inf
        optional, every = np.flatnonzero(demands.worth < np.inf), np.arange(zones)
        zone = np.concatenate([routes.zone, optional, every])
        site = np.concatenate(
            [routes.site, np.full(len(optional), count), np.full(zones, count + 1)]
        )
        order = np.argsort(site.astype(np.min_scalar_type(count + 1)), kind="stable")
        lanes = np.zeros(len(zone), LANE)
        lanes["zone"], lanes["site"] = zone[order], site[order]
        lanes["own_cost"] = np.concatenate([routes.cost, demands.worth[optional], np.zeros(zones)])[
            order
        ]
        lanes["far"] = np.concatenate(
            [routes.far, np.full(len(optional), ground.has_radius), np.zeros(zones)]
        )[order]
        # No path is longer than one lane for each site.
        self.span = float(np.abs(lanes["own_cost"]).max()) or 1.0
        self._highest_price = 2 * (count + 2) * self.span
        totals, own = np.zeros(1, TOTALS), np.zeros(count + 2, SITE)
        big = 2 * (count + 2) * (self.span + ground.has_radius * self._highest_price)
        # Big M: leaving a hundredth of any zone unplaced must cost more than all fixed costs.
        totals["big"] = big = max(
            big, 100 * np.abs(ground.fixed_cost).max(initial=0.0) / demands.volume.mean()
        )
        totals["slack"] = 1e-13 * ground.total
        capacity = np.minimum(limits.capacity[sites], 2 * ground.total)
        own["capacity"] = *capacity, min(limits.budget, 2 * ground.total), np.inf
        own["price"], own["is_open"] = (
            (*price.clip(-self._highest_price, self._highest_price), 0.0, big),
            (*is_open, True, True),
        )
        own["min_load"][:count] = limits.min_load[sites]
        for limit in ("capacity", "min_load"):
            own[limit][:-1] = np.maximum(own[limit][:-1] - held.load, 0.0)
        own["fixed_cost"][:count], own["is_free"][:count] = ground.fixed_cost, ground.is_free
        own["stand_in"] = -1
        self.net = Transport(
            np.append(0, np.bincount(site, minlength=count + 2).cumsum()),
            lanes,
            np.append(0, np.bincount(zone, minlength=zones).cumsum()),
            np.argsort(lanes["zone"], kind="stable"),
            np.empty(zones, dtype=np.int64),
            demands.volume,
            own,
            totals,
            np.empty(count + 2, dtype=np.int64),
            np.empty(4 * zones + 1_000, ENTRY),
        )

    @property
    def work(self) -> int:
        return self.net.totals["work"].item()

    @property
    def far_price(self) -> float:
        return self.net.totals["far_price"].item()

    @property
    def outside_price(self) -> float:
        """The price of a unit that does not count towards the service, in either form."""
        return self.far_price or min(float(self.net.sites["price"][-2]), self.span)

    @property
    def total_price(self) -> float:
        """The most that `least_cost` falls if every limit is one unit wider. No price is capped."""
        return float(np.abs(self.net.sites["price"][:-1]).sum()) + self.far_price

    @property
    def prices(self) -> Floats:
        """The sites' shadow prices, capped where a site is overloaded at any price."""
        return self.net.sites["price"][:-2].clip(
            -self.span - self.far_price, self.span + self.far_price
        )

    def solve_at(self, far_price: float) -> _Point:
        net, cost = self.net, math.nan
        net.totals["far_price"], last_work = far_price, self.work + _MOST_WORK * len(net.lanes)
        restart(net)
        while math.isnan(cost) and self.work < last_work:
            self.workers.check()
            cost = balance(net, math.inf, self.work + WORK_PER_CALL)
        flow, self.last_cost = net.lanes["flow"].copy(), cost
        return _Point(far_price, cost, float(flow.dot(net.lanes["far"])) - self.budget, flow)

    def solve(self, far_price: float, accuracy: float) -> Floats:
        """The cheapest flows that keep the service, if any do, to a share of their cost."""
        # A much larger price would round away the costs that it is added to.
        far_price = min(far_price, self._highest_price)
        if self.budget == math.inf:
            self.net.sites["price"][-2] = far_price
            return self.solve_at(0.0).flow
        low: _Point | None = None
        high: _Point | None = None
        stride = 0.25 * far_price or 0.05 * self.span
        for _ in range(_MOST_PRICES):
            point = self.solve_at(far_price)
            if math.isnan(point.cost):
                return point.flow
            if low and high:
                hope = low.cost + (far_price - low.price) * (low.excess + self.budget)
                is_last = hope - point.cost <= accuracy * abs(point.cost)
            else:
                is_last = False
            low, high = (point, high) if point.excess > 0 else (low, point)
            if low and high:
                if is_last:
                    break
                # Where the two ends' lines cross, no price can give a higher bound.
                rise = high.cost - low.cost - (high.price - low.price) * (high.excess + self.budget)
                far_price = min(
                    max(low.price + rise / (low.excess - high.excess), low.price), high.price
                )
            elif far_price == (self._highest_price if low else 0.0):
                return point.flow
            else:
                far_price = (
                    min(far_price + stride, self._highest_price)
                    if low
                    else max(far_price - stride, 0.0)
                )
                stride *= 4
        if not (low and high):
            return point.flow
        share = high.excess / (high.excess - low.excess)
        return share * low.flow + (1 - share) * high.flow

    def fits(self, flow: Floats) -> bool:
        """Whether these flows keep every rule, to within rounding."""
        lanes, sites, slack = self.net.lanes, self.net.sites, 20 * self.net.totals["slack"].item()
        load = np.bincount(lanes["site"], flow, len(sites))
        is_off = (load > sites["capacity"] + slack) | (
            load < sites["min_load"] * sites["is_open"] - slack
        )
        return not (
            is_off.any() or load[-1] > slack or flow.dot(lanes["far"]) > self.budget + slack
        )

    def proves_misfit(self) -> bool:
        """Whether a dual solution shows that no flows fit. It uses the model up.

        With no costs, fitting flows cost 0, and no huge number can round the answer.
        """
        net, count = self.net, len(self.net.sites)
        self.span, self._highest_price = 1.0, 2.0 * count
        net.lanes["own_cost"] = net.sites["fixed_cost"] = net.sites["price"] = 0.0
        net.totals["big"] = net.sites["price"][-1] = 4.0 * count**2
        # First the loads. Then a far unit costs 1, so the cost is the excess over the budget.
        for far_price in (0.0, 1.0) if self.budget < math.inf else (0.0,):
            self.solve_at(far_price)
            if self.least_cost() > 0:
                return True
        return False

    def least_cost(self) -> float:
        """A true bound on the cost of any flows on these lanes, from the prices as they are."""
        sites = self.net.sites
        cost = restart(self.net) - (self.far_price * self.budget if self.far_price else 0.0)
        volume = sites["load"] + np.where(
            sites["price"] > 0, np.nan_to_num(sites["capacity"], posinf=0), sites["min_load"]
        )
        return cost - 2e-13 * (abs(cost) + float(np.abs(sites["price"]).dot(volume)))
