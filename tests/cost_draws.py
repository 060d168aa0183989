"""Running, handling and closing costs and quoted rates, laid over the other draws."""

import numpy as np
from scipy import sparse

import fastlra


def with_costs(problem, seed):
    """The random numbers are a stream of their own. Some sites cost the same open or shut."""
    random, sites = np.random.default_rng([seed, 7]), problem.sites
    count, scale = len(sites), float(np.median(sites.fixed_cost).clip(10, 1e7))

    def some(high):
        values = random.uniform(0, high, count).round(seed % 3)
        return values * (random.random(count) < random.choice([0, 0.6, 1]))

    running = some(0.5 * scale / problem.horizon)
    keeping = sites.fixed_cost + problem.horizon * running
    closing = np.where(
        random.random(count) < 0.15, keeping, some(scale * random.choice([1, 3, 30]))
    )
    sites = sites.replace(
        running_cost=running,
        handling_cost=some(2),
        existing=random.random(count) < 0.6,
        closing_cost=closing,
    )
    lanes = problem.lanes
    if isinstance(lanes, fastlra.Distance) and random.random() < 0.5:
        rates = random.uniform(0, 3, (len(problem.zones), count)).round(seed % 3)
        rates[random.random(rates.shape) < 0.1] = np.inf
        if random.random() < 0.5:
            zone, site = np.nonzero(rates < np.inf)
            rates = sparse.coo_array((rates[zone, site], (zone, site)), shape=rates.shape)
        lanes = lanes.replace(base_cost=rates, cost_per_km=lanes.cost_per_km * random.integers(2))
    return problem.replace(sites=sites, lanes=lanes)
