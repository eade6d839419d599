"""Fill short gaps with their likeliest values, given the data around them.

Fading out and in would cost hours for each. A straight line would be a loud glitch wherever the noise is low. So the
line is only a start. With S the data's own spectrum, binaries and all, the missing samples are then moved to where
Σ |x(f)|² / S(f) is least. That carries loud binaries through a gap, and adds nothing where the data are quiet.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.sparse
from scipy.ndimage import median_filter
from scipy.sparse.linalg import LinearOperator, cg

from dwd._base.arrays import Floats, Integers
from dwd._prepare.gaps import stretches, time_weights

#: Up to this length, s. Faint binaries lose the share of the time that is filled, which a longer gap makes too large.
LONGEST_FILLED = 1800.0
#: The data are worked on in pieces of this length, s, which fade in over the second number. Longer pieces tell more
#: binaries apart, and shorter ones follow the noise better.
_PIECE, _FADE = 4e6, 5e4
#: The spectrum is a mean over so many bins, and at least this share of its highest value.
_SMOOTHING, _FLOOR = 16, 1e-13
#: Unless it peaks so far above the median of so many such cells, that stands in. Its scatter would carry noise from
#: days away into a gap.
_PEAK, _USUAL_CELLS = 2.5, 31
#: The spectrum is measured again after each filling, until no part of it falls by this factor. Regular gaps make
#: copies of a loud binary, which pass for binaries at first.
_MOST_ROUNDS, _SETTLED = 8, 2.0
#: A filling takes at most so many steps, to bring the gradient down to this share.
_MOST_STEPS, _TOLERANCE = 10, 1e-2
#: Of what a lowpass makes of a gap, the shapes that are this much weaker than the first are left out.
_WEAKEST = 1e-5
#: Where the data have faded to less than this weight, a gap does no harm.
_FADED = 1e-4


def bridged(chunks: Iterable[Floats], cadence: float, found: list[Integers]) -> Iterator[Floats]:
    """The same samples (channel, n) with a straight line through each short gap, whose ends are added to `found`."""
    longest, done, held = int(LONGEST_FILLED / cadence), 0, np.empty((3, 0))
    for chunk in chunks:
        held = np.hstack([held, chunk]) if held.size else chunk
        gaps = stretches(np.isnan(held[0]))
        gaps = gaps[(np.ptp(gaps, axis=1) <= longest) & (gaps[:, 0] > 0) & (gaps[:, 1] < held.shape[1])]
        if len(gaps):
            missing, ends = np.concatenate([np.arange(*gap) for gap in gaps]), np.unique(gaps - [1, 0])
            for channel in held:
                channel[missing] = np.interp(missing, ends, channel[ends])
            found.append(done + gaps)
        # A gap at the end may yet turn out to be short.
        ready = max(held.shape[1] - longest - 1, 0) if np.isnan(held[0, -1:]).any() else max(held.shape[1] - 1, 0)
        yield held[:, :ready]
        done, held = done + ready, held[:, ready:]
    yield held


def _shapes(length: int, phase: int, taps: Floats, factor: int) -> Floats:
    """An orthonormal basis (sample, shape) of what so many missing samples become after decimation.

    The first of them lies `phase` samples after a kept one. The basis begins half of the `taps` before that.
    """
    responses = scipy.linalg.convolution_matrix(taps, phase + length)[::factor, phase:]
    basis, strengths, _ = np.linalg.svd(responses, full_matrices=False)
    return basis[:, strengths > _WEAKEST * strengths[0]]


class _Piece:
    """The short gaps in one piece of the data, whose time weights are `weights`.

    `groups` holds, for each kind of gap, its shapes and the first sample (n,) of each gap of that kind.
    """

    def __init__(self, groups: Sequence[tuple[Floats, Integers]], weights: Floats) -> None:
        self._groups, self._size = groups, len(weights)
        columns = []
        for shapes, firsts in groups:
            rows = firsts[:, None] + np.arange(len(shapes))
            fading = weights[rows] / weights[rows].max(axis=1, keepdims=True)
            values = fading[:, None] * shapes.T
            places = np.broadcast_to(rows[:, None], values.shape)
            layout = values.ravel(), places.ravel(), np.arange(0, values.size + 1, len(shapes))
            columns.append(scipy.sparse.csc_array(layout, (self._size, len(firsts) * shapes.shape[1])))
        self._free = scipy.sparse.hstack(columns, "csc")

    def change(self, series: Floats) -> Floats:
        """What must be added to the weighted `series`."""
        change, means = np.zeros(self._size), np.array(np.inf)
        for _ in range(_MOST_ROUNDS):
            spectrum = scipy.fft.rfft(series + change)
            power = spectrum.real**2 + spectrum.imag**2
            firsts = np.arange(0, max(len(power) - _SMOOTHING, 1), _SMOOTHING)
            counts = np.diff(firsts, append=len(power))
            before, means = means, np.add.reduceat(power, firsts) / counts + _FLOOR * power.max()
            if np.all(means * _SETTLED >= before) or not means.any():
                break
            usual = median_filter(means, _USUAL_CELLS, mode="nearest")
            change += self._step(spectrum, np.repeat(1 / np.where(means > _PEAK * usual, means, usual), counts))
        return change

    def _step(self, spectrum: Floats, precision: Floats) -> Floats:
        """By conjugate gradients, which start from the solution for each gap on its own."""

        def pull(own: Floats) -> Floats:
            return self._free.T @ scipy.fft.irfft(own * precision, self._size)

        kernel, alone = scipy.fft.irfft(precision, self._size), []
        for shapes, firsts in self._groups:
            inverse = np.linalg.inv(shapes.T @ scipy.linalg.toeplitz(kernel[: len(shapes)]) @ shapes)
            alone.append(scipy.sparse.kron(scipy.sparse.eye_array(len(firsts)), inverse))
        stiffness = LinearOperator(
            (self._free.shape[1],) * 2, lambda x: pull(scipy.fft.rfft(self._free @ x)), dtype=float
        )
        guess = scipy.sparse.block_diag(alone, "csr")
        return self._free @ cg(stiffness, -pull(spectrum), rtol=_TOLERANCE, maxiter=_MOST_STEPS, M=guess)[0]


def fill(series: Sequence[Floats], weights: Floats, gaps: Integers, taps: Floats, factor: int, cadence: float) -> None:
    """Fill the bridged `gaps` (n, 2) of each weighted `series`, in place.

    The gaps count the samples of the file. The series have been lowpassed with `taps`, and keep every `factor`-th
    sample, at this `cadence` in s.
    """
    lengths, (kept, phases) = np.ptp(gaps, axis=1), np.divmod(gaps[:, 0], factor)
    firsts, ends = kept - len(taps) // (2 * factor), (gaps[:, 1] + len(taps) // 2) // factor + 1
    is_felt = (weights[kept] > _FADED) & (firsts >= 0) & (ends <= len(weights))
    kinds = set(zip(lengths.tolist(), phases.tolist(), strict=True))
    shapes = {kind: _shapes(*kind, taps, factor) for kind in kinds}
    size = min(scipy.fft.next_fast_len(round(_PIECE / cadence), real=True), len(weights))
    margin = min(round(_FADE / cadence), size // 8)
    fade = time_weights(np.ones(size, bool), margin, 1)
    for done in range(0, len(weights), size - 4 * margin):
        start = int(np.clip(done - 2 * margin, 0, len(weights) - size))
        piece, groups = slice(start, start + size), defaultdict(list)
        for index in np.flatnonzero(is_felt & (firsts > start) & (ends < start + size)).tolist():
            groups[lengths[index], phases[index]].append(firsts[index] - start)
        if not groups:
            continue
        problem = _Piece([(shapes[kind], np.array(own)) for kind, own in groups.items()], fade * weights[piece])
        # The margins' gaps are only stand-ins here, and are left to the next piece.
        end = min(done + size - 4 * margin + margin // 2, len(weights))
        own = slice(max(done - margin // 2, 1) - start, end - start - 1)
        for channel in series:
            channel[piece][own] += problem.change(fade * channel[piece])[own] / fade[own]
