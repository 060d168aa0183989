"""Record fastlra/runtime/signatures.jsonl. Run it after a change to a kernel's arguments.

python -m tools.make_signatures
"""

import itertools
import json
import math
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import numba
import numpy as np

import fastlra
from fastlra.cli.main import main as command_line
from fastlra.runtime import flow
from fastlra.runtime.signatures import encoded
from fastlra.search.kinds import kind_of
from fastlra.search.parameters import PERIODS
from fastlra.studies.paper.instances import with_products
from tests import draws

DIVE = (
    "fastlra.lanes.masks",
    "fastlra.search.choosing",
    "fastlra.search.compiled",
    "fastlra.bounds.fixing",
)
CALLED: set[tuple[str, str]] = set()


def watch_kernels() -> None:
    """Put a function that notes its calls in place of each kernel, where Python sees it."""

    def watched(kernel):
        def call(*arguments):
            own, types = kernel.py_func, map(numba.typeof, arguments)
            CALLED.add((f"{own.__module__}:{own.__name__}", json.dumps(list(map(encoded, types)))))
            return kernel(*arguments)

        # Kernels that call it still see the kernel, and flows can still run in Python.
        call.py_func = kernel.py_func
        call._numba_type_ = numba.typeof(kernel)
        return call

    for name, module in list(sys.modules.items()):
        for key, value in vars(module).items() if name.startswith("fastlra.") else ():
            if "compile" in getattr(value, "__dict__", ()) and hasattr(value, "py_func"):
                setattr(module, key, watched(value))


def problems():
    for seed, (sites, zones), scale in itertools.product(
        range(2), ((12, 25), (25, 50), (40, 4_000)), (1, 8)
    ):
        drawn = fastlra.generate(sites, zones, seed=seed, site_scale=scale * zones / sites / 2)
        demand = drawn.zones.market_size / 6
        few = {"max_sites": sites - 1}
        for own in (drawn.zones, fastlra.FixedZones(demand, 25), fastlra.FixedZones(demand / 4)):
            yield from (drawn.replace(zones=own, **rules) for rules in ({}, few))
    for seed, priced, rules in itertools.product(range(2), (False, True), ({}, {"max_sites": 6})):
        towns = draws.towns(80, 6_000, seed, priced=priced, **rules)
        yield from (towns, towns.replace(sites=towns.sites.replace(capacity=np.inf)))
    yield fastlra.generate(64, 5_000, site_scale=40, coordinates=True)
    yield fastlra.generate(200, 2_000)
    yield draws.location_problem(15, 60, 0, tightness=1.03)
    yield draws.location_problem(60, 180, 0, tightness=1.005)
    yield draws.towns(40, 60, 0, wanted=14, max_sites=9)
    packed = draws.towns(60, 2_000, 0, wanted=12, max_sites=12)
    capacity = 1.0005 * packed.zones.demand.sum() / 12
    yield packed.replace(sites=packed.sites.replace(capacity=capacity))
    wild = draws.wild_zones(np.random.default_rng(0), 25)
    yield fastlra.generate(12, 25).replace(zones=wild)
    for coordinates in (False, True):
        yield fastlra.generate(12, 25, coordinates=coordinates, num_products=3)
    yield with_products(draws.towns(60, 4_000, 0, priced=True), 3, 0)
    yield from map(draws.mixed_problem, range(16))
    for priced in (False, True):
        yield draws.with_few_lanes(draws.towns(40, 2_000, 0, wanted=8, priced=priced), 3)
    for sites, zones, priced in itertools.product((12, 60), (40, 4_000), (False, True)):
        if sites > zones:
            continue
        towns = draws.towns(sites, zones, 0, priced=priced)
        yield towns.replace(sites=towns.sites.replace(location=np.arange(sites) // 2))
        if priced:
            yield towns.replace(zones=towns.zones.replace(max_store_price=30))
        else:
            yield towns.replace(split=True)
            yield towns.replace(service=fastlra.Service(0.7, 500))
            yield towns.replace(sites=towns.sites.replace(min_load=0.5 * towns.sites.capacity))
    for zones, priced in itertools.product((40, 4_000), (False, True)):
        towns = with_plants(draws.towns(12 if zones < 100 else 60, zones, 0, priced=priced))
        yield from [towns] if priced else (towns, towns.replace(split=True))


def small_problems():
    """One for each signature of the flows."""
    priced = fastlra.generate(20, 40, seed=4)
    yield from (priced, priced.replace(max_sites=12))
    yield priced.replace(zones=priced.zones.replace(max_store_price=1e3))
    known = priced.replace(zones=fastlra.FixedZones(priced.zones.market_size / 6, 25))
    yield from (known, draws.location_problem(15, 40, 0))


def periods():
    """Two stages of a small and of a large problem of each kind."""
    for zones, priced, has_plants in itertools.product((40, 2_000), (False, True), (False, True)):
        towns = draws.towns(12 if zones < 100 else 60, zones, 0, priced=priced)
        towns = with_plants(towns) if has_plants else towns
        yield fastlra.Periods([towns, towns.replace(unit_cost=towns.unit_cost + 1)], stage=[1, 2])


def with_plants(problem):
    sites, random = problem.sites, np.random.default_rng(0)
    plants = fastlra.Plants(sites.capacity[:6] * 3, sites.fixed_cost[:6])
    return problem.replace(plants=plants, supply=random.uniform(0, 2, (len(sites), 6)))


def main() -> None:
    import_module("fastlra.network_pricing")
    import_module("fastlra.periods_solver")
    import_module("fastlra.cli.demo")
    watch_kernels()
    # A first run has its flows in Python.
    flow.SOLVES_IN_PYTHON = flow.SECONDS_IN_PYTHON = math.inf
    always: dict[str, set] = {}
    ever = set()
    requests = [("paper", 0.02), ("paper", 0.001), ("joint", 0.02), ("joint", 1e-6)]
    for problem, (method, gap) in itertools.product(problems(), requests):
        with suppress(fastlra.InputError, fastlra.InfeasibleError):
            CALLED.clear()
            result = fastlra.solve(
                problem, method=method, gap=gap, max_iterations=30 if gap > 1e-5 else 400
            )
            kind = kind_of(problem, method, gap, problem.plants is not None)
            always[kind] = always.get(kind, CALLED) & CALLED
            if gap < 1e-5:
                fastlra.solve(problem, gap=0, time_limit=0.3, warm_start=result)
                fastlra.price_network(problem, result.plan)
        ever |= CALLED
    # These short searches would not come to the annealer.
    PERIODS.least_stage_work = 0
    for several in periods():
        CALLED.clear()
        fastlra.solve(several, gap=1e-6, max_iterations=400)
        first = several.problems[0]
        kind = kind_of(first, "periods", 0.0, first.plants is not None)
        always[kind] = always.get(kind, CALLED) & CALLED
        ever |= CALLED
    flow.SOLVES_IN_PYTHON = 0
    for problem in small_problems():
        fastlra.solve(problem, gap=1e-6, max_iterations=400)
    ever |= CALLED
    # A kind that was not met gets what all its relatives need.
    for kind, spare, size in itertools.product(
        list(always), ("spare", "scarce"), ("large", "small")
    ):
        stem = kind.rsplit(maxsplit=2)[0]
        relatives = [own for other, own in always.items() if other.startswith(stem)]
        always.setdefault(f"{stem} {spare} {size}", set.intersection(*relatives))
    flow.SOLVES_IN_PYTHON = math.inf
    for command in ("demo", "demo --plants"):
        CALLED.clear()
        with tempfile.TemporaryDirectory() as folder:
            command_line([*command.split(), "--out", folder])
        always[command], ever = set(CALLED), ever | CALLED
    # Most of these solves come to a dive, as the demo does, though not all.
    for kind in always:
        if kind.startswith("joint close priced free") and kind.endswith("small"):
            always[kind] = always[kind] | {own for own in always["demo"] if own[0].startswith(DIVE)}
    lines = (
        json.dumps(
            [
                kernel,
                json.loads(arguments),
                sorted(k for k in always if (kernel, arguments) in always[k]),
            ],
            separators=",:",
        )
        for kernel, arguments in sorted(ever)
    )
    Path(fastlra.__file__).parent.joinpath("runtime/signatures.jsonl").write_text(
        "\n".join(lines) + "\n"
    )


if __name__ == "__main__":
    main()
