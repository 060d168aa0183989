import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastlra
from fastlra.bounds.relaxation import Metric, Point, Relaxation
from fastlra.bounds.subproblems import Precision
from fastlra.knapsack.scaled import new_knapsack, pack
from fastlra.lanes.instance import Instance
from fastlra.plans.valuation import new_valuation
from fastlra.pricing.curves import profits_at
from fastlra.runtime.workers import Workers
from tests import oracles
from tests.draws import concave_zones, towns


def packed(profit, weight, capacity, work=2**19, cutoff=-np.inf):
    sack = new_knapsack(len(profit), work)
    sack.profit[:], sack.weight[:] = profit, weight
    answer = pack(sack, len(profit), float(capacity), cutoff, 0.0)
    assert sack.weight[sack.taken].sum() <= capacity * (1 + 1e-14)
    assert sack.profit[sack.taken].sum() == pytest.approx(answer.value, rel=1e-12)
    return answer


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.integers(-9, 9), st.sampled_from([40, 500, 2**19]), st.booleans())
def test_bound_and_set_bracket_the_optimum_at_any_scale(seed, power, work, has_cutoff):
    random = np.random.default_rng(seed)
    weight = random.uniform(0, 10, 11) * (random.random(11) > 0.1) * 10.0**power
    profit = weight / 10.0**power + random.uniform(0.1, random.choice([0.2, 10]), 11)
    capacity = random.uniform(0, 1.1) * weight.sum()
    best = oracles.best_knapsack(profit, weight, capacity)
    answer = packed(
        profit, weight, capacity, work, best * random.uniform(0.9, 1.1) if has_cutoff else -np.inf
    )
    assert answer.value * (1 - 1e-12) <= best <= answer.bound * (1 + 1e-12)
    if work == 2**19 and not has_cutoff:
        assert answer.value == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("correlation", [0, 1])
def test_whole_weights_give_the_textbook_programmes_optimum(correlation):
    random = np.random.default_rng(correlation)
    weight = random.integers(1, 1000, 300)
    profit = weight + 100 if correlation else random.integers(1, 1000, 300)
    best = np.zeros(8001)
    for gain, size in zip(profit, weight, strict=True):
        best[size:] = np.maximum(best[size:], best[:-size] + gain)
    answer = packed(profit, weight, 8000, 2**23)
    assert answer.value == best[-1] == pytest.approx(answer.bound)


def test_a_set_that_fits_exactly_is_within_the_bound():
    assert packed([5, 5, 5, 12.1], [0.25, 0.375, 0.125, 0.7], 0.75).value == 15


def test_an_elastic_site_of_many_zones_takes_a_set_that_earns_its_bound():
    problem = towns(1, 3_000, 0, wanted=4, priced=True)
    instance = Instance(problem, np.zeros(3_000), Workers(1))
    curves = new_valuation(instance, 200, 0).curves
    network = instance.network(instance.list_lanes(np.zeros(1), np.ones(3_000, int)).by_zone)
    metric = Metric(np.ones(3_000), np.zeros(3_000), 0)
    for worth in np.linspace(14, 17, 30):
        multiplier = profits_at(curves, np.full(3_000, worth))[0]
        relaxation = Relaxation(network, curves, Point(multiplier, np.zeros(1)), metric, 1.0)
        relaxation.solve_sites(Precision(0.1, np.inf), instance.workers)
        relaxed, used = relaxation.relaxed, relaxation.relaxed.used[0]
        lane, part = relaxed.lane[:used], relaxed.part[:used]
        zone, earned = network.lanes.other[lane], []
        for shadow in np.linspace(0, 5, 200):
            profit = profits_at(curves.of(zone), network.lanes.cost[lane] + shadow)[0]
            earned.append(part @ (profit - multiplier[zone]) + shadow * network.capacity[0])
        assert min(earned) - network.fixed_cost[0] >= relaxed.value[0] - 0.25


@pytest.mark.parametrize("is_tied", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_an_elastic_site_is_its_best_set_of_zones(seed, is_tied):
    random = np.random.default_rng(seed)
    zones, capacity = concave_zones(random, 6).replace(store_noise_mean=0), random.uniform(40, 200)
    cost, margin = random.uniform(2, 6, 6), random.uniform(3, 6, 6)
    if is_tied:
        # Zones that are alike break even at the very same shadow price.
        zones = fastlra.Zones.from_elasticity(20, np.repeat([15.5, 31], 3), 2.5, channels="store")
        cost, margin = np.full(6, 4.0), np.repeat(margin[:2], 3)
    problem = fastlra.Problem(zones, fastlra.Sites(capacity, 0), cost[:, None])
    multiplier = fastlra.price_zones(zones, cost + margin).profit.clip(0)
    sets = (list(s) for size in range(7) for s in itertools.combinations(range(6), size))
    best = max(oracles.site_value(problem, s, cost, capacity) - multiplier[s].sum() for s in sets)

    instance = Instance(problem, np.zeros(6), Workers(1))
    curves = new_valuation(instance, 2000, 0).curves
    network = instance.network(instance.list_lanes(np.zeros(1), np.ones(6, int)).by_zone)
    relaxation = Relaxation(
        network, curves, Point(multiplier, np.zeros(1)), Metric(np.ones(6), np.zeros(6), 0), 1.0
    )
    relaxation.solve_sites(Precision(1e-7, 1e-7), instance.workers)
    assert best * (1 - 1e-9) <= relaxation.relaxed.value[0] <= best * (1 + 1e-4)
    relaxation.solve_sites(Precision(0.1 * best, 0.1 * best), instance.workers)
    assert best * (1 - 1e-9) <= relaxation.relaxed.value[0]


def test_a_search_that_runs_out_of_nodes_serves_no_part_of_a_city():
    # The city alone fills the site. The towns are so alike that their search never ends.
    volume = np.append(3_000, np.random.default_rng(0).uniform(1, 2, 2_000))
    zones = fastlra.Zones.from_elasticity(30, volume, 2.5, channels="store")
    lanes = np.append(0, np.linspace(5.8, 6, 2_000))[:, None]
    problem = fastlra.Problem(zones, fastlra.Sites(500, 0), lanes, unit_cost=12)
    instance = Instance(problem, np.zeros(len(volume)), Workers(1))
    curves = new_valuation(instance, 200, 0).curves
    network = instance.network(instance.list_lanes(np.zeros(1), np.ones(2_001, int)).by_zone)
    metric = Metric(np.ones(2_001), np.zeros(2_001), 0)
    for worth in np.linspace(18, 34, 33):
        multiplier = profits_at(curves, np.append(worth, np.full(2_000, 24)))[0]
        values = []
        for city in (multiplier[0], 1e9):
            own = np.append(city, multiplier[1:])
            relaxation = Relaxation(network, curves, Point(own, np.zeros(1)), metric, 1.0)
            relaxation.solve_sites(Precision(1e-9, np.inf), instance.workers)
            values.append(relaxation.relaxed.value[0])
            assert 500 * relaxation.relaxed.shadow[0] <= values[-1] * (1 + 1e-9)
        costs = np.linspace(12, 42, 3_000)
        alone = profits_at(curves.of(np.zeros(3_000, int)), costs)[0] + 500 * (costs - 12)
        assert values[0] == pytest.approx(max(alone.min() - multiplier[0], values[1]), rel=1e-3)
