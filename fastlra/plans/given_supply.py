"""The supply for a plan whose sites, assignments and orders are already decided."""

import math

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.lanes.supply import Supply
from fastlra.model.access import sizes_of, with_supply
from fastlra.model.given_plans import flows_of, item_flows, units_sent
from fastlra.model.plan import Plan
from fastlra.plans.routing import Routed, cheapest_routes


def sent_by(supply: Supply, plan: Plan) -> Floats:
    """The units that a plan's sites send out, as sites × products."""
    problem, units = supply.problem, np.add(plan.store_order, plan.online_order).ravel()
    return units_sent(problem, item_flows(problem, flows_of(problem, plan), units))


def best_routes(supply: Supply, plan: Plan, is_open: Flags) -> Routed | None:
    sizes, load = sizes_of(supply.problem), np.zeros(supply.shape[::-1])
    np.add.at(
        load, supply.commodity_of, (sent_by(supply, plan) * (1 if sizes is None else sizes)).T
    )
    return cheapest_routes(supply, is_open, np.ascontiguousarray(load.T))[0]


def with_routes(supply: Supply, plan: Plan, routed: Routed) -> Plan:
    shares = np.zeros((supply.shape[0], len(routed.is_open), supply.shape[1]))
    shares[routed.site, routed.plant, routed.commodity] = routed.share
    units = shares[:, :, supply.commodity_of] * sent_by(supply, plan)[:, None]
    return with_supply(plan, routed.is_open, units, routed.shadow)


def nearest_routes(supply: Supply, is_open: Flags) -> Routed:
    """Each site's cheapest open plant whatever it holds, or with none its cheapest of all."""
    site, commodity = np.indices(supply.shape).reshape(2, -1)
    cost = supply.costs(np.arange(len(is_open)), site, commodity)
    among_open = np.where(is_open[:, None], cost, math.inf)
    cost = np.where(np.isfinite(among_open).any(axis=0), among_open, cost)
    own = np.isfinite(cost).any(axis=0)
    found = cost.argmin(axis=0)[own], site[own], commodity[own], np.ones(own.sum())
    return Routed(is_open, *found, np.zeros(own.sum()), math.nan, np.zeros(len(is_open)))
