"""Every kernel's argument types, written down so that it can be compiled before it is called.

`tools/make_signatures.py` records `signatures.jsonl` from real solves. An entry that is out of
date costs time, and never changes an answer: numba still compiles whatever is called.
"""

import json
import pkgutil
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types


class Entry(NamedTuple):
    # As "module:name".
    kernel: str
    arguments: list[Any]
    # The kinds of problem that always need it.
    kinds: list[str]

    def compile(self) -> None:
        pkgutil.resolve_name(self.kernel).compile(tuple(map(_decoded, self.arguments)))


def entries() -> list[Entry]:
    text = pkgutil.get_data("fastlra.runtime", "signatures.jsonl") or b""
    return [Entry(*json.loads(line)) for line in text.splitlines()]


def encoded(kind: Any) -> Any:
    """A numba type as JSON."""
    if isinstance(kind, types.Array):
        return ["array", encoded(kind.dtype), kind.ndim, kind.layout, not kind.mutable]
    if isinstance(kind, types.Record):
        return ["record", *([name, kind.dtype[name].name] for name in kind.dtype.names)]
    if isinstance(kind, types.BaseNamedTuple):
        own = kind.instance_class
        return [f"{own.__module__}:{own.__name__}", *map(encoded, kind.types)]
    if isinstance(kind, types.BaseTuple):
        return ["tuple", *map(encoded, kind.types)]
    return str(kind)


def _decoded(code: Any) -> Any:
    if isinstance(code, str):
        return types.boolean if code == "bool" else getattr(types, code)
    head, *rest = code
    if head == "array":
        return types.Array(_decoded(rest[0]), rest[1], rest[2], readonly=rest[3])
    if head == "record":
        return numba.from_dtype(np.dtype((np.record, list(map(tuple, rest)))))
    own = None if head == "tuple" else pkgutil.resolve_name(head)
    return types.BaseTuple.from_types(list(map(_decoded, rest)), own)
