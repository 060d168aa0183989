"""Improve a plan by solving clusters of neighbouring sites exactly, shared between threads."""

import math
from functools import partial

import numpy as np

from fastlra.bounds.relaxation import Metric, Point
from fastlra.heuristics.allocate.by_prices import has_many_zones
from fastlra.heuristics.zones.pieces import Piece, clusters, find_ties, pasted
from fastlra.lanes.network import Lanes, Network
from fastlra.plans.snapshot import Snapshot
from fastlra.pricing.curves import LEAST
from fastlra.rng import new_rng
from fastlra.runtime.workers import Workers
from fastlra.search.parameters import PLANNING, ROOT, SITE_MOVES
from fastlra.search.planners.protocol import Context, Heuristic, Share
from fastlra.search.planners.site_moves import OnCoreLanes
from fastlra.search.state import SearchState, Start
from fastlra.search.tree import Tree

# Clusters solved in one round. It is fixed, so that the thread count changes nothing.
_CLUSTERS = 4
# Subgradient steps on a cluster before it branches, and in all.
_FIRST_STEPS, _CLUSTER_STEPS = 40, 600
# Clusters settle at the size where this share of them is solved outright.
_SOLVED_SHARE = 0.5


class Clusters(Heuristic):
    name = "clusters"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        # Zones in a cluster. It grows while clusters are solved outright, and shrinks otherwise.
        self.size = 40.0

    @staticmethod
    def suits(context: Context) -> bool:
        needs_bulk = context.needs_flows or (
            context.moves_sites and context.instance.is_uncapacitated
        )
        return not needs_bulk and len(context.state.volume) > PLANNING.few_zones

    def share(self) -> Share | None:
        best = self.state.best
        if not self.context.moves_sites:
            return Share(0.3, 0.25)
        if best is None or has_many_zones(best.plan):
            return None
        return Share(0.5, 0.2, SITE_MOVES.work_per_zone * len(self.state.volume))

    def _lanes(self) -> tuple[Network, Lanes]:
        """Where sites move, only the core's lists are sure to hold the plan's lanes."""
        start = self.context.allocator.incumbent() if self.context.moves_sites else None
        if start is None:
            return self.state.network, self.state.by_zone
        network, listing = OnCoreLanes(self.context).core_network(start.plan)
        return network, listing.by_zone

    def explore(self, work: int) -> None:
        """Solve a few neighbouring sites at a time by branch and bound, until `work` is spent."""
        state, (network, by_zone) = self.state, self._lanes()
        last_work = state.work + work
        while state.best is not None and state.work < last_work:
            plan, dual = state.best.plan, state.relaxation.dual
            # Noise in the prices brings other closed sites into play each time.
            noise = self.context.random.uniform(0.5, 1.5, len(dual.shadow))
            price = dual.shadow - noise * np.minimum(dual.value, 0) / np.maximum(
                state.network.capacity, 1e-100
            )
            ties = find_ties(
                by_zone,
                plan,
                np.where(
                    plan.is_open, dual.shadow, np.where(dual.value > -math.inf, price, math.inf)
                ),
                state.workers,
            )
            count = max(_CLUSTERS, int(len(ties) / (4 * self.size)))
            pieces = clusters(ties, plan.is_open, int(self.size), count, self.context.random)
            state.work += state.step_work(network)
            if not pieces:
                return
            tasks = list(zip(range(len(pieces)), pieces, self._seeds(pieces), strict=True))
            found = state.workers.map(partial(self._solve, network, plan), tasks)
            state.work += sum(work for *_, work in found)
            solved = np.mean([is_solved for _, is_solved, _ in found])
            self.size = min(
                max(self.size * (1 + 0.1 * (solved - _SOLVED_SHARE)), 8.0), 0.7 * len(ties)
            )
            if any(part for part, *_ in found):
                state.offer(pasted(plan, pieces, [part for part, *_ in found]))

    def _solve(
        self, lanes: Network, plan: Snapshot, task: tuple[int, Piece, int]
    ) -> tuple[Snapshot | None, bool, int]:
        """A better plan for the piece or None, whether the search ended, and the work spent."""
        at, piece, seed = task
        whole, dual = self.state, self.state.relaxation.dual
        network = piece.network(lanes, plan, whole.valuation.curves.axis[:, LEAST], at == 0)
        share = len(piece.zones) / len(plan.site_of)
        allowance = 0.2 * share * whole.allowance(abs(whole.value))
        volume = whole.volume[piece.zones]
        metric = Metric(
            volume, whole.metric.baseline[piece.zones], share * whole.metric.least_money_scale
        )
        state = SearchState(
            network,
            network.lanes.transposed(len(piece.zones)),
            whole.valuation.piece(piece.zones, piece.sites),
            Start(Point(dual.centre[piece.zones], dual.shadow[piece.sites]), volume, metric),
            lambda size: allowance + 1e-9 * size,
            new_rng(seed),
            Workers(1, whole.workers.check),
        )
        state.is_tight = False
        before = state.offer(piece.cut(plan))
        if before is None:
            return None, True, state.work
        state.descend(
            state.relaxation, _FIRST_STEPS, ROOT.rule, state.value - 1e-3 * abs(state.value)
        )
        is_solved = state.relaxation.bound <= state.cutoff
        if not is_solved:
            state.refit()
            state.repair(state.relaxation, 10 * state.step_work(network))
            tree = Tree(state, partial(state.repair, work=0), moves_zones=True)
            tree.grow(_CLUSTER_STEPS * state.step_work(network))
            is_solved = tree.is_finished
        if state.best is None or state.value <= before.value + 1e-12 * abs(before.value):
            return None, is_solved, state.work
        return state.best.plan, is_solved, state.work

    def _seeds(self, pieces: list[Piece]) -> list[int]:
        return self.context.random.integers(2**62, size=len(pieces)).tolist()
