"""From the search's arrays to a `Plan`, and what to answer when it got nowhere."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.bounds.master import best_sites
from fastlra.errors import InputError
from fastlra.lanes.listing import list_lanes
from fastlra.lanes.site_limits import LOW, OPEN, limits_of
from fastlra.lanes.store import open_store
from fastlra.lanes.supply import Supply
from fastlra.model.access import (
    assigned_of,
    demand_of,
    for_items,
    given_flow,
    has_own_sites,
    has_price_limits,
    items_of,
    plant_charges,
    required_of,
    shape_of,
    site_unit_cost,
    sizes_of,
    sold_items,
    status_codes,
    volume_of,
    with_flows,
    with_supply,
    worth_of,
)
from fastlra.model.demand import decisions_that_exist
from fastlra.model.evaluation import Evaluation, evaluate
from fastlra.model.given_plans import (
    checked_decision,
    checked_network,
    checked_plants,
    checked_supply_of,
    flows_of,
)
from fastlra.model.limits import given_limits
from fastlra.model.plan import DECISIONS, Flows, Plan
from fastlra.model.problem import Problem
from fastlra.model.searched import Searched
from fastlra.model.tolerance import deliveries
from fastlra.model.zones import FixedZones, Zones
from fastlra.plans.given_supply import with_routes
from fastlra.plans.valuation import Solution
from fastlra.pricing.batch import EXACT
from fastlra.pricing.channels import to_own_channels
from fastlra.pricing.newton import PROFIT
from fastlra.runtime.workers import Workers


def plan_of(
    problem: Problem,
    site: Ints,
    offers: Floats,
    is_open: Flags,
    shadow: Floats,
    is_own: bool = False,
) -> Plan:
    """`offers` starts with the five rows of decisions, which are 0 for an unserved zone.

    They are in the kernels' channels, unless `is_own`.
    """
    items, products, is_on = items_of(problem), problem.products, site >= 0
    if products is not None:
        is_on = for_items(assigned_of(problem), is_on) & sold_items(problem)
        site = site.reshape(shape_of(problem)) if has_own_sites(problem) else site
    if isinstance(items, FixedZones):
        decisions = np.zeros((PROFIT, len(items)))
        decisions[:3], decisions[3] = np.nan, items.demand * is_on
        if items.price is not None:
            decisions[0] = items.price
    else:
        decisions = offers[:PROFIT].copy().reshape(PROFIT, -1)
        if not is_own:
            to_own_channels(items, decisions)
    np.copyto(decisions[:3], np.nan, where=~is_on)
    if products is None:
        return Plan.of(site, decisions, is_open, shadow)
    return Plan.of(
        site, decisions.reshape(PROFIT, *shape_of(problem)), is_open, shadow, products.size
    )


def finished_plan(problem: Problem, solution: Solution) -> Plan:
    site, _, is_open, shadow, _ = solution.plan
    plan = plan_of(problem, site, solution.decisions, is_open, shadow)
    if isinstance(problem.zones, FixedZones):
        is_idle = demand_of(problem) == 0
    else:
        is_idle = (site >= 0) & (volume_of(plan) == 0)
        if np.count_nonzero(is_idle):
            # A curve's bound may be just above 0 where nothing sells, so the search may serve it.
            is_spare = is_idle & ~required_of(problem)
            is_spare &= np.abs(solution.offers[PROFIT]) <= EXACT * solution.turnover
            site, decisions = np.where(is_spare, -1, site), solution.decisions
            plan, is_idle = plan_of(problem, site, decisions, is_open, shadow), is_idle & ~is_spare
    plan = _with_idle_zones_home(problem, plan, is_idle)
    return plan if solution.flows is None else with_flows(plan, solution.flows)


def _with_idle_zones_home(problem: Problem, plan: Plan, is_idle: Flags) -> Plan:
    """`plan` with each zone that orders nothing at its cheapest open site.

    Any site would do as well, so the search leaves such a zone wherever it first put it.
    """
    zones = problem.zones
    if not np.count_nonzero(is_idle):
        return plan
    store = open_store(problem, problem.sites.capacity.copy())
    price, most = np.where(plan.site_is_open, 0.0, np.inf), is_idle.astype(np.int64)
    lanes = list_lanes(store, np.zeros(len(zones)), price, most, Workers(1)).by_zone
    moved, site = np.flatnonzero(np.diff(lanes.start)), plan.site_of_zone.copy()
    site[moved] = lanes.other[lanes.start[moved]]
    if isinstance(zones, FixedZones) and zones.price is not None and problem.products is None:
        plan = replace(plan, store_price=np.where(site >= 0, zones.price, np.nan))
    return replace(plan, site_of_zone=site)


def lifted(problem: Problem, searched: Searched, supply: Supply | None, found: Solution) -> Plan:
    """The plan for `problem`, from a solution of the problem that was `searched`."""
    if searched.mix is None:
        return finished_plan(problem, found)
    own, items = finished_plan(searched.problem, found), searched.items
    site, flows = own.site_of_zone, found.flows
    decisions = np.array([getattr(own, field) for field in DECISIONS])
    if items is not None:
        site, decisions = _by_item(problem, items, site, decisions)
        flows = flows and flows._replace(zone=items[flows.zone])
    plan = plan_of(problem, site, decisions, own.site_is_open, own.shadow_price, is_own=True)
    plan = plan if flows is None else with_flows(plan, flows)
    return with_routes(supply, plan, found.routed) if supply and found.routed else plan


def _by_item(problem: Problem, items: Ints, site: Ints, decisions: Floats) -> tuple[Ints, Floats]:
    """From zones that are items in units of size, all items in their own units."""
    assert problem.products is not None
    size, zones = problem.products.size[items % len(problem.products)], items_of(problem)
    every, own = np.full(len(zones), -1), np.zeros((PROFIT, len(zones)))
    every[items], own[:3, items], own[3:, items] = site, decisions[:3] * size, decisions[3:] / size
    if isinstance(zones, Zones):
        # A price that sat on a limit has been divided and multiplied by the size.
        for row, limit in enumerate(given_limits(zones) if has_price_limits(zones) else ()):
            np.copyto(own[row // 2], limit, where=np.isclose(own[row // 2], limit, 1e-14, 0))
    return np.where(sold_items(problem) | (not has_own_sites(problem)), every, -1), own


def adopted(problem: Problem, warm_start: Plan) -> Plan | None:
    """A caller's plan with this problem's numbers, or None if its decisions have another shape."""
    site, is_open = checked_network(problem, warm_start, "warm_start")
    offers, no_prices = np.zeros((PROFIT, len(items_of(problem)))), np.zeros(len(is_open))
    try:
        if isinstance(items := items_of(problem), FixedZones):
            plan = plan_of(problem, site, offers, is_open, no_prices)
            if given_flow(warm_start) is None:
                return plan
            flows = _within_demand(assigned_of(problem), flows_of(problem, warm_start))
            plan = with_flows(plan, flows)
            return (
                plan
                if problem.split
                else plan_of(problem, plan.site_of_zone.ravel(), offers, is_open, no_prices)
            )
        offers[:] = [checked_decision(problem, warm_start, field) for field in DECISIONS]
    except InputError:
        return None
    exists = (
        decisions_that_exist(items)
        & for_items(assigned_of(problem), site >= 0)
        & sold_items(problem)
    )
    site = site.reshape(shape_of(problem)) if has_own_sites(problem) else site
    offers[:3], offers[3:] = (
        np.where(exists[:3], offers[:3], np.nan),
        np.where(exists[3:], offers[3:], 0.0),
    )
    return Plan.of(
        site, offers.reshape(PROFIT, *shape_of(problem)), is_open, no_prices, sizes_of(problem)
    )


def _within_demand(problem: Problem, flows: Flows) -> Flows:
    """The flows, scaled so that no zone gets too much, and none that must be served too little."""
    flows = Flows._make(column[flows.units > 0] for column in flows)
    flows, got = deliveries(flows, problem)
    wanted = np.where(required_of(problem), demand_of(problem), np.minimum(got, demand_of(problem)))
    units = flows.units * (wanted[flows.zone] / got[flows.zone])
    return Flows._make(column[units > 0] for column in flows._replace(units=units))


def fallbacks(problem: Problem, warm_start: Plan | None) -> Iterator[tuple[Plan, Evaluation]]:
    """Feasible plans that take no search."""
    plan = warm_start and adopted(problem, warm_start)
    if plan and warm_start and problem.plants is not None:
        with suppress(InputError):
            given = checked_plants(problem, warm_start), checked_supply_of(problem, warm_start)
            plan = with_supply(plan, *given, np.zeros(len(problem.plants)))
    if plan is not None and (checked := evaluate(problem, plan)).feasible:
        yield plan, checked
    if not required_of(problem).any():
        # Serve nobody, and open only the sites that the rules ask for or that are dear to close.
        sites, zones = problem.sites, len(assigned_of(problem).zones)
        is_open, limits = status_codes(sites) == OPEN, limits_of(problem)
        if limits.sets[:, LOW].any() or sites.existing.any():
            cost = sites.fixed_cost + problem.horizon * sites.running_cost
            cheapest = best_sites(
                limits, status_codes(sites).copy(), sites.closing_cost * sites.existing - cost
            )
            is_open = is_open if cheapest is None else cheapest
        offers = np.zeros((PROFIT, len(items_of(problem))))
        plan = plan_of(problem, np.full(zones, -1), offers, is_open, np.zeros(len(sites)))
        if (plants := problem.plants) is not None:
            is_kept = plant_charges(problem).is_kept
            is_kept = (plants.status == "open") | (is_kept is not None and is_kept)
            nothing = np.zeros(
                (len(sites), len(plants), len(items_of(problem)) // len(problem.zones))
            )
            plan = with_supply(plan, is_kept, nothing, np.zeros(len(plants)))
        if (checked := evaluate(problem, plan)).feasible:
            yield plan, checked


def loose_bound(problem: Problem) -> float:
    """A bound on profit per period that takes no search: the most units at the highest margin."""
    zones, products = items_of(problem), problem.products
    cost = problem.unit_cost + site_unit_cost(problem.sites).min()
    if products is not None:
        cost = np.tile(products.unit_cost + products.size * cost, len(problem.zones))
    if isinstance(zones, FixedZones):
        price, units = worth_of(zones), zones.demand
    else:
        price = zones.market_size / zones.price_sensitivity
        units = zones.market_size + zones.refund_sensitivity * price
        units += np.maximum(zones.store_noise_mean, 0) + np.maximum(zones.online_noise_mean, 0)
    return float((np.maximum(price - cost, 0) * units).sum()) * (1 + 1e-12)
