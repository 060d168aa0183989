"""Sweeps of running, handling and closing costs, and of quoted rates."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import fastlra

NAMES = list("ABCDE")


def drawn(seed):
    random = np.random.default_rng(seed)
    x, y = random.uniform(0, 100, (2, 12))
    demand = random.integers(5, 20, 12)
    zones = [
        fastlra.FixedZones(demand, x=x, y=y),
        fastlra.FixedZones(demand, unserved_cost=6, x=x, y=y),
        fastlra.Zones.from_elasticity(12, demand, 2, channels="store", x=x, y=y),
    ][seed % 3]
    sites = fastlra.Sites(
        random.uniform(60, 140, 5),
        random.uniform(20, 100, 5),
        name=NAMES,
        x=x[:5],
        y=y[:5],
        running_cost=random.uniform(20, 60, 5),
        handling_cost=random.uniform(0, 2, 5),
        existing=[True, True, True, False, False],
        closing_cost=random.uniform(0, 200, 5),
    )
    rules = {"max_sites": 3} if seed % 4 == 3 else {"split": seed % 6 == 4}
    return fastlra.Problem(zones, sites, fastlra.Distance(0.03), horizon=4, **rules)


def edits(sites):
    for key, value in (("running_cost", 90), ("handling_cost", 5), ("closing_cost", 900)):
        old, is_b = getattr(sites, key), np.array(NAMES) == "B"
        yield key, value, {key: value}
        yield key, 0, {key: 0}
        yield key, "+5%", {key: 1.05 * old}
        yield f"{key}[B]", value, {key: np.where(is_b, value, old)}
        yield f"{key}[B]", "-50%", {key: np.where(is_b, old / 2, old)}


@pytest.mark.parametrize("seed", range(12))
def test_each_cost_of_a_site_can_change_and_equals_a_separate_solve(seed):
    problem = drawn(seed)
    changes = list(edits(problem.sites))
    study = fastlra.sweep(problem, scenarios=[{k: v} for k, v, _ in changes], gap=1e-7)
    base = fastlra.solve(problem, gap=1e-7)
    for row, (_, _, edit) in zip(study.rows[1:], changes, strict=True):
        own = problem.replace(sites=problem.sites.replace(**edit))
        alone, kept = fastlra.solve(own, gap=1e-7), fastlra.price_network(own, base.plan)
        assert row.objective == pytest.approx(alone.objective, abs=1e-2)
        assert row.base_network_objective == pytest.approx(kept.objective, abs=1e-2)
        assert row.base_network_loss == pytest.approx(abs(row.objective - kept.objective), abs=1e-2)
        difference = alone.objective - base.objective
        assert (row.objective_difference or 0) == pytest.approx(difference, abs=1e-2)
        status = np.where(base.plan.site_is_open, "open", "closed")
        same = fastlra.solve(own.replace(sites=own.sites.replace(status=status)), gap=1e-7)
        assert row.sites_changed == (abs(same.objective - alone.objective) > 1e-2)


def test_a_site_that_becomes_dear_to_close_is_worked_by_hand():
    sites = fastlra.Sites(
        np.inf, 1, name=["A", "B"], running_cost=10, handling_cost=2, existing=True, closing_cost=4
    )
    problem = fastlra.Problem(fastlra.FixedZones([5]), sites, [[1, 3]], horizon=2)
    base, row = fastlra.sweep(problem, {"closing_cost[B]": 100}).rows
    assert (base.fixed_cost, base.running_cost, base.handling_cost) == (1, 20, 20)
    assert (base.closing_cost, base.objective) == (4, 55)
    assert (row.open_sites, row.closing_cost, row.objective) == ((0, 1), 0, 72)
    assert (row.base_network_objective, row.base_network_loss) == (151, 79)


def test_a_closing_cost_that_nothing_could_pay_says_so():
    row = fastlra.sweep(drawn(0), {"closing_cost[E]": 5}).rows[1]
    assert (row.status, "only an existing site" in row.message) == ("invalid", True)


@pytest.mark.parametrize("rates", [np.array([[np.inf, 4], [0, 1]]), csr_array([[0, 4], [1e-9, 1]])])
def test_quoted_rates_can_change_and_forbidden_lanes_stay_so(rates):
    lanes = fastlra.Distance(0.5, rates, km=[[1, 10], [2, 20]])
    problem = fastlra.Problem(fastlra.FixedZones([1, 1]), fastlra.Sites(9, 0), lanes)
    vary = {"lanes": ["+100%", "-100%", 3], "base_cost": ["+50%", 2], "cost_per_km": 0}
    rows = fastlra.sweep(problem, vary).rows
    assert [row.objective for row in rows] == pytest.approx([10, 20, 0, 6, 12, 10, 4], abs=1e-6)
    assert rows[2].longest_distance >= 10


def test_a_journal_notices_each_new_input_but_not_a_title(tmp_path):
    problem = drawn(0).replace(lanes=fastlra.Distance(0.03, np.ones((12, 5))))
    sites, vary = problem.sites, {"horizon": 5}
    fastlra.sweep(problem, vary, out=tmp_path)
    changes = [{"running_cost": 1}, {"handling_cost": 1}, {"closing_cost": 1}, {"existing": True}]
    others = [problem.replace(sites=sites.replace(**change)) for change in changes]
    others.append(problem.replace(lanes=problem.lanes.replace(base_cost=np.full((12, 5), 2))))
    for other in others:
        with pytest.raises(fastlra.InputError, match="other inputs"):
            fastlra.sweep(other, vary, out=tmp_path)
    seen, named = [], problem.replace(title="Depots", currency="£")
    fastlra.sweep(named, vary, out=tmp_path, progress=lambda *counts: seen.append(counts))
    assert seen == [(1, 1)]
