"""The 0/1 knapsack for real weights and any capacity, by dynamic programming on a scaled capacity.

Weights rounded down give a bound, and weights rounded up give a set that fits. The scale is
refined until the two meet or are close enough. Before each pass, items are fixed by their
reduced cost in the fractional knapsack, which usually leaves a small core.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Flags, Floats, Ints
from fastlra.runtime.jit import inline, inner, kernel

# Cells of capacity in the first pass, and their growth from one pass to the next.
_FIRST_CELLS = 128
_REFINEMENT = 8
# A core this small whose weights need rounding is first searched directly, for so many steps.
_SMALL_CORE, _MOST_STEPS = 100, 1_500


class Knapsack(NamedTuple):
    """Items, the answer, and scratch space. Profits must be positive."""

    profit: Floats
    weight: Floats
    taken: Flags
    # The fractional knapsack's answer: how much of each item it takes.
    part: Floats
    trial: Flags
    order: Ints
    cells: Ints
    rows: Floats
    # One byte for each item and cell. Its size is the limit on a pass's work.
    choices: NDArray[np.uint8]


class Packed(NamedTuple):
    """No set earns more than `bound`. The set in `taken` fits and earns `value`."""

    bound: float
    value: float
    # The fractional knapsack's price of capacity.
    shadow: float


def new_knapsack(items: int, work: int = 2**19) -> Knapsack:
    floats, flags = np.empty((3, items)), np.empty((2, items), dtype=bool)
    whole = np.empty((2, items), dtype=np.int64)
    rows, choices = np.empty((2, work // 8 + 2)), np.empty(work, dtype=np.uint8)
    return Knapsack(
        floats[0], floats[1], flags[0], floats[2], flags[1], whole[0], whole[1], rows, choices
    )


@kernel
def pack(sack: Knapsack, count: int, capacity: float, cutoff: float, tolerance: float) -> Packed:
    """Pack the first `count` items. It stops once the bound is `cutoff`, or within `tolerance`."""
    shadow = fill_fractionally(sack, count, capacity, capacity)
    relaxed = shadow * capacity
    for item in range(count):
        if sack.weight[item] <= capacity:
            relaxed += max(sack.profit[item] - shadow * sack.weight[item], 0.0)
    value, bound = _greedy(sack, count, capacity), relaxed
    cells = _FIRST_CELLS
    while bound > max(value + tolerance, cutoff):
        to_beat = max(value, cutoff)
        core, room, base = _reduce(sack, count, capacity, shadow, relaxed - to_beat)
        if core == 0 or room < 0:
            if room >= 0 and base > value:
                value = _keep_trial(sack, count, base)
            return Packed(max(value, to_beat), value, shadow)
        most = min(len(sack.choices) // core, sack.rows.shape[1]) - 1
        if most < 2:
            break
        scale = _scale(sack, core, room, min(cells, most), most)
        if scale != 1.0 and core <= _SMALL_CORE and cells <= _FIRST_CELLS * _REFINEMENT:
            value, ceiling = _search_core(sack, count, core, room, base, value, cutoff, tolerance)
            bound = min(bound, ceiling)
        for round_up in (False, True):
            if bound <= max(value + tolerance, cutoff):
                break
            found, load = _best_on_grid(sack, core, room, scale, round_up)
            if load <= room and base + found > value:
                value = _keep_trial(sack, count, base + found)
            if not round_up:
                bound = min(bound, max(base + found, to_beat))
        if cells >= most:
            break
        cells *= _REFINEMENT
    return Packed(max(bound, value), value, shadow)


@inner
def fill_fractionally(sack: Knapsack, count: int, capacity: float, largest: float) -> float:
    """Fill `part` and return the critical profit per weight, by quickselect on that ratio.

    An item that weighs more than `largest` is left out.
    """
    order, profit, weight = sack.order, sack.profit, sack.weight
    low, high, room, load = 0, 0, capacity, 0.0
    for item in range(count):
        sack.part[item] = 0.0
        if weight[item] <= largest:
            order[high] = item
            high, load = high + 1, load + weight[item]
    if load <= capacity:
        for at in range(high):
            sack.part[order[at]] = 1.0
        return 0.0
    while low < high:
        pivot = order[(low + high) >> 1]
        pivot_profit, pivot_weight = profit[pivot], weight[pivot]
        better, at, worse, better_load, equal_load = low, low, high, 0.0, 0.0
        while at < worse:
            item = order[at]
            ours, theirs = profit[item] * pivot_weight, pivot_profit * weight[item]
            if ours < theirs:
                worse -= 1
                order[at], order[worse] = order[worse], item
                continue
            if ours > theirs:
                order[at], order[better] = order[better], item
                better += 1
                better_load += weight[item]
            else:
                equal_load += weight[item]
            at += 1
        if better_load > room:
            high = better
            continue
        room -= better_load
        for at in range(low, worse):
            sack.part[order[at]] = 1.0 if at < better or equal_load <= room else room / equal_load
        if equal_load > room:
            return pivot_profit / pivot_weight
        low, room = worse, room - equal_load
    return 0.0


@inline
def _greedy(sack: Knapsack, count: int, capacity: float) -> float:
    """Take the whole items of the fractional answer, then the most profitable that fit."""
    value, room = 0.0, capacity
    for item in range(count):
        sack.taken[item] = sack.part[item] == 1.0
        if sack.taken[item]:
            value, room = value + sack.profit[item], room - sack.weight[item]
    for _ in range(4):
        richest, most = -1, 0.0
        for item in range(count):
            if sack.weight[item] <= room and sack.profit[item] > most and not sack.taken[item]:
                richest, most = item, sack.profit[item]
        if richest < 0:
            break
        sack.taken[richest] = True
        value, room = value + most, room - sack.weight[richest]
    return value


@inline
def _reduce(
    sack: Knapsack, count: int, capacity: float, shadow: float, slack: float
) -> tuple[int, float, float]:
    """Fix the items that no better set can change. The rest, the core, go first in `order`."""
    room, base = capacity, 0.0
    for item in range(count):
        reduced = sack.profit[item] - shadow * sack.weight[item]
        sack.trial[item] = reduced >= slack and sack.weight[item] <= capacity
        if sack.trial[item]:
            room, base = room - sack.weight[item], base + sack.profit[item]
    core = 0
    for item in range(count):
        reduced = sack.profit[item] - shadow * sack.weight[item]
        if abs(reduced) < slack and sack.weight[item] <= room:
            sack.order[core] = item
            core += 1
    return core, room, base


@inline
def _scale(sack: Knapsack, core: int, room: float, cells: int, most: int) -> float:
    """Cells to a unit of weight. Whole weights need no rounding where the table can hold them."""
    whole = room <= min(4 * cells, most)
    for at in range(core):
        weight = sack.weight[sack.order[at]]
        whole &= weight == math.floor(weight)
    return 1.0 if whole else cells / room


@inner
def _best_on_grid(
    sack: Knapsack, core: int, room: float, scale: float, round_up: bool
) -> tuple[float, float]:
    """The best core set with rounded weights, marked in `trial`: its profit and true weight."""
    # The nudge keeps a set that fits exactly from falling off the grid.
    top = int(room * scale + 1e-7)
    width, ahead = top + 1, 0
    for at in range(core):
        scaled = sack.weight[sack.order[at]] * scale
        sack.cells[at] = min(math.ceil(scaled) if round_up else math.floor(scaled), width)
        ahead += sack.cells[at]
    for cell in range(width):
        sack.rows[0, cell] = 0.0
    for at in range(core):
        old, new = sack.rows[at & 1], sack.rows[1 - (at & 1)]
        size, chosen = sack.cells[at], sack.choices[at * width :]
        ahead -= size
        # Cells that the items ahead cannot bring to the top are never read again.
        first = max(top - ahead, 0)
        for cell in range(first, size):
            new[np.uint64(cell)] = old[np.uint64(cell)]
        first = max(first, size)
        profit = sack.profit[sack.order[at]]
        _add_item(old[first - size :], old[first:width], profit, new[first:], chosen[first:])
    cell, value, load = top, 0.0, 0.0
    for at in range(core - 1, -1, -1):
        item = sack.order[at]
        sack.trial[item] = cell >= sack.cells[at] and sack.choices[at * width + cell] != 0
        if sack.trial[item]:
            cell -= sack.cells[at]
            value, load = value + sack.profit[item], load + sack.weight[item]
    return value, load


@inner
def _search_core(
    sack: Knapsack,
    count: int,
    core: int,
    room: float,
    base: float,
    value: float,
    cutoff: float,
    tolerance: float,
) -> tuple[float, float]:
    """Depth-first search by profit per weight: the best value, and a bound that may be `inf`.

    Rounding each weight loosens the table's bound, so for a few real weights this is quicker.
    """
    order, profit, weight, trial = sack.order, sack.profit, sack.weight, sack.trial
    for at in range(1, core):
        item = order[at]
        while at and profit[order[at - 1]] * weight[item] < profit[item] * weight[order[at - 1]]:
            order[at], at = order[at - 1], at - 1
        order[at] = item
    # `cells` is a stack of the places in `order` that are taken.
    ceiling, at, depth = max(value, cutoff), 0, 0
    for _ in range(_MOST_STEPS):
        end, gained, left = at, base, room
        while end < core and weight[order[end]] <= left:
            gained, left, end = gained + profit[order[end]], left - weight[order[end]], end + 1
        hope = gained + left * profit[order[end]] / weight[order[end]] if end < core else gained
        if hope > max(value + tolerance, cutoff):
            for place in range(at, end):
                trial[order[place]], sack.cells[depth], depth = True, place, depth + 1
            at, base, room = end + 1, gained, left
            if base > value:
                value = _keep_trial(sack, count, base)
            while at < core and weight[order[at]] > room:
                at += 1
            if at < core:
                continue
        else:
            ceiling = max(ceiling, hope)
        if depth == 0:
            return value, max(ceiling, value)
        depth -= 1
        item, at = order[sack.cells[depth]], sack.cells[depth] + 1
        trial[item], base, room = False, base - profit[item], room + weight[item]
    return value, math.inf


@inline
def _add_item(
    shifted: Floats, old: Floats, profit: float, new: Floats, chosen: NDArray[np.uint8]
) -> None:
    # Separate rows, indexed from 0, let this loop vectorise.
    for cell in range(len(old)):
        with_item = shifted[cell] + profit
        chosen[cell] = with_item > old[cell]
        new[cell] = with_item if with_item > old[cell] else old[cell]


@inline
def _keep_trial(sack: Knapsack, count: int, value: float) -> float:
    for item in range(count):
        sack.taken[item] = sack.trial[item]
    return value
