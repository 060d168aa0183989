import numpy as np
import pytest

import fastlra
from fastlra.model.plan import DECISIONS
from fastlra.search import start
from fastlra.search.parameters import START
from fastlra.studies.paper.instances import with_products
from tests import oracles
from tests.draws import mixed_problem, towns
from tests.oracles import check
from tests.product_draws import in_parts, tiny_with_products


@pytest.mark.parametrize(("kind", "count"), [("cost", 80), ("priced", 80), ("elastic", 50)])
def test_unlike_products_equal_enumeration(kind, count, short_lists):
    for seed in range(count):
        if seed == count // 2:
            short_lists()
        problem = tiny_with_products(seed, kind)
        best = oracles.best_by_enumeration(problem)
        result = check(problem, best, gap=1e-7, time_limit=None)
        if result is not None:
            assert result.status == "optimal", seed
            assert result.evaluation.profit == pytest.approx(best, rel=2e-7, abs=1e-6), seed
            assert result.plan.flow.sum(axis=0) == pytest.approx(result.evaluation.site_load)
            by_product = result.evaluation.product_profit.sum(axis=1)
            assert by_product == pytest.approx(result.evaluation.zone_profit, abs=1e-9)
            again = fastlra.price_network(problem, result.plan)
            assert again.objective == pytest.approx(result.objective, rel=1e-6, abs=1e-6), seed
            check(problem, best, is_cut_short=True, max_iterations=0, time_limit=0)


def test_one_product_gives_the_plain_answer():
    problem = fastlra.generate(12, 25)
    plain = fastlra.solve(problem)
    result = fastlra.solve(problem.replace(products=fastlra.Products(6), unit_cost=0))
    assert (result.objective, result.bound) == (plain.objective, plain.bound)
    for name in DECISIONS:
        np.testing.assert_array_equal(
            getattr(result.plan, name), getattr(plain.plan, name)[:, None]
        )


@pytest.mark.parametrize(("parts", "size"), [(4, 1), (1, 0.2), (3, 7)])
def test_equal_parts_give_the_answer_of_the_whole(parts, size):
    problem = fastlra.generate(10, 20, seed=parts)
    whole, cut = (fastlra.solve(p, gap=1e-7) for p in (problem, in_parts(problem, parts, size)))
    assert cut.objective == pytest.approx(whole.objective, rel=2e-7)
    assert cut.plan.site_of_zone.tolist() == whole.plan.site_of_zone.tolist()
    assert cut.plan.shadow_price == pytest.approx(whole.plan.shadow_price, abs=1e-3)
    assert cut.plan.store_price[:, -1] / size == pytest.approx(
        whole.plan.store_price, rel=1e-4, nan_ok=True
    )


@pytest.mark.parametrize("seed", range(30))
def test_every_rule_on_known_demand_works_with_products(seed):
    problem = mixed_problem(seed).replace(unit_cost=1.5)
    result = check(in_parts(problem, 3, 0.5), best := oracles.best_by_highs(problem), gap=1e-7)
    if result is not None:
        assert result.evaluation.profit == pytest.approx(best, rel=1e-6)
        assert 0.5 * result.plan.store_order.sum() == pytest.approx(result.plan.site_load.sum())


def test_an_unserved_cost_differs_by_product():
    zones = fastlra.FixedZones([[1, 2], [1, 2]], unserved_cost=[[1, 9], [1, 4]])
    products = fastlra.Products([5, 1], [1, 2])
    result = fastlra.solve(fastlra.Problem(zones, fastlra.Sites(9, 0), 1, products=products))
    assert result.plan.site_of_zone.tolist() == [0, -1]
    assert result.objective == result.evaluation.objective == pytest.approx(6 + 2 * 3 + 9)


def test_a_large_problem_is_the_same_on_any_threads_and_starts_warm():
    problem = with_products(towns(30, 4_200, 1, priced=True), 5, 1)
    one, two = (fastlra.solve(problem, gap=0.02, threads=threads) for threads in (1, 2))
    assert (one.objective, one.bound) == (two.objective, two.bound)
    assert one.evaluation.violations == ()
    assert one.evaluation.objective == pytest.approx(one.objective, rel=1e-9)
    warm = fastlra.solve(problem, warm_start=one, max_iterations=0)
    assert warm.objective >= one.objective * (1 - 1e-6)


def test_a_tiny_dear_product_fills_a_site_that_is_far_too_small_for_the_rest():
    zones = fastlra.Zones(np.full((40, 2), 100), [[2, 0.01]], channels="store")
    products = fastlra.Products([10, 100], [1, 0.001])
    problem = fastlra.Problem(zones, fastlra.Sites(0.4, 0), 1, products=products)
    result = fastlra.solve(problem)
    assert result.gap <= 1e-3
    assert result.objective == pytest.approx(400 * (9000 - 100.001), rel=1e-3)


def test_many_products_have_a_plan_before_their_fine_curves(monkeypatch):
    problem, coarse = fastlra.generate(6, 40, num_products=3), start.new_valuation

    def interrupted(instance, nodes, gap, old=None):
        if nodes > 10:
            raise KeyboardInterrupt
        return coarse(instance, nodes, gap)

    best = fastlra.solve(problem)
    monkeypatch.setattr(START, "slow_table", 0)
    assert fastlra.solve(problem).objective == pytest.approx(best.objective, rel=1e-3)
    monkeypatch.setattr(start, "new_valuation", interrupted)
    result = fastlra.solve(problem)
    assert result.evaluation.feasible
    assert 0.5 * best.objective < result.objective <= best.bound < result.bound
