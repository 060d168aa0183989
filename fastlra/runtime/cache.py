"""Compiled code on disk, which is served only to the very source that it was compiled from."""

import copy
import functools
import hashlib
import logging
import os
import pkgutil
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numba

from fastlra.runtime.folders import ADVICE, is_writable, locators, read_only_cache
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
        self._file, self._function = file, function
        # numba's own stamp misses an edit to a callee.
        self._stamp = source_digest(function.__module__), numba.__version__
        file._source_stamp = self._stamp

    def load(self, key: Any) -> Any:
        code = self._code(self._load, key)
        # `fastlra compile` must fill its own folder.
        if code is None and not team.is_filling:
            with suppress(Exception):
                found = (self._code(file.load, key) for file in self._read_only_files())
                code = next((own for own in found if own is not None), None)
        if code is None:
            logger.info("Compiling %s", self._function.__name__)
            # Helpers could hand nothing over.
            folder = getattr(self._file, "_cache_path", None)
            if folder is None or is_writable(folder):
                team.notice_miss(self._function)
        return code

    def _code(self, load: Callable[[Any], Any], key: Any) -> Any:
        # A missing or damaged file costs a compilation, not the solve.
        with suppress(Exception):
            stamp, own_key, code = load(key)
            if (stamp, own_key) == (self._stamp, key):
                return code
        return None

    def _read_only_files(self) -> Iterator[Any]:
        """The same index in each folder that numba passed over, such as one in an image."""
        for locator in locators(self._function):
            file = copy.copy(self._file)
            file._cache_path = locator.get_cache_path()
            file._index_path = os.path.join(file._cache_path, file._index_name)
            if os.path.exists(file._index_path) and not is_writable(file._cache_path):
                yield file

    def save(self, key: Any, code: Any) -> None:
        try:
            self._save(key, (self._stamp, key, code))
        except OSError:
            raise
        except Exception:
            # The index is damaged.
            self.flush()
            self._save(key, (self._stamp, key, code))


def _not_loaded(error: Exception) -> None:
    logger.debug("Compiled code is not loaded: %s", error)


def _not_saved(error: Exception) -> None:
    is_first, team.unsaved = team.unsaved is None, str(getattr(error, "strerror", None) or error)
    if is_first and not team.is_filling:
        logger.warning(
            "compiled code cannot be saved (%s), so every run will compile it again; %s",
            team.unsaved,
            ADVICE,
        )


def _optional(step: Callable[..., Any], tell: Callable[[Exception], None]) -> Callable[..., Any]:
    def run(*arguments: Any) -> Any:
        try:
            return step(*arguments)
        except Exception as error:
            tell(error)
            return None

    return run


def add_read_only_cache(compiled: Any) -> None:
    """For a kernel with no writable folder, whose code may have been saved by someone who had."""
    try:
        compiled._cache = read_only_cache(compiled.py_func)
    except Exception as error:
        _not_loaded(error)


def guard_cache(compiled: Any) -> None:
    """Make a kernel's cache check its source. If numba's internals differ, it stays as it is."""
    try:
        cache = compiled._cache
        stamped = _StampedFile(cache._cache_file, compiled.py_func)
        load = _optional(cache.load_overload, _not_loaded)
        save = _optional(cache.save_overload, _not_saved)
    except (AttributeError, OSError, TypeError) as error:
        logger.debug("Using numba's plain cache: %s", error)
    else:
        cache._cache_file, cache.load_overload, cache.save_overload = stamped, load, save
