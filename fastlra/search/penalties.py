"""Search with an `unserved_cost` that is far above the cost of a plan, such as 1e15 for "never".

The search counts a plan's value from the cost of serving nobody, and against a huge one all real
costs round away. So once a plan is known, the penalties are capped at a multiple of its cost, and
the search starts again. Lower penalties relax the problem, so its bounds stay true.
"""

from collections.abc import Callable

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.lanes.supply import Supply
from fastlra.model.access import (
    constant_charge,
    demand_of,
    in_zones,
    items_of,
    shape_of,
    site_unit_cost,
    worth_of,
)
from fastlra.model.plan import Flows
from fastlra.model.problem import Problem
from fastlra.model.site_costs import paid_by, paid_by_site
from fastlra.model.tolerance import deliveries
from fastlra.model.variants import with_worth
from fastlra.model.zones import FixedZones
from fastlra.plans.valuation import Solution
from fastlra.search.tracker import Tracker

# As multiples of the plan's cost: the cap on leaving all demand unserved, and the least for a zone.
_ALL_DEMAND, _ONE_ZONE = 1e3, 10.0
# New caps must cut the cost of serving nobody by this factor to be worth a new start.
WORTH_A_RESTART = 30.0


def caps_for(cost: float, demand: Floats, multiple: float = _ALL_DEMAND) -> Floats:
    """The most that leaving each zone unserved need cost, where a plan has this `cost`."""
    return cost * np.maximum(multiple * demand / (demand.sum() or 1.0), _ONE_ZONE)


class _Restart(Exception):
    def __init__(self, plan: Solution, cost: float) -> None:
        self.plan, self.cost = plan, cost


class Penalties:
    """`searched` is `problem` as one product, with its zones in `order`. Money is per period."""

    def __init__(
        self,
        problem: Problem,
        searched: Problem,
        order: Ints | None,
        tracker: Tracker,
        supply: Supply | None,
    ) -> None:
        items, products = items_of(problem), problem.products
        assert isinstance(items, FixedZones)
        self.searched, self.tracker, self.supply = searched, tracker, supply
        own = slice(None) if order is None else order
        # For each zone: what leaving all of it costs, and what its products cost to buy.
        self.penalty = self.capped = in_zones(problem, worth_of(items) * items.demand)[own]
        self.purchase = np.zeros(len(self.penalty))
        if products is not None:
            self.purchase = items.demand.reshape(shape_of(problem)).dot(products.unit_cost)[own]
        self._multiple = _ALL_DEMAND

    def run(self, search: Callable[[Problem], None]) -> None:
        """Call `search` on the problem, and again each time that the caps move."""
        problem, demand = self.searched, demand_of(self.searched)
        self.tracker.inspect = self._inspect
        while True:
            try:
                return search(problem)
            except _Restart as restart:
                self.capped = self._caps(restart.cost)
                constant = constant_charge(self.supply.problem if self.supply else problem)
                self.tracker.rebase(
                    -float(self.capped.sum()) - constant, restart.plan, -restart.cost
                )
            worth = (self.capped - self.purchase) / np.where(demand > 0, demand, 1.0)
            problem = with_worth(self.searched, worth)

    def _caps(self, cost: float) -> Floats:
        return np.minimum(self.penalty, caps_for(cost, demand_of(self.searched), self._multiple))

    def _inspect(self, solution: Solution) -> None:
        """Start again if this better plan calls for lower caps, or pays a capped penalty."""
        tracker = self.tracker
        rough_cost = -(solution.value + tracker.offset)
        if self.capped is self.penalty and _ALL_DEMAND * rough_cost > -tracker.offset:
            return
        cost, unserved = self._cost(solution)
        if unserved.dot(self.penalty - self.capped) > 0:
            # Part of a split zone is cheap enough to leave at its cap, but not in truth.
            self._multiple *= _ALL_DEMAND
            assert tracker.best is not None
            if (known := self._cost(tracker.best)[0]) < cost:
                solution, cost = tracker.best, known
            raise _Restart(solution, cost)
        if WORTH_A_RESTART * self._caps(cost).sum() < self.capped.sum():
            raise _Restart(solution, cost)

    def _cost(self, solution: Solution) -> tuple[float, Floats]:
        """A plan's true cost, from terms that cannot cancel; and each zone's unserved share."""
        problem, plan = self.searched, solution.plan
        demand, served = demand_of(problem), np.flatnonzero(plan.site_of >= 0)
        flows = solution.flows or Flows(served, plan.site_of[served], demand[served])
        flows, got = deliveries(flows, problem)
        unserved = (demand - got) / np.where(demand > 0, demand, 1.0)
        landed = problem.unit_cost + site_unit_cost(problem.sites)[flows.site]
        cost = flows.units.dot(landed + problem.lane_cost(flows.zone, flows.site))
        cost += np.sum(list(paid_by_site(problem, plan.is_open).values())) / problem.horizon
        if self.supply and solution.routed and (plants := self.supply.problem.plants):
            paid = paid_by(plants, solution.routed.is_open, problem.horizon)
            cost += solution.routed.cost + np.sum(list(paid.values())) / problem.horizon
        return float(
            cost + unserved.dot(self.penalty) + (1 - unserved).dot(self.purchase)
        ), unserved
