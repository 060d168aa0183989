"""Time fastlra beside HiGHS and SciPy on the same instances, in one run.

python -m benchmarks.versus_highs [--seeds N]
"""

import argparse
import math
from functools import partial

import numpy as np
from scipy import optimize, special

import fastlra

from . import highs_models
from .instances import SIZES, arguments, build
from .timing import median_seconds

GAP = 0.01


def _solve(given: tuple, method: str, gap: float) -> fastlra.Result:
    result = fastlra.solve(build(*given), method=method, gap=gap)
    if result.gap > gap:
        raise RuntimeError(f"the gap was not reached:\n{result}")
    return result


def _row(size: str, seed: int) -> list[float]:
    """Seconds: joint and HiGHS, paper and HiGHS, and joint to a proven optimum."""
    problem = fastlra.generate(*SIZES[size], seed=seed)
    given, row = arguments(problem), []
    for method, model in (("joint", highs_models.joint), ("paper", highs_models.at_paper_prices)):
        ours, theirs = _solve(given, method, GAP), highs_models.run_highs(model(problem), GAP, 120)
        if not ours.evaluation.feasible or theirs.bound * problem.horizon < ours.objective * (
            1 - 1e-6
        ):
            raise RuntimeError(f"fastlra and HiGHS disagree on {size}, seed {seed}")
        row += [median_seconds(partial(_solve, given, method, GAP), 15), theirs.seconds]
    return [*row, median_seconds(partial(_solve, given, "joint", 1e-6), 1)]


def _root_loop(zones: fastlra.Zones, cost: float, count: int) -> np.ndarray:
    """The same KKT system for one zone at a time, in plain floats, from the same start."""
    prices = []
    for alpha, beta, gamma, theta, base, slope, hold, short, sd1, sd2, *_ in zones._numbers.T[
        :count
    ].tolist():

        def rows(x, a=alpha, b=beta, g=gamma, t=theta, own=(base, slope, hold, short, sd1, sd2)):
            base, slope, hold, short, sd1, sd2 = own
            p1, p2, r = x.tolist()
            lost = []
            for price, sd in ((p1, sd1), (p2, sd2)):
                tail = (cost + hold) / (price + hold + short)
                z = -float(special.ndtri(tail))
                lost.append(sd * (math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * tail))
            return (
                (1 - t) * (a - b * p1) - lost[0] - b * (1 - t) * (p1 - p2),
                t * (a - b * p1) + b * (p1 - p2) + g * r - lost[1] - b * (p2 - cost),
                r - min(max((g * (p2 - cost) - base - slope * hold) / (2 * slope), 0), p2),
            )

        top = alpha / beta
        p2 = cost + (top - cost) * (1 + theta) / (3 + theta)
        prices.append(optimize.root(rows, [(top + p2) / 2, p2, p2 / 2]).x[0])
    return np.array(prices)


def compare_newton() -> None:
    zones, cost, sample = fastlra.generate(1, 100_000).zones, 9.0, 2_000
    ours = fastlra.price_zones(zones, cost).store_price[:sample]
    np.testing.assert_allclose(_root_loop(zones, cost, sample), ours, rtol=1e-6)
    loop = median_seconds(partial(_root_loop, zones, cost, sample), 5) / sample
    print(f"\nscipy.optimize.root: {1e6 * loop:.1f} µs a zone")
    for threads in (1, None):
        batch = median_seconds(
            partial(fastlra.price_zones, zones, cost, threads=threads), 15
        ) / len(zones)
        print(
            f"price_zones, threads={threads}: {1e6 * batch:.3f} µs a zone, {loop / batch:.0f} "
            "times faster"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="draws of each size")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print(
        "| sites × zones | joint, ms | HiGHS, ms | ratio | paper, ms | HiGHS, ms | ratio | "
        "optimum, worst ms |"
    )
    print("| --- |" + " ---: |" * 7)
    table = {}
    for size in [*SIZES, "geometric mean"]:
        rows = table[size] = np.vstack(
            [_row(size, seed) for seed in seeds] if size in SIZES else list(table.values())
        )
        joint, highs, paper, fixed, _ = 1e3 * np.exp(np.log(rows).mean(axis=0))
        print(
            f"| {size.replace('x', ' × ')} | {joint:.2f} | {highs:,.0f} | {highs / joint:,.0f} | "
            f"{paper:.2f} "
            f"| {fixed:.1f} | {fixed / paper:.1f} | {1e3 * rows[:, 4].max():,.0f} |",
            flush=True,
        )
    compare_newton()


if __name__ == "__main__":
    main()
