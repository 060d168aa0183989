import csv
import json
import shutil
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

import fastlra
from fastlra.model.plan import DECISIONS
from fastlra.single import Request
from fastlra.studies.paper import published
from fastlra.studies.paper.replication import table_6_problem
from fastlra.studies.sweep import dispatch
from fastlra.studies.sweep.bases import compare
from fastlra.studies.sweep.comparison import Base
from fastlra.studies.sweep.scenarios import Scenario

PROBLEM = fastlra.generate(8, 20)
VARY = {"price_sensitivity": ["-20%", "+10%"], "leakage": [0.3, 0.7], "capacity": ["+50%"]}


def by_hand():
    zones, sites = PROBLEM.zones, PROBLEM.sites
    changes = [
        {"price_sensitivity": 640},
        {"price_sensitivity": 880},
        {"leakage": 0.3},
        {"leakage": 0.7},
    ]
    problems = [PROBLEM.replace(zones=zones.replace(**change)) for change in changes]
    return [PROBLEM, *problems, PROBLEM.replace(sites=sites.replace(capacity=1.5 * sites.capacity))]


def assert_matches_separate_solves(study):
    for row, problem in zip(study.rows, by_hand(), strict=True):
        alone = fastlra.solve(problem)
        assert row.gap <= 1e-3
        assert row.objective <= alone.bound
        assert alone.objective <= row.bound


def test_a_sweep_equals_separate_solves():
    study = fastlra.sweep(PROBLEM, VARY)
    assert_matches_separate_solves(study)
    assert list(study.to_frame()["scenario"][:2]) == ["base", "price_sensitivity=-20%"]
    base = fastlra.solve(PROBLEM).plan
    for row, problem in zip(study.rows, by_hand(), strict=True):
        assert row.base_network_objective == pytest.approx(
            fastlra.price_network(problem, base).objective
        )
    assert study.rows[1].sites_changed
    assert study.rows[1].base_network_loss == pytest.approx(
        study.rows[1].objective - study.rows[1].base_network_objective
    )


def test_any_executor_gives_the_same_rows_and_gets_the_base_once_a_worker(monkeypatch):
    table = [{"market_size": f"{percent:+}%"} for percent in range(-20, 20)]
    expected, sent = fastlra.sweep(PROBLEM, scenarios=table).rows, []
    with ThreadPoolExecutor(3) as pool:
        assert fastlra.sweep(PROBLEM, scenarios=table, executor=pool).rows == expected
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        submit = pool.submit
        monkeypatch.setattr(pool, "submit", lambda *task: sent.append(task[2]) or submit(*task))
        assert fastlra.sweep(PROBLEM, scenarios=table, executor=pool).rows == expected
    assert 1 <= sum(isinstance(payload, Base) for payload in sent) <= 4


def test_a_grid_and_a_table_of_scenarios(tmp_path):
    grid = fastlra.sweep(
        PROBLEM, {"horizon": [900, 1100], "status[S1]": ["open", "closed"]}, grid=True
    )
    assert [0 in row.open_sites for row in grid.rows[1:]] == [True, False, True, False]
    (tmp_path / "s.csv").write_text(
        "Scenario;Horizon;status[S1];Unit cost\nshort;900;open;\ndear;;;+2,5%\n"
    )
    table = fastlra.sweep(PROBLEM, scenarios=tmp_path / "s.csv")
    assert [row.changes for row in table.rows[1:]] == [grid.rows[1].changes, "unit_cost=+2.5%"]
    assert (table.rows[1].scenario, table.rows[1].objective) == ("short", grid.rows[1].objective)


@pytest.mark.parametrize("coordinates", [False, True])
def test_lane_costs_can_change(coordinates):
    problem = fastlra.generate(4, 8, coordinates=coordinates)
    dearer = problem.replace(lanes=1.1 * problem.lane_cost(*np.indices((8, 4))))
    row = fastlra.sweep(problem, {"lanes": "+10%"}, gap=1e-6).rows[1]
    assert row.objective == pytest.approx(fastlra.solve(dearer, gap=1e-6).objective, rel=2e-6)


def test_a_difference_within_the_gaps_is_no_effect():
    row = fastlra.sweep(fastlra.generate(20, 40), {"base_returns": "+1%"}, gap=0.02).rows[1]
    assert (row.objective_change, row.sites_changed, row.assignments_changed) == (
        None,
        False,
        False,
    )
    assert "within the solves' gaps" in row.message


def test_a_change_between_equally_good_networks_is_no_effect():
    twins = PROBLEM.replace(sites=fastlra.Sites(np.full(8, 2e4), 3e7, 2), lanes=2)
    study = fastlra.sweep(twins, {"fixed_cost": ["+0.1%", "-0.1%", "+0.2%"], "holding_cost": "+1%"})
    assert 0 < study.rows[0].sites_open < 8
    assert not any(row.sites_changed or row.assignments_changed for row in study.rows)
    assert set(study.open_frequency) == {0, 1}


def test_a_bad_scenario_becomes_a_row_that_says_why():
    study = fastlra.sweep(PROBLEM, {"leakage": [1.5, 0.4], "min_sites": 99})
    assert [row.status for row in study.rows[1::2]] == ["invalid", "infeasible"]
    assert "leakage of zone 0 is 1.5" in study.rows[1].message
    assert study.rows[2].objective > 0


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"leakge": 0.1}, "did you mean 'leakage'"),
        ({"horizon": "long"}, "'long' is not a number"),
        ({"leakage": "30%"}, "a value or a change"),
        ({"capacity[Paris]": 1}, "no zone or site 'Paris'"),
        ({}, "no scenarios"),
    ],
)
def test_a_bad_request_is_refused(vary, words):
    with pytest.raises(fastlra.InputError, match=words):
        fastlra.sweep(PROBLEM, vary)


def test_an_interrupted_sweep_resumes_and_notices_changed_inputs(tmp_path, monkeypatch):
    def interrupt(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fastlra.sweep(PROBLEM, VARY, out=tmp_path, progress=interrupt)
    saved = (tmp_path / "progress.jsonl").read_text().count("\n") - 1
    with (tmp_path / "progress.jsonl").open("a") as file:
        file.write('{"scenario": "cut sho')
    solved, compare = [], dispatch.compare
    monkeypatch.setattr(dispatch, "compare", lambda *both: solved.append(1) or compare(*both))
    with ThreadPoolExecutor(1) as pool:
        study = fastlra.sweep(PROBLEM, VARY, out=tmp_path, executor=pool)
    assert len(solved) == 5 - saved <= 3
    assert (
        study.rows
        == fastlra.sweep(PROBLEM, VARY).rows
        == fastlra.sweep(PROBLEM, VARY, out=tmp_path).rows
    )
    with (tmp_path / "scenarios.csv").open() as file:
        assert [float(row["objective"]) for row in csv.DictReader(file)] == [
            row.objective for row in study.rows
        ]
    for other, options in (
        (PROBLEM.replace(lanes=PROBLEM.lanes + 1e-9), {}),
        (PROBLEM, {"gap": 0.01}),
    ):
        with pytest.raises(fastlra.InputError, match="other inputs"):
            fastlra.sweep(other, VARY, out=tmp_path, **options)
    assert (
        fastlra.sweep(by_hand()[1], VARY, out=tmp_path, restart=True).rows[0].objective
        > study.rows[0].bound
    )


def test_a_journal_of_format_1_still_resumes(tmp_path):
    fixtures, seen = Path(__file__).parents[2] / "files/format1", []
    shutil.copy(fixtures / "progress.jsonl", tmp_path)
    fastlra.sweep(
        fastlra.read(fixtures / "problem"),
        {"horizon": 900},
        out=tmp_path,
        progress=lambda *n: seen.append(n),
    )
    assert seen == [(1, 1)]


def test_the_papers_table_7_on_its_own_zones():
    kept = {
        key: [level for level, row in rows.items() if not row[0]]
        for key, rows in published.TABLE_7.items()
    }
    expected = [
        published.TABLE_7[key][level][1:6] for key, levels in kept.items() for level in levels
    ]
    rows = fastlra.sweep(table_6_problem(), kept, method="paper").rows[1:]
    ours = [[getattr(row, f"{name}_change") for name in DECISIONS] for row in rows]
    assert len(ours) == 10
    assert np.array(ours) == pytest.approx(np.array(expected), abs=1.7)


def test_a_base_network_that_was_not_priced_in_time_is_not_called_infeasible():
    # Large enough that the clock is read before the warm start is priced.
    problem = fastlra.generate(25, 200)
    solved = fastlra.solve(problem, gap=0.01)
    no_time = Request.checked(problem, "joint", 1e-3, 1e-9, None, 0, 1)
    base = Base.of(problem, no_time, solved.plan, solved.objective, solved.bound)
    row = compare(base, Scenario("same", ()))
    assert row.base_network_objective is None
    assert "time ran out" in row.message
    assert "the base network is not feasible here" not in row.message


def test_a_base_network_that_breaks_a_rule_is_called_infeasible():
    row = fastlra.sweep(PROBLEM, {"max_sites": [1]}).rows[1]
    assert row.base_network_objective is None
    assert "the base network is not feasible here" in row.message


@pytest.mark.parametrize("on_threads", [False, True])
def test_ctrl_c_stops_the_scenarios_in_hand_and_keeps_the_finished(
    tmp_path, monkeypatch, on_threads
):
    problem, compare = fastlra.generate(5, 10), dispatch.compare

    def endless(base, scenario):
        if scenario.name == "unit_cost=9":
            (tmp_path / "begun").touch()
            while not base.request.limits.is_cancelled():
                time.sleep(0.01)
        return compare(base, scenario)

    def interrupt(done, total):
        if done == 2:
            while not (tmp_path / "begun").exists():
                time.sleep(0.01)
            raise KeyboardInterrupt

    monkeypatch.setattr(dispatch, "compare", endless)
    monkeypatch.setattr(dispatch, "available_cores", lambda: 2)
    # Leaving the pool waits for its threads, so a scenario that went on would hang here.
    with ThreadPoolExecutor(2) as pool, pytest.raises(KeyboardInterrupt):
        options = {"executor": pool if on_threads else None, "progress": interrupt}
        fastlra.sweep(problem, {"unit_cost": [9, 5, 7]}, out=tmp_path / "s", **options)
    lines = (tmp_path / "s/progress.jsonl").read_text().splitlines()[1:]
    assert {json.loads(line)["changes"] for line in lines} == {"unit_cost=5", "unit_cost=7"}
