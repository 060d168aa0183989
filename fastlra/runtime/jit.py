"""How the package compiles: `kernel` for what Python calls, `inner` for what kernels call.

Kernels release the GIL and never allocate, so they need no reference counts, and any number of
threads may run them. There is no `fastmath`: bounds rely on `inf` and on the order of sums.
"""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from pkgutil import resolve_name
from typing import Any, TypeVar

import numba

from fastlra.runtime.cache import add_read_only_cache, guard_cache, logger
from fastlra.runtime.collector import collector_paused
from fastlra.runtime.forks import locks
from fastlra.runtime.team import team

Function = TypeVar("Function", bound=Callable[..., Any])


def _internal(name: str, otherwise: Any) -> Any:
    """A name that numba does not promise to keep. Without it, all still works, if more slowly."""
    try:
        return resolve_name(name)
    except (ImportError, AttributeError):
        return otherwise


_compiler_lock: AbstractContextManager[Any] = _internal(
    "numba.core.compiler_lock:global_compiler_lock", nullcontext()
)
locks += [_compiler_lock, _internal("llvmlite.binding.ffi:lib._lock", nullcontext())]
_KNOWN_OPTIONS = _internal("numba.core.cpu:CPUTargetOptions", None)
_NARROW = (numba.int8, numba.int32)
# `Pipeline` reaches deep into numba, so a release that it is not tested with goes without it.
_TESTED_NUMBA = [(0, 68)]


class _Stopwatch:
    """Adds up the time spent compiling kernels or loading them. Compilations nest."""

    def __init__(self) -> None:
        self._starts: list[float] = []
        self._seconds = 0.0

    def timed(self, compile_: Callable[..., Any]) -> Callable[..., Any]:
        def run(signature: Any) -> Any:
            with _compiler_lock:
                if self._starts:
                    return compile_(signature)
                self._starts.append(time.perf_counter())
                try:
                    with collector_paused():
                        compiled = compile_(signature)
                        # What was only expected may fail without harm.
                        with suppress(Exception):
                            team.finish()
                    return compiled
                finally:
                    team.dismiss()
                    self._seconds += time.perf_counter() - self._starts[0]
                    self._starts.pop()

        return run

    def __call__(self) -> float:
        running = self._starts[:1]
        return self._seconds + time.perf_counter() - running[0] if running else self._seconds


# Time limits leave this out.
compile_seconds = _Stopwatch()


def known_options(**options: bool) -> dict[str, Any]:
    """These and the options that all compiled code has, less any that this numba lacks."""
    options |= {"_nrt": False, "no_cfunc_wrapper": True}
    known = {name: on for name, on in options.items() if hasattr(_KNOWN_OPTIONS, name)}
    if numba.version_info.short not in _TESTED_NUMBA:
        return known
    return known | {"pipeline_class": resolve_name("fastlra.runtime.pipeline:Pipeline")}


def _compiled(function: Callable[..., Any], cache: bool = False, **options: bool) -> Any:
    known = known_options(**options)
    compiled = numba.njit(error_model="numpy", nogil=True, cache=cache, **known)(function)
    if not hasattr(compiled, "get_call_template"):
        return compiled
    template_for = compiled.get_call_template

    def widened(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        # numba would compile again for each constant, and each width of integer, in a call.
        plain = map(numba.types.unliteral, arguments)
        return template_for(tuple(numba.int64 if t in _NARROW else t for t in plain), keywords)

    compiled.get_call_template = widened
    return compiled


def kernel(function: Function) -> Function:
    """Compile on first call, and cache on disk where a folder is writable."""
    try:
        compiled = _compiled(function, cache=True)
    except RuntimeError as error:
        logger.debug("No cache is writable: %s", error)
        compiled = _compiled(function)
        add_read_only_cache(compiled)
    if hasattr(compiled, "compile"):
        compiled.compile = compile_seconds.timed(compiled.compile)
        guard_cache(compiled)
    return compiled


def inner(function: Function) -> Function:
    """Compile for kernels alone. It has no Python wrapper, which would cost compile time."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=False)


def inline(function: Function) -> Function:
    """As `inner`, for small functions in hot loops, where a call would copy its named tuples."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)
