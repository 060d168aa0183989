"""A cell means what its user sees."""

import re
import zipfile

import openpyxl
import pytest
import xlsxwriter

import fastlra
from fastlra.files.formats import workbook, worksheet
from fastlra.files.tables.scenarios import read_scenario_table
from tests.files.same import assert_same_problem

SHEETS = {
    "zones": [
        ["name", "market_size", "price_sensitivity", "leakage"],
        ["a", 900, 20, 0.07],
        ["b", 700, 15, 0.07],
    ],
    "sites": [["name", "capacity", "fixed_cost"], ["x", 700, 900], ["y", 700, 800]],
    "lanes": [["zone", "x", "y"], ["a", 1, 3], ["b", 2, 4]],
    "settings": [["unit_cost", 6]],
}


def book(path, cells=None, merged=None, **sheets):
    """`cells` maps "zones!B2" to a value, a (value, format) or a (formula, None, result)."""
    with xlsxwriter.Workbook(path) as file:
        made = {}
        for name, rows in (SHEETS | sheets).items():
            if rows is not None:
                made[name] = file.add_worksheet(name)
                for at, row in enumerate(rows):
                    made[name].write_row(at, 0, row)
        for place, given in (cells or {}).items():
            (name, cell), given = place.split("!"), given if type(given) is tuple else (given, None)
            style = file.add_format({"num_format": given[1] or "General"})
            made[name].write(cell, given[0], style, *given[2:])
        for place, value in (merged or {}).items():
            name, cells = place.split("!")
            made[name].merge_range(cells, value, file.add_format())
    return path


def edit(path, change):
    with zipfile.ZipFile(path) as old:
        parts = {name: change(old.read(name)) for name in old.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name, data in parts.items():
            new.writestr(name, data)
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "p.xlsx"


@pytest.mark.parametrize(
    "changes",
    [
        {"cells": {"zones!D2": (0.07, "0%"), "zones!D3": (7, '0.0"%"')}},
        {"cells": {"zones!D1": "leakage (%)", "zones!D2": (0.07, "0.0%"), "zones!D3": 7}},
        {
            "cells": {
                "zones!D2": (None, "0%"),
                "settings!A2": "zones.leakage",
                "settings!B2": (0.07, "0%"),
            }
        },
        {"cells": {"sites!C2": (900, '_-"$"* #,##0_%'), "settings!B1": ("=2*3", None, 6)}},
        {
            "cells": {
                "sites!C2": (900, '0"."000'),
                "sites!C3": (800, '"Rs."00'),
                "sites!B2": (700, "0 000"),
            }
        },
        {"cells": {"zones!XFD1048576": "x", "sites!A900000": "checked", "lanes!Z9": 5}},
        {"cells": {"zones!F2": "ask sales", "lanes!E2": 77, "settings!H40": "draft"}},
        {"cells": {"notes!XFD1048576": ("=1/0", None, "#DIV/0!")}, "notes": [["=A2"]]},
        {"cells": {"sites!D1": "Check", "sites!D2": ("=Z!A1", None, "#REF!")}},
        {"cells": {"sites!A4": "Both", "sites!B4": ("=SUM(B2:B3)", None, 1400)}},
        {"merged": {"zones!D2:D3": 0.07, "sites!B2:B9": 700}, "cells": {}},
        {"merged": {"sites!A1:C1": "Name"}, "sites": [[], *SHEETS["sites"]]},
    ],
)
def test_a_workbook_gives_the_problem_that_it_shows(path, changes):
    clean = fastlra.read(book(path))
    assert_same_problem(fastlra.read(book(path, **changes)), clean)


def test_a_range_merged_to_the_foot_of_a_sheet_counts_only_the_tables_rows(path, monkeypatch):
    monkeypatch.setattr(worksheet, "MOST_CELLS", 500)
    clean = fastlra.read(book(path))
    # Each cell of a merged range is written as a blank, so a million of them would take long.
    book(path, merged={"sites!B2:B2000": 700})
    edit(path, lambda data: data.replace(b"B2:B2000", b"B2:B1048576"))
    assert b"B2:B1048576" in zipfile.ZipFile(path).read("xl/worksheets/sheet2.xml")
    assert_same_problem(fastlra.read(path), clean)


@pytest.mark.parametrize("place", ["zones!A2", "zones!B3", "sites!C2", "lanes!B2", "settings!B1"])
@pytest.mark.parametrize(
    ("cell", "words"),
    [(("=Z!A1", None, "#REF!"), "'#REF!'.* error value"), ("=2*3", "'=2\\*3'.* never calculated")],
)
def test_a_cell_with_no_value_is_refused_by_name(path, place, cell, words):
    book(path, {place: cell, "settings!A2": "sites.fixed_cost", "settings!B2": 5})
    for change in (bytes, lambda data: data.replace(b"</f><v>0</v>", b"</f><v/>")):
        with pytest.raises(
            fastlra.InputError, match=f"sheet '{place[:-3]}', row {place[-1]}.*{words}"
        ):
            fastlra.read(edit(path, change))


def test_names_are_those_shown(path):
    cells = {"zones!A2": (501, "00000"), "lanes!A2": "00501"}
    assert fastlra.read(book(path, cells)).zones.name == ("00501", "b")


def test_a_percentage_is_refused_where_none_belongs(path):
    with pytest.raises(fastlra.InputError, match="'90%' is in %"):
        fastlra.read(book(path, {"sites!B2": (0.9, "0%")}))


def test_the_strict_namespace(path):
    clean, (strict, usual) = fastlra.read(book(path)), workbook._STRICT
    assert_same_problem(fastlra.read(edit(path, lambda data: data.replace(usual, strict))), clean)


@pytest.mark.parametrize(
    "last",
    [
        ["Total", None, 99],
        [None, 12, 30],
        ["All", ("=SUM(B2:B3)", None, 12), None],
        ["Sum of all", 12, 30],
    ],
)
def test_scenarios_have_percentages_and_no_totals(path, last):
    rows = [["name", "unit_cost", "horizon", "capacity"], ["a", 5, 10], ["Total cost up", 7, 20]]
    cells = {f"scenarios!{column}4": value for column, value in zip("ABC", last, strict=True)}
    if last[1] != 12:
        cells |= {"scenarios!D2": (0.1, "0%"), "scenarios!D3": (-0.125, "0%")}
    found = read_scenario_table(book(path, cells, scenarios=rows), rows[0][1:])
    assert [row["name"] for row in found] == ["a", "Total cost up"]
    assert last[1] == 12 or [row["capacity"] for row in found] == ["10%", "-12.5%"]


def test_a_sheet_that_understates_its_size_meets_the_limit(path, monkeypatch):
    book(path, zones=[*SHEETS["zones"], *([f"z{k}", 9, 1, 0] for k in range(40))])
    edit(path, lambda data: re.sub(rb'dimension ref="[^"]*"', b'dimension ref="A1:B2"', data))
    monkeypatch.setattr(worksheet, "MOST_CELLS", 100)
    with pytest.raises(fastlra.InputError, match="104 cells or more, and the limit is 100"):
        fastlra.read(path)


def test_a_row_without_end_is_refused(path, monkeypatch):
    edit(book(path), lambda data: data.replace(b"</row>", b"<c/>" * 20_000 + b"</row>", 1))
    monkeypatch.setattr(workbook, "_MOST_HELD", 50_000)
    with pytest.raises(fastlra.InputError, match="bytes in one row"):
        fastlra.read(path)


def test_a_lone_table_is_found_by_its_titles(path):
    book(path, notes=[["Read me"]], Sheet9=[["unit_cost", "horizon"], [5, 9]])
    assert read_scenario_table(path, ["unit_cost", "horizon"]) == [
        {"unit_cost": "5.0", "horizon": "9.0"}
    ]


@pytest.mark.parametrize(
    ("value", "pattern", "shown"),
    [
        (5011234, "00000\\-0000", "00501-1234"),
        (7, '"Z"000', "Z007"),
        (1234, '"Z"000', "Z1234"),
        (501, "[<=99999]00000;00000-0000", "00501"),
        (5011234, "[<=99999]00000;00000-0000", "00501-1234"),
    ],
)
def test_a_code_is_named_as_its_format_shows_it(path, value, pattern, shown):
    problem = fastlra.read(book(path, {"zones!A2": (value, pattern), "lanes!A2": shown}))
    assert problem.zones.name == (shown, "b")


def test_a_code_is_found_without_its_leading_zeros(path):
    problem = fastlra.read(book(path, {"zones!A2": (501, "00000"), "lanes!A2": 501}))
    assert (problem.zones.name, problem.lanes[0].tolist()) == (("00501", "b"), [1, 3])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cells": {"sites!C2": (9, "[$€-407]#,##0"), "sites!C3": (8, '"$"0')}}, "in $ and €"),
        ({"cells": {"sites!C2": (9, "[$$-409]#,##0"), "sites!C3": (8, '"$"0')}}, ""),
        ({"settings": None, "Parameters": [["unit_cost", 6]]}, "'Parameters' is not read"),
        ({"cells": {"lanes!A1": "Miles"}}, "lanes are costs"),
    ],
)
def test_what_may_not_mean_what_is_read_is_warned_of(path, changes, words):
    warnings = " ".join(fastlra.solve(fastlra.read(book(path, **changes))).warnings)
    assert words in warnings if words else not warnings


@pytest.mark.parametrize("title", ["my analysis", "products"])
def test_a_result_never_drops_a_sheet_that_was_added_to_it(path, tmp_path, title):
    result, out = fastlra.solve(fastlra.read(book(path))), tmp_path / "result.xlsx"
    fastlra.write(result, out, report=False)
    edited = openpyxl.load_workbook(out)
    edited.create_sheet(title)
    edited.save(out)
    with pytest.raises(fastlra.InputError, match=f"'{title}'.*would be lost"):
        fastlra.write(result, out, report=False)
    assert title in openpyxl.load_workbook(out).sheetnames


def test_a_dash_in_a_scenario_is_no_change_and_a_sum_of_all_is_none(path):
    rows = [["name", "unit_cost", "capacity"], ["a", 5, "-"], ["b", 7, 800], ["All", 12, 800]]
    table = read_scenario_table(book(path, scenarios=rows), ["unit_cost", "capacity"])
    assert table == [
        {"name": "a", "unit_cost": "5.0"},
        {"name": "b", "unit_cost": "7.0", "capacity": "800.0"},
    ]
