"""Arrow arrays from NumPy's and back, by their buffers.

pyarrow's own conversions import pandas if it is installed, which takes longer than most reads.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fastlra.errors import InputError


def from_numpy(values: NDArray[Any]) -> Any:
    is_flags = values.dtype == bool
    data = np.packbits(values, bitorder="little") if is_flags else np.ascontiguousarray(values)
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(data)])


def from_texts(texts: Sequence[str]) -> Any:
    joined = "".join(texts)
    try:
        data = joined.encode()
    except UnicodeError:
        broken = next(text for text in texts if text.encode(errors="replace").decode() != text)
        raise InputError(f"{broken!r} is not valid Unicode") from None
    ends = np.zeros(len(texts) + 1, dtype=np.int32)
    sizes = map(len, texts if len(data) == len(joined) else map(str.encode, texts))
    np.cumsum(np.fromiter(sizes, np.int32, len(texts)), out=ends[1:])
    return pa.StringArray.from_buffers(len(texts), pa.py_buffer(ends), pa.py_buffer(data))


def chunks_of(values: Any) -> list[Any]:
    return [chunk for chunk in getattr(values, "chunks", [values]) if len(chunk)]


def to_numpy(values: Any) -> NDArray[Any]:
    """A copy of numbers or flags that have no nulls."""
    if values.type == pa.bool_():
        return to_numpy(values.cast(pa.uint8())).view(bool)
    dtype = np.dtype(str(values.type))
    parts = [
        np.frombuffer(chunk.buffers()[1], dtype, len(chunk), chunk.offset * dtype.itemsize)
        for chunk in chunks_of(values)
    ]
    return np.concatenate([np.empty(0, dtype), *parts])


def bytes_of(chunk: Any) -> NDArray[np.int8]:
    """All the text of one array of strings, in place. Bytes outside ASCII are negative."""
    _, ends, data = chunk.buffers()
    first, last = np.frombuffer(ends, np.int32)[[chunk.offset, chunk.offset + len(chunk)]]
    return np.frombuffer(data or b"", np.int8, last - first, first)
