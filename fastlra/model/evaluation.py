"""The referee: a plan's expected profit and broken rules, sharing no code with the search."""

from dataclasses import dataclass

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.errors import InputError
from fastlra.model.checks import as_floats
from fastlra.model.demand import (
    SPREAD,
    decisions_that_exist,
    expected_shortage,
    mean_demand,
    noise_sd,
    returned_units,
)
from fastlra.model.lanes import Distance, is_sparse
from fastlra.model.plan import DECISIONS, Flows, Plan
from fastlra.model.problem import Problem
from fastlra.model.violations import (
    broken_decisions,
    broken_flows,
    broken_lanes,
    broken_limits,
    broken_service,
    broken_sites,
    stray_orders,
    unsold_orders,
)
from fastlra.model.zones import FixedZones, Zones

# Zones are taken so many at a time, which keeps the work in the processor's cache.
_BLOCK = 2**15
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


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A plan's expected money over the whole horizon, and the constraints that it breaks.

    `profit` is the two revenues less the costs. `objective` is the profit, or the total
    cost where cost is minimised. `zone_profit` is before fixed costs. `distance` is each zone's
    to its site, weighted by flow and NaN if it is unserved; or None without `Distance` lanes.
    With products, `product_profit` is `zone_profit` by zones × products.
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

    @property
    def feasible(self) -> bool:
        return not self.violations

    def _parts(self) -> dict[str, float]:
        parts = (*PARTS, "fixed_cost", *["unserved_cost"] * bool(self.unserved_cost))
        return {part: getattr(self, part) for part in parts}


def evaluate(problem: Problem, plan: Plan) -> Evaluation:
    """Work out `plan`'s expected profit by its parts, and list every constraint that it breaks.

    Loads are recomputed from the orders. A forbidden lane is a violation and is charged nothing.
    """
    zones, sites = problem.zones, problem.sites
    site, is_open = checked_network(problem, plan, "plan")
    items, products, horizon = problem._items, problem.products, problem.horizon
    columns = [_column(problem, plan, field) for field in DECISIONS]
    totals, item_profit, violations = np.zeros(len(PARTS)), np.zeros(len(items)), list[str]()
    is_served = problem._of_items(site >= 0)
    if products is not None:
        violations += unsold_orders(items, is_served & ~problem._is_sold(), columns[3:])
        is_served &= problem._is_sold()
    unserved_cost = 0.0
    if isinstance(items, FixedZones):
        flows = flows_of(problem, plan)
        units = np.bincount(flows.zone, flows.units, len(zones)).astype(float)
        if products is not None:
            units = items.demand * problem._of_items(_shares(units, problem._demand))
        if items.price is not None:
            item_profit = items.price * units * horizon
            totals[0] = item_profit.sum()
        if items.unserved_cost is not None:
            item_profit -= items.unserved_cost * np.maximum(items.demand - units, 0.0) * horizon
            unserved_cost = 0.0 - float(item_profit.sum())
        if plan._given_flow is not None:
            violations += broken_flows(problem, flows, site)
        violations += broken_service(problem, flows)
    else:
        units = _in_zones(problem, columns, is_served, totals, item_profit, violations)
        served = np.flatnonzero(site >= 0)
        flows = Flows(served, site[served], problem._in_size(units)[served])
    purchase = horizon * units.reshape(problem._shape)
    purchase *= problem.unit_cost if products is None else products.unit_cost
    totals[2], own_profit = purchase.sum(), item_profit.reshape(problem._shape) - purchase
    lane, carriage = problem.lane_cost(flows.zone, flows.site), np.zeros(len(zones))
    for part, rate in ((3, sites.inbound_cost[flows.site]), (4, np.where(lane < np.inf, lane, 0))):
        amounts = rate * flows.units * horizon
        totals[part] = amounts.sum()
        carriage += np.bincount(flows.zone, amounts, len(zones))
    zone_profit, product_profit = problem._in_zones(own_profit) - carriage, None
    if products is not None:
        rate = _shares(carriage, problem._in_size(units))[:, None]
        product_profit = own_profit - rate * products.size * units.reshape(problem._shape)
    load = np.bincount(flows.site, flows.units, len(sites)).astype(float)
    violations += broken_lanes(problem, flows.zone, flows.site, is_open, lane < np.inf)
    violations += broken_sites(problem, is_open, load)
    fixed_cost = float(sites.fixed_cost[is_open].sum())
    profit = float(zone_profit.sum()) - fixed_cost
    return Evaluation(
        objective=0.0 - profit if problem.minimises_cost else profit,
        profit=profit,
        **dict(zip(PARTS, totals.tolist(), strict=True)),
        fixed_cost=fixed_cost,
        zone_profit=zone_profit,
        site_load=load,
        violations=tuple(violations),
        unserved_cost=unserved_cost,
        distance=_distances(problem, flows) if isinstance(problem.lanes, Distance) else None,
        product_profit=product_profit,
    )


def _shares(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole != 0)


def flows_of(problem: Problem, plan: Plan) -> Flows:
    """The lanes that a plan uses, those of zones that get nothing among them."""
    zones, site, given = (
        problem.zones,
        checked_assignment(problem, plan.site_of_zone),
        plan._given_flow,
    )
    is_fixed = isinstance(zones, FixedZones)
    units = (
        problem._demand
        if is_fixed
        else problem._in_size(np.add(plan.store_order, plan.online_order))
    )
    if given is None or not is_fixed:
        served = np.flatnonzero(site >= 0)
        return Flows(served, site[served], units[served])
    from scipy.sparse import coo_array

    given, shape = (
        given if is_sparse(given) else as_floats("flow", given),
        (len(zones), len(problem.sites)),
    )
    if given.shape != shape:
        raise InputError(
            f"the plan's flow has shape {given.shape}; it must be zones × sites, {shape}"
        )
    pairs = coo_array(given, dtype=float, copy=True)
    pairs.sum_duplicates()
    pairs.eliminate_zeros()
    idle = np.flatnonzero((site >= 0) & (units == 0))
    return Flows(
        np.append(pairs.row, idle),
        np.append(pairs.col, site[idle]),
        np.append(pairs.data, units[idle]),
    )


def _distances(problem: Problem, flows: Flows) -> Floats:
    km, count = problem._distance(flows.zone, flows.site), len(problem.zones)
    distance = np.full(count, np.nan)
    distance[flows.zone] = km
    if problem.split:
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
        safety_stock = decisions[3:] - mean
        short = expected_shortage(problem.noise, sd, safety_stock)
        parts[:2] = decisions[:2] * (mean - short)
        parts[5] = zones.holding_cost * (safety_stock + short).sum(axis=0)
        parts[6] = zones.shortage_cost * short.sum(axis=0)
        parts[7] = returned_units(zones, decisions[2]) * (decisions[2] + zones.holding_cost)
        parts *= served * problem.horizon
        violations += broken_decisions(zones, served, decisions, np.maximum(mean - SPREAD * sd, 0))
        if zones._has_limits:
            violations += broken_limits(zones, served, decisions)
        totals += parts.sum(axis=1)
        zone_profit[own] = parts[0] + parts[1] - parts[5:].sum(axis=0)
        volume[own] = decisions[3] + decisions[4]
    return volume


def checked_assignment(problem: Problem, site_of_zone: object) -> Ints:
    """`site_of_zone` as indices of the problem's sites, or -1."""
    site = as_floats("site_of_zone", site_of_zone)
    _check_length("site_of_zone", site, len(problem.zones), "zone")
    known = (site >= -1) & (site < len(problem.sites)) & (site == np.floor(site))
    if not known.all():
        zone = int(np.argmin(known))
        raise InputError(
            f"site_of_zone of {problem.zones._label(zone)} is {site[zone]:g}; it must be -1 or a "
            f"site's index, below {len(problem.sites)}"
        )
    return site.astype(np.int64)


def _check_length(field: str, column: Floats, length: int, noun: str) -> None:
    if column.shape != (length,):
        raise InputError(
            f"the plan's {field} has shape {column.shape}; the problem has {length} {noun}s"
        )


def checked_network(problem: Problem, plan: Plan, argument: str) -> tuple[Ints, Flags]:
    """A plan's assignments and open sites, which must be the right size for the problem."""
    if not isinstance(plan, Plan):
        raise InputError(f"{argument} is a {type(plan).__name__}; it must be a Plan")
    site = checked_assignment(problem, plan.site_of_zone)
    is_open = as_floats("site_is_open", plan.site_is_open)
    _check_length("site_is_open", is_open, len(problem.sites), "site")
    return site, is_open != 0


def _column(problem: Problem, plan: Plan, field: str) -> Floats:
    """A decision for each item."""
    column = as_floats(field, getattr(plan, field))
    if problem.products is None:
        _check_length(field, column, len(problem.zones), "zone")
    elif column.shape != problem._shape:
        raise InputError(
            f"the plan's {field} has shape {column.shape}; the problem has zones × products, "
            f"{problem._shape}"
        )
    return column.reshape(-1)
