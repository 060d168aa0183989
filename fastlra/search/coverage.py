"""With a service and no plan yet, ask how much demand can be covered at all, whatever it costs.

Where the service is only just out of reach, the bound on profit falls too slowly to prove it.
Maximal covering has a bound in the service's own units, and its plans may keep the service.
"""

import math
from functools import cached_property

import numpy as np

from fastlra.errors import InfeasibleError
from fastlra.lanes.instance import Instance
from fastlra.model.access import required_of
from fastlra.model.problem import Problem
from fastlra.model.reach import length_words
from fastlra.model.result import Progress, Status
from fastlra.model.sites import SITE_COSTS
from fastlra.plans.snapshot import snapshot_of
from fastlra.search.infeasible import proven_by_search
from fastlra.search.planning import Planning
from fastlra.search.plants.location import Search
from fastlra.search.schedule import Move
from fastlra.search.tracker import FINEST_GAP, Limits, Stop, Tracker

# Pairs of a zone and a site that are looked at in one go, and in all: its lanes are a matrix.
_PAIRS, _MOST_PAIRS = 250_000, 10_000_000
_FIRST_STEPS = 200
# Once the service is ruled out, the share that can be covered is sought this closely.
_CLOSE = 1e-3


class Coverage:
    """Each turn is a new `search` of the covering problem, with twice the work of the last."""

    def __init__(self, planning: Planning, tracker: Tracker, search: Search, seed: int) -> None:
        self.instance, self.state = planning.context.instance, planning.state
        self.planning = planning
        self.tracker, self.search, self.seed = tracker, search, seed
        assert self.instance.rules is not None
        self.rules = self.instance.rules
        self.step_work = self.state.step_work(self.state.network)
        self.move = Move(self._take_turn, 1.0, 1.0)

    @staticmethod
    def suits(planning: Planning) -> bool:
        instance = planning.context.instance
        pairs = len(instance.least) * len(instance.status)
        return planning.state.best is None and instance.has_service and pairs <= _MOST_PAIRS

    @cached_property
    def _problem(self) -> Problem:
        """The same rules but the service. A unit earns 1 if it counts, and nothing costs."""
        problem = self.instance.problem
        lanes = np.empty((len(problem.zones), len(problem.sites)))
        for some in np.array_split(np.arange(len(lanes)), lanes.size // _PAIRS + 1):
            zone, site = np.meshgrid(some, np.arange(len(problem.sites)), indexing="ij")
            is_lane = problem.lane_cost(zone, site) < math.inf
            lanes[some] = np.where(is_lane, self.rules.is_far(zone, site), math.inf)
        return problem.replace(
            zones=problem.zones.replace(
                price=1, unserved_cost=None, must_serve=required_of(problem)
            ),
            sites=problem.sites.replace(**dict.fromkeys(SITE_COSTS, 0)),
            lanes=lanes,
            unit_cost=0,
            horizon=1,
            service=None,
        )

    def begin(self) -> None:
        """Take the first turn, if it has not been taken. The schedule runs later ones."""
        if not self.move.least_work:
            self._take_turn(_FIRST_STEPS * self.step_work)
            self.tracker.report()

    def _take_turn(self, work: int) -> None:
        state = self.state
        if state.best is not None:
            return
        state.work += work
        self.move.least_work = 2 * work
        found = self._solve(min(work // self.step_work, self.tracker.steps_left()))
        if self._is_ruled_out(found.covering_bound):
            raise self._explained(found)
        if found.best is not None and found.value >= self.rules.wanted:
            plan = found.best.plan
            start = snapshot_of(self.instance, plan.site_of, plan.is_open, 0 * plan.shadow)
            start = self.planning.context.whole(start)
            if not self.rules.is_split:
                self.planning.context.settle_leaf(start)
            self.planning.from_plan(start, work)

    def _solve(self, steps: int) -> Tracker:
        before = self.tracker.iterations

        def follow(now: Progress) -> None:
            self.tracker.count(before + now.iteration - self.tracker.iterations)
            self.tracker.report()
            is_close = now.bound - now.objective <= _CLOSE * self.rules.total
            if now.objective >= self.rules.wanted or (is_close and self._is_ruled_out(now.bound)):
                raise Stop(Status.GAP_REACHED)

        own = Tracker(Limits(FINEST_GAP, math.inf, steps), 1.0, 0.0, follow)
        instance = Instance(self._problem, self.instance.least, self.instance.workers)
        try:
            self.search(instance, own, self.seed, None)
        except InfeasibleError:
            raise proven_by_search(self.instance, self.state.relaxation.dual.centre) from None
        except Stop as stop:
            ends_the_solve = stop.status in (Status.INTERRUPTED, Status.TIME_LIMIT)
            if ends_the_solve and not self._is_ruled_out(own.covering_bound):
                raise
        return own

    def _is_ruled_out(self, bound: float) -> bool:
        return bound < self.rules.wanted

    def _explained(self, found: Tracker) -> InfeasibleError:
        service, percent = self.instance.problem.service, 100 / self.rules.total
        assert service is not None
        within = (
            ""
            if service.within_km is None
            else f" within {length_words(self.instance.problem, service.within_km)}"
        )
        # Rounded up, so that it is still a bound.
        most = math.ceil(1e4 * percent * max(found.covering_bound, 0.0)) / 1e4
        # Rounded down, so that a service of this share can be asked for as it is printed.
        reached = (
            f". One plan serves {math.floor(100 * percent * found.value) / 100:g}%"
            if found.best
            else ""
        )
        return InfeasibleError(
            f"the service asks for {100 * service.share:.6g}% of demand{within}, but with these "
            f"sites, capacities and rules no plan serves more than {most:.7g}%{within}{reached}"
        )
