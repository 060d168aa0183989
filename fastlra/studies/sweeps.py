"""`sweep`: solve a problem again under changed parameters."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fastlra.arrays import Floats
from fastlra.errors import InputError
from fastlra.files.atomic import new_files
from fastlra.files.frames import as_frame
from fastlra.files.problems import rows_of
from fastlra.files.text import write_csv
from fastlra.model.problem import Problem
from fastlra.solver import Request, run
from fastlra.studies import journal
from fastlra.studies.comparison import Base, ScenarioResult, pass_on_interrupt
from fastlra.studies.dispatch import run_scenarios
from fastlra.studies.scenarios import Scenario, list_scenarios

_FILES = ("scenarios.csv", "site_frequency.csv", "report.html")


@dataclass(frozen=True, eq=False)
class Sweep:
    """`rows` has the base case first, and then each scenario in the order asked for."""

    problem: Problem
    method: str
    rows: tuple[ScenarioResult, ...]
    # What each row after the first changed.
    _scenarios: tuple[Scenario, ...]

    @property
    def open_frequency(self) -> Floats:
        """For each site, the share of the rows with a plan in which it is open."""
        solved = [row for row in self.rows if row.objective is not None]
        opened = np.array([site for row in solved for site in row.open_sites], dtype=int)
        return np.bincount(opened, minlength=len(self.problem.sites)) / len(solved)

    def columns(self) -> dict[str, list[Any]]:
        """The columns of `scenarios.csv`."""
        titles = [name for name in journal.FIELDS if name != "open_sites"]
        return {title: [getattr(row, title) for row in self.rows] for title in titles}

    def to_frame(self, library: str = "pandas") -> Any:
        return as_frame(self.columns(), library)

    def __str__(self) -> str:
        width = max(len(row.scenario) for row in self.rows[:30])
        lines = [f"{'':<{width}}  {'objective':>16}  {'change':>9}  {'sites':>5}  network"]
        for row in self.rows[:30]:
            if row.objective is None:
                lines.append(
                    f"{row.scenario:<{width}}  {row.status}: {row.message.splitlines()[0]}"
                )
                continue
            change = "in gap" if row.objective_change is None else f"{row.objective_change:+.2f}%"
            network = (
                "new sites"
                if row.sites_changed
                else "reassigned"
                if row.assignments_changed
                else "same"
            )
            lines.append(
                f"{row.scenario:<{width}}  {row.objective:>16,.0f}  {change:>9}  "
                f"{row.sites_open:>5}  {network}"
            )
        return "\n".join(lines + [f"... and {len(self.rows) - 30:,} more"] * (len(self.rows) > 30))


def sweep(
    problem: Problem,
    vary: Mapping[str, Any] | None = None,
    *,
    grid: bool = False,
    scenarios: Any = None,
    method: str = "joint",
    gap: float = 1e-3,
    time_limit: float | None = 60,
    seed: int = 0,
    executor: Any = None,
    out: str | Path | None = None,
    restart: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> Sweep:
    """Solve `problem`, then each scenario from its plan, and compare them.

    Args:
        vary: Values or percentages for each parameter, as in
            `{"price_sensitivity": ["-20%", "+10%"], "leakage": [0.3, 0.7]}`.
        grid: Take every combination of `vary`, not one change at a time.
        scenarios: More scenarios: a file, a frame, or dicts of parameters and perhaps a "name".
        executor: A `concurrent.futures.Executor` or a Dask client. The default is local cores.
        out: A folder for the tables and the report. Each row is saved there as it finishes, and
            the same call later goes on from there.
        restart: Discard what `out` holds of an earlier sweep.
        progress: Called with the scenarios done and their total.

    The other arguments are those of `solve`, and hold for each solve.
    """
    request = Request.checked(problem, method, gap, time_limit, None, seed, 1)
    wanted, saved = list_scenarios(problem, vary, grid, scenarios), None
    if out is not None:
        _check_folder(Path(out))
        saved = journal.Journal(Path(out), problem, request, restart)
    base, status = (saved and saved.base) or _solve_base(problem, request, saved)
    known = saved.rows if saved else {}
    pending = list({s.description: s for s in wanted if s.description not in known}.values())
    done, report = len(wanted) - len(pending), progress or (lambda *_: None)
    report(done, len(wanted))
    if pending:
        with closing(run_scenarios(base, pending, executor)) as finished:
            for row in finished:
                known[row.changes], done = row, done + 1
                # A failure is the machine's and not the scenario's, so a later run tries again.
                if saved and row.status != "failed":
                    saved.add(row)
                report(done, len(wanted))
    rows = (known[scenario.description] for scenario in wanted)
    named = (
        row if row.scenario == s.name else replace(row, scenario=s.name)
        for row, s in zip(rows, wanted, strict=True)
    )
    result = Sweep(problem, method, (base.row(status), *named), tuple(wanted))
    if out is not None:
        _write(result, Path(out))
    return result


def _solve_base(
    problem: Problem, request: Request, saved: journal.Journal | None
) -> tuple[Base, str]:
    result = run(problem, request._replace(threads=None), None)[0]
    pass_on_interrupt(result)
    if result.plan is None:
        raise InputError("no plan was found for the base case within time_limit; raise it")
    base = Base.of(problem, request, result.plan, result.objective, result.bound)
    if saved:
        saved.begin(base, str(result.status))
    return base, str(result.status)


def _check_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"cannot write the folder {folder}: it is a file")
    for name in _FILES:
        if (folder / name).exists() and not (folder / journal.FILE).exists():
            raise InputError(
                f"{folder / name} is not a sweep's, and would be lost; choose another folder"
            )


def _write(result: Sweep, folder: Path) -> None:
    from fastlra.report.sweep_page import render_sweep

    frequency = {
        "name": result.problem.sites.display_names(),
        "open_share": result.open_frequency.tolist(),
    }
    with new_files(folder, _FILES) as stage:
        write_csv(stage / "scenarios.csv", rows_of(result.columns()))
        write_csv(stage / "site_frequency.csv", rows_of(frequency))
        (stage / "report.html").write_text(render_sweep(result), encoding="utf-8")
