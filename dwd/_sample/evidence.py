"""The evidence for a set of sources in one window, with all their amplitudes integrated out.

With B the responses, d the data, β the warmth and Λ = diag(2 / β E|w|²) the precision of the amplitudes' prior,

    ln Z = β b†G⁻¹b / 2 + ln det Λ − ln det G,   G = B†B + Λ,   b = B†d.

The first places are *held*: G⁻¹ is known for them, and so are their mean amplitudes ŵ = G⁻¹b. The next source is
*weighed* against them. With g its products with them, they leave it the 2 × 2 matrix S = B†B − g†G⁻¹g and the data
s = b − g†ŵ, and it adds its *gain* to ln Z:

    β |L⁻¹s|² / 2 + ln det Λ − ln det LL†,   LL† = S + Λ.

To hold a source too, or to let go of any, changes G⁻¹ by a matrix of rank two.
"""

from typing import NamedTuple

import numba
import numpy as np

from dwd._base.jit import helper, kernel
from dwd._base.vectors import DOUBLES, Vector, filled_double, store, times_i
from dwd._base.vectors import load as load_vector
from dwd._physics.response import REAL
from dwd._sample.slots import (
    CROSS_TERM,
    DATA_SLOT,
    INTEGER,
    LEFT_DATA,
    LEFT_NORM,
    RIGHT_DATA,
    RIGHT_NORM,
    SLOTS,
    Slots,
    load,
)
from dwd._sample.states import variances

#: The column of `gram` that holds b, and of `inverse` that holds ŵ.
DATA = 2 * DATA_SLOT
_LEFT, _RIGHT = range(2)


class Root(NamedTuple):
    """The Cholesky factor L of a 2 × 2 matrix, with its diagonal inverted."""

    left: float
    below: complex
    right: float


@helper
def _square(value: complex) -> float:
    return value.real**2 + value.imag**2


@helper
def _root(left_norm: float, cross_term: complex, right_norm: float, left_more: float, right_more: float) -> Root:
    """Of a matrix with so much more on its diagonal. Rounding can leave a norm just below zero."""
    left = 1 / np.sqrt(max(left_norm, 0.0) + left_more)
    below = cross_term * left
    return Root(left, below, 1 / np.sqrt(max(right_norm - _square(below), 0.0) + right_more))


@helper
def _solved_square(root: Root, left: complex, right: complex) -> float:
    """|L⁻¹(left, right)|²."""
    first = left * root.left
    return _square(first) + _square(right - root.below * first) * root.right**2


@helper
def _precisions(slots: Slots, slot: int) -> tuple[float, float]:
    left_variance, right_variance = variances(slots.states[slot])
    return 2 / (slots.warmth[0] * left_variance), 2 / (slots.warmth[0] * right_variance)


@helper
def _root_of_weighed(slots: Slots, slot: int, precisions: tuple[float, float]) -> Root:
    schur = slots.schur[slot]
    return _root(schur[LEFT_NORM].real, schur[CROSS_TERM], schur[RIGHT_NORM].real, *precisions)


@helper
def _root_of_held(slots: Slots, slot: int) -> Root:
    """Of its block of G⁻¹, which is (S + Λ)⁻¹ against all the others."""
    row = 2 * slot
    inverse = slots.inverse
    return _root(inverse[row, row].real, inverse[row + 1, row], inverse[row + 1, row + 1].real, 0.0, 0.0)


@kernel(REAL(SLOTS, INTEGER), allocates=False)
def gain_at(slots: Slots, place: int) -> float:
    """Against the sources that it was last weighed against. Its loudness and handedness may have changed since."""
    slot = slots.order[place]
    left_precision, right_precision = _precisions(slots, slot)
    root = _root_of_weighed(slots, slot, (left_precision, right_precision))
    fit = _solved_square(root, slots.schur[slot, LEFT_DATA], slots.schur[slot, RIGHT_DATA])
    return slots.warmth[0] * fit / 2 + np.log(left_precision * right_precision * (root.left * root.right) ** 2)


@kernel(REAL(SLOTS, INTEGER), allocates=False)
def gain_of_held(slots: Slots, place: int) -> float:
    """Against all the other held sources."""
    slot = slots.order[place]
    left_precision, right_precision = _precisions(slots, slot)
    root = _root_of_held(slots, slot)
    fit = _solved_square(root, slots.inverse[2 * slot, DATA], slots.inverse[2 * slot + 1, DATA])
    return slots.warmth[0] * fit / 2 + np.log(left_precision * right_precision / (root.left * root.right) ** 2)


@helper
def _vectors(slots: Slots) -> tuple[int, int]:
    """How many a row of `inverse` has, and how many of those are in use."""
    return slots.inverse.shape[1] // DOUBLES, (2 * slots.used[0] + DOUBLES - 1) // DOUBLES


@helper
def _add_times(total: Vector, factor: complex, vector: Vector, turned: Vector) -> Vector:
    """total + factor × vector, given the vector times i."""
    return total + filled_double(factor.real) * vector + filled_double(factor.imag) * turned


@helper
def _fill_pull(slots: Slots, slot: int) -> None:
    """g†G⁻¹, with g†ŵ in the column of the data."""
    stride, in_use = _vectors(slots)
    left_products = slots.gram[2 * slot]
    right_products = slots.gram[2 * slot + 1]
    for at in range(in_use):
        # Apart for the products' real and imaginary parts, so that no sum waits for another.
        left_real = left_imag = right_real = right_imag = filled_double(0.0)
        for place in range(slots.held[0]):
            first = 2 * slots.order[place]
            for row in (first, first + 1):
                elements = load_vector(slots.inverse, row * stride + at)
                left = left_products[np.uint64(row)]
                right = right_products[np.uint64(row)]
                left_real = left_real + filled_double(left.real) * elements
                left_imag = left_imag + filled_double(left.imag) * elements
                right_real = right_real + filled_double(right.real) * elements
                right_imag = right_imag + filled_double(right.imag) * elements
        store(slots.pull, at, left_real + times_i(left_imag))
        store(slots.pull, stride + at, right_real + times_i(right_imag))


@kernel(numba.void(SLOTS, INTEGER), allocates=False)
def _fill_schur(slots: Slots, slot: int) -> None:
    """S and s against the held sources, and the slot's `pull`."""
    _fill_pull(slots, slot)
    left_products = slots.gram[2 * slot]
    right_products = slots.gram[2 * slot + 1]
    left_norm = left_products[2 * slot].real
    cross_term = right_products[2 * slot]
    right_norm = right_products[2 * slot + 1].real
    for place in range(slots.held[0]):
        first = np.uint64(2 * slots.order[place])
        for column in (first, first + np.uint64(1)):
            left = left_products[column].conjugate()
            left_norm -= (slots.pull[_LEFT, column] * left).real
            cross_term -= slots.pull[_RIGHT, column] * left
            right_norm -= (slots.pull[_RIGHT, column] * right_products[column].conjugate()).real
    schur = slots.schur[slot]
    schur[LEFT_NORM] = left_norm
    schur[CROSS_TERM] = cross_term
    schur[RIGHT_NORM] = right_norm
    schur[LEFT_DATA] = left_products[DATA] - slots.pull[_LEFT, DATA]
    schur[RIGHT_DATA] = right_products[DATA] - slots.pull[_RIGHT, DATA]


@kernel(numba.void(SLOTS, numba.typeof(Root(0.0, 0j, 0.0)), REAL), allocates=False)
def _update(slots: Slots, root: Root, sign: float) -> None:
    """pull ← L⁻¹ pull, and then G⁻¹ ← G⁻¹ ± pull† pull, in the rows of the held sources."""
    stride, in_use = _vectors(slots)
    for at in range(in_use):
        left = filled_double(root.left) * load_vector(slots.pull, at)
        left_turned = times_i(left)
        right = filled_double(root.right) * _add_times(
            load_vector(slots.pull, stride + at), -root.below, left, left_turned
        )
        store(slots.pull, at, left)
        store(slots.pull, stride + at, right)
    for at in range(in_use):
        left = filled_double(sign) * load_vector(slots.pull, at)
        right = filled_double(sign) * load_vector(slots.pull, stride + at)
        left_turned = times_i(left)
        right_turned = times_i(right)
        for place in range(slots.held[0]):
            first = 2 * slots.order[place]
            for row in (first, first + 1):
                elements = load_vector(slots.inverse, row * stride + at)
                elements = _add_times(elements, slots.pull[_LEFT, np.uint64(row)].conjugate(), left, left_turned)
                elements = _add_times(elements, slots.pull[_RIGHT, np.uint64(row)].conjugate(), right, right_turned)
                store(slots.inverse, row * stride + at, elements)


@helper
def _hold_next(slots: Slots) -> None:
    slot = slots.order[slots.held[0]]
    _fill_schur(slots, slot)
    for side in (_LEFT, _RIGHT):
        slots.pull[side, DATA] = -slots.schur[slot, LEFT_DATA + side]
        slots.pull[side, 2 * slot + side] = -1
        for column in range(2 * slots.used[0]):
            slots.inverse[2 * slot + side, column] = 0
    slots.held[0] += 1
    _update(slots, _root_of_weighed(slots, slot, _precisions(slots, slot)), 1.0)


@helper
def _let_go(slots: Slots, slot: int) -> None:
    """Of a source that has just left the held places."""
    for side in (_LEFT, _RIGHT):
        for column in range(2 * slots.used[0]):
            slots.pull[side, column] = slots.inverse[2 * slot + side, column]
    _update(slots, _root_of_held(slots, slot), -1.0)
    for place in range(slots.held[0]):  # rounding has left them not quite zero
        for row in range(2 * slots.order[place], 2 * slots.order[place] + 2):
            slots.inverse[row, 2 * slot] = 0
            slots.inverse[row, 2 * slot + 1] = 0


@kernel(numba.void(SLOTS, INTEGER, INTEGER), allocates=False)
def send_back(slots: Slots, place: int, end: int) -> None:
    """Move the slot at `place` to `end` − 1, which no held place may follow. It is then not held."""
    slot = slots.order[place]
    for at in range(place, end - 1):
        slots.order[at] = slots.order[at + 1]
    slots.order[end - 1] = slot
    if place < slots.held[0]:
        slots.held[0] -= 1
        _let_go(slots, slot)


@kernel(numba.void(SLOTS, INTEGER), allocates=False)
def hold(slots: Slots, count: int) -> None:
    """The first `count` places, and no others."""
    while slots.held[0] > count:
        send_back(slots, slots.held[0] - 1, slots.held[0])
    while slots.held[0] < count:
        _hold_next(slots)


@helper
def weigh(slots: Slots, place: int) -> float:
    """The gain of the source at `place`, against all before it."""
    hold(slots, place)
    _fill_schur(slots, slots.order[place])
    return gain_at(slots, place)


@kernel(numba.boolean(SLOTS, INTEGER, INTEGER, INTEGER, REAL), allocates=False)
def try_instead(slots: Slots, count: int, removed: int, added: int, needed: float) -> bool:
    """Replace the last `removed` of `count` states by the `added` ones after them, if those gain `needed` or more."""
    if not needed < np.inf:
        return False
    kept = count - removed
    for _ in range(removed):
        send_back(slots, kept, count + added)
    gain = 0.0
    for place in range(kept, kept + added):
        load(slots, place)
        gain += weigh(slots, place)
    if gain >= needed:
        return True
    for _ in range(added):
        send_back(slots, kept, count + added)
    return False
