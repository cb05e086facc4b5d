"""How numba compiles kernel code: to plain LLVM IR, which `shs.engine.native` optimizes once and as a whole.

Left to itself, numba would optimize and assemble each function again in every caller, which doubles the wait.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import codegen, compiler
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_CHECKED_VERSIONS = ((0, 68),)  # the shortcut overrides private hooks; other versions take the long way
_INLINED: set[str] = set()


class _PlainLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)
        for function in module.functions:
            if not function.is_declaration and self.name in _INLINED:
                function.add_function_attribute("alwaysinline")

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _placeholder(*_: Any) -> Any:
    """Numba keys each compiled function by a built-in object of its own. This one is never called."""
    return [].clear


class _Pipeline(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.targetctx = self.state.targetctx.subtarget(get_executable=_placeholder)
        self.state.library = _PlainLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


# Kernels allocate nothing and raise nothing.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_rewrites": True}
if numba.version_info.short in _CHECKED_VERSIONS:
    OPTIONS["pipeline_class"] = _Pipeline


def called(function: _Function) -> _Function:
    """Lets compiled code call the function, which stays ordinary Python."""
    register_jitable(no_cfunc_wrapper=True, **OPTIONS)(function)
    return function


def inlined(function: _Function) -> _Function:
    """As `called`, for a function on the path of every event."""
    _INLINED.add(function.__qualname__)
    return called(function)
