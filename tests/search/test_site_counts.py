"""Limits on the open sites of regions and locations, against three oracles."""

import itertools
import math

import numpy as np
import pytest

import fastlra
from fastlra.search.parameters import TREE
from tests import oracles
from tests.count_draws import edge_with_counts, mixed_with_counts, tiny_with_counts
from tests.exact import Exact, best_profit
from tests.search.test_exact import check_by_enumeration, check_seed, check_seeds


def test_the_oracles_agree_with_each_other():
    changed = impossible = 0
    for seed in range(60):
        problem = tiny_with_counts(seed, ("cost", "priced")[seed % 4 // 2])
        best = oracles.best_by_enumeration(problem)
        assert oracles.best_by_highs(problem) == pytest.approx(best, rel=1e-6), seed
        assert best_profit(problem) == pytest.approx(best, rel=1e-9), seed
        if best != best_profit(problem.replace(site_counts=None)):
            changed, impossible = changed + (best > -math.inf), impossible + (best == -math.inf)
    assert changed >= 5
    assert impossible >= 3


def test_the_oracles_allow_the_sets_of_sites_that_evaluate_does():
    refused = 0
    for seed in range(12):
        problem = mixed_with_counts(seed).replace(service=None)
        count, zones = len(problem.sites), len(problem.zones)
        allowed = list(Exact(problem, 0).openings())
        for opened in itertools.islice(Exact(problem.replace(site_counts=None), 0).openings(), 99):
            is_open = np.isin(np.arange(count), opened)
            plan = fastlra.Plan.of(np.full(zones, -1), np.zeros((5, zones)), is_open, 0.0 * is_open)
            is_refused = "site_counts" in " ".join(fastlra.evaluate(problem, plan).violations)
            assert is_refused == (opened not in allowed), (seed, opened)
            refused += is_refused
    assert refused > 100


@pytest.mark.parametrize("seed", range(120))
def test_counts_with_every_other_rule_equal_highs(seed, short_lists, monkeypatch):
    # Over half of the draws have no plan, so most seeds draw again until one has.
    for problem in map(mixed_with_counts, itertools.count(seed, 1_000)):
        best = oracles.best_by_highs(problem)
        if best > -math.inf or seed % 3 == 0:
            break
    if seed % 2:
        short_lists()
    if seed % 4 > 1:
        monkeypatch.setattr(TREE, "fewest_sites", 2)
    oracles.check(problem, best, is_cut_short=True, gap=0, max_iterations=3)
    result = oracles.check(problem, best, gap=1e-6, max_iterations=10_000 if seed % 2 else None)
    # Short lists are for large problems, and branch on lanes too slowly to finish every proof.
    assert result is None or result.gap <= (0.1 if seed % 2 else 1e-6)


@pytest.mark.parametrize(("kind", "count"), [("cost", 200), ("priced", 200), ("elastic", 60)])
def test_counts_on_tiny_problems_equal_enumeration(kind, count):
    check_seeds(range(count), check_by_enumeration, tiny_with_counts, kind)


@pytest.mark.parametrize("first", range(0, 600, 200))
def test_counts_on_the_edges_of_other_rules_equal_the_exact_answer(first):
    check_seeds(range(first, first + 200), check_seed, edge_with_counts)


def test_a_sweep_moves_the_network_with_the_counts():
    sites = fastlra.Sites(
        [5, 20, 20], [1, 4, 2], location=["Leeds", "Leeds", None], region=["N", "N", "S"]
    )
    problem = fastlra.Problem(fastlra.FixedZones([4, 4]), sites, np.ones((2, 3)))
    changes = [{"status[Leeds]": "open"}, {"max_sites[S]": 0}, {"min_sites[N]": 2}]
    rows = fastlra.sweep(problem, scenarios=changes).rows
    assert [row.open_sites for row in rows[:3]] == [(2,), (0, 2), (1,)]
    assert rows[1].sites_changed
    assert rows[3].status == "infeasible"
