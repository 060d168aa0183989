"""Where a plan leans on parts of the model that describe demand poorly."""

import numpy as np

from fastlra.model.demand import SPREAD, expected_shortage, mean_demand, noise_sd, returned_units
from fastlra.model.plan import DECISIONS, Plan
from fastlra.model.problem import Problem
from fastlra.model.zones import Zones

# Standard deviations above zero at which normal demand is negative once in a hundred periods.
_ONE_PERCENT = 2.326


def cautions(problem: Problem, plan: Plan) -> list[str]:
    """Warnings about `plan`, each naming its zones. Unserved zones have NaN prices, so none."""
    zones = problem._items
    if not isinstance(zones, Zones):
        return []
    found = []
    *prices, refund, _, online_order = (np.ravel(getattr(plan, name)) for name in DECISIONS)
    mean, sd = mean_demand(zones, prices[0], prices[1], refund), noise_sd(zones)
    depth = SPREAD if problem.noise == "uniform" else _ONE_PERCENT
    negative = np.flatnonzero((mean < depth * sd - 1e-9 * zones.market_size).any(axis=0))
    if len(negative):
        found.append(
            f"Demand is negative with real probability in {zones._labels(negative)}: additive "
            "noise describes it poorly there."
        )
    returns = returned_units(zones, refund)
    # No law loses more than half a standard deviation beyond what is not stocked.
    near = np.flatnonzero((returns > 0) & (returns > np.minimum(mean[1], online_order) - sd[1] / 2))
    short = expected_shortage(problem.noise, sd[1, near], (online_order - mean[1])[near])
    excess = near[returns[near] > mean[1, near] - short]
    if len(excess):
        found.append(
            f"Returns exceed online sales in {zones._labels(excess)}: linear returns describe "
            "them poorly there."
        )
    idle = np.flatnonzero(problem._required & plan._is_served & (plan._volume() <= 0))
    if len(idle):
        found.append(
            f"must_serve or pinned_site has no effect on sales in {problem.zones._labels(idle)}: "
            "the plan gives them a site, but no stock."
        )
    for seen, side, is_past in (
        (zones.lowest_price_seen, "below the lowest", lambda seen: np.fmin(*prices) < seen),
        (zones.highest_price_seen, "above the highest", lambda seen: np.fmax(*prices) > seen),
    ):
        if seen is not None and len(outside := is_past(seen).nonzero()[0]):
            found.append(
                f"A recommended price is {side} price seen in {zones._labels(outside)}: demand "
                "outside the prices seen is an extrapolation."
            )
    return found
