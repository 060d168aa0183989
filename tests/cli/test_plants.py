"""The commands, on problems with plants."""

import json

import pytest

import fastlra
from fastlra.cli.main import main
from tests.files.tables.test_planned_supply import PROBLEM, assert_same_plan, rows
from tests.plant_draws import priced


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds the problem `p`: its status and its output."""
    monkeypatch.chdir(tmp_path)
    fastlra.write(PROBLEM, "p")
    return lambda command: (main(command.split()), capsys.readouterr().out)


def test_the_demo_with_plants_has_a_scarce_one(run):
    status, output = run("demo --plants")
    saved = fastlra.read("fastlra-demo/plants-result")
    assert (status, saved.warnings) == (0, ())
    assert saved.plan.plant_shadow_price[saved.plant_names.index("Laredo TX")] > 1
    assert "\nLaredo TX " in output
    status, output = run("evaluate fastlra-demo/plants.xlsx fastlra-demo/plants-result --json")
    assert (status, json.loads(output)["objective"]) == (0, pytest.approx(saved.objective))


@pytest.mark.parametrize("out", ["r", "r.xlsx"])
def test_today_needs_no_word_of_plants(run, tmp_path, out):
    (tmp_path / "today.csv").write_text(
        "zone,product,site\nLeeds,Hats,Crewe\nLeeds,Coats,Derby\nYork,Hats,Crewe\n"
    )
    assert run(f"solve p --today today.csv --out {out} --no-report")[0] == 0
    summary = fastlra.read(out).summary
    assert (summary["today"]["plants_opened"], summary["today"]["plants_closed"]) == ([1], [2])
    assert summary["today"]["parts"]["plant_fixed_cost"] == 905
    if out == "r":
        changes = rows(tmp_path / "r/changes.csv")
        assert len(changes) == 1 + summary["changes"]
        assert changes[1:3] == ["plant opens,Corby,,,,0,8", "plant closes,Luton,,,,8,0"]


def test_a_product_that_moves_has_a_row_of_changes(run, tmp_path):
    (tmp_path / "today.csv").write_text("zone,site\nLeeds,Derby\nYork,Derby\n")
    assert run("solve p --today today.csv --out r --no-report")[0] == 0
    assert "zone moves,York,Hats,Derby,Crewe,6,6" in rows(tmp_path / "r/changes.csv")


def test_evaluate_supplies_a_plan_from_the_plants_that_it_opens(run, tmp_path):
    best = json.loads(run("solve p --out r --no-report --json --gap 0")[1])["objective"]
    (tmp_path / "r/supply.csv").unlink()
    status, output = run("evaluate p r --json")
    assert (status, json.loads(output)["objective"]) == (0, pytest.approx(best))
    (tmp_path / "r/plants.csv").write_text("name,is_open\nStoke,yes\n")
    status, output = run("evaluate p r")
    assert status == 3
    assert "plant 'Stoke': load 20 is above capacity 12" in output


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_priced_results_come_back(tmp_path, seed):
    result = fastlra.solve(priced(seed))
    fastlra.write(result, tmp_path, report=False)
    assert_same_plan(fastlra.read(tmp_path).plan, result.plan)
    checked = fastlra.evaluate(result.problem, fastlra.read_plan(tmp_path, result.problem))
    assert (checked.violations, checked.objective) == ((), pytest.approx(result.objective))
