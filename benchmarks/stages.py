"""Where a large solve's time goes, on one thread.

python -m benchmarks.stages
"""

import cProfile
import pstats

import fastlra

from .instances import LARGE, warm_up

STAGES = {
    "curves": ("valuation.py", "new_valuation"),
    "first prices": ("clearing.py", "clearing_prices"),
    "lane scan": ("listing.py", "list_lanes"),
    "subgradient": ("root.py", "descend"),
    "local search": ("regions.py", "improve"),
    "exact prices": ("valuation.py", "settle"),
}


def main() -> None:
    warm_up()
    print(f"| case | {' | '.join(STAGES)} |\n| --- |" + " ---: |" * len(STAGES))
    for name in ("dense", "mapped_100k", "mapped_1m"):
        problem = LARGE[name].draw(seed=0)
        with cProfile.Profile() as profile:
            result = fastlra.solve(problem, gap=LARGE[name].gap, threads=1)
        calls = pstats.Stats(profile).stats.items()
        seconds = (
            sum(
                row[3]
                for (path, _, called), row in calls
                if path.endswith(file) and called == function
            )
            for file, function in STAGES.values()
        )
        print(f"| {name} | {' | '.join(f'{spent / result.runtime:.0%}' for spent in seconds)} |")


if __name__ == "__main__":
    main()
