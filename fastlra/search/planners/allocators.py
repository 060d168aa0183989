"""From a choice of sites to a plan: by shadow prices, or by exact flows where a rule needs them."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags
from fastlra.bounds.relaxation import Point, Relaxation
from fastlra.heuristics.allocate.border import Opening
from fastlra.heuristics.allocate.by_flows import Allocated, allocate_flows
from fastlra.heuristics.allocate.by_prices import allocate, has_many_zones
from fastlra.heuristics.sites.groups import Groups
from fastlra.lanes.instance import Instance
from fastlra.model.tolerance import LoadLimits
from fastlra.plans.snapshot import Snapshot, new_snapshot
from fastlra.search.parameters import ALLOCATION
from fastlra.search.state import SearchState


class Candidate(NamedTuple):
    """Sites to open, with guesses at their prices, their zones and the service's price."""

    plan: Snapshot
    far_price: float = 0.0
    # About what they can earn. Only one allocator's figures compare.
    value: float = -math.inf
    fits: bool = True


class Allocator:
    """Values choices of sites, and offers the state a plan from any that may beat the incumbent."""

    def __init__(self, instance: Instance, state: SearchState) -> None:
        self.instance, self.state = instance, state
        self._seen: set[int] = set()
        # The incumbent with its sites' prices, which a `Solution` lacks where volumes are fixed.
        self._incumbent: Candidate | None = None

    def incumbent(self) -> Candidate | None:
        best, own = self.state.best, self._incumbent
        if best is None:
            return None
        if own is not None and own.plan.site_of is best.plan.site_of:
            return own
        return self.priced(best.plan, self.state.relaxation)

    @staticmethod
    def priced(plan: Snapshot, relaxation: Relaxation) -> Candidate:
        plan = plan._replace(shadow=relaxation.dual.shadow * plan.is_open)
        return Candidate(plan, relaxation.far_price)

    def rounded(self, relaxation: Relaxation, threshold: float = 0.5) -> Candidate:
        return self.priced(self.state.rounded(relaxation, threshold), relaxation)

    def adopt(self, incumbent: Candidate) -> None:
        """Take the state's best plan with these prices."""
        self._incumbent = incumbent

    def is_new(self, start: Candidate) -> bool:
        return self._key(start.plan) not in self._seen

    def allocate(self, start: Candidate) -> Candidate:
        self._seen.add(self._key(start.plan))
        return self._allocate(start)

    def _key(self, plan: Snapshot) -> int:
        return hash(plan.is_open.tobytes())

    def _allocate(self, start: Candidate) -> Candidate:
        raise NotImplementedError


class PriceAllocator(Allocator):
    def __init__(self, instance: Instance, state: SearchState) -> None:
        super().__init__(instance, state)
        count = 0 if instance.is_uncapacitated else ALLOCATION.largest_zones
        self._largest = np.argsort(-state.volume, kind="stable")[:count]
        self._idle_room = ALLOCATION.idle_room * float(np.median(instance.least))

    def rounded(self, relaxation: Relaxation, threshold: float = 0.5) -> Candidate:
        return self.priced(self.state.rounded(relaxation, threshold, self._idle_room), relaxation)

    def _key(self, plan: Snapshot) -> int:
        return hash((plan.is_open.tobytes(), plan.site_of[self._largest].tobytes()))

    def _allocate(self, start: Candidate) -> Candidate:
        state, curves = self.state, self.state.valuation.curves
        to_beat = state.value
        if curves.is_elastic:
            to_beat -= ALLOCATION.parabola_error * abs(state.value)
        found = allocate(self.instance, curves, start.plan, ALLOCATION.slack, to_beat, state.rng)
        state.work += found.work
        result = Candidate(found.plan, 0.0, found.value, found.fits)
        if found.fits and found.value > to_beat and state.offer(found.plan) is state.best:
            self._incumbent = result
        return result


class FlowAllocator(Allocator):
    """Sites are first valued on groups of zones, and get all the zones only if they may win."""

    def __init__(self, instance: Instance, state: SearchState) -> None:
        super().__init__(instance, state)
        self.groups = instance.once(Groups)
        self.rules = self.groups.rules
        # What the incumbent's sites cost, on the groups.
        self._cost_to_beat = math.inf

    def _allocate(self, start: Candidate) -> Candidate:
        state, plan, sites = self.state, start.plan, np.flatnonzero(start.plan.is_open)
        opening, accuracy = Opening(plan.is_open, plan.shadow, start.far_price), 1e-5
        if state.best:
            allowed = state.allowance(abs(state.value)) / (state.best.turnover or 1.0)
            accuracy = min(ALLOCATION.flow_error * allowed, 1e-4)
        if self.groups.is_exact or not len(sites):
            value = self._on_zones(opening, accuracy).estimate
            return start._replace(value=value, fits=value > -math.inf)
        model = self.groups.model(sites, *opening)
        fits, cost = model.fits(model.solve(start.far_price, accuracy)), model.least_cost()
        state.work += model.work + 1_000_000
        gap = max(state.relaxation.bound - state.value, 0.0)
        # Groups may lack a lane that their zones have, so now and then a misfit is tried too.
        is_last_resort = state.best is None and len(self._seen) % ALLOCATION.misfit_interval == 0
        if is_last_resort or (fits and cost < self._cost_to_beat + ALLOCATION.group_error * gap):
            price, best = plan.shadow.copy(), state.best
            if fits:
                price[sites] = model.prices
                opening = Opening(plan.is_open, price, model.outside_price)
            fits = self._on_zones(opening, accuracy).estimate > -math.inf
            self._cost_to_beat = self._cost_to_beat if state.best is best else cost
        return start._replace(value=-cost, fits=fits)

    def _on_zones(
        self, start: Opening, accuracy: float, limits: LoadLimits | None = None
    ) -> Allocated:
        """With `limits`, all lanes are used."""
        state = self.state
        terms = accuracy, state.value, state.rng, limits is not None, limits
        found = allocate_flows(self.instance, state.valuation, start, *terms)
        state.work += found.work
        if found.solution is not None and found.solution.value > state.value:
            state.accept(found.solution)
            plan = found.solution.plan._replace(shadow=found.start.price)
            self._incumbent = Candidate(plan, found.start.far_price)
        elif found.solution is None and found.estimate > state.value and not self.rules.is_split:
            # A city may be too large for the zones near its borders to make room for. Prices move
            # all zones, and their plan often keeps the other rules too.
            plan = new_snapshot(len(state.volume), len(start.is_open))
            plan = plan._replace(is_open=start.is_open, shadow=np.maximum(found.start.price, 0.0))
            if has_many_zones(plan):
                curves = state.valuation.curves
                by_prices = allocate(
                    self.instance, curves, plan, ALLOCATION.slack, state.value, state.rng
                )
                state.work += by_prices.work
                if by_prices.fits:
                    state.offer(by_prices.plan)
        return found

    def settle_sites(self, point: Point, is_open: Flags) -> float:
        """Offer the best split flows on just these sites, and return a bound on them."""
        state, rules = self.state, self.rules
        if not self.instance.limits.allow(is_open):
            return -math.inf
        start = Opening(
            is_open, point.shadow, point.row_price.item(0) if rules.has_service else 0.0
        )
        # The bound is for all flows that count as fitting. They need not be a plan themselves.
        terms = 1e-13, math.inf, state.rng, True, rules.outer
        outer = allocate_flows(self.instance, state.valuation, start, *terms)
        state.work += outer.work
        if outer.estimate > state.value:
            self._on_zones(outer.start, 1e-13, rules.usual)
        offset = rules.problem.minimises_cost * float(rules.worth.dot(rules.demand))
        if outer.estimate > state.value + ALLOCATION.worth_stretching * abs(
            outer.estimate - offset
        ):
            self._on_zones(outer.start, 1e-13, rules.stretched)
        return outer.bound
