"""All US towns and 200 candidate sites, with more and more products.

python -m benchmarks.products [--seed N]
"""

import argparse
import resource

import numpy as np

import fastlra
from fastlra.studies.paper.instances import with_products

from . import towns
from .isolated import in_new_process
from .networks import solved

GAP = 0.01


def network(count: int, seed: int = 0, is_dear: bool = False) -> fastlra.Problem:
    """If `is_dear`, some products cost more than they can sell for."""
    problem = with_products(towns.priced("US", 200, 15, seed), count, seed)
    cost = problem.products.unit_cost * np.linspace(1, 1 + 2.5 * is_dear, count)
    return problem.replace(products=problem.products.replace(unit_cost=cost))


def warm_up() -> None:
    fastlra.solve(with_products(towns.priced("ES", 120, 35, 0), 3, 0), gap=0, max_iterations=100)


def _measure(count: int, seed: int, is_dear: bool) -> str:
    warm_up()
    result = solved(network(count, seed, is_dear), gap=GAP, time_limit=120)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return f"{result.runtime:.1f} | {result.gap:.2%} | {peak:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    print("| products | seconds | gap | peak GB |\n| --- |" + " ---: |" * 3)
    for count, is_dear in ((2, False), (20, False), (200, False), (20, True)):
        figures = in_new_process(_measure, count, seed, is_dear)
        print(f"| {count}{', some too dear to sell' * is_dear} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
