"""Exact prices for a small plan, where Newton's method alone finds them."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Floats, Ints
from fastlra.plans.snapshot import Snapshot
from fastlra.pricing.filling import FULL, HUNT, JUMP, Served, begin_hunts, mix_sides, narrow_hunts
from fastlra.pricing.newton import ANSWER_ROWS, ANY_REFUND, PROFIT, new_block, solve_kkt
from fastlra.pricing.noise import Law
from fastlra.runtime.flow import apart, flow

_begin_hunts, _narrow_hunts, _mix_sides = apart(begin_hunts), apart(narrow_hunts), apart(mix_sides)
_solve_kkt = apart(solve_kkt)


class Model(NamedTuple):
    """What a `Pricer` and a `Valuation` hold."""

    table: Floats
    limits: Floats
    # The same, or None if there are none.
    newton_limits: Floats | None
    law: Law
    accuracy: float
    capacity: Floats


class Hunter(NamedTuple):
    """Scratch space, as in `fill_sites`."""

    served: Served
    room: Floats
    hunts: NDArray[Any]
    # The memory of `hunts`, to clear it by.
    hunt_words: Ints
    sides: Floats
    active: Ints
    asked: Ints
    costs: Floats
    answers: Floats
    block: Floats


def new_hunter(zones: int, sites: int) -> Hunter:
    (zone, site, active, asked), hunts = np.empty((4, zones), np.int64), np.empty(sites, HUNT)
    return Hunter(
        Served(zone, site, np.empty(zones), np.ones(zones)),
        np.empty(sites),
        hunts,
        np.asarray(hunts).view(np.int64),
        np.empty((2, ANSWER_ROWS, zones)),
        active,
        asked,
        np.empty(zones),
        np.empty((ANSWER_ROWS, zones)),
        new_block(),
    )


@flow
def price_plan(model: Model, hunter: Hunter, plan: Snapshot, offers: Floats) -> float:
    """Fill in the `offers` and the plan's shadow prices, and return a bound on the zones' profit.

    It is NaN where they need more than Newton's method, and nothing is then filled in.
    """
    every, room, hunts, words, sides, active, asked, costs, answers, block = hunter
    count, table, law = 0, model.table, model.law
    for zone in range(len(plan.site_of)):
        if plan.site_of[zone] >= 0:
            every.zone[count], every.site[count] = zone, plan.site_of[zone]
            every.cost[count], active[count], asked[count] = plan.cost_of[zone], count, zone
            count += 1
    for site in range(len(room)):
        room[site] = model.capacity[site] * FULL
    served, words[:] = Served(every.zone[:count], every.site, every.cost, every.size), 0
    _begin_hunts(table, served, plan.shadow, plan.bend, hunts, costs)
    while count:
        zones, limits = asked[:count], model.newton_limits
        if _solve_kkt(table, limits, law, zones, costs, ANY_REFUND, -math.inf, answers, 0, block):
            return math.nan
        count = _narrow_hunts(
            served, room, model.accuracy, answers, count, hunts, sides, active, asked, costs
        )
    jump, bound = JUMP + 2 * model.accuracy, 0.0
    if _mix_sides(table, model.limits, law, served, hunts, sides, jump, answers):
        return math.nan
    offers[:] = 0.0
    for row in range(PROFIT + 1):
        for column in range(len(served.zone)):
            offers[row, served.zone[column]] = answers[row, column]
    for site in range(len(room)):
        plan.shadow[site], bound = hunts[site].shadow, bound + hunts[site].bound
    return bound
