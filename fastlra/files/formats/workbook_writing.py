"""Excel workbooks, out."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from fastlra.errors import InputError
from fastlra.files.formats.excel import EXCEL_COLUMNS, EXCEL_ROWS
from fastlra.files.progress import advance

_LONGEST_TEXT = 32_767


def write_workbook(path: Path, sheets: Mapping[str, Iterable[Sequence[Any]]]) -> None:
    """Each sheet's first row is its header. Text is always stored as text, never as a formula."""
    from xlsxwriter import Workbook as Writer

    # Into a file of our own, so that a full disk is an `OSError`.
    options = {"constant_memory": True, "tmpdir": str(path.parent)}
    with path.open("wb") as file, Writer(file, options) as book:
        bold = book.add_format({"bold": True})
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 1)
            sheet.set_column(0, 25, 20)
            for row, values in enumerate(rows):
                if row >= EXCEL_ROWS or len(values) > EXCEL_COLUMNS:
                    raise InputError(f"{title} is too large for an Excel sheet; write a folder")
                if row % 2_000 == 0:
                    advance(f"Writing {path.name}: row {row:,} of {title}")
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
    elif isinstance(value, str) and len(value) > _LONGEST_TEXT:
        raise InputError(f"{value[:40]!r}... is too long for an Excel cell; write a folder")
    elif isinstance(value, str) and value.startswith("<r>") and value.endswith("</r>"):
        # XlsxWriter would take it for its own markup. Reading trims the space.
        sheet.write_string(row, column, value + " ", style)
    elif isinstance(value, str) or math.isinf(value):
        sheet.write_string(row, column, str(value), style)
    else:
        sheet.write_number(row, column, _Exact(value))
