import numpy as np
import pytest

import fastlra
from fastlra.bounds.grain import grain_of


def whole_costs(**changes):
    random = np.random.default_rng(0)
    demand = random.integers(1, 30, 12)
    lanes = random.integers(0, 90, (12, 4)) / demand[:, None]
    lanes[3, 1] = np.inf
    given = {"zones": fastlra.FixedZones(demand), "sites": fastlra.Sites(90, 40), "lanes": lanes}
    return fastlra.Problem(**given | changes)


def test_a_bound_on_whole_costs_is_rounded_to_one():
    grain = grain_of(whole_costs(horizon=2, sites=fastlra.Sites(90, 41)))
    assert 2 * grain.lowered(-100.1) == pytest.approx(-201)
    assert 2 * grain.lowered(-100.5) == pytest.approx(-201)
    bound = fastlra.solve(whole_costs(), max_iterations=2).bound
    assert bound == pytest.approx(round(bound), abs=1e-9)


@pytest.mark.parametrize(
    "changes",
    [
        {"horizon": 1.5},
        {"unit_cost": 1e-4},
        {"sites": fastlra.Sites(90, [40, 40, 40, 40.5])},
        {"sites": fastlra.Sites(90, 40, [0, 0, 0, 0.01])},
        {"lanes": whole_costs().lanes + 1e-6 * (np.arange(48).reshape(12, 4) == 47)},
    ],
)
def test_any_fraction_rules_it_out(changes):
    assert grain_of(whole_costs(**changes)) is None


def test_a_tiny_unit_of_money_is_not_taken_for_whole_zeros():
    problem = whole_costs(sites=fastlra.Sites(np.inf, 0), max_sites=2)
    tiny = fastlra.solve(problem.replace(lanes=problem.lanes * 1e-11), gap=1e-6)
    assert tiny.status == "optimal"
    assert tiny.objective * 1e11 == pytest.approx(fastlra.solve(problem, gap=1e-6).objective)


@pytest.mark.parametrize("split", [False, True])
def test_with_free_transport_a_bound_is_rounded_to_whole_sites(split):
    zones = fastlra.FixedZones([1.5, 2.25], x=[0, 7], y=0)
    sites = fastlra.Sites.at_zones(zones, fixed_cost=[300, 500])
    problem = fastlra.Problem(zones, sites, fastlra.Distance(0), split=split)
    assert grain_of(problem).lowered(-301) == pytest.approx(-400)
    assert grain_of(problem.replace(lanes=fastlra.Distance(0.1))) is None


def test_split_flows_on_whole_costs_are_not_rounded():
    assert grain_of(whole_costs(split=True)) is None
