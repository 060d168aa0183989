"""Random instances from the paper's Table 4."""

from typing import Any

import numpy as np

from fastlra.model.checks import POSITIVE, number, require_memory, whole
from fastlra.model.lanes import Distance
from fastlra.model.problem import Problem
from fastlra.model.products import Products
from fastlra.model.sites import Sites
from fastlra.model.zones import PARAMETERS, Zones

# The paper's Table 3, as (sites, zones).
PAPER_SIZES = (
    (5, 10), (7, 15), (10, 20), (10, 25), (12, 25), (15, 30), (18, 35), (20, 40), (20, 50), (25, 50)
)  # fmt: skip
# The box around the contiguous United States, in degrees.
_LATITUDES = (25.0, 49.0)
_LONGITUDES = (-124.0, -67.0)
_CHANCE_OF_SALE = 0.9


def generate(
    num_sites: int,
    num_zones: int,
    *,
    seed: int = 0,
    site_scale: float = 1.0,
    coordinates: bool = False,
    num_products: int | None = None,
) -> Problem:
    """Draw a problem from the paper's Table 4, with the constants of its section 5.1.

    `site_scale` multiplies every capacity and fixed cost. With `coordinates`, zones and sites
    are spread over the box around the United States and a lane costs 1 + 0.01 per km; without,
    lane costs are a random matrix. With `num_products`, each zone's market is shared out among
    products of unlike prices, costs and sizes, some of which it does not sell.
    """
    num_sites, num_zones = whole("num_sites", num_sites, 1), whole("num_zones", num_zones, 1)
    site_scale = number("site_scale", site_scale, POSITIVE)
    width = 0 if num_products is None else whole("num_products", num_products, 1)
    require_memory(
        200.0 * (num_zones * (1 + 3 * width) + num_sites)
        + (0 if coordinates else 16.0 * num_zones * num_sites),
        f"A problem of {num_sites:,} sites × {num_zones:,} zones",
        "Use fewer zones." if coordinates else "Use coordinates, which need no lane matrix.",
    )
    draw = np.random.default_rng(whole("seed", seed)).uniform

    def places(count: int) -> dict[str, Any]:
        if not coordinates:
            return {}
        return {"latitude": draw(*_LATITUDES, count), "longitude": draw(*_LONGITUDES, count)}

    zones = Zones(
        market_size=draw(1e4, 2e4, num_zones),
        price_sensitivity=800,
        refund_sensitivity=20,
        leakage=0.5,
        base_returns=10,
        return_sensitivity=8,
        holding_cost=draw(1, 5, num_zones),
        shortage_cost=draw(1, 5, num_zones),
        store_noise_sd=10,
        online_noise_sd=10,
        **places(num_zones),
    )
    sites = Sites(
        capacity=site_scale * draw(8e3, 12e3, num_sites),
        fixed_cost=site_scale * draw(8e6, 12e6, num_sites),
        inbound_cost=draw(1, 5, num_sites),
        **places(num_sites),
    )
    lanes = Distance(0.01, base_cost=1) if coordinates else draw(1, 5, (num_zones, num_sites))
    problem = Problem(zones, sites, lanes, unit_cost=6, horizon=1000)
    return with_products(problem, width, seed) if width else problem


def with_products(problem: Problem, count: int, seed: int) -> Problem:
    """`problem`'s priced zones as markets for `count` products, with about the same volume."""
    zones, random = problem.zones, np.random.default_rng([seed, count])
    assert isinstance(zones, Zones)
    # Against the one product's: each product's size, and the scale of its prices and costs.
    size = random.lognormal(0, 0.6, count)
    worth = size * random.lognormal(0, 0.4, count)
    share = random.dirichlet(np.full(count, 2.0)) * random.uniform(0.6, 1.4, (len(zones), count))
    share[:, 1:] *= random.random((len(zones), count - 1)) < _CHANCE_OF_SALE
    units = share / share.sum(axis=1, keepdims=True) / size
    factors = dict.fromkeys(PARAMETERS, units) | {"leakage": np.ones((1, count))}
    factors |= {key: units / worth for key in PARAMETERS if key.endswith("sensitivity")}
    factors |= {key: worth[None] for key in PARAMETERS if key.endswith("cost")}
    wide = zones.replace(
        **{key: getattr(zones, key)[:, None] * own for key, own in factors.items()}
    )
    products = Products(problem.unit_cost * worth * random.uniform(0.8, 1.2, count), size)
    return problem.replace(zones=wide, products=products, unit_cost=0)
