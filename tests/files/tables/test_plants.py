"""Problems with plants, and with costs by product, in files and frames."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fastlra
from fastlra.files.tables.problem_tables import problem_settings
from tests.files.same import assert_same_problem
from tests.files.tables.small import RATE, SITES, ZONES, long, placed, read, write
from tests.plant_draws import known_demand, priced

PLANTS = [["name", "capacity", "unit_cost"], ["Stoke", 60, 1], ["Corby", 70, 2]]
WHERE = {"Stoke": (53.0, -2.18), "Corby": (52.49, -0.69)}
COSTS = [[1.0, 2], [3, np.inf]]
SUPPLY = [["plant", "site", "cost"], ["Stoke", "Derby", 1], ["Corby", "Derby", 2]]
SUPPLY += [["Stoke", "Crewe", 3]]
GOODS = [["name", "product", "demand"], ["Leeds", "Hats", 4], ["Leeds", "Coats", 5]]
GOODS += [["York", "Hats", 6], ["Hull", "Coats", 7]]
MADE = ["plant", "product", "unit_cost"]


def chain(path, settings=RATE, **tables):
    return read(
        path, settings, **{"distances": long(), "plants": PLANTS, "supply": SUPPLY} | tables
    )


def through_frames(problem, library):
    settings = problem_settings(problem)
    common = {"supply": settings.pop("supply")} if "supply" in settings else {}
    return fastlra.from_frames(**fastlra.to_frames(problem, library), **settings, common=common)


def assert_comes_back(problem, folder):
    for name in ("csv", "parquet", "book.xlsx"):
        fastlra.write(problem, folder / name, parquet=name == "parquet")
        assert_same_problem(fastlra.read(folder / name), problem)
    for library in ("pandas", "polars"):
        assert_same_problem(through_frames(problem, library), problem)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("draw", [known_demand, priced])
def test_problems_come_back_the_same(tmp_path, draw, seed):
    assert_comes_back(draw(seed), tmp_path)
    assert "format = 8" in (tmp_path / "csv/settings.toml").read_text()


@pytest.mark.parametrize(
    "supply",
    [
        0,
        sparse.csr_array((3, 2)),
        sparse.csr_array([[0, 4.0], [0, 0], [1, 0]]),
        [[1, 2], [3, np.inf], [5, 6]],
        fastlra.Distance(0.5, [[1, 2], [3, np.inf], [0, 1]], km=[[5, 6], [7, 8], [np.inf, 0]]),
        fastlra.Distance(0.5, sparse.csr_array([[0, 4.0], [2, 0], [1, 0]]), max_km=9),
    ],
)
def test_awkward_problems_come_back_the_same(tmp_path, supply):
    """A site and a plant share a name, a size has its location's, and some have no product."""
    handling = [[np.inf, np.inf], [0, 0], [1, np.inf]]
    sites = fastlra.Sites(
        9, 1, name=["A", "Factory", "C"], location=["A", "A", None], x=[0, 1, 2], y=0
    )
    problem = fastlra.Problem(
        fastlra.FixedZones([[1, 2], [3, 0]]),
        sites.replace(handling_cost=handling),
        np.ones((2, 3)),
        products=fastlra.Products([1, 2]),
        plants=fastlra.Plants(9, 0, [[np.inf, np.inf], [0, 2]], name=["Factory", "A"], x=3, y=4),
        supply=supply,
    )
    assert_comes_back(problem, tmp_path)


@pytest.mark.parametrize(
    "supply",
    [
        SUPPLY,
        [["From", "To", "Cost per unit (£)"], *SUPPLY[1:]],
        [["Factory", "Warehouse", "Supply cost"], *SUPPLY[1:], ["corby", "CREWE", "N/A"]],
        [["", "Corby", "Stoke"], ["Derby", 2, 1], ["Crewe", "-", 3]],
        [["plant", "Derby", "Crewe"], ["Stoke", 1, 3], ["Corby", 2, ""]],
    ],
)
def test_supply_is_read_as_lanes_are(tmp_path, supply):
    assert chain(tmp_path, supply=supply)._supply_costs.tolist() == COSTS


def test_a_firms_own_table_of_plants(tmp_path):
    plants = [
        ["Our factories"],
        ["Factory", "Capacity", "Production cost (£)", "Running Cost", "Existing", "Status"],
        ["Stoke", 60, "£1.50", 10, "yes", "Open"],
        ["Corby", "inf", 2, "", "new", ""],
    ]
    own = chain(tmp_path, RATE + "plants.fixed_cost = 7", plants=plants).plants
    found = [getattr(own, key).tolist() for key in ("unit_cost", "fixed_cost", "running_cost")]
    assert found == [[1.5, 2], [7, 7], [10, 0]]
    assert (own.existing.tolist(), own.status.tolist()) == ([True, False], ["open", "candidate"])


def test_supply_by_distance_has_its_own_unit(tmp_path):
    lengths = [["plant", "site", "distance"], *SUPPLY[1:]]
    settings = RATE + "supply.cost_per_mile = 2"
    problem = chain(tmp_path, settings, supply=None, supply_distances=lengths)
    assert problem._supply_costs == pytest.approx(2 * np.array(COSTS))
    assert (problem.lanes.km[0, 0], problem._given_unit) == (117, "km")


def test_supply_by_coordinates_needs_none_of_the_zones(tmp_path):
    tables = {"sites": placed(SITES), "plants": placed(PLANTS, places=WHERE), "supply": None}
    problem = chain(tmp_path, RATE + "supply.cost_per_km = 1", **tables)
    assert problem._supply_costs[0, 0] == pytest.approx(47.7, abs=0.1)


def test_supply_to_a_location_serves_its_sizes(tmp_path):
    sites = [[*row, cell] for row, cell in zip(SITES, ["location", "Mid", "Mid"], strict=True)]
    supply = [SUPPLY[0], ["Stoke", "Mid", 1], ["Stoke", "Crewe", 3], ["Corby", "Derby", 2]]
    assert chain(tmp_path, sites=sites, supply=supply)._supply_costs.tolist() == COSTS


@pytest.mark.parametrize(
    ("rows", "costs"),
    [
        ([MADE, ["Stoke", "Coats", 5]], [[np.inf, 5], [2, 2]]),
        ([MADE, ["Stoke", "Coats", ""], ["Stoke", "Hats", "-"]], [[np.inf, 1], [2, 2]]),
        ([["Factory", "SKU"], ["Corby", "hats"]], [[1, 1], [2, np.inf]]),
    ],
)
def test_a_plant_with_rows_makes_only_those_products(tmp_path, rows, costs):
    assert chain(tmp_path, zones=GOODS, plant_products=rows).plants.unit_cost.tolist() == costs


@pytest.mark.parametrize(
    ("plants", "cost", "words"),
    [
        (PLANTS, "N/A", "rule their product out, in row 2"),
        (PLANTS, "", "take the plant's own unit_cost, in row 2"),
        ([row[:2] for row in PLANTS], 5, "no row for plant 'Corby'; such a plant makes every"),
    ],
)
def test_gaps_in_costs_by_product_are_warned_of(tmp_path, plants, cost, words):
    made = [MADE, ["Stoke", "Hats", cost]]
    problem = chain(tmp_path, zones=GOODS, plants=plants, plant_products=made)
    assert words in " ".join(problem._notes)


def test_sites_carry_only_some_products_without_plants(tmp_path):
    carried = [["site", "product", "handling_cost"], ["Crewe", "Hats", 0.5]]
    settings = RATE + "split_products = true"
    problem = read(tmp_path, settings, zones=GOODS, distances=long(), site_products=carried)
    assert problem.sites.handling_cost.tolist() == [[0, 0], [0.5, np.inf]]
    assert problem.split_products


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"supply": None}, "has no supply.csv.*supply.cost_per_km"),
        ({"plants": None}, "has no plants.csv"),
        ({"plants": [PLANTS[0], ["Stoke", -1, 1], PLANTS[2]]}, "plants.csv, row 2, column 'capac"),
        ({"plants": [PLANTS[0], ["Stoke", 1, ""], PLANTS[2]]}, "row 2, column 'unit_cost'.*blank"),
        ({"supply": [*SUPPLY, ["Corbi", "Crewe", 1]]}, "row 5.*of a plant; did you mean 'Corby'"),
        ({"supply": [*SUPPLY, SUPPLY[1]]}, "supply.csv, row 5.*duplicate of row 2"),
        ({"supply": [["plant", "site", "km"], *SUPPLY[1:]]}, "`supply_distances`"),
        ({"supply": None, "supply_distances": SUPPLY}, "no supply.cost_per_km"),
        (
            {"supply": [[*SUPPLY[0], "product"], [*SUPPLY[1], "Hats"], [*SUPPLY[2], "Coats"]]},
            "one cost for all products.*plant_products",
        ),
        ({"plant_products": [MADE, ["Stoke", "Hats", 1]]}, "there are no products"),
        (
            {"zones": GOODS, "plant_products": [MADE, ["Stoke", "Caps", 1]]},
            "plant_products.csv, row 2.*'Caps' is not the name of a product",
        ),
        (
            {"zones": GOODS, "plant_products": [MADE, ["Stoke", "Hats", 1], ["stoke", "Hats", 2]]},
            "row 3: plant 'stoke' with product 'Hats' is a duplicate of row 2",
        ),
        (
            {"zones": GOODS, "plant_products": [[*MADE[:2], "Rate"], ["Stoke", "Hats", 1]]},
            "there is no column 'unit_cost'",
        ),
        (
            {"zones": GOODS, "site_products": [["site", "product", "cost"], ["Derby", "Hats", ""]]},
            "site_products.csv, row 2.*is blank",
        ),
        (
            {
                "zones": GOODS,
                "plants": [PLANTS[0], ["Stoke", 1, ""], ["Corby", 1, ""]],
                "plant_products": [MADE, ["Stoke", "Hats", 1]],
            },
            "^plants.csv, row 3, column 'unit_cost': '' is blank",
        ),
    ],
)
def test_mistakes_are_named(tmp_path, tables, words):
    with pytest.raises(fastlra.InputError, match=words):
        chain(tmp_path, **tables)


@pytest.mark.parametrize(
    ("settings", "tables", "words"),
    [
        ("format = 7", {}, "not read: 'plants.csv', 'supply.csv'. To use them, set format = 8"),
        ("", {"plants": [["Fern", "Ivy"], [1, 2]], "supply": None}, "not read: 'plants.csv'"),
        ('ignore = ["plants", "supply"]', {}, ""),
        ('tables.sites = "plants"', {"plants": SITES, "sites": None, "supply": None}, ""),
    ],
)
def test_tables_of_the_users_own_with_these_names_stop_nothing(tmp_path, settings, tables, words):
    problem = chain(tmp_path, RATE + settings, **tables)
    assert problem.plants is None
    assert [words in note for note in problem._notes] == [True] * bool(words)


def test_writing_replaces_only_the_tables_that_would_be_read(tmp_path):
    with_plants = chain(tmp_path)
    plain, out = with_plants.replace(plants=None, supply=None), tmp_path / "out"
    fastlra.write(with_plants, out)
    fastlra.write(plain, out, overwrite=True)
    assert not (out / "plants.csv").exists()
    (out / "plants.csv").write_text("Fern,Ivy\n")
    fastlra.write(plain, out, overwrite=True)
    assert (out / "plants.csv").read_text() == "Fern,Ivy\n"


def test_short_keys_for_columns_keep_their_meaning(tmp_path):
    path = write(tmp_path, RATE + 'columns.km = "Way"', distances=long("Way"))
    assert fastlra.read(path).lanes.km[0, 0] == 117


def test_frames_take_plants_and_supply_in_every_form():
    zones, sites, plants, supply = (
        pd.DataFrame(rows[1:], columns=rows[0]) for rows in (ZONES, SITES, PLANTS, SUPPLY)
    )
    made = fastlra.Plants([60, 70], name=["Stoke", "Corby"])
    filtered = plants.rename(columns={"name": "plant"}).set_axis([4, 9])
    for own, lanes in [
        (filtered, supply),
        (made, supply.pivot(index="plant", columns="site", values="cost")),
        (plants.set_index("name"), np.array(COSTS)),
        (plants, fastlra.Distance(1, km=COSTS)),
    ]:
        problem = fastlra.from_frames(zones, sites, np.ones((3, 2)), plants=own, supply=lanes)
        assert problem._supply_costs.tolist() == COSTS
    with pytest.raises(fastlra.InputError, match="plants need supply"):
        fastlra.from_frames(zones, sites, np.ones((3, 2)), plants=plants)
