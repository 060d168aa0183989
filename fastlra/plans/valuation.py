"""What zones are worth: bounds from their curves, and the exact value of a plan."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.jit import kernel
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import Network, has_other_size
from fastlra.lanes.side_rules import SideRules
from fastlra.lanes.store import cheapest_costs
from fastlra.model.plan import Flows
from fastlra.model.result import covering
from fastlra.model.zones import FixedZones
from fastlra.plans.snapshot import Snapshot
from fastlra.pricing.batch import EXACT, Pricer
from fastlra.pricing.curves import LEAST, ORIGIN, Curves, lines, profits_at
from fastlra.pricing.filling import Filled, fill_sites
from fastlra.pricing.newton import ONLINE_ORDER, PROFIT, STORE_ORDER
from fastlra.pricing.tabulation import Tabulation, tabulate

# Zones priced in one task.
_TASK = 16_384
# Curves have at most this many nodes for one zone, and for all.
_MOST_NODES, _MOST_TABLE = 4_096, 40_000_000
# A table of no more nodes than this is filled in whole at once.
_SMALL_TABLE = 100_000


class Solution(NamedTuple):
    """A feasible plan, with money per period."""

    plan: Snapshot
    value: float
    # No prices earn more with these sites and assignments.
    bound: float
    # The five decisions and then the profit, a column for each zone; zeros where it is unserved.
    offers: Floats
    # Its profits, losses and costs, all added up: the size that rounding errors go by.
    turnover: float
    # Where zones may be split.
    flows: Flows | None = None

    def in_order(self, place: Ints) -> "Solution":
        """The solution with each zone taken from its `place`."""
        plan = self.plan._replace(
            site_of=self.plan.site_of[place], cost_of=self.plan.cost_of[place]
        )
        flows = self.flows and self.flows._replace(zone=np.argsort(place)[self.flows.zone])
        return self._replace(plan=plan, offers=self.offers.take(place, axis=1), flows=flows)


@dataclass(frozen=True)
class Valuation:
    curves: Curves
    # Each site's capacity as given, with no allowance for rounding.
    capacity: Floats
    # None where volumes are fixed.
    pricer: Pricer | None
    # Each zone's index in the whole problem.
    zones: Ints
    # Where volumes are fixed, the decisions that go with them.
    decisions: Floats | None = None
    # Where some curves are rough, what completes them.
    rough: Tabulation | None = None
    rules: SideRules | None = None

    @property
    def can_refine(self) -> bool:
        zones, nodes = self.curves.values.shape
        return self.pricer is not None and 2 * nodes <= _most_nodes(zones)

    def chord_error(self, solution: Solution) -> float:
        """How far the curves lie above the truth, in all, at a plan's own costs."""
        plan, offers = solution.plan, solution.offers
        served, shadow = plan.site_of >= 0, plan.shadow[plan.site_of]
        chords = profits_at(self.curves, np.where(served, plan.cost_of + shadow, np.inf))[0]
        exact = offers[PROFIT] - shadow * (offers[STORE_ORDER] + offers[ONLINE_ORDER])
        return float((chords - exact)[served].sum()) - (solution.bound - solution.value)

    def piece(self, zones: Ints, sites: Ints) -> "Valuation":
        pricer = self.pricer and self.pricer.alone()
        return Valuation(self.curves.of(zones), self.capacity[sites], pricer, self.zones[zones])

    def settle(self, network: Network, plan: Snapshot) -> Solution | None:
        """The best prices and orders for `plan`, or None if it breaks a rule or cannot fit.

        Every plan that a search returns has come through here.
        """
        if not _keeps_rules(network, self.curves.axis, plan, np.zeros(len(self.capacity))):
            return None
        served = (plan.site_of >= 0).nonzero()[0]
        if self.rules and not self.rules.allow(served, plan.site_of[served], plan.is_open):
            return None
        offers = np.zeros((PROFIT + 1, len(self.zones)))
        fixed = float(network.fixed_cost.dot(plan.is_open))
        if self.pricer is None:
            cost, least = plan.cost_of[served], self.curves.axis[served, LEAST]
            rise = cost - self.curves.axis[served, ORIGIN]
            offers[PROFIT, served] = self.curves.values[served, 0] - least * rise
            if self.decisions is not None:
                offers[:PROFIT, served] = self.decisions[:, served]
            value = float(offers[PROFIT].sum()) - fixed
            shadow, turnover = (
                np.zeros(len(self.capacity)),
                abs(value) + fixed + float(cost.dot(least)),
            )
            return Solution(plan._replace(shadow=shadow), value, value, offers, turnover)
        shadow, bound = self._fill(self.pricer, plan, served, offers)
        value = float(np.add.reduce(offers[PROFIT])) - fixed
        turnover = _turnover(offers, plan.cost_of) + fixed
        bound = covering(bound - fixed, value, turnover)
        return Solution(Snapshot(*plan[:3], shadow, plan.bend), value, bound, offers, turnover)

    def _fill(
        self, pricer: Pricer, plan: Snapshot, served: Ints, offers: Floats
    ) -> tuple[Floats, float]:
        """Fill in `offers`, and return the shadow prices and a bound on the zones' profit."""

        def fill(pricer: Pricer, zones: Ints) -> Filled:
            some = self.zones[zones], plan.site_of[zones], plan.cost_of[zones]
            filled = fill_sites(pricer, *some, self.capacity, plan.shadow, plan.bend)
            offers[:, zones] = filled.answers[: PROFIT + 1]
            return Filled(offers, filled.shadow, filled.bound)

        groups = min(len(served) // _TASK + 1, len(self.capacity))
        if groups == 1:
            _, shadow, bound = fill(pricer, served)
            return shadow, bound
        group_of = (plan.site_of[served] % groups).astype(np.int16)
        parts = pricer.workers.map(
            lambda k: fill(pricer.alone(), served[group_of == k]), range(groups)
        )
        return np.sum([part.shadow for part in parts], axis=0), sum(part.bound for part in parts)


@kernel
def _keeps_rules(network: Network, axis: Floats, plan: Snapshot, load: Floats) -> bool:
    """Whether the plan serves whom it must, from open sites that can hold the least volumes."""
    count = 0
    for zone in range(len(plan.site_of)):
        site = plan.site_of[zone]
        if site >= 0:
            load[site] += axis[zone, LEAST]
        if network.required[zone] if site < 0 else not plan.is_open[site]:
            return False
    for site in range(len(load)):
        count += plan.is_open[site]
        if load[site] > network.capacity[site]:
            return False
        if plan.is_open[site] and has_other_size(
            network.next_size, network.status, plan.is_open, site
        ):
            return False
    return network.min_sites <= count <= network.max_sites


@kernel
def _turnover(offers: Floats, cost: Floats) -> float:
    total = 0.0
    for zone in range(len(cost)):
        volume = offers[STORE_ORDER, zone] + offers[ONLINE_ORDER, zone]
        total += abs(offers[PROFIT, zone]) + cost[zone] * volume
    return total


def _most_nodes(zones: int) -> int:
    return max(min(_MOST_NODES, _MOST_TABLE // zones), 8)


def new_valuation(
    instance: Instance, nodes: float, gap: float, is_first: bool = False
) -> Valuation:
    """The whole problem's valuation, with about `nodes` to a curve where volumes are elastic.

    The first curves of a large problem may be rough at costs that the search is unlikely to meet.
    """
    problem, zones = instance.problem, instance.problem.zones
    origin, pricer, rough = cheapest_costs(instance.store), None, None
    if isinstance(zones, FixedZones):
        margin = zones._worth() - origin
        curves = lines(origin, margin * instance.least, instance.least)
    else:
        accuracy = max(1e-5 * min(gap, 0.1), EXACT)
        pricer = Pricer(zones, problem.noise, instance.workers, accuracy)
        count = int(min(nodes, _most_nodes(len(zones))))
        may_wait = is_first and count * len(zones) > _SMALL_TABLE
        table = tabulate(pricer, origin, instance.least, instance.required, count, may_wait)
        curves = table.curves
        if may_wait and table.rough_from.min() < np.inf:
            rough = table
    instance.limit_capacity(curves)
    capacity = problem.sites.capacity.copy()
    return Valuation(
        curves, capacity, pricer, np.arange(len(zones)), rough=rough, rules=instance.rules
    )
