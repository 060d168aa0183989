import math

import pytest

from . import compare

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
