"""Zones and sites by name."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from fastlra.arrays import Ints
from fastlra.files.cells import Cells
from fastlra.files.sheet import Sheet
from fastlra.files.text import unescaped
from fastlra.files.titles import suggestion


def repeats(index: Ints) -> Ints:
    """Pairs of a place and an earlier place that hold the same index. Negative ones never match."""
    order = np.argsort(index, kind="stable")
    same = (index[order[1:]] == index[order[:-1]]) & (index[order[1:]] >= 0)
    return np.column_stack([order[1:][same], order[:-1][same]])


def plain_names(sheet: Sheet, cells: Cells | list[str]) -> list[str]:
    """Names, less the apostrophes that keep a spreadsheet from running them."""
    names = cells.texts() if isinstance(cells, Cells) else cells
    if sheet.separator and (not isinstance(cells, Cells) or cells.holds("'")):
        return list(map(unescaped, names))
    return names


def loosely(name: str) -> str:
    """What is the same in every usual spelling of a name."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class Register:
    """Finds zones or sites by name: exactly, or else in any case and spacing if only one fits."""

    def __init__(self, noun: str, names: Sequence[str]) -> None:
        self.noun, self.names = noun, names
        self._index = {name: at for at, name in enumerate(names)}
        self._loose: dict[str, int] = {}

    def find(self, names: list[str]) -> Ints:
        """Each name's index, or -1."""
        for name in set(names).difference(self._index):
            if not self._loose:
                for at, key in enumerate(map(loosely, self.names)):
                    self._loose[key] = -1 if key in self._loose else at
            self._index[name] = self._loose.get(loosely(name), -1)
        return np.fromiter(map(self._index.__getitem__, names), np.int64, len(names))

    def find_column(self, sheet: Sheet, at: int) -> Ints:
        words, place = sheet.columns[at].distinct()
        return self.find(plain_names(sheet, words))[place]

    def unknown(self, name: str) -> str:
        return f"{name!r} is not the name of a {self.noun}{suggestion(name, self.names[:5_000])}"
