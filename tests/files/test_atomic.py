"""After a failure or a kill at any step, a result's folder is the old one or the new one."""

import itertools
import os
import shutil
import sys

import pytest

import fastlra
from fastlra.files import atomic

OWNED = ("a", "b", "summary")
OLD, NEW = {"a": "old", "b": "old", "summary": "old"}, {"a": "new", "summary": "new"}


def contents(folder):
    assert (folder / "mine/notes").read_text() == "mine"
    return {name: (folder / name).read_text() for name in OWNED if (folder / name).exists()}


def write(folder, files):
    with atomic.new_files(folder, OWNED) as stage:
        for name, text in files.items():
            (stage / name).write_text(text)


def fail_at(step, failure, patch):
    steps = itertools.count()

    def counted(function):
        return lambda *given: failure() if next(steps) == step else function(*given)

    for module, name in ((os, "replace"), (os, "link"), (atomic, "_exchange")):
        patch.setattr(module, name, counted(getattr(module, name)))


@pytest.fixture
def old(tmp_path):
    write(tmp_path / "r", OLD)
    (tmp_path / "r/mine").mkdir()
    (tmp_path / "r/mine/notes").write_text("mine")
    return tmp_path / "r"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux swaps two folders in one step")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_kill_at_any_step(old, monkeypatch):
    outcomes = []
    for step in range(14):
        folder = shutil.copytree(old, old.with_name(f"r{step}"))
        if not os.fork():
            try:
                fail_at(step, lambda: os._exit(9), monkeypatch)
                write(folder, NEW)
            finally:
                os._exit(0)
        os.wait()
        outcomes.append([OLD, NEW].index(contents(folder)))
    assert outcomes == sorted(outcomes)
    assert set(outcomes) == {0, 1}


@pytest.mark.parametrize("can_swap", [True, False])
@pytest.mark.parametrize("step", range(12))
def test_a_failure_at_any_step(old, monkeypatch, step, can_swap):
    def failure():
        raise OSError(5, "Input/output error")

    if not can_swap:
        monkeypatch.setattr(atomic, "_exchange", lambda *_: False)
    fail_at(step, failure, monkeypatch)
    try:
        write(old, NEW)
    except fastlra.InputError:
        assert contents(old) in (OLD, NEW)
    else:
        assert contents(old) == NEW


def test_the_folder_stays_the_same_folder(old):
    before = old.stat().st_ino
    write(old, NEW)
    assert (old.stat().st_ino, contents(old), os.listdir(old.parent)) == (before, NEW, ["r"])
