"""Gaps to the published values of public instances, beside other solvers at one time limit.

python -m benchmarks.public FOLDER [--families ...] [--solvers ...] [--every N] [--split]

FOLDER has a folder for each family, holding its instances and a best_known.csv with the columns
file and best_known. A `knapsack` folder there checks the scaled DP. With --split, sites may share
a zone, and the families are those with a split_optima.csv of file and optimum.
"""

import argparse
import itertools
import math
import statistics
import time
from pathlib import Path

import numpy as np

import fastlra
from fastlra.knapsack.scaled import new_knapsack, pack

from . import highs_models
from .instances import warm_up
from .isolated import in_new_process
from .public_files import FAMILIES, SPLIT_SECONDS, Published, numbers, published, read_instance

# Published values are rounded to the cent.
_CENT = 0.011


def by_fastlra(problem: fastlra.Problem, seconds: float) -> tuple[float, float]:
    result = fastlra.solve(problem, gap=1e-6, time_limit=seconds)
    if result.plan is not None and not result.evaluation.feasible:
        raise RuntimeError(result.evaluation.violations[0])
    return result.objective, result.bound


def by_highs(problem: fastlra.Problem, seconds: float) -> tuple[float, float]:
    demand = problem.zones.demand
    model = highs_models.fixed_volumes(problem, -problem.lanes * demand[:, None], demand, True)
    outcome = highs_models.run_highs(model, 1e-6, seconds)
    return -outcome.objective, -outcome.bound


def by_cp_sat(problem: fastlra.Problem, seconds: float) -> tuple[float, float]:
    from ortools.sat.python import cp_model

    model, total = cp_model.CpModel(), cp_model.LinearExpr.weighted_sum
    demand, capacity = problem.zones.demand.astype(int), problem.sites.capacity.astype(int)
    is_open = [model.new_bool_var("") for _ in capacity]
    uses = np.array([[model.new_bool_var("") for _ in capacity] for _ in demand])
    for row in uses:
        model.add_exactly_one(row.tolist())
    for column, opened, most in zip(uses.T.tolist(), is_open, capacity.tolist(), strict=True):
        model.add(total(column, demand.tolist()) <= most * opened)
        for used in column:
            model.add_implication(used, opened)
    model.add(total(is_open, capacity.tolist()) >= int(demand.sum()))
    costs = np.append(problem.lanes * demand[:, None], problem.sites.fixed_cost).round(6)
    model.minimize(total([*uses.flat, *is_open], costs.tolist()))
    solver = cp_model.CpSolver()
    # Eight workers give its whole portfolio, which does better than one for each core.
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 8
    has_plan = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return solver.objective_value if has_plan else math.inf, solver.best_objective_bound


def by_kmedoids(problem: fastlra.Problem, seconds: float) -> tuple[float, float]:
    """FasterPAM from random starts for all of the time. It gives no bound."""
    import kmedoids

    costs, end, best = problem.lanes.copy(), time.perf_counter() + seconds, math.inf
    for seed in itertools.count():
        best = min(
            best, kmedoids.fasterpam(costs, problem.max_sites, random_state=seed, n_cpu=1).loss
        )
        if time.perf_counter() > end:
            break
    return best, math.nan


SOLVERS = {"fastlra": by_fastlra, "cp-sat": by_cp_sat, "highs": by_highs, "kmedoids": by_kmedoids}
# The peers' models have capacities and no limit on the count of sites, or else the reverse.
_PEERS = {"pmed": ("kmedoids",), "koerkel_ghosh": (), "capacitated_pmedian": ()}


def _gaps(solver: str, family: str, instances: list[Published], seconds: float) -> np.ndarray:
    """For each instance, how far the plan and the bound are from the published value."""
    if solver == "fastlra":
        warm_up()
    gaps = []
    for instance in instances:
        problem = read_instance(instance.path, family).replace(split=instance.is_split)
        cost, bound = SOLVERS[solver](problem, seconds)
        if solver == "fastlra" and bound > instance.value + _CENT:
            raise RuntimeError(f"the bound {bound} passes the published value of {instance.path}")
        gaps.append((cost / instance.value - 1, 1 - bound / instance.value))
    return np.array(gaps)


def _mean(gaps: np.ndarray) -> str:
    found = [gap for gap in gaps if gap < math.inf]
    text = f"{round(statistics.mean(found), 5) + 0.0:.3%}" if found else "–"
    return text + (f" (no plan for {len(gaps) - len(found)})" if len(found) < len(gaps) else "")


def check_knapsacks(folder: Path) -> None:
    for instance in published(folder):
        values = numbers(instance.path)
        count, sack = int(values[0]), new_knapsack(int(values[0]), work=2**28)
        sack.profit[:], sack.weight[:] = values[2 : 2 + 2 * count].reshape(-1, 2).T
        packed = pack(sack, count, values[1], -math.inf, 0.0)
        print(
            f"{instance.path.name}: value {packed.value:.0f}, bound {packed.bound:.2f}, published "
            f"{instance.value:.0f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--families", nargs="+", default=[*FAMILIES, "knapsack"])
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take each Nth instance")
    parser.add_argument("--split", action="store_true")
    arguments = parser.parse_args()
    needed = "split_optima.csv" if arguments.split else "best_known.csv"
    families = [name for name in arguments.families if (arguments.folder / name / needed).exists()]
    if not families:
        parser.error(f"{arguments.folder} has none of the folders {', '.join(arguments.families)}")
    rows = []
    for family in filter(FAMILIES.__contains__, families):
        instances = published(arguments.folder / family, arguments.split)[:: arguments.every]
        peers = ("highs",) if arguments.split else _PEERS.get(family, ("cp-sat", "highs"))
        able, seconds = ("fastlra", *peers), SPLIT_SECONDS if arguments.split else FAMILIES[family]
        for solver in filter(able.__contains__, arguments.solvers):
            gaps = in_new_process(_gaps, solver, family, instances, seconds)
            for instance, (plan, bound) in zip(instances, gaps, strict=True):
                name = f"{family}/{instance.path.name}"
                print(f"{name}: {solver} plan {plan:.3%}, bound {bound:.3%}", flush=True)
            cells = family, len(instances), f"{seconds} s", solver, _mean(gaps[:, 0])
            worst = f"{gaps[:, 1].max():.2%}".replace("nan%", "–")
            rows.append(f"| {' | '.join(map(str, cells))} | {worst} |")
    print("\n| family | instances | limit | solver | plans, mean | bounds, worst |")
    print("| --- | ---: | ---: | --- | ---: | ---: |", *rows, sep="\n")
    if "knapsack" in families:
        check_knapsacks(arguments.folder / "knapsack")


if __name__ == "__main__":
    main()
