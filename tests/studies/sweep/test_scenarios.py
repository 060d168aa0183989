import numpy as np
import pytest

import fastlra
from fastlra.files.scenarios.applying import changed
from fastlra.studies.sweep.scenarios import list_scenarios
from tests import oracles
from tests.draws import mixed_problem


def test_one_national_price_is_a_sweep():
    zones = fastlra.Zones([1000, 1400], 20, leakage=0.3)
    problem = fastlra.Problem(zones, fastlra.Sites(np.inf, 0), np.zeros((2, 1)), unit_cost=10)
    rows = fastlra.sweep(problem, {"price": [30, 40, 60], "max_price[Z1]": [20]}).rows
    assert [row.objective for row in rows[1:3]] == pytest.approx([20 * 1200, 30 * 800])
    assert (rows[3].status, rows[4].objective < rows[0].objective) == ("invalid", True)


@pytest.mark.parametrize("seed", range(12))
def test_a_sweep_of_the_planners_rules_equals_separate_solves(seed, tmp_path):
    problem = mixed_problem(seed)
    problem = problem.replace(service=None, max_sites=None, sites=problem.sites.replace(min_load=0))
    vary = {"share": [0.5], "within_km": [90], "min_load": [3], "split": [True, False]}
    vary |= {"demand": ["-10%"], "horizon": [2]}
    try:
        rows = fastlra.sweep(problem, vary, gap=1e-7, out=tmp_path if seed < 2 else None).rows
    except fastlra.InfeasibleError:
        assert oracles.best_by_highs(problem) == -np.inf
        return
    for row, scenario in zip(rows[1:], list_scenarios(problem, vary, False, None), strict=True):
        best = oracles.best_by_highs(changed(problem, scenario.changes))
        best *= -1 if problem.minimises_cost else 1
        assert (
            row.status == "infeasible" if np.isinf(best) else row.objective == pytest.approx(best)
        )
    assert rows[-1].base_network_objective == pytest.approx(rows[0].objective)
    assert not rows[-1].sites_changed
    assert not rows[-1].assignments_changed
    if seed < 2:
        assert fastlra.sweep(problem, vary, gap=1e-7, out=tmp_path).rows == rows


def test_a_sweep_can_change_one_product(tmp_path):
    zones = fastlra.Zones(
        [[1000, 0], [1000, 600]], [[20, 10]], channels="store", name=["A, B", "C"]
    )
    products = fastlra.Products([10, 20], name=["Hats", "Coats"])
    problem = fastlra.Problem(zones, fastlra.Sites(np.inf, 0), 0, products=products)
    profits = {
        ("unit_cost[Coats]", 40): 16_000 + 1_000,
        ("unit_cost", "+100%"): 9_000 + 1_000,
        ("size[Hats]", 3): 20_000,
        ("market_size[Coats]", 800): 16_000 + 9_000,
        ("market_size[A, B]", "-100%"): 12_000,
        ("market_size[A, B, Coats]", 600): 24_000,
        ("price[*, Hats]", 20): 12_000 + 4_000,
    }
    vary = {parameter: [value] for parameter, value in profits}
    rows = fastlra.sweep(problem, vary | {"holding_cost[Coats]": [-1]}, gap=1e-7, out=tmp_path).rows
    assert [row.objective for row in rows[1:-1]] == pytest.approx(list(profits.values()))
    assert "product 'Coats' in zone 'C'" in rows[-1].message
    assert fastlra.sweep(problem, vary, gap=1e-7, out=tmp_path).rows == rows[:-1]
    with pytest.raises(fastlra.InputError, match="no zone, site or product 'Caps'"):
        fastlra.sweep(problem, {"unit_cost[Caps]": [1]})
