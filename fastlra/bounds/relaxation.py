"""The Lagrangian relaxation of one network: its multipliers, its bound and its scratch space."""

import math
import threading
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.bounds.side import new_side
from fastlra.bounds.subgradient import STATE, Dual, Rule, descend
from fastlra.bounds.subproblems import Precision, new_relaxed, set_worth, solve_sites
from fastlra.knapsack.elastic import Bids, new_bids
from fastlra.knapsack.scaled import Knapsack, new_knapsack
from fastlra.lanes.network import Network
from fastlra.lanes.side_rules import SideRules
from fastlra.pricing.curves import LEAST, Curves
from fastlra.runtime.workers import Workers

# With fewer lanes than this, a step is too short to share between threads.
_THREADED_LANES = 60_000
# Lanes visited in one call or task, so that a stop is noticed soon.
_LANES_PER_CALL = 1_000_000
# More tasks than threads even out the load.
_TASKS_PER_THREAD = 3
# Table cells for one site's knapsack, and for the choice of sites.
_SITE_WORK, _CHOICE_WORK = 2**18, 2**16


class Metric(NamedTuple):
    """What sets the size of a step, as in `Dual`. No constant added to a zone's lanes moves it."""

    weight: Floats
    datum: Floats
    # The money at stake counts as at least this, so that steps can leave a start where it is 0.
    least_stake: float


class Scratch:
    """Work arrays for one thread. They serve any network with no more zones and sites."""

    def __init__(self, zones: int, sites: int, is_elastic: bool, couples_sites: bool) -> None:
        self.bids: Bids | None = new_bids(zones) if is_elastic else None
        self.sack: Knapsack | None = None if is_elastic else new_knapsack(zones, _SITE_WORK)
        self.site_sack = new_knapsack(sites, _CHOICE_WORK) if couples_sites else None
        self._shape = zones, sites, is_elastic, couples_sites
        self._of_thread: dict[int, Scratch] = {}

    def take_visits(self) -> int:
        """The bids that all threads' branching has looked at since this was last asked."""
        if self.bids is None:
            return 0
        visits, self.bids.visits[0] = self.bids.visits.item(), 0
        return visits + sum(other.take_visits() for other in self._of_thread.values())

    def of_thread(self) -> "Scratch":
        """The calling thread's own arrays of the same sizes."""
        thread = threading.get_ident()
        if thread not in self._of_thread:
            self._of_thread[thread] = Scratch(*self._shape)
        return self._of_thread[thread]


class Relaxation:
    def __init__(
        self,
        network: Network,
        curves: Curves,
        multiplier: Floats,
        shadow: Floats,
        metric: Metric,
        factor: float,
        scratch: Scratch | None = None,
        rules: SideRules | None = None,
        far_price: float = 0.0,
    ) -> None:
        """`far_price` is where the service's multiplier starts."""
        zones, sites = len(multiplier), len(shadow)
        self.network, self.curves, self.rules = network, curves, rules
        self.scratch = scratch or Scratch(zones, sites, curves.is_elastic, network.couples_sites)
        multiplier, self.side = np.maximum(multiplier, network.floor), None
        if rules or network.has_sizes:
            self.side = new_side(network, rules, multiplier, metric.weight, far_price)
            multiplier, _, centre, weight, gradient, direction = (v[:-1] for v in self.side.vectors)
            if len(self.side.cost):
                network = network._replace(lanes=network.lanes._replace(cost=self.side.cost.copy()))
        else:
            centre, weight = multiplier.copy(), metric.weight
            gradient, direction = np.zeros(zones), np.zeros(zones)
        # The network as kernels see it, with the service's price in its costs.
        self.priced = network
        self.relaxed = new_relaxed(network, multiplier)
        self.relaxed.shadow[:] = shadow
        self.dual = Dual(
            np.array([(math.inf, factor, 0.0, metric.least_stake, 0, 0, 0)], STATE),
            centre,
            np.zeros(sites),
            shadow.copy(),
            weight,
            metric.datum,
            gradient,
            direction,
            np.zeros(len(network.lanes.cost)),
            np.zeros(sites),
        )
        self.read_state()
        self._size = len(network.lanes.cost) + zones
        self.is_threaded = self._size >= _THREADED_LANES
        tools = self.scratch.bids, self.scratch.sack, self.scratch.site_sack, self.side
        self.arrays = network, curves, self.relaxed, self.dual, *tools

    def read_state(self) -> None:
        state = self.dual.state.item(0)
        self.bound, self.factor, self.mass, _, self.iterations, _, self.is_stationary = state

    @property
    def far_price(self) -> float:
        """At the best multipliers, the price of a unit that does not count towards the service."""
        return 0.0 if self.side is None else float(self.side.vectors.centre[-1] / self.side.scale)

    def outside_sites(self) -> tuple[float, Floats]:
        """The best bound less the sites' values, and how far it falls if each zone is unserved."""
        centre = self.dual.centre
        if self.side is None or not self.network.has_service:
            return float(centre.sum()), centre
        unserved = -self.far_price * self.curves.axis[:, LEAST]
        own = np.where(self.network.required, centre, np.maximum(centre, unserved))
        return float(own.sum() + self.far_price * self.side.budget * (1 + 1e-12)), own - unserved

    def descend(
        self,
        steps: int,
        rule: Rule,
        precision: Precision,
        target: float,
        enough: float,
        workers: Workers,
    ) -> None:
        """Take up to `steps` steps towards `target`; fewer once the bound is `enough`."""
        while steps > 0 and self.bound > enough and not self.is_stationary:
            workers.check()
            if self.is_threaded:
                self.solve_sites(precision, workers)
            batch = 1 if self.is_threaded else min(steps, _LANES_PER_CALL // self._size)
            descend(*self.arrays, precision, rule, target, enough, batch, self.is_threaded)
            self.read_state()
            steps -= batch

    def solve_at_centre(self, precision: Precision, workers: Workers) -> None:
        """Solve the sites at the best multipliers. Steps must not go on from here."""
        self.relaxed.multiplier[:] = self.dual.centre
        if self.side is not None:
            self.side.vectors.multiplier[-1] = self.side.vectors.centre[-1]
        self.relaxed.shadow[:] = self.dual.shadow
        self.solve_sites(precision, workers)

    def solve_sites(self, precision: Precision, workers: Workers) -> None:
        """Solve every site at the current multipliers. The answers do not depend on the split."""
        network, curves, relaxed = self.priced, self.curves, self.relaxed
        start, zones = network.lanes.start, len(relaxed.worth)
        sites = len(start) - 1
        if not self.is_threaded or (workers.threads == 1 and start[-1] < _LANES_PER_CALL):
            set_worth(curves, relaxed, 0, zones)
            tools = self.scratch.bids, self.scratch.sack, self.side
            solve_sites(network, curves, relaxed, *tools, precision, 0, sites)
            return
        tasks = max(_TASKS_PER_THREAD * workers.threads, int(start[-1]) // _LANES_PER_CALL)
        workers.split(partial(set_worth, curves, relaxed), zones, max(-(-zones // tasks), 50_000))
        cuts = start.searchsorted(np.arange(1, tasks) * (start[-1] / tasks)).tolist()

        def solve(some: tuple[int, int]) -> None:
            own = self.scratch.of_thread()
            solve_sites(network, curves, relaxed, own.bids, own.sack, self.side, precision, *some)

        workers.map(solve, list(pairwise([0, *cuts, sites])))
