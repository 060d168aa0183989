"""How the package compiles: `kernel` for what Python calls, `inner` for what kernels call.

Kernels release the GIL and never allocate, so they need no reference counts, and any number of
threads may run them. There is no `fastmath`: bounds rely on `inf` and on the order of sums.
"""

import functools
import hashlib
import logging
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., Any])

# The command line listens here to say that it is compiling.
logger = logging.getLogger(__name__)

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_IMPORT = re.compile(rb"^from (fastlra[\w.]*) import", re.MULTILINE)
_NARROW = (numba.int8, numba.int32)


@functools.cache
def _source(module: str) -> tuple[bytes, frozenset[str]]:
    """A module's text, and the package's modules that it imports."""
    file = Path(__file__).parent.parent.joinpath(*module.split(".")).with_suffix(".py")
    text = file.read_bytes() if file.exists() else b""
    return text, frozenset(name.decode() for name in _IMPORT.findall(text))


@functools.cache
def source_digest(module: str) -> str:
    """A digest of all that a module's kernels can call or read: its imports, and theirs."""
    found, waiting = set(), {module}
    while waiting:
        found |= waiting
        waiting = {name for known in waiting for name in _source(known)[1]} - found
    return hashlib.sha256(b"".join(_source(name)[0] for name in sorted(found))).hexdigest()


class _PackageCache(FunctionCache):
    """numba's cache, made stale by an edit to any callee too, which its own check misses."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = source_digest(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:
            # A damaged cache file costs a compilation, not the solve.
            compiled = None
            self._quietly(self.flush)
        if compiled is None:
            logger.info("Compiling %s", self._py_func.__name__)
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._quietly(super().save_overload, signature, compiled)

    @staticmethod
    def _quietly(write: Callable[..., None], *arguments: Any) -> None:
        try:
            write(*arguments)
        except OSError as error:
            logger.debug("Compiled code is not cached: %s", error)


class _Stopwatch:
    """Adds up the time spent compiling kernels or loading them. Compilations nest."""

    def __init__(self) -> None:
        self._starts: list[float] = []
        self._seconds = 0.0

    def timed(self, compile_: Callable[..., Any]) -> Callable[..., Any]:
        def run(signature: Any) -> Any:
            with global_compiler_lock:
                self._starts.append(time.perf_counter())
                try:
                    return compile_(signature)
                finally:
                    if len(self._starts) == 1:
                        self._seconds += time.perf_counter() - self._starts[0]
                    self._starts.pop()

        return run

    def __call__(self) -> float:
        running = self._starts[:1]
        return self._seconds + time.perf_counter() - running[0] if running else self._seconds


# Time limits leave this out.
compile_seconds = _Stopwatch()


def _compiled(function: Callable[..., Any], **options: bool) -> Any:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    if compiled is function:
        return function
    template_for = compiled.get_call_template

    def widened(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        # numba would compile again for each constant, and each width of integer, in a call.
        plain = map(numba.types.unliteral, arguments)
        return template_for(tuple(numba.int64 if t in _NARROW else t for t in plain), keywords)

    compiled.get_call_template = widened
    return compiled


def kernel(function: Function) -> Function:
    """Compile on first call, and cache on disk where a folder is writable."""
    compiled = _compiled(function, nogil=True)
    if compiled is not function:
        compiled.compile = compile_seconds.timed(compiled.compile)
        try:
            compiled._cache = _PackageCache(function)
        except RuntimeError as error:
            logger.debug("Compiled code is not cached: %s", error)
    return compiled


def inner(function: Function) -> Function:
    """Compile for kernels alone. It has no Python wrapper, which would cost compile time."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=False)


def inline(function: Function) -> Function:
    """As `inner`, for small functions in hot loops, where a call would copy its named tuples."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)
