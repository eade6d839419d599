"""The evidence for a set of sources in one window, with all their amplitudes integrated out.

With B the responses, d the data, β the warmth and Λ = diag(2 / β E|w|²) the precision of the amplitudes' prior,

    ln Z = β b†G⁻¹b / 2 + ln det Λ − ln det G,   G = B†B + Λ,   b = B†d.

The Cholesky factor L of G splits this into one *gain* per source, given those before it. A change of the last source
leaves the other gains as they are, so a move reorders its sources to come last.
"""

from typing import NamedTuple

import numba
import numpy as np

from dwd._base.jit import helper, kernel
from dwd._physics.response import REAL
from dwd._sample.slots import (
    CROSS_TERM,
    INTEGER,
    LEFT_DATA,
    LEFT_NORM,
    RIGHT_DATA,
    RIGHT_NORM,
    SLOTS,
    Slots,
    data_slot,
    gain_at,
    load,
    send_back,
    state_at,
)
from dwd._sample.states import variances


class Block(NamedTuple):
    """2 × 2 elements of L. The first word is the amplitude of the row, and the second that of the column."""

    left_left: complex
    right_left: complex
    left_right: complex
    right_right: complex


@helper
def _square(value: complex) -> float:
    return value.real**2 + value.imag**2


@helper
def _less(total: complex, one: complex, other: complex) -> complex:
    """total − one × conj(other), in four fused steps."""
    return complex(
        total.real - one.real * other.real - one.imag * other.imag,
        total.imag - one.imag * other.real + one.real * other.imag,
    )


@helper
def _times(factor: float, value: complex) -> complex:
    """Spares the products with the factor's imaginary part."""
    return complex(factor * value.real, factor * value.imag)


@kernel(REAL(SLOTS, INTEGER), allocates=False)
def close(slots: Slots, place: int) -> float:
    """Add the amplitudes' prior to the `schur` of the last factored place, finish its rows of L, and return its gain.

    This is all that a change of its loudness or handedness needs.
    """
    schur = slots.schur[place]
    warmth = slots.warmth[0]
    left_variance, right_variance = variances(state_at(slots, place))
    left_precision = 2 / (warmth * left_variance)
    right_precision = 2 / (warmth * right_variance)
    # Rounding can leave a norm just below zero.
    left_inverse = 1 / np.sqrt(max(schur[LEFT_NORM].real, 0.0) + left_precision)
    below = schur[CROSS_TERM] * left_inverse
    right_inverse = 1 / np.sqrt(max(schur[RIGHT_NORM].real - _square(below), 0.0) + right_precision)
    left_data = schur[LEFT_DATA] * left_inverse
    right_data = (schur[RIGHT_DATA] - below * left_data) * right_inverse

    row = 2 * place
    slots.lower[row, row] = left_inverse
    slots.lower[row + 1, row] = below
    slots.lower[row + 1, row + 1] = right_inverse
    slots.lower[row, -1] = left_data
    slots.lower[row + 1, -1] = right_data

    fit = warmth * (_square(left_data) + _square(right_data)) / 2
    occam = np.log(left_precision * right_precision * (left_inverse * right_inverse) ** 2)
    slots.gains[slots.order[place]] = fit + occam
    return fit + occam


@helper
def _fill_block(slots: Slots, place: int, earlier: int) -> Block:
    """L_pe = (G_pe − Σ L_pk L_ek†) L_ee^(−†), over the places k before the `earlier` one e.

    The four elements are summed together, as they share their loads.
    """
    own_left = slots.lower[2 * place]
    own_right = slots.lower[2 * place + 1]
    their_left = slots.lower[2 * earlier]
    their_right = slots.lower[2 * earlier + 1]
    row = 2 * slots.order[place]
    column = 2 * slots.order[earlier]
    left_left = slots.gram[row, column]
    right_left = slots.gram[row + 1, column]
    left_right = slots.gram[row, column + 1]
    right_right = slots.gram[row + 1, column + 1]
    # Unsigned, which spares the test for a negative index.
    left = np.uint64(2 * earlier)
    right = np.uint64(2 * earlier + 1)
    for k in range(left):
        left_left = _less(left_left, own_left[k], their_left[k])
        right_left = _less(right_left, own_right[k], their_left[k])
        left_right = _less(left_right, own_left[k], their_right[k])
        right_right = _less(right_right, own_right[k], their_right[k])
    left_left = _times(their_left[left].real, left_left)
    right_left = _times(their_left[left].real, right_left)
    left_right = _times(their_right[right].real, _less(left_right, left_left, their_right[left]))
    right_right = _times(their_right[right].real, _less(right_right, right_left, their_right[left]))
    own_left[left] = left_left
    own_right[left] = right_left
    own_left[right] = left_right
    own_right[right] = right_right
    return Block(left_left, right_left, left_right, right_right)


@helper
def _fill_schur(slots: Slots, place: int) -> None:
    """Fill the place's rows of L up to the diagonal, and take what they explain out of its products."""
    row = 2 * slots.order[place]
    data = 2 * data_slot(slots)
    left_norm = slots.gram[row, row]
    cross_term = slots.gram[row + 1, row]
    right_norm = slots.gram[row + 1, row + 1]
    left_data = slots.gram[row, data]
    right_data = slots.gram[row + 1, data]
    for earlier in range(place):
        left_left, right_left, left_right, right_right = _fill_block(slots, place, earlier)
        left_norm = _less(_less(left_norm, left_left, left_left), left_right, left_right)
        cross_term = _less(_less(cross_term, right_left, left_left), right_right, left_right)
        right_norm = _less(_less(right_norm, right_left, right_left), right_right, right_right)
        their_left_data = slots.lower[2 * earlier, -1]
        their_right_data = slots.lower[2 * earlier + 1, -1]
        left_data = left_data - left_left * their_left_data - left_right * their_right_data
        right_data = right_data - right_left * their_left_data - right_right * their_right_data
    schur = slots.schur[place]
    schur[LEFT_NORM] = left_norm
    schur[CROSS_TERM] = cross_term
    schur[RIGHT_NORM] = right_norm
    schur[LEFT_DATA] = left_data
    schur[RIGHT_DATA] = right_data


@kernel(numba.void(SLOTS, INTEGER), allocates=False)
def factor(slots: Slots, count: int) -> None:
    """Bring the factor and the gains up to date for the first `count` places."""
    for place in range(slots.factored[0], count):
        _fill_schur(slots, place)
        close(slots, place)
    slots.factored[0] = count


@kernel(numba.boolean(SLOTS, INTEGER, INTEGER, INTEGER, REAL), allocates=False)
def try_instead(slots: Slots, count: int, removed: int, added: int, needed: float) -> bool:
    """Replace the last `removed` of `count` states by the `added` ones after them, if ln Z gains `needed` or more.

    The removed ones' gains must be up to date. They stay so, but the factor may not.
    """
    if not needed < np.inf:
        return False
    kept = count - removed
    shortfall = needed
    for _ in range(removed):
        shortfall += gain_at(slots, kept)
        send_back(slots, kept, count + added)
    for place in range(kept, kept + added):
        load(slots, place)
    factor(slots, kept + added)
    for place in range(kept, kept + added):
        shortfall -= gain_at(slots, place)
    if shortfall <= 0:
        return True
    for _ in range(added):
        send_back(slots, kept, count + added)
    return False
