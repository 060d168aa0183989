import numpy as np
import pytest

import fastlra
from fastlra.lanes import listing as listing_module
from fastlra.lanes.instance import Instance
from fastlra.lanes.listing import list_lanes
from fastlra.lanes.ordering import spatial_order
from fastlra.runtime.workers import Workers
from tests import oracles
from tests.draws import three_ways, towns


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


@pytest.mark.parametrize("most_lanes", [10**6, 3_000])
def test_a_radius_lists_every_lane_within_it_as_far_as_memory_allows(most_lanes, monkeypatch):
    monkeypatch.setattr(listing_module, "MOST_LANES", most_lanes)
    random, problem = np.random.default_rng(0), towns(90, 600, 0, max_km=900)
    price = np.where(random.random(90) < 0.5, random.uniform(0, 1, 90), np.inf)
    radius, costs = random.uniform(0, 4, 600), oracles.landed_costs(problem)
    for form in three_ways(problem):
        store, least = Instance(form, np.zeros(600), Workers(1)).store, np.zeros(600)
        listing = list_lanes(store, least, price, np.full(600, 2), Workers(1), radius=radius)
        zone, site = listing.by_zone.owners(), listing.by_zone.other
        assert listing.by_zone.cost == pytest.approx(costs[zone, site], rel=1e-11, abs=1e-13)
        unlisted = costs + price
        unlisted[zone, site] = np.inf
        assert (listing.rest <= unlisted.min(axis=1) * (1 + 1e-12)).all()
        if most_lanes == 3_000:
            assert np.bincount(zone).max() == 7
        else:
            assert (listing.rest >= radius).all()


def test_zones_in_spatial_order_keep_their_own_plans_and_names():
    problem = towns(12, 4_500, 0, priced=True)
    order = spatial_order(problem)
    assert sorted(order) == list(range(4_500))
    assert np.abs(np.diff(problem.zones.latitude[order])).mean() < 0.3
    result = fastlra.solve(problem, gap=0.01)
    assert result.evaluation.profit == pytest.approx(result.objective, rel=1e-9)
    again = fastlra.solve(problem, warm_start=result, max_iterations=1)
    # Pricing the same plan again may round its last digit otherwise.
    assert again.objective >= result.objective * (1 - 1e-14)

    known = towns(12, 4_500, 0, max_km=3_000)
    north = np.where(np.arange(4_500) == 1234, -60, known.zones.latitude)
    with pytest.raises(fastlra.InfeasibleError, match=r"zone 1234 must be served.* km away"):
        fastlra.solve(known.replace(zones=known.zones.replace(latitude=north)))
