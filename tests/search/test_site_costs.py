"""Running, handling and closing costs and quoted rates, with every rule, against three oracles."""

import itertools
import math

import numpy as np
import pytest
from scipy import sparse

import fastlra
from fastlra.search.parameters import TREE
from tests import oracles
from tests.cost_draws import with_costs
from tests.count_draws import edge_with_counts, mixed_with_counts, tiny_with_counts
from tests.draws import mixed_problem, tiny_problem, towns
from tests.edge_draws import edge_problem
from tests.search.test_exact import check_by_enumeration, check_seed, check_seeds


def mixed(seed):
    return with_costs((mixed_with_counts if seed % 5 < 2 else mixed_problem)(seed), seed)


def tiny(seed, kind):
    base = tiny_with_counts(seed, kind) if seed % 2 else tiny_problem(seed, kind, seed % 4 > 0)
    return with_costs(base, seed)


def edge(seed):
    return with_costs((edge_with_counts if seed % 3 == 0 else edge_problem)(seed), seed)


def test_the_draws_have_sites_that_are_dear_to_close_and_may_have_to():
    problems = list(map(mixed, range(90)))
    assert sum((problem._charges.net < 0).any() for problem in problems) > 15
    assert sum(problem.lanes._is_quoted for problem in problems) > 30


@pytest.mark.parametrize("seed", range(90))
def test_costs_with_every_rule_equal_highs(seed, short_lists, monkeypatch):
    for problem in map(mixed, itertools.count(seed, 1_000)):
        best = oracles.best_by_highs(problem)
        if best > -math.inf or seed % 4 == 0:
            break
    if seed % 2:
        monkeypatch.setattr(TREE, "fewest_sites", 2)
    result = oracles.check(problem, best, gap=1e-6)
    assert result is None or result.status == "optimal"
    if result is not None:
        oracles.check(problem, best, is_cut_short=True, gap=0, max_iterations=3)
        oracles.check(problem, best, is_cut_short=True, time_limit=0)
    # Lists this short branch too slowly to finish a proof, but their bounds must be true.
    short_lists()
    oracles.check(problem, best, is_cut_short=True, gap=1e-6, max_iterations=1_000)


@pytest.mark.parametrize(("kind", "count"), [("cost", 150), ("priced", 150), ("elastic", 50)])
def test_costs_on_tiny_problems_equal_enumeration(kind, count):
    check_seeds(range(count), check_by_enumeration, tiny, kind)


@pytest.mark.parametrize("first", range(0, 600, 200))
def test_costs_on_the_edges_of_other_rules_equal_the_exact_answer(first):
    check_seeds(range(first, first + 200), check_seed, edge)


@pytest.mark.parametrize("priced", [False, True])
def test_a_consolidation_of_towns_keeps_the_sites_that_are_dear_to_close(priced):
    problem = towns(40, 3_000, 0, priced=priced, max_sites=12)
    is_dear, cost = np.arange(40) < 3, problem.sites.fixed_cost
    sites = problem.sites.replace(
        existing=np.arange(40) < 20, closing_cost=np.where(is_dear, 10 * cost.max(), 1.1 * cost)
    )
    result = fastlra.solve(problem.replace(sites=sites), gap=0.01, max_iterations=3_000)
    assert result.gap <= 0.01
    assert result.evaluation.feasible
    assert result.plan.site_is_open[is_dear].all()


def test_each_cost_has_its_own_line():
    sites = fastlra.Sites(
        100,
        [7, 11],
        running_cost=[2, 3],
        handling_cost=[0.5, 9],
        existing=True,
        closing_cost=[1, 5],
    )
    rates = sparse.coo_array(([1.5, 0.0], ([0, 0], [0, 1])), shape=(1, 2))
    lanes = fastlra.Distance(0.25, rates, km=[[8, 4]])
    result = fastlra.solve(fastlra.Problem(fastlra.FixedZones([10]), sites, lanes, horizon=4))
    lines = {part: amount for part, amount in result.evaluation._parts().items() if amount}
    assert lines == {
        "lane_cost": 140,
        "fixed_cost": 7,
        "handling_cost": 20,
        "running_cost": 8,
        "closing_cost": 5,
    }
    assert (result.objective, result.evaluation.distance.tolist()) == (180, [8])


@pytest.mark.parametrize("max_sites", [None, 1])
def test_a_closing_cost_that_means_never_leaves_the_other_costs_whole(max_sites):
    sites = fastlra.Sites(9, [10.3, 1.1], existing=[True, False], closing_cost=1e15)
    problem = fastlra.Problem(fastlra.FixedZones([1.7]), sites, [[3, 1]], max_sites=max_sites)
    result, best = fastlra.solve(problem, time_limit=None), 15.4 if max_sites else 13.1
    assert result.objective == pytest.approx(best, rel=1e-12)
    assert result.bound <= best


def test_the_papers_method_takes_running_and_handling_costs():
    problem = fastlra.generate(5, 12)
    sites, horizon = problem.sites, problem.horizon
    rented = sites.replace(
        fixed_cost=0,
        running_cost=sites.fixed_cost / horizon,
        inbound_cost=0,
        handling_cost=sites.inbound_cost,
    )
    ours, plain = (fastlra.solve(problem.replace(sites=s), method="paper") for s in (rented, sites))
    assert ours.objective == pytest.approx(plain.objective, rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_the_papers_method_brackets_the_optimum_with_closing_costs(seed):
    problem = fastlra.generate(6, 14, seed=seed)
    # With known demand there are no prices for it to get wrong.
    zones = fastlra.FixedZones(problem.zones.market_size / 5, price=20)
    problem = with_costs(problem.replace(zones=zones), seed)
    result = oracles.check(problem, oracles.best_by_highs(problem), method="paper", gap=0.01)
    assert result.gap < 0.05


def test_a_full_sites_shadow_price_is_what_one_more_unit_earns():
    priced = 0
    for seed in range(120):
        problem = mixed_problem(seed).replace(split=True, service=None)
        try:
            plan = fastlra.solve(problem, gap=1e-9).plan
        except fastlra.InfeasibleError:
            continue
        sites = problem.sites.replace(status=np.where(plan.site_is_open, "open", "closed"))
        before = oracles.best_by_highs(problem.replace(sites=sites))
        for site in np.flatnonzero(plan.site_is_open)[:2]:
            more = sites.replace(capacity=sites.capacity + 1e-3 * (np.arange(len(sites)) == site))
            gain = oracles.best_by_highs(problem.replace(sites=more)) - before
            expected = gain / 1e-3 / problem.horizon
            assert plan.shadow_price[site] == pytest.approx(expected, rel=1e-3, abs=1e-3), seed
            priced += expected > 0.01
    assert priced > 30


def test_a_site_that_its_zones_fill_exactly_gains_nothing_by_more_room():
    problem = fastlra.Problem(
        fastlra.FixedZones([5, 5]), fastlra.Sites([5, 9], 0), [[1, 4], [4, 1]], split=True
    )
    assert fastlra.solve(problem).plan.shadow_price.tolist() == [0, 0]
    tighter = problem.replace(sites=problem.sites.replace(capacity=[4, 9]))
    assert fastlra.solve(tighter).plan.shadow_price.tolist() == [3, 0]


@pytest.mark.parametrize(
    ("max_km", "words"), [(None, "forbidden"), (9, "forbidden"), (3, "4.0 km")]
)
def test_a_zone_with_no_quoted_rate_is_named_for_the_right_cause(max_km, words):
    lanes = fastlra.Distance(base_cost=[[1], [np.inf]], max_km=max_km, km=[[2], [4]])
    with pytest.raises(fastlra.InfeasibleError, match=f"zone 1 must be served, but .*{words}"):
        fastlra.solve(fastlra.Problem(fastlra.FixedZones(1), fastlra.Sites(9, 1), lanes))
