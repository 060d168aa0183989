"""Branch and bound on sites and then lanes, with the Lagrangian bound at every node."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.bounds.fixing import Probes, probe
from fastlra.bounds.relaxation import Relaxation
from fastlra.bounds.subgradient import ROUNDING, Rule
from fastlra.lanes.network import CLOSED, FREE, OPEN, Network, narrowed
from fastlra.plans.snapshot import new_snapshot
from fastlra.search.state import SearchState

_RULE = Rule(blend=0.3, patience=4, shrink=0.66, grow=1.1, reach=0.1)
_FIRST_FACTOR = 0.3
_STEPS = 25
# A node gets more steps while the last batch closed this share of what is left to prune it.
_PROMISING = 0.25
# A site or lane is fractional when its average is this far from 0 and 1.
_SITE_DOUBT, _LANE_DOUBT = 0.1, 1e-6
# Past this many stored lanes the search goes depth first, which stores no more.
_MOST_STORED_LANES = 20_000_000


class Node(NamedTuple):
    bound: float
    network: Network
    multiplier: Floats
    shadow: Floats


class Tree:
    """Best first, diving from each node that it takes. The network must list all lanes."""

    def __init__(self, state: SearchState) -> None:
        self.state = state
        # The highest bound of anything that has been set aside.
        self.discarded = -math.inf
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._stored = 0
        self._serial = itertools.count()
        self._branch(state.relaxation, state.relaxation.bound)

    @property
    def is_finished(self) -> bool:
        return not (self._heap or self._stack)

    @property
    def bound(self) -> float:
        waiting = [node.bound for node in self._stack] + [-key for key, *_ in self._heap[:1]]
        return max(self.discarded, self.state.value, *waiting)

    def grow(self, work: int) -> None:
        """Explore nodes until `work` is spent or none is left.

        An exception loses the node in hand, and `bound` must not be read after one.
        """
        state = self.state
        last_work = state.work + work
        while not self.is_finished and state.work < last_work and state.steps_left() > 0:
            node = self._stack.pop() if self._stack else heapq.heappop(self._heap)[2]
            self._stored -= len(node.network.lanes.cost)
            self._explore(node)

    def _explore(self, node: Node) -> None:
        state = self.state
        if node.bound <= state.enough:
            self._discard(node.bound)
            return
        relaxation = state.relax(node.network, node.multiplier, node.shadow, _FIRST_FACTOR)
        # Aim past the cutoff: steps aimed at it would only creep up to it.
        excess = max(node.bound - state.enough, 0.2 * (state.relaxation.bound - state.enough))
        target = state.enough - 0.5 * excess
        before = node.bound
        while True:
            state.descend(relaxation, _STEPS, _RULE, target)
            bound = min(relaxation.bound, node.bound)
            if bound <= state.enough or not before - bound > _PROMISING * (bound - state.enough):
                break
            before = bound
        if bound > state.enough:
            state.repair(relaxation, 0)
        self._branch(relaxation, bound)

    def _discard(self, bound: float) -> None:
        self.discarded = max(self.discarded, bound)

    def _branch(self, relaxation: Relaxation, bound: float) -> None:
        if bound <= self.state.enough:
            self._discard(bound)
            return
        dual, mass = relaxation.dual, relaxation.mass
        probes, if_unserved = self._probe(relaxation)
        enough, network = self.state.enough, relaxation.network
        for bounds in (*probes, if_unserved):
            self._discard(bounds.max(where=bounds <= enough, initial=-math.inf))
        cannot_open, cannot_close = probes.if_open <= enough, probes.if_closed <= enough
        if (cannot_open & cannot_close).any():
            return
        status = np.where(cannot_open, CLOSED, np.where(cannot_close, OPEN, FREE)).astype(np.int8)
        keep = probes.if_used > enough
        rest = narrowed(network, keep, status, if_unserved <= enough)
        if rest is None:
            return
        children = self._children(
            rest, dual.openness / mass, dual.flow[keep] / mass, probes, dual.weight
        )
        if children is None:
            self._settle_leaf(rest, bound)
            return
        nodes = [
            Node(min(bound, limit), child, dual.centre, dual.shadow)
            for child, limit in children
            if child
        ]
        self._stored += sum(len(node.network.lanes.cost) for node in nodes)
        if len(nodes) == 2 and self._stored < _MOST_STORED_LANES:
            later = nodes.pop()
            heapq.heappush(self._heap, (-later.bound, next(self._serial), later))
        self._stack += reversed(nodes)

    def _probe(self, relaxation: Relaxation) -> tuple[Probes, Floats]:
        """Bounds for each decision on a site or lane, and for leaving each zone unserved."""
        state, network, relaxed = self.state, relaxation.network, relaxation.relaxed
        scratch, multiplier = relaxation.scratch, relaxation.dual.centre
        relaxed.multiplier[:] = multiplier
        relaxed.shadow[:] = relaxation.dual.shadow
        precision = relaxation.precision(state.tolerance, 1.01 * (relaxation.bound - state.enough))
        relaxation.solve_sites(precision, state.workers)
        # More than the rounding of every sum and difference that goes into these bounds.
        size = np.abs(multiplier).sum() + network.fixed_cost[relaxation.dual.openness > 0].sum()
        base = float(multiplier.sum() + 4 * ROUNDING * size)
        sites = len(network.status)
        probes = Probes(np.empty(sites), np.empty(sites), np.empty(len(network.lanes.cost)))
        tools = scratch.bids, scratch.sack, scratch.site_sack
        total = probe(
            network,
            relaxation.curves,
            relaxed,
            *tools,
            precision.tolerance,
            state.enough - base,
            probes,
        )
        state.spend(relaxation, 10)
        for bounds in probes:
            bounds += base
        return probes, np.where(network.required, -math.inf, total + base - multiplier)

    def _children(
        self, network: Network, openness: Floats, flow: Floats, probes: Probes, weight: Floats
    ) -> list[tuple[Network | None, float]] | None:
        """Both sides of the most doubtful decision, the likelier first; None if all is decided.

        The side that says no to a site says no to its twins as well: a plan that uses a twin has
        a mirror image on the other side.
        """
        lanes, status, required = network.lanes, network.status, network.required
        site_doubt = np.where(status == FREE, np.minimum(openness, 1 - openness), -1.0)
        site, is_loose = int(site_doubt.argmax()), ~network.forced[lanes.other]
        if site_doubt[site] < _SITE_DOUBT and is_loose.any():
            # Among whole lanes prefer one in use: forcing it leads to the leaf at hand.
            doubt = np.maximum(np.minimum(flow, 1 - flow), _LANE_DOUBT * flow)
            lane = int(np.where(is_loose, doubt * weight[lanes.other], -1.0).argmax())
            site = int(lanes.start.searchsorted(lane, "right")) - 1
            only, served = lanes.other != lanes.other[lane], required.copy()
            only[lane] = served[lanes.other[lane]] = True
            without = np.ones(len(flow), dtype=bool)
            without[lanes.start[network.twins(site)] + lane - lanes.start[site]] = False
            yes, no = (
                narrowed(network, only, status, served),
                narrowed(network, without, status, required),
            )
            sides, is_likely = [(yes, math.inf), (no, math.inf)], flow[lane] >= 0.3
        elif status[site] == FREE:
            opened, closed, keep = status.copy(), status.copy(), np.ones(len(flow), dtype=bool)
            opened[site], closed[network.twins(site)] = OPEN, CLOSED
            yes, no = (narrowed(network, keep, decided, required) for decided in (opened, closed))
            sides = [(yes, probes.if_open[site]), (no, probes.if_closed[site])]
            is_likely = openness[site] >= 0.5
        else:
            return None
        return sides if is_likely else sides[::-1]

    def _settle_leaf(self, network: Network, bound: float) -> None:
        plan, lanes = new_snapshot(len(network.required), len(network.status)), network.lanes
        plan.site_of[lanes.other], plan.cost_of[lanes.other] = lanes.owners(), lanes.cost
        plan.is_open[:] = network.status == OPEN
        solution = self.state.offer(plan)
        if solution is not None:
            self._discard(min(bound, solution.bound))
