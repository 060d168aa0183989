import numpy as np
import pytest
from scipy import stats

import fastlra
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
