"""numba's compiler, less the steps that kernels have no use for.

LLVM's passes all stay. Running them once for a kernel and its callees, and not for each function,
would compile a fifth sooner, but some solves then take a fifth longer.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# These inline closures and fuse expressions of whole arrays, and kernels have neither.
_IDLE_PASSES = "InlineClosureLikes", "NopythonRewrites"


class _InnerCode(JITCodeLibrary):
    """Code that is only ever copied into its callers, so it needs no machine code of its own."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        # At the end numba stores the function's Python globals at an address in its machine code.
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class Pipeline(Compiler):
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        if state.flags.no_cpython_wrapper:
            state.library = _InnerCode(state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        (own,) = super().define_pipelines()
        own.passes = [one for one in own.passes if one[0].__name__ not in _IDLE_PASSES]
        return [own]
