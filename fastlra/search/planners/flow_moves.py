"""Anneal the sites on a transportation problem of grouped zones."""

import math

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.heuristics.allocate.transport import WORK_PER_CALL, Model
from fastlra.heuristics.sites.flow_moves import Terms, anneal_sites
from fastlra.heuristics.sites.groups import Groups
from fastlra.heuristics.zones.regions import CHAINS
from fastlra.lanes.site_limits import SiteLimits
from fastlra.plans.snapshot import new_snapshot
from fastlra.rng import new_rng
from fastlra.search.parameters import FLOW_MOVES
from fastlra.search.planners.allocators import Candidate
from fastlra.search.planners.protocol import Context, Share
from fastlra.search.planners.site_search import SiteSearch


class FlowMoves(SiteSearch):
    name = "flow_moves"
    root_share = FLOW_MOVES.root_share

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.groups = self.instance.once(Groups)
        # The penalty on breaking the service is multiplied by this. It rises while results do so.
        self._firmness = 1.0

    @staticmethod
    def suits(context: Context) -> bool:
        return context.needs_flows

    def share(self) -> Share:
        pairs = len(self.groups.demands.volume) * (int(self.state.relaxation.openness.sum()) + 1)
        return Share(
            *FLOW_MOVES.shares, min(FLOW_MOVES.work_per_pair * pairs, FLOW_MOVES.most_wait)
        )

    def in_play(self, is_open: Flags) -> Ints:
        size = FLOW_MOVES.core_per_site * int(is_open.sum()) + FLOW_MOVES.core_extra
        return np.flatnonzero(self.core(is_open, size))

    def limits_on(self, members: Ints, is_open: Flags) -> SiteLimits:
        return self.instance.limits.of_part(members, is_open, has_slack=True)

    def model(self, members: Ints, is_open: Flags, price: Floats, far_price: float) -> Model:
        return self.groups.model(members, is_open, price, far_price)

    def search(self, start: Candidate, work: int, gap: float) -> None:
        instance, state, relaxation = self.instance, self.state, self.state.relaxation
        is_open, rules = start.plan.is_open, self.groups.rules
        sites = self.in_play(is_open)
        if not len(sites):
            return
        price = np.where(is_open, start.plan.shadow, relaxation.dual.shadow)
        far_price = max(start.far_price, relaxation.far_price)
        floor = float(rules.worth.dot(rules.demand)) - relaxation.outside_sites()[0]
        limits = self.limits_on(sites, is_open)
        models = [self.model(sites, is_open, price, far_price) for _ in range(CHAINS)]
        seeds, draws = (
            self.random.integers(2**62, size=CHAINS).tolist(),
            self.random.random((CHAINS, 3)),
        )

        def anneal(chain: int) -> Flags:
            model, (warmth, over, under) = models[chain], draws[chain]
            model.net.sites["appeal"][: len(sites)] = np.maximum(
                relaxation.dual.value[sites], -1e300
            )
            model.net.totals["far_price"] = far_price * rules.has_radius
            # What it costs to mend the service by flows is not known. The first chain assumes that
            # flows cannot mend it or use its slack, and the others guess.
            over, under = (
                (self._firmness * 10**over, 1.0) if chain == 0 else (10 ** (2 * over - 1), under)
            )
            terms = Terms(
                limits=limits,
                counts=limits.new_counts(),
                required_volume=instance.required_volume,
                floor=floor,
                budget=model.budget,
                over=(far_price + 0.02 * model.span) * over,
                under=far_price * under,
                heat=FLOW_MOVES.heat * gap * 10**-warmth,
                cooling=1.0,
            )
            return _annealed(model, terms, seeds[chain], work // CHAINS)

        for chain, found in enumerate(state.workers.map(anneal, range(CHAINS))):
            state.work += models[chain].work + 200 * len(models[chain].net.lanes)
            plan = new_snapshot(len(start.plan.site_of), len(price))
            plan.is_open[sites] = found[: len(sites)]
            result = Candidate(plan._replace(shadow=price * plan.is_open), far_price)
            if self.allocator.is_new(result):
                fits = self.allocator.allocate(result).fits
                if chain == 0:
                    self._firmness = min(max(self._firmness * (0.7 if fits else 4), 1.0), 1e6)


def _annealed(model: Model, terms: Terms, seed: int, work: int) -> Flags:
    rng, move, calls = new_rng(seed), np.empty(6, dtype=np.int64), work // WORK_PER_CALL + 1
    record, best = math.inf, model.net.sites["is_open"][:-2] != 0
    cooling = FLOW_MOVES.last_heat ** (1 / calls)
    for call in range(calls):
        model.workers.check()
        found, part = best.copy(), terms._replace(heat=terms.heat * cooling**call, cooling=cooling)
        # Sums drift as flows come and go.
        model.solve_at(model.far_price)
        if math.isnan(model.last_cost):
            break
        cost = anneal_sites(model.net, part, rng, work // calls + 1, move, found)
        if cost < record:
            record, best = cost, found
    return best
