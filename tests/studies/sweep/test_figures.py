"""What tells scenarios apart, and the settings in miles."""

import csv
import shutil
from pathlib import Path

import pytest

import fastlra

MILE = 1.609344


@pytest.fixture
def in_miles(tmp_path):
    files = {
        "zones.csv": "name,demand\nNear,30\nFar,10\n",
        "sites.csv": "name,capacity,fixed_cost\nEast,99,1000\nWest,99,5000\n",
        "distances.csv": "zone,site,miles\nNear,East,100\nNear,West,500\nFar,East,400\nFar,West,20",
        "settings.toml": 'title = "Depots <b>"\ncurrency = "£"\n[distance]\ncost_per_mile = 1\n'
        "[service]\nshare = 0.7\nwithin_miles = 150\n",
    }
    (tmp_path / "p").mkdir()
    for name, text in files.items():
        (tmp_path / "p" / name).write_text(text, encoding="utf-8")
    return fastlra.read(tmp_path / "p")


def test_a_cost_study_in_miles_is_worked_by_hand(in_miles, tmp_path):
    vary = {"cost_per_mile": [2, "-50%"], "distance.max_miles": 399, "within_miles": 400}
    study = fastlra.sweep(in_miles, vary, out=tmp_path / "s")
    assert [row.objective for row in study.rows] == pytest.approx([8000, 12400, 4500, 9200, 8000])
    assert [row.service_share for row in study.rows] == [0.75, 1, 0.75, 1, 1]
    with (tmp_path / "s/scenarios.csv").open() as file:
        base, dearer, *_ = csv.DictReader(file)
    assert (base["open_sites"], dearer["open_sites"]) == ("East", "East; West")
    assert base["distance_unit"] == "km"
    figures = ("mean_distance", "mean_distance_miles", "longest_distance_miles")
    assert [float(base[title]) for title in figures] == pytest.approx([175 * MILE, 175, 400])
    assert float(dearer["objective_difference"]) == pytest.approx(4400)
    page = (tmp_path / "s/report.html").read_text(encoding="utf-8")
    for words in ("175.0 miles", "75.0% within 150 miles", "100.0% within 400 miles", "pens West"):
        assert words in page
        assert words in str(study)
    assert all(words in page for words in ("Depots &lt;b&gt;", "+£4,400", "-£3,500", "+55.00%"))
    assert not any(words in page for words in ("Store price", "Refund", "Store order"))


def test_a_table_of_scenarios_takes_the_settings_in_miles(in_miles, tmp_path):
    (tmp_path / "s.csv").write_text("name,Cost per mile,service.within_miles\nfuel,2,\nnear,,50\n")
    _, fuel, near = fastlra.sweep(in_miles, scenarios=tmp_path / "s.csv").rows
    assert (fuel.objective, near.status) == (pytest.approx(12400), "infeasible")


def test_miles_are_refused_where_distances_are_times(in_miles, tmp_path):
    table = tmp_path / "p/distances.csv"
    table.write_text(table.read_text().replace("miles", "minutes"))
    (tmp_path / "p/settings.toml").write_text("[distance]\ncost_per_km = 1\n")
    with pytest.raises(fastlra.InputError, match="are times, so max_miles cannot apply"):
        fastlra.sweep(fastlra.read(tmp_path / "p"), {"max_miles": 9})


def test_an_earlier_releases_rows_get_their_names_and_money(tmp_path):
    fixtures = Path(__file__).parents[2] / "files/format1"
    shutil.copy(fixtures / "progress.jsonl", tmp_path)
    problem = fastlra.read(fixtures / "problem")
    # That release did not read this column.
    problem = problem.replace(sites=problem.sites.replace(existing=True))
    columns = fastlra.sweep(problem, {"horizon": 900}, out=tmp_path).columns()
    assert columns["objective_difference"] == pytest.approx([0, 92129104.017 - 104884061.051])
    assert columns["open_sites"][1] == "; ".join(problem.sites.name[:2])
