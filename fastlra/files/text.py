"""Text files as people save them: any usual encoding and field separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from fastlra.errors import InputError
from fastlra.files.arrow import from_texts
from fastlra.files.cells import Cells
from fastlra.files.complaints import warn
from fastlra.files.sheet import (
    HEADER_ROWS,
    MOST_BYTES,
    MOST_CELLS,
    MOST_COLUMNS,
    MOST_ROWS,
    Sheet,
    check_size,
    tidy,
)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
# What another code page looks like when read as Western: symbols in words, or runs of accents.
_GARBLED = re.compile(
    r"[^\x00-\x7f]{3}|[^\W\d][£¥¦§¨©ª¬¯±³¹º¼½¾¿Ÿ†‡ˆ‰][^\W\d]|[£¥¦¯Ÿ][^\W\d]|[^\W\d][³¹¿Ÿ]"
)
_SEPARATORS = ",;\t|"
# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
# What ends a cell in some spreadsheet, unless the cell is quoted.
_BREAKS = re.compile(r'[",;\t\r\n]')


def read_text(path: Path, encoding: str | None = None) -> str:
    try:
        check_size(path.name, path.stat().st_size, MOST_BYTES, "bytes")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path.name} is a workbook or an archive, not text; save it as CSV")
    try:
        text = _decode(data, path.name, encoding).lstrip("\ufeff").rstrip("\x1a")
    except InputError:
        raise
    except (ValueError, LookupError) as error:
        raise InputError(f"{path.name} cannot be decoded ({error}); save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path.name} holds NUL bytes, so it is not text; save it as CSV in UTF-8")
    return text


def _decode(data: bytes, label: str, encoding: str | None) -> str:
    for mark, marked in _MARKS:
        if data.startswith(mark):
            return data.decode(marked)
    head = data[:1000]
    if head.count(0) > len(head) // 4:
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if encoding is None:
            _refuse_damaged_utf8(data, label)
            encoding = _guess_code_page(data)
            warn(
                f"{label} is not UTF-8, and was read as {encoding}. If its names look wrong, set "
                "`encoding` in the settings."
            )
        return data.decode(encoding)


def _refuse_damaged_utf8(data: bytes, label: str) -> None:
    """Text in a code page is seldom valid UTF-8 by chance."""
    text = data.decode("utf-8", errors="replace")
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) > 4 * broken:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{label}, line {line}: a byte is not UTF-8, as the rest is; retype it")


def _guess_code_page(data: bytes) -> str:
    # Only words with a high byte say anything; the numbers around them would drown them out.
    words = b" ".join(
        m[0] for m in islice(re.finditer(rb"[A-Za-z]{0,30}[\x80-\xff][@-\xff]*", data), 5_000)
    )
    western = words.decode("cp1252", errors="replace")
    if "\ufffd" not in western and not _GARBLED.search(western):
        return "cp1252"
    # Short Cyrillic passes for Korean, but its words are in title case or lower case.
    if all(
        re.fullmatch("[А-яЁё][а-яё]*", word) for word in words.decode("cp1251", "replace").split()
    ):
        return "cp1251"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=[page for page in _CODE_PAGES if page != "cp1252"]).best()
    if best is None:
        return "cp1252"
    # Short Chinese passes for Japanese, but in the half-width letters that nobody writes names in.
    is_narrow = re.search("[ｦ-ﾟ][一-鿿]|[一-鿿][ｦ-ﾟ]", str(best))
    return (
        "cp936" if is_narrow and "\ufffd" not in words.decode("cp936", "replace") else best.encoding
    )


def read_csv(path: Path, encoding: str | None = None) -> Sheet:
    text = read_text(path, encoding)
    check_size(path.name, text.count("\n"), MOST_ROWS, "rows")
    declared = re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE)
    separator = declared[1] if declared else _separator(text[:2_000_000])
    check_size(path.name, text.count(separator), MOST_CELLS, "cells or more")
    rows, count, size = _rows(path.name, text, separator), 0, 1
    columns: list[list[Any]] = []
    # In batches, as Python's strings are bulky.
    while batch := list(islice(rows, size)):
        width = max(len(columns), *map(len, batch))
        check_size(path.name, width, MOST_COLUMNS, "columns")
        check_size(path.name, (count + len(batch)) * width, MOST_CELLS, "cells or more")
        columns += [[from_texts([""] * count)] for _ in range(len(columns), width)]
        cells = zip_longest(*batch, fillvalue="")
        for chunks, texts in zip_longest(columns, cells, fillvalue=[""] * len(batch)):
            chunks.append(from_texts(texts))
        count, size = count + len(batch), 500_000 // (width + 1) + 1
    numbers = np.arange(1, count + 1)
    return tidy(Sheet(path.name, list(map(Cells.of, columns)), numbers, separator))


def _reader(text: str, separator: str) -> Any:
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _rows(label: str, text: str, separator: str) -> Iterator[list[str]]:
    reader = _reader(text, separator)
    try:
        yield from reader
    except csv.Error as error:
        raise InputError(
            f"{label}, line {reader.line_num}: {error}; is a quote left open?"
        ) from None


def _separator(text: str) -> str:
    """The separator that gives the most rows one width, the header's row among them."""

    def score(separator: str) -> tuple[int, bool]:
        try:
            rows = list(islice(_reader(text, separator), 2 * HEADER_ROWS))
        except csv.Error:
            return 0, False
        widths = Counter(len(row) for row in rows if len(row) > 1)
        # In a tie the commas are decimal marks: other separators never occur by chance.
        return max(widths.values(), default=0), bool(widths) != (separator == ",")

    return max(_SEPARATORS, key=score)


def escaped(name: str) -> str:
    """`name` as a CSV cell that no spreadsheet will run."""
    return f"'{name}" if _FORMULA.match(name) else name


def unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def write_csv(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    """Floats are written in full. None and NaN are blank."""

    def cell(value: Any) -> str:
        if not isinstance(value, str):
            return "" if value is None or value != value else str(value)
        if "\0" in value:
            raise InputError(f"{value!r} holds a NUL character, which a CSV file cannot")
        text = escaped(value)
        return '"' + text.replace('"', '""') + '"' if _BREAKS.search(text) else text

    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(",".join(map(cell, row)) + "\n" for row in rows)
