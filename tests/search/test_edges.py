"""The solver's promise on the edges that tiny problems with known demand do not reach."""

import dataclasses
import math

import numpy as np
import pytest

import fastlra
from fastlra import FixedZones, Problem, Sites
from fastlra.runtime.team import team
from fastlra.search import joint, start, tracker
from fastlra.search.parameters import SCHEDULE, START
from tests.draws import location_problem, towns


@pytest.mark.parametrize("demand", [0.1, 0.3, 1 / 3, 0.7])
@pytest.mark.parametrize("rule", ["capacity", "min_load", "service", "split"])
def test_very_many_zones_meet_a_limit_exactly(demand, rule):
    count = 60_000
    total, zones = math.fsum([demand] * count), FixedZones(np.full(count, demand))
    sites = Sites([total], 1, min_load=total * (rule == "min_load"))
    service = fastlra.Service(1) if rule == "service" else None
    problem = Problem(zones, sites, np.ones((count, 1)), split=rule == "split", service=service)
    result = fastlra.solve(problem)
    assert result.evaluation.feasible
    assert result.objective == pytest.approx(total + 1, rel=1e-9)


def test_the_order_of_zones_changes_no_verdict():
    """In one order the small zones round away, and in the other they add up."""
    demand, verdicts = np.array([1 + 1e-9, *[1e-17] * 100]), set()
    for order in (demand, demand[::-1]):
        roomy = Problem(FixedZones(order), Sites([2], 0), np.ones((101, 1)))
        tight = roomy.replace(sites=Sites([1], 0))
        verdicts.add(fastlra.evaluate(tight, fastlra.solve(roomy).plan).feasible)
    assert verdicts == {False}


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("penalty", [1e9, 1e15, 1e30])
def test_a_penalty_that_is_never_paid_costs_no_precision(penalty, split):
    plain = towns(20, 5_000, 0, split=split)
    known = fastlra.solve(plain, gap=0.01)
    problem = plain.replace(zones=plain.zones.replace(unserved_cost=penalty))
    result = fastlra.solve(problem, gap=0.01, time_limit=None)
    assert result.gap <= 0.01
    assert result.objective == result.evaluation.objective
    assert known.bound <= result.objective and result.bound <= known.objective
    assert all(step.objective >= known.bound for step in result.history)


@pytest.mark.parametrize("field", ["shortage_cost", "holding_cost"])
def test_a_huge_cost_of_stock_leaves_the_objective_as_evaluated(field):
    zones = fastlra.Zones([1000.7, 300.3], [10.1, 7], leakage=0.3, **{field: 1e15})
    result = fastlra.solve(Problem(zones, Sites(400.1, 10), 1.3), max_iterations=500)
    assert result.objective == result.evaluation.objective


@pytest.mark.parametrize("edit", ["capacity", "ceiling", "stock", "refund"])
def test_a_priced_plan_gains_nothing_over_the_bound_by_the_tolerance(edit):
    """Profit is all but cancelled by the fixed cost, so that the least gain would show."""
    zones = fastlra.Zones(
        [1000], 10, leakage=0.4, base_returns=500, max_store_price=60, must_serve=True
    )
    free = fastlra.solve(Problem(zones, Sites(450, 0), 20.0), gap=0)
    problem = free.problem.replace(sites=Sites(450, free.objective - 1))
    if edit == "capacity":
        plan = fastlra.solve(problem.replace(sites=Sites(450 * (1 + 9e-10), 0)), gap=0).plan
    else:
        field, change = {
            "ceiling": ("store_price", 9e-8),
            "stock": ("online_order", -9e-7),
            "refund": ("refund", -9e-8),
        }[edit]
        plan = dataclasses.replace(free.plan, **{field: getattr(free.plan, field) + change})
    checked, result = fastlra.evaluate(problem, plan), fastlra.solve(problem, gap=0)
    assert checked.feasible
    assert checked.objective <= result.bound
    assert fastlra.solve(problem, gap=0, warm_start=plan).objective == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("has_products", [False, True])
def test_a_warm_start_that_is_returned_has_this_problems_numbers(has_products):
    old = fastlra.solve(fastlra.generate(4, 9, num_products=2 if has_products else None))
    problem = old.problem.replace(sites=old.problem.sites.replace(capacity=np.inf))
    if has_products:
        problem = problem.replace(products=problem.products.replace(size=3))
    result = fastlra.solve(problem, warm_start=old, time_limit=0)
    assert result.objective >= fastlra.evaluate(problem, old.plan).objective
    assert result.plan.site_load == pytest.approx(result.evaluation.site_load)
    assert not result.plan.shadow_price.any()


def test_an_interrupt_after_the_early_plan_keeps_a_better_warm_start(monkeypatch):
    problem = fastlra.generate(8, 30, num_products=3)
    best, valuation = fastlra.solve(problem, gap=1e-5), start.new_valuation

    def only_coarse(instance, nodes, gap, old=None):
        if nodes > START.few_nodes:
            raise KeyboardInterrupt
        return valuation(instance, nodes, gap)

    monkeypatch.setattr(START, "slow_table", 0)
    monkeypatch.setattr(start, "new_valuation", only_coarse)
    result = fastlra.solve(problem, warm_start=best)
    assert result.status == "interrupted"
    assert result.objective >= best.objective * (1 - 1e-9)


def test_a_refusal_leaves_no_problem_behind_for_the_compiler():
    with pytest.raises(fastlra.InfeasibleError):
        fastlra.solve(Problem(FixedZones([5]), Sites(1, 1), 1.0))
    assert team.expected is None


def test_no_time_for_the_checks_is_no_error():
    problem = towns(20, 10_000, 0, service=fastlra.Service(0.5, 500))
    assert fastlra.solve(problem, time_limit=0).status == "time_limit"


def test_with_no_time_limit_a_search_on_all_lanes_gives_up(monkeypatch):
    monkeypatch.setattr(SCHEDULE, "patience", 2)
    result = fastlra.solve(location_problem(40, 130, 1, 1.04), gap=0, time_limit=None)
    assert result.status == "stalled"
    assert result.evaluation.feasible


def test_running_out_of_memory_returns_the_best_plan(monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(joint.Tree, "grow", fail)
    result = fastlra.solve(location_problem(20, 60, 0), gap=0)
    assert result.status == "stalled"
    assert result.evaluation.feasible and result.gap < 0.1
    assert "Memory ran out" in result.warnings[0]


def test_a_solve_ends_before_its_container_is_full(monkeypatch):
    free, problem = [math.inf], location_problem(40, 130, 1, 1.04)

    def fill_up(now):
        free[0] = 0 if math.isfinite(now.objective) else math.inf

    monkeypatch.setattr(tracker, "_MEMORY_INTERVAL", 0)
    monkeypatch.setattr(tracker, "free_bytes", lambda: free[0])
    result = fastlra.solve(problem, gap=0, callback=fill_up)
    assert result.evaluation.feasible
    assert "Memory ran out" in result.warnings[0]
