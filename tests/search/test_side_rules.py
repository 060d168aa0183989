"""Sizes, least loads, split zones, unserved costs and service, alone and mixed."""

import dataclasses

import numpy as np
import pytest
from scipy import sparse

import fastlra
from tests import oracles
from tests.draws import mixed_problem, towns
from tests.oracles import check


@pytest.mark.parametrize("seed", range(120))
def test_any_mix_equals_highs(seed, short_lists):
    problem = mixed_problem(seed)
    best = oracles.best_by_highs(problem)
    result = check(problem, best, gap=1e-7, time_limit=None)
    if result is not None:
        assert result.status == "optimal"
        assert result.plan.flow.sum(axis=0) == pytest.approx(result.plan.site_load)
        assert fastlra.price_network(problem, result.plan).objective == pytest.approx(
            result.objective
        )
        warm = fastlra.solve(problem, warm_start=result, max_iterations=0)
        assert warm.objective == pytest.approx(result.objective, rel=1e-6)
        short_lists()
        check(problem, best, is_cut_short=True, gap=0, max_iterations=40)


@pytest.mark.parametrize("rule", ["split", "min_load", "service", "location", "unserved_cost"])
def test_each_rule_on_towns_brackets_highs(rule, short_lists):
    problem = towns(14, 160, 2)
    sites, zones = problem.sites, problem.zones
    changes = {
        "split": {"split": True, "sites": sites.replace(capacity=0.4 * sites.capacity)},
        "min_load": {"sites": sites.replace(min_load=0.9 * sites.capacity), "split": True},
        "service": {"service": fastlra.Service(0.7, 250)},
        "location": {"sites": sites.replace(location=np.arange(14) // 3)},
        "unserved_cost": {"zones": zones.replace(unserved_cost=1.5)},
    }
    problem = problem.replace(**changes[rule])
    short_lists()
    assert check(problem, oracles.best_by_highs(problem), gap=0.01).gap <= 0.01


def two_sites(**rules):
    zones = fastlra.FixedZones([10, 2], name=["Big", "Small"], x=[0, 30], y=[0, 40])
    sites = fastlra.Sites([8, 8], 1, x=[0, 30], y=[0, 40])
    return fastlra.Problem(zones, sites, fastlra.Distance(0.1), **rules)


def test_a_zone_larger_than_every_site_points_to_split():
    with pytest.raises(fastlra.InfeasibleError, match=r"(?s)Big.*split"):
        fastlra.solve(two_sites())
    result = fastlra.solve(two_sites(split=True))
    assert result.objective == pytest.approx(2 + 2 * 5)
    assert result.plan.flow.toarray() == pytest.approx(np.array([[8, 2], [0, 2]]))
    assert result.plan.site_of_zone.tolist() == [0, 1]
    assert result.evaluation.distance == pytest.approx([10, 0])


def test_flows_that_break_a_rule_are_violations():
    problem = two_sites(split=True)
    plan = fastlra.solve(problem).plan
    assert "split=False" in fastlra.evaluate(two_sites(), plan).violations[0]
    short = dataclasses.replace(plan, flow=sparse.csr_array([[8.0, 1], [0, 2]]))
    assert "gets 9 of 10" in fastlra.evaluate(problem, short).violations[0]
    strict = problem.replace(service=fastlra.Service(0.9, 10))
    assert "83.3333% of demand" in fastlra.evaluate(strict, plan).violations[0]
    with pytest.raises(fastlra.InfeasibleError, match=r"service|Service"):
        fastlra.solve(strict)


def test_every_plan_has_a_flow_that_follows_its_edits():
    plan = fastlra.solve(fastlra.generate(4, 9)).plan
    assert plan.flow.sum(axis=0) == pytest.approx(plan.site_load)
    assert dataclasses.replace(plan, site_of_zone=np.full(9, -1)).flow.nnz == 0


@pytest.mark.parametrize("rule", ["split", "min_load", "service"])
def test_rules_for_known_demand_say_why_priced_zones_cannot_have_them(rule):
    problem = fastlra.generate(3, 5)
    changes = {"split": True, "service": fastlra.Service(0.9)}
    change = (
        {rule: changes[rule]} if rule in changes else {"sites": problem.sites.replace(min_load=1)}
    )
    with pytest.raises(fastlra.InputError, match=f"{rule} needs FixedZones: with Zones"):
        problem.replace(**change)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: fastlra.FixedZones(1, 2, unserved_cost=3), "cannot go with price"),
        (lambda: fastlra.Sites(5, 1, min_load=6), "above its capacity"),
        (lambda: fastlra.Service(95), "between 0 and 1"),
        (lambda: fastlra.FixedZones(1, x=1), "both x and y"),
        (lambda: two_sites().replace(lanes=1, service=fastlra.Service(1, 5)), "Distance"),
        (
            lambda: two_sites().replace(lanes=fastlra.Distance(1, km=np.ones((3, 2)))),
            "km has shape",
        ),
        (lambda: fastlra.Distance(1, km=[[-1]]), "km"),
        (lambda: fastlra.Sites.at_zones(two_sites().zones, count=3), "only 2 zones"),
        (lambda: fastlra.solve(two_sites(split=True), method="paper"), "split"),
    ],
)
def test_bad_input_names_its_cause(build, words):
    with pytest.raises(fastlra.InputError, match=words):
        build()


def test_candidates_at_zones_are_spread_by_demand():
    zones = fastlra.FixedZones([9, 8, 1, 3], name=list("abcd"), x=[0, 1, 100, 200], y=0)
    assert fastlra.Sites.at_zones(zones).name == tuple("abcd")
    assert fastlra.Sites.at_zones(zones, count=2, fixed_cost=4).name == ("a", "d")


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_whole_zones_fit_where_nearly_every_site_is_at_a_limit(seed):
    problem = towns(80, 1500, seed, wanted=20, max_km=300)
    sites = problem.sites
    sites = sites.replace(min_load=0.9 * sites.capacity, fixed_cost=0.2 * sites.fixed_cost)
    result = fastlra.solve(problem.replace(sites=sites), gap=0.2, max_iterations=5_000)
    assert result.gap <= 0.2
    assert result.evaluation.feasible
