"""One scenario of several periods, solved and set beside the base case."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastlra.arrays import Floats
from fastlra.errors import InfeasibleError, InputError
from fastlra.model.periods import Periods
from fastlra.model.periods_result import PeriodsResult
from fastlra.model.plan import Plan
from fastlra.model.result import Status
from fastlra.periods_solver import run_periods
from fastlra.single import Request
from fastlra.studies.held_networks import held_to, is_same_network
from fastlra.studies.sweep import rows
from fastlra.studies.sweep.base_network import carried_over
from fastlra.studies.sweep.comparison import NoBase, pass_on_interrupt
from fastlra.studies.sweep.network_figures import period_figures
from fastlra.studies.sweep.period_changes import changed_periods
from fastlra.studies.sweep.rows import ScenarioResult
from fastlra.studies.sweep.scenarios import Scenario


class PeriodsBase(NamedTuple):
    """As `Base`, with a plan for each period."""

    problem: Periods
    request: Request
    plans: tuple[Plan, ...]
    objective: float
    bound: float

    @property
    def figures(self) -> Floats:
        return _figures(self.problem, self.plans)

    def row(self, status: str) -> ScenarioResult:
        own = PeriodsResult(
            self.plans, self.objective, self.bound, Status(status), 0.0, 0, (), self.problem
        )
        return _row(self, Scenario("base", ()), own, self.plans, self.objective)


def _figures(periods: Periods, plans: Sequence[Plan]) -> Floats:
    """The weighted means of the periods' own, over those that have them."""
    figures = np.array([rows.plan_figures(plan) for plan in plans])
    weight = periods._length[:, None] * ~np.isnan(figures)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(weight * figures, axis=0) / weight.sum(axis=0))


def compare_periods(base: PeriodsBase | NoBase, scenario: Scenario) -> ScenarioResult:
    assert isinstance(base.problem, Periods)
    try:
        periods, warm = changed_periods(base.problem, scenario.changes), None
        if isinstance(base, PeriodsBase):
            warm = list(map(carried_over, base.problem.problems, base.plans, periods.problems))
        result = run_periods(periods, base.request, warm)
    except (InputError, InfeasibleError) as error:
        return rows.refused(scenario, error)
    pass_on_interrupt(result)
    if (plans := result.plans) is None:
        return rows.planless(scenario, result)
    if isinstance(base, NoBase):
        return rows.uncompared(scenario, result, period_figures(periods, plans))
    if all(map(is_same_network, base.plans, plans)):
        return _row(base, scenario, result, plans, result.objective)
    held = _on_base_network(base, periods, warm)
    if held is None or held.plans is None:
        return _row(base, scenario, result, plans, None)
    doubt = max(abs(own.bound - own.objective) for own in (base, result, held))
    loss = (result.objective - held.objective) * (-1 if periods.minimises_cost else 1)
    is_as_good = loss <= doubt + 1e-9 * abs(result.objective)
    return _row(base, scenario, result, held.plans if is_as_good else plans, held.objective)


def _on_base_network(
    base: PeriodsBase, periods: Periods, warm: Sequence[Plan] | None
) -> PeriodsResult | None:
    """The best plans that open just what the base's do, in each stage."""
    problems = list(map(held_to, periods.problems, base.plans))
    if not all(problems):
        return None
    try:
        result = run_periods(periods.replace(problems=problems), base.request, warm)
    except InfeasibleError:
        return None
    pass_on_interrupt(result)
    return result


def _row(
    base: PeriodsBase,
    scenario: Scenario,
    result: PeriodsResult,
    plans: Sequence[Plan],
    kept: float | None,
) -> ScenarioResult:
    changes: dict[str, Any] = {
        f"{level}s_changed": any(
            (getattr(old, field) != getattr(new, field)).any()
            for old, new in zip(base.plans, plans, strict=True)
        )
        for level, field in (("site", "site_is_open"), ("plant", "plant_is_open"))
        if getattr(plans[0], field) is not None
    }
    return ScenarioResult(
        **rows.solve_figures(scenario, result),
        **period_figures(result.periods, plans),
        **rows.effects(base, scenario, result, _figures(result.periods, plans)),
        **changes,
        **rows.keeping(base, scenario, result, kept, any(changes.values())),
    )
