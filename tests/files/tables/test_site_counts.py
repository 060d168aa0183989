"""Regions and the table of limits on their open sites, in files and frames."""

import json
from pathlib import Path

import pytest

import fastlra
from fastlra import InputError, SiteCounts
from tests.files.same import assert_same_problem
from tests.model.test_site_counts import regional

FORMAT_6 = Path(__file__).parents[1] / "format6"
COUNTS = ["North", "Leeds", "South"], [0, 1, 0], [1, None, 0]


def sites_with(titles, first, second):
    return f"name,capacity,fixed_cost,{titles}\nNorth,9000,1,{first}\nSouth,9000,2,{second}\n"


@pytest.fixture
def counted(folder):
    def read(text, regions=("Upper", "NA"), file="site_counts.csv"):
        path = folder(sites=sites_with("region", *regions))
        (path / file).write_text(text)
        return fastlra.read(path)

    return read


@pytest.mark.parametrize(("name", "parquet"), [("p", False), ("p", True), ("p.xlsx", False)])
@pytest.mark.parametrize(
    "problem",
    [
        regional(*COUNTS),
        regional(),
        regional("Leeds", 1, region=None),
        regional(["=a", "-", "Total"], 1, region=["=a", "=a", "=A", "-", "Total"]),
        regional([1, 2], [1, 1], region=[1.0, 1.0, 2, 2, None]),
    ],
)
def test_a_problem_comes_back_as_it_was_written(tmp_path, problem, name, parquet):
    fastlra.write(problem, tmp_path / name, parquet=parquet)
    assert_same_problem(fastlra.read(tmp_path / name), problem)


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("counts", [COUNTS, ("Leeds", 1)])
def test_frames_come_back(library, counts):
    problem = regional(*counts)
    frames = fastlra.to_frames(problem, library)
    assert_same_problem(fastlra.from_frames(**frames), problem)
    frames["site_counts"] = problem.site_counts
    assert_same_problem(fastlra.from_frames(**frames), problem)


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_files_of_format_6_still_open(suffix):
    problem, saved = (fastlra.read(FORMAT_6 / f"{name}{suffix}") for name in ("problem", "result"))
    assert problem.sites.region.tolist() == ["North", "North", "North", "South", None]
    assert problem.site_counts == SiteCounts(*COUNTS)
    checked = fastlra.evaluate(problem, fastlra.read_plan(FORMAT_6 / f"result{suffix}", problem))
    assert checked.feasible
    assert checked.objective == saved.objective


def test_a_result_shows_regions_and_counts(tmp_path, caplog):
    fastlra.write(fastlra.price_network(regional(*COUNTS), ["Leeds S", "Cork"]), tmp_path / "r")
    assert json.loads((tmp_path / "r/summary.json").read_text())["format"] == 6
    lines = (tmp_path / "r/sites.csv").read_text().splitlines()
    assert [line.split(",")[-1] for line in lines] == ["region", *["North"] * 3, "South", ""]
    page = (tmp_path / "r/report.html").read_text(encoding="utf-8").replace(' class="word"', "")
    page = page.replace("</td><td>", "|")
    assert "Leeds S|North|" in page
    assert "North|region|maximum|3|1|–|1" in page
    assert "Leeds|location|minimum|2|1|1|–" in page
    fastlra.read(tmp_path / "r")
    assert "not used" not in caplog.text


@pytest.mark.parametrize(
    ("text", "file"),
    [
        ("name,min_sites,max_sites\nUpper,1,\nNA,,2\n", "site_counts.csv"),
        ("Region;Min;Max\nupper ;1,0;no limit\nNA;-;2\n", "Site Counts.csv"),
        ("name,min_sites,max_sites\nUpper,1,inf\nNA,0,2\nTotal,1,\n", "site_counts.csv"),
    ],
)
def test_counts_are_read_as_people_type_them(counted, text, file):
    assert counted(text, file=file).site_counts == SiteCounts(["Upper", "NA"], [1, 0], [None, 2])


def test_codes_match_with_or_without_zeros(counted):
    problem = counted("name,max_sites\n1.0,0\n2,1\n", regions=("1", "002"))
    assert [limit.sites.tolist() for limit in problem._count_limits()] == [[0], [1]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,max_sites\nUper,1\n", "row 2.*did you mean 'Upper'"),
        ("name,max_sites\nUpper,1\nupper,2\n", "row 3.*duplicate of row 2"),
        ("name,max_sites\nUpper,1.5\n", "row 2.*whole number"),
        ("name,max_sites\nUpper,-1\n", "row 2.*at least 0"),
        ("name,max_sites\nUpper,two\n", "row 2.*'two'"),
        ("name,max_sites\nUpper,1\n,2\n", "row 3.*blank"),
        ("name,count\nUpper,1\n", "no column 'min_sites' or 'max_sites'"),
        ("name,min_sites,max_stes\nUpper,1,1\n", "did you mean 'max_sites'"),
        ("region,location,min_sites\nUpper,Leeds,1\n", "both 'region' and 'location'"),
    ],
)
def test_a_mistake_is_found_by_its_row(counted, text, words):
    with pytest.raises(InputError, match=words):
        counted(text)


@pytest.mark.parametrize(
    "columns",
    [
        ("Sales region", "A", "B"),
        ("Region,region", "A,B", "C,D"),
        ("location,region", "Leeds,A", "Leeds,B"),
        ("region", "", ""),
    ],
)
def test_a_users_own_regions_never_stop_a_file_from_opening(folder, columns):
    sites = fastlra.read(folder(sites=sites_with(*columns))).sites
    assert (sites.name, sites.region) == (("North", "South"), None)


def test_sizes_in_two_regions_are_refused_where_there_are_counts(folder):
    path = folder(sites=sites_with("location,region", "Leeds,A", "Leeds,B"))
    (path / "site_counts.csv").write_text("name,max_sites\nA,1\n")
    with pytest.raises(InputError, match=r"row 3.*'B' differs from 'A' in row 2"):
        fastlra.read(path)


@pytest.mark.parametrize("file", ["site_counts.csv", "Site counts.csv"])
def test_overwriting_removes_the_old_counts_and_keeps_a_users_products(tmp_path, file):
    fastlra.write(regional(*COUNTS), tmp_path)
    (tmp_path / "site_counts.csv").rename(tmp_path / file)
    (tmp_path / "products.csv").write_text("mine")
    fastlra.write(regional(), tmp_path, overwrite=True)
    assert fastlra.read(tmp_path).site_counts is None
    assert (tmp_path / "products.csv").read_text() == "mine"


def test_overwriting_removes_the_products_of_a_problem_with_regions(tmp_path):
    fastlra.write(regional().replace(products=fastlra.Products([1, 2])), tmp_path)
    fastlra.write(regional(), tmp_path, overwrite=True)
    assert not (tmp_path / "products.csv").exists()
