"""Real towns under the rules that are hardest on the search, beside HiGHS where it has room.

python -m benchmarks.rules [NETWORK ...] [--seed N] [--time-limit SECONDS] [--no-highs]
"""

import argparse
import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

import fastlra

from . import additions, highs_models, towns
from .isolated import in_new_process
from .networks import seconds_to_first_plan, solved

# HiGHS gets a column for each lane, and takes minutes to start on more than this.
_MOST_LANES = 400_000


def largest(problem: fastlra.Problem, count: int, wanted: int) -> fastlra.Problem:
    """The `count` largest towns, with sites scaled so that about `wanted` open."""
    zones, sites = problem.zones, problem.sites
    columns = {key: value[:count] for key, value in zones._arguments().items() if np.ndim(value)}
    volume = towns.towns_of("US").volume
    scale = volume[:count].sum() / volume.sum() * 15 / wanted
    sites = sites.replace(capacity=scale * sites.capacity, fixed_cost=scale * sites.fixed_cost)
    if "demand" in columns:
        columns["demand"] = np.minimum(columns["demand"], 0.5 * np.median(sites.capacity))
    return problem.replace(zones=type(zones)(**columns), sites=sites)


def cities(seed: int, sites: int = 150, count: int = 2_500, wanted: int = 15) -> fastlra.Problem:
    return largest(towns.known_demand("US", sites, 15, seed), count, wanted)


def _costs(problem: fastlra.Problem) -> np.ndarray:
    return problem.lane_cost(*np.indices((len(problem.zones), len(problem.sites))))


def quoted(problem: fastlra.Problem, lanes: int) -> fastlra.Problem:
    """Each zone has rates from its nearest sites only."""
    costs = _costs(problem)
    zone, site = np.nonzero(costs <= np.sort(costs, axis=1)[:, [lanes - 1]])
    return problem.replace(lanes=sparse.coo_array((costs[zone, site], (zone, site)), costs.shape))


def within(problem: fastlra.Problem, slack: float) -> fastlra.Problem:
    """No lane is longer than `slack` times what the most remote zone needs."""
    needed = _costs(problem).min(axis=1).max() / problem.lanes.cost_per_km
    return problem.replace(lanes=problem.lanes.replace(max_km=slack * needed))


def with_sites(problem: fastlra.Problem, **changes: object) -> fastlra.Problem:
    return problem.replace(sites=problem.sites.replace(**changes))


def least_load(problem: fastlra.Problem, share: float) -> fastlra.Problem:
    return with_sites(problem, min_load=share * problem.sites.capacity)


def cover(seed: int) -> fastlra.Problem:
    problem = with_sites(cities(seed), capacity=np.inf)
    return problem.replace(
        lanes=problem.lanes.replace(cost_per_km=0), service=fastlra.Service(0.85, 350)
    )


def p_median_within(seed: int) -> fastlra.Problem:
    problem = with_sites(cities(seed, 250), capacity=np.inf, fixed_cost=0)
    return within(problem, 1.3).replace(max_sites=14)


def by_region(seed: int) -> fastlra.Problem:
    """Four bands from west to east, with more sites in the first and fewer in the last than pay."""
    problem = cities(seed)
    band = np.digitize(problem.sites.longitude, [-110, -95, -82])
    problem = with_sites(problem, region=np.array(["west", "plains", "middle", "east"])[band])
    return problem.replace(site_counts=fastlra.SiteCounts(["west", "east"], [6, 0], [None, 3]))


# Each takes a seed.
RULES: dict[str, Callable[[int], fastlra.Problem]] = {
    "three_lanes_split": lambda seed: quoted(cities(seed), 3).replace(split=True),
    "five_lanes": lambda seed: quoted(cities(seed), 5),
    "four_lanes_priced": lambda seed: quoted(
        largest(towns.priced("US", 150, 15, seed, True), 2_500, 15), 4
    ),
    "cheapest_cover": cover,
    "p_median_within": p_median_within,
    "least_load_within": lambda seed: least_load(within(cities(seed), 2), 0.7),
    "least_load_many": lambda seed: least_load(cities(seed, 200, 1_000, 50), 0.85),
    "counts_by_region": by_region,
    "service_all_towns": additions.within,
    "three_sizes": additions.ADDITIONS["sizes_known"],
    "split_all_towns": additions.split,
}


def warm_up() -> None:
    """Compile or load every kernel that the networks use."""
    towns.warm_up()
    for name in ("five_lanes", "four_lanes_priced", "least_load_within", "cheapest_cover"):
        fastlra.solve(RULES[name](0), time_limit=None, max_iterations=900)


def by_highs(problem: fastlra.Problem, seconds: float) -> tuple[float, float]:
    outcome = highs_models.run_highs(highs_models.least_cost(problem), 1e-3, seconds)
    return -outcome.objective, -outcome.bound


def _beside_highs(result: fastlra.Result, seconds: float) -> list[str]:
    """How far HiGHS's plan is above ours, and its own gap."""
    problem = result.problem
    too_large = len(problem.zones) > 5_000 or (_costs(problem) < np.inf).sum() > _MOST_LANES
    if too_large or not problem.minimises_cost:
        return ["", ""]
    cost, bound = in_new_process(by_highs, problem, seconds)
    if cost < result.bound * (1 - 1e-6) or bound > result.objective * (1 + 1e-6):
        raise RuntimeError("a bound of one solver passes the other's plan")
    if math.isinf(cost):
        return ["no plan", ""]
    return [f"{cost / result.objective - 1:+.1%}", f"{1 - max(bound, 0) / cost:.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NETWORK", help=f"of: {', '.join(RULES)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--no-highs", action="store_true")
    arguments = parser.parse_args()
    warm_up()
    print(
        "| network | sites × zones | open | first plan | seconds | gap | HiGHS's plan | its gap |"
    )
    print("| --- | --- |" + " ---: |" * 6)
    for name in arguments.names or RULES:
        problem = RULES[name](arguments.seed)
        result = solved(problem, time_limit=arguments.time_limit)
        cells = [
            name,
            f"{len(problem.sites):,} × {len(problem.zones):,}",
            str(result.plan.site_is_open.sum()),
            f"{seconds_to_first_plan(result):.1f}",
            f"{result.runtime:.1f}",
            f"{result.gap:.2%}",
            *(["", ""] if arguments.no_highs else _beside_highs(result, arguments.time_limit)),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
