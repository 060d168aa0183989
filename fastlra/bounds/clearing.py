"""A first guess at each site's price of capacity, from a market in which zones arrive at random.

Each arrival takes its cheapest site and raises that site's price, and all prices sink towards the
fixed cost per unit of capacity. Smaller and smaller steps bring them near the level that fills
the sites worth opening. The multipliers start there, rather than at zero.
"""

import math
from functools import partial

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.lanes.instance import Instance
from fastlra.lanes.ordering import FEW_ZONES
from fastlra.lanes.scan import Row, cost_at, lowest_lanes, new_row, set_charges, site_at
from fastlra.lanes.site_limits import FREE
from fastlra.lanes.store import COORDINATES, Store
from fastlra.pricing.curves import LEAST, ORIGIN, STEP, Curves, look_up, profits_at
from fastlra.rng import Rng, below, new_rng
from fastlra.runtime.jit import inline, kernel

# Arrivals in a round, for each site.
_ARRIVALS = 3
# The first and last round's step, as a share of the scale of prices.
_FIRST_STEP, _LAST_STEP = 0.25, 0.003
# More rounds give better prices. They are added while they read fewer lanes than this in all.
_FEWEST_ROUNDS, _MOST_ROUNDS, _CHEAP_LANES = 12, 48, 20_000_000
# Small problems gain more from the subgradient than from more rounds.
_FEW_STEPS, _FEW_LANES = np.geomspace(_FIRST_STEP, 0.01, _FEWEST_ROUNDS), 20_000
# Larger problems run this many markets side by side, and average their prices this many times.
_MARKETS, _MERGES = 2, 6
# Prices are too high if a sample of this many zones asks for less than this share of capacity.
_SAMPLE, _SHORT = 1_000, 0.75
# A second, slower market then starts at this step.
_SECOND_STEP = 0.05
# Zones count as alike in size if none has more than this many times the mean volume.
_ALIKE, _NO_TICKETS = 4, np.empty(0, dtype=np.int64)


def clearing_prices(
    instance: Instance, curves: Curves, rng: Rng, is_open: Flags | None = None
) -> Floats:
    """Each site's price of capacity, fixed cost included. It is 0 at a closed site.

    With `is_open`, just those sites trade, and their fixed costs are spent.
    """
    store, zones, sites = instance.store, len(instance.required), len(instance.status)
    base = least_charges(instance)
    if is_open is not None:
        base = store.site_cost + np.where(is_open, instance.no_price, math.inf)
    charge, scale = base.copy(), _scale(instance, curves, base)
    if zones * sites < _FEW_LANES:
        trade(
            store,
            curves,
            instance.required,
            base,
            scale * _FEW_STEPS,
            zones,
            _NO_TICKETS,
            rng,
            new_row(store),
            charge,
        )
    else:
        arrivals, tickets = min(zones, _ARRIVALS * sites), _tickets(curves)
        markets = [new_rng(rng.item() + 2**32 * k + 1) for k in range(_MARKETS)]

        def run_market(steps: Floats, own: Rng) -> Floats:
            prices, row = charge.copy(), new_row(store)
            trade(
                store, curves, instance.required, base, steps, arrivals, tickets, own, row, prices
            )
            return prices

        rounds = min(max(_CHEAP_LANES // (arrivals * sites), _FEWEST_ROUNDS), _MOST_ROUNDS)
        for first, count in ((_FIRST_STEP, rounds), (_SECOND_STEP, _MOST_ROUNDS)):
            for steps in np.array_split(
                scale * np.geomspace(first, _LAST_STEP * first / _FIRST_STEP, count), _MERGES
            ):
                charge = np.mean(instance.workers.map(partial(run_market, steps), markets), axis=0)
            if count == _MOST_ROUNDS or not _is_too_high(
                instance, curves, charge, base + _LAST_STEP * scale
            ):
                break
    return np.where(charge < math.inf, charge - store.site_cost, 0.0)


def least_charges(instance: Instance) -> Floats:
    """What a unit costs at each site, with the fixed cost for each unit of capacity."""
    rent = instance.outlay * (instance.status == FREE) / (instance.capacity + 1e-100)
    return instance.store.site_cost + rent + instance.no_price


def _tickets(curves: Curves) -> Ints:
    """Cumulative counts of the zones' tickets in the draw of arrivals. Empty if each has one.

    A large zone gets more tickets, and each brings a share of its volume. With one, it would be
    drawn rarely and its step would be capped, so prices would end far too low.
    """
    volume = profits_at(curves, curves.axis[:, ORIGIN].copy())[1]
    counts = np.maximum(volume // (volume.mean() or 1.0), 1).astype(np.int64)
    return np.append(0, counts.cumsum()) if counts.max() > _ALIKE else _NO_TICKETS


def _is_too_high(instance: Instance, curves: Curves, charge: Floats, base: Floats) -> bool:
    """Whether demand falls well short of the capacity that has a price.

    Where few zones are profitable, one arrival overshoots a price, and a short market ends so.
    """
    zones = len(instance.least)
    stride, most = zones // _SAMPLE + 1, np.zeros(zones, dtype=np.int64)
    most[::stride] = 1
    lowest = instance.list_lanes(charge - instance.store.site_cost, most).lowest
    profit, volume = profits_at(curves, lowest)
    demand = stride * volume.dot((profit > 0) | instance.required)
    return bool(demand < _SHORT * instance.capacity.dot(charge > base))


def _scale(instance: Instance, curves: Curves, base: Floats) -> float:
    """About how high a shadow price might have to go."""
    zones, least = len(instance.least), instance.least
    if curves.is_elastic:
        return float(curves.axis[:, STEP].sum()) * curves.values.shape[1] / zones
    # Medians, since one huge cost that stands for "never" must not set the scale.
    some = np.arange(0, zones, zones // 64 + 1)[:, None]
    costs = np.sort(instance.problem.lane_cost(some, np.arange(len(base))) + base, axis=1)
    near = costs[costs[:, 0] < math.inf, : max(len(base) // 4, 2)]
    spread = (near - near[:, :1])[near < math.inf]
    scale = 2 * float(np.quantile(spread, 0.5, method="higher")) if len(spread) else 0.0
    is_optional = ~instance.required & (least > 0)
    if is_optional.any():
        margin = float(np.median(curves.values[is_optional, 0] / least[is_optional]))
        # A penalty for going unserved may be far above any price, if there is room for all.
        has_room = instance.problem.minimises_cost and instance.capacity.sum() > least.sum()
        scale = max(scale, min(margin, 3 * scale) if has_room else margin)
    return scale


@inline
def _holder(tickets: Ints, ticket: int) -> int:
    low, high = 0, len(tickets) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if tickets[middle] <= ticket else (low, middle)
    return low


@kernel
def trade(
    store: Store,
    curves: Curves,
    required: Flags,
    base: Floats,
    steps: Floats,
    arrivals: int,
    tickets: Ints,
    rng: Rng,
    row: Row,
    charge: Floats,
) -> None:
    zones = len(required)
    stands_for, between = zones / arrivals, max(arrivals // 16, 1)
    for step in steps:
        for arrival in range(arrivals):
            if arrival % between == 0:
                fall = step * min(between, arrivals - arrival) / arrivals
                for site in range(len(charge)):
                    charge[site] = max(charge[site] - fall, base[site])
                if store.kind == COORDINATES:
                    set_charges(store.site, charge, row.charge, row.run_charge)
            if len(tickets):
                zone = _holder(tickets, below(rng, tickets[-1]))
                stands_for = tickets[-1] / (arrivals * (tickets[zone + 1] - tickets[zone]))
            else:
                zone = arrival if arrivals == zones < FEW_ZONES else below(rng, zones)
            least = curves.axis[zone, LEAST]
            if lowest_lanes(store, zone, least, charge, row, 1, -math.inf)[1]:
                place = row.heap[0]
                site = site_at(store, zone, place)
                price = charge[site] - store.site_cost[site]
                profit, volume = look_up(curves, zone, cost_at(store, zone, place, site) + price)
                if volume > 0 and (profit > 0 or required[zone]):
                    share = min(volume / store.capacity[site], 1.0)
                    charge[site] += step * min(stands_for * share, 4.0)
                    row.charge[place] = charge[site]
