import pickle

import numpy as np
import pytest
from scipy import sparse

import fastlra
from tests.draws import towns


def warnings_of(problem):
    return " ".join(fastlra.solve(problem, gap=0.05).warnings)


def placed(zones, sites):
    def place(points, letter):
        north, east = np.transpose(points)
        names = [f"{letter}{at}" for at in range(len(points))]
        return {"latitude": north, "longitude": east, "name": names}

    return fastlra.Problem(
        fastlra.FixedZones(5, **place(zones, "z")),
        fastlra.Sites(np.inf, 9, **place(sites, "s")),
        fastlra.Distance(1),
    )


FRANCE = [(48.9, 2.4), (45.8, 4.8), (43.6, 1.4), (47.2, -1.6), (48.6, 7.8), (44.8, -0.6)]
SWAPPED = [point[::-1] for point in FRANCE]


@pytest.mark.parametrize(
    ("zones", "sites", "words"),
    [
        ([*FRANCE, (0, 0)], FRANCE[:2], "both 0 for zone 'z6'"),
        (FRANCE, [FRANCE[0], (0, 0)], "both 0 for site 's1'"),
        ([*FRANCE[:5], SWAPPED[5]], FRANCE[:2], "swapped for zone 'z5'"),
        (FRANCE, SWAPPED[:2], "swapped for site 's0', site 's1'"),
    ],
)
def test_a_misplaced_place_is_named(zones, sites, words):
    assert words in warnings_of(placed(zones, sites))


def test_sound_data_get_no_warning():
    assert warnings_of(placed(FRANCE, FRANCE[:3])) == ""
    assert warnings_of(towns(10, 200, 1)) == ""


@pytest.mark.parametrize("never", [9999, 1e6, 2**31 - 1, 1e20])
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_used_lane_that_means_never_is_named(never, form):
    zones = fastlra.FixedZones([9, 7, 8], name=["Isle", "B", "C"])
    lanes = np.array([[never, never], [2, never], [4, 1]])
    problem = fastlra.Problem(zones, fastlra.Sites([30, 30], 5), form(lanes))
    assert "serves zone 'Isle' over a lane" in warnings_of(problem)
    lanes[0, 0] = 6
    assert warnings_of(problem.replace(lanes=form(lanes))) == ""


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"max_sites": 2}, "max_sites"),
        ({"noise": "uniform"}, "noise = 'uniform'"),
        ({"lanes": fastlra.Distance(1, max_km=9000)}, "max_km"),
    ],
)
def test_a_rule_with_no_effect_is_named(changes, rule):
    assert f"{rule} has no effect" in warnings_of(placed(FRANCE, FRANCE[:2]).replace(**changes))


@pytest.mark.parametrize("form", ["bsr", "dia"])
def test_padding_is_not_a_free_lane(form):
    lanes = sparse.csr_array([[5.0, 7, 0, 0], [0, 5, 0, 0], [0, 0, 5, 7], [0, 0, 0, 5]])
    lanes = lanes.tobsr((2, 2)) if form == "bsr" else lanes.todia()
    problem = fastlra.Problem(fastlra.FixedZones([1] * 4), fastlra.Sites([9] * 4, 0), lanes)
    assert fastlra.solve(problem).objective == 20
    assert "padding" in warnings_of(pickle.loads(pickle.dumps(problem.replace(horizon=2))))


@pytest.mark.parametrize("price", [None, 50])
@pytest.mark.parametrize("capacity", [np.inf, 1200])
def test_a_zone_of_no_demand_goes_to_its_cheapest_open_site(price, capacity):
    random = np.random.default_rng(3)
    lanes, is_idle = random.uniform(1, 40, (40, 8)), np.arange(40) % 4 == 0
    zones = fastlra.FixedZones(random.integers(10, 200, 40) * ~is_idle, price)
    sites = fastlra.Sites(capacity, 0, random.uniform(0, 9, 8))
    result = fastlra.solve(fastlra.Problem(zones, sites, lanes, max_sites=4))
    landed = np.where(result.plan.site_is_open, lanes + sites.inbound_cost, np.inf)
    assert (result.plan.site_of_zone == landed.argmin(axis=1))[is_idle].all()
    assert result.evaluation.feasible


@pytest.mark.parametrize(("second", "is_warned"), [([0, 5, 0], True), ([5, 5, 0], False)])
def test_a_zone_that_a_slip_has_cut_in_two_is_named(second, is_warned):
    zones = fastlra.FixedZones(
        [[5, 0, 5], [0, 5, 0], second], x=[1, 1, 1], y=[2, 3, 2], name=["Köln", "Bonn", "Koln"]
    )
    problem = fastlra.Problem(zones, fastlra.Sites(99, 0), 1, products=fastlra.Products([1, 2, 3]))
    assert ("in common: zone 'Köln', zone 'Koln'." in warnings_of(problem)) == is_warned


def test_a_distance_that_means_never_is_named():
    zones, km = fastlra.FixedZones(5, name=["Isle", "b"]), [[99999, 99999], [120, 200]]
    problem = fastlra.Problem(zones, fastlra.Sites([30, 30], 5), fastlra.Distance(0.01, km=km))
    assert "'Isle' over a lane that has a length of 99,999" in warnings_of(problem)
