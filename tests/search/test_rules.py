"""Impossible requests, and the faults that users of other tools report."""

import numpy as np
import pytest

import fastlra
from fastlra import Distance, FixedZones, InfeasibleError, Problem, Sites
from tests.draws import location_problem

INF = np.inf


def small(demand=(4, 5, 6), capacity=(10, 10), lanes=1.0, status="candidate", pins=None, **rules):
    zones = FixedZones(demand, name=list("abc"), pinned_site=pins)
    return Problem(zones, Sites(capacity, 1, name=["x", "y"], status=status), lanes, **rules)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (small(demand=(4, 11, 1)), "zone 'b' .* demand of 11 .* largest is 10"),
        (small(demand=(9, 9, 9)), "total demand of 27, but all sites .* 20"),
        (small(max_sites=1), "total demand of 15, but under max_sites = 1 .* 10"),
        (small(status="open", max_sites=1), "2 sites are forced open.*max_sites is 1"),
        (small(min_sites=3), "min_sites is 3, but only 2"),
        (small(min_sites=2, max_sites=1), "min_sites is 2, .* max_sites, 1"),
        (small(status="closed"), "every site's status is 'closed'"),
        (small(lanes=[[1, 1], [INF, INF], [1, 1]]), "zone 'b' .* all its lanes are forbidden"),
        (small(capacity=(3, 20), lanes=[[1, INF], [1, 1], [1, 1]]), "zone 'a' .* of 4 .* most 3"),
        (
            small(capacity=(9, 20), status=["closed", "open"], lanes=[[1, INF], [1, 1], [1, 1]]),
            "zone 'a' .* closed sites",
        ),
        (small(pins=[None, "x", "x"]), "site 'x' has capacity 10.*zone 'b', zone 'c'.* 11"),
        (
            small(pins=["x", None, None], status=["closed", "open"]),
            "zone 'a' is pinned to site 'x'",
        ),
        (small(lanes=[[1, 1], [1, INF], [1, INF]]), "zone 'b', zone 'c' .* of 11.*site 'x'.* 10"),
        (small(demand=(6, 6, 6)), "3 zones .* of 6 or more, .* room for at most 2 of them"),
        (small(demand=(7, 5, 3), capacity=(9, 6)), "ruled out every assignment"),
    ],
)
def test_an_impossible_request_is_explained_with_its_numbers(problem, words):
    with pytest.raises(InfeasibleError, match=words):
        fastlra.solve(problem)


def on_the_equator(max_km):
    zones = FixedZones([5, 5], latitude=0, longitude=[0, 3], name=["near", "far"])
    sites = Sites([20, 20], [1, 1000], latitude=0, longitude=[0, 2], name=["cheap", "dear"])
    return Problem(zones, sites, Distance(0.01, max_km=max_km))


def test_a_distance_limit_holds_beside_capacities():
    assert fastlra.solve(on_the_equator(None)).plan.site_of_zone.tolist() == [0, 0]
    assert fastlra.solve(on_the_equator(150)).plan.site_of_zone.tolist() == [0, 1]
    with pytest.raises(
        InfeasibleError, match=r"'far' .* site 'dear', is 111\.2 km .* max_km is 100"
    ):
        fastlra.solve(on_the_equator(100))


def test_no_plan_in_the_time_is_not_infeasibility():
    result = fastlra.solve(location_problem(30, 90, 0), time_limit=0)
    assert (result.status, result.plan, result.objective, result.gap) == (
        "time_limit",
        None,
        INF,
        INF,
    )
    assert "does not prove" in str(result)


def test_a_cut_search_is_not_called_optimal():
    result = fastlra.solve(location_problem(30, 90, 0), gap=0, max_iterations=30)
    assert result.status == "iteration_limit"
    assert result.bound < result.objective * (1 - 1e-6)


@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_the_unit_of_money_changes_nothing(unit):
    problem = location_problem(10, 30, 1)
    scaled = problem.replace(
        sites=problem.sites.replace(fixed_cost=problem.sites.fixed_cost * unit),
        lanes=problem.lanes * unit,
    )
    ours, theirs = fastlra.solve(problem, gap=1e-7), fastlra.solve(scaled, gap=1e-7)
    assert theirs.objective == pytest.approx(ours.objective * unit, rel=1e-9)
    assert theirs.plan.site_of_zone.tolist() == ours.plan.site_of_zone.tolist()


def test_demand_and_capacity_keep_their_places_on_a_square_problem():
    result = fastlra.solve(Problem(FixedZones([1, 8]), Sites([9, 2], 0), [[5, 1], [2, 0]]))
    assert (result.plan.site_of_zone.tolist(), result.objective) == ([1, 0], 17)


@pytest.mark.parametrize("share", [0.1, 0.6])
def test_a_huge_cost_that_stands_for_forbidden_costs_no_precision(share):
    problem = location_problem(10, 30, 2, tightness=3)
    barred = np.random.default_rng(0).random((30, 10)) < share
    huge, forbidden = (
        fastlra.solve(problem.replace(lanes=np.where(barred, cost, problem.lanes)), gap=1e-7)
        for cost in (4.8e9, INF)
    )
    assert huge.status == forbidden.status == "optimal"
    assert huge.objective == pytest.approx(forbidden.objective, rel=1e-9)


def test_fractional_demands_that_sum_to_a_capacity_fit_it():
    assert fastlra.solve(Problem(FixedZones([0.1, 0.2]), Sites(0.3, 7), 0)).objective == 7


def test_a_zone_of_no_demand_still_needs_an_open_site():
    result = fastlra.solve(Problem(FixedZones([0, 0]), Sites([0, INF], [3, 5]), [[1, 1], [1, 1]]))
    assert (result.objective, result.status, result.plan.site_of_zone.tolist()) == (
        3,
        "optimal",
        [0, 0],
    )


def test_a_cost_of_zero_is_proven():
    problem = location_problem(20, 60, 0, tightness=3)
    result = fastlra.solve(
        problem.replace(sites=problem.sites.replace(fixed_cost=0), lanes=problem.lanes.round() % 2)
    )
    assert (result.objective, result.bound, result.status) == (0, 0, "optimal")


@pytest.mark.parametrize("rule", ["must_serve", "pinned_site", "min_sites", "max_sites"])
def test_the_papers_method_refuses_by_name_a_rule_that_it_cannot_keep(rule):
    problem = fastlra.generate(3, 4)
    if rule.endswith("sites"):
        problem = problem.replace(**{rule: 2})
    else:
        problem = problem.replace(zones=problem.zones.replace(**{rule: rule == "must_serve" or 1}))
    with pytest.raises(fastlra.InputError, match=rule):
        fastlra.solve(problem, method="paper")


def test_the_papers_method_keeps_statuses():
    problem = fastlra.generate(3, 6)
    sites = problem.sites.replace(status=["open", "closed", "candidate"], fixed_cost=[1e9, 0, 0])
    result = fastlra.solve(problem.replace(sites=sites), method="paper")
    assert result.plan.site_is_open.tolist() == [True, False, True]
    assert result.evaluation.feasible


def test_a_given_network_gets_its_best_prices():
    problem = fastlra.generate(4, 8)
    best = fastlra.solve(problem, gap=1e-6)
    assert fastlra.price_network(problem, best.plan).objective == pytest.approx(
        best.objective, rel=1e-9
    )
    today = fastlra.price_network(
        problem, ["S1", "S1", "S2", None, 1, 1, -1, 0], [True, True, True, False]
    )
    assert today.plan.site_of_zone.tolist() == [0, 0, 1, -1, 1, 1, -1, 0]
    assert today.plan.site_load[:3] == pytest.approx([*problem.sites.capacity[:2], 0])
    assert today.evaluation.fixed_cost == pytest.approx(problem.sites.fixed_cost[:3].sum())
    assert today.objective < best.objective
    assert "for the given network only" in str(today)


def test_a_given_network_that_cannot_work_says_why():
    with pytest.raises(InfeasibleError, match="site 'x': load 15 is above capacity 10"):
        fastlra.price_network(small(), ["x", "x", "x"])
    with pytest.raises(fastlra.InputError, match="not a list of indices"):
        fastlra.price_network(small(), ["x", "x", "y"], [0, 1])
