"""Types for kernels: 64 bytes of numbers in the processor's vector registers.

The compiler keeps neither an FFT's butterflies nor the sums of a short loop in registers by itself. `+`, `-` and `*`
act on each real number, and no index is checked.

- A float32 array gives a *single* vector of `SINGLES` numbers. As complex numbers, these are `WIDTH` real parts and
  then as many imaginary parts. With one template in each lane, an FFT needs no shuffles.
- A complex128 array gives a *double* vector of `DOUBLES` complex numbers, as they lie in the array.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from dwd._base.jit import helper

BYTES = 64
SINGLES = BYTES // 4
WIDTH = SINGLES // 2
DOUBLES = BYTES // 16
Vector = Any
_INDEX = ir.IntType(32)
_RE, _IM = list(range(WIDTH)), list(range(WIDTH, SINGLES))


class _VectorType(types.Type):
    def __init__(self, element: ir.Type, count: int) -> None:
        super().__init__(f"Vector({count} x {element})")
        self.llvm = ir.VectorType(element, count)


register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))
_SINGLE = _VectorType(ir.FloatType(), SINGLES)
_DOUBLE = _VectorType(ir.DoubleType(), 2 * DOUBLES)
_HOLDING = {types.float32: _SINGLE, types.complex128: _DOUBLE}


def _instruction(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Kernels call it without the first argument, which is numba's own."""
    return intrinsic(definition)


def _lanes(lanes: list[int]) -> ir.Constant:
    return ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Of the vector with the second value as its number, in the contiguous array that is the first."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    kind = _HOLDING[signature.args[0].dtype].llvm
    return builder.gep(builder.bitcast(data, kind.as_pointer()), [values[1]], source_etype=kind)


@_instruction
def load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4, typ=signature.return_type.llvm)

    return _HOLDING[array.dtype](array, types.int64), emit


@_instruction
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.void(array, types.int64, vector), emit


@_instruction
def with_lane(_: Any, vector: Any, lane: Any, value: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.insert_element(values[0], values[2], values[1])

    return _SINGLE(vector, types.int64, types.float32), emit


def _fill(_: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.return_type.llvm
    first = builder.insert_element(kind(ir.Undefined), values[0], _INDEX(0))
    return builder.shuffle_vector(first, first, _lanes([0] * kind.count))


@_instruction
def filled(_: Any, value: Any) -> Any:
    return _SINGLE(types.float32), _fill


@_instruction
def filled_double(_: Any, value: Any) -> Any:
    return _DOUBLE(types.float64), _fill


@_instruction
def times_i(_: Any, vector: Any) -> Any:
    # Lanes of the negated vector, and after those of the vector itself.
    single = _IM + [SINGLES + lane for lane in _RE]
    double = [lane for real in range(0, 2 * DOUBLES, 2) for lane in (real + 1, 2 * DOUBLES + real)]

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        negated = builder.fneg(values[0], flags=["contract"])
        return builder.shuffle_vector(negated, values[0], _lanes(single if vector == _SINGLE else double))

    return vector(vector), emit


@_instruction
def folded(_: Any, vector: Any) -> Any:
    """The sum of the real and the imaginary part, in the place of both."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        re, im = (builder.shuffle_vector(values[0], values[0], _lanes(2 * part)) for part in (_RE, _IM))
        return builder.fadd(re, im)

    return _SINGLE(vector), emit


@_instruction
def any_real_above(_: Any, vector: Any, value: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        flags = builder.fcmp_ordered(">", *values)
        bits = builder.bitcast(builder.shuffle_vector(flags, flags, _lanes(_RE)), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(vector, value), emit


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @_instruction
    def apply(_: Any, one: Any, other: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=["contract"])

        return one(one, other), emit

    @overload(operation, jit_options={"forceinline": True})
    def for_vectors(one: Any, other: Any) -> Any:
        def call(one: Any, other: Any) -> Any:
            return apply(one, other)

        return call if isinstance(one, _VectorType) and one == other else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@helper
def times(vector: Vector, factor: complex) -> Vector:
    return vector * filled(factor.real) + times_i(vector) * filled(factor.imag)


@helper
def aligned_zeros(count: int, dtype: Any) -> np.ndarray:
    """They begin where a cache line does. A vector that lies across two lines takes twice as long to load."""
    spare = np.zeros(count + BYTES, dtype)
    skipped = -np.int64(spare.ctypes.data) % BYTES // spare.itemsize
    return spare[skipped : skipped + count]
