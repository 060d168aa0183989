"""The joint method: prices, stock and network together."""

import math

import numpy as np

from fastlra.arrays import Floats
from fastlra.model.problem import Problem
from fastlra.model.zones import Zones
from fastlra.pricing.batch import Pricer
from fastlra.pricing.curves import tabulate
from fastlra.search.dice import new_dice
from fastlra.search.kicks import new_snapshot
from fastlra.search.market import Market, Solution
from fastlra.search.opening import Ground, fixed_curves, least_volumes
from fastlra.search.scope import RULE, Scope, _T
from fastlra.search.store import cheapest_costs
from fastlra.search.tracker import Tracker
from fastlra.search.tree import Tree
from fastlra.workers import Workers


def solve_jointly(problem, tracker, seed, warm_start, workers):
    ground = Ground(problem, least_volumes(problem), workers)
    dice = new_dice(seed)
    origin = cheapest_costs(ground.store)
    pricer = None
    if isinstance(problem.zones, Zones):
        pricer = Pricer(problem.zones, problem.noise, workers)
        nodes = int(min(_T("ND", 2.0) / math.sqrt(tracker.limits.gap), 4096))
        curves = tabulate(problem.zones, pricer, origin, ground.required, nodes)
    else:
        curves = fixed_curves(problem.zones, origin)
    ground.limit_capacity(curves)
    market = Market(curves, problem.sites.capacity.copy(), pricer, np.arange(len(origin)))
    price = ground.first_prices(curves, int(_T("AR", 16)), dice)
    listing = ground.all_lanes()
    network = ground.network(listing.by_zone)
    bz = listing.by_zone
    lowest = np.minimum.reduceat(bz.cost + price[bz.other], bz.start[:-1])
    multiplier, weight = ground.first_multipliers(curves, lowest)
    scope = Scope(network, bz, market, (multiplier, price, weight), tracker.allowance, dice, workers)
    scope.on_better, scope.on_steps = tracker.offer_plan, tracker.count
    steps = int(_T("S0", 6))
    while True:
        before = scope.relaxation.bound
        scope.descend(scope.relaxation, steps, RULE, scope.value)
        tracker.offer_bound(scope.relaxation.bound)
        if not tracker.is_close_enough:
            scope.refit()
            scope.repair(scope.relaxation, 10**9, int(_T("KW", 1) * steps * scope.step_work(network)))
        tracker.report()
        if before - scope.relaxation.bound < 0.02 * (scope.relaxation.bound - scope.value) and steps > 40 or scope.relaxation.state["is_stationary"]:
            break
        steps = min(2 * steps, 100)
    tree = Tree(scope)
    work = 200 * scope.step_work(network)
    while not tree.is_finished:
        scope.explore(int(work * _T("EW", 0.3)), _T("HT", 0.05) * (scope.relaxation.bound - scope.value) if scope.best else 0.0, 0.3)
        tree.grow(work)
        work = min(2 * work, 50_000_000)
        tracker.offer_bound(tree.bound)
        tracker.nodes = tree.nodes
        tracker.report()
    tracker.offer_bound(tree.bound)
