"""A sweep beside separate solves of the same scenarios, and its memory as it grows.

python -m benchmarks.sweeps
"""

import os
import tracemalloc
from functools import partial
from itertools import product

import numpy as np

import fastlra

from .timing import median_seconds

GAP = 0.01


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
        slope, size, fixed = (1 + float(text[:-1]) / 100 for text in row.values())
        changed = problem.replace(
            zones=zones.replace(
                price_sensitivity=zones.price_sensitivity * slope,
                market_size=zones.market_size * size,
            ),
            sites=sites.replace(fixed_cost=sites.fixed_cost * fixed),
        )
        result = fastlra.solve(changed, gap=GAP)
        found.append((result.objective, result.bound))
    return found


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
