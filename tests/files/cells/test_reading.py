"""Files as people save them give the clean file's problem, or a message that names the cause."""

import numpy as np
import openpyxl
import pytest

import fastlra
from fastlra.files.formats import encodings, text
from tests.files.conftest import FILES
from tests.files.same import assert_same_problem

ZONES, SITES, LANES, SETTINGS = FILES.values()
MATRIX = ",North,South\n00501,1.5,2.25\nNA,3,1.125\nKöln,2,4.75\n"


def european(table):
    return table.replace(",", ";").replace(".", ",")


def with_column(table, *cells):
    return "".join(f"{line},{cell}\n" for line, cell in zip(table.splitlines(), cells, strict=True))


VARIANTS = {
    "BOM": {"zones": ZONES.encode("utf-8-sig"), "settings": SETTINGS.encode("utf-8-sig")},
    "UTF-16 with tabs": {"zones": ZONES.replace(",", "\t").encode("utf-16")},
    "UTF-16 with no BOM": {"lanes": LANES.encode("utf-16-le")},
    "code page": {"zones": ZONES.encode("cp1252")},
    "line ends": {"zones": ZONES.replace("\n", "\r\n"), "sites": SITES.replace("\n", "\r")},
    "decimal commas": {
        "zones": european(ZONES),
        "sites": european(SITES),
        "lanes": european(LANES),
    },
    "declared separator": {"sites": "sep=;\n" + european(SITES)},
    "thousands": {
        "sites": SITES.replace("1250000.5", '"$1,250,000.50"').replace("9000,", '"9,000",')
    },
    "European thousands": {
        "sites": european(SITES).replace("1250000,5", "1.250.000,50 €").replace("11000", "11.000")
    },
    "spaced thousands": {"sites": european(SITES).replace("900000", "900\u00a0000")},
    "percentages": {"zones": ZONES.replace(",0.5,", ",50%,").replace("0.125", "12.5 %")},
    "percent in the title": {
        "zones": ZONES.replace("leakage", "Leakage (%)")
        .replace(",0.5,", ",50,")
        .replace("0.25", "25")
        .replace("0.125", "12.5")
    },
    "titles": {
        "sites": SITES.replace(
            "name,capacity,fixed_cost,inbound_cost", "Site, CAPACITY ,fixedCosts,Inbound Cost ($)"
        )
    },
    "title and blanks": {"sites": "Our sites, 2026\n\n" + SITES.replace("\n", ",,\n,,,,,\n")},
    "notes column": {
        "sites": SITES.replace("cost\n", "cost,notes\n").replace(
            "1.5\n", '1.5,"rented,\nfor now"\n'
        )
    },
    "ordinary extra columns": {
        "sites": with_column(SITES, "State", "OH", "TX"),
        "zones": with_column(with_column(ZONES, "Price", 5, 6, 7), "Channel", "B2B", "B2C", "B2B"),
    },
    "totals": {
        "sites": SITES + "Total,20000,2150000.5,\n",
        "zones": ZONES + ",45750.5,2370,0.292,2.25\n",
        "lanes": LANES + "Grand total,,14.625\n",
    },
    "subtotal": {"zones": ZONES.replace("Köln", "West total,30500.5,1550,,\nKöln")},
    "matrix with totals": {
        "lanes": with_column(MATRIX + "Total,6.5,8.125\n", "Total", 3.75, 4.125, 6.75, 14.625)
    },
    "row of units": {"sites": SITES.replace("North", ",units/week,$,$ per unit\nNorth")},
    "note below": {"sites": SITES + "\nSource: finance\n"},
    "shuffled lanes": {"lanes": "\n".join([LANES.split()[0], *LANES.split()[:0:-1]])},
    "names in other case": {"lanes": LANES.replace("North", "NORTH ")},
    "matrix": {"lanes": MATRIX},
    "matrix with a title and corner": {"lanes": "Cost per unit\n\nfrom / to" + MATRIX},
    "matrix turned and shuffled": {
        "lanes": "site,Köln,00501,NA\nSouth,4.75,2.25,1.125\nNorth,2,1.5,3\n"
    },
    "matrix with names last, and remarks": {
        "lanes": "South,Remarks,North,zone\n2.25,,1.5,00501\n1.125,by rail,3,NA\n4.75,,2,Köln\n"
    },
    "own titles": {
        "zones": ZONES.replace("market_size", "Potential").replace("name", "City"),
        "settings": SETTINGS + '[columns.zones]\nname = "City"\nmarket_size = "potential"\n',
    },
    "common value for blanks": {
        "zones": ZONES.replace("0.25,2", "0.25,"),
        "settings": SETTINGS + "[zones]\nholding_cost = 2\n",
    },
}


def test_the_clean_files(folder):
    problem = fastlra.read(folder())
    assert problem.zones.name == ("00501", "NA", "Köln")
    assert problem.sites.fixed_cost.tolist() == [1250000.5, 900000]
    assert problem.lanes.tolist() == [[1.5, 2.25], [3, 1.125], [2, 4.75]]
    assert (problem.unit_cost, problem.horizon) == (6, 1000)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_gives_the_clean_problem(folder, variant):
    assert_same_problem(fastlra.read(folder(**VARIANTS[variant])), fastlra.read(folder()))


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (
            {"zones": ZONES.replace("18000", "lots")},
            "zones.csv, row 3, column 'market_size': 'lots' is not a number",
        ),
        ({"zones": ZONES.replace("18000", "nan")}, "'nan' is not a number"),
        ({"zones": ZONES.replace("18000", "")}, "row 3, column 'market_size': '' is blank"),
        (
            {"zones": ZONES.replace("0.25", "25")},
            "row 3, column 'leakage': '25' must be between 0 and 1",
        ),
        (
            {"zones": ZONES.replace("holding_cost", "holdng cost")},
            "'holdng cost' is unknown; did you mean 'holding_cost'",
        ),
        (
            {"zones": ZONES.replace("NA,", "Köln,")},
            "row 4, column 'name': 'Köln' is a duplicate of row 3",
        ),
        (
            {"zones": ZONES.replace("18000", "18,000")},
            "row 3, column 'number 6': '2' is under no title",
        ),
        ({"zones": ZONES.replace("leakage", "demand")}, "cannot go with demand"),
        ({"zones": ZONES.split()[0]}, "a header and no rows"),
        ({"zones": (ZONES + "Ürümçü,1,1,0,0\n").encode() + b"\xff"}, "line 6: a byte is not UTF-8"),
        ({"zones": ""}, "zones.csv is empty"),
        ({"zones": None}, "has no zones.csv"),
        ({"zones": b"PK\x03\x04"}, "a workbook or an archive"),
        (
            {"sites": "name;capacity;fixed_cost\nNorth;9.000;5\nSouth;11000;7\n"},
            "'9.000' could be 9 or 9000",
        ),
        (
            {"sites": 'name,capacity,fixed_cost\nNorth,"9,000",5\nSouth,11000,7\n'},
            "'9,000' could be 9000 or 9",
        ),
        ({"sites": SITES.replace("1.5", '"1,5"')}, "both decimal points and decimal commas"),
        ({"sites": SITES.replace("1.5", "€1.5").replace("2.25", "$2.25")}, r"'\$2.25' is in \$"),
        ({"sites": SITES.replace("9000,", "90%,")}, "'90%' is in %"),
        ({"sites": SITES.replace("fixed_cost", "fixed_cost (000s)")}, "did you mean 'fixed_cost'"),
        ({"sites": SITES + "Total,25000,2150000.5,3.75\n", "settings": ""}, "row of totals"),
        (
            {"sites": "name,capacity,fixed_cost,State\nNorth,1,1,open\nSouth,1,1,closed"},
            "did you mean 'status'",
        ),
        ({"zones": "name,pallets\nA,5\n"}, "market_size and .* elasticity; or demand"),
        ({"zones": "name,demand,lat,lon\nA,5,-122,47\n"}, "swapped"),
        ({"lanes": MATRIX.replace(",3,", ",#N/A,")}, "'#N/A' is not a number"),
        ({"settings": 'unit_cost = "5%"'}, "cannot be a percentage"),
        (
            {"lanes": LANES.replace("NA,North", "NA,Nort")},
            "row 4, column 'site': 'Nort' is not .* did you mean 'North'",
        ),
        ({"lanes": LANES + "NA,North,9\n"}, "row 8: .* duplicate of row 4"),
        ({"lanes": MATRIX.replace("NA,3,1.125\n", "")}, "has no row for zone 'NA'"),
        (
            {"lanes": MATRIX.replace(",3,", ",-3,")},
            "row 3, column 'North': '-3' must be at least 0",
        ),
        ({"lanes": None}, "has no lanes.csv"),
        ({"settings": "horizn = 3"}, "'horizn' is not a setting; did you mean 'horizon'"),
        ({"settings": "horizon = "}, "not valid TOML"),
        ({"settings": "format = 99"}, "format 99.*upgrade"),
        ({"settings": "[distance]\ncost_per_km = 1"}, "no column 'latitude' or 'longitude'"),
    ],
)
def test_a_wrong_file_gets_a_message_that_names_the_cause(folder, files, words):
    with pytest.raises(fastlra.InputError, match=words):
        fastlra.read(folder(**files))


def test_all_problems_are_reported_at_once(folder):
    path = folder(
        zones=ZONES.replace("750", "0").replace("3.5", "x"),
        sites=SITES.replace("9000,", "-1,"),
        lanes=LANES.replace("4.75", "?"),
    )
    with pytest.raises(fastlra.InputError) as caught:
        fastlra.read(path)
    assert len(str(caught.value).splitlines()) == 5


def test_the_settings_decide_a_doubtful_decimal_mark(folder):
    sites = "name;capacity;fixed_cost\nNorth;9.000;5\nSouth;11000;7\n"
    assert fastlra.read(folder(sites=sites, settings='decimal = ","')).sites.capacity[0] == 9000
    assert fastlra.read(folder(sites=sites, settings='decimal = "."')).sites.capacity[0] == 9


@pytest.mark.parametrize(
    ("name", "encoding", "settings"),
    [("Москва", "cp1251", ""), ("Plzeň", "cp1250", 'encoding = "cp1250"')],
)
def test_other_code_pages(folder, name, encoding, settings):
    names = [name, f"{name} Новосибирск"[: 99 if encoding == "cp1251" else 3]]
    sites = SITES.replace("North", names[0]).replace("South", names[1]).encode(encoding)
    lanes = LANES.replace("North", names[0]).replace("South", names[1])
    assert (
        list(fastlra.read(folder(sites=sites, lanes=lanes, settings=settings)).sites.name) == names
    )


def test_a_missing_pair_is_forbidden(folder):
    words = ("", "N/A", "n/a", "-", "–", "inf")
    for lanes in (
        LANES.replace("NA,North,3\n", ""),
        *(LANES.replace("North,3", f"North,{word}") for word in words),
        *(MATRIX.replace(",3,", f",{word},") for word in words),
    ):
        assert fastlra.read(folder(lanes=lanes)).lane_cost(
            np.array([1, 1]), np.arange(2)
        ).tolist() == [np.inf, 1.125]


def test_a_square_matrix_with_the_same_names_needs_its_corner(folder):
    tables = {
        "zones": "name,demand\nA,1\nB,1\n",
        "sites": "name,capacity,fixed_cost\nA,5,1\nB,5,1\n",
    }
    body = ",A,B\nA,0,1\nB,2,0\n"
    assert fastlra.read(folder(**tables, lanes="zone" + body)).lanes[0, 1] == 1
    assert fastlra.read(folder(**tables, lanes="Sites" + body)).lanes[0, 1] == 2
    with pytest.raises(fastlra.InputError, match="corner cell"):
        fastlra.read(folder(**tables, lanes=body))


def test_a_workbook_as_an_analyst_keeps_it(folder, tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Summary"
    book.active.append(["Notes for the board"])
    sheets = {
        "Zones": [
            ["Demand by city"],
            [],
            *(line.split(",") for line in ZONES.split()[:2]),
            ["NA", 18000, 750, 0.25, 2],
            ["Köln", 15250, 820, "12.5%", 3.5],
        ],
        "sites ": [[None, *line.split(",")] for line in SITES.split()],
        "LANES": [
            [None, "North", "South"],
            ["00501", 1.5, 2.25],
            ["NA", 3, 1.125],
            ["Köln", 2, 4.75],
        ],
        "settings": [["Setting", "Value"], ["Unit cost", 6, "per piece"], ["horizon", "1000"]],
    }
    for title, rows in sheets.items():
        own = book.create_sheet(title)
        for row in rows:
            own.append(row)
    book.save(tmp_path / "model.xlsx")
    assert_same_problem(fastlra.read(tmp_path / "model.xlsx"), fastlra.read(folder()))
    book["Zones"]["B5"] = "#N/A"
    book.save(tmp_path / "model.xlsx")
    with pytest.raises(fastlra.InputError, match="sheet 'Zones', row 5, column 'market_size'"):
        fastlra.read(tmp_path / "model.xlsx")


@pytest.mark.parametrize(
    ("module", "limit"),
    [(encodings, "MOST_BYTES"), (text, "MOST_ROWS"), (text, "MOST_CELLS"), (text, "MOST_COLUMNS")],
)
def test_a_file_past_a_limit_is_refused(folder, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 3)
    with pytest.raises(fastlra.InputError, match="the limit is 3"):
        fastlra.read(folder(settings=None))


def test_a_warning_from_reading_reaches_the_summary_and_the_report(folder, tmp_path):
    problem = fastlra.read(folder(sites=with_column(SITES, "opening hours", 8, 12)))
    fastlra.write(fastlra.solve(problem.replace(horizon=900)), tmp_path / "r")
    assert "opening hours" in " ".join(fastlra.read(tmp_path / "r").warnings)
    assert "opening hours" in (tmp_path / "r/report.html").read_text(encoding="utf-8")


def test_must_serve_that_cannot_let_a_zone_go_is_warned_of(folder):
    zones = "name,demand,must_serve\n00501,1,no\nNA,1,no\nKöln,1,no\n"
    assert (
        "must_serve has no effect" in fastlra.solve(fastlra.read(folder(zones=zones))).warnings[0]
    )


def test_a_row_needs_no_numbers_for_a_channel_that_it_lacks(folder):
    zones = with_column(ZONES.replace("0.25", ""), "Channels", "", "Store only", "online")
    assert fastlra.read(folder(zones=zones)).zones.channels.tolist() == ["both", "store", "online"]
