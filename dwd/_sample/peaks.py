"""Where in frequency a source of a given position and drift would fit what the held sources leave.

The window's core is cut into equal *tiles*, and each tile into `CELLS` cells. One response at a tile's middle gives the
matched filters of all its cells, as a shift in frequency is only a phase that grows with time. They only guide a
proposal, so they may be rough.
"""

from typing import NamedTuple

import numba
import numpy as np

from dwd._base.arrays import Floats
from dwd._base.jit import helper, kernel
from dwd._base.vectors import SINGLES, aligned_zeros, filled, load, store
from dwd._physics.response import LANES, PACKED, REAL, rough_sin_cos
from dwd._sample.evidence import DATA
from dwd._sample.slots import DATA_SLOT, INTEGER, LEFT_IMAG, LEFT_REAL, RIGHT_IMAG, RIGHT_REAL, SLOTS, Slots

CELLS = 96
#: A cell is then at most 0.3 bins wide, in which a filter loses 7% of its power.
_WIDEST_TILE = 28.0
_HALF = CELLS // 2
#: The left and the right circular amplitude.
SIDES = 2
#: Rows of `Scan.folded` for one side: the sums, then the differences, of the samples at ±t.
_EVEN_REAL, _EVEN_IMAG, _ODD_REAL, _ODD_IMAG = range(4)
_PARTS = 4


class Scan(NamedTuple):
    """Make it with `make_scan`. A detector has n samples.

    Attributes
    ----------
    tiles, cell : how many there are, and how wide one is, bins.
    waves : (CELLS / 2 / SINGLES, n / 2, 2, SINGLES) cosine and sine of the phase for each cell above a tile's middle.
    left_over : (2, 2n × detectors) the real and imaginary parts of the data less the held sources' mean.
    products : (side, 2, n) of a response with that, summed over the channels and detectors.
    folded : (side, 4, n / 2) the same, as their even and odd parts in time.
    powers : (side, 2, CELLS / 2) of the filters, from the middle upwards and then downwards. In noise, their mean is 2.
    """

    tiles: int
    cell: float
    waves: Floats
    left_over: Floats
    products: Floats
    folded: Floats
    powers: Floats


_TABLE, _BOX = numba.float32[:, ::1], numba.float32[:, :, ::1]
SCAN = numba.types.NamedTuple((INTEGER, REAL, PACKED, _TABLE, _BOX, _BOX, PACKED), Scan)


@kernel(SCAN(SLOTS, REAL))
def make_scan(slots: Slots, width: float) -> Scan:
    """For a core of so many bins."""
    tiles = int(width / _WIDEST_TILE) + 1
    cell = width / (tiles * CELLS)
    length = slots.bases.shape[2]
    samples = length // (2 * len(slots.grid.detectors))
    waves = aligned_zeros(samples * _HALF, np.float32)
    for run in range(_HALF // SINGLES):
        for sample in range(samples // 2):
            out = waves[(run * samples + 2 * sample) * SINGLES :]
            for lane in range(SINGLES):
                shift = (run * SINGLES + lane + 0.5) * cell
                out[SINGLES + lane], out[lane] = rough_sin_cos(2 * np.pi * shift * (sample + 0.5) / samples)
    return Scan(
        tiles=tiles,
        cell=cell,
        waves=waves,
        left_over=aligned_zeros(2 * length, np.float32).reshape(2, length),
        products=aligned_zeros(SIDES * 2 * samples, np.float32).reshape(SIDES, 2, samples),
        folded=np.empty((SIDES, _PARTS, samples // 2), np.float32),
        powers=aligned_zeros(SIDES * CELLS, np.float32),
    )


@helper
def offset_of(scan: Scan, index: int) -> tuple[float, float]:
    """For an index of `powers`: the offset of its cell's middle from the tile's, bins, and the sign of its side."""
    side, cell = divmod(index, CELLS)
    is_below, distance = divmod(cell, _HALF)
    return (1 - 2 * is_below) * (distance + 0.5) * scan.cell, 2.0 * side - 1


@helper
def index_of(scan: Scan, offset: float, handedness: float) -> int:
    """The inverse of `offset_of`."""
    return (handedness > 0) * CELLS + (offset < 0) * _HALF + min(int(abs(offset) / scan.cell), _HALF - 1)


@kernel(numba.void(SLOTS, SCAN), allocates=False)
def fill_left_over(slots: Slots, scan: Scan) -> None:
    """d − B ŵ."""
    vectors = slots.bases.shape[2] // SINGLES
    for at in range(vectors):
        real = load(slots.bases[DATA_SLOT, LEFT_REAL], at)
        imag = load(slots.bases[DATA_SLOT, LEFT_IMAG], at)
        for place in range(slots.held[0]):
            slot = slots.order[place]
            left = slots.inverse[2 * slot, DATA]
            right = slots.inverse[2 * slot + 1, DATA]
            basis = slots.bases[slot]
            left_real = load(basis, LEFT_REAL * vectors + at)
            left_imag = load(basis, LEFT_IMAG * vectors + at)
            right_real = load(basis, RIGHT_REAL * vectors + at)
            right_imag = load(basis, RIGHT_IMAG * vectors + at)
            real_of_left = filled(left.real) * left_real - filled(left.imag) * left_imag
            imag_of_left = filled(left.real) * left_imag + filled(left.imag) * left_real
            real = real - (real_of_left + filled(right.real) * right_real - filled(right.imag) * right_imag)
            imag = imag - (imag_of_left + filled(right.real) * right_imag + filled(right.imag) * right_real)
        store(scan.left_over, at, real)
        store(scan.left_over, vectors + at, imag)


@helper
def _fill_products(scan: Scan, side: int, real: Floats, imag: Floats) -> np.float32:
    """For a response with these parts. Returns its norm."""
    samples = scan.products.shape[2]
    in_block = LANES // SINGLES
    for at in range(samples // SINGLES):
        total_real = total_imag = filled(0)
        # Each detector's blocks of two channels follow the last one's.
        for first in range(at // in_block * 2 * in_block + at % in_block, len(real) // SINGLES, 2 * samples // SINGLES):
            for index in (first, first + in_block):
                own_real = load(real, index)
                own_imag = load(imag, index)
                left_real = load(scan.left_over[0], index)
                left_imag = load(scan.left_over[1], index)
                total_real = total_real + own_real * left_real + own_imag * left_imag
                total_imag = total_imag + own_real * left_imag - own_imag * left_real
        store(scan.products[side, 0], at, total_real)
        store(scan.products[side, 1], at, total_imag)
    norm = np.float32(1e-30)
    for at in range(len(real)):
        norm += real[at] * real[at] + imag[at] * imag[at]
    return norm


@helper
def _fold(scan: Scan, side: int) -> None:
    half = scan.folded.shape[2]
    for part in range(2):
        series = scan.products[side, part]
        even = scan.folded[side, _EVEN_REAL + part]
        odd = scan.folded[side, _ODD_REAL + part]
        for at in range(half):
            later = series[np.uint64(half + at)]
            earlier = series[np.uint64(half - 1 - at)]
            even[at] = later + earlier
            odd[at] = later - earlier


@helper
def _fill_side(scan: Scan, side: int, norm: np.float32) -> None:
    """The filter at ±δ is Σ (even × cos ∓ i odd × sin)."""
    folded = scan.folded[side]
    half = folded.shape[1]
    runs = _HALF // SINGLES
    for run in range(runs):
        even_real = even_imag = odd_real = odd_imag = filled(0)
        for at in range(half):
            cosine = load(scan.waves, 2 * (run * half + at))
            sine = load(scan.waves, 2 * (run * half + at) + 1)
            even_real = even_real + filled(folded[_EVEN_REAL, at]) * cosine
            even_imag = even_imag + filled(folded[_EVEN_IMAG, at]) * cosine
            odd_real = odd_real + filled(folded[_ODD_REAL, at]) * sine
            odd_imag = odd_imag + filled(folded[_ODD_IMAG, at]) * sine
        for is_below in range(2):
            sign = filled(1 - 2 * is_below)
            real = even_real + sign * odd_imag
            imag = even_imag - sign * odd_real
            store(scan.powers, (2 * side + is_below) * runs + run, (real * real + imag * imag) * filled(1 / norm))


@kernel(numba.void(SLOTS, SCAN, INTEGER), allocates=False)
def fill_powers(slots: Slots, scan: Scan, slot: int) -> None:
    """Around a slot whose responses are filled, after `fill_left_over`."""
    basis = slots.bases[slot]
    for side in range(SIDES):
        norm = _fill_products(scan, side, basis[LEFT_REAL + 2 * side], basis[LEFT_IMAG + 2 * side])
        _fold(scan, side)
        _fill_side(scan, side, norm)
