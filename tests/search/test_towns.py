"""Networks like real ones: a few huge zones, spare capacity, and few sites open out of many."""

import numpy as np
import pytest

import fastlra
from fastlra.bounds.clearing import clearing_prices
from fastlra.lanes.instance import Instance
from fastlra.plans.valuation import new_valuation
from fastlra.rng import new_rng
from fastlra.runtime.workers import Workers
from tests import oracles
from tests.draws import towns


def uncapacitated(problem, fixed_cost=0):
    return problem.replace(sites=problem.sites.replace(capacity=np.inf, fixed_cost=fixed_cost))


def with_pins(problem):
    pins = [None] * (len(problem.zones) - 3) + [1, 2, 3]
    status = ["open", *["candidate"] * 99, *["closed"] * (len(problem.sites) - 100)]
    return problem.replace(
        zones=problem.zones.replace(pinned_site=pins), sites=problem.sites.replace(status=status)
    )


def with_like_sites(problem):
    share = problem.zones.demand.sum() / 30
    demand = np.minimum(problem.zones.demand, share / 2)
    lanes = np.tile(np.linspace(1, 2, len(demand))[:, None], len(problem.sites))
    return fastlra.Problem(fastlra.FixedZones(demand), fastlra.Sites(share, 9), lanes, max_sites=33)


def must_serve(problem):
    return problem.replace(zones=problem.zones.replace(must_serve=True))


NETWORKS = {
    "capacitated": lambda: towns(200, 2_000, 0),
    "p-median": lambda: uncapacitated(towns(300, 2_000, 1, max_sites=4)),
    "uncapacitated": lambda: uncapacitated(towns(300, 2_000, 2), 60),
    "just enough sites": lambda: towns(200, 2_000, 3, wanted=9, max_sites=6),
    "many sites": lambda: towns(200, 2_000, 4, min_sites=30),
    "near and few": lambda: uncapacitated(towns(300, 2_000, 5, max_km=330, max_sites=11)),
    "near": lambda: towns(200, 2_000, 6, max_km=350),
    "pinned": lambda: with_pins(towns(300, 2_000, 7, max_sites=8)),
    "scarce": lambda: towns(40, 2_000, 8, wanted=48),
    "like sites": lambda: with_like_sites(towns(200, 2_000, 9)),
    "priced": lambda: towns(200, 2_000, 10, priced=True),
    "priced, few": lambda: must_serve(towns(200, 2_000, 11, priced=True, max_sites=3)),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_a_plan_comes_before_any_step_and_the_gap_soon_closes(name):
    problem = NETWORKS[name]()
    assert fastlra.solve(problem, max_iterations=0).evaluation.feasible
    result = fastlra.solve(problem, gap=0.02, max_iterations=400)
    assert result.status in ("gap_reached", "optimal")
    assert result.evaluation.feasible
    assert result.objective == pytest.approx(result.evaluation.objective, rel=1e-9)


def test_a_solve_that_ends_at_its_first_plan_keeps_a_better_warm_start():
    problem = NETWORKS["capacitated"]()
    best = fastlra.solve(problem, gap=0.02)
    assert fastlra.solve(problem, max_iterations=0).objective > 1.01 * best.objective
    again = fastlra.solve(problem, warm_start=best, max_iterations=0)
    assert again.objective == pytest.approx(best.objective)


def test_a_region_short_of_capacity_is_proven_and_named_on_short_lists(short_lists):
    short_lists()
    random = np.random.default_rng(0)
    lanes = random.uniform(1, 2, (60, 30))
    lanes[:20, 6:] = np.inf
    problem = fastlra.Problem(fastlra.FixedZones(np.full(60, 4)), fastlra.Sites(12, 5), lanes)
    with pytest.raises(fastlra.InfeasibleError, match=r"of (76|80), .* have capacity 72"):
        fastlra.solve(problem)


def test_a_p_median_is_solved_on_short_lists(short_lists):
    short_lists()
    problem = uncapacitated(towns(60, 300, 1, max_sites=5))
    result = fastlra.solve(problem, gap=1e-6)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-oracles.best_by_highs(problem), rel=1e-6)


@pytest.mark.parametrize("name", ["capacitated", "p-median", "priced"])
def test_one_seed_gives_one_answer_at_any_thread_count(name):
    problem = NETWORKS[name]()
    results = [fastlra.solve(problem, gap=0, max_iterations=500, threads=n) for n in (1, 3)]
    assert len({(r.objective, r.bound, r.plan.site_of_zone.tobytes()) for r in results}) == 1


def with_cities(seed, room=0.8, zones=4_000):
    """Priced cities that want several sites each. All sites hold `room` times the usual volume."""
    problem = towns(60, zones, seed, priced=True)
    volume, own = 100 / np.arange(1, zones + 1), problem.zones
    places = {"latitude": own.latitude, "longitude": own.longitude}
    cities = fastlra.Zones.from_elasticity(30, volume, 2.5, store_noise_sd=volume / 50, **places)
    capacity = problem.sites.capacity * room * volume.sum() / problem.sites.capacity.sum()
    return problem.replace(
        zones=cities, sites=problem.sites.replace(capacity=capacity, fixed_cost=2 * capacity)
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("room", [0.8, 4])
def test_cities_larger_than_any_site_do_not_stall_the_bound(seed, room):
    result = fastlra.solve(with_cities(seed, room), gap=0.025, max_iterations=200)
    assert result.status == "gap_reached"
    assert result.evaluation.feasible


@pytest.mark.parametrize("seed", range(3))
def test_first_prices_are_not_too_low_where_a_few_cities_hold_much_of_the_demand(seed):
    problem = with_cities(seed)
    instance = Instance(problem, np.zeros(len(problem.zones)), Workers(1))
    first = clearing_prices(instance, new_valuation(instance, 20, 0.01).curves, new_rng(0))
    last = fastlra.solve(problem, gap=0.01, max_iterations=100).plan.shadow_price
    assert np.median(first) == pytest.approx(np.median(last), rel=0.15)
