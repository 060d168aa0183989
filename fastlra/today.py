"""`compare`: what a result gains on today's network, by its prices and by its sites."""

from dataclasses import replace

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.errors import InfeasibleError, InputError
from fastlra.lanes.supply import Supply
from fastlra.model.comparison import Comparison, Today
from fastlra.model.evaluation import evaluate
from fastlra.model.given_plans import (
    checked_decision,
    checked_network,
    checked_plants,
    checked_supply_of,
    flows_of,
)
from fastlra.model.lanes import Distance
from fastlra.model.one_period import refuse_periods
from fastlra.model.plan import DECISIONS, Plan
from fastlra.model.problem import Problem
from fastlra.model.result import Result
from fastlra.model.searched import as_searched
from fastlra.model.tolerance import TOLERANCE
from fastlra.model.zones import Zones
from fastlra.network_pricing import price_network
from fastlra.plans.given_supply import best_routes, nearest_routes, sent_by, with_routes
from fastlra.pricing.completion import completed

_HALVINGS = 30


def compare(today: Plan, result: Result) -> Comparison:
    """Compare a result with today's plan, as `read_plan` gives it, under the result's problem.

    Today's missing orders are the best for its prices, and its missing prices the best for its
    network. It is valued even where it breaks a rule. Its sites are those that it opens, and all
    that are `existing`. So are its plants, and a missing supply is the cheapest.
    """
    advice = "for period k, give it price_network(periods.problems[k], result.plans[k])"
    refuse_periods("compare", advice, today, result)
    if not isinstance(result, Result):
        raise InputError(f"result is a {type(result).__name__}; it must be a Result")
    return compared(valued(result.problem, today), result)


def compared(today: Today, result: Result) -> Comparison:
    if result.plan is None:
        raise InputError("the result has no plan to compare with today's")
    sign, old, new = -1.0 if result.problem.minimises_cost else 1.0, today.plan, result.plan
    as_is, repriced = today.as_is.objective, today.repriced.objective if today.repriced else None
    return Comparison(
        as_is=as_is,
        repriced=repriced,
        gain=sign * (result.objective - as_is) + 0.0,
        price_gain=None if repriced is None else sign * (repriced - as_is) + 0.0,
        network_gain=None if repriced is None else sign * (result.objective - repriced) + 0.0,
        violations=today.violations,
        sites_opened=np.flatnonzero(new.site_is_open & ~old.site_is_open),
        sites_closed=np.flatnonzero(old.site_is_open & ~new.site_is_open),
        zones_moved=np.unique(np.nonzero(new.site_of_zone != old.site_of_zone)[0]),
        _today=today,
        _result=result,
    )


def valued(problem: Problem, plan: Plan) -> Today:
    site, is_open = checked_network(problem, plan, "today")
    plan = replace(
        plan, site_of_zone=site.reshape(problem._shape) if problem._has_own_sites else site
    )
    decisions = np.array([checked_decision(problem, plan, field) for field in DECISIONS])
    for row, item in np.argwhere((decisions < 0) | np.isinf(decisions))[:1]:
        raise InputError(
            f"today's {DECISIONS[row]} of {problem._items._label(item)} is "
            f"{decisions[row, item]:.10g}; it must be finite and at least 0, or missing"
        )
    flows = flows_of(problem, plan)
    plan = replace(plan, site_is_open=_open_today(problem, is_open, flows.site))
    plan = _with_plants_of_today(problem, plan)
    try:
        repriced = price_network(_with_any_sites(problem), plan)
        plan = replace(plan, plant_is_open=repriced.plan and repriced.plan.plant_is_open)
    except InfeasibleError:
        repriced = None
    # A lane that is too long is a broken rule, but it still has its cost.
    lenient = problem
    if isinstance(problem.lanes, Distance) and problem.lanes.max_km is not None:
        lenient = problem.replace(lanes=problem.lanes.replace(max_km=None))
    says_nothing = not np.nan_to_num(decisions[3:]).any() and np.isnan(decisions[:3]).all()
    is_priced = isinstance(problem.zones, Zones)
    if is_priced and says_nothing and plan.supply is None and repriced and repriced.plan:
        plan = repriced.plan
    elif problem.plants is not None:
        plan = _with_supply(lenient, plan, site, decisions)
    elif is_priced:
        plan = completed(lenient, site, decisions, plan.site_is_open, _handling(problem))
    as_is = evaluate(lenient, plan)
    violations = (as_is if lenient is problem else evaluate(problem, plan)).violations
    warnings = []
    if len(free := flows.zone[lenient._assigned.lane_cost(flows.zone, flows.site) == np.inf]):
        warnings.append(
            f"Today's lanes to {problem._assigned.zones._labels(free)} have no cost in the "
            "problem, so they are charged nothing, and today looks better than it is."
        )
    return Today(
        replace(plan, site_load=as_is.site_load), as_is, repriced, violations, tuple(warnings)
    )


def _with_plants_of_today(problem: Problem, plan: Plan) -> Plan:
    """Those that the plan opens or draws on, and all that exist."""
    plants = problem.plants
    if plants is None or (
        plan.plant_is_open is None and plan.supply is None and not plants.existing.any()
    ):
        return replace(plan, plant_is_open=None, supply=None)
    is_used = checked_supply_of(problem, plan).any(axis=(0, 2))
    return replace(plan, plant_is_open=checked_plants(problem, plan) | is_used | plants.existing)


def _handling(problem: Problem) -> Floats | None:
    sites = problem.sites
    return np.nan_to_num(sites.handling_cost, posinf=0.0) if sites._has_products else None


def _with_supply(problem: Problem, plan: Plan, site: Ints, decisions: Floats) -> Plan:
    """Today's plan in full. A given supply stands, and keeps its shares if orders are filled in."""
    lenient, plants = _with_any_sites(problem), problem.plants
    mix = as_searched(lenient).mix
    assert plants is not None and mix is not None
    supply, is_open = Supply(lenient, mix), plan.plant_is_open
    is_open = plants.status != "closed" if is_open is None else is_open
    given, no_prices = checked_supply_of(problem, plan), np.zeros(len(plants))
    is_priced = isinstance(problem.zones, Zones)
    cost = np.nan_to_num(supply.prices(is_open) + supply.base, posinf=0.0)[:, supply.commodity_of]
    cost += 0.0 if (handling := _handling(problem)) is None else handling

    def filled(level: float) -> tuple[Plan, bool]:
        """With this price on all supply: the plan, and whether the plants can make that much."""
        own = (
            completed(problem, site, decisions, plan.site_is_open, cost + level)
            if is_priced
            else plan
        )
        routed = best_routes(supply, own, is_open)
        best = with_routes(supply, own, routed or nearest_routes(supply, is_open))
        if plan.supply is None:
            return best, routed is not None
        total = given.sum(axis=1, keepdims=True)
        kept = given * sent_by(supply, own)[:, None] / np.where(total > 0, total, 1.0)
        kept = np.where(total > 0, kept, best.supply.reshape(given.shape)) if is_missing else given
        own = own._with_supply(is_open, kept, no_prices)
        return own, bool((own.plant_load <= plants.capacity * (1 + TOLERANCE)).all())

    is_missing = is_priced and bool(np.isnan(decisions[3:]).any())
    found, fits = filled(0.0)
    if is_missing and not fits and isinstance(items := problem._items, Zones):
        top = np.fmax(items.market_size / items.price_sensitivity, np.fmax(*decisions[:2]))
        low, high = 0.0, 2 * ((top + items.shortage_cost) / problem._item_sizes(0 * top + 1)).max()
        for _ in range(_HALVINGS * filled(high)[1]):
            trial, fits = filled(middle := (low + high) / 2)
            found, low, high = (trial, low, middle) if fits else (found, middle, high)
    return found


def _open_today(problem: Problem, is_open: Flags, in_use: Ints) -> Flags:
    sites = problem.sites
    if not sites.existing.any():
        return is_open
    # `read_plan` opens a site that the proposal is forced to open, though it may not be built yet.
    is_planned = sites.status == "open"
    is_planned[in_use] = False
    return (is_open & ~is_planned) | sites.existing


def _with_any_sites(problem: Problem) -> Problem:
    """The problem less its rules on which sites and plants may open."""
    sites = problem.sites.replace(status="candidate", location=None)
    plants = problem.plants and problem.plants.replace(status="candidate")
    return problem.replace(
        sites=sites, plants=plants, min_sites=0, max_sites=None, site_counts=None
    )
