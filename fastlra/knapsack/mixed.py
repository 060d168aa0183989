"""A bound on a knapsack of very many items, in which only the large ones need be whole.

The small items go into bins by profit per weight, so that what they earn in any room is one
look-up. A depth-first search then decides the large ones.
"""

import math

import numpy as np

from fastlra.knapsack.scaled import Knapsack
from fastlra.runtime.jit import inline, inner

_BINS = 256
# The bins reach to this many times the mean profit per weight. The first takes all beyond.
_RANGE = 4.0
# An item is large from this share of the capacity, so that few are.
_LARGE, _MOST_LARGE, _MOST_NODES = 0.02, 60, 400


@inline
def _in_room(sack: Knapsack, width: float, room: float) -> tuple[float, float, int, float]:
    """What small items earn in `room` at most, and at least; the last bin used, and its part."""
    weights, profits = sack.rows[0], sack.rows[1]
    if room >= weights[_BINS]:
        return profits[_BINS], profits[_BINS], _BINS - 1, 1.0
    low, high = 0, _BINS
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if weights[middle] <= room else (low, middle)
    taken, left = room - weights[low], weights[high] - room
    most = profits[high] - left * (_BINS - high) * width
    if low:
        most = min(most, profits[low] + taken * (_BINS - low) * width)
    part = taken / (taken + left)
    return most, profits[low] + part * (profits[high] - profits[low]), low, part


@inner
def pack_mixed(sack: Knapsack, count: int, capacity: float) -> tuple[float, float, float]:
    """Fill `part`. Returns a bound, what `part` earns, and about the price of capacity."""
    profit, weight, bin_of, large = sack.profit, sack.weight, sack.cells, sack.order
    total, load = 0.0, 0.0
    for item in range(count):
        total, load, sack.part[item] = total + profit[item], load + weight[item], 1.0
    if load <= capacity:
        return total, total, 0.0
    weights, profits, width = sack.rows[0], sack.rows[1], _RANGE * total / load / _BINS
    for at in range(_BINS + 1):
        weights[at] = profits[at] = 0.0
    larges = 0
    for item in range(count):
        bin_of[item] = _BINS
        if weight[item] <= _LARGE * capacity or larges == _MOST_LARGE:
            at = _BINS - int(min(profit[item] / (weight[item] * width), _BINS - 1.0))
            weights[np.uint64(at)] += weight[item]
            profits[np.uint64(at)] += profit[item]
            bin_of[item] = at - 1
        elif weight[item] <= capacity:
            large[larges], larges = item, larges + 1
    for at in range(_BINS):
        weights[at + 1] += weights[at]
        profits[at + 1] += profits[at]
    shadow, ceiling = _price(sack, larges, capacity, width)
    bound, value, room = _search(sack, larges, capacity, width, shadow, ceiling)
    _, _, last, part = _in_room(sack, width, room)
    for item in range(count):
        sack.part[item] = 1.0 if bin_of[item] < last else part if bin_of[item] == last else 0.0
    for at in range(larges):
        sack.part[large[at]] = 1.0 if sack.taken[at] else 0.0
    return bound + 1e-13 * total, value, shadow


@inner
def _price(sack: Knapsack, larges: int, capacity: float, width: float) -> tuple[float, float]:
    """The edge of a bin that is the best price of capacity, and the bound at that price."""
    low, high, best, least = 0, _BINS + 1, 0.0, math.inf
    while high - low > 1:
        middle = (low + high) >> 1
        shadow = (_BINS - middle) * width
        value, load = sack.rows[1, middle], sack.rows[0, middle]
        for item in sack.order[:larges]:
            if sack.profit[item] > shadow * sack.weight[item]:
                value, load = value + sack.profit[item], load + sack.weight[item]
        if value + shadow * (capacity - load) < least:
            best, least = shadow, value + shadow * (capacity - load)
        low, high = (middle, high) if load <= capacity else (low, middle)
    return best, least


@inner
def _search(
    sack: Knapsack, larges: int, capacity: float, width: float, shadow: float, ceiling: float
) -> tuple[float, float, float]:
    """Mark the best large items in `taken`. Returns a bound, their value, and the room left.

    Each item first takes the side that the price favours. The other side lowers `ceiling`.
    """
    profit, weight, trial = sack.profit, sack.weight, sack.trial
    bound, value, best_room = -math.inf, 0.0, capacity
    for at in range(larges):
        sack.taken[at] = False
    depth, hope, gained, room = 0, ceiling, 0.0, capacity
    for _ in range(_MOST_NODES):
        while depth < larges and room >= -1e-12 * capacity and hope > bound:
            item = sack.order[depth]
            trial[depth] = profit[item] > shadow * weight[item]
            if trial[depth]:
                gained, room = gained + profit[item], room - weight[item]
            depth += 1
        # Sums drift as items come and go, so a set that all but fits counts in the bound.
        if room >= -1e-12 * capacity and hope > bound and depth == larges:
            most, least, _, _ = _in_room(sack, width, max(room, 0.0))
            bound = max(bound, gained + most)
            if gained + least > value:
                value, best_room = gained + least, max(room, 0.0)
                for at in range(larges):
                    sack.taken[at] = trial[at]
        while True:
            if depth == 0:
                return min(bound, ceiling), value, best_room
            item = sack.order[depth - 1]
            reduced = profit[item] - shadow * weight[item]
            is_first = trial[depth - 1] == (reduced > 0)
            if trial[depth - 1]:
                gained, room = gained - profit[item], room + weight[item]
            if is_first:
                trial[depth - 1], hope = not trial[depth - 1], hope - abs(reduced)
                if trial[depth - 1]:
                    gained, room = gained + profit[item], room - weight[item]
                break
            depth, hope = depth - 1, hope + abs(reduced)
    return ceiling, value, best_room
