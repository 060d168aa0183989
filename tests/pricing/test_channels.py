import dataclasses

import numpy as np
import pytest

import fastlra
from tests import oracles
from tests.draws import NOISES, tiny_problem, wild_zones

WORDS = ("both", "store", "online")


def shop(channels, **others):
    zones = fastlra.Zones(1000, 20, leakage=0.3, channels=channels, **others)
    return fastlra.Problem(zones, fastlra.Sites(np.inf, 0), np.zeros((1, 1)), unit_cost=10)


def decisions(plan):
    return [plan.store_price, plan.online_price, plan.refund, plan.store_order, plan.online_order]


@pytest.mark.parametrize(
    ("channels", "expected"),
    [("store", [30, np.nan, np.nan, 400, 0]), ("online", [np.nan, 30, 0, 0, 400])],
)
def test_one_channel_is_the_textbook_monopoly(channels, expected):
    problem = shop(channels)
    for result in (fastlra.solve(problem), fastlra.price_network(problem, [0])):
        assert result.objective == pytest.approx(8000)
        np.testing.assert_allclose(np.ravel(decisions(result.plan)), expected)
        assert result.evaluation.feasible


@pytest.mark.parametrize("noise", NOISES)
def test_a_zone_earns_what_a_search_over_its_own_prices_finds(noise):
    random = np.random.default_rng(len(noise))
    zones = wild_zones(random, 30).replace(channels=WORDS[1:] * 15)
    cost = zones.market_size / zones.price_sensitivity * random.uniform(0, 1, 30)
    priced = fastlra.price_zones(zones, cost, noise=noise)
    for at in range(30):
        zone, scale = oracles.one_zone(zones, at), 1e-7 * zones.market_size[at]
        own = oracles.zone_profit(zone, noise, cost[at], *(row[at] for row in decisions(priced)))
        assert priced.profit[at] == pytest.approx(own, abs=scale, rel=1e-7)
        assert own >= oracles.best_profit_by_search(zone, noise, cost[at]) - 100 * scale


@pytest.mark.parametrize("seed", range(24))
def test_mixed_channels_equal_enumeration(seed):
    problem = tiny_problem(seed, "elastic", with_rules=seed % 2)
    words = np.random.default_rng(seed).choice(WORDS, len(problem.zones))
    problem = problem.replace(zones=problem.zones.replace(channels=words))
    best = oracles.best_by_enumeration(problem)
    result = oracles.check(problem, best, gap=1e-7)
    assert result is None or result.objective == pytest.approx(best, rel=1e-6, abs=1e-6)


def test_a_missing_channel_has_no_noise_no_returns_and_no_orders():
    problem = shop("store", store_noise_sd=20, online_noise_sd=90, base_returns=50, holding_cost=1)
    result = fastlra.solve(problem)
    plain = fastlra.solve(shop("store", store_noise_sd=20, holding_cost=1))
    assert result.objective == plain.objective
    drawn = fastlra.simulate(problem, result.plan)
    assert drawn.profit.mean() == pytest.approx(result.objective, rel=2e-3)
    assert np.isnan(drawn.online_fill_rate).all()
    stray = dataclasses.replace(result.plan, online_order=np.ones(1))
    assert "its channels are 'store'" in fastlra.evaluate(problem, stray).violations[0]


def test_wrong_channels_are_refused_by_name():
    with pytest.raises(fastlra.InputError, match="channels of zone 'b' is 'web'"):
        fastlra.Zones(9, 1, channels=["store", "web"], name=["a", "b"])
    with pytest.raises(fastlra.InputError, match="channels"):
        fastlra.solve(shop("online"), method="paper")


def test_a_sweep_can_close_a_channel():
    rows = fastlra.sweep(shop("both"), {"channels": ["store"]}).rows
    assert rows[1].objective == pytest.approx(8000)
