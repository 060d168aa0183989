"""The referee for several periods, and `evaluate` for either kind of problem."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, overload

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.errors import InputError
from fastlra.model.evaluation import Evaluation
from fastlra.model.evaluation import evaluate as evaluate_one
from fastlra.model.facilities import Facilities
from fastlra.model.given_plans import checked_plants
from fastlra.model.periods import Periods
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem


@dataclass(frozen=True, eq=False)
class PeriodsEvaluation:
    """The plans' weighted money, and the rules that they break.

    `period_objective` is each period's own without its fixed and closing costs, before its weight.
    `fixed_cost` and `closing_cost` are what sites and plants pay once. `evaluations` has each
    plan's own, as if its period stood alone.
    """

    objective: float
    profit: float
    period_objective: Floats
    fixed_cost: float
    closing_cost: float
    evaluations: tuple[Evaluation, ...]
    violations: tuple[str, ...]

    @property
    def feasible(self) -> bool:
        return not self.violations


@overload
def evaluate(problem: Problem, plan: Plan) -> Evaluation: ...
@overload
def evaluate(problem: Periods, plan: Sequence[Plan]) -> PeriodsEvaluation: ...
def evaluate(problem: Problem | Periods, plan: Any) -> Evaluation | PeriodsEvaluation:
    """Work out a plan's expected profit by its parts, and list every constraint that it breaks.

    Loads are recomputed from the orders. A forbidden lane is a violation and is charged nothing.
    `Periods` take a plan for each period.
    """
    if not isinstance(problem, Periods):
        return evaluate_one(problem, plan)
    plans, evaluations, violations = checked_plans(problem, plan, "plans"), [], []
    for at, (own, one) in enumerate(zip(problem.problems, plans, strict=True)):
        with problem._naming(at):
            evaluations.append(evaluate_one(own, one))
        violations += [f"{problem._label(at)}: {text}" for text in evaluations[-1].violations]
    fixed_cost = closing_cost = 0.0
    for table, is_open in networks_of(problem, plans):
        last = is_open[problem._stage_of == problem._stage_of.max()].any(axis=0)
        fixed_cost += float(table.fixed_cost.dot(is_open.any(axis=0)))
        closing_cost += float(table.closing_cost.dot(table.existing & ~last))
        violations += _broken_stages(problem, table, is_open)
    earned = np.array([own._before_once for own in evaluations])
    # A period of weight 0 counts for nothing, even if its plan cannot be valued.
    counted = np.where(problem.weight > 0, earned, 0.0)
    profit = float(problem.weight.dot(counted)) - fixed_cost - closing_cost
    sign = -1 if problem.minimises_cost else 1
    return PeriodsEvaluation(
        objective=sign * profit + 0.0,
        profit=profit,
        period_objective=sign * earned + 0.0,
        fixed_cost=fixed_cost,
        closing_cost=closing_cost,
        evaluations=tuple(evaluations),
        violations=tuple(violations),
    )


def checked_plans(periods: Periods, plans: Any, argument: str) -> Sequence[Plan]:
    if not isinstance(plans, Sequence) or isinstance(plans, str):
        kind = type(plans).__name__
        hint = ", such as its .plans" if hasattr(plans, "plans") else ""
        raise InputError(
            f"{argument} is a {kind}; it must be a list with a Plan for each period{hint}"
        )
    if len(plans) != len(periods):
        raise InputError(f"{argument} has {len(plans):,} plans, for {len(periods):,} periods")
    for at, plan in enumerate(plans):
        if not isinstance(plan, Plan):
            kind = type(plan).__name__
            raise InputError(f"{argument} has a {kind} for {periods._label(at)}; it must be a Plan")
    return plans


def networks_of(periods: Periods, plans: Sequence[Plan]) -> Iterator[tuple[Facilities, Flags]]:
    """The sites and then any plants, each with what is open: periods × them."""
    first = periods.problems[0]
    yield first.sites, np.array([plan.site_is_open for plan in plans]) != 0
    if first.plants is not None:
        yield first.plants, np.array([checked_plants(first, plan) for plan in plans])


def _broken_stages(periods: Periods, table: Facilities, is_open: Flags) -> Iterator[str]:
    order = np.argsort(periods._stage_of, kind="stable")
    for one, other in pairwise(order):
        before, after = is_open[one], is_open[other]
        is_same_stage = periods._stage_of[one] == periods._stage_of[other]
        for at in np.flatnonzero((before != after) & (is_same_stage | (after == table.existing))):
            why = "they are in one stage"
            if not is_same_stage:
                why = "an existing one stays shut" if after[at] else "a new one stays open"
            states = ("shut", "open") if after[at] else ("open", "shut")
            yield (
                f"{table._label(at)} is {states[0]} in {periods._label(one)} and {states[1]} in "
                f"{periods._label(other)}, but {why}"
            )
