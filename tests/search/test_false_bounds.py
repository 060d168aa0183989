"""A bound that a plan passes is never mended in silence."""

import math

import pytest

import fastlra
from fastlra import network_pricing
from fastlra.errors import FalseBoundError
from fastlra.plans import valuation
from fastlra.runtime import flow
from fastlra.search.compiled import first_phase
from fastlra.search.parameters import TREE
from fastlra.search.tracker import Tracker
from tests.draws import location_problem


def lower_bounds(monkeypatch, share):
    offer = Tracker.offer_bound
    monkeypatch.setattr(Tracker, "offer_bound", lambda self, b: offer(self, b - share * abs(b)))


@pytest.mark.parametrize("problem", [fastlra.generate(5, 10), location_problem(8, 20, 0)])
def test_a_false_bound_ends_the_solve(problem, monkeypatch):
    best = fastlra.solve(problem, gap=1e-7)
    lower_bounds(monkeypatch, 0.2)
    with pytest.raises(FalseBoundError, match="passes the bound"):
        fastlra.solve(problem, warm_start=best)


@pytest.mark.parametrize(("share", "is_rounding"), [(1e-11, True), (1e-8, False)])
def test_only_rounding_is_absorbed(share, is_rounding, monkeypatch):
    problem = fastlra.Problem(fastlra.FixedZones([1.5, 2.5]), fastlra.Sites(9, 0), 0.7)
    lower_bounds(monkeypatch, share)
    if is_rounding:
        result = fastlra.solve(problem, gap=0)
        assert result.bound == result.objective
    else:
        with pytest.raises(FalseBoundError):
            fastlra.solve(problem, gap=0)


@pytest.mark.parametrize("module", [valuation, network_pricing])
def test_a_false_bound_on_a_networks_prices_is_caught(module, monkeypatch):
    problem, fill = fastlra.generate(3, 6), module.fill_sites

    def too_low(*arguments):
        filled = fill(*arguments)
        return filled._replace(bound=filled.bound * (1 - 1e-6))

    monkeypatch.setattr(module, "fill_sites", too_low)
    monkeypatch.setattr(TREE, "few_lanes", 0)
    with pytest.raises(FalseBoundError):
        fastlra.price_network(problem, fastlra.solve(problem).plan)


def test_a_false_bound_on_prices_in_the_first_phase_is_caught(monkeypatch):
    price = first_phase.price_plan
    monkeypatch.setattr(flow, "SOLVES_IN_PYTHON", math.inf)
    monkeypatch.setattr(flow, "SECONDS_IN_PYTHON", math.inf)
    monkeypatch.setattr(first_phase, "price_plan", lambda *own: price(*own) * (1 - 1e-6))
    with pytest.raises(FalseBoundError):
        fastlra.solve(fastlra.generate(10, 20))


@pytest.mark.parametrize("excess", [0, -5e-13, 1e-9])
def test_least_volumes_that_just_fill_a_site_raise_no_alarm(excess):
    zones = fastlra.Zones([100, 130], 5, store_noise_mean=[10.1, 20.2], must_serve=True)
    capacity = 30.3 * (1 + excess)
    problem = fastlra.Problem(zones, fastlra.Sites(capacity, 1), 2.0)
    result = fastlra.solve(problem)
    assert result.evaluation.feasible
    assert fastlra.price_network(problem, [0, 0]).objective == pytest.approx(result.objective)


def test_stock_that_costs_nothing_leaves_profits_exact():
    """Against the worst-case noise, the best order of free stock is without limit."""
    zones = fastlra.Zones([4_000, 900], [80, 30], leakage=0.5, store_noise_sd=[100, 30])
    problem = fastlra.Problem(zones, fastlra.Sites(5_000, 1), 0.0, noise="distribution_free")
    result = fastlra.solve(problem)
    assert result.objective == pytest.approx(result.evaluation.objective, rel=1e-10)
    assert result.gap <= 1e-3
