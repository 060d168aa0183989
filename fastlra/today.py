"""`compare`: what a result gains on today's network, by its prices and by its sites."""

from dataclasses import replace

import numpy as np

from fastlra.arrays import Flags, Ints
from fastlra.errors import InfeasibleError, InputError
from fastlra.model.comparison import Comparison, Today
from fastlra.model.evaluation import evaluate
from fastlra.model.given_plans import checked_decision, checked_network, flows_of
from fastlra.model.lanes import Distance
from fastlra.model.plan import DECISIONS, Plan
from fastlra.model.problem import Problem
from fastlra.model.result import Result
from fastlra.model.zones import Zones
from fastlra.network_pricing import price_network
from fastlra.pricing.completion import completed


def compare(today: Plan, result: Result) -> Comparison:
    """Compare a result with today's plan, as `read_plan` gives it, under the result's problem.

    Today's missing orders are the best for its prices, and its missing prices the best for its
    network. It is valued even where it breaks a rule. Its sites are those that it opens, and all
    that are `existing`.
    """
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
        zones_moved=np.flatnonzero(new.site_of_zone != old.site_of_zone),
        _today=today,
        _result=result,
    )


def valued(problem: Problem, plan: Plan) -> Today:
    site, is_open = checked_network(problem, plan, "today")
    plan = replace(plan, site_of_zone=site)
    decisions = np.array([checked_decision(problem, plan, field) for field in DECISIONS])
    for row, item in np.argwhere((decisions < 0) | np.isinf(decisions))[:1]:
        raise InputError(
            f"today's {DECISIONS[row]} of {problem._items._label(item)} is "
            f"{decisions[row, item]:.10g}; it must be finite and at least 0, or missing"
        )
    flows = flows_of(problem, plan)
    plan = replace(plan, site_is_open=_open_today(problem, is_open, flows.site))
    try:
        repriced = price_network(_with_any_sites(problem), plan)
    except InfeasibleError:
        repriced = None
    # A lane that is too long is a broken rule, but it still has its cost.
    lenient = problem
    if isinstance(problem.lanes, Distance) and problem.lanes.max_km is not None:
        lenient = problem.replace(lanes=problem.lanes.replace(max_km=None))
    if isinstance(problem.zones, Zones):
        says_nothing = not np.nan_to_num(decisions[3:]).any() and np.isnan(decisions[:3]).all()
        best = repriced.plan if repriced and says_nothing else None
        plan = best or completed(lenient, site, decisions, plan.site_is_open)
    as_is = evaluate(lenient, plan)
    violations = (as_is if lenient is problem else evaluate(problem, plan)).violations
    warnings = []
    if len(free := flows.zone[lenient.lane_cost(flows.zone, flows.site) == np.inf]):
        warnings.append(
            f"Today's lanes to {problem.zones._labels(free)} have no cost in the problem, so they "
            "are charged nothing, and today looks better than it is."
        )
    return Today(
        replace(plan, site_load=as_is.site_load), as_is, repriced, violations, tuple(warnings)
    )


def _open_today(problem: Problem, is_open: Flags, in_use: Ints) -> Flags:
    sites = problem.sites
    if not sites.existing.any():
        return is_open
    # `read_plan` opens a site that the proposal is forced to open, though it may not be built yet.
    is_planned = sites.status == "open"
    is_planned[in_use] = False
    return (is_open & ~is_planned) | sites.existing


def _with_any_sites(problem: Problem) -> Problem:
    """The problem less its rules on which sites may open."""
    sites = problem.sites.replace(status="candidate", location=None)
    return problem.replace(sites=sites, min_sites=0, max_sites=None, site_counts=None)
