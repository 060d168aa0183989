"""`sweep`: what-if scenarios, with their tables and report."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fastlra.errors import InputError
from fastlra.files.atomic import add_page, new_files
from fastlra.files.complaints import noticing
from fastlra.files.formats.table_writing import write_csv
from fastlra.files.paths import check_page
from fastlra.files.suffixes import check_folder_name
from fastlra.model.periods import Periods
from fastlra.model.problem import Problem
from fastlra.report.attempt import drawn
from fastlra.single import Request
from fastlra.studies.sweep import journal
from fastlra.studies.sweep.scenarios import list_scenarios
from fastlra.studies.sweep.sweeps import Sweep, run_sweep

_FILES = ("scenarios.csv", "site_frequency.csv", "report.html")


def sweep(
    problem: Problem | Periods,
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

    If `problem` has no plan, its row says why, and the scenarios' rows have no changes.

    With `Periods`, a change is made in each of them, unless its last name is a period's:
    `demand[Peak]`, `capacity[Leeds, Peak]` or `weight[Peak]`.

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
    with noticing() as notes:
        wanted, saved = list_scenarios(problem, vary, grid, scenarios), None
    if out is not None:
        _check_folder(Path(out))
        saved = journal.Journal(Path(out), problem, request, restart)
    result = run_sweep(problem, request, wanted, executor, saved, progress)
    result = replace(result, _notes=tuple(notes))
    if out is not None:
        _write(result, Path(out))
    return result


def _check_folder(folder: Path) -> None:
    check_folder_name(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"cannot write the folder {folder}: it is a file")
    for name in _FILES:
        if (folder / name).exists() and not (folder / journal.FILE).exists():
            raise InputError(
                f"{folder / name} is not a sweep's, and would be lost; choose another folder"
            )
    check_page(folder / "report.html", "What-if study")


def _write(result: Sweep, folder: Path) -> None:
    frequency = {
        "name": result.problem.sites.display_names(),
        "open_share": result.open_frequency.tolist(),
    }
    with new_files(folder, _FILES) as stage:
        write_csv(stage / "scenarios.csv", result.columns())
        write_csv(stage / "site_frequency.csv", frequency)
        add_page(stage, drawn("sweep_page:render_sweep", result))
