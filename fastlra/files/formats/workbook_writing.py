"""Excel workbooks, out."""

import io
import math
import shutil
import traceback
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from fastlra.errors import InputError
from fastlra.files.formats.excel import EXCEL_COLUMNS, EXCEL_ROWS
from fastlra.files.formats.table_writing import Rows
from fastlra.files.progress import advance

_LONGEST_TEXT = 32_767
_PLAIN = b"application/vnd.openxmlformats-officedocument.spreadsheetml.sheet.main+xml"
_MACRO_ENABLED = b"application/vnd.ms-excel.sheet.macroEnabled.main+xml"


def check_sheet(title: str, rows: int, columns: int = 1) -> None:
    """`rows` counts the header."""
    for count, most, what in ((rows, EXCEL_ROWS, "rows"), (columns, EXCEL_COLUMNS, "columns")):
        if count > most:
            raise InputError(
                f"{title} is too large for an Excel sheet: it needs {count:,} {what}, and a sheet "
                f"holds {most:,}; write a folder"
            )


def check_text(text: str) -> None:
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"{text[:40]!r}... is too long for an Excel cell; write a folder")


def write_workbook(path: Path, sheets: Mapping[str, Iterable[Sequence[Any]]]) -> None:
    """Each sheet's first row is its header. Text is always stored as text, never as a formula."""
    from xlsxwriter import Workbook as Writer
    from xlsxwriter.exceptions import FileCreateError

    for title, rows in sheets.items():
        if isinstance(rows, Rows):
            check_sheet(title, *rows.shape)
        elif isinstance(rows, Sequence):
            check_sheet(title, len(rows), max(map(len, rows), default=0))
    # Packed in memory: an archive that is dropped on a full disk prints a traceback of its own.
    packed = io.BytesIO()
    book = Writer(packed, {"constant_memory": True, "tmpdir": str(path.parent), "use_zip64": True})
    try:
        _fill(book, sheets, path.name)
        book.close()
    except FileCreateError as error:
        cause = error.args[0]
        # The archive must go while `packed` is open.
        traceback.clear_frames(cause.__traceback__)
        raise cause from None
    finally:
        for sheet in book.worksheets():
            for name in ("fh", "row_data_fh"):
                with suppress(OSError, AttributeError):
                    getattr(sheet, name).close()
    if path.suffix.lower() == ".xlsm":
        _save_macro_enabled(packed, path)
    else:
        path.write_bytes(packed.getvalue())


def _fill(book: Any, sheets: Mapping[str, Iterable[Sequence[Any]]], name: str) -> None:
    bold = book.add_format({"bold": True})
    for title, rows in sheets.items():
        sheet = book.add_worksheet(title)
        sheet.freeze_panes(1, 1)
        sheet.set_column(0, 25, 20)
        for row, values in enumerate(rows):
            if row >= EXCEL_ROWS or len(values) > EXCEL_COLUMNS:
                check_sheet(title, row + 1, len(values))
            if row % 2_000 == 0:
                advance(f"Writing {name}: row {row:,} of {title}")
            for column, value in enumerate(values):
                _write_cell(sheet, row, column, value, None if row else bold)


def _save_macro_enabled(packed: io.BytesIO, path: Path) -> None:
    """Excel will not open an .xlsm file whose content calls itself a plain workbook."""
    with ZipFile(packed) as old, ZipFile(path, "w") as new:
        for entry in old.infolist():
            if entry.filename == "[Content_Types].xml":
                new.writestr(copy(entry), old.read(entry).replace(_PLAIN, _MACRO_ENABLED))
            else:
                with old.open(entry) as source, new.open(copy(entry), "w") as target:
                    shutil.copyfileobj(source, target)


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
        check_text(value)
    elif isinstance(value, str) and value.startswith("<r>") and value.endswith("</r>"):
        # XlsxWriter would take it for its own markup. Reading trims the space.
        sheet.write_string(row, column, value + " ", style)
    elif isinstance(value, str) or math.isinf(value):
        sheet.write_string(row, column, str(value), style)
    else:
        sheet.write_number(row, column, _Exact(value))
