"""The referee: a plan's expected profit and broken rules, sharing no code with the search."""

from collections.abc import Iterator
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
from fastlra.model.plan import DECISIONS, Plan
from fastlra.model.problem import Problem
from fastlra.model.zones import FixedZones, Zones

# A limit counts as kept to this fraction of its own scale.
TOLERANCE = 1e-9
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

    `profit` is the two revenues less the seven costs. `objective` is the profit, or the total
    cost where cost is minimised. `zone_profit` is before fixed costs.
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

    @property
    def feasible(self) -> bool:
        return not self.violations


def evaluate(problem: Problem, plan: Plan) -> Evaluation:
    """Work out `plan`'s expected profit by its parts, and list every constraint that it breaks.

    Loads are recomputed from the orders. A forbidden lane is a violation and is charged nothing.
    """
    zones, sites = problem.zones, problem.sites
    site, is_open = checked_network(problem, plan, "plan")
    columns = [_column(plan, field, len(site)) for field in DECISIONS]
    lane, totals = problem.lane_cost(np.arange(len(zones)), site), np.zeros(len(PARTS))
    (zone_profit, volume), violations = np.empty((2, len(zones))), list[str]()
    for first in range(0, len(zones), _BLOCK):
        own = slice(first, first + _BLOCK)
        some = (
            zones if len(zones) <= _BLOCK else zones._permuted(np.arange(*own.indices(len(zones))))
        )
        served = site[own] >= 0
        decisions = np.where(served, [column[own] for column in columns], 0.0)
        parts, volume[own] = _in_zones(some, problem.noise, served, decisions, violations)
        parts[2] = problem.unit_cost * volume[own]
        parts[3] = sites.inbound_cost[site[own]] * volume[own]
        parts[4] = np.where(lane[own] < np.inf, lane[own], 0.0) * volume[own]
        parts *= served * problem.horizon
        zone_profit[own] = parts[0] + parts[1] - parts[2:].sum(axis=0)
        totals += parts.sum(axis=1)
    load = np.bincount(site + 1, volume, len(sites) + 1)[1:].astype(float)
    violations += _broken_assignments(problem, site, is_open, lane < np.inf)
    violations += _broken_sites(problem, is_open, load)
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
    )


def _in_zones(
    zones: Zones | FixedZones, noise: str, served: Flags, decisions: Floats, violations: list[str]
) -> tuple[Floats, Floats]:
    """The `PARTS` that do not depend on the site, for one period, and the units ordered."""
    parts = np.zeros((len(PARTS), len(zones)))
    if isinstance(zones, FixedZones):
        volume = zones.demand * served
        if zones.price is not None:
            parts[0] = zones.price * volume
        return parts, volume
    if not zones._has_both:
        violations += _stray_orders(zones, decisions)
        decisions = np.where(decisions_that_exist(zones), decisions, 0.0)
    mean, sd = mean_demand(zones, *decisions[:3]), noise_sd(zones)
    safety_stock = decisions[3:] - mean
    short = expected_shortage(noise, sd, safety_stock)
    parts[:2] = decisions[:2] * (mean - short)
    parts[5] = zones.holding_cost * (safety_stock + short).sum(axis=0)
    parts[6] = zones.shortage_cost * short.sum(axis=0)
    parts[7] = returned_units(zones, decisions[2]) * (decisions[2] + zones.holding_cost)
    violations += _broken_decisions(zones, served, decisions, np.maximum(mean - SPREAD * sd, 0))
    return parts, decisions[3] + decisions[4]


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


def _column(plan: Plan, field: str, count: int) -> Floats:
    column = as_floats(field, getattr(plan, field))
    _check_length(field, column, count, "zone")
    return column


def _stray_orders(zones: Zones, decisions: Floats) -> Iterator[str]:
    for row, zone in np.argwhere(~zones._sells() & (np.abs(decisions[3:]) > 0)):
        yield (
            f"{zones._label(zone)}: {DECISIONS[3 + row]} is {decisions[3 + row, zone]:.10g}, but "
            f"its channels are '{zones.channels[zone]}'"
        )


def _broken_decisions(
    zones: Zones, served: Flags, decisions: Floats, floor: Floats
) -> Iterator[str]:
    ceiling = zones.market_size / zones.price_sensitivity
    # The chain 0 ≤ r ≤ p2 ≤ p1 ≤ α/β, and the two stock floors, as smaller ≤ larger.
    smaller = np.array([0 * ceiling, decisions[2], decisions[1], decisions[0], *floor])
    larger = np.array([decisions[2], decisions[1], decisions[0], ceiling, *decisions[3:]])
    if not zones._has_both:
        # With one channel the chain is shorter, and each end needs a link of its own.
        has_store, has_online = zones._sells()
        larger[1:3] = np.where([has_online, has_store & has_online], larger[1:3], np.inf)
        smaller = np.vstack([smaller, 0 * ceiling, decisions[1]])
        larger = np.vstack([larger, decisions[0], np.where(has_store, np.inf, ceiling)])
    slack = larger - smaller
    slack[:4] += TOLERANCE * ceiling
    slack[4:6] += TOLERANCE * (zones.market_size + floor)
    slack[6:] += TOLERANCE * ceiling
    words = (
        "refund {1:.10g} is below 0",
        "refund {0:.10g} is above online_price {1:.10g}",
        "online_price {0:.10g} is above store_price {1:.10g}",
        "store_price {0:.10g} is above market_size / price_sensitivity, {1:.10g}",
        "store_order {1:.10g} is below the stock floor, {0:.10g}",
        "online_order {1:.10g} is below the stock floor, {0:.10g}",
        "store_price {1:.10g} is below 0",
        "online_price {0:.10g} is above market_size / price_sensitivity, {1:.10g}",
    )
    finite = np.isfinite(decisions)
    if finite.all() and not ((slack < 0) & served).any():
        return
    for row, zone in np.argwhere(~finite):
        yield f"{zones._label(zone)}: {DECISIONS[row]} is {decisions[row, zone]}"
    for row, zone in np.argwhere((slack < 0) & served):
        yield f"{zones._label(zone)}: {words[row].format(smaller[row, zone], larger[row, zone])}"


def _broken_assignments(
    problem: Problem, site: Ints, is_open: Flags, has_lane: Flags
) -> Iterator[str]:
    zones, sites, pins = problem.zones, problem.sites, problem._pins
    served = site >= 0
    for zone in (served & ~has_lane).nonzero()[0]:
        yield f"{zones._label(zone)}: the lane from {sites._label(site[zone])} is forbidden"
    for zone in (served & ~is_open[site]).nonzero()[0]:
        yield f"{zones._label(zone)}: it is served by {sites._label(site[zone])}, which is not open"
    for zone in (problem._required & ~served).nonzero()[0]:
        yield f"{zones._label(zone)}: it must be served, and is not"
    if zones.pinned_site is not None:
        for zone in (served & (pins >= 0) & (site != pins)).nonzero()[0]:
            yield (
                f"{zones._label(zone)}: it is pinned to {sites._label(pins[zone])}, but served by "
                f"{sites._label(site[zone])}"
            )


def _broken_sites(problem: Problem, is_open: Flags, load: Floats) -> Iterator[str]:
    sites = problem.sites
    for site in (load > sites.capacity * (1 + TOLERANCE)).nonzero()[0]:
        yield (
            f"{sites._label(site)}: load {load[site]:.10g} is above capacity "
            f"{sites.capacity[site]:.10g}"
        )
    # The codes are 1 for "open" and 2 for "closed".
    for site in (sites._codes == 1 + is_open).nonzero()[0]:
        yield f"{sites._label(site)}: its status is '{sites.status[site]}', and the plan differs"
    count = np.count_nonzero(is_open)
    if count < problem.min_sites:
        yield f"{count} sites are open, fewer than min_sites, {problem.min_sites}"
    if problem.max_sites is not None and count > problem.max_sites:
        yield f"{count} sites are open, more than max_sites, {problem.max_sites}"
