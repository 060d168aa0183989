import dataclasses
from contextlib import suppress

import numpy as np
import pytest

import fastlra
from fastlra.model.plan import DECISIONS
from tests import oracles
from tests.draws import NOISES, tiny_problem, wild_zones, with_limits


def shop(capacity=np.inf, **limits):
    zones = fastlra.Zones(1000, 20, channels="store", name=["Leeds"], **limits)
    return fastlra.Problem(zones, fastlra.Sites(capacity, 0), np.zeros((1, 1)), unit_cost=10)


@pytest.mark.parametrize("channels", ["both", "store", "online"])
@pytest.mark.parametrize("noise", NOISES)
def test_a_zone_earns_what_a_grid_within_its_limits_finds(noise, channels):
    random, count = np.random.default_rng(len(noise + channels)), 25
    zones = with_limits(random, wild_zones(random, count).replace(channels=channels))
    cost = zones.market_size / zones.price_sensitivity * random.uniform(0, 1, count)
    priced = fastlra.price_zones(zones, cost, noise=noise)
    decisions = np.array([getattr(priced, name) for name in DECISIONS])
    problem = fastlra.Problem(zones, fastlra.Sites(np.inf, 0), cost[:, None], noise=noise)
    plan = fastlra.Plan.of(np.zeros(count, int), decisions, np.ones(1, bool), np.zeros(1))
    checked = fastlra.evaluate(problem, plan)
    assert checked.violations == ()
    for at in range(count):
        scale = 1e-7 * zones.market_size[at]
        assert priced.profit[at] == pytest.approx(checked.zone_profit[at], abs=scale, rel=1e-7)
        best = oracles.best_profit_by_search(oracles.one_zone(zones, at), noise, cost[at])
        assert priced.profit[at] >= best - 100 * scale


@pytest.mark.parametrize("seed", range(40))
def test_limits_and_sizes_equal_enumeration(seed):
    problem, random = tiny_problem(seed, "elastic", seed % 2), np.random.default_rng(seed)
    channels = random.choice(["both", "both", "store", "online"], len(problem.zones))
    problem = problem.replace(
        zones=with_limits(random, problem.zones.replace(channels=channels)),
        sites=problem.sites.replace(location=random.choice(["a", None], len(problem.sites))),
    )
    best = oracles.best_by_enumeration(problem)
    if result := oracles.check(problem, best, gap=1e-7):
        again = fastlra.price_network(problem, result.plan)
        assert [result.objective, again.objective] == pytest.approx([best] * 2, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("limits", "price"),
    [({"max_store_price": 25}, 25), ({"min_store_price": 35}, 35), ({"max_online_price": 5}, 30)],
)
def test_a_limit_moves_the_textbook_price(limits, price):
    result = fastlra.solve(shop(**limits))
    assert result.plan.store_price == pytest.approx([price])
    assert result.objective == pytest.approx((price - 10) * (1000 - 20 * price))


def test_a_ceiling_gives_a_least_volume_that_must_fit():
    assert fastlra.solve(shop(499, max_store_price=25)).plan.site_of_zone.tolist() == [-1]
    with pytest.raises(fastlra.InfeasibleError, match="Leeds"):
        fastlra.solve(shop(499, max_store_price=25, must_serve=True))


@pytest.mark.parametrize("must_serve", [False, True])
def test_a_zone_that_would_buy_nothing_is_served_only_if_it_must_be(must_serve):
    zones = fastlra.Zones(
        [1000, 10], 20, channels="store", max_store_price=50, must_serve=must_serve
    )
    result = fastlra.solve(fastlra.Problem(zones, fastlra.Sites(np.inf, 0), 0, unit_cost=10))
    assert result.plan.site_of_zone.tolist() == [0, 0 if must_serve else -1]
    assert result.objective == pytest.approx(20 * 400)


def test_a_price_past_its_limit_is_a_violation():
    plan = dataclasses.replace(fastlra.solve(shop()).plan)
    assert (
        "above max_store_price, 25"
        in fastlra.evaluate(shop(max_store_price=25), plan).violations[0]
    )


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"min_store_price": 9, "max_store_price": 8}, "above max_store_price"),
        ({"min_online_price": 9, "max_store_price": 8}, "above max_store_price"),
        ({"min_store_price": 51}, "above market_size / price_sensitivity"),
        ({"max_store_price": -1}, "at least 0"),
    ],
)
def test_limits_that_leave_no_price_are_refused_by_name(limits, words):
    with pytest.raises(fastlra.InputError, match=f"'York'.*{words}"):
        fastlra.Zones(1000, 20, name=["York"], **limits)


def test_the_papers_method_refuses_limits():
    problem = fastlra.generate(3, 5)
    limited = problem.replace(zones=problem.zones.replace(max_store_price=12))
    with pytest.raises(fastlra.InputError, match=r"max_store_price|limits"):
        fastlra.solve(limited, method="paper")


def test_a_shadow_price_lies_between_the_slopes_on_its_two_sides():
    full = 0
    for seed in range(60):
        random = np.random.default_rng(seed)
        zones = fastlra.Zones(random.integers(50, 200, 2), random.integers(2, 6, 2), leakage=0.25)
        zones, capacity = with_limits(random, zones), random.integers(40, 90)
        sites = [fastlra.Sites(capacity + step, 0) for step in (-0.01, 0, 0.01)]
        with suppress(fastlra.InfeasibleError):
            less, same, more = (
                fastlra.price_network(fastlra.Problem(zones, own, 0, unit_cost=3), [0, 0])
                for own in sites
            )
            high, low = 100 * np.diff([less.objective, same.objective, more.objective])
            assert low - 0.01 <= same.plan.shadow_price[0] <= high + 0.01, seed
            full += low > 0
    assert full > 15
