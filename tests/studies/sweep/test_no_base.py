"""Sweeps whose base case has no plan."""

import pytest

import fastlra
from fastlra import plots
from fastlra.cli.main import main
from fastlra.studies.sweep import sweeps

# Neither site holds the first zone whole.
PROBLEM = fastlra.Problem(
    fastlra.FixedZones([15, 2]), fastlra.Sites([10, 10], 100), [[1, 2], [1, 2]]
)


def test_the_scenarios_are_solved_and_not_compared():
    study = fastlra.sweep(PROBLEM, {"split": True, "capacity": [12, 20]})
    assert [row.objective for row in study.rows] == [None, 224, None, 117]
    assert [row.status for row in study.rows[::2]] == ["infeasible", "infeasible"]
    assert {(row.objective_change, row.sites_changed) for row in study.rows} == {(None, None)}
    assert study.open_frequency.tolist() == [1, 0.5]
    assert "in gap" not in str(study)
    with pytest.raises(fastlra.InputError, match="base case, which has no plan"):
        plots.plot_tornado(study)


def test_it_resumes_with_no_solve_of_the_base(tmp_path, monkeypatch):
    first = fastlra.sweep(PROBLEM, {"split": True}, out=tmp_path)
    monkeypatch.delattr(sweeps, "solve_base")
    second = fastlra.sweep(PROBLEM, {"split": True, "capacity": 20}, out=tmp_path)
    assert second.rows[:2] == first.rows
    assert second.rows[2].objective == 117


@pytest.mark.parametrize(
    ("capacity", "status", "words"),
    [(20, 0, "A plan was found in <b>1</b>"), (12, 3, "No scenario gave a plan either")],
)
def test_the_command_fails_only_if_nothing_has_a_plan(tmp_path, capacity, status, words):
    fastlra.write(PROBLEM, tmp_path / "p")
    options = ["--vary", f"capacity={capacity}", "--out", str(tmp_path / "s")]
    assert main(["sweep", str(tmp_path / "p"), *options]) == status
    assert "\nbase,,infeasible," in (tmp_path / "s/scenarios.csv").read_text()
    page = (tmp_path / "s/report.html").read_text(encoding="utf-8")
    assert "The base case is infeasible" in page
    assert words in page
