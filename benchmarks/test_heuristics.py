"""The comparison in `heuristics.py` is between two different searches."""

import math

import fastlra

from . import heuristics, instances, rules


def test_a_heuristic_that_is_switched_off_does_no_work():
    problem = instances.with_known_demand(fastlra.generate(10, 40, seed=0, coordinates=True))
    room = 2 * problem.zones.demand.sum() / problem.sites.capacity.sum()
    problem = rules.with_sites(problem, capacity=room * problem.sites.capacity)
    result, ledger = heuristics.solved(problem, math.inf)
    without, other_ledger = heuristics.solved(problem, math.inf, without="zone_moves")
    assert "zone_moves" in ledger
    assert "zone_moves" not in other_ledger
    assert math.isclose(without.objective, result.objective, rel_tol=1e-4)
