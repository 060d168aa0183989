"""`solve` as a backend: its results, its stops, and its manners in a host's process."""

import logging
import multiprocessing
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastlra
from fastlra.studies.paper.instances import PAPER_SIZES
from tests.draws import location_problem


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def fingerprint(result):
    return result.objective, result.bound, result.iterations, result.plan.site_of_zone.tobytes()


@pytest.fixture(scope="module")
def large():
    """Large enough for short lists, regions and threads."""
    return fastlra.generate(100, 8000, site_scale=30, coordinates=True)


@pytest.mark.parametrize(("sites", "zones"), PAPER_SIZES)
def test_the_papers_sizes_are_solved_by_both_methods(sites, zones):
    problem = fastlra.generate(sites, zones, seed=11)
    best, paper = fastlra.solve(problem, gap=1e-6), fastlra.solve(problem, method="paper", gap=0.01)
    assert best.status == "optimal"
    assert best.bound > 1.2 * paper.bound
    for result, gap in ((fastlra.solve(problem, gap=0.01), 0.01), (fastlra.solve(problem), 1e-3)):
        assert result.gap <= gap
        assert result.objective <= best.bound
        assert result.bound >= best.objective
        assert result.evaluation.feasible
    assert paper.gap <= 0.01
    assert "at the paper's prices only" in str(paper)


def test_history_closes_in_on_the_result():
    for problem, sign in ((fastlra.generate(20, 40), 1), (location_problem(15, 40, 0), -1)):
        result = fastlra.solve(problem, gap=1e-4)
        iteration, runtime, objective, bound = np.array(result.history).T
        assert len(iteration) > 2
        for rising in (iteration, runtime, sign * objective, -sign * bound):
            assert (rising[1:] >= rising[:-1]).all()
        assert (objective[-1], bound[-1]) == (result.objective, result.bound)


def test_a_result_can_be_pickled():
    result = fastlra.solve(fastlra.generate(5, 10))
    copy = pickle.loads(pickle.dumps(result))
    assert (fingerprint(copy), str(copy)) == (fingerprint(result), str(result))


def test_shadow_price_is_what_a_unit_of_capacity_earns():
    problem = fastlra.generate(5, 10)
    result = fastlra.solve(problem)
    roomier = problem.replace(sites=problem.sites.replace(capacity=problem.sites.capacity + 1))
    gain = fastlra.price_network(roomier, result.plan).objective - result.objective
    assert gain == pytest.approx(1000 * result.plan.shadow_price.sum(), rel=1e-3)


def test_one_seed_gives_one_answer_at_any_thread_count(large):
    for problem, steps in ((large, 70), (location_problem(40, 120, 0), 1500)):
        results = [
            fastlra.solve(problem, gap=0, max_iterations=steps, threads=n, time_limit=None)
            for n in (1, 2, 5)
        ]
        assert len(set(map(fingerprint, results))) == 1
        assert results[0].evaluation.feasible
        assert results[0].gap < 0.02


def test_a_callback_sees_progress_and_can_stop():
    seen = []
    result = fastlra.solve(
        location_problem(30, 90, 0), gap=0, callback=lambda now: seen.append(now) or len(seen) == 3
    )
    assert (result.status, len(seen)) == ("interrupted", 3)
    assert result.objective == pytest.approx(seen[-1].objective)
    assert seen[-1].gap == pytest.approx(result.gap)


def test_ctrl_c_returns_the_best_plan_so_far(large):
    def interrupt(_):
        raise KeyboardInterrupt

    result = fastlra.solve(large, gap=0, callback=interrupt)
    assert result.status == "interrupted"
    assert result.objective > 0
    assert result.evaluation.feasible


def test_with_no_time_the_answer_is_still_true(large):
    result = fastlra.solve(large, time_limit=0)
    assert (result.status, result.objective) == ("time_limit", 0)
    assert result.bound > fastlra.solve(large, gap=0.01).objective


def test_a_warm_start_is_never_made_worse(large):
    for problem in (fastlra.generate(25, 50), large):
        best = fastlra.solve(problem, gap=2e-3)
        for limit in ({"max_iterations": 1}, {"time_limit": 0}):
            again = fastlra.solve(problem, warm_start=best, **limit)
            assert again.objective >= best.objective * (1 - 1e-9)


def test_a_warm_start_that_no_longer_fits_is_repaired():
    problem = location_problem(15, 40, 0, tightness=3)
    old = fastlra.solve(problem).plan
    status = np.where(np.arange(15) == old.site_of_zone[0], "closed", "candidate")
    changed = problem.replace(
        sites=problem.sites.replace(status=status, capacity=0.8 * problem.sites.capacity)
    )
    result = fastlra.solve(changed, warm_start=old, gap=1e-6)
    assert result.evaluation.feasible
    assert result.objective == pytest.approx(fastlra.solve(changed, gap=1e-6).objective, rel=2e-6)


def solve_briefly(problem):
    return fingerprint(fastlra.solve(problem, max_iterations=8, threads=2))


def test_host_threads_may_solve_at_once(large):
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(solve_briefly, [large] * 4)) == {solve_briefly(large)}


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_may_solve(large):
    expected = solve_briefly(large)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(solve_briefly, [large]).get(120) == expected


def test_it_logs_and_prints_nothing(caplog, capsys):
    with caplog.at_level(logging.DEBUG, "fastlra"):
        fastlra.solve(fastlra.generate(5, 10))
    assert "bound" in caplog.records[-1].getMessage()
    assert capsys.readouterr() == ("", "")
    assert logging.getLogger("fastlra").handlers == []


def test_a_solve_loads_no_table_plotting_or_cluster_library():
    loaded = run_python(
        "import fastlra, sys; fastlra.solve(fastlra.generate(5, 10)); print(*sys.modules)"
    )
    heavy = {
        "pandas",
        "polars",
        "matplotlib",
        "jinja2",
        "dask",
        "distributed",
        "python_calamine",
        "xlsxwriter",
    }
    assert heavy.isdisjoint(loaded.split())


def test_kernels_run_as_plain_python_too():
    """Python checks every index, which compiled code does not."""
    code = """
import fastlra
problem = fastlra.generate(4, 8)
known = problem.replace(zones=fastlra.FixedZones(problem.zones.market_size / 5))
print(fastlra.solve(problem, gap=1e-4).objective, fastlra.solve(known, gap=1e-6).objective)
"""
    plain, compiled = (
        map(float, run_python(code, NUMBA_DISABLE_JIT=flag).split()) for flag in "10"
    )
    assert list(plain) == pytest.approx(list(compiled), rel=1e-4)
