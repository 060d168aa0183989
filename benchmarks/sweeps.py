"""A sweep beside separate solves of the same scenarios, and its memory as it grows.

python -m benchmarks.sweeps
"""

import os
import time
import tracemalloc

import numpy as np

import fastlra

from .versus_highs import median_seconds

GAP = 0.01


def scenarios(count: int) -> list[dict]:
    """Three parameters at a time, each by up to 20%."""
    changes = np.random.default_rng(0).uniform(-20, 20, (count, 3))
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
    seconds = np.zeros((2, 3))
    for turn in range(3):
        start = time.perf_counter()
        separately(problem, table)
        seconds[0, turn] = time.perf_counter() - start
        seconds[1, turn] = median_seconds(
            lambda: fastlra.sweep(problem, scenarios=table, gap=GAP), 1
        )
    print(
        "1,000 separate solves: {:.2f} s; one sweep: {:.2f} s".format(*np.median(seconds, axis=1))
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
