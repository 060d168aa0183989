import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

import fastlra
from fastlra.model.plan import DECISIONS
from fastlra.pricing.batch import Pricer
from fastlra.pricing.curves import least_orders, profits_at
from fastlra.pricing.newton import BOUND, PROFIT
from fastlra.pricing.quantile import upper_quantile
from fastlra.pricing.tabulation import tabulate
from fastlra.runtime.jit import kernel
from fastlra.runtime.workers import Workers
from tests import oracles
from tests.draws import NOISES, wild_zones

# The paper's Table 6. Each zone's market size follows from its row, as 800·p1 + 2·q1.
TABLE_6 = np.array(
    [
        [17.73, 13.22, 13.22, 1795, 5669],
        [13.68, 10.71, 10.53, 1191, 3774],
        [19.72, 14.45, 14.45, 2091, 6595],
        [13.37, 10.52, 10.06, 1144, 3624],
    ]
)


def decisions(prices):
    return np.array([getattr(prices, name) for name in DECISIONS])


def assert_feasible_and_worth(zones, noise, cost, offers, profit):
    count = len(zones)
    problem = fastlra.Problem(
        zones, fastlra.Sites(np.inf, 0), np.full(count, cost)[:, None], noise=noise
    )
    plan = fastlra.Plan.of(np.zeros(count, int), offers, np.ones(1, bool), np.zeros(1))
    checked = fastlra.evaluate(problem, plan)
    assert checked.violations == ()
    scale = zones.market_size**2 / zones.price_sensitivity
    assert (abs(checked.zone_profit - profit) <= 1e-9 * scale).all()


def test_the_quantile_is_scipys():
    quantile = kernel(lambda tail: upper_quantile(tail))
    tails = [*np.linspace(0.001, 0.999, 41), *np.geomspace(1e-28, 1e-3, 20)]
    assert list(map(quantile, tails)) == pytest.approx(-special.ndtri(tails), rel=1e-14, abs=1e-15)


@pytest.mark.parametrize("noise", NOISES)
def test_prices_are_the_global_optimum_on_every_face(noise):
    random = np.random.default_rng(NOISES.index(noise))
    zones = wild_zones(random, 60)
    top = zones.market_size / zones.price_sensitivity
    cost = top * random.uniform(0.02, 1.1, 60)
    answers = Pricer(zones, noise, Workers(1)).best(np.arange(60), cost)
    assert_feasible_and_worth(zones, noise, cost, answers[:PROFIT], answers[PROFIT])
    for k, scale in enumerate(zones.market_size * top):
        found = oracles.best_profit_by_search(oracles.one_zone(zones, k), noise, cost[k])
        assert answers[PROFIT, k] >= found - 1e-8 * scale
        assert answers[BOUND, k] >= found - 1e-14 * scale
    p1, p2, refund, q1, q2 = answers[:PROFIT]
    faces = (
        refund == 0,
        (refund > 0) & (refund < p2),
        refund == p2,
        p2 == p1,
        p1 == top,
        q1 == 0,
        q2 == 0,
    )
    assert all(face.any() for face in faces)


def test_newton_stops_where_a_general_optimiser_does():
    zones = fastlra.generate(1, 3).zones
    offers = decisions(fastlra.price_zones(zones, 6))
    for k in range(3):
        zone, unit = oracles.one_zone(zones, k), np.array([1, 1, 1, 500, 500])
        found = optimize.minimize(
            lambda x, zone=zone, unit=unit: (
                -oracles.zone_profit(zone, "normal", 6, *(x * unit)) / 1e3
            ),
            offers[:, k] / unit * 1.001,
            method="Nelder-Mead",
            options={"xatol": 1e-8, "fatol": 1e-13, "maxfev": 10_000},
        )
        assert offers[:, k] == pytest.approx(found.x * unit, rel=1e-4)


def test_newton_and_branch_and_bound_agree():
    zones = wild_zones(np.random.default_rng(5), 400)
    pricer, cost = (
        Pricer(zones, "normal", Workers(1)),
        0.3 * zones.market_size / zones.price_sensitivity,
    )
    newton = pricer.by_newton(np.arange(400), cost)[0][PROFIT]
    proven = np.flatnonzero(newton > -np.inf)
    boxes = pricer.within(proven, cost[proven], np.full(len(proven), np.inf))
    assert len(proven) > 100
    assert newton[proven] == pytest.approx(boxes[PROFIT], rel=1e-8)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(-6, 6), st.integers(-6, 6), st.sampled_from(NOISES))
def test_profit_follows_the_units_of_money_and_volume(seed, money, volume, noise):
    zones, money, volume = wild_zones(np.random.default_rng(seed), 6), 10.0**money, 10.0**volume
    units = {"leakage": 1, "holding_cost": money, "shortage_cost": money}
    units |= {name: volume / money for name in oracles.PARAMETERS if "sensitivity" in name}
    scaled = fastlra.Zones(
        **{n: getattr(zones, n) * units.get(n, volume) for n in oracles.PARAMETERS}
    )
    ours, theirs = (
        fastlra.price_zones(zones, 5, noise=noise),
        fastlra.price_zones(scaled, 5 * money, noise=noise),
    )
    assert_feasible_and_worth(scaled, noise, 5 * money, decisions(theirs), theirs.profit)
    size = zones.market_size**2 / zones.price_sensitivity
    assert (abs(theirs.profit / (money * volume) - ours.profit) <= 1e-8 * size).all()


@pytest.mark.parametrize("must_serve", [False, True])
@pytest.mark.parametrize("noise", NOISES)
def test_a_curve_is_never_below_the_truth(noise, must_serve):
    random = np.random.default_rng(3)
    zones = wild_zones(random, 50)
    pricer, top = Pricer(zones, noise, Workers(1)), zones.market_size / zones.price_sensitivity
    curves = tabulate(
        pricer,
        0.1 * top,
        least_orders(zones).sum(axis=0),
        np.full(50, must_serve),
        40,
        False,
    ).curves
    best = fastlra.price_zones(zones, 0.1 * top, noise=noise).profit
    for share in (0.1, *random.uniform(0.1, 1, 6), 1.3, 40):
        truth = fastlra.price_zones(zones, share * top, noise=noise).profit
        table = profits_at(curves, share * top)[0]
        assert (table >= truth - 1e-12 * zones.market_size * top * share).all()
        assert (table - truth <= 0.02 * best)[truth > 0].all()


@pytest.mark.parametrize("must_serve", [False, True])
def test_a_rough_curve_is_still_a_bound_and_sharpens_to_the_full_one(must_serve):
    zones = wild_zones(np.random.default_rng(4), 50)
    pricer, top = Pricer(zones, "normal", Workers(1)), zones.market_size / zones.price_sensitivity
    given = pricer, 0.1 * top, least_orders(zones).sum(axis=0), np.full(50, must_serve), 40
    full, rough = tabulate(*given, False), tabulate(*given, True)
    assert (rough.rough_from < np.inf).any()
    for share in np.linspace(0.1, 1.5, 15):
        truth = fastlra.price_zones(zones, share * top).profit
        table = profits_at(rough.curves, share * top)[0]
        assert (table >= truth - 1e-12 * zones.market_size * top * share).all()
    assert rough.sharpen(2 * top)
    assert rough.curves.values == pytest.approx(full.curves.values)
    assert not rough.sharpen(2 * top)


def test_the_papers_prices_are_its_table_6():
    size = 800 * TABLE_6[:, 0] + 2 * TABLE_6[:, 3]
    zones = fastlra.generate(1, 4).zones.replace(market_size=size, holding_cost=3, shortage_cost=3)
    offers = decisions(fastlra.price_zones(zones, 6, method="paper")).T
    assert offers[:, :3] == pytest.approx(TABLE_6[:, :3], rel=0.008)
    assert offers[:, 3:] == pytest.approx(TABLE_6[:, 3:], rel=0.017)


@pytest.mark.parametrize("noise", NOISES)
def test_the_papers_prices_are_feasible_and_never_better(noise):
    zones = wild_zones(np.random.default_rng(7), 200)
    paper, joint = (
        fastlra.price_zones(zones, 6, noise=noise, method=m) for m in ("paper", "joint")
    )
    assert_feasible_and_worth(zones, noise, 6, decisions(paper), paper.profit)
    assert (paper.profit <= joint.profit + 1e-9 * abs(joint.profit)).all()
    assert (paper.profit < joint.profit - 1e-6 * abs(joint.profit)).any()


def test_a_bad_cost_is_refused():
    with pytest.raises(fastlra.InputError, match="cost of zone 1 is nan"):
        fastlra.price_zones(fastlra.Zones([9, 9], 1), [1, np.nan])
