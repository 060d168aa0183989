"""One call of each hot kernel, ready to be timed.

Internals are imported where they are used, as asv loads this module beside older packages too.
"""

from collections.abc import Callable

import numpy as np

import fastlra


def _instance(problem: fastlra.Problem):
    from fastlra.lanes.instance import Instance
    from fastlra.runtime.workers import Workers

    return Instance(problem, np.zeros(len(problem.zones)), Workers(1))


def _state():
    from fastlra.search.parameters import ROOT
    from fastlra.search.start import begin
    from fastlra.search.tracker import Limits, Tracker

    tracker = Tracker(Limits(1e-3, np.inf, 2**62), 1.0, 0.0, None)
    state = begin(_instance(fastlra.generate(100, 500)), tracker, 0)[0]
    state.descend(state.relaxation, 20, ROOT.rule, -np.inf)
    return state


def newton() -> Callable:
    zones = fastlra.generate(1, 100_000).zones
    return lambda: fastlra.price_zones(zones, 9.0, threads=1)


def price_boxes() -> Callable:
    zones = fastlra.generate(1, 500).zones.replace(leakage=1)
    return lambda: fastlra.price_zones(zones, 9.0, threads=1)


def knapsack() -> Callable:
    """Real weights, and profits close to proportional, so that the table does the work."""
    from fastlra.knapsack.scaled import new_knapsack, pack

    sack, random = new_knapsack(200), np.random.default_rng(0)
    sack.weight[:] = random.uniform(1, 100, 200)
    sack.profit[:] = sack.weight + 10
    return lambda: pack(sack, 200, 1_000.0, -np.inf, 0.0)


def elastic_sites() -> Callable:
    from fastlra.bounds.subproblems import Precision

    state = _state()
    precision = Precision(state.tolerance, state.tolerance)
    return lambda: state.relaxation.solve_sites(precision, state.workers)


def local_search() -> Callable:
    state = _state()
    state.refit()
    start, effort = state.rounded(state.relaxation), state.effort(10**7)
    return lambda: state.improve(start, effort._replace(goal=np.inf))


def lane_scan(sites: int = 2_000, zones: int = 5_000, coordinates: bool = False) -> Callable:
    instance = _instance(fastlra.generate(sites, zones, coordinates=coordinates))
    return lambda: instance.list_lanes(np.zeros(sites), np.full(zones, 9))


def coordinate_scan() -> Callable:
    return lane_scan(coordinates=True)


KERNELS = {
    make.__name__: make
    for make in (
        newton,
        price_boxes,
        knapsack,
        elastic_sites,
        local_search,
        lane_scan,
        coordinate_scan,
    )
}
