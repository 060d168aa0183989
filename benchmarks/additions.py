"""All US towns and 200 places, with each of the planners' rules in turn, set so that it binds.

python -m benchmarks.additions [--seeds N]
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np

import fastlra

from . import towns
from .networks import solved

GAP, SECONDS = 0.01, 15
known = partial(towns.known_demand, "US", 200, 15)
priced = partial(towns.priced, "US", 200, 15)


def limited(seed: int, **limits: float) -> fastlra.Problem:
    problem = priced(seed)
    top = problem.zones.market_size / problem.zones.price_sensitivity
    limits = {keyword: np.minimum(limit, top) for keyword, limit in limits.items()}
    return problem.replace(zones=problem.zones.replace(**limits))


def national_price(seed: int) -> fastlra.Problem:
    sides = (f"{end}_{channel}_price" for end in ("min", "max") for channel in ("store", "online"))
    return limited(seed, **dict.fromkeys(sides, 40))


def sized(base: Callable, seed: int) -> fastlra.Problem:
    """Three sizes at each place. The smallest is so cheap that two of it would beat the next."""
    problem, size = base(seed), np.tile([0.3, 0.6, 1.0], 200)
    sites = problem.sites
    return problem.replace(
        sites=fastlra.Sites(
            sites.capacity.repeat(3) * size,
            sites.fixed_cost.repeat(3) * size**1.05,
            latitude=sites.latitude.repeat(3),
            longitude=sites.longitude.repeat(3),
            location=np.arange(200).repeat(3),
        )
    )


def least_load(seed: int) -> fastlra.Problem:
    """Sites are cheap, so that without the rule many would open half empty."""
    problem = known(seed)
    sites = problem.sites
    changed = sites.replace(min_load=0.85 * sites.capacity, fixed_cost=0.2 * sites.fixed_cost)
    return problem.replace(sites=changed)


def split(seed: int) -> fastlra.Problem:
    """The largest cities at their true size, which is more than most of these sites hold."""
    problem = known(seed)
    sites = problem.sites
    return problem.replace(
        zones=problem.zones.replace(demand=towns.towns_of("US").volume),
        sites=sites.replace(capacity=0.3 * sites.capacity, fixed_cost=0.3 * sites.fixed_cost),
        split=True,
    )


def unserved(seed: int, cost: float = 2.2, share: float | None = None) -> fastlra.Problem:
    problem = known(seed)
    service = None if share is None else fastlra.Service(share)
    return problem.replace(zones=problem.zones.replace(unserved_cost=cost), service=service)


def within(seed: int) -> fastlra.Problem:
    return known(seed).replace(service=fastlra.Service(0.9, within_km=400))


def road_table(seed: int) -> fastlra.Problem:
    problem, random = known(seed), np.random.default_rng(seed)
    pairs = np.indices((len(problem.zones), len(problem.sites)))
    km = (
        problem.lane_cost(*pairs)
        / problem.lanes.cost_per_km
        * random.uniform(0.95, 1.1, pairs[0].shape)
    )
    cut_off = 1.5 * km.min(axis=1).max()
    return problem.replace(lanes=fastlra.Distance(problem.lanes.cost_per_km, max_km=cut_off, km=km))


def at_zones(seed: int) -> fastlra.Problem:
    problem = known(seed)
    given = {key: np.median(getattr(problem.sites, key)) for key in ("capacity", "fixed_cost")}
    return problem.replace(sites=fastlra.Sites.at_zones(problem.zones, count=200, **given))


ADDITIONS: dict[str, Callable[[int], fastlra.Problem]] = {
    "price_ceilings": partial(limited, max_store_price=46, max_online_price=38),
    "price_floors": partial(limited, min_store_price=50, min_online_price=42),
    "national_price": national_price,
    "sizes_priced": partial(sized, priced),
    "sizes_known": partial(sized, known),
    "least_load": least_load,
    "split": split,
    "unserved_cost": unserved,
    "service_share": partial(unserved, cost=1.5, share=0.9),
    "service_within": within,
    "road_table": road_table,
    "at_zones": at_zones,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="draws of each")
    seeds = range(parser.parse_args().seeds)
    print("| rule | open | median seconds | draws that reach 1% | worst gap |")
    print("| --- |" + " ---: |" * 4)
    for name, draw in {"none_priced": priced, "none_known": known, **ADDITIONS}.items():
        results = [solved(draw(seed), gap=GAP, time_limit=SECONDS) for seed in seeds]
        opened = np.median([result.plan.site_is_open.sum() for result in results])
        seconds, gaps = np.array([(result.runtime, result.gap) for result in results]).T
        print(
            f"| {name} | {opened:.0f} | {np.median(seconds):.1f} | {np.sum(gaps <= GAP)} | "
            f"{gaps.max():.2%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
