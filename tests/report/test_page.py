import os
import re
import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure

import fastlra
from fastlra import plots
from fastlra.report import maps, sampling
from fastlra.report import page as pages
from fastlra.report.page import percent, render_report
from fastlra.report.unserved import explain_unserved
from tests.draws import location_problem, mixed_problem

HOSTILE = ["<script>alert(1)</script>", "<img src=x>", "$a_$ & {{ 7 }}", "東京" * 40]


@pytest.fixture(scope="module")
def result():
    problem = fastlra.generate(4, 20, coordinates=True, site_scale=2)
    zones = problem.zones.replace(name=[*HOSTILE, *map(str, range(16))])
    return fastlra.solve(
        problem.replace(zones=zones, sites=problem.sites.replace(name=HOSTILE, status="open"))
    )


def test_the_page_states_the_decision_and_keeps_names_as_text(result):
    page = render_report(result)
    assert f"serve {(result.plan.site_of_zone >= 0).sum()} of 20 zones" in page
    assert f"{result.objective:,.2f}" in page
    assert f"{result.bound:,.2f}" in page
    assert "&lt;script&gt;" in page
    assert not re.search(r"<script|<img|(src|href)=\"(?!data:|#)", page)


def test_every_kind_of_result_has_a_page():
    problem = fastlra.generate(3, 40, coordinates=True)
    assert "at the paper&#39;s prices" in render_report(fastlra.solve(problem, method="paper"))
    assert "Open 0 of 3 sites" in render_report(fastlra.solve(problem.replace(unit_cost=99)))
    assert "can cost less than" in render_report(
        fastlra.solve(location_problem(40, 60, 0), gap=0.05)
    )
    assert "No plan was found" in render_report(
        fastlra.solve(location_problem(4, 6, 0), max_iterations=0)
    )


def test_a_gap_is_never_rounded_down():
    assert [percent(share) for share in (0, 1e-9, 0.0012301, 0.25)] == [
        "0%",
        "0.0001%",
        "0.13%",
        "25%",
    ]


def test_each_unserved_zone_gets_its_own_reason():
    zones = fastlra.Zones([1000, 1000, 1000, 1000, 100], [20, 20, 20, 20, 8])
    lanes = [[1, np.inf], [np.inf, np.inf], [60, 70], [np.inf, 5], [1, np.inf]]
    result = fastlra.solve(fastlra.Problem(zones, fastlra.Sites(100, [0, 1e9]), lanes))
    unserved = explain_unserved(result.problem, result.plan)
    assert (unserved.zones.tolist(), unserved.reasons.tolist()) == ([1, 2, 3, 4], [0, 1, 2, 3])


def test_charts_draw_the_results_figures_on_given_axes(result):
    first, second = Figure().subplots(2)
    assert plots.plot_profit(result, first) is first
    assert first.patches[-1].get_width() == result.objective
    widths = [bar.get_width() for bar in plots.plot_loads(result, second).containers[1]]
    assert widths == sorted(result.plan.site_load, reverse=True)
    assert plots.plot_bounds(result).lines[0].get_ydata()[-1] == result.bound


def test_a_map_across_the_date_line_stays_together():
    zones = fastlra.FixedZones([1, 1], latitude=[-17, -14], longitude=[178, -172])
    problem = fastlra.Problem(
        zones, fastlra.Sites(9, 1, latitude=-18, longitude=179), fastlra.Distance(1)
    )
    assert np.ptp(plots.plot_map(fastlra.solve(problem)).get_xlim()) < 20


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium")
    if not os.environ.get("FASTLRA_NEEDS_BROWSER"):
        pytest.importorskip("playwright")
        if program is None:
            pytest.skip("chromium is not installed")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=quiet)


@pytest.mark.parametrize("width", [360, 1280])
@pytest.mark.parametrize("kind", ["result", "sweep"])
def test_in_a_browser_the_page_fits_and_fetches_nothing(browser, result, tmp_path, kind, width):
    if kind == "result":
        fastlra.write(result, tmp_path)
    else:
        fastlra.sweep(result.problem, {"capacity": ["-50%", "+50%"], "leakage": 7}, out=tmp_path)
    page, events = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
    for name in ("request", "dialog", "pageerror", "console"):
        page.on(name, lambda event: events.append(event))
    page.goto((tmp_path / "report.html").as_uri())
    assert [event.url for event in events] == [page.url]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    charts = [chart.bounding_box() for chart in page.locator("figure:visible svg").all()]
    assert len(charts) >= 4
    assert all(300 <= box["width"] <= width for box in charts)
    assert "<img src=x>" in page.locator("main").text_content()


def test_a_page_says_where_it_shows_a_sample(monkeypatch):
    result = fastlra.solve(fastlra.generate(10, 400, coordinates=True), gap=0.05)
    assert "random sample" not in pages.render_report(result)
    for module in (pages, maps, sampling):
        monkeypatch.setattr(module, "MOST_DRAWN", 5)
    text = pages.render_report(result)
    assert text.count("random sample of 5") == 3
    counted = sum(map(int, re.findall(r"<b>(\d+) zones.</b>", text)))
    assert abs(counted - np.count_nonzero(result.plan.site_of_zone < 0)) <= 2


def test_the_page_says_where_limits_bind():
    zones = fastlra.Zones(
        1000, 20, channels="store", max_store_price=[25, 45], name=["Low", "High"]
    )
    page = render_report(fastlra.solve(fastlra.Problem(zones, fastlra.Sites(np.inf, 0), 10)))
    section = page.partition("Where price limits bind")[2].partition("<h2>")[0]
    assert "1 zone.</b> Store price at its ceiling" in section
    assert ("Low" in section, "High" in section) == (True, False)


def test_a_plane_has_a_map_and_distances_and_split_zones_are_listed():
    zones = fastlra.FixedZones([10, 2], x=[0, 3e5], y=[0, 4e5])
    sites = fastlra.Sites.at_zones(zones, capacity=8)
    result = fastlra.solve(fastlra.Problem(zones, sites, fastlra.Distance(1), split=True))
    page = render_report(result)
    assert all(words in page for words in ("<b>83,333.3</b>", "<b>500,000.0</b>", "80.0%"))
    assert "Natural Earth" not in page
    assert plots.plot_map(result).get_ylim()[1] > 4e5
    km, share = plots.plot_coverage(result).lines[0].get_data()
    assert (km[-1], *share[-2:]) == pytest.approx((5e5, 1000 / 12, 100))


@pytest.mark.parametrize("seed", [1, 2, 3, 5])
def test_any_mix_of_rules_has_a_page(seed):
    result = fastlra.solve(mixed_problem(seed))
    assert f"{result.objective:,.2f}" in render_report(result)


def test_the_page_says_which_product_a_full_site_squeezes():
    zones = fastlra.Zones(
        [[1000, 1000], [10, 0]], 20, channels="store", max_store_price=[[50, 30.2], [1, 1]]
    )
    products = fastlra.Products(10, [1, 0.001], name=["Sofas", "<b>Pins"])
    result = fastlra.solve(fastlra.Problem(zones, fastlra.Sites(200.3998, 0), 0, products=products))
    page = render_report(result)
    assert "Sofas −50%, &lt;b&gt;Pins −0%" in page
    assert "It would lose money" in page
    assert "<td>6,000</td>" in page
    shares = [bar.get_width() for bar in plots.plot_products(result).containers[0]]
    assert shares == pytest.approx([100 * 8 / 14, 100 * 6 / 14], rel=1e-3)
