"""No number changes its meaning in silence."""

import datetime

import numpy as np
import pytest
import xlsxwriter

import fastlra
from fastlra.files.cells.units import unit_in
from tests.files.tables.small import KM, RATE, SITES, ZONES, long, matrix, placed, read, said, write

MILE = 1.609344


@pytest.mark.parametrize(
    ("title", "to_one"),
    [
        *((title, 1000) for title in ("distance_m", "Distance (m)", "distanceMeters", "metres")),
        *((title, 60) for title in ("duration_s", "Time [sec]", "TRAVELTIMESECONDS", "seconds")),
        *((title, 1 / 60) for title in ("hours", "drive time (h)")),
        *((title, 1) for title in ("km", "distances", "time_m", "duration", "Total_Kilometers")),
        ("time_ms", 60_000),
        ("dist_mi", 1 / MILE),
        ("length_ft", 1000 / 0.3048),
    ],
)
@pytest.mark.parametrize("shape", [long, matrix])
def test_a_title_or_a_corner_gives_the_unit(tmp_path, shape, title, to_one):
    problem = read(tmp_path, distances=shape(title, KM * to_one))
    np.testing.assert_allclose(problem.lanes.km, KM, rtol=1e-14)
    assert said(problem) == ""


@pytest.mark.parametrize("title", ["min_distance", "Sites in the U.S.", "district", "Second run"])
def test_these_name_no_unit(title):
    assert unit_in(title) is None


@pytest.mark.parametrize(
    ("settings", "table"),
    [
        ('columns.distances.km = "Strecke (m)"', long("Strecke (m)", KM * 1000)),
        ("", [["Road distances in metres"], [], *matrix("zone", KM * 1000)]),
        ("", [long("distance")[0], ["", "", "m"], *long("", KM * 1000)[1:]]),
        ("", long("distance", [f"{km * 1000:.0f} m" for km in KM.flat])),
        ("", matrix("zone", [["117 km", "123000 m"], ["141km", "162 km"], ["150 km", "198 km"]])),
        ("", long("hours", [f"{km // 60:.0f}:{km % 60:02.0f}:00" for km in KM.flat])),
        ("", long("time", [f"0 days 0{km // 60:.0f}:{km % 60:02.0f}:00" for km in KM.flat])),
        ("", long("duration", [f"{km * 60:.0f}s" for km in KM.flat])),
        ("", long("duration", [f"PT{km // 60:.0f}H{km % 60:.0f}M" for km in KM.flat])),
        ("", long("duration", [f"{km // 60:.0f} hours {km % 60:.0f} mins" for km in KM.flat])),
    ],
)
def test_a_setting_a_heading_or_the_cells_give_the_unit(tmp_path, settings, table):
    np.testing.assert_allclose(read(tmp_path, RATE + settings, distances=table).lanes.km, KM)


@pytest.mark.parametrize(
    "heading", [["Last mile study"], ["Our 24 hour service"], ["Export time", "12:30:00"]]
)
@pytest.mark.parametrize("table", [long("distance"), matrix()])
def test_a_word_in_passing_gives_no_unit(tmp_path, heading, table):
    problem = read(tmp_path, distances=[heading, *table])
    assert (problem.lanes.km.tolist(), problem._given_unit) == (KM.tolist(), "km")


def test_miles_in_passing_are_taken_with_a_warning(tmp_path):
    problem = read(tmp_path, distances=[["Road miles from our depots"], *matrix()])
    np.testing.assert_allclose(problem.lanes.km, KM * MILE)
    assert "read as miles" in said(problem)


def test_names_and_other_columns_give_no_unit(tmp_path):
    sites = [SITES[0], ["Miles City", 90, 1], ["5S", 90, 1]]
    table = [["", "MILES CITY", "5S"], *matrix()[1:]]
    assert read(tmp_path, sites=sites, distances=table).lanes.km.tolist() == KM.tolist()
    trucks = [[*row, own] for row, own in zip(long(), ["truck", *["12 m", "18"] * 3], strict=True)]
    assert read(tmp_path, distances=trucks).lanes.km.tolist() == KM.tolist()


def test_a_road_factor_that_converts_metres_is_not_applied_twice(tmp_path):
    problem = read(
        tmp_path, RATE + "distance.road_factor = 0.001", distances=long("metres", KM * 1000)
    )
    assert problem.lane_cost(np.array(0), np.array(0)) == pytest.approx(234)


def test_a_bare_number_among_measures_is_refused(tmp_path):
    with pytest.raises(fastlra.InputError, match="row 3: '123' has no unit"):
        read(tmp_path, distances=long("distance", ["117 km", "123", *["5 km"] * 4]))


def test_a_workbooks_durations_are_minutes(tmp_path):
    with xlsxwriter.Workbook(
        write(tmp_path, RATE + 'tables.distances = "t.xlsx"') / "t.xlsx"
    ) as book:
        sheet, style = book.add_worksheet(), book.add_format({"num_format": "[h]:mm"})
        for at, row in enumerate(long("time", 10 * KM)):
            sheet.write_row(at, 0, row)
            if at:
                sheet.write_datetime(at, 2, datetime.timedelta(minutes=row[2]), style)
    np.testing.assert_allclose(fastlra.read(tmp_path).lanes.km, 10 * KM)


@pytest.mark.parametrize(
    ("settings", "title", "words"),
    [
        ("horizon = 52\n", "Rent ($/week)", "whole horizon"),
        ("horizon = 5\n", "Annual fixed cost", "whole horizon"),
        ("", "Monthly lease", "whole horizon"),
        ("", "Fixed cost (cents)", "Convert"),
    ],
)
def test_a_cost_that_is_not_paid_once_is_never_proposed(tmp_path, settings, title, words):
    tables = {"sites": [[*SITES[0][:2], title], *SITES[1:]], "distances": long()}
    with pytest.raises(fastlra.InputError, match=words) as refusal:
        read(tmp_path, settings + RATE, **tables)
    assert "fixed_cost =" not in str(refusal.value)
    mapped = f'{settings}{RATE}columns.sites.fixed_cost = "{title}"'
    assert words in said(read(tmp_path, mapped, **tables))


@pytest.mark.parametrize("title", ["distance_m", "duration", "cost per km", "Cost per truck"])
def test_a_lanes_cost_is_for_one_unit(tmp_path, title):
    with pytest.raises(fastlra.InputError) as refusal:
        read(tmp_path, "", lanes=long(title))
    assert "cost =" not in str(refusal.value)


@pytest.mark.parametrize("units", [("per week", "per year"), ("(kg)", "(tonnes)")])
def test_demand_and_capacity_in_different_units_are_not_proposed(tmp_path, caplog, units):
    zones = [["name", f"Demand {units[0]}"], *ZONES[1:]]
    sites = [["name", f"Capacity {units[1]}", "fixed_cost"], *SITES[1:]]
    with pytest.raises(fastlra.InputError) as refusal:
        read(tmp_path, zones=zones, sites=sites, distances=long())
    assert "capacity =" not in str(refusal.value)
    assert "must be in the same unit" in caplog.text


@pytest.mark.parametrize(
    ("title", "values", "words"),
    [
        ("distance", KM, ""),
        ("minutes", KM * 0.6, ""),
        ("distance", KM * 1000, "metres or seconds"),
        ("time", KM * 50, "metres or seconds"),
        ("distance", KM / MILE, "They were read as km"),
        ("km", KM * [[1, 1], [0.1, 1], [1, 1]], "zone 'York' and site 'Derby' are 119 km apart"),
    ],
)
def test_distances_are_held_against_the_coordinates(tmp_path, title, values, words):
    tables = {"zones": placed(ZONES), "sites": placed(SITES), "distances": long(title, values)}
    warnings = said(read(tmp_path, **tables))
    assert words in warnings if words else warnings == ""


@pytest.mark.parametrize("titles", ["xy", "yx"])
def test_degrees_under_x_and_y_are_noticed(tmp_path, titles):
    problem = read(tmp_path, zones=placed(ZONES, titles), sites=placed(SITES, titles))
    assert "look like degrees" in said(problem)


@pytest.mark.parametrize("side", [1, 30, 50, 100])
def test_a_made_up_plane_is_not_taken_for_degrees(side):
    x, y = np.random.default_rng(side).uniform(0, side, (2, 40))
    zones = fastlra.FixedZones(1, x=x, y=y)
    assert said(fastlra.Problem(zones, fastlra.Sites.at_zones(zones), fastlra.Distance(1))) == ""


def test_x_and_y_in_metres(tmp_path):
    grid = {"Leeds": (4.3e5, 4.4e5), "York": (4.6e5, 4.5e5), "Hull": (5e5, 4.3e5)}
    grid |= {"Derby": (4.3e5, 3.4e5), "Crewe": (3.7e5, 3.6e5)}

    def tables(titles):
        return {"zones": placed(ZONES, titles, grid), "sites": placed(SITES, titles, grid)}

    assert "look like metres" in said(read(tmp_path, **tables("xy")))
    mapped = "".join(f'columns.{t}.{a} = "{a} (m)"\n' for t in ("zones", "sites") for a in "xy")
    problem = read(tmp_path, RATE + mapped, **tables(["x (m)", "y (m)"]))
    assert problem.lane_cost(np.array(0), np.array(0)) == pytest.approx(200)
