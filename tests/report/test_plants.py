"""Reports of plants, costs by product, and a site for each product."""

import re

import numpy as np
import pytest
from numpy import inf

import fastlra
from fastlra import plots
from fastlra.report import plant_tables, site_tables, tables
from fastlra.report.page import render_report
from fastlra.report.squeeze import squeeze_of
from fastlra.report.unserved import explain_unserved
from tests.plant_draws import known_demand, priced
from tests.studies.sweep.test_plants import chain


def section(page, title):
    words = re.sub(r"<svg.*?</svg>", "", re.split(f">{title}</h.>", page)[1], flags=re.DOTALL)
    return " ".join(re.sub("<.*?>", " ", words.partition("<h2>")[0]).split())


@pytest.fixture(scope="module")
def result():
    problem = chain()
    return fastlra.solve(problem.replace(zones=problem.zones.replace(x=[0, 3], y=-2)), gap=0)


def test_the_page_has_the_plants_loads_supply_costs_and_assumptions(result):
    page = render_report(result)
    assert "Open 2 of 2 plants and 2 of 2 sites" in page
    assert "Lyon 2 12 12 100.0% 3.90" in section(page, "Open plants")
    assert "Lyon Leeds Sofas 10 62.5% 0.40" in section(page, "Supply to the sites")
    assert "Lyon 27.00 2.25 10.00 12.00 5.00" in section(page, "Cost by plant")
    assert "Production cost 56" in section(page, "Cost by its parts")
    assert "South York, Leeds" in section(page, "Served zones")
    assumed = section(page, "Assumptions")
    assert "Plant unit cost 1 to 5 a unit made, by product" in assumed
    assert "Handling cost 1 to 2 a unit of size, by product" in assumed
    assert "One site for each product of a zone" in assumed


def test_the_charts_draw_the_plants(result):
    bars = plots.plot_loads(result, plants=True).containers[1]
    assert [bar.get_width() for bar in bars] == pytest.approx([12, 10])
    ax = plots.plot_map(result)
    assert ax.get_ylim()[1] > 4
    assert "Lyon" in [text.get_text() for text in ax.texts]
    assert len(ax.collections[-1].get_segments()) == 4
    with pytest.raises(fastlra.InputError, match="no plants"):
        plots.plot_loads(fastlra.solve(fastlra.generate(2, 3)), plants=True)


def test_plants_with_no_coordinates_are_said_to_be_off_the_map(result):
    plants = result.problem.plants.replace(x=None, y=None)
    page = render_report(fastlra.solve(result.problem.replace(plants=plants, supply=1)))
    assert "The plants are not shown" in section(page, "The network")


def test_today_lists_the_plants_that_open_and_the_products_that_move(result):
    problem = result.problem
    shut = problem.plants.replace(status=["closed", "open"])
    today = fastlra.solve(problem.replace(plants=shut, split_products=False), gap=0).plan
    page = render_report(result, fastlra.compare(today, result))
    assert "Lyon opens 0 12" in section(page, "Plants that open and close")
    assert "Plants open 1 2" in section(page, "Before and after")
    assert "South Sofas Leeds York 6 6" in section(page, "Zones that move")


def test_the_plants_count_in_why_a_product_is_left_out():
    zones = fastlra.FixedZones([[5, 5, 5, 5, 5]], price=[[10, 10, 10, 10, 8]])
    making = [[1, inf, 20, 20, 1], [inf, inf, inf, 1, inf]]
    problem = fastlra.Problem(
        zones,
        fastlra.Sites(inf, 0),
        1,
        products=fastlra.Products(np.zeros(5)),
        plants=fastlra.Plants(5, [0, 1000], making),
        supply=2,
        split_products=True,
    )
    unserved = explain_unserved(problem, fastlra.solve(problem, gap=0).plan)
    assert (unserved.zones.tolist(), unserved.reasons.tolist()) == ([1, 2, 3, 4], [0, 1, 2, 3])
    assert unserved.cheapest.tolist() == [inf, 23, 4, 4]


def test_a_full_plant_is_why_a_priced_zone_is_left_out():
    zones, plants = fastlra.Zones([1000, 200], 20, channels="store"), fastlra.Plants(100, 0, 1)
    problem = fastlra.Problem(zones, fastlra.Sites(inf, 0), 1, plants=plants, supply=2)
    unserved = explain_unserved(problem, fastlra.solve(problem).plan)
    assert (unserved.reasons.tolist(), unserved.cheapest.tolist()) == ([3], [4])


def test_a_full_site_squeezes_from_what_its_supply_would_allow():
    problem = fastlra.Problem(
        fastlra.Zones([[1000, 1000]], 20, channels="store"),
        fastlra.Sites(400, 0, handling_cost=[[0, 5]]),
        0,
        products=fastlra.Products([0, 0]),
        plants=fastlra.Plants(inf, 0, [[5, 10]]),
        supply=5,
        split_products=True,
    )
    # With no limit they would sell 400 and 300, and each gives up 150.
    cut = squeeze_of(problem, fastlra.solve(problem, gap=1e-6).plan).cut
    assert cut == pytest.approx(np.array([[150 / 400, 150 / 300]]), abs=1e-3)


def total(table, title):
    return float(table.foot[table.titles.index(title)].replace(",", ""))


@pytest.mark.parametrize(
    ("draw", "seed"),
    [
        *((known_demand, k) for k in (0, 3, 4, 5, 6, 7, 9, 10, 11)),
        *((priced, k) for k in (0, 2, 3)),
    ],
)
def test_the_tables_of_any_draw_add_up_to_its_evaluation(draw, seed):
    result = fastlra.solve(problem := draw(seed))
    plan, checked = result.plan, result.evaluation
    costs = {"handling_cost": site_tables.site_cost_table(problem, plan)}
    costs["lane_cost"] = costs["handling_cost"]
    if problem.plants is not None:
        table = plant_tables.plant_cost_table(problem, plan)
        costs |= {"production_cost": table, "supply_cost": table}
    for part, table in costs.items():
        if amount := getattr(checked, part):
            title = part.replace("_", " ").capitalize()
            assert total(table, title) == pytest.approx(amount, rel=1e-3, abs=0.01)
    assert tables.zone_table(result, plan).total == plan._is_served.sum()
    page = render_report(result, fastlra.compare(plan, result))
    assert section(page, "Zones that move").startswith("None")
