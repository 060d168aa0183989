"""Turn what callers pass into checked numbers, or say what is wrong with it."""

import math
import numbers
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlra.arrays import Flags, Floats
from fastlra.errors import InputError
from fastlra.machine import free_bytes

# Products of several inputs must stay finite.
LARGEST = 1e30
# Python itself takes memory in steps of this size, and asking would slow the smallest solves.
_SMALL_ENOUGH_BYTES = 2**20
_FLOAT = np.dtype(float)


class Range(NamedTuple):
    """The values that a field may take, ends included, and how to say so."""

    low: float
    high: float
    words: str

    def holds(self, values: Floats | float) -> bool:
        if isinstance(values, np.ndarray):
            # These find a NaN too, and are several times quicker than `min` on short arrays.
            return (
                self.low <= values.item(values.argmin())
                and values.item(values.argmax()) <= self.high
            )
        return self.low <= values <= self.high

    def complaint(self, subject: str, value: float) -> str:
        words = self.words
        if math.isfinite(value) and abs(value) > LARGEST:
            words += f", and no larger than {LARGEST:g}"
        return f"{subject} is {value:.12g}; it must be {words}"


FINITE = Range(-LARGEST, LARGEST, "a finite number")
NON_NEGATIVE = Range(0.0, LARGEST, "finite and at least 0")
POSITIVE = Range(1 / LARGEST, LARGEST, "finite and above 0")
UNLIMITED = Range(0.0, math.inf, "at least 0 (inf is allowed)")
FRACTION = Range(0.0, 1.0, "between 0 and 1")
LATITUDE = Range(-90.0, 90.0, "between -90 and 90")
LONGITUDE = Range(-180.0, 180.0, "between -180 and 180")


def as_floats(field: str, value: Any) -> Floats:
    """`value` as float64, perhaps sharing memory with it."""
    if type(value) is np.ndarray and value.dtype is _FLOAT:
        return value
    if value is None:
        raise InputError(f"{field} is None; it must be a number or an array of numbers")
    try:
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(np.float64), np.nan)
        array = np.asarray(value)
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        # Only volumes need to add up exactly, and a table of lanes may be vast.
        if (
            array.dtype.kind == "f"
            and array.itemsize < 8
            and field not in ("lanes", "km", "base_cost")
        ):
            return as_typed(array)
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{field} must hold numbers only: {error}") from None


def as_typed(narrow: NDArray[Any]) -> Floats:
    """float32 values as the shortest decimals that give them: 0.1, and not 0.10000000149."""
    wide = narrow.astype(np.float64).ravel()
    with np.errstate(invalid="ignore"):
        left = np.flatnonzero((wide % 1 > 0) & (np.abs(wide) > 1e-13))
    first_digit = np.floor(np.log10(np.abs(wide[left])))
    for digits in range(np.finfo(narrow.dtype).precision, 10):
        scale = 10.0 ** np.maximum(digits - 1 - first_digit, 0)
        rounded = np.round(wide[left] * scale) / scale
        is_same = rounded.astype(narrow.dtype) == wide[left]
        wide[left[is_same]] = rounded[is_same]
        left, first_digit = left[~is_same], first_digit[~is_same]
    return wide.reshape(narrow.shape)


def number(field: str, value: Any, allowed: Range) -> float:
    """One number within `allowed`."""
    if type(value) not in (float, int):
        array = as_floats(field, value)
        if array.ndim:
            raise InputError(f"{field} must be one number, not an array of shape {array.shape}")
        value = float(array)
    if not allowed.low <= value <= allowed.high:
        raise InputError(allowed.complaint(field, value))
    return float(value)


def whole(field: str, value: Any, least: int = 0) -> int:
    """One whole number, `least` or more."""
    if type(value) is int and value >= least:
        return value
    is_whole = isinstance(value, numbers.Integral) or (
        isinstance(value, float) and value.is_integer()
    )
    if isinstance(value, bool) or not is_whole or value < least:
        raise InputError(f"{field} is {value!r}; it must be a whole number, at least {least}")
    return int(value)


def choice(field: str, value: Any, options: Iterable[str]) -> str:
    """One of `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{field} is {value!r}; it must be one of {', '.join(map(repr, options))}")
    return str(value)


def require_memory(size: float, what: str, advice: str, *counts: int) -> None:
    """Refuse work that needs `size` bytes where fewer are free. `counts` go into `what`."""
    if size < _SMALL_ENOUGH_BYTES:
        return
    if size > (free := free_bytes()):
        raise InputError(
            f"{what.format(*counts)} needs about {_in_words(size)} of memory, and "
            f"{_in_words(free)} is free. {advice}"
        )


def _in_words(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def as_flags(field: str, value: Any, noun: str) -> Flags:
    flags = np.asarray(value)
    if flags.dtype == object and all(isinstance(flag, bool | np.bool_) for flag in flags.flat):
        flags = flags.astype(bool)
    if flags.dtype != bool:
        # [0, 1] could be a mask or a list of indices, so numbers are never guessed at.
        raise InputError(
            f"{field} is {np.array2string(flags, threshold=8)}; it must be True or False, or "
            f"one of them for each {noun}, and not a list of indices or names"
        )
    return flags


def optional_text(field: str, value: Any) -> str | None:
    if value is not None and not isinstance(value, str):
        raise InputError(f"{field} is {value!r}; it must be text or None")
    return (value or "").strip() or None


def as_words(field: str, value: Any) -> NDArray[np.str_]:
    try:
        return np.array(value, dtype=str)
    except ValueError:
        raise InputError(f"{field} has rows of different lengths") from None
