"""A sweep's row, and those of its fields that are alike for one period and for several."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from fastlra.arrays import Floats
from fastlra.errors import InfeasibleError, InputError
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.plan import DECISIONS, Plan
from fastlra.model.result import Result, Status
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


class _Solved(Protocol):
    """A base case with a plan, of one period or several."""

    @property
    def objective(self) -> float: ...
    @property
    def bound(self) -> float: ...
    @property
    def figures(self) -> Floats: ...


AnyResult = Result | PeriodsResult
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


def planless(scenario: Scenario, result: AnyResult) -> ScenarioResult:
    names = scenario.name, scenario.description
    return ScenarioResult(*names, str(result.status), None, result.bound, message=NO_PLAN_FOUND)


def uncompared(scenario: Scenario, result: AnyResult, network: dict[str, Any]) -> ScenarioResult:
    message = "the base case has no plan to compare with"
    return ScenarioResult(**solve_figures(scenario, result), **network, message=message)


def _percent(new: float, old: float) -> float | None:
    if new == old:
        return 0.0
    return 100 * (new - old) / abs(old) if old and math.isfinite(new - old) else None


def solve_figures(scenario: Scenario, result: AnyResult) -> dict[str, Any]:
    return {
        "scenario": scenario.name,
        "changes": scenario.description,
        "status": str(result.status),
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
    }


def _is_effect(base: _Solved, scenario: Scenario, result: AnyResult) -> bool:
    """Whether the change in the objective is known: the two solves' ranges lie apart."""
    ours, theirs = sorted((result.objective, result.bound)), sorted((base.objective, base.bound))
    slack = 1e-9 * abs(base.objective)
    return ours[0] > theirs[1] + slack or ours[1] < theirs[0] - slack or not scenario.changes


def effects(
    base: _Solved, scenario: Scenario, result: AnyResult, figures: Floats
) -> dict[str, Any]:
    """The fields for changes in the objective, the prices and the orders."""
    percents = map(_percent, figures.tolist(), base.figures.tolist())
    found = {f"{name}_change": p for name, p in zip(DECISIONS, percents, strict=True)}
    if _is_effect(base, scenario, result):
        found["objective_change"] = _percent(result.objective, base.objective)
        found["objective_difference"] = result.objective - base.objective
    return found


def keeping(
    base: _Solved, scenario: Scenario, result: AnyResult, kept: float | None, is_changed: bool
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
