"""The one rule for what fits. `evaluate` judges plans by it, and the search takes its limits here.

A limit is kept if the exact sum, rounded once, is within `TOLERANCE` of it. So no order of adding
changes a verdict. docs/model.md states the rule for users.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.model.plan import Flows
from fastlra.model.problem import Problem

# A limit counts as kept to this fraction of its own scale.
TOLERANCE = 1e-9
# The share of a zone's demand that rounding may take from its flows.
_SUM_OF_FLOWS = 1e-11
# Floats hold every whole number up to this.
_EXACT_SUMS = 2.0**53


def rounding(terms: int) -> float:
    """The most relative error of a sum of so many volumes, also as a search adds and drops them."""
    return 1e-12 + terms * 2.0**-52


class LoadLimits(NamedTuple):
    """What an open site may carry, and how much demand may fail to count towards the service."""

    capacity: Floats
    min_load: Floats
    # `inf` with no service.
    budget: float


def widened(
    capacity: Floats, min_load: Floats, share: float, total: float, slack: float
) -> LoadLimits:
    """The limits, each widened by `slack` of its scale. `share` is the service's, of `total`."""
    budget = (1 - share + slack) * total if share > 0 and total > 0 else math.inf
    return LoadLimits(capacity * (1 + slack), min_load * (1 - slack), budget)


def outer_limits(
    capacity: Floats, min_load: Floats, share: float, volumes: Floats, is_whole: bool
) -> LoadLimits:
    """Limits for bounds and proofs: every plan that fits keeps them, however its sums round.

    With `is_whole`, every load is a sum of some of the `volumes`.
    """
    total = float(volumes.sum())
    limits = widened(capacity, min_load, share, total, TOLERANCE + rounding(len(volumes)))
    if not is_whole or total >= _EXACT_SUMS or np.count_nonzero(volumes % 1):
        return limits
    # Whole numbers add up exactly. Whole limits are tighter, and the knapsack is quicker with them.
    return LoadLimits(
        np.floor(limits.capacity), np.ceil(limits.min_load), float(np.floor(limits.budget))
    )


def misfits(flows: Flows, capacity: Floats, min_load: Floats) -> tuple[Flags, Flags]:
    """The sites that are above their capacity, and those that are below their least load."""
    most, least, _ = widened(capacity, min_load, 0.0, 0.0, TOLERANCE)
    load = np.bincount(flows.site, flows.units, len(capacity)).astype(float)
    with np.errstate(invalid="ignore"):
        nearest = np.minimum(np.abs(load - most), np.abs(load - least))
    for site in (nearest < rounding(len(flows.units)) * load).nonzero()[0]:
        load[site] = math.fsum(flows.units[flows.site == site])
    return load > most, load < least


def keeps_service(near: Floats, demand: Floats, share: float) -> bool:
    """Whether the `near` flows make up this `share` of all `demand`."""
    served, total = near.sum(), demand.sum()
    if abs(served - (share - TOLERANCE) * total) < rounding(len(demand)) * total:
        served, total = math.fsum(near), math.fsum(demand)
    return not served < (share - TOLERANCE) * total


def deliveries(flows: Flows, problem: Problem) -> tuple[Flows, Floats]:
    """The flows of known demand as they count, and what each zone gets.

    A zone that gets its demand to within the tolerance counts as getting just that, so a plan
    neither gains nor pays by the difference. Where it may get less, only rounding is made up.
    """
    demand = problem._demand
    got = np.bincount(flows.zone, flows.units, len(demand)).astype(float)
    short = np.where(problem._required, TOLERANCE, _SUM_OF_FLOWS) if problem.split else TOLERANCE
    is_full = (demand - got <= short * demand) & (got - demand <= TOLERANCE * demand)
    is_full &= got != demand
    if not np.count_nonzero(is_full):
        return flows, got
    own, units = is_full[flows.zone], flows.units.copy()
    units[own] = demand[flows.zone[own]] * (units[own] / got[flows.zone[own]])
    return flows._replace(units=units), np.where(is_full, demand, got)


def onto_limits(values: Floats, low: Floats | float, high: Floats | float, scale: Floats) -> Floats:
    """`values`, with those that pass a limit by no more than the tolerance put on it."""
    inside = np.minimum(np.maximum(values, low), high)
    return np.where(np.abs(values - inside) <= TOLERANCE * scale, inside, values)
