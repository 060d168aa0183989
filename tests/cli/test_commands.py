import csv
import json
import os
import subprocess
import sys

import pytest

import fastlra
from fastlra.cli.main import main
from tests.studies.fit.test_fitting import history
from tests.test_solver import run_python


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds the problem `p`: its status, output and messages."""
    monkeypatch.chdir(tmp_path)

    def run(command):
        return main(command.split()), *capsys.readouterr()

    assert run("generate p --sites 5 --zones 10 --seed 3")[0] == 0
    return run


def test_solve_prints_the_summary_that_it_writes(run, tmp_path):
    status, output, _ = run("solve p --out r --json --gap 0.01% --threads 1")
    assert status == 0
    assert json.loads(output) == json.loads((tmp_path / "r/summary.json").read_text())
    assert (
        json.loads(output)["objective"]
        == fastlra.solve(fastlra.generate(5, 10, seed=3), gap=1e-4).objective
    )
    assert "at the paper's prices only" in run("solve p --method paper")[1]


def test_progress_shows_on_a_terminal_only(run, monkeypatch):
    assert "bound" not in run("solve p")[2]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "bound" in run("solve p")[2]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve nowhere", "nowhere does not exist"),
        ("solve p --gap -1", "gap is -1"),
        ("solve p --out p", "holds input"),
        ("solve p --out p/zones.csv/r", "is a file"),
        ("generate p --sites 2 --zones 2", "would be lost"),
        ("generate q --sites 0 --zones 2", "num_sites is 0"),
        ("sweep p --vary leakage --out s", "PARAMETER=VALUE"),
        ("evaluate p p", "no column 'site'"),
        ("fit p/sites.csv", "no column"),
    ],
)
def test_bad_input_exits_2_with_its_cause(run, command, words):
    status, output, messages = run(command)
    assert (status, output) == (2, "")
    assert words in messages


def test_an_infeasible_problem_exits_3(run, tmp_path):
    (tmp_path / "p/settings.toml").write_text("min_sites = 6")
    status, _, messages = run("solve p")
    assert status == 3
    assert "min_sites is 6" in messages


def test_evaluate_reads_a_plan_back_edited_or_not(run, tmp_path):
    solved = json.loads(run("solve p --out r --json")[1])
    assert json.loads(run("evaluate p r --json")[1])["objective"] == pytest.approx(
        solved["objective"]
    )
    with (tmp_path / "r/zones.csv").open() as file:
        header, *rows = csv.reader(file)
    row = next(row for row in rows if row[1])
    row[header.index("store_order")] = "99999"
    with (tmp_path / "r/zones.csv").open("w") as file:
        csv.writer(file).writerows([header, *reversed(rows)])
    status, output, _ = run("evaluate p r")
    assert status == 3
    assert f"site {row[1]!r}: load" in output
    assert json.loads(run("evaluate p r --reprice --json")[1])["objective"] == pytest.approx(
        solved["objective"]
    )


def test_todays_network_is_priced_and_compared(run, tmp_path):
    (tmp_path / "today.csv").write_text("zone,site\nZ2,S1\nZ1,S1\n")
    expected = fastlra.price_network(fastlra.read("p"), [0, 0, *[-1] * 8]).objective
    assert f"{expected:,.2f}" in run("evaluate p today.csv")[1]
    assert f"Today         {expected:,.2f}\nGain" in run("solve p --today today.csv")[1]


def test_fit_writes_zones_that_solve_reads(run, tmp_path):
    history([1500, 1800], 20, 0.4, 30).to_csv("history.csv", index=False)
    assert run("fit history.csv --out q")[0] == 0
    assert run("fit history.csv --out q")[0] == 2
    (tmp_path / "q/sites.csv").write_text("name,capacity,fixed_cost\nA,inf,5\n")
    (tmp_path / "q/lanes.csv").write_text(",A\nz0,9\nz1,9\n")
    assert "above the highest price seen" in run("solve q")[1]


def test_sweep_writes_the_base_case_first_and_resumes(run, tmp_path):
    command = "sweep p --vary price_sensitivity=-20%,+10% --vary leakage=0.3,7 --out s"
    assert run(command)[0] == 0
    with (tmp_path / "s/scenarios.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["scenario"] for row in rows[:2]] == ["base", "price_sensitivity=-20%"]
    assert float(rows[1]["objective"]) > float(rows[0]["bound"]) > float(rows[2]["objective"])
    assert rows[4]["status"] == "invalid"
    assert "Resuming: 4 of 4" in run(command)[2]


def test_the_demo_shows_both_methods_and_leaves_a_template(run, tmp_path):
    status, output, _ = run("demo")
    assert status == 0
    assert all(words in output for words in ("joint", "paper", "GeoNames", "invented"))
    names = fastlra.read("fastlra-demo/problem.xlsx").zones.name
    assert (
        names
        == fastlra.read("fastlra-demo/problem").zones.name
        == fastlra.read("fastlra-demo/result").zone_names
    )
    assert (len(names), names[0], "Brooklyn NY" in names) == (1000, "New York City NY", False)
    today = json.loads((tmp_path / "fastlra-demo/result/summary.json").read_text())["today"]
    assert today["as_is"] < today["repriced"] < today["as_is"] + today["gain"]
    assert (today["violations"], "by network" in output) == ([], True)
    again = run("solve fastlra-demo/problem.xlsx --today fastlra-demo/today.csv --json")[1]
    assert json.loads(again)["today"]["as_is"] == pytest.approx(today["as_is"])
    home = fastlra.read("fastlra-demo/products")
    assert home.products.name == fastlra.read("fastlra-demo/products-result").product_names
    assert run("evaluate fastlra-demo/products.xlsx fastlra-demo/products-result")[0] == 0


def test_generate_draws_products(run):
    assert run("generate drawn --sites 4 --zones 9 --products 3")[0] == 0
    assert fastlra.read("drawn").zones.market_size.shape == (9, 3)
    assert "Products      3" in run("solve drawn")[1]


def test_reproduce_sets_our_figures_beside_the_papers(run, tmp_path):
    status, output, _ = run("reproduce --out paper")
    page = (tmp_path / "paper/report.html").read_text()
    assert status == 0
    assert "not public" in output
    assert all(f"Figure {number}" in page for number in range(3, 8))
    assert "published,17.73,13.22" in (tmp_path / "paper/table6.csv").read_text()


def test_help_imports_neither_numba_nor_numpy():
    code = """
import contextlib, sys
from fastlra.cli.main import main
with contextlib.suppress(SystemExit):
    main(["--help"])
print(*sys.modules)
"""
    words = run_python(code).split()
    assert "sweep" in words
    assert {"numba", "numpy"}.isdisjoint(words)


def test_reads_and_writes_show_progress_on_a_terminal_only(run, monkeypatch, tmp_path):
    assert "Reading" not in run("solve p --out r --no-report")[2]
    assert not (tmp_path / "r/report.html").exists()
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    messages = run("solve p --out r --no-report")[2]
    assert "Reading lanes.csv" in messages
    assert "Writing zones.csv: 0%" in messages


def test_a_solve_loads_no_table_library():
    code = "import sys, fastlra; fastlra.solve(fastlra.generate(3, 5)); print(*sys.modules)"
    assert {"pyarrow", "pandas", "polars", "openpyxl"}.isdisjoint(run_python(code).split())


def test_a_sweep_neither_splits_a_thousand_nor_resumes_a_repeat(run):
    assert "write 1,000 as 1000" in run("sweep p --vary capacity=9,000,10,000 --out s")[2]
    status, _, messages = run("sweep p --vary unit_cost=5,6,5 --out s")
    assert (status, "Resuming" in messages) == (0, False)


def test_a_closed_pipe_does_not_lose_the_result(run, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "fastlra", "solve", "p", "--out", "r", "--no-report"]
    status = subprocess.run(command, stdout=writer, stderr=writer, check=False).returncode
    os.close(writer)
    assert (status, (tmp_path / "r/summary.json").exists()) == (0, True)
