import pickle

import numpy as np
import pytest
from scipy import sparse

import fastlra
from fastlra import Distance, FixedZones, InputError, Problem, Sites, Zones

ZONES = Zones([100, 200, 300], 5, name=["a", "b", "c"])
SITES = Sites([50, 60], 10, name=["x", "y"])
LANES = np.ones((3, 2))


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: ZONES.replace(market_size=[1, np.nan, 3]), "market_size of zone 'b' is nan"),
        (lambda: ZONES.replace(leakage=[0, 0, 1.5]), "leakage of zone 'c' is 1.5"),
        (lambda: ZONES.replace(price_sensitivity=0), "price_sensitivity of zone 'a' is 0"),
        (lambda: ZONES.replace(holding_cost=np.inf), "holding_cost of zone 'a' is inf"),
        (lambda: ZONES.replace(holding_cost=[1, 2]), "holding_cost has 2"),
        (lambda: ZONES.replace(holding_cost="dear"), "holding_cost must hold numbers"),
        (lambda: ZONES.replace(holding_cost=np.ones((3, 1, 1))), r"shape \(3, 1, 1\)"),
        (lambda: ZONES.replace(leakage=np.ma.array([0, 0, 0], mask=[0, 1, 0])), "'b' is nan"),
        (lambda: ZONES.replace(name=["a", "b", "a"]), "'a' is a duplicate: zones 0 and 2"),
        (lambda: ZONES.replace(name=["a", None, "c"]), "name of zone 1 is None"),
        (lambda: ZONES.replace(latitude=91, longitude=0), "latitude of zone 'a' is 91"),
        (lambda: ZONES.replace(latitude=1), "both latitude and longitude"),
        (lambda: ZONES.replace(must_serve=[0, 1, 2]), "not a list of indices"),
        (lambda: ZONES.replace(must_serve=[0, 1, 1]), "not a list of indices"),
        (lambda: Zones([], 1), "at least one zone"),
        (lambda: Zones.from_elasticity(10, 5, [-2, 0]), "elasticity of zone 1 is 0"),
        (lambda: FixedZones([1, -2]), "demand of zone 1 is -2"),
        (lambda: SITES.replace(capacity=[5, -1]), "capacity of site 'y' is -1"),
        (lambda: SITES.replace(status=["open", "shut"]), "status of site 'y' is 'shut'"),
        (lambda: SITES.replace(status=[0, 1]), "status of site 'x' is '0'"),
        (lambda: Problem(ZONES, SITES, LANES.T), r"shape \(2, 3\).*transposed"),
        (lambda: Problem(ZONES, SITES, [1, 2]), r"shape \(2,\)"),
        (lambda: Problem(ZONES, SITES, [[1, 1], [1, np.nan], [1, 1]]), "'b' and site 'y' is nan"),
        (lambda: Problem(ZONES, SITES, sparse.csr_array(-LANES)), "'a' and site 'x' is -1"),
        (lambda: Problem(ZONES, SITES, 1e300 * LANES), "inf for a forbidden lane"),
        (
            lambda: Problem(ZONES, SITES, sparse.coo_array(([1, 2], ([1, 1], [0, 0])), (3, 2))),
            "'b' and site 'x' is stored more",
        ),
        (lambda: Problem(ZONES, SITES, Distance(1)), "latitude and longitude"),
        (lambda: Problem(SITES, ZONES, LANES), "zones is a Sites"),
        (lambda: Problem(ZONES, SITES, LANES, horizon=0), "horizon is 0"),
        (lambda: Problem(ZONES, SITES, LANES, noise="gamma"), "noise is 'gamma'"),
        (lambda: Problem(ZONES, SITES, LANES, max_sites=1.5), "max_sites is 1.5"),
        (lambda: Problem(ZONES.replace(pinned_site="z"), SITES, LANES), "no such site"),
        (lambda: Distance(-1), "cost_per_km is -1"),
    ],
)
def test_bad_input_names_the_field_the_place_and_the_value(build, words):
    with pytest.raises(InputError, match=words):
        build()


@pytest.mark.parametrize(
    "options",
    [
        {"gap": -1},
        {"gap": np.nan},
        {"method": "best"},
        {"time_limit": -1},
        {"threads": 0},
        {"seed": 0.5},
        {"callback": 3},
        {"warm_start": 3},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        fastlra.solve(Problem(ZONES, SITES, LANES), **options)


def test_a_problem_is_immutable_and_apart_from_the_callers_arrays():
    size, lanes = np.array([1.0, 2, 3]), LANES.copy()
    problem = Problem(Zones(size, 1), SITES, lanes)
    size[0] = lanes[0, 0] = 99
    for copy in (problem, pickle.loads(pickle.dumps(problem))):
        assert copy.zones.market_size[0] == copy.lanes[0, 0] == 1
        with pytest.raises(AttributeError):
            copy.horizon = 2
        for array in (copy.lanes, copy.zones.market_size, copy.sites.capacity):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 5


def test_scalars_take_their_length_from_the_lanes():
    problem = Problem(Zones(100, 5), Sites(50, 10), LANES)
    assert (len(problem.zones), len(problem.sites)) == (3, 2)


def test_a_stored_zero_is_a_lane_and_a_missing_entry_is_none():
    problem = Problem(ZONES, SITES, sparse.coo_array(([0.0, 2.0], ([0, 2], [1, 0])), (3, 2)))
    costs = problem.lane_cost(*np.indices((3, 2)))
    assert costs.tolist() == [[np.inf, 0], [np.inf, np.inf], [2, np.inf]]


def test_distance_is_the_great_circle_times_the_road_factor():
    zones = FixedZones([1, 1], latitude=[0, 90], longitude=[-179.5, 0])
    sites = Sites(1, 1, latitude=0, longitude=179.5)
    degree = 6371.0088 * np.pi / 180
    problem = Problem(zones, sites, Distance(2, base_cost=3, road_factor=1.5, max_km=100 * degree))
    costs = problem.lane_cost(np.arange(2), np.zeros(2, int))
    assert costs.tolist() == [pytest.approx(3 + 3 * degree), np.inf]


@pytest.mark.parametrize("elasticity", [-2, 2])
def test_demand_from_an_elasticity_of_either_sign(elasticity):
    zones = Zones.from_elasticity([10, 20], 100, elasticity)
    assert zones.price_sensitivity.tolist() == [20, 10]
    assert zones.market_size.tolist() == [300, 300]


def test_a_problem_too_large_for_memory_is_refused_with_its_size():
    with pytest.raises(
        InputError, match=r"1,000,000 zones × 1,000,000 sites.*8,000\.0 GB.*Distance"
    ):
        Problem(Zones(1, 1), Sites(1, 1), np.broadcast_to(1.0, (10**6, 10**6)))
    with pytest.raises(InputError, match=r"GB.*method='joint'"):
        fastlra.solve(fastlra.generate(100_000, 100_000, coordinates=True), method="paper")
