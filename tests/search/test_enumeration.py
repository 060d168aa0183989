"""Tiny problems against enumeration: bound ≥ optimum ≥ plan, under every mix of rules."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastlra
from fastlra.search.tracker import Tracker
from tests import oracles
from tests.draws import tiny_problem, wild_zones


@pytest.fixture
def raw_bounds(monkeypatch):
    """Bounds as the search offers them: a result's bound is never shown below its own plan."""
    offered, offer = [], Tracker.offer_bound
    monkeypatch.setattr(Tracker, "offer_bound", lambda self, b: (offered.append(b), offer(self, b)))
    return offered


@pytest.mark.parametrize(("kind", "count"), [("cost", 400), ("priced", 400), ("elastic", 80)])
@pytest.mark.parametrize("is_short", [False, True])
def test_optimum_or_infeasibility_agrees_with_enumeration(
    kind, count, is_short, raw_bounds, short_lists
):
    if is_short:
        short_lists()
    impossible = 0
    for seed in range(count):
        problem = tiny_problem(seed, kind, with_rules=seed % 4 > 0)
        best = oracles.best_by_enumeration(problem)
        if best == -math.inf:
            impossible += 1
            with pytest.raises(fastlra.InfeasibleError):
                fastlra.solve(problem)
            continue
        raw_bounds.clear()
        result, slack = fastlra.solve(problem, gap=1e-6), 1e-7 * (abs(best) + 1)
        assert (result.status, result.evaluation.violations) == ("optimal", ()), seed
        assert result.objective == pytest.approx(result.evaluation.objective, rel=1e-10), seed
        assert result.evaluation.profit == pytest.approx(best, abs=20 * slack), seed
        assert min(raw_bounds) * problem.horizon >= best - slack, seed
    assert 0 < impossible < count / 2


@pytest.mark.parametrize("options", [{"gap": 0.2}, {"max_iterations": 1}, {"max_iterations": 0}])
def test_an_early_stop_still_brackets_the_optimum(options):
    for seed in range(0, 240, 4):
        problem = tiny_problem(seed, "elastic" if seed % 8 else "priced", with_rules=False)
        best = oracles.best_by_enumeration(problem)
        if seed % 8 and problem.zones.store_noise_mean.any():
            continue
        result = fastlra.solve(problem, **options)
        assert result.evaluation.feasible
        assert result.objective - 1e-6 * abs(best) <= best <= result.bound + 1e-9 * abs(best)
        assert result.iterations <= options.get("max_iterations", math.inf)


def test_the_papers_bounds_bracket_the_best_network_at_its_prices():
    for seed in range(25):
        problem = fastlra.generate(3, 5, seed=seed)
        prices = fastlra.price_zones(problem.zones, 6, method="paper")
        volume = prices.store_order + prices.online_order
        fixed = problem.replace(zones=fastlra.FixedZones(volume, 6 + prices.profit / volume))
        best, result = oracles.best_by_enumeration(fixed), fastlra.solve(problem, method="paper")
        assert result.objective * (1 - 1e-9) <= best <= result.bound
        assert result.evaluation.profit == pytest.approx(result.objective)
        assert result.evaluation.feasible
        served = result.plan.site_of_zone >= 0
        assert result.plan.refund[served].tolist() == prices.refund[served].tolist()


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from(["normal", "uniform", "distribution_free"]))
def test_no_network_at_its_best_prices_passes_the_bound(seed, noise):
    random = np.random.default_rng(seed)
    zones = wild_zones(random, 3)
    sites = fastlra.Sites(
        zones.market_size.sum() * random.uniform(0.03, 0.5, 2), random.uniform(0, 50, 2)
    )
    problem = fastlra.Problem(zones, sites, random.uniform(0, 6, (3, 2)), noise=noise)
    result = fastlra.solve(problem)
    assert result.evaluation.feasible
    assert result.objective == pytest.approx(result.evaluation.profit, rel=1e-9)
    for _ in range(4):
        assert fastlra.price_network(problem, random.integers(-1, 2, 3)).objective <= result.bound


def test_a_site_is_filled_where_volume_jumps_past_its_capacity():
    """At the shadow price where a full refund stops paying, volume falls at once."""
    zones = fastlra.Zones(
        4000, 80, refund_sensitivity=32, leakage=0.8, base_returns=600, holding_cost=1
    )
    costs = np.linspace(10, 45, 400)
    prices = fastlra.price_zones(zones, costs)
    volume = prices.store_order + prices.online_order
    at = np.argmin(np.diff(volume))
    capacity = volume[at : at + 2].mean()
    assert volume[at + 1] < 0.8 * volume[at]

    zone, grid = oracles.one_zone(zones, 0), np.linspace(0, 1, 301)
    p1, share = np.meshgrid(25 + 25 * grid, grid)
    # With no noise, the online price that fills the site follows from the refund.
    refund = share * (4000 - capacity) / 48
    p2 = (4000 + 32 * refund - capacity) / 80
    profit = oracles.zone_profit(
        zone, "normal", 5, p1, p2, refund, *oracles.means(zone, p1, p2, refund)
    )
    best = profit[(p2 <= p1) & (refund <= p2)].max()

    result = fastlra.solve(fastlra.Problem(zones, fastlra.Sites(capacity, 0), 5))
    assert result.evaluation.feasible
    assert best * (1 - 1e-6) <= result.objective <= result.bound <= best * 1.002


@pytest.mark.parametrize("kind", ["cost", "priced", "elastic"])
def test_identical_sites_agree_with_enumeration(kind):
    for seed in range(20 if kind == "elastic" else 100):
        drawn = tiny_problem(seed, kind, with_rules=False)
        sites = fastlra.Sites([drawn.sites.capacity[0]] * 3, drawn.sites.fixed_cost[0])
        problem = drawn.replace(sites=sites, lanes=drawn.lanes[:, [0, 0, -(seed % 2)]])
        best = oracles.best_by_enumeration(problem)
        if best == -math.inf:
            with pytest.raises(fastlra.InfeasibleError):
                fastlra.solve(problem)
        else:
            result = fastlra.solve(problem, gap=1e-6)
            assert result.status == "optimal", seed
            assert result.evaluation.profit == pytest.approx(best, rel=2e-6, abs=1e-9), seed
