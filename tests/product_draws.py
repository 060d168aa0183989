"""Problems with products."""

import numpy as np

import fastlra
from fastlra.model.zones import PARAMETERS
from tests.draws import concave_zones, tiny_problem, with_limits


def in_parts(problem, parts, size=1.0):
    """Each zone's market as equal products, counted in units of `size`."""
    zones, ones = problem.zones, np.ones((1, parts))
    if isinstance(zones, fastlra.Zones):
        factors = dict.fromkeys(PARAMETERS, 1 / (parts * size))
        factors |= {key: 1 / (parts * size**2) for key in PARAMETERS if "sensitivity" in key}
        factors |= {"leakage": 1, "holding_cost": size, "shortage_cost": size}
    else:
        factors = {"demand": 1 / (parts * size), "price": size, "unserved_cost": size}
    given = {key: (getattr(zones, key), factor) for key, factor in factors.items()}
    wide = {
        k: own[:, None] * ones * factor for k, (own, factor) in given.items() if own is not None
    }
    products = fastlra.Products(problem.unit_cost * size, size)
    return problem.replace(zones=zones.replace(**wide), products=products, unit_cost=0)


def tiny_with_products(seed, kind):
    """A `tiny_problem` with two or three unlike products, some not sold and some sold at a loss."""
    problem, random = tiny_problem(seed, kind, seed % 2), np.random.default_rng(seed + 1)
    shape = len(problem.zones), int(random.integers(2, 4))
    size = 10 ** random.uniform(-3 if seed % 5 == 0 else -0.5, 0.2, shape[1])
    is_sold = random.random(shape) < 0.8
    if kind == "elastic":
        items = concave_zones(random, is_sold.size)
        if seed % 3 == 0:
            channels = random.choice(["both", "store", "online"], is_sold.size)
            items = with_limits(random, items.replace(channels=channels))
        given = {key: getattr(items, key) for key in items._BY_PRODUCT}
        wide = {key: own.reshape(shape) for key, own in given.items() if own is not None}
        wide["market_size"] = wide["market_size"] * is_sold
    else:
        wide = {"demand": random.uniform(0, 20, shape) * is_sold}
        wide["price"] = random.uniform(2, 30, shape) if kind == "priced" else None
    products = fastlra.Products(random.uniform(0, 14, shape[1]), size)
    return problem.replace(zones=problem.zones.replace(**wide), products=products, unit_cost=0)
