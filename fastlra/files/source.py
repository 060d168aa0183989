"""A folder or a workbook, seen as sheets by name."""

from pathlib import Path

from fastlra.errors import InputError
from fastlra.files.sheet import Sheet
from fastlra.files.text import read_csv
from fastlra.files.workbook import Workbook, is_workbook

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


class Source:
    def __init__(self, path: Path) -> None:
        self.path, self.book = path, None
        self.encoding: str | None = None
        if not path.exists():
            raise InputError(f"{path} does not exist")
        if path.is_dir():
            self.entries = sorted(entry.name for entry in path.iterdir())
        elif is_workbook(path):
            self.book = Workbook(path)
            self.entries = self.book.titles
        else:
            raise InputError(f"{path} must be a folder of CSV files or an .xlsx workbook")

    def find(self, name: str, suffixes: tuple[str, ...] = _TEXT_SUFFIXES) -> str | None:
        """The file or sheet called `name`, in any case."""
        wanted = [name] if self.book else [name + suffix for suffix in suffixes]
        found = [entry for entry in self.entries if entry.strip().casefold() in wanted]
        if len(found) > 1:
            raise InputError(f"{self.path} has both {found[0]} and {found[1]}; keep one")
        return found[0] if found else None

    def sheet(self, name: str) -> Sheet | None:
        entry = self.find(name)
        if entry is None:
            return None
        return self.book.sheet(entry) if self.book else read_csv(self.path / entry, self.encoding)

    def required(self, name: str) -> Sheet:
        sheet = self.sheet(name)
        if sheet is None:
            raise InputError(
                f"{self.lacks(name)}. It has: {', '.join(self.entries[:12]) or 'nothing'}"
            )
        return sheet

    def lacks(self, name: str) -> str:
        return f"{self.path} has no " + (f"sheet {name!r}" if self.book else f"{name}.csv")


def read_table_file(path: Path, title: str) -> Sheet:
    """One table: a text file, or the sheet `title` of a workbook, or its only sheet."""
    if path.is_file() and not is_workbook(path):
        return read_csv(path)
    source = Source(path)
    if source.book and len(source.entries) == 1:
        return source.book.sheet(source.entries[0])
    return source.required(title)
