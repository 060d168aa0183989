"""Past its first rows a file is Arrow's to parse, and must read just the same."""

import gzip

import numpy as np
import pandas as pd
import pytest

import fastlra
from fastlra.files.formats import encodings, padding, text
from tests.files.same import assert_same_problem

COUNT = 300
ROWS = [f"{k:05},{k / 7!r},{1 + k % 9}" for k in range(COUNT)]
TABLES = {"lanes": None, "sites": "name,capacity,fixed_cost\nN,1,1\n"}
SETTINGS = "distance.cost_per_km = 1\n" + "\n".join(
    f"{table} = {{latitude = 1, longitude = 1}}" for table in ("zones", "sites")
)


@pytest.fixture
def read(folder, monkeypatch):
    """Reads the zones with row 200 replaced."""
    monkeypatch.setattr(text, "_LEAST_BLOCK", 1_000)
    monkeypatch.setattr(text, "_BLOCK_PER_COLUMN", 1)

    def read(row=ROWS[198], change=str):
        zones = "\n".join(["name,demand,price", *ROWS[:198], row, *ROWS[199:]])
        return fastlra.read(folder(zones=change(zones), settings=SETTINGS, **TABLES))

    return read


def test_values_come_back_to_the_last_digit(read):
    zones = read().zones
    assert zones.demand.tolist() == [k / 7 for k in range(COUNT)]
    assert zones.name == tuple(f"{k:05}" for k in range(COUNT))


@pytest.mark.parametrize(
    ("row", "change"),
    [
        (f"\n\n# a remark\n{ROWS[198]},,", str),
        (f' "00198", "{198 / 7!r}",  $1 ', str),
        (ROWS[198], lambda table: table.replace(",", ";").replace(".", ",")),
        (
            ROWS[198],
            lambda table: "Our zones\r\n\r\n" + table.replace("\n", "\r\n") + "\r\n\r\nDraft",
        ),
        (ROWS[198], lambda table: gzip.compress(table.encode("utf-16"))),
    ],
)
def test_tolerances_hold_far_down_a_file(read, row, change):
    assert_same_problem(read(row, change), read())


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("a,-2.5,1", "row 200, column 'demand': '-2.5' must be"),
        ("a,nan,1", "row 200, column 'demand': 'nan' is not a number"),
        ("a,,1", "row 200, column 'demand': '' is blank"),
        ("\n\na,1", "row 202, column 'price': '' is blank"),
        ("a,1,000,1", "row 200, column 'number 4': '1' is under no title"),
        ("00007,1,1", "row 200, column 'name': '00007' is a duplicate of row 9"),
        ('a,1,"1', "is a quote left open"),
    ],
)
def test_messages_name_the_row_far_down_a_file(read, row, words):
    with pytest.raises(fastlra.InputError, match=words):
        read(row)


def test_gzipped_and_parquet_tables_from_elsewhere(folder):
    path, clean = folder(), fastlra.read(folder())
    (path / "lanes.csv.gz").write_bytes(gzip.compress((path / "lanes.csv").read_bytes()))
    frame = pd.read_csv(path / "zones.csv", dtype={"name": "category"}, keep_default_na=False)
    frame.astype({"price_sensitivity": np.int16}).set_index("name").to_parquet(
        path / "zones.parquet"
    )
    for name in ("lanes", "zones"):
        (path / f"{name}.csv").unlink()
    assert_same_problem(fastlra.read(path), clean)


def test_a_gzipped_file_meets_the_limit_unpacked(folder, monkeypatch):
    monkeypatch.setattr(encodings, "MOST_BYTES", 1_000)
    with pytest.raises(fastlra.InputError, match="unpacked, and the limit is 1,000"):
        fastlra.read(folder(zones=gzip.compress(b"a" * 2_000)))


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("note", ["ok", '"a, b"', '"two\nlines"', '12" pipe'])
@pytest.mark.parametrize("first", [0, 100])
def test_rows_may_omit_their_last_separator(folder, monkeypatch, ending, note, first):
    monkeypatch.setattr(padding, "_PIECE", 100)
    rows = [f"{row},{note}" if k < first or k % 3 else row for k, row in enumerate(ROWS)]
    zones = ending.join(["name,demand,price,notes", *rows])
    problem = fastlra.read(folder(zones=zones, settings=SETTINGS, **TABLES))
    assert problem.zones.demand.tolist() == [k / 7 for k in range(COUNT)]
    assert problem.zones.price.tolist() == [1 + k % 9 for k in range(COUNT)]
