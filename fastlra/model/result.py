"""What a solve returns, and what it reports on the way."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import ClassVar, NamedTuple

from fastlra.errors import FalseBoundError
from fastlra.model.cautions import cautions
from fastlra.model.evaluation import Evaluation, evaluate
from fastlra.model.learnt import Learnt
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.reach import Travel, shown_unit, travel
from fastlra.model.suspicions import never_lanes, suspicions

OPTIMAL_GAP = 1e-6
_ROUNDING = 1e-10
# Kernels add amounts far below this, so as never to divide by 0.
_TINY = 1e-200
# What a bound covers, by the method that gave it.
BOUND_SCOPES = {
    "joint": "for every plan",
    "paper": "at the paper's prices only",
    "given": "for the given network only",
}
_PAPER_WARNING = (
    "The bound holds only at the paper's prices, which ignore transport and capacity. "
    "method='joint' can earn more."
)


class Status(StrEnum):
    """Why a solve stopped. Each compares equal to its string."""

    OPTIMAL = "optimal"
    GAP_REACHED = "gap_reached"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    STALLED = "stalled"
    INTERRUPTED = "interrupted"


def relative_gap(objective: float, bound: float) -> float:
    """The paper's Eq. 28 as a fraction: 0 where both are 0, and `inf` where one is missing."""
    if not (math.isfinite(objective) and math.isfinite(bound)):
        return math.inf
    scale = max(abs(bound), abs(objective))
    return abs(bound - objective) / scale if scale else 0.0


def covering(bound: float, profit: float, turnover: float) -> float:
    """`bound`, raised to a plan's `profit` where rounding has left it below.

    `turnover` is the size of the sums behind them. Any larger shortfall is a false bound.
    """
    if bound < profit and profit - bound > _ROUNDING * (abs(profit) + turnover) + _TINY:
        raise FalseBoundError(
            f"a plan with a profit of {profit!r} passes the bound of {bound!r}. This is a fault in "
            "fastlra: please report it, with the problem"
        )
    return max(bound, profit)


class Progress(NamedTuple):
    """The best plan's objective and the best bound, `runtime` seconds into a solve."""

    iteration: int
    runtime: float
    objective: float
    bound: float

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)


@dataclass(frozen=True, eq=False)
class Result:
    """The best plan found, and a proven bound: no plan does better.

    `objective` is the plan's profit, or its cost where cost is minimised. With
    `method="paper"` the bound holds only among plans at the paper's prices. Where no plan was
    found, `plan` and `evaluation` are None and `objective` is the worst value, `-inf` or `inf`.
    """

    plan: Plan | None = field(repr=False)
    objective: float
    bound: float
    status: Status
    runtime: float
    iterations: int
    history: tuple[Progress, ...] = field(repr=False)
    method: str
    problem: Problem = field(repr=False)
    # What the solve itself has to say. As no field, it leaves the constructor as it is.
    _notes: ClassVar[tuple[str, ...]] = ()
    _learnt: ClassVar[Learnt | None] = None

    @cached_property
    def evaluation(self) -> Evaluation | None:
        """The plan's profit by its parts."""
        return None if self.plan is None else evaluate(self.problem, self.plan)

    @cached_property
    def _travel(self) -> Travel:
        return travel(self.problem, self.plan)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons for caution about the data, the plan or the bound, in words."""
        found = [*self._notes, *suspicions(self.problem)]
        if self.plan is not None:
            found += [*never_lanes(self.problem, self.plan), *cautions(self.problem, self.plan)]
        return (*found, _PAPER_WARNING) if self.method == "paper" else tuple(found)

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    def __str__(self) -> str:
        rows = {"Status": f"{self.status} (method {self.method})"}
        if self.plan is None:
            rows["Plan"] = "none found; that does not prove that there is none"
        else:
            rows["Cost" if self.problem.minimises_cost else "Profit"] = money(self.objective)
        rows["Bound"] = f"{money(self.bound)} (proven {BOUND_SCOPES[self.method]})"
        if self.plan is not None:
            sites, zones = self.problem.sites, self.problem.zones
            rows["Gap"] = f"{self.gap:.4%}"
            rows["Sites open"] = f"{self.plan.site_is_open.sum():,} of {len(sites):,}"
            if (plants := self.problem.plants) is not None:
                rows["Plants open"] = f"{self.plan.plant_is_open.sum():,} of {len(plants):,}"
            if self.problem.products is not None:
                rows["Products"] = f"{len(self.problem.products):,}"
            rows["Zones served"] = f"{self.plan._is_served.sum():,} of {len(zones):,}"
        if far := self._travel.figures():
            mean, most = map(shown_unit(self.problem).words, far.values())
            rows["Distance"] = f"{mean} for the mean unit, and {most} at most"
        rows["Time"] = f"{self.runtime:.3g} s, {self.iterations:,} iterations"
        lines = [f"{label:<14}{text}" for label, text in rows.items()]
        return "\n".join(lines + [f"Warning: {text}" for text in self.warnings])


def money(amount: float) -> str:
    return f"{amount:,.2f}" if abs(amount) >= 100 else f"{amount:.6g}"
