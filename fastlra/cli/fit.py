"""`fastlra fit`."""

import csv
import gzip
import io
from argparse import Namespace
from pathlib import Path

import numpy as np

from fastlra.cli.messages import live, show, tell
from fastlra.errors import InputError
from fastlra.files.atomic import new_file
from fastlra.files.formats.table_writing import Table, rows_of, write_csv, write_parquet
from fastlra.files.formats.workbook_writing import write_workbook
from fastlra.files.tables.fit_notes import FIT_NOTE
from fastlra.studies.fit.demand_fit import DemandFit
from fastlra.studies.fit.fitting import fit_demand

_SUFFIXES = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".parquet", ".xlsx")


def run(arguments: Namespace) -> int:
    paths = _paths(arguments.out) if arguments.out else []
    options = {key: getattr(arguments, key) for key in ("pooled", "decimal", "missing", "level")}
    fit = fit_demand(arguments.history, columns=dict(arguments.column), **options)
    if np.isnan(fit.price_sensitivity).all():
        raise InputError(
            "\n".join(["no zone's demand can be told from this history:", *fit.warnings[:-1]])
        )
    live("")
    show(fit)
    if paths:
        _write(fit, paths, arguments.history, arguments.overwrite)
    return 0


def _paths(out: Path) -> list[Path]:
    """The workbook, or the files of the zones and of their uncertainty."""
    zones = out / "zones.csv" if out.is_dir() or not out.suffix else out
    suffix = next(filter(zones.name.lower().endswith, _SUFFIXES), None)
    if suffix is None:
        raise InputError(
            f"cannot write {out} as {out.suffix}: give a folder, or one of {', '.join(_SUFFIXES)}"
        )
    other = f"{zones.name[: -len(suffix)]}-uncertainty{'.csv' if suffix == '.txt' else suffix}"
    return [zones] if suffix == ".xlsx" else [zones, zones.with_name(other)]


def _write_table(path: Path, table: Table) -> None:
    name = path.name.lower()
    if name.endswith(".parquet"):
        write_parquet(path, table)
        return
    write_csv(path, table)
    if name.endswith((".tsv", ".tsv.gz")):
        rows = csv.reader(io.StringIO(path.read_bytes().decode(), newline=""))
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter="\t").writerows(rows)
    if name.endswith(".gz"):
        path.write_bytes(gzip.compress(path.read_bytes(), mtime=0))


def _write(fit: DemandFit, paths: list[Path], history: Path, overwrite: bool) -> None:
    (names, at), columns = fit._rows(), fit.columns()
    errors = {f"{key}_standard_error": own.ravel()[at] for key, own in fit.standard_error.items()}
    # A release that knows no `channels` would skip that column, but refuses these blanks.
    leakage = np.where(np.array(fit.channels) == "both", fit.leakage, np.nan).ravel()[at]
    doubts = np.ravel(fit._doubts)[at].tolist()
    tables = {
        "zones": columns | {"leakage": leakage} | ({FIT_NOTE: doubts} if any(doubts) else {}),
        "uncertainty": {**names, **errors, "note": np.ravel(fit.notes)[at]},
    }
    for path in paths:
        if path.resolve() == history.resolve() or (path.exists() and not overwrite):
            raise InputError(f"{path} exists, and would be lost; choose another name")
    for path, columns in zip(paths, tables.values(), strict=False):
        with new_file(path) as file:
            if len(paths) == 1:
                write_workbook(file, {name: rows_of(table) for name, table in tables.items()})
            else:
                _write_table(file, columns)
    tell(f"Wrote {' and '.join(map(str, paths))}.")
