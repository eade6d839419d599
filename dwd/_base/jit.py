"""Compile numba kernels once per kind of machine, however many jobs start together."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher

from dwd._base.cache import cache_root
from dwd._base.kernel_file import KernelFile
from dwd._base.kernel_key import compiler_key, kernel_key
from dwd._base.linking import lean_linking

Function = TypeVar("Function", bound=Callable[..., Any])

# "nnan" and "ninf" are left out, as the fits rely on comparisons with infinity.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
_OPTIONS: dict[str, Any] = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
#: The signatures that this process did not find in the cache.
NEWLY_COMPILED: list[Any] = []


def kernel(signature: Any, allocates: bool = True) -> Callable[[Function], Function]:
    """Compile at import, or load from the cache.

    A kernel that never `allocates` is spared the counting of references, which can cost more than its work.
    """
    options: dict[str, Any] = _OPTIONS | {"_nrt": allocates}

    def compile_function(function: Function) -> Function:
        dispatcher: Any = numba.njit(**options)(function)
        module = function.__module__.rpartition(".")[2]
        key = kernel_key(dispatcher, signature)
        file = KernelFile(cache_root() / compiler_key(dispatcher) / f"{module}.{function.__name__}-{key}.nbc")
        dispatcher._cache = file
        with file.locked(), lean_linking(dispatcher, key):
            dispatcher.compile(signature)
        dispatcher.disable_compile()
        NEWLY_COMPILED.extend(dispatcher.stats.cache_misses)
        return cast(Function, dispatcher)

    return compile_function


class _Helper(CPUDispatcher):
    def __call__(self, *arguments: Any, **named: Any) -> Any:
        """It has no machine code of its own."""
        return self.py_func(*arguments, **named)


def helper(function: Function) -> Function:
    """Mark a function that is inlined into kernels, and cached as part of them. Python runs it uncompiled."""
    options = _OPTIONS | {"nopython": True, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, _Helper(function, locals={}, targetoptions=options))


def view_helper(function: Function) -> Function:
    """A helper that returns a part of an array. In a kernel that never allocates, numba itself must inline that."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
