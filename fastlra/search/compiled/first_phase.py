"""The first phase on a small network of priced zones: lanes, multipliers, steps and plans.

Each call takes one batch of steps and looks for a plan after it, so Python hears of every batch.
"""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from fastlra.arrays import Floats, Ints, record
from fastlra.bounds.clearing import trade
from fastlra.bounds.multipliers import LIGHTEST
from fastlra.bounds.subgradient import Rule
from fastlra.bounds.subproblems import Precision
from fastlra.heuristics.zones.assignment import fit_parabolas, load_plan
from fastlra.heuristics.zones.perturbation import Effort
from fastlra.lanes.listing import Listing, Wanted, scan_zones
from fastlra.lanes.network import Lanes, Network, transpose
from fastlra.lanes.scan import Row
from fastlra.lanes.site_limits import CLOSED, FREE
from fastlra.lanes.store import Store
from fastlra.plans.snapshot import Snapshot
from fastlra.plans.valuation import keeps_rules, turnover_of
from fastlra.pricing.curves import STEP, Curves, look_up_all
from fastlra.pricing.newton import PROFIT
from fastlra.runtime.flow import apart, flow
from fastlra.runtime.jit import kernel
from fastlra.search.compiled.pricing import Hunter, Model, price_plan
from fastlra.search.compiled.steps import Repairer, Stepper, is_new, repair, restart, take_steps
from fastlra.search.formulas import (
    Shares,
    goal_for,
    least_gain,
    site_tolerance,
    sites_in_play,
    work_of_step,
)

_trade, _scan_zones, _transpose = apart(trade), apart(scan_zones), apart(transpose)
_look_up_all, _fit_parabolas = apart(look_up_all), apart(fit_parabolas)
_load_plan, _keeps_rules, _turnover_of = apart(load_plan), apart(keeps_rules), apart(turnover_of)

# Where the multipliers come from: the last batch, a market, or the zones' `cost` in the desk.
AS_THEY_ARE, FROM_MARKET, FROM_COSTS = range(3)
# What came of a call. With `HAS_CITY`, some zone would overfill a site, and no step was taken.
NO_PLAN, PRICED, UNPRICED, HAS_CITY = range(4)

# `value` is the best plan's. The next three are those of the plan that was last priced.
# `terms` is the sum of the first multipliers.
BOOK = record("value plan_value plan_bound turnover terms", "steps")


class Desk(NamedTuple):
    """All the arrays, which serve any problem of one size."""

    book: NDArray[Any]
    stepper: Stepper
    repairer: Repairer
    hunter: Hunter
    best: Snapshot
    offers: Floats
    wanted: Wanted
    no_lanes: Lanes
    row: Row
    # By site: the market's prices with the site's own costs, and the least that they may be.
    charge: Floats
    least_charge: Floats
    # By zone: its cost with a shadow price, and scratch space.
    cost: Floats
    rest: Floats
    market_steps: Floats
    no_tickets: Ints


class Terms(NamedTuple):
    start: int
    steps: int
    # Whether the plan in the desk is a warm start, which is priced in place of a search for one.
    has_plan: bool
    rule: Rule
    factor: float
    # The gap that is allowed, as a share of a plan's value.
    allowed_share: float
    shares: Shares
    # Local search's work for each step, its descent's in steps, and the error in its values.
    work_share: float
    descent_steps: int
    model_error: float
    market_steps: Floats


@kernel
def advance(
    desk: Desk, network: Network, store: Store, curves: Curves, model: Model, terms: Terms
) -> int:
    """`network` has the desk's own arrays for its lanes."""
    book, repairer, dual = desk.book[0], desk.repairer, desk.stepper.dual
    book.steps, event = 0, NO_PLAN
    if terms.start != AS_THEY_ARE:
        _list_lanes(desk, network, store, curves, terms)
        if not _start(desk, network, curves, terms):
            return HAS_CITY
    if terms.has_plan:
        event = _price(desk, network, curves, model)
    size, cutoff, in_play = book.terms, -math.inf, len(network.status)
    if book.value > -math.inf:
        size, opened = abs(book.value), 0
        for is_open in desk.best.is_open:
            opened += int(is_open)
        cutoff, in_play = book.value + terms.allowed_share * size, sites_in_play(opened, in_play)
    gap, allowed = dual.state[0].bound - book.value, terms.allowed_share * size
    tolerance = site_tolerance(terms.shares, allowed, gap, size, book.terms, in_play)
    precision = Precision(tolerance, tolerance)
    book.steps = take_steps(
        desk.stepper, network, curves, precision, terms.rule, book.value, cutoff, terms.steps
    )
    if terms.has_plan or dual.state[0].bound <= cutoff:
        return event
    effort, least_value = _refit(desk, network, curves, terms)
    if repair(repairer, network, dual, effort) > least_value and is_new(repairer):
        return _price(desk, network, curves, model)
    return NO_PLAN


@flow
def _list_lanes(desk: Desk, network: Network, store: Store, curves: Curves, terms: Terms) -> None:
    """All of them, by zone and by site. With a market, each zone's `cost` is its lowest there."""
    zones, charge, repairer = len(desk.cost), desk.charge, desk.repairer
    for site in range(len(charge)):
        charge[site] = desk.least_charge[site]
    if terms.start == FROM_MARKET:
        scale = 0.0
        for zone in range(zones):
            scale += curves.axis[zone, STEP] * curves.values.shape[1] / zones
        steps = desk.market_steps[: len(terms.market_steps)]
        for at in range(len(steps)):
            steps[at] = scale * terms.market_steps[at]
        _trade(
            store, curves, network.required, desk.least_charge, steps, zones,
            desk.no_tickets, repairer.rng, desk.row, charge,
        )  # fmt: skip
        for site in range(len(charge)):
            is_closed = network.status[site] == CLOSED
            desk.stepper.dual.shadow[site] = (
                0.0 if is_closed else charge[site] - store.site_cost[site]
            )
    (start, sites, costs), matrix = repairer.zone_lanes
    lowest = desk.cost if terms.start == FROM_MARKET else desk.hunter.costs
    listing = Listing(repairer.zone_lanes.by_zone, lowest, desk.rest, False)
    count = _scan_zones(store, desk.wanted, charge, desk.no_lanes, desk.row, listing, 0, zones)
    matrix[:], network.lanes.start[:] = math.inf, 0
    for zone in range(zones):
        start[zone + 1] += start[zone]
        for lane in range(start[zone], start[zone + 1]):
            matrix[zone, sites[lane]] = costs[lane]
    _transpose(Lanes(start, sites[:count], costs[:count]), network.lanes)


@flow
def _start(desk: Desk, network: Network, curves: Curves, terms: Terms) -> bool:
    """Each zone's multiplier is what it earns at its `cost`. False if one would overfill a site."""
    dual, volume, sites = desk.stepper.dual, desk.repairer.volume, desk.repairer.assignment.sites
    _look_up_all(curves, desk.cost, dual.centre, volume)
    total, largest, smallest, size = 0.0, 0.0, math.inf, 0.0
    for zone in range(len(volume)):
        total, largest = total + volume[zone], max(largest, volume[zone])
    lightest = LIGHTEST * total / len(volume) if total > 0 else 1.0
    for zone in range(len(volume)):
        dual.weight[zone] = volume[zone] = max(volume[zone], lightest)
        size += max(dual.centre[zone], 0.0)
    for at in range(len(sites)):
        site, smallest = sites[at], min(smallest, network.capacity[at])
        site.is_free = network.status[at] == FREE
        site.capacity, site.fixed_cost = network.capacity[at], network.fixed_cost[at]
    desk.book[0].terms = size
    restart(desk.stepper, network.floor, terms.factor)
    return terms.start == FROM_COSTS or largest <= smallest


@flow
def _refit(desk: Desk, network: Network, curves: Curves, terms: Terms) -> tuple[Effort, float]:
    """Fit local search to the multipliers. Returns its effort, and the value that it must pass."""
    book, dual, assignment = desk.book[0], desk.stepper.dual, desk.repairer.assignment
    bound, zones, sites = dual.state[0].bound, len(dual.centre), len(dual.shadow)
    allowed, least_value = terms.allowed_share * abs(bound), -math.inf
    _fit_parabolas(curves, dual.centre, assignment.zones)
    for at in range(sites):
        site = assignment.sites[at]
        site.appeal, site.base_penalty = dual.value[at], dual.shadow[at]
    assignment.totals[0].least_gain = least_gain(
        terms.shares, allowed, book.terms + abs(bound), zones
    )
    if book.value > -math.inf:
        least_value = _load_plan(assignment, desk.best)
        least_value -= terms.model_error * abs(least_value)
    step = work_of_step(int(network.lanes.start[-1]), zones, sites)
    work = int(terms.work_share * terms.steps * step)
    return Effort(work, terms.descent_steps * step, 0.0, goal_for(bound, allowed)), least_value


@flow
def _price(desk: Desk, network: Network, curves: Curves, model: Model) -> int:
    """As `Valuation.settle`, for the repairer's plan. A better one becomes the desk's best."""
    book, plan, best, load = desk.book[0], desk.repairer.plan, desk.best, desk.hunter.room
    load[:] = 0.0
    if not _keeps_rules(network, curves.axis, plan, load):
        return NO_PLAN
    bound = price_plan(model, desk.hunter, plan, desk.offers)
    if math.isnan(bound):
        return UNPRICED
    profit, fixed, paid = 0.0, 0.0, 0.0
    for zone in range(len(plan.site_of)):
        profit += desk.offers[PROFIT, zone]
    for site in range(len(load)):
        if plan.is_open[site]:
            fixed, paid = fixed + network.fixed_cost[site], paid + abs(network.fixed_cost[site])
    book.plan_value, book.plan_bound = profit - fixed, bound - fixed
    book.turnover = _turnover_of(desk.offers, plan.cost_of) + paid
    if book.plan_value > book.value:
        book.value = book.plan_value
        for zone in range(len(plan.site_of)):
            best.site_of[zone], best.cost_of[zone] = plan.site_of[zone], plan.cost_of[zone]
        for site in range(len(load)):
            best.is_open[site] = plan.is_open[site]
    return PRICED
