"""One table with a `period` column, from a table for each period."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Flags
from fastlra.files.formats.table_writing import Picked, Rows, Table, as_list


def length_of(table: Table) -> int:
    return Rows(table).shape[0] - 1


def stacked(names: Sequence[str], parts: Sequence[tuple[int, Table]]) -> Table:
    """Each part is a period's index, or -1 for all, and its rows. Columns it lacks are blank."""
    counts = [length_of(table) for _, table in parts]
    found = {"period": Picked(names, np.repeat([period for period, _ in parts], counts))}
    for title in dict.fromkeys(title for _, table in parts for title in table):
        found[title] = _joined([table.get(title) for _, table in parts], counts)
    return found


def _joined(columns: list[Any], counts: list[int]) -> Any:
    if all(isinstance(own, Picked) and own.words == columns[0].words for own in columns):
        return Picked(columns[0].words, np.concatenate([own.places for own in columns]))
    kinds = {own.dtype.kind if isinstance(own, np.ndarray) else type(own) for own in columns}
    if kinds in ({"b"}, {"i"}) or kinds <= {"f", type(None)}:
        sized = zip(columns, counts, strict=True)
        return np.concatenate([np.full(n, np.nan) if own is None else own for own, n in sized])
    cells: list[Any] = []
    for own, count in zip(columns, counts, strict=True):
        cells += [None] * count if own is None else as_list(own)
    return cells


def condensed(names: Sequence[str], tables: Sequence[Table | None], keys: Sequence[str]) -> Table:
    """The commonest table for all periods, and the rows in which each differs from it.

    Where they differ in more than values, each has all its rows. Equal tables are one object.
    """
    distinct = {id(table): table for table in tables}
    usual = distinct[Counter(map(id, tables)).most_common(1)[0][0]]
    if usual is not None and len(distinct) == 1:
        return usual
    edits = {key: _edits(usual, table, keys) for key, table in distinct.items()}
    if usual is None or None in edits.values():
        return stacked(names, [(at, table) for at, table in enumerate(tables) if table])
    return stacked(names, [(-1, usual), *((at, edits[id(t)] or {}) for at, t in enumerate(tables))])


def _edits(usual: Table | None, table: Table | None, keys: Sequence[str]) -> Table | None:
    """The rows that turn `usual` into `table`, if any can."""
    if not usual or not table or list(usual) != list(table) or length_of(usual) != length_of(table):
        return None
    differs = np.zeros(length_of(table), dtype=bool)
    for title, column in table.items():
        old, new = _comparable(usual[title], column)
        is_other = (old != new) & ~(_is_blank(old) & _is_blank(new))
        # A blank cell would be read as the usual value.
        if (is_other if title in keys else is_other & _is_blank(new)).any():
            return None
        differs |= is_other
    return {
        title: own._replace(places=own.places[differs])
        if isinstance(own, Picked)
        else _array(own)[differs]
        for title, own in table.items()
    }


def _comparable(old: Any, new: Any) -> list[NDArray[Any]]:
    if isinstance(old, Picked) and isinstance(new, Picked) and old.words == new.words:
        return [np.where(own.places < 0, np.nan, own.places) for own in (old, new)]
    return [_array(old), _array(new)]


def _array(column: Any) -> NDArray[Any]:
    return column if isinstance(column, np.ndarray) else np.array(as_list(column), dtype=object)


def _is_blank(values: NDArray[Any]) -> Flags:
    if values.dtype.kind == "O":
        return np.array([value is None for value in values], dtype=bool)
    return np.asarray(values != values)
