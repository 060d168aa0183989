"""The Lagrangian relaxation of one network: its multipliers, its bound and its scratch space."""

import math
import threading
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.bounds.levels import Upper, new_upper
from fastlra.bounds.master import Master, new_master
from fastlra.bounds.rows import Rows
from fastlra.bounds.side import Side, Vectors, new_side
from fastlra.bounds.subgradient import STATE, Dual, Rule, descend
from fastlra.bounds.subproblems import Precision, new_relaxed, set_worth, solve_sites
from fastlra.bounds.supply_prices import SupplyTerms, supply_terms
from fastlra.knapsack.elastic import Bids, new_bids
from fastlra.knapsack.scaled import Knapsack, new_knapsack
from fastlra.lanes.network import Lanes, Network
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
    baseline: Floats
    # The money scale counts as at least this, so that steps can leave a start where it is 0.
    least_money_scale: float
    # No weight grows past this.
    most_weight: float = 0.0


class Point(NamedTuple):
    """Where steps start from: the zones' multipliers, and what has been learnt along with them."""

    multiplier: Floats
    shadow: Floats
    row_price: Floats = np.empty(0)
    # The zones' weights in a step, if they have grown past the metric's.
    weight: Floats | None = None


class Scratch:
    """Work arrays for one thread. They serve any network with no more zones and sites."""

    def __init__(self, zones: int, sites: int, is_elastic: bool) -> None:
        self.bids: Bids | None = new_bids(zones) if is_elastic else None
        self.sack: Knapsack | None = None if is_elastic else new_knapsack(zones, _SITE_WORK)
        self._shape = zones, sites, is_elastic
        self._of_thread: dict[int, Scratch] = {}

    @cached_property
    def site_sack(self) -> Knapsack:
        return new_knapsack(self._shape[1], _CHOICE_WORK)

    @cached_property
    def twin(self) -> "Scratch":
        """Arrays for a second relaxation that steps at the same time."""
        return Scratch(*self._shape)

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
        start: Point,
        metric: Metric,
        factor: float,
        scratch: Scratch | None = None,
        rows: Rows | None = None,
    ) -> None:
        zones, sites = len(start.multiplier), len(start.shadow)
        self.network, self.curves, self.rows = network, curves, rows
        self.scratch = scratch or Scratch(zones, sites, curves.is_elastic)
        multiplier = np.maximum(start.multiplier, network.floor)
        weight = (metric.weight if start.weight is None else start.weight).copy()
        own = Vectors(
            multiplier,
            network.floor,
            multiplier.copy(),
            weight,
            metric.weight,
            np.zeros(zones),
            np.zeros(zones),
        )
        self.side: Side | None = None
        self._vectors = own
        if rows is not None:
            self.side = new_side(network, rows, own, start.row_price)
            self._vectors, own = (
                self.side.vectors,
                Vectors._make(v[:zones] for v in self.side.vectors),
            )
            is_charged = rows.layout.has_radius or rows.layout.chain
            cost = network.lanes.cost.copy() if is_charged else network.lanes.cost
            network = network._replace(
                lanes=network.lanes._replace(cost=cost), fixed_cost=network.fixed_cost.copy()
            )
        # The network as kernels see it, with the rows' prices in its costs.
        self.priced = network
        self.master: Master | None = None
        self.upper: Upper | None = None
        self.supply: SupplyTerms | None = None
        if rows and rows.layout.stages:
            self.supply = supply_terms(rows) if rows.layout.chain else None
            self.upper = new_upper(rows.layout, network.limits, self.scratch.site_sack)
        elif network.couples_sites:
            self.master = new_master(network.limits, self.scratch.site_sack)
        self.relaxed = new_relaxed(network, own.multiplier)
        self.relaxed.shadow[:] = start.shadow
        self.dual = Dual(
            state=np.array(
                [(math.inf, factor, 0.0, metric.least_money_scale, metric.most_weight, 0, 0, 0)],
                STATE,
            ),
            centre=own.centre,
            value=np.zeros(sites),
            shadow=start.shadow.copy(),
            weight=own.weight,
            least_weight=own.least_weight,
            baseline=metric.baseline,
            gradient=own.gradient,
            direction=own.direction,
            flow=np.zeros(len(network.lanes.cost)),
            openness=np.zeros(sites),
        )
        self.read_state()
        self._size = len(network.lanes.cost) + zones
        self.is_threaded = self._size >= _THREADED_LANES
        tools = (
            self.scratch.bids,
            self.scratch.sack,
            self.master,
            self.side,
            self.supply,
            self.upper,
        )
        self.arrays = network, curves, self.relaxed, self.dual, *tools

    def read_state(self) -> None:
        state = self.dual.state.item(0)
        self.bound, self.factor, self.mass, _, _, self.iterations, _, self.is_stationary = state

    def resume(self, bound: float, value: Floats) -> None:
        """Take the bound, and the sites' values, that are known at the first multipliers."""
        self.dual.state["bound"], self.dual.value[:] = bound, value
        self.read_state()

    @property
    def row_price(self) -> Floats:
        if self.rows is None:
            return np.empty(0)
        return self._vectors.centre[len(self.dual.centre) :] / self.rows.scale

    @property
    def point(self) -> Point:
        """The best multipliers."""
        return Point(self.dual.centre, self.dual.shadow, self.row_price, self.dual.weight)

    @property
    def openness(self) -> Floats:
        """How far each site is open in the average answer."""
        return self.dual.openness / (self.mass or 1.0)

    @property
    def far_price(self) -> float:
        """The price of a unit that does not count towards the service."""
        return self.row_price.item(0) if self.network.has_service else 0.0

    def supplied_lanes(self) -> Lanes:
        """The lanes, with about the price of their supply in their costs."""
        return self.priced.lanes if self.supply else self.network.lanes

    def outside_sites(self) -> tuple[float, Floats]:
        """The best bound less the sites' values, and how far it falls if each zone is unserved."""
        centre, total = self.dual.centre, 0.0
        if self.rows is not None:
            worth = self.row_price * self.rows.limit
            total = float(worth.sum() + 1e-12 * np.abs(worth).sum())
        if self.rows is None or not self.network.has_service:
            return total + float(centre.sum()), centre
        unserved = np.zeros(len(centre))
        for own_price, (first, last) in zip(
            self.row_price, self.rows.layout.service_zones, strict=False
        ):
            unserved[first:last] = -own_price * self.curves.axis[first:last, LEAST]
        own = np.where(self.network.required, centre, np.maximum(centre, unserved))
        return total + float(own.sum()), own - unserved

    def descend(
        self,
        steps: int,
        rule: Rule,
        precision: Precision,
        target: float,
        cutoff: float,
        workers: Workers,
    ) -> None:
        """Take up to `steps` steps towards `target`; fewer once the bound is down to `cutoff`."""
        is_threaded = self.is_threaded and (workers.threads > 1 or self._size > _LANES_PER_CALL)
        while steps > 0 and self.bound > cutoff and not self.is_stationary:
            workers.check()
            if is_threaded:
                self.solve_sites(precision, workers)
            batch = 1 if is_threaded else min(steps, _LANES_PER_CALL // self._size)
            descend(*self.arrays, precision, rule, target, cutoff, batch, is_threaded)
            self.read_state()
            steps -= batch

    def solve_at_centre(self, precision: Precision, workers: Workers) -> None:
        """Solve the sites at the best multipliers. Steps must not go on from here."""
        self._vectors.multiplier[:], self.relaxed.shadow[:] = self._vectors.centre, self.dual.shadow
        self.solve_sites(precision, workers)

    def solve_sites(self, precision: Precision, workers: Workers) -> None:
        """Solve every site at the current multipliers. The answers do not depend on the split."""
        network, curves, relaxed = self.priced, self.curves, self.relaxed
        start, zones = network.lanes.start, len(relaxed.worth)
        sites = len(start) - 1
        if not self.is_threaded or (workers.threads == 1 and start[-1] < _LANES_PER_CALL):
            set_worth(curves, relaxed, 0, zones)
            tools = self.scratch.bids, self.scratch.sack, self.side, self.supply
            solve_sites(network, curves, relaxed, *tools, precision, 0, sites)
            return
        tasks = max(_TASKS_PER_THREAD * workers.threads, int(start[-1]) // _LANES_PER_CALL)
        workers.split(partial(set_worth, curves, relaxed), zones, max(-(-zones // tasks), 50_000))
        cuts = start.searchsorted(np.arange(1, tasks) * (start[-1] / tasks)).tolist()

        def solve(some: tuple[int, int]) -> None:
            own = self.scratch.of_thread()
            tools = own.bids, own.sack, self.side, self.supply
            solve_sites(network, curves, relaxed, *tools, precision, *some)

        workers.map(solve, list(pairwise([0, *cuts, sites])))
