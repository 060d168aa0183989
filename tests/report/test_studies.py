"""A comparison and a cost study on the page, against figures worked by hand."""

import html
import re

import numpy as np
import pytest

import fastlra
from fastlra import plots
from fastlra.report.maps import before_and_after
from fastlra.report.page import render_report

# Today Old serves A, B and C over 100, 500 and 900 miles. New is 300, 100 and 400 miles from them.
DEPOTS = {
    "zones.csv": "name,demand,x,y\nA,10,0,0\nB,20,4,0\nC,10,8,3\n",
    "sites.csv": "name,capacity,fixed_cost,running_cost,handling_cost,existing,closing_cost,x,y\n"
    "Old,50,0,100,2,true,30,0,1\nNew,80,60,50,1,false,0,5,1\nFar,80,9999,0,0,false,0,8,3\n",
    "distances.csv": "zone,site,miles\nA,Old,100\nB,Old,500\nC,Old,900\n"
    "A,New,300\nB,New,100\nC,New,400\nC,Far,1\n",
    "settings.toml": 'horizon = 2\ntitle = "Depots <b>"\ncurrency = "£"\n'
    "[distance]\ncost_per_mile = 0.01\n[service]\nshare = 0.7\nwithin_miles = 300\n",
}


def plan_for(problem, folder, text):
    (folder / "today.csv").write_text(text)
    return fastlra.read_plan(folder / "today.csv", problem)


def page_for(problem, folder, text):
    result = fastlra.solve(problem)
    return render_report(result, fastlra.compare(plan_for(problem, folder, text), result))


def words(page):
    page = re.sub(r"<style.*?</style>|</?b>", "", page, flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def rows(page, title):
    table = page.partition(f'role="region" aria-label="{title}"')[2].partition("</table>")[0]
    return [
        "|".join(re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", row))
        for row in re.findall(r"<tr>(.*?)</tr>", table)
    ]


@pytest.fixture(scope="module")
def depots(tmp_path_factory):
    folder = tmp_path_factory.mktemp("depots")
    for name, text in DEPOTS.items():
        (folder / name).write_text(text, encoding="utf-8")
    problem = fastlra.read(folder)
    today = plan_for(problem, folder, "zone,site\nA,Old\nB,Old\nC,Old\n")
    return fastlra.solve(problem), today


@pytest.fixture(scope="module")
def page(depots):
    result, today = depots
    return render_report(result, fastlra.compare(today, result))


def test_the_saving_leads_and_its_lines_add_up(page):
    assert "<h1>The proposal costs £310 (40.8%) less than today</h1>" in page
    assert rows(page, "Today against the proposal, by line") == [
        "Line|Today|Proposal|Saving (£)",
        "Lane cost|400.00|180.00|+220.00",
        "Fixed cost|0.00|60.00|-60.00",
        "Handling cost|160.00|80.00|+80.00",
        "Running cost|200.00|100.00|+100.00",
        "Closing cost|0.00|30.00|-30.00",
        "Total cost|760.00|450.00|+310.00",
    ]
    assert "25% of demand is served within 300 miles" in words(page)


def test_the_page_says_what_changes(page):
    assert rows(page, "Sites that open and close")[1:] == ["New|opens|0|40", "Old|closes|40|0"]
    assert rows(page, "Zones that move")[1:] == [
        "B|Old|New|20|20|500.0|100.0",
        "A|Old|New|10|10|100.0|300.0",
        "C|Old|New|10|10|900.0|400.0",
    ]
    assert {
        "Cost for a unit (£)|9.50|5.62",
        "Capacity used|80.0%|50.0%",
        "Mean distance (miles)|500.0|225.0",
        "Within 300 miles|25.0%|75.0%",
    } <= set(rows(page, "Today and the proposal in figures"))


def test_a_cost_study_gives_costs_by_site_and_no_prices(page):
    assert rows(page, "Cost by site") == [
        "Site|Total (£)|For a unit (£)|"
        "Fixed cost|Running cost|Closing cost|Handling cost|Lane cost",
        "New|420.00|5.25|60.00|100.00|0.00|80.00|180.00",
        "Old (closes)|30.00|–|0.00|0.00|30.00|0.00|0.00",
        "All sites|450.00|5.62|60.00|100.00|30.00|80.00|180.00",
    ]
    assert rows(page, "Open sites") == ["Site|Zones|Load|Capacity|Used", "New|3|40|80|50.0%"]
    assert not re.search(r"(?i)profit|price|earn|revenue", words(page))


def test_distances_and_rates_are_in_the_users_miles(depots, page):
    text = words(page)
    assert "and the longest is 400.0 miles" in text
    assert "serves 100.0% of demand, and 75.0% within 300 miles" in text
    assert "Lane cost For each unit, £0.01 a mile" in text
    assert "Closing cost £30 once" in text
    assert not re.search(r"\bkm\b|643\.7", text)
    assert "C|New|10|400|100" in rows(page, "Served zones")
    bands = rows(page, "Demand by bands of distance")
    assert {"50 to 100|20|50.0%|50.0%|25.0%", "350 to 400|10|25.0%|100.0%|25.0%"} <= set(bands)
    assert bands[-1] == "Over 400|0|0.0%|100.0%|100.0%"
    curve, asked = plots.plot_coverage(depots[0]).lines
    assert (curve.get_xdata()[-1], *asked.get_xydata()[0]) == pytest.approx((400, 300, 70))


def test_both_maps_have_one_view_and_closed_sites_lie_under_the_zones(depots):
    result, today = depots
    before, after = before_and_after(result.problem, today, result.plan, 5)
    assert (before.get_xlim(), before.get_ylim()) == (after.get_xlim(), after.get_ylim())
    assert {"Opens", "Closes"} <= {text.get_text() for text in after.get_legend().get_texts()}
    layers = {str(dots.get_offsets().tolist()): dots.zorder for dots in after.collections}
    assert layers["[[8.0, 3.0]]"] < layers["[[0.0, 0.0], [4.0, 0.0], [8.0, 3.0]]"]


def test_a_titled_report_replaces_only_its_own(depots, tmp_path):
    result, report = depots[0], tmp_path / "report.html"
    fastlra.write(result, tmp_path)
    ours = report.read_text(encoding="utf-8")
    assert "<title>Depots &lt;b&gt; · Network plan</title>" in ours
    assert "Depots <b>" not in ours
    fastlra.write(result, tmp_path, today=depots[1])
    assert "less than today" in report.read_text(encoding="utf-8")
    for other in (ours.replace("Made by fastlra", ""), ours.replace("Network plan", "Notes")):
        report.write_text(other, encoding="utf-8")
        with pytest.raises(fastlra.InputError, match="would be lost"):
            fastlra.write(result, tmp_path)
        assert report.read_text(encoding="utf-8") == other


def test_a_gain_is_split_between_prices_and_network(tmp_path):
    # Today earns 400 · (30 − 20), or at best 300 · (35 − 20). New earns 400 · (30 − 10).
    zones = fastlra.Zones(1000, 20, channels="store", name=["A"])
    sites = fastlra.Sites(np.inf, 0, name=["Old", "New"])
    problem = fastlra.Problem(zones, sites, [[20, 10]], currency="$")
    page = page_for(problem, tmp_path, "zone,site,price\nA,Old,30\n")
    assert "From prices<b>$500</b>" in page
    assert "From the network<b>$3,500</b>" in page
    assert rows(page, "Today against the proposal, by line")[-1] == "Profit|4,000|8,000|+4,000"
    page = page_for(problem.replace(horizon=1e6), tmp_path, "zone,site,price\nA,Old,30\n")
    assert "<td>8,000,000k</td><td>4,000,000k</td><td>+4,000,000k</td>" in page
    assert "Shadow price" in rows(page, "Open sites")[0]
    assert "Map of" not in page


def test_split_zones_have_shadow_prices_and_may_change_without_moving(tmp_path):
    zones = fastlra.FixedZones([10, 1], unserved_cost=[99, 1], name=["A", "B"])
    sites = fastlra.Sites([8, 20], 0, name=["Near", "Far"])
    problem = fastlra.Problem(zones, sites, [[1, 4], [5, 5]], split=True)
    page = page_for(problem, tmp_path, "zone,site,units\nA,Near,6\nA,Far,4\n")
    assert rows(page, "Open sites")[1:] == ["Near|1|8|8|100.0%|3.00", "Far|1|2|20|10.0%|0.00"]
    text = words(page)
    assert "costs 6 (26.1%) less" in text
    assert "also change in 1 zone" in text
    assert "It costs less to leave out" in text
    assert not re.search(r"(?i)profit|earn|(?<!shadow )price", text)


def test_a_proposal_may_cost_more_than_a_today_that_breaks_a_rule(tmp_path):
    zones = fastlra.FixedZones([[5, 1], [5, 1]], name=["A", "B"])
    sites = fastlra.Sites(10, 0, name=["Near", "Far"])
    products = fastlra.Products(0, [1, 5])
    problem = fastlra.Problem(zones, sites, [[1, 3], [1, 2]], products=products)
    page = page_for(problem, tmp_path, "zone,site\nA,Near\nB,Near\n")
    assert "costs 10 (50.0%) more than today" in page
    assert "load 20 is above capacity 10" in page
    assert rows(page, "Zones that move")[1:] == ["B|Near|Far|10|10"]


def test_a_handling_cost_can_be_why_a_zone_is_left_out():
    zones = fastlra.FixedZones([1, 1], price=[10, 4], name=["A", "B"])
    problem = fastlra.Problem(zones, fastlra.Sites(9, 0, handling_cost=3), 2)
    page = render_report(fastlra.solve(problem))
    assert rows(page, "It would lose money even from its cheapest site.")[1:] == ["B|5.00"]
