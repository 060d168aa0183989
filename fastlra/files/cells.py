"""One column of cells, as trimmed text, with what its source knows of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastlra.arrays import Codes, Flags, Floats, Ints
from fastlra.files.arrow import bytes_of, chunks_of, from_numpy, from_texts, to_numpy

# The source holds a NUMBER as one, so its spelling is no matter for doubt. A SUM is a number from
# a formula that adds up its own column.
TEXT, NUMBER, SUM, ERROR, UNCALCULATED = range(5)


def text_of(value: Any) -> str:
    if isinstance(value, float):
        if value != value:
            return ""
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(float(value))
    return "" if value is None else str(value)


@dataclass(frozen=True)
class Cells:
    values: Any
    # None where every cell is TEXT.
    kinds: Codes | None = None

    @classmethod
    def of(cls, chunks: Sequence[Any], kinds: Codes | None = None) -> "Cells":
        """From Arrow arrays of text, which may have spaces around it."""
        trimmed = [
            pc.utf8_trim_whitespace(chunk) if bytes_of(chunk).min(initial=127) <= 32 else chunk
            for chunk in chunks
            if len(chunk)
        ]
        return cls(pa.chunked_array(trimmed, pa.string()), kinds)

    @classmethod
    def stacked(cls, parts: Sequence["Cells"]) -> "Cells":
        if len(parts) == 1:
            return parts[0]
        chunks = [chunk for part in parts for chunk in chunks_of(part.values)]
        has_kinds = any(part.kinds is not None for part in parts)
        kinds = np.concatenate([part.each_kind() for part in parts]) if has_kinds else None
        return cls(pa.chunked_array(chunks, pa.string()), kinds)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, row: int | np.integer) -> str:
        return str(self.values[int(row)].as_py())

    def at(self, rows: slice | Ints) -> "Cells":
        values = (
            self.values[rows] if isinstance(rows, slice) else self.values.take(from_numpy(rows))
        )
        return Cells(values, None if self.kinds is None else self.kinds[rows])

    def each_kind(self) -> Codes:
        return np.zeros(len(self), dtype=np.int8) if self.kinds is None else self.kinds

    @cached_property
    def is_number(self) -> Flags:
        return (self.each_kind() == NUMBER) | (self.each_kind() == SUM)

    @cached_property
    def is_blank(self) -> Flags:
        return to_numpy(pc.binary_length(self.values)) == 0

    def texts(self) -> list[str]:
        return list(self.values.to_pylist())

    def distinct(self) -> tuple[list[str], Ints]:
        """The different cells in order of first use, and each cell's place among them."""
        coded = chunks_of(pc.dictionary_encode(self.values))
        places = pa.chunked_array([chunk.indices for chunk in coded], pa.int32())
        return coded[-1].dictionary.to_pylist() if coded else [], to_numpy(places)

    def holds(self, character: str) -> bool:
        """Whether any cell has this ASCII character."""
        return any((bytes_of(chunk) == ord(character)).any() for chunk in chunks_of(self.values))

    def is_digits(self) -> bool:
        """A quick test that there are no words: only digits, points and slashes."""
        parts = map(bytes_of, chunks_of(self.values))
        return all(part.min(initial=48) >= 46 and part.max(initial=48) <= 57 for part in parts)

    def matches(self, pattern: str) -> Flags:
        """The cells in which a regular expression is found, in any case."""
        return to_numpy(pc.match_substring_regex(self.values, pattern, ignore_case=True))

    def blanked(self, where: Flags) -> "Cells":
        return Cells(pc.if_else(from_numpy(where), from_texts([""])[0], self.values), self.kinds)

    def floats(self) -> Floats | None:
        """The values if all are plain numbers or blank, which is NaN."""
        filled = self.values
        if has_blanks := self.is_blank.any():
            filled = filled.filter(from_numpy(~self.is_blank))
        try:
            found = to_numpy(filled.cast(pa.float64()))
        except pa.ArrowInvalid:
            return None
        # Arrow also reads "nan", which nobody means as a number.
        if np.isnan(found).any():
            return None
        if not has_blanks:
            return found
        values = np.full(len(self), np.nan)
        values[~self.is_blank] = found
        return values
