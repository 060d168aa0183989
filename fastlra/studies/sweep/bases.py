"""A sweep's base case, of one period or several, and a scenario against it."""

from fastlra.errors import InfeasibleError
from fastlra.model.periods import Periods
from fastlra.model.problem import Problem
from fastlra.periods_solver import run_periods
from fastlra.single import Request, run
from fastlra.studies.sweep.comparison import Base, NoBase, compare_one, pass_on_interrupt
from fastlra.studies.sweep.period_comparison import PeriodsBase, compare_periods
from fastlra.studies.sweep.rows import NO_PLAN_FOUND, ScenarioResult
from fastlra.studies.sweep.scenarios import Scenario

AnyBase = Base | PeriodsBase | NoBase


def problems_of(problem: Problem | Periods) -> list[Problem]:
    """Each of them once."""
    return list(dict.fromkeys(problem.problems)) if isinstance(problem, Periods) else [problem]


def solve_base(problem: Problem | Periods, request: Request) -> tuple[AnyBase, str]:
    """The base case and its status."""
    base: AnyBase = NoBase(problem, request, NO_PLAN_FOUND)
    on_all_cores = request._replace(threads=None)
    try:
        if isinstance(problem, Periods):
            pass_on_interrupt(several := run_periods(problem, on_all_cores, None))
            if several.plans is not None:
                base = PeriodsBase(
                    problem, request, several.plans, several.objective, several.bound
                )
            return base, str(several.status)
        pass_on_interrupt(one := run(problem, on_all_cores, None)[0])
    except InfeasibleError as error:
        # A scenario may be the remedy.
        return NoBase(problem, request, str(error)), "infeasible"
    if one.plan is not None:
        base = Base.of(problem, request, one.plan, one.objective, one.bound, one._learnt)
    return base, str(one.status)


def compare(base: AnyBase, scenario: Scenario) -> ScenarioResult:
    if isinstance(base, PeriodsBase):
        return compare_periods(base, scenario)
    if isinstance(base, NoBase) and isinstance(base.problem, Periods):
        return compare_periods(base, scenario)
    return compare_one(base, scenario)
