"""Branch and bound on the counts of open sites in regions, then on sites, and then on lanes."""

import heapq
import itertools
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from fastlra.arrays import Flags
from fastlra.bounds.candidates import Lists
from fastlra.bounds.fixing import Probes, fixed_status, highest_up_to, probe
from fastlra.bounds.relaxation import Point, Relaxation
from fastlra.lanes.masks import narrowed
from fastlra.lanes.network import Network
from fastlra.lanes.site_limits import FREE, OPEN
from fastlra.plans.snapshot import Snapshot, new_snapshot
from fastlra.search.branching import (
    Child,
    split_listed,
    split_service,
    split_sites,
    split_unlisted,
)
from fastlra.search.choosing import Average
from fastlra.search.diver import Diver
from fastlra.search.formulas import PROBE_STEPS
from fastlra.search.nodes import Bounded, Node, NodeSolver
from fastlra.search.outline import Outline
from fastlra.search.parameters import TREE
from fastlra.search.regions import Split, gain_of
from fastlra.search.state import SearchState


class Tree:
    """Best first. From a node that is not split by region, it dives.

    `repair` may make a plan from a node's relaxation. `lists` is needed where they are short.
    Where zones may be split, lanes are not branched on: once all sites are decided, `settle_sites`
    makes their plan and returns a bound on it. `settle_leaf` does so once all zones are placed.
    Sites that are not yet `is_settled` wait for another turn. With an `outline` it branches on
    regions, and first makes the branches that are in it. With `moves_zones`, `repair` is the
    state's own, and a `Diver` may take over below a node.
    """

    def __init__(
        self,
        state: SearchState,
        repair: Callable[[Relaxation], None],
        lists: Lists | None = None,
        settle_sites: Callable[[Point, Flags], float] | None = None,
        outline: Outline | None = None,
        settle_leaf: Callable[[Snapshot], float] | None = None,
        is_settled: Callable[[Flags], bool] = lambda _: True,
        moves_zones: bool = False,
    ) -> None:
        self.is_settled = is_settled
        self.settle_leaf = settle_leaf or state.settle_leaf
        self.state, self.repair, self.settle_sites = state, repair, settle_sites
        self.outline, self.regions = outline, outline.regions if outline else None
        self.solver = NodeSolver(state, lists)
        # The highest bound of anything that has been set aside.
        self.discarded = -math.inf
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._stored, self._serial = 0, itertools.count()
        root = state.relaxation
        is_plain = state.network.is_complete and state.rows is None and outline is None
        self._may_dive = moves_zones and is_plain
        node = Node(root.bound, root.network, root.point)
        if root.iterations:
            self._branch(Bounded(node, root, root.bound))
        else:
            # It has just been handed over, and has yet to take steps of its own.
            self._push([node])

    @property
    def is_finished(self) -> bool:
        return not (self._heap or self._stack)

    @property
    def bound(self) -> float:
        waiting = [node.bound for node in self._stack] + [-key for key, *_ in self._heap[:1]]
        return max([self.discarded, *waiting])

    def grow(self, work: int, on_bound: Callable[[float], None] = lambda _: None) -> None:
        """Explore nodes until `work` is spent or none is left.

        An exception loses the node in hand, and `bound` must not be read after one.
        """
        state = self.state
        last_work = state.work + work
        while not self.is_finished and state.work < last_work and state.steps_left() > 0:
            node = self._next()
            self._stored -= node.size
            if node.bound <= state.cutoff:
                self._discard(node.bound)
            elif node.is_leaf:
                self._settle(node)
                on_bound(self.bound)
            elif node.openness is not None:
                self._split_region(node)
                on_bound(self.bound)
            elif self._may_dive and state.best is not None and node.size < TREE.largest_dive:
                left = self._diver.search(node, last_work - state.work, self._settle_leaf)
                self._discard(left.discarded)
                self._push(left.nodes, left.goes_on)
            else:
                is_large = node.moves_sites or not node.network.is_complete
                if self.outline and self.outline.has_split(node):
                    # Its multipliers have settled before, and it is known to need its branch.
                    job = self.solver.bound_briefly(node)
                else:
                    job = self._noted(self.solver.bound([node], is_large)[0])
                    self._repair(job)
                self._branch(job)
        on_bound(self.bound)

    @cached_property
    def _diver(self) -> Diver:
        return Diver(self.state)

    def _next(self) -> Node:
        if not self._stack:
            return heapq.heappop(self._heap)[2]
        node = self._stack.pop()
        is_small = node.network.is_complete and self.regions is None
        if is_small or not self._heap or self._stored >= TREE.most_stored_lanes:
            return node
        # Large nodes take too long to dive far below the best bound.
        best = -self._heap[0][0]
        if best - node.bound <= TREE.dive * (best - self.state.cutoff) or self.state.best is None:
            return node
        self._stored -= node.size
        self._shelve(node)
        return heapq.heappop(self._heap)[2]

    def _shelve(self, node: Node) -> None:
        keeps_lists = node.openness is not None and self._stored < TREE.most_stored_lanes // 2
        if not (node.network.is_complete or keeps_lists):
            node = node._replace(network=node.network.unlisted())
        self._stored += node.size
        heapq.heappush(self._heap, (-node.bound, next(self._serial), node))

    def _push(self, nodes: list[Node], dives: bool = True) -> None:
        """A dive goes on with the first node. Past a limit on memory, the search is depth first."""
        while len(nodes) > dives and self._stored < TREE.most_stored_lanes:
            self._shelve(nodes.pop())
        self._stored += sum(node.size for node in nodes)
        self._stack += reversed(nodes)

    def _discard(self, bound: float) -> None:
        self.discarded = max(self.discarded, bound)

    def _repair(self, job: Bounded) -> None:
        if job.relaxation is not None and job.bound > self.state.cutoff:
            self.repair(job.relaxation)

    def _split_region(self, node: Node) -> None:
        """Try the most promising regions in turn, until one gains what the next is expected to."""
        state, regions, listed = self.state, self.regions, self.solver.listed(node)
        assert self.outline is not None and regions is not None and node.openness is not None
        if listed is None:
            return
        if not (splits := regions.splits(node.openness, node.network)):
            # What was learnt while the node waited can withdraw its last region.
            self._push([node._replace(openness=None)])
            return
        best: list[Bounded] = []
        most, bound = -math.inf, node.bound
        depth, chosen = node.depth, splits[0]
        tries = max(TREE.first_tries - depth // TREE.depth_per_try, TREE.last_tries)
        listed = listed._replace(openness=None, depth=depth + 1)
        affordable = TREE.branch_work // (TREE.try_steps * state.step_work(listed.network))
        for split in splits[: max(min(tries, affordable), 1)]:
            if best and (
                (depth and most >= TREE.good_enough * split.expected_gain)
                or state.steps_left() <= 0
            ):
                break
            children = [
                listed._replace(network=own, counts=counts, path=(*node.path, side))
                for side, (own, counts) in enumerate(
                    regions.sides(split, listed.network, node.counts)
                )
            ]
            jobs = self.solver.bound(children, is_large=True)
            gains = [node.bound - max(job.bound, state.cutoff) for job in jobs]
            if math.isfinite(sum(gains)):
                regions.learn(split, gains)
            bound = min(bound, max(job.bound for job in jobs))
            # With one side pruned, the tree has not grown.
            gain = math.inf if min(job.bound for job in jobs) <= state.cutoff else gain_of(*gains)
            if gain > most:
                best, most, chosen = jobs, gain, split
            if gain == math.inf:
                break
        children = []
        self.outline.add(node, chosen, state.valuation.curves)
        for job in sorted(map(self._noted, best), key=lambda job: -job.bound):
            job.bound = min(job.bound, bound)
            self._repair(job)
            children += self._children(job)
        self._push(children, dives=state.best is None)

    def _noted(self, job: Bounded) -> Bounded:
        if self.outline is not None:
            point = job.relaxation.point if job.relaxation else job.node.point
            self.outline.note(job.node, self.state.valuation.curves, point)
        return job

    def _branch(self, job: Bounded) -> None:
        self._push(self._children(job))

    def _children(self, job: Bounded) -> list[Node]:
        """What is left of a node after reduced-cost fixing, the likelier child first."""
        state, relaxation, bound = self.state, job.relaxation, job.bound
        if relaxation is None or bound <= state.cutoff:
            self._discard(bound)
            return []
        network = relaxation.network
        probes, if_unserved = probe(
            relaxation, state.tolerance, state.cutoff, state.workers, not self.settle_sites
        )
        state.spend(relaxation, PROBE_STEPS if network.is_complete and not self.settle_sites else 2)
        self._discard(highest_up_to(state.cutoff, *probes))
        status = fixed_status(probes, state.cutoff)
        if status is None or (status := state.implied(status)) is None:
            return []
        average = Average(
            relaxation.openness, relaxation.dual.flow / (relaxation.mass or 1.0), state.volume
        )
        rest: Network | None = network._replace(status=status)
        if network.is_complete and not self.settle_sites:
            self._discard(highest_up_to(state.cutoff, if_unserved))
            keep = probes.if_used > state.cutoff
            rest = narrowed(network, keep, status, if_unserved <= state.cutoff)
            average = average._replace(flow=average.flow[keep])
        if rest is None:
            return []
        node = job.node._replace(bound=bound, network=rest, point=relaxation.point, openness=None)
        doubt = np.minimum(average.openness, 1 - average.openness)[rest.status == FREE]
        node = node._replace(moves_sites=bool(self.regions and (doubt > TREE.site_doubt).any()))
        if self.outline and self.outline.has_split(node):
            return list(self.outline.children(node, relaxation.curves))
        if self.regions and relaxation.mass and self.regions.splits(average.openness, rest):
            rest = rest.unlisted() if job.is_pinched else rest
            return [node._replace(network=rest, openness=average.openness)]
        children = [
            node._replace(bound=min(bound, limit), network=child, decisions=decisions)
            for child, limit, decisions in self._split(node, relaxation, average, probes)
        ]
        return self._placed(node, children)

    def _placed(self, node: Node, children: list[Node]) -> list[Node]:
        """With their places in the outline, where a single site counts as a region."""
        is_by_site = len(children) == 2 and children[0].decisions == node.decisions
        if self.outline is None or node.network.is_complete or not is_by_site:
            return [child._replace(is_narrowed=True) for child in children]
        site = int((children[0].network.status != children[1].network.status).argmax())
        sides = [int(child.network.status[site] == OPEN) for child in children]
        self.outline.add(node, Split(site, 0.5, 0.0), self.state.valuation.curves)
        return [
            child._replace(path=(*node.path, side))
            for child, side in zip(children, sides, strict=True)
        ]

    def _split(
        self, node: Node, relaxation: Relaxation, average: Average, probes: Probes
    ) -> list[Child]:
        """Children by a site or a lane. A leaf has none, and is settled here."""
        network, rules = node.network, self.state.valuation.rules
        if relaxation.supply:
            average = average._replace(site_doubt=TREE.plant_doubt)
        if self.settle_sites:
            if (network.status == FREE).any():
                return split_sites(network, average, probes)
            self._settle(node)
            return []
        if not network.is_complete:
            return split_unlisted(network, average, probes, node.decisions)
        children = None
        if rules and network.has_service:
            children = split_service(network, average, rules.far_lanes(network.lanes))
        if children is None and relaxation.supply:
            # Like a service, a full plant cares which zones are served, and not from where.
            children = split_service(network, average, np.zeros(len(average.flow), dtype=bool))
        if children is None:
            children = split_listed(network, average, probes, self.state.rows is None)
        if children is None:
            self._settle_leaf(network, node.bound)
        return children or []

    def _settle(self, node: Node) -> None:
        assert self.settle_sites is not None
        is_open = node.network.status == OPEN
        bound = min(node.bound, self.settle_sites(node.point, is_open))
        if bound <= self.state.cutoff or self.is_settled(is_open):
            self._discard(bound)
        else:
            self._shelve(node._replace(bound=bound, network=node.network.unlisted(), is_leaf=True))

    def _settle_leaf(self, network: Network, bound: float) -> None:
        plan, lanes = new_snapshot(len(network.required), len(network.status)), network.lanes
        plan.site_of[lanes.other], plan.cost_of[lanes.other] = lanes.owners(), lanes.cost
        plan.is_open[:] = network.status == OPEN
        self._discard(min(bound, self.settle_leaf(plan)))
