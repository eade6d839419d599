"""Spare numba the machine code that would never run.

numba makes machine code of each function that it compiles, and again as a part of each caller and each caller's
caller. Here it is made only for kernels, with their helpers inlined, and one kernel calls the code of another.

This reaches into numba, so tests/base/test_kernel_cache.py must pass before a new version is pinned.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite.binding import Linkage, ModuleRef, ValueRef
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock

#: The name of a function's wrapper for Python begins so.
_WRAPPER = "_ZN7cpython"


def _defined(module: ModuleRef) -> list[ValueRef]:
    return [function for function in module.functions if not function.is_declaration]


def _for_callers(module: ModuleRef, linkage: Linkage) -> ModuleRef:
    copy = module.clone()
    for function in _defined(copy):
        if function.linkage == Linkage.external:
            function.linkage = linkage
    return copy


class _Library(JITCodeLibrary):
    """One function's optimised code. LLVM may inline what is `available_externally`, but makes no code of it."""

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        module = self._final_module
        if any(function.name.startswith(_WRAPPER) for function in _defined(module)):
            self._shared_module = _for_callers(module, Linkage.available_externally)
        else:  # Python cannot call it, so only its callers' copies will run
            self._shared_module = _for_callers(module, Linkage.linkonce_odr)
            for function in _defined(module):
                function.linkage = Linkage.available_externally


@contextmanager
def lean_linking(dispatcher: Any, key: str) -> Iterator[None]:
    """While this kernel compiles, and no longer, so that a user's own use of numba is left as it is."""
    context, function = dispatcher.targetctx, dispatcher.py_func
    usual_symbol = context.mangler

    def symbol(name: str, types: Any, **tags: Any) -> str:
        """numba's own differ from one process to the next, and a cached caller would then miss its callee."""
        if name == f"{function.__module__}.{function.__qualname__}":
            return usual_symbol(f"{name}_{key}", ())
        return usual_symbol(name, types, **tags)

    with global_compiler_lock:
        context.refresh()  # this compiles numba's runtime, which has no wrapper but must have machine code
        codegen = context.codegen()
        codegen._library_class, context.mangler = _Library, symbol
        try:
            yield
        finally:
            del codegen._library_class, context.mangler
