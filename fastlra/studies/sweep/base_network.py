"""The base case's network in a scenario. `old` is the base's problem, and `new` the scenario's."""

from dataclasses import replace

import numpy as np

from fastlra.arrays import Ints
from fastlra.errors import InfeasibleError
from fastlra.model.evaluation import evaluate
from fastlra.model.given_plans import flows_of
from fastlra.model.plan import DECISIONS, Flows, Plan
from fastlra.model.problem import Problem
from fastlra.network_pricing import price_network
from fastlra.plans.answers import plan_of


def goes_by_product(problem: Problem) -> bool:
    """Whether a unit's way to its zone depends on more than one site for the zone."""
    return problem.plants is not None or problem._has_own_sites or problem.sites._has_products


def _main_sites(plan: Plan) -> Ints:
    """Each zone's largest supplier, where its products have their own."""
    any_site = plan.site_of_zone.max(axis=1)
    return np.where(plan._volume() > 0, np.ravel(plan.flow.argmax(axis=1)), any_site)


def carried_over(old: Problem, plan: Plan, new: Problem) -> Plan:
    """`plan`, with a site for each zone or for each of its products, as the scenario takes them."""
    if not old._has_own_sites:
        return plan
    if not new._has_own_sites:
        flow = None if plan._given_flow is None else plan.flow.copy()
        return replace(plan, site_of_zone=_main_sites(plan), flow=flow, product_flow=None)
    # A product that goes on sale joins the zone's others.
    is_new = (new._is_sold() & ~old._is_sold()).reshape(new._shape)
    if not is_new.any():
        return plan
    site = np.where(is_new, _main_sites(plan)[:, None], plan.site_of_zone)
    return replace(plan, site_of_zone=site)


def is_reassigned(old: Problem, plan: Plan, new: Problem, other: Plan) -> bool:
    """Whether the two plans give another site to a zone, or to a product that both sell in it."""
    before, after = (own.site_of_zone.reshape(len(old.zones), -1) for own in (plan, other))
    if old._has_own_sites or new._has_own_sites:
        return bool(
            ((before != after) & (old._is_sold() & new._is_sold()).reshape(new._shape)).any()
        )
    return bool((before != after).any())


def _shared_flows(old: Problem, plan: Plan, new: Problem) -> Flows:
    """The flows in which each site keeps its share of each zone, or of each of its products."""
    if old._has_own_sites != new._has_own_sites:
        old = old.replace(split_products=new.split_products)
    zone, site, units = flows_of(old, plan)
    before, after = old._assigned._demand, new._assigned._demand
    share = np.divide(units, before[zone], out=np.ones(len(zone)), where=units > 0)
    flows = Flows(zone, site, share * after[zone])
    if not new._has_own_sites:
        return flows
    homes = (
        plan.site_of_zone.ravel()
        if plan.site_of_zone.ndim == 2
        else new._of_items(plan.site_of_zone)
    )
    added = np.flatnonzero((before == 0) & (after > 0) & (homes >= 0))
    return Flows._make(map(np.append, flows, (added, homes[added], after[added])))


def with_shares(old: Problem, plan: Plan, new: Problem) -> tuple[Plan, float | None]:
    """The plan in which each site keeps its share of each zone, and its objective if feasible."""
    blank = np.zeros((len(DECISIONS), len(new.zones)))
    same = plan_of(new, plan.site_of_zone, blank, plan.site_is_open, plan.shadow_price)
    same = same._with_flows(_shared_flows(old, plan, new))
    checked = evaluate(new, same)
    return same, checked.objective if checked.feasible else None


def repriced(old: Problem, plan: Plan, carried: Plan, new: Problem) -> tuple[Plan, float | None]:
    """The base's plants, sites and assignments at their best prices and supply, if feasible."""
    if is_reassigned(old, plan, new, carried):
        # A zone's products came from several sites, and now may not.
        return carried, None
    if carried._given_flow is not None:
        flows, site = _shared_flows(old, carried, new), carried.site_of_zone
        if new._has_own_sites and site.ndim == 1:
            site = new._of_items(site).reshape(new._shape)
        carried = replace(
            carried, site_of_zone=site, flow=None, product_flow=None, _size=new._sizes
        )
        carried = carried._with_flows(flows)
    try:
        result = price_network(new, carried)
    except InfeasibleError:
        return carried, None
    assert result.plan is not None
    return result.plan, result.objective
