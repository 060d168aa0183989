"""Seeded random problems."""

import numpy as np
from scipy import sparse

import fastlra

NOISES = ("normal", "uniform", "distribution_free")


def wild_zones(random, count):
    """Zones on every face of the feasible set, many of them not concave."""

    def pick(*values):
        return random.choice(values, count)

    slope = 10 ** random.uniform(-1, 4, count)
    size = slope * random.uniform(8, 60, count)
    return fastlra.Zones(
        size,
        slope,
        refund_sensitivity=slope * pick(0, 0.025, 0.1, 0.4, 1),
        leakage=pick(0, 0.1, 0.5, 0.9, 1),
        base_returns=size * pick(0, 0.001, 0.01),
        return_sensitivity=slope * pick(0, 0.01, 0.2),
        holding_cost=pick(0, 0.1, 1, 5),
        shortage_cost=pick(0, 1, 5),
        store_noise_sd=size * pick(0, 0.001, 0.03, 0.1),
        online_noise_sd=size * pick(0, 0.001, 0.03, 0.1),
        store_noise_mean=size * pick(0, 0, 0.01, -0.01),
        online_noise_mean=size * pick(0, 0, 0.01, -0.01),
    )


def concave_zones(random, count):
    slope = random.uniform(5, 20, count)
    size = slope * random.uniform(10, 30, count)
    return fastlra.Zones(
        size,
        slope,
        refund_sensitivity=0.03 * slope,
        leakage=random.uniform(0, 0.8, count),
        base_returns=random.uniform(0, 1, count),
        return_sensitivity=0.02 * slope,
        holding_cost=random.uniform(0.5, 3, count),
        shortage_cost=random.uniform(0, 3, count),
        store_noise_sd=0.003 * size,
        online_noise_sd=0.003 * size,
        store_noise_mean=random.choice([0, 15], count),
    )


def with_limits(random, zones):
    """Floors, ceilings, fixed prices and none, zone by zone. Each zone keeps some price."""
    count = len(zones)
    cuts = np.sort(random.uniform(0.1, 1, (4, count)), axis=0)
    cuts = np.where(random.random(count) < 0.2, cuts[1], cuts)
    low2, low1, high2, high1 = cuts * zones.market_size / zones.price_sensitivity
    is_crossed = random.random(count) < 0.3
    low1, high2 = np.where(is_crossed, [high2, low1], [low1, high2])
    is_set = random.random((4, count)) < 0.55
    return zones.replace(
        min_store_price=low1 * is_set[0],
        max_store_price=np.where(is_set[1], high1, np.inf),
        min_online_price=low2 * is_set[2],
        max_online_price=np.where(is_set[3], high2, np.inf),
    )


def tiny_problem(seed, kind, with_rules):
    """A problem small enough to enumerate. `kind` is "elastic", "priced" or "cost"."""
    random = np.random.default_rng(seed)
    sites = int(random.integers(1, 4 if kind == "elastic" else 5))
    count = int(random.integers(1, 5 if kind == "elastic" else 7))
    if kind == "elastic":
        zones, volume = concave_zones(random, count), 60.0
    else:
        demand = (random.uniform(0, 40, count) * (random.random(count) > 0.1)).round(seed % 3)
        zones = fastlra.FixedZones(
            demand, random.uniform(2, 20, count) if kind == "priced" else None
        )
        volume = 25.0
    capacity = (volume * count / sites * random.uniform(0.3, 2.2, sites)).round(seed % 3)
    capacity[random.random(sites) < 0.1] = np.inf
    lanes, status, rules = random.uniform(0, 6, (count, sites)), "candidate", {}
    if with_rules:
        lanes[random.random(lanes.shape) < random.choice([0, 0.2, 0.4])] = np.inf
        status = random.choice(["candidate", "open", "closed"], sites, p=[0.75, 0.15, 0.1])
        pins = [
            int(random.integers(sites)) if random.random() < 0.08 else None for _ in range(count)
        ]
        zones = zones.replace(
            must_serve=random.random(count) < random.choice([0, 0.4, 1]), pinned_site=pins
        )
        if random.random() < 0.4:
            rules["min_sites"] = int(random.integers(sites + 1))
        if random.random() < 0.4:
            rules["max_sites"] = int(random.integers(1, sites + 1))
    fixed_cost = 2 * volume * random.uniform(0, 12, sites) * (random.random(sites) > 0.1)
    return fastlra.Problem(
        zones,
        fastlra.Sites(capacity, fixed_cost, random.uniform(0, 2, sites), status=status),
        lanes,
        unit_cost=2,
        horizon=2,
        noise=NOISES[seed % 3],
        **rules,
    )


def location_problem(sites, zones, seed, tightness=1.5):
    """Classic facility location on a square, with `tightness` times the capacity that is needed."""
    random = np.random.default_rng(seed)
    demand = random.integers(5, 36, zones)
    capacity = random.uniform(10, 160, sites)
    capacity = np.ceil(capacity * tightness * demand.sum() / capacity.sum())
    offsets = random.random((zones, 1, 2)) - random.random((sites, 2))
    fixed_cost = random.uniform(0, 90, sites) + random.uniform(100, 110, sites) * np.sqrt(capacity)
    return fastlra.Problem(
        fastlra.FixedZones(demand),
        fastlra.Sites(capacity, fixed_cost),
        10 * np.linalg.norm(offsets, axis=2),
    )


def three_ways(problem):
    matrix = problem.lane_cost(*np.indices((len(problem.zones), len(problem.sites))))
    zone, site = np.nonzero(matrix < np.inf)
    stored = sparse.coo_array((matrix[zone, site], (zone, site)), matrix.shape)
    return problem, problem.replace(lanes=matrix), problem.replace(lanes=stored)


def towns(sites, zones, seed, wanted=5, priced=False, max_km=None, **rules):
    """Clustered towns, a few of them huge, with candidates sized so that about `wanted` open."""
    random = np.random.default_rng(seed)
    centres = random.uniform((44, -4), (54, 14), (12, 2))
    north, east = (centres[random.integers(12, size=zones)] + random.normal(0, 0.9, (zones, 2))).T
    volume = 100 / np.arange(1, zones + 1) ** 0.8
    share, place = volume.sum() / wanted, {"latitude": north, "longitude": east}
    volume = np.minimum(volume, 0.5 * share)
    table = fastlra.FixedZones(volume, **place)
    if priced:
        table = fastlra.Zones.from_elasticity(
            30,
            volume,
            random.uniform(2, 3, zones),
            leakage=0.3,
            store_noise_sd=volume / 50,
            **place,
        )
    at = random.choice(zones, sites, replace=False)
    candidates = fastlra.Sites(
        share * random.uniform(0.8, 2, sites),
        share * random.uniform(0.5, 1, sites),
        latitude=north[at],
        longitude=east[at],
    )
    lanes = fastlra.Distance(0.006, max_km=max_km)
    return fastlra.Problem(table, candidates, lanes, unit_cost=12 * priced, **rules)


def ruled_problem(seed):
    """Known demand on a dozen sites or fewer, with a random mix of shapes and rules."""
    random = np.random.default_rng(seed)
    sites, zones = int(random.integers(5, 13)), int(random.choice([12, 25, 150], p=[0.4, 0.4, 0.2]))
    drawn = towns(sites, zones, seed, wanted=int(random.integers(2, 5)))
    lanes = drawn.lane_cost(*np.indices((zones, sites)))
    if random.random() < 0.3:
        lanes[lanes > np.quantile(lanes, random.uniform(0.5, 0.9))] = np.inf
    pins = [int(random.integers(sites)) if random.random() < 0.3 / zones else None for _ in lanes]
    demand = drawn.zones.demand * (random.random(zones) > 0.03)
    table = fastlra.FixedZones(demand, pinned_site=pins)
    if random.random() < 0.4:
        table = table.replace(
            price=random.uniform(1, 5, zones), must_serve=random.random(zones) < 0.2
        )
    candidates = drawn.sites.replace(
        capacity=drawn.sites.capacity * random.choice([0.6, 1, 1, np.inf]),
        fixed_cost=drawn.sites.fixed_cost * random.choice([0, 0.3, 1, 3]),
        status=random.choice(["candidate", "open", "closed"], sites, p=[0.9, 0.04, 0.06]),
    )
    rules = {}
    if random.random() < 0.4:
        rules["max_sites"] = int(random.integers(2, 6))
    if random.random() < 0.2:
        rules["min_sites"] = int(random.integers(2, 6))
    return fastlra.Problem(table, candidates, lanes, **rules)


def mixed_problem(seed, sites=8, most_zones=22):
    """Known demand on a plane, with a random mix of all the rules that it can have."""
    random = np.random.default_rng(seed)
    count = int(random.integers(6, most_zones + 1))

    def has(chance=0.45):
        return random.random() < chance

    demand = (random.uniform(1, 40, count) * (random.random(count) > 0.05)).round(seed % 3)
    x, y = random.integers(0, 100, (2, count + sites)).astype(float)
    rules = {"must_serve": random.random(count) < random.choice([0, 0, 0.3])}
    if has(0.15):
        rules["pinned_site"] = [int(random.integers(sites)), *[None] * (count - 1)]
    if has(0.65):
        rules["price" if has() else "unserved_cost"] = random.uniform(2, 14, count) * random.choice(
            [1, 1, 50]
        )
    zones = fastlra.FixedZones(demand, x=x[:count], y=y[:count], **rules)
    capacity = (demand.sum() * random.uniform(0.1, random.choice([0.3, 0.6]), sites)).round(
        seed % 2
    )
    candidates = fastlra.Sites(
        np.where(random.random(sites) < 0.05, np.inf, capacity),
        random.uniform(20, 60, sites) * np.sqrt(capacity) * random.choice([0, 0.3, 1]),
        random.uniform(0, 2, sites) * has(),
        x=x[count:],
        y=y[count:],
        status=random.choice(["candidate", "open", "closed"], sites, p=[0.9, 0.05, 0.05]),
        min_load=(capacity * random.uniform(0.4, 0.95, sites)).round(seed % 2) * has(),
        location=random.choice([None, "a", "b", "c"], sites) if has() else None,
    )
    km = np.hypot(x[:count, None] - x[count:], y[:count, None] - y[count:]).round()
    km[random.random(km.shape) < 0.1] = np.inf
    lanes = fastlra.Distance(0.08, max_km=70 if has(0.2) else None, km=km if has() else None)
    others = {"split": has(), "horizon": 2}
    if has():
        others["service"] = fastlra.Service(
            random.choice([0.5, 0.7, 0.9, 1]), random.choice([None, 35, 50])
        )
    if has(0.25):
        others["max_sites"] = int(random.integers(2, 7))
    if has(0.15):
        others["min_sites"] = int(random.integers(2, 6))
    return fastlra.Problem(zones, candidates, lanes, **others)


def with_few_lanes(problem, count):
    """Every zone must be served, and keeps the lanes from its `count` cheapest sites."""
    costs = problem.lane_cost(*np.indices((len(problem.zones), len(problem.sites))))
    costs[costs > np.sort(costs, axis=1)[:, [count - 1]]] = np.inf
    return problem.replace(zones=problem.zones.replace(must_serve=True), lanes=costs)
