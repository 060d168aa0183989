"""The Lagrangian relaxation of one network: its multipliers, its bound and its scratch space."""

import math
from itertools import pairwise

import numpy as np

from fastlra.arrays import Floats
from fastlra.bounds.subgradient import STATE, Dual, Rule, descend
from fastlra.bounds.subproblems import Precision, new_relaxed, set_worth, solve_sites
from fastlra.knapsack.elastic import Bids, new_bids
from fastlra.knapsack.scaled import Knapsack, new_knapsack
from fastlra.lanes.network import Network
from fastlra.pricing.curves import Curves
from fastlra.workers import Workers

# With fewer lanes than this, a step is too short to share between threads.
_THREADED_LANES = 60_000
# Lanes visited in one call or task, so that a stop is noticed soon.
_LANES_PER_CALL = 1_000_000
# More tasks than threads even out the load.
_TASKS_PER_THREAD = 3
# Table cells for one site's knapsack, and for the choice of sites.
_SITE_WORK, _CHOICE_WORK = 2**18, 2**16


class Scratch:
    """Work arrays for one thread. They also serve any network with fewer lanes a site."""

    def __init__(self, network: Network, curves: Curves) -> None:
        longest = min(len(network.required), len(network.lanes.cost))
        self.bids: Bids | None = new_bids(longest) if curves.is_elastic else None
        self.sack: Knapsack | None = (
            None if curves.is_elastic else new_knapsack(longest, _SITE_WORK)
        )
        self.site_sack: Knapsack | None = None
        if network.couples_sites:
            self.site_sack = new_knapsack(len(network.status), _CHOICE_WORK)


class Relaxation:
    def __init__(
        self,
        network: Network,
        curves: Curves,
        multiplier: Floats,
        shadow: Floats,
        weight: Floats,
        factor: float,
        scratch: Scratch | None = None,
    ) -> None:
        self.network, self.curves = network, curves
        self.scratch = scratch or Scratch(network, curves)
        self.relaxed = new_relaxed(network, np.maximum(multiplier, network.floor))
        self.relaxed.shadow[:] = shadow
        zones, sites = len(multiplier), len(shadow)
        self.dual = Dual(
            np.array([(math.inf, factor, 0.0, 0, 0, 0)], STATE),
            self.relaxed.multiplier.copy(),
            np.zeros(sites),
            shadow.copy(),
            weight,
            np.zeros(zones),
            np.zeros(zones),
            np.zeros(len(network.lanes.cost)),
            np.zeros(sites),
        )
        self.read_state()
        self._size = len(network.lanes.cost) + zones
        self.is_threaded = self._size >= _THREADED_LANES
        tools = self.scratch.bids, self.scratch.sack, self.scratch.site_sack
        self.arrays = network, curves, self.relaxed, self.dual, *tools

    def read_state(self) -> None:
        state = self.dual.state.item(0)
        self.bound, self.factor, self.mass, self.iterations, _, self.is_stationary = state

    def precision(self, tolerance: float, margin: float = 0.0) -> Precision:
        """Where rules tie the sites together, a loser may have to open, so all need solving."""
        return Precision(tolerance, math.inf if self.scratch.site_sack else max(margin, tolerance))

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

    def solve_sites(self, precision: Precision, workers: Workers) -> None:
        """Solve every site at the current multipliers. The answers do not depend on the split."""
        network, curves, relaxed = self.network, self.curves, self.relaxed
        start, zones = network.lanes.start, len(relaxed.worth)
        if not self.is_threaded:
            set_worth(curves, relaxed.multiplier, relaxed.worth, 0, zones)
            solve_sites(
                network,
                curves,
                relaxed,
                self.scratch.bids,
                self.scratch.sack,
                precision,
                0,
                len(start) - 1,
            )
            return
        tasks = max(_TASKS_PER_THREAD * workers.threads, int(start[-1]) // _LANES_PER_CALL)
        workers.split(
            lambda a, b: set_worth(curves, relaxed.multiplier, relaxed.worth, a, b),
            zones,
            max(-(-zones // tasks), 20_000),
        )
        cuts = [
            0,
            *start.searchsorted(np.arange(1, tasks) * (start[-1] / tasks)).tolist(),
            len(start) - 1,
        ]

        def solve(sites: tuple[int, int]) -> None:
            own = self.scratch if sites[0] == 0 and sites[1] > 0 else Scratch(network, curves)
            solve_sites(network, curves, relaxed, own.bids, own.sack, precision, *sites)

        workers.map(solve, list(pairwise(cuts)))
