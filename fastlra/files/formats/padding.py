"""Add the separators that rows leave out after their last cell, so that Arrow can parse them."""

import numpy as np
from numpy.typing import NDArray

from fastlra.files.cells.sheet import MOST_CELLS, check_size
from fastlra.runtime.workers import Workers

# Pieces of this size stay in the processor's cache.
_PIECE = 2**20
_QUOTE, _NEWLINE, _RETURN = b'"\n\r'


def padded(label: str, data: bytes, first: int, separator: str, width: int) -> bytes:
    """`data` from `first` on, with at least `width` cells in each line."""
    check_size(label, data.count(b"\n") * width, MOST_CELLS, "cells or more")
    cuts, has_quotes = [first], b'"' in data
    while cuts[-1] < len(data):
        end = data.find(b"\n", cuts[-1] + _PIECE) + 1 or len(data)
        # A piece must not end within a quoted cell.
        quotes = data.count(b'"', cuts[-1], end) if has_quotes else 0
        while quotes % 2 and end < len(data):
            start, end = end, data.find(b"\n", data.find(b'"', end) % len(data)) + 1 or len(data)
            quotes += data.count(b'"', start, end)
        cuts.append(end)
    whole = np.frombuffer(data, np.uint8)

    def pad(at: int) -> NDArray[np.uint8]:
        return _padded(whole[cuts[at] : cuts[at + 1]], ord(separator), width, has_quotes)

    with Workers(None) as workers:
        return b"".join(map(memoryview, workers.map(pad, range(len(cuts) - 1))))  # type: ignore[arg-type]


def _padded(
    text: NDArray[np.uint8], separator: int, width: int, has_quotes: bool
) -> NDArray[np.uint8]:
    if text[-1] != _NEWLINE:
        text = np.append(text, np.uint8(_NEWLINE))
    is_mark = (text == separator) | (text == _NEWLINE)
    if has_quotes:
        is_mark &= ~np.logical_xor.accumulate(text == _QUOTE)
    marks = np.flatnonzero(is_mark)
    last = np.flatnonzero(text[marks] == _NEWLINE)
    lacking, ends = np.maximum(width - np.diff(last, prepend=-1), 0), marks[last]
    ends -= (text[ends - 1] == _RETURN) & (ends > 0)
    places = ends.repeat(lacking)
    places += np.arange(len(places))
    is_kept = np.ones(len(text) + len(places), dtype=bool)
    is_kept[places] = False
    result = np.full(len(is_kept), separator, dtype=np.uint8)
    result[is_kept] = text
    return result
