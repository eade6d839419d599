"""The F-statistic: at every frequency by FFT, or at single points by direct sums.

Let e₁, e₂ be an orthonormal basis of a template's two polarisations, with the channels summed
inside the inner product. Then 2F = |⟨e₁, d⟩|² + |⟨e₂, d⟩|², and shifting the template in frequency
turns each term into a Fourier transform. In a segmented scan each piece of the observation has
its own basis and the powers add, to χ² with 4 × segments degrees of freedom in noise.
"""

from collections.abc import Iterator

import numba
import numpy as np

from dwd._base.arrays import Complexes, Floats, Integers
from dwd._base.jit import helper, kernel
from dwd._coarse.fft import batched_fft
from dwd._physics.parameters import FREQUENCY, TEMPLATE
from dwd._physics.response import GRID, LANES, PACKED, REAL, ROW, TABLE, Grid, fill_basis
from dwd._prepare.layout import Interval

#: Frequency nodes per Fourier bin of a segment.
PADDING = 2
_BATCH_POINTS = 32768  # input and output together stay in the second-level cache
_CHUNK_BYTES, _KEPT_BYTES = 2**19, 2**26
_ALL = (-np.inf, np.inf)
_BASES, _SERIES = numba.float32[:, :, :, ::1], numba.float32[:, :, ::1]


@helper
def _add_products(sums: Floats, p: Floats, x: Floats, count: int) -> None:
    """Add |p|², |x|² and ⟨p, x⟩ of `count` packed samples of both channels."""
    pp = xx = re = im = np.float32(0)
    for lane in range(count):
        for at in (0, 2 * LANES):
            p_re, p_im, x_re, x_im = p[at + lane], p[at + LANES + lane], x[at + lane], x[at + LANES + lane]
            pp += p_re * p_re + p_im * p_im
            xx += x_re * x_re + x_im * x_im
            re += p_re * x_re + p_im * x_im
            im += p_re * x_im - p_im * x_re
    sums[0] += pp
    sums[1] += xx
    sums[2] += re
    sums[3] += im


@helper
def _gram_schmidt(sums: Floats) -> tuple[float, float, float, float]:
    """Norm factor of e₁, the share (re, im) of plus in cross, and the norm factor of e₂."""
    pp = sums[0] + 1e-6 * sums[1] + 1e-30
    left = sums[1] - (sums[2] ** 2 + sums[3] ** 2) / pp
    return 1 / np.sqrt(pp), sums[2] / pp, sums[3] / pp, 1 / np.sqrt(max(left, 0.0) + 1e-5 * sums[1] + 1e-30)


@kernel(_BASES(GRID, REAL, TABLE, numba.int64))
def orthonormal_bases(grid: Grid, frequency: float, templates: Floats, segments: int) -> Floats:
    """(template, basis, channel and part, time) for rows (ḟ, latitude, longitude), at zero frequency."""
    samples = grid.clock.shape[1]
    length = samples // segments
    run = min(length, LANES)
    bases = np.empty((len(templates), 2, 4, samples), np.float32)
    work, source, sums = np.empty((3, 4 * samples), np.float32), np.empty(4), np.empty(4)
    carrier, plus, cross = work[0], work[1], work[2]
    for index in range(len(templates)):
        source[FREQUENCY], source[TEMPLATE] = frequency, templates[index]
        fill_basis(grid, source, frequency, carrier, plus, cross)
        for first in range(0, samples, length):
            sums[:] = 0
            for start in range(first, first + length, run):
                at = 4 * start - 3 * (start % LANES)
                _add_products(sums, plus[at:], cross[at:], run)
            norm1, share_re, share_im, norm2 = _gram_schmidt(sums)
            a, b, c, d = (
                np.float32(norm1),
                np.float32(norm2),
                np.float32(norm2 * share_re),
                np.float32(norm2 * share_im),
            )
            for start in range(first, first + length, run):
                for part in (0, 2):
                    at = 4 * start - 3 * (start % LANES) + part * LANES
                    p, x = plus[at:], cross[at:]
                    one_re, one_im = bases[index, 0, part, start:], bases[index, 0, part + 1, start:]
                    two_re, two_im = bases[index, 1, part, start:], bases[index, 1, part + 1, start:]
                    for lane in range(run):
                        one_re[lane], one_im[lane] = a * p[lane], a * p[LANES + lane]
                    for lane in range(run):
                        two_re[lane] = b * x[lane] - c * p[lane] + d * p[LANES + lane]
                        two_im[lane] = b * x[LANES + lane] - c * p[LANES + lane] - d * p[lane]
    return bases


@kernel(numba.void(_BASES, _SERIES, numba.int64, numba.int64, numba.int64, numba.complex64[:, ::1]))
def _demodulate(bases: Floats, series: Floats, first: int, count: int, segments: int, buffer: Complexes) -> None:
    """Fill the buffer with data × conj(basis) for `count` (template, block) pairs, from pair `first`."""
    length = np.uint64(series.shape[2] // segments)
    for pair in range(count):
        template, block = np.uint64((first + pair) // len(series)), np.uint64((first + pair) % len(series))
        for basis in range(2):
            for segment in range(segments):
                row, start = np.uint64((2 * pair + basis) * segments + segment), np.uint64(segment) * length
                for lane in range(length):
                    at = start + lane
                    re = im = np.float32(0)
                    for part in (0, 2):
                        e_re, e_im = bases[template, basis, part, at], bases[template, basis, part + 1, at]
                        d_re, d_im = series[block, part, at], series[block, part + 1, at]
                        re += e_re * d_re + e_im * d_im
                        im += e_re * d_im - e_im * d_re
                    buffer[row, lane] = complex(re, im)


@helper
def keep_higher(best: Floats, winner: Integers, node: int, value: float, candidate: int) -> None:
    """For rising `candidate`s. An `if` would become a masked store, which takes AMD's cores five times as long."""
    winner[node] = max(winner[node], np.int32(candidate * (value > best[node])))
    best[node] = max(value, best[node])


_PARTS = numba.float32[:, ::1]


@helper
def _power(a: Floats, b: Floats, node: int) -> float:
    re, im = np.uint64(2 * node), np.uint64(2 * node + 1)
    return (a[re] * a[re] + b[re] * b[re]) + (a[im] * a[im] + b[im] * b[im])


@kernel(numba.void(_PARTS, *[numba.int64] * 4, PACKED, _PARTS, numba.int32[:, ::1]))
def _keep_best(
    transformed: Floats, lowest: int, first: int, count: int, segments: int,
    bonus: Floats, best: Floats, winner: Integers,
) -> None:  # fmt: skip
    """Sum the powers of each pair, and keep the best template at each node from `lowest` on.

    `transformed` holds real and imaginary parts in turn.
    """
    nodes = best.shape[1]
    squares = np.empty(2 * nodes, np.float32)
    for pair in range(count):
        template, block = divmod(first + pair, len(best))
        row, added, highest, holder = 2 * pair * segments, bonus[template], best[block], winner[block]
        a, b = transformed[row, 2 * lowest :], transformed[row + 1, 2 * lowest :]
        if segments == 1:
            for node in range(nodes):
                keep_higher(highest, holder, node, _power(a, b, node) + added, template)
            continue
        squares[:] = 0
        for one in range(row, row + 2 * segments, 2):
            a, b = transformed[one, 2 * lowest :], transformed[one + 1, 2 * lowest :]
            for at in range(2 * nodes):
                squares[at] += a[at] * a[at] + b[at] * b[at]
        for node in range(nodes):
            keep_higher(highest, holder, node, squares[2 * node] + squares[2 * node + 1] + added, template)


@kernel(ROW(GRID, REAL, PACKED, TABLE))
def direct_two_f(grid: Grid, heterodyne: float, data: Floats, sources: Floats) -> Floats:
    """2F of packed whitened data for each row (f, ḟ, latitude, longitude)."""
    two_f, work = np.empty(len(sources)), np.empty((3, len(data)), np.float32)
    carrier, plus, cross = work[0], work[1], work[2]
    sums = np.empty((3, 4))
    both, with_plus, with_cross = sums[0], sums[1], sums[2]
    for index in range(len(sources)):
        fill_basis(grid, sources[index], heterodyne, carrier, plus, cross)
        sums[:] = 0
        for at in range(0, len(data), 4 * LANES):
            _add_products(both, plus[at:], cross[at:], LANES)
            _add_products(with_plus, plus[at:], data[at:], LANES)
            _add_products(with_cross, cross[at:], data[at:], LANES)
        norm1, share_re, share_im, norm2 = _gram_schmidt(both)
        one = complex(with_plus[2], with_plus[3])
        two = complex(with_cross[2], with_cross[3]) - complex(share_re, -share_im) * one
        two_f[index] = (norm1 * abs(one)) ** 2 + (norm2 * abs(two)) ** 2
    return two_f


class TemplateSet:
    """Templates (n, 3) of (ḟ, latitude, longitude) on one grid, ready to be scanned with.

    The grid's length must be a power of two if there are several segments. `keep` holds the sampled
    templates in memory for the next scan, if they are small.
    """

    def __init__(self, grid: Grid, frequency: float, templates: Floats, segments: int = 1, keep: bool = False) -> None:
        self.grid, self.frequency, self.templates, self.segments = grid, frequency, templates, segments
        self.samples = grid.clock.shape[1]
        is_small = 32 * self.samples * len(templates) <= _KEPT_BYTES
        self._kept = orthonormal_bases(grid, frequency, templates, segments) if keep and is_small else None

    def offsets(self, bins: Interval = _ALL) -> Floats:
        """Frequency of each node that `scan` returns, in bins from the series' heterodyne."""
        nodes = PADDING * self.samples // self.segments
        offsets = (np.arange(nodes) - nodes // 2) * (self.segments / PADDING)
        return offsets[slice(*offsets.searchsorted(bins))]

    def _chunks(self) -> Iterator[tuple[int, Floats]]:
        if self._kept is not None:
            yield 0, self._kept
            return
        step = max(_CHUNK_BYTES // (32 * self.samples), 1)
        for start in range(0, len(self.templates), step):
            yield (
                start,
                orthonormal_bases(self.grid, self.frequency, self.templates[start : start + step], self.segments),
            )

    def scan(self, series: Complexes, bonus: Floats | None = None, bins: Interval = _ALL) -> tuple[Floats, Integers]:
        """The largest 2F + bonus at each node within `bins`, and the template that has it, both (block, node).

        `series` is (block, 2, samples) whitened data, and `bonus` (n,) is added to each template's 2F.
        """
        blocks, (lowest, end) = len(series), self.offsets().searchsorted(bins).tolist()
        planar = np.empty((blocks, 4, self.samples), np.float32)
        planar[:, ::2], planar[:, 1::2] = series.real, series.imag
        planar[:, :, 1::2] *= -1  # so that the transforms come in rising order
        bonus = np.zeros(len(self.templates), np.float32) if bonus is None else bonus.astype(np.float32)
        best, winner = np.full((blocks, end - lowest), -np.inf, np.float32), np.zeros((blocks, end - lowest), np.int32)
        batch = max(_BATCH_POINTS // (2 * PADDING * self.samples), 1)
        batch = min(batch, 1 << (blocks * len(self.templates) - 1).bit_length())
        buffer, transform = batched_fft(2 * self.segments * batch, PADDING * self.samples // self.segments)
        for start, bases in self._chunks():
            pairs = len(bases) * blocks
            for first in range(0, pairs, batch):
                count = min(batch, pairs - first)
                _demodulate(bases, planar, first, count, self.segments, buffer)
                parts = transform().view(np.float32)
                _keep_best(parts, lowest, start * blocks + first, count, self.segments, bonus, best, winner)
        return best, winner
