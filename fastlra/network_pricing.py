"""`price_network`: the best prices for a network that is already decided."""

import time
from typing import Any

import numpy as np

from fastlra.arrays import Flags, Ints
from fastlra.errors import InfeasibleError, InputError
from fastlra.model.evaluation import evaluate
from fastlra.model.given_plans import checked_assignment, checked_network, flows_of
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.result import OPTIMAL_GAP, Progress, Result, Status, covering, relative_gap
from fastlra.model.zones import FixedZones
from fastlra.plans.answers import plan_of
from fastlra.pricing.baskets import basket_of
from fastlra.pricing.batch import Pricer
from fastlra.pricing.curves import least_orders
from fastlra.pricing.filling import Served, fill_sites
from fastlra.pricing.limits import HIGH2, LEAST_PRICE, limits_table
from fastlra.pricing.newton import PROFIT
from fastlra.runtime.workers import Workers


def price_network(problem: Problem, site_of_zone: Any, site_is_open: Any = None) -> Result:
    """The best prices, refunds and orders for given assignments, and what they earn.

    `site_of_zone` is a `Plan`, or each zone's site by name or index, with None or -1 where it is
    unserved. `site_is_open` has True or False for each site; by default the open sites are those
    in use or forced open. Compare the result with `solve`'s to see what a redesign adds. A plan's
    split zones keep their flows.

    Raises:
        InfeasibleError: The network breaks one of the problem's rules at any prices.
    """
    start = time.perf_counter()
    site, is_open = _network(problem, site_of_zone, site_is_open)
    zones, sites, served = problem._items, problem.sites, np.flatnonzero(site >= 0)
    # No offer needs less room than the least order at the top prices.
    decisions = np.zeros((5, len(zones)))
    decisions[3:] = least_orders(zones) * problem._of_items(site >= 0)
    if not isinstance(zones, FixedZones):
        top = zones.market_size / zones.price_sensitivity
        decisions[:2] = limits_table(zones)[[LEAST_PRICE, HIGH2]] if zones._has_limits else top
    plan = plan_of(problem, site, decisions, is_open, np.zeros(len(sites)))
    if (
        isinstance(site_of_zone, Plan)
        and site_of_zone._given_flow is not None
        and isinstance(zones, FixedZones)
    ):
        plan = plan._with_flows(flows_of(problem, site_of_zone))
    checked = evaluate(problem, plan)
    if not checked.feasible:
        more = f" (and {len(checked.violations) - 5:,} more)" if len(checked.violations) > 5 else ""
        raise InfeasibleError(
            f"this network breaks the rules: {'; '.join(checked.violations[:5])}{more}"
        )
    objective = bound = checked.objective
    if not isinstance(zones, FixedZones):
        home = site[served]
        cost = problem.unit_cost + sites._unit_cost[home] + problem.lane_cost(served, home)
        items = Served(served, home, cost, np.ones(len(served)))
        if basket := basket_of(problem):
            items = basket.served(served, home, cost)[0]
        with Workers(None) as workers:
            pricer = Pricer(zones, problem.noise, workers)
            filled = fill_sites(pricer, items, sites.capacity, *np.zeros((2, len(sites))))
        decisions[:, items.zone] = filled.answers[:5]
        plan = plan_of(problem, site, decisions, is_open, filled.shadow)
        objective = evaluate(problem, plan).objective
        paid = checked.fixed_cost + checked.running_cost + checked.closing_cost
        bound = covering(
            problem.horizon * (filled.bound + 1e-8 * abs(filled.bound)) - paid,
            objective,
            paid + problem.horizon * float(np.abs(filled.answers[PROFIT]).sum()),
        )
    status = Status.OPTIMAL if relative_gap(objective, bound) <= OPTIMAL_GAP else Status.STALLED
    last = Progress(0, time.perf_counter() - start, objective, bound)
    return Result(plan, objective, bound, status, last.runtime, 0, (last,), "given", problem)


def _network(problem: Problem, site_of_zone: Any, site_is_open: Any) -> tuple[Ints, Flags]:
    if isinstance(site_of_zone, Plan):
        site, is_open = checked_network(problem, site_of_zone, "site_of_zone")
    else:
        site = checked_assignment(problem, _indices(problem, site_of_zone))
        is_open = problem.sites.status == "open"
        is_open[site[site >= 0]] = True
    if site_is_open is not None:
        is_open = np.array(site_is_open)
        if is_open.dtype != bool or is_open.shape != (len(problem.sites),):
            raise InputError(
                f"site_is_open must hold True or False for each of the {len(problem.sites)} sites, "
                "and not a list of indices or names"
            )
    return site, is_open


def _indices(problem: Problem, entries: Any) -> Any:
    entries = np.array(entries, dtype=object)
    by_name = {name: index for index, name in enumerate(problem.sites.display_names())}
    for zone, entry in enumerate(entries.flat):
        if isinstance(entry, str) and entry not in by_name:
            own = problem.zones._label(zone) if zone < len(problem.zones) else f"zone {zone}"
            raise InputError(f"site_of_zone of {own} is {entry!r}; there is no such site")
        entries.flat[zone] = -1 if entry is None else by_name.get(entry, entry)
    return entries
