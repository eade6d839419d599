"""Compile numba kernels once per machine, however many jobs start together."""

import fcntl
import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.dispatcher import Dispatcher

from dwd._base.cache import cache_root

Function = TypeVar("Function", bound=Callable[..., Any])

# "nnan" and "ninf" are left out, as the fits rely on comparisons with infinity.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"}, "error_model": "numpy"}
_CONFIG: Any = numba.config
#: The signatures that this process did not find in the cache.
NEWLY_COMPILED: list[Any] = []


def _source_files(function: Callable[..., Any], seen: set[str]) -> set[str]:
    """The function's file and those of all the kernels that it can reach."""
    if function.__code__.co_filename not in seen:
        seen.add(function.__code__.co_filename)
        for value in function.__globals__.values():
            if isinstance(value, Dispatcher):
                _source_files(value.py_func, seen)
    return seen


def kernel(signature: Any, allocates: bool = True) -> Callable[[Function], Function]:
    """Compile at import, or load from the cache.

    numba watches a kernel's own file only, so the cache folder is named after the text of every
    file that the kernel draws on. The lock makes concurrent jobs wait for one compilation.
    A kernel that never `allocates` is spared the counting of references, which can cost more than its work.
    """
    options: dict[str, Any] = _OPTIONS | {"_nrt": allocates}

    def compile_function(function: Function) -> Function:
        text = b"".join(Path(name).read_bytes() for name in sorted(_source_files(function, set())))
        folder = cache_root() / hashlib.sha256(text).hexdigest()[:16]
        folder.mkdir(exist_ok=True)
        usual_folder = _CONFIG.CACHE_DIR
        with open(folder / "lock", "w") as lock:
            with suppress(OSError):  # some clusters' file systems have no locks; then each job compiles for itself
                fcntl.flock(lock, fcntl.LOCK_EX)
            _CONFIG.CACHE_DIR = str(folder)
            try:
                compiled = numba.njit(signature, cache=True, **options)(function)
                NEWLY_COMPILED.extend(compiled.stats.cache_misses)
                return cast(Function, compiled)
            finally:
                _CONFIG.CACHE_DIR = usual_folder

    return compile_function


def helper(function: Function) -> Function:
    """Mark a function that only kernels call. It is inlined, and cached as part of them."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
