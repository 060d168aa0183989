"""An Excel workbook's parts. Only those that are asked for are unpacked, a row at a time."""

import posixpath
import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import Element, fromstring, iterparse

from fastlra.errors import InputError
from fastlra.files.cells.sheet import MOST_BYTES, Sheet, check_size
from fastlra.files.formats.excel import EXCEL_ROWS, MAIN, unescaped_text
from fastlra.files.progress import advance

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
# The most XML that is held at once: of one row or text, and of a part such as the styles.
_MOST_HELD, _MOST_WHOLE = 16_000_000, 64_000_000
_STRICT = (
    b"purl.oclc.org/ooxml/spreadsheetml/main",
    b"schemas.openxmlformats.org/spreadsheetml/2006/main",
)
_BYTES_PER_NOTICE, _SMALL_SHEET = 500_000, 20_000


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in WORKBOOK_SUFFIXES


class _Stream:
    """A part's XML, which may run on only so far between the elements that are taken from it."""

    def __init__(self, file: IO[bytes], label: str) -> None:
        self.file, self.label, self.held = file, label, 0

    def read(self, size: int) -> bytes:
        data = self.file.read(size)
        self.held += len(data)
        check_size(self.label, self.held, _MOST_HELD, "bytes in one row or list")
        return data.replace(*_STRICT) if self.file.tell() <= size else data


class Workbook:
    def __init__(self, path: Path) -> None:
        self.path = path
        with self._opened(f"{path} as an xlsx workbook"):
            main = self._links("")["officeDocument"]
            self._parts, book = self._links(main), self._whole(main)
            self._sheets = {
                sheet.attrib["name"]: self._parts[
                    next(value for key, value in sheet.items() if key.endswith("}id"))
                ]
                for sheet in book.iterfind("{*}sheets/{*}sheet")
            }
        self.titles = list(self._sheets)
        flags = {
            key: value in ("1", "true")
            for tag in ("{*}workbookPr", "{*}calcPr")
            for element in book.iterfind(tag)
            for key, value in element.items()
        }
        self.counts_from_1904 = flags.get("date1904", False)
        # Programs that write formulas, and cannot calculate them, set this.
        self.awaits_calculation = flags.get("fullCalcOnLoad", False)

    @contextmanager
    def _opened(self, label: str) -> Iterator[None]:
        try:
            with zipfile.ZipFile(self.path) as self._archive:
                yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            # A damaged archive can fail in zipfile, zlib, the XML parser or openpyxl.
            raise InputError(f"cannot read {label}: {error or type(error).__name__}") from None

    def _entry(self, part: str, most: int) -> zipfile.ZipInfo:
        # zipfile never unpacks more than an entry declares.
        entry = {e.filename.replace("\\", "/").lower(): e for e in self._archive.infolist()}[
            part.lower()
        ]
        check_size(f"{self.path.name}, part {part}", entry.file_size, most, "bytes unpacked")
        return entry

    def _whole(self, part: str) -> Element:
        entry = self._entry(part, _MOST_WHOLE)
        with self._archive.open(entry) as file:
            return fromstring(file.read(entry.file_size))

    def _links(self, part: str) -> dict[str, str]:
        """The parts that `part` points to, each by its id and by its type."""
        folder, name = posixpath.split(part)
        return {
            key: posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])).lstrip("/")
            for link in self._whole(posixpath.join(folder, "_rels", f"{name}.rels"))
            for key in (link.attrib["Id"], posixpath.basename(link.attrib["Type"]))
        }

    def _elements(self, part: str, *names: str) -> Iterator[Element]:
        tags = {MAIN + name for name in names}
        entry, shown = self._entry(part, MOST_BYTES), 0
        with self._archive.open(entry) as file:
            stream: Any = _Stream(file, f"{self.path.name}, part {part}")
            for _, element in iterparse(stream):
                if element.tag in tags:
                    if file.tell() > shown + _BYTES_PER_NOTICE:
                        shown = file.tell()
                        advance(f"Reading {self.path.name}", shown / entry.file_size)
                    yield element
                    element.clear()
                    stream.held = 0

    @cached_property
    def number_formats(self) -> list[str]:
        """The format of each cell style."""
        from openpyxl.styles.numbers import BUILTIN_FORMATS

        if "styles" not in self._parts:
            return []
        styles = self._whole(self._parts["styles"])
        codes = BUILTIN_FORMATS | {
            int(own.attrib["numFmtId"]): own.attrib["formatCode"]
            for own in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        ids = (int(style.get("numFmtId", 0)) for style in styles.iterfind("{*}cellXfs/{*}xf"))
        return [codes.get(number, "General") for number in ids]

    def shared_texts(self, wanted: Collection[int]) -> dict[int, str]:
        """These entries of the list of texts that all the sheets share."""
        found: dict[int, str] = {}
        if wanted:
            for index, entry in enumerate(self._elements(self._parts["sharedStrings"], "si")):
                if index in wanted:
                    runs = (*entry.iterfind(f"{MAIN}t"), *entry.iterfind(f"{MAIN}r/{MAIN}t"))
                    found[index] = unescaped_text("".join(run.text or "" for run in runs))
                    if len(found) == len(wanted):
                        break
        return found

    def is_empty(self, title: str) -> bool:
        """Whether a sheet is too small to hold cells, or holds none. No large one is unpacked."""
        with suppress(InputError), self._opened(title):
            sheet = self._archive.read(self._entry(self._sheets[title], _SMALL_SHEET))
            return not re.search(rb"<(\w+:)?(v|is|f)[ >]", sheet)
        return False

    def sheet(self, title: str, most_rows: int = EXCEL_ROWS) -> Sheet:
        """The sheet's first `most_rows` rows that hold something."""
        # openpyxl is slow to import, and a folder does not need it.
        from fastlra.files.formats.worksheet import Grid

        label = f"{self.path.name}, sheet {title!r}"
        with self._opened(label):
            grid = Grid(self, label)
            for element in self._elements(self._sheets[title], "row", "mergeCell"):
                grid.add(element)
                if len(grid.rows) > most_rows:
                    break
            return grid.sheet()
