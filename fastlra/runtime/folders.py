"""Where compiled code may lie. numba passes over any folder that it cannot write to."""

import inspect
import os
import tempfile
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

import numba

ADVICE = "set NUMBA_CACHE_DIR to a writable folder"
_CACHING = "numba.core.caching"


def is_writable(folder: str) -> bool:
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def locators(function: Callable[..., Any]) -> list[Any]:
    """numba's places for a function's code, in its own order, whether writable or not."""
    kinds = ["UserProvided"] * bool(numba.config.CACHE_DIR) + ["InTree", "UserWide"]
    file = inspect.getfile(function)
    return [resolve_name(f"{_CACHING}:{kind}CacheLocator")(function, file) for kind in kinds]


def read_only_cache(function: Callable[..., Any]) -> Any:
    """The cache that numba would make in its first place, if it could write there."""
    plain = resolve_name(f"{_CACHING}:FunctionCache")

    class First:
        @staticmethod
        def from_function(*_: object) -> Any:
            return locators(function)[0]

    reader = type("Reader", (plain._impl_class,), {"_locator_classes": [First]})
    return type("ReadOnlyCache", (plain,), {"_impl_class": reader})(function)
