"""`price_network`: the best prices for a network that is already decided."""

import time
from contextlib import suppress
from typing import Any

import numpy as np

from fastlra.arrays import Flags, Ints
from fastlra.errors import InfeasibleError, InputError
from fastlra.lanes.instance import Instance
from fastlra.lanes.site_limits import OPEN
from fastlra.lanes.supply import Supply
from fastlra.model.access import (
    assigned_of,
    for_items,
    given_flow,
    has_costs_by_product,
    has_own_sites,
    has_price_limits,
    items_of,
    label_of,
    noun_of,
    site_unit_cost,
    with_flows,
)
from fastlra.model.evaluation import Evaluation, evaluate
from fastlra.model.given_plans import checked_assignment, checked_network, flows_of
from fastlra.model.one_period import refuse_periods
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.result import OPTIMAL_GAP, Progress, Result, Status, covering, relative_gap
from fastlra.model.searched import as_searched
from fastlra.model.table import Table
from fastlra.model.variants import unchecked
from fastlra.model.zones import FixedZones, Zones
from fastlra.plans.answers import lifted, plan_of
from fastlra.plans.given_supply import best_routes, nearest_routes, with_routes
from fastlra.plans.settlement import Settlement
from fastlra.plans.snapshot import new_snapshot
from fastlra.plans.valuation import Solution, new_valuation
from fastlra.pricing.baskets import basket_of, least_volumes
from fastlra.pricing.batch import Pricer
from fastlra.pricing.curves import least_orders
from fastlra.pricing.filling import Served, fill_sites
from fastlra.pricing.limits import HIGH2, LEAST_PRICE, limits_table
from fastlra.pricing.newton import PROFIT
from fastlra.runtime.workers import Workers


def price_network(
    problem: Problem, site_of_zone: Any, site_is_open: Any = None, *, plant_is_open: Any = None
) -> Result:
    """The best prices, refunds and orders for given assignments, and what they earn.

    `site_of_zone` is a `Plan`, or each zone's site by name or index, with None or -1 where it is
    unserved. `site_is_open` has True or False for each site; by default the open sites are those
    in use or forced open. Compare the result with `solve`'s to see what a redesign adds. A plan's
    split zones keep their flows.

    `plant_is_open` is the same for plants, which get their best supply. By default it is the
    plan's, or else the `existing` plants and those forced open. If none exists, all open, and then
    each shuts in turn if that pays.

    Raises:
        InfeasibleError: The network breaks one of the problem's rules at any prices.
    """
    advice = "call price_network(periods.problems[k], result.plans[k]) for period k"
    refuse_periods("price_network", advice, problem, site_of_zone)
    start = time.perf_counter()
    site, is_open = _network(problem, site_of_zone, site_is_open)
    zones, sites = items_of(problem), problem.sites
    # No offer needs less room than the least order at the top prices.
    decisions = np.zeros((5, len(zones)))
    decisions[3:] = least_orders(zones) * for_items(assigned_of(problem), site >= 0)
    if not isinstance(zones, FixedZones):
        top = zones.market_size / zones.price_sensitivity
        decisions[:2] = (
            limits_table(zones)[[LEAST_PRICE, HIGH2]] if has_price_limits(zones) else top
        )
    plan = plan_of(problem, site, decisions, is_open, np.zeros(len(sites)))
    if (
        isinstance(site_of_zone, Plan)
        and given_flow(site_of_zone) is not None
        and isinstance(zones, FixedZones)
    ):
        plan = with_flows(plan, flows_of(problem, site_of_zone))
    checked = evaluate(problem if problem.plants is None else unchecked(problem, plants=None), plan)
    if not checked.feasible:
        more = f" (and {len(checked.violations) - 5:,} more)" if len(checked.violations) > 5 else ""
        raise InfeasibleError(
            f"this network breaks the rules: {'; '.join(checked.violations[:5])}{more}"
        )
    objective = bound = checked.objective
    if problem.plants is not None:
        if plant_is_open is None and isinstance(site_of_zone, Plan):
            plant_is_open = site_of_zone.plant_is_open
        plan, objective, bound = _on_best_plants(problem, plan, plant_is_open)
    elif plant_is_open is not None:
        raise InputError("plant_is_open is given, but the problem has no plants")
    elif not isinstance(zones, FixedZones) and (
        has_costs_by_product(sites) or has_own_sites(problem)
    ):
        plan, objective, bound = _Network(problem, plan).priced(np.zeros(0, dtype=bool))
    elif not isinstance(zones, FixedZones):
        plan, objective, bound = _with_prices(problem, plan, checked)
    status = Status.OPTIMAL if relative_gap(objective, bound) <= OPTIMAL_GAP else Status.STALLED
    last = Progress(0, time.perf_counter() - start, objective, bound)
    return Result(plan, objective, bound, status, last.runtime, 0, (last,), "given", problem)


def _with_prices(problem: Problem, least: Plan, checked: Evaluation) -> tuple[Plan, float, float]:
    """From the plan at its `least` orders: the best, its objective and a bound."""
    zones, sites, site = items_of(problem), problem.sites, least.site_of_zone
    assert isinstance(zones, Zones)
    served, decisions = np.flatnonzero(site >= 0), np.zeros((PROFIT, len(zones)))
    home = site[served]
    cost = problem.unit_cost + site_unit_cost(sites)[home] + problem.lane_cost(served, home)
    items = Served(served, home, cost, np.ones(len(served)))
    if basket := basket_of(problem):
        items = basket.served(served, home, cost)[0]
    with Workers(None) as workers:
        pricer = Pricer(zones, problem.noise, workers)
        filled = fill_sites(pricer, items, sites.capacity, *np.zeros((2, len(sites))))
    decisions[:, items.zone] = filled.answers[:5]
    plan = plan_of(problem, site, decisions, least.site_is_open, filled.shadow)
    objective = evaluate(problem, plan).objective
    paid = checked.fixed_cost + checked.running_cost + checked.closing_cost
    bound = covering(
        problem.horizon * (filled.bound + 1e-8 * abs(filled.bound)) - paid,
        objective,
        paid + problem.horizon * float(np.abs(filled.answers[PROFIT]).sum()),
    )
    return plan, objective, bound


class _Network:
    """A plan at its least orders, in a problem with plants or with costs by product."""

    def __init__(self, problem: Problem, least: Plan) -> None:
        self.problem, self.least, self.view = problem, least, as_searched(problem)
        assert self.view.mix is not None
        self.supply = None if problem.plants is None else Supply(problem, self.view.mix)
        if self.supply:
            # The plants are as given, so none shuts for being idle.
            self.supply.status[:] = OPEN

    def priced(self, is_open: Flags) -> tuple[Plan, float, float]:
        """On these plants: the best plan, its objective and a bound."""
        problem, supply, plan = self.problem, self.supply, self.least
        if supply and (routed := best_routes(supply, plan, is_open)) is None:
            plan = with_routes(supply, plan, nearest_routes(supply, is_open))
            raise InfeasibleError(
                "the open plants cannot supply this network. With each site at its cheapest: "
                + "; ".join(evaluate(problem, plan).violations[:5])
            )
        if supply and routed and isinstance(problem.zones, FixedZones):
            plan = with_routes(supply, plan, routed)
            objective = evaluate(problem, plan).objective
            return plan, objective, objective
        found, above = self._settled(is_open)
        plan = lifted(problem, self.view, supply, found)
        objective = evaluate(problem, plan).objective
        return plan, objective, objective + problem.horizon * (above + 1e-8 * abs(found.value))

    def _settled(self, plants: Flags) -> tuple[Solution, float]:
        """The solution, and how far above it the bound lies."""
        plain, is_open = self.view.problem, self.least.site_is_open
        site = self.view.sites_of(self.least.site_of_zone.ravel())
        cost = plain.unit_cost + site_unit_cost(plain.sites)[site]
        cost = np.where(site >= 0, cost + plain.lane_cost(np.arange(len(site)), site), 0.0)
        # Where nothing can be supplied, a zone may still be served and order nothing.
        site, cost = np.where(cost < np.inf, site, -1), np.where(cost < np.inf, cost, 0.0)
        plan = new_snapshot(len(site), len(is_open) + len(plants))
        plan = plan._replace(site_of=site, cost_of=cost, is_open=np.append(is_open, plants))
        with Workers(None) as workers:
            instance = Instance(plain, least_volumes(plain), workers)
            valuation = new_valuation(instance, 2, 0.0)
            if self.supply:
                found, bound, _ = Settlement(instance, self.supply, valuation).whole(plan)
            else:
                found = valuation.settle(instance.network(plan.lanes()), plan)
                bound = found.bound if found else 0.0
        if found is None:
            raise InfeasibleError(
                "no prices were found at which the plants can supply this network"
            )
        return found, max(bound - found.value, 0.0)


def _on_best_plants(problem: Problem, least: Plan, given: Any) -> tuple[Plan, float, float]:
    plants, network = problem.plants, _Network(problem, least)
    assert plants is not None
    is_forced, may_open = plants.status == "open", plants.status != "closed"
    if given is not None:
        is_open = _flags("plant_is_open", given, plants)
        for plant in np.flatnonzero(np.where(is_open, ~may_open, is_forced))[:1]:
            raise InfeasibleError(
                f"this network breaks the rules: {label_of(plants, plant)} has the status "
                f"'{plants.status[plant]}'"
            )
        return network.priced(is_open)
    if plants.existing.any():
        return network.priced(is_forced | (plants.existing & may_open))
    best, sign = network.priced(may_open), -1 if problem.minimises_cost else 1
    for plant in np.argsort(best[0].plant_load, kind="stable"):
        if may_open[plant] and not is_forced[plant]:
            with suppress(InfeasibleError):
                other = network.priced(best[0].plant_is_open & (np.arange(len(plants)) != plant))
                best = other if sign * other[1] >= sign * best[1] else best
    return best


def _flags(field: str, given: Any, table: Table) -> Flags:
    is_open = np.array(given)
    if is_open.dtype != bool or is_open.shape != (len(table),):
        raise InputError(
            f"{field} must hold True or False for each of the {len(table)} {noun_of(table)}s, "
            "and not a list of indices or names"
        )
    return is_open


def _network(problem: Problem, site_of_zone: Any, site_is_open: Any) -> tuple[Ints, Flags]:
    if isinstance(site_of_zone, Plan):
        site, is_open = checked_network(problem, site_of_zone, "site_of_zone")
    else:
        site = checked_assignment(problem, _indices(problem, site_of_zone))
        is_open = problem.sites.status == "open"
        is_open[site[site >= 0]] = True
    if site_is_open is not None:
        is_open = _flags("site_is_open", site_is_open, problem.sites)
    return site, is_open


def _indices(problem: Problem, entries: Any) -> Any:
    entries = np.array(entries, dtype=object)
    by_name = {name: index for index, name in enumerate(problem.sites.display_names())}
    for zone, entry in enumerate(entries.flat):
        if isinstance(entry, str) and entry not in by_name:
            table = assigned_of(problem).zones if entries.ndim > 1 else problem.zones
            own = label_of(table, zone) if zone < len(table) else f"zone {zone}"
            raise InputError(f"site_of_zone of {own} is {entry!r}; there is no such site")
        entries.flat[zone] = -1 if entry is None else by_name.get(entry, entry)
    return entries
