"""The commands and their options."""

import argparse
from pathlib import Path

from fastlra import __version__


def _search_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--method",
        choices=("joint", "paper"),
        default="joint",
        help="the whole model (default), or the paper's algorithm",
    )
    add(
        "--gap",
        type=_fraction,
        default=1e-3,
        metavar="G",
        help="stop at this gap: 0.001 (default) or 0.1%%",
    )
    add(
        "--time-limit", type=float, default=60, metavar="S", help="seconds for a solve (default 60)"
    )
    add("--seed", type=int, default=0, metavar="N", help="for the search's random choices")


def _fraction(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a fraction such as 0.01 or 1%") from None


def _mapping(text: str) -> tuple[str, str]:
    name, sign, title = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=TITLE, such as price=Net")
    return name.strip(), title.strip()


def new_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fastlra",
        description="Design a supply-chain network and its prices, with a proven bound.",
        epilog="Exit status: 0 with a plan, 2 for bad input, 3 if infeasible or with no plan.",
    )
    parser.add_argument("--version", action="version", version=f"fastlra {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, takes_problem: bool = True) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=text[0].upper() + text[1:] + ".")
        if takes_problem:
            sub.add_argument(
                "problem",
                type=Path,
                metavar="PROBLEM",
                help="a folder of CSV or Parquet files, or an .xlsx workbook",
            )
        return sub

    add = (solve := command("solve", "find a plan and a bound")).add_argument
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="write the result and its report: a folder, or an .xlsx",
    )
    add("--no-report", dest="report", action="store_false", help="write no report.html")
    add("--parquet", action="store_true", help="write Parquet tables, not CSV")
    _search_options(solve)
    add("--threads", type=int, metavar="N", help="default: all cores")
    add(
        "--today",
        type=Path,
        metavar="PLAN",
        help="today's assignments, and perhaps prices: start there, and compare",
    )
    add("--json", action="store_true", help="print the summary as JSON")

    add = command("evaluate", "give a plan's profit and the rules that it breaks").add_argument
    add(
        "plan",
        type=Path,
        metavar="PLAN",
        help="a result, edited or not, or a table of name and site",
    )
    add("--reprice", action="store_true", help="keep its network, and find the best prices for it")
    add("--json", action="store_true", help="print the figures as JSON")

    command("compile", "compile every kernel now, as for an image or for CI", False)

    add = command("generate", "write a random problem from the paper's Table 4", False).add_argument
    add("out", type=Path, metavar="DIR", help="a folder, or an .xlsx")
    add("--sites", type=int, required=True, metavar="J")
    add("--zones", type=int, required=True, metavar="I")
    add("--products", type=int, metavar="K", help="share each zone's market among so many")
    add("--seed", type=int, default=0, metavar="N")
    add(
        "--site-scale",
        type=float,
        default=1.0,
        metavar="X",
        help="multiply capacities and fixed costs",
    )
    add("--coordinates", action="store_true", help="lane costs from distance, not from a matrix")
    add("--parquet", action="store_true", help="write Parquet tables, not CSV")
    add("--overwrite", action="store_true", help="replace a problem that is there")

    add = command(
        "demo", "solve two US retailers, one with several products, and write their reports", False
    ).add_argument
    add(
        "--out",
        type=Path,
        default=Path("fastlra-demo"),
        metavar="DIR",
        help="default: fastlra-demo",
    )
    add("--plants", action="store_true", help="solve a manufacturer with scarce plants instead")
    add = command("fit", "estimate demand from a history of prices and sales", False).add_argument
    add(
        "history",
        type=Path,
        metavar="HISTORY",
        help="a table of zone, period, channel, price, units",
    )
    add(
        "--out",
        type=Path,
        metavar="FILE",
        help="write a zones table: a .csv, .tsv, .csv.gz, .parquet or .xlsx, or a folder",
    )
    add(
        "--column",
        action="append",
        type=_mapping,
        default=[],
        metavar="NAME=TITLE",
        help="your own title for a column, such as price=Net; NAME= reads none",
    )
    add(
        "--missing",
        choices=("skip", "zero"),
        default="skip",
        help="leave out periods that have no row (default), or count them as no sales",
    )
    add(
        "--level",
        choices=("average", "latest"),
        default="average",
        help="demand as in an average period (default), or as at the end of the history",
    )
    add("--pooled", action="store_true", help="let the zones share their elasticity")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, if it is in doubt")
    add("--overwrite", action="store_true", help="replace an earlier fit")

    add = (sweep := command("sweep", "solve again under changed parameters")).add_argument
    add(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=A,B",
        help="values, or changes such as -20%%",
    )
    add("--grid", action="store_true", help="every combination, not one change at a time")
    add("--scenarios", type=Path, metavar="FILE", help="a table with a row for each scenario")
    add(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="saved as it goes; run again to resume",
    )
    add("--restart", action="store_true", help="discard an earlier sweep in DIR")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    _search_options(sweep)

    add = command(
        "reproduce", "redo the paper's Tables 5 to 7 and Figures 3 to 7", False
    ).add_argument
    add(
        "--out",
        type=Path,
        default=Path("fastlra-paper"),
        metavar="DIR",
        help="default: fastlra-paper",
    )
    add("--seed", type=int, default=0, metavar="N", help="for the instances")
    return parser
