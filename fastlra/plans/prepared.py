"""A caller's problem made ready for the search, and the ways between their plans."""

from dataclasses import replace

import numpy as np

from fastlra.arrays import Ints
from fastlra.lanes.instance import Instance
from fastlra.lanes.ordering import spatial_order
from fastlra.lanes.supply import Supply
from fastlra.model.given_plans import checked_network, checked_plants, flows_of
from fastlra.model.learnt import Learnt
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.searched import as_searched
from fastlra.model.variants import permuted
from fastlra.plans.answers import lifted
from fastlra.plans.snapshot import Snapshot, snapshot_of, with_plants
from fastlra.plans.split_prices import split_prices
from fastlra.plans.valuation import Solution


def _places(order: Ints) -> Ints:
    place = np.empty_like(order)
    place[order] = np.arange(len(place))
    return place


class Prepared:
    """`searched` is `plain` with its zones in `order`."""

    def __init__(self, problem: Problem, may_sort: bool = True) -> None:
        self.problem, self.view = problem, as_searched(problem)
        self.plain = self.searched = self.view.problem
        self.order, mix = spatial_order(self.plain) if may_sort else None, self.view.mix
        if self.order is not None:
            self.searched, mix = permuted(self.plain, self.order), mix and mix.of(self.order)
        self.supply = None if problem.plants is None or mix is None else Supply(problem, mix)

    def check_plan(self, plan: Plan) -> None:
        """Raise `InputError` unless a warm start has the problem's zones, sites and plants."""
        checked_network(self.problem, plan, "warm_start")
        if self.problem.plants is not None:
            checked_plants(self.problem, plan)

    def snapshot(self, instance: Instance, plan: Plan) -> Snapshot:
        """A caller's network as the search holds it, with any plants after the sites."""
        site_of, is_open = checked_network(self.problem, plan, "warm_start")
        site_of = self.view.sites_of(site_of)
        site_of = site_of if self.order is None else site_of[self.order]
        own = snapshot_of(instance, site_of, is_open, plan.shadow_price)
        if self.supply is None:
            return own
        plants = None if plan.plant_is_open is None else checked_plants(self.problem, plan)
        return with_plants(own, self.supply, plants, plan.plant_shadow_price)

    def in_order(self, found: Solution) -> Solution:
        """With its zones back in `plain`'s order."""
        return found if self.order is None else found.in_order(_places(self.order))

    def learnt(self, learnt: Learnt | None) -> Learnt | None:
        """With its zones in the search's order. None if it has other zones, sites or plants."""
        sites = len(self.plain.sites) + (len(self.supply.status) if self.supply else 0)
        if not learnt or (len(learnt.rise), len(learnt.shadow)) != (len(self.plain.zones), sites):
            return None
        return learnt if self.order is None else learnt.of_zones(self.order)

    def learnt_in_order(self, learnt: Learnt) -> Learnt:
        return learnt if self.order is None else learnt.of_zones(_places(self.order))

    def plan(self, found: Solution) -> Plan:
        """From a solution that is `in_order`."""
        return lifted(self.problem, self.view, self.supply, found)

    def with_split_prices(self, plan: Plan, found: Solution | None) -> Plan:
        """Where zones are split, the plan with its sites' shadow prices."""
        if not self.problem.split:
            return plan
        duals = found.duals if found and (found.plan.is_open == plan.site_is_open).all() else None
        if self.supply is not None:
            return replace(plan, shadow_price=np.maximum(duals.price, 0.0)) if duals else plan
        flows = flows_of(self.problem, plan)
        if self.view.items is not None:
            flows = flows._replace(zone=self.view.items.searchsorted(flows.zone))
        return replace(plan, shadow_price=split_prices(self.plain, flows, plan.site_is_open, duals))
