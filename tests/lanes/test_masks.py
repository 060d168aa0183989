import itertools

import numpy as np
import pytest

import fastlra
from fastlra.lanes.instance import Instance
from fastlra.lanes.masks import masked
from fastlra.lanes.site_limits import CLOSED, OPEN
from fastlra.runtime.workers import Workers

SITES, ZONES = 3, 3


def plans(may_open, may_close, may_leave, lanes):
    """Every choice of sites and assignments that these allow, with no regard to capacity."""
    return {
        (is_open, site_of)
        for is_open in itertools.product((False, True), repeat=SITES)
        if np.where(is_open, may_open, may_close).all()
        for site_of in itertools.product(range(-1, SITES), repeat=ZONES)
        if all(
            may_leave[zone] if site < 0 else is_open[site] and (site, zone) in lanes
            for zone, site in enumerate(site_of)
        )
    }


def pairs(lanes):
    return list(zip(lanes.owners().tolist(), lanes.other.tolist(), strict=True))


@pytest.mark.parametrize("seed", range(5))
def test_a_branch_holds_just_the_plans_that_its_mask_allows(seed):
    instance = Instance(fastlra.generate(SITES, ZONES), np.zeros(ZONES), Workers(1))
    network = instance.network(instance.list_lanes(np.zeros(SITES), np.full(ZONES, SITES)).by_zone)
    for mask in np.random.default_rng(seed).random((40, 18)) < [0.8] * 6 + [0.5] * 12:
        *flags, keep = np.split(mask, [3, 6, 9])
        allowed = plans(*flags, set(itertools.compress(pairs(network.lanes), keep)))
        branch = masked(network, mask)
        if branch is None:
            assert not allowed
        else:
            own = branch.status != CLOSED, branch.status != OPEN, ~branch.required
            assert plans(*own, set(pairs(branch.lanes))) == allowed
