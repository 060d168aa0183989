"""Seeded random problems."""

import numpy as np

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
