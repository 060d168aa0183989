"""Commands where reports fail, disks fill, pipes close and names mislead."""

import errno
import io
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import fastlra
from fastlra.cli.main import main
from fastlra.files.formats import workbook_writing
from fastlra.files.formats.table_writing import rows_of
from tests.files.same import assert_same_problem
from tests.test_solver import run_python

PROBLEM = fastlra.generate(3, 6)
ROOT = str(Path(fastlra.__file__).parents[1])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fastlra.write(PROBLEM, "p")


def forbidden(*_, **__):
    raise AssertionError("this should not have been reached")


@pytest.mark.parametrize(
    ("command", "table", "page"),
    [
        ("solve p --out r", "r/zones.csv", "r/report.html"),
        ("solve p --out r.xlsx", "r.xlsx", "r.html"),
        ("sweep p --vary unit_cost=5 --out s", "s/scenarios.csv", "s/report.html"),
    ],
)
@pytest.mark.parametrize("cause", ["drawn (ZeroDivisionError", "saved ("])
def test_a_failed_report_costs_no_table(command, table, page, cause, tmp_path, monkeypatch, capsys):
    assert main(command.split()) == 0
    assert "in a browser" in capsys.readouterr().err
    old = (tmp_path / table).stat().st_ino
    for name in ("page.render_report", "sweep_page.render_sweep"):
        # Half of a surrogate pair cannot be saved.
        broken = (lambda *_: 1 / 0) if "drawn" in cause else (lambda *_: "\ud800")
        monkeypatch.setattr(f"fastlra.report.{name}", broken)
    assert main(command.split()) == 0
    messages = capsys.readouterr().err
    assert f"Warning: the report is left out, as it could not be {cause}" in messages
    assert "in a browser" not in messages
    assert (tmp_path / table).stat().st_ino != old
    assert not (tmp_path / page).exists()


def test_the_papers_tables_need_no_matplotlib():
    code = "import sys, fastlra.cli.reproduce; print('matplotlib' in sys.modules)"
    assert run_python(code, PYTHONPATH=ROOT) == "False\n"


@pytest.mark.parametrize("suffix", [".xls", ".CSV", ".parquet", ".json", ".html", ".csv.gz"])
@pytest.mark.parametrize(
    "command",
    [
        "solve p --out",
        "sweep p --vary unit_cost=5 --out",
        "generate --sites 2 --zones 2",
        "demo --out",
        "reproduce --out",
    ],
)
def test_a_folder_never_gets_a_files_name(command, suffix, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("fastlra.solver.run", forbidden)
    assert main([*command.split(), f"out{suffix}"]) == 2
    assert "Give a folder, such as out" in capsys.readouterr().err
    assert [file.name for file in tmp_path.iterdir()] == ["p"]


def test_which_names_are_folders(tmp_path):
    (tmp_path / "old.csv").mkdir()
    for name in ("run.2", "old.csv"):
        fastlra.write(PROBLEM, name)
        assert_same_problem(fastlra.read(name), PROBLEM)
    with pytest.raises(fastlra.InputError, match="parquet=True"):
        fastlra.write(PROBLEM, "new.parquet")
    with pytest.raises(fastlra.InputError, match=r"no \.xlsx file"):
        fastlra.sweep(PROBLEM, {"unit_cost": 5}, out="s.xlsx")


def test_an_xlsm_file_says_that_it_is_one():
    fastlra.write(PROBLEM, "p.xlsm")
    with zipfile.ZipFile("p.xlsm") as book:
        assert b"sheet.macroEnabled.main+xml" in book.read("[Content_Types].xml")
    assert_same_problem(fastlra.read("p.xlsm"), PROBLEM)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"a": np.zeros(1_048_576)}, "1,048,577 rows"),
        ({str(k): [0] for k in range(16_385)}, "16,385 columns"),
    ],
)
def test_excels_limits_are_seen_before_a_cell_is_written(table, words, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook_writing, "_write_cell", forbidden)
    with pytest.raises(fastlra.InputError, match=words):
        workbook_writing.write_workbook(tmp_path / "b.xlsx", {"a": [["x"]], "b": rows_of(table)})


def test_excels_limit_is_seen_before_the_solve(monkeypatch, capsys):
    fastlra.write(fastlra.generate(2, 6, num_products=2), "two")
    monkeypatch.setattr(workbook_writing, "EXCEL_ROWS", 12)
    monkeypatch.setattr("fastlra.solver.run", forbidden)
    assert main(["solve", "two", "--out", "r.xlsx"]) == 2
    assert "it needs 13 rows" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file sizes")
def test_a_disk_that_fills_at_any_point_of_a_workbook(tmp_path):
    code = """
import gc, os, resource, sys, xlsxwriter
from fastlra.cli.main import main
sys.stderr, sys.dont_write_bytecode = sys.stdout, True
for zones, most in [(300, 100), (300, 20_000), (2, 1_500), (2, 5_000)]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (most, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    print(main(f"generate full.xlsx --sites 2 --zones {zones}".split()))
    gc.collect()
"""
    lines = run_python(code, PYTHONPATH=ROOT).splitlines()
    assert lines == 4 * ["Error: cannot write full.xlsx: File too large", "2"]
    assert [file.name for file in tmp_path.iterdir()] == ["p"]


@pytest.mark.parametrize("streams", [["stdout"], ["stdout", "stderr"]])
@pytest.mark.parametrize("number", [errno.EINVAL, errno.EPIPE])
def test_a_closed_pipe_costs_no_file(streams, number, monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(number, "closed")

    for name in streams:
        monkeypatch.setattr(sys, name, Closed())
    assert main(["solve", "p", "--out", "r", "--no-report"]) == 0
    assert fastlra.read("r").objective == fastlra.solve(PROBLEM).objective


def test_control_characters_are_spelt_out(capsys):
    names = ["a\x1b[2Jb", "c\x9b\x07\u202ed", "e\nf"]
    problem = PROBLEM.replace(sites=PROBLEM.sites.replace(name=names, status="open"))
    fastlra.write(problem, "named")
    assert main(["solve", "named"]) == 0
    assert main(["solve", "no\x1b]0;where"]) == 2
    print(fastlra.sweep(problem, scenarios=[{"name": "g\rh", "unit_cost": 5}]))
    text = "".join(capsys.readouterr())
    assert text.replace("\n", "").isprintable()
    for spelt in (r"a\x1b[2Jb", r"c\x9b\x07\u202ed", r"e\nf", r"no\x1b]0;where", r"g\rh"):
        assert spelt in text
