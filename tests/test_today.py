"""Today against the proposal, with values worked by hand."""

import json
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

import fastlra
from fastlra.cli.main import main

# Demand is 100 - p in A and 60 - p in B. A unit lands at 20 from Old, and at 10 from New.
ZONES = fastlra.Zones([100, 60], 1, channels="store", name=["A", "B"])
SITES = fastlra.Sites(
    1000, [0, 100], running_cost=10, existing=[True, False], closing_cost=15, name=["Old", "New"]
)
PROBLEM = fastlra.Problem(ZONES, SITES, [[20, 10], [20, 10]], horizon=2)
# At 55 and 35 from New: 2 · (45² + 25²) - 100 - 20 - 15.
BEST = 5165
# At 60 and 40 from Old: 2 · (40² + 20²) - 20.
REPRICED = 3980


@pytest.fixture
def compare(tmp_path):
    def compare(rows, problem=PROBLEM):
        (tmp_path / "today.csv").write_text(rows)
        today = fastlra.read_plan(tmp_path / "today.csv", problem)
        return fastlra.compare(today, fastlra.solve(problem, gap=1e-9))

    return compare


@pytest.mark.parametrize(
    ("rows", "as_is"),
    [
        ("name,site\nA,Old\nB,Old", REPRICED),
        ("name,site,store_price\nA,Old,30\nB,Old,30", 2 * (700 + 300) - 20),
        ("name,site,price\nA,Old,30\nB,Old,", 2 * (700 + 400) - 20),
        # Of 80 units, 70 sell.
        ("name,site,store_price,store_order\nA,Old,30,80\nB,Old,30,", 2 * (500 + 300) - 20),
        ("name,site,store_order\nA,Old,50\nB,Old,", 2 * (1400 + 400) - 20),
    ],
)
def test_the_gain_is_split_into_prices_and_network(compare, rows, as_is):
    found = compare(rows)
    assert (found.as_is, found.repriced) == pytest.approx((as_is, REPRICED))
    gains = found.gain, found.price_gain, found.network_gain
    assert gains == pytest.approx((BEST - as_is, REPRICED - as_is, BEST - REPRICED))
    changes = found.sites_opened, found.sites_closed, found.zones_moved
    assert ([own.tolist() for own in changes], found.violations) == ([[1], [0], [0, 1]], ())


@pytest.mark.parametrize(
    "rule",
    [
        {"sites": SITES.replace(status=["closed", "open"])},
        {"min_sites": 2},
        {"sites": SITES.replace(region=["N", "S"]), "site_counts": fastlra.SiteCounts("N", 0, 0)},
    ],
)
def test_rules_on_which_sites_open_do_not_stop_a_comparison(compare, rule):
    found = compare("name,site,price\nA,Old,30\nB,Old,30", PROBLEM.replace(**rule))
    assert (found.as_is, found.repriced) == pytest.approx((1980, REPRICED))
    assert found.violations
    assert found.sites_opened.tolist() == [1]


def test_prices_that_overload_a_site_are_still_valued(compare):
    problem = PROBLEM.replace(sites=SITES.replace(capacity=[40, 1000]))
    found = compare("name,site,price\nA,Old,30\nB,Old,30", problem)
    # A shadow price of 20 sells 30 at 70 and 10 at 50.
    assert (found.as_is, found.repriced) == pytest.approx((1980, 2 * (1500 + 300) - 20))
    assert found.violations == ("site 'Old': load 100 is above capacity 40",)
    # With A's 30 units given, B has room for 10.
    assert compare("name,site,price\nA,Old,70\nB,Old,", problem).as_is == pytest.approx(3580)


def test_a_lane_that_is_too_long_is_charged_and_leaves_nothing_to_reprice(compare):
    lanes = fastlra.Distance(1, max_km=15, km=[[20, 10], [20, 10]])
    found = compare("name,site\nA,Old\nB,Old", PROBLEM.replace(lanes=lanes))
    assert (found.as_is, found.gain) == pytest.approx((REPRICED, BEST - REPRICED))
    assert (found.repriced, found.price_gain, len(found.violations)) == (None, None, 2)


def test_a_lane_with_no_cost_is_warned_of(compare):
    found = compare("name,site\nA,Old\nB,Old", PROBLEM.replace(lanes=[[np.inf, 10], [20, 10]]))
    assert "lanes to zone 'A' have no cost" in str(found)


def test_a_cost_study_saves(compare):
    problem = PROBLEM.replace(zones=fastlra.FixedZones([30, 5], name=["A", "B"]), max_sites=1)
    found = compare("name,site\nA,Old\nB,New", problem)
    assert (found.as_is, found.repriced) == (2 * (600 + 50) + 140,) * 2
    assert (found.gain, found.zones_moved.tolist()) == (1440 - (700 + 135), [0])
    assert found.violations == ("2 sites are open, more than max_sites, 1",)


def test_a_missing_order_is_the_newsvendors(compare):
    zones = ZONES.replace(store_noise_sd=[5, 0], holding_cost=2, shortage_cost=8)
    found = compare("name,site,price\nA,Old,50\nB,Old,30", PROBLEM.replace(zones=zones))
    normal = NormalDist()
    z = normal.inv_cdf((50 + 8 - 20) / (50 + 8 + 2))
    assert found.as_is == pytest.approx(2 * (30 * 50 - 60 * 5 * normal.pdf(z) + 300) - 20)


@pytest.mark.parametrize("noise", ["normal", "uniform", "distribution_free"])
@pytest.mark.parametrize("products", [None, 3])
@pytest.mark.parametrize(
    "missing",
    [
        ("store_order", "online_order"),
        ("refund", "store_order", "online_order"),
        ("online_price", "refund", "store_order", "online_order"),
        ("store_price", "online_price", "store_order", "online_order"),
    ],
)
def test_what_is_left_out_of_a_best_plan_is_found_again(noise, products, missing):
    problem = fastlra.generate(4, 12, num_products=products).replace(noise=noise)
    result = fastlra.solve(problem)
    blanks = dict.fromkeys(missing, np.full(result.plan.refund.shape, np.nan))
    found = fastlra.compare(replace(result.plan, **blanks), result)
    assert result.plan.shadow_price.any()
    assert (found.as_is, found.repriced) == pytest.approx((result.objective,) * 2, rel=1e-6)
    assert found.violations == ()


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("C,Old,30", "row 3, column 'name': 'C' is not the name of a zone"),
        ("B,Olde,30", "row 3, column 'site': 'Olde' is not the name of a site"),
        ("A,New,30", "row 3, column 'name': 'A' is a duplicate"),
        ("B,Old,cheap", "row 3, column 'price': 'cheap' is not a number"),
        ("B,Old,-30", "row 3, column 'price': '-30' must be"),
    ],
)
def test_a_bad_row_is_named_before_the_solve(tmp_path, capsys, row, words):
    fastlra.write(PROBLEM, tmp_path / "p")
    (tmp_path / "t.csv").write_text(f"name,site,price\nA,Old,30\n{row}")
    assert main(["solve", str(tmp_path / "p"), "--today", str(tmp_path / "t.csv")]) == 2
    assert words in capsys.readouterr().err


def test_a_negative_price_is_refused_by_its_zone(compare):
    with pytest.raises(fastlra.InputError, match="store_price of zone 'B' is -1"):
        compare("name,site,store_price\nA,Old,30\nB,Old,-1")


@pytest.mark.parametrize("name", ["r", "r.xlsx"])
def test_the_comparison_goes_into_the_files_and_leaves_with_them(tmp_path, capsys, name):
    fastlra.write(PROBLEM, tmp_path / "p")
    (tmp_path / "t.csv").write_text("name,site,price\nA,Old,30\nB,Old,30")
    command = ["solve", str(tmp_path / "p"), "--out", str(tmp_path / name), "--no-report", "--json"]
    assert main([*command, "--today", str(tmp_path / "t.csv")]) == 0
    today = fastlra.read(tmp_path / name).summary["today"]
    assert today == json.loads(capsys.readouterr().out)["today"]
    assert (today["as_is"], today["gain"]) == pytest.approx((1980, BEST - 1980))
    assert (today["sites_closed"], today["zones_moved"]) == ([0], [0, 1])
    if name == "r":
        rows = (tmp_path / "r/changes.csv").read_text().splitlines()
        assert [row.split(",")[:4] for row in rows[2:4]] == [
            ["site closes", "Old", "", ""],
            ["zone moves", "A", "Old", "New"],
        ]
    assert main(command) == 0
    assert "today" not in fastlra.read(tmp_path / name).summary
    assert not (tmp_path / "r/changes.csv").exists()


@pytest.mark.parametrize(("name", "parquet"), [("r", False), ("r", True), ("r.xlsx", False)])
def test_a_result_that_changes_nothing_is_written_too(tmp_path, name, parquet):
    result = fastlra.solve(fastlra.generate(3, 5))
    fastlra.write(result, tmp_path / name, today=result.plan, report=False, parquet=parquet)
    summary = fastlra.read(tmp_path / name).summary
    assert (summary["format"], summary["changes"], summary["today"]["zones_moved"]) == (7, 0, [])
