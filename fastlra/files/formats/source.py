"""A folder or a workbook, seen as sheets by name."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from fastlra.errors import InputError
from fastlra.files.cells.sheet import HEADER_ROWS, Sheet
from fastlra.files.cells.titles import squeezed
from fastlra.files.complaints import listed, warn
from fastlra.files.formats.parquet import parts_in, read_parquet
from fastlra.files.formats.text import read_csv
from fastlra.files.formats.workbook import WORKBOOK_SUFFIXES, Workbook, is_workbook

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz", ".parquet")


def _read_file(path: Path, encoding: str | None = None, decimal: str | None = None) -> Sheet:
    is_parquet = path.suffix.lower() == ".parquet" or path.is_dir()
    return read_parquet(path) if is_parquet else read_csv(path, encoding, decimal)


def _is_partitioned(path: Path) -> bool:
    """Whether a folder is one table in parts, and not several tables."""
    if not path.is_dir():
        return False
    names = [entry.name for entry in path.iterdir() if not entry.name.startswith(("_", "."))]
    is_parts = all("=" in name or re.search(r"\d.*\.parquet$", name) for name in names)
    return path.suffix.lower() == ".parquet" or (is_parts and bool(parts_in(path)))


class Source:
    def __init__(self, path: Path) -> None:
        self.path, self.book = path, None
        self.encoding: str | None = None
        self.decimal: str | None = None
        try:
            if not path.exists():
                raise InputError(f"{path} does not exist")
            if path.is_dir():
                self.entries = sorted(entry.name for entry in path.iterdir())
            elif is_workbook(path):
                self.book = Workbook(path)
                self.entries = self.book.titles
            else:
                raise InputError(f"{path} must be a folder of CSV files or an .xlsx workbook")
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None

    def find(self, name: str, suffixes: tuple[str, ...] = TABLE_SUFFIXES) -> str | None:
        """The file or sheet called `name`, in any case. A file's suffix may be left out."""
        name = name.strip().casefold()
        is_whole = self.book or name.endswith((*suffixes, *WORKBOOK_SUFFIXES))
        wanted = [name] if is_whole else [name + suffix for suffix in suffixes]
        found = [entry for entry in self.entries if entry.strip().casefold() in wanted]
        if not found and not self.book and suffixes == TABLE_SUFFIXES:
            alike = (entry for entry in self.entries if entry.casefold() == name)
            found = [entry for entry in alike if _is_partitioned(self.path / entry)]
        if len(found) > 1:
            raise InputError(f"{self.path} has both {found[0]} and {found[1]}; keep one")
        return found[0] if found else None

    def tables(self) -> list[str]:
        return [e for e in self.entries if self.book or e.casefold().endswith(TABLE_SUFFIXES)]

    def stem(self, entry: str) -> str:
        return entry if self.book else entry.partition(".")[0]

    def spelt_like(self, name: str) -> list[str]:
        """The files or sheets that are called `name`, in any spelling."""
        return [entry for entry in self.tables() if squeezed(self.stem(entry)) == squeezed(name)]

    def sheet(self, name: str) -> Sheet | None:
        entry = self.find(name)
        if entry is None:
            return None
        return (
            self.book.sheet(entry)
            if self.book
            else _read_file(self.path / entry, self.encoding, self.decimal)
        )

    def table(self, entry: str, name: str, titles: Iterable[str]) -> Sheet | None:
        """As `sheet`. In a folder, the `entry` may be a workbook that has the table `name`."""
        if not self.book and is_workbook(self.path / entry):
            return read_table_file(self.path / entry, name, titles)
        return self.sheet(entry)

    def required(self, name: str) -> Sheet:
        sheet = self.sheet(name)
        if sheet is None:
            raise InputError(self.lacks(name))
        return sheet

    def lacks(self, name: str) -> str:
        what = f"sheet {name!r}" if self.book else name if "." in name else f"{name}.csv"
        return f"{self.path} has no {what}. It has: {listed(self.entries, 12) or 'nothing'}"


def read_table_file(
    path: Path, name: str, titles: Iterable[str], decimal: str | None = None
) -> Sheet:
    """One table: a file, or a workbook's sheet `name`, or else the one with most of `titles`."""
    if (os.path.isfile(path) and not is_workbook(path)) or _is_partitioned(path):
        return _read_file(path, None, decimal)
    source, known = Source(path), set(map(squeezed, titles))
    if (book := source.book) and not source.find(name):

        def score(entry: str) -> int:
            rows = book.sheet(entry, HEADER_ROWS).head
            words = ({squeezed(title.partition("[")[0]) for title in row} for row in rows)
            return max((len(known & own) for own in words), default=-1)

        scores = list(map(score, source.entries))
        if scores and scores.count(max(scores)) == 1:
            entry = source.entries[scores.index(max(scores))]
            if sum(score > 0 for score in scores) > 1:
                warn(f"{path.name} has no sheet {name!r}, so {entry!r} is read")
            return book.sheet(entry)
    return source.required(name)
