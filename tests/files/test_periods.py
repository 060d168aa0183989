"""Periods in files and frames, and their results."""

import json
from pathlib import Path

import numpy as np
import pytest

import fastlra
from fastlra.cli.main import main
from tests import period_draws
from tests.files.same import assert_same_problem

FORMAT_9 = Path(__file__).parent / "format9"
FILES = {
    "zones": "name,demand\nYork,10\nHull,20\n",
    "sites": "name,capacity,fixed_cost\nLeeds,40,5\nDerby,50,9\n",
    "lanes": "zone,Leeds,Derby\nYork,1,3\nHull,2,4\n",
    "periods": "name,weight\nLow,3\nPeak,1\n",
}


def written(folder, **changes):
    for name, text in (FILES | changes).items():
        if text is not None:
            (folder / f"{name}.{'toml' if name == 'settings' else 'csv'}").write_text(text)
    return folder


def assert_same_periods(ours, theirs):
    assert ours.display_names() == theirs.display_names()
    np.testing.assert_array_equal(ours.weight, theirs.weight)
    np.testing.assert_array_equal(ours.stage, theirs.stage)
    for pair in zip(ours.problems, theirs.problems, strict=True):
        assert_same_problem(*pair)


def test_the_other_columns_are_changes(tmp_path):
    table = "Season,Probability,stage,horizon,demand,CAPACITY[LEEDS]\n"
    table += "A,50%,1,,,\nB,25%,2,3,+10%,0\nC,15%,2,3,+10%,0\nD,10%,2,1,0%,-\n"
    periods = fastlra.read(written(tmp_path, periods=table))
    a, b, c, d = periods.problems
    assert periods.weight.tolist() == [0.5, 0.25, 0.15, 0.1]
    assert (periods.stage.tolist(), b.horizon) == ([1, 2, 2, 2], 3)
    assert (b.zones.demand.tolist(), b.sites.capacity.tolist()) == ([11, 22], [0, 50])
    assert (a is d, b is c, a.lanes is b.lanes) == (True, True, True)


@pytest.mark.parametrize(
    "lanes",
    [
        "zone,Leeds,Derby\nYork,1,3\nHull,2,4\nBath,5,6\n",
        "site,York,Hull,Bath\nLeeds,1,2,5\nDerby,3,4,6\n",
        "zone,site,cost\nYork,Leeds,1\nHull,Leeds,2\nBath,Leeds,5\n",
        "period,zone,Leeds,Derby\n,York,1,3\n,Hull,2,4\nPeak,Bath,5,6\n",
    ],
)
def test_a_row_with_a_period_overrides_or_adds(tmp_path, lanes):
    zones = "name,period,demand\nYork,,10\nHull,,20\nBath,Peak,7\nyork,PEAK,15\n"
    sites = "name,capacity,fixed_cost,period\nLeeds,40,5,\nDerby,50,9,\nLeeds,45,,Peak\n"
    low, peak = fastlra.read(written(tmp_path, zones=zones, sites=sites, lanes=lanes)).problems
    assert (low.zones.demand.tolist(), peak.zones.demand.tolist()) == ([10, 20], [15, 20, 7])
    assert (peak.sites.capacity.tolist(), peak.sites.fixed_cost.tolist()) == ([45, 50], [5, 9])
    assert peak.zones.name == ("York", "Hull", "Bath")
    assert peak.lane_cost(np.arange(3), np.zeros(3, int)).tolist() == [1, 2, 5]
    assert low.lane_cost(np.arange(2), np.zeros(2, int)).tolist() == [1, 2]


SITES = "name,period,capacity,fixed_cost\nLeeds,,40,5\n"
ZONES = "name,period,demand\nYork,,10\nHull,,20\n"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"zones": ZONES + "York,Peek,1\n"}, "zones.csv, row 4.*'Peek' is not.*mean 'Peak'"),
        ({"zones": ZONES + "York,Peak,1\n" * 2}, "(?s)'Peak'.*row 5.*duplicate of row 4"),
        ({"zones": ZONES + "York,Peak,-1\n"}, "'Peak': zones.csv, row 4, column 'demand'"),
        ({"zones": "name,period,demand\nYork,Low,1\nHull,Low,1\n"}, "'Peak': zones.csv has no row"),
        ({"zones": ZONES + "York,Peak,1\n", "periods": None}, "zones.csv has a column 'period'"),
        ({"periods": "name,weight\nA,1\nA,2\n"}, "periods.csv, row 3.*duplicate of row 2"),
        ({"periods": "name,weight\nA,1\nB,-2\n"}, r"row 3 \(period 'B'\), column 'weight'"),
        ({"periods": "name,weight\nA,0\n"}, "periods.csv: every period's weight is 0"),
        ({"periods": "name,demnd\nA,+5%\n"}, "'demnd' is not a parameter; did you mean 'demand'"),
        ({"periods": "name,capacity[Ely]\nA,\nB,0\n"}, r"row 3 \(period 'B'\).*no .* 'Ely'"),
        ({"periods": "name,fixed_cost\nA,\nB,+5%\n"}, "periods.csv: fixed_cost of site 'Leeds'"),
        ({"periods": "name,settings.noise\nA,loud\n"}, r"row 2 \(period 'A'\).*noise is 'loud'"),
        ({"sites": SITES + "Derby,Low,5,9\n"}, "'Peak': sites.csv, row 3.*'Derby' has no row"),
    ],
)
def test_errors_name_the_place_and_the_period(tmp_path, changes, message):
    with pytest.raises(fastlra.InputError, match=message):
        fastlra.read(written(tmp_path, **changes))


def test_too_many_periods_are_refused_before_they_are_built(tmp_path, monkeypatch):
    monkeypatch.setattr("fastlra.model.checks.free_bytes", lambda: 1e6)
    monkeypatch.setattr("fastlra.files.periods.reading.changed", None)
    table = "name,demand\n" + "".join(f"P{k},{k}\n" for k in range(30_000))
    with pytest.raises(fastlra.InputError, match=r"30,000 different periods.*memory"):
        fastlra.read(written(tmp_path, periods=table))


@pytest.mark.parametrize(
    "changes",
    [
        {"settings": "format = 7"},
        {"settings": "ignore = ['periods']"},
        {"periods": "period,start,days\n1,2024-01-01,31\n2,2024-02-01,29\n"},
        {"periods": None},
    ],
)
def test_a_users_own_periods_are_still_passed_over(tmp_path, changes):
    zones = "name,demand,period\nYork,10,2024\nHull,20,2024\n"
    problem = fastlra.read(written(tmp_path, zones=zones, **changes))
    assert problem.zones.demand.tolist() == [10, 20]


@pytest.mark.parametrize("draw", [period_draws.known_demand, period_draws.priced])
@pytest.mark.parametrize("seed", range(24))
def test_any_periods_come_back_the_same(tmp_path, draw, seed):
    periods, path = draw(seed), tmp_path / ("p.xlsx" if seed % 4 == 1 else "p")
    fastlra.write(periods, path, parquet=seed % 4 == 2)
    assert_same_periods(fastlra.read(path), periods)


def unlike_periods():
    sites = fastlra.Sites([50, 60], [5, 9], x=[0, 9], y=[0, 0], name=["Period", "Derby"])
    zones = fastlra.FixedZones([10, 20], x=[1, 8], y=[1, 2], pinned_site=["Derby", None])
    plain = fastlra.Problem(zones, sites, [[1, 2], [3, 4]], unit_cost=1.234, title="=Low")
    goods = fastlra.Products([1, 2], name=["Hats", "Caps"])
    wide = fastlra.FixedZones([[1, 2], [3, 4], [5, 6]], x=[1, 2, 3], y=0, unserved_cost=9)
    others = [
        plain.replace(zones=zones.replace(pinned_site=None), split=True, max_sites=1),
        fastlra.Problem(wide, sites.replace(name=None), fastlra.Distance(0.1), products=goods),
    ]
    return fastlra.Periods([plain, *others], weight=[1, 0, 1 / 3], name=["2025", "b", "c"])


def test_periods_may_differ_in_kind(tmp_path):
    periods = unlike_periods()
    *named, last = periods.problems
    expected = periods.replace(problems=[*named, last.replace(sites=named[0].sites)])
    for path in (tmp_path / "p", tmp_path / "p.xlsx"):
        fastlra.write(periods, path)
        assert_same_periods(fastlra.read(path), expected)
    for library in ("pandas", "polars"):
        assert_same_periods(fastlra.from_frames(**fastlra.to_frames(periods, library)), expected)


def test_only_what_differs_is_written_again(tmp_path):
    table = "name,demand[York],horizon\nA,,\nB,11,2\nC,,\n"
    fastlra.write(fastlra.read(written(tmp_path, periods=table)), out := tmp_path / "out")
    assert (
        out / "zones.csv"
    ).read_text() == "period,name,demand\n,Z,10\n,Hull,20\nB,Z,11\n".replace("Z", "York")
    assert (out / "lanes.csv").read_text() == FILES["lanes"]
    assert (out / "periods.csv").read_text() == "name,weight,horizon\nA,1,1\nB,1,2\nC,1,1\n"
    assert "format = 9" in (out / "settings.toml").read_text()
    fastlra.write(fastlra.read(out).problems[0], out, overwrite=True)
    assert not (out / "periods.csv").exists()


@pytest.mark.parametrize("seed", [0, 3, 9, 10, 17, 25])
def test_a_result_comes_back_the_same(tmp_path, seed):
    periods = period_draws.known_demand(seed) if seed else unlike_periods()
    path = tmp_path / ("r.xlsx" if seed % 3 == 1 else "r")
    result = fastlra.solve(periods, max_iterations=50, threads=1)
    for _ in range(2):
        fastlra.write(result, path, report=False, parquet=seed % 3 == 2)
    saved = fastlra.read(path)
    assert (saved.objective, saved.summary["format"]) == (result.objective, 9)
    for plans in (saved.plans, fastlra.read_plan(path, periods)):
        checked = fastlra.evaluate(periods, plans)
        assert checked.violations == ()
        assert checked.objective == pytest.approx(result.objective)


def test_the_commands_solve_and_evaluate_periods(tmp_path, capsys):
    table = "name,stage,demand\nNow,1,\nLater,2,+60%\n"
    problem, out = str(written(tmp_path, periods=table)), tmp_path / "out"
    (today := tmp_path / "today.csv").write_text("zone,site\nYork,Leeds\nHull,Leeds\n")
    assert main(["solve", problem, "--out", str(out), "--today", str(today)]) == 0
    assert "Later" in (out / "report.html").read_text(encoding="utf-8")
    assert "Sites that open in Later: Derby" in capsys.readouterr().out
    assert (out / "openings.csv").read_text().splitlines()[1:] == [
        "site,Leeds,opens,Now,1,5,0",
        "site,Derby,opens,Later,2,9,0",
    ]
    assert main(["solve", problem, "--out", str(out), "--no-report", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["stages"] == 2
    assert not (out / "report.html").exists()
    assert main(["evaluate", problem, str(out), "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["objective"] == sum(figures["parts"].values()) == 14 + 50 + 112
    assert main(["evaluate", problem, str(today)]) == 3
    assert "period 'Later'" in capsys.readouterr().out
    assert main(["solve", problem, "--method", "paper"]) == 2


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_files_of_format_9_still_open(suffix):
    periods, saved = (fastlra.read(FORMAT_9 / f"{name}{suffix}") for name in ("problem", "result"))
    assert periods.name == tuple(saved.periods) == ("Now", "Later")
    assert [own.max_sites for own in periods.problems] == [1, None]
    checked = fastlra.evaluate(periods, saved.plans)
    assert checked.feasible
    assert checked.objective == saved.objective == 14 + 50 + 0.5 * 2 * 112


def test_plans_for_periods_are_refused_for_one_problem():
    problem = fastlra.read(FORMAT_9 / "problem").problems[0]
    with pytest.raises(fastlra.InputError, match="a plan for each of several periods"):
        fastlra.read_plan(FORMAT_9 / "result", problem)


def test_an_unreadable_table_of_periods_is_named(tmp_path, caplog):
    assert isinstance(fastlra.read(written(tmp_path, periods="")), fastlra.Problem)
    assert "'periods.csv' is not read as periods, because it is empty" in caplog.text
