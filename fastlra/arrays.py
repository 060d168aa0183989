"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Codes = NDArray[np.int8]
Flags = NDArray[np.bool_]
# One element of an array with a `record` type.
Record = Any


def record(floats: str, whole: str) -> np.dtype[Any]:
    """A type whose float and integer fields are attributes, with or without numba."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in whole.split()]
    return np.dtype((np.record, fields))
