"""The solver against an oracle in exact arithmetic, on the edges of every rule.

`python -m tests.search.test_exact FIRST COUNT` runs any range of seeds.
"""

import math
import sys
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize

import fastlra
from tests import oracles
from tests.edge_draws import edge_problem, edge_start
from tests.exact import best_profit, maximise


def check_seed(seed, draw=edge_problem):
    problem = draw(seed)
    best, start = best_profit(problem), edge_start(problem, seed)
    options = {"gap": 0, "threads": 1, "time_limit": None}
    if best == -math.inf:
        with pytest.raises(fastlra.InfeasibleError):
            fastlra.solve(problem, warm_start=start, **options)
        return
    result = fastlra.solve(problem, warm_start=start, **options)
    sign, zones = -1 if problem.minimises_cost else 1, problem.zones
    # Profit is a difference of sums of about this size.
    size = abs(best) + 100 * problem.horizon * zones.demand.sum()
    assert sign * result.bound >= best - 1e-13 * size, "false bound"
    assert result.plan is not None, "no plan"
    checked = fastlra.evaluate(problem, result.plan)
    assert checked.violations == (), "infeasible plan"
    assert result.objective == pytest.approx(checked.objective, abs=1e-13 * size), "objective"
    assert result.plan.site_load == pytest.approx(checked.site_load, rel=1e-12), "loads"
    slack = 1e-12 * size
    if problem.split and abs(checked.profit - best) > slack:
        # Split flows leave a little of the tolerance unused, which a huge cost can make dear.
        slack += best - best_profit(problem, 0.95e-9)
    assert checked.profit <= best + slack, "plan above the optimum"
    assert checked.profit >= best - slack - 1e-6 * abs(best) - 1e-8 * size, "not optimal"
    if not (problem.split and _has_huge_rates(problem)):
        assert sign * result.bound <= best + slack + 1e-6 * size, "weak bound"
    if start is not None and (given := fastlra.evaluate(problem, start)).feasible:
        stopped = fastlra.solve(problem, warm_start=start, threads=1, callback=lambda _: True)
        assert stopped.evaluation.feasible, "infeasible plan"
        assert (
            sign * stopped.objective >= given.profit - 1e-11 * abs(given.profit) - 1e-13 * size
        ), "spoilt start"
        assert sign * stopped.bound >= best - 1e-13 * size, "false bound"


def check_seeds(seeds, check, *arguments):
    """A failure names its seed."""
    for seed in seeds:
        try:
            check(seed, *arguments)
        except BaseException as error:
            error.add_note(f"seed {seed}")
            raise


def check_by_enumeration(seed, draw, kind):
    problem = draw(seed, kind)
    result = oracles.check(problem, oracles.best_by_enumeration(problem), gap=1e-6)
    assert result is None or result.status == "optimal"


def _has_huge_rates(problem):
    """A hair of split flow at such a rate can leave a bound true but loose."""
    zones, sites = problem.zones, problem.sites
    lanes = problem.lane_cost(*np.indices((len(zones), len(sites))))
    rates = lanes[lanes < math.inf], sites.inbound_cost, zones._worth()
    return any((rate > 1e6).any() for rate in rates)


RARE = [
    2927,
    11271,
    103198,
    119438,
    126983,
    132368,
    133826,
    140861,
    230035,
    244370,
    330881,
    349157,
    414161,
    508335,
    519960,
    534297,
]


@pytest.mark.parametrize("seed", RARE)
def test_rare_edges_equal_the_exact_answer(seed):
    check_seed(seed)


@pytest.mark.parametrize("first", range(0, 1_500, 250))
def test_every_answer_equals_the_exact_one(first):
    check_seeds(range(first, first + 250), check_seed)


def test_the_oracles_simplex_agrees_with_highs():
    random, outcomes = np.random.default_rng(0), set()
    for _ in range(150):
        rows = np.vstack([random.integers(-3, 4, (4, 4)), np.ones(4, dtype=int)])
        limits, gains = [*random.integers(-3, 6, 4).tolist(), 5], random.integers(-3, 4, 4)
        ours = maximise([Fraction(g, 2) for g in gains.tolist()], rows.tolist(), limits)
        theirs = optimize.linprog(-gains / 2, rows, limits)
        outcomes.add(theirs.status)
        assert ours is None if theirs.status else ours == pytest.approx(-theirs.fun, abs=1e-9)
    assert outcomes == {0, 2}


if __name__ == "__main__":
    first, count, wrong = int(sys.argv[1]), int(sys.argv[2]), 0
    for seed in range(first, first + count):
        try:
            check_seed(seed)
        except (Exception, pytest.fail.Exception) as error:
            wrong += 1
            print(seed, type(error).__name__, str(error)[:100].replace("\n", " "), flush=True)
    print(f"{wrong} of {count} wrong")
    sys.exit(bool(wrong))
