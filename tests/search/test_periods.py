"""Solving several periods on one network."""

import numpy as np
import pytest

import fastlra
from fastlra import FixedZones, Periods, Problem, Sites
from fastlra.model import checks
from tests import period_draws, plant_draws, plant_oracles
from tests.period_oracles import best_by_enumeration, best_by_highs


def close(value):
    return pytest.approx(value, rel=2e-6, abs=1e-6)


def check(periods, best, **options):
    """The plans are feasible and worth what is said, and they and the bound bracket `best`."""
    result = fastlra.solve(periods, **{"gap": 1e-6, "time_limit": 30} | options)
    sign, slack = -1 if periods.minimises_cost else 1, 1e-7 * abs(best) + 1e-6
    assert sign * result.bound >= sign * best - slack
    if result.plans is None:
        assert options
        return result
    checked = fastlra.evaluate(periods, result.plans)
    assert checked.violations == ()
    assert result.objective == pytest.approx(checked.objective, rel=1e-9, abs=1e-9)
    assert sign * result.objective <= sign * best + slack
    return result


def check_optimum(periods, best):
    if best is None:
        with pytest.raises(fastlra.InfeasibleError):
            fastlra.solve(periods, time_limit=30)
        return
    check(periods, best, max_iterations=3)
    assert check(periods, best).objective == close(best)


@pytest.mark.parametrize("seed", range(30))
def test_known_demand_equals_highs(seed):
    periods = period_draws.known_demand(seed)
    check_optimum(periods, best_by_highs(periods))


@pytest.mark.parametrize("seed", range(30, 44))
def test_bounds_hold_on_short_lists(seed, short_lists):
    short_lists()
    periods = period_draws.known_demand(seed)
    if (best := best_by_highs(periods)) is not None:
        check(periods, best, max_iterations=300)


def test_a_site_that_cannot_open_yet_may_open_later():
    sites = Sites([100, 100], [0, 1], min_load=[0, 50])
    years = [Problem(FixedZones([demand]), sites, [[5, 1]]) for demand in (10, 80, 90)]
    result = check(Periods(years, stage=[1, 2, 3]), 50 + 80 + 90 + 1)
    assert [plan.site_is_open[1] for plan in result.plans] == [False, True, True]
    assert result.bound == close(221)


@pytest.mark.parametrize("seed", range(12))
def test_tiny_priced_problems_equal_enumeration(seed):
    periods = period_draws.priced(seed)
    check_optimum(periods, best_by_enumeration(periods))


@pytest.mark.parametrize("seed", range(6))
def test_one_period_or_copies_of_one_give_the_plain_answer(seed):
    is_priced = seed % 3 == 0
    problem = (plant_draws.priced if is_priced else plant_draws.known_demand)(seed)
    oracle = plant_oracles.best_by_enumeration if is_priced else plant_oracles.best_by_highs
    best = oracle(problem)
    check_optimum(Periods([problem]), best)
    for other in (problem, problem.replace()):
        periods = Periods([problem, other], weight=[0.3, 0.7], stage=[1, 1 + seed % 2])
        check_optimum(periods, best)


def test_a_full_site_raises_its_prices_in_the_peak():
    def seasons(capacity):
        markets = [fastlra.Zones(size * np.array([200, 150]), size * 10) for size in (1, 2)]
        problems = [Problem(own, Sites([capacity], 10), [[1], [2]], unit_cost=2) for own in markets]
        return fastlra.solve(Periods(problems), gap=1e-7).plans

    usual, peak = seasons(np.inf)
    assert peak.store_price == pytest.approx(usual.store_price, rel=1e-3)
    capacity = 1.5 * usual.site_load[0]
    quiet, full = seasons(capacity)
    assert quiet.store_price == pytest.approx(usual.store_price, rel=1e-3)
    assert (full.store_price > 1.05 * usual.store_price).all()
    assert full.site_load[0] == pytest.approx(capacity)
    assert quiet.shadow_price[0] == 0 < full.shadow_price[0]


def growth(factors=(1, 1.5, 2.4), **options):
    random = np.random.default_rng(0)
    sites = Sites(110, random.uniform(50, 90, 6), running_cost=40)
    demand, lanes = random.integers(5, 25, 12), random.uniform(1, 6, (12, 6))
    problems = [Problem(FixedZones(factor * demand), sites, lanes) for factor in factors]
    return Periods(problems, **{"stage": [1, 2, 3], "name": ["now", "soon", "late"]} | options)


@pytest.fixture(scope="module")
def solved():
    return check(growth(), best_by_highs(growth()))


def test_sites_open_as_demand_grows(solved):
    counts = [plan.site_is_open.sum() for plan in solved.plans]
    assert counts[0] < counts[2]
    assert solved.objective == close(best_by_highs(growth()))
    assert solved.objective < best_by_highs(growth(stage=None))


def test_a_warm_start_is_no_worse_however_early_the_solve_ends(solved):
    for start in (solved, list(solved.plans)):
        again = check(growth(), solved.objective, warm_start=start, max_iterations=1)
        assert again.objective == close(solved.objective)


@pytest.mark.parametrize("period", [0, 2])
def test_one_periods_answer_is_a_warm_start_for_all(solved, period):
    alone = fastlra.solve(growth().problems[period])
    for start in (alone, alone.plan):
        assert check(growth(), solved.objective, warm_start=start).objective == close(
            solved.objective
        )


def test_a_warm_start_of_the_wrong_length_is_refused(solved):
    with pytest.raises(fastlra.InputError, match="warm_start has 2 plans"):
        fastlra.solve(growth(), warm_start=solved.plans[:2])


def test_a_callback_sees_true_bounds_and_may_stop_the_search(solved):
    seen = []
    check(growth(), solved.objective, callback=seen.append)
    assert seen
    assert max(step.bound for step in seen) <= solved.objective * (1 + 1e-7)
    assert min(step.objective for step in seen) >= solved.objective * (1 - 1e-7)
    assert check(growth(), solved.objective, callback=lambda _: True).status == "interrupted"


def test_limits_end_the_search(solved):
    assert check(growth(), solved.objective, time_limit=0).status == "time_limit"
    result = check(growth(), solved.objective, max_iterations=2)
    assert result.status == "iteration_limit"
    assert result.iterations <= 2


@pytest.mark.parametrize("periods", [growth(), period_draws.priced(0)], ids=["known", "priced"])
def test_one_seed_gives_one_answer_at_any_thread_count(periods):
    one, two = (
        fastlra.solve(periods, gap=0, seed=3, threads=count, max_iterations=200, time_limit=None)
        for count in (1, 2)
    )
    assert (one.objective, one.bound, one.iterations) == (two.objective, two.bound, two.iterations)
    for own, other in zip(one.plans, two.plans, strict=True):
        assert own.site_of_zone.tolist() == other.site_of_zone.tolist()


def test_the_papers_method_refuses_periods():
    with pytest.raises(fastlra.InputError, match=r"paper.*Periods"):
        fastlra.solve(period_draws.priced(0), method="paper")


def test_an_impossible_period_is_named():
    with pytest.raises(fastlra.InfeasibleError, match="period 'soon'"):
        fastlra.solve(growth((1, 4.2, 2)))


def test_too_many_periods_for_memory_are_refused_at_once(monkeypatch):
    problem = Problem(FixedZones(np.ones(5_000)), Sites([np.inf], 1), np.ones((5_000, 1)))
    periods = Periods([problem.replace(unit_cost=cost) for cost in range(100)])
    monkeypatch.setattr(checks, "free_bytes", lambda: 200e6)
    with pytest.raises(fastlra.InputError, match=r"100 periods.*memory"):
        fastlra.solve(periods, callback=pytest.fail)
