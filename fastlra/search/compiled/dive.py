"""Depth-first search below one node of the tree, on a mask with a trail to undo its changes.

It returns to Python with each plan that is worth pricing, and every few milliseconds.
"""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from fastlra.arrays import Flags, Floats, Ints, Record, record
from fastlra.bounds.fixing import Probes, probe_lanes, probe_sites
from fastlra.bounds.subgradient import ROUNDING, Dual, Rule
from fastlra.bounds.subproblems import Precision, set_worth, solve_sites
from fastlra.heuristics.zones.perturbation import Effort
from fastlra.lanes.masks import narrow, starts
from fastlra.lanes.network import Network
from fastlra.pricing.curves import Curves
from fastlra.runtime.flow import apart, flow
from fastlra.runtime.jit import inline, kernel
from fastlra.search.choosing import SITE_DOUBT, YES, Average, most_doubtful, write_sides
from fastlra.search.compiled.steps import Repairer, Stepper, is_new, repair, restart, take_steps
from fastlra.search.formulas import PROBE_STEPS, WORK_PER_CALL, WORK_PER_VISIT, work_of_step

# What is to be done next with the node in hand.
BOUND, SPLIT, LEAVE = range(3)
# Why a dive has returned. After `PAUSED` it would go deeper, and after `SPENT` it has backed up.
FINISHED, PAUSED, SPENT, FOUND_PLAN, AT_LEAF = range(5)

# `bound` is that of the node in hand, and `discarded` the highest that has been set aside.
BOOK = record("bound discarded plan_value", "stage depth trail_length steps work")


class Waiting(NamedTuple):
    """A row for each side that is yet to be searched, with its parent's multipliers."""

    bound: Floats
    trail_length: Ints
    flags: Ints
    multiplier: Floats
    shadow: Floats


class Dive(NamedTuple):
    book: NDArray[Any]
    mask: Flags
    # The flags that have been cleared, in order.
    trail: Ints
    waiting: Waiting
    # The node in hand, and each of its lanes' place in the network that the dive began with.
    branch: Network
    place: Ints
    probes: Probes
    sides: Ints
    # The bids that auctions have looked at.
    visits: Ints


class Terms(NamedTuple):
    cutoff: float
    root_bound: float
    precision: Precision
    rule: Rule
    factor: float
    promising: float
    batch: int
    effort: Effort
    # A plan is worth pricing if local search values it at this or more.
    least_value: float
    # The limits on steps and on work, and the work after which it no longer backs up.
    steps: int
    work: int
    backing_work: int


@inline
def _clear(dive: Dive, flag: int) -> None:
    if dive.mask[flag]:
        book = dive.book[0]
        dive.mask[flag], dive.trail[book.trail_length] = False, flag
        book.trail_length += 1


@inline
def _rule_out(dive: Dive, flag: int, bound: float, cutoff: float) -> bool:
    if bound <= cutoff:
        dive.book[0].discarded = max(dive.book[0].discarded, bound)
        _clear(dive, flag)
    return bound <= cutoff


@kernel
def _fix(dive: Dive, dual: Dual, total: float, base: float, cutoff: float) -> None:
    """Clear what the probes rule out. The averages become shares, with flows by their `place`."""
    branch, probes = dive.branch, dive.probes
    (to_close, to_leave, to_use), mass = starts(branch), dual.state[0].mass
    for site in range(len(branch.status)):
        probes.if_open[site] += base
        probes.if_closed[site] += base
        _rule_out(dive, site, probes.if_open[site], cutoff)
        _rule_out(dive, to_close + site, probes.if_closed[site], cutoff)
        dual.openness[site] /= mass
    for zone in range(len(branch.required)):
        if not branch.required[zone]:
            _rule_out(dive, to_leave + zone, total + base - dual.centre[zone], cutoff)
    kept = 0
    for site in range(len(branch.status)):
        for lane in range(branch.lanes.start[site], branch.lanes.start[site + 1]):
            is_out = _rule_out(dive, to_use + dive.place[lane], probes.if_used[lane] + base, cutoff)
            if dive.mask[site] and not is_out:
                dual.flow[kept], kept = dual.flow[lane] / mass, kept + 1


@kernel
def _take_side(dive: Dive, trail_length: int, flags: Ints) -> None:
    """Undo the trail back to this length, and then clear these flags."""
    book = dive.book[0]
    while book.trail_length > trail_length:
        book.trail_length -= 1
        dive.mask[dive.trail[book.trail_length]] = True
    for flag in flags:
        if flag < 0:
            break
        _clear(dive, flag)


_narrow, _most_doubtful, _write_sides = apart(narrow), apart(most_doubtful), apart(write_sides)
_set_worth, _solve_sites = apart(set_worth), apart(solve_sites)
_probe_sites, _probe_lanes = apart(probe_sites), apart(probe_lanes)
_fix_apart, take_side = apart(_fix), apart(_take_side)


@kernel
def advance(
    dive: Dive, network: Network, curves: Curves, stepper: Stepper, repairer: Repairer, terms: Terms
) -> int:
    """Go on from the book's stage, and return why it has stopped."""
    book, totals = dive.book[0], repairer.assignment.totals[0]
    while True:
        if book.stage == BOUND and book.bound > terms.cutoff:
            is_spent = book.steps >= terms.steps or book.work >= terms.work
            if is_spent or book.depth == len(dive.waiting.bound):
                return PAUSED
            if _narrow(network, dive.mask, dive.branch, dive.place):
                _bound(dive, curves, stepper, terms)
            else:
                book.bound = -math.inf
            book.stage = SPLIT
            if book.bound > terms.cutoff:
                before = totals.work
                book.plan_value = repair(repairer, dive.branch, stepper.dual, terms.effort)
                book.work += totals.work - before
                if book.plan_value > terms.least_value and is_new(repairer):
                    return FOUND_PLAN
        if book.stage == SPLIT and book.bound > terms.cutoff:
            book.stage = LEAVE
            _probe(dive, curves, stepper, terms)
            if _narrow(network, dive.mask, dive.branch, dive.place):
                if not _split(dive, stepper, repairer.volume):
                    return AT_LEAF
                book.stage = BOUND
                continue
        elif book.stage != LEAVE:
            book.discarded = max(book.discarded, book.bound)
        if book.depth == 0:
            return FINISHED
        back_up(dive, stepper.dual.centre, stepper.dual.shadow)
        if book.work >= terms.backing_work:
            return SPENT


@flow
def _spend(dive: Dive, steps: int) -> None:
    branch = dive.branch
    work = work_of_step(int(branch.lanes.start[-1]), len(branch.required), len(branch.status))
    dive.book[0].work += steps * work + WORK_PER_VISIT * dive.visits[0]
    dive.visits[0] = 0


@flow
def _bound(dive: Dive, curves: Curves, stepper: Stepper, terms: Terms) -> None:
    """Batches of steps while they pay, as `NodeSolver` takes them on a small node."""
    book: Record = dive.book[0]
    state, cutoff = stepper.dual.state[0], terms.cutoff
    restart(stepper, dive.branch.floor, terms.factor)
    target = cutoff - 0.5 * max(book.bound - cutoff, 0.2 * (terms.root_bound - cutoff))
    while True:
        steps = int(min(terms.batch, terms.steps - book.steps))
        book.steps += take_steps(
            stepper, dive.branch, curves, terms.precision, terms.rule, target, cutoff, steps
        )
        gain, book.bound = book.bound - state.bound, min(book.bound, state.bound)
        if book.bound <= cutoff or gain <= terms.promising * (book.bound - cutoff):
            break
    book.work += WORK_PER_CALL
    _spend(dive, int(state.iterations))


@flow
def _probe(dive: Dive, curves: Curves, stepper: Stepper, terms: Terms) -> None:
    """Reduced-cost fixing, as `bounds.fixing.probe` does it where no row is dualised."""
    (relaxed, dual, bids, sack, master), branch = stepper, dive.branch
    zones, sites, tolerance = len(dual.centre), len(dual.shadow), terms.precision.tolerance
    base, size = 0.0, 0.0
    for zone in range(zones):
        relaxed.multiplier[zone] = dual.centre[zone]
        base, size = base + dual.centre[zone], size + abs(dual.centre[zone])
    for site in range(sites):
        relaxed.shadow[site] = dual.shadow[site]
        size += abs(branch.fixed_cost[site]) if dual.openness[site] > 0 else 0.0
    # More than the rounding of every sum and difference that goes into these bounds.
    base += (4 * ROUNDING + zones * 2.0**-52) * size
    precision = Precision(tolerance, max(1.01 * (dual.state[0].bound - terms.cutoff), tolerance))
    _set_worth(curves, relaxed, 0, zones)
    _solve_sites(branch, curves, relaxed, bids, sack, None, None, precision, 0, sites)
    value, cutoff, probes = relaxed.value, terms.cutoff - base, dive.probes
    total = _probe_sites(
        branch, value, relaxed.opens, relaxed.threshold, master, tolerance, cutoff, probes
    )
    _probe_lanes(branch, curves, relaxed, bids, sack, None, tolerance, cutoff, probes)
    _fix_apart(dive, dual, total, base, terms.cutoff)
    _spend(dive, PROBE_STEPS)


@flow
def _split(dive: Dive, stepper: Stepper, volume: Floats) -> bool:
    """Take the likelier side of a branch, and let the other wait. False if all is decided."""
    book, dual, waiting, probes = dive.book[0], stepper.dual, dive.waiting, dive.probes
    average = Average(dual.openness, dual.flow, volume, SITE_DOUBT)
    site, lane, first = _most_doubtful(dive.branch, average)
    if site < 0:
        return False
    _write_sides(dive.branch, site, lane, True, dive.place, dive.sides)
    at, later = book.depth, book.bound
    if lane < 0:
        if_open, if_closed = min(later, probes.if_open[site]), min(later, probes.if_closed[site])
        book.bound, later = (if_open, if_closed) if first == YES else (if_closed, if_open)
    waiting.bound[at], waiting.trail_length[at], book.depth = later, book.trail_length, at + 1
    for column in range(dive.sides.shape[1]):
        waiting.flags[at, column] = dive.sides[1 - first, column]
    _copy(dual.centre, waiting.multiplier[at])
    _copy(dual.shadow, waiting.shadow[at])
    take_side(dive, book.trail_length, dive.sides[first])
    return True


@flow
def back_up(dive: Dive, multiplier: Floats, shadow: Floats) -> None:
    """Make the last side that waits the node in hand."""
    book, waiting = dive.book[0], dive.waiting
    at = book.depth = book.depth - 1
    book.bound, book.stage = waiting.bound[at], BOUND
    take_side(dive, waiting.trail_length[at], waiting.flags[at])
    _copy(waiting.multiplier[at], multiplier)
    _copy(waiting.shadow[at], shadow)


@flow
def _copy(source: Floats, target: Floats) -> None:
    for at in range(len(source)):
        target[at] = source[at]
