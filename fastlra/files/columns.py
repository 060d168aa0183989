"""A sheet as named columns: find its header, match its titles, and read each column by its kind."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.errors import InputError
from fastlra.files.numbers import CURRENCY, Numbers
from fastlra.files.sheet import HEADER_ROWS, Complaints, Sheet, Texts, logger
from fastlra.files.text import unescaped
from fastlra.model.checks import Range

# Units in a title that change no number. "(000s)" and the like are not among them.
_UNIT = re.compile(rf"[(\[] *(?:{CURRENCY}|%|units?|deg(?:rees)?|°)(?: *(?:/|per) *unit)? *[)\]]$")
# How alike a title must be to a missing column's to count as a slip of the pen.
_MISSPELT = 0.72
SHARES = ("leakage",)
FLAGS = dict.fromkeys(("true", "yes", "y", "t", "1", "x", "wahr", "vrai"), True)
FLAGS |= dict.fromkeys(("false", "no", "n", "f", "0", "", "falsch", "faux"), False)


def squeezed(title: str) -> str:
    """A title less its case, spacing, harmless unit and plural."""
    return re.sub(r"[\W_]+", "", _UNIT.sub("", title).casefold()).removesuffix("s")


def suggestion(word: str, options: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(options), 1)
    return f"; did you mean {close[0]!r}?" if close else ""


@dataclass(frozen=True)
class Layout:
    """The columns that a table may have."""

    numbers: Mapping[str, Range]
    words: Sequence[str]
    # Other titles that mean a column, separated by spaces.
    aliases: Mapping[str, str] = field(default_factory=dict)

    @property
    def keywords(self) -> list[str]:
        return [*self.words, *self.numbers]


@dataclass(frozen=True)
class Options:
    """What the user has said about how a table is written."""

    # The user's own title for each keyword.
    titles: Mapping[str, str] = field(default_factory=dict)
    ignore: Collection[str] = ()
    decimal: str | None = None


def find_header(sheet: Sheet, layout: Layout, options: Options) -> tuple[int, dict[str, list[int]]]:
    """The row that names the most columns, and the places in it of each keyword."""
    meaning = {
        squeezed(keyword): keyword for keyword in layout.keywords if keyword not in options.titles
    }
    meaning |= {
        squeezed(title): keyword
        for keyword, title in options.titles.items()
        if keyword in layout.keywords
    }
    aliases = {
        squeezed(alias): key for key, text in layout.aliases.items() for alias in text.split()
    }
    for title in map(squeezed, options.ignore):
        meaning.pop(title, None)
        aliases.pop(title, None)
    best: tuple[int, dict[str, list[int]]] = 0, {}
    for row, titles in enumerate(sheet.cells[:HEADER_ROWS, :200].tolist()):
        places: dict[str, list[int]] = {}
        for known in (meaning, aliases):
            taken = {*places, *options.titles} if known is aliases else set()
            used = {at for found in places.values() for at in found}
            for at, title in enumerate(map(squeezed, titles)):
                if title in known and known[title] not in taken and at not in used:
                    places.setdefault(known[title], []).append(at)
        if len(places) > len(best[1]):
            best = row, places
    return best


class Columns:
    """Reads a table. Wrong cells go to `complaints`; a table with no sense to it raises."""

    def __init__(
        self, sheet: Sheet, layout: Layout, options: Options, complaints: Complaints
    ) -> None:
        row, places = find_header(sheet, layout, options)
        if not len(sheet.cells):
            raise InputError(f"{sheet.label} is empty")
        self.titles: list[str] = sheet.cells[row].tolist()
        if not places:
            raise InputError(
                f"{sheet.label} has no header with a known column, such as "
                f"{', '.join(layout.keywords[:4])}. Its first row is {self.titles[:8]}"
            )
        self.layout, self.options, self.complaints = layout, options, complaints
        self.header = f"{sheet.label}, row {sheet.rows[row]}"
        self.sheet = sheet.below(row)
        if not len(self.sheet.cells):
            raise InputError(f"{sheet.label} has a header and no rows")
        self.place = {keyword: found[0] for keyword, found in places.items()}
        for keyword, found in places.items():
            if len(found) > 1:
                both = " and ".join(repr(self.titles[at]) for at in found)
                complaints.add(f"{self.header}: columns {both} both mean {keyword}; keep one")
        self._check_others({at for found in places.values() for at in found})
        numeric = [at for keyword, at in self.place.items() if keyword in layout.numbers]
        self._numbers = Numbers(self.sheet, numeric, options.decimal)

    def __len__(self) -> int:
        return len(self.sheet.cells)

    def __contains__(self, keyword: str) -> bool:
        return keyword in self.place

    def _check_others(self, known: set[int]) -> None:
        missing = {squeezed(key): key for key in self.layout.keywords if key not in self}
        ignored, unused = set(map(squeezed, self.options.ignore)), []
        for at, title in enumerate(self.titles):
            if at in known or squeezed(title) in ignored:
                continue
            if not title:
                # Rows that outgrow the header have shifted, as by an unquoted comma.
                rows = np.flatnonzero(self.sheet.cells[:, at] != "")
                if at > max(known):
                    self.complain_at(rows, at, "is under no title; is there a stray separator?")
                continue
            key = squeezed(title)
            close = difflib.get_close_matches(key, list(missing), 1, _MISSPELT)
            close += [name for name in missing if len(name) > 5 and name in key]
            if close:
                self.complaints.add(
                    f"{self.header}: column {title!r} is unknown; did you mean "
                    f"{missing[close[0]]!r}? If not, list it under `ignore` in the settings"
                )
            else:
                unused.append(title)
        if unused:
            logger.warning(
                "%s: these columns are not used: %s", self.sheet.label, ", ".join(unused)
            )
        for keyword, title in self.options.titles.items():
            if (
                keyword in self.layout.keywords
                and keyword not in self
                and keyword not in self.layout.words[:1]
            ):
                self.complaints.add(
                    f"{self.header}: the settings map {keyword} to {title!r}, "
                    "but there is no such column"
                )

    def require(self, *keywords: str) -> bool:
        missing = [keyword for keyword in keywords if keyword not in self]
        if missing:
            self.complaints.add(
                f"{self.header}: there is no column {' or '.join(map(repr, missing))}. The columns "
                f"are {', '.join(filter(None, self.titles[:20]))}; "
                "`columns` in the settings maps your own titles"
            )
        return not missing

    def complain_at(self, rows: Ints, column: int, why: str) -> None:
        sheet, title = self.sheet, self.titles[column] or f"number {column + 1}"
        lines = (f"{sheet.where(row, title)}: {sheet.cells[row, column]!r} {why}" for row in rows)
        self.complaints.add_each(lines, len(rows))

    def complain(self, is_wrong: Flags, keyword: str, why: str) -> None:
        self.complain_at(np.flatnonzero(is_wrong), self.place[keyword], why)

    def cells(self, keyword: str) -> Texts:
        return self.sheet.cells[:, self.place[keyword]]

    def numbers(self, keyword: str, blank: float | None = None) -> Floats:
        """A column of numbers. A blank cell takes the value `blank`, or is wrong without one."""
        at, allowed = self.place[keyword], self.layout.numbers[keyword]
        values = self._numbers.read(
            [at], self.titles.__getitem__, self.complaints, keyword in SHARES
        )[:, 0]
        if "%" in self.titles[at]:
            if keyword not in SHARES:
                self.complaints.add(f"{self.header}: {self.titles[at]!r} cannot be a percentage")
            values = np.where(np.strings.endswith(self.cells(keyword), "%"), values, values / 100)
        self.complain(
            (values < allowed.low) | (values > allowed.high), keyword, f"must be {allowed.words}"
        )
        is_blank = self.cells(keyword) == ""
        if blank is None:
            self.complain(is_blank, keyword, "is blank, and needs a number")
        else:
            values[is_blank] = blank
        return values

    def flags(self, keyword: str, blank: bool = False) -> Flags:
        words = [cell.casefold() for cell in self.cells(keyword).tolist()]
        self.complain(np.array([word not in FLAGS for word in words]), keyword, "must be yes or no")
        return np.array([FLAGS.get(word, False) if word else blank for word in words])

    def words(self, keyword: str) -> list[str]:
        return plain_names(self.sheet, self.cells(keyword))

    def names(self) -> list[str]:
        """The `name` column, in which every row must differ."""
        names, at = self.words("name"), self.place["name"]
        self.complain(self.cells("name") == "", "name", "is blank, and needs a name")
        first: dict[str, int] = {}
        doubled = [
            row for row, name in enumerate(names) if name and first.setdefault(name, row) != row
        ]
        lines = (
            f"{self.sheet.where(row, self.titles[at])}: {names[row]!r} is a duplicate of row "
            f"{self.sheet.rows[first[names[row]]]}"
            for row in doubled
        )
        self.complaints.add_each(lines, len(doubled))
        if len(names) > 1 and names[-1].casefold().rstrip(":") in (
            "total",
            "totals",
            "grand total",
            "sum",
        ):
            self.complain_at(
                np.array([len(names) - 1]), at, "looks like a row of totals; remove it"
            )
        return names


def repeats(index: Ints) -> Ints:
    """Pairs of a place and an earlier place that hold the same index. Negative ones never match."""
    order = np.argsort(index, kind="stable")
    same = (index[order[1:]] == index[order[:-1]]) & (index[order[1:]] >= 0)
    return np.column_stack([order[1:][same], order[:-1][same]])


def plain_names(sheet: Sheet, cells: Texts) -> list[str]:
    names: list[str] = cells.tolist()
    if sheet.separator and np.strings.startswith(cells, "'").any():
        return list(map(unescaped, names))
    return names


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

    def unknown(self, name: str) -> str:
        return f"{name!r} is not the name of a {self.noun}{suggestion(name, self.names[:5_000])}"

    def look_up(self, columns: Columns, keyword: str, may_be_blank: bool = False) -> Ints:
        """The indices that a column names, complaining of the names that are unknown."""
        names, title = columns.words(keyword), columns.titles[columns.place[keyword]]
        found = self.find(names)
        rows = np.flatnonzero((found < 0) & ~(may_be_blank & (columns.cells(keyword) == "")))
        lines = (f"{columns.sheet.where(row, title)}: {self.unknown(names[row])}" for row in rows)
        columns.complaints.add_each(lines, len(rows))
        return found


def loosely(name: str) -> str:
    """What is the same in every usual spelling of a name."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
