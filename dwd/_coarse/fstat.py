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
from dwd._base.vectors import WIDTH, Vector, any_real_above, filled, folded, load, store, times, times_i, with_lane
from dwd._coarse.fft import butterfly, padded_plan, transform_but_for_butterflies
from dwd._physics.parameters import FREQUENCY, TEMPLATE
from dwd._physics.response import GRID, LANES, PACKED, REAL, ROW, TABLE, Grid, fill_basis
from dwd._prepare.layout import Interval

#: Frequency nodes per Fourier bin of a segment, as `padded_plan` has them.
PADDING = 2
_CHUNK_BYTES, _KEPT_BYTES = 2**17, 2**26
_ALL = (-np.inf, np.inf)
_SINGLE, _SERIES = numba.float32[:, ::1], numba.complex64[:, :, ::1]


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
    left = sums[1] - sums[2] / pp * sums[2] - sums[3] / pp * sums[3]
    return 1 / np.sqrt(pp), sums[2] / pp, sums[3] / pp, 1 / np.sqrt(max(left, 0.0) + 1e-5 * sums[1] + 1e-30)


@helper
def _gathered(rows: Floats, at: int) -> Vector:
    """One sample of one channel, from a packed signal in each row."""
    vector = filled(0)
    for lane in range(WIDTH):
        vector = with_lane(vector, lane, rows[lane, np.uint64(at)])
        vector = with_lane(vector, WIDTH + lane, rows[lane, np.uint64(at + LANES)])
    return vector


@kernel(_SINGLE(GRID, REAL, TABLE, numba.int64))
def _orthonormal_bases(grid: Grid, frequency: float, templates: Floats, segments: int) -> Floats:
    """For rows (ḟ, latitude, longitude), at zero frequency: a row of vectors (basis, time, channel) to each group.

    A *group* is `WIDTH` templates. The last one is filled up with whatever came before.
    """
    values = 2 * grid.clock.shape[1]
    bases = np.empty((-(-len(templates) // WIDTH), 4 * WIDTH * values), np.float32)
    # A line more to each row, or all of them would fall into one set of the cache.
    raw = np.zeros((2, WIDTH, 2 * values + 16), np.float32)
    carrier, source, sums = np.empty(values, np.float32), np.empty(4), np.empty((4, 2 * WIDTH), np.float32)
    plus, cross = raw[0], raw[1]
    for group, both in enumerate(bases):
        for lane, template in enumerate(templates[group * WIDTH : (group + 1) * WIDTH]):
            source[FREQUENCY], source[TEMPLATE] = frequency, template
            fill_basis(grid, source, frequency, carrier, plus[lane], cross[lane])
        for first in range(0, values, values // segments):
            pp = xx = re = im = filled(0)
            for at in range(first, first + values // segments):
                packed = at // (2 * LANES) * 4 * LANES + at % 2 * 2 * LANES + at // 2 % LANES
                p, x = _gathered(plus, packed), _gathered(cross, packed)
                pp, xx, re, im = pp + p * p, xx + x * x, re + p * x, im + times_i(p) * x
                store(both, at, p)
                store(both, values + at, x)
            for index, total in enumerate((pp, xx, re, im)):
                store(sums, index, folded(total))
            for lane in range(WIDTH):
                for index, factor in enumerate(_gram_schmidt(sums[:, lane])):
                    sums[index, lane] = sums[index, WIDTH + lane] = factor
            for at in range(first, first + values // segments):
                p, x = load(both, at), load(both, values + at)
                store(both, at, load(sums, 0) * p)
                store(both, values + at, load(sums, 3) * (x - load(sums, 1) * p - load(sums, 2) * times_i(p)))
    return bases


@helper
def _keep_best(score: Vector, group: int, best: Floats, winner: Integers, place: int, lanes: Floats) -> None:
    if any_real_above(score, filled(best[np.uint64(place)])):  # seldom, after the first few groups
        store(lanes, 0, score)
        highest, holder = lanes[0], 0
        for lane in range(1, WIDTH):
            highest, holder = max(highest, lanes[lane]), lane if lanes[lane] > highest else holder
        best[np.uint64(place)], winner[np.uint64(place)] = highest, group * WIDTH + holder


@kernel(numba.void(_SINGLE, numba.int64, _SINGLE, _SERIES, numba.complex64[::1], _SINGLE, numba.int32[:, ::1]))
def _scan(
    bases: Floats, first_group: int, bonus: Floats, series: Complexes, roots: Complexes, best: Floats, winner: Integers
) -> None:
    """Raise `best` and `winner` (block, place) by these groups. `series` (block, 2, time) are the conjugate data."""
    length, samples = len(roots) // 2, series.shape[2]
    work, lanes = np.empty(8 * WIDTH * samples, np.float32), np.empty(2 * WIDTH, np.float32)
    for group, both in enumerate(bases, first_group):
        added = load(bonus, group)
        for block in range(len(series)):
            highest, holder = best[block], winner[block]
            for row in range(0, 2 * samples, length):  # each basis and segment
                one, other = series[block, 0, row % samples :], series[block, 1, row % samples :]
                for at in range(length):
                    product = times(load(both, 2 * (row + at)), one[at])
                    product = product + times(load(both, 2 * (row + at) + 1), other[at])
                    store(work, 2 * row + at, product)
                    store(work, 2 * row + length + at, times(product, roots[at]))
                transform_but_for_butterflies(work, 2 * row + length, roots)
                transform_but_for_butterflies(work, 2 * row, roots)
            for place in range(0, 2 * length, 4):
                p = q = r = s = added
                for at in range(place, 4 * samples, 2 * length):
                    a, b, c, d = butterfly(work, at, 1)
                    p, q, r, s = p + a * a, q + b * b, r + c * c, s + d * d
                _keep_best(folded(p), group, highest, holder, place, lanes)
                _keep_best(folded(q), group, highest, holder, place + 1, lanes)
                _keep_best(folded(r), group, highest, holder, place + 2, lanes)
                _keep_best(folded(s), group, highest, holder, place + 3, lanes)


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
        self._kept = _orthonormal_bases(grid, frequency, templates, segments) if keep and is_small else None

    def offsets(self, bins: Interval = _ALL) -> Floats:
        """Frequency of each node that `scan` returns, in bins from the series' heterodyne."""
        nodes = PADDING * self.samples // self.segments
        offsets = (np.arange(nodes) - nodes // 2) * (self.segments / PADDING)
        return offsets[slice(*offsets.searchsorted(bins))]

    def _chunks(self) -> Iterator[tuple[int, Floats]]:
        """The number of a first group, and the bases from there on."""
        if self._kept is not None:
            yield 0, self._kept
            return
        step = WIDTH * max(_CHUNK_BYTES // (32 * WIDTH * self.samples), 1)
        for start in range(0, len(self.templates), step):
            some = self.templates[start : start + step]
            yield start // WIDTH, _orthonormal_bases(self.grid, self.frequency, some, self.segments)

    def scan(self, series: Complexes, bonus: Floats | None = None, bins: Interval = _ALL) -> tuple[Floats, Integers]:
        """The largest 2F + bonus at each node within `bins`, and the template that has it, both (block, node).

        `series` is (block, 2, samples) whitened data, and `bonus` (n,) is added to each template's 2F.
        """
        length, count = self.samples // self.segments, len(self.templates)
        roots, places = padded_plan(length)
        # The data are conjugated in place of each template, which turns the frequencies round.
        places = places[length - np.arange(*self.offsets().searchsorted(bins))]
        conjugate = np.ascontiguousarray(series.conj(), np.complex64).reshape(len(series), 2, self.samples)
        added = np.full(count + -count % WIDTH, -np.inf, np.float32)
        added[:count] = 0 if bonus is None else bonus / 2  # to the real and to the imaginary part's square
        added = np.tile(added.reshape(-1, WIDTH), 2)
        best, winner = np.full((len(series), 2 * length), np.inf, "f4"), np.zeros((len(series), 2 * length), "i4")
        best[:, places] = -np.inf
        for first_group, bases in self._chunks():
            _scan(bases, first_group, added, conjugate, roots, best, winner)
        return best[:, places], winner[:, places]
