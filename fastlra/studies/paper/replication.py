"""The paper's computational study, on instances drawn from its Table 4."""

import statistics
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.model.plan import DECISIONS
from fastlra.model.problem import Problem
from fastlra.model.result import Result
from fastlra.model.sites import Sites
from fastlra.single import Request
from fastlra.solver import solve
from fastlra.studies.paper import published
from fastlra.studies.paper.instances import PAPER_SIZES, generate
from fastlra.studies.sweep.scenarios import list_scenarios
from fastlra.studies.sweep.sweeps import Sweep, run_sweep
from fastlra.zone_pricing import price_zones

METHODS = ("paper", "joint")
# The problem sets of Figure 3, and the one of Tables 6 and 7.
TRACED_SETS, STUDIED_SET = (1, 5, 6, 10), 5


class Replication(NamedTuple):
    seed: int
    # For each method: seconds by size and gap, the solves of Figure 3, and the sweep of Table 7.
    seconds: dict[str, Floats]
    traces: dict[str, dict[int, Result]]
    sweeps: dict[str, Sweep]
    # Algorithm 2 and Table 7 on the paper's own nine zones.
    own_offers: Floats
    own_sweep: Sweep


def table_6_problem() -> Problem:
    """The paper's nine served zones, at a site that holds them all and adds no cost.

    Market sizes follow from the rows, as store demand is half of α − 800·p1. Holding and shortage
    costs are not given, and are taken at the middle of their range.
    """
    table = np.array(published.TABLE_6)
    size = 800 * table[:, 0] + 2 * table[:, 3]
    zones = generate(1, len(table)).zones.replace(market_size=size, holding_cost=3, shortage_cost=3)
    return Problem(zones, Sites(np.inf, 0), 0, unit_cost=6, horizon=1000)


def replicate(seed: int) -> Replication:
    problems = [generate(*size, seed=seed) for size in PAPER_SIZES]
    vary = {parameter: list(rows) for parameter, rows in published.TABLE_7.items()}

    def seconds(problem: Problem, method: str, gap: float) -> float:
        return statistics.median(solve(problem, method=method, gap=gap).runtime for _ in range(5))

    def traced(number: int, method: str) -> Result:
        # With a callback, the paper's method reports after every iteration.
        return solve(problems[number - 1], method=method, callback=lambda _: None)

    own = table_6_problem()
    offers = price_zones(own.zones, own.unit_cost, method="paper")  # type: ignore[arg-type]

    def swept(problem: Problem, method: str, gap: float) -> Sweep:
        request = Request.checked(problem, method, gap, 60, None, 0, 1)
        return run_sweep(problem, request, list_scenarios(problem, vary, False, None))

    return Replication(
        seed,
        {
            m: np.array([[seconds(p, m, gap) for gap in published.GAPS] for p in problems])
            for m in METHODS
        },
        {m: {number: traced(number, m) for number in TRACED_SETS} for m in METHODS},
        {m: swept(problems[STUDIED_SET - 1], m, 1e-5) for m in METHODS},
        np.column_stack([getattr(offers, name) for name in DECISIONS]),
        swept(own, "paper", 1e-3),
    )
