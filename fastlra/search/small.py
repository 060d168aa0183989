"""The Python side of the compiled first phase. It hands over to `begin` if the gap stays open."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.bounds.clearing import least_charges
from fastlra.bounds.multipliers import new_metric, on_curves, rises_of
from fastlra.bounds.relaxation import Metric, Point, Relaxation
from fastlra.heuristics.construct.rounding import new_rounder
from fastlra.heuristics.zones.assignment import new_assignment
from fastlra.heuristics.zones.descent import ZoneLanes
from fastlra.lanes.instance import Instance
from fastlra.lanes.listing import Wanted
from fastlra.lanes.network import Lanes, Network
from fastlra.lanes.scan import new_row
from fastlra.model.learnt import Learnt
from fastlra.model.result import covering, relative_gap
from fastlra.plans.snapshot import Snapshot, new_snapshot
from fastlra.plans.valuation import Solution, Valuation
from fastlra.pricing.curves import Curves
from fastlra.pricing.newton import PROFIT
from fastlra.runtime.flow import layouts, run_flow
from fastlra.search.compiled import first_phase
from fastlra.search.compiled.first_phase import Desk
from fastlra.search.compiled.pricing import Model, new_hunter
from fastlra.search.compiled.steps import Repairer, Stepper, none_seen
from fastlra.search.formulas import Shares
from fastlra.search.parameters import PLANNING, ROOT, SMALL, STATE, TREE
from fastlra.search.state import Start
from fastlra.search.tracker import Tracker

# A desk has about a hundred arrays, which are slow to make, so the last few sizes keep theirs.
_MOST_DESKS = 16
_idle_desks: dict[tuple[int, int], tuple[Desk, Network]] = {}


class Handover(NamedTuple):
    network: Network
    by_zone: Lanes
    start: Start
    # The bound at the start's multipliers, and the sites' values there.
    bound: float
    value: Floats


def is_small(instance: Instance, valuation: Valuation, tracker: Tracker) -> bool:
    """Whether it has few lanes, and priced zones that any site may take or leave."""
    return (
        len(instance.least) * len(instance.status) <= TREE.few_lanes
        and valuation.pricer is not None
        and valuation.basket is None
        and valuation.rough is None
        and not (instance.has_spare_sites or instance.any_required or instance.limits.binds)
        and not (tracker.offset or np.count_nonzero(instance.least))
        and tracker.steps_left() > 0
    )


@contextmanager
def _desk_for(instance: Instance, curves: Curves) -> Iterator[tuple[Desk, Network]]:
    """A desk that no other thread or callback has, and the network on its lanes."""
    shape = len(instance.least), len(instance.status)
    idle = _idle_desks.pop(shape, None)
    desk, blank = idle or _new_desk(instance, curves)
    try:
        yield (
            desk,
            blank._replace(
                capacity=instance.capacity, fixed_cost=instance.fixed_cost, status=instance.status
            ),
        )
    finally:
        if len(_idle_desks) >= _MOST_DESKS:
            _idle_desks.clear()
        _idle_desks[shape] = desk, blank


def _new_desk(instance: Instance, curves: Curves) -> tuple[Desk, Network]:
    zones, sites = len(instance.least), len(instance.status)
    by_zone, by_site = (
        Lanes(
            np.zeros(ends + 1, np.int64), np.zeros(zones * sites, np.int32), np.zeros(zones * sites)
        )
        for ends in (zones, sites)
    )
    network, volume = instance.unlisted()._replace(lanes=by_site), np.ones(zones)
    point, metric = Point(np.zeros(zones), np.zeros(sites)), Metric(volume, np.zeros(zones), 0.0)
    own = Relaxation(network, curves, point, metric, 0.0)
    repairer = Repairer(
        new_assignment(network),
        ZoneLanes(by_zone, np.empty((zones, sites))),
        by_site,
        np.zeros(1, np.uint64),
        volume,
        new_rounder(network),
        new_snapshot(zones, sites),
        none_seen(),
    )
    every, no_lanes = np.full(zones, sites), np.zeros(zones + 1, np.int64)
    desk = Desk(
        np.zeros(1, first_phase.BOOK),
        Stepper(own.relaxed, own.dual, own.scratch.bids, None, None),
        repairer,
        new_hunter(zones, sites),
        new_snapshot(zones, sites),
        np.empty((PROFIT + 1, zones)),
        Wanted(np.zeros(zones), every, np.full(zones, math.inf), every),
        Lanes(no_lanes, by_zone.other[:0], by_zone.cost[:0]),
        new_row(instance.store),
        np.empty(sites),
        np.empty(sites),
        np.empty(zones),
        np.empty(zones),
        np.empty(len(SMALL.market_steps)),
        no_lanes[:0],
    )
    return desk, network


def search_small(
    instance: Instance,
    tracker: Tracker,
    valuation: Valuation,
    seed: int,
    warm_start: Snapshot | None,
    learnt: Learnt | None,
) -> Handover | None:
    """Batches of steps while they pay. Returns where to go on from, or None to start afresh."""
    tracker.check()
    with _desk_for(instance, valuation.curves) as (desk, network):
        search = _Search(instance, tracker, valuation, desk, network, seed)
        try:
            return search.handed_over() if search.run(warm_start, learnt) else None
        finally:
            search.leave_lessons()


class _Search:
    def __init__(
        self,
        instance: Instance,
        tracker: Tracker,
        valuation: Valuation,
        desk: Desk,
        network: Network,
        seed: int,
    ) -> None:
        self.instance, self.tracker, self.valuation, self.desk = instance, tracker, valuation, desk
        assert valuation.pricer is not None
        pricer, self.bound = valuation.pricer, math.inf
        model = Model(
            pricer.table, pricer.limits, *pricer.model[1:], pricer.accuracy, valuation.capacity
        )
        self._arrays = desk, network, instance.store, valuation.curves, model
        store = instance.store
        given = store.cost, store.zone_points, store.site_points, store.surcharge, *model[:2]
        self._kind = model.newton_limits is None, layouts(*given)
        desk.book["value"], desk.repairer.rng[0] = -math.inf, seed % 2**64
        desk.repairer.seen.fill(-1)
        desk.least_charge[:] = least_charges(instance)

    def run(self, plan: Snapshot | None, learnt: Learnt | None) -> bool:
        """False if the problem needs the general start."""
        start, steps, tracker = first_phase.FROM_MARKET, ROOT.first_steps, self.tracker
        if plan is not None and self._begin_warm(plan, learnt):
            start = first_phase.AS_THEY_ARE
        while True:
            before = self.bound
            if self._advance(start, steps) == first_phase.HAS_CITY:
                return False
            tracker.report()
            left = self.bound - tracker.value - tracker.allowance(abs(tracker.value))
            if steps > ROOT.first_steps and not before - self.bound > SMALL.steps_pay * left:
                return tracker.best is not None
            start, steps = first_phase.AS_THEY_ARE, min(2 * steps, ROOT.most_steps)

    def _begin_warm(self, plan: Snapshot, learnt: Learnt | None) -> bool:
        """Price the plan, and take one step at the old multipliers. True if they are still good."""
        desk, tracker, curves = self.desk, self.tracker, self.valuation.curves
        for own, given in zip(desk.repairer.plan, plan, strict=True):
            own[:] = given
        desk.cost[:] = on_curves(curves, curves.origin + (learnt.rise if learnt else 0.0))
        desk.stepper.dual.shadow[:] = learnt.shadow if learnt else 0.0
        self._advance(first_phase.FROM_COSTS, int(learnt is not None), has_plan=True)
        tracker.start = tracker.best
        if learnt is None:
            return False
        tracker.report()
        return relative_gap(tracker.value, self.bound) <= learnt.root_gap + SMALL.stale_gap

    def _advance(self, start: int, steps: int, has_plan: bool = False) -> int:
        tracker, desk, steps = self.tracker, self.desk, min(steps, self.tracker.steps_left())
        terms = first_phase.Terms(
            start,
            steps,
            has_plan,
            ROOT.first_rule if steps <= ROOT.first_steps else ROOT.rule,
            ROOT.first_factor,
            tracker.allowed_share,
            Shares(STATE.sites_share, STATE.moves_share, ROOT.error_share),
            PLANNING.work_share,
            STATE.descent_steps,
            STATE.model_error,
            SMALL.market_steps,
        )
        event = run_flow(first_phase.advance, self._kind, *self._arrays, terms)
        _, value, bound, turnover, _, steps = desk.book.item(0)
        self.bound = desk.stepper.dual.state.item(0)[0]
        tracker.count(steps)
        tracker.offer_bound(self.bound)
        if event == first_phase.PRICED and value > tracker.value:
            plan, bound = desk.repairer.plan.copy(), covering(bound, value, turnover)
            tracker.offer_plan(Solution(plan, value, bound, desk.offers.copy(), turnover))
        elif event == first_phase.UNPRICED:
            found = self.valuation.settle(self._arrays[1], desk.repairer.plan.copy())
            if found is not None and found.value > tracker.value:
                tracker.offer_plan(found)
                desk.book["value"] = found.value
                for own, given in zip(desk.best, found.plan, strict=True):
                    own[:] = given
        return event

    def handed_over(self) -> Handover:
        instance, dual, volume = self.instance, self.desk.stepper.dual, self.desk.repairer.volume
        start, sites, costs = self.desk.repairer.zone_lanes.by_zone
        by_zone = Lanes(start.copy(), sites[: start[-1]].copy(), costs[: start[-1]].copy())
        metric = new_metric(self.valuation.curves, instance.counts_costs, volume, 0.0)
        point, factor = Point(dual.centre.copy(), dual.shadow.copy()), dual.state["factor"].item()
        own = Start(point, volume.copy(), metric, factor)
        return Handover(instance.network(by_zone), by_zone, own, self.bound, dual.value.copy())

    def leave_lessons(self) -> None:
        """Copy out what the tracker may be asked for, as the desk goes to the next solve."""
        tracker, dual, best = self.tracker, self.desk.stepper.dual, self.tracker.best
        if self.bound == math.inf or best is None:
            return
        centre, value, shadow = dual.centre.copy(), dual.value.copy(), dual.shadow.copy()
        tracker.dual = dual._replace(centre=centre, value=value, shadow=shadow)
        learnt = Learnt(
            rise=rises_of(self.valuation.curves, dual.centre),
            reach=np.zeros(len(dual.centre), np.float32),
            shadow=shadow,
            plan_shadow=best.plan.shadow,
            far_price=0.0,
            is_open=best.plan.is_open,
            fixed_cost=float(self.instance.fixed_cost.dot(best.plan.is_open)),
            least_money_scale=0.0,
            gap=tracker.limits.gap,
            root_gap=relative_gap(best.value, self.bound),
            nodes=self.valuation.nodes,
        )
        tracker.learnt = lambda: learnt
