"""A zone's global optimum where Newton's root cannot be proven: branch and bound on its prices."""

import math

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.pricing.box import Box, Relaxed, Task, bound_box
from fastlra.pricing.limits import least_offer, ranges_at
from fastlra.pricing.newton import BOUND, PROFIT
from fastlra.pricing.noise import FLOOR, Law
from fastlra.pricing.zone import (
    Offer,
    Zone,
    best_order,
    ceiling,
    channel_profit,
    mean_demands,
    profit,
    rounding,
    zone_at,
)
from fastlra.runtime.jit import inline, inner, kernel

# Open boxes, and all boxes. A search that runs out returns the bound that it has reached.
_MOST_OPEN = 256
_MOST_BOXES = 1_000
_STORE, _ONLINE, _REFUND = range(3)
# The columns of an open box, after its six edges.
_BOUND, _AXIS, _CUT, _STORE_OVERAGE, _ONLINE_OVERAGE, _COLUMNS = range(6, 12)


def new_boxes() -> Floats:
    """Scratch space for `search_boxes`, one to a thread."""
    return np.empty((_MOST_OPEN, _COLUMNS))


@kernel
def search_boxes(
    table: Floats,
    limits: Floats,
    law: Law,
    zones: Ints,
    costs: Floats,
    rooms: Floats,
    accuracy: float,
    enough: float,
    answers: Floats,
    columns: Ints,
    boxes: Floats,
) -> None:
    """Price each of `zones` with at most its room ordered, into its column of `answers`.

    A room must hold the zone's least volume. A search ends once its bound is `enough`.
    """
    for k in range(len(zones)):
        zone = zone_at(table, zones[k], law)
        low1, high1, low2, high2 = ranges_at(limits, zones[k], zone)
        whole, least = (
            Box(low1, high1, low2, high2, 0.0, high2),
            least_offer(limits, zones[k], zone),
        )
        offer, value, bound = _search(
            zone, whole, least, costs[k], rooms[k], accuracy, enough, boxes
        )
        for row in range(PROFIT):
            answers[row, columns[k]] = offer[row]
        answers[PROFIT, columns[k]], answers[BOUND, columns[k]] = value, bound


@inline
def _search(
    zone: Zone,
    box: Box,
    offer: Offer,
    cost: float,
    room: float,
    accuracy: float,
    enough: float,
    boxes: Floats,
) -> tuple[Offer, float, float]:
    """From the `box` of all allowed prices, and an `offer` that fits."""
    top, sibling = ceiling(zone), box
    best = closed = profit(zone, cost, offer)
    # Near zero profit, accuracy is measured against a little of the market's worth.
    noise_floor = 0.02 * accuracy * zone.market_size * top + rounding(zone)
    count, overages = 0, (cost + zone.holding_cost, cost + zone.holding_cost)
    for visit in range(_MOST_BOXES):
        tolerance = accuracy * abs(best) + noise_floor
        task = Task(zone, box, cost, room, 0.1 * tolerance, max(best + tolerance, enough))
        relaxed = bound_box(task, *overages)
        if relaxed.point.value > task.enough:
            found = _feasible_offer(task, relaxed.offer)
            value = profit(zone, cost, found)
            if value > best and found.store_order + found.online_order <= room * (1 + 1e-13):
                best, offer = value, found
            _keep_open(boxes[count], task, relaxed, found, value)
            count += 1
        else:
            closed = max(closed, relaxed.point.value)
        if visit % 2:
            box = sibling
            continue
        if count == 0 or count + 1 >= _MOST_OPEN or visit + 3 > _MOST_BOXES:
            break
        highest = count - 1
        for row in range(count):
            if boxes[row, _BOUND] > boxes[highest, _BOUND]:
                highest = row
        if boxes[highest, _BOUND] <= best + accuracy * abs(best) + noise_floor:
            break
        box, sibling = _halves(boxes[highest])
        overages = boxes[highest, _STORE_OVERAGE], boxes[highest, _ONLINE_OVERAGE]
        count -= 1
        for column in range(_COLUMNS):
            boxes[highest, column] = boxes[count, column]
    for row in range(count):
        closed = max(closed, boxes[row, _BOUND])
    bound = max(closed, best) + rounding(zone)
    # Nothing sells above the ceiling, so nothing that costs as much can pay.
    return offer, best, min(bound, 0.0) if cost >= top else bound


@inner
def _feasible_offer(task: Task, relaxed: Offer) -> Offer:
    """`relaxed` with the best orders for its prices, or with its own if those need more room."""
    zone = task.zone
    p1 = min(relaxed.store_price, ceiling(zone))
    p2 = min(relaxed.online_price, p1)
    refund = min(relaxed.refund, p2)
    m1, m2 = mean_demands(zone, p1, p2, refund)
    q1 = best_order(zone, zone.store_sd, task.cost, p1, m1)
    q2 = best_order(zone, zone.online_sd, task.cost, p2, m2)
    if q1 + q2 > task.room:
        q1 = max(relaxed.store_order, m1 - FLOOR * zone.store_sd, 0.0)
        q2 = max(relaxed.online_order, m2 - FLOOR * zone.online_sd, 0.0)
    return Offer(p1, p2, refund, q1, q2)


@inner
def _keep_open(row: Floats, task: Task, relaxed: Relaxed, found: Offer, value: float) -> None:
    """Record a box and where to cut it: on the axis that the bound's error comes from."""
    zone, box = task.zone, task.box
    p1, p2, refund, q1, _ = found
    m1 = mean_demands(zone, p1, p2, refund)[0]
    store_error = relaxed.store_value - channel_profit(zone, zone.store_sd, task.cost, p1, m1, q1)
    online_width = box.online_high - box.online_low
    on_store = store_error > 0.5 * (relaxed.point.value - value)
    if task.room < math.inf:
        # With a shadow price in the bound, the error has no clear owner.
        on_store = box.store_high - box.store_low > online_width
    on_refund = relaxed.refund_jumps and box.refund_high - box.refund_low > online_width
    axis = _STORE if on_store else _REFUND if on_refund else _ONLINE
    low, high = box[2 * axis], box[2 * axis + 1]
    # A chord is exact at a cut, so cut at the best point, but not so near an edge as to stall.
    margin = 0.1 * (high - low)
    for edge in range(_BOUND):
        row[edge] = box[edge]
    row[_BOUND], row[_AXIS] = relaxed.point.value, axis
    row[_STORE_OVERAGE], row[_ONLINE_OVERAGE] = relaxed.point.x, relaxed.online_overage
    row[_CUT] = min(max(found[axis], low + margin), high - margin)


@inner
def _halves(row: Floats) -> tuple[Box, Box]:
    edge = 2 * int(row[_AXIS])
    high, row[edge + 1] = row[edge + 1], row[_CUT]
    lower = _trimmed(row)
    row[edge], row[edge + 1] = row[_CUT], high
    return lower, _trimmed(row)


@inline
def _trimmed(row: Floats) -> Box:
    """A box less the corners that break r ≤ p2 ≤ p1."""
    online_low, online_high = max(row[2], row[4]), min(row[3], row[1])
    store_low, refund_high = max(row[0], online_low), min(row[5], online_high)
    return Box(store_low, row[1], online_low, online_high, row[4], refund_high)
