"""The referee: a plan's expected profit and broken rules, worked out apart from the search."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.model.demand import (
    SPREAD,
    decisions_that_exist,
    expected_shortage,
    mean_demand,
    noise_sd,
    returned_units,
)
from fastlra.model.given_plans import (
    checked_decision,
    checked_network,
    flows_of,
    item_flows,
    mixed_zones,
    units_sent,
)
from fastlra.model.lanes import Distance
from fastlra.model.limits import price_ranges
from fastlra.model.plan import DECISIONS, Flows, Plan
from fastlra.model.problem import Problem
from fastlra.model.site_costs import paid_by_site
from fastlra.model.supply_evaluation import supplied
from fastlra.model.tolerance import deliveries, onto_limits
from fastlra.model.violations import (
    broken_decisions,
    broken_flows,
    broken_lanes,
    broken_limits,
    broken_service,
    broken_sites,
    mixed_sources,
    stray_orders,
    unsold_orders,
)
from fastlra.model.zones import FixedZones, Zones

# Zones are taken so many at a time, which keeps the work in the processor's cache.
_BLOCK = 2**15
# The stock floor is a difference, known to this share of the market.
_FLOOR_ROUNDING = 1e-12
# What a zone earns, and then what it pays.
PARTS = (
    "store_revenue",
    "online_revenue",
    "purchase_cost",
    "inbound_cost",
    "lane_cost",
    "holding_cost",
    "shortage_cost",
    "return_cost",
)
_RUNNING = ("running_cost", "plant_running_cost")
_ONCE = ("closing_cost", "plant_fixed_cost", "plant_closing_cost")


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A plan's expected money over the whole horizon, and the constraints that it breaks.

    `profit` is the two revenues less the costs. `objective` is the profit, or the total
    cost where cost is minimised. `zone_profit` is before fixed, running and closing costs.
    `distance` is each zone's to its site, weighted by flow and NaN if it is unserved; or None
    without `Distance` lanes. With products, `product_profit` is `zone_profit` by zones × products.

    With plants, `production_cost` is their `unit_cost` and `supply_cost` is that of their lanes. A
    zone pays its site's mean of those for each unit.
    """

    objective: float
    profit: float
    store_revenue: float
    online_revenue: float
    purchase_cost: float
    inbound_cost: float
    lane_cost: float
    holding_cost: float
    shortage_cost: float
    return_cost: float
    fixed_cost: float
    zone_profit: Floats
    site_load: Floats
    violations: tuple[str, ...]
    unserved_cost: float = 0.0
    distance: Floats | None = None
    product_profit: Floats | None = None
    handling_cost: float = 0.0
    running_cost: float = 0.0
    closing_cost: float = 0.0
    production_cost: float = 0.0
    supply_cost: float = 0.0
    plant_fixed_cost: float = 0.0
    plant_running_cost: float = 0.0
    plant_closing_cost: float = 0.0
    plant_load: Floats | None = None
    # The optional costs that the problem has. As no field, it leaves the constructor alone.
    _optional: ClassVar[tuple[str, ...]] = ()
    # The profit before any fixed or closing cost. Adding a huge one back would round it away.
    _before_once: ClassVar[float] = 0.0

    @property
    def feasible(self) -> bool:
        return not self.violations

    def _parts(self) -> dict[str, float]:
        parts = (
            *PARTS,
            "fixed_cost",
            *self._optional,
            *["unserved_cost"] * bool(self.unserved_cost),
        )
        return {part: getattr(self, part) for part in parts}


def evaluate(problem: Problem, plan: Plan) -> Evaluation:
    """Work out `plan`'s expected profit by its parts, and list every constraint that it breaks.

    Loads are recomputed from the orders. A forbidden lane is a violation and is charged nothing.
    """
    sites, assigned = problem.sites, problem._assigned
    site, is_open = checked_network(problem, plan, "plan")
    items, products, horizon = problem._items, problem.products, problem.horizon
    columns = [checked_decision(problem, plan, field) for field in DECISIONS]
    totals, item_profit, violations = np.zeros(len(PARTS)), np.zeros(len(items)), list[str]()
    is_served = assigned._of_items(site >= 0)
    if products is not None:
        is_unsold = ~problem._is_sold() & (is_served | problem._has_own_sites)
        violations += unsold_orders(items, is_unsold, columns[3:])
        is_served &= problem._is_sold()
    unserved_cost = 0.0
    if isinstance(items, FixedZones):
        flows, units = deliveries(flows_of(problem, plan), assigned)
        if plan._given_flow is not None:
            violations += broken_flows(assigned, flows, units, site)
        if products is not None:
            if plan._given_product_flow is not None and not problem.split_products:
                violations += mixed_sources(problem, mixed_zones(problem, plan))
            units = items.demand * assigned._of_items(_shares(units, assigned._demand))
        if items.price is not None:
            item_profit = items.price * units * horizon
            totals[0] = item_profit.sum()
        if items.unserved_cost is not None:
            item_profit -= items.unserved_cost * np.maximum(items.demand - units, 0.0) * horizon
            unserved_cost = 0.0 - float(item_profit.sum())
        violations += broken_service(assigned, flows)
    else:
        units = _in_zones(problem, columns, is_served, totals, item_profit, violations)
        served = np.flatnonzero(site >= 0)
        sizes = problem._item_sizes(units) if problem._has_own_sites else problem._in_size(units)
        flows = Flows(served, site[served], sizes[served])
    purchase = horizon * units.reshape(problem._shape)
    purchase *= problem.unit_cost if products is None else products.unit_cost
    totals[2], own_profit = purchase.sum(), item_profit.reshape(problem._shape) - purchase
    lane, carriage = assigned.lane_cost(flows.zone, flows.site), np.zeros(len(site))
    for part, rate in ((3, sites.inbound_cost[flows.site]), (4, np.where(lane < np.inf, lane, 0))):
        amounts = rate * flows.units * horizon
        totals[part] = amounts.sum()
        carriage += np.bincount(flows.zone, amounts, len(site))
    optional: dict[str, float] = {}
    if "handling_cost" in sites._fields:
        amounts = sites.handling_cost[flows.site] * flows.units * horizon
        optional["handling_cost"] = float(amounts.sum())
        carriage += np.bincount(flows.zone, amounts, len(site))
    upstream = _NO_UPSTREAM
    if problem.plants is not None or sites._has_products:
        upstream = _upstream(problem, plan, item_flows(problem, flows, units))
        own_profit = own_profit - upstream.by_item.reshape(problem._shape)
    product_profit = None
    if problem._has_own_sites:
        product_profit = own_profit - carriage.reshape(problem._shape)
        carriage = problem._in_zones(carriage)
    elif products is not None:
        rate = _shares(carriage, problem._in_size(units))[:, None]
        product_profit = own_profit - rate * products.size * units.reshape(problem._shape)
    zone_profit = problem._in_zones(own_profit) - carriage
    load = np.bincount(flows.site, flows.units, len(sites)).astype(float)
    violations += broken_lanes(assigned, flows.zone, flows.site, is_open, lane < np.inf)
    violations += broken_sites(problem, is_open, flows, load)
    paid = {part: float(own.sum()) for part, own in paid_by_site(problem, is_open).items()}
    fixed_cost, optional = paid.pop("fixed_cost"), optional | paid | upstream.parts
    running, once = (sum(optional.get(part, 0.0) for part in own) for own in (_RUNNING, _ONCE))
    before_once = float(zone_profit.sum()) - upstream.stray - running
    profit = before_once - (fixed_cost + once)
    checked = Evaluation(
        objective=0.0 - profit if problem.minimises_cost else profit,
        profit=profit,
        **dict(zip(PARTS, totals.tolist(), strict=True)),
        fixed_cost=fixed_cost,
        zone_profit=zone_profit,
        site_load=load,
        violations=(*violations, *upstream.violations),
        unserved_cost=unserved_cost,
        distance=_distances(problem, flows) if isinstance(problem.lanes, Distance) else None,
        product_profit=product_profit,
        plant_load=upstream.plant_load,
        **optional,
    )
    checked.__dict__.update(_optional=tuple(optional), _before_once=before_once)
    return checked


class _Upstream(NamedTuple):
    """Costs that go by product and site: handling by product, and all that plants add."""

    parts: dict[str, float]
    by_item: Floats
    stray: float
    plant_load: Floats | None
    violations: list[str]


_NO_UPSTREAM = _Upstream({}, np.empty(0), 0.0, None, [])


def _upstream(problem: Problem, plan: Plan, flows: Flows) -> _Upstream:
    """`flows` are `item_flows`."""
    sites, horizon, sent = problem.sites, problem.horizon, units_sent(problem, flows)
    rate, parts, violations = np.zeros(sent.shape), {}, []
    stray, plant_load = 0.0, None
    if sites._has_products and problem.products is not None:
        is_carried = sites.handling_cost < np.inf
        rate += np.where(is_carried, sites.handling_cost, 0.0) * problem.products.size
        parts["handling_cost"] = horizon * float((rate * sent).sum())
        for at in np.flatnonzero(~is_carried[flows.site, flows.zone % sent.shape[1]]):
            violations.append(
                f"{problem._items._label(flows.zone[at])}: it is served by "
                f"{sites._label(flows.site[at])}, which does not carry it"
            )
    if problem.plants is not None:
        own = supplied(problem, plan, sent)
        rate, parts, violations = rate + own.rate, parts | own.parts, violations + own.violations
        stray, plant_load = own.stray, own.load
    amounts = horizon * flows.units * rate[flows.site, flows.zone % sent.shape[1]]
    by_item = np.bincount(flows.zone, amounts, len(problem._items)).astype(float)
    return _Upstream(parts, by_item, stray, plant_load, violations)


def _shares(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole != 0)


def _distances(problem: Problem, flows: Flows) -> Floats:
    km, count = problem._assigned._distance(flows.zone, flows.site), len(problem.zones)
    if problem._has_own_sites:
        flows = flows._replace(zone=flows.zone // problem._shape[1])
    distance = np.full(count, np.nan)
    distance[flows.zone] = km
    if problem.split or problem._has_own_sites:
        is_split = np.bincount(flows.zone, minlength=count) > 1
        zone, units = flows.zone[own := is_split[flows.zone]], flows.units[own]
        sums = np.bincount(zone, km[own] * units, count), np.bincount(zone, units, count)
        np.divide(*sums, out=distance, where=sums[1] > 0)
    return distance


def _in_zones(
    problem: Problem,
    columns: list[Floats],
    is_served: Flags,
    totals: Floats,
    zone_profit: Floats,
    violations: list[str],
) -> Floats:
    """Add what priced items earn and pay at any site. Returns the units that they order."""
    items, count, volume = problem._items, len(is_served), np.empty(len(is_served))
    for first in range(0, count, _BLOCK):
        own = slice(first, first + _BLOCK)
        zones = items if count <= _BLOCK else items._permuted(np.arange(*own.indices(count)))
        assert isinstance(zones, Zones)
        served, parts = is_served[own], np.zeros((len(PARTS), len(zones)))
        decisions = np.where(served, [column[own] for column in columns], 0.0)
        if not zones._has_both:
            violations += stray_orders(zones, decisions)
            decisions = np.where(decisions_that_exist(zones), decisions, 0.0)
        mean, sd = mean_demand(zones, *decisions[:3]), noise_sd(zones)
        violations += broken_decisions(zones, served, decisions, np.maximum(mean - SPREAD * sd, 0))
        if zones._has_limits:
            violations += broken_limits(zones, served, decisions)
        decisions, mean = _as_counted(zones, served, decisions, mean, sd)
        safety_stock = decisions[3:] - mean
        short = expected_shortage(problem.noise, sd, safety_stock)
        parts[:2] = decisions[:2] * (mean - short)
        parts[5] = zones.holding_cost * (safety_stock + short).sum(axis=0)
        parts[6] = zones.shortage_cost * short.sum(axis=0)
        parts[7] = returned_units(zones, decisions[2]) * (decisions[2] + zones.holding_cost)
        parts *= served * problem.horizon
        totals += parts.sum(axis=1)
        zone_profit[own] = parts[0] + parts[1] - parts[5:].sum(axis=0)
        volume[own] = decisions[3] + decisions[4]
    return volume


def _as_counted(
    zones: Zones, served: Flags, decisions: Floats, mean: Floats, sd: Floats
) -> tuple[Floats, Floats]:
    """The decisions and mean demand, with nothing gained by passing a limit within tolerance."""
    ceiling = zones.market_size / zones.price_sensitivity
    is_plain = zones._has_both and not zones._has_limits
    low1, high1, low2, high2 = (0.0, ceiling, 0.0, ceiling) if is_plain else price_ranges(zones)
    counted = decisions.copy()
    counted[0] = onto_limits(decisions[0], low1, high1, 2 * ceiling)
    high2 = np.minimum(high2, np.where(zones._sells()[0], counted[0], np.inf))
    counted[1] = onto_limits(decisions[1], low2, high2, 3 * ceiling)
    counted[2] = onto_limits(decisions[2], 0.0, counted[1], 4 * ceiling)
    if np.count_nonzero(counted[:3] != decisions[:3]):
        mean = mean_demand(zones, *counted[:3])
    floor = np.maximum(mean - SPREAD * sd - _FLOOR_ROUNDING * zones.market_size, 0.0)
    counted[3:] = onto_limits(decisions[3:], floor, np.inf, 4 * (zones.market_size + floor))
    return counted * served, mean
