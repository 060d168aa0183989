"""Where the search of several periods begins: each as it would alone, or as its leader does."""

import math

import numpy as np

from fastlra.arrays import Floats
from fastlra.bounds.candidates import CandidateLists
from fastlra.bounds.chain_lists import ChainLists
from fastlra.bounds.multipliers import at_costs, new_metric, on_curves
from fastlra.bounds.relaxation import Metric, Point
from fastlra.bounds.rows import rows_of
from fastlra.lanes.network import Network
from fastlra.model.access import naming_period
from fastlra.plans.snapshot import Snapshot
from fastlra.plans.valuation import Valuation
from fastlra.pricing.curves import break_evens
from fastlra.rng import new_rng
from fastlra.search.cold import choose_start, first_point
from fastlra.search.infeasible import check_reach
from fastlra.search.parameters import PERIODS, START
from fastlra.search.periods.lists import StackLists
from fastlra.search.periods.parts import Part
from fastlra.search.periods.stack import Stack
from fastlra.search.plants.location import Search
from fastlra.search.plants.start import Outset, open_chain
from fastlra.search.start import follow, offer_first_bound
from fastlra.search.state import SearchState, Start
from fastlra.search.tracker import Tracker


def begin_periods(
    stack: Stack, tracker: Tracker, seed: int, search: Search
) -> tuple[SearchState, StackLists, list[Snapshot | None]]:
    """Also returns the plan that each stage's multipliers came from, if they did."""
    parts, members, curves = stack.parts, stack.layout.members, stack.curves()
    required = np.concatenate([part.instance.required for part in parts])
    offer_first_bound(tracker, required, curves, stack.schedule.cost)
    own = [part for part in parts if not _may_borrow(part, stack.like.get(part))]
    found = stack.by_period.each(lambda at: _outset(stack, own[at], seed, search), len(own))
    of_part = dict(zip(own, found, strict=True))
    outsets = [
        of_part.get(part) or _borrowed(stack, part, of_part[stack.like[part]], seed)
        for part in parts
    ]
    starts, pace = [one.start for one in outsets], [member.pace for member in members]
    volume = np.concatenate([start.volume for start in starts])
    weight = np.concatenate(
        [one * start.metric.weight for one, start in zip(pace, starts, strict=True)]
    )

    def joined(values: list[Floats]) -> Floats:
        return np.concatenate([one * own for one, own in zip(stack.weight, values, strict=True)])

    row_price = np.zeros(stack.layout.first_cut)
    for at, start in enumerate(starts):
        own_rows = stack.layout.own_rows(at)[: len(start.point.row_price)]
        row_price[own_rows] = start.point.row_price * stack.weight[at]
    point = Point(
        joined([one.point.multiplier for one in starts]),
        joined([one.point.shadow for one in starts]),
        row_price,
    )
    metric = Metric(
        weight,
        joined([start.metric.baseline for start in starts]),
        float(stack.weight.dot([start.metric.least_money_scale for start in starts])),
        max(one * start.metric.most_weight for one, start in zip(pace, starts, strict=True)),
    )
    lists = StackLists(stack, [one.lists for one in outsets])
    network = lists.around(stack.unlisted(), [one.old_lanes for one in outsets], point)
    _check_reach(stack, network)
    plans = [one.plan for one in outsets[: stack.stages]]
    opened = np.mean([plan.is_open.sum() if plan else stack.width for plan in plans])
    rows = rows_of(
        stack.layout, PERIODS.link_weight * weight.sum() / (stack.stages * max(opened, 1))
    )
    valuation = Valuation(curves, network.capacity, None, np.arange(len(volume)))
    start = Start(point, volume, metric, starts[0].factor)
    state = SearchState(
        network, None, valuation, start, tracker.allowance, new_rng(seed), stack.workers, rows
    )
    state.solves_losers, state.adapts_steps = False, parts[0].instance.has_spare_sites
    state.implied, state.looseness = stack.implied, math.sqrt(len(parts))
    follow(state, tracker)
    return state, lists, plans


def _outset(stack: Stack, part: Part, seed: int, search: Search) -> Outset:
    valuation, rng, plans, count = part.valuation, new_rng(seed), list[Snapshot](), len(stack.parts)
    with naming_period(stack.periods, part.periods[0]):
        if part.chain is not None:
            return open_chain(part.chain, valuation, rng, search, seed, count)
        lists = CandidateLists(part.instance, valuation.curves.is_elastic, seed, count)
        choose_start(part.instance, valuation.curves, lists)
        terms = part.instance, valuation, lists, rng
        network, listing, start = first_point(*terms, lambda plan, *_: plans.append(plan))
        check_reach(part.instance, listing.by_zone)
    return Outset(lists, network, network.lanes, start, plans[0] if plans else None)


def _may_borrow(part: Part, leader: Part | None) -> bool:
    if leader is None or not np.array_equal(part.instance.required, leader.instance.required):
        return False
    # A zone that orders nothing has no cost at which it breaks even.
    has_volume = leader.valuation.curves.is_elastic or (leader.instance.least > 0) | (
        part.instance.least == 0
    )
    return bool(np.all(has_volume)) and (part.chain is None or len(part.chain.markets.volume) > 0)


def _borrowed(stack: Stack, part: Part, theirs: Outset, seed: int) -> Outset:
    """Each zone breaks even at the cost at which it does in the leader's period."""
    leader, instance, curves, start = (
        stack.like[part],
        part.instance,
        part.valuation.curves,
        theirs.start,
    )
    instance.has_spare_sites = leader.instance.has_spare_sites
    costs = on_curves(curves, break_evens(leader.valuation.curves, start.point.multiplier))
    multiplier, volume = at_costs(curves, costs, START.lightest_zone)
    lists: CandidateLists | ChainLists
    lists, row_price = (
        CandidateLists(instance, curves.is_elastic, seed, len(stack.parts)),
        np.empty(0),
    )
    if part.chain is not None and leader.chain is not None:
        # Markets differ from period to period, so each takes the prices of one of its zones.
        ours, known = part.chain.markets, leader.chain.markets
        twin, has_both = (
            np.zeros(len(ours.volume), np.int64),
            (np.diff(ours.mix.start) > 0) & (np.diff(known.mix.start) > 0),
        )
        if np.array_equal(ours.mix.start, known.mix.start):
            twin[ours.mix.product] = known.mix.product
        else:
            twin[ours.mix.product[ours.mix.start[:-1][has_both]]] = known.mix.product[
                known.mix.start[:-1][has_both]
            ]
        charge = start.point.row_price[int(leader.instance.has_service) :].reshape(known.cost.shape)
        lists, row_price = (
            ChainLists(part.chain, lists),
            np.append(np.zeros(int(instance.has_service)), charge[:, twin]),
        )
    metric = new_metric(curves, instance.counts_costs, volume, start.metric.least_money_scale)
    own = Start(Point(multiplier, start.point.shadow, row_price), volume, metric, start.factor)
    return theirs._replace(lists=lists, start=own, plan=None)


def _check_reach(stack: Stack, network: Network) -> None:
    is_stranded = network.required & (
        np.bincount(network.lanes.other, minlength=len(network.required)) == 0
    )
    for part, own in zip(stack.parts, stack.layout.members, strict=True):
        if is_stranded[own.zones].any():
            lanes = own.own_lanes(network.lanes).transposed(len(part.instance.least))
            with naming_period(stack.periods, part.periods[0]):
                check_reach(part.instance, lanes)
