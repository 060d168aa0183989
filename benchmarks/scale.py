"""Time, memory and thread scaling on large and unusual instances, and time limits.

python -m benchmarks.scale [CASE ...] [--seeds N]
"""

import argparse
import resource
import sys
import time

import numpy as np

import fastlra

from .instances import LARGE, UNUSUAL, warm_up
from .isolated import in_new_process
from .kernels import lane_scan
from .timing import median_seconds

CASES = LARGE | UNUSUAL


def _measure(case: str, seeds: int) -> str:
    warm_up()
    seconds, gaps = np.empty((seeds, 2)), []
    for seed in range(seeds):
        problem, objectives = CASES[case].draw(seed=seed), set()
        for threads in (1, 2):
            start = time.perf_counter()
            result = fastlra.solve(problem, gap=CASES[case].gap, time_limit=600, threads=threads)
            seconds[seed, threads - 1] = time.perf_counter() - start
            objectives.add((result.objective, result.bound))
        if not result.evaluation.feasible or len(objectives) > 1:
            raise RuntimeError(
                f"{case}, seed {seed}: infeasible, or the threads changed the answer"
            )
        gaps.append(result.gap)
        shape = f"{len(problem.sites):,} × {len(problem.zones):,}"
        del problem, result
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    one, two = seconds.T
    return (
        f"| {case} | {shape} | {max(gaps):.2%} | {two.min():.2f}–{two.max():.2f} "
        f"| {one.sum() / two.sum():.2f} | {peak / 1e9:.2f} |"
    )


def _others() -> None:
    warm_up()
    problem = fastlra.generate(200, 2_000)
    seconds = median_seconds(
        lambda: fastlra.solve(problem, method="paper", gap=0, max_iterations=100), 3
    )
    print(f"\nmethod='paper', 200 × 2,000, 100 iterations: {seconds:.2f} s")
    for case, limits in (("dense", (0.1, 2)), ("mapped_1m", (0.5, 3, 8))):
        problem = CASES[case].draw(seed=0)
        for limit in limits:
            start = time.perf_counter()
            result = fastlra.solve(problem, gap=0, time_limit=limit)
            print(
                f"{case}, time_limit={limit}: {time.perf_counter() - start:.2f} s, "
                f"{result.status}, gap {result.gap:.2%}"
            )
    for sites in (1_000, 10_000):
        lanes = np.ones(4 * 10**7)
        scan, read = (
            median_seconds(lane_scan(sites, len(lanes) // sites), 5),
            median_seconds(lanes.max, 5),
        )
        print(
            f"Lane scan, {sites:,} sites, one thread: {0.32 / scan:.1f} GB/s; NumPy's max reads "
            f"{0.32 / read:.1f} GB/s"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of: {', '.join(CASES)}")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    print("| case | sites × zones | worst gap | seconds, 2 threads | speed-up on 1 | peak GB |")
    print("| --- | --- |" + " ---: |" * 4)
    for case in arguments.cases or CASES:
        print(in_new_process(_measure, case, arguments.seeds), flush=True)
    if not arguments.cases:
        in_new_process(_others)


if __name__ == "__main__":
    main()
