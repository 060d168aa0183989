"""What the first phase and the dives share: subgradient steps, and a plan from their average."""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Floats, Ints
from fastlra.bounds.master import Master
from fastlra.bounds.subgradient import Dual, Rule, descend
from fastlra.bounds.subproblems import Precision, Relaxed
from fastlra.heuristics.construct.rounding import Rounder, round_to_plan
from fastlra.heuristics.zones.assignment import Assignment, load_plan
from fastlra.heuristics.zones.descent import ZoneLanes
from fastlra.heuristics.zones.perturbation import Effort, iterate
from fastlra.knapsack.elastic import Bids
from fastlra.knapsack.scaled import Knapsack
from fastlra.lanes.network import Lanes, Network
from fastlra.plans.snapshot import Snapshot
from fastlra.pricing.curves import Curves
from fastlra.rng import Rng
from fastlra.runtime.flow import apart, flow

_descend, _round_to_plan = apart(descend), apart(round_to_plan)
_load_plan, _iterate = apart(load_plan), apart(iterate)

# So many plans are remembered, each by a hash below a prime that products cannot overflow.
_REMEMBERED, _PRIME, _BASE = 251, 2**40 - 87, 1_000_003


class Stepper(NamedTuple):
    """A `Relaxation`'s arrays."""

    relaxed: Relaxed
    dual: Dual
    bids: Bids | None
    sack: Knapsack | None
    master: Master | None


class Repairer(NamedTuple):
    """A `LocalSearch`'s arrays, and what it takes to round and to hold a plan."""

    assignment: Assignment
    zone_lanes: ZoneLanes
    by_site: Lanes
    rng: Rng
    volume: Floats
    rounder: Rounder
    plan: Snapshot
    seen: Ints


def none_seen() -> Ints:
    return np.full(_REMEMBERED, -1)


@flow
def restart(stepper: Stepper, floor: Floats, factor: float) -> None:
    """As a new `Relaxation`, at the multipliers and shadow prices that are in the dual."""
    relaxed, dual = stepper.relaxed, stepper.dual
    state = dual.state[0]
    state.bound, state.factor, state.mass = math.inf, factor, 0.0
    state.iterations = state.since_better = state.is_stationary = 0
    for zone in range(len(floor)):
        relaxed.multiplier[zone] = dual.centre[zone] = max(dual.centre[zone], floor[zone])
        dual.direction[zone] = 0.0
    for site in range(len(dual.shadow)):
        relaxed.shadow[site], relaxed.threshold[site] = dual.shadow[site], 0.0
        relaxed.opens[site] = False


@flow
def take_steps(
    stepper: Stepper,
    network: Network,
    curves: Curves,
    precision: Precision,
    rule: Rule,
    target: float,
    cutoff: float,
    steps: int,
) -> int:
    """Returns how many were taken."""
    relaxed, dual, bids, sack, master = stepper
    before = dual.state[0].iterations
    if steps > 0 and not dual.state[0].is_stationary:
        _descend(
            network, curves, relaxed, dual, bids, sack, master, None, None, None,
            precision, rule, target, cutoff, steps, False,
        )  # fmt: skip
    return int(dual.state[0].iterations - before)


@flow
def repair(repairer: Repairer, network: Network, dual: Dual, effort: Effort) -> float:
    """Round the average answer and improve it. Returns local search's value for the plan."""
    assignment, plan = repairer.assignment, repairer.plan
    _round_to_plan(network, dual, repairer.volume, 0.5, 0.0, repairer.rounder, plan)
    _load_plan(assignment, plan)
    return _iterate(assignment, repairer.zone_lanes, repairer.by_site, repairer.rng, effort, plan)


@flow
def is_new(repairer: Repairer) -> bool:
    """Whether the plan has not been met lately. A clash of hashes only skips a plan."""
    plan, key = repairer.plan, 0
    for site in plan.site_of:
        key = (key * _BASE + int(site) + 2) % _PRIME
    for is_open in plan.is_open:
        key = (key * _BASE + int(is_open)) % _PRIME
    was_seen = repairer.seen[key % _REMEMBERED] == key
    repairer.seen[key % _REMEMBERED] = key
    return not was_seen
