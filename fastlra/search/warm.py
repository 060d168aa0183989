"""Keep what a search has learnt, and begin another from there.

Multipliers give a true bound whatever their values, so the old ones are only a place to start.
Sites that the old search had ruled out are all in play again.
"""

import math

import numpy as np

from fastlra.arrays import Floats
from fastlra.bounds.candidates import CandidateLists, Radii, radii_of, radii_with
from fastlra.bounds.multipliers import (
    LIGHTEST,
    at_costs,
    new_metric,
    on_curves,
    rises_of,
    weights_by_radius,
)
from fastlra.bounds.relaxation import Point
from fastlra.heuristics.allocate.border import Opening
from fastlra.heuristics.allocate.by_flows import allocate_flows
from fastlra.heuristics.allocate.by_prices import allocate
from fastlra.heuristics.construct.substitutes import with_substitutes
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import Lanes, Network
from fastlra.model.learnt import Learnt
from fastlra.model.result import relative_gap
from fastlra.plans.snapshot import Snapshot
from fastlra.plans.valuation import Solution, Valuation
from fastlra.pricing.curves import Curves
from fastlra.rng import Rng
from fastlra.search.parameters import ALLOCATION, START, WARM
from fastlra.search.root import Root
from fastlra.search.state import SearchState, Start
from fastlra.search.tracker import Tracker


def learnt_by(root: Root, plan_shadow: Floats) -> Learnt:
    state, tracker, shadow = root.state, root.tracker, root.shadow
    relaxation, valuation = state.relaxation, state.valuation
    dual, curves = relaxation.dual, valuation.curves
    reach = np.zeros(len(dual.centre), np.float32)
    is_open = state.best.plan.is_open if state.best else np.zeros(len(shadow), dtype=bool)
    if state.adapts_steps or not state.network.is_complete:
        with np.errstate(over="ignore"):
            lanes = relaxation.supplied_lanes()
            reach[:] = radii_of(lanes, curves, dual.centre, dual.shadow).excess
    return Learnt(
        rise=rises_of(curves, dual.centre),
        reach=reach,
        shadow=shadow,
        plan_shadow=plan_shadow,
        far_price=relaxation.far_price,
        is_open=is_open,
        fixed_cost=float(state.network.fixed_cost[: len(is_open)].dot(is_open)),
        least_money_scale=state.metric.least_money_scale,
        gap=tracker.limits.gap,
        root_gap=gap_at_root(state, tracker),
        nodes=valuation.nodes,
        tables=valuation.tables,
        lists=root.lists.kept if isinstance(root.lists, CandidateLists) else None,
        outline=state.outline,
    )


def gap_at_root(state: SearchState, tracker: Tracker) -> float:
    bound = max(state.relaxation.bound, state.value)
    return relative_gap(state.value + tracker.offset, bound + tracker.offset)


def _recalled(instance: Instance, curves: Curves, learnt: Learnt) -> tuple[Start, Radii]:
    """Each zone breaks even at the cost at which it did."""
    costs, shadow = on_curves(curves, curves.origin + learnt.rise), learnt.shadow
    reach = np.nan_to_num(learnt.reach, posinf=0.0).astype(float)
    lightest = START.lightest_zone if instance.has_spare_sites else LIGHTEST
    volume = at_costs(curves, on_curves(curves, costs - reach), lightest)[1]
    metric = new_metric(curves, instance.counts_costs, volume, learnt.least_money_scale)
    radii = radii_with(costs, reach)
    if instance.has_spare_sites:
        metric.weight[:] = weights_by_radius(volume, reach / (radii.usual_excess or 1.0))
        # Zones pay for their sites between them, so they share any change in fixed costs.
        shift = (instance.fixed_cost.dot(learnt.is_open) - learnt.fixed_cost) / volume.sum()
        radii = radii._replace(worth=on_curves(curves, costs + shift))
        shadow = np.where(shadow > 0, np.maximum(shadow + shift, 0.0), shadow)
    row_price = np.full(int(instance.has_service), learnt.far_price)
    point = Point(at_costs(curves, radii.worth, 0.0)[0], shadow, row_price)
    return Start(point, volume, metric, WARM.factor), radii


def warm_point(
    instance: Instance, curves: Curves, lists: CandidateLists, learnt: Learnt
) -> tuple[Network, Lanes | None, Start]:
    """The network on its old lists if they will do, and with new ones its lanes by zone too."""
    start, radii = _recalled(instance, curves, learnt)
    network = instance.unlisted()._replace(status=instance.status.copy())
    if learnt.lists and (same := lists.as_before(curves, network, learnt.lists, start.point)):
        return same, None, start
    network, listing = lists.around(curves, network, radii, start.point.shadow)
    return network, listing.by_zone, start


def repaired(
    instance: Instance, valuation: Valuation, plan: Snapshot, learnt: Learnt, rng: Rng
) -> Solution | None:
    """All zones allocated again to a plan's sites, and to others in place of any it has lost."""
    price = learnt.plan_shadow * plan.is_open
    if (is_lost := learnt.is_open & ~plan.is_open).any():
        curves = valuation.curves
        costs = on_curves(curves, curves.origin + learnt.rise)
        profit, volume = at_costs(curves, costs, 0.0)
        volume *= (plan.site_of < 0) & ((profit > 0) | instance.required)
        is_open = with_substitutes(instance, plan.is_open, price, is_lost.sum(), volume, costs)
        price[is_open & ~plan.is_open] = learnt.plan_shadow[is_lost].mean()
        plan = plan._replace(is_open=is_open)
    start = Opening(plan.is_open, price, learnt.far_price * instance.has_service)
    if instance.rules and instance.rules.total > 0:
        return allocate_flows(instance, valuation, start, 1e-4, -math.inf, rng).solution
    terms = ALLOCATION.slack, -math.inf, rng
    found = allocate(instance, valuation.curves, plan._replace(shadow=start.price), *terms)
    return valuation.settle(instance.unlisted(), found.plan) if found.fits else None
