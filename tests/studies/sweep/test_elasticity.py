import pickle

import numpy as np
import pytest

import fastlra


def priced(elasticity, price=(20, 30), volume=(100, 50), **others):
    zones = fastlra.Zones.from_elasticity(price, volume, elasticity, leakage=0.3)
    return fastlra.Problem(zones, fastlra.Sites(1e4, 10), np.ones((2, 1)), **others)


def assert_equal(problem, scenarios, expected):
    rows = fastlra.sweep(pickle.loads(pickle.dumps(problem)), scenarios=scenarios, gap=1e-7).rows
    alone = [fastlra.solve(own, gap=1e-7).objective for own in expected]
    assert [row.objective for row in rows[1:]] == pytest.approx(alone)


def test_a_change_of_elasticity_equals_zones_that_are_built_with_it():
    scenarios = [{"elasticity": "+50%"}, {"elasticity": -1.5}, {"elasticity[Z2]": 4}]
    assert_equal(priced([2, 3]), scenarios, [priced([3, 4.5]), priced(1.5), priced([2, 4])])
    assert_equal(priced(2, 20, 100), [{"elasticity[Z1]": 3}], [priced([3, 2], 20, 100)])


def test_one_products_elasticity_can_change():
    goods = {"products": fastlra.Products([5, 9], name=["Hats", "Coats"])}
    own = {"price": [[20, 40]], "volume": [[100, 0], [50, 70]], **goods}
    scenarios = [{"elasticity[Coats]": 3}, {"elasticity": "+50%"}]
    assert_equal(priced(2, **own), scenarios, [priced([[2, 3]], **own), priced(3, **own)])
    expected = priced([[2, 3]], [[20], [30]], [[100], [50]], **goods)
    assert_equal(priced(2, **goods), scenarios[:1], [expected])


def test_an_elasticity_that_cannot_be_says_why():
    scenarios = [{"elasticity": 0}, {"market_size": "-90%", "elasticity": 3}]
    _, flat, empty = fastlra.sweep(priced(2), scenarios=scenarios).rows
    assert "elasticity of zone 0 must be finite and not 0" in flat.message
    assert "zone 0 sells nothing at its reference price" in empty.message


def test_zones_with_no_reference_price_have_no_elasticity_to_change():
    with pytest.raises(fastlra.InputError, match="given by reference_price"):
        fastlra.sweep(fastlra.generate(2, 3), {"elasticity": 2})
