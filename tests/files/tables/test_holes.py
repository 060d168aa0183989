"""What a table leaves out is named, and what routers write is read."""

from itertools import combinations, permutations

import numpy as np
import pytest
import xlsxwriter

import fastlra
from tests.files.tables.small import (
    KM,
    PLACES,
    RATE,
    SITES,
    ZONES,
    long,
    matrix,
    placed,
    read,
    said,
    write,
)

POINTS = list(PLACES)
# From each point to each other. The way to a site is longer than the way back.
ALL = np.full((5, 5), 7.0) - 7 * np.eye(5)
ALL[3:, :3], ALL[:3, 3:] = KM.T, KM + 1


@pytest.mark.parametrize(("name", "noun"), [("Crewe", "site"), ("York", "zone")])
@pytest.mark.parametrize(("table", "title"), [("distances", "km"), ("lanes", "cost")])
def test_a_place_with_no_row_is_named(tmp_path, name, noun, table, title):
    rows = [row for row in long(title) if name not in row]
    problem = read(tmp_path, "zones.price = 999\n" + RATE * (title == "km"), **{table: rows})
    assert f"no row for {noun} '{name}'" in said(problem)


@pytest.mark.parametrize(
    ("zeros", "label"), [((slice(None), 1), "site 'Crewe'"), (2, "zone 'Hull'")]
)
@pytest.mark.parametrize("rows", [slice(None), slice(1, None)])
def test_a_place_at_no_distance_is_named(tmp_path, zeros, label, rows):
    km = KM.copy()
    km[zeros] = 0
    header, *body = long("km", km)
    assert f"Every distance of {label} is 0" in said(
        read(tmp_path, distances=[header, *body[rows]])
    )


@pytest.mark.parametrize("filler", [None, "", 0])
def test_half_of_a_symmetric_table_is_mirrored(tmp_path, filler):
    names, full = POINTS[:3], [[0, 4, 5], [4, 0, 6], [5, 6, 0]]
    pairs = [[names[a], names[b], full[a][b]] for a, b in combinations(range(3), 2)]
    square = [[name, *[filler] * at, *full[at][at:]] for at, name in enumerate(names)]
    table = [["zone", "site", "km"], *pairs] if filler is None else [["zone", *names], *square]
    problem = read(tmp_path, RATE + "[sites]", sites=None, distances=table)
    assert (problem.lane_cost(*np.indices((3, 3))) / 2).tolist() == full
    assert "taken to be the same" in said(problem)
    assert "no row" not in said(problem)


def test_our_own_files_keep_their_one_way_lanes(tmp_path):
    zones = fastlra.FixedZones([1, 2, 3], name=POINTS[:3])
    km = np.where(np.tri(3), 1 - np.eye(3), np.inf)
    problem = fastlra.Problem(zones, fastlra.Sites.at_zones(zones), fastlra.Distance(1, km=km))
    fastlra.write(problem, tmp_path / "p")
    assert fastlra.read(tmp_path / "p").lanes.km.tolist() == km.tolist()


@pytest.mark.parametrize(("axis", "word"), [(0, "Latitude"), (1, "Longitude")])
@pytest.mark.parametrize("name", ["York", "Crewe"])
def test_a_lost_minus_sign_is_named(tmp_path, axis, word, name):
    places = {own: [north - 80, east - 60] for own, (north, east) in PLACES.items()}
    places[name][axis] *= -1
    tables = {"zones": placed(ZONES, places=places), "sites": placed(SITES, places=places)}
    noun = "zone" if name == "York" else "site"
    assert f"{word} seems to have the wrong sign for {noun} '{name}':" in said(
        read(tmp_path, **tables)
    )


def noted(path, notes, place):
    """Two hundred zones with a column of notes."""
    rows = [["name", "demand", "x", "y"], *([f"Z{k}", "1", str(k), "0"] for k in range(200))]
    for at, row in enumerate(rows):
        row.insert(place, notes.get(at, "fine") if at else "notes")
    write(path, RATE + "sites.count = 2", zones=None, sites=None)
    (path / "zones.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    return path


@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize("first", [5, 150])
@pytest.mark.parametrize(
    ("apart", "marks"), [(1, '""'), (9, '""'), (9, ['"rush', '"Smith, J"']), (3, ['"a', 'b 12"'])]
)
def test_rows_that_quotes_swallow_are_named(tmp_path, place, first, apart, marks):
    with pytest.raises(fastlra.InputError, match=f"row {first + 1}: a quote"):
        fastlra.read(noted(tmp_path, {first: marks[0], first + apart: marks[1]}, place))


@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize(
    "note",
    ['"1 High St\nUnit 4, Dock 2, Leeds, LS1, UK"', '"Smith,"', '"' + "1.5 2.5, " * 600_000 + '"'],
    ids=["address", "comma", "outline"],
)
def test_a_cell_of_several_lines_or_of_megabytes_is_just_a_cell(tmp_path, place, note):
    assert len(fastlra.read(noted(tmp_path, {2: note, 150: note}, place)).zones) == 200


def test_a_table_that_is_not_read_is_named(tmp_path):
    write(tmp_path, distances=long(), tolls=matrix(), today=matrix())
    (tmp_path / "README.txt").write_text("Our data")
    (tmp_path / "old rates.xls").touch()
    assert "not read: 'tolls.csv', 'old rates.xls'." in said(fastlra.read(tmp_path))
    assert said(read(tmp_path, 'ignore = ["tolls", "old rates.xls"]\n' + RATE)) == ""


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return path


def test_a_sheet_that_is_not_read_is_named_unless_it_is_empty(tmp_path):
    path = workbook(
        tmp_path / "p.xlsx", zones=ZONES, sites=SITES, lanes=matrix(), Tolls=ZONES, Sheet5=[]
    )
    assert "sheets are not read: 'Tolls'." in said(fastlra.read(path))


@pytest.mark.parametrize("name", ["zones.xlsx", "Our demand.xlsx"])
def test_a_table_in_a_workbook_of_its_own(tmp_path, name):
    workbook(tmp_path / name, Cover=[["Plan for 2027"]], Data=ZONES)
    settings = RATE + f'tables.zones = "{name}"' * (name != "zones.xlsx")
    problem = read(tmp_path, settings, zones=None, distances=long())
    assert problem.zones.demand.tolist() == [40, 25, 30]


@pytest.mark.parametrize("table", [long("cost"), matrix()])
def test_lanes_by_product_are_refused(tmp_path, table):
    rows = [[*row, word] for row, word in zip(table, ["SKU", *["Tea", "Jam"] * 3], strict=False)]
    with pytest.raises(fastlra.InputError, match="one cost for all products"):
        read(tmp_path, "", lanes=rows)
    assert read(tmp_path, 'ignore = ["SKU"]', lanes=rows).lanes.tolist() == KM.tolist()


@pytest.mark.parametrize(("corner", "km"), [("zone", KM + 1), ("site", KM), ("from", KM), ("", KM)])
def test_a_matrix_of_all_points(tmp_path, corner, km):
    table = [[corner, *POINTS], *([name, *row] for name, row in zip(POINTS, ALL, strict=True))]
    problem = read(tmp_path, distances=table)
    assert problem.lanes.km.tolist() == km.tolist()
    assert ("not symmetric" in said(problem)) == (corner == "")


@pytest.mark.parametrize(
    ("pairs", "km"),
    [
        (permutations(range(5), 2), KM),
        ([(zone, site) for zone in range(3) for site in (3, 4)], KM + 1),
        (combinations([0, 3, 1, 4, 2], 2), KM + np.array([[1, 1], [0, 1], [0, 0]])),
    ],
)
def test_origins_and_destinations_either_way_round(tmp_path, pairs, km):
    rows = [[POINTS[a], POINTS[b], ALL[a, b]] for a, b in pairs]
    problem = read(tmp_path, distances=[["origin", "destination", "km"], *rows])
    assert (problem.lanes.km.tolist(), said(problem)) == (km.tolist(), "")


def test_origins_that_are_zones_whose_codes_overlap_the_sites(tmp_path):
    zones, sites = ([t[0], *([k, *row[1:]] for k, row in enumerate(t[1:]))] for t in (ZONES, SITES))
    rows = [["from", "to", "km"], *([*pair, km] for pair, km in np.ndenumerate(KM))]
    assert read(tmp_path, zones=zones, sites=sites, distances=rows).lanes.km.tolist() == KM.tolist()


def test_an_unknown_destination_is_the_only_complaint(tmp_path):
    table = long(ends=("from", "to"))
    table[3][1] = "Darby"
    with pytest.raises(fastlra.InputError, match=r"^distances.csv, row 4, column 'to': 'Darby'.*$"):
        read(tmp_path, distances=table)


def test_a_matrix_is_refused_for_its_header_if_no_site_is_known(tmp_path):
    with pytest.raises(
        fastlra.InputError, match="row 1, column 2: 'DC 1' is not the name of a site"
    ):
        read(tmp_path, distances=[["zone", "DC 1", "DC 2"], *matrix()[1:]])
