from dataclasses import asdict, replace

import numpy as np
import pytest

import fastlra
from fastlra.model.evaluation import PARTS
from tests import oracles
from tests.draws import NOISES, wild_zones


@pytest.fixture
def problem():
    zones = fastlra.Zones([100, 100], 5, leakage=0.5, name=["a", "b"])
    sites = fastlra.Sites(60, [30, 40], 1, name=["x", "y"])
    return fastlra.Problem(zones, sites, [[1, 2], [np.inf, 2]], unit_cost=3, horizon=10)


@pytest.fixture
def plan():
    decisions = np.array([[12, np.nan], [10, np.nan], [0, np.nan], [20, 0], [30, 0]])
    return fastlra.Plan.of(np.array([0, -1]), decisions, np.array([True, False]), np.zeros(2))


def test_a_plan_worked_by_hand(problem, plan):
    checked = fastlra.evaluate(problem, plan)
    assert [getattr(checked, part) for part in PARTS] == [2400, 3000, 1500, 500, 500, 0, 0, 0]
    assert plan.differentiation_price[0] == 12
    assert (checked.fixed_cost, checked.profit, checked.violations) == (30, 2870, ())


@pytest.mark.parametrize(
    ("field", "values", "words"),
    [
        ("refund", [-1, 0], "zone 'a': refund -1 is below 0"),
        ("refund", [11, 0], "refund 11 is above online_price 10"),
        ("online_price", [13, 0], "online_price 13 is above store_price 12"),
        ("store_price", [21, 0], "store_price 21 is above market_size / price_sensitivity, 20"),
        ("store_price", [np.nan, 0], "store_price is nan"),
        ("store_order", [19, 0], "store_order 19 is below the stock floor, 20"),
        ("online_order", [41, 0], "site 'x': load 61 is above capacity 60"),
        ("site_is_open", [False, True], "site 'x', which is not open"),
        ("site_of_zone", [0, 0], "zone 'b': the lane from site 'x' is forbidden"),
    ],
)
def test_each_broken_constraint_is_reported(problem, plan, field, values, words):
    violations = fastlra.evaluate(problem, replace(plan, **{field: np.array(values)})).violations
    assert any(words in line for line in violations), violations


def test_each_broken_rule_is_reported(problem, plan):
    zones = problem.zones.replace(must_serve=[False, True], pinned_site=["y", None])
    strict = problem.replace(
        zones=zones,
        sites=problem.sites.replace(status=["closed", "open"]),
        min_sites=2,
        max_sites=0,
    )
    text = "\n".join(fastlra.evaluate(strict, plan).violations)
    for words in (
        "must be served",
        "pinned to site 'y'",
        "'closed'",
        "'open'",
        "min_sites",
        "max_sites",
    ):
        assert words in text


def test_a_plan_of_the_wrong_size_is_refused(problem, plan):
    with pytest.raises(fastlra.InputError, match="site_of_zone of zone 'b' is 2"):
        fastlra.evaluate(problem, replace(plan, site_of_zone=[0, 2]))
    with pytest.raises(fastlra.InputError, match=r"refund has shape \(3,\)"):
        fastlra.evaluate(problem, replace(plan, refund=[0, 0, 0]))


@pytest.mark.parametrize("count", [20, 1500])
@pytest.mark.parametrize("noise", NOISES)
def test_zone_profit_is_the_models_formula(noise, count):
    random = np.random.default_rng(0)
    zones = wild_zones(random, count)
    decisions = random.random((5, count)) * [
        *[zones.market_size / zones.price_sensitivity] * 3,
        *[zones.market_size] * 2,
    ]
    problem = fastlra.Problem(zones, fastlra.Sites(np.inf, 0), 4, noise=noise)
    plan = fastlra.Plan.of(np.zeros(count, int), decisions, np.ones(1, bool), np.zeros(1))
    expected = [
        oracles.zone_profit(oracles.one_zone(zones, k), noise, 4, *decisions[:, k])
        for k in range(20)
    ]
    assert fastlra.evaluate(problem, plan).zone_profit[:20] == pytest.approx(expected, rel=1e-10)


def test_warnings_name_the_zones_where_the_model_is_poor():
    zones = fastlra.Zones(
        1000, 20, leakage=0.5, store_noise_sd=[1, 80, 1, 1], base_returns=[0, 0, 900, 0],
        holding_cost=0.1, highest_price_seen=[99, 99, 99, 20],
        name=["fine", "noisy", "returns", "dear"],
    )  # fmt: skip
    result = fastlra.solve(fastlra.Problem(zones, fastlra.Sites(np.inf, 0), 10))
    noisy, returns, dear = result.warnings
    assert "negative with real probability in zone 'noisy':" in noisy
    assert "Returns exceed online sales in zone 'returns':" in returns
    assert "above the highest price seen in zone 'dear':" in dear
    assert noisy in str(result)


def test_a_plan_is_rebuilt_from_its_saved_arrays(tmp_path):
    result = fastlra.solve(fastlra.generate(2, 3))
    np.savez(tmp_path / "plan.npz", **asdict(result.plan))
    for arrays in (np.load(tmp_path / "plan.npz"), vars(result.plan)):
        assert fastlra.evaluate(result.problem, fastlra.Plan(**arrays)).objective == pytest.approx(
            result.objective
        )


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_a_flow_that_is_edited_in_place_counts():
    problem = fastlra.Problem(fastlra.FixedZones([10, 8]), fastlra.Sites(12, 1), [[1, 2], [2, 1]])
    plan = fastlra.solve(problem).plan
    flow = plan.flow
    flow[0, 0], flow[0, 1] = 0, 10
    assert fastlra.evaluate(problem, replace(plan, flow=flow)).site_load.tolist() == [0, 18]
