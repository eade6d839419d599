"""Work on arrays as long as the observation, in pieces that fit the processor's cache and without copies.

One long FFT would hold three more arrays of its length, and wait for memory most of the time. So a series is
folded into a matrix, whose columns are transformed, turned in phase, and whose rows are then transformed.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.fft
import scipy.fftpack

from dwd._base.arrays import Complexes, Floats

_BLOCK = 2**16
#: Transforms longer than this are folded, into at most so many rows, of which so many are worked on at once.
_LONG, _MOST_ROWS, _ROWS_AT_ONCE = 2**18, 1024, 16
#: Between nodes this far apart, Hz, a straight line follows any noise curve above 0.1 mHz to a few parts in 10⁶.
_NODE_SPACING = 1e-7


def blocks(length: int, size: int = _BLOCK) -> Iterator[slice]:
    return (slice(first, min(first + size, length)) for first in range(0, length, size))


def batch(length: int) -> int:
    """How many transforms of this length to do together. Short ones are vectorised in fours."""
    return 1 if length > _LONG else 4 * max(_BLOCK // length, 1)


def smooth_curve(function: Callable[[Floats], Floats], bins: int, duration: float) -> Floats:
    """A smooth `function` of frequency, real or complex, at each of the first `bins`, in single precision."""
    step = max(int(_NODE_SPACING * duration), 1)
    nodes = function(np.arange(0, bins + step, step) / duration)
    nodes = nodes.astype(np.complex64 if np.iscomplexobj(nodes) else np.float32)
    curve = np.diff(nodes)[:, None] * (np.arange(step, dtype=np.float32) / step)
    curve += nodes[:-1, None]
    return curve.ravel()[:bins]


def _fold(length: int) -> int:
    """The number of rows."""
    return next(rows for rows in range(min(_MOST_ROWS, int(length**0.5)), 0, -1) if length % rows == 0)


def _turns(rows: int, columns: int, angle: float, dtype: type) -> Iterator[tuple[slice, Complexes]]:
    """exp(i × angle × row × column), for a few rows at a time."""
    phase = angle * np.arange(columns)
    within: Complexes = np.exp(1j * np.arange(_ROWS_AT_ONCE)[:, None] * phase).astype(dtype)
    first, step = np.ones(columns, complex), np.exp(1j * _ROWS_AT_ONCE * phase)
    for block in blocks(rows, _ROWS_AT_ONCE):
        yield block, within[: block.stop - block.start] * first.astype(dtype)
        first *= step


def transform(values: Complexes, is_inverse: bool = False) -> Complexes:
    """The orthonormal FFT along the last axis. It uses up `values`, and returns its result in their memory."""
    fft, length = scipy.fft.ifft if is_inverse else scipy.fft.fft, values.shape[-1]
    if length <= _LONG:
        return fft(values, norm="ortho", overwrite_x=True)
    rows, angle = _fold(length), (2 if is_inverse else -2) * np.pi / length
    result = np.empty((length // rows, rows), values.dtype)
    for index in np.ndindex(values.shape[:-1]):
        matrix = fft(values[index].reshape(rows, -1), axis=0, norm="ortho", overwrite_x=True)
        for block, turn in _turns(rows, length // rows, angle, values.dtype.type):
            turn *= matrix[block]
            result[:, block] = fft(turn, norm="ortho", overwrite_x=True).T
        values[index] = result.ravel()
    return values


def real_transform(series: Floats, spectrum: Complexes) -> None:
    """Fill `spectrum` with the first bins of the rfft of `series`, which is used up."""
    rows = _fold(len(series))
    # Only this older interface works in place. Its rows are the mean, and then real and imaginary parts in turn.
    packed = scipy.fftpack.rfft(series.reshape(rows, -1), axis=0, overwrite_x=True)
    whole, rest = divmod(len(spectrum), rows)
    matrix, last = spectrum[: whole * rows].reshape(whole, rows), np.empty(rows, complex)
    for block, turn in _turns(rows // 2 + 1, packed.shape[1], -2 * np.pi / len(series), complex):
        harmonics = np.arange(block.start, block.stop)
        is_complex = (harmonics > 0) & (2 * harmonics < rows)
        piece = packed[np.maximum(2 * harmonics - 1, 0)].astype(complex)
        piece.imag[is_complex] = packed[2 * harmonics[is_complex]]
        piece *= turn
        piece = scipy.fft.fft(piece, overwrite_x=True)
        # The other half of the rows are these at negative frequencies.
        mirrored = piece[is_complex, ::-1][:, : whole + 1].conj()
        for places, values in ((block, piece), (rows - harmonics[is_complex], mirrored)):
            matrix[:, places] = values[:, :whole].T
            last[places] = values[:, whole % values.shape[1]]
    spectrum[whole * rows :] = last[:rest]


def real_inverse(spectrum: Complexes, length: int) -> Floats:
    """The series of this `length` whose whole rfft is `spectrum`."""
    rows = _fold(length)
    packed = np.empty((rows, length // rows))
    for block, turn in _turns(rows // 2 + 1, packed.shape[1], 2 * np.pi / length, complex):
        harmonics = np.arange(block.start, block.stop)
        is_complex = (harmonics > 0) & (2 * harmonics < rows)
        bins = np.arange(0, length, rows)[:, None] + harmonics
        piece = spectrum[np.minimum(bins, length - bins)]
        np.conjugate(piece, out=piece, where=2 * bins > length)
        piece = scipy.fft.ifft(piece.T) * turn
        packed[np.maximum(2 * harmonics - 1, 0)] = piece.real
        packed[2 * harmonics[is_complex]] = piece.imag[is_complex]
    return scipy.fftpack.irfft(packed, axis=0, overwrite_x=True).ravel()
