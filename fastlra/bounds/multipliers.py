"""Multipliers to start from, and the sizes of their steps."""

import math

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.bounds.relaxation import Metric
from fastlra.lanes.choices import Choices
from fastlra.pricing.curves import Curves, break_evens, profits_at

# Where zones are alike, none weighs less in a step than this share of the mean.
LIGHTEST = 0.2
# No weight grows past this share of all of them.
_HEAVIEST = 0.1
_SHORTEST = 0.5


def at_costs(curves: Curves, costs: Floats, lightest: float) -> tuple[Floats, Floats]:
    """What each zone earns at its cost, and its volume there but at least a share of the mean."""
    profit, volume = profits_at(curves, costs)
    profit[costs == math.inf] = 0.0
    return profit, np.maximum(volume, lightest * volume.sum() / len(volume) or 1.0)


def on_curves(curves: Curves, costs: Floats) -> Floats:
    """Costs from other curves, made fit for these. A zone that orders nothing never breaks even."""
    return np.where(np.isfinite(costs), np.maximum(costs, curves.origin), curves.origin)


def rises_of(curves: Curves, multiplier: Floats) -> Floats:
    """How far above its origin each zone earns just its multiplier. It outlasts changes in cost."""
    return break_evens(curves, multiplier) - curves.origin


def sharing_costs(choices: Choices, site_of: Ints, volume: Floats, charge: Floats) -> Floats:
    """Costs for a unit at which each site's zones pay its `charge` between them.

    As in dual ascent, each zone pays the difference between its lane and a level for the site.
    """
    served = np.flatnonzero(choices.lane >= 0)
    site, first, weight = site_of[served], choices.first[served], volume[served]
    load = np.bincount(site, weight, len(charge)) + 1e-100
    # Newton's method from above, as what the zones pay is convex in the level.
    level = (charge + np.bincount(site, weight * first, len(charge))) / load
    for _ in range(4):
        pays = weight * (first <= level[site])
        paid = np.bincount(site, pays * (level[site] - first), len(charge))
        level -= (paid - charge) / (np.bincount(site, pays, len(charge)) + 1e-9 * load)
    costs = choices.first.copy()
    costs[served] = np.clip(level[site], first, choices.second[served])
    return costs


def new_metric(
    curves: Curves, counts_costs: Flags, weight: Floats, least_money_scale: float
) -> Metric:
    """Where a zone `counts_costs`, it adds its cost to the money scale, and not its profit."""
    baseline = np.where(counts_costs, curves.values[:, 0], 0.0)
    return Metric(weight.copy(), baseline, least_money_scale, _HEAVIEST * float(weight.sum()))


def weights_by_radius(volume: Floats, radius: Floats) -> Floats:
    """Each zone's least weight in a step, given its `radius` as a multiple of the usual."""
    return volume * np.maximum(radius, _SHORTEST)
