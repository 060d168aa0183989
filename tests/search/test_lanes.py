"""Short lists never change the truth of a bound."""

import numpy as np
import pytest
from scipy import sparse

import fastlra
from fastlra.bounds import candidates
from fastlra.lanes.instance import Instance
from fastlra.workers import Workers
from tests import oracles


def three_ways(problem):
    matrix = problem.lane_cost(*np.indices((len(problem.zones), len(problem.sites))))
    zone, site = np.nonzero(matrix < np.inf)
    stored = sparse.coo_array((matrix[zone, site], (zone, site)), matrix.shape)
    return problem, problem.replace(lanes=matrix), problem.replace(lanes=stored)


@pytest.fixture
def short_lists(monkeypatch):
    """Call it, and small problems get lists of three lanes."""

    def shorten():
        for name, value in (
            ("_ALL_ELASTIC_LANES", 0),
            ("_ALL_FIXED_LANES", 0),
            ("_FIRST_LENGTH", 3),
            ("_BEYOND", 1),
        ):
            monkeypatch.setattr(candidates, name, value)

    return shorten


@pytest.mark.parametrize("max_km", [None, 4000])
def test_the_scan_finds_what_a_sort_does(max_km):
    random = np.random.default_rng(0)
    problem = fastlra.generate(150, 40, coordinates=True)
    sites = problem.sites.replace(
        latitude=random.uniform(-90, 90, 150), longitude=random.uniform(-180, 180, 150)
    )
    problem = problem.replace(sites=sites, lanes=fastlra.Distance(0.002, 1, 1.2, max_km))
    price, costs = random.uniform(0, 3, 150), oracles.landed_costs(problem)
    for form in three_ways(problem):
        listing = Instance(form, np.zeros(40), Workers(1)).list_lanes(price, np.full(40, 4))
        zone, site = listing.by_zone.owners(), listing.by_zone.other
        assert listing.by_zone.cost == pytest.approx(costs[zone, site], rel=1e-12)
        keys, unlisted = costs + price, costs + price
        unlisted[zone, site] = np.inf
        assert (listing.rest <= unlisted.min(axis=1) * (1 + 1e-12)).all()
        assert listing.lowest == pytest.approx(keys.min(axis=1))
        assert (listing.rest >= np.sort(keys)[:, 3] * (1 - 1e-4)).all()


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
