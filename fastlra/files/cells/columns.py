"""A sheet as named columns, each read by its kind."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.errors import InputError
from fastlra.files.cells.cells import Cells
from fastlra.files.cells.guesses import fits, guess_columns, resembles
from fastlra.files.cells.margins import (
    ONLY_TOTAL,
    WITH_TOTAL,
    adds_up,
    has_sum_formula,
    row_of_units,
    skipping,
    without_strays,
)
from fastlra.files.cells.meanings import caution, objection
from fastlra.files.cells.names import Register, loosely, plain_names, repeats
from fastlra.files.cells.numbers import Numbers
from fastlra.files.cells.sheet import Sheet
from fastlra.files.cells.titles import Layout, Options, find_header, squeezed
from fastlra.files.complaints import Complaints, listed, warn
from fastlra.model.checks import Range
from fastlra.model.table import CheckedNames

SHARES = ("leakage", "share")
_PERCENTAGES = (*SHARES, "weight")


class Columns:
    """Reads a table. Wrong cells go to `complaints`; a table with no sense to it raises.

    `require` must come before any column is read.
    """

    def __init__(
        self, sheet: Sheet, layout: Layout, options: Options, complaints: Complaints
    ) -> None:
        if not len(sheet):
            raise InputError(f"{sheet.label} is empty")
        row, self._places = find_header(sheet, layout, options)
        self.titles = sheet.head[row]
        self.layout, self.options, self.complaints = layout, options, complaints
        self.header = sheet.title_row(row)
        self._units = row_of_units(sheet.below(row), self.titles)
        self.sheet = without_strays(sheet.below(row), self.titles)
        self.place = {keyword: found[0] for keyword, found in self._places.items()}
        self._disregarded: set[str] = set()
        if not len(self.sheet):
            raise InputError(f"{sheet.label} has a header and no rows")

    def __len__(self) -> int:
        return len(self.sheet)

    def __contains__(self, keyword: str) -> bool:
        return keyword in self.place

    def is_repeated(self, keyword: str) -> bool:
        return len(self._places.get(keyword, ())) > 1

    def disregard(self, keywords: Iterable[str]) -> None:
        """Treat these as unknown titles."""
        for keyword in keywords:
            self._disregarded.add(keyword)
            self.place.pop(keyword, None)
            self._places.pop(keyword, None)

    def others(self) -> dict[str, int]:
        """The titled columns that no keyword has, and that the settings do not ignore."""
        taken = {*self.place.values(), *(at for found in self._places.values() for at in found)}
        ignored = set(map(squeezed, self.options.ignore))
        return {
            title: at
            for at, title in enumerate(self.titles)
            if title and at not in taken and squeezed(title) not in ignored
        }

    def about(self, keyword: str) -> str:
        """A column's title, with what a row of units says of it."""
        return f"{self.titles[self.place[keyword]]} {self._units[self.place[keyword]]}".strip()

    def _objection(self, keyword: str) -> str:
        is_number = keyword in self.layout.numbers
        return objection(self.about(keyword), keyword, self.options.horizon) if is_number else ""

    def _did_you_mean(self, keyword: str) -> str:
        doubt = self._objection(keyword) or caution(self.about(keyword), keyword)
        return f"did you mean {keyword!r}? {doubt}".strip()

    def propose(self, keyword: str, at: int) -> None:
        """Read on as if the settings had mapped `keyword` to a column, and say that they should."""
        self.place[keyword] = at
        if self.options.table and not self._objection(keyword):
            self.complaints.proposals[f"columns.{self.options.table}.{keyword}"] = self.titles[at]

    def require(
        self, *keywords: str, advice: str = "", guesses: dict[str, int] | None = None
    ) -> bool:
        """Check the header. True if all `keywords` can be read, if only by a guess."""
        missing, others = [keyword for keyword in keywords if keyword not in self], self.others()
        guesses = {key: at for key, at in (guesses or {}).items() if key in missing}
        free = {t: self.sheet.columns[at] for t, at in others.items() if at not in guesses.values()}
        unguessed = [keyword for keyword in missing if keyword not in guesses]
        guesses |= {k: others[t] for k, t in guess_columns(self.layout, unguessed, free).items()}
        if missing:
            how = (
                "`columns` in the settings maps your own titles"
                if self.options.table
                else "rename yours"
            )
            self.complaints.add(
                f"{self.header}: there is no column {' or '.join(map(repr, missing))}. The columns "
                f"are {listed(list(filter(None, self.titles)), 20)}; {how}{advice}"
            )
        for keyword, at in guesses.items():
            self.propose(keyword, at)
            self.complaints.add(
                f"{self.header}: by {self.titles[at]!r}, {self._did_you_mean(keyword)}"
            )
        self._check_known()
        self._check_others()
        return all(keyword in self for keyword in keywords)

    def _check_known(self) -> None:
        for keyword, found in self._places.items():
            first, *twins = (self.sheet.columns[at] for at in found)
            if not all(twin.values.equals(first.values) for twin in twins):
                both = " and ".join(repr(self.titles[at]) for at in found)
                self.complaints.add(f"{self.header}: columns {both} both mean {keyword}; keep one")
            says_more = keyword in self.options.titles or self._units[found[0]]
            if says_more and (doubt := self._objection(keyword)):
                warn(f"{self.header}: {self.about(keyword)!r} is read as {keyword}. {doubt}")
        for keyword, title in self.options.titles.items():
            if keyword not in self and keyword not in self._disregarded:
                self.complaints.add(
                    f"{self.header}: the settings map {keyword} to {title!r}, "
                    "but there is no such column"
                )

    def _check_others(self) -> None:
        layout, sheet, unused = self.layout, self.sheet, []
        absent = [k for k in layout.keywords if k not in self and k not in self._disregarded]
        for title, at in self.others().items():
            alike = (
                k for k in absent if resembles(title, k) and fits(layout, k, sheet.columns[at])
            )
            if (keyword := next(alike, None)) in layout.lenient:
                unused.append(f"{title} (did you mean {keyword!r}?)")
            elif keyword:
                self.propose(keyword, at)
                self.complaints.add(
                    f"{self.header}: column {title!r} is unknown; {self._did_you_mean(keyword)} "
                    "If not, list it under `ignore` in the settings"
                )
            else:
                unused.append(title)
        for at, cells in enumerate(sheet.columns):
            if not self.titles[at] and len(rows := np.flatnonzero(~cells.is_blank)):
                if sheet.separator and at > max(self.place.values(), default=at):
                    # Rows that outgrow the header have shifted, as by an unquoted comma.
                    why = "is under no title; is there a stray separator?"
                    sheet.complain(self.complaints, rows, at, f"number {at + 1}", why)
                elif not sheet.separator:
                    unused.append(f"one with no title ({cells[rows[0]][:40]!r})")
        if unused:
            warn(f"{sheet.label}: these columns are not used: {listed(unused, 30)}")

    def skip(self, is_out: Flags, what: str = "totals") -> None:
        self.sheet = skipping(self.sheet, is_out, what)
        self.read_again()
        if not len(self.sheet):
            raise InputError(f"{self.sheet.label} has no rows but {what}")

    def skip_totals(self, may_be_a_name: bool) -> None:
        """Skip the rows of a table of zones or sites that add up the others."""
        names, numeric = self.cells("name"), self._numbers.columns
        is_total = has_sum_formula([self.sheet.columns[at] for at in numeric], len(self))
        may_be = names.matches(WITH_TOTAL) | names.is_blank
        if may_be_a_name and "product" in self and may_be.any():
            # We write a row for each of a zone's products, and one of them may add up by chance.
            place = names.coded()[1]
            may_be &= (np.bincount(place)[place] == 1) | names.is_blank
        if not (may_be | is_total).any():
            return
        if numeric:
            values = np.vstack([self._numbers.read([at], Complaints(), None) for at in numeric])
            is_total |= adds_up(values, may_be | is_total)
        self.skip(is_total)
        is_named_so = self.cells("name").matches(ONLY_TOTAL)
        if is_named_so[-1] and len(self) > 1 and not may_be_a_name:
            is_named_so[:-1] = False
            why = "looks like a row of totals, though its sums are off; remove or rename it"
            self.complain(is_named_so, "name", why)
        elif is_named_so.any():
            row = int(is_named_so.argmax())
            warn(
                f"{self.sheet.where(row, 'name')}: {self.cells('name')[row]!r} is read like any "
                "other row, as it does not add them up. Remove it if it is a row of totals."
            )

    def complain(self, is_wrong: Flags, keyword: str, why: str) -> None:
        at = self.place[keyword]
        self.sheet.complain(self.complaints, np.flatnonzero(is_wrong), at, self.titles[at], why)

    def cells(self, keyword: str) -> Cells:
        return self.sheet.columns[self.place[keyword]]

    def blank_out(self, keyword: str, where: Flags) -> None:
        self.sheet = self.sheet.blanked(self.place[keyword], where)
        self.read_again()

    def name_rows(self, noun: str, names: Sequence[str]) -> None:
        """From now on, messages say what each row is about."""
        named = dict(zip(self.sheet.rows.tolist(), names, strict=True))
        self.sheet = replace(self.sheet, subject=lambda number: f"{noun} {named[number]!r}")
        self.read_again()

    def read_again(self) -> None:
        """Call it after a change to `sheet`."""
        self.__dict__.pop("_numbers", None)

    @cached_property
    def _numbers(self) -> Numbers:
        numeric = [at for keyword, at in self.place.items() if keyword in self.layout.numbers]
        return Numbers(self.sheet, self.titles, numeric, self.options.decimal)

    def numbers(
        self,
        keyword: str,
        blank: float | Floats | None = None,
        unused: Flags | None = None,
        allowed: Range | None = None,
    ) -> Floats:
        """A column of numbers. A blank cell takes the value `blank`, or is wrong without one.

        In the rows that do not use the column, a blank is 0.
        """
        at, cells = self.place[keyword], self.cells(keyword)
        allowed = allowed or self.layout.numbers[keyword]
        values = self._numbers.read([at], self.complaints, keyword in _PERCENTAGES)[0]
        if "%" in self.titles[at]:
            if keyword not in _PERCENTAGES:
                self.complaints.add(f"{self.header}: {self.titles[at]!r} cannot be a percentage")
            values = np.where(cells.matches("%$"), values, values / 100)
        is_wrong, hint = (values < allowed.low) | (values > allowed.high), ""
        if keyword == "latitude" and (np.abs(values[is_wrong]) <= 180).all():
            hint = "; are latitude and longitude swapped?"
        if unused is not None:
            is_wrong &= ~unused
        self.complain(is_wrong, keyword, f"must be {allowed.words}{hint}")
        is_blank = cells.is_blank
        if unused is not None:
            values[is_blank & unused], is_blank = 0.0, is_blank & ~unused
        if blank is None:
            self.complain(is_blank, keyword, "is blank, and needs a number")
        else:
            np.copyto(values, blank, where=is_blank)
        return values

    def choices(self, keyword: str, blank: Any) -> Any:
        """A column of a few known words, as an array of what they stand for."""
        meanings, (words, place) = self.layout.choices[keyword], self.cells(keyword).distinct()
        found = [meanings.get(squeezed(word)) if word else blank for word in words]
        *others, last = map(str, dict.fromkeys(meanings.values()))
        options = "yes or no" if isinstance(blank, bool) else f"{listed(others)} or {last}"
        is_unknown = np.array([meaning is None for meaning in found])
        self.complain(is_unknown[place], keyword, f"must be {options}")
        return np.array([blank if meaning is None else meaning for meaning in found])[place]

    def words(self, keyword: str) -> Cells:
        """A column of free text."""
        at = self.place[keyword]
        self.sheet.refuse_faults(self.complaints, at, self.titles[at])
        return self.cells(keyword)

    def codes(self, keyword: str, is_exact: bool = False) -> tuple[list[str], Ints]:
        """A column's different words in order of first use, and each row's place among them.

        Case and spacing make no other word, unless `is_exact`.
        """
        self.complain(self.cells(keyword).is_blank, keyword, "is blank")
        words, place = self.words(keyword).distinct()
        first: dict[str, tuple[int, str]] = {}
        codes = [
            first.setdefault(word if is_exact else loosely(word), (len(first), word))[0]
            for word in plain_names(self.sheet, words)
        ]
        return [word for _, word in first.values()], np.array(codes)[place]

    def names(self) -> Sequence[str]:
        """The `name` column, in which every row must differ."""
        cells, at = self.words("name"), self.place["name"]
        names = plain_names(self.sheet, cells)
        hashes = np.sort(np.fromiter(map(hash, names), np.int64, len(names)))
        if (hashes[1:] != hashes[:-1]).all() and not cells.is_blank.any():
            return CheckedNames(names)
        self.complain(self.cells("name").is_blank, "name", "is blank, and needs a name")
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
        return names

    def look_up(self, keyword: str, register: Register, may_be_blank: bool = False) -> Ints:
        """The indices that a column names, complaining of the names that are unknown."""
        cells, at = self.words(keyword), self.place[keyword]
        found = register.find_column(self.sheet, at).astype(np.int64)
        rows = np.flatnonzero((found < 0) & ~(may_be_blank & cells.is_blank))
        lines = (
            f"{self.sheet.where(r, self.titles[at])}: {register.unknown(cells[r])}" for r in rows
        )
        self.complaints.add_each(lines, len(rows))
        return found

    def skip_unknown_totals(self, keyword: str, register: Register) -> None:
        """Skip the rows that have "Total" in place of a name."""
        is_total = self.cells(keyword).matches(WITH_TOTAL)
        if is_total.any():
            self.skip(is_total & (register.find_column(self.sheet, self.place[keyword]) < 0))

    def refuse_repeats(self, found: dict[str, Ints]) -> None:
        """Complain of rows that name the same things. `found` has some columns' `look_up`."""
        indices, sheet = np.array(list(found.values())), self.sheet
        keys = np.ravel_multi_index(tuple(indices), indices.max(axis=1) + 2, mode="clip")
        doubled = repeats(np.where((indices >= 0).all(axis=0), keys, -1))
        lines = (
            f"{sheet.label}, row {sheet.rows[row]}: "
            + " with ".join(f"{keyword} {self.cells(keyword)[row]!r}" for keyword in found)
            + f" is a duplicate of row {sheet.rows[earlier]}"
            for row, earlier in doubled
        )
        self.complaints.add_each(lines, len(doubled))
