"""`fastlra fit`."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from fastlra.cli.messages import live, show, tell
from fastlra.errors import InputError
from fastlra.files.atomic import new_file
from fastlra.files.formats.table_writing import rows_of, write_csv
from fastlra.files.formats.workbook import is_workbook
from fastlra.files.formats.workbook_writing import write_workbook
from fastlra.studies.fit.demand_fit import DemandFit
from fastlra.studies.fit.fitting import fit_demand


def run(arguments: Namespace) -> int:
    fit = fit_demand(arguments.history, pooled=arguments.pooled, decimal=arguments.decimal)
    if np.isnan(fit.price_sensitivity).all():
        raise InputError(
            "\n".join(["no zone's demand can be told from this history:", *fit.warnings[:-1]])
        )
    live("")
    show(fit)
    if arguments.out:
        _write(fit, arguments.out, arguments.history, arguments.overwrite)
    return 0


def _write(fit: DemandFit, out: Path, history: Path, overwrite: bool) -> None:
    (names, at), columns = fit._rows(), fit.columns()
    errors = {f"{key}_standard_error": own.ravel()[at] for key, own in fit.standard_error.items()}
    # A release that knows no `channels` would skip that column, but refuses these blanks.
    leakage = np.where(np.array(fit.channels) == "both", fit.leakage, np.nan).ravel()[at]
    tables = {
        "zones": columns | {"leakage": leakage},
        "uncertainty": {**names, **errors, "note": np.ravel(fit.notes)[at]},
    }
    zones = out if out.suffix else out / "zones.csv"
    paths = (
        [zones] if is_workbook(out) else [zones, zones.with_name(f"{zones.stem}-uncertainty.csv")]
    )
    for path in paths:
        if path.resolve() == history.resolve() or (path.exists() and not overwrite):
            raise InputError(f"{path} exists, and would be lost; choose another name")
    for path, columns in zip(paths, tables.values(), strict=False):
        with new_file(path) as file:
            if is_workbook(out):
                write_workbook(file, {name: rows_of(table) for name, table in tables.items()})
            else:
                write_csv(file, columns)
    tell(f"Wrote {' and '.join(map(str, paths))}.")
