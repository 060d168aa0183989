"""A 0/1 knapsack with a least load too, for a few items. Their profits may have either sign."""

import math

from fastlra.knapsack.scaled import Knapsack
from fastlra.runtime.jit import inner

MOST_ITEMS = 24
_MOST_NODES = 3_000


@inner
def pack_between(sack: Knapsack, count: int, least: float, most: float) -> tuple[float, int]:
    """The best profit, and its set as bits. It is `-inf` if no set fits, and NaN if it gave up.

    `sack.part` is used up.
    """
    profit, weight, left = sack.profit, sack.weight, sack.part
    hope, total, size = 0.0, 0.0, 0.0
    for item in range(count - 1, -1, -1):
        total, size = total + weight[item], size + abs(profit[item])
        left[item], hope = total, hope + max(profit[item], 0.0)
    least, most = least - 1e-13 * total, most + 1e-13 * total
    # Depth first. An item goes first the way that its profit favours, and is then `turned`.
    best, best_set, chosen, turned, depth, load = -math.inf, 0, 0, 0, 0, 0.0
    for _ in range(_MOST_NODES):
        may_fit = load <= most and load + (left[depth] if depth < count else 0.0) >= least
        if may_fit and hope > best and depth < count:
            if profit[depth] > 0:
                chosen, load = chosen | 1 << depth, load + weight[depth]
            depth += 1
            continue
        if may_fit and hope > best:
            best, best_set = hope, chosen
        while depth and turned >> (depth - 1) & 1:
            depth -= 1
            load -= weight[depth] * (chosen >> depth & 1)
            chosen, turned = chosen & ~(1 << depth), turned & ~(1 << depth)
            hope += abs(profit[depth])
        if depth == 0:
            return best + 1e-12 * size, best_set
        item = depth - 1
        load += -weight[item] if chosen >> item & 1 else weight[item]
        chosen, turned, hope = chosen ^ 1 << item, turned | 1 << item, hope - abs(profit[item])
    return math.nan, 0
