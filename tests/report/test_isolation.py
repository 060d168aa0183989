"""Reports and charts, whatever the settings of the program around them."""

import io
import re

import matplotlib
from matplotlib.image import imread

import fastlra
from fastlra import plots
from fastlra.report.page import render_report
from tests.test_solver import run_python

NAMES = ["東京", "서울", "กรุงเทพ", "दिल्ली"]


def solved():
    places = {"x": [0, 10, 0, 10], "y": [0, 0, 10, 10]}
    sites = fastlra.Sites(5, 1, name=NAMES, status="open", **places)
    zones = fastlra.FixedZones([1, 2, 3, 4], **places)
    return fastlra.solve(fastlra.Problem(zones, sites, fastlra.Distance(1)))


def without_ids(page):
    return re.sub(r"(?<=[#\"])(p|m|image)[0-9a-f]{10}\b", "", page)


def test_the_users_settings_neither_change_the_page_nor_are_changed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = solved()
    plain = render_report(result)
    theirs = {"text.usetex": True, "svg.image_inline": False, "axes.facecolor": "black"}
    with matplotlib.rc_context(theirs):
        page = render_report(result)
        assert {key: matplotlib.rcParams[key] for key in theirs} == theirs
    assert without_ids(page) == without_ids(plain)
    assert not list(tmp_path.iterdir())


def test_any_backend_gives_a_report_and_stays_the_programs(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nfont.size: 31\n")
    code = f"""
import os, sys, fastlra
fastlra.write(fastlra.solve(fastlra.generate(3, 5)), {str(tmp_path / "r")!r})
import matplotlib
print(os.path.exists({str(tmp_path / "r/report.html")!r}), os.environ["MPLBACKEND"])
print(matplotlib.get_backend(auto_select=False), matplotlib.rcParams["font.size"])
print("matplotlib.pyplot" in sys.modules)
"""
    for backend, kept in (("unheard_of", "None"), ("pdf", "pdf")):
        output = run_python(code, MPLBACKEND=backend, MATPLOTLIBRC=str(tmp_path))
        assert output.split() == ["True", backend, kept, "31.0", "False"]


def test_names_on_the_map_are_text_for_the_browser_to_draw():
    on_maps = re.findall(r'id="halo-\d+">.*?<text[^>]*>(.*?)</text>', render_report(solved()), re.S)
    assert sorted(on_maps) == sorted(2 * NAMES)


def test_a_chart_gives_a_notebook_its_picture():
    ax = plots.plot_profit(solved())
    picture = imread(io.BytesIO(ax._repr_png_()))
    assert picture.shape[1] == round(ax.figure.get_figwidth() * ax.figure.dpi)
    assert picture.min() < picture.max()
