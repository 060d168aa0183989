"""What zones are worth: bounds from their curves, and the exact value of a plan."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.lanes.instance import Instance
from fastlra.lanes.network import Network
from fastlra.lanes.side_rules import SideRules
from fastlra.lanes.store import cheapest_costs
from fastlra.model.access import items_of, worth_of
from fastlra.model.plan import Flows
from fastlra.model.result import covering
from fastlra.model.tolerance import misfits
from fastlra.model.zones import FixedZones
from fastlra.plans.routing import Routed
from fastlra.plans.snapshot import Snapshot
from fastlra.pricing.baskets import Basket, basket_of, sum_curves, totals
from fastlra.pricing.batch import EXACT, Pricer
from fastlra.pricing.curves import LEAST, ORIGIN, Curves, least_orders, lines, profits_at
from fastlra.pricing.filling import Served, fill_sites
from fastlra.pricing.newton import ONLINE_ORDER, PROFIT, STORE_ORDER
from fastlra.pricing.tabulation import Tables, Tabulation, tabulate
from fastlra.runtime.jit import kernel

# Zones priced in one task.
_TASK = 16_384
# Curves have at most this many nodes for one zone, and for all.
_MOST_NODES, _MOST_TABLE = 4_096, 40_000_000
# The products' own nodes are not kept, so only their time limits them.
_MOST_ITEM_NODES = 100_000_000
# A table of no more nodes than this is filled in whole at once.
_SMALL_TABLE = 100_000
# A result keeps its curves if they have between so many nodes.
_KEPT_TABLES = 20_000, 8_000_000


class Duals(NamedTuple):
    """The sites' prices and the service's, at which split flows were found."""

    price: Floats
    far_price: float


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
    # The five decisions by zones × products. `offers` then has only volumes and profit.
    by_product: Floats | None = None
    duals: Duals | None = None
    # With plants. `value` and `bound` count it.
    routed: Routed | None = None
    # With periods, each one's own. `plan` then has only the sites and plants of each stage.
    parts: "tuple[Solution, ...]" = ()

    @property
    def decisions(self) -> Floats:
        return self.offers[:PROFIT] if self.by_product is None else self.by_product

    def in_order(self, place: Ints) -> "Solution":
        """The solution with each zone taken from its `place`."""
        plan = self.plan._replace(
            site_of=self.plan.site_of[place], cost_of=self.plan.cost_of[place]
        )
        flows = self.flows and self.flows._replace(zone=np.argsort(place)[self.flows.zone])
        by_product = None if self.by_product is None else self.by_product.take(place, axis=1)
        offers = self.offers.take(place, axis=1)
        return self._replace(plan=plan, offers=offers, flows=flows, by_product=by_product)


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
    basket: Basket | None = None
    # The nodes that one product has, or 0 where volumes are fixed.
    nodes: int = 0
    # With products, the cost from which each curve is cut short.
    cut_at: Floats | None = None
    # For a later solve. None where the curves are quick to make, or too large to keep.
    tables: Tables | None = None

    def is_cut_short(self, plan: Snapshot) -> bool:
        return self.cut_at is not None and bool((costs_met(plan) > self.cut_at).any())

    def can_refine(self, plan: Snapshot) -> bool:
        has_room = 0 < 2 * self.nodes <= _most_nodes(len(self.zones), self.basket)
        return has_room or self.is_cut_short(plan)

    def chord_error(self, solution: Solution) -> float:
        """How far the curves lie above the truth, in all, at a plan's own costs."""
        plan, offers = solution.plan, solution.offers
        served, shadow = plan.site_of >= 0, plan.shadow[plan.site_of]
        chords = profits_at(self.curves, np.where(served, plan.cost_of + shadow, np.inf))[0]
        exact = offers[PROFIT] - shadow * (offers[STORE_ORDER] + offers[ONLINE_ORDER])
        return float((chords - exact)[served].sum()) - (solution.bound - solution.value)

    def piece(self, zones: Ints, sites: Ints) -> "Valuation":
        pricer = self.pricer and self.pricer.alone()
        parts = self.curves.of(zones), self.capacity[sites], pricer, self.zones[zones]
        return Valuation(*parts, basket=self.basket)

    def with_rules(self, instance: Instance) -> "Valuation":
        """For an instance that has the same zones at other costs."""
        return replace(self, rules=instance.rules)

    def fits(self, network: Network, plan: Snapshot) -> bool:
        """Whether `plan` keeps the rules, with each zone at its least volume."""
        load = np.zeros(len(self.capacity))
        if not (
            keeps_rules(network, self.curves.axis, plan, load)
            and network.limits.allow(plan.is_open)
        ):
            return False
        # The network's capacities are a hair wider than the rule for what fits.
        if not (self.rules or np.count_nonzero(load > self.capacity)):
            return True
        served = (plan.site_of >= 0).nonzero()[0]
        flows = Flows(served, plan.site_of[served], self.curves.axis[served, LEAST])
        if self.rules and not self.rules.allow(flows, plan.is_open):
            return False
        return not misfits(flows, self.capacity, 0 * load)[0].any()

    def settle(self, network: Network, plan: Snapshot) -> Solution | None:
        """The best prices and orders for `plan`, or None if it breaks a rule or cannot fit.

        Every plan that a search returns has come through here.
        """
        if not self.fits(network, plan):
            return None
        served = (plan.site_of >= 0).nonzero()[0]
        offers = np.zeros((PROFIT + 1, len(self.zones)))
        fixed = float(network.fixed_cost.dot(plan.is_open))
        paid = float(np.abs(network.fixed_cost).dot(plan.is_open))
        if self.pricer is None:
            cost, least = plan.cost_of[served], self.curves.axis[served, LEAST]
            rise = cost - self.curves.axis[served, ORIGIN]
            offers[PROFIT, served] = self.curves.values[served, 0] - least * rise
            if self.decisions is not None:
                offers[:PROFIT, served] = self.decisions[:, served]
            value = float(offers[PROFIT].sum()) - fixed
            shadow = np.zeros(len(self.capacity))
            turnover = float(np.abs(offers[PROFIT]).sum() + cost.dot(least)) + paid
            return Solution(plan._replace(shadow=shadow), value, value, offers, turnover)
        by_product = self.basket and np.zeros((PROFIT, len(self.zones), len(self.basket.size)))
        shadow, bound = self._fill(self.pricer, plan, served, offers, by_product)
        value = float(np.add.reduce(offers[PROFIT])) - fixed
        turnover = turnover_of(offers, plan.cost_of) + paid
        bound = covering(bound - fixed, value, turnover)
        plan = Snapshot(*plan[:3], shadow, plan.bend)
        return Solution(plan, value, bound, offers, turnover, None, by_product)

    def _fill(
        self, pricer: Pricer, plan: Snapshot, served: Ints, offers: Floats, by_product: Any
    ) -> tuple[Floats, float]:
        """Fill in the offers, and return the shadow prices and a bound on the zones' profit."""
        basket, sites = self.basket, (self.capacity, plan.shadow, plan.bend)

        def fill(pricer: Pricer, zones: Ints) -> tuple[Floats, float]:
            some = self.zones[zones], plan.site_of[zones], plan.cost_of[zones]
            if basket is None:
                answers, shadow, bound = fill_sites(
                    pricer, Served(*some, np.ones(len(zones))), *sites
                )
                offers[:, zones] = answers[: PROFIT + 1]
            else:
                items, place = basket.served(*some)
                answers, shadow, bound = fill_sites(pricer, items, *sites)
                basket.spread(items, zones[place], answers, by_product)
                offers[STORE_ORDER:, zones] = totals(items, place, answers, len(zones))
            return shadow, bound

        width = 1 if basket is None else len(basket.size)
        groups = min(width * len(served) // _TASK + 1, len(self.capacity))
        if groups == 1:
            return fill(pricer, served)
        group_of = (plan.is_open.cumsum()[plan.site_of[served]] % groups).astype(np.int16)
        parts = pricer.workers.map(
            lambda k: fill(pricer.alone(), served[group_of == k]), range(groups)
        )
        return np.sum([shadow for shadow, _ in parts], axis=0), sum(bound for _, bound in parts)


@kernel
def keeps_rules(network: Network, axis: Floats, plan: Snapshot, load: Floats) -> bool:
    """Whether the plan serves whom it must, from open sites that can hold the least volumes."""
    for zone in range(len(plan.site_of)):
        site = plan.site_of[zone]
        if site >= 0:
            load[site] += axis[zone, LEAST]
        if network.required[zone] if site < 0 else not plan.is_open[site]:
            return False
    fits = True
    for site in range(len(load)):
        fits &= load[site] <= network.capacity[site]
    return fits


@kernel
def turnover_of(offers: Floats, cost: Floats) -> float:
    total = 0.0
    for zone in range(len(cost)):
        volume = offers[STORE_ORDER, zone] + offers[ONLINE_ORDER, zone]
        total += abs(offers[PROFIT, zone]) + cost[zone] * volume
    return total


def _most_nodes(zones: int, basket: Basket | None = None) -> int:
    """With a basket, for each of its products."""
    most = _MOST_TABLE // zones if basket is None else _MOST_ITEM_NODES // basket.is_sold.size
    return max(min(_MOST_NODES, _MOST_TABLE // zones, most), 8)


def costs_met(plan: Snapshot) -> Floats:
    """Each zone's landed cost and shadow price. For an unserved zone, the highest such price."""
    return np.where(plan.site_of >= 0, plan.cost_of + plan.shadow[plan.site_of], plan.shadow.max())


def new_valuation(
    instance: Instance,
    nodes: float,
    gap: float,
    best: Snapshot | None = None,
    may_wait: bool = True,
    old: Tables | None = None,
) -> Valuation:
    """The whole problem's valuation, with about `nodes` to a curve where volumes are elastic.

    With no `best` plan yet, parts of curves that the search is unlikely to meet `may_wait`, and be
    rough until then. `old` curves are used where they still hold.
    """
    problem, items = instance.problem, items_of(instance.problem)
    origin, every = cheapest_costs(instance.store), np.arange(len(problem.zones))
    capacity, basket = problem.sites.capacity.copy(), basket_of(problem)
    if isinstance(items, FixedZones):
        margin = worth_of(items) - origin
        curves = lines(origin, margin * instance.least, instance.least)
        instance.limit_capacity(curves)
        return Valuation(curves, capacity, None, every, rules=instance.rules)
    pricer = Pricer(items, problem.noise, instance.workers, max(1e-5 * min(gap, 0.1), EXACT))
    count, rough, cut_at = int(min(nodes, _most_nodes(len(every), basket))), None, None
    if basket is None:
        may_wait &= best is None and count * len(every) > _SMALL_TABLE
        table = tabulate(pricer, origin, instance.least, instance.required, count, may_wait, old)
        curves, ends = table.curves, table.rough_from
        if may_wait and table.rough_from.min() < np.inf:
            rough = table
    elif old is not None and _has_same_baskets(old, pricer, basket, origin):
        curves, cut_at = old.curves, (ends := old.loose_from)
    else:
        sizes, met = (count, _most_nodes(len(every))), None if best is None else costs_met(best)
        curves, ends = sum_curves(pricer, basket, origin, np.add(*least_orders(items)), *sizes, met)
        cut_at = ends
    instance.limit_capacity(curves)
    tables = None
    if _KEPT_TABLES[0] <= count * len(items) and curves.values.size <= _KEPT_TABLES[1]:
        made_from = instance.required, pricer.table, pricer.limits, pricer.law, basket
        tables = Tables(curves, ends, *made_from)
    return Valuation(
        curves, capacity, pricer, every, None, rough, None, basket, count, cut_at, tables
    )


def _has_same_baskets(old: Tables, pricer: Pricer, basket: Basket, origin: Floats) -> bool:
    """The zones' sums share one count of nodes, so they are kept all together or not at all."""
    return (
        old.basket is not None
        and all(map(np.array_equal, (*old.basket, old.curves.origin), (*basket, origin)))
        and bool(old.same_items(pricer).all())
    )
