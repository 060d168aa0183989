"""One scenario solved and set beside the base case, with no noise reported as an effect."""

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.errors import InfeasibleError, InputError
from fastlra.files.scenarios.applying import changed
from fastlra.model.evaluation import evaluate
from fastlra.model.learnt import Learnt
from fastlra.model.periods import Periods
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.result import Result, Status
from fastlra.plans.answers import plan_of
from fastlra.single import Request, run
from fastlra.studies.held_networks import held_to
from fastlra.studies.sweep.base_network import (
    carried_over,
    goes_by_product,
    is_reassigned,
    repriced,
    with_shares,
)
from fastlra.studies.sweep.network_figures import network_figures
from fastlra.studies.sweep.rows import (
    AnyResult,
    ScenarioResult,
    effects,
    keeping,
    plan_figures,
    planless,
    refused,
    solve_figures,
    uncompared,
)
from fastlra.studies.sweep.scenarios import Scenario


class _Changes(NamedTuple):
    """What a plan does not keep of the base's network."""

    sites: bool = False
    assignments: bool = False
    plants: bool = False


class Base(NamedTuple):
    """All that a worker needs besides the scenarios."""

    problem: Problem
    request: Request
    plan: Plan
    objective: float
    bound: float
    # Mean prices and total orders.
    figures: Floats
    # Only the part that a pickle keeps, so that rows are the same on any executor.
    learnt: Learnt | None

    @classmethod
    def of(
        cls,
        problem: Problem,
        request: Request,
        plan: Plan,
        objective: float,
        bound: float,
        learnt: Learnt | None = None,
    ) -> "Base":
        learnt = learnt and copy.copy(learnt)
        return cls(problem, request, plan, objective, bound, plan_figures(plan), learnt)

    def row(self, status: str) -> ScenarioResult:
        """The base case's own row."""
        own = Result(
            self.plan,
            self.objective,
            self.bound,
            Status(status),
            0.0,
            0,
            (),
            self.request.method,
            self.problem,
        )
        return _row(self, Scenario("base", ()), own, self.plan, self.objective, _Changes())


class NoBase(NamedTuple):
    """Stands for a base case that has no plan. Scenarios are then solved, but not compared."""

    problem: Problem | Periods
    request: Request
    message: str
    plan: None = None
    learnt: None = None

    def row(self, status: str) -> ScenarioResult:
        return ScenarioResult("base", "", status, message=self.message)


def compare_one(base: Base | NoBase, scenario: Scenario) -> ScenarioResult:
    assert isinstance(base.problem, Problem)
    try:
        problem = changed(base.problem, scenario.changes)
        warm = base.plan and carried_over(base.problem, base.plan, problem)
        result, tracker = run(problem, base.request, warm, None, base.learnt)
    except (InputError, InfeasibleError) as error:
        return refused(scenario, error)
    pass_on_interrupt(result)
    if (plan := result.plan) is None:
        return planless(scenario, result)
    if isinstance(base, NoBase) or warm is None:
        return uncompared(scenario, result, network_figures(problem, plan))
    sign, kept = -1 if problem.minimises_cost else 1, None
    # Networks that differ by less than this may be equally good, for all that the solves show.
    doubt = max(abs(result.bound - result.objective), abs(base.bound - base.objective))
    doubt += 1e-9 * abs(result.objective)
    start, close = tracker.start, sign * result.objective - doubt
    # The search's own start and bound say nothing of plants, or of a site for each product.
    is_plain = not any(map(goes_by_product, (base.problem, problem)))
    if not is_plain:
        same, kept = repriced(base.problem, base.plan, warm, problem)
    elif base.plan._given_flow is not None:
        same, kept = with_shares(base.problem, base.plan, problem)
    elif start is not None and np.array_equal(start.plan.site_of, base.plan.site_of_zone):
        site, _, is_open, shadow, _ = start.plan
        same = plan_of(problem, site, start.decisions, base.plan.site_is_open, shadow)
        kept = sign * problem.horizon * start.value
        if not np.array_equal(is_open, base.plan.site_is_open):
            # The search opens idle sites, for a rule or because they are dear to close.
            checked = evaluate(problem, same)
            kept = checked.objective if checked.feasible else None
        elif tracker.offset:
            kept = evaluate(problem, same).objective
    if kept is not None and sign * (result.objective - kept) <= doubt:
        return _row(base, scenario, result, same, kept, _Changes())
    # This omits what it costs to close a site that the search keeps, and so is still a bound.
    most = tracker.bound_with(base.plan.site_is_open) + tracker.offset if is_plain else math.inf
    changes = _changes(base, problem, plan)
    for levels in _to_keep(changes) if problem.horizon * most >= close else ():
        other = _on_base_places(base, problem, levels, close)
        if other is not None and other.plan is not None:
            slack = max(doubt, abs(other.bound - other.objective))
            if sign * (result.objective - other.objective) <= slack:
                plan, changes = other.plan, _changes(base, problem, other.plan)
                break
    return _row(base, scenario, result, plan, kept, changes)


def _changes(base: Base, problem: Problem, plan: Plan) -> _Changes:
    return _Changes(
        bool((plan.site_is_open != base.plan.site_is_open).any()),
        plan._given_flow is not None or is_reassigned(base.problem, base.plan, problem, plan),
        problem.plants is not None and bool((plan.plant_is_open != base.plan.plant_is_open).any()),
    )


def _to_keep(changes: _Changes) -> list[tuple[str, ...]]:
    """The levels to try as the base has them, the most first."""
    if changes.sites and changes.plants:
        return [("sites", "plants"), ("sites",), ("plants",)]
    return [("sites", "plants")] * (changes.sites or changes.plants)


def pass_on_interrupt(result: AnyResult) -> None:
    """`solve` answers Ctrl-C with its best plan, which must not be saved as the scenario's."""
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt


def _on_base_places(
    base: Base, problem: Problem, levels: tuple[str, ...], profit: float
) -> Result | None:
    """The best plan that opens just the base's sites or plants; None if none can earn `profit`."""
    if (held := held_to(problem, base.plan, levels)) is None:
        return None
    limits = replace(base.request.limits, cutoff=profit / problem.horizon)
    try:
        result = run(held, base.request._replace(limits=limits), None)[0]
    except InfeasibleError:
        return None
    pass_on_interrupt(result)
    return None if result.bound * (-1 if problem.minimises_cost else 1) < profit else result


def _row(
    base: Base,
    scenario: Scenario,
    result: Result,
    plan: Plan,
    kept: float | None,
    changes: _Changes,
) -> ScenarioResult:
    """`plan` is the one to describe: of plans as good as the result's, the nearest to the base."""
    return ScenarioResult(
        **solve_figures(scenario, result),
        **network_figures(result.problem, plan),
        **effects(base, scenario, result, plan_figures(plan)),
        **keeping(base, scenario, result, kept, any(changes)),
        sites_changed=changes.sites,
        assignments_changed=changes.assignments,
        plants_changed=None if result.problem.plants is None else changes.plants,
    )
