"""Each of a frame's types means the same in pandas, polars and Parquet."""

import datetime
import io
import json
import struct
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fastlra
from fastlra.files.cells.typed import plain
from fastlra.model.checks import as_typed
from tests.files.tables import small
from tests.files.tables.small import KM

ZONES, SITES, LONG = (
    pd.DataFrame(rows[1:], columns=rows[0]) for rows in (small.ZONES, small.SITES, small.long())
)
RATE = {"cost_per_km": 2}


@pytest.fixture(params=["pandas", "polars", "parquet"])
def build(request, tmp_path):
    def build(zones=ZONES, sites=SITES, distances=LONG):
        tables = {"zones": zones, "sites": sites, "distances": distances}
        if request.param == "parquet":
            for name, frame in tables.items():
                frame.to_parquet(tmp_path / f"{name}.parquet")
            return small.read(tmp_path, zones=None, sites=None)
        if request.param == "polars":
            tables = {name: pl.from_pandas(frame) for name, frame in tables.items()}
        return fastlra.from_frames(**tables, distance=RATE)

    return build


@pytest.mark.parametrize("title", ["hours", "duration"])
@pytest.mark.parametrize("tick", ["s", "ns"])
def test_durations_are_minutes_whatever_their_title(build, title, tick):
    times = pd.to_timedelta(LONG.km + 0.5, unit="min").astype(f"timedelta64[{tick}]")
    table = LONG[["zone", "site"]].assign(**{title: times.mask(LONG.index == 5)})
    assert build(distances=table).lanes.km.ravel().tolist() == [*(KM.ravel()[:5] + 0.5), np.inf]


def test_durations_in_arrays_and_lists():
    times = KM.astype("timedelta64[m]").astype("timedelta64[s]")
    assert fastlra.Distance(1, km=pd.DataFrame(times)).km.tolist() == KM.tolist()
    for column in (times.ravel(), [datetime.timedelta(minutes=km) for km in KM.flat]):
        table = {"zone": list(LONG.zone), "site": list(LONG.site), "time": column}
        problem = fastlra.from_frames(ZONES, SITES, distances=table, distance=RATE)
        assert problem.lanes.km.tolist() == KM.tolist()


def test_float32_is_the_decimal_that_was_typed(build):
    demand = np.float32([0.1, 1234.567, 3e-7])
    assert build(ZONES.assign(demand=demand)).zones.demand.tolist() == [0.1, 1234.567, 3e-7]
    assert fastlra.FixedZones(pd.Series(demand)).demand.tolist() == [0.1, 1234.567, 3e-7]


def test_float32_is_widened_as_it_prints():
    narrow = (10 ** np.random.default_rng(0).uniform(-9, 6, 20_000)).astype(np.float32)
    assert as_typed(narrow).tolist() == [float(str(value)) for value in narrow]


@pytest.mark.parametrize("codes", [[10**15 + 1, 12 * 10**9, 7], [2**62 + 1, 2**62 + 2, 3]])
def test_long_codes_keep_every_digit(build, codes):
    table = LONG.assign(zone=np.repeat(codes, 2))
    problem = build(ZONES.assign(name=codes), distances=table[::-1])
    assert (problem.zones.name, problem.lanes.km.tolist()) == (tuple(map(str, codes)), KM.tolist())


def test_a_type_that_arrow_lacks():
    zones = pl.from_pandas(ZONES).with_columns(pl.col("demand").cast(pl.Int128))
    assert fastlra.from_frames(zones, SITES, KM).zones.demand.tolist() == [40, 25, 30]


def test_a_code_with_a_point_is_the_same_code(build):
    zones, table = (
        ZONES.assign(name=[101, 102, 103]),
        LONG.assign(zone=np.repeat([101.0, 102, 103], 2)),
    )
    for lanes in (table, table.assign(zone=table.zone.astype(str))):
        assert build(zones, distances=lanes[::-1]).lanes.km.tolist() == KM.tolist()


@pytest.mark.parametrize("blank", [pd.NA, pd.NaT, np.nan, None, Decimal("NaN")])
def test_any_missing_value_is_a_blank(blank):
    pins = ["Crewe", blank, blank]
    zones = ZONES.to_dict("list") | {"pinned_site": pins}
    for table in (
        fastlra.from_frames(zones, SITES, KM).zones,
        fastlra.FixedZones(1, pinned_site=pins),
    ):
        assert table.pinned_site.tolist() == ["Crewe", None, None]
    with pytest.raises(fastlra.InputError, match="must not be blank"):
        fastlra.FixedZones(1, name=["a", blank])


@pytest.mark.parametrize("frequency", ["D", "W", "W-MON", "W-SAT", "M", "Q", "Q-MAR", "Y"])
def test_periods_are_spelt_as_pandas_spells_them(frequency):
    periods = pd.Series(pd.period_range("1969-12-20", periods=40, freq=frequency))
    column, expected = pa.array(periods), list(map(str, periods))
    about = {
        b"ARROW:extension:name": b"pandas.period",
        b"ARROW:extension:metadata": column.type.__arrow_ext_serialize__(),
    }
    assert plain(column).to_pylist() == plain(column.storage, about).to_pylist() == expected


@pytest.mark.parametrize("to_parquet", [False, True])
def test_a_pivot_keeps_its_names_and_its_unit(tmp_path, to_parquet):
    table = LONG[["zone", "site"]].assign(metres=LONG.km * 1000)
    table = table.pivot(index="zone", columns="site")
    if to_parquet:
        table.to_parquet(tmp_path / "distances.parquet")
        problem = small.read(tmp_path)
    else:
        problem = fastlra.from_frames(ZONES, SITES, distances=table, distance=RATE)
    assert problem.lanes.km.tolist() == KM.tolist()


def lanes_of(frame, zones=(103, 102, 101)):
    sites = fastlra.Sites(9, 1, name=["S", "N"])
    return fastlra.Problem(fastlra.FixedZones(1, name=zones), sites, frame).lanes.tolist()


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(101, 104),
        pd.Index([101.0, 102.0, 103.0]),
        pd.Index(["0101", "0102", "0103"]),
        pd.CategoricalIndex([101, 102, 103]),
        pd.MultiIndex.from_arrays([list("uuv"), [101, 102, 103]]),
    ],
)
def test_labels_of_any_index_place_the_lanes(index):
    frame = pd.DataFrame([[1, 2], [3, 4], [5, 6]], index, [["cost"] * 2, ["N", "S"]])
    assert lanes_of(frame) == lanes_of(frame.T) == [[6, 5], [4, 3], [2, 1]]


def test_a_count_is_names_only_if_it_has_a_title():
    frame = pd.read_csv(io.StringIO("zone,S,N\n0,1,2\n1,3,4\n"), index_col=0)
    assert lanes_of(frame, [1, 0]) == [[3, 4], [1, 2]]
    assert lanes_of(frame.reset_index(drop=True), [1, 0]) == [[1, 2], [3, 4]]
    assert lanes_of(pl.DataFrame({"N": [1, 3], "S": [2, 4]}), [1, 0]) == [[2, 1], [4, 3]]


def test_labels_that_are_nearly_the_names_are_refused():
    with pytest.raises(fastlra.InputError, match="none for zone 'c'"):
        lanes_of(pd.DataFrame(np.ones((3, 2)), list("bax")), list("abc"))


def test_a_geodataframe_gives_its_points_in_degrees():
    geopandas = pytest.importorskip("geopandas")
    north, east = np.array([small.PLACES[name] for name in ZONES.name]).T
    frame = geopandas.GeoDataFrame(ZONES, geometry=geopandas.points_from_xy(east, north), crs=4326)
    on_a_map = frame.to_crs(3857)
    for zones in (frame, on_a_map, on_a_map.set_geometry(on_a_map.buffer(10))):
        problem = fastlra.from_frames(zones, distance=RATE)
        np.testing.assert_allclose(
            [problem.zones.latitude, problem.zones.longitude], [north, east], atol=1e-4
        )
        assert small.said(problem) == ""


def test_geoparquet_gives_its_points(tmp_path):
    points = [struct.pack("<BIdd", 1, 1, *small.PLACES[name][::-1]) for name in ZONES.name]
    about = {"primary_column": "shape", "columns": {"shape": {"encoding": "WKB"}}}
    table = pa.table(ZONES.to_dict("list") | {"shape": points}, metadata={"geo": json.dumps(about)})
    pq.write_table(table, tmp_path / "zones.parquet")
    problem = small.read(tmp_path, small.RATE + "[sites]", zones=None, sites=None)
    assert problem.zones.latitude.tolist() == [53.8, 53.96, 53.74]


@pytest.mark.parametrize("name", ["distances.parquet", "distances"])
def test_a_partitioned_folder_is_one_table(tmp_path, name):
    codes = {"Derby": "007", "Crewe": "a b/c"}
    LONG.assign(site=LONG.site.map(codes)).to_parquet(tmp_path / name, partition_cols=["site"])
    (tmp_path / name / "_SUCCESS").touch()
    sites = [small.SITES[0], *([codes[row[0]], *row[1:]] for row in small.SITES[1:])]
    problem = small.read(tmp_path, sites=sites)
    assert (problem.lanes.km.tolist(), small.said(problem)) == (KM.tolist(), "")


@pytest.mark.parametrize("encoding", [None, "DELTA_BYTE_ARRAY"])
def test_a_long_repeated_text_is_refused_before_it_is_spelt_out(tmp_path, encoding):
    rows = 6_000 if encoding else 2_000_000
    notes = pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), ["x" * 50_000])
    options = {"store_schema": False}
    if encoding:
        notes = notes.cast(pa.string())
        options |= {"use_dictionary": False, "column_encoding": {"notes": encoding}}
    pq.write_table(pa.table({"notes": notes}), tmp_path / "zones.parquet", **options)
    with pytest.raises(fastlra.InputError, match="repeated cells"):
        small.read(tmp_path, zones=None)
