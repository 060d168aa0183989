"""A sweep beside separate solves of the same scenarios, and its memory as it grows.

python -m benchmarks.sweeps
"""

import os
import time
import tracemalloc
from functools import partial
from itertools import product

import numpy as np

import fastlra

from . import towns
from .timing import median_seconds

GAP, SECONDS = 0.01, 10


def scenarios(count: int, most: float = 20) -> list[dict]:
    """Three parameters at a time, each by up to `most` percent."""
    changes = np.random.default_rng(0).uniform(-most, most, (count, 3))
    keys = ("price_sensitivity", "market_size", "fixed_cost")
    return [
        {key: f"{percent:+.4f}%" for key, percent in zip(keys, row, strict=True)} for row in changes
    ]


def separately(problem: fastlra.Problem, table: list[dict]) -> list[tuple[float, float]]:
    zones, sites, found = problem.zones, problem.sites, []
    for row in table:
        factors = {key: 1 + float(text[:-1]) / 100 for key, text in row.items()}
        fixed_cost = sites.fixed_cost * factors.pop("fixed_cost")
        changed = problem.replace(
            zones=zones.replace(**{key: getattr(zones, key) * own for key, own in factors.items()}),
            sites=sites.replace(fixed_cost=fixed_cost),
        )
        result = fastlra.solve(changed, gap=GAP, time_limit=SECONDS)
        found.append((result.objective, result.bound))
    return found


def _on_towns(name: str, count: int = 12) -> None:
    problem = towns.NETWORKS[name](1)
    table = scenarios(count)
    if isinstance(problem.zones, fastlra.FixedZones):
        table = [{"demand": row["market_size"], "fixed_cost": row["fixed_cost"]} for row in table]
    start = time.perf_counter()
    separately(problem, table)
    middle = time.perf_counter()
    fastlra.sweep(problem, scenarios=table, gap=GAP, time_limit=SECONDS)
    print(
        f"{name}, changes of up to 20%, on one core: {count} solves take {middle - start:.1f} s, "
        f"a sweep with its base case {time.perf_counter() - middle:.1f} s"
    )


def main() -> None:
    # Tracing would slow the workers many times over.
    os.register_at_fork(after_in_child=tracemalloc.stop)
    problem, table = fastlra.generate(25, 50), scenarios(1_000)
    alone, swept = separately(problem, table), fastlra.sweep(problem, scenarios=table, gap=GAP)
    for (objective, bound), row in zip(alone, swept.rows[1:], strict=True):
        if objective > row.bound or row.objective > bound:
            raise RuntimeError(f"the sweep and a separate solve disagree on {row.scenario}")
    cores = os.sched_getaffinity(0)
    for most, own in product((20, 2), ({min(cores)}, cores)):
        os.sched_setaffinity(0, own)
        table = scenarios(1_000, most)
        calls = (
            partial(separately, problem, table),
            partial(fastlra.sweep, problem, scenarios=table, gap=GAP),
        )
        apart, together = np.median([[median_seconds(c, 1) for c in calls] for _ in range(3)], 0)
        print(
            f"Changes of up to {most}%, on {len(own)} of the cores: 1,000 solves take "
            f"{apart:.2f} s, a sweep {together:.2f} s"
        )
    os.sched_setaffinity(0, {min(cores)})
    towns.warm_up()
    for name in ("priced_us", "uncapacitated_brazil"):
        _on_towns(name)
    os.sched_setaffinity(0, cores)
    for count in (1_000, 4_000):
        table = scenarios(count)
        tracemalloc.start()
        result = fastlra.sweep(problem, scenarios=table, gap=GAP)
        held, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        count = len(result.rows) - 1
        print(f"{count:,} scenarios: {held / 1e6:.1f} MB of results, {peak / 1e6:.1f} MB at peak")


if __name__ == "__main__":
    main()
