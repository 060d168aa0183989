"""All zones on given open sites, by exact flows."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.flows.model import Demands, Model, Routes
from fastlra.flows.whole_zones import whole_lanes
from fastlra.lanes.instance import Instance
from fastlra.lanes.listing import MOST_LANES
from fastlra.lanes.network import FREE, Lanes
from fastlra.model.plan import Flows
from fastlra.plans.snapshot import Snapshot, new_snapshot
from fastlra.plans.valuation import Solution, Valuation
from fastlra.pricing.newton import PROFIT
from fastlra.rng import Rng

# All lanes to the open sites are listed up to this count. Past it, a zone gets so many, and more
# if that will not fit.
_ALL_LANES, _CHOICES = 40_000, (6, 30)
# A flow below this share of its zone's demand is rounding.
_DUST = 1e-10
_WORK_PER_LANE = 250


class Start(NamedTuple):
    is_open: Flags
    price: Floats
    far_price: float


class Allocated(NamedTuple):
    # None if no plan was found on these sites.
    solution: Solution | None
    # The sites, with the prices that the flows have given them.
    start: Start
    # No plan that opens just these sites earns more.
    bound: float
    # About what they can earn.
    estimate: float
    by_zone: Lanes
    work: int


def allocate_flows(
    instance: Instance,
    valuation: Valuation,
    start: Start,
    accuracy: float,
    to_beat: float,
    rng: Rng,
    on_all_lanes: bool = False,
) -> Allocated:
    """The best plan found on `start`'s sites. Zones are made whole only if flows earn `to_beat`."""
    rules, sites, zones = instance.rules, np.flatnonzero(start.is_open), len(instance.least)
    assert rules is not None
    on_all_lanes = zones * len(sites) <= (MOST_LANES // 4 if on_all_lanes else _ALL_LANES)
    members, revenue, work = (
        np.flatnonzero(rules.demand > 0),
        float(rules.worth.dot(rules.demand)),
        0,
    )
    demands = Demands(
        rules.demand[members], np.where(instance.required, np.inf, rules.worth)[members]
    )
    price = np.where(start.is_open, start.price, np.inf)
    for most in (len(sites),) if on_all_lanes else _CHOICES:
        listing = instance.list_lanes(price, np.full(zones, min(most, len(sites))))
        by_zone, zone = listing.by_zone, listing.by_zone.owners()
        own = rules.demand[zone] > 0
        far = rules.is_far(zone[own], by_zone.other[own]).astype(float)
        places = (
            (rules.demand > 0).cumsum()[zone[own]] - 1,
            start.is_open.cumsum()[by_zone.other[own]] - 1,
        )
        routes = Routes(*places, by_zone.cost[own], far)
        model = Model(instance, sites, demands, routes, start.is_open[sites], price[sites])
        flow = model.solve(start.far_price, accuracy)
        work += _WORK_PER_LANE * len(zone) + 300_000
        if (fits := model.fits(flow)) or listing.is_complete or to_beat > -math.inf:
            break
    prices = np.zeros(len(price))
    prices[sites] = model.prices
    found = start._replace(price=prices, far_price=model.far_price) if fits else start
    estimate = bound = revenue - model.least_cost()
    if (listing.lowest[instance.required] == math.inf).any():
        fits, bound = False, -math.inf
    solution = None
    if fits and bound > to_beat:
        if not rules.is_split:
            lanes = whole_lanes(model, flow, accuracy, rng)
            flow = np.zeros(len(flow))
            if fits := lanes is not None:
                flow[lanes] = demands.volume
        if fits:
            solution = _solution(instance, valuation, model, members, flow, by_zone)
    elif not fits and not math.isnan(model.last_cost):
        # The price of fitting nowhere is above that of any path, so nothing fits on these lanes.
        bound = -math.inf
    if not (listing.is_complete or most >= len(sites)):
        bound = math.inf
    return Allocated(solution, found, bound, estimate, by_zone, work + model.work)


def _solution(
    instance: Instance,
    valuation: Valuation,
    model: Model,
    members: Ints,
    flow: Floats,
    by_zone: Lanes,
) -> Solution | None:
    rules, lanes, zones = instance.rules, model.net.lanes, len(instance.least)
    assert rules is not None
    used = (flow > _DUST * model.demands.volume[lanes["zone"]]) & (lanes["site"] < len(model.sites))
    flows = Flows(members[lanes["zone"][used]], model.sites[lanes["site"][used]], flow[used])
    # A zone that gets all but rounding gets all.
    got = np.bincount(flows.zone, flows.units, zones)[flows.zone]
    demand = rules.demand[flows.zone]
    flows = flows._replace(
        units=np.where(got > demand * (1 - 5 * _DUST), demand * (flows.units / got), flows.units)
    )
    plan: Snapshot = new_snapshot(zones, len(instance.status))
    plan.site_of[:] = flows.largest_suppliers(zones)
    idle = np.flatnonzero(instance.required & (rules.demand == 0))
    plan.site_of[idle] = by_zone.other[by_zone.start[idle]]
    plan.cost_of[:], plan.is_open[model.sites] = by_zone.costs_to(plan.site_of), True
    is_empty = plan.is_open & (instance.status == FREE)
    is_empty[flows.site] = is_empty[plan.site_of[idle]] = False
    empty = np.flatnonzero(is_empty)
    plan.is_open[
        empty[np.argsort(-instance.fixed_cost[empty])][
            : max(len(model.sites) - instance.min_sites, 0)
        ]
    ] = False
    if not rules.is_split:
        no_lanes = Lanes(0 * by_zone.start, by_zone.other[:0], by_zone.cost[:0])
        return valuation.settle(instance.network(no_lanes), plan)
    if not instance.allows(plan.is_open):
        return None
    offers, cost = np.zeros((PROFIT + 1, zones)), lanes["base"][used]
    offers[PROFIT] = np.bincount(flows.zone, flows.units * (rules.worth[flows.zone] - cost), zones)
    fixed = float(instance.fixed_cost.dot(plan.is_open))
    value = float(offers[PROFIT].sum()) - fixed
    # Flows keep their limits to a share of all demand, which any price may have to pay for.
    turnover = (
        abs(value)
        + fixed
        + float(cost.dot(flows.units))
        + 0.1 * rules.total * (model.span + model.far_price)
    )
    return Solution(plan, value, value, offers, turnover, flows)
