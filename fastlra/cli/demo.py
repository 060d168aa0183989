"""`fastlra demo`."""

import shutil
from argparse import Namespace
from pathlib import Path

from fastlra.cli.messages import show, tell
from fastlra.cli.places import open_plants
from fastlra.cli.shared import invitation, read_problem, solve_with_progress
from fastlra.files.atomic import new_file, new_files
from fastlra.files.paths import check_destination, report_path
from fastlra.files.plans import read_plan
from fastlra.files.suffixes import check_folder_name
from fastlra.jobs.writing import write, write_compared
from fastlra.model.comparison import Comparison
from fastlra.model.problem import Problem
from fastlra.model.result import BOUND_SCOPES, Result, money
from fastlra.runtime.team import team
from fastlra.today import compare

EXAMPLES = Path(__file__).parents[1] / "examples"
# The paper's method converges slowly at this size, and a demo should not keep anyone waiting.
_OPTIONS = {"joint": {"gap": 1e-3}, "paper": {"gap": 0.01, "max_iterations": 500}}


def run(arguments: Namespace) -> int:
    out = arguments.out
    check_folder_name(out)
    team.command = "demo --plants" if arguments.plants else "demo"
    try:
        if arguments.plants:
            _appliances(out)
        else:
            for name in ("result", "products-result"):
                check_destination(out / name)
            _clothing(out)
            _home_goods(out)
    finally:
        team.command = None
    return 0


def _clothing(out: Path) -> None:
    problem = _copied(EXAMPLES / "clothing", out / "problem")
    show(
        f"A clothing retailer over the {len(problem.zones):,} largest US cities, with "
        f"{len(problem.sites)} candidate sites.\n"
        "Places and populations are from GeoNames (CC BY 4.0); the economics are invented.\n"
    )
    result = _both_methods(problem)
    source = EXAMPLES / "clothing-today.csv"
    if not (out / "today.csv").exists():
        with new_file(out / "today.csv") as file:
            shutil.copyfile(source, file)
    comparison = compare(read_plan(source, problem), result)
    show(
        f"\nToday it has {problem.sites.existing.sum()} sites, which cost money to close, and the "
        f"zones and prices in {out / 'today.csv'}.\n\n"
        f"{'Proposal':<14}{money(result.objective)}\n{comparison}"
    )
    _write(result, out / "result", out / "problem", comparison)


def _both_methods(problem: Problem) -> Result:
    """Returns the joint method's result."""
    joint, paper = (solve_with_progress(problem, method=m, **o) for m, o in _OPTIONS.items())
    for label, ours, theirs in zip(
        _column(joint), _column(joint).values(), _column(paper).values(), strict=True
    ):
        show(f"{label:<14}{ours:>22}{theirs:>30}")
    gain = joint.objective / paper.bound - 1
    show(f"\nThe joint plan earns {gain:.1%} more than any plan could at the paper's prices.")
    return joint


def _home_goods(out: Path) -> None:
    problem = _copied(EXAMPLES / "home", out / "products")
    show(
        f"\nA retailer of five home goods that share its sites, over {len(problem.zones)} cities.\n"
    )
    result = solve_with_progress(problem, time_limit=10)
    show(result)
    _write(result, out / "products-result", out / "products")


def _appliances(out: Path) -> None:
    check_destination(out / "plants-result")
    problem = _copied(EXAMPLES / "appliances", out / "plants")
    show(
        f"A maker of three appliances, with plants that supply its sites, over "
        f"{len(problem.zones)} cities.\n"
        "Places and populations are from GeoNames (CC BY 4.0); the economics are invented.\n"
    )
    result = solve_with_progress(problem, time_limit=10)
    show(result, *open_plants(result), sep="\n")
    show(
        "\nA plant with a shadow price is full, and the prices of what it makes are higher for it."
    )
    _write(result, out / "plants-result", out / "plants")


def _write(result: Result, folder: Path, source: Path, today: Comparison | None = None) -> None:
    write_compared(result, today, folder, report=True, parquet=False)
    tell(f"Wrote {folder}.{invitation(report_path(folder))} Its input is in {source}.")


def _copied(example: Path, folder: Path) -> Problem:
    """The example, put in a folder and a workbook. Earlier copies may be edited, and stay."""
    problem, names = read_problem(example), [file.name for file in example.iterdir()]
    assert isinstance(problem, Problem)
    if not folder.exists():
        with new_files(folder, names) as stage:
            for name in names:
                shutil.copyfile(example / name, stage / name)
    if not folder.with_suffix(".xlsx").exists():
        write(problem, folder.with_suffix(".xlsx"))
    return problem


def _column(result: Result) -> dict[str, str]:
    assert result.plan is not None
    return {
        "Method": result.method,
        "Profit": money(result.objective),
        "Bound": money(result.bound),
        "Bound holds": BOUND_SCOPES[result.method],
        "Gap": f"{result.gap:.3%}",
        "Sites open": f"{result.plan.site_is_open.sum():,}",
        "Zones served": f"{(result.plan.site_of_zone >= 0).sum():,}",
        "Seconds": f"{result.runtime:.2f}",
    }
