"""Regions, and limits on the open sites of a region or location."""

import pickle

import numpy as np
import pandas as pd
import pytest

import fastlra
from fastlra import InputError, SiteCounts
from fastlra.model.one_product import as_one_product
from fastlra.model.suspicions import suspicions
from fastlra.model.variants import permuted


def regional(*counts, **changes):
    """Two sizes at Leeds and one at York in the North, a site in the South, and one in none."""
    sites = fastlra.Sites(
        [10, 30, 30, 30, 30],
        [1, 2, 3, 4, 5],
        name=["Leeds S", "Leeds L", "York", "Bath", "Cork"],
        location=["Leeds", "Leeds", None, None, None],
        region=["North", "North", "North", "South", None],
    ).replace(**changes)
    zones, limits = fastlra.FixedZones([4, 5]), SiteCounts(*counts) if counts else None
    return fastlra.Problem(zones, sites, np.ones((2, 5)), site_counts=limits)


def limits_of(problem):
    return [(*own[:2], own.sites.tolist(), *own[3:]) for own in problem._count_limits()]


def test_limits_survive_every_copy():
    problem = regional(["North", "Leeds"], [0, 1], [2, None]).replace(products=fastlra.Products(1))
    for copy in (
        pickle.loads(pickle.dumps(problem)),
        permuted(as_one_product(problem), np.array([1, 0])),
    ):
        assert limits_of(copy) == [
            ("region", "North", [0, 1, 2], 0, 2),
            ("location", "Leeds", [0, 1], 1, None),
        ]
    assert problem.site_counts.replace(max_sites=3).max_sites.tolist() == [3, 3]
    with pytest.raises(ValueError, match="read-only"):
        problem.site_counts.min_sites[0] = 5


@pytest.mark.parametrize("blank", [None, np.inf, np.nan, "", " ", pd.NA])
def test_a_blank_is_no_limit(blank):
    assert limits_of(regional("South", blank, [blank])) == [("region", "South", [3], 0, None)]


@pytest.mark.parametrize("name", [1, 1.0, "1", " 1.0", np.float32(1)])
def test_a_number_matches_however_it_is_typed(name):
    by_region = regional(name, 1, region=[1, 1.0, "1.0", "01", np.nan])
    by_location = regional(name, 1, location=[1.0, 1.0, np.nan, 2.0, 3.0])
    assert [limits_of(p)[0][2] for p in (by_region, by_location)] == [[0, 1, 2], [0, 1]]


@pytest.mark.parametrize(
    ("counts", "changes", "words"),
    [
        ((), {"region": list("ABAAA")}, "location 'Leeds' must share a region.*'A'.*'B'"),
        ((), {"region": ["A", None, "A", "A", "A"]}, "'Leeds L' is in none"),
        (("Nroth",), {}, "did you mean 'North'"),
        (("York",), {}, "It is a site"),
        (("Mars",), {}, "those are 'North', 'South', 'Leeds'"),
        (("Mars",), {"region": None, "location": None}, "no site has a region"),
        ((["North", " North"],), {}, "'North' twice"),
        ((["North", None],), {}, "must not be blank"),
        (("Leeds",), {"region": "Leeds"}, "both a region .* and a location"),
        (("North", 1.5), {}, "min_sites of 'North' .* 1.5; it must be a whole number"),
        (("North", 0, -1), {}, "max_sites of 'North' .* -1"),
        (("North", True), {}, "whole number"),
        (("North", [1, 2]), {}, "differ in length"),
        (({"North": 2},), {}, "is a dict"),
    ],
)
def test_a_mistake_is_named(counts, changes, words):
    with pytest.raises(InputError, match=words):
        regional(*counts, **changes)


def test_a_region_may_have_the_name_of_its_only_location():
    problem = regional("Leeds", 1, region=["Leeds", "Leeds", "A", "A", "A"])
    assert limits_of(problem) == [("location", "Leeds", [0, 1], 1, None)]


def test_a_given_network_is_told_which_counts_it_breaks():
    problem = regional(["North", "South", "Leeds"], [0, 1, 1], [1, None, None])
    plan = fastlra.price_network(regional(), ["Leeds S", "York"]).plan
    assert fastlra.evaluate(problem, plan).violations == (
        "region 'North' has 2 open sites, more than its max_sites in site_counts, 1",
        "region 'South' has 0 open sites, fewer than its min_sites in site_counts, 1",
    )
    with pytest.raises(fastlra.InfeasibleError, match="region 'North' has 2"):
        fastlra.price_network(problem, plan)
    assert fastlra.price_network(problem, ["Leeds S", "Bath"]).objective == 14


@pytest.mark.parametrize(
    ("counts", "is_idle"),
    [(("North", 0, 2), True), (("North", 0, 1), False), (("North",), False), (("Leeds", 1), False)],
)
def test_a_limit_that_forbids_nothing_is_warned_of(counts, is_idle):
    assert ("site_counts has no effect" in " ".join(suspicions(regional(*counts)))) == is_idle


def test_the_papers_method_refuses_only_counts_that_bind():
    problem = fastlra.generate(3, 4)
    problem = problem.replace(sites=problem.sites.replace(region="All"))
    loose = problem.replace(site_counts=SiteCounts("All", max_sites=3))
    assert fastlra.solve(loose, method="paper").plan is not None
    with pytest.raises(InputError, match="cannot keep site_counts"):
        fastlra.solve(problem.replace(site_counts=SiteCounts("All", max_sites=2)), method="paper")
