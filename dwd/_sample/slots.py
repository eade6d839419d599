"""The states of one window, with their responses and all products between those and the data.

A state lives in a *slot*, and never moves. `Slots.order` lists the slots, those in use first, and a *place* is an
index into that list. A move writes its proposals to the places just after those in use. The data have a slot too.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from dwd._base.arrays import Complexes, Floats, Integers
from dwd._base.jit import helper, kernel, view_helper
from dwd._base.vectors import DOUBLES, aligned_zeros
from dwd._fine.unknowns import TRACK_SIZE
from dwd._physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE
from dwd._physics.response import GRID, LANES, PACKED, REAL, ROW, TABLE, Grid, fill_basis
from dwd._sample.states import STATE_SIZE

INTEGER = numba.int64
#: Rows of a slot's `bases`: the parts of its responses to the left and to the right circular amplitude.
LEFT_REAL, LEFT_IMAG, RIGHT_REAL, RIGHT_IMAG = range(4)
_BASIS_ROWS = 4
DATA_SLOT = 0
#: Columns of `schur`: three elements of a source's B†B, and the two of its B†d.
LEFT_NORM, CROSS_TERM, RIGHT_NORM, LEFT_DATA, RIGHT_DATA = range(5)
_SCHUR_COLUMNS = 5
#: Rows of `packed`.
_CARRIER, _PLUS, _CROSS = range(3)
_PACKED_ROWS = 3
#: Above this χ² of the data, single-precision sums would blur the evidence by more than 0.01.
_LOUD = 1e5
#: Latitudes and longitudes over which the response is averaged: the corners of half an icosahedron.
_AROUND = np.array([(np.pi / 2, 0), *((np.arctan(0.5), 0.4 * np.pi * corner) for corner in range(5))])
#: Keeps the unit finite in a window that holds no signal at all.
_LEAST_NORM = 1e-30
#: So many slots stay free, so that any move has room for its proposals.
_SPARE_SLOTS = 3


class Slots(NamedTuple):
    """Room for states. The arrays of one element are numbers that change, which a tuple could not hold.

    Attributes
    ----------
    is_loud : whether products are summed in double precision.
    unit : (1,) scales the responses to a mean norm of one.
    warmth : (1,) the power to which the likelihood is raised.
    states : (slot, STATE_SIZE).
    bases : (slot, 4, 2n) the responses. `DATA_SLOT` holds the data as its left response.
    gram : (2 slot, 2 slot) their products, with a row and a column for left and then right of each slot.
    inverse : the same shape: G⁻¹ of the held sources, with their mean amplitudes in the column of the data.
    pull : (2, 2 slot) how the held amplitudes give way to those of the source that was last weighed.
    schur : (slot, 5) what the held sources left of a source's products when it was last weighed.
    held : (1,) the number of places that `inverse` is of.
    used : (1,) no slot from this one on has been loaded, so loops may end there.
    packed, track : (3, 4n) and (4,) scratch.
    """

    grid: Grid
    heterodyne: float
    is_loud: bool
    unit: Floats
    warmth: Floats
    states: Floats
    bases: Floats
    gram: Complexes
    inverse: Complexes
    pull: Complexes
    schur: Complexes
    order: Integers
    held: Integers
    used: Integers
    packed: Floats
    track: Floats


_COMPLEX_TABLE = numba.complex128[:, ::1]
_FIELD_TYPES = {
    "grid": GRID,
    "heterodyne": REAL,
    "is_loud": numba.boolean,
    "unit": ROW,
    "warmth": ROW,
    "states": TABLE,
    "bases": numba.float32[:, :, ::1],
    "gram": _COMPLEX_TABLE,
    "inverse": _COMPLEX_TABLE,
    "pull": _COMPLEX_TABLE,
    "schur": _COMPLEX_TABLE,
    "order": INTEGER[::1],
    "held": INTEGER[::1],
    "used": INTEGER[::1],
    "packed": numba.float32[:, ::1],
    "track": ROW,
}
SLOTS = numba.types.NamedTuple(tuple(_FIELD_TYPES[name] for name in Slots._fields), Slots)


@view_helper
def state_at(slots: Slots, place: int) -> Floats:
    return slots.states[slots.order[place]]


@helper
def has_room(slots: Slots, count: int) -> bool:
    return count + _SPARE_SLOTS <= len(slots.order)


@helper
def _set_product(gram: Complexes, row: int, column: int, real: float, imag: float) -> None:
    gram[row, column] = complex(real, imag)
    gram[column, row] = complex(real, -imag)


@helper
def _fill_products(bases: Floats, gram: Complexes, own: int, other: int, zero: Any) -> None:
    """The 2 × 2 block of two slots, summed in the precision of `zero`. In its names, l is left and r is right."""
    ll_real = ll_imag = lr_real = lr_imag = rl_real = rl_imag = rr_real = rr_imag = zero
    for at in range(bases.shape[2]):
        left_real = zero + bases[own, LEFT_REAL, at]
        left_imag = zero + bases[own, LEFT_IMAG, at]
        right_real = zero + bases[own, RIGHT_REAL, at]
        right_imag = zero + bases[own, RIGHT_IMAG, at]
        their_left_real = bases[other, LEFT_REAL, at]
        their_left_imag = bases[other, LEFT_IMAG, at]
        their_right_real = bases[other, RIGHT_REAL, at]
        their_right_imag = bases[other, RIGHT_IMAG, at]
        ll_real += left_real * their_left_real + left_imag * their_left_imag
        ll_imag += left_real * their_left_imag - left_imag * their_left_real
        lr_real += left_real * their_right_real + left_imag * their_right_imag
        lr_imag += left_real * their_right_imag - left_imag * their_right_real
        rl_real += right_real * their_left_real + right_imag * their_left_imag
        rl_imag += right_real * their_left_imag - right_imag * their_left_real
        rr_real += right_real * their_right_real + right_imag * their_right_imag
        rr_imag += right_real * their_right_imag - right_imag * their_right_real
    _set_product(gram, 2 * own, 2 * other, ll_real, ll_imag)
    _set_product(gram, 2 * own, 2 * other + 1, lr_real, lr_imag)
    _set_product(gram, 2 * own + 1, 2 * other, rl_real, rl_imag)
    _set_product(gram, 2 * own + 1, 2 * other + 1, rr_real, rr_imag)


@helper
def _add_and_subtract(scale: np.float32, one: Floats, other: Floats, total: Floats, difference: Floats) -> None:
    for lane in range(LANES):
        first = scale * one[lane]
        second = scale * other[lane]
        total[lane] = first + second
        difference[lane] = first - second


@kernel(numba.void(SLOTS, INTEGER), allocates=False)
def fill_responses(slots: Slots, slot: int) -> None:
    """To the circular amplitudes: (plus ∓ i cross) / 2."""
    state = slots.states[slot]
    track = slots.track
    track[FREQUENCY] = slots.heterodyne + state[FREQUENCY] / slots.grid.duration
    track[FDOT] = state[FDOT] / slots.grid.duration**2
    track[LATITUDE] = state[LATITUDE]
    track[LONGITUDE] = state[LONGITUDE]
    packed = slots.packed
    fill_basis(slots.grid, track, slots.heterodyne, packed[_CARRIER], packed[_PLUS], packed[_CROSS])
    half = np.float32(slots.unit[0] / 2)
    basis = slots.bases[slot]
    for start in range(0, basis.shape[1], LANES):
        plus = packed[_PLUS, 2 * start :]
        cross = packed[_CROSS, 2 * start :]
        _add_and_subtract(half, plus, cross[LANES:], basis[LEFT_REAL, start:], basis[RIGHT_REAL, start:])
        _add_and_subtract(half, plus[LANES:], cross, basis[RIGHT_IMAG, start:], basis[LEFT_IMAG, start:])


@kernel(numba.void(SLOTS, INTEGER), allocates=False)
def load(slots: Slots, place: int) -> None:
    """Work out the responses of the state at `place`, and their products with the data and all up to there."""
    slot = slots.order[place]
    slots.used[0] = max(slots.used[0], slot + 1)
    fill_responses(slots, slot)
    for earlier in range(-1, place + 1):
        other = slots.order[earlier] if earlier >= 0 else DATA_SLOT
        if slots.is_loud:
            _fill_products(slots.bases, slots.gram, slot, other, np.float64(0))
        else:
            _fill_products(slots.bases, slots.gram, slot, other, np.float32(0))


@helper
def count_between(slots: Slots, count: int, low: float, high: float) -> int:
    """How many of the first `count` places have a frequency in [low, high)."""
    inside = 0
    for place in range(count):
        inside += low <= state_at(slots, place)[FREQUENCY] < high
    return inside


@helper
def place_between(slots: Slots, low: float, high: float, rank: int) -> int:
    """Of the places with a frequency in [low, high), the one that has `rank` others before it. There must be one."""
    place = -1
    while rank >= 0:
        place += 1
        rank -= low <= state_at(slots, place)[FREQUENCY] < high
    return place


@helper
def _mean_norm(slots: Slots) -> float:
    """Of one circular response, over the sky."""
    total = _LEAST_NORM
    row = 2 * slots.order[0]
    for corner in range(len(_AROUND)):
        state_at(slots, 0)[LATITUDE] = _AROUND[corner, 0]
        state_at(slots, 0)[LONGITUDE] = _AROUND[corner, 1]
        load(slots, 0)
        total += slots.gram[row, row].real + slots.gram[row + 1, row + 1].real
    return total / (2 * len(_AROUND))


@kernel(SLOTS(GRID, REAL, PACKED, INTEGER))
def make_slots(grid: Grid, heterodyne: float, data: Floats, room: int) -> Slots:
    """So many empty slots, for packed, whitened data."""
    total = room + 1
    rows = -(-2 * total // DOUBLES) * DOUBLES  # whole vectors
    bases = aligned_zeros(total * 2 * len(data), np.float32).reshape(total, _BASIS_ROWS, len(data) // 2)
    chi2 = 0.0
    for at in range(len(data)):
        run, lane = divmod(at, LANES)  # runs of real and of imaginary parts take turns
        bases[DATA_SLOT, run % 2, run // 2 * LANES + lane] = data[at]
        chi2 += data[at] ** 2
    slots = Slots(
        grid=grid,
        heterodyne=heterodyne,
        is_loud=chi2 > _LOUD,
        unit=np.ones(1),
        warmth=np.ones(1),
        states=np.zeros((total, STATE_SIZE)),
        bases=bases,
        gram=np.zeros((rows, rows), np.complex128),
        inverse=aligned_zeros(rows * rows, np.complex128).reshape(rows, rows),
        pull=aligned_zeros(2 * rows, np.complex128).reshape(2, rows),
        schur=np.zeros((total, _SCHUR_COLUMNS), np.complex128),
        order=np.arange(1, total),
        held=np.zeros(1, np.int64),
        used=np.zeros(1, np.int64),
        packed=aligned_zeros(_PACKED_ROWS * len(data), np.float32).reshape(_PACKED_ROWS, len(data)),
        track=np.empty(TRACK_SIZE),
    )
    slots.unit[0] = 1 / np.sqrt(_mean_norm(slots))
    return slots
