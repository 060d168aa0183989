"""Sweeps of several periods."""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

import fastlra
from fastlra.cli.main import main
from fastlra.studies.sweep import dispatch
from fastlra.studies.sweep.period_changes import changed_periods
from fastlra.studies.sweep.scenarios import list_scenarios
from tests.seasons import known, priced
from tests.studies.sweep.test_plants import chain

VARY = {"demand[Peak]": [8, 25, 100], "weight[Peak]": [0.1], "fixed_cost[Small, Peak]": [3]}


def after(periods, changes):
    return changed_periods(periods, list_scenarios(periods, None, False, [changes])[0].changes)


@pytest.mark.parametrize(
    ("changes", "demands"),
    [
        ({"demand": "+50%"}, [3, 27]),
        ({"demand[Leeds]": 7}, [7, 7]),
        ({"demand[Peak]": "+50%"}, [2, 27]),
        ({"demand[Leeds, Calm]": 5}, [5, 18]),
        ({"demand[*, period Calm]": 5, "demand": "+100%"}, [10, 36]),
    ],
)
def test_a_change_is_for_all_periods_or_the_one_named_last(changes, demands):
    assert [own.zones.demand[0] for own in after(known(2, 18), changes).problems] == demands


def test_a_name_that_a_period_shares_means_the_period_only_if_marked():
    periods = known(2, 18, name=["Small", "Late, wet"])
    for parameter, capacities in (
        ("capacity[Small]", [[1, 30, 30], [1, 30, 30]]),
        ("capacity[period Small]", [[1, 1, 1], [10, 30, 30]]),
        ("capacity[Large, Late, wet]", [[10, 30, 30], [10, 1, 30]]),
    ):
        problems = after(periods, {parameter: 1}).problems
        assert [own.sites.capacity.tolist() for own in problems] == capacities


def test_a_zone_changes_in_the_periods_that_have_it():
    calm, peak = known(2, 18).problems
    periods = fastlra.Periods([calm, peak.replace(zones=peak.zones.replace(name=["York"])), calm])
    first, second, third = after(periods, {"demand[Leeds]": 4}).problems
    assert (first.zones.demand[0], second.zones.demand[0]) == (4, 18)
    assert first is third


def test_weights_change_from_a_table(tmp_path):
    (path := tmp_path / "s.csv").write_text("name,weight,Weight[Peak],demand[Peak]\nA,2,-25%,9\n")
    (scenario,) = list_scenarios(known(2, 18), None, False, path)
    periods = changed_periods(known(2, 18), scenario.changes)
    assert (periods.weight.tolist(), periods.problems[1].zones.demand[0]) == ([2, 1.5], 9)


@pytest.mark.parametrize(
    ("parameter", "value", "words"),
    [
        ("demand[Peek]", 1, "no zone or site 'Peek'.* The periods are Calm, Peak"),
        ("weight[Peek]", 1, "no period 'Peek'.* The periods are Calm, Peak"),
        ("weight[Peak]", "heavy", "weight: 'heavy' is not a number"),
        ("demand[York, Peak]", 1, "period 'Peak': .*no zone or site 'York'"),
        ("demnd", 1, "not a parameter"),
    ],
)
def test_a_mistake_is_refused_before_any_solve(parameter, value, words):
    with pytest.raises(fastlra.InputError, match=words):
        fastlra.sweep(known(2, 18), {parameter: value})


def test_rows_tables_and_the_report(tmp_path):
    study = fastlra.sweep(known(2, 18), VARY, gap=0, out=tmp_path)
    base, less, more, too_much, rare, invalid = study.rows
    assert [row.objective for row in (base, less, more, rare)] == pytest.approx([45, 20, 52, 18])
    assert (less.open_sites, less.sites_changed, less.fixed_cost) == ((0,), True, 10)
    assert (less.base_network_objective, less.base_network_loss) == pytest.approx((35, 15))
    assert (more.sites_changed, more.base_network_loss, more.service_share) == (False, 0, 1)
    assert (too_much.status, invalid.status) == ("infeasible", "invalid")
    assert "period 'Peak'" in too_much.message
    assert "must be the same in all periods" in invalid.message
    assert not {"assignments_changed", "zones_served"} & study.columns().keys()
    assert "opens Small; closes Large" in str(study)
    assert "one network for 2 periods" in (tmp_path / "report.html").read_text()


def test_a_site_that_only_opens_later_is_a_change():
    periods = known(2, 18, stage=[0, 1])
    status = ["open", "candidate", "closed"]
    periods = periods.replace(
        problems=[
            own.replace(sites=own.sites.replace(running_cost=1, status=status))
            for own in periods.problems
        ]
    )
    study = fastlra.sweep(periods, {"demand[Calm]": 15}, gap=0)
    base, early = study.rows
    assert (base.running_cost, early.running_cost, early.fixed_cost) == (3, 4, 35)
    assert (early.open_sites, early.sites_changed) == (base.open_sites, True)
    assert early.base_network_objective is None
    assert "differs before the last stage" in str(study)


def test_prices_respond_in_the_peak(tmp_path):
    study = fastlra.sweep(priced(), {"capacity[Peak]": 20}, gap=0, out=tmp_path)
    assert study.rows[1].store_price_change == pytest.approx(100 * (5 / 6.5 - 1), rel=1e-3)
    assert "service" not in str(study)
    assert "How decisions respond" in (tmp_path / "report.html").read_text()


def test_scenarios_are_solved_though_the_base_has_no_plan(tmp_path):
    for _ in range(2):
        base, row = fastlra.sweep(known(2, 100), {"demand[Peak]": 18}, gap=0, out=tmp_path).rows
        assert (base.status, row.objective, row.sites_changed) == ("infeasible", 45, None)


def test_a_sweep_with_plants_resumes_unless_a_period_differs(tmp_path, monkeypatch):
    problem, vary = chain(), {"demand[P2]": ["-10%", "-20%"]}
    periods = fastlra.Periods([problem, problem.replace(horizon=2)], weight=[1, 0.5])
    whole = fastlra.sweep(periods, vary, gap=0)
    fastlra.sweep(periods, {"demand[P2]": "-10%"}, gap=0, out=tmp_path)
    assert json.loads((tmp_path / "progress.jsonl").read_text().splitlines()[0])["format"] == 9
    solved, compare = [], dispatch.compare
    monkeypatch.setattr(dispatch, "compare", lambda *both: solved.append(1) or compare(*both))
    resumed = fastlra.sweep(periods, vary, gap=0, out=tmp_path, executor=dispatch._Caller())
    assert (resumed.rows, solved) == (whole.rows, [1])
    for change in ({"weight": 1}, {"stage": [0, 1]}, {"problems": [problem, problem]}):
        with pytest.raises(fastlra.InputError, match="other inputs"):
            fastlra.sweep(periods.replace(**change), vary, gap=0, out=tmp_path)


def test_processes_that_are_sent_the_base_give_the_same_rows():
    rows = fastlra.sweep(known(2, 18), VARY).rows
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert fastlra.sweep(known(2, 18), VARY, executor=pool).rows == rows


def test_the_command_sweeps_files_with_periods(tmp_path, capsys):
    fastlra.write(known(2, 18), tmp_path / "p")
    command = ["sweep", str(tmp_path / "p"), "--out", str(tmp_path / "s")]
    assert main([*command, "--vary", "demand[Leeds, Peak]=8,25"]) == 0
    assert "opens Small; closes Large" in capsys.readouterr().out
    assert main([*command, "--vary", "demand[Leeds, Peak]=8", "--vary", "weight[Calm]=3"]) == 0
    assert "1 of 2 scenarios are saved" in capsys.readouterr().err


def test_the_papers_method_is_refused():
    with pytest.raises(fastlra.InputError, match="cannot solve Periods"):
        fastlra.sweep(priced(), {"capacity": 9}, method="paper")
