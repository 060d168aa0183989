"""The shadow prices that fit many zones into given sites: a transportation problem's dual.

A zone near a border is shared between its two cheapest sites, which makes loads smooth in the
prices. Newton's method then moves all borders at once; its Hessian is the Laplacian of the
sites' graph. The border's width shrinks as the prices settle.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Floats, Ints
from fastlra.heuristics.zones.assignment import load_of
from fastlra.lanes.network import Lanes
from fastlra.runtime.jit import kernel
from fastlra.runtime.workers import Workers

# Widths of the border, as shares of the spread of costs, and Newton steps at each.
_WIDTHS, _STEPS = (0.3, 0.06, 0.015), 12
# Prices have settled once no load is off by this share of its capacity, times the width.
_SETTLED = 0.05
_SOLVER_STEPS = 40


class Balanced(NamedTuple):
    price: Floats
    # No plan on these lanes earns more, before fixed costs, by local search's model.
    value: float


class _Loads(NamedTuple):
    load: Floats
    # How fast each site's load falls with its price, with none of it going to another site.
    bend: Floats
    # For each zone on a border: its two sites, and how fast it passes from one to the other.
    ends: Ints
    flux: Floats


def balance(
    zones: NDArray[Any],
    by_zone: Lanes,
    held: Ints,
    price: Floats,
    leeway: float,
    capacity: Floats,
    spread: float,
    to_beat: float,
    workers: Workers,
) -> Balanced:
    """Prices from `price` on, which is `inf` at closed sites. A zone stays at its `held` site.

    `zones` holds their parabolas. No price rises by more than `leeway`. It stops early once the
    value is below `to_beat`.
    """
    is_open, sites = price < math.inf, len(price)
    loads = _Loads(
        np.empty(sites), np.empty(sites), np.empty((len(zones), 2), np.int64), np.empty(len(zones))
    )
    least, damping, ceiling = math.inf, 0.3, price + leeway
    for width in _WIDTHS:
        record, best, step = math.inf, price, np.zeros(sites)
        for _ in range(_STEPS):
            workers.check()
            earned, smoothing, borders = _load_sites(
                zones, by_zone, held, price, width * spread, loads
            )
            value = earned + float(price[is_open].dot(capacity[is_open]))
            least = min(least, value)
            if least < to_beat:
                return Balanced(price, least)
            if value + smoothing > record:
                # Levenberg's rule: a step that overshot is cut, and later ones are damped.
                step, damping = 0.3 * step, 5 * damping
                price = np.clip(best + step, 0.0, ceiling)
                continue
            record, best, damping = value + smoothing, price, 0.4 * damping
            excess = loads.load - capacity
            is_free = is_open & np.where(excess > 0, price < ceiling, price > 0)
            if (np.abs(excess) <= _SETTLED * width * capacity)[is_free].all():
                break
            bend = np.where(is_free, loads.bend + damping * capacity / spread + 1e-100, math.inf)
            step = np.zeros(sites)
            _solve(
                loads.ends[:borders], loads.flux, bend, excess * is_free, np.empty((3, sites)), step
            )
            price = np.clip(best + step, 0.0, ceiling)
        price = best
    return Balanced(price, least)


@kernel
def _load_sites(
    zones: NDArray[Any], by_zone: Lanes, held: Ints, price: Floats, width: float, loads: _Loads
) -> tuple[float, float, int]:
    """What the zones earn at these prices, what smoothing adds, and how many are on a border."""
    start, sites, costs = by_zone
    for site in range(len(price)):
        loads.load[site] = loads.bend[site] = 0.0
    earned, smoothing, borders = 0.0, 0.0, 0
    for index in range(len(zones)):
        home, rival, first, second = -1, -1, math.inf, math.inf
        for lane in range(start[index], start[index + 1]):
            site = sites[lane]
            if held[index] >= 0 and held[index] != site:
                continue
            cost = costs[lane] + price[site]
            if cost < first:
                home, rival, first, second = site, home, cost, first
            elif cost < second:
                rival, second = site, cost
        if home < 0:
            continue
        own = load_of(zones[index], first)
        lead = second - first
        if not zones[index].required and own.profit < own.volume * min(lead, width):
            # Going unserved is one of the zone's two best choices.
            lead, rival = own.profit / own.volume if own.volume > 0 else -math.inf, -1
        earned += own.profit if rival >= 0 or lead > 0 else 0.0
        share = min(max(0.5 + 0.5 * lead / width, 0.0), 1.0)
        loads.load[home] += share * own.volume
        loads.bend[home] += share * own.bend
        if 0 < share < 1:
            smoothing += own.volume * (width - abs(lead)) ** 2 / (4 * width)
            if rival < 0:
                loads.bend[home] += 0.5 * own.volume / width
            else:
                loads.load[rival] += (1 - share) * own.volume
                loads.ends[borders, 0], loads.ends[borders, 1] = home, rival
                loads.flux[borders] = 0.5 * own.volume / width
                borders += 1
    return earned, smoothing, borders


@kernel
def _solve(
    ends: Ints, flux: Floats, bend: Floats, residual: Floats, work: Floats, step: Floats
) -> None:
    """The Newton step, by conjugate gradients. A site whose `bend` is `inf` keeps its price."""
    diagonal, direction, product = work[0], work[1], work[2]
    for site in range(len(bend)):
        diagonal[site], direction[site] = bend[site], 0.0
    for border in range(len(ends)):
        diagonal[ends[border, 0]] += flux[border]
        diagonal[ends[border, 1]] += flux[border]
    first, before = 0.0, math.inf
    for _ in range(_SOLVER_STEPS):
        norm = 0.0
        for site in range(len(bend)):
            norm += residual[site] ** 2 / diagonal[site]
        first = max(first, norm)
        if norm <= 1e-4 * first:
            break
        for site in range(len(bend)):
            direction[site] = residual[site] / diagonal[site] + norm / before * direction[site]
            product[site] = bend[site] * direction[site] if bend[site] < math.inf else 0.0
        for border in range(len(ends)):
            one, other = ends[border, 0], ends[border, 1]
            passed = flux[border] * (direction[one] - direction[other])
            product[one] += passed
            product[other] -= passed
        curvature = 0.0
        for site in range(len(bend)):
            curvature += direction[site] * product[site]
        if not curvature > 0:
            break
        for site in range(len(bend)):
            step[site] += norm / curvature * direction[site]
            residual[site] -= norm / curvature * product[site]
        before = norm
