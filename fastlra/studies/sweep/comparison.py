"""One scenario solved and set beside the base case, with no noise reported as an effect."""

import copy
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from fastlra.arrays import Floats
from fastlra.errors import InfeasibleError, InputError
from fastlra.files.scenarios.applying import changed
from fastlra.model.evaluation import evaluate
from fastlra.model.learnt import Learnt
from fastlra.model.periods import Periods
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.plan import DECISIONS, Plan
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
from fastlra.studies.sweep.scenarios import Scenario


@dataclass(frozen=True, slots=True)
class ScenarioResult:
    """A row of `scenarios.csv`. A figure is None where it is unknown, or is no proven effect.

    `status` is a solve's, or "invalid", "infeasible" or "failed" with a `message`. Changes are in
    percent of the base case: of mean prices over served zones, and of total orders.
    """

    scenario: str
    changes: str
    status: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    # None unless the two solves' ranges, from objective to bound, lie apart.
    objective_change: float | None = None
    # True only where keeping the base's would lose more than the solves' gaps.
    sites_changed: bool | None = None
    assignments_changed: bool | None = None
    store_price_change: float | None = None
    online_price_change: float | None = None
    refund_change: float | None = None
    store_order_change: float | None = None
    online_order_change: float | None = None
    sites_open: int | None = None
    fixed_cost: float | None = None
    zones_served: int | None = None
    # What the base's sites and assignments give here at their best prices, and what that loses.
    base_network_objective: float | None = None
    base_network_loss: float | None = None
    message: str = ""
    # The indices of the open sites.
    open_sites: tuple[int, ...] = ()
    # `objective_change` in money.
    objective_difference: float | None = None
    # Over the horizon, and None where the scenario has no such cost.
    running_cost: float | None = None
    handling_cost: float | None = None
    closing_cost: float | None = None
    # As a result's: the mean is over units, and miles are stored as km.
    mean_distance: float | None = None
    longest_distance: float | None = None
    # The share of known demand that is served, within the scenario's own `within_km` if it has one.
    service_share: float | None = None
    service_within: float | None = None
    # The rest are None with no plants. The first three are like the sites'.
    plants_changed: bool | None = None
    plants_open: int | None = None
    open_plants: tuple[int, ...] | None = None
    production_cost: float | None = None
    supply_cost: float | None = None
    plant_fixed_cost: float | None = None
    plant_running_cost: float | None = None
    plant_closing_cost: float | None = None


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


class _Solved(Protocol):
    """A base case with a plan, of one period or several."""

    @property
    def objective(self) -> float: ...
    @property
    def bound(self) -> float: ...
    @property
    def figures(self) -> Floats: ...


_AnyResult = Result | PeriodsResult
NO_PLAN_FOUND = "no plan was found, though there may be one"


def plan_figures(plan: Plan) -> Floats:
    decisions = np.array([getattr(plan, name) for name in DECISIONS]).reshape(5, -1)
    # Prices are NaN in an unserved zone, and in a channel that does not exist.
    exists = ~np.isnan(decisions)
    totals, counts = decisions.sum(axis=1, where=exists), exists[:3].sum(axis=1)
    totals[:3] /= np.where(counts > 0, counts, math.nan)
    return totals


def refused(scenario: Scenario, error: InputError | InfeasibleError) -> ScenarioResult:
    status = "invalid" if isinstance(error, InputError) else "infeasible"
    return ScenarioResult(scenario.name, scenario.description, status, message=str(error))


def planless(scenario: Scenario, result: _AnyResult) -> ScenarioResult:
    names = scenario.name, scenario.description
    return ScenarioResult(*names, str(result.status), None, result.bound, message=NO_PLAN_FOUND)


def uncompared(scenario: Scenario, result: _AnyResult, network: dict[str, Any]) -> ScenarioResult:
    message = "the base case has no plan to compare with"
    return ScenarioResult(**solve_figures(scenario, result), **network, message=message)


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


def pass_on_interrupt(result: _AnyResult) -> None:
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


def _percent(new: float, old: float) -> float | None:
    if new == old:
        return 0.0
    return 100 * (new - old) / abs(old) if old and math.isfinite(new - old) else None


def solve_figures(scenario: Scenario, result: _AnyResult) -> dict[str, Any]:
    return {
        "scenario": scenario.name,
        "changes": scenario.description,
        "status": str(result.status),
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
    }


def _is_effect(base: _Solved, scenario: Scenario, result: _AnyResult) -> bool:
    """Whether the change in the objective is known: the two solves' ranges lie apart."""
    ours, theirs = sorted((result.objective, result.bound)), sorted((base.objective, base.bound))
    slack = 1e-9 * abs(base.objective)
    return ours[0] > theirs[1] + slack or ours[1] < theirs[0] - slack or not scenario.changes


def effects(
    base: _Solved, scenario: Scenario, result: _AnyResult, figures: Floats
) -> dict[str, Any]:
    """The fields for changes in the objective, the prices and the orders."""
    percents = map(_percent, figures.tolist(), base.figures.tolist())
    found = {f"{name}_change": p for name, p in zip(DECISIONS, percents, strict=True)}
    if _is_effect(base, scenario, result):
        found["objective_change"] = _percent(result.objective, base.objective)
        found["objective_difference"] = result.objective - base.objective
    return found


def keeping(
    base: _Solved, scenario: Scenario, result: _AnyResult, kept: float | None, is_changed: bool
) -> dict[str, Any]:
    """The fields for the base network, whose objective here is `kept`; and the row's message."""
    notes = []
    if not _is_effect(base, scenario, result):
        notes.append("the change in the objective lies within the solves' gaps")
    if kept is None and result.status == Status.TIME_LIMIT:
        notes.append("the base network is not feasible, or time ran out before it was priced")
    elif kept is None:
        notes.append("the base network is not feasible here")
    return {
        "base_network_objective": kept,
        "base_network_loss": None if kept is None else abs(result.objective - kept) * is_changed,
        "message": "; ".join(notes),
    }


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
