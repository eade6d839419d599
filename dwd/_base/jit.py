"""Compile numba kernels once per kind of machine, however many jobs start together."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from dwd._base.cache import cache_root
from dwd._base.kernel_file import KernelFile
from dwd._base.kernel_key import compiler_key, kernel_key

Function = TypeVar("Function", bound=Callable[..., Any])

# "nnan" and "ninf" are left out, as the fits rely on comparisons with infinity.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"}, "error_model": "numpy"}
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
        name = f"{module}.{function.__name__}-{kernel_key(dispatcher, signature)}.nbc"
        file = KernelFile(cache_root() / compiler_key(dispatcher) / name)
        dispatcher._cache = file
        with file.locked():
            dispatcher.compile(signature)
        dispatcher.disable_compile()
        NEWLY_COMPILED.extend(dispatcher.stats.cache_misses)
        return cast(Function, dispatcher)

    return compile_function


def helper(function: Function) -> Function:
    """Mark a function that only kernels call. It is inlined, and cached as part of them."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def view_helper(function: Function) -> Function:
    """A helper that returns a part of an array. In a kernel that never allocates, numba itself must inline that."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
