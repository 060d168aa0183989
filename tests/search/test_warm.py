"""A warm start may change the time that a solve takes, and nothing that it proves."""

import gc
import math
import pickle
import weakref
from contextlib import suppress

import numpy as np
import pytest

import fastlra
from fastlra.bounds.candidates import CandidateLists
from fastlra.model.access import learnt_of
from fastlra.model.learnt import restored
from fastlra.plans import valuation
from fastlra.pricing.tabulation import Tabulation
from fastlra.search.outline import Outline
from fastlra.search.parameters import TREE, WARM
from fastlra.search.state import SearchState
from fastlra.studies.paper.instances import with_products
from tests import draws, oracles


def of_zones(problem, **changes):
    return problem.replace(zones=problem.zones.replace(**changes))


def of_sites(problem, **changes):
    return problem.replace(sites=problem.sites.replace(**changes))


def demand(problem, factor):
    field = "demand" if isinstance(problem.zones, fastlra.FixedZones) else "market_size"
    return of_zones(problem, **{field: (getattr(problem.zones, field).T * factor).T})


def lanes(problem, factor):
    if isinstance(problem.lanes, fastlra.Distance):
        rate = problem.lanes.cost_per_km * factor
        return problem.replace(lanes=problem.lanes.replace(cost_per_km=rate))
    return problem.replace(lanes=problem.lanes * factor)


def shut(problem, plan):
    is_first = plan.site_is_open & (plan.site_is_open.cumsum() == 1)
    return of_sites(problem, status=np.where(is_first, "closed", problem.sites.status))


# Each takes a problem, its plan, and a factor for each zone.
CHANGES = {
    "nothing": lambda p, plan, f: p,
    "demand by 1%": lambda p, plan, f: demand(p, 1 + 0.01 * f),
    "demand of a few": lambda p, plan, f: demand(p, 1 + 0.5 * (f > 0.6)),
    "demand halved": lambda p, plan, f: demand(p, 0.5),
    "some demand gone": lambda p, plan, f: demand(p, f < 0.6),
    "site shut": lambda p, plan, f: shut(p, plan),
    "all sites allowed": lambda p, plan, f: of_sites(p, status="candidate"),
    "unused sites cheap": lambda p, plan, f: of_sites(
        p, fixed_cost=p.sites.fixed_cost * np.where(plan.site_is_open, 1, 0.2)
    ),
    "unused sites nearer": lambda p, plan, f: of_sites(
        p, inbound_cost=p.sites.inbound_cost + 0.5 * plan.site_is_open
    ),
    "more room": lambda p, plan, f: of_sites(p, capacity=3 * p.sites.capacity),
    "less room": lambda p, plan, f: of_sites(
        p, capacity=np.maximum(0.9 * p.sites.capacity, p.sites.min_load)
    ),
    "no least loads": lambda p, plan, f: of_sites(p, min_load=0.0).replace(split=False),
    "cheaper lanes": lambda p, plan, f: lanes(p, 0.7),
    "dearer lanes": lambda p, plan, f: lanes(p, 1e3),
    "horizon": lambda p, plan, f: p.replace(horizon=3 * p.horizon),
    "noise": lambda p, plan, f: p.replace(noise="uniform"),
    "fewer sites": lambda p, plan, f: p.replace(max_sites=max(plan.site_is_open.sum() - 1, 1)),
    "no limits": lambda p, plan, f: p.replace(min_sites=0, max_sites=None, service=None),
    "must serve": lambda p, plan, f: of_zones(p, must_serve=True),
    "need not serve": lambda p, plan, f: of_zones(p, must_serve=False, pinned_site=None),
    "pin": lambda p, plan, f: of_zones(p, pinned_site=[0, *[None] * (len(f) - 1)]),
}
KINDS = {
    "paper": lambda seed: fastlra.generate(7, 15, seed=seed),
    "products": lambda seed: with_products(draws.towns(8, 20, seed, wanted=3, priced=True), 2, 0),
    "priced towns": lambda seed: draws.towns(9, 30, seed, wanted=3, priced=True),
    "towns": lambda seed: draws.towns(12, 60, seed, wanted=3),
    "ruled": draws.ruled_problem,
    "mixed": draws.mixed_problem,
}


@pytest.fixture(autouse=True)
def keeps_all(monkeypatch):
    monkeypatch.setattr(valuation, "_KEPT_TABLES", (0, math.inf))
    monkeypatch.setattr(TREE, "fewest_sites", 2)


def solved(problem, **options):
    with suppress(fastlra.InfeasibleError):
        return fastlra.solve(problem, gap=1e-4, max_iterations=600, **options)


def assert_agree(warm, cold):
    if warm is None or cold is None:
        assert all(own is None or own.plan is None for own in (warm, cold))
        return
    sign = -1 if warm.problem.minimises_cost else 1
    for one, other in ((warm, cold), (cold, warm)):
        if other.plan is not None:
            assert sign * (one.bound - other.objective) >= -1e-9 * abs(other.objective)
    if warm.plan is not None:
        assert warm.evaluation.violations == ()
        assert warm.objective == pytest.approx(warm.evaluation.objective, rel=1e-9, abs=1e-9)
    assert warm.gap <= max(0.03, 2 * cold.gap)


@pytest.mark.parametrize("is_short", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_warm_and_cold_solves_agree_after_any_change(kind, is_short, short_lists):
    if is_short:
        short_lists()
    tried = 0
    for seed, change in enumerate(CHANGES.values()):
        problem = KINDS[kind](seed + 20 * is_short)
        if (old := solved(problem)) is not None and old.plan is not None:
            factors = np.random.default_rng(seed).uniform(-1, 1, len(problem.zones))
            with suppress(fastlra.InputError):
                changed = change(problem, old.plan, factors)
                assert_agree(solved(changed, warm_start=old), solved(changed))
                tried += 1
    assert tried >= len(CHANGES) // 2


@pytest.mark.parametrize("seed", range(12))
def test_a_chain_of_warm_starts_keeps_to_highs(seed, short_lists, monkeypatch):
    short_lists()
    # However stale, the old multipliers, lists and branches are then used.
    for name in ("stale_gap", "stale_gap_for_sites", "same_gap"):
        monkeypatch.setattr(WARM, name, 1e9)
    problem, random = draws.towns(14, 50, seed, wanted=4), np.random.default_rng(seed)
    result = solved(problem)
    for name in random.permutation(list(CHANGES)[:12])[:4]:
        problem = CHANGES[name](problem, result.plan, random.uniform(-1, 1, 50))
        options = {"gap": 1e-6, "max_iterations": 1_500, "warm_start": result}
        result = oracles.check(problem, oracles.best_by_highs(problem), **options)
        if result is None:
            break


@pytest.mark.parametrize("kinds", [("towns", "towns"), ("paper", "paper"), ("mixed", "mixed")])
def test_the_result_of_another_problem_of_the_same_size_does_no_harm(kinds):
    problems = [KINDS[kinds[0]](seed) for seed in range(30)]
    pairs = [(a, b) for a in problems for b in problems if a is not b and repr(a) == repr(b)]
    for one, other in pairs[:6]:
        assert_agree(solved(other, warm_start=solved(one)), solved(other))


def calls_of(monkeypatch, kind, name):
    calls, method = [], getattr(kind, name)

    def noted(*arguments, **options):
        calls.append((arguments, method(*arguments, **options)))
        return calls[-1][1]

    monkeypatch.setattr(kind, name, noted)
    return calls


def test_only_the_changed_zones_get_new_curves(monkeypatch):
    problem = draws.towns(40, 3_000, 0, priced=True)
    old, fills = fastlra.solve(problem, gap=0.02), calls_of(monkeypatch, Tabulation, "fill")
    fastlra.solve(demand(problem, 1 + 0.01 * (np.arange(3_000) < 7)), gap=0.02, warm_start=old)
    assert fills[0][0][1].tolist() == list(range(7))


def test_lists_are_used_again_only_while_lanes_cost_the_same(monkeypatch):
    problem = draws.towns(60, 3_000, 0, priced=True)
    old = fastlra.solve(problem, gap=0.02, warm_start=fastlra.solve(problem, gap=0.01))
    calls = calls_of(monkeypatch, CandidateLists, "as_before")
    for changed in (demand(problem, 1.001), lanes(problem, 0.999)):
        fastlra.solve(changed, gap=0.02, warm_start=old)
    assert [network is not None for _, network in calls] == [True, False]


def test_lists_made_for_least_loads_are_not_used_without_them(monkeypatch):
    plain = draws.towns(150, 2_500, 0, wanted=6)
    problem = of_sites(plain, min_load=0.3 * plain.sites.capacity)
    old = fastlra.solve(problem, max_iterations=2)
    lists = old._learnt.lists
    old.__dict__["_learnt"] = old._learnt._replace(
        lists=lists._replace(shadow_floor=np.full(150, -1.0), rest=np.full(2_500, 1e9))
    )
    calls = calls_of(monkeypatch, CandidateLists, "as_before")
    for changed in (problem, plain):
        fastlra.solve(changed, max_iterations=0, warm_start=old)
    assert [network is not None for _, network in calls] == [True, False]


def test_the_old_branches_are_made_again(monkeypatch):
    problem = draws.towns(60, 2_500, 2, wanted=7)
    old, calls = fastlra.solve(problem, gap=0.004), calls_of(monkeypatch, Outline, "children")
    new = fastlra.solve(demand(problem, 0.9999), gap=0.004, warm_start=old)
    assert calls
    assert new.gap <= 0.004
    assert new.iterations < old.iterations / 3


@pytest.mark.parametrize("priced", [False, True])
def test_a_pickle_is_small_and_still_saves_steps(priced):
    problem = draws.towns(80, 5_000, 0, priced=priced)
    old = fastlra.solve(problem, gap=0.02)
    pickled = pickle.dumps(old)
    assert len(pickled) < len(pickle.dumps((problem, old.plan))) + 20 * 5_000
    new = fastlra.solve(demand(problem, 1.001), gap=0.025, warm_start=pickle.loads(pickled))
    assert new.iterations <= 3 < old.iterations


def test_what_another_release_has_learnt_is_used_if_no_field_is_missing():
    fields = learnt_of(fastlra.solve(fastlra.generate(5, 10))).saved()
    np.testing.assert_equal(restored({"newer": 1, **fields}).saved(), fields)
    assert restored(list(fields.values())) is None
    del fields["reach"]
    assert restored(fields) is None


def test_a_shut_site_gets_a_substitute_before_any_search():
    problem = draws.towns(80, 5_000, 0)
    old = fastlra.solve(problem, gap=0.02)
    new = fastlra.solve(shut(problem, old.plan), max_iterations=0, warm_start=old)
    assert (new.plan.site_is_open & ~old.plan.site_is_open).sum() == 1
    assert new.objective < 1.03 * old.objective


def test_a_search_is_freed_as_soon_as_its_solve_returns(monkeypatch):
    states, restart = [], SearchState.restart
    monkeypatch.setattr(
        SearchState, "restart", lambda *own: (states.append(weakref.ref(own[0])), restart(*own))
    )
    gc.disable()
    try:
        fastlra.solve(draws.towns(60, 3_000, 0), gap=0.02)
        assert states
        assert not any(state() for state in states)
    finally:
        gc.enable()
