"""Arrow's richer types as plain numbers or text that mean the same."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastlra.files.cells.arrow import from_numpy, from_texts, to_numpy
from fastlra.model.checks import as_typed

_TICKS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_NUMPY_PERIODS = {"A": "Y", "Y": "Y", "M": "M", "D": "D", "H": "h", "h": "h", "min": "m", "T": "m"}
_PERIOD = "pandas.period"


def plain(values: Any, metadata: dict[bytes, bytes] | None = None) -> Any:
    """`metadata` is its field's, which names an extension type that no import has registered."""
    kind, metadata = values.type, metadata or {}
    if isinstance(kind, pa.BaseExtensionType):
        if kind.extension_name == _PERIOD:
            return _periods(values.cast(kind.storage_type), kind.freq)
        return plain(values.cast(kind.storage_type))
    if metadata.get(b"ARROW:extension:name") == _PERIOD.encode():
        return _periods(values, json.loads(metadata[b"ARROW:extension:metadata"])["freq"])
    if pa.types.is_dictionary(kind) and not pa.types.is_string(kind.value_type):
        return plain(values.cast(kind.value_type))
    if pa.types.is_duration(kind):
        # As ISO 8601, so that no title can give it another unit.
        ticks = values.cast(pa.int64()).cast(pa.float64(), safe=False)
        seconds = pc.divide(ticks, from_numpy(np.full(1, _TICKS[kind.unit]))[0])
        start, end, between = from_texts(["PT", "S", ""])
        return pc.binary_join_element_wise(start, seconds.cast(pa.string()), end, between)
    if pa.types.is_float32(kind) or pa.types.is_float16(kind):
        wide = pc.coalesce(values.cast(pa.float64()), from_numpy(np.full(1, np.nan))[0])
        return from_numpy(as_typed(to_numpy(wide).astype(f"f{kind.bit_width // 8}")))
    if pa.types.is_nested(kind):
        # No keyword takes lists or records, and their text could be vast.
        return pa.repeat(from_texts(["[...]"])[0], len(values))
    return values


def _periods(counts: Any, frequency: str) -> Any:
    """pandas stores a period as a count from 1970. This spells it as pandas does."""
    kind, _, end = frequency.partition("-")

    def spelt(count: int | None) -> str:
        if count is None:
            return ""
        if kind == "Q":
            return f"{1970 + count // 4}Q{count % 4 + 1}"
        if kind == "W":
            # Day 0 is a Thursday, and week 1 ends on the first such weekday from day 3 on.
            last = np.datetime64(7 * (count - 1) + 3 + (_WEEKDAYS.index(end or "SUN") + 1) % 7, "D")
            return f"{last - np.timedelta64(6, 'D')}/{last}"
        unit: Any = _NUMPY_PERIODS.get(kind)
        return str(np.datetime64(count, unit) if unit else count)

    every = counts.to_pylist()
    words = {count: spelt(count) for count in set(every)}
    return from_texts([words[count] for count in every])
