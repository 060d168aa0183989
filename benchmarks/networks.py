"""Time to a first plan and to each gap on real towns, with the default settings.

python -m benchmarks.networks [NETWORK ...] [--seed N] [--gap GAP] [--time-limit SECONDS]
"""

import argparse
import math

import fastlra

from .towns import NETWORKS, warm_up

GAPS = (0.05, 0.01, 0.001)


def seconds_to(result: fastlra.Result, gap: float) -> float:
    """When the gap was first this small, or NaN."""
    return next((step.runtime for step in result.history if step.gap <= gap), math.nan)


def seconds_to_first_plan(result: fastlra.Result) -> float:
    # Serving nobody does not count.
    with_plan = (step for step in result.history if 0 < abs(step.objective) < math.inf)
    return next((step.runtime for step in with_plan), math.nan)


def solved(problem: fastlra.Problem, **options: float) -> fastlra.Result:
    result = fastlra.solve(problem, **options)
    checked = result.evaluation
    if checked is None or not checked.feasible:
        raise RuntimeError("there is no plan, or it is not feasible")
    if not math.isclose(checked.objective, result.objective, rel_tol=1e-9):
        raise RuntimeError(f"the plan is worth {checked.objective}, not {result.objective}")
    return result


def row(name: str, result: fastlra.Result) -> str:
    problem = result.problem
    times = seconds_to_first_plan(result), *(seconds_to(result, gap) for gap in GAPS)
    cells = [
        name,
        f"{len(problem.sites):,} × {len(problem.zones):,}",
        str(result.plan.site_is_open.sum()),
        *("–" if math.isnan(seconds) else f"{seconds:.1f}" for seconds in times),
        f"{result.gap:.2%}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NETWORK", help=f"of: {', '.join(NETWORKS)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--gap", type=float, default=1e-3)
    parser.add_argument("--time-limit", type=float, default=60)
    arguments = parser.parse_args()
    warm_up()
    gaps = " | ".join(f"{100 * gap:g}%" for gap in GAPS)
    print(f"| network | sites × zones | open | first plan | {gaps} | last gap |")
    print("| --- | --- |" + " ---: |" * (3 + len(GAPS)))
    for name in arguments.names or NETWORKS:
        problem = NETWORKS[name](arguments.seed)
        result = solved(problem, gap=arguments.gap, time_limit=arguments.time_limit)
        print(row(name, result), flush=True)


if __name__ == "__main__":
    main()
