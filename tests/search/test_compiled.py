"""The compiled control flow: the first phase on small problems, and the tree's dives."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastlra
from fastlra.runtime import flow
from fastlra.search import small, start
from fastlra.search.diver import Diver
from fastlra.search.parameters import TREE
from tests import draws, oracles
from tests.test_solver import run_python


def limited(seed):
    problem = fastlra.generate(10, 20, seed=seed)
    return problem.replace(zones=problem.zones.replace(max_store_price=14))


def not_concave(seed):
    zones = draws.wild_zones(np.random.default_rng(seed), 12).replace(
        store_noise_mean=0, online_noise_mean=0
    )
    return fastlra.generate(6, 12, seed=seed).replace(zones=zones)


def with_statuses(seed):
    problem = fastlra.generate(9, 25, seed=seed, coordinates=True)
    status = np.resize(["candidate", "open", "candidate", "closed"], 9)
    return draws.three_ways(problem.replace(sites=problem.sites.replace(status=status)))[seed % 3]


KINDS = {
    "paper": lambda seed: fastlra.generate(15, 30, seed=seed),
    "few sites": lambda seed: fastlra.generate(12, 25, seed=seed).replace(max_sites=6),
    "price limits": limited,
    "not concave": not_concave,
    "statuses": with_statuses,
    "known demand": lambda seed: draws.location_problem(10, 25, seed),
}


def answer(problem, **options):
    result = fastlra.solve(problem, **{"gap": 1e-6, "max_iterations": 500, **options})
    return result.objective, result.bound, result.iterations, result.plan.site_of_zone.tolist()


@pytest.fixture
def dives(monkeypatch):
    """What each dive has left."""
    left, search = [], Diver.search
    monkeypatch.setattr(Diver, "search", lambda *own: (left.append(search(*own)), left[-1])[1])
    return left


@pytest.mark.parametrize("kind", KINDS)
def test_python_and_compiled_flows_give_the_same_answers(kind, monkeypatch):
    monkeypatch.setattr(flow, "SECONDS_IN_PYTHON", math.inf)
    found = []
    for solves in (math.inf, -1):
        monkeypatch.setattr(flow, "SOLVES_IN_PYTHON", solves)
        found.append([answer(KINDS[kind](seed)) for seed in range(3)])
    assert found[0] == found[1]


@pytest.mark.parametrize("kind", KINDS)
def test_flows_agree_with_the_general_search(kind, monkeypatch):
    problems = [KINDS[kind](seed) for seed in range(3)]
    ours = [fastlra.solve(problem, gap=1e-6, max_iterations=1_500) for problem in problems]
    monkeypatch.setattr(start, "is_small", lambda *_: False)
    monkeypatch.setattr(TREE, "largest_dive", 0)
    for problem, result in zip(problems, ours, strict=True):
        other = fastlra.solve(problem, gap=1e-6, max_iterations=1_500)
        sign = -1 if problem.minimises_cost else 1
        assert sign * (result.bound - other.objective) >= 0
        assert sign * (other.bound - result.objective) >= 0
        assert result.evaluation.violations == ()
        assert result.objective == pytest.approx(result.evaluation.objective, rel=1e-9)


@pytest.mark.parametrize("limit", ["deepest_dive", "longest_dive", "backing_work"])
def test_a_dive_that_is_cut_short_loses_no_node(limit, dives, monkeypatch):
    monkeypatch.setattr(TREE, limit, 1)
    for seed in range(8):
        problem = draws.location_problem(8, 20, seed, tightness=1.2)
        # Decimals, so that no bound is rounded to a whole amount.
        problem = problem.replace(zones=fastlra.FixedZones(problem.zones.demand * 0.97))
        best = oracles.best_by_highs(problem)
        assert oracles.check(problem, best, gap=1e-7).gap <= 1e-7
        for steps in (60, 150):
            oracles.check(problem, best, is_cut_short=True, gap=1e-7, max_iterations=steps)
    assert any(left.nodes for left in dives)


def test_a_desk_keeps_nothing_from_one_solve_to_the_next():
    problems = [fastlra.generate(9, 25, seed=0), *map(with_statuses, range(3))]
    fresh = []
    for problem in problems:
        small._idle_desks.clear()
        fresh.append(answer(problem))
    for one, other in itertools.permutations(range(len(problems)), 2):
        answer(problems[one])
        assert answer(problems[other]) == fresh[other]


def test_solves_of_one_size_may_run_at_once_or_inside_a_callback():
    problems = [fastlra.generate(12, 25, seed=seed) for seed in range(12)]
    alone = list(map(answer, problems))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(answer, problems)) == alone
    assert answer(problems[0], callback=lambda _: not answer(problems[1])) == alone[0]


@pytest.mark.parametrize("calls", [1, 2, 5])
def test_a_callback_or_ctrl_c_ends_either_flow(calls, dives, monkeypatch):
    monkeypatch.setattr(TREE, "longest_dive", 200_000)
    problem, heard = fastlra.generate(25, 50, seed=4), []

    def stop(progress):
        heard.append(progress)
        return len(heard) == calls

    def interrupt(progress):
        if stop(progress):
            raise KeyboardInterrupt

    for callback in (stop, interrupt):
        heard.clear()
        result = fastlra.solve(problem, gap=0, callback=callback)
        assert (result.status, len(heard)) == ("interrupted", calls)
        assert result.evaluation.feasible
    assert bool(dives) == (calls == 5)


@pytest.mark.parametrize("steps", [0, 1, 2, 4, 10, 40, 41])
def test_no_flow_takes_more_steps_than_allowed(steps):
    result = fastlra.solve(fastlra.generate(25, 50, seed=4), gap=0, max_iterations=steps)
    assert (result.status, result.iterations) == ("iteration_limit", steps)


def test_a_new_process_starts_in_python_and_then_loads_its_flows():
    code = """
import fastlra
from fastlra.search.compiled import dive, first_phase
for _ in range(5):
    result = fastlra.solve(fastlra.generate(15, 30, seed=1), gap=1e-6)
    print(repr(result.bound), *(len(own.advance.signatures) for own in (first_phase, dive)))
"""
    lines = [line.split() for line in run_python(code).splitlines()]
    assert len({bound for bound, *_ in lines}) == 1
    assert (lines[0][1:], lines[-1][1:]) == (["0", "0"], ["1", "1"])
