"""A type for kernels: `WIDTH` complex numbers in the processor's vector registers, the real parts first.

The compiler does not keep an FFT's butterflies in registers by itself. With one template in each lane, they need no
shuffles either. `+`, `-` and `*` act on each of the 2 × `WIDTH` floats. Arrays are float32, and no index is checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from dwd._base.jit import helper

WIDTH = 8
Vector = Any
_FLOATS, _INDEX = ir.VectorType(ir.FloatType(), 2 * WIDTH), ir.IntType(32)
_RE, _IM = list(range(WIDTH)), list(range(WIDTH, 2 * WIDTH))


class _VectorType(types.Type):
    pass


_VECTOR = _VectorType("Vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _instruction(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Kernels call it without the first argument, which is numba's own."""
    return intrinsic(definition)


def _lanes(lanes: list[int]) -> ir.Constant:
    return ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Of the vector with the second value as its number, in the array that is the first."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [values[1]], source_etype=_FLOATS)


@_instruction
def load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4, typ=_FLOATS)

    return _VECTOR(array, types.int64), emit


@_instruction
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.void(array, types.int64, vector), emit


@_instruction
def with_lane(_: Any, vector: Any, lane: Any, value: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.insert_element(values[0], values[2], values[1])

    return _VECTOR(vector, types.int64, types.float32), emit


@_instruction
def filled(_: Any, value: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        first = builder.insert_element(_FLOATS(ir.Undefined), values[0], _INDEX(0))
        return builder.shuffle_vector(first, first, _lanes([0] * 2 * WIDTH))

    return _VECTOR(types.float32), emit


@_instruction
def times_i(_: Any, vector: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        negated = builder.fneg(values[0], flags=["contract"])
        return builder.shuffle_vector(negated, values[0], _lanes(_IM + [2 * WIDTH + lane for lane in _RE]))

    return _VECTOR(vector), emit


@_instruction
def folded(_: Any, vector: Any) -> Any:
    """The sum of the real and the imaginary part, in the place of both."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        re, im = (builder.shuffle_vector(values[0], values[0], _lanes(2 * part)) for part in (_RE, _IM))
        return builder.fadd(re, im)

    return _VECTOR(vector), emit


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

        return _VECTOR(one, other), emit

    @overload(operation, jit_options={"forceinline": True})
    def for_vectors(one: Any, other: Any) -> Any:
        def call(one: Any, other: Any) -> Any:
            return apply(one, other)

        return call if one == other == _VECTOR else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@helper
def times(vector: Vector, factor: complex) -> Vector:
    return vector * filled(factor.real) + times_i(vector) * filled(factor.imag)
