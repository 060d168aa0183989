"""A user's own columns and files, where they are called what fastlra's are."""

import numpy as np
import pytest

import fastlra
from tests.files.conftest import FILES


def with_column(table, *cells):
    lines = zip(FILES[f"{table}.csv"].splitlines(), cells, strict=True)
    return {table: "".join(f"{line},{cell}\n" for line, cell in lines)}


@pytest.mark.parametrize(
    ("cells", "channels"),
    [
        (("Channel", "Retail", "Retail", "Online"), ["both"] * 3),
        (("Channel", "Store", "", "Online"), ["store", "both", "online"]),
    ],
)
def test_a_column_of_channels_counts_only_in_our_words(folder, cells, channels):
    assert fastlra.read(folder(**with_column("zones", *cells))).zones.channels.tolist() == channels


@pytest.mark.parametrize("cells", [("Channel", "stor"), ("channels", "retail")])
def test_a_slip_among_channels_is_refused(folder, cells):
    with pytest.raises(fastlra.InputError, match="must be both, store or online"):
        fastlra.read(folder(**with_column("zones", *cells, "online", "both")))


@pytest.mark.parametrize("has_own_lanes", [True, False])
def test_a_location_that_may_be_a_region_is_warned_of(folder, has_own_lanes):
    shared = {} if has_own_lanes else {"lanes": "zone,Ohio\n00501,1\nNA,2\nKöln,3\n"}
    problem = fastlra.read(folder(**with_column("sites", "Location", "Ohio", "Ohio"), **shared))
    assert ("only a region" in " ".join(fastlra.solve(problem).warnings)) == has_own_lanes


def test_overwriting_keeps_tables_that_were_no_part_of_the_problem(folder):
    path = folder()
    problem = fastlra.read(path)
    for name in ("products.csv", "distances.csv"):
        (path / name).write_text("mine")
    fastlra.write(problem, path, overwrite=True)
    assert {(path / name).read_text() for name in ("products.csv", "distances.csv")} == {"mine"}


def test_overwriting_removes_the_earlier_problems_own_tables(tmp_path):
    mapped = fastlra.generate(2, 3, coordinates=True, num_products=2)
    fastlra.write(mapped.replace(lanes=fastlra.Distance(1, km=np.ones((3, 2)))), tmp_path)
    fastlra.write(fastlra.generate(2, 3), tmp_path, overwrite=True)
    assert {file.stem for file in tmp_path.iterdir()} == {"zones", "sites", "lanes", "settings"}


def test_a_dash_in_a_plan_is_no_site(folder, tmp_path):
    (tmp_path / "plan.csv").write_text("name,site\n00501,-\nNA,South\nKöln,N/A\n", encoding="utf-8")
    plan = fastlra.read_plan(tmp_path / "plan.csv", fastlra.read(folder()))
    assert plan.site_of_zone.tolist() == [-1, 1, -1]


def test_a_table_that_would_pass_for_the_distances_is_neither_read_nor_lost(folder):
    path = folder()
    (path / "distances.csv").write_text("mine")
    with pytest.raises(fastlra.InputError, match="in place of the coordinates"):
        fastlra.write(fastlra.generate(2, 3, coordinates=True), path, overwrite=True)
    assert (path / "distances.csv").read_text() == "mine"


def test_exact_names_say_which_way_round_a_matrix_is(folder):
    zones, sites = "name,demand\n001,1\n002,1\n", "name,capacity,fixed_cost\n1,5,0\n2,5,0\n"
    problem = fastlra.read(folder(zones=zones, sites=sites, lanes=",001,002\n1,3,4\n2,5,6\n"))
    assert problem.lanes.tolist() == [[3, 5], [4, 6]]
