"""From a choice of sites and plants to a plan.

At the plants' shadow prices, supply is one more cost at each site. So the zones are placed by the
allocators that know nothing of plants, and only then is the supply worked out exactly.
"""

import math

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.bounds.relaxation import Point, Relaxation
from fastlra.heuristics.allocate.border import Opening
from fastlra.heuristics.allocate.by_flows import allocate_flows
from fastlra.heuristics.allocate.by_prices import allocate
from fastlra.heuristics.allocate.upstream import Prices, balanced
from fastlra.heuristics.construct.covering import covering_sites
from fastlra.heuristics.construct.rounding import rounded_chain
from fastlra.lanes.chain import Chain
from fastlra.lanes.choices import two_cheapest
from fastlra.lanes.instance import Instance
from fastlra.lanes.listing import MOST_LANES
from fastlra.model.plan import Flows
from fastlra.plans.settlement import Settled, Settlement
from fastlra.plans.snapshot import Snapshot
from fastlra.plans.valuation import Solution
from fastlra.search.parameters import ALLOCATION, SUPPLY
from fastlra.search.planners.allocators import Allocator, Candidate
from fastlra.search.state import SearchState


class ChainAllocator(Allocator):
    """Its candidates have the plants after the sites."""

    def __init__(self, chain: Chain, state: SearchState) -> None:
        super().__init__(chain.sites, state)
        self.chain, self.count = chain, chain.count
        self._settlement = Settlement(chain.sites, chain.supply, state.valuation)
        # Whether choices are valued by a linear programme. Their value is then a true bound.
        self.is_small = state.valuation.pricer is None and len(state.volume) <= SUPPLY.tiny_zones
        self._settled: dict[int, Settled] = {}
        # The estimate for the incumbent's sites and plants, which shares the errors of the others.
        self._estimate_to_beat = -math.inf

    @property
    def settlement(self) -> Settlement:
        self._settlement.valuation = self.state.valuation
        return self._settlement

    def incumbent(self) -> Candidate | None:
        best, own = self.state.best, self._incumbent
        if best is None or (own is not None and own.plan.site_of is best.plan.site_of):
            return own
        assert best.routed is not None
        is_open = np.append(best.plan.is_open, best.routed.is_open)
        shadow = np.append(self.state.relaxation.dual.shadow[: self.count], best.routed.shadow)
        plan = best.plan._replace(is_open=is_open, shadow=shadow * is_open, bend=0 * shadow)
        return Candidate(plan, self.state.relaxation.far_price)

    def rounded(self, relaxation: Relaxation, threshold: float = 0.5) -> Candidate:
        network, dual = relaxation.network, relaxation.dual
        plan = rounded_chain(self.chain, network, dual, self.state.volume, threshold)
        return Candidate(plan, relaxation.far_price)

    def settle(self, plan: Snapshot) -> Settled:
        """Offer a plan of whole zones at its exact value."""
        state, key = self.state, hash((plan.site_of.tobytes(), plan.is_open.tobytes()))
        if key not in self._settled:
            found = self.settlement.whole(plan, state.value)
            state.work += self._work(found, len(plan.site_of))
            self._accept(found.solution)
            self._settled[key] = found._replace(solution=None)
            return found
        return self._settled[key]

    def _work(self, found: Settled, zones: int) -> int:
        is_priced = self.state.valuation.pricer is not None
        work = SUPPLY.work_per_call + zones * SUPPLY.work_per_zone[is_priced]
        return work * (10 if found.solution else 1)

    def _accept(self, solution: Solution | None) -> None:
        if solution is not None:
            self.state.accept(solution)

    def settle_leaf(self, plan: Snapshot) -> float:
        shadow = self.state.relaxation.dual.shadow * plan.is_open
        return self.settle(
            plan._replace(shadow=shadow * (len(plan.site_of) > SUPPLY.few_zones))
        ).bound

    def settle_sites(self, _: Point, is_open: Flags) -> float:
        """Offer the best split flows on just these sites and plants, and return a bound on them."""
        if np.count_nonzero(is_open[: self.count]) * len(self.instance.least) > MOST_LANES // 100:
            return math.inf
        return self._on_all_lanes(is_open).value

    def _on_all_lanes(self, is_open: Flags) -> Prices:
        """Known demand's exact prices, whose value is a true bound. Split flows are offered."""
        instance, sites, no_prices = self.instance, is_open[: self.count], np.zeros(len(is_open))
        most = np.full(len(instance.least), np.count_nonzero(sites))
        lanes = instance.list_lanes(np.where(sites, 0.0, math.inf), most).by_zone
        if not instance.limits.allow(sites) or (np.diff(lanes.start)[instance.required] == 0).any():
            return Prices(no_prices, 0.0, -math.inf, 0)
        solution, bound, routing = self.settlement.shared(is_open, lanes)[1]
        self.state.work += SUPPLY.work_per_programme + SUPPLY.work_per_column * len(lanes.cost)
        self._accept(solution)
        if routing is None:
            return Prices(no_prices, 0.0, bound, 0)
        return Prices(
            np.append(routing.site_price, routing.plant_price), routing.far_price, bound, 0, True
        )

    def _allocate(self, start: Candidate) -> Candidate:
        state, plan, count = self.state, start.plan, self.count
        is_open, best = self._reaching(plan.is_open), state.best
        gap = max(state.relaxation.bound - state.value, 0.0) if best else 0.0
        is_sampled = len(state.volume) > SUPPLY.few_zones
        to_beat = self._estimate_to_beat - SUPPLY.sample_error * gap if is_sampled else state.value
        terms = state.valuation.curves, state.volume, is_open, plan.shadow, start.far_price
        prices = (
            self._on_all_lanes(is_open) if self.is_small else balanced(self.chain, *terms, to_beat)
        )
        state.work += prices.work
        found = Candidate(plan._replace(is_open=is_open), start.far_price, prices.value, False)
        plan = found.plan._replace(shadow=prices.shadow)
        if prices.has_settled:
            found = Candidate(plan, prices.far_price, prices.value)
        if prices.value <= to_beat or (self.is_small and not prices.has_settled):
            return found
        folded = self.chain.folded(self.chain.supply.prices(is_open[count:], prices.shadow[count:]))
        if folded.rules and folded.rules.is_split:
            if not self.is_small:
                self._share(folded, is_open, prices)
        elif (placed := self._placed(folded, plan, prices)) is not None:
            found = found._replace(plan=placed)
            self.offer(folded, placed, prices)
        if state.best is not best and state.best is not None:
            self._estimate_to_beat = prices.value
            assert state.best.routed is not None
            own = state.best.plan._replace(
                is_open=np.append(state.best.plan.is_open, state.best.routed.is_open),
                shadow=prices.shadow,
                bend=0 * prices.shadow,
            )
            self._incumbent = found._replace(plan=own)
        return found if state.best else found._replace(fits=False)

    def _reaching(self, is_open: Flags) -> Flags:
        """With the sites that it takes to reach the required zones from these plants."""
        instance, count = self.instance, self.count
        if not instance.any_required:
            return is_open
        folded = self.chain.folded(self.chain.supply.prices(is_open[count:]))
        listing = folded.list_lanes(np.where(is_open[:count], 0.0, math.inf), instance.required * 1)
        self.state.work += SUPPLY.work_per_zone[0] * len(instance.least)
        if not (listing.lowest[instance.required] == math.inf).any():
            return is_open
        sites = covering_sites(folded, is_open[:count], self.state.best is None, self.state.rng)
        return np.append(sites, is_open[count:])

    def offset(self, is_open: Flags, shadow: Floats) -> float:
        """What the plants add to a plan's value at folded costs, if those with a price are full."""
        own = slice(self.count, None)
        return float((shadow * self.chain.capacity - self.chain.fixed_cost)[own].dot(is_open[own]))

    def sites_of(self, folded: Instance, joined: Snapshot) -> Snapshot:
        """A plan less its plants, at folded costs. Zones whose lanes are gone have no site."""
        is_open, shadow = joined.is_open[: self.count], joined.shadow[: self.count].clip(0)
        site = np.where(is_open[joined.site_of], joined.site_of, -1)
        cost = folded.landing[site] + folded.problem.lane_cost(np.arange(len(site)), site)
        is_served = (site >= 0) & (cost < math.inf)
        site, cost = np.where(is_served, site, -1), np.where(is_served, cost, 0.0)
        return Snapshot(site, cost, is_open, shadow, 0 * shadow)

    def reconsider(self, folded: Instance, found: Candidate) -> None:
        """Value a plan that was made at old prices of supply, and try its sites at new ones."""
        if not (folded.rules and folded.rules.is_split):
            self.offer(folded, found.plan, Prices(found.plan.shadow, found.far_price, 0.0, 0))
        if self.is_new(found):
            self.allocate(found)

    def _placed(self, folded: Instance, joined: Snapshot, prices: Prices) -> Snapshot | None:
        """Whole zones on the sites, with the supply at its prices."""
        state, count = self.state, self.count
        to_beat = state.value - self.offset(joined.is_open, prices.shadow)
        to_beat -= ALLOCATION.parabola_error * abs(state.value) * state.valuation.curves.is_elastic
        is_open, shadow = joined.is_open[:count], prices.shadow[:count]
        if folded.rules and folded.rules.total > 0:
            valuation = state.valuation.with_rules(folded)
            terms = Opening(is_open, shadow, prices.far_price), 1e-5, to_beat, state.rng
            found = allocate_flows(folded, valuation, *terms)
            state.work += found.work
            if found.solution is None:
                return None
            plan = found.solution.plan
        else:
            plan = self.sites_of(folded, joined)
            placed = allocate(
                folded, state.valuation.curves, plan, ALLOCATION.slack, to_beat, state.rng
            )
            state.work += placed.work
            if not placed.fits or placed.value <= to_beat:
                return None
            plan = placed.plan
        return joined._replace(
            site_of=plan.site_of, is_open=np.append(plan.is_open, joined.is_open[count:])
        )

    def offer(self, folded: Instance, plan: Snapshot, prices: Prices) -> None:
        """Settle a plan that was made at folded costs, which may ask too much of the plants."""
        found, instance = self.settle(plan), self.instance
        is_scarce = found.bound == -math.inf or prices.shadow[self.count :].any()
        if is_scarce and not (instance.required.all() or self.state.valuation.pricer):
            self._trim(folded, plan, prices)

    def _trim(self, folded: Instance, plan: Snapshot, prices: Prices) -> None:
        """Choose again which zones at the margin are served, each from its site, and round down."""
        instance, demand, count = self.instance, self.instance.least, self.count
        price = np.where(plan.is_open, prices.shadow, math.inf)[:count]
        lanes = folded.list_lanes(price, np.ones(len(demand), np.int64)).by_zone
        site = plan.site_of.copy()
        spare = np.flatnonzero((site < 0) & (np.diff(lanes.start) > 0))
        site[spare] = lanes.other[lanes.start[spare]]
        every = np.arange(len(site))
        margin = instance.worth - folded.landing[site] - price[site]
        doubt = np.abs(margin - np.nan_to_num(folded.problem.lane_cost(every, site)))
        doubt[(site < 0) | instance.required | (demand == 0)] = math.inf
        is_loose = doubt < math.inf
        is_loose[np.argsort(doubt, kind="stable")[SUPPLY.loose_zones :]] = False
        cost = instance.landing[site] + instance.problem.lane_cost(every, site)
        lanes = plan._replace(site_of=np.where(is_loose, site, -1), cost_of=cost).lanes()
        stays = np.flatnonzero(~is_loose & (plan.site_of >= 0))
        flows = self.settlement.shared(
            plan.is_open, lanes, Flows(stays, site[stays], demand[stays])
        )[0]
        self.state.work += SUPPLY.work_per_programme + SUPPLY.work_per_column * len(lanes.cost)
        if flows is not None:
            is_whole = np.bincount(flows.zone, flows.units, len(site)) >= demand
            kept = np.where(is_loose, np.where(is_whole, site, -1), plan.site_of)
            self.settle(plan._replace(site_of=kept))

    def _share(self, folded: Instance, is_open: Flags, prices: Prices) -> None:
        """Split flows. Only the large zones and those near a border are free to move."""
        instance, demand, rules = self.instance, self.instance.least, folded.rules
        assert rules is not None
        price = np.where(is_open, prices.shadow, math.inf)[: self.count]
        most = np.full(len(demand), min(max(SUPPLY.loose_lanes // len(demand), 4), self.count))
        near = folded.list_nearest(price < math.inf, 0 * most + 2) if rules.has_radius else None
        lanes = folded.list_lanes(price, most, near).by_zone
        zone, site = lanes.owners(), lanes.other.astype(np.int64)
        choices = two_cheapest(
            lanes._replace(cost=lanes.cost + prices.far_price * rules.is_far(zone, site)), price
        )
        leaving = np.where(instance.required, math.inf, rules.worth + prices.far_price)
        first, second = np.minimum(choices.first, leaving), np.maximum(choices.first, leaving)
        if (first == math.inf).any():
            return
        lead = np.minimum(second, choices.second) - first
        lanes = lanes._replace(cost=instance.landing[site] + instance.problem.lane_cost(zone, site))
        for loose in (SUPPLY.loose_zones, 4 * SUPPLY.loose_zones):
            lead[np.argsort(-demand, kind="stable")[: loose // 3]] = -1.0
            is_loose = np.zeros(len(demand), dtype=bool)
            is_loose[np.argsort(lead, kind="stable")[:loose]] = True
            stays = np.flatnonzero(~is_loose & (choices.first < leaving))
            held, own = (
                Flows(stays, site[choices.lane[stays]], demand[stays]),
                lanes.only(is_loose[zone]),
            )
            flows, found = self.settlement.shared(is_open, own, held)
            self.state.work += SUPPLY.work_per_programme + SUPPLY.work_per_column * len(own.cost)
            self._accept(found.solution)
            if flows is not None or is_loose.all():
                return
