"""The comparison in `heuristics.py` is between two different searches."""

import math

from . import heuristics


def test_a_heuristic_that_is_switched_off_does_no_work():
    problem = heuristics.known(10, 40, spare=2, seed=0)
    result, ledger = heuristics.solved(problem, math.inf)
    without, other_ledger = heuristics.solved(problem, math.inf, without="zone_moves")
    assert "zone_moves" in ledger
    assert "zone_moves" not in other_ledger
    assert math.isclose(without.objective, result.objective, rel_tol=1e-4)
