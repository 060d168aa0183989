"""Results and plans with plants, and with products that have their own sites."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import fastlra
from fastlra.model.plan import PLANT_MEMBERS, Plan
from fastlra.model.result import Progress, Result, Status

PROBLEM = fastlra.Problem(
    fastlra.FixedZones([[4, 5], [6, 0]], name=["Leeds", "York"]),
    fastlra.Sites([12, 20], 10, name=["Derby", "Crewe"], handling_cost=[[1, 2], [0.5, np.inf]]),
    fastlra.Distance(0.1, km=[[10, 30], [40, 20]]),
    products=fastlra.Products(0, [1, 2], name=["Hats", "Coats"]),
    plants=fastlra.Plants(
        [12, 30, 30],
        [5, 7, 900],
        [[1, 2], [3, np.inf], [9, 9]],
        name=["Stoke", "Corby", "Luton"],
        existing=[True, False, True],
        closing_cost=6,
    ),
    supply=[[1, 4, 1], [5, 2, 1]],
    split=True,
    split_products=True,
    horizon=2,
)


def by_hand():
    """Derby is full, so Leeds gets half of its hats from Crewe."""
    orders = np.array([[4.0, 5], [6, 0]])
    decisions = np.array([*[np.full((2, 2), np.nan)] * 3, orders, 0 * orders])
    plan = Plan.of(
        np.array([[0, 0], [1, -1]]), decisions, np.ones(2, bool), np.zeros(2), PROBLEM._sizes
    )
    flows = sparse.csr_array([[2.0, 2], [0, 6]]), sparse.csr_array([[5.0, 0], [0, 0]])
    supply = np.zeros((2, 3, 2))
    supply[0, 0], supply[1, 1, 0] = (2, 5), 8
    plan = replace(plan, product_flow=flows, site_load=np.array([12.0, 8]))
    plan = plan._with_supply(np.array([True, True, False]), supply, np.array([0.5, 0, 0]))
    checked = fastlra.evaluate(PROBLEM, plan)
    assert checked.feasible
    cost = checked.objective
    return Result(
        plan, cost, cost, Status.OPTIMAL, 1, 1, (Progress(1, 1, cost, cost),), "joint", PROBLEM
    )


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(map(",".join, csv.reader(file)))


def assert_same_plan(ours, theirs):
    for member in ("site_of_zone", "site_is_open", "site_load", "store_order", *PLANT_MEMBERS):
        assert getattr(ours, member) == pytest.approx(getattr(theirs, member)), member
    for a, b in zip(ours.product_flow or (), theirs.product_flow or (), strict=True):
        assert a.toarray() == pytest.approx(b.toarray())


@pytest.fixture
def written(tmp_path):
    fastlra.write(by_hand(), tmp_path / "result", report=False)
    return tmp_path / "result"


def test_the_tables_of_a_result(written):
    assert rows(written / "plants.csv") == [
        "name,is_open,sites,load,capacity,shadow_price,fixed_cost,closing_cost,production_cost,"
        "supply_cost,existing",
        "Stoke,True,1,12,12,0.5,5,0,24,24,True",
        "Corby,True,1,8,30,0,7,0,48,32,False",
        "Luton,False,0,0,30,0,0,6,0,0,True",
    ]
    assert rows(written / "supply.csv")[1:] == [
        "Stoke,Derby,Hats,2,4,4",
        "Stoke,Derby,Coats,5,20,20",
        "Corby,Crewe,Hats,8,48,32",
    ]
    assert rows(written / "flows.csv")[1:] == [
        "Leeds,Hats,Derby,2",
        "Leeds,Hats,Crewe,2",
        "Leeds,Coats,Derby,5",
        "York,Hats,Crewe,6",
    ]
    frames = fastlra.to_frames(by_hand())
    assert frames["zones"]["distance"].tolist()[:3] == [20, 10, 20]
    assert frames["sites"]["handling_cost"].tolist() == [44, 8]
    summary = fastlra.read(written).summary
    assert [summary[key] for key in ("format", "plants_open", "zones_served")] == [8, 2, 2]
    parts = ("production_cost", "supply_cost", "plant_fixed_cost", "plant_closing_cost")
    assert [summary["parts"][part] for part in parts] == [72, 56, 12, 6]


@pytest.mark.parametrize("name", ["csv", "parquet", "book.xlsx"])
def test_a_result_comes_back_and_may_be_replaced(tmp_path, name):
    result = by_hand()
    for _ in range(2):
        fastlra.write(result, tmp_path / name, report=False, parquet=name == "parquet")
    saved = fastlra.read(tmp_path / name)
    assert saved.plant_names == PROBLEM.plants.name
    assert_same_plan(saved.plan, result.plan)
    assert_same_plan(fastlra.read_plan(tmp_path / name, PROBLEM), result.plan)


def test_a_result_spares_a_table_of_plants_that_is_not_its_own(tmp_path):
    (tmp_path / "plants.csv").write_text("Fern,Ivy\n")
    with pytest.raises(fastlra.InputError, match=r"plants\.csv is not a result's"):
        fastlra.write(by_hand(), tmp_path, report=False)


def test_a_plan_may_leave_out_its_supply_or_its_plants(written):
    plants = (written / "plants.csv").rename(written / "aside")
    assert fastlra.read_plan(written, PROBLEM).plant_is_open.tolist() == [True, True, False]
    (written / "supply.csv").unlink()
    plan = fastlra.read_plan(written, PROBLEM)
    assert (plan.plant_is_open, plan.supply) == (None, None)
    plants.rename(written / "plants.csv")
    plan = fastlra.read_plan(written, PROBLEM)
    assert (plan.plant_is_open.tolist(), plan.supply) == ([True, True, False], None)


@pytest.mark.parametrize(
    ("text", "sites"),
    [
        ("zone,site\nLeeds,Derby\nYork,Crewe\n", [[0, 0], [1, -1]]),
        (
            "zone,product,site\nLeeds,Hats,Crewe\nLeeds,Coats,Derby\nYork,Hats,\n",
            [[1, 0], [-1, -1]],
        ),
        ("zone,product,site,units\nLeeds,Hats,Derby,1\nLeeds,Hats,Crewe,3\n", [[1, -1], [-1, -1]]),
    ],
)
def test_one_table_gives_each_product_its_site(tmp_path, text, sites):
    (tmp_path / "today.csv").write_text(text)
    plan = fastlra.read_plan(tmp_path / "today.csv", PROBLEM)
    assert plan.site_of_zone.tolist() == sites
    assert plan.store_order.tolist() == (PROBLEM.zones.demand * (np.array(sites) >= 0)).tolist()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("plant,site,units\nStoke,Derby,1\n", "supply.csv, row 1: there is no column 'product'"),
        ("from,to,sku,units\nStok,Derby,Hats,1\n", "row 2.*did you mean 'Stoke'"),
        ("plant,site,product,units\nStoke,Derby,Hats,-1\n", "row 2, column 'units'"),
        ("plant,site,product,units\n" + "Stoke,Derby,Hats,1\n" * 2, "row 3.*duplicate of row 2"),
    ],
)
def test_mistakes_in_a_plans_supply_are_named(written, text, words):
    (written / "supply.csv").write_text(text)
    with pytest.raises(fastlra.InputError, match=words):
        fastlra.read_plan(written, PROBLEM)
