"""What each heuristic costs and gains, and what is lost when it is switched off.

python -m benchmarks.heuristics [--seed N] [--time-limit SECONDS]
"""

import argparse
from collections import defaultdict
from functools import partial
from unittest import mock

import numpy as np

import fastlra

from . import instances, rules, towns


def _known(sites: int, zones: int, spare: float, seed: int) -> fastlra.Problem:
    """Known demand in a few zones a site, with `spare` times the capacity that it needs."""
    problem = instances.with_known_demand(
        fastlra.generate(sites, zones, seed=seed, coordinates=True)
    )
    scale = spare * problem.zones.demand.sum() / problem.sites.capacity.sum()
    return rules.with_sites(problem, capacity=scale * problem.sites.capacity)


CASES = {
    "paper_100x300": lambda seed: fastlra.generate(100, 300, seed=seed),
    "known_60x300": partial(_known, 60, 300, 2),
    "packed_60x240": partial(_known, 60, 240, 1.04),
    "priced_britain": towns.NETWORKS["priced_britain"],
    "capacitated_italy": towns.NETWORKS["capacitated_italy"],
    "p_median_germany": towns.NETWORKS["p_median_germany"],
    **{name: rules.RULES[name] for name in ("five_lanes", "p_median_within", "least_load_within")},
}


def main() -> None:
    # These are internal, and asv imports this module beside other commits' packages too.
    from fastlra.search import planning
    from fastlra.solver import Request, run

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=3)
    arguments = parser.parse_args()
    rules.warm_up()
    instances.warm_up()
    rows = defaultdict(list)
    for name, draw in CASES.items():
        problem = draw(arguments.seed)
        request = Request.checked(problem, "joint", 1e-4, arguments.time_limit, None, 0, None)
        result, tracker = run(problem, request, None)
        all_work = sum(account.work for account in tracker.ledger.values())
        for heuristic, account in tracker.ledger.items():
            others = [kind for kind in planning.HEURISTICS if kind.name != heuristic]
            with mock.patch.object(planning, "HEURISTICS", others):
                without = run(problem, request, None)[0]
            gain = problem.horizon * account.gain / abs(result.objective)
            rows[heuristic].append((account.work / all_work, gain, result.gap, without.gap))
            print(
                f"{name}, {heuristic}: {account}; gap {result.gap:.2%}, without {without.gap:.2%}"
            )
    print("\n| heuristic | cases | share of heuristics' work | gain | gap | gap without it |")
    print("| --- |" + " ---: |" * 5)
    for heuristic, own in rows.items():
        work, gain, gap, without = np.mean(np.minimum(own, 1), axis=0)
        print(f"| {heuristic} | {len(own)} | {work:.0%} | {gain:.2%} | {gap:.2%} | {without:.2%} |")


if __name__ == "__main__":
    main()
