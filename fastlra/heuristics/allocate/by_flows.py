"""All zones on given open sites, by exact flows."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.heuristics.allocate.border import Border, Opening, border_of
from fastlra.heuristics.allocate.whole_zones import whole_lanes
from fastlra.lanes.instance import Instance
from fastlra.lanes.listing import MOST_LANES
from fastlra.lanes.network import Lanes
from fastlra.lanes.side_rules import SideRules
from fastlra.lanes.site_limits import FREE
from fastlra.model.tolerance import TOLERANCE, LoadLimits, deliveries
from fastlra.plans.snapshot import Snapshot, new_snapshot
from fastlra.plans.valuation import Duals, Solution, Valuation
from fastlra.pricing.newton import PROFIT
from fastlra.rng import Rng

# All lanes to the open sites are listed up to this count.
_ALL_LANES = 40_000
# Past it, the sites that a zone may choose from and the zones that may move, until they fit.
_TRIES = [(6, 2_500), (8, 8_000), (30, 2**62)]
# Under a service within a distance, each zone also has so many of its shortest lanes.
_NEAREST = 2
_WORK_PER_LANE = 150


class Allocated(NamedTuple):
    # None if no plan was found on these sites.
    solution: Solution | None
    # The sites, with the prices that the flows have given them.
    start: Opening
    # No plan that opens just these sites, and keeps the limits that were used, earns more.
    bound: float
    # About what they can earn.
    estimate: float
    by_zone: Lanes
    work: int
    # The bound holds for limits that are wider, with this added for each unit.
    total_price: float = 0.0


def allocate_flows(
    instance: Instance,
    valuation: Valuation,
    start: Opening,
    accuracy: float,
    to_beat: float,
    rng: Rng,
    on_all_lanes: bool = False,
    limits: LoadLimits | None = None,
) -> Allocated:
    """The best plan found on `start`'s sites. Zones are made whole only if flows earn `to_beat`."""
    rules, sites, zones = instance.rules, np.flatnonzero(start.is_open), len(instance.least)
    assert rules is not None
    needs_proof = to_beat == math.inf
    on_all_lanes = zones * len(sites) <= (MOST_LANES // 4 if on_all_lanes else _ALL_LANES)
    price, work = np.where(start.is_open, start.price, np.inf), 0
    tries = [(len(sites), zones)] if on_all_lanes else _TRIES[: 2 if to_beat > -math.inf else None]
    nearest = None
    if rules.has_radius and not on_all_lanes:
        nearest = instance.list_nearest(start.is_open, np.full(zones, _NEAREST))
    for most, loose in tries:
        listing = instance.list_lanes(price, np.full(zones, min(most, len(sites))), nearest)
        by_zone, work = listing.by_zone, work + _WORK_PER_LANE * len(listing.by_zone.cost) + 300_000
        if (listing.lowest[instance.required] == math.inf).any():
            return Allocated(None, start, -math.inf, -math.inf, by_zone, work)
        border = border_of(instance, by_zone, start, loose, limits or rules.usual)
        if border is None:
            continue
        flow = border.model.solve(start.far_price, accuracy)
        work += border.model.work
        if border.model.fits(flow):
            break
    else:
        is_proof = (
            needs_proof and on_all_lanes and border is not None and border.model.proves_misfit()
        )
        return Allocated(None, start, -math.inf if is_proof else math.inf, -math.inf, by_zone, work)
    model, prices, solution = border.model, np.zeros(len(price)), None
    prices[sites] = model.prices
    found, before = start._replace(price=prices, far_price=model.outside_price), model.work
    estimate = float(rules.worth.dot(rules.demand)) - model.least_cost() - border.held_cost
    if estimate > to_beat and rules.is_split:
        solution = _solution(instance, valuation, border, flow, by_zone)
        if limits is not rules.stretched and solution and _leaves_a_hair(rules, solution):
            terms = found, accuracy, to_beat, rng, on_all_lanes, rules.stretched
            solution = allocate_flows(instance, valuation, *terms).solution or solution
    elif estimate > to_beat and (lanes := whole_lanes(model, flow, accuracy, rng)) is not None:
        flow = np.zeros(len(flow))
        flow[lanes] = model.demands.volume
        solution = _solution(instance, valuation, border, flow, by_zone)
    bound = estimate if on_all_lanes else math.inf
    work += model.work - before
    return Allocated(solution, found, bound, estimate, by_zone, work, model.total_price)


def _leaves_a_hair(rules: SideRules, solution: Solution) -> bool:
    """Whether some zone lacks so little that the tolerance on capacity might make it up."""
    assert solution.flows is not None
    lack = rules.demand - deliveries(solution.flows, rules.problem)[1]
    return bool(((lack > 0) & (lack < np.minimum(TOLERANCE * rules.total, rules.demand))).any())


def _solution(
    instance: Instance, valuation: Valuation, border: Border, flow: Floats, by_zone: Lanes
) -> Solution | None:
    rules, model, zones = instance.rules, border.model, len(instance.least)
    assert rules is not None
    flows, cost = border.flows(flow)
    flows, got = deliveries(flows, instance.problem)
    plan: Snapshot = new_snapshot(zones, len(instance.status))
    plan.site_of[:] = flows.largest_suppliers(zones)
    idle = np.flatnonzero(instance.required & (rules.demand == 0))
    plan.site_of[idle] = by_zone.other[by_zone.start[idle]]
    plan.cost_of[:], plan.is_open[model.sites] = by_zone.costs_to(plan.site_of), True
    is_empty = plan.is_open & (instance.status == FREE) & (instance.fixed_cost >= 0)
    is_empty[flows.site] = is_empty[plan.site_of[idle]] = False
    dearest_first = np.argsort(-instance.fixed_cost, kind="stable")
    instance.limits.close_where_allowed(plan.is_open, dearest_first[is_empty[dearest_first]])
    if not rules.is_split:
        return valuation.settle(instance.unlisted(), plan)
    is_short = ((got < rules.demand) & instance.required).any()
    if is_short or not (instance.limits.allow(plan.is_open) and rules.allow(flows, plan.is_open)):
        return None
    offers = np.zeros((PROFIT + 1, zones))
    offers[PROFIT] = np.bincount(flows.zone, flows.units * (rules.worth[flows.zone] - cost), zones)
    fixed = float(instance.fixed_cost.dot(plan.is_open))
    value = float(offers[PROFIT].sum()) - fixed
    # Flows keep their limits to a share of all demand, which any price may have to pay for.
    turnover = (
        float(np.abs(offers[PROFIT]).sum())
        + float(np.abs(instance.fixed_cost).dot(plan.is_open))
        + float(cost.dot(flows.units))
        + 0.1 * rules.total * (model.span + model.far_price)
    )
    price = np.zeros(len(plan.is_open))
    price[model.sites] = model.prices
    duals = Duals(price, model.outside_price)
    return Solution(plan, value, value, offers, turnover, flows, duals=duals)
