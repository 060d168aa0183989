"""Keep what a search has learnt, and begin another from there.

Multipliers give a true bound whatever their values, so the old ones are only a place to start.
Sites that the old search had ruled out are all in play again.
"""

import math

import numpy as np

from fastlra.arrays import Floats
from fastlra.bounds.candidates import CandidateLists, Radii, radii_of, radii_with
from fastlra.bounds.multipliers import LIGHTEST, at_costs, new_metric, on_curves, weights_by_radius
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
from fastlra.pricing.curves import Curves, break_evens
from fastlra.rng import Rng
from fastlra.search.parameters import ALLOCATION, START, WARM
from fastlra.search.root import Root
from fastlra.search.state import SearchState, Start
from fastlra.search.tracker import Tracker


def learnt_by(root: Root, plan_shadow: Floats) -> Learnt:
    state, tracker, shadow = root.state, root.tracker, root.shadow
    relaxation, valuation = state.relaxation, state.valuation
    dual, curves = relaxation.dual, valuation.curves
    cost, (reach, pace) = break_evens(curves, dual.centre), np.zeros((2, len(dual.centre)), "f4")
    if state.adapts_steps or not state.network.is_complete:
        with np.errstate(all="ignore"):
            excess = radii_of(relaxation.supplied_lanes(), curves, dual.centre, dual.shadow).excess
            reach[:] = excess
            pace[:] = dual.weight / _volumes(curves, cost - excess, state.adapts_steps)
    return Learnt(
        cost,
        reach,
        pace,
        shadow,
        plan_shadow,
        relaxation.far_price,
        state.best.plan.is_open if state.best else shadow < -math.inf,
        state.metric.least_money_scale,
        tracker.limits.gap,
        gap_at_root(state, tracker),
        valuation.nodes,
        valuation.tables,
        root.lists.kept if isinstance(root.lists, CandidateLists) else None,
        state.outline,
    )


def gap_at_root(state: SearchState, tracker: Tracker) -> float:
    bound = max(state.relaxation.bound, state.value)
    return relative_gap(state.value + tracker.offset, bound + tracker.offset)


def _volumes(curves: Curves, costs: Floats, has_spare_sites: bool) -> Floats:
    lightest = START.lightest_zone if has_spare_sites else LIGHTEST
    return at_costs(curves, on_curves(curves, costs), lightest)[1]


def recalled(instance: Instance, curves: Curves, learnt: Learnt) -> tuple[Start, Radii]:
    """Each zone breaks even at the cost at which it did."""
    costs = on_curves(curves, learnt.cost)
    reach, pace = (np.nan_to_num(a, posinf=0.0).astype(float) for a in (learnt.reach, learnt.pace))
    radii, multiplier = radii_with(costs, reach), at_costs(curves, costs, 0.0)[0]
    volume, weight = _volumes(curves, costs - reach, instance.has_spare_sites), None
    metric = new_metric(curves, instance.counts_costs, volume, learnt.least_money_scale)
    if instance.has_spare_sites:
        metric.weight[:] = weights_by_radius(volume, reach / (radii.usual_excess or 1.0))
        weight = np.maximum(np.minimum(pace * volume, metric.most_weight), metric.weight)
    row_price = np.full(int(instance.has_service), learnt.far_price)
    point = Point(multiplier, learnt.shadow, row_price, weight)
    return Start(point, volume, metric, WARM.factor), radii


def warm_point(
    instance: Instance, curves: Curves, lists: CandidateLists, learnt: Learnt
) -> tuple[Network, Lanes | None, Start]:
    """The network on its old lists if they will do, and with new ones its lanes by zone too."""
    start, radii = recalled(instance, curves, learnt)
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
        curves, costs = valuation.curves, on_curves(valuation.curves, learnt.cost)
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
