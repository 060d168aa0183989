"""Branching on regions, and the networks that need it."""

import numpy as np
import pytest

import fastlra
from fastlra.search.parameters import TREE
from fastlra.search.tree import Tree
from tests import oracles
from tests.draws import mixed_problem, towns


def test_trees_on_regions_equal_highs(monkeypatch):
    splits, split = [], Tree._split_region
    monkeypatch.setattr(Tree, "_split_region", lambda *own: (splits.append(1), split(*own)))
    monkeypatch.setattr(TREE, "fewest_sites", 2)
    for seed in range(1_000, 1_040):
        problem = mixed_problem(seed, sites=14)
        result = oracles.check(problem, oracles.best_by_highs(problem), gap=1e-6, time_limit=None)
        assert result is None or result.gap <= 1e-6, seed
    assert len(splits) > 30


@pytest.mark.parametrize(("fixed_cost", "cost_per_km"), [(1, 0), (5e5, 0.02)])
def test_the_fewest_sites_for_a_service_are_proven(fixed_cost, cost_per_km):
    zones = towns(1, 45, 7).zones
    sites, service = (
        fastlra.Sites.at_zones(zones, fixed_cost=fixed_cost),
        fastlra.Service(0.85, 180),
    )
    problem = fastlra.Problem(zones, sites, fastlra.Distance(cost_per_km), service=service)
    assert oracles.check(problem, oracles.best_by_highs(problem), time_limit=None).gap <= 1e-3


def test_free_transport_under_a_service_has_a_plan_before_any_step():
    problem = towns(60, 4_000, 1, service=fastlra.Service(0.9, 200))
    free = problem.replace(lanes=fastlra.Distance(0), sites=problem.sites.replace(capacity=np.inf))
    result = fastlra.solve(free, max_iterations=0)
    assert result.evaluation.feasible
    assert result.plan.site_is_open.sum() < 25


def test_just_enough_sites_to_reach_every_zone_are_found_before_any_step():
    problem = towns(70, 400, 2, max_km=330)
    problem = problem.replace(sites=problem.sites.replace(capacity=np.inf, fixed_cost=1))
    fewest = oracles.fewest_sites_that_reach_all(problem)
    result = fastlra.solve(problem.replace(max_sites=fewest), max_iterations=0)
    assert result.evaluation.feasible


def test_a_node_whose_regions_lapse_while_it_waits_is_not_lost(monkeypatch):
    split = Tree._split_region

    def with_none_left(tree, node):
        tree.regions.splits = lambda *_: []
        split(tree, node)

    monkeypatch.setattr(Tree, "_split_region", with_none_left)
    monkeypatch.setattr(TREE, "fewest_sites", 2)
    for seed in range(1_000, 1_020):
        problem = mixed_problem(seed, sites=14)
        oracles.check(problem, oracles.best_by_highs(problem), gap=1e-6, max_iterations=5_000)
