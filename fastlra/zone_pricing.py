"""`price_zones`: each zone's best prices and orders at a given cost, with no network."""

import numpy as np
from numpy.typing import ArrayLike

from fastlra.arrays import Floats
from fastlra.errors import InputError
from fastlra.model.checks import NON_NEGATIVE, as_floats, choice
from fastlra.model.zones import Zones
from fastlra.pricing.batch import METHODS, Pricer, ZonePrices
from fastlra.pricing.channels import to_own_channels
from fastlra.pricing.newton import PROFIT
from fastlra.pricing.noise import LAWS
from fastlra.runtime.workers import Workers


def price_zones(
    zones: Zones,
    cost: ArrayLike,
    *,
    noise: str = "normal",
    method: str = "joint",
    threads: int | None = None,
) -> ZonePrices:
    """The best prices, refund and orders for every zone at landed `cost`, with no capacity limit.

    `method="joint"` gives the global optimum. `method="paper"` follows the paper's Algorithm 2,
    and gives the global optimum only where that algorithm has no feasible candidate.

    If `zones` or `cost` is zones × products, so is the answer.
    """
    if not isinstance(zones, Zones):
        raise InputError(f"zones is a {type(zones).__name__}; only Zones have prices to choose")
    choice("noise", noise, LAWS)
    choice("method", method, METHODS)
    if method == "paper" and not zones._has_both:
        raise InputError("method='paper' needs channels='both'; use method='joint'")
    if method == "paper" and zones._has_limits:
        raise InputError("method='paper' cannot keep limits on prices; use method='joint'")
    given = as_floats("cost", cost)
    if zones._width or given.ndim == 2:
        return _price_products(zones, given, noise, method, threads)
    if given.ndim == 1 and len(given):
        zones = zones._stretched(len(given))
    if given.shape not in ((), (len(zones),)):
        raise InputError(f"cost has shape {given.shape}; there are {len(zones)} zones")
    costs = np.full(len(zones), given)
    allowed = (costs >= NON_NEGATIVE.low) & (costs <= NON_NEGATIVE.high)
    if not allowed.all():
        zone = int(np.argmin(allowed))
        raise InputError(NON_NEGATIVE.complaint(f"cost of {zones._label(zone)}", costs[zone]))
    every = np.arange(len(zones))
    with Workers(threads) as workers:
        pricer = Pricer(zones, noise, workers)
        answers = pricer.as_paper(costs) if method == "paper" else pricer.best(every, costs)
    to_own_channels(zones, answers)
    return ZonePrices(*answers[: PROFIT + 1])


def _price_products(
    zones: Zones, cost: Floats, noise: str, method: str, threads: int | None
) -> ZonePrices:
    zones, width = zones._stretched(len(cost) if cost.ndim else 1), zones._width or cost.shape[1]
    shape = len(zones), width
    if cost.shape not in ((), shape[:1], shape, (1, width)) or not cost.size:
        raise InputError(f"cost has shape {cost.shape}; there are zones × products, {shape}")
    sold = np.flatnonzero(zones._is_sold(width))
    rows = np.zeros((PROFIT + 1, len(zones) * width))
    rows[:3] = np.nan
    if len(sold):
        items = zones._items(width, zones._product_names)._permuted(sold)
        costs = np.broadcast_to(cost[:, None] if cost.ndim == 1 else cost, shape).ravel()[sold]
        rows[:, sold] = list(
            vars(price_zones(items, costs, noise=noise, method=method, threads=threads)).values()
        )
    return ZonePrices(*rows.reshape(-1, *shape))
