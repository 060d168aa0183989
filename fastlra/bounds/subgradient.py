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

from fastlra.arrays import Flags, Floats, Indices, Ints, Record, record
from fastlra.bounds.levels import Upper, choose_levels
from fastlra.bounds.master import Master, choose_sites, set_thresholds
from fastlra.bounds.plants import add_supply, level_gradient, pass_levels_on, solve_plants
from fastlra.bounds.rows import RowTerms, add_site, finish_rows
from fastlra.bounds.side import Side, Vectors
from fastlra.bounds.subproblems import Precision, Relaxed, set_worth, solve_chosen, solve_sites
from fastlra.bounds.supply_prices import SupplyTerms
from fastlra.knapsack.elastic import Bids
from fastlra.knapsack.scaled import Knapsack
from fastlra.lanes.network import Network
from fastlra.pricing.curves import Curves
from fastlra.runtime.jit import inline, inner, kernel

# A bound is raised by this fraction of the sizes of its terms, to cover their rounding.
ROUNDING = 2e-13
_LARGEST_FACTOR = 2.0
# Steps that diverge must not overflow: a NaN would read as a site that cannot open.
_LARGEST_MULTIPLIER = 1e150
# An average subgradient well below the first is noise. Weights sink by the second in each step.
_NOISE, _FORGETTING = 0.2, 0.995
_BLOCK = 32

# `factor` is the paper's Ω. The stored averages are `mass` times too large: growing it spares a
# pass over all lanes. `is_stationary` means a subgradient of zero, so no multipliers are better.
STATE = record(
    "bound factor mass least_money_scale most_weight", "iterations since_better is_stationary"
)


class Rule(NamedTuple):
    """How steps are taken."""

    # The most weight that a new subgradient gets in the average. 1 is the paper's rule.
    blend: float
    # After this many steps with no better bound, the factor is multiplied by `shrink`.
    patience: int
    shrink: float
    grow: float
    # A step aims no further below the bound than this share of the money scale: the sum of
    # the sites' values and fixed costs, and of the multipliers' distances from their baselines.
    longest_step: float
    # How fast a multiplier's weight grows while its subgradient keeps its sign.
    learning: float = 0.0


class Dual(NamedTuple):
    """What the loop carries from step to step."""

    state: NDArray[Any]
    # The multipliers of the best bound, and the sites' values and shadow prices there.
    centre: Floats
    value: Floats
    shadow: Floats
    # Steps are in proportion to a zone's weight, so that large and small zones move alike.
    weight: Floats
    least_weight: Floats
    # A zone adds its multiplier's distance from this to the money scale.
    baseline: Floats
    gradient: Floats
    direction: Floats
    # Averages, times `mass`: how much each lane is used, and each site is open.
    flow: Floats
    openness: Floats


class Picks(NamedTuple):
    """The lanes that the open sites use, as in `Relaxed`."""

    start: Ints
    opens: Flags
    used: Ints
    lane: Ints
    part: Floats


@kernel
def descend(
    network: Network,
    curves: Curves,
    relaxed: Relaxed,
    dual: Dual,
    bids: Bids | None,
    sack: Knapsack | None,
    master: Master | None,
    side: Side | None,
    supply: SupplyTerms | None,
    upper: Upper | None,
    precision: Precision,
    rule: Rule,
    target: float,
    cutoff: float,
    steps: int,
    is_solved: bool,
) -> None:
    """Take `steps` steps aimed at the value `target`, or fewer if the bound gets to `cutoff`.

    With `is_solved`, the caller has solved the sites for the one step that it asks for.
    """
    state, multiplier, value = dual.state[0], relaxed.multiplier, relaxed.value
    opens, tolerance = relaxed.opens, precision.tolerance
    vectors = Vectors(
        multiplier,
        network.floor,
        dual.centre,
        dual.weight,
        dual.least_weight,
        dual.gradient,
        dual.direction,
    )
    if side is not None:
        vectors = side.vectors
    for _ in range(steps):
        if not is_solved:
            set_worth(curves, relaxed, 0, len(multiplier))
            solve_sites(
                network, curves, relaxed, bids, sack, side, supply, precision, 0, len(value)
            )
        if supply is not None and side is not None:
            solve_plants(network, side.rows, supply, relaxed)
        while True:
            if upper is not None:
                total = choose_levels(network, upper, value, opens, relaxed.threshold, tolerance)
                if total == -math.inf:
                    break
                if solve_chosen(network, curves, relaxed, bids, sack, side, supply, tolerance):
                    continue
                break
            total = choose_sites(network, value, opens, master, tolerance)
            if master is None:
                break
            if total == -math.inf:
                break
            if not solve_chosen(network, curves, relaxed, bids, sack, side, supply, tolerance):
                set_thresholds(network, value, opens, master, relaxed.threshold)
                break
        state.iterations += 1
        if total == -math.inf:
            state.bound = total
            break
        picks = Picks(network.lanes.start, relaxed.opens, relaxed.used, relaxed.lane, relaxed.part)
        bound, money_scale = _bound(
            multiplier, dual.baseline, total, relaxed.opens, network.fixed_cost
        )
        _subgradient(picks, network.lanes.other, dual.gradient)
        if side is not None:
            _fill_rows(picks, network.lanes.other, curves.axis, side.rows)
            if supply is not None:
                add_supply(network, curves, side.rows, supply, relaxed)
            bound += finish_rows(
                side.rows, network.required, curves.axis, multiplier, dual.gradient
            )
            if supply is not None:
                level_gradient(curves, supply, relaxed, vectors)
        is_better = bound < state.bound
        if is_better:
            state.bound = bound
            _copy(relaxed.value, dual.value)
            _copy(relaxed.shadow, dual.shadow)
        if is_better or rule.blend == 1:
            _copy(vectors.multiplier, vectors.centre)
        blend = _adapt(state, rule, vectors, is_better)
        if rule.learning > 0:
            _learn(vectors, rule.learning, state.most_weight)
        _average(state, picks, blend, dual.flow, dual.openness)
        distance = min(
            max(state.bound - target, 0.0),
            rule.longest_step * max(money_scale, state.least_money_scale),
        )
        _move(vectors, blend, rule.blend < 1, state.factor * distance)
        if supply is not None:
            pass_levels_on(curves, supply, relaxed, vectors)
        if state.bound <= cutoff or state.is_stationary:
            break


@inner
def _copy(source: Floats, target: Floats) -> None:
    for at in range(len(source)):
        target[at] = source[at]


@inner
def _bound(
    multiplier: Floats, baseline: Floats, total: float, opens: Flags, fixed_cost: Floats
) -> tuple[float, float]:
    """Eq. 16 from the sites' `total`, and the money scale."""
    error, size = 0.0, abs(total)
    for site in range(len(opens)):
        size += opens[site] * abs(fixed_cost[site])
    money_scale = size
    for first in range(0, len(multiplier), _BLOCK):
        term = -error
        for zone in range(first, min(first + _BLOCK, len(multiplier))):
            value = multiplier[np.uint64(zone)]
            term, size = term + value, size + abs(value)
            money_scale += abs(value - baseline[np.uint64(zone)])
        # Kahan's sum of the blocks, so that a million terms round no worse than a few.
        error, total = (total + term - total) - term, total + term
    return total + ROUNDING * size, money_scale


@inner
def _subgradient(picks: Picks, zones: Indices, gradient: Floats) -> None:
    start, opens, count, lane, part = picks
    for zone in range(len(gradient)):
        gradient[zone] = 1.0
    for site in range(len(opens)):
        for at in range(start[site], start[site] + opens[site] * count[site]):
            gradient[zones[lane[at]]] -= part[at]


@inner
def _fill_rows(picks: Picks, zones: Indices, axis: Floats, rows: RowTerms) -> None:
    start, opens, count, lane, part = picks
    for row in range(len(rows.limit)):
        rows.gradient[row] = 0.0
    for site in range(len(opens)):
        if opens[site]:
            first, last = start[site], start[site] + count[site]
            add_site(rows, zones, axis, site, lane[first:last], part[first:last])


@inline
def _free_part(slope: float, multiplier: float, floor: float) -> float:
    """A multiplier on its floor cannot fall."""
    return 0.0 if slope > 0 and multiplier <= floor else slope


@inner
def _adapt(state: Record, rule: Rule, vectors: Vectors, is_better: bool) -> float:
    """Adjust the step's factor, and return the new subgradient's share of the average."""
    multiplier, floor, centre, weight, _, gradient, direction = vectors
    new, cross, old = 0.0, 0.0, 0.0
    for zone in range(len(centre)):
        ours = _free_part(gradient[zone], multiplier[zone], floor[zone])
        theirs = _free_part(direction[zone], centre[zone], floor[zone])
        size = weight[zone]
        new, cross, old = (
            new + size * ours * ours,
            cross + size * ours * theirs,
            old + size * theirs * theirs,
        )
    state.is_stationary = new == 0
    state.since_better = 0 if is_better else state.since_better + 1
    if is_better and cross >= 0:
        state.factor = min(state.factor * rule.grow, _LARGEST_FACTOR)
    if state.since_better >= rule.patience:
        state.factor, state.since_better = state.factor * rule.shrink, 0
    if state.mass == 0 or new == 0 or rule.blend == 1:
        return 1.0
    # The mix of old and new that is shortest, within limits. Early on it is the plain mean.
    shortest = (old - cross) / max(new - 2 * cross + old, 1e-300)
    return max(min(shortest, rule.blend), max(0.1 * rule.blend, 1 / (state.iterations + 1)))


@inner
def _learn(vectors: Vectors, rate: float, most: float) -> None:
    """Raise the weights whose new subgradient agrees with their average, and lower the others.

    A small, remote zone that must be served may have to pay for a whole site, which is thousands
    of times its first multiplier.
    """
    _, floor, centre, weight, least, gradient, direction = vectors
    for zone in range(len(weight)):
        trend = _free_part(direction[zone], centre[zone], floor[zone])
        agreement = min(max(gradient[zone], -1.0), 1.0) * trend / (abs(trend) + _NOISE)
        weight[zone] = max(min(weight[zone] * (_FORGETTING + rate * agreement), most), least[zone])


@inner
def _average(state: Record, picks: Picks, blend: float, flow: Floats, openness: Floats) -> None:
    if blend == 1 or state.mass > 1e100:
        keep = 0.0 if blend == 1 else 1 / state.mass
        for at in range(len(flow)):
            flow[at] *= keep
        for site in range(len(openness)):
            openness[site] *= keep
        state.mass = 1.0
    if blend < 1:
        state.mass /= 1 - blend
    start, opens, count, lane, part = picks
    added = blend * state.mass
    for site in range(len(opens)):
        if opens[site]:
            openness[site] += added
            for at in range(start[site], start[site] + count[site]):
                flow[lane[at]] += added * part[at]


@inner
def _move(vectors: Vectors, blend: float, projects: bool, distance: float) -> None:
    """Eqs. 26 and 27, along the averaged subgradient."""
    multiplier, floor, centre, weight, _, gradient, direction = vectors
    norm = 0.0
    for zone in range(len(multiplier)):
        slope = direction[zone] + blend * (gradient[zone] - direction[zone])
        direction[zone] = slope
        slope = _free_part(slope, centre[zone], floor[zone]) if projects else slope
        norm += weight[zone] * slope * slope
    length = distance / norm if norm > 1e-200 else 0.0
    for zone in range(len(multiplier)):
        moved = min(centre[zone] - length * weight[zone] * direction[zone], _LARGEST_MULTIPLIER)
        multiplier[zone] = max(moved, floor[zone], -_LARGEST_MULTIPLIER)
