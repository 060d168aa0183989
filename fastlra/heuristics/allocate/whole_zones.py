"""Give each zone one site, where flows have shared some between several."""

import math

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.heuristics.allocate.paths import Transport
from fastlra.heuristics.allocate.transport import WORK_PER_CALL, Model
from fastlra.rng import Rng, below, uniform
from fastlra.runtime.jit import inline, inner, kernel

# A split zone with this share of a site's load gets its site first, and the others flow around it.
_LARGE, _DIVES = 0.002, 6
# With more than so many zones to a site, its limits are narrowed in up to so many rounds.
_MANY_ZONES, _ROUNDS = 12, 20
# Zones are swapped at sites that have no more lanes than this.
_FEW_LANES = 400
# Work for each lane of a small problem.
_WORK_PER_LANE = 2_500


def whole_lanes(model: Model, flow: Floats, accuracy: float, rng: Rng) -> Ints | None:
    """Each zone's lane, in a plan that keeps the rules; None if none is found."""
    net, volume = model.net, model.demands.volume
    zone, base = net.lanes["zone"], net.lanes["own_cost"].copy()
    is_large = volume * max(len(model.sites), 1) > _LARGE * volume.sum()
    lane_of, prices, far_price = _most_used(net, flow), model.prices, model.far_price
    # Fixing the large zones first only works if there are small ones to fill in around them.
    has_small = is_large.mean() < 0.5
    for _ in range(_DIVES * has_small):
        is_split = is_large & (flow[lane_of] < volume * (1 - 1e-9))
        if not is_split.any():
            break
        is_barred = is_split[zone] & (net.lanes["site"] <= len(model.sites))
        is_barred[lane_of] = False
        net.lanes["own_cost"][is_barred] = 2 * net.totals["big"].item()
        flow = model.solve(model.outside_price, accuracy)
        if not model.fits(flow):
            break
        lane_of, prices, far_price = _most_used(net, flow), model.prices, model.far_price
    net.lanes["own_cost"] = base
    found = _searched(model, lane_of.copy(), prices, far_price, rng)
    if found is None and len(volume) > _MANY_ZONES * len(model.sites):
        safe = _with_margins(model, lane_of, is_large & has_small, accuracy)
        return _searched(model, safe, prices, far_price, rng)
    return found


def _with_margins(model: Model, lane_of: Ints, is_fixed: Flags, accuracy: float) -> Ints:
    """Round the flows again and again, within narrower limits where rounding broke one.

    Where nearly all sites are at a limit, an excess must pass through several, as only flows can.
    A split zone that is too large for a margin keeps its site from then on.
    """
    net, volume = model.net, model.demands.volume
    lanes, sites, budget = net.lanes, net.sites[:-1], model.budget
    base, low, high = lanes["own_cost"].copy(), sites["min_load"].copy(), sites["capacity"].copy()
    step, (under, over), far = np.median(volume), np.zeros((2, len(sites))), 0.0
    is_new = is_fixed
    for _ in range(_ROUNDS):
        is_barred = is_fixed[lanes["zone"]] & (lanes["site"] < len(sites))
        is_barred[lane_of] = False
        lanes["own_cost"] = np.where(is_barred, 2 * net.totals["big"].item(), base)
        under, over = np.minimum([under, over], (high - low) / 2)
        sites["min_load"], sites["capacity"], model.budget = low + under, high - over, budget - far
        flow = model.solve(model.outside_price, accuracy)
        if not model.fits(flow):
            # The narrowed problem is infeasible, so halve the margins and free the last zones.
            under, over, far, step = under / 2, over / 2, far / 2, step / 2
            is_fixed = is_fixed & ~is_new
            continue
        lane_of = _most_used(net, flow)
        load = np.bincount(lanes["site"][lane_of], volume, len(sites))[: len(sites)]
        excess = volume.dot(lanes["far"][lane_of]) - budget
        if ((low <= load) & (load <= high)).all() and excess <= 0:
            break
        is_new = (flow[lane_of] < volume * (1 - 1e-9)) & (volume > step)
        under, over = under + step * (load < low), over + step * (load > high)
        is_fixed, far = is_fixed | is_new, far + step * (excess > 0)
    lanes["own_cost"], sites["min_load"], sites["capacity"], model.budget = base, low, high, budget
    return lane_of


def _searched(
    model: Model, lane_of: Ints, prices: Floats, far_price: float, rng: Rng
) -> Ints | None:
    net, volume, base = model.net, model.demands.volume, model.net.lanes["own_cost"]
    least = 1e-3 * float(base[lane_of].dot(volume)) / volume.sum() or model.span
    # The sites' penalties, and then that on far volume, which has the place of the last site.
    floor = 1.02 * np.abs([*prices, min(net.sites["price"][-2], model.span), far_price]) + least
    penalty, best, record = floor.copy(), lane_of.copy(), math.inf
    scratch, work = (
        np.full(len(net.sites), -1),
        _WORK_PER_LANE * min(len(base), 5_000) + 1_500 * len(base),
    )
    for left in range(work, 0, -WORK_PER_CALL):
        model.workers.check()
        terms = model.budget, min(left, WORK_PER_CALL), record
        record = _reassign(net, lane_of, floor, penalty, *terms, rng, scratch, best)
    return best if record < math.inf else None


def _most_used(net: Transport, flow: Floats) -> Ints:
    """Each zone's lane with the most flow. Fitting nowhere comes after any lane."""
    used = np.flatnonzero(flow > 0)
    used = used[
        np.argsort(flow[used] * (net.lanes["site"][used] < len(net.sites) - 1), kind="stable")
    ]
    lane_of = np.empty(len(net.volume), dtype=np.int64)
    lane_of[net.lanes["zone"][used]] = used
    return lane_of


@inline
def _outside(net: Transport, index: int, change: float) -> float:
    """How far a site's load would be from its limits."""
    site = net.sites[index]
    load = site.load + change
    return max(max(load - site.capacity, site.min_load - load) - net.totals[0].slack, 0.0)


@inner
def _gain(
    net: Transport, penalty: Floats, budget: float, off: int, on: int, back: int, forth: int
) -> float:
    """The gain if one goes `off` one lane and `on` another, and a second from `back` to `forth`."""
    lanes, far = net.lanes, net.totals[0].far
    moved = net.volume[lanes[off].zone]
    gain, farther = (
        moved * (lanes[off].own_cost - lanes[on].own_cost),
        moved * (lanes[on].far - lanes[off].far),
    )
    if back >= 0:
        other = net.volume[lanes[back].zone]
        gain += other * (lanes[back].own_cost - lanes[forth].own_cost)
        farther, moved = farther + other * (lanes[forth].far - lanes[back].far), moved - other
    here, there = lanes[off].site, lanes[on].site
    if here == len(net.sites) - 1:
        return 1e300 / (
            1 + lanes[on].own_cost + penalty[there] * _outside(net, there, moved) / moved
        )
    gain -= penalty[here] * (_outside(net, here, -moved) - _outside(net, here, 0.0))
    gain -= penalty[there] * (_outside(net, there, moved) - _outside(net, there, 0.0))
    return gain - penalty[-1] * (max(far + farther - budget, 0.0) - max(far - budget, 0.0))


@inner
def _move(net: Transport, lane_of: Ints, on: int) -> None:
    new, totals = net.lanes[on], net.totals[0]
    old, volume = net.lanes[lane_of[new.zone]], net.volume[new.zone]
    net.sites[old.site].load -= volume
    net.sites[new.site].load += volume
    totals.far += volume * (new.far - old.far)
    lane_of[new.zone] = on


@inner
def _sweep(net: Transport, lane_of: Ints, penalty: Floats, budget: float, lane_to: Ints) -> bool:
    """Make each zone's best shift or swap. False if none gains."""
    lanes, nowhere, has_moved = net.lanes, len(net.sites) - 1, False
    for zone in range(len(lane_of)):
        off, own = lane_of[zone], net.by_zone[net.zone_start[zone] : net.zone_start[zone + 1]]
        here, best, on, forth = (
            lanes[off].site,
            1e-11 * net.volume[zone] * (lanes[off].own_cost + penalty[-1]),
            -1,
            -1,
        )
        for lane in own:
            if lane != off and lanes[lane].site != nowhere:
                lane_to[lanes[lane].site], gain = (
                    lane,
                    _gain(net, penalty, budget, off, lane, -1, -1),
                )
                if gain > best:
                    best, on = gain, lane
        first, last = net.start[here], net.start[here + 1]
        may_swap = last - first <= _FEW_LANES and here != nowhere
        for lane in range(first, last if may_swap else first):
            back = lane_of[lanes[lane].zone]
            if lane_to[lanes[back].site] >= 0:
                gain = _gain(net, penalty, budget, off, lane_to[lanes[back].site], back, lane)
                if gain > best:
                    best, on, forth = gain, lane_to[lanes[back].site], lane
        for lane in own:
            lane_to[lanes[lane].site] = -1
        net.totals[0].work += 10 * (len(own) + may_swap * (last - first))
        for lane in (on, forth):
            if lane >= 0:
                _move(net, lane_of, lane)
                has_moved = True
    return has_moved


@kernel
def _reassign(
    net: Transport,
    lane_of: Ints,
    floor: Floats,
    penalty: Floats,
    budget: float,
    work: int,
    record: float,
    rng: Rng,
    scratch: Ints,
    best: Ints,
) -> float:
    """Descend, with penalties that rise while a rule is broken and sink once none is.

    A plan that keeps the rules and costs less than `record` goes to `best`. Returns the record.
    """
    lanes, sites, totals = net.lanes, net.sites, net.totals[0]
    last_work = totals.work + work
    while totals.work < last_work:
        cost = totals.far = 0.0
        for site in sites:
            site.load = 0.0
        for zone in range(len(lane_of)):
            lane, volume = lanes[lane_of[zone]], net.volume[zone]
            sites[lane.site].load += volume
            cost, totals.far = cost + volume * lane.own_cost, totals.far + volume * lane.far
        fits = sites[-1].load == 0
        for index in range(len(sites)):
            if totals.far > budget if index == len(sites) - 1 else _outside(net, index, 0.0) > 0:
                fits, penalty[index] = (
                    False,
                    min(penalty[index] * (1.05 + 0.3 * uniform(rng)), 1e9 * floor[index]),
                )
        if fits and cost < record:
            record = cost
            for zone in range(len(best)):
                best[zone] = lane_of[zone]
        totals.work += 5 * len(lane_of) + 100
        if not _sweep(net, lane_of, penalty, budget, scratch) and (fits or uniform(rng) < 0.05):
            for index in range(len(sites)):
                penalty[index] = max(penalty[index] * uniform(rng), floor[index])
            lane = below(rng, max(net.start[len(sites) - 1], 1))
            if uniform(rng) < 0.5:
                _move(net, lane_of, lane)
    return record
