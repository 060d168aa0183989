import csv
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse

import fastlra
from fastlra.files import paths
from fastlra.model.plan import DECISIONS
from tests.files.same import assert_same_problem

NAMES = ["00501", "NA", "Köln", "=1+1", "'=x", '<b>"a", b</b>', "-3", "#1"]
CHANNELS = ["store", "online", "both", "store"] * 2


def problems():
    dense = fastlra.generate(3, 8)
    sites = dense.sites.replace(
        name=["@x", "東京", "1.50"],
        status=["open", "candidate", "closed"],
        capacity=[np.inf, 9e3, 1e-3],
    )
    zones = dense.zones.replace(
        name=NAMES, must_serve=np.arange(8) == 2, pinned_site=[1, *[None] * 7]
    )
    ruled = dense.replace(
        zones=zones,
        sites=sites,
        min_sites=1,
        max_sites=2,
        noise="uniform",
        lanes=np.where(dense.lanes > 4.8, np.inf, dense.lanes),
    )
    mapped = fastlra.generate(3, 8, coordinates=True)
    return {
        "dense": dense,
        "ruled": ruled,
        "sparse": dense.replace(lanes=sparse.coo_array(([0.0, 1 / 3], ([0, 5], [2, 1])), (8, 3))),
        "mapped": mapped.replace(lanes=fastlra.Distance(0.01, 1, 1.3, 2500)),
        "channels": dense.replace(zones=dense.zones.replace(channels=CHANNELS)),
        "fixed": dense.replace(zones=fastlra.FixedZones(np.arange(8) / 7)),
        "priced": dense.replace(zones=fastlra.FixedZones(np.arange(8) * 900, 19.99)),
    }


@pytest.fixture(scope="module")
def result():
    return fastlra.solve(problems()["ruled"])


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
@pytest.mark.parametrize("kind", problems())
def test_a_problem_written_and_read_is_the_same(tmp_path, kind, suffix):
    fastlra.write(problems()[kind], tmp_path / f"p{suffix}")
    assert_same_problem(fastlra.read(tmp_path / f"p{suffix}"), problems()[kind])


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("kind", ["ruled", "sparse", "fixed", "channels"])
def test_a_problem_through_frames_is_the_same(kind, library):
    problem = problems()[kind]
    settings = {
        key: getattr(problem, key)
        for key in ("unit_cost", "horizon", "noise", "min_sites", "max_sites")
    }
    assert_same_problem(
        fastlra.from_frames(**fastlra.to_frames(problem, library), **settings), problem
    )


def test_frames_are_matched_by_their_index_and_not_by_position():
    zones = pd.DataFrame({"demand": [1, 2]}, index=["a", "b"])
    sites = pd.DataFrame({"capacity": [5, 6], "Fixed Cost": [7, 8]}, index=["x", "y"])
    lanes = pd.DataFrame([[4, 2], [3, 1]], index=["y", "x"], columns=["b", "a"])
    assert fastlra.from_frames(zones, sites, lanes).lanes.tolist() == [[1, 2], [3, 4]]
    with pytest.raises(fastlra.InputError, match="the zones frame, row 1, column 'demand'"):
        fastlra.from_frames(zones.assign(demand=[1, np.nan]), sites, lanes)


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_a_result_comes_back_whole(tmp_path, result, suffix):
    path = tmp_path / f"r{suffix}"
    fastlra.write(result, path)
    fastlra.write(result, path)
    saved = fastlra.read(path)
    for field in (
        "objective",
        "bound",
        "gap",
        "status",
        "runtime",
        "iterations",
        "history",
        "warnings",
        "method",
    ):
        assert getattr(saved, field) == getattr(result, field), field
    assert saved.zone_names == tuple(NAMES)
    for plan in (saved.plan, fastlra.read_plan(path, result.problem)):
        for field in ("site_of_zone", *DECISIONS, "site_is_open", "site_load", "shadow_price"):
            np.testing.assert_array_equal(getattr(plan, field), getattr(result.plan, field))
    assert paths.report_path(path).exists()


def test_a_result_with_no_plan_is_valid_json(tmp_path):
    fastlra.write(fastlra.solve(problems()["fixed"], time_limit=0), tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["objective"] is None
    assert (fastlra.read(tmp_path).plan, fastlra.read(tmp_path).objective) == (None, np.inf)


def test_no_name_becomes_a_formula(tmp_path, result):
    fastlra.write(result, tmp_path / "r")
    with (tmp_path / "r/zones.csv").open(encoding="utf-8", newline="") as file:
        assert not any(
            cell.startswith(("=", "@", "-")) for row in csv.reader(file) for cell in row[:2]
        )
    fastlra.write(result, tmp_path / "r.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "r.xlsx")["zones"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in NAMES]


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_input_is_never_overwritten(tmp_path, result, suffix):
    path = tmp_path / f"p{suffix}"
    fastlra.write(result.problem, path)
    for other in (result, problems()["mapped"]):
        with pytest.raises(fastlra.InputError, match="choose another"):
            fastlra.write(other, path)
    assert_same_problem(fastlra.read(path), result.problem)
    fastlra.write(problems()["mapped"], path, overwrite=True)
    assert_same_problem(fastlra.read(path), problems()["mapped"])


def test_a_failed_write_leaves_what_was_there(tmp_path, result, monkeypatch):
    fastlra.write(result, tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before, write_csv = {file: file.read_bytes() for file in tmp_path.iterdir()}, paths.write_csv

    def fills_the_disk(path, rows):
        if path.name == "sites.csv":
            raise OSError(28, "No space left on device")
        write_csv(path, rows)

    monkeypatch.setattr(paths, "write_csv", fills_the_disk)
    with pytest.raises(fastlra.InputError, match="No space left"):
        fastlra.write(fastlra.solve(problems()["dense"]), tmp_path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("mine", "out"), [("r.html", "r.xlsx"), ("report.html", ""), ("summary.json", "")]
)
def test_a_file_that_fastlra_did_not_write_is_never_replaced(tmp_path, result, mine, out):
    (tmp_path / mine).write_text("{}")
    with pytest.raises(fastlra.InputError, match="choose another"):
        fastlra.write(result, tmp_path / out)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["{}"]


def test_a_name_with_a_line_break_stays_one_text_cell(tmp_path):
    names = ["a\r=1+1", "b\n=2", "c;=3"]
    zones = fastlra.FixedZones(1, name=names)
    fastlra.write(fastlra.Problem(zones, fastlra.Sites(9, 1), 1), tmp_path)
    with (tmp_path / "zones.csv").open(newline="") as file:
        assert [row[0] for row in csv.reader(file)] == ["name", *names]


@pytest.mark.parametrize("kind", problems())
def test_a_problem_survives_parquet(tmp_path, kind):
    fastlra.write(problems()["dense"], tmp_path)
    fastlra.write(problems()[kind], tmp_path, overwrite=True, parquet=True)
    assert not list(tmp_path.glob("*.csv"))
    assert_same_problem(fastlra.read(tmp_path), problems()[kind])


def test_a_result_in_parquet_with_no_report_leaves_nothing_of_the_last(tmp_path, result):
    fastlra.write(result, tmp_path)
    fastlra.write(result, tmp_path, report=False, parquet=True)
    assert {file.name for file in tmp_path.iterdir()} == {
        "zones.parquet",
        "sites.parquet",
        "summary.json",
    }
    assert fastlra.read(tmp_path).summary["format"] == 3
    plan = fastlra.read_plan(tmp_path, result.problem)
    for field in ("site_of_zone", *DECISIONS, "site_is_open", "shadow_price"):
        np.testing.assert_array_equal(getattr(plan, field), getattr(result.plan, field))


def test_a_result_comes_back_whose_cost_passes_the_limit_on_input(tmp_path):
    zones = fastlra.FixedZones([5], unserved_cost=1e30)
    result = fastlra.solve(fastlra.Problem(zones, fastlra.Sites([1], 0), [[1]]))
    fastlra.write(result, tmp_path, report=False)
    assert fastlra.read(tmp_path).zone_profit.tolist() == [pytest.approx(-5e30)]
