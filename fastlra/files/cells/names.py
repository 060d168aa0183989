"""Zones and sites by name."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fastlra.arrays import Ints
from fastlra.files.cells.cells import Cells
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.titles import suggestion
from fastlra.model.labels import label_key

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
FORMULA = re.compile(r"'*[=+\-@\t\r]")


def repeats(index: Ints) -> Ints:
    """Pairs of a place and an earlier place that hold the same index. Negative ones never match."""
    order = np.argsort(index, kind="stable")
    same = (index[order[1:]] == index[order[:-1]]) & (index[order[1:]] >= 0)
    return np.column_stack([order[1:][same], order[:-1][same]])


def plain_names(sheet: Sheet, cells: Cells | list[str]) -> list[str]:
    """Names, less the apostrophes that keep a spreadsheet from running them."""
    names = cells.texts() if isinstance(cells, Cells) else cells
    if sheet.separator and (not isinstance(cells, Cells) or cells.holds("'")):
        return [n[1:] if n.startswith("'") and FORMULA.match(n) else n for n in names]
    return names


def loosely(name: str) -> str:
    """What is the same in every usual spelling of a name."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _as_code(name: str) -> str:
    """A spreadsheet drops the zeros of 00501, and pandas writes 101.0 in a column with a gap."""
    name = label_key(name)
    return name.lstrip("0") or "0" if name.isdigit() else loosely(name)


class Register:
    """Finds zones or sites by name: exactly, or else in another spelling if only one fits."""

    def __init__(self, noun: str, names: Sequence[str]) -> None:
        self.noun, self.names = noun, names
        self._loose: dict[str, int] = {}

    @cached_property
    def _index(self) -> dict[str, int]:
        return dict(zip(self.names, range(len(self.names)), strict=True))

    def find(self, names: list[str]) -> Ints:
        """Each name's index, or -1."""
        for name in set(names).difference(self._index):
            if not self._loose:
                for at, key in enumerate(map(_as_code, self.names)):
                    self._loose[key] = -1 if key in self._loose else at
            self._index[name] = self._loose.get(_as_code(name), -1)
        return np.fromiter(map(self._index.__getitem__, names), np.int64, len(names))

    def find_column(self, sheet: Sheet, at: int) -> Ints:
        cells, place = sheet.columns[at].coded()
        words = plain_names(sheet, cells)
        # Another table often lists the same names in the same order.
        if len(words) == len(self.names) and tuple(words) == tuple(self.names):
            return place
        return self.find(words).astype(place.dtype)[place]

    def missing(self, found: Ints) -> Ints:
        """Those that a matrix with an edge of these indices leaves out."""
        return np.setdiff1d(np.arange(len(self.names)), found)

    def unknown(self, name: str) -> str:
        return f"{name!r} is not the name of a {self.noun}{suggestion(name, self.names[:5_000])}"
