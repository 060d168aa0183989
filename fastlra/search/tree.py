"""Branch and bound on sites and then lanes, with the Lagrangian bound at every node."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from fastlra.arrays import Flags, Floats
from fastlra.bounds.candidates import CandidateLists, reach_of
from fastlra.bounds.fixing import fixed_status, highest_up_to, probe
from fastlra.bounds.relaxation import Relaxation
from fastlra.bounds.subgradient import Rule
from fastlra.lanes.network import FREE, OPEN, Network, narrowed
from fastlra.plans.snapshot import new_snapshot
from fastlra.search.branching import (
    Average,
    Child,
    Decision,
    listed_for,
    split_listed,
    split_service,
    split_sites,
    split_unlisted,
)
from fastlra.search.state import SearchState

_RULE = Rule(blend=0.3, patience=4, shrink=0.66, grow=1.1, reach=0.1)
_FIRST_FACTOR, _LEAST_FACTOR = 0.3, 1e-3
# Steps in a batch. Those on short lists are dear, as the problem is large.
_STEPS, _SHORT_LIST_STEPS = 25, 16
# A large node's children start from its multipliers, so it gets up to this many batches while the
# last one made this share of all its gain.
_MOST_BATCHES, _SETTLED = 4, 0.4
# A node gets more steps while the last batch closed this share of what is left to prune it.
_PROMISING = 0.25
# A dive ends once its bound has come this share of the way from the best to the cutoff.
_DIVE = 0.25
# Listing lanes takes about as long as this many steps on them.
_LISTING_STEPS = 6
# Past this many stored lanes the search goes depth first, which stores no more.
_MOST_STORED_LANES = 20_000_000


class Node(NamedTuple):
    bound: float
    network: Network
    multiplier: Floats
    shadow: Floats
    # Where lists are short, the decisions on lanes that new lists must keep.
    decisions: tuple[Decision, ...] = ()
    far_price: float = 0.0

    @property
    def size(self) -> int:
        return len(self.network.lanes.cost if self.network.is_complete else self.multiplier)


class Tree:
    """Best first, diving from each node that it takes.

    `repair` may make a plan from a node's relaxation. `lists` is needed where they are short.
    Where zones may be split, only sites are branched on: once all are decided, `settle_sites`
    makes their plan and returns a bound on it.
    """

    def __init__(
        self,
        state: SearchState,
        repair: Callable[[Relaxation], None],
        lists: CandidateLists | None = None,
        settle_sites: Callable[[Relaxation, Flags], float] | None = None,
    ) -> None:
        self.settle_sites = settle_sites
        self.state, self.repair, self.lists = state, repair, lists
        # The highest bound of anything that has been set aside.
        self.discarded = -math.inf
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._stored = 0
        # Where lists are short, the factor that a node's steps start at follows what has worked.
        self._factor = 0.3 * _FIRST_FACTOR
        self._serial = itertools.count()
        self._branch(state.relaxation, state.relaxation.bound, ())

    @property
    def is_finished(self) -> bool:
        return not (self._heap or self._stack)

    @property
    def bound(self) -> float:
        waiting = [node.bound for node in self._stack] + [-key for key, *_ in self._heap[:1]]
        return max([self.discarded, *waiting])

    def grow(self, work: int) -> None:
        """Explore nodes until `work` is spent or none is left.

        An exception loses the node in hand, and `bound` must not be read after one.
        """
        state = self.state
        last_work = state.work + work
        while not self.is_finished and state.work < last_work and state.steps_left() > 0:
            node = self._next()
            self._stored -= node.size
            self._explore(node)

    def _next(self) -> Node:
        if not self._stack:
            return heapq.heappop(self._heap)[2]
        node = self._stack.pop()
        if node.network.is_complete or not self._heap or self._stored >= _MOST_STORED_LANES:
            return node
        # Large nodes are too dear to dive far below the best bound.
        best = -self._heap[0][0]
        if best - node.bound <= _DIVE * (best - self.state.enough) or self.state.best is None:
            return node
        self._shelve(node)
        return heapq.heappop(self._heap)[2]

    def _shelve(self, node: Node) -> None:
        if not node.network.is_complete:
            node = node._replace(network=node.network.unlisted())
        heapq.heappush(self._heap, (-node.bound, next(self._serial), node))

    def _explore(self, node: Node) -> None:
        state = self.state
        if node.bound <= state.enough:
            self._discard(node.bound)
            return
        # Aim past the cutoff: steps aimed at it would only creep up to it.
        excess = max(node.bound - state.enough, 0.2 * (state.relaxation.bound - state.enough))
        target, bound = state.enough - 0.5 * excess, node.bound
        relaxation = self._relax(node, _FIRST_FACTOR if node.network.is_complete else self._factor)
        for batch in itertools.count(1):
            if relaxation is None:
                return
            is_short = not relaxation.network.is_complete
            state.descend(relaxation, _SHORT_LIST_STEPS if is_short else _STEPS, _RULE, target)
            gain = max(bound - relaxation.bound, 0.0)
            bound = min(bound, relaxation.bound)
            if bound <= state.enough:
                self._discard(bound)
                return
            goes_on = gain > _PROMISING * (bound - state.enough)
            if is_short and batch == 1:
                learnt = math.sqrt(self._factor * 2 * relaxation.factor)
                self._factor = min(max(learnt, _LEAST_FACTOR), _FIRST_FACTOR)
            if is_short and batch < _MOST_BATCHES and gain >= _SETTLED * (node.bound - bound):
                goes_on = True
            is_pinched = is_short and self._make_room(relaxation)
            if not goes_on:
                self.repair(relaxation)
                self._branch(relaxation, bound, node.decisions)
                return
            if is_pinched:
                network, dual = relaxation.network.unlisted(), relaxation.dual
                moved = Node(
                    bound, network, dual.centre, dual.shadow, node.decisions, relaxation.far_price
                )
                relaxation = self._relax(moved, relaxation.factor)

    def _make_room(self, relaxation: Relaxation) -> bool:
        assert self.lists is not None
        return self.lists.make_room(relaxation.network, relaxation.dual)

    def _relax(self, node: Node, factor: float) -> Relaxation | None:
        """The node's relaxation, on new lists if it has none. None if it holds no plan."""
        state, network = self.state, node.network
        if not len(network.lanes.start):
            assert self.lists is not None
            curves = state.valuation.curves
            reach = reach_of(state.network.lanes, curves, node.multiplier, node.shadow)
            listed = listed_for(self.lists, curves, network, reach, node.shadow, node.decisions)
            if listed is None:
                return None
            network = listed
            state.work += _LISTING_STEPS * state.step_work(network)
        return state.relax(network, node.multiplier, node.shadow, factor, node.far_price)

    def _discard(self, bound: float) -> None:
        self.discarded = max(self.discarded, bound)

    def _branch(
        self, relaxation: Relaxation, bound: float, decisions: tuple[Decision, ...]
    ) -> None:
        state, network, dual = self.state, relaxation.network, relaxation.dual
        if bound <= state.enough:
            self._discard(bound)
            return
        probes, if_unserved = probe(relaxation, state.tolerance, state.enough, state.workers)
        state.spend(relaxation, 10 if network.is_complete else 2)
        self._discard(highest_up_to(state.enough, *probes))
        status = fixed_status(probes, state.enough)
        if status is None:
            return
        mass = relaxation.mass or 1.0
        average = Average(dual.openness / mass, dual.flow / mass, state.volume)
        children: list[Child] | None
        if self.settle_sites:
            if not (status == FREE).any():
                self._discard(min(bound, self.settle_sites(relaxation, status == OPEN)))
                return
            children = split_sites(network._replace(status=status), average, probes)
        elif network.is_complete:
            self._discard(highest_up_to(state.enough, if_unserved))
            keep = probes.if_used > state.enough
            rest = narrowed(network, keep, status, if_unserved <= state.enough)
            if rest is None:
                return
            average, children = average._replace(flow=average.flow[keep]), None
            if state.rules and rest.has_service:
                is_far = state.rules.is_far(rest.lanes.other, rest.lanes.owners())
                children = split_service(rest, average, is_far)
            if children is None:
                children = split_listed(rest, average, probes, not state.rules)
            if children is None:
                self._settle_leaf(rest, bound)
                return
        else:
            children = split_unlisted(network._replace(status=status), average, probes, decisions)
        nodes = [
            Node(min(bound, limit), child, dual.centre, dual.shadow, own, relaxation.far_price)
            for child, limit, own in children
        ]
        self._stored += sum(node.size for node in nodes)
        if len(nodes) == 2 and self._stored < _MOST_STORED_LANES:
            self._shelve(nodes.pop())
        self._stack += reversed(nodes)

    def _settle_leaf(self, network: Network, bound: float) -> None:
        plan, lanes = new_snapshot(len(network.required), len(network.status)), network.lanes
        plan.site_of[lanes.other], plan.cost_of[lanes.other] = lanes.owners(), lanes.cost
        plan.is_open[:] = network.status == OPEN
        solution = self.state.offer(plan)
        if solution is not None:
            self._discard(min(bound, solution.bound))
