"""Excel workbooks, in and out."""

import math
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from fastlra.errors import InputError
from fastlra.files.sheet import MOST_BYTES, MOST_CELLS, Sheet, check_size, sheet_of_values

_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_576, 16_384


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


class Workbook:
    """Sheets by name, in any case. A sheet is read when it is asked for."""

    def __init__(self, path: Path) -> None:
        from python_calamine import CalamineError, CalamineWorkbook

        self.path = path
        try:
            _check_archive(path)
            with path.open("rb") as file:
                self._book = CalamineWorkbook.from_filelike(file)
        except (OSError, zipfile.BadZipFile, CalamineError) as error:
            raise InputError(f"cannot read {path} as an xlsx workbook: {error}") from None
        self.titles = list(self._book.sheet_names)

    def sheet(self, title: str) -> Sheet:
        from python_calamine import CalamineError

        label = f"{self.path.name}, sheet {title!r}"
        try:
            sheet = self._book.get_sheet_by_name(title)
        except CalamineError as error:
            raise InputError(f"cannot read {label}: {error}") from None
        return sheet_of_values(label, sheet.to_python(), 1 + (sheet.start or (0, 0))[0])


def _check_archive(path: Path) -> None:
    """A small file can unpack to a vast grid, so look at what it declares first."""
    with zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
        check_size(
            path.name, sum(entry.file_size for entry in entries), MOST_BYTES, "bytes unpacked"
        )
        for entry in entries:
            if entry.filename.startswith("xl/worksheets/") and not entry.is_dir():
                with archive.open(entry) as file:
                    corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', file.read(4096))
                if corner:
                    columns = sum((letter - 64) * 26**k for k, letter in enumerate(corner[1][::-1]))
                    check_size(path.name, columns * int(corner[2]), MOST_CELLS, "cells in a sheet")


def write_workbook(path: Path, sheets: Mapping[str, Iterable[Sequence[Any]]]) -> None:
    """Each sheet's first row is its header. Text is always stored as text, never as a formula."""
    from xlsxwriter import Workbook as Writer

    with Writer(path, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 1)
            sheet.set_column(0, 25, 20)
            for row, values in enumerate(rows):
                if row >= _EXCEL_ROWS or len(values) > _EXCEL_COLUMNS:
                    raise InputError(f"{title} is too large for an Excel sheet; write a folder")
                for column, value in enumerate(values):
                    _write_cell(sheet, row, column, value, None if row else bold)


class _Exact(float):
    """XlsxWriter prints 16 digits, and a float needs 17 to come back the same."""

    def __format__(self, _: str) -> str:
        return float.__repr__(self)


def _write_cell(sheet: Any, row: int, column: int, value: Any, style: Any) -> None:
    if value is None or value != value:
        return
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, str) or math.isinf(value):
        sheet.write_string(row, column, str(value), style)
    else:
        sheet.write_number(row, column, _Exact(value))
