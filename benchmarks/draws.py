"""Seconds to a given gap on Table 4 draws that are larger than the paper's, and on a wide one.

python -m benchmarks.draws
"""

import numpy as np

import fastlra

from .instances import warm_up
from .networks import seconds_to_first_plan, solved

# Sites, zones, the gap, and how many draws.
DRAWS = ((50, 100, 1e-3, 10), (100, 300, 1e-3, 10), (2_000, 100_000, 0.01, 2))
FIRST_SEED = 100


def wide(seed: int) -> fastlra.Problem:
    """Known demand in 30,000 zones, and 50 sites that hold three times as much."""
    drawn = fastlra.generate(50, 30_000, seed=seed)
    demand, sites = drawn.zones.market_size / 6, drawn.sites
    growth = 3 * demand.sum() / sites.capacity.sum()
    sites = sites.replace(capacity=growth * sites.capacity, fixed_cost=growth * sites.fixed_cost)
    return drawn.replace(zones=fastlra.FixedZones(demand), sites=sites)


def main() -> None:
    warm_up()
    print("| sites × zones | gap | draws | median seconds | worst seconds | worst gap |")
    print("| --- |" + " ---: |" * 5)
    for sites, zones, gap, count in DRAWS:
        seconds, gaps = [], []
        for seed in range(FIRST_SEED, FIRST_SEED + count):
            result = solved(fastlra.generate(sites, zones, seed=seed), gap=gap)
            seconds.append(result.runtime)
            gaps.append(result.gap)
            del result
        print(
            f"| {sites:,} × {zones:,} | {gap:.1%} | {count} | {np.median(seconds):.2f} "
            f"| {max(seconds):.2f} | {max(gaps):.3%} |",
            flush=True,
        )
    results = [solved(wide(seed), gap=0.01) for seed in range(FIRST_SEED, FIRST_SEED + 3)]
    print(
        f"\nKnown demand, 50 × 30,000: a plan in {max(map(seconds_to_first_plan, results)):.2f} s, "
        f"and 1% in {max(result.runtime for result in results):.2f} s, at worst"
    )


if __name__ == "__main__":
    main()
