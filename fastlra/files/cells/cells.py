"""One column of cells, with what its source knows of each."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastlra.arrays import Codes, Flags, Floats, Ints
from fastlra.files.cells.arrow import (
    bytes_of,
    chunks_of,
    ends_of,
    from_numpy,
    from_texts,
    in_place,
    to_numpy,
)
from fastlra.files.cells.typed import plain
from fastlra.model import labels
from fastlra.runtime.workers import Workers

# The source holds a NUMBER as one, so its spelling is no matter for doubt. A SUM is a number from
# a formula that adds up its own column.
TEXT, NUMBER, SUM, ERROR, UNCALCULATED = range(5)
# So many cells are worth threads.
_MANY = 20_000
# Floats hold every whole number up to this.
_EXACT = 2**53
_SECOND = np.timedelta64(1, "s")


def text_of(value: Any) -> str:
    if isinstance(value, float):
        if value != value:
            return ""
        return (
            str(int(value)) if value.is_integer() and abs(value) <= _EXACT else repr(float(value))
        )
    return "" if value is None else str(value)


def _is_text(chunk: Any) -> bool:
    return isinstance(chunk, pa.StringArray)


def _trimmed(chunk: Any) -> Any:
    may_have_space = _is_text(chunk) and bytes_of(chunk).min(initial=127) <= 32
    return pc.utf8_trim_whitespace(chunk) if may_have_space else chunk


def _as_text(chunk: Any) -> Any:
    if _is_text(chunk):
        return chunk
    values = in_place(chunk)
    is_blank = np.isnan(values)
    # Arrow would give a long whole number an exponent.
    is_whole = (np.abs(values) <= _EXACT) & (values == np.floor(values))
    whole = from_numpy(np.where(is_whole, values, 0).astype(np.int64), ~is_whole)
    texts = (own.cast(pa.string()) for own in (whole, from_numpy(values, is_whole | is_blank)))
    return pc.coalesce(*texts, from_texts([""])[0])


def _spelt_out(coded: Any) -> Any:
    """An array of codes as its trimmed texts, in one copy however long they are."""
    blank = from_texts([""])
    words = pa.concat_arrays([_trimmed(pc.coalesce(coded.dictionary, blank[0])), blank])
    last = from_numpy(np.array([len(words) - 1]))[0]
    return words.take(pc.coalesce(coded.indices.cast(pa.int64()), last))


def _plain_value(value: Any) -> Any:
    """None for any library's missing value, and numbers and durations as Python's or as text."""
    if type(value) in (str, int, float):
        return value
    if isinstance(value, np.floating | Decimal):
        return int(value) if isinstance(value, Decimal) and _is_code(value) else float(str(value))
    if labels.is_blank(value):
        return None
    if isinstance(value, timedelta | np.timedelta64):
        second: Any = timedelta(seconds=1) if isinstance(value, timedelta) else _SECOND
        return f"PT{value / second}S"
    return value


def _is_code(value: Decimal) -> bool:
    return value.is_finite() and value == value.to_integral_value()


def _blanks(chunk: Any) -> Flags:
    if not _is_text(chunk):
        return np.isnan(in_place(chunk))
    ends = ends_of(chunk)
    return ends[1:] == ends[:-1]


def _parse(chunk: Any, decimal: str, out: Floats) -> bool:
    if not _is_text(chunk):
        out[:] = in_place(chunk)
        return True
    if decimal == ",":
        # A point may then be a thousands separator.
        if (bytes_of(chunk) == ord(".")).any():
            return False
        chunk = pc.replace_substring(chunk, ",", ".")
    filled: Flags | slice = slice(None)
    if (is_blank := _blanks(chunk)).any():
        out[:], filled, chunk = np.nan, ~is_blank, chunk.filter(from_numpy(~is_blank))
    try:
        found = in_place(chunk.cast(pa.float64()))
    except pa.ArrowInvalid:
        return False
    out[filled] = found
    # Arrow also reads "nan", which nobody means as a number.
    return not np.isnan(found).any()


@dataclass(frozen=True)
class Cells:
    # Arrow arrays, each of trimmed text or of floats. None is empty, and none has nulls.
    chunks: Sequence[Any]
    # None where every cell is TEXT.
    kinds: Codes | None = None

    @classmethod
    def of(cls, chunks: Sequence[Any], kinds: Codes | None = None) -> "Cells":
        return cls([_trimmed(chunk) for chunk in chunks if len(chunk)], kinds)

    @classmethod
    def of_values(cls, values: Sequence[Any]) -> "Cells":
        """From Python's objects, of any mix of types."""
        values = list(map(_plain_value, values))
        kinds = np.array([isinstance(value, numbers.Real) for value in values], dtype=np.int8)
        return cls.of([from_texts(list(map(text_of, values)))], kinds)

    @classmethod
    def of_arrow(cls, values: Any) -> "Cells":
        """From an Arrow column of any type."""
        if pa.types.is_dictionary((values := plain(values)).type):
            return cls(list(map(_spelt_out, chunks_of(values))))
        is_number = pa.types.is_integer(values.type) or pa.types.is_floating(values.type)
        kind = NUMBER if is_number or pa.types.is_decimal(values.type) else TEXT
        kinds = np.full(len(values), NUMBER, dtype=np.int8) if kind else None
        # A long identifier does not fit a float, and then stays text.
        attempts = [(pa.float64(), from_numpy(np.full(1, np.nan)))] * is_number
        for to, blank in (*attempts, (pa.string(), from_texts([""]))):
            try:
                return cls.of(chunks_of(pc.coalesce(values.cast(to), blank[0])), kinds)
            except pa.ArrowException:
                continue
        return cls.of_values(values.to_pylist())

    @classmethod
    def stacked(cls, parts: Sequence["Cells"]) -> "Cells":
        if len(parts) == 1:
            return parts[0]
        has_kinds = any(part.kinds is not None for part in parts)
        kinds = np.concatenate([part.each_kind() for part in parts]) if has_kinds else None
        return cls([chunk for part in parts for chunk in part.chunks], kinds)

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *accumulate(map(len, self.chunks))]

    @cached_property
    def values(self) -> Any:
        """All the cells as text."""
        return pa.chunked_array(list(map(_as_text, self.chunks)), pa.string())

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, row: int | np.integer) -> str:
        return self.at(slice(row, row + 1)).texts()[0]

    def at(self, rows: slice | Ints) -> "Cells":
        if isinstance(rows, slice):
            first, last, _ = rows.indices(len(self))
            parts = zip(self.chunks, self._starts, self._starts[1:], strict=False)
            chunks = [
                chunk
                if first <= start and end <= last
                else chunk[max(first - start, 0) : last - start]
                for chunk, start, end in parts
                if max(start, first) < min(end, last)
            ]
        else:
            chunks = chunks_of(self.values.take(from_numpy(rows)))
        return Cells(chunks, None if self.kinds is None else self.kinds[rows])

    def each_kind(self) -> Codes:
        return np.zeros(len(self), dtype=np.int8) if self.kinds is None else self.kinds

    @cached_property
    def is_number(self) -> Flags:
        return (self.each_kind() == NUMBER) | (self.each_kind() == SUM)

    @cached_property
    def is_blank(self) -> Flags:
        return np.concatenate([np.empty(0, dtype=bool), *map(_blanks, self.chunks)])

    def is_empty(self) -> bool:
        return all(_blanks(chunk).all() for chunk in self.chunks)

    def texts(self) -> list[str]:
        texts: list[str] = []
        for chunk in map(_as_text, self.chunks):
            if len(chunk) < _MANY or (bytes_of(chunk) == 0).any():
                texts += chunk.to_pylist()
                continue
            # Splitting one long text is several times quicker.
            whole = pa.ListArray.from_arrays(from_numpy(np.array([0, len(chunk)], np.int32)), chunk)
            texts += pc.binary_join(whole, from_texts(["\0"])[0])[0].as_py().split("\0")
        return texts

    def coded(self) -> tuple["Cells", Ints]:
        """The different cells in order of first use, and each cell's place among them."""
        coded = chunks_of(pc.dictionary_encode(self.values))
        places = pa.chunked_array([chunk.indices for chunk in coded], pa.int32())
        return Cells([chunk.dictionary for chunk in coded[-1:]]), to_numpy(places)

    def distinct(self) -> tuple[list[str], Ints]:
        words, places = self.coded()
        return words.texts(), places

    def _bytes(self) -> list[Any]:
        return [bytes_of(chunk) for chunk in self.chunks if _is_text(chunk)]

    def holds(self, character: str) -> bool:
        """Whether any cell that is held as text has this ASCII character."""
        return any((part == ord(character)).any() for part in self._bytes())

    def is_digits(self) -> bool:
        """A quick test that there are no words: only digits, points and slashes."""
        return all(p.min(initial=48) >= 46 and p.max(initial=48) <= 57 for p in self._bytes())

    def matches(self, pattern: str) -> Flags:
        """The cells held as text in which a regular expression is found, in any case."""

        def search(chunk: Any) -> Flags:
            if not _is_text(chunk):
                return np.zeros(len(chunk), dtype=bool)
            return to_numpy(pc.match_substring_regex(chunk, pattern, ignore_case=True))

        with Workers(None if len(self) > _MANY else 1) as workers:
            return np.concatenate([np.empty(0, dtype=bool), *workers.map(search, self.chunks)])

    def blanked(self, where: Flags) -> "Cells":
        if not (where & ~self.is_blank).any():
            return self
        values = pc.if_else(from_numpy(where), from_texts([""])[0], self.values)
        return Cells(chunks_of(values), self.kinds)

    def floats(self, decimal: str = ".") -> Floats | None:
        """The values if all are plain numbers with this decimal mark, or blank, which is NaN."""
        # Arrow's pool has memory at hand from the parsing, and new pages are slow.
        values, starts = np.frombuffer(pa.allocate_buffer(8 * len(self))), self._starts

        def parse(first: int, last: int) -> bool:
            own = range(first, last)
            return all(
                _parse(self.chunks[k], decimal, values[starts[k] : starts[k + 1]]) for k in own
            )

        is_long = sum(len(chunk) for chunk in self.chunks if _is_text(chunk)) > _MANY
        with Workers(None if is_long else 1) as workers:
            count = len(self.chunks)
            is_plain = all(workers.split(parse, count, count // (2 * workers.threads) + 1))
        return values if is_plain else None
