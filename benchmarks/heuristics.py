"""What each heuristic costs and gains, and what is lost when it is switched off.

python -m benchmarks.heuristics [CASE ...] [--seed N] [--time-limit SECONDS]
"""

import argparse
from contextlib import ExitStack
from functools import partial
from unittest import mock

import numpy as np

import fastlra

from . import instances, rules, towns


def known(sites: int, zones: int, spare: float, seed: int) -> fastlra.Problem:
    """Known demand in a few zones a site, with `spare` times the capacity that it needs."""
    problem = instances.with_known_demand(
        fastlra.generate(sites, zones, seed=seed, coordinates=True)
    )
    scale = spare * problem.zones.demand.sum() / problem.sites.capacity.sum()
    return rules.with_sites(problem, capacity=scale * problem.sites.capacity)


def _triples(seed: int) -> fastlra.Problem:
    """Each site has just the room for some three zones, so any plan is hard to find."""
    random = np.random.default_rng(seed)
    demand = random.integers(250, 500, 450)
    lanes = np.linalg.norm(random.random((450, 1, 2)) - random.random((150, 2)), axis=2)
    sites = fastlra.Sites(np.ceil(1.02 * demand.reshape(3, 150).sum(axis=0)), 70)
    return fastlra.Problem(fastlra.FixedZones(demand), sites, lanes)


def _scattered(seed: int) -> fastlra.Problem:
    """No capacities, and lane costs with no map behind them, which leaves the relaxation weak."""
    random = np.random.default_rng(seed)
    sites = fastlra.Sites(np.inf, random.uniform(1_000, 2_000, 400))
    return fastlra.Problem(
        fastlra.FixedZones(np.ones(400)), sites, random.uniform(1_000, 2_000, (400, 400))
    )


_RULES = "three_lanes_split five_lanes p_median_within least_load_many split_all_towns three_sizes"
CASES = {
    "paper_100x300": lambda seed: fastlra.generate(100, 300, seed=seed),
    "known_60x300": partial(known, 60, 300, 2),
    "packed_60x240": partial(known, 60, 240, 1.04),
    "triples_150x450": _triples,
    "scattered_400x400": _scattered,
    **{name: towns.NETWORKS[name] for name in ("priced_britain", "capacitated_italy")},
    "p_median_germany": towns.NETWORKS["p_median_germany"],
    **{name: rules.RULES[name] for name in _RULES.split()},
}


def _first_plan(result: fastlra.Result) -> float:
    return next((step.runtime for step in result.history if np.isfinite(step.objective)), np.inf)


def solved(
    problem: fastlra.Problem, seconds: float, without: str | None = None
) -> tuple[fastlra.Result, dict]:
    """The result and each heuristic's account, with the heuristic named `without` switched off."""
    # These are internal, and asv imports this module beside other commits' packages too.
    from fastlra.search.planning import HEURISTICS
    from fastlra.single import Request, run

    request = Request.checked(problem, "joint", 1e-4, seconds, None, 0, None)
    with ExitStack() as patches:
        for kind in HEURISTICS:
            if kind.name == without:
                patches.enter_context(mock.patch.object(kind, "suits", return_value=False))
        result, tracker = run(problem, request, None)
    return result, tracker.ledger


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CASE", help=f"of: {', '.join(CASES)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=4)
    arguments = parser.parse_args()
    rules.warm_up()
    instances.warm_up()
    print("| case | heuristic | work | better plans | gap | without | first plan, s | without |")
    print("| --- | --- |" + " ---: |" * 6)
    for name in arguments.names or CASES:
        problem = CASES[name](arguments.seed)
        result, ledger = solved(problem, arguments.time_limit)
        all_work = sum(account.work for account in ledger.values())
        for heuristic, account in ledger.items():
            without = solved(problem, arguments.time_limit, heuristic)[0]
            print(
                f"| {name} | {heuristic} | {account.work / all_work:.0%} | {account.better_plans} "
                f"| {result.gap:.2%} | {without.gap:.2%} "
                f"| {_first_plan(result):.2f} | {_first_plan(without):.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
