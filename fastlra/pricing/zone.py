"""One zone inside a kernel: its parameters, its decisions and its profit."""

from typing import NamedTuple

from fastlra.arrays import Floats
from fastlra.pricing.noise import Law, best_stock, shortage
from fastlra.runtime.jit import inline, inner


class Zone(NamedTuple):
    """The keywords of `Zones`, in its order, and the kind of noise."""

    market_size: float
    price_sensitivity: float
    refund_sensitivity: float
    leakage: float
    base_returns: float
    return_sensitivity: float
    holding_cost: float
    shortage_cost: float
    store_sd: float
    online_sd: float
    store_mean: float
    online_mean: float
    noise: Law


class Offer(NamedTuple):
    """A zone's decisions, in the order of `model.plan.DECISIONS`."""

    store_price: float
    online_price: float
    refund: float
    store_order: float
    online_order: float


@inline
def zone_at(table: Floats, index: int, noise: Law) -> Zone:
    t, i = table, index
    return Zone(
        t[0, i], t[1, i], t[2, i], t[3, i], t[4, i], t[5, i],
        t[6, i], t[7, i], t[8, i], t[9, i], t[10, i], t[11, i], noise,
    )  # fmt: skip


@inline
def mix(a: Offer, b: Offer, share_of_b: float) -> Offer:
    """A point between two offers. The constraints are linear, so it is feasible if both are."""
    w, rest = share_of_b, 1 - share_of_b
    return Offer(
        rest * a[0] + w * b[0],
        rest * a[1] + w * b[1],
        rest * a[2] + w * b[2],
        rest * a[3] + w * b[3],
        rest * a[4] + w * b[4],
    )


@inline
def ceiling(zone: Zone) -> float:
    """The highest price allowed, α/β."""
    return zone.market_size / zone.price_sensitivity


@inline
def rounding(zone: Zone) -> float:
    """More than the rounding error of a profit: a fraction of the largest terms in it."""
    top = ceiling(zone)
    units = zone.market_size + zone.store_sd + zone.online_sd + zone.base_returns
    units += abs(zone.store_mean) + abs(zone.online_mean) + zone.refund_sensitivity * top
    return 1e-14 * units * (top + zone.holding_cost + zone.shortage_cost)


@inline
def mean_demands(zone: Zone, p1: float, p2: float, refund: float) -> tuple[float, float]:
    market = zone.market_size - zone.price_sensitivity * p1
    online = zone.price_sensitivity * (p1 - p2) + zone.refund_sensitivity * refund
    return (
        (1 - zone.leakage) * market + zone.store_mean,
        zone.leakage * market + online + zone.online_mean,
    )


@inline
def return_cost(zone: Zone, refund: float) -> float:
    return (zone.base_returns + zone.return_sensitivity * refund) * (refund + zone.holding_cost)


@inner
def channel_profit(
    zone: Zone, sd: float, cost: float, price: float, mean: float, order: float
) -> float:
    stake = price + zone.holding_cost + zone.shortage_cost
    lost = stake * shortage(zone.noise, sd, order - mean)
    return (price - cost) * mean - (cost + zone.holding_cost) * (order - mean) - lost


@inner
def profit(zone: Zone, cost: float, offer: Offer) -> float:
    """Expected profit per period of any offer."""
    p1, p2, refund, q1, q2 = offer
    m1, m2 = mean_demands(zone, p1, p2, refund)
    store = channel_profit(zone, zone.store_sd, cost, p1, m1, q1)
    online = channel_profit(zone, zone.online_sd, cost, p2, m2, q2)
    return store + online - return_cost(zone, refund)


@inner
def best_order(zone: Zone, sd: float, cost: float, price: float, mean: float) -> float:
    stake = price + zone.holding_cost + zone.shortage_cost
    return max(mean + best_stock(zone.noise, sd, cost + zone.holding_cost, stake).safety, 0.0)
