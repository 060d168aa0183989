"""The Python side of a dive: it sets one up, prices its plans, and takes back what it leaves."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastlra.bounds.fixing import Probes
from fastlra.bounds.relaxation import Point
from fastlra.heuristics.construct.rounding import new_rounder
from fastlra.lanes.masks import blank_like, mask_of, masked, trimmed
from fastlra.lanes.network import Network
from fastlra.plans.snapshot import new_snapshot
from fastlra.runtime.flow import run_flow
from fastlra.search.compiled import dive
from fastlra.search.compiled.steps import Repairer, Stepper, none_seen
from fastlra.search.nodes import Node
from fastlra.search.parameters import NODES, TREE
from fastlra.search.state import SearchState


class Left(NamedTuple):
    """The nodes that a dive has not searched, the deepest first."""

    nodes: list[Node]
    # Whether it was cut short on its way down, and should go on with the first.
    goes_on: bool
    # The highest bound that it has set aside.
    discarded: float


class Diver:
    """For a network that lists all lanes and has no dualised row, once there is a plan."""

    def __init__(self, state: SearchState) -> None:
        self.state, network = state, state.network
        zones, sites, lanes = len(network.required), len(network.status), len(network.lanes.cost)
        own, rows = state.relax(network, state.relaxation.point, 0.0), TREE.deepest_dive
        self._relaxation = own
        bids = own.scratch.bids
        self._stepper = Stepper(own.relaxed, own.dual, bids, own.scratch.sack, own.master)
        self._kind = bids is None, own.master is None
        waiting = dive.Waiting(
            np.empty(rows),
            np.empty(rows, np.int64),
            np.empty((rows, sites + 2), np.int64),
            np.empty((rows, zones)),
            np.empty((rows, sites)),
        )
        self._dive = dive.Dive(
            np.zeros(1, dive.BOOK),
            np.empty(2 * sites + zones + lanes, dtype=bool),
            np.empty(2 * sites + zones + lanes, np.int64),
            waiting,
            blank_like(network),
            np.empty(lanes, np.int64),
            Probes(np.empty(sites), np.empty(sites), np.empty(lanes)),
            np.empty((2, sites + 2), np.int64),
            np.zeros(1, np.int64) if bids is None else bids.visits,
        )
        self._rounder, self._plan = new_rounder(network), new_snapshot(zones, sites)
        self._seen = none_seen()

    def search(self, node: Node, work: int, on_leaf: Callable[[Network, float], None]) -> Left:
        """Search below `node`, for about `work` at most."""
        state, own, dual, network = self.state, self._dive, self._stepper.dual, node.network
        mask = mask_of(network.status, network.required, np.ones(len(network.lanes.cost), bool))
        own.mask[: len(mask)], own.book[0] = (
            mask,
            (node.bound, -math.inf, 0, dive.BOUND, 0, 0, 0, 0),
        )
        dual.centre[:], dual.shadow[:], book = node.point.multiplier, node.point.shadow, own.book
        search, steps = state.local_search, state.steps_left()
        lanes = search.zone_lanes, search.by_site
        repairer = Repairer(
            search.assignment,
            *lanes,
            state.rng,
            state.volume,
            self._rounder,
            self._plan,
            self._seen,
        )
        try:
            while True:
                state.workers.check()
                arrays = own, network, state.valuation.curves, self._stepper, repairer
                event = run_flow(dive.advance, self._kind, *arrays, self._terms(steps, work))
                if event == dive.FOUND_PLAN:
                    state.consider(repairer.plan.copy(), book["plan_value"].item())
                elif event == dive.AT_LEAF:
                    on_leaf(trimmed(own.branch), book["bound"].item())
                else:
                    break
        finally:
            state.work += book["work"].item()
            state.on_steps(book["steps"].item())
        nodes = [] if event == dive.FINISHED else self._left(node)
        return Left(nodes, event == dive.PAUSED, book["discarded"].item())

    def _terms(self, steps: int, work: int) -> dive.Terms:
        state = self.state
        return dive.Terms(
            state.cutoff,
            state.relaxation.bound,
            state.precision(self._relaxation),
            NODES.rule,
            NODES.dive_factor,
            NODES.dive_promising,
            NODES.dive_steps,
            state.effort(0),
            state.least_model_value,
            steps,
            min(work, TREE.longest_dive),
            TREE.backing_work,
        )

    def _left(self, node: Node) -> list[Node]:
        own, dual, nodes = self._dive, self._stepper.dual, []
        book = own.book[0]
        while True:
            if (network := masked(node.network, own.mask)) is not None:
                point = Point(dual.centre.copy(), dual.shadow.copy(), weight=node.point.weight)
                nodes.append(node._replace(bound=float(book.bound), network=network, point=point))
            if book.depth == 0:
                return nodes
            dive.back_up(own, dual.centre, dual.shadow)
