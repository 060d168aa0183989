import dataclasses
import pickle

import numpy as np
import pytest

import fastlra


def shop(**changes):
    given = {"market_size": [[1000, 0], [800, 600]], "price_sensitivity": [[20, 0], [20, 10]]}
    given |= {"store_noise_sd": 10, "holding_cost": 1, "name": ["Leeds", "York"]}
    products = fastlra.Products([10, 20], [1, 2], name=["Hats", "Coats"])
    zones = fastlra.Zones(**given | changes)
    return fastlra.Problem(zones, fastlra.Sites(900, 5), 1, products=products)


def test_a_product_that_is_not_sold_has_no_price_and_no_costs():
    problem = pickle.loads(pickle.dumps(shop()))
    result = fastlra.solve(problem)
    assert np.isnan(result.plan.store_price).tolist() == [[False, True], [False, False]]
    assert result.evaluation.product_profit[0, 1] == result.plan.store_order[0, 1] == 0
    stray = dataclasses.replace(result.plan, store_order=result.plan.store_order + 1e-3)
    assert "product 'Coats' in zone 'Leeds'" in fastlra.evaluate(problem, stray).violations[0]
    drawn = fastlra.simulate(problem, result.plan)
    assert drawn.mean == pytest.approx(result.objective, abs=4 * drawn.standard_error)
    assert np.isnan(drawn.store_fill_rate).tolist() == [[False, True], [False, False]]


def test_one_call_prices_all_products():
    priced = fastlra.price_zones(shop(channels="store", store_noise_sd=0).zones, [[10, 20]])
    assert priced.store_price == pytest.approx(np.array([[30, np.nan], [25, 40]]), nan_ok=True)
    zones = fastlra.Zones.from_elasticity([[30, 40]], [[400, 0], [300, 200]], [1.5, 2])
    assert zones.market_size.tolist() == [[1000, 0], [900, 600]]


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: shop(holding_cost=[[1, 1], [1, -1]]), "holding_cost of product 1 in zone 'York'"),
        (lambda: shop(price_sensitivity=[[0, 0], [1, 1]]), "product 0 in zone 'Leeds' is 0"),
        (lambda: shop(min_store_price=[[0, 99], [0, 99]]), "no price in product 1 in zone 'York'"),
        (lambda: shop(channels=[["both", "web"]]), "channels of product 1 in zone 'York'"),
        (lambda: shop(channels=[["both"], ["both", "store"]]), "rows of different lengths"),
        (lambda: shop(leakage=np.zeros((2, 3))), "differ in their count of products"),
        (lambda: shop(leakage=np.zeros((3, 2))), "differ in length"),
        (lambda: shop(must_serve=np.ones((2, 2), bool)), "must_serve has shape"),
        (lambda: shop().replace(products=None), "has no products"),
        (lambda: shop().replace(products=fastlra.Products([1, 2, 3])), "there are 3 products"),
        (lambda: shop().replace(unit_cost=3), "unit_cost cannot go with products"),
        (lambda: fastlra.Products(1, [1, 0], name=["a", "b"]), "size of product 'b'"),
        (lambda: fastlra.solve(shop(), method="paper"), "cannot keep products"),
        (
            lambda: fastlra.evaluate(shop(), fastlra.solve(fastlra.generate(1, 2)).plan),
            "zones × products",
        ),
    ],
)
def test_bad_input_names_the_zone_and_the_product(build, words):
    with pytest.raises(fastlra.InputError, match=words):
        build()
