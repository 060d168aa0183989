"""Which row is a table's header, and which keyword each of its titles means."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from fastlra.files.cells.numbers import CURRENCY, is_numeric
from fastlra.files.cells.sheet import Sheet
from fastlra.model.checks import Range

# Units in a title that change no number. "(000s)" and the like are not among them.
_UNIT = re.compile(rf"[(\[] *(?:{CURRENCY}|%|units?|deg(?:rees)?|°)(?: *(?:/|per) *unit)? *[)\]]$")
_WIDEST = 200


def squeezed(title: str) -> str:
    """A title less its case, spacing, harmless unit and plural."""
    title = title if title.isascii() else unicodedata.normalize("NFKC", title)
    return re.sub(r"[\W_]+", "", _UNIT.sub("", title).casefold()).removesuffix("s")


def suggestion(word: str, options: Iterable[str]) -> str:
    close = difflib.get_close_matches(word[:200], list(options), 1)
    return f"; did you mean {close[0]!r}?" if close else ""


def has_coordinates(titles: Iterable[object]) -> bool:
    return not {"latitude", "lat"}.isdisjoint(squeezed(str(title)) for title in titles)


def flat_titles(titles: Sequence[tuple[object, ...]]) -> list[str]:
    """One title for each column of a frame that has several levels of them.

    In a pivot table the last level has the names. The first says what the values are, so it goes
    into the corner.
    """
    levels = [[word for word in map(str, title) if word] or [""] for title in titles]
    tops = [own[0] for own in levels if len(own) > 1]
    if len(set(tops)) != 1 or len(tops) == 1:
        return [own[0] if tops.count(own[0]) < 2 else " ".join(own) for own in levels]
    return [own[-1] if len(own) > 1 else f"{own[0]} {tops[0]}".strip() for own in levels]


@dataclass(frozen=True)
class Layout:
    """The columns that a table may have."""

    numbers: Mapping[str, Range]
    words: Sequence[str]
    # Other titles that mean a column, separated by spaces. The first that is there is taken.
    aliases: Mapping[str, str] = field(default_factory=dict)
    # For a column that holds one of a few words: what each, squeezed, stands for.
    choices: Mapping[str, Mapping[str, object]] = field(default_factory=dict)

    # Keywords that users' own columns may resemble, so that a near miss is only warned of.
    lenient: Collection[str] = ()

    @property
    def keywords(self) -> list[str]:
        return [*self.words, *self.numbers]

    @property
    def spellings(self) -> list[str]:
        return [*self.keywords, *" ".join(self.aliases.values()).split()]


@dataclass(frozen=True)
class Options:
    """What the user has said about how a table is written."""

    # The table's name in the settings, if it has any.
    table: str = ""
    # The user's own title for each keyword.
    titles: Mapping[str, str] = field(default_factory=dict)
    ignore: Collection[str] = ()
    decimal: str | None = None
    horizon: float = 1.0


def find_header(sheet: Sheet, layout: Layout, options: Options) -> tuple[int, dict[str, list[int]]]:
    """The row that names the most columns, and the places in it of each keyword."""
    free = [keyword for keyword in layout.keywords if keyword not in options.titles]
    spellings = [
        *((squeezed(title), keyword) for keyword, title in options.titles.items()),
        *((squeezed(keyword), keyword) for keyword in free),
        *((squeezed(word), key) for key in free for word in layout.aliases.get(key, "").split()),
    ]
    ignored = set(map(squeezed, options.ignore))

    def matched(titles: list[str]) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for at, title in enumerate(map(squeezed, titles[:_WIDEST])):
            if title not in ignored:
                places.setdefault(title, []).append(at)
        found: dict[str, list[int]] = {}
        for title, keyword in spellings:
            if title in places and keyword not in found:
                found[keyword] = places.pop(title)
        return found

    found = list(map(matched, sheet.head))
    if not found:
        return 0, {}
    row = max(range(len(found)), key=lambda row: len(found[row]))
    if len(found[row]) < 2:
        # One known word may be a heading above the table, or a value in it.
        words = [sum(bool(t) and not is_numeric(t) for t in top[:_WIDEST]) for top in sheet.head]
        if words[row] < max(words):
            row = words.index(max(words))
    # A header that is merged over two rows is in both.
    while len(found[row]) > 1 and found[row + 1 : row + 2] == [found[row]]:
        row += 1
    return row, found[row]
