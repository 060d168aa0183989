"""What one more unit of capacity earns where zones may be split.

The unit goes to a zone that it serves better, which frees a unit at that zone's site, and so on.
The best such chain is a longest path between the sites, and gives the least dual price.
"""

import numpy as np

from fastlra.arrays import Flags, Floats
from fastlra.model.access import is_far_lane, pins_of, site_unit_cost, worth_of
from fastlra.model.plan import Flows
from fastlra.model.problem import Problem
from fastlra.model.zones import FixedZones
from fastlra.plans.valuation import Duals

# A load this close to a limit is on it.
_CLOSE = 1e-8
# Pairs of a flow and a site. With more, the search's own prices stand: they differ only in a tie.
_MOST_PAIRS = 1_000_000


def split_prices(problem: Problem, flows: Flows, is_open: Flags, duals: Duals | None) -> Floats:
    """`problem` has one product. `duals` are those that the flows were found with, if any."""
    sites, flows = problem.sites, Flows._make(own[flows.units > 0] for own in flows)
    load = np.bincount(flows.site, flows.units, len(sites))
    is_full = is_open & (load >= sites.capacity * (1 - _CLOSE))
    is_least = is_open & (sites.min_load > 0) & (load <= sites.min_load * (1 + _CLOSE))
    known = np.maximum(duals.price, 0.0) * is_full if duals else np.zeros(len(sites))
    tight = np.flatnonzero(is_full | is_least)
    is_large = len(tight) * (len(flows.zone) + len(problem.zones)) > _MOST_PAIRS
    if not is_full.any() or is_large or (problem.service and not duals):
        return known
    gain = _gains(problem, flows, tight, duals.far_price if duals else 0.0)
    # The last price is that of going unserved. A site at its least load may have one below 0.
    price = np.append(np.where(is_least, -np.inf, 0.0), 0.0)
    slight = 1e-10 * np.abs(gain[np.isfinite(gain)]).max(initial=0.0)
    for _ in range(len(tight) + 1):
        longer = (gain + price).max(axis=1)
        if not (longer > price[tight] + slight).any():
            return np.maximum(price[:-1], 0.0) * is_full
        price[tight] = np.maximum(price[tight], longer)
    # A cycle that gains: these flows are only nearly the best.
    return known


def _gains(problem: Problem, flows: Flows, takers: np.ndarray, far_price: float) -> Floats:
    """The most that each of the `takers` gains by a unit from each site, or an unserved one."""
    zones, sites = problem.zones, problem.sites
    assert isinstance(zones, FixedZones)

    def cost(zone: np.ndarray, site: np.ndarray) -> Floats:
        landed = problem.unit_cost + site_unit_cost(sites)[site] + problem.lane_cost(zone, site)
        is_barred = (pins_of(problem)[zone] >= 0) & (pins_of(problem)[zone] != site)
        return np.where(is_barred, np.inf, landed + far_price * is_far_lane(problem, zone, site))

    got = np.bincount(flows.zone, flows.units, len(zones))
    short = np.flatnonzero(got < zones.demand * (1 - _CLOSE))
    zone, source = np.append(flows.zone, short), np.append(flows.site, 0 * short + len(sites))
    paid = np.append(cost(flows.zone, flows.site), worth_of(zones)[short] + far_price)
    gain = np.full((len(sites) + 1, len(takers)), -np.inf)
    np.maximum.at(gain, source, paid[:, None] - cost(zone[:, None], takers))
    return gain.T
