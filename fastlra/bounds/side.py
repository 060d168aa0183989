"""What only some problems have in their relaxation: dualised rows, least loads and split zones.

Kernels take `side` as None where a problem has none of these, and then compile without them.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.bounds.rows import Rows, RowTerms, row_terms
from fastlra.knapsack.scaled import Knapsack, fill_fractionally, pack
from fastlra.lanes.network import Network
from fastlra.runtime.jit import inner


class Vectors(NamedTuple):
    """The arrays of a step that have an entry for each multiplier."""

    multiplier: Floats
    floor: Floats
    centre: Floats
    weight: Floats
    least_weight: Floats
    gradient: Floats
    direction: Floats


class Side(NamedTuple):
    # The zones' entries, and then the rows'.
    vectors: Vectors
    rows: RowTerms
    # For each site.
    min_load: Floats
    is_split: Flags


def new_side(network: Network, rows: Rows, of_zones: Vectors, row_price: Floats) -> Side:
    start, zeros, zones = row_price * rows.scale, np.zeros(len(row_price)), len(network.required)
    floor, layout = zeros, rows.layout
    if layout.chain is not None:
        floor = zeros.copy()
        floor[layout.first_supply :][: len(network.price_floor)] = network.price_floor
        floor[layout.first_level : layout.first_link] = -math.inf
        floor *= rows.scale
        start = np.maximum(start, floor)
    of_rows = Vectors(start, floor, start, rows.weight, rows.weight, zeros, zeros)
    vectors = Vectors._make(map(np.append, of_zones, of_rows))
    terms = row_terms(rows, network, vectors.multiplier[zones:], vectors.gradient[zones:])
    return Side(vectors, terms, layout.min_load, layout.is_split)


@inner
def cover(
    sack: Knapsack, count: int, need: float, is_whole: bool, tolerance: float
) -> tuple[float, float]:
    """The least loss of items that weigh `need` or more, and the loss for a unit at the margin.

    `sack` holds the items' losses, and gets the part of each that is taken. What is left out is a
    knapsack.
    """
    weight, loss = 0.0, 0.0
    for item in range(count):
        weight, loss = weight + sack.weight[item], loss + sack.profit[item]
    room = max(weight - need, 0.0) + 1e-12 * weight
    if is_whole:
        packed = pack(sack, count, room, -math.inf, tolerance)
        price, spared, is_whole = (
            packed.shadow,
            packed.bound,
            packed.bound <= packed.value + tolerance,
        )
    else:
        price, spared = fill_fractionally(sack, count, room, math.inf), 0.0
        for item in range(count):
            spared += sack.part[item] * sack.profit[item]
    for item in range(count):
        sack.part[item] = 1.0 - (
            (1.0 if sack.taken[item] else 0.0) if is_whole else sack.part[item]
        )
    return loss * (1 - 1e-13) - spared, price
