"""The parts of location and allocation, each against a slow and obvious twin."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize, sparse

from fastlra.heuristics.allocate.by_prices import allocate
from fastlra.heuristics.sites.interchange import Interchange
from fastlra.heuristics.sites.merging import merge
from fastlra.lanes.instance import Instance
from fastlra.plans.snapshot import new_snapshot
from fastlra.plans.valuation import new_valuation
from fastlra.rng import new_rng
from fastlra.runtime.workers import Workers
from tests import oracles
from tests.draws import towns


def prepared(problem):
    instance = Instance(problem, problem.zones.demand.copy(), Workers(1))
    valuation, sites = new_valuation(instance, 1, 0), len(problem.sites)
    listing = instance.list_lanes(np.zeros(sites), np.full(len(problem.zones), sites))
    return instance, valuation, listing, instance.network(listing.by_zone)


def allocated(instance, valuation, is_open):
    start = new_snapshot(len(instance.least), len(is_open))._replace(is_open=is_open)
    return allocate(instance, valuation.curves, start, 1e-5, -math.inf, new_rng(0))


@pytest.mark.parametrize("rules", [{}, {"max_sites": 2}, {"min_sites": 7}, {"max_km": 700}])
def test_the_interchange_finds_the_best_sites(rules):
    problem = towns(11, 80, 3, **rules)
    problem = problem.replace(sites=problem.sites.replace(capacity=np.inf))
    instance, valuation, _, network = prepared(problem)
    costs = oracles.landed_costs(problem) * problem.zones.demand[:, None]
    sets = [np.array(s) for s in itertools.product((False, True), repeat=11) if any(s)]
    best = min(
        costs[:, s].min(axis=1).sum() + instance.fixed_cost @ s
        for s in sets
        if network.limits.allow(s)
    )
    start = np.arange(11) < max(problem.min_sites, 1)
    search = Interchange(network, valuation.curves)
    value, is_open = search.improve(start, 10**6, new_rng(0), instance.workers)
    assert network.limits.allow(is_open)
    assert -value == pytest.approx(best)


@pytest.mark.parametrize("seed", range(3))
def test_an_allocation_fits_and_is_near_the_transportation_optimum(seed):
    problem = towns(8, 1_500, seed, wanted=9)
    problem = problem.replace(
        zones=problem.zones.replace(demand=np.minimum(problem.zones.demand, 2))
    )
    room = problem.sites.capacity * 1.05 * problem.zones.demand.sum() / problem.sites.capacity.sum()
    problem = problem.replace(sites=problem.sites.replace(capacity=room, fixed_cost=0))
    instance, valuation, _, network = prepared(problem)
    found = allocated(instance, valuation, np.ones(8, dtype=bool))
    split = optimize.linprog(
        oracles.landed_costs(problem).ravel(),
        sparse.kron(np.ones((1, 1_500)), sparse.eye_array(8)),
        room,
        sparse.kron(sparse.eye_array(1_500), np.ones((1, 8))),
        problem.zones.demand,
    )
    assert found.fits
    assert split.fun <= -valuation.settle(network, found.plan).value <= 1.003 * split.fun


@pytest.mark.parametrize("max_km", [None, 600])
def test_any_plan_for_merged_zones_is_worth_the_same_for_the_zones(max_km):
    instance, valuation, listing, network = prepared(towns(20, 2_000, 0, max_km=max_km))
    plan = allocated(instance, valuation, np.ones(20, dtype=bool)).plan
    volume = instance.least
    merged = merge(network, listing, valuation.curves, plan, volume, volume.sum() / 100)
    assert len(merged.leader) < 700
    assert (merged.paste(merged.cut(plan), listing.by_zone).site_of == plan.site_of).all()

    start, sites, costs = merged.by_zone
    lane = np.random.default_rng(0).integers(start[:-1], start[1:])
    pasted = merged.paste(plan._replace(site_of=sites[lane]), listing.by_zone)
    true = instance.problem.lane_cost(np.arange(2_000), pasted.site_of) @ volume
    assert costs[lane] @ np.bincount(merged.group_of, volume) == pytest.approx(true, rel=1e-6)
    assert pasted.cost_of @ volume == pytest.approx(true, rel=1e-9)
