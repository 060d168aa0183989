"""The exact value of a plan with plants: its best supply, and the prices or flows with it."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import Lanes
from fastlra.lanes.site_limits import FREE
from fastlra.lanes.supply import Supply
from fastlra.model.access import is_far_lane
from fastlra.model.plan import Flows
from fastlra.model.tolerance import deliveries, misfits
from fastlra.plans.rationing import Assigned, ration
from fastlra.plans.routing import Limits, Options, Routed, Routing, cheapest_routes, fitted, route
from fastlra.plans.snapshot import Snapshot, new_snapshot
from fastlra.plans.valuation import Duals, Solution, Valuation
from fastlra.pricing.newton import ONLINE_ORDER, PROFIT, STORE_ORDER

# Up to this many zones are priced as finely as rounding allows.
_FEW_ZONES = 3_000
_FINEST, _COARSEST = 2e-9, 1e-6
# A flow below this share of its zone's demand is rounding.
_DUST = 1e-12


class Settled(NamedTuple):
    # None if no plan was found, or none can reach what was to be beaten.
    solution: Solution | None
    # No plan with these decisions is worth more.
    bound: float
    # The programme's answer, where one has shared the zones out.
    routing: Routing | None = None


_NO_PLAN = Settled(None, -math.inf)


class Settlement:
    """Snapshots here have the plants after the sites. A solution's has the sites alone."""

    def __init__(self, instance: Instance, supply: Supply, valuation: Valuation) -> None:
        self.instance, self.supply, self.valuation = instance, supply, valuation
        self.count = len(instance.status)
        self._network = instance.unlisted()

    def whole(self, joined: Snapshot, to_beat: float = -math.inf) -> Settled:
        """For zones that each have one site. The snapshot's shadow prices are a guess."""
        instance, supply, count = self.instance, self.supply, self.count
        served = np.flatnonzero(joined.site_of >= 0)
        site, is_open, cost = joined.site_of[served], joined.is_open[count:], 0 * joined.cost_of
        cost[served] = instance.landing[site] + instance.problem.lane_cost(served, site)
        if cost.max() == math.inf:
            return _NO_PLAN
        shadow = joined.shadow[:count]
        plan = Snapshot(joined.site_of, cost, joined.is_open[:count], shadow, 0 * shadow)
        fixed = float(supply.fixed_cost.dot(is_open))
        least = supply.mix.loads(served, site, instance.least[served], supply.shape)
        if self.valuation.pricer is not None:
            return self._priced(plan, is_open, joined.shadow[count:], least, to_beat + fixed)
        if (own := self.valuation.settle(self._network, plan)) is None:
            return _NO_PLAN
        guess = np.maximum(joined.shadow[count:], 0.0) * (is_open & (supply.capacity < math.inf))
        at_guess = supply.prices(is_open, guess)[least > 0].dot(least[least > 0])
        at_guess = at_guess * (1 - 1e-13) - guess[guess > 0].dot(supply.capacity[guess > 0])
        if (bound := own.value - at_guess - fixed) < to_beat:
            return Settled(None, bound)
        routed, least_cost = cheapest_routes(supply, is_open, least)
        return Settled(routed and self._supplied(own, routed), own.value - least_cost - fixed)

    def _priced(
        self, plan: Snapshot, is_open: Flags, guess: Floats, least: Floats, to_beat: float
    ) -> Settled:
        instance, supply, valuation = self.instance, self.supply, self.valuation
        assert valuation.pricer is not None
        served = np.flatnonzero(plan.site_of >= 0)
        site, no_load = plan.site_of[served], 0 * plan.shadow
        if not valuation.fits(self._network, plan):
            return _NO_PLAN
        routed, least_cost = cheapest_routes(supply, is_open, least)
        if routed is None:
            return Settled(None, -math.inf if least_cost == math.inf else math.inf)
        fixed, of_plants = instance.fixed_cost.dot(plan.is_open), supply.fixed_cost.dot(is_open)
        extra = supply.mix.costs(supply.prices(is_open), served, site)
        if not len(served) or not (guess[is_open].any() or extra.max() == math.inf):
            # No plant may be full, and then each site has its cheapest.
            landed = plan.cost_of.copy()
            landed[served] += extra
            own = valuation.settle(self._network, plan._replace(cost_of=landed))
            assert own is not None
            if own.bound < to_beat:
                return Settled(None, own.bound - of_plants)
            volume = own.offers[STORE_ORDER : ONLINE_ORDER + 1, served].sum(axis=0)
            load = supply.mix.loads(served, site, volume, supply.shape)
            if (routed := fitted(supply, is_open, load)) is not None:
                paid = own._replace(value=own.value + routed.cost, bound=own.bound + routed.cost)
                return Settled(self._supplied(paid, routed), own.bound - of_plants)
            plan = plan._replace(shadow=own.plan.shadow)
        accuracy = (
            _FINEST
            if len(served) <= _FEW_ZONES
            else min(1e3 * valuation.pricer.accuracy, _COARSEST)
        )
        assigned = Assigned(served, site, plan.cost_of[served], instance.least[served])
        terms = (
            valuation.capacity,
            np.append(plan.shadow, guess),
            max(accuracy, _FINEST),
            to_beat + fixed,
        )
        answers, routing, bound = ration(valuation.pricer, supply, is_open, assigned, *terms)
        bound -= fixed
        if answers is None or routing is None:
            return Settled(None, bound - of_plants)
        volume = answers[STORE_ORDER] + answers[ONLINE_ORDER]
        routed = fitted(
            supply, is_open, supply.mix.loads(served, site, volume, supply.shape), routing
        )
        if (
            routed is None
            or misfits(Flows(served, site, volume), valuation.capacity, no_load)[0].any()
        ):
            return Settled(None, bound - of_plants)
        offers = np.zeros((PROFIT + 1, len(plan.site_of)))
        offers[:, served] = answers[: PROFIT + 1]
        value = float(offers[PROFIT].sum() - fixed)
        turnover = np.abs(offers[PROFIT]).sum() + volume.dot(assigned.cost)
        turnover += np.abs(instance.fixed_cost).dot(plan.is_open)
        # Curves are checked where the zones were priced, so their costs get the supply's price.
        extra = supply.mix.costs(supply.prices(is_open, routed.shadow), served, site)
        extra[extra == math.inf], landed = 0.0, plan.cost_of.copy()
        landed[served] += extra
        offers[PROFIT, served] -= extra * volume
        plan = plan._replace(cost_of=landed, shadow=routing.site_price)
        own = Solution(plan, value, max(bound + routed.cost, value), offers, float(turnover))
        return Settled(self._supplied(own, routed), bound - of_plants)

    def _supplied(self, own: Solution, routed: Routed) -> Solution:
        """The sites' solution, less what its supply costs. A plant that sends nothing shuts."""
        supply = self.supply
        is_open = routed.is_open & ((supply.status != FREE) | (supply.fixed_cost < 0))
        is_open[routed.plant] = True
        paid = routed.cost + float(supply.fixed_cost.dot(is_open))
        return own._replace(
            value=own.value - paid,
            bound=own.bound - paid,
            turnover=own.turnover + routed.cost + float(np.abs(supply.fixed_cost).dot(is_open)),
            routed=routed._replace(is_open=is_open, shadow=routed.shadow * is_open),
        )

    def shared(
        self, is_open: Flags, lanes: Lanes, held: Flows | None = None
    ) -> tuple[Flows | None, Settled]:
        """The best flows of known demand on these lanes by zone, beside those that are `held`.

        The solution is None unless zones may be split. The bound is for these lanes alone.
        """
        instance, supply, count = self.instance, self.supply, self.count
        problem, rules, demand = instance.problem, instance.rules, instance.least
        held = held or Flows(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
        lanes = lanes.only(demand[lanes.owners()] > 0)
        zone, site, worth = lanes.owners(), lanes.other.astype(np.int64), instance.worth
        is_loose = np.diff(lanes.start) > 0
        is_left = instance.required & (demand > 0) & ~is_loose
        is_left[held.zone] = False
        if is_left.any():
            return None, _NO_PLAN
        value, is_near = (
            demand[zone] * (worth[zone] - lanes.cost),
            ~is_far_lane(problem, zone, site),
        )
        group, is_required = is_loose.cumsum()[zone] - 1, instance.required[is_loose]
        options = Options(
            group, site, demand[zone], value, supply.mix.of(zone), is_near, is_required
        )
        limits = Limits(problem.sites.capacity, problem.sites.min_load * is_open[:count])
        if problem.service is not None:
            wanted = problem.service.share * demand.sum()
            wanted -= held.units[~is_far_lane(problem, held.zone, held.site)].sum()
            limits = limits._replace(wanted=wanted, total=demand.sum())
        load = supply.mix.loads(*held, supply.shape)
        routing = route(supply, is_open[count:], load, options, limits)
        held_cost = instance.landing[held.site] + problem.lane_cost(held.zone, held.site)
        fixed = np.append(instance.fixed_cost, supply.fixed_cost).dot(is_open)
        bound = routing.answer.bound + held.units.dot(worth[held.zone] - held_cost) - fixed
        if routing.answer.x is None:
            return None, Settled(None, float(bound))
        used = routing.taken > _DUST
        own = zone[used], site[used], (routing.taken * demand[zone])[used]
        flows, got = deliveries(Flows._make(map(np.append, own, held)), problem)
        if not (rules and rules.is_split):
            return flows, Settled(None, float(bound), routing)
        routed = fitted(supply, is_open[count:], supply.mix.loads(*flows, supply.shape), routing)
        plan = self._plan_of(flows, is_open[:count].copy())
        if routed is None or plan is None or ((got < demand) & instance.required).any():
            return flows, Settled(None, float(bound), routing)
        cost, offers = np.append(lanes.cost[used], held_cost), np.zeros((PROFIT + 1, len(demand)))
        offers[PROFIT] = np.bincount(
            flows.zone, flows.units * (worth[flows.zone] - cost), len(demand)
        )
        value = offers[PROFIT].sum() - instance.fixed_cost.dot(plan.is_open)
        # Flows keep their limits to a share of all demand, which any price may have to pay for.
        prices = np.abs(routing.site_price).max() + routing.plant_price.max() + routing.far_price
        turnover = np.abs(offers[PROFIT]).sum() + np.abs(instance.fixed_cost).dot(plan.is_open)
        turnover += cost.dot(flows.units) + demand.sum() * prices
        duals = Duals(routing.site_price, routing.far_price)
        found = Solution(
            plan, float(value), float(value), offers, float(turnover), flows, duals=duals
        )
        return flows, Settled(self._supplied(found, routed), float(bound), routing)

    def _plan_of(self, flows: Flows, is_open: Flags) -> Snapshot | None:
        """Split flows as a snapshot, with idle sites shut. None if they break a rule on sites."""
        instance = self.instance
        assert instance.rules is not None
        plan = new_snapshot(len(instance.least), self.count)._replace(is_open=is_open)
        plan.site_of[:] = flows.largest_suppliers(len(instance.least))
        if (is_idle := instance.required & (instance.least == 0)).any():
            lanes = instance.list_lanes(np.where(is_open, 0.0, math.inf), is_idle * 1).by_zone
            if len(lanes.other) < np.count_nonzero(is_idle):
                return None
            plan.site_of[is_idle] = lanes.other
        is_empty = is_open & (instance.status == FREE) & (instance.fixed_cost >= 0)
        is_empty[flows.site] = is_empty[plan.site_of[is_idle]] = False
        instance.limits.close_where_allowed(is_open, np.flatnonzero(is_empty))
        return (
            plan
            if instance.limits.allow(is_open) and instance.rules.allow(flows, is_open)
            else None
        )
