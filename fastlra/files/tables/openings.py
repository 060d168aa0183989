"""A plan's rows by name, and its tables of the sites or plants that are open."""

import numpy as np

from fastlra.arrays import Flags, Floats, Ints
from fastlra.files.cells.columns import Columns
from fastlra.files.cells.names import Register, repeats


def named_rows(columns: Columns, register: Register) -> Ints:
    columns.skip_unknown_totals("name", register)
    columns.names()
    found = columns.look_up("name", register)
    is_twice = np.zeros(len(found), dtype=bool)
    is_twice[repeats(found)[:, 0]] = not columns.complaints.lines
    columns.complain(is_twice, "name", "is a duplicate, in another spelling")
    return found


def read_openings(columns: Columns, names: Register, is_open: Flags, shadow_price: Floats) -> None:
    """Fill in the two arrays for those that have a row."""
    if columns.require("name", "is_open"):
        index = named_rows(columns, names)
        is_open[index] = columns.choices("is_open", False)
        if "shadow_price" in columns:
            shadow_price[index] = columns.numbers("shadow_price", 0.0)
