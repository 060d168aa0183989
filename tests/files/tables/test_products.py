import json

import numpy as np
import pandas as pd
import pytest

import fastlra
from fastlra.files.scenarios.applying import changed
from fastlra.model.plan import DECISIONS
from fastlra.studies.sweep.scenarios import list_scenarios
from tests.draws import mixed_problem
from tests.files.same import assert_same_problem
from tests.product_draws import in_parts, tiny_with_products

TABLES = {
    "zones": """name,product,market_size,price_sensitivity,x,y,must_serve,pinned_site
Leeds,Coats,600,10,0,0,yes,
York,Hats,800,20,,,,S
leeds,hats,1000,20,0,,,
Hull,Hats,0,,5,5,,
York,Coats,0,0,3,4,,S
""",
    "products": "Product,Unit cost,size,max_price\nHats,10,1,\nCoats,20,2.5,45\n",
    "sites": "name,capacity,fixed_cost,x,y\nN,900,1,0,0\nS,900,1,3,4\n",
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(settings="", edit=("", ""), **changes):
        (tmp_path / "settings.toml").write_text(f"distance.cost_per_km = 0.1\n{settings}")
        for name, text in (TABLES | changes).items():
            if text is not None:
                (tmp_path / f"{name}.csv").write_text(text.replace(*edit))
        return fastlra.read(tmp_path)

    return write_and_read


def test_rows_go_by_name_and_what_belongs_to_a_zone_is_given_once(read):
    problem = read()
    zones = problem.zones
    assert (zones.name, problem.products.name) == (("Leeds", "York", "Hull"), ("Hats", "Coats"))
    assert zones.market_size.tolist() == [[1000, 600], [800, 0], [0, 0]]
    assert zones.max_store_price[0].tolist() == [np.inf, 45]
    assert (zones.x.tolist(), zones.must_serve.tolist()) == ([0, 3, 5], [True, False, False])
    assert zones.pinned_site.tolist() == [None, "S", None]
    assert fastlra.solve(problem).evaluation.feasible


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"edit": ("600,10", "600,-1")}, r"row 2 \(product 'Coats' in zone 'Leeds'\).*'-1'"),
        ({"edit": ("600,10", "600,ten")}, r"row 2 \(product 'Coats' in zone 'Leeds'\).*'ten'"),
        ({"edit": ("1000,20,0", "1000,20,9")}, "row 4.*'x'.*a zone has one value"),
        ({"edit": ("3,4,,S", "3,4,,N")}, "zone 'York'.*pinned_site.*a zone has one value"),
        ({"edit": (",5,5,", ",,,")}, "zone 'Hull'.*blank in all"),
        ({"edit": ("York,Coats", "York,Hats")}, "'Hats' in zone 'York' is a duplicate of row 3"),
        ({"edit": ("Hull,Hats", "Hull,Hatz")}, "'Hatz' is not the name of a product; did you"),
        ({"edit": ("2.5", "0")}, "products.csv, row 3, column 'size'"),
        ({"edit": ("name,product", "name,article")}, 'product = "article"'),
        ({"settings": "zones.min_price = 48"}, "no price in product 'Coats' in zone 'Leeds'"),
        ({"settings": "unit_cost = 3"}, "take it out of the settings"),
    ],
)
def test_a_mistake_names_its_zone_and_product(read, options, words):
    with pytest.raises(fastlra.InputError, match=words):
        read(**options)


def test_with_no_table_the_products_share_the_settings_cost(read):
    problem = read("unit_cost = 4", products=None)
    assert (problem.products.name, problem.products.unit_cost.tolist()) == (
        ("Coats", "Hats"),
        [4, 4],
    )
    assert any("no table of products" in note for note in problem._notes)


@pytest.mark.parametrize(
    ("zones", "products"),
    [("name,demand,x,y\nA,1,0,0", '"my, own'), ("name,Product,demand,x,y\nA,Hats,1,0,0", None)],
)
def test_a_table_or_a_column_alone_leaves_one_product(read, zones, products):
    problem = read("unit_cost = 4", zones=zones, products=products)
    assert (problem.products, problem.unit_cost, len(problem._notes)) == (None, 4, 1)


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
@pytest.mark.parametrize(
    "problem",
    [
        *(tiny_with_products(seed, "elastic") for seed in (0, 3, 6)),
        tiny_with_products(4, "priced"),
        in_parts(mixed_problem(3), 2, 3),
    ],
)
def test_a_problem_and_its_result_survive_their_files(tmp_path, problem, suffix):
    fastlra.write(problem, tmp_path / f"p{suffix}")
    assert_same_problem(fastlra.read(tmp_path / f"p{suffix}"), problem)
    result = fastlra.solve(problem)
    fastlra.write(result, path := tmp_path / f"r{suffix}", report=not suffix)
    saved = fastlra.read(path)
    assert (saved.summary["format"], saved.product_names[0]) == (5, "P1")
    assert saved.zone_profit == pytest.approx(result.evaluation.zone_profit)
    for plan in (saved.plan, fastlra.read_plan(path, problem)):
        for name in (*DECISIONS, "site_of_zone", "site_load"):
            np.testing.assert_allclose(getattr(plan, name), getattr(result.plan, name), 1e-12)
        assert fastlra.evaluate(problem, plan).objective == pytest.approx(result.objective)


def test_a_result_replaces_only_a_results_products(read, tmp_path):
    result, out = fastlra.solve(read()), tmp_path / "out"
    for _ in range(2):
        fastlra.write(result, out, report=False)
    totals = pd.read_csv(out / "products.csv")
    assert totals.profit.sum() == pytest.approx(result.objective + result.evaluation.fixed_cost)
    assert json.loads((out / "summary.json").read_text())["products"] == 2
    fastlra.write(fastlra.solve(fastlra.generate(2, 3)), out, report=False)
    assert not (out / "products.csv").exists()
    (out / "products.csv").write_text("mine")
    with pytest.raises(fastlra.InputError, match="not a result's"):
        fastlra.write(result, out, report=False)


def test_todays_network_needs_no_products(read, tmp_path):
    (tmp_path / "today.csv").write_text("name,site\nLeeds,S\nYork,S\n")
    problem = read()
    today = fastlra.price_network(problem, fastlra.read_plan(tmp_path / "today.csv", problem))
    assert today.plan.site_of_zone.tolist() == [1, 1, -1]
    assert 0 < today.objective < fastlra.solve(problem).objective


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_frames_hold_products(library):
    problem = fastlra.generate(3, 4, num_products=3)
    frames = fastlra.to_frames(problem, library)
    assert len(frames["zones"]) == 12
    assert_same_problem(fastlra.from_frames(**frames, horizon=1000), problem)
    frames["products"] = problem.products
    assert_same_problem(fastlra.from_frames(**frames, horizon=1000), problem)


def test_a_products_limit_goes_before_a_setting_and_a_dash_is_none(read):
    zones = read("zones.max_store_price = 48", edit=("Hats,10,1,", "Hats,10,1,-")).zones
    assert zones.max_store_price[0].tolist() == [48, 45]


@pytest.mark.parametrize("has_prices", [True, False])
def test_a_scenario_puts_a_product_on_sale_at_its_own_price(read, has_prices):
    zones = "name,product,demand,price,x,y\nLeeds,Hats,5,12,0,0\nLeeds,Coats,2,50,0,0\n"
    zones += "York,Hats,3,12,3,4"
    products = "name,unit_cost,price\nHats,10,\nCoats,20," + "45" * has_prices
    study = fastlra.sweep(read(zones=zones, products=products), {"demand[York, Coats]": 4}, gap=0)
    base, row = study.rows
    if has_prices:
        assert row.objective - base.objective == pytest.approx(4 * (45 - 20))
    else:
        assert "'Coats' in zone 'York' goes on sale with no price" in row.message


def test_a_change_to_a_product_reaches_a_zone_where_it_goes_on_sale(read):
    vary = {"max_price[Coats]": 30, "market_size[York, Coats]": 500, "price_sensitivity": 10}
    (scenario,) = list_scenarios(read(), vary, True, None)
    assert changed(read(), scenario.changes).zones.max_store_price[1, 1] == 30


@pytest.mark.parametrize(
    ("names", "market", "is_warned"),
    [(["coat", "HATS"], [600, 1000], False), (["Caps", "Capes"], [1000, 600], True)],
)
def test_other_products_are_matched_by_name_or_else_with_a_warning(read, names, market, is_warned):
    problem = read().replace(products=fastlra.Products([10, 20], name=names))
    assert problem.zones.market_size[0].tolist() == market
    assert ("by position" in " ".join(fastlra.solve(problem).warnings)) == is_warned
