"""From the search's arrays to a `Plan`, and what to answer when it got nowhere."""

import numpy as np

from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.zones import FixedZones
from fastlra.pricing.newton import PROFIT
from fastlra.search.layout import new_snapshot
from fastlra.search.market import Solution
from fastlra.search.network import CLOSED, OPEN


def plan_of(problem: Problem, solution: Solution) -> Plan:
    zones, (site, _, is_open, shadow, _) = problem.zones, solution.plan
    decisions, served = solution.offers[:PROFIT].copy(), site >= 0
    if isinstance(zones, FixedZones):
        decisions[:3], decisions[3] = np.nan, zones.demand * served
        if zones.price is not None:
            decisions[0] = zones.price
    decisions[:3, ~served] = np.nan
    load = np.bincount(site + 1, decisions[3] + decisions[4], len(is_open) + 1)[1:]
    return Plan(site, *decisions, is_open, load, shadow)


def idle_plan(problem: Problem) -> Plan:
    """Serve nobody, and open only the sites that the rules ask for, the cheapest first."""
    sites = problem.sites
    plan = new_snapshot(len(problem.zones), len(sites))
    is_open = sites._codes == OPEN
    order = np.lexsort((sites.fixed_cost, sites._codes == CLOSED, ~is_open))
    plan.is_open[order[: max(problem.min_sites, np.count_nonzero(is_open))]] = True
    return plan_of(problem, Solution(plan, 0.0, 0.0, np.zeros((PROFIT + 1, len(problem.zones)))))


def loose_bound(problem: Problem) -> float:
    """A bound on profit per period that takes no search: the most units at the highest margin."""
    zones = problem.zones
    cost = problem.unit_cost + problem.sites.inbound_cost.min()
    if isinstance(zones, FixedZones):
        price, units = 0.0 if zones.price is None else zones.price, zones.demand
    else:
        price = zones.market_size / zones.price_sensitivity
        units = zones.market_size + zones.refund_sensitivity * price
        units += np.maximum(zones.store_noise_mean, 0) + np.maximum(zones.online_noise_mean, 0)
    return float((np.maximum(price - cost, 0) * units).sum())
