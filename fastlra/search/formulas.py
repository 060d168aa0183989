"""Formulas that the search uses both from Python and from compiled code."""

from typing import NamedTuple

from fastlra.runtime.flow import flow

# Work is counted in units of about a nanosecond, so that no choice depends on the clock.
_WORK_PER_LANE, _WORK_PER_SITE, WORK_PER_VISIT, WORK_PER_CALL = 6, 400, 10, 20_000
# Probing every lane takes as long as so many steps.
PROBE_STEPS = 10


class Shares(NamedTuple):
    """The shares of the gap asked for that sites' errors, and moves left unmade, may take up."""

    sites: float
    moves: float
    # While plan and bound are far apart, sites are solved as if this share of that were asked for.
    apart: float


@flow
def work_of_step(lanes: int, zones: int, sites: int) -> int:
    return _WORK_PER_LANE * (lanes + 4 * zones) + _WORK_PER_SITE * sites


@flow
def site_tolerance(
    shares: Shares, allowed: float, gap: float, size: float, terms: float, sites: int
) -> float:
    """The error allowed in each of so many `sites`. `terms` is the size of a bound's terms."""
    apart = min(gap, 1e-2 * size) * shares.apart
    return max((shares.sites * max(allowed, apart) + 1e-13 * (terms + size)) / sites, 1e-290)


@flow
def sites_in_play(opened: int, sites: int) -> int:
    """The sites whose errors add up in a bound: a few times those that the best plan opens."""
    return min(sites, 4 * opened + 4)


@flow
def least_gain(shares: Shares, allowed: float, terms: float, zones: int) -> float:
    """Local search makes no move that gains less."""
    return (shares.moves * allowed + 1e-11 * terms) / zones


@flow
def goal_for(bound: float, allowed: float) -> float:
    """A plan that local search values this high is likely to end the solve."""
    return bound - 0.8 * allowed
