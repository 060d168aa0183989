"""Cover cuts, and the rest of what few lanes a zone call on."""

import itertools
import logging

import numpy as np
import pytest

import fastlra
from fastlra.bounds.cuts import cover_cuts
from fastlra.lanes.network import Lanes
from fastlra.search.parameters import ROOT
from tests import oracles
from tests.draws import towns, with_few_lanes


def test_every_cut_holds_for_every_cover_and_is_violated():
    choices, found = np.array(list(itertools.product((0, 1), repeat=10))), 0
    for seed in range(40):
        random, size = np.random.default_rng(seed), 2 + seed % 3
        rows = np.array([random.choice(10, size, replace=False) for _ in range(5 + seed)])
        covers = choices[choices[:, rows].any(axis=2).all(axis=1)]
        start, openness = np.arange(0, rows.size + 1, size), np.full(10, 1 / size)
        lanes = Lanes(start, rows.ravel().astype(np.int32), np.zeros(rows.size))
        for sites, least in cover_cuts(lanes, openness, 10**9):
            assert openness[sites].sum() < least <= covers[:, sites].sum(axis=1).min()
            found += 1
    assert found > 100


def few_lanes(seed):
    problem = with_few_lanes(towns(24, 1_200, seed, wanted=6), 3)
    return problem.replace(
        split=True, sites=problem.sites.replace(capacity=2 * problem.sites.capacity)
    )


@pytest.mark.parametrize("seed", range(4))
def test_few_lanes_a_zone_equal_highs(seed):
    problem = few_lanes(seed)
    result = oracles.check(problem, oracles.best_by_highs(problem), gap=1e-5, time_limit=None)
    assert result.gap <= 1e-5


def test_cuts_raise_the_bound(monkeypatch):
    problem = with_few_lanes(towns(100, 2_000, 0, wanted=8), 3).replace(split=True)
    with_cuts = fastlra.solve(problem, max_iterations=1_500)
    monkeypatch.setattr(ROOT, "cut_rounds", 0)
    assert with_cuts.bound > 1.02 * fastlra.solve(problem, max_iterations=1_500).bound


def test_the_debug_log_gives_each_heuristics_account(caplog):
    with caplog.at_level(logging.DEBUG, "fastlra"):
        fastlra.solve(few_lanes(0), gap=0, max_iterations=200)
    assert "Heuristic flow_moves: Account(calls=" in caplog.text
