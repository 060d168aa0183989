"""Fill in the decisions that a plan leaves out, with the best beside those that it gives."""

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.model.access import (
    assigned_of,
    for_items,
    has_own_sites,
    item_sizes,
    items_of,
    shape_of,
    site_unit_cost,
    sizes_of,
    sold_items,
)
from fastlra.model.demand import SPREAD, decisions_that_exist, mean_demand, noise_sd
from fastlra.model.limits import PRICE_LIMITS, given_limits
from fastlra.model.plan import Plan
from fastlra.model.problem import Problem
from fastlra.model.zones import PARAMETERS, Zones
from fastlra.pricing.batch import Pricer
from fastlra.pricing.channels import to_own_channels
from fastlra.runtime.workers import Workers

_HALVINGS = 50
# With nothing to pay for a unit left over, no order would be large enough.
_SURE = 1 - 1e-12


def completed(
    problem: Problem, site: Ints, given: Floats, is_open: Flags, extra: Floats | None = None
) -> Plan:
    """`given` has the five decisions of each item, with NaN where one is missing.

    Each site's shadow price is raised until its orders fit. If they never do, it stays 0. A lane
    that does not exist costs nothing. `extra` is for a unit of size, by site and product.
    """
    items, sites, products = items_of(problem), problem.sites, problem.products
    assert isinstance(items, Zones)
    assigned = assigned_of(problem)
    home, lane = for_items(assigned, site), assigned.lane_cost(np.arange(len(site)), site)
    size = item_sizes(problem, np.ones(len(items)))
    cost = for_items(assigned, site_unit_cost(sites)[site] + np.where(lane < np.inf, lane, 0.0))
    if extra is not None:
        cost = cost + extra[home, np.arange(len(items)) % extra.shape[1]]
    cost *= size
    cost += (
        problem.unit_cost if products is None else np.tile(products.unit_cost, len(problem.zones))
    )
    exists = decisions_that_exist(items) & (home >= 0) & sold_items(problem)
    given = np.where(exists, given, 0.0)
    # A refund that sells nothing only costs.
    given[2, np.isnan(given[2]) & (items.refund_sensitivity == 0)] = 0.0
    free = np.flatnonzero(np.isnan(given[:3]).any(axis=0))
    pinned = _pinned(items, free, np.where(exists, given, np.nan)[:3, free]) if len(free) else None
    with Workers(None) as workers:
        pricer = pinned and Pricer(pinned, problem.noise, workers)

        def decide(shadow: Floats) -> tuple[Floats, Flags]:
            """The decisions at these shadow prices, and the sites that they overload."""
            found, landed = given.copy(), cost + size * shadow[home]
            if pinned and pricer:
                best = pricer.best(np.arange(len(free)), landed[free])
                to_own_channels(pinned, best)
                found[:3, free] = np.where(np.isnan(given[:3, free]), best[:3], given[:3, free])
            orders = _best_orders(items, problem.noise, found, landed)
            found[3:] = np.where(np.isnan(given[3:]), orders, given[3:])
            load = np.bincount(home + 1, size * found[3:].sum(axis=0), len(sites) + 1)[1:]
            return found, load > sites.capacity

        low = high = np.zeros(len(sites))
        found, is_over = decide(low)
        if is_over.any() and np.isnan(given).any():
            top = np.fmax(items.market_size / items.price_sensitivity, np.fmax(*given[:2]))
            high = is_over * 2 * ((top + items.shortage_cost) / size).max()
            high[decide(high)[1]] = 0.0
            for _ in range(_HALVINGS * bool(high.any())):
                middle = (low + high) / 2
                is_over = decide(middle)[1]
                low, high = np.where(is_over, middle, low), np.where(is_over, high, middle)
            found = decide(high)[0]
    found[:3][~exists[:3]] = np.nan
    site = site.reshape(shape_of(problem)) if has_own_sites(problem) else site
    return Plan.of(
        site, found.reshape(len(found), *shape_of(problem)), is_open, high, sizes_of(problem)
    )


def _pinned(items: Zones, some: Ints, prices: Floats) -> Zones:
    """Some items, with limits that fix the prices that are given."""
    numbers = {field: getattr(items, field)[some] for field in (*PARAMETERS, "channels")}
    top = numbers["market_size"] / numbers["price_sensitivity"]
    (store, online, refund), (low1, high1, low2, high2) = prices, given_limits(items)[:, some]
    store = np.minimum(store, top)
    online = np.minimum(online, np.fmin(store, top))
    # A given price goes before the other channel's limits, and a given refund raises the floor.
    high1, high2 = np.fmax(high1, np.minimum(np.fmax(online, refund), top)), np.fmax(high2, refund)
    low2 = np.fmin(np.fmax(low2, np.minimum(refund, top)), store)
    limits = [
        np.where(np.isnan(price), limit, price)
        for price, limit in ((store, low1), (store, high1), (online, low2), (online, high2))
    ]
    # A given refund is only a shift in online demand.
    numbers["online_noise_mean"] += numbers["refund_sensitivity"] * np.nan_to_num(refund)
    numbers["refund_sensitivity"] *= np.isnan(refund)
    return Zones(**numbers, **dict(zip(PRICE_LIMITS, limits, strict=True)))


def _best_orders(items: Zones, noise: str, decisions: Floats, cost: Floats) -> Floats:
    """The newsvendor's order in each channel, or the stock floor."""
    from scipy.special import ndtri

    mean, sd = mean_demand(items, *decisions[:3]), noise_sd(items)
    gain = decisions[:2] + items.shortage_cost
    fractile = ((gain - cost) / np.maximum(gain + items.holding_cost, 1e-300)).clip(
        1 - _SURE, _SURE
    )
    if noise == "normal":
        z = ndtri(fractile)
    elif noise == "uniform":
        z = SPREAD * (2 * fractile - 1)
    else:
        z = (fractile - 0.5) / np.sqrt(fractile * (1 - fractile))
    return np.maximum(mean + sd * np.maximum(z, -SPREAD), 0.0)
