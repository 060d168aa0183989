"""Control flow that has one source and runs in two ways: in Python at first, and then compiled.

It calls the same kernels either way, and gives the same answers. Compiling it saves under a
millisecond a solve, so a process that solves only once or twice should not wait for that.
"""

import hashlib
import sys
import time
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from fastlra.runtime.cache import source_digest
from fastlra.runtime.jit import Function, compile_seconds, known_options

# Flows are compiled once a process has begun so many solves, or spent so long in them.
SOLVES_IN_PYTHON, SECONDS_IN_PYTHON = 3, 1.0
# The kernels that flows call, by module and name.
_KERNELS: dict[tuple[str, str], Any] = {}
_ENTRIES: dict[tuple[Any, Hashable], Callable[..., Any]] = {}


class _Use:
    solves, seconds = 0, 0.0


def count_solve() -> None:
    _Use.solves += 1


def run_flow(kernel: Any, kind: Hashable, *arguments: Any) -> Any:
    """Call a kernel that is made of `flow` and `apart` functions, or else its Python source.

    Calls of one `kind` must have the same types. numba takes longer to find out the types of a
    hundred arrays than a step takes, so it is asked only once.
    """
    if _Use.solves > SOLVES_IN_PYTHON or _Use.seconds > SECONDS_IN_PYTHON:
        if (entry := _ENTRIES.get((kernel, kind))) is None:
            types = tuple(map(numba.typeof, arguments)) if hasattr(kernel, "compile") else None
            entry = _ENTRIES[kernel, kind] = kernel.compile(types) if types else kernel
        return entry(*arguments)
    start = time.perf_counter() - compile_seconds()
    with np.errstate(all="ignore"):
        answer = getattr(kernel, "py_func", kernel)(*arguments)
    _Use.seconds += time.perf_counter() - compile_seconds() - start
    return answer


def layouts(*arrays: Any) -> Hashable:
    """What may differ in the types of arrays that come from a caller's problem."""
    return tuple([(array.dtype, array.flags.c_contiguous) for array in arrays])


def flow(function: Function) -> Function:
    """Leave a function as it is for Python, and let compiled code call it too."""
    options = known_options(no_cpython_wrapper=True, forceinline=False)
    register_jitable(error_model="numpy", **options)(function)
    return function


def apart(kernel: Function) -> Function:
    """The kernel, for a flow to call by its address.

    numba would copy it and all its callees into the flow, and optimise them all over again.
    """
    own = getattr(kernel, "py_func", None)
    if own is None:
        return kernel
    module, name = own.__module__, own.__name__

    def call(*arguments: Any) -> Any:
        return getattr(sys.modules[module], name)(*arguments)

    try:
        _teach(call, partial(_bind, module, name), kernel)
    except (ImportError, AttributeError):
        # numba does not promise these names. Without them, flows only compile more slowly.
        return kernel
    return call  # type: ignore[return-value]


def _bind(module: str, name: str, types: tuple[Any, ...]) -> str:
    """Compile or load a kernel, and give its address a symbol that is the same in every process."""
    from llvmlite.binding import add_symbol

    kernel = _KERNELS[module, name]
    kernel.compile(types)
    compiled, text = kernel.overloads[types], f"{types}{source_digest(module)}"
    symbol = f"{module}.{name}.{hashlib.sha256(text.encode()).hexdigest()[:32]}"
    add_symbol(symbol, compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
    return symbol


def _teach(call: Callable[..., Any], bind: Callable[..., str], kernel: Any) -> None:
    """Tell numba how to type a `call` of the kernel, and how to make it."""
    from numba.core import cgutils, compiler
    from numba.core.imputils import lower_builtin
    from numba.core.typing.templates import AbstractTemplate, infer_global, signature

    if "reload_init" not in compiler.CR_FIELDS:
        raise AttributeError("reload_init")
    _KERNELS[kernel.py_func.__module__, kernel.py_func.__name__] = kernel

    def generic(_: Any, arguments: tuple[Any, ...], keywords: Any) -> Any:
        types = tuple(map(numba.types.unliteral, arguments))
        kernel.compile(types)
        return signature(kernel.overloads[types].signature.return_type, *types)

    def lower(context: Any, builder: Any, own: Any, values: Any) -> Any:
        # A flow that is loaded from the cache binds its kernels first.
        context.active_code_library._reload_init.add(partial(bind, own.args))
        kind = context.call_conv.get_function_type(own.return_type, own.args)
        callee = cgutils.get_or_insert_function(builder.module, kind, bind(own.args))
        terms = own.return_type, own.args, values
        return context.call_conv.call_function(builder, callee, *terms)[1]

    template = type("Apart", (AbstractTemplate,), {"key": call, "generic": generic})
    infer_global(call, numba.types.Function(template))
    lower_builtin(call, numba.types.VarArg(numba.types.Any))(lower)
