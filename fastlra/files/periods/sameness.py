"""Telling which of many problems, lanes or tables are the same."""

import hashlib
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from fastlra.model.lanes import arrays_of, is_sparse
from fastlra.model.table import Immutable

Value = TypeVar("Value")


class Pool:
    """Keeps the first of all that are equal."""

    def __init__(self) -> None:
        self._first: dict[bytes, Any] = {}
        # Only of what is kept, as the ids of others are used again.
        self._digests: dict[int, bytes] = {}

    def first(self, value: Value) -> Value:
        digest = self._digest(value)
        kept: Value = self._first.setdefault(digest, value)
        self._digests[id(kept)] = digest
        return kept

    def _digest(self, value: Any) -> bytes:
        if id(value) in self._digests:
            return self._digests[id(value)]
        found = hashlib.sha256(type(value).__name__.encode())
        if isinstance(value, Immutable):
            value = value._arguments()
        elif is_sparse(value):
            value = dict(enumerate([value.shape, *arrays_of(value)]))
        elif hasattr(value, "_asdict"):
            value = value._asdict()
        if isinstance(value, Mapping):
            for key, part in value.items():
                found.update(repr(key).encode() + self._digest(part))
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            found.update(repr((value.shape, value.dtype.str)).encode())
            found.update(np.ascontiguousarray(value).data)
        else:
            found.update(repr(value.tolist() if isinstance(value, np.ndarray) else value).encode())
        return found.digest()
