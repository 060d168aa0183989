"""The whole problem's relaxation, and the upkeep of its curves, lists and fixed sites."""

import math

import numpy as np

from fastlra.bounds.candidates import CandidateLists, pinched, reach_of
from fastlra.bounds.fixing import fixed_status, highest_up_to, probe
from fastlra.bounds.multipliers import reweigh
from fastlra.bounds.subgradient import Rule
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import CLOSED
from fastlra.plans.valuation import new_valuation
from fastlra.pricing.curves import break_evens
from fastlra.search.infeasible import worst_value
from fastlra.search.state import FIRST_FACTOR, RULE, SearchState
from fastlra.search.tracker import Tracker

# Batches of steps start small, as a loose gap is often met at once.
FIRST_STEPS, MOST_STEPS = 3, 48
# The first batch is too short for a long memory.
_FIRST_RULE = RULE._replace(blend=0.6)
# A batch pays if it closes this share of the gap.
_STEPS_PAY = 0.03
# On this few lanes the tree is cheap, so steps must do more to be worth it.
_FEW_LANES = 300
# Every so many steps, lists are made again if they stop this share of the subgradient.
_STRIDE, _BOXED_IN = 12, 0.3
# The step's factor starts no lower than this on new lists, or once it has died away.
_LEAST_FACTOR, _DIED_AWAY = 0.03, 1e-3
# Lists are made again once this share of their lanes belongs to sites that are fixed shut.
_DEAD_LANES = 0.5
# A losing site's price is raised by this share of its loss for each unit of capacity.
_LOSS_SHARE = 0.8
# Curves get more nodes once chords take up this share of the gap, and then aim for this.
_CHORDS_SHARE, _CHORDS_AIM = 0.3, 0.1


class Root:
    def __init__(
        self, instance: Instance, state: SearchState, lists: CandidateLists, tracker: Tracker
    ) -> None:
        self.instance, self.state, self.lists, self.tracker = instance, state, lists, tracker
        # The highest bound of the plans that fixing has set aside.
        self.discarded = -math.inf
        # With no plan yet, a bound below the worst plan's value proves that there is none.
        self.hopeless = -math.inf
        if state.best is None and (instance.any_required or instance.rules):
            self.hopeless = state.enough = worst_value(instance)

    @property
    def is_hopeless(self) -> bool:
        """Whether the bound proves that there is no plan."""
        return self.tracker.bound <= self.hopeless

    def steps_are_spent(self, steps: int, gained: float) -> bool:
        """Whether a batch of so many steps, which `gained` so much, should be the last."""
        state, bound = self.state, self.tracker.bound
        left = bound - state.enough if state.best else 0.1 * abs(bound - state.metric.datum.sum())
        last, share = MOST_STEPS, _STEPS_PAY
        if len(state.network.lanes.cost) <= _FEW_LANES:
            last, share = MOST_STEPS // 4, 10 * _STEPS_PAY
        is_slow = steps >= last and not gained > share * left
        is_stationary = state.relaxation.is_stationary and state.network.is_complete
        return is_slow or is_stationary or state.relaxation.bound <= state.enough

    def offer_bound(self, bound: float) -> None:
        """Pass on a bound for the plans that keep the fixed sites."""
        self.tracker.offer_bound(max(bound, self.discarded))

    def descend(self, steps: int) -> None:
        state = self.state
        if self.tracker.steps_left() <= 0:
            self.tracker.report()
        if not self.instance.has_spare_sites:
            # Early on a step that fails is too long. Later the average needs time to turn.
            is_patient = steps // 4 > RULE.patience
            rule = RULE._replace(patience=steps // 4) if is_patient else RULE
            self._take(steps, rule if steps > FIRST_STEPS else _FIRST_RULE)
            return
        # Multipliers from a plan travel far, and may soon outrun their lists.
        for left in range(steps, 0, -_STRIDE):
            self._take(min(left, _STRIDE), RULE)
            if left > _STRIDE and pinched(state.network, state.relaxation.dual)[1] > _BOXED_IN:
                self.follow_multipliers()

    def _take(self, steps: int, rule: Rule) -> None:
        state = self.state
        try:
            state.descend(state.relaxation, steps, rule, state.value)
        finally:
            self.offer_bound(state.relaxation.bound)
        if self.discarded == -math.inf and not self.instance.has_service:
            self.tracker.dual = state.relaxation.dual

    def lengthen_steps(self) -> None:
        """Let steps that have died away start again."""
        relaxation = self.state.relaxation
        if relaxation.factor < _DIED_AWAY:
            relaxation.dual.state["factor"] = _LEAST_FACTOR

    def try_zero_multipliers(self) -> None:
        """Where the optimum is 0, multipliers of 0 prove it exactly; steps would only come near."""
        state = self.state
        if state.value == 0 < self.tracker.bound:
            zeros, shadow = np.zeros(len(state.volume)), state.relaxation.dual.shadow
            relaxation = state.relax(state.network, zeros, shadow, FIRST_FACTOR)
            state.descend(relaxation, 1, RULE, state.value)
            self.offer_bound(relaxation.bound)

    def follow_multipliers(self) -> None:
        """Fit the steps, the rough curves and the short lists to where the multipliers now are."""
        state, network, dual = self.state, self.state.network, self.state.relaxation.dual
        if state.valuation.rough is not None:
            state.valuation.rough.sharpen(break_evens(state.valuation.curves, dual.centre))
        if self.instance.has_spare_sites:
            _, excess, usual = reach_of(
                network.lanes, state.valuation.curves, dual.centre, dual.shadow
            )
            reweigh(dual, state.volume, excess / (usual or 1.0), network.floor)
        if network.is_complete:
            return
        is_pinched = self.lists.make_room(network, dual)
        if not self.instance.has_spare_sites:
            self._list_again()
            return
        self._fix_sites()
        is_dead = network.status == CLOSED
        if is_pinched or np.diff(network.lanes.start).dot(is_dead) > _DEAD_LANES * len(dual.flow):
            self._list_again()

    def refine_curves(self) -> None:
        """Tabulate more finely if, at the best plan, the chords take up much of the gap."""
        state, valuation, best = self.state, self.state.valuation, self.state.best
        if best is None or not valuation.can_refine(best.plan):
            return
        if valuation.rough is not None:
            valuation.rough.sharpen(best.plan.cost_of + best.plan.shadow[best.plan.site_of])
        error, allowed = valuation.chord_error(best), state.allowance(abs(state.value))
        if error > _CHORDS_SHARE * allowed:
            growth = max(math.sqrt(error / (_CHORDS_AIM * allowed + 1e-300)), 2)
            # A curve that is cut too short needs no more nodes, only other ones.
            nodes = valuation.nodes * (2 if valuation.is_cut_short(best.plan) else growth)
            state.valuation = new_valuation(
                self.instance, nodes, self.tracker.limits.gap, best.plan
            )
            dual = state.relaxation.dual
            state.restart(state.network, state.by_zone, dual.centre, dual.shadow, FIRST_FACTOR)
            self.descend(FIRST_STEPS)

    def _fix_sites(self) -> None:
        state = self.state
        probes = probe(state.relaxation, state.tolerance, state.enough, state.workers)[0]
        state.spend(state.relaxation, 2)
        status = fixed_status(probes, state.enough)
        if status is not None:
            self.discarded = max(self.discarded, highest_up_to(state.enough, *probes))
            state.network.status[:] = status

    def _list_again(self) -> None:
        state, network, dual = self.state, self.state.network, self.state.relaxation.dual
        price, kept, highest_toll = dual.shadow, None, np.full(len(dual.shadow), math.inf)
        if not self.instance.has_spare_sites:
            # A site that stays shut at a higher price needs fewer lanes to prove it.
            loss = np.where(dual.value > -math.inf, np.maximum(-dual.value, 0), 0)
            price = price + _LOSS_SHARE * loss / (network.capacity + 1e-100)
            # One that opens may owe its bound to sets of zones that clear well below its price.
            highest_toll[dual.value > 0] = network.toll[dual.value > 0]
            kept = state.best.plan.lanes() if state.best else None
        curves, factor = state.valuation.curves, max(state.relaxation.factor, _LEAST_FACTOR)
        reach = reach_of(network.lanes, curves, dual.centre, price)
        network, listing = self.lists.around(
            curves, network, reach, price, None, kept, highest_toll
        )
        far_price = state.relaxation.far_price
        state.restart(network, listing.by_zone, dual.centre, dual.shadow, factor, far_price)
