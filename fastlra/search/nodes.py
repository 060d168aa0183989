"""A node of the tree, and the subgradient steps that bound it."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

from fastlra.arrays import Floats
from fastlra.bounds.candidates import Lists
from fastlra.bounds.linear import size_of, solve_linear
from fastlra.bounds.relaxation import Point, Relaxation
from fastlra.bounds.subgradient import Rule
from fastlra.lanes.network import Network
from fastlra.search.branching import Decision, listed_for
from fastlra.search.parameters import NODES
from fastlra.search.regions import Counts
from fastlra.search.state import SearchState

# The side that was taken at each branch on a region or, with short lists, on a site.
Path = tuple[int, ...]


class Node(NamedTuple):
    bound: float
    network: Network
    point: Point
    # The branches on regions, and where lists are short those on lanes, which new lists must keep.
    counts: Counts = ()
    decisions: tuple[Decision, ...] = ()
    # Its sites' average answer, if its own steps have been taken.
    openness: Floats | None = None
    depth: int = 0
    path: Path = ()
    # Whether any other branch has come after those.
    is_narrowed: bool = False
    # Whether its parent had sites in doubt, in a tree that branches on regions.
    moves_sites: bool = False
    # Whether its sites are all decided, and it waits only for a closer look at them.
    is_leaf: bool = False

    @property
    def size(self) -> int:
        """About the memory that it takes, in lanes."""
        return len(self.network.lanes.cost) + len(self.point.multiplier)


@dataclass
class Bounded:
    """A node whose steps are under way or done. With no plan in it, it has no relaxation."""

    node: Node
    relaxation: Relaxation | None
    bound: float
    # Whether its multipliers press against the limits of its short lists.
    is_pinched: bool = False


class NodeSolver:
    """`lists` is needed where they are short."""

    def __init__(self, state: SearchState, lists: Lists | None) -> None:
        self.state, self.lists = state, lists
        # The nodes to go before one is solved as a linear programme, and the wait after the next.
        self._due, self._wait = NODES.first_wait, 1

    def listed(self, node: Node) -> Node | None:
        """The node on new lists, if it has none. None if it holds no plan."""
        state, network, point = self.state, node.network, node.point
        if (status := state.implied(network.status)) is None:
            return None
        network = network._replace(status=status)
        if len(network.lanes.start):
            return node._replace(network=network)
        assert self.lists is not None
        curves, old_lanes = state.valuation.curves, state.network.lanes
        listed = listed_for(self.lists, curves, network, old_lanes, point, node.decisions)
        if listed is None or (status := state.implied(listed.status)) is None:
            return None
        listed = listed._replace(status=status)
        state.work += NODES.listing_steps * state.step_work(listed)
        return node._replace(network=listed)

    def bound(self, nodes: list[Node], is_large: bool) -> list[Bounded]:
        """Take batches of steps on one node, or on two side by side, while they pay."""
        state, factor = self.state, NODES.large_factor if is_large else NODES.first_factor
        jobs = [
            Bounded(node, self._relax(node, factor, slot), node.bound)
            for slot, node in enumerate(nodes)
        ]
        going = dict(enumerate(jobs))
        # Aim past the cutoff: steps aimed at it would only creep up to it.
        excess = max(nodes[0].bound - state.cutoff, 0.2 * (state.relaxation.bound - state.cutoff))
        target = state.cutoff - 0.5 * excess
        steps, rule = self._batch(nodes[0]) if is_large else (NODES.steps, NODES.rule)
        for batch in itertools.count(1):
            for slot, job in list(going.items()):
                if job.relaxation is None:
                    job.bound = -math.inf
                    del going[slot]
            if not going:
                break
            state.descend_each(
                [job.relaxation for job in going.values() if job.relaxation], steps, rule, target
            )
            for slot, job in list(going.items()):
                if (is_large or batch == 1) and self._jumps(job, slot, rule):
                    if job.bound <= state.cutoff:
                        del going[slot]
                elif not self._goes_on(job, batch, is_large):
                    del going[slot]
                elif job.is_pinched and (old := job.relaxation):
                    moved = job.node._replace(network=old.network.unlisted(), point=old.point)
                    job.relaxation = self._relax(moved, old.factor, slot)
        for slot, job in enumerate(jobs):
            if job.relaxation and job.relaxation.upper and job.bound > state.cutoff:
                self._solve_exactly(job, job.relaxation, slot)
        return jobs

    def bound_briefly(self, node: Node) -> Bounded:
        """Take just enough steps to fix sites by."""
        state = self.state
        if (relaxation := self._relax(node, NODES.large_factor, 0)) is None:
            return Bounded(node, None, -math.inf)
        state.descend(relaxation, NODES.brief_steps, state.adapted(NODES.rule), state.cutoff)
        return Bounded(node, relaxation, min(node.bound, relaxation.bound))

    def _solve_exactly(self, job: Bounded, old: Relaxation, slot: int) -> None:
        """Go on from the duals of a small node's linear programme, as often as that pays."""
        state, self._due = self.state, self._due - 1
        is_small = old.network.is_complete and size_of(old) <= NODES.most_columns
        if self._due > 0 or old.curves.is_elastic or not is_small:
            return
        bound, point, openness, flow = solve_linear(old)
        state.work += NODES.work_per_column * (size_of(old) + NODES.most_columns // 10)
        pays = (
            job.bound - bound > NODES.programme_pays * (job.bound - state.cutoff) or not state.best
        )
        self._wait = 1 if pays else min(2 * self._wait, NODES.longest_wait)
        self._due = self._wait
        if bound < job.bound and point is not None and bound > state.cutoff:
            job.relaxation = new = state.relax(old.network, point, NODES.large_factor, slot)
            state.descend(new, NODES.steps, NODES.rule, state.cutoff)
            if new.bound > bound - NODES.programme_pays * (bound - state.cutoff):
                # The exact answer is then the better guide to a branch.
                new.dual.openness[:], new.dual.flow[:] = new.mass * openness, new.mass * flow
            bound = min(bound, new.bound)
        job.bound = min(job.bound, bound)

    def _batch(self, node: Node) -> tuple[int, Rule]:
        """The steps in a large node's batch. Cheap ones can be many, with a longer memory."""
        state = self.state
        network = node.network if len(node.network.lanes.start) else state.network
        fewest, most = NODES.large_steps
        steps = min(max(NODES.batch_work // state.step_work(network), fewest), most)
        return steps, state.adapted(NODES.patient_rule if steps > 2 * fewest else NODES.rule)

    def _jumps(self, job: Bounded, slot: int, rule: Rule) -> bool:
        """Scale the service's price and all multipliers at once, if that gives a better bound.

        Steps cannot follow that narrow valley. It leads down to 0 where a branch has paid for more
        sites than the service needs, and up without end where it has too few.
        """
        state, best = self.state, job.relaxation
        if (
            best is None
            or not (best.network.is_complete and best.far_price)
            or best.bound <= state.cutoff
        ):
            return False
        (multiplier, shadow, row_price, weight), baseline = best.point, state.metric.baseline
        for scales in NODES.scales:
            for scale in scales:
                point = Point(
                    baseline + scale * (multiplier - baseline),
                    scale * shadow,
                    scale * row_price,
                    weight,
                )
                trial = state.relax(best.network, point, NODES.large_factor, slot)
                state.descend(trial, 1, rule, state.cutoff)
                if trial.bound > best.bound - NODES.least_jump * (
                    best.bound - state.cutoff if state.best else abs(best.bound)
                ):
                    break
                best = trial
        has_jumped = best is not job.relaxation
        job.relaxation, job.bound = best, min(job.bound, best.bound) if has_jumped else job.bound
        return has_jumped

    def _goes_on(self, job: Bounded, batch: int, is_large: bool) -> bool:
        relaxation, cutoff = job.relaxation, self.state.cutoff
        assert relaxation is not None
        gain = max(job.bound - relaxation.bound, 0.0)
        job.bound = min(job.bound, relaxation.bound)
        if job.bound <= cutoff:
            return False
        if self.lists is not None and not relaxation.network.is_complete:
            job.is_pinched = self.lists.make_room(relaxation)
        is_unsettled = gain > NODES.settled * (job.node.bound - job.bound)
        if is_large and (
            batch < NODES.fewest_batches or (batch < NODES.most_batches and is_unsettled)
        ):
            return True
        return gain > NODES.promising * (job.bound - cutoff)

    def _relax(self, node: Node, factor: float, slot: int) -> Relaxation | None:
        listed = self.listed(node)
        return (
            None if listed is None else self.state.relax(listed.network, node.point, factor, slot)
        )
