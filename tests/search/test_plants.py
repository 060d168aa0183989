"""Solving with plants and with products that go their own way."""

import re
from dataclasses import replace

import numpy as np
import pytest

import fastlra
from fastlra import FixedZones, Plants, Problem, Products, Sites
from fastlra.search.parameters import SUPPLY
from tests import plant_draws
from tests.draws import mixed_problem, tiny_problem
from tests.plant_oracles import best_by_enumeration, best_by_highs

INF = np.inf


def check(problem, best, **options):
    """The plan is feasible and worth what is said, and it and the bound bracket `best`."""
    result = fastlra.solve(problem, **{"gap": 1e-6, "time_limit": 20} | options)
    sign, slack = -1 if problem.minimises_cost else 1, 1e-7 * abs(best) + 1e-6
    assert sign * result.bound >= sign * best - slack
    if result.plan is None:
        assert "max_iterations" in options
        return result
    checked = result.evaluation
    assert checked.violations == ()
    assert result.objective == pytest.approx(checked.objective, rel=1e-9, abs=1e-9)
    assert sign * result.objective <= sign * best + slack
    assert result.plan.site_load == pytest.approx(checked.site_load)
    if problem.plants is not None:
        assert result.plan.plant_load == pytest.approx(checked.plant_load)
        assert (result.plan.plant_shadow_price >= 0).all()
    return result


def check_optimum(problem, best):
    if best is None:
        with pytest.raises(fastlra.InfeasibleError):
            fastlra.solve(problem, time_limit=20)
        return
    check(problem, best, max_iterations=3)
    result = check(problem, best)
    assert result.objective == pytest.approx(best, rel=2e-6, abs=1e-6)
    assert str(result).startswith("Status")
    # A huge cost for split flows may leave the bound loose.
    unserved = getattr(problem.zones, "unserved_cost", None)
    if not (problem.split and unserved is not None and unserved.max() >= min(plant_draws.HUGE)):
        assert result.bound == pytest.approx(best, rel=2e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(70))
def test_known_demand_equals_highs(seed):
    problem = plant_draws.known_demand(seed)
    check_optimum(problem, best_by_highs(problem))


@pytest.mark.parametrize("seed", range(70, 90))
def test_bounds_hold_on_short_lists_with_the_heuristics_of_large_problems(
    seed, short_lists, monkeypatch
):
    short_lists()
    monkeypatch.setattr(SUPPLY, "tiny_zones", 0)
    problem = plant_draws.known_demand(seed)
    if (best := best_by_highs(problem)) is not None:
        result, sign = (
            fastlra.solve(problem, gap=1e-6, max_iterations=300),
            -1 if problem.minimises_cost else 1,
        )
        assert sign * result.bound >= sign * best - 1e-7 * abs(best) - 1e-6
        assert result.plan is None or result.evaluation.feasible


@pytest.mark.parametrize("seed", range(30))
def test_tiny_priced_problems_equal_enumeration(seed):
    problem = plant_draws.priced(seed)
    check_optimum(problem, best_by_enumeration(problem))


@pytest.mark.parametrize("seed", range(12))
def test_one_free_plant_with_no_limit_changes_nothing(seed):
    problem = mixed_problem(seed, 5, 12) if seed % 2 else tiny_problem(seed, "elastic", True)
    try:
        best = fastlra.solve(problem, gap=1e-7).objective
    except fastlra.InfeasibleError:
        best = None
    check_optimum(problem.replace(plants=Plants(INF), supply=0), best)


def market(capacity):
    """Three priced zones, which order about 230 units if nothing is scarce."""
    zones = fastlra.Zones(
        [200, 150, 120], [10, 6, 5], leakage=0.3, store_noise_sd=1, holding_cost=1
    )
    return Problem(
        zones,
        Sites(INF, [20, 30]),
        [[1, 3], [2, 1], [4, 1]],
        plants=Plants(capacity, 10, 1),
        supply=[[0.5], [1]],
        unit_cost=2,
        horizon=2,
    )


def test_prices_rise_as_the_plant_gets_scarce():
    plans = [fastlra.solve(market(most), gap=1e-7).plan for most in (1_000, 170, 140, 110)]
    assert (np.diff([plan.store_price for plan in plans], axis=0) > 0).all()
    assert (np.diff([plan.plant_shadow_price[0] for plan in plans]) > 0).all()
    assert plans[0].plant_shadow_price.tolist() == [0]
    assert [plan.plant_load[0] for plan in plans[1:]] == pytest.approx([170, 140, 110])


def test_a_full_plants_shadow_price_is_what_one_more_unit_earns():
    less, result, more = (fastlra.solve(market(most), gap=1e-8) for most in (139.5, 140, 140.5))
    gain = (more.objective - less.objective) / result.problem.horizon
    assert result.plan.plant_shadow_price[0] == pytest.approx(gain, rel=1e-3)


def depots(**changes):
    """The near plant is cheap, and too small for the 60 units that are wanted."""
    arguments = {
        "zones": FixedZones([10, 20, 30], name=["a", "b", "c"]),
        "sites": Sites(INF, [5, 5], name=["N", "S"]),
        "lanes": [[1, 9], [1, 9], [9, 1]],
        "plants": Plants([40, 100, 100], [10, 20, 500], [1, 3, 0], name=["near", "far", "dear"]),
        "supply": [[1, 2, 1], [1, 1, 1]],
    }
    return Problem(**arguments | changes)


def test_known_demand_by_hand():
    result = fastlra.solve(depots(), gap=0)
    plan = result.plan
    assert result.objective == pytest.approx(10 + 60 + 30 + 40 * 2 + 20 * 4)
    assert plan.plant_is_open.tolist() == [True, True, False]
    assert plan.supply == pytest.approx(np.array([[30, 0, 0], [10, 20, 0]]))
    # One more unit from the near plant replaces one from the far plant, at S.
    assert plan.plant_shadow_price[:2] == pytest.approx([2, 0])


def groceries(**changes):
    """Each plant makes one product, and is beside one site."""
    arguments = {
        "zones": FixedZones([[10, 5], [20, 0], [0, 4]], name=["a", "b", "c"]),
        "lanes": 1,
        "products": Products(0, [1, 2], name=["tea", "rice"]),
        "plants": Plants(INF, 0, [[1, INF], [INF, 1]], name=["north", "south"]),
        "supply": [[0, 3], [3, 0]],
        "split_products": True,
    }
    return depots(**arguments | changes)


def test_each_product_takes_its_own_way():
    apart, together = (fastlra.solve(groceries(split_products=own), gap=0) for own in (True, False))
    assert apart.plan.site_of_zone.tolist() == [[0, 1], [0, -1], [-1, 1]]
    assert apart.plan.product_flow[1].toarray().tolist() == [[0, 5], [0, 0], [0, 4]]
    assert apart.plan.supply.tolist() == [[[30, 0], [0, 0]], [[0, 0], [0, 9]]]
    assert (apart.objective, together.objective) == pytest.approx((10 + 48 + 39, 97 + 30))


def feasible_draws(count):
    for seed in range(count):
        for problem, oracle in (
            (plant_draws.known_demand(seed), best_by_highs),
            *[(plant_draws.priced(seed), best_by_enumeration)] * (seed % 3 == 0),
        ):
            if (best := oracle(problem)) is not None:
                yield problem, best


@pytest.fixture(scope="module")
def solved():
    return [check(problem, best) for problem, best in feasible_draws(20)]


def test_a_warm_start_is_no_worse_however_early_the_solve_ends(solved):
    for result in solved:
        again = check(result.problem, result.objective, warm_start=result, max_iterations=1)
        assert again.objective == pytest.approx(result.objective, rel=2e-6, abs=1e-6)


def test_a_warm_start_that_no_longer_fits_is_repaired():
    start = fastlra.solve(depots())
    without = fastlra.solve(depots(plants=None, supply=None))
    problem = depots(plants=depots().plants.replace(status=["candidate", "closed", "candidate"]))
    for given in (start, without):
        result = check(problem, best_by_highs(problem), warm_start=given)
        assert result.plan.plant_is_open.tolist() == [False, False, True]


def test_a_warm_start_may_have_one_site_for_each_zone():
    together = fastlra.solve(groceries(split_products=False))
    assert check(groceries(), 97, warm_start=together).objective == pytest.approx(97)


def test_the_best_network_gains_nothing_by_repricing(solved):
    for result in solved:
        close = pytest.approx(result.objective, rel=2e-6, abs=1e-6)
        repriced = fastlra.price_network(result.problem, result.plan)
        assert repriced.evaluation.violations == ()
        assert (repriced.objective, repriced.bound) == (close, close)


def test_today_is_valued_as_given_with_all_that_exists_open(solved):
    for result in solved:
        problem, plan = result.problem, result.plan
        today = replace(plan, site_is_open=plan.site_is_open | problem.sites.existing)
        if problem.plants is not None:
            today = replace(today, plant_is_open=plan.plant_is_open | problem.plants.existing)
        found = fastlra.compare(plan, result)
        assert found.as_is == pytest.approx(fastlra.evaluate(problem, today).objective, rel=2e-6)
        assert found.zones_moved.tolist() == []


def test_price_network_keeps_the_open_plants_and_finds_their_best_supply():
    result = fastlra.solve(depots(), gap=0)
    today = replace(result.plan, plant_is_open=np.array([False, True, False]))
    repriced = fastlra.price_network(depots(), today)
    assert repriced.plan.plant_is_open.tolist() == [False, True, False]
    assert repriced.plan.supply == pytest.approx(np.array([[0, 30, 0], [0, 30, 0]]))
    assert repriced.objective == pytest.approx(10 + 60 + 20 + 30 * 5 + 30 * 4)
    with pytest.raises(fastlra.InfeasibleError):
        fastlra.price_network(depots(), replace(today, plant_is_open=np.array([1, 0, 0], bool)))


def test_price_network_answers_to_a_scarce_plant():
    scarce = fastlra.solve(market(140), gap=1e-8)
    repriced = fastlra.price_network(market(140), fastlra.solve(market(1_000), gap=1e-8).plan)
    assert repriced.objective == pytest.approx(scarce.objective, rel=1e-6)
    assert repriced.plan.store_price == pytest.approx(scarce.plan.store_price, rel=1e-3)


def test_compare_keeps_todays_plants_and_finds_a_missing_supply():
    result = fastlra.solve(depots(), gap=0)
    today = replace(result.plan, plant_is_open=np.array([False, True, False]), supply=None)
    found = fastlra.compare(today, result)
    assert (found.as_is, found.repriced, found.gain) == pytest.approx((360, 360, 100))
    assert found.violations == ()


def test_compare_counts_a_zone_once_however_many_of_its_products_move():
    result = fastlra.solve(groceries(), gap=0)
    today = replace(result.plan, site_of_zone=np.array([[1, 0], [0, -1], [-1, 1]]), supply=None)
    found = fastlra.compare(today, result)
    assert found.zones_moved.tolist() == [0]
    assert found.gain == pytest.approx(3 * 20)


def priced_products(**changes):
    zones = fastlra.Zones(np.full((3, 2), 100), 5)
    return groceries(zones=zones, plants=None, supply=None, **changes)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (market(100), "plants"),
        (priced_products(), "split_products"),
        (priced_products(sites=Sites(INF, 0, handling_cost=np.ones((2, 2)))), "handling_cost"),
    ],
)
def test_the_papers_method_refuses_by_name(problem, words):
    with pytest.raises(fastlra.InputError, match=words):
        fastlra.solve(problem, method="paper")


@pytest.mark.parametrize(
    ("problem", "patterns"),
    [
        (depots(plants=Plants([25, 20, 10])), ["plants", r"\b55\b", r"\b60\b"]),
        (depots(plants=Plants([99, 99, 50], status=["closed"] * 2 + ["open"])), [r"\b50\b", "60"]),
        (groceries(plants=Plants(INF, 0, [[1, INF]] * 2)), ["plant", "'rice'"]),
        (groceries(plants=Plants([99, 15], 0, [[1, INF], [INF, 1]])), ["'rice'", "15", "18"]),
        (groceries(sites=Sites(INF, 0, handling_cost=[[INF, 1]] * 2)), ["site", "'tea'"]),
        (depots(lanes=[[1, 9], [1, 9], [INF, 1]], supply=[[1] * 3, [INF] * 3]), ["plant", "'c'"]),
        (groceries(split_products=False, supply=[[0, INF], [INF, 0]]), ["zone 'a'"]),
    ],
)
def test_an_impossible_chain_is_refused_with_its_cause(problem, patterns):
    with pytest.raises(fastlra.InfeasibleError) as caught:
        fastlra.solve(problem)
    assert [own for own in patterns if not re.search(own, str(caught.value))] == []
