"""Plans and bounds against HiGHS, on full and on short lists, with costs shifted and rescaled."""

import pytest

import fastlra
from tests import oracles
from tests.draws import ruled_problem, towns
from tests.oracles import check


def in_other_money(problem, shift, unit):
    """The same plans, with `shift` added to every lane and price, in a smaller or larger unit."""
    zones, sites = problem.zones, problem.sites
    if zones.price is not None:
        zones = zones.replace(price=(zones.price + shift) * unit)
    sites = sites.replace(fixed_cost=sites.fixed_cost * unit)
    return problem.replace(zones=zones, sites=sites, lanes=(problem.lanes + shift) * unit)


@pytest.mark.parametrize("seed", range(60))
def test_the_optimum_is_bracketed_under_any_mix_of_rules(seed, short_lists):
    problem = ruled_problem(seed)
    best = oracles.best_by_highs(problem)
    shift, unit = (0, 40, 1e4)[seed % 3], (1, 1e-6, 1e7, 3)[seed % 4]
    moved = in_other_money(problem, shift, unit)
    moved_best = unit * (best - problem.minimises_cost * shift * problem.zones.demand.sum())
    for _ in ("full lists", "short lists"):
        for steps in (2, 40):
            check(moved, moved_best, gap=0, max_iterations=steps)
        gap = 1e-6 if len(problem.zones) < 100 else 2e-3
        result = check(problem, best, gap=gap, max_iterations=50_000)
        assert result is None or result.gap <= gap
        short_lists()


@pytest.mark.parametrize("rules", [{}, {"max_sites": 6}])
@pytest.mark.parametrize(("shift", "unit"), [(1_000, 1), (0, 1e-7), (50, 1e8)])
def test_a_constant_on_every_lane_or_another_unit_leaves_as_small_a_gap(
    shift, unit, rules, short_lists
):
    short_lists()
    problem = towns(60, 700, 1, **rules)
    lanes = fastlra.Distance(0.006 * unit, base_cost=shift * unit)
    sites = problem.sites.replace(fixed_cost=problem.sites.fixed_cost * unit)
    plain, moved = (
        fastlra.solve(form, gap=0, max_iterations=170)
        for form in (problem, problem.replace(lanes=lanes, sites=sites))
    )
    added = shift * problem.zones.demand.sum()
    assert moved.objective / unit - added == pytest.approx(plain.objective, rel=5e-3)
    assert moved.bound / unit - added == pytest.approx(plain.bound, rel=3e-3)
