"""The subgradient loop on the multipliers of Eq. 12, for both methods.

The paper's rule (Eqs. 26 and 27) steps from the latest multipliers along the latest subgradient.
The joint method uses the volume algorithm of Barahona and Anbil: it steps from the best
multipliers along a running average, and the same average of the sites' answers is a fractional
plan that guides repair and branching.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Floats
from fastlra.jit import inline, inner, kernel
from fastlra.knapsack.elastic import Bids
from fastlra.knapsack.scaled import Knapsack
from fastlra.pricing.curves import Curves
from fastlra.search.network import Network
from fastlra.search.subproblems import Care, Relaxed, choose_sites, set_worth, solve_sites

# A bound is raised by this fraction of the sizes of its terms, to cover their rounding.
ROUNDING = 2e-13
_LARGEST_FACTOR = 2.0

STATE = np.dtype(
    [
        ("bound", float),
        # The step's factor, the paper's Ω.
        ("factor", float),
        # What the stored averages must be divided by. Growing it spares a pass over all lanes.
        ("mass", float),
        ("iterations", np.int64),
        ("since_better", np.int64),
        # The subgradient is zero: these multipliers are the best there are.
        ("is_stationary", np.int64),
    ]
)


class Rule(NamedTuple):
    """How steps are taken."""

    # The most weight that a new subgradient gets in the average. 1 is the paper's rule.
    blend: float
    # After this many steps with no better bound, the factor is multiplied by `shrink`.
    patience: int
    shrink: float
    grow: float
    # A step aims no further below the bound than this share of the money at stake.
    reach: float


class Dual(NamedTuple):
    """What the loop carries from step to step."""

    state: NDArray[Any]
    # The multipliers of the best bound, and the sites' values and shadow prices there.
    centre: Floats
    value: Floats
    shadow: Floats
    # Steps are in proportion to a zone's weight, so that large and small zones move alike.
    weight: Floats
    gradient: Floats
    direction: Floats
    # Averages, times `mass`: how much each lane is used, and each site is open.
    flow: Floats
    openness: Floats


@kernel
def descend(
    network: Network,
    curves: Curves,
    relaxed: Relaxed,
    dual: Dual,
    bids: Bids | None,
    sack: Knapsack | None,
    site_sack: Knapsack | None,
    care: Care,
    rule: Rule,
    target: float,
    enough: float,
    steps: int,
) -> None:
    """Take `steps` steps aimed at the value `target`, or fewer if the bound gets to `enough`."""
    state = dual.state[0]
    for _ in range(steps):
        set_worth(curves, relaxed, np.int64(0), len(relaxed.worth))
        solve_sites(network, curves, relaxed, bids, sack, care, np.int64(0), len(relaxed.value))
        total = choose_sites(network, relaxed.value, relaxed.opens, site_sack, care.tolerance)
        step(network, relaxed, dual, rule, total, target)
        if state.bound <= enough or state.is_stationary:
            break


@kernel
def step(
    network: Network, relaxed: Relaxed, dual: Dual, rule: Rule, sites_total: float, target: float
) -> None:
    """Record the bound that the sites' answers give, and move the multipliers."""
    state = dual.state[0]
    state.iterations += 1
    if sites_total == -math.inf:
        state.bound = -math.inf
        return
    bound, size = _bound_and_gradient(network, relaxed, dual.gradient, sites_total)
    is_better = bound < state.bound
    if is_better:
        state.bound = bound
        _copy(relaxed.value, dual.value)
        _copy(relaxed.shadow, dual.shadow)
    if is_better or rule.blend == 1:
        _copy(relaxed.multiplier, dual.centre)

    new, cross, old = 0.0, 0.0, 0.0
    for zone in range(len(dual.centre)):
        gradient = _free_part(network, relaxed.multiplier, zone, dual.gradient[zone])
        direction = _free_part(network, dual.centre, zone, dual.direction[zone])
        new += dual.weight[zone] * gradient * gradient
        cross += dual.weight[zone] * gradient * direction
        old += dual.weight[zone] * direction * direction
    state.is_stationary = new == 0
    blend = 1.0
    if state.mass > 0 and new > 0 and rule.blend < 1:
        # The mix of old and new that is shortest, within limits that keep it moving.
        shortest = (old - cross) / max(new - 2 * cross + old, 1e-300)
        blend = min(
            max(shortest, 0.1 * rule.blend, 1 / (state.iterations + 1)),
            max(rule.blend, 1 / (state.iterations + 1)),
        )
    _average(network, relaxed, dual, blend)

    state.since_better = 0 if is_better else state.since_better + 1
    if is_better and cross >= 0:
        state.factor = min(state.factor * rule.grow, _LARGEST_FACTOR)
    if state.since_better >= rule.patience:
        state.factor, state.since_better = state.factor * rule.shrink, 0
    _move(network, relaxed.multiplier, dual, rule, blend, min(max(state.bound - target, 0.0), rule.reach * size))


@inner
def _copy(source: Floats, target: Floats) -> None:
    for at in range(len(source)):
        target[at] = source[at]


@inline
def _free_part(network: Network, multiplier: Floats, zone: int, slope: float) -> float:
    """A multiplier on its floor cannot fall."""
    return 0.0 if slope > 0 and multiplier[zone] <= network.floor[zone] else slope


@inline
def _bound_and_gradient(
    network: Network, relaxed: Relaxed, gradient: Floats, sites_total: float
) -> tuple[float, float]:
    total, error, size = sites_total, 0.0, abs(sites_total)
    for zone in range(len(gradient)):
        gradient[zone] = 1.0
        # Kahan's sum, so that a million terms round no worse than a few.
        term = relaxed.multiplier[zone] - error
        error, total = (total + term - total) - term, total + term
        size += abs(relaxed.multiplier[zone])
    lanes, opens = network.lanes, relaxed.opens
    for site in range(len(opens)):
        if opens[site]:
            size += network.fixed_cost[site]
            for at in range(lanes.start[site], lanes.start[site] + relaxed.count[site]):
                gradient[lanes.other[relaxed.lane[at]]] -= relaxed.part[at]
    return total + ROUNDING * size, size


@inline
def _average(network: Network, relaxed: Relaxed, dual: Dual, blend: float) -> None:
    state = dual.state[0]
    if blend == 1 or state.mass > 1e100:
        keep = 0.0 if blend == 1 else 1 / state.mass
        for lane in range(len(dual.flow)):
            dual.flow[lane] *= keep
        for site in range(len(dual.openness)):
            dual.openness[site] *= keep
        state.mass = 1.0
    if blend < 1:
        state.mass /= 1 - blend
    added, start = blend * state.mass, network.lanes.start
    opens = relaxed.opens
    for site in range(len(opens)):
        if opens[site]:
            dual.openness[site] += added
            for at in range(start[site], start[site] + relaxed.count[site]):
                dual.flow[relaxed.lane[at]] += added * relaxed.part[at]


@inline
def _move(
    network: Network, multiplier: Floats, dual: Dual, rule: Rule, blend: float, distance: float
) -> None:
    norm = 0.0
    for zone in range(len(multiplier)):
        dual.direction[zone] += blend * (dual.gradient[zone] - dual.direction[zone])
        slope = dual.direction[zone]
        if rule.blend < 1:
            slope = _free_part(network, dual.centre, zone, slope)
        norm += dual.weight[zone] * slope * slope
    length = dual.state[0].factor * distance / norm if norm > 1e-200 else 0.0
    for zone in range(len(multiplier)):
        moved = dual.centre[zone] - length * dual.weight[zone] * dual.direction[zone]
        multiplier[zone] = max(moved, network.floor[zone])
