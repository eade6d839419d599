"""Name a kernel after all that goes into its machine code.

numba freezes the value of every global that a kernel reads, so the key is made of bytecode and values, and not of
files. It follows a constant however that was imported or derived, and ignores paths, dates and comments.
"""

import enum
import hashlib
import inspect
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.typing import Signature

from dwd._base import linking

#: Their versions are part of `compiler_key`, so their names stand for their contents.
_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
#: Those of numba's settings that change the machine code.
_COMPILER_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE", "USING_SVML")
#: An object's address in memory, which differs from one process to the next.
_ADDRESS = re.compile(r" at 0x[0-9a-f]+")
#: Hexadecimal digits of a key. With 80 bits, no two keys will ever be equal by chance.
_KEY_LENGTH = 20
_KERNEL_KEYS: dict[Dispatcher, str] = {}


def compiler_key(dispatcher: Any) -> str:
    """Differs between kinds of processor, and between versions and settings of the compiler and of its linking."""
    processor = dispatcher.targetctx.codegen().magic_tuple()
    versions = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
    settings = [getattr(numba.config, name, None) for name in _COMPILER_SETTINGS]
    return _digest(processor, versions, settings, Path(linking.__file__).read_bytes())


def kernel_key(dispatcher: Dispatcher, signature: Signature | str) -> str:
    """Differs whenever the kernel would compile to something else. It is remembered for the kernel's callers."""
    _KERNEL_KEYS[dispatcher] = _digest(dispatcher, signature)
    return _KERNEL_KEYS[dispatcher]


def _digest(*values: Any) -> str:
    return hashlib.sha256(_describe(values, {}).encode()).hexdigest()[:_KEY_LENGTH]


def _describe(value: Any, seen: dict[int, Any]) -> str:
    """A text that is the same in every process. `seen` holds the functions and classes that are already described."""
    if isinstance(value, Dispatcher | FunctionType | type):
        if id(value) in seen:
            return f"again {list(seen).index(id(value))}"
        seen[id(value)] = value
    parts = _parts(value)
    if parts is None:
        return repr(value) if isinstance(value, str | bytes) else _ADDRESS.sub("", repr(value))
    return f"{type(value).__name__}({', '.join(_describe(part, seen) for part in parts)})"


def _parts(value: Any) -> list[Any] | None:
    """What a value consists of, or None if its repr says it all."""
    match value:
        case Dispatcher() if value in _KERNEL_KEYS:
            return [_KERNEL_KEYS[value]]
        case Dispatcher():
            return [value.targetoptions, value.locals, *_function_parts(value.py_func)]
        case Signature():
            return [value.return_type, value.args]
        case numba.types.Type():
            return [value.name, value.key]  # only the key leads to a NamedTuple's fields
        case np.ndarray() | np.generic():
            return [value.dtype, value.shape, value.strides, hashlib.sha256(value.tobytes()).digest()]
        case enum.Enum():
            return [value.name, value.value]
        case tuple() | list():
            return [type(value), *value]
        case dict():
            return list(value.items())
        case set() | frozenset():
            return sorted(value, key=repr)
        case CodeType():
            arguments = (value.co_argcount, value.co_kwonlyargcount, value.co_varnames)
            return [value.co_code, value.co_consts, value.co_names, value.co_exceptiontable, arguments]
        case ModuleType():
            return [value.__name__]
        case type():
            members = [getattr(value, name, None) for name in ("_fields", "_field_defaults", "_member_map_")]
            return [value.__module__, value.__qualname__, *members]
        case FunctionType() if _is_of_a_library(value.__module__):
            return [value.__module__, value.__qualname__]
        case FunctionType():
            # numba reaches a plain function through an intrinsic or an overload. Its file may register others,
            # such as operators, that no kernel names.
            return [*_function_parts(value), _file_text(value)]
        case _ if hasattr(value, "__wrapped__"):
            return [inspect.unwrap(value)]
    return None


def _function_parts(function: FunctionType) -> list[Any]:
    names = sorted(set(_names(function.__code__)))
    read = [(name, function.__globals__[name]) for name in names if name in function.__globals__]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    attributes = _module_attributes([value for _, value in read] + enclosed, names)
    defaults = (function.__defaults__, function.__kwdefaults__)
    return [function.__module__, function.__qualname__, function.__code__, defaults, read, enclosed, attributes]


def _names(code: CodeType) -> Iterator[str]:
    """The globals and attributes that the code names, also in its inner functions and comprehensions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _module_attributes(values: list[Any], names: list[str]) -> dict[str, Any]:
    """What can be reached as `module.name` or `package.module.name` from the modules among `values`."""
    found: dict[str, Any] = {}
    waiting = list(values)
    while waiting:
        module = waiting.pop()
        if not isinstance(module, ModuleType) or _is_of_a_library(module.__name__):
            continue
        for name in names:
            path = f"{module.__name__}.{name}"
            if name in vars(module) and path not in found:
                found[path] = vars(module)[name]
                waiting.append(found[path])
    return found


def _is_of_a_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _file_text(function: FunctionType) -> bytes:
    path = Path(function.__code__.co_filename)
    return hashlib.sha256(path.read_bytes()).digest() if path.is_file() else b""
