"""The first refusal ends in settings that make the files readable."""

import pandas as pd
import pytest

import fastlra
from tests.files.formats.test_workbooks import book

TABLES = {
    "Customers": "Shop_Code,City,Region,Weekly pallets\nS1,Leeds,N,90\nS2,York,N,70\nS3,Bath,S,80",
    "Depots": "Depot_Code,Max throughput,Setup cost\nD1,700,900\nD2,600,800",
    "Freight": "Depot_Code,Shop_Code,Distance_km,Rate\nD1,S1,30,1\nD2,S2,40,2\nD1,S3,50,3",
}


def pasted(read):
    with pytest.raises(fastlra.InputError) as caught:
        read()
    return str(caught.value).split("\n\n", 2)[2]


def assert_right(problem):
    assert problem.zones.demand.tolist() == [90, 70, 80]
    assert problem.sites._numbers[:2].tolist() == [[700, 600], [900, 800]]
    assert problem.lanes.toarray().tolist() == [[1, 0], [0, 2], [3, 0]]


def test_in_a_folder(tmp_path):
    for name, text in TABLES.items():
        (tmp_path / f"{name}.csv").write_text(text)
    (tmp_path / "settings.toml").write_text("horizon = 52")
    (tmp_path / "settings.toml").write_text(pasted(lambda: fastlra.read(tmp_path)))
    assert_right(fastlra.read(tmp_path))
    assert fastlra.read(tmp_path).horizon == 52


def test_in_a_workbook(tmp_path):
    sheets = {name: [line.split(",") for line in t.splitlines()] for name, t in TABLES.items()}
    path, none = tmp_path / "p.xlsx", dict.fromkeys(("zones", "sites", "lanes", "settings"))
    rows = pasted(lambda: fastlra.read(book(path, **none | sheets))).splitlines()
    settings = [row.split("\t") for row in rows]
    assert_right(fastlra.read(book(path, **none | sheets | {"settings": settings})))


@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_in_frames(kind):
    tables = ([line.split(",") for line in text.splitlines()] for text in TABLES.values())
    frames = [kind({title: cells for title, *cells in zip(*rows, strict=True)}) for rows in tables]
    keywords = eval(f"dict({pasted(lambda: fastlra.from_frames(*frames))})")
    assert_right(fastlra.from_frames(*frames, **keywords))


def test_lanes_that_use_another_column_as_the_name(folder):
    zones = "name,Code,demand\nLeeds,L1,5\nYork,Y1,6\n"
    path = folder(zones=zones, lanes="zone,site,cost\nL1,North,1\nY1,South,2\n")
    (path / "settings.toml").write_text(pasted(lambda: fastlra.read(path)))
    assert fastlra.read(path).zones.name == ("L1", "Y1")
