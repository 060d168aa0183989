"""One network for many periods: real towns, or the public stochastic instances beside HiGHS.

python -m benchmarks.periods [NETWORK ...] [--seed N] [--gap GAP] [--time-limit SECONDS]
python -m benchmarks.periods --public FOLDER [--solvers ...] [--first N] [--time-limit SECONDS]
python -m benchmarks.periods --scaling [--futures K] [--iterations N] [--gap GAP]

FOLDER holds the stochastic instances of the BendersX library, and a best_known.csv with the
columns instance, optimum and benders_seconds.
"""

import argparse
import csv
import ctypes
import gc
import json
import math
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import sparse

import fastlra
from fastlra.model.result import relative_gap

from . import highs_models, towns
from .isolated import in_new_process, peak_gigabytes
from .networks import GAPS, seconds_to, seconds_to_first_plan, solved
from .plants import with_plants

PUBLIC_GAP = 1e-4
# All that a priced zone counts in units, so that scaling them leaves its best prices alone.
_VOLUMES = [
    "market_size",
    "price_sensitivity",
    "refund_sensitivity",
    "base_returns",
    "return_sensitivity",
    "store_noise_sd",
    "online_noise_sd",
]


def _scaled(problem: fastlra.Problem, factor: np.ndarray) -> fastlra.Problem:
    zones = problem.zones
    if isinstance(zones, fastlra.Zones):
        changes = {field: factor * getattr(zones, field) for field in _VOLUMES}
    else:
        # One site serves a zone, so the largest cities must still fit in one.
        most = 0.7 * np.median(problem.sites.capacity)
        changes = {"demand": np.minimum(factor * zones.demand, most)}
    return problem.replace(zones=zones.replace(**changes))


def _regional(problem: fastlra.Problem, random: np.random.Generator) -> np.ndarray:
    """For each zone, a number of about unit size that its neighbours nearly share."""
    place = np.array([problem.zones.latitude, problem.zones.longitude]).T
    waves = ((place - place.mean(axis=0)) / place.std(axis=0)).dot(random.normal(size=(2, 4)))
    return np.cos(waves + random.uniform(0, 2 * np.pi, 4)).sum(axis=1) / math.sqrt(2)


def seasons(problem: fastlra.Problem, count: int, seed: int) -> fastlra.Periods:
    """A year that ends in a peak, which is higher in some regions than in others."""
    swing = 0.2 + 0.05 * _regional(problem, np.random.default_rng([seed, 5]))
    waves = np.cos(2 * np.pi * np.arange(1, count + 1) / count)
    return fastlra.Periods([_scaled(problem, 1 + swing * own) for own in waves], weight=1 / count)


def futures(problem: fastlra.Problem, count: int, seed: int) -> fastlra.Periods:
    """Equally likely futures, in which the country, its regions and its towns all vary."""
    random, problems = np.random.default_rng([seed, 6]), []
    for _ in range(count):
        shock = random.uniform(-0.15, 0.15) + 0.12 * _regional(problem, random)
        problems.append(_scaled(problem, random.lognormal(shock, 0.1)))
    return fastlra.Periods(problems, weight=1 / count)


def growth(problem: fastlra.Problem, years: int, seed: int) -> fastlra.Periods:
    """Uneven growth, with a stage each year. Most of a site's cost is rent, so waiting pays."""
    rate = 1.1 + 0.04 * _regional(problem, np.random.default_rng([seed, 7]))
    cost, year = problem.sites.fixed_cost, np.arange(years)
    problem = problem.replace(sites=problem.sites.replace(running_cost=0.8 * cost))
    problems = [_scaled(problem, 0.8 * rate**own) for own in year]
    return fastlra.Periods(problems, weight=0.93**year, stage=year)


# Each takes a seed.
NETWORKS: dict[str, Callable[[int], fastlra.Periods]] = {
    "seasons_spain": lambda seed: seasons(towns.known_demand("ES", 100, 12, seed), 12, seed),
    "seasons_spain_priced": lambda seed: seasons(towns.priced("ES", 100, 12, seed), 4, seed),
    "futures_spain": lambda seed: futures(towns.known_demand("ES", 60, 10, seed), 20, seed),
    "futures_spain_plants": lambda seed: futures(
        with_plants(towns.known_demand("ES", 60, 10, seed), 10, 4, seed), 5, seed
    ),
    "growth_us": lambda seed: growth(towns.known_demand("US", 150, 15, seed), 5, seed),
    "growth_spain_priced": lambda seed: growth(towns.priced("ES", 100, 12, seed), 5, seed),
}


def warm_up() -> None:
    """Compile or load every kernel that the networks use."""
    known, priced = (build("ES", 30, 6, 0) for build in (towns.known_demand, towns.priced))
    for problem in (known, priced, with_plants(known, 6, 3, 0)):
        fastlra.solve(growth(problem, 2, 0), gap=0, max_iterations=200, time_limit=1)


def row(name: str, result: fastlra.PeriodsResult) -> str:
    first, last = result.periods.problems[0], result.plans[-1]
    times = seconds_to_first_plan(result), *(seconds_to(result, gap) for gap in GAPS)
    cells = [
        name,
        f"{len(result.periods)} × {len(first.sites):,} × {len(first.zones):,}",
        str(last.site_is_open.sum()),
        *("–" if math.isnan(seconds) else f"{seconds:.1f}" for seconds in times),
        f"{result.gap:.2%}",
    ]
    return f"| {' | '.join(cells)} |"


def read_stochastic(path: Path) -> fastlra.Periods:
    given = json.loads(path.read_text())
    sites = fastlra.Sites(given["capacities"], given["fixed_costs"])
    lanes, demands = np.transpose(given["costs"]), given["demands"]
    problems = [
        fastlra.Problem(fastlra.FixedZones(own), sites, lanes, split=True) for own in demands
    ]
    return fastlra.Periods(problems, weight=1 / len(problems))


def whole_model(periods: fastlra.Periods) -> highs_models.Programme:
    """Split demand in one stage. Columns: the sites, then each period's lanes."""
    count, parts = len(periods.problems[0].sites), []
    for problem in periods.problems:
        demand = problem.zones.demand
        parts.append(
            highs_models.fixed_volumes(problem, -problem.lanes * demand[:, None], demand, True)
        )
    shared = sparse.vstack([part.matrix[:, :count] for part in parts])
    own = sparse.block_diag([part.matrix[:, count:] for part in parts])
    lanes = [
        weight * part.profit[count:] for weight, part in zip(periods.weight, parts, strict=True)
    ]
    return highs_models.Programme(
        np.concatenate([parts[0].profit[:count], *lanes]),
        sparse.hstack([shared, own], format="csc"),
        np.concatenate([part.low for part in parts]),
        np.concatenate([part.high for part in parts]),
        count,
    )


def by_fastlra(path: Path, seconds: float) -> tuple[float, float, float]:
    """The cost, the bound and the seconds taken."""
    periods = read_stochastic(path)
    fastlra.solve(fastlra.Periods(periods.problems[:2]), gap=PUBLIC_GAP, time_limit=1)
    result = solved(periods, gap=PUBLIC_GAP, time_limit=seconds)
    return result.objective, result.bound, result.runtime


def by_highs(path: Path, seconds: float) -> tuple[float, float, float]:
    outcome = highs_models.run_highs(whole_model(read_stochastic(path)), PUBLIC_GAP, seconds)
    return -outcome.objective, -outcome.bound, outcome.seconds


SOLVERS = {"fastlra": by_fastlra, "highs": by_highs}


def public(folder: Path, solvers: list[str], first: int | None, seconds: float) -> None:
    with (folder / "best_known.csv").open(newline="") as file:
        entries = list(csv.DictReader(file))[:first]
    print("| instance | solver | above the optimum | gap | seconds | Benders | Benders ÷ seconds |")
    print("| --- | --- |" + " ---: |" * 5)
    for entry in entries:
        path, optimum = folder / entry["instance"], float(entry["optimum"])
        benders = float(entry["benders_seconds"])
        for solver in solvers:
            cost, bound, taken = in_new_process(SOLVERS[solver], path, seconds)
            if bound > optimum * (1 + 1e-6):
                raise RuntimeError(f"{solver}'s bound {bound} passes the optimum of {path}")
            gap = relative_gap(cost, bound)
            cells = [path.stem, solver, "no plan", "–", f"{taken:.1f}", f"{benders:g}", "–"]
            if cost < math.inf:
                cells[2:4] = f"{cost / optimum - 1:.4%}", f"{gap:.4%}"
            if gap <= PUBLIC_GAP:
                cells[-1] = f"{benders / taken:.1f}"
            print(f"| {' | '.join(cells)} |", flush=True)


def _usage(count: int, seed: int, options: dict) -> tuple[float, float, float, int, float]:
    """Seconds, megabytes above the baseline, CPU seconds a second, iterations and the gap."""
    base = towns.known_demand("ES", 60, 10, seed)
    fastlra.solve(futures(base, 2, seed), gap=0, max_iterations=200, time_limit=2)
    # The solve would reuse freed memory unseen, so it goes back to Linux, which forgets its peak.
    gc.collect()
    ctypes.CDLL("libc.so.6").malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    baseline, periods = peak_gigabytes(), futures(base, count, seed)
    wall, cpu = time.perf_counter(), time.process_time()
    result = fastlra.solve(periods, **options)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    megabytes = 1e3 * (peak_gigabytes() - baseline)
    return result.runtime, megabytes, cpu / wall, result.iterations, result.gap


def scaling(count: int, iterations: int, gap: float, seed: int, seconds: float) -> None:
    print("| until | futures | seconds | peak MB | CPU ÷ wall | iterations | gap |")
    print("| --- |" + " ---: |" * 6)
    for until, options in (
        (f"{iterations:,} iterations", {"gap": 0, "max_iterations": iterations}),
        (f"a gap of {100 * gap:g}%", {"gap": gap}),
    ):
        found = []
        for size in (count, 10 * count):
            found.append(in_new_process(_usage, size, seed, options | {"time_limit": seconds}))
            cells = "{:.2f} | {:.1f} | {:.2f} | {:,} | {:.2%}".format(*found[-1])
            print(f"| {until} | {size:,} | {cells} |", flush=True)
        slower, larger = np.divide(found[1][:2], found[0][:2])
        print(f"| {until} | × 10 | × {slower:.1f} | × {larger:.1f} | | | |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NETWORK", help=f"of: {', '.join(NETWORKS)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--gap", type=float, help="0.001, or 0.01 with --scaling")
    parser.add_argument("--time-limit", type=float, help="30, or 300 with --scaling")
    parser.add_argument("--public", type=Path, metavar="FOLDER")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--first", type=int, metavar="N", help="take the first N instances")
    parser.add_argument("--scaling", action="store_true")
    parser.add_argument("--futures", type=int, default=10, metavar="K")
    parser.add_argument("--iterations", type=int, default=200)
    arguments = parser.parse_args()
    gap, seconds = (1e-2, 300) if arguments.scaling else (1e-3, 30)
    gap, seconds = gap if arguments.gap is None else arguments.gap, arguments.time_limit or seconds
    if arguments.public:
        public(arguments.public, arguments.solvers, arguments.first, seconds)
    elif arguments.scaling:
        scaling(arguments.futures, arguments.iterations, gap, arguments.seed, seconds)
    else:
        warm_up()
        gaps = " | ".join(f"{100 * own:g}%" for own in GAPS)
        print(
            f"| network | periods × sites × zones | open at last | first plan | {gaps} | last gap |"
        )
        print("| --- | --- |" + " ---: |" * (3 + len(GAPS)))
        for name in arguments.names or NETWORKS:
            result = solved(NETWORKS[name](arguments.seed), gap=gap, time_limit=seconds)
            print(row(name, result), flush=True)


if __name__ == "__main__":
    main()
