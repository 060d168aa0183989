"""Plants and costs by product as inputs, in plans, and before the referee. Nothing is solved."""

import dataclasses
import pickle
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fastlra
from fastlra import Distance, FixedZones, Plants, Problem, Products, Sites

INF = np.inf
SIZE = np.array([1.0, 2.0])


def chain(**changes):
    """Three zones buy two products from two sites, which two plants supply."""
    arguments = {
        "zones": FixedZones([[10, 5], [20, 0], [0, 4]], name=["a", "b", "c"]),
        "sites": Sites(100, [7, 9], [0.5, 0], handling_cost=[[1, 2], [3, 0.25]], name=["N", "S"]),
        "lanes": [[1, 2], [3, 4], [5, 6]],
        "products": Products([1, 10], SIZE, name=["tea", "rice"]),
        "plants": Plants([40, 50], [100, 200], [[2, INF], [3, 4]], name=["old", "new"]),
        "supply": [[1, 2], [INF, 0.5]],
        "split_products": True,
        "horizon": 2,
    }
    return Problem(**arguments | changes)


def plan_for(problem, site, supply=None, plant_is_open=(True, True)):
    site, demand = np.array(site), problem.zones.demand
    decisions = np.full((5, *demand.shape), np.nan)
    decisions[3], decisions[4] = demand * (site >= 0), 0
    size = None if problem.products is None else problem.products.size
    plan = fastlra.Plan.of(site, decisions, np.ones(2, bool), np.zeros(2), size)
    return replace(plan, supply=supply, plant_is_open=np.array(plant_is_open))


def chain_plan():
    """N sends all the tea, 25 of it from the old plant; S sends all the rice."""
    supply = np.array([[[25.0, 0], [5, 0]], [[0, 0], [0, 9]]])
    return plan_for(chain(), [[0, 1], [0, -1], [-1, 1]], supply)


def whole_plan():
    """N serves a and b, and S serves c."""
    plan = chain_plan()
    supply = np.array([[[30.0, 0], [0, 5]], [[0, 0], [0, 4]]])
    return replace(plan, site_of_zone=np.array([0, 0, 1]), supply=supply)


def warnings_of(problem, plan=None):
    return fastlra.Result(plan, 0, 0, fastlra.Status.STALLED, 0, 0, (), "joint", problem).warnings


def test_scalars_and_single_rows_stand_for_all():
    problem = chain(
        sites=Sites(100, 7, handling_cost=[[1, INF]]),
        plants=Plants(INF, unit_cost=[[2, 3]]),
        supply=np.zeros((2, 3)),
    )
    assert problem.sites.handling_cost.tolist() == [[1, INF]] * 2
    assert problem.plants.unit_cost.tolist() == [[2, 3]] * 3
    assert problem.plants.status.tolist() == ["candidate"] * 3
    assert repr(problem) == "<Problem: 3 plants × 2 sites × 3 zones × 2 products>"
    assert chain(supply=0).supply.tolist() == [[0, 0], [0, 0]]


def test_inputs_are_copied_and_cannot_be_changed():
    cost, supply = np.ones((2, 2)), np.ones((2, 2))
    problem = chain(plants=Plants(5, 0, cost), supply=supply)
    cost[:] = supply[:] = 9
    for stored in (problem.plants.unit_cost, problem.supply):
        assert (stored == 1).all()
        with pytest.raises(ValueError, match="read-only"):
            stored[0, 0] = 2
    with pytest.raises(AttributeError, match="immutable"):
        problem.plants.capacity = 3


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Plants([5, -1], name=["a", "b"]), "capacity of plant 'b' is -1"),
        (lambda: Plants([1, 2], [1, 2, 3]), "plants' columns differ in length"),
        (lambda: Plants([1, 2], 0, np.ones((3, 2))), "capacity has 2, unit_cost has 3"),
        (lambda: Plants(1, 0, [1, INF]), "unit_cost of plant 1 is inf"),
        (lambda: Plants(1, 0, [[1, 1], [1, -2]]), "unit_cost of product 1 at plant 1 is -2"),
        (lambda: Plants(1, 0, [[np.nan, 1]]), "product 0 at plant 0 .* not made there"),
        (lambda: Plants(1, 0, [[1e31]]), "1e\\+?30"),
        (lambda: Plants(1, 0, np.ones((2, 2, 2))), "plants × products"),
        (lambda: Plants(1, status="shut"), "status is 'shut'"),
        (lambda: Plants(1, latitude=50), "plants need both latitude and longitude"),
        (lambda: Sites(1, 0, handling_cost=[[1, -1]]), "product 1 at site 0 .* not carried"),
        (lambda: chain(plants=None), "there are no plants"),
        (lambda: chain(plants=Sites(1, 1)), "plants is a Sites; it must be Plants"),
        (lambda: chain(supply=None), "plants need supply"),
        (lambda: chain(supply=[[1, 2], [-3, 4]]), "supply: .* site 'S' and plant 'old' is -3"),
        (lambda: chain(plants=Plants([1] * 3), supply=np.ones((3, 2))), "looks transposed"),
        (lambda: chain(supply=Distance(1)), "need the sites' latitude and longitude"),
        (lambda: chain(supply=Distance(km=np.ones((3, 2)))), "supply's km has shape"),
        (lambda: chain(plants=Plants(1, 0, np.ones((2, 3)))), "2 × 3, but there are 2 products"),
        (lambda: chain(zones=FixedZones([1] * 3), products=None), "there are no products"),
        (lambda: chain(split_products="yes"), "split_products is 'yes'"),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises(fastlra.InputError, match=words):
        build()


def test_priced_products_with_costs_of_their_own_need_their_own_sites():
    problem = chain(zones=fastlra.Zones(np.full((3, 2), 100), 2))
    with pytest.raises(fastlra.InputError, match="split_products=True where there are plants"):
        problem.replace(split_products=False)
    with pytest.raises(fastlra.InputError, match=r"split_products=True .* handling_cost"):
        problem.replace(split_products=False, plants=None, supply=None)


@pytest.mark.parametrize(
    "supply",
    [
        sparse.coo_array(([1, 2, 0.5], ([0, 0, 1], [0, 1, 1]))),
        Distance(0.5, km=[[2, 4], [INF, 1]]),
        Distance(0.5, km=[[2, 4], [9, 1]], max_km=5),
        pd.DataFrame([[0.5, INF], [2, 1]], ["S", "N"], ["new", "old"]),
        pd.DataFrame([[1, INF], [2, 0.5]], ["old", "new"], ["N", "S"]),
    ],
)
def test_supply_takes_the_forms_of_lanes_and_survives_copying(supply):
    problem, plan = chain(supply=supply), chain_plan()
    stray = replace(plan, supply=plan.supply[:, ::-1])
    for twin in (problem, problem.replace(title="x"), pickle.loads(pickle.dumps(problem))):
        assert fastlra.evaluate(twin, plan).objective == fastlra.evaluate(chain(), plan).objective
        assert "from plant 'old' is forbidden" in " ".join(fastlra.evaluate(twin, stray).violations)


def test_copies_of_plants_keep_their_costs_by_product():
    plants = chain().plants
    assert plants.replace(capacity=1).unit_cost.tolist() == [[2, INF], [3, 4]]
    assert plants._permuted(np.array([1, 0])).unit_cost.tolist() == [[3, 4], [2, INF]]


def test_each_cost_line_by_hand():
    plants = Plants(
        [40, 50, 60],
        [100, 200, 400],
        [[2, INF], [3, 4], [1, 1]],
        running_cost=[3, 5, 7],
        existing=[True, False, True],
        closing_cost=[11, 13, 17],
    )
    problem, plan = chain(plants=plants, supply=[[1, 2, 0], [INF, 0.5, 0]]), chain_plan()
    supply = np.pad(plan.supply, ((0, 0), (0, 1), (0, 0)))
    checked = fastlra.evaluate(problem, replace(plan, supply=supply, plant_is_open=[1, 1, 0]))
    expected = {
        "purchase_cost": 2 * (30 * 1 + 9 * 10),
        "inbound_cost": 2 * 30 * 0.5,
        "lane_cost": 2 * (10 * 1 + 20 * 3 + 10 * 2 + 8 * 6),
        "handling_cost": 2 * (30 * 1 + 18 * 0.25),
        "fixed_cost": 7 + 9,
        "production_cost": 2 * (25 * 2 + 5 * 3 + 9 * 4),
        "supply_cost": 2 * (25 * 1 + 5 * 2 + 18 * 0.5),
        "plant_fixed_cost": 300,
        "plant_running_cost": 2 * 8,
        "plant_closing_cost": 17,
    }
    assert checked.violations == ()
    assert {part: own for part, own in checked._parts().items() if own} == pytest.approx(expected)
    assert checked.objective == pytest.approx(sum(expected.values()))
    assert checked.site_load.tolist() == [30, 18]
    assert checked.plant_load.tolist() == [25, 23, 0]
    # A unit of tea at N bears the mean of both plants' costs; all rice at S is the new plant's.
    tea, rice = 1 + 0.5 + 1 + (25 * 3 + 5 * 5) / 30, 10 + 4 + 2 * (0.25 + 0.5)
    by_product = [[10 * (tea + 1), 5 * (rice + 4)], [20 * (tea + 3), 0], [0, 4 * (rice + 12)]]
    assert checked.product_profit == pytest.approx(-2 * np.array(by_product))
    assert checked.zone_profit == pytest.approx(checked.product_profit.sum(axis=1))


def test_with_no_products_supply_is_sites_by_plants():
    problem = Problem(
        FixedZones([10, 20]), Sites(INF, [0, 0]), 1, plants=Plants(25, 4, [1, 2]), supply=0.5
    )
    plan = plan_for(problem, [0, 1], np.array([[10.0, 0], [15, 5]]))
    assert plan.product_flow is None
    for supply in (plan.supply, sparse.csr_array(plan.supply)):
        checked = fastlra.evaluate(problem, replace(plan, supply=supply))
        assert (checked.objective, checked.violations) == (30 + 15 + 35 + 8, ())


def test_one_site_for_a_zone_stands_for_all_its_products():
    together, apart = (
        fastlra.evaluate(chain(split_products=own), whole_plan()) for own in (False, True)
    )
    assert together.violations == apart.violations == ()
    assert together.handling_cost == 2 * (30 * 1 + 10 * 2 + 8 * 0.25)
    assert together._parts() == pytest.approx(apart._parts())
    assert together.product_profit == pytest.approx(apart.product_profit)


def with_supply(place, units):
    supply = chain_plan().supply
    supply[place] = units
    return {"supply": supply}


def plants_with(**changes):
    return {"plants": chain().plants.replace(**changes)}


@pytest.mark.parametrize(
    ("changes", "edits", "words"),
    [
        ({}, with_supply((0, 0, 0), 24), "site 'N': it sends out 30 of product 'tea', but .* 29$"),
        ({}, with_supply((0, 1, 1), 1), "site 'N': it sends out 0 of product 'rice', but .* 1$"),
        ({}, with_supply(np.s_[0, :, 0], [31, -1]), "supply of -1 from plant 'new'"),
        ({}, with_supply((0, 1, 1), np.nan), "supply of nan from plant 'new'"),
        ({}, {"plant_is_open": [False, True]}, "plant 'old': it supplies sites, and is not open"),
        (plants_with(capacity=[40, 22]), {}, "plant 'new': load 23 is above capacity 22"),
        (plants_with(unit_cost=[[2, 1], [3, INF]]), {}, "'new': .* product 'rice', and makes none"),
        (plants_with(status=["closed", "open"]), {}, "plant 'old': its status is 'closed'"),
        (
            plants_with(status="open"),
            with_supply(np.s_[0, :, 0], [0, 30]) | {"plant_is_open": [False, True]},
            "plant 'old': its status is 'open'",
        ),
        ({"supply": [[1, INF], [1, 1]]}, {}, "'N': the supply lane from plant 'new' is forbidden"),
        (
            {"sites": chain().sites.replace(handling_cost=[[1, 2], [3, INF]])},
            {"site_of_zone": [[0, 0], [0, 0], [1, 1]], "supply": whole_plan().supply},
            "product 'rice' in zone 'c': it is served by site 'S', which does not carry it",
        ),
        (
            {},
            with_supply((1, 1, 1), 4) | {"site_of_zone": [[0, -1], [0, -1], [-1, 1]]},
            "product 'rice' in zone 'a': it must be served",
        ),
        (
            {"zones": chain().zones.replace(pinned_site=["N", "N", "S"])},
            {},
            "product 'rice' in zone 'a': it is pinned to site 'N'",
        ),
        ({"lanes": [[1, INF], [3, INF], [INF, 6]]}, {}, "'rice' in zone 'a': the lane from"),
        (
            {"lanes": Distance(km=[[1, 9], [1, 1], [1, 1]]), "service": fastlra.Service(0.9, 5)},
            {},
            "79.1667% of demand is served within 5",
        ),
    ],
)
def test_each_broken_rule_is_named_alone(changes, edits, words):
    checked = fastlra.evaluate(chain(**changes), replace(chain_plan(), **edits))
    assert len(checked.violations) == 1
    assert re.search(words, checked.violations[0])
    assert np.isfinite(checked.objective)


def test_supply_that_is_short_within_the_tolerance_saves_neither_cost_nor_room():
    plan = chain_plan()
    short = replace(plan, supply=plan.supply * (1 - 9e-10))
    exact, checked = (fastlra.evaluate(chain(), own) for own in (plan, short))
    assert checked.feasible
    assert checked.objective == pytest.approx(exact.objective, rel=1e-14)
    for share, fits in ((1 - 9e-10, True), (1 - 1.5e-9, False)):
        problem = chain(**plants_with(capacity=[25 * share, 50]))
        assert fastlra.evaluate(problem, short).feasible == fits


def test_a_plan_made_without_plants_has_no_supply():
    checked = fastlra.evaluate(chain(), replace(chain_plan(), supply=None, plant_is_open=None))
    assert [text[-19:] for text in checked.violations] == ["the plants supply 0"] * 2


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"supply": np.zeros((2, 2))}, "sites × plants × products"),
        ({"plant_is_open": [True]}, "the problem has 2 plants"),
        ({"site_of_zone": np.zeros((2, 3))}, "zones × products"),
        ({"site_of_zone": [[0, 2], [0, 0], [0, 0]]}, "product 'rice' in zone 'a' is 2"),
        ({"product_flow": [np.zeros((3, 2))]}, "an array for each of 2 products"),
        ({"product_flow": [np.zeros((2, 2))] * 2}, "product_flow has shape"),
        (
            {"product_flow": [[[10, 0], [20, 0], [0, 0]], np.zeros((3, 2))], "flow": np.eye(3, 2)},
            "flow and product_flow disagree for zone 'a', zone 'b'",
        ),
    ],
)
def test_a_plan_of_the_wrong_shape_is_refused(edits, words):
    with pytest.raises(fastlra.InputError, match=words):
        fastlra.evaluate(chain(), replace(chain_plan(), **edits))


def dense(flows):
    return [flow.toarray().tolist() for flow in flows]


def test_flows_follow_the_sites_through_edits():
    plan = chain_plan()
    assert dense(plan.product_flow) == [[[10, 0], [20, 0], [0, 0]], [[0, 5], [0, 0], [0, 4]]]
    assert plan.flow.toarray().tolist() == [[10, 10], [20, 0], [0, 8]]
    moved = pickle.loads(pickle.dumps(replace(plan, site_of_zone=np.array([0, 1, 0]))))
    assert dense(moved.product_flow) == [[[10, 0], [0, 20], [0, 0]], [[5, 0], [0, 0], [4, 0]]]
    assert moved.flow.toarray().tolist() == [[20, 0], [0, 20], [8, 0]]
    assert (moved.supply == plan.supply).all()
    assert all(type(own) is np.ndarray for own in dataclasses.asdict(moved).values())


def test_missing_orders_do_not_fix_the_flows():
    plan = replace(chain_plan(), store_order=np.full((3, 2), np.nan))
    plan = replace(plan, store_order=chain_plan().store_order)
    assert dense(plan.product_flow) == dense(chain_plan().product_flow)


def test_an_edited_product_flow_counts():
    plan = chain_plan()
    tea, rice = plan.product_flow
    supply = np.array([[[25.0, 0], [0, 0]], [[0, 0], [5, 9]]])
    plan = replace(plan, product_flow=[[[10, 0], [15, 5], [0, 0]], rice], supply=supply)
    assert plan.flow.toarray().tolist() == [[10, 10], [15, 5], [0, 8]]
    checked = fastlra.evaluate(chain(split=True), replace(plan))
    assert (checked.violations, checked.site_load.tolist()) == ((), [25, 23])
    assert fastlra.evaluate(chain(), plan).violations == (
        "product 'tea' in zone 'b': it is split, and the problem has split=False",
    )
    plan = replace(chain_plan(), site_of_zone=np.array([0, 0, 1]))
    plan = replace(plan, product_flow=dense([tea, rice]))
    assert fastlra.evaluate(chain(split=True, split_products=False), plan).violations[0] == (
        "zone 'a': its products do not come in the same shares, and the problem has "
        "split_products=False"
    )


@pytest.mark.parametrize("split_products", [False, True])
def test_an_edited_flow_sends_the_same_share_of_each_product(split_products):
    plan, problem = whole_plan(), chain(split=True, split_products=split_products)
    site = np.array([[0, 0], [0, -1], [-1, 1]]) if split_products else plan.site_of_zone
    supply = np.array([[[26.0, 0], [0, 3]], [[0, 0], [4, 6]]])
    plan = replace(plan, site_of_zone=site, flow=[[12, 8], [20, 0], [0, 8]], supply=supply)
    assert dense(plan.product_flow) == [[[6, 4], [20, 0], [0, 0]], [[3, 2], [0, 0], [0, 4]]]
    for own in (plan, replace(plan, flow=None, product_flow=dense(plan.product_flow))):
        checked = fastlra.evaluate(problem, own)
        assert (checked.violations, checked.site_load.tolist()) == ((), [32, 16])


def test_distances_are_weighted_over_a_zones_products():
    problem = chain(lanes=Distance(km=[[10, 30], [5, 7], [1, 2]]))
    result = fastlra.Result(chain_plan(), 0, 0, "stalled", 0, 0, (), "joint", problem)
    assert result.evaluation.distance.tolist() == [20, 5, 2]
    assert "10.8 for the mean unit, and 30.0 at most" in str(result)
    assert "Plants open   2 of 2" in str(result)


def test_sound_data_get_no_warning():
    assert warnings_of(chain(), chain_plan()) == ()
    exact = plants_with(capacity=[30, 18])
    assert warnings_of(chain(zones=chain().zones.replace(price=50), **exact)) == ()


def at(points):
    return dict(zip(("latitude", "longitude"), np.transpose(points), strict=True))


def in_ohio(plants, **changes):
    return changes | {
        "zones": chain().zones.replace(**at([(40, -83), (41.5, -81.7), (39.1, -84.5)])),
        "sites": chain().sites.replace(**at([(40, -83), (39.8, -84.2)])),
        **plants_with(**at([(41.6, -83.6), plants])),
    }


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"supply": [[1, 2], [INF, INF]]}, "No plant reaches site 'S', so 1 of 2 sites"),
        (plants_with(status=["open", "closed"]), "No plant reaches site 'S'"),
        (plants_with(capacity=0), "No plant can supply anything"),
        ({"supply": [[INF, 2], [INF, 1]]}, "No supply lane leads from plant 'old'"),
        (
            plants_with(unit_cost=[[1, INF]]),
            "makes product 'rice', which 2 of 3 zones buy, with a demand of 9 a period. It goes",
        ),
        (
            plants_with(unit_cost=[[1, INF]]) | {"split_products": False},
            "They get none of their products",
        ),
        (
            plants_with(unit_cost=[[1, INF]]) | {"zones": fastlra.Zones([9] * 3, 1)},
            "makes product 'rice', which 3 of 3 zones buy. It goes unsold",
        ),
        (
            {"sites": Sites(9, 0, handling_cost=[[INF, 1]]), "plants": None, "supply": None},
            "No site that may open carries product 'tea', which 2 of 3 zones buy",
        ),
        (
            {"sites": Sites(9, 0, handling_cost=[[1, 1], [1, INF]]), "supply": [[1, INF], [1, 1]]},
            "No supply lane joins a plant and a site that have product 'rice'",
        ),
        (
            plants_with(capacity=[10, 20]),
            "can supply 30 units of size a period, and demand is 48: at least 18 goes unserved",
        ),
        (plants_with(capacity=[90, 15]), "that make product 'rice' can supply 15 units of size"),
        (plants_with(closing_cost=5), "closing_cost has no effect: no plant is `existing`"),
        (
            {"zones": FixedZones([1] * 3), "products": None, "sites": Sites(9, 0)}
            | plants_with(unit_cost=0),
            "split_products has no effect",
        ),
        (in_ohio((0, 0)), "both 0 for plant 'new'"),
        (in_ohio((-81.5, 41.1)), "look swapped for plant 'new'"),
        (in_ohio((41.1, 81.5)), "Longitude seems to have the wrong sign for plant 'new'"),
        (
            in_ohio((41.1, -81.5), supply=Distance(km=np.full((2, 2), 2e5))),
            "In the supply lanes: The distances disagree with the coordinates",
        ),
        ({"supply": sparse.dia_array(np.array([[1, 0], [2, 3]])).tobsr((2, 2))}, "padding"),
    ],
)
def test_gaps_in_the_chain_are_named(changes, words):
    optional = {"zones": chain().zones.replace(unserved_cost=50)}
    assert words in " ".join(warnings_of(chain(**optional | changes)))


def test_what_must_be_served_is_left_to_the_solvers_error():
    assert warnings_of(chain(**plants_with(capacity=5, unit_cost=[[1, INF]]))) == ()


def test_lanes_in_use_that_may_mean_never_are_named():
    problem = chain(lanes=[[1, 99999], [3, 4], [5, 6]], supply=[[1, 2], [INF, 99999]])
    of_zones, of_sites = warnings_of(problem, chain_plan())
    assert "serves zone 'a' over a lane that costs 99,999 or more" in of_zones
    assert "serves site 'S' over a lane that costs 99,999 or more" in of_sites
