"""The evidence for a set of sources in one window, with all their amplitudes integrated out.

A *state* is a source as the chain holds it: frequency in bins from the heterodyne, drift ḟT² in bins, latitude,
longitude, and two numbers that set a Gaussian prior on its circular amplitudes w±:

    E|w±|² = a² (1 ± c)⁴ / 2,   loudness = ln a,   handedness = 2 artanh c.

So a stands for the amplitude, in units of the SNR of an edge-on binary, and c for cos ι. With B the responses, Λ that
prior's precision, G = B†B + Λ and b = B†d, the log evidence is ½ b†G⁻¹b + ln det Λ − ln det G. A Cholesky factor of
G splits this into one *gain* per source, given those before it. So a move reorders its sources to come last.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from dwd._base.arrays import Complexes, Floats, Integers
from dwd._base.jit import helper, kernel
from dwd._physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE
from dwd._physics.response import GRID, LANES, PACKED, REAL, ROW, TABLE, Grid, fill_basis

LOUDNESS, HANDEDNESS, STATE_SIZE = 4, 5, 6
INTEGER, RANDOM = numba.int64, numba.typeof(np.random.default_rng())
#: Above this χ² of the data, single-precision sums would blur the evidence by more than 0.01.
_LOUD = 1e5
#: Latitudes and longitudes over which the response is averaged: the corners of half an icosahedron.
_AROUND = np.array([(np.pi / 2, 0), *((np.arctan(0.5), 0.4 * np.pi * corner) for corner in range(5))])


class Slots(NamedTuple):
    """Room for states. `order` lists the slots, those in use first; a *place* is an index into it."""

    grid: Grid
    heterodyne: float
    is_loud: bool
    unit: Floats  # (1,) scales the responses to a mean norm of one
    warmth: Floats  # (1,) the power to which the likelihood is raised
    states: Floats  # (slot, STATE_SIZE)
    bases: Floats  # (slot + 1, 4, 2n): real and imaginary parts of the two responses; the last holds the data
    gram: Complexes  # (2 slot + 2, 2 slot + 2)
    lower: Complexes  # (2 place, 2 place + 1): the factor with its diagonal inverted, then L⁻¹b
    schur: Complexes  # (place, 5): what the earlier places leave of a source's B†B and B†d
    gains: Floats  # (slot,)
    order: Integers
    factored: Integers  # (1,) the number of places for which `lower` holds
    packed: Floats  # (3, 4n) scratch
    track: Floats  # (4,) scratch


_COMPLEX, _INTEGERS = numba.complex128[:, ::1], numba.int64[::1]
SLOTS = numba.types.NamedTuple(
    (GRID, REAL, numba.boolean, ROW, ROW, TABLE, numba.float32[:, :, ::1], _COMPLEX, _COMPLEX, _COMPLEX, ROW,
     _INTEGERS, _INTEGERS, numba.float32[:, ::1], ROW),
    Slots,
)  # fmt: skip


@helper
def variances(state: Floats) -> tuple[float, float]:
    """E|w₋|² and E|w₊|². Their sum is the expected SNR²."""
    odds = np.exp(state[HANDEDNESS])
    left = 8 * np.exp(2 * state[LOUDNESS]) / (1 + odds) ** 4
    return left, left * odds**4


@helper
def _products(bases: Floats, gram: Complexes, one: int, other: int, zero: Any) -> None:
    """The 2 × 2 block of two slots, summed in the precision of `zero`."""
    ll_re = ll_im = lr_re = lr_im = rl_re = rl_im = rr_re = rr_im = zero
    for at in range(bases.shape[2]):
        a, b = zero + bases[one, 0, at], zero + bases[one, 1, at]
        c, d = zero + bases[one, 2, at], zero + bases[one, 3, at]
        p, q, r, s = bases[other, 0, at], bases[other, 1, at], bases[other, 2, at], bases[other, 3, at]
        ll_re += a * p + b * q
        ll_im += a * q - b * p
        lr_re += a * r + b * s
        lr_im += a * s - b * r
        rl_re += c * p + d * q
        rl_im += c * q - d * p
        rr_re += c * r + d * s
        rr_im += c * s - d * r
    i, j = 2 * one, 2 * other
    gram[i, j], gram[j, i] = complex(ll_re, ll_im), complex(ll_re, -ll_im)
    gram[i, j + 1], gram[j + 1, i] = complex(lr_re, lr_im), complex(lr_re, -lr_im)
    gram[i + 1, j], gram[j, i + 1] = complex(rl_re, rl_im), complex(rl_re, -rl_im)
    gram[i + 1, j + 1], gram[j + 1, i + 1] = complex(rr_re, rr_im), complex(rr_re, -rr_im)


@helper
def _add_and_subtract(scale: np.float32, one: Floats, other: Floats, total: Floats, difference: Floats) -> None:
    for lane in range(LANES):
        a, b = scale * one[lane], scale * other[lane]
        total[lane], difference[lane] = a + b, a - b


@kernel(numba.void(SLOTS, INTEGER), allocates=False)
def load(slots: Slots, place: int) -> None:
    """Work out the responses of the state at `place`, and their products with the data and all up to there."""
    slot, track, bases, packed = slots.order[place], slots.track, slots.bases, slots.packed
    state, duration, half = slots.states[slot], -2 * slots.grid.clock[0, 0], np.float32(slots.unit[0] / 2)
    track[FREQUENCY], track[FDOT] = slots.heterodyne + state[FREQUENCY] / duration, state[FDOT] / duration**2
    track[LATITUDE], track[LONGITUDE] = state[LATITUDE], state[LONGITUDE]
    fill_basis(slots.grid, track, slots.heterodyne, packed[0], packed[1], packed[2])
    for start in range(0, bases.shape[2], LANES):  # (plus ∓ i cross) / 2
        plus, cross = packed[1, 2 * start :], packed[2, 2 * start :]
        _add_and_subtract(half, plus, cross[LANES:], bases[slot, 0, start:], bases[slot, 2, start:])
        _add_and_subtract(half, plus[LANES:], cross, bases[slot, 3, start:], bases[slot, 1, start:])
    for earlier in range(-1, place + 1):
        other = slots.order[earlier] if earlier >= 0 else len(bases) - 1
        if slots.is_loud:
            _products(bases, slots.gram, slot, other, np.float64(0))
        else:
            _products(bases, slots.gram, slot, other, np.float32(0))


@kernel(REAL(SLOTS, INTEGER), allocates=False)
def close(slots: Slots, place: int) -> float:
    """The gain of the last factored place, after a change of its loudness or handedness."""
    slot, schur, lower, row = slots.order[place], slots.schur[place], slots.lower, 2 * place
    left, right = variances(slots.states[slot])
    first, second = 2 / (slots.warmth[0] * left), 2 / (slots.warmth[0] * right)
    one = 1 / np.sqrt(max(schur[0].real, 0.0) + first)
    below = schur[1] * one
    two = 1 / np.sqrt(max(schur[2].real - below.real**2 - below.imag**2, 0.0) + second)
    y = schur[3] * one
    z = (schur[4] - below * y) * two
    lower[row, row], lower[row + 1, row], lower[row + 1, row + 1] = one, below, two
    lower[row, -1], lower[row + 1, -1] = y, z
    power = y.real**2 + y.imag**2 + z.real**2 + z.imag**2
    slots.gains[slot] = slots.warmth[0] * power / 2 + np.log(first * second * (one * two) ** 2)
    return slots.gains[slot]


@helper
def _less(total: complex, one: complex, other: complex) -> complex:
    """total − one × conj(other), in four fused steps."""
    return complex(
        total.real - one.real * other.real - one.imag * other.imag,
        total.imag - one.imag * other.real + one.real * other.imag,
    )


@helper
def _times(factor: float, value: complex) -> complex:
    return complex(factor * value.real, factor * value.imag)


@kernel(numba.void(SLOTS, INTEGER), allocates=False)
def factor(slots: Slots, count: int) -> None:
    """Bring the factor and the gains up to date for the first `count` places."""
    gram, lower, data = slots.gram, slots.lower, len(slots.gram) - 2
    for place in range(slots.factored[0], count):
        at, one, two, schur = 2 * slots.order[place], lower[2 * place], lower[2 * place + 1], slots.schur[place]
        top, below, bottom = gram[at, at], gram[at + 1, at], gram[at + 1, at + 1]
        y, z = gram[at, data], gram[at + 1, data]
        for earlier in range(place):  # in 2 × 2 blocks, which share their loads
            other, left, right = 2 * slots.order[earlier], lower[2 * earlier], lower[2 * earlier + 1]
            a, b, c, d = gram[at, other], gram[at + 1, other], gram[at, other + 1], gram[at + 1, other + 1]
            i, j = np.uint64(2 * earlier), np.uint64(2 * earlier + 1)
            for k in range(i):
                a, b = _less(a, one[k], left[k]), _less(b, two[k], left[k])
                c, d = _less(c, one[k], right[k]), _less(d, two[k], right[k])
            a, b = _times(left[i].real, a), _times(left[i].real, b)
            c, d = _times(right[j].real, _less(c, a, right[i])), _times(right[j].real, _less(d, b, right[i]))
            one[i], two[i], one[j], two[j] = a, b, c, d
            top, bottom = _less(_less(top, a, a), c, c), _less(_less(bottom, b, b), d, d)
            below = _less(_less(below, b, a), d, c)
            y, z = y - a * left[-1] - c * right[-1], z - b * left[-1] - d * right[-1]
        schur[0], schur[1], schur[2], schur[3], schur[4] = top, below, bottom, y, z
        close(slots, place)
    slots.factored[0] = count


@kernel(numba.void(SLOTS, INTEGER, INTEGER), allocates=False)
def send_back(slots: Slots, place: int, end: int) -> None:
    """Move the slot at `place` to `end` − 1."""
    slot = slots.order[place]
    for at in range(place, end - 1):
        slots.order[at] = slots.order[at + 1]
    slots.order[end - 1] = slot
    slots.factored[0] = min(slots.factored[0], place)


@kernel(numba.boolean(SLOTS, INTEGER, INTEGER, INTEGER, REAL), allocates=False)
def try_instead(slots: Slots, count: int, old: int, new: int, needed: float) -> bool:
    """Put the `new` states after the `count` in use in place of the last `old`, if that gains `needed` or more.

    The old ones' gains must be up to date. They stay so, but the factor may not.
    """
    if not needed < np.inf:
        return False
    kept = count - old
    for _ in range(old):
        needed += slots.gains[slots.order[kept]]
        send_back(slots, kept, count + new)
    for place in range(kept, kept + new):
        load(slots, place)
    factor(slots, kept + new)
    for place in range(kept, kept + new):
        needed -= slots.gains[slots.order[place]]
    if needed <= 0:
        return True
    for _ in range(new):
        send_back(slots, kept, count + new)
    return False


@kernel(SLOTS(GRID, REAL, PACKED, INTEGER))
def make_slots(grid: Grid, heterodyne: float, data: Floats, room: int) -> Slots:
    """Empty slots for packed, whitened data."""
    bases, chi2 = np.zeros((room + 1, 4, len(data) // 2), np.float32), 0.0
    for at in range(len(data)):
        bases[room, at // LANES % 2, at // (2 * LANES) * LANES + at % LANES] = data[at]
        chi2 += data[at] ** 2
    slots = Slots(
        grid, heterodyne, chi2 > _LOUD, np.ones(1), np.ones(1), np.zeros((room, STATE_SIZE)), bases,
        np.zeros((2 * room + 2, 2 * room + 2), np.complex128), np.zeros((2 * room, 2 * room + 1), np.complex128),
        np.zeros((room, 5), np.complex128), np.zeros(room), np.arange(room), np.zeros(1, np.int64),
        np.empty((3, len(data)), np.float32), np.empty(4),
    )  # fmt: skip
    norm = 1e-30
    for corner in range(len(_AROUND)):
        slots.states[0, LATITUDE], slots.states[0, LONGITUDE] = _AROUND[corner, 0], _AROUND[corner, 1]
        load(slots, 0)
        norm += slots.gram[0, 0].real + slots.gram[1, 1].real
    slots.unit[0] = np.sqrt(2 * len(_AROUND) / norm)
    return slots


@kernel(numba.void(SLOTS, INTEGER, RANDOM, TABLE))
def draw_amplitudes(slots: Slots, count: int, rng: np.random.Generator, out: Floats) -> None:
    """Fill a row for each place with the real and imaginary parts of the whitened a₊ and a×, the SNR, and 2F."""
    factor(slots, count)
    w, spread = np.empty(2 * count, np.complex128), slots.warmth[0] ** -0.5
    for i in range(2 * count - 1, -1, -1):
        left = slots.lower[i, -1] + spread * complex(rng.standard_normal(), rng.standard_normal())
        for k in range(i + 1, 2 * count):
            left -= slots.lower[k, i].conjugate() * w[k]
        w[i] = left * slots.lower[i, i].real
    gram = slots.gram
    for place in range(count):
        left, right, at = w[2 * place], w[2 * place + 1], 2 * slots.order[place]
        plus, cross = (left + right) * slots.unit[0] / 2, (left - right) * slots.unit[0] * -0.5j
        top, corner, bottom = gram[at, at].real, gram[at, at + 1], gram[at + 1, at + 1].real
        snr2 = top * abs(left) ** 2 + 2 * (left.conjugate() * corner * right).real + bottom * abs(right) ** 2
        y, z = gram[at, -2], gram[at + 1, -2]
        for k in range(2 * count):
            other = 2 * slots.order[k >> 1] + (k & 1)
            y, z = y - (k >> 1 != place) * gram[at, other] * w[k], z - (k >> 1 != place) * gram[at + 1, other] * w[k]
        z, rest = z - corner.conjugate() * y / top, 1.000001 * bottom - abs(corner) ** 2 / top
        row = out[place]
        row[0], row[1], row[2], row[3] = plus.real, plus.imag, cross.real, cross.imag
        row[4], row[5] = abs(snr2) ** 0.5, abs(y) ** 2 / top + abs(z) ** 2 / rest
