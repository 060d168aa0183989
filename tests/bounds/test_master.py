"""The master and the limits on nested sets, against enumeration."""

import itertools
import math

import numba
import numpy as np
import pytest

from fastlra.bounds.master import choose_sites, new_master, set_thresholds
from fastlra.knapsack.scaled import new_knapsack
from fastlra.lanes.network import Lanes, Network
from fastlra.lanes.site_limits import CLOSED, FREE, OPEN, SiteLimits

SITES = 7
CHOICES = np.array(list(itertools.product((False, True), repeat=SITES)))


@numba.njit
def solved(network, value, opens, master, threshold):
    total = choose_sites(network, value, opens, master, 0.0)
    if total == -math.inf:
        return total, total
    return total, set_thresholds(network, value, opens, master, threshold)


def drawn(seed, has_cover):
    """A network with a random tree of sets, its sites' values, and the choices that it allows."""
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 6))
    parent = [*(int(random.integers(at + 1, count)) for at in range(count - 1)), -1]
    set_of, holds = random.integers(count, size=SITES), np.zeros((count, SITES), dtype=int)
    for site, index in enumerate(set_of):
        while index >= 0:
            holds[index, site], index = 1, parent[index]
    size = holds.sum(axis=1)
    low = random.integers(size // 2 + 1) * (random.random(count) < 0.6)
    high = np.where(random.random(count) < 0.6, random.integers(low, size + 1), size)
    status = random.choice([FREE, OPEN, CLOSED], SITES, p=[0.84, 0.08, 0.08]).astype(np.int8)
    capacity = random.choice([0, 0.1, 0.2, 0.3, 0.7], SITES)
    needed = has_cover * capacity[random.random(SITES) < 0.4].sum()
    network = Network(
        lanes=Lanes(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0)),
        capacity=capacity * (1 + 1e-9),
        status=status,
        is_complete=True,
        limits=SiteLimits(set_of, np.array([parent, low, high]).T.copy()),
        required_volume=float(needed),
        has_service=False,
        **dict.fromkeys(("fixed_cost", "shadow_floor", "floor"), np.zeros(0)),
        **dict.fromkeys(("required", "forced"), np.zeros(0, dtype=bool)),
    )
    counts = CHOICES @ holds.T
    keeps_limits = ((low <= counts) & (counts <= high)).all(axis=1)
    assert [network.limits.allow(own) for own in CHOICES] == keeps_limits.tolist()
    is_allowed = keeps_limits & (CHOICES @ network.capacity >= needed)
    is_allowed &= CHOICES[:, status == OPEN].all(axis=1) & ~CHOICES[:, status == CLOSED].any(axis=1)
    return network, random.choice([-3.5, -1, -1, 0, 0.3, 2, 2, 4.1], SITES), is_allowed


@pytest.mark.parametrize("has_cover", [False, True])
def test_the_master_and_its_thresholds_are_exact_and_with_a_cover_still_bounds(has_cover):
    possible = 0
    for seed in range(400):
        network, value, is_allowed = drawn(seed, has_cover)
        worth = np.where(is_allowed, CHOICES @ value, -math.inf)
        master = new_master(network.limits, new_knapsack(SITES))
        opens, threshold = np.zeros(SITES, dtype=bool), np.zeros(SITES)
        total, priced = solved(network, value, opens, master, threshold)
        assert (total == -math.inf) == (not is_allowed.any()), seed
        if total == -math.inf:
            continue
        possible += 1
        assert network.limits.allow(opens), seed
        ours, exact = [total], [worth.max()]
        for site in np.flatnonzero(network.status == FREE):
            ours.append(max(priced - abs(value[site] - threshold[site]), -1e9))
            exact.append(max(worth[CHOICES[:, site] != master.trial[site]].max(), -1e9))
        assert (np.array(ours) >= np.array(exact) - 1e-12).all(), seed
        assert has_cover or ours == pytest.approx(exact, abs=1e-9), seed
    assert possible > 150


def test_parts_that_change_at_once_keep_the_limits_together():
    for seed in range(60):
        network, _, is_allowed = drawn(seed, False)
        for is_open in CHOICES[is_allowed][:1]:
            one = network.limits.of_part(np.arange(3), is_open, has_slack=True)
            other = network.limits.of_part(np.arange(3, SITES), is_open, has_slack=False)
            assert one.allow(is_open[:3].copy()) and other.allow(is_open[3:].copy())
            for own in CHOICES:
                if one.allow(own[:3].copy()) and other.allow(own[3:].copy()):
                    assert network.limits.allow(own), seed
