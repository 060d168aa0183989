"""Anneal what is open in each stage, on a transportation problem of a few periods' merged zones."""

import math

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.heuristics.allocate.transport import WORK_PER_CALL, Demands, Model
from fastlra.heuristics.sites.groups import Groups
from fastlra.heuristics.sites.pieces import Piece, joined_model, sites_piece, with_plants_piece
from fastlra.heuristics.sites.stage_moves import StageTerms, anneal_stages
from fastlra.heuristics.zones.regions import CHAINS
from fastlra.lanes.markets import split_up
from fastlra.lanes.site_limits import CLOSED, OPEN
from fastlra.pricing.curves import break_evens, profits_at
from fastlra.rng import new_rng
from fastlra.search.parameters import FLOW_MOVES, PERIODS, SCHEDULE, SITE_SEARCH
from fastlra.search.periods.context import PeriodsContext
from fastlra.search.planners.protocol import Context, Heuristic, Share


class StageMoves(Heuristic):
    name = "stage_moves"

    def __init__(self, context: PeriodsContext) -> None:
        super().__init__(context)
        self.stack, self.server, self.random = context.stack, context.server, context.random
        self._groups: dict[int, tuple[Groups, Demands]] = {}
        self._keeps_to_incumbent = True
        # With several commodities the plants stay as they are, and their prices are folded in.
        self._moves_plants = all(
            part.chain and part.chain.supply.shape[1] == 1 for part in self.stack.parts
        )

    @staticmethod
    def suits(context: Context) -> bool:
        assert isinstance(context, PeriodsContext)
        has_volume = all(part.valuation.curves.total_volume() > 0 for part in context.stack.parts)
        return has_volume and context.stack.sites >= PERIODS.fewest_sites

    def share(self) -> Share:
        return Share(*PERIODS.stage_shares, PERIODS.least_stage_work)

    def _sample(self, network: Flags) -> tuple[Ints, Floats]:
        """Each stage's leader and a few of its other periods, with the weights that they stand for.

        Periods are alike if the open sites earn alike in them.
        """
        stack, sampled, weights = self.stack, list[int](), list[float]()
        earned = self._earned() * network[stack.stage_of] / stack.weight[:, None]
        for stage in range(stack.stages):
            rest, count = (
                np.flatnonzero(stack.stage_of == stage)[1:],
                PERIODS.most_sampled // stack.stages - 1,
            )
            sampled.append(stage)
            weights.append(stack.weight[stage] if count > 0 else stack.share[stage])
            if count < 1 or not len(rest):
                continue
            label = split_up(earned[rest], stack.weight[rest], count)
            for own in (rest[label == one] for one in range(label.max() + 1)):
                distance = ((earned[own] - np.average(earned[own], 0, stack.weight[own])) ** 2).sum(
                    axis=1
                )
                sampled.append(own[(distance * self.random.uniform(0.5, 1, len(own))).argmin()])
                weights.append(stack.weight[own].sum())
        return np.array(sampled), np.array(weights)

    def _earned(self) -> Floats:
        """Periods × the sites and plants: their values in the relaxation, before their costs."""
        stack = self.stack
        earned = self.state.relaxation.dual.value.reshape(-1, stack.width).copy()
        earned[: stack.stages] += stack.schedule.cost
        return np.where(earned > -math.inf, earned, 0.0)

    def explore(self, work: int) -> None:
        """Search from the incumbent while that pays, and otherwise from a rounding in turn."""
        state, server, before = self.state, self.server, self.state.value
        gap = max(state.relaxation.bound - before, 0.0) if state.best else 0.0
        start = server.network if self._keeps_to_incumbent else None
        if is_fresh := start is None:
            start = server.networks.rounded(
                state.relaxation, self.random.uniform(*SITE_SEARCH.thresholds)
            )
        self._search(server.networks.ordered(start), work, gap)
        self._keeps_to_incumbent = state.value - before > SCHEDULE.pays * gap or is_fresh

    def _in_play(self, network: Flags, value: Floats, noise: float) -> Flags:
        """What is ever open, and the relaxation's favourites."""
        stack, is_core = self.stack, network.sum(axis=0) > 0
        openness = (
            self.state.relaxation.dual.openness[: value.size].reshape(value.shape).sum(axis=0)
        )
        may_open = (self.state.network.status[: value.size].reshape(value.shape) != CLOSED).any(
            axis=0
        )
        for level in (slice(stack.sites), slice(stack.sites, None)):
            rank = np.argsort(np.lexsort((-value.sum(axis=0)[level], -openness[level]))) + 1.0
            rank *= self.random.uniform(noise, 1, len(rank))
            size = FLOW_MOVES.core_per_site * int(is_core[level].sum()) + PERIODS.core_extra
            is_core[level] |= (np.argsort(np.argsort(rank)) < size) & may_open[level]
        is_core[stack.sites :] &= self._moves_plants
        return is_core

    def _groups_of(self, at: int, network: Flags, value: Floats) -> tuple[Groups, Demands]:
        stack, part = self.stack, self.stack.parts[at]
        if at in self._groups:
            return self._groups[at]
        instance, curves, point = (
            part.instance,
            part.valuation.curves,
            stack.own_point(at, self.state.relaxation.point),
        )
        if part.chain is not None and not self._moves_plants:
            own = slice(stack.sites, None)
            instance = part.chain.folded(
                part.chain.supply.prices(network[part.stage, own], point.shadow[own])
            )
        among, count = self._in_play(network, value, 1.0)[: stack.sites], PERIODS.groups
        if curves.is_elastic:
            # Priced zones are taken in steps, down from their volume a little below today's cost.
            worth = break_evens(curves, point.multiplier)
            stride = float(np.median(worth - curves.origin)) + 1e-100
            costs = [
                np.maximum(worth + step * stride, curves.origin) for step in PERIODS.price_steps
            ]
            profits, volumes = zip(*(profits_at(curves, own) for own in costs), strict=True)
            groups = Groups(instance, volumes[0], worth, among, count // 2)
            found = groups, groups.in_steps(costs, volumes, profits[-1])
        else:
            groups = Groups(instance, None, None, among, count)
            found = groups, groups.demands
        if part.chain is None or self._moves_plants:
            self._groups[at] = found
        return found

    def _piece(self, at: int, members: Ints, network: Flags, value: Floats) -> Piece:
        stack, part, server = self.stack, self.stack.parts[at], self.server
        (groups, demands), point = (
            self._groups_of(at, network, value),
            stack.own_point(at, self.state.relaxation.point),
        )
        far_price, price = (
            point.row_price.item(0) if part.instance.has_service else 0.0,
            point.shadow,
        )
        if server.network is not None and (known := server.best[at].shadow) is not None:
            price = np.where(server.network[part.stage], known, price)
        terms = groups, demands, members, network[part.stage], price, far_price
        piece = (
            with_plants_piece(part.chain, *terms)
            if part.chain and self._moves_plants
            else sites_piece(*terms)
        )
        return piece.with_far_price(far_price)

    def _search(self, network: Flags, work: int, gap: float) -> None:
        stack, state, schedule = self.stack, self.state, self.stack.schedule
        value = stack.by_stage(state.relaxation.dual.value).clip(-1e300)
        is_core = self._in_play(network, value, SITE_SEARCH.rank_noise)
        sampled, weights = self._sample(network)
        members, stage_of = np.flatnonzero(is_core), stack.stage_of[sampled]
        if not is_core[: stack.sites].any():
            return
        pieces = [
            self._piece(at, members, network, value).times(weight)
            for at, weight in zip(sampled, weights, strict=True)
        ]
        is_leader, status = sampled < stack.stages, schedule.status[:, members]
        # What a site earns more in the sample than in all periods is added to its cost.
        earned, cost = self._earned(), schedule.cost.copy()
        np.add.at(
            cost,
            stage_of,
            earned[sampled] * (weights / stack.weight[sampled])[:, None],
        )
        np.subtract.at(cost, stack.stage_of, earned)
        fixed_cost = (cost[stage_of][:, members] * is_leader[:, None]).ravel()
        units = (np.arange(stack.stages)[:, None] * stack.width + members).ravel()
        limits = schedule.limits.of_part(units, network.ravel(), has_slack=True)
        fewest, most = (status == OPEN).sum(axis=0), (status != CLOSED).sum(axis=0)
        terms = StageTerms(
            stage_of=stage_of,
            is_existing=schedule.is_existing[members],
            fewest=fewest,
            most=most,
            limits=limits,
            counts=limits.new_counts(),
            required_volume=stack.required_volume[sampled],
            value=np.ascontiguousarray(value[:, members]),
            least_value=state.value
            - state.relaxation.outside_sites()[0]
            - value[network & ~is_core].sum(),
            heat=0.0,
            cooling=1.0,
        )
        seeds, warmth = (
            self.random.integers(2**62, size=CHAINS).tolist(),
            self.random.random(CHAINS),
        )

        def anneal(chain: int) -> tuple[Ints, int]:
            model = joined_model(
                pieces, fixed_cost, np.tile(fewest < most, len(pieces)), self.instance.workers
            )
            model.net.sites["appeal"][: len(fixed_cost)] = np.tile(
                terms.value.sum(axis=0), len(pieces)
            )
            own = terms._replace(
                counts=terms.counts.copy(), heat=FLOW_MOVES.heat * gap * 10 ** -warmth[chain]
            )
            spans = _annealed(
                model, own, network[:, members].sum(axis=0), seeds[chain], work // CHAINS
            )
            return spans, model.work + 200 * len(model.net.lanes)

        for spans, spent in state.workers.map(anneal, range(CHAINS)):
            state.work += spent
            found, stages = network.copy(), np.arange(stack.stages)[:, None]
            found[:, members] = np.where(terms.is_existing, stages, stages[::-1]) < spans
            self.server.allocate(found)


def _annealed(model: Model, terms: StageTerms, spans: Ints, seed: int, work: int) -> Ints:
    rng, calls, record, best = new_rng(seed), work // WORK_PER_CALL + 1, math.inf, spans.copy()
    cooling = FLOW_MOVES.last_heat ** (1 / calls)
    for call in range(calls):
        # Sums drift as flows come and go.
        model.solve_at(0.0)
        if math.isnan(model.last_cost):
            break
        part, found = terms._replace(heat=terms.heat * cooling**call, cooling=cooling), spans.copy()
        cost = anneal_stages(model.net, part, rng, work // calls + 1, spans, spans.copy(), found)
        if cost < record:
            record, best = cost, found
    return best
