import numpy as np
import pytest

from fastlra.pricing import batch
from fastlra.pricing.newton import BOUND, PROFIT
from fastlra.runtime.workers import Workers
from tests.draws import NOISES, concave_zones, wild_zones, with_limits


def linear_refunds(random, count):
    zones = concave_zones(random, count)
    channels = random.choice(["both", "online"], count)
    return zones.replace(
        return_sensitivity=0, base_returns=5 * zones.base_returns, channels=channels
    )


@pytest.mark.parametrize("is_limited", [False, True])
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(
    ("draw", "least_solved"), [(wild_zones, 0.3), (concave_zones, 0.97), (linear_refunds, 0.9)]
)
def test_it_agrees_with_the_search_of_boxes(draw, least_solved, noise, is_limited, monkeypatch):
    random, every = np.random.default_rng(3), np.arange(300)
    zones = with_limits(random, draw(random, 300)) if is_limited else draw(random, 300)
    top = zones.market_size / zones.price_sensitivity
    cost = top * random.uniform(0.5, 1.5, 300)
    pricer = batch.Pricer(zones, noise, Workers(1))
    with monkeypatch.context() as patch:
        patch.setattr(batch, "solve_emptied", lambda *_: None)
        searched = pricer.best(every, cost)
    monkeypatch.setattr(batch, "search_boxes", lambda *_: None)
    found = pricer.best(every, cost)
    is_solved = found[PROFIT] > -np.inf
    assert is_solved.mean() > least_solved
    slack = 1e-15 * zones.market_size * top
    assert (searched[PROFIT] <= found[BOUND] + slack)[is_solved].all()
    assert (found[PROFIT] <= searched[BOUND] + slack)[is_solved].all()
    assert (found[BOUND] < found[PROFIT] + 1e6 * slack)[is_solved].all()
