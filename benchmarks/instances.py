"""The instances that the benchmarks solve. Each is drawn afresh from a seed."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import fastlra
from fastlra.studies.paper.instances import PAPER_SIZES

SIZES = {f"{sites}x{zones}": (sites, zones) for sites, zones in PAPER_SIZES}


class Case(NamedTuple):
    draw: Callable[..., fastlra.Problem]
    gap: float


def arguments(problem: fastlra.Problem) -> tuple[dict, dict, np.ndarray]:
    """A Table 4 problem as the plain arrays and numbers that a caller starts with."""
    varying = ("market_size", "holding_cost", "shortage_cost")
    constant = "price_sensitivity refund_sensitivity leakage base_returns return_sensitivity"
    constant += " store_noise_sd online_noise_sd"
    zones = {name: getattr(problem.zones, name).copy() for name in varying}
    zones |= {name: float(getattr(problem.zones, name)[0]) for name in constant.split()}
    sites = {
        name: getattr(problem.sites, name).copy()
        for name in ("capacity", "fixed_cost", "inbound_cost")
    }
    return zones, sites, problem.lanes.copy()


def build(zones: dict, sites: dict, lanes: np.ndarray) -> fastlra.Problem:
    return fastlra.Problem(
        fastlra.Zones(**zones), fastlra.Sites(**sites), lanes, unit_cost=6, horizon=1000
    )


def _mapped(sites: int, zones: int, scale: float, seed: int) -> fastlra.Problem:
    return fastlra.generate(sites, zones, seed=seed, site_scale=scale, coordinates=True)


def clustered(seed: int) -> fastlra.Problem:
    """Zones in 30 towns of very different sizes, with sites spread evenly."""
    problem, random = _mapped(500, 25_000, 25, seed), np.random.default_rng(seed + 1)
    town = random.choice(30, 25_000, p=(sizes := 1 / np.arange(1, 31)) / sizes.sum())
    north, east = random.uniform((27, -120), (47, -70), (30, 2))[town].T + random.normal(
        0, 0.4, (2, 25_000)
    )
    return problem.replace(zones=problem.zones.replace(latitude=north, longitude=east))


def few_huge(seed: int) -> fastlra.Problem:
    """One zone in 250 is a hundred times as large as the rest: more than a site holds."""
    problem = _mapped(500, 25_000, 25, seed)
    size = np.where(np.random.default_rng(seed + 1).random(25_000) < 0.004, 100, 1)
    scaled = "market_size price_sensitivity refund_sensitivity base_returns return_sensitivity"
    changes = {name: getattr(problem.zones, name) * size for name in scaled.split()}
    return problem.replace(zones=problem.zones.replace(**changes))


def identical_sites(seed: int) -> fastlra.Problem:
    """Every site has the same capacity, costs and lanes."""
    problem = fastlra.generate(300, 6_000, seed=seed)
    sites = fastlra.Sites(np.full(300, 1e5), 1e8, 3)
    return problem.replace(sites=sites, lanes=problem.lanes[:, [0] * 300])


def never_binds(seed: int) -> fastlra.Problem:
    problem = _mapped(500, 25_000, 25, seed)
    return problem.replace(sites=problem.sites.replace(capacity=np.inf))


def known_demand(seed: int) -> fastlra.Problem:
    """Least cost with fixed demand, and sites that hold twice what is needed."""
    return with_known_demand(_mapped(500, 25_000, 25, seed))


def with_known_demand(problem: fastlra.Problem) -> fastlra.Problem:
    zones = problem.zones
    fixed = fastlra.FixedZones(
        zones.market_size / 6, latitude=zones.latitude, longitude=zones.longitude
    )
    return problem.replace(zones=fixed, unit_cost=0)


def noisy(seed: int) -> fastlra.Problem:
    """Noise of a quarter of demand or more, which makes small volumes a loss."""
    problem = fastlra.generate(200, 2_000, seed=seed)
    return problem.replace(zones=problem.zones.replace(store_noise_sd=400, online_noise_sd=1_000))


LARGE = {
    "dense": Case(partial(fastlra.generate, 1_000, 10_000), 0.005),
    "dense_x5": Case(partial(fastlra.generate, 1_000, 10_000, site_scale=5), 0.005),
    "mapped_10k": Case(partial(_mapped, 2_000, 10_000, 2.5), 0.005),
    "mapped_100k": Case(partial(_mapped, 2_000, 100_000, 25), 0.005),
    "mapped_1m": Case(partial(_mapped, 5_000, 1_000_000, 100), 0.01),
}
UNUSUAL = {
    "clustered": Case(clustered, 0.005),
    "few_huge": Case(few_huge, 0.005),
    "identical_sites": Case(identical_sites, 0.005),
    "five_sites": Case(partial(fastlra.generate, 5, 20_000, site_scale=1_500), 0.005),
    "never_binds": Case(never_binds, 0.005),
    "known_demand": Case(known_demand, 0.01),
    "noisy": Case(noisy, 0.01),
}


def warm_up() -> None:
    """Compile or load every kernel that the cases use."""
    priced = fastlra.generate(64, 5_000, site_scale=40, coordinates=True)
    for problem in (priced, with_known_demand(priced)):
        fastlra.solve(problem, gap=0, max_iterations=2)
    small = fastlra.generate(20, 40, seed=3, site_scale=4, coordinates=True)
    for problem in (small, with_known_demand(small)):
        fastlra.solve(problem, gap=0, time_limit=0.2)
    spare = fastlra.generate(100, 5_000, site_scale=100, coordinates=True)
    unlimited = spare.replace(sites=spare.sites.replace(capacity=np.inf))
    for problem in (with_known_demand(spare), unlimited):
        fastlra.solve(problem, gap=0, max_iterations=100)
