"""The whole problem's relaxation, and the upkeep of its curves, lists and fixed sites."""

import math

import numpy as np

from fastlra.arrays import Floats, Indices
from fastlra.bounds.candidates import Lists, Radii, pinched, radii_of
from fastlra.bounds.cuts import cover_cuts
from fastlra.bounds.fixing import fixed_status, highest_up_to, probe
from fastlra.bounds.layout import Layout
from fastlra.bounds.multipliers import weights_by_radius
from fastlra.bounds.relaxation import Point
from fastlra.bounds.rows import rows_of
from fastlra.bounds.subgradient import Rule
from fastlra.lanes.instance import Instance
from fastlra.lanes.neighbourhoods import small_neighbourhoods
from fastlra.lanes.site_limits import CLOSED
from fastlra.plans.valuation import new_valuation
from fastlra.pricing.curves import break_evens
from fastlra.search.infeasible import worst_value
from fastlra.search.parameters import ROOT, TREE
from fastlra.search.state import SearchState
from fastlra.search.tracker import Tracker


def cuts_of(instance: Instance, openness: Floats, work: int) -> list[tuple[Indices, int]]:
    """Cover cuts on the instance's sites, which come first in `openness`."""
    found = instance.once(small_neighbourhoods)
    return cover_cuts(found.sites, openness[: len(instance.status)], work) if found else []


class Root:
    def __init__(
        self, instance: Instance, state: SearchState, lists: Lists, tracker: Tracker
    ) -> None:
        self.instance, self.state, self.lists, self.tracker = instance, state, lists, tracker
        # The highest bound of the plans that fixing has set aside.
        self.discarded, self._cut_rounds = -math.inf, ROOT.cut_rounds
        # Each site's price when it was last in play.
        self._last_shadow = state.relaxation.dual.shadow.copy()
        # With no plan yet, a bound below the worst plan's value proves that there is none.
        self.hopeless = -math.inf
        if state.best is None and (worst := self._worst_value()) is not None:
            self.hopeless = state.cutoff = worst

    def _worst_value(self) -> float | None:
        """None if there surely is a plan."""
        instance, rows = self.instance, self.state.rows
        if not (instance.any_required or instance.rules):
            return None
        return worst_value(instance, rows.layout.chain if rows else None)

    @property
    def shadow(self) -> Floats:
        """The sites' shadow prices, with the last that it had for one that is fixed shut."""
        dual = self.state.relaxation.dual
        return np.where(self.state.network.status == CLOSED, self._last_shadow, dual.shadow)

    @property
    def is_small(self) -> bool:
        """Whether a branch costs so little that it beats more steps, and finer curves."""
        network = self.state.network
        is_plain = network.is_complete and self.state.rows is None
        return is_plain and len(network.lanes.cost) <= TREE.few_lanes

    @property
    def is_hopeless(self) -> bool:
        """Whether the bound proves that there is no plan."""
        return self.tracker.bound <= self.hopeless

    def steps_are_spent(self, steps: int, gained: float) -> bool:
        """Whether a batch of so many steps, which `gained` so much, should be the last."""
        state = self.state
        last, share = ROOT.most_steps, ROOT.steps_pay
        if len(state.network.lanes.cost) <= ROOT.few_lanes:
            last, share = ROOT.most_steps // 4, 10 * ROOT.steps_pay
        if self.is_small and state.valuation.curves.is_elastic:
            last, share = ROOT.most_steps // 4, ROOT.small_steps_pay
        is_slow = steps >= last and not gained > share * self._gap()
        is_stationary = state.relaxation.is_stationary and state.network.is_complete
        return is_slow or is_stationary or state.relaxation.bound <= state.cutoff

    def offer_bound(self, bound: float) -> None:
        """Pass on a bound for the plans that keep the fixed sites."""
        self.tracker.offer_bound(max(bound, self.discarded))
        if self.state.adapts_steps:
            self.state.proven_bound = self.tracker.bound

    def descend(self, steps: int) -> None:
        state = self.state
        if self.tracker.steps_left() <= 0:
            self.tracker.report()
        if not (steps and self.instance.has_spare_sites):
            # Early on a step that fails is too long. Later the average needs time to turn.
            rule = ROOT.rule._replace(patience=max(steps // 4, ROOT.rule.patience))
            self._take(steps, rule if steps > ROOT.first_steps else ROOT.first_rule)
            return
        # Multipliers from a plan travel far, and may soon outrun their lists.
        for left in range(steps, 0, -ROOT.stride):
            self._take(min(left, ROOT.stride), state.adapted(ROOT.rule))
            if (
                left > ROOT.stride
                and pinched(state.network, state.relaxation.dual)[1] > ROOT.boxed_in
            ):
                self.follow_multipliers()

    def _take(self, steps: int, rule: Rule) -> None:
        state = self.state
        try:
            state.descend(state.relaxation, steps, rule, state.value)
        finally:
            self.offer_bound(state.relaxation.bound)
        if self.discarded == -math.inf and not (state.rows and len(state.rows.limit)):
            self.tracker.dual = state.relaxation.dual

    def lengthen_steps(self) -> None:
        """Let steps that have died away start again."""
        relaxation = self.state.relaxation
        if relaxation.factor < ROOT.died_away:
            relaxation.dual.state["factor"] = ROOT.least_factor

    def try_zero_multipliers(self) -> None:
        """Where the optimum is 0, multipliers of 0 prove it exactly; steps would only come near."""
        state = self.state
        if state.value == 0 < self.tracker.bound:
            point = state.relaxation.point
            zeros = Point(0 * point.multiplier, point.shadow, 0 * point.row_price)
            relaxation = state.relax(state.network, zeros, ROOT.first_factor)
            state.descend(relaxation, 1, ROOT.rule, state.value)
            self.offer_bound(relaxation.bound)

    def follow_multipliers(self) -> None:
        """Fit the steps, the rough curves and the short lists to where the multipliers now are."""
        state, network, dual = self.state, self.state.network, self.state.relaxation.dual
        if state.valuation.rough is not None:
            state.valuation.rough.sharpen(break_evens(state.valuation.curves, dual.centre))
        if self.instance.has_spare_sites:
            lanes, curves = state.relaxation.supplied_lanes(), state.valuation.curves
            dual.least_weight[:] = self._weights(radii_of(lanes, curves, dual.centre, dual.shadow))
            state.metric = state.metric._replace(weight=dual.least_weight.copy())
        if network.is_complete:
            return
        is_pinched = self.lists.make_room(state.relaxation)
        if not self.instance.has_spare_sites:
            self._list_again()
            return
        self._fix_sites()
        is_dead = network.status == CLOSED
        if is_pinched or np.diff(network.lanes.start).dot(is_dead) > ROOT.dead_lanes * len(
            dual.flow
        ):
            self._list_again()

    def _weights(self, radii: Radii) -> Floats:
        return weights_by_radius(self.state.volume, radii.excess / (radii.usual_excess or 1.0))

    def _cuts(self, openness: Floats) -> list[tuple[Indices, int]]:
        return cuts_of(self.instance, openness, ROOT.cut_work)

    def refine_curves(self) -> bool:
        """Tabulate more finely if, at the best plan, the chords take up much of the gap."""
        state, valuation, best = self.state, self.state.valuation, self.state.best
        if best is None or not valuation.can_refine(best.plan):
            return False
        if valuation.rough is not None:
            valuation.rough.sharpen(best.plan.cost_of + best.plan.shadow[best.plan.site_of])
        error, allowed = valuation.chord_error(best), state.allowance(abs(state.value))
        if error > ROOT.chords_share * allowed:
            growth = max(math.sqrt(error / (ROOT.chords_aim * allowed + 1e-300)), 2)
            # A curve that is cut too short needs no more nodes, only other ones.
            nodes = valuation.nodes * (2 if valuation.is_cut_short(best.plan) else growth)
            state.valuation = new_valuation(
                self.instance, nodes, self.tracker.limits.gap, best.plan
            )
            state.restart(state.network, state.by_zone, state.relaxation.point, ROOT.first_factor)
            self.descend(ROOT.first_steps)
        return state.valuation is not valuation

    def tighten(self) -> bool:
        """A round of cover cuts and patient steps, which a service needs too. True if it paid."""
        state, tracker, relaxation = self.state, self.tracker, self.state.relaxation
        if not (self._cut_rounds and state.adapts_steps) or relaxation.bound <= state.cutoff:
            return False
        openness = relaxation.openness
        cuts = self._cuts(openness)
        point, before = relaxation.point, tracker.bound
        is_covering = state.network.has_service and state.network.is_complete
        if cuts:
            rows = state.rows or rows_of(Layout.of_one(None, len(state.volume), len(openness)))
            keep = (point.row_price > 0) | (np.arange(len(rows.limit)) < rows.layout.first_cut)
            weight = ROOT.cut_weight * state.volume.sum() / max(openness.sum(), 1.0)
            state.rows = rows.only(keep).with_covers(cuts, weight)
            point = point._replace(row_price=np.append(point.row_price[keep], np.zeros(len(cuts))))
        elif not is_covering:
            return False
        state.restart(state.network, state.by_zone, point, ROOT.first_factor)
        batches = ROOT.cut_work // (ROOT.most_steps * state.step_work(state.network))
        batches = min(max(batches, 3 if is_covering else 1), ROOT.most_cut_batches)
        rule = ROOT.patient_rule if batches > 2 else ROOT.rule
        for _ in range(batches):
            self.follow_multipliers()
            self._take(ROOT.most_steps, state.adapted(rule))
        self._cut_rounds -= 1
        return before - tracker.bound > ROOT.cuts_pay * self._gap()

    def _gap(self) -> float:
        """What is left to close. With no plan yet, it is a guess."""
        state, bound = self.state, self.tracker.bound
        return (
            bound - state.cutoff if state.best else 0.1 * abs(bound - state.metric.baseline.sum())
        )

    def _fix_sites(self) -> None:
        state = self.state
        probes = probe(state.relaxation, state.tolerance, state.cutoff, state.workers)[0]
        state.spend(state.relaxation, 2)
        status = fixed_status(probes, state.cutoff)
        if status is not None and (status := state.implied(status)) is not None:
            self.discarded = max(self.discarded, highest_up_to(state.cutoff, *probes))
            self._last_shadow, state.network.status[:] = self.shadow, status

    def _list_again(self) -> None:
        state, network, dual = self.state, self.state.network, self.state.relaxation.dual
        price, kept, highest_floor = dual.shadow, None, np.full(len(dual.shadow), math.inf)
        if not self.instance.has_spare_sites:
            # A site that stays shut at a higher price needs fewer lanes to prove it.
            loss = np.where(dual.value > -math.inf, np.maximum(-dual.value, 0), 0)
            price = price + ROOT.loss_share * loss / (network.capacity + 1e-100)
            # One that opens may owe its bound to sets of zones that clear well below its price.
            highest_floor[dual.value > 0] = network.shadow_floor[dual.value > 0]
            kept = state.best.plan.lanes() if state.best else None
        curves, factor = state.valuation.curves, max(state.relaxation.factor, ROOT.least_factor)
        point = state.relaxation.point
        around = point._replace(shadow=price), None, kept, highest_floor
        state.restart(*self.lists.again(curves, network, network.lanes, *around), point, factor)
