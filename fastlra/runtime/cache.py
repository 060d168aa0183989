"""Compiled code on disk, which is served only to the very source that it was compiled from."""

import functools
import hashlib
import logging
import pkgutil
import re
from collections.abc import Callable
from typing import Any

import numba

from fastlra.runtime.team import team

# The command line listens here to say that it is compiling.
logger = logging.getLogger("fastlra.jit")

_IMPORT = re.compile(rb"^from (fastlra\.[\w.]+) import", re.MULTILINE)


@functools.cache
def _source(module: str) -> tuple[bytes, frozenset[str]]:
    """A module's text, and the package's modules that it imports."""
    package, *path = module.split(".")
    text = pkgutil.get_data(package, "/".join(path) + ".py") or b""
    return text, frozenset(name.decode() for name in _IMPORT.findall(text))


@functools.cache
def source_digest(module: str) -> str:
    """A digest of all that a module's kernels can call or read: its imports, and theirs."""
    found, waiting = set(), {module}
    while waiting:
        found |= waiting
        waiting = {name for known in waiting for name in _source(known)[1]} - found
    return hashlib.sha256(b"".join(_source(name)[0] for name in sorted(found))).hexdigest()


class _StampedFile:
    """numba's index and data files, with each data file saying what it holds.

    numba writes the index first, and reuses the data file's name. After a kill or a full disk in
    between, or beside another process, a fresh index points to other code.
    """

    def __init__(self, file: Any, function: Callable[..., Any]) -> None:
        self._load, self._save, self.flush = file.load, file.save, file.flush
        self._function = function
        # numba's own stamp misses an edit to a callee.
        self._stamp = source_digest(function.__module__), numba.__version__
        file._source_stamp = self._stamp

    def load(self, key: Any) -> Any:
        try:
            stamp, own_key, code = self._load(key)
            if (stamp, own_key) == (self._stamp, key):
                return code
        except Exception:
            # A missing or damaged file costs a compilation, not the solve.
            pass
        logger.info("Compiling %s", self._function.__name__)
        team.notice_miss(self._function)
        return None

    def save(self, key: Any, code: Any) -> None:
        try:
            self._save(key, (self._stamp, key, code))
        except OSError:
            raise
        except Exception:
            # The index is damaged.
            self.flush()
            self._save(key, (self._stamp, key, code))


def _optional(step: Callable[..., Any]) -> Callable[..., Any]:
    def run(*arguments: Any) -> Any:
        try:
            return step(*arguments)
        except Exception as error:
            logger.debug("Compiled code is not cached: %s", error)
            return None

    return run


def guard_cache(compiled: Any) -> None:
    """Make a kernel's cache check its source. If numba's internals differ, it stays as it is."""
    try:
        cache = compiled._cache
        stamped = _StampedFile(cache._cache_file, compiled.py_func)
        load, save = _optional(cache.load_overload), _optional(cache.save_overload)
    except (AttributeError, OSError, TypeError) as error:
        logger.debug("Using numba's plain cache: %s", error)
    else:
        cache._cache_file, cache.load_overload, cache.save_overload = stamped, load, save
