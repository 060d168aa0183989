import itertools

import numpy as np
import pytest

import fastlra
from fastlra.search.bin_packing import shortfall


def test_a_shortfall_is_claimed_only_where_no_packing_exists():
    random, claims = np.random.default_rng(0), 0
    homes = np.array(list(itertools.product(range(3), repeat=6)))
    for _ in range(1_500):
        unit = random.choice([1, 0.1, 1e9])
        volume = np.sort(random.integers(random.integers(6), 10, 6))[::-1]
        capacity = random.multinomial(volume.sum() + random.integers(3), [1 / 3] * 3)
        loads = np.stack([(homes == site) @ volume for site in range(3)], axis=1)
        if shortfall(volume * unit, capacity * unit) is not None:
            claims += 1
            assert not (loads <= capacity).all(axis=1).any(), (volume, capacity)
    assert claims > 100


@pytest.mark.parametrize(
    ("demand", "rules", "words"),
    [
        (np.linspace(260, 300, 46), {}, "46 zones .* 260 or more, .* at most 45 of them"),
        ([*np.linspace(260, 300, 46), *[1] * 500], {}, "46 zones .* at most 45 of them"),
        (np.linspace(260, 300, 31), {"max_sites": 10}, "max_sites = 10 .* at most 30 of them"),
        ([620] * 15 + [300] * 16, {}, "46 whole lots .* at most 45 such lots"),
    ],
)
def test_a_plain_impossibility_takes_no_search(demand, rules, words):
    lanes = np.random.default_rng(0).uniform(1, 5, (len(demand), 15))
    problem = fastlra.Problem(fastlra.FixedZones(demand), fastlra.Sites(1000, 50), lanes, **rules)
    with pytest.raises(fastlra.InfeasibleError, match=words):
        fastlra.solve(problem, max_iterations=0)


@pytest.mark.parametrize("seed", range(4))
def test_a_near_perfect_packing_is_found(seed):
    random = np.random.default_rng(seed)
    demand = random.integers(250, 500, 90) if seed % 2 else np.ceil(random.lognormal(4, 1.2, 90))
    capacity = np.ceil(1.02 * demand.reshape(3, 30).sum(axis=0))
    lanes = np.linalg.norm(random.random((90, 1, 2)) - random.random((30, 2)), axis=2)
    problem = fastlra.Problem(fastlra.FixedZones(demand), fastlra.Sites(capacity, 70), lanes)
    assert fastlra.solve(problem, max_iterations=3).evaluation.feasible
