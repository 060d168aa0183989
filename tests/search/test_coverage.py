"""A service at the edge of what the sites can cover."""

import math
import re

import pytest

import fastlra
from fastlra.search.coverage import Coverage
from tests import oracles
from tests.draws import mixed_problem, towns


def asking(problem, share):
    return problem.replace(service=fastlra.Service(share, problem.service.within_km))


def shares_in(error):
    words = re.search(r"no plan serves more than ([\d.]+)%.* One plan serves ([\d.]+)%", str(error))
    return float(words[1]) / 100, float(words[2]) / 100


@pytest.mark.parametrize(
    ("seed", "share"), [(240219, 0.929), (240253, 0.9), (240544, 0.79), (240601, 0.563)]
)
def test_a_service_just_out_of_reach_is_refused_with_the_share_that_can_be_had(seed, share):
    problem = asking(mixed_problem(seed), share)
    with pytest.raises(fastlra.InfeasibleError) as caught:
        fastlra.solve(problem, time_limit=None, max_iterations=100_000)
    most, reached = shares_in(caught.value)
    assert reached <= most < share
    assert oracles.best_by_highs(asking(problem, most + 1e-4)) == -math.inf
    assert oracles.best_by_highs(asking(problem, reached)) > -math.inf


def test_the_printed_bound_is_not_rounded_below_a_plan():
    # One site covers a third of the demand, which no number of decimals reaches from below.
    zones = fastlra.FixedZones([1, 1, 1], x=[0, 100, 200], y=0)
    sites = fastlra.Sites([9, 9, 9], 1, x=[0, 100, 200], y=0)
    service = fastlra.Service(0.3334, 10)
    with pytest.raises(fastlra.InfeasibleError) as caught:
        fastlra.solve(
            fastlra.Problem(zones, sites, fastlra.Distance(1), max_sites=1, service=service)
        )
    assert shares_in(caught.value) == pytest.approx((0.333334, 0.3333), abs=1e-9)


def few_sites(share, **rules):
    return towns(40, 600, 3, wanted=3, max_sites=4, service=fastlra.Service(share, 200), **rules)


@pytest.mark.parametrize("split", [False, True])
def test_the_share_that_an_error_offers_gets_a_plan(split):
    with pytest.raises(fastlra.InfeasibleError) as caught:
        fastlra.solve(few_sites(0.65, split=split), time_limit=None, max_iterations=5_000)
    problem = few_sites(shares_in(caught.value)[1], split=split)
    result = fastlra.solve(problem, gap=0.5, time_limit=None, max_iterations=5_000)
    assert result.evaluation.violations == ()


@pytest.mark.parametrize("ending", ["interrupted", "iteration_limit"])
def test_limits_hold_inside_the_covering_search(ending, monkeypatch):
    starts, solve = [], Coverage._solve

    def noted(self, steps):
        starts.append(self.tracker.iterations)
        return solve(self, steps)

    monkeypatch.setattr(Coverage, "_solve", noted)
    problem = asking(mixed_problem(240601), 0.563)
    result = fastlra.solve(problem, callback=lambda _: bool(starts))
    if ending == "iteration_limit":
        result = fastlra.solve(problem, max_iterations=starts[0] + 5)
        assert (len(starts), result.iterations) == (2, starts[0] + 5)
    assert (result.status, result.plan) == (ending, None)
