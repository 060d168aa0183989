"""Files that a release wrote open in every later one."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest

import fastlra
from tests.jobs.test_writing import CHANNELS, NAMES, problems

FORMAT_1 = Path(__file__).parent / "format1"


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_files_of_format_1_still_open(suffix):
    problem, saved = (fastlra.read(FORMAT_1 / f"{name}{suffix}") for name in ("problem", "result"))
    assert problem.zones.name == saved.zone_names == tuple(NAMES)
    assert (problem.noise, problem.max_sites, problem.zones.pinned_site[0]) == (
        "uniform",
        2,
        "東京",
    )
    checked = fastlra.evaluate(problem, saved.plan)
    assert checked.feasible
    assert checked.profit == pytest.approx(saved.objective, rel=1e-9)
    assert saved.history[-1].bound == saved.bound


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_files_of_format_2_still_open(suffix):
    folder = FORMAT_1.with_name("format2")
    problem, saved = (fastlra.read(folder / f"{name}{suffix}") for name in ("problem", "result"))
    assert problem.zones.channels.tolist() == CHANNELS
    checked = fastlra.evaluate(problem, fastlra.read_plan(folder / f"result{suffix}", problem))
    assert checked.feasible
    assert checked.profit == pytest.approx(saved.objective, rel=1e-9)


@pytest.mark.parametrize(("kind", "version"), [("dense", 1), ("channels", 2)])
def test_files_carry_the_lowest_format_that_holds_them(tmp_path, kind, version):
    fastlra.write(problems()[kind], tmp_path / "p")
    fastlra.write(fastlra.solve(problems()[kind]), tmp_path / "r")
    assert f"format = {version}" in (tmp_path / "p/settings.toml").read_text()
    assert fastlra.read(tmp_path / "r").summary["format"] == version


def test_files_of_format_3_still_open():
    problem, saved = (
        fastlra.read(FORMAT_1.with_name("format3") / n) for n in ("problem", "result")
    )
    assert problem.zones.name == saved.zone_names == tuple(NAMES)
    assert fastlra.evaluate(problem, saved.plan).profit == pytest.approx(saved.objective, rel=1e-9)


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_files_of_format_4_still_open(suffix):
    folder = Path(__file__).parent / "format4"
    problem, saved = (fastlra.read(folder / f"{name}{suffix}") for name in ("problem", "result"))
    assert (problem.split, problem.service) == (True, fastlra.Service(0.6, 30))
    assert problem.sites.location.tolist() == ["North", "North", None]
    assert problem.sites.min_load.tolist() == [0, 6, 1]
    assert saved.plan.flow.nnz > np.count_nonzero(saved.plan.site_of_zone >= 0)
    checked = fastlra.evaluate(problem, saved.plan)
    assert checked.feasible
    assert checked.objective == pytest.approx(saved.objective, rel=1e-9)
    assert fastlra.read(folder / "limits").zones.max_online_price.tolist() == [30, np.inf]


def test_a_summary_holds_only_cells_that_format_1_can_read(tmp_path):
    # Otherwise that release calls the file damaged, and does not say that it is too new.
    result = fastlra.solve(fastlra.read(FORMAT_1.with_name("format4") / "problem"))
    fastlra.write(result, tmp_path / "result.xlsx", report=False)
    book = openpyxl.load_workbook(tmp_path / "result.xlsx")
    summary = dict(book["summary"].values)
    assert summary["flows"] == book["flows"].max_row - 1
    assert not any(isinstance(value, bool) for value in summary.values())


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_files_of_format_5_still_open(suffix):
    folder = Path(__file__).parent / "format5"
    problem, saved = (fastlra.read(folder / f"{name}{suffix}") for name in ("problem", "result"))
    assert problem.products.name == saved.product_names == ("Hats", "Mäntel")
    assert problem.zones.market_size.tolist() == [[1000, 0], [800, 600]]
    checked = fastlra.evaluate(problem, saved.plan)
    assert checked.feasible
    assert checked.objective == pytest.approx(saved.objective, rel=1e-9)


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_files_of_format_7_still_open(suffix):
    folder = Path(__file__).parent / "format7"
    problem, saved = (fastlra.read(folder / f"{name}{suffix}") for name in ("problem", "result"))
    assert (problem.title, problem.sites.existing.tolist()) == ("Two depots", [True, False])
    checked = fastlra.evaluate(problem, saved.plan)
    # From New, at the quoted 1 and 2, and 0.1 a km for 10 and 20 km.
    assert (checked.lane_cost, checked.handling_cost, checked.closing_cost) == (160, 35, 15)
    assert checked.objective == saved.objective == 330
    assert (saved.summary["today"]["as_is"], saved.summary["today"]["zones_moved"]) == (720, [0, 1])


@pytest.mark.parametrize(
    "change",
    [{"running_cost": 1}, {"handling_cost": 1}, {"existing": True}, {"closing_cost": 1}],
)
def test_the_new_costs_raise_the_format(tmp_path, change):
    problem = problems()["dense"]
    fastlra.write(problem.replace(sites=problem.sites.replace(**change)), tmp_path / "p")
    assert "format = 7" in (tmp_path / "p/settings.toml").read_text()


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_files_of_format_8_still_open(suffix):
    folder = Path(__file__).parent / "format8"
    problem, saved = (fastlra.read(folder / f"{name}{suffix}") for name in ("problem", "result"))
    assert problem.plants.name == saved.plant_names == ("Stoke", "Corby", "Luton")
    assert saved.plan.site_of_zone.tolist() == [[0, 0], [1, -1]]
    checked = fastlra.evaluate(problem, saved.plan)
    assert checked.feasible
    assert (checked.production_cost, checked.supply_cost, checked.handling_cost) == (72, 56, 52)
    assert checked.objective == saved.objective
