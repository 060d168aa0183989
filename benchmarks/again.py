"""A warm solve beside a cold one, after a small change to a network of real towns.

python -m benchmarks.again [NETWORK ...] [--seed N] [--gap GAP] [--time-limit SECONDS]
"""

import argparse
import statistics

import numpy as np

import fastlra

from .networks import solved
from .towns import NETWORKS, warm_up


def with_new_demand(problem: fastlra.Problem, _: fastlra.Plan, seed: int) -> fastlra.Problem:
    """Each zone's demand, or its market, moves up or down by 1%."""
    zones = problem.zones
    field = "demand" if isinstance(zones, fastlra.FixedZones) else "market_size"
    factor = np.random.default_rng(seed).choice([0.99, 1.01], len(zones))
    return problem.replace(zones=zones.replace(**{field: getattr(zones, field) * factor}))


def with_a_site_shut(problem: fastlra.Problem, plan: fastlra.Plan, seed: int) -> fastlra.Problem:
    site = np.random.default_rng(seed).choice(np.flatnonzero(plan.site_is_open))
    status = np.where(np.arange(len(problem.sites)) == site, "closed", problem.sites.status)
    return problem.replace(sites=problem.sites.replace(status=status))


CHANGES = {"demand": with_new_demand, "shut": with_a_site_shut}


def _pair(problem: fastlra.Problem, old: fastlra.Result, **options: float) -> list[fastlra.Result]:
    cold, warm = solved(problem, **options), solved(problem, warm_start=old, **options)
    sign = -1 if problem.minimises_cost else 1
    if sign * (cold.objective - warm.bound) > 0 or sign * (warm.objective - cold.bound) > 0:
        raise RuntimeError("the warm and the cold solve disagree")
    return [cold, warm]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NETWORK", help=f"of: {', '.join(NETWORKS)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--time-limit", type=float, default=15)
    arguments = parser.parse_args()
    options = {"gap": arguments.gap, "time_limit": arguments.time_limit}
    warm_up()
    print("| network | demand: cold | warm | ratio | shut: cold | warm | ratio |")
    print("| --- |" + " ---: |" * 6)
    ratios: dict[str, list[float]] = {change: [] for change in CHANGES}
    for name in arguments.names or NETWORKS:
        problem, cells = NETWORKS[name](arguments.seed), [name]
        old = solved(problem, **options)
        for change, changed in CHANGES.items():
            pair = _pair(changed(problem, old.plan, arguments.seed), old, **options)
            ratios[change].append(pair[0].runtime / pair[1].runtime)
            # A solve that ran out of time is marked, and counts at its limit.
            cells += [f"{'> ' * (own.gap > arguments.gap)}{own.runtime:.2f}" for own in pair]
            cells.append(f"{ratios[change][-1]:.1f}")
        print(f"| {' | '.join(cells)} |", flush=True)
    means = " | | | ".join(f"{statistics.geometric_mean(own):.1f}" for own in ratios.values())
    print(f"| geometric mean | | | {means} |")


if __name__ == "__main__":
    main()
