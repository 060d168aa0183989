import itertools

import numba
import numpy as np
import pytest

from fastlra.knapsack.mixed import pack_mixed
from fastlra.knapsack.scaled import new_knapsack


@numba.njit
def call_pack_mixed(sack, count, capacity):
    return pack_mixed(sack, count, capacity)


def best_with_small_items_split(profit, weight, capacity):
    is_large = weight > 0.02 * capacity
    order = np.argsort(-(profit / weight)[~is_large])
    weights, profits = (np.append(0, a[~is_large][order].cumsum()) for a in (weight, profit))
    sets = np.array(list(itertools.product((0, 1), repeat=is_large.sum())), dtype=float)
    room = capacity - sets @ weight[is_large]
    return (sets @ profit[is_large] + np.interp(room, weights, profits))[room >= 0].max()


@pytest.mark.parametrize("seed", range(60))
def test_the_bound_is_true_and_close_and_its_answer_fits(seed):
    random = np.random.default_rng(seed)
    weight = np.append(random.uniform(5, 70, seed % 9), random.uniform(1e-3, 1, 300))
    ratio = random.choice([0.5, 1.0], len(weight)) if seed % 5 == 0 else random.random(len(weight))
    profit = weight * ratio
    profit[-1] *= 1e4 if seed % 7 == 0 else 1
    capacity, sack = random.uniform(60, 200), new_knapsack(len(weight))
    sack.profit[:], sack.weight[:] = profit, weight
    bound, earned, _ = call_pack_mixed(sack, len(weight), capacity)
    best = best_with_small_items_split(profit, weight, capacity)
    assert earned * (1 - 1e-12) <= best <= bound * (1 + 1e-12)
    assert bound <= best * (1.05 if seed % 7 == 0 else 1.005)
    assert sack.part @ profit == pytest.approx(earned)
    assert sack.part @ weight <= capacity * (1 + 1e-9)
