"""Short lists never change the truth of a bound."""

import numpy as np
import pytest

import fastlra
from tests.draws import three_ways


@pytest.mark.parametrize("kind", ["tight", "loose", "unlimited", "fixed", "ruled"])
def test_every_form_of_lanes_bounds_the_others_plans(kind, short_lists):
    problem = fastlra.generate(40, 120, site_scale=1 if kind == "tight" else 5, coordinates=True)
    zones, sites = problem.zones, problem.sites
    if kind == "unlimited":
        problem = problem.replace(sites=sites.replace(capacity=np.inf))
    elif kind == "fixed":
        known = fastlra.FixedZones(
            zones.market_size / 3, latitude=zones.latitude, longitude=zones.longitude
        )
        problem = problem.replace(zones=known)
    elif kind == "ruled":
        status = ["closed", "open", *["candidate"] * 38]
        ruled = zones.replace(must_serve=np.arange(120) < 9, pinned_site=[None] * 119 + [5])
        problem = problem.replace(zones=ruled, sites=sites.replace(status=status), max_sites=8)
    whole = fastlra.solve(problem, gap=1e-5, max_iterations=3000)
    short_lists()
    results = [whole] + [
        fastlra.solve(form, gap=1e-5, max_iterations=steps)
        for form in three_ways(problem)
        for steps in (1, 12, 300)
    ]
    sign = -1 if kind == "fixed" else 1
    profits = [sign * result.objective for result in results]
    assert min(sign * result.bound for result in results) >= max(profits)
    assert all(fastlra.evaluate(problem, result.plan).feasible for result in results[::3])
    assert all(result.gap < 0.03 for result in results[::3])


def test_identical_sites_all_come_into_play():
    zones = fastlra.generate(1, 1500).zones
    result = fastlra.solve(
        fastlra.Problem(zones, fastlra.Sites(np.full(100, 1e5), 1e5), 11),
        gap=0.02,
        max_iterations=10,
    )
    assert result.status == "gap_reached"


@pytest.mark.parametrize("is_short", [False, True])
def test_where_nothing_pays_the_empty_plan_is_optimal(is_short, short_lists):
    if is_short:
        short_lists()
    problem = fastlra.generate(12, 30)
    for hopeless in (
        problem.replace(unit_cost=30),
        problem.replace(horizon=30),
        problem.replace(lanes=np.inf),
    ):
        for method in ("joint", "paper"):
            result = fastlra.solve(hopeless, method=method)
            assert (result.status, result.objective, result.bound, result.gap) == (
                "optimal",
                0,
                0,
                0,
            )
            assert not result.plan.site_is_open.any()
            assert (result.plan.site_of_zone == -1).all()
