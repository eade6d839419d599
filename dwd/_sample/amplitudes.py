"""Draw the amplitudes that the chain has integrated out. `evidence.py` has the symbols."""

import numba
import numpy as np

from dwd._base.arrays import Complexes, Floats
from dwd._base.jit import helper, kernel
from dwd._physics.response import TABLE
from dwd._sample.chance import RANDOM
from dwd._sample.evidence import DATA, hold
from dwd._sample.slots import INTEGER, SLOTS, Slots

#: What is drawn for a source: the parts of its whitened a₊ and a×, its SNR, and its 2F.
_PLUS_REAL, _PLUS_IMAG, _CROSS_REAL, _CROSS_IMAG, DRAWN_SNR, _TWO_F = range(6)
DRAWN_SIZE = 6
#: A plane that stands still sees only one polarisation of a source within it. This keeps its 2F finite.
_JUST_ABOVE_ONE = 1.000001


@helper
def _row(slots: Slots, index: int) -> int:
    """Of the Gram matrix, for the amplitudes in the order of the places."""
    return 2 * slots.order[index // 2] + index % 2


@helper
def _draw_circular(slots: Slots, count: int, rng: np.random.Generator) -> Complexes:
    """w (2 count,), which is Gaussian with the mean ŵ. G⁻¹ is built afresh, and each term of it adds its scatter."""
    circular = np.zeros(2 * count, np.complex128)
    spread = slots.warmth[0] ** -0.5
    slots.held[0] = 0
    for held in range(1, count + 1):
        hold(slots, held)
        for pull in slots.pull:
            noise = spread * complex(rng.standard_normal(), rng.standard_normal())
            for index in range(2 * held):
                circular[index] += noise * pull[_row(slots, index)].conjugate()
    for index in range(2 * count):
        circular[index] += slots.inverse[_row(slots, index), DATA]
    return circular


@helper
def _snr(slots: Slots, place: int, left: complex, right: complex) -> float:
    row = 2 * slots.order[place]
    snr2 = slots.gram[row, row].real * abs(left) ** 2
    snr2 += 2 * (left.conjugate() * slots.gram[row, row + 1] * right).real
    snr2 += slots.gram[row + 1, row + 1].real * abs(right) ** 2
    return abs(snr2) ** 0.5


@helper
def _less_the_others(slots: Slots, row: int, place: int, circular: Complexes) -> complex:
    """The product of the response in a `row` of the Gram matrix with the data, less all sources but that at `place`."""
    product = slots.gram[row, DATA]
    for other in range(len(circular) // 2):
        if other != place:
            column = 2 * slots.order[other]
            product -= slots.gram[row, column] * circular[2 * other]
            product -= slots.gram[row, column + 1] * circular[2 * other + 1]
    return product


@helper
def _two_f(slots: Slots, place: int, circular: Complexes) -> float:
    """The power of what the other sources leave, along the left response and along the rest of the right one."""
    row = 2 * slots.order[place]
    left_norm = slots.gram[row, row].real
    cross_term = slots.gram[row, row + 1]
    rest_norm = _JUST_ABOVE_ONE * slots.gram[row + 1, row + 1].real - abs(cross_term) ** 2 / left_norm
    left_data = _less_the_others(slots, row, place, circular)
    rest_data = _less_the_others(slots, row + 1, place, circular) - cross_term.conjugate() * left_data / left_norm
    return abs(left_data) ** 2 / left_norm + abs(rest_data) ** 2 / rest_norm


@kernel(numba.void(SLOTS, INTEGER, RANDOM, TABLE))
def draw_amplitudes(slots: Slots, count: int, rng: np.random.Generator, drawn: Floats) -> None:
    """Fill the first `count` rows of `drawn` (place, DRAWN_SIZE) with one joint draw."""
    circular = _draw_circular(slots, count, rng)
    for place in range(count):
        left = circular[2 * place]
        right = circular[2 * place + 1]
        plus = (left + right) * slots.unit[0] / 2
        cross = (left - right) * slots.unit[0] * -0.5j
        drawn[place, _PLUS_REAL] = plus.real
        drawn[place, _PLUS_IMAG] = plus.imag
        drawn[place, _CROSS_REAL] = cross.real
        drawn[place, _CROSS_IMAG] = cross.imag
        drawn[place, DRAWN_SNR] = _snr(slots, place, left, right)
        drawn[place, _TWO_F] = _two_f(slots, place, circular)
