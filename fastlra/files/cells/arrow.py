"""Arrow arrays from NumPy's and back, by their buffers.

pyarrow's own conversions import pandas if it is installed, which takes longer than most reads.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fastlra.arrays import Flags
from fastlra.errors import InputError
from fastlra.machine import room_for_threads


def may_use_threads() -> bool:
    """Whether Arrow's whole pool fits. A read fails, or aborts, if a thread does not start."""
    # It starts two more, for input and for signals.
    wanted = pa.cpu_count() + 2
    room = room_for_threads(wanted)
    if room < 2:
        # Only the first is a must. Ctrl-C then waits for the end of a read.
        pa.enable_signal_handlers(False)
    return room == wanted


def _buffer(values: NDArray[Any]) -> Any:
    is_flags = values.dtype == bool
    return pa.py_buffer(
        np.packbits(values, bitorder="little") if is_flags else np.ascontiguousarray(values)
    )


def from_numpy(values: NDArray[Any], is_null: Flags | None = None) -> Any:
    valid = _buffer(~is_null) if is_null is not None and is_null.any() else None
    return pa.Array.from_buffers(
        pa.from_numpy_dtype(values.dtype), len(values), [valid, _buffer(values)]
    )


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


def in_place(chunk: Any) -> NDArray[Any]:
    """One array of numbers. Its nulls hold anything."""
    dtype = np.dtype(str(chunk.type))
    return np.frombuffer(chunk.buffers()[1], dtype, len(chunk), chunk.offset * dtype.itemsize)


def to_numpy(values: Any) -> NDArray[Any]:
    """A copy of numbers or flags that have no nulls."""
    if values.type == pa.bool_():
        return to_numpy(values.cast(pa.uint8())).view(bool)
    return np.concatenate([np.empty(0, str(values.type)), *map(in_place, chunks_of(values))])


def ends_of(chunk: Any) -> NDArray[np.int32]:
    """Where each text of one array of strings starts, and where the last ends."""
    return np.frombuffer(chunk.buffers()[1], np.int32, len(chunk) + 1, 4 * chunk.offset)


def bytes_of(chunk: Any) -> NDArray[np.int8]:
    """All the text of one array of strings, in place. Bytes outside ASCII are negative."""
    ends = ends_of(chunk)
    return np.frombuffer(chunk.buffers()[2] or b"", np.int8, ends[-1] - ends[0], ends[0])
