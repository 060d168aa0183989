"""Three levels: real towns with plants, or the public two-stage instances beside HiGHS.

python -m benchmarks.plants [NETWORK ...] [--seed N] [--gap GAP] [--time-limit SECONDS]
python -m benchmarks.plants --public FOLDER [--solvers ...] [--every N] [--time-limit SECONDS]

FOLDER holds the instances of Fernandes and others (2014), and a best_known.csv with the columns
instance and best_known.
"""

import argparse
import csv
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

import fastlra
from fastlra.model.result import relative_gap

from . import highs_models, towns
from .isolated import in_new_process
from .networks import GAPS, row, solved
from .public import by_fastlra
from .public_files import read_two_stage
from .rules import cities

TOWN_SECONDS, PUBLIC_SECONDS = 15, 10
# Some published values are rounded to a whole number.
_ROUNDING = 1.0


def with_plants(problem: fastlra.Problem, count: int, wanted: int, seed: int) -> fastlra.Problem:
    """Plants in large towns, sized so that about `wanted` open. Priced zones would buy more."""
    zones, random = problem.zones, np.random.default_rng([seed, 3])
    if isinstance(zones, fastlra.FixedZones):
        load = zones.demand.sum() / wanted
    else:
        prices = fastlra.price_zones(zones, problem.unit_cost + 4)
        load = 0.7 * (prices.store_order + prices.online_order).sum() / wanted
    at, size = random.choice(500, count, replace=False), random.triangular(0.6, 1, 1.4, count)
    plants = fastlra.Plants(
        1.2 * load * size,
        0.6 * load * size**0.75 * random.lognormal(0, 0.12, count),
        random.uniform(0.5, 2, count),
        latitude=zones.latitude[at],
        longitude=zones.longitude[at],
    )
    # Full lorries cost less a unit than deliveries do.
    supply = problem.lanes.replace(cost_per_km=problem.lanes.cost_per_km / 2)
    return problem.replace(plants=plants, supply=supply)


def with_products(problem: fastlra.Problem, count: int, seed: int) -> fastlra.Problem:
    """Known demand as `count` products with their own sites. A plant makes three in five."""
    zones, plants, random = problem.zones, problem.plants, np.random.default_rng([seed, 4])
    cost = random.uniform(0.5, 2, (len(plants), count))
    is_made = random.random(cost.shape).argsort(axis=0) < 0.6 * len(plants)
    shares = random.dirichlet(np.full(count, 3), len(zones))
    return problem.replace(
        zones=zones.replace(demand=zones.demand[:, None] * shares),
        products=fastlra.Products(np.zeros(count)),
        plants=plants.replace(unit_cost=np.where(is_made, cost, np.inf)),
        split_products=True,
    )


# Each takes a seed.
NETWORKS: dict[str, Callable[[int], fastlra.Problem]] = {
    "plants_us": lambda seed: with_plants(towns.known_demand("US", 200, 15, seed), 12, 5, seed),
    "plants_us_priced": lambda seed: with_plants(towns.priced("US", 200, 15, seed), 12, 5, seed),
    "plants_italy_40": lambda seed: with_plants(
        towns.known_demand("IT", 400, 25, seed), 40, 8, seed
    ),
    "plants_us_10_products": lambda seed: with_products(
        with_plants(cities(seed), 12, 5, seed), 10, seed
    ),
}


def warm_up() -> None:
    """Compile or load every kernel that the networks and the public instances use."""
    known, priced = (
        with_plants(build("ES", 60, 12, 0), 8, 3, 0) for build in (towns.known_demand, towns.priced)
    )
    few = with_plants(cities(0, 30, 500, 8), 8, 3, 0)
    for problem in (known, priced, few.replace(split=True), with_products(few, 2, 0)):
        fastlra.solve(problem, gap=0, max_iterations=400, time_limit=2)


def by_highs(problem: fastlra.Problem, seconds: float) -> tuple[float, float]:
    outcome = highs_models.run_highs(highs_models.two_stage(problem), 1e-6, seconds)
    return -outcome.objective, -outcome.bound


SOLVERS = {"fastlra": by_fastlra, "highs": by_highs}


def _gaps(solver: str, known: dict[Path, float], seconds: float) -> np.ndarray:
    """For each instance: how far the plan is above the best known, and the gap that is proven."""
    if solver == "fastlra":
        warm_up()
        by_fastlra(read_two_stage(next(iter(known))), min(seconds, 2))
    gaps = []
    for path, value in known.items():
        cost, bound = SOLVERS[solver](read_two_stage(path), seconds)
        if solver == "fastlra" and bound > value + _ROUNDING:
            raise RuntimeError(f"the bound {bound} passes the best known value of {path}")
        gaps.append((cost / value - 1, relative_gap(cost, bound)))
        print(
            f"{path.name}: {solver} plan {cost:,.1f}, {gaps[-1][0]:+.3%} on the best known; proven "
            f"gap {gaps[-1][1]:.2%}" + "; a new best" * (cost < value - _ROUNDING),
            flush=True,
        )
    return np.array(gaps)


def public(folder: Path, solvers: list[str], every: int, seconds: float) -> None:
    with (folder / "best_known.csv").open(newline="") as file:
        entries = list(csv.DictReader(file))[::every]
    known = {folder / entry["instance"]: float(entry["best_known"]) for entry in entries}
    found = {solver: in_new_process(_gaps, solver, known, seconds) for solver in solvers}
    print("\n| solver | limit | with a plan | plans, mean | plans, worst | proven gap, mean |")
    print("| --- |" + " ---: |" * 5)
    for solver, gaps in found.items():
        plan, proven = gaps[gaps[:, 0] < math.inf].T
        cells = [solver, f"{seconds:g} s", f"{len(plan)} of {len(gaps)}", *"–––"]
        if len(plan):
            cells[3:] = f"{plan.mean():.3%}", f"{plan.max():.3%}", f"{proven.mean():.2%}"
        print(f"| {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NETWORK", help=f"of: {', '.join(NETWORKS)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--gap", type=float, default=1e-3)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--public", type=Path, metavar="FOLDER")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take each Nth instance")
    arguments = parser.parse_args()
    seconds = arguments.time_limit or (PUBLIC_SECONDS if arguments.public else TOWN_SECONDS)
    if arguments.public:
        public(arguments.public, arguments.solvers, arguments.every, seconds)
        return
    warm_up()
    gaps = " | ".join(f"{100 * gap:g}%" for gap in GAPS)
    print(f"| network | sites × zones | open | first plan | {gaps} | last gap | plants open |")
    print("| --- | --- |" + " ---: |" * (4 + len(GAPS)))
    for name in arguments.names or NETWORKS:
        result = solved(NETWORKS[name](arguments.seed), gap=arguments.gap, time_limit=seconds)
        is_open = result.plan.plant_is_open
        print(f"{row(name, result)} {is_open.sum()} of {len(is_open)} |", flush=True)


if __name__ == "__main__":
    main()
