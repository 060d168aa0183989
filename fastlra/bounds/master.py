"""The master problem: which sites the relaxation opens, given what each is worth.

Limits on nested sets form a matroid, so a greedy pass in order of value solves them exactly. The
open sites must also hold the required volume. That cover is a knapsack, and where the knapsack's
answer breaks a limit, it gets a price for each unit of capacity instead.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Codes, Flags, Floats, Ints, record
from fastlra.knapsack.scaled import Knapsack, pack
from fastlra.lanes.network import Network
from fastlra.lanes.site_limits import (
    ALLOWED,
    CLOSED,
    FREE,
    HIGH,
    LOW,
    NEEDED,
    OPEN,
    PARENT,
    SiteLimits,
    clear_counts,
    take,
    take_forced,
    tally,
    verdict_on,
)
from fastlra.runtime.jit import inline, inner, kernel

# Prices of capacity that are tried for the cover.
_MOST_PRICES = 12
# A price falls between two choices, one short of the required volume and one above it. They take
# turns so that `surplus`, the capacity that they have had in excess, stays near 0.
_COVER = record("price surplus", "is_priced")


class Master(NamedTuple):
    """Scratch space for one network."""

    sack: Knapsack
    cover: NDArray[Any]
    # By set: the counts; and the value of the best site to close or open for a place in it.
    taken: Ints
    to_close: Floats
    to_open: Floats
    # By site: values with the price of capacity added, and other choices of sites.
    priced: Floats
    heap: Ints
    trial: Flags
    short: Flags


def new_master(limits: SiteLimits, sack: Knapsack) -> Master:
    sets, sites = len(limits.sets), len(limits.set_of)
    return Master(
        sack=sack,
        cover=np.zeros(1, _COVER),
        taken=limits.new_counts(),
        to_close=np.empty(sets),
        to_open=np.empty(sets),
        priced=np.empty(sites),
        heap=np.empty(sites, dtype=np.int64),
        trial=np.empty(sites, dtype=bool),
        short=np.empty(sites, dtype=bool),
    )


def best_sites(limits: SiteLimits, status: Codes, value: Floats) -> Flags | None:
    """The sites of the greatest total value within the limits, or None if no choice keeps them."""
    opens, heap = np.empty(len(value), dtype=bool), np.empty(len(value), dtype=np.int64)
    total = _greedy(limits, status, value, limits.new_counts(), heap, opens)
    return opens if total > -math.inf else None


@inline
def _sink(value: Floats, heap: Ints, count: int, node: int) -> None:
    site = heap[node]
    while 2 * node + 1 < count:
        child = 2 * node + 1
        child += child + 1 < count and value[heap[child + 1]] > value[heap[child]]
        if value[heap[child]] <= value[site]:
            break
        heap[node], node = heap[child], child
    heap[node] = site


@kernel
def _greedy(
    limits: SiteLimits, status: Codes, value: Floats, taken: Ints, heap: Ints, opens: Flags
) -> float:
    """Fill `opens` with the best sites within the limits. Returns their value, or `-inf`."""
    places, total, size, count = take_forced(limits, status, taken), 0.0, 0.0, 0
    for site in range(len(value)):
        opens[site] = status[site] == OPEN
        if opens[site]:
            total, size = total + value[site], size + abs(value[site])
        elif status[site] == FREE and value[site] > (-math.inf if places else 0.0):
            heap[count], count = site, count + 1
    for node in range(count // 2 - 1, -1, -1):
        _sink(value, heap, count, node)
    while count and (places > 0 or (places == 0 and value[heap[0]] > 0)):
        site, count = heap[0], count - 1
        heap[0] = heap[count]
        _sink(value, heap, count, 0)
        verdict = verdict_on(limits, taken, site)
        if verdict == NEEDED or (verdict == ALLOWED and value[site] > 0):
            take(limits, taken, site)
            opens[site], places = True, places - (verdict == NEEDED)
            total, size = total + value[site], size + abs(value[site])
    # Gains and losses may cancel.
    return -math.inf if places or total == -math.inf else total + 1e-14 * size


@inner
def _held(capacity: Floats, opens: Flags) -> float:
    held = 0.0
    for site in range(len(opens)):
        held += capacity[site] if opens[site] else 0.0
    return held


@inner
def choose_sites(
    network: Network, value: Floats, opens: Flags, master: Master | None, tolerance: float
) -> float:
    """Algorithm 1, step 2: fill `opens`, and return a bound on the open sites' total value.

    With no `master` nothing ties the sites together, and each opens if it pays.
    """
    total = 0.0
    if master is None:
        for site in range(len(value)):
            opens[site] = _pays(network.status[site], value[site])
            total += value[site] if opens[site] else 0.0
        return total
    cover, limits = master.cover[0], network.limits
    cover.price, cover.is_priced = 0.0, 0
    total = _greedy(limits, network.status, value, master.taken, master.heap, opens)
    if total == -math.inf or _held(network.capacity, opens) >= network.required_volume:
        return total
    bound = _cover_by_knapsack(network, value, master.trial, master.sack, tolerance)
    violation = clear_counts(limits, master.taken)
    for site in range(len(value)):
        master.short[site], opens[site] = opens[site], master.trial[site]
        if opens[site]:
            violation += tally(limits, master.taken, site, 1)
            if network.status[site] == FREE and network.capacity[site] > 0:
                cover.price = max(cover.price, -value[site] / network.capacity[site])
    if violation and bound > -math.inf:
        bound = min(bound, _cover_by_price(network, value, opens, master, total, tolerance))
    return min(bound, total)


@inline
def _pays(status: int, value: float) -> bool:
    return status == OPEN or (status == FREE and value > 0)


@inner
def _cover_by_knapsack(
    network: Network, value: Floats, opens: Flags, sack: Knapsack, tolerance: float
) -> float:
    """The best sites that hold the required volume, with no limits on counts.

    All sites open but for a knapsack of losing ones, which fills the capacity that can be spared.
    """
    count, room, total, losses = 0, 0.0, 0.0, 0.0
    for site in range(len(value)):
        opens[site] = network.status[site] != CLOSED and value[site] > -math.inf
        room += network.capacity[site] if opens[site] else 0.0
        if _pays(network.status[site], value[site]):
            total += value[site]
        elif opens[site] and value[site] < 0:
            sack.profit[count], sack.weight[count] = -value[site], network.capacity[site]
            count, losses = count + 1, losses - value[site]
    # The spare capacity is a difference of large sums, and an exact cover must stay within it.
    room = room * (1 + 1e-12 + len(value) * 2.0**-52) - network.required_volume
    if room < 0:
        return -math.inf
    packed = pack(sack, count, room, -math.inf, tolerance)
    # Summing the items left out avoids cancelling against a huge loss that was taken.
    lost, count = packed.value - packed.bound, 0
    for site in range(len(value)):
        if opens[site] and network.status[site] == FREE and value[site] < 0:
            opens[site] = not sack.taken[count]
            lost, count = lost + opens[site] * sack.profit[count], count + 1
    return total - lost + 1e-14 * losses


@inner
def _at_price(network: Network, value: Floats, master: Master, price: float) -> float:
    """The bound with the cover dualised at `price`. Its sites go to `master.trial`."""
    for site in range(len(value)):
        master.priced[site] = value[site] + price * network.capacity[site]
    limits, status = network.limits, network.status
    total = _greedy(limits, status, master.priced, master.taken, master.heap, master.trial)
    worth = price * _held(network.capacity, master.trial)
    return total + 1e-13 * worth - price * network.required_volume * (1 - 1e-13)


@inner
def _cover_by_price(
    network: Network, value: Floats, opens: Flags, master: Master, total: float, tolerance: float
) -> float:
    """The least bound over the price of capacity, by cutting planes.

    `master.short` holds the best sites at a price of 0, which are worth `total`.
    """
    cover, needed = master.cover[0], network.required_volume
    for site in range(len(value)):
        master.priced[site] = network.capacity[site] if value[site] > -math.inf else -math.inf
    _greedy(network.limits, network.status, master.priced, master.taken, master.heap, opens)
    # Each choice is a line in the price: its value, and its capacity in excess.
    low, low_slope = total, _held(network.capacity, master.short) - needed
    high, high_slope = 0.0, _held(network.capacity, opens) - needed
    if high_slope < 0:
        return -math.inf
    for site in range(len(value)):
        high += value[site] if opens[site] else 0.0
    least, cover.price, cover.is_priced = total, 0.0, 1
    for _ in range(_MOST_PRICES):
        price = max((low - high) / (high_slope - low_slope), 0.0)
        bound = _at_price(network, value, master, price)
        if bound < least:
            least, cover.price = bound, price
        if bound <= low + price * low_slope + tolerance:
            break
        slope = _held(network.capacity, master.trial) - needed
        side = opens if slope >= 0 else master.short
        if slope >= 0:
            high, high_slope = bound - price * slope, slope
        else:
            low, low_slope = bound - price * slope, slope
        for site in range(len(value)):
            side[site] = master.trial[site]
    if abs(cover.surplus + low_slope) < abs(cover.surplus + high_slope):
        for site in range(len(value)):
            opens[site] = master.short[site]
    return least


@inner
def set_thresholds(
    network: Network, value: Floats, opens: Flags, master: Master, threshold: Floats
) -> float:
    """After `choose_sites`: the value at which each site would enter or leave the choice.

    These are for the choice in `master.trial`, at the cover's price. Returns that choice's bound.
    Deciding a site the other way lowers it by the distance from its value to its threshold.
    """
    cover, limits, sets = master.cover[0], network.limits, network.limits.sets
    if cover.is_priced:
        cover.surplus += _held(network.capacity, opens) - network.required_volume
    bound, count = _at_price(network, value, master, cover.price), master.taken
    to_close, to_open, last = master.to_close, master.to_open, len(sets) - 1
    for index in range(len(sets)):
        to_close[index], to_open[index] = math.inf, -math.inf
    for site in range(len(value)):
        index = limits.set_of[site]
        if network.status[site] == FREE and master.trial[site]:
            to_close[index] = min(to_close[index], master.priced[site])
        elif network.status[site] == FREE:
            to_open[index] = max(to_open[index], master.priced[site])
    # Up the tree: the best site within each set. Then down: or outside it, if its count may change.
    for index in range(last):
        parent = sets[index, PARENT]
        if count[index] > sets[index, LOW]:
            to_close[parent] = min(to_close[parent], to_close[index])
        if count[index] < sets[index, HIGH]:
            to_open[parent] = max(to_open[parent], to_open[index])
    for index in range(last, -1, -1):
        parent = sets[index, PARENT]
        if count[index] < sets[index, HIGH]:
            to_close[index] = min(to_close[index], to_close[parent] if index < last else 0.0)
        if count[index] > sets[index, LOW]:
            to_open[index] = max(to_open[index], to_open[parent] if index < last else 0.0)
    for site in range(len(value)):
        rival = (to_open if master.trial[site] else to_close)[limits.set_of[site]]
        threshold[site] = min(rival, 1e300) - cover.price * network.capacity[site]
    return bound
