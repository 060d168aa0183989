"""The paper's method: Algorithms 1 to 4, corrected as docs/algorithm.md lists, and no more."""

import math

import numpy as np

from fastlra.arrays import Floats
from fastlra.bounds.relaxation import Metric, Point, Relaxation
from fastlra.bounds.subgradient import Dual, Picks, Rule, descend
from fastlra.bounds.subproblems import Precision, Relaxed, set_worth, solve_sites
from fastlra.errors import InputError
from fastlra.knapsack.scaled import Knapsack
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import Lanes, Network
from fastlra.lanes.site_limits import OPEN
from fastlra.model.access import (
    has_binding_counts,
    has_both_channels,
    has_costs_by_product,
    has_min_load,
    has_own_sites,
    has_price_limits,
    next_sizes,
    pins_of,
    serves_all,
)
from fastlra.model.checks import require_memory
from fastlra.model.problem import Problem
from fastlra.model.zones import Zones
from fastlra.plans.snapshot import Snapshot, new_snapshot
from fastlra.plans.valuation import Valuation
from fastlra.pricing.batch import Pricer
from fastlra.pricing.curves import LEAST, ORIGIN, Curves, lines
from fastlra.pricing.newton import PROFIT
from fastlra.runtime.jit import inner, kernel
from fastlra.runtime.workers import Workers
from fastlra.search.tracker import Tracker

# The paper gives neither Ω nor m. Ω starts at 2 and halves after 20 steps with no better bound.
_FIRST_FACTOR = 2.0
_RULE = Rule(blend=1.0, patience=20, shrink=0.5, grow=1.0, longest_step=math.inf)
# Below this factor the multipliers no longer move.
_LEAST_FACTOR = 1e-6
BYTES_PER_LANE = 64
# Iterations in one call, where nobody is watching each.
_BATCH = 24


def refuse_rules(problem: Problem) -> None:
    """Algorithm 3 may leave any zone unserved and any site empty, so it cannot keep these."""
    zones = problem.zones
    rules = {
        "products": problem.products is not None,
        "plants": problem.plants is not None,
        "split_products": has_own_sites(problem),
        "handling_cost by product": has_costs_by_product(problem.sites),
        "must_serve": zones.must_serve.any(),
        "pinned_site": (pins_of(problem) >= 0).any(),
        "channels other than 'both'": isinstance(zones, Zones) and not has_both_channels(zones),
        "limits on prices": isinstance(zones, Zones) and has_price_limits(zones),
        "location": next_sizes(problem.sites) is not None,
        "min_load": has_min_load(problem.sites),
        "split": problem.split,
        "service": problem.service is not None,
        "unserved_cost": problem.minimises_cost and not serves_all(problem),
        "min_sites": problem.min_sites > 0,
        "max_sites": problem.max_sites is not None and problem.max_sites < len(problem.sites),
        "site_counts": has_binding_counts(problem),
        "FixedZones with no price, where every zone is a must_serve": serves_all(problem),
    }
    broken = [name for name, is_set in rules.items() if is_set]
    if broken:
        raise InputError(f"method='paper' cannot keep {' or '.join(broken)}; use method='joint'")


def fixed_offers(problem: Problem, workers: Workers) -> Floats:
    """Algorithm 2: every zone's decisions and profit at the manufacturer's price."""
    zones, cost = problem.zones, problem.unit_cost
    if isinstance(zones, Zones):
        return Pricer(zones, problem.noise, workers).as_paper(np.full(len(zones), cost))
    assert zones.price is not None
    offers = np.zeros((PROFIT + 1, len(zones)))
    offers[3], offers[PROFIT] = zones.demand, (zones.price - cost) * zones.demand
    return offers


def solve_as_paper(
    instance: Instance, offers: Floats, tracker: Tracker, warm_start: Snapshot | None
) -> None:
    """Algorithm 4."""
    problem, workers = instance.problem, instance.workers
    zones, sites = len(instance.least), len(instance.status)
    require_memory(
        BYTES_PER_LANE * instance.store.count_lanes(0, zones),
        f"method='paper' lists every lane, and for {sites:,} sites × {zones:,} zones that",
        "Use method='joint', which works on short lists.",
    )
    curves = lines(np.full(zones, problem.unit_cost), offers[PROFIT], instance.least)
    instance.limit_capacity(curves)
    by_zone = instance.list_lanes(np.zeros(sites), np.full(zones, sites)).by_zone
    network = instance.network(by_zone)
    valuation = Valuation(curves, instance.capacity, None, np.arange(zones), offers[:PROFIT])
    metric = Metric(np.ones(zones), np.zeros(zones), 0.0)
    relaxation = Relaxation(
        network, curves, Point(np.zeros(zones), np.zeros(sites)), metric, _FIRST_FACTOR
    )
    # A tenth of what all zones could earn stands in for the optimum in the sites' tolerance.
    scale = 0.1 * float(np.abs(offers[PROFIT]).sum())
    tolerance = max(0.1 * tracker.allowed_share * scale / sites, 1e-11 * scale, 1e-290)
    precision = Precision(tolerance, tolerance)
    trial, room = new_snapshot(zones, sites), np.empty(sites)
    plan = warm_start
    while True:
        solution = plan and valuation.settle(network, plan)
        if solution:
            tracker.offer_plan(solution)
            tracker.start = solution if plan is warm_start else tracker.start
        if relaxation.iterations or tracker.steps_left() == 0:
            tracker.report()
        workers.check()
        if relaxation.is_stationary or relaxation.factor < _LEAST_FACTOR:
            return
        if relaxation.is_threaded:
            relaxation.solve_sites(precision, workers)
        steps = (
            1 if relaxation.is_threaded or tracker.callback else min(_BATCH, tracker.steps_left())
        )
        plan, before = new_snapshot(zones, sites), relaxation.iterations
        aims = (
            precision,
            _RULE,
            tracker.value,
            tracker.allowed_share,
            steps,
            relaxation.is_threaded,
        )
        found = _iterate(
            network,
            curves,
            relaxation.relaxed,
            relaxation.dual,
            relaxation.scratch.sack,
            by_zone,
            room,
            trial,
            plan,
            *aims,
        )
        plan = plan if found > tracker.value else None
        relaxation.read_state()
        tracker.count(relaxation.iterations - before)
        tracker.offer_bound(relaxation.bound)


@kernel
def _iterate(
    network: Network,
    curves: Curves,
    relaxed: Relaxed,
    dual: Dual,
    sack: Knapsack | None,
    by_zone: Lanes,
    room: Floats,
    trial: Snapshot,
    best: Snapshot,
    precision: Precision,
    rule: Rule,
    record: float,
    gap: float,
    steps: int,
    is_solved: bool,
) -> float:
    """Repeat steps 3 to 10. A plan that beats `record` goes to `best`; returns the record."""
    picks = Picks(network.lanes.start, relaxed.opens, relaxed.used, relaxed.lane, relaxed.part)
    state = dual.state[0]
    for _ in range(steps):
        if not is_solved:
            set_worth(curves, relaxed, 0, len(relaxed.worth))
            solve_sites(network, curves, relaxed, None, sack, None, None, precision, 0, len(room))
        value = _repair(network, by_zone, curves, picks, relaxed.value, room, trial)
        if value > record:
            record = value
            for zone in range(len(best.site_of)):
                best.site_of[zone], best.cost_of[zone] = trial.site_of[zone], trial.cost_of[zone]
            for site in range(len(room)):
                best.is_open[site] = trial.is_open[site]
        descend(
            network,
            curves,
            relaxed,
            dual,
            None,
            sack,
            None,
            None,
            None,
            None,
            precision,
            rule,
            record,
            record,
            1,
            True,
        )
        if state.bound <= record + gap * abs(record) or state.is_stationary:
            break
    return record


@inner
def _repair(
    network: Network,
    by_zone: Lanes,
    curves: Curves,
    picks: Picks,
    value: Floats,
    room: Floats,
    plan: Snapshot,
) -> float:
    """Algorithm 3: a feasible plan from the sites' answers, and its profit."""
    start, _, count, picked, part = picks
    _, zones, costs = network.lanes
    site_of, cost_of, is_open = plan.site_of, plan.cost_of, plan.is_open
    for zone in range(len(site_of)):
        site_of[zone], cost_of[zone] = -1, math.inf
    # Step 3: a zone that several sites took goes to the cheapest. Each has room for all it took.
    for site in range(len(room)):
        is_open[site] = value[site] > 0 or network.status[site] == OPEN
        room[site] = network.capacity[site]
        for at in range(start[site], start[site] + is_open[site] * count[site]):
            zone, cost = zones[picked[at]], costs[picked[at]]
            if part[at] == 1 and cost < cost_of[zone]:
                site_of[zone], cost_of[zone] = site, cost
    for zone in range(len(site_of)):
        if site_of[zone] >= 0:
            room[site_of[zone]] -= curves.axis[zone, LEAST]
    # Step 4: any other zone goes to the cheapest open site with room, unless that is a loss.
    total = 0.0
    for zone in range(len(site_of)):
        volume, is_new = curves.axis[zone, LEAST], site_of[zone] < 0
        for lane in range(by_zone.start[zone], by_zone.start[zone + is_new]):
            site, cost = by_zone.other[lane], by_zone.cost[lane]
            if cost < cost_of[zone] and is_open[site] and room[site] >= volume:
                site_of[zone], cost_of[zone] = site, cost
        profit = curves.values[zone, 0] - volume * (cost_of[zone] - curves.axis[zone, ORIGIN])
        if site_of[zone] >= 0 and profit > 0:
            total += profit
            room[site_of[zone]] -= is_new * volume
        else:
            site_of[zone], cost_of[zone] = -1, 0.0
    # Step 5: close the sites that are left empty.
    for site in range(len(room)):
        is_open[site] = network.status[site] == OPEN
    for site in site_of:
        if site >= 0:
            is_open[site] = True
    for site in range(len(room)):
        total -= is_open[site] * network.fixed_cost[site]
    return total
