"""The verdicts of `compare.sh`, and that asv's own environment can import every benchmark."""

import ast
import json
import math
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest

from benchmarks import compare

TIME, GAP = "a.Kernels.time_kernel('scan')", "a.Quality.track_gap('towns')"


def verdict(monkeypatch, *runs):
    figures = map(dict, runs)
    monkeypatch.setattr(compare, "measure", lambda *_: [{TIME: 1.0, GAP: 0.01}, next(figures)])
    return set(compare.regressions(["old", "new"], "", 1.5))


def test_a_slowdown_must_show_every_time(monkeypatch):
    slow, even = {TIME: 1.6, GAP: 0.01}, {TIME: 1.1, GAP: 0.01}
    assert verdict(monkeypatch, slow, even) == set()
    assert verdict(monkeypatch, slow, slow, slow) == {TIME}


def test_a_base_that_was_disturbed_hides_no_slowdown(monkeypatch):
    runs = iter([[{TIME: base}, {TIME: 2.0}] for base in (1.5, 1.0, 1.7)])
    monkeypatch.setattr(compare, "measure", lambda *_: next(runs))
    assert compare.regressions(["old", "new"], "", 1.5) == {TIME: pytest.approx(2)}


def test_a_worse_or_failed_answer_needs_no_second_look(monkeypatch):
    assert verdict(monkeypatch, {TIME: 1.0, GAP: 0.012}) == {GAP}
    assert verdict(monkeypatch, {TIME: 1.0, GAP: math.nan}) == {GAP}


def test_a_benchmark_that_fails_on_both_commits_does_not_pass(monkeypatch):
    monkeypatch.setattr(compare, "measure", lambda *_: [{TIME: 1.0, GAP: math.nan}] * 2)
    assert set(compare.regressions(["old", "new"], "", 1.5)) == {GAP}


def test_a_benchmark_that_is_new_passes(monkeypatch):
    runs = [{TIME: 1.0, GAP: math.nan}, {TIME: 1.0, GAP: 0.01}]
    monkeypatch.setattr(compare, "measure", lambda *_: runs)
    assert compare.regressions(["old", "new"], "", 1.5) == {}


def test_no_figures_do_not_pass(monkeypatch):
    monkeypatch.setattr(compare, "measure", lambda *_: [{}, {}])
    with pytest.raises(SystemExit, match="No benchmark ran"):
        compare.regressions(["old", "new"], "", 1.5)


def imported_on_loading(node):
    if isinstance(node, ast.Import):
        yield from (alias.name.partition(".")[0] for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and not node.level:
        yield node.module.partition(".")[0]
    elif not isinstance(node, ast.FunctionDef):
        for child in ast.iter_child_nodes(node):
            yield from imported_on_loading(child)


def test_benchmarks_load_with_what_asv_installs():
    """asv imports every module in its folder, so peers must be imported where they are used."""
    settings = json.loads((compare.ROOT / "asv.conf.json").read_text())
    project = tomllib.loads((compare.ROOT / "pyproject.toml").read_text())["project"]
    needed = {re.match(r"[\w-]+", line)[0] for line in project["dependencies"]}
    allowed = {"fastlra", *sys.stdlib_module_names, *settings["matrix"]["req"]} | {
        module
        for module, owners in packages_distributions().items()
        if needed & {owner.lower().replace("_", "-") for owner in owners}
    }
    files = list((compare.ROOT / settings["benchmark_dir"]).rglob("*.py"))
    assert len(files) > 10
    for file in files:
        tree = ast.parse(file.read_text(encoding="utf-8"))
        assert not set(imported_on_loading(tree)) - allowed, file
