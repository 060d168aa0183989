from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fastlra
from fastlra.model.plan import DECISIONS
from tests.draws import NOISES, location_problem


def noisy(noise):
    problem = fastlra.generate(3, 12)
    zones = problem.zones.replace(store_noise_sd=150, online_noise_sd=300, online_noise_mean=40)
    return fastlra.solve(problem.replace(zones=zones, noise=noise))


@pytest.mark.parametrize("noise", NOISES)
def test_the_mean_is_the_expected_profit(noise):
    result = noisy(noise)
    drawn = fastlra.simulate(result.problem, result.plan, draws=200_000)
    assert abs(drawn.mean - result.objective) < 4 * drawn.standard_error < 1e-3 * result.objective
    assert np.isnan(drawn.store_fill_rate).tolist() == (result.plan.site_of_zone < 0).tolist()


def test_stockout_risk_and_fill_rate_are_the_normal_laws():
    result = noisy("normal")
    plan, zones = result.plan, result.problem.zones
    drawn, served = fastlra.simulate(result.problem, plan, draws=100_000), plan.site_of_zone >= 0
    mean = (0.5 * (zones.market_size - 800 * plan.store_price))[served]
    z = (plan.store_order[served] - mean) / 150
    assert drawn.store_stockout_risk[served] == pytest.approx(stats.norm.sf(z), abs=0.007)
    short = 150 * (stats.norm.pdf(z) - z * stats.norm.sf(z))
    assert drawn.store_fill_rate[served] == pytest.approx(1 - short / mean, abs=0.007)


def test_running_handling_and_closing_costs_are_charged():
    result = noisy("normal")
    problem, plan = result.problem, result.plan
    plan.site_is_open[plan.site_of_zone.max()] = False
    sites = problem.sites.replace(running_cost=7, handling_cost=0.5, existing=True, closing_cost=9)
    plain, dear = (
        fastlra.simulate(own, plan, draws=5) for own in (problem, problem.replace(sites=sites))
    )
    each_period = 7 * plan.site_is_open.sum() + 0.5 * plan.site_load.sum()
    extra = problem.horizon * each_period + 9 * (~plan.site_is_open).sum()
    assert plain.profit - dear.profit == pytest.approx([extra] * 5, abs=1e-3)


def test_fixed_demand_has_no_risk():
    result = fastlra.solve(location_problem(5, 10, 0))
    drawn = fastlra.simulate(result.problem, result.plan, draws=5)
    assert drawn.profit == pytest.approx([-result.objective] * 5)
    assert (drawn.store_fill_rate == 1).all()


def with_a_plant(zones, decisions):
    """Two zones and two products at two sites. The first zone goes without its second product."""
    problem = fastlra.Problem(
        zones,
        fastlra.Sites(np.inf, [5, 6], handling_cost=[[1, np.inf], [0.5, 0.25]]),
        [[1, 2], [2, 1]],
        products=fastlra.Products([2, 3], [1, 2]),
        plants=fastlra.Plants(
            np.inf, 70, [[1, 2], [0, 0]], running_cost=9, existing=True, closing_cost=40
        ),
        supply=0.5,
        split_products=True,
        horizon=3,
    )
    site, supply = np.array([[0, -1], [0, 1]]), np.zeros((2, 2, 2))
    decisions = np.where(site >= 0, decisions, np.reshape([np.nan] * 3 + [0] * 2, (5, 1, 1)))
    supply[[0, 1], 0, [0, 1]] = decisions[3:].sum(axis=(0, 1))
    plan = fastlra.Plan.of(site, decisions, np.ones(2, bool), np.zeros(2), problem.products.size)
    return problem, replace(plan, supply=supply, plant_is_open=np.array([True, False]))


@pytest.mark.parametrize("noise", NOISES)
def test_plants_are_charged_and_each_product_has_its_own_offer(noise):
    zones = fastlra.Zones(np.full((2, 2), 300), 10, leakage=0.4, store_noise_sd=4, holding_cost=1)
    prices = fastlra.price_zones(zones, 8, noise=noise)
    problem, plan = with_a_plant(zones, [getattr(prices, name) for name in DECISIONS])
    problem = problem.replace(noise=noise)
    checked, drawn = fastlra.evaluate(problem, plan), fastlra.simulate(problem, plan, draws=50_000)
    assert checked.feasible
    # The least of the plants' cost lines is 27.
    assert abs(drawn.mean - checked.profit) < 4 * drawn.standard_error < 10
    assert np.isnan(drawn.store_fill_rate).tolist() == [[False, True], [False, False]]


def test_known_demand_from_plants_has_no_risk():
    zones = fastlra.FixedZones([[4, 5], [6, 7]], 20)
    problem, plan = with_a_plant(zones, zones.demand * np.reshape([0, 0, 0, 1, 0], (5, 1, 1)))
    drawn = fastlra.simulate(problem, plan, draws=5)
    assert drawn.profit == pytest.approx([fastlra.evaluate(problem, plan).profit] * 5)
    assert np.array_equal(drawn.store_fill_rate, [[1, np.nan], [1, 1]], equal_nan=True)
