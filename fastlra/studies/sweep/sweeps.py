"""Solve a problem again under changed parameters."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastlra.arrays import Floats
from fastlra.errors import InfeasibleError
from fastlra.files.frames import as_frame
from fastlra.model.problem import Problem
from fastlra.runtime.terminal import printable
from fastlra.solver import Request, run
from fastlra.studies.sweep import journal
from fastlra.studies.sweep.clusters import SchedulerLostError
from fastlra.studies.sweep.comparison import (
    NO_PLAN_FOUND,
    AnyBase,
    Base,
    NoBase,
    ScenarioResult,
    pass_on_interrupt,
)
from fastlra.studies.sweep.dispatch import run_scenarios
from fastlra.studies.sweep.scenarios import Scenario

logger = logging.getLogger("fastlra.sweep")


@dataclass(frozen=True, eq=False)
class Sweep:
    """`rows` has the base case first, and then each scenario in the order asked for."""

    problem: Problem
    method: str
    rows: tuple[ScenarioResult, ...]
    # What each row after the first changed.
    _scenarios: tuple[Scenario, ...]
    # What was noticed while the scenarios were read.
    _notes: tuple[str, ...] = ()

    @property
    def open_frequency(self) -> Floats:
        """For each site, the share of the rows with a plan in which it is open."""
        solved = [row for row in self.rows if row.objective is not None]
        opened = np.array([site for row in solved for site in row.open_sites], dtype=int)
        return np.bincount(opened, minlength=len(self.problem.sites)) / max(len(solved), 1)

    def columns(self) -> dict[str, list[Any]]:
        """The columns of `scenarios.csv`."""
        titles = [name for name in journal.FIELDS if name != "open_sites"]
        return {title: [getattr(row, title) for row in self.rows] for title in titles}

    def to_frame(self, library: str = "pandas") -> Any:
        return as_frame(self.columns(), library)

    def __str__(self) -> str:
        names = [printable(row.scenario) for row in self.rows[:30]]
        width, has_base = max(map(len, names)), self.rows[0].objective is not None
        lines = [f"{'':<{width}}  {'objective':>16}  {'change':>9}  {'sites':>5}  network"]
        for name, row in zip(names, self.rows, strict=False):
            if row.objective is None:
                why = printable(row.message.partition("\n")[0])
                lines.append(f"{name:<{width}}  {row.status}: {why}")
                continue
            change, network = _effects(row) if has_base else ("-", "-")
            lines.append(
                f"{name:<{width}}  {row.objective:>16,.0f}  {change:>9}  "
                f"{row.sites_open:>5}  {network}"
            )
        return "\n".join(lines + [f"... and {len(self.rows) - 30:,} more"] * (len(self.rows) > 30))


def _effects(row: ScenarioResult) -> tuple[str, str]:
    change = "in gap" if row.objective_change is None else f"{row.objective_change:+.2f}%"
    if row.sites_changed:
        return change, "new sites"
    return change, "reassigned" if row.assignments_changed else "same"


def run_sweep(
    problem: Problem,
    request: Request,
    wanted: list[Scenario],
    executor: Any = None,
    saved: journal.Journal | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Sweep:
    """Solve the base case and each `wanted` scenario that is not `saved` already."""
    base, status = (saved and saved.base) or _solve_base(problem, request)
    if saved and not saved.base:
        saved.begin(base, status)
    if isinstance(base, NoBase):
        logger.warning(
            "the base case has no plan, so the scenarios are not compared with it: %s",
            printable(base.message),
        )
    known = saved.rows if saved else {}
    pending = list({s.description: s for s in wanted if s.description not in known}.values())
    # A scenario that is asked for twice counts twice.
    left = Counter(s.description for s in wanted if s.description not in known)
    done = len(wanted) - left.total()

    def keep(row: ScenarioResult) -> None:
        nonlocal done
        # A failure is the machine's and not the scenario's, so a later run tries again.
        if saved and row.status != "failed" and row.changes not in known:
            saved.add(row)
        known[row.changes], done = row, done + left.pop(row.changes, 0)

    def tell() -> None:
        if progress:
            progress(done, len(wanted))

    tell()
    if pending:
        try:
            run_scenarios(base, pending, executor, keep, tell)
        except SchedulerLostError as error:
            unfinished = [s for s in pending if s.description not in known]
            logger.warning("%s, with %d of the scenarios still to run", error, len(unfinished))
            for s in unfinished:
                keep(ScenarioResult(s.name, s.description, "failed", message=str(error)))
    rows = (known[scenario.description] for scenario in wanted)
    named = (
        row if row.scenario == s.name else replace(row, scenario=s.name)
        for row, s in zip(rows, wanted, strict=True)
    )
    return Sweep(problem, request.method, (base.row(status), *named), tuple(wanted))


def _solve_base(problem: Problem, request: Request) -> tuple[AnyBase, str]:
    try:
        result = run(problem, request._replace(threads=None), None)[0]
    except InfeasibleError as error:
        # A scenario may be the remedy.
        return NoBase(problem, request, str(error)), "infeasible"
    pass_on_interrupt(result)
    if result.plan is None:
        return NoBase(problem, request, NO_PLAN_FOUND), str(result.status)
    return Base.of(problem, request, result.plan, result.objective, result.bound), str(
        result.status
    )
