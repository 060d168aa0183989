"""The knapsack with a least load, against enumeration."""

import itertools
import math

import numba
import numpy as np
import pytest

from fastlra.knapsack.scaled import new_knapsack
from fastlra.knapsack.window import pack_between


@numba.njit
def packed(sack, count, least, most):
    return pack_between(sack, count, least, most)


def test_it_finds_the_best_set_between_the_limits():
    random, sack, impossible = np.random.default_rng(0), new_knapsack(8, 0), 0
    for _ in range(300):
        count = int(random.integers(0, 9))
        profit, weight = random.integers(-9, 10, count) / 4, random.integers(0, 30, count) / 4
        least = random.integers(0, 60) / 4
        most = least + random.choice([0, 0.5, 6])
        sets = np.array(list(itertools.product((0, 1), repeat=count))).reshape(2**count, count)
        best = (sets @ profit)[(sets @ weight >= least) & (sets @ weight <= most)].max(
            initial=-math.inf
        )
        sack.profit[:count], sack.weight[:count] = profit, weight
        value, chosen = packed(sack, count, least, most)
        assert value == pytest.approx(best, abs=1e-9)
        impossible += best == -math.inf
        if best > -math.inf:
            taken = chosen >> np.arange(count) & 1
            assert taken @ profit == best
            assert least <= taken @ weight <= most
    assert 30 < impossible < 270
