"""Scan for sources that chirp faster than any template of the bank.

In a segment of six weeks any binary is a plain linear chirp in A and in E. So the segments' spectrograms are
made once, and a template is only a path through them: one addition a segment, where the bank's scan takes two
FFTs. The best paths are then scanned coherently.
"""

import numba
import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter
from scipy.special import chdtri

from dwd._band.residual import Residual
from dwd._base.arrays import Floats, Integers
from dwd._base.jit import kernel
from dwd._coarse.peaks import NO_CANDIDATES, TWO_F
from dwd._coarse.zoom import Bonus, Zoom
from dwd._physics.constants import YEAR
from dwd._physics.metric import flattening, metric
from dwd._physics.span import DOPPLER_SHIFT
from dwd._physics.waveform import centre_bin
from dwd._prepare.layout import Interval

_SEGMENT, _FEWEST_SEGMENTS = YEAR / 8, 4
#: Steps, in a segment's own bins: of the frequency, of the Doppler swing, of the drift over the whole observation,
#: and of the drift within a segment. Together they lose a tenth of the power; see benchmarks/chirps.py.
_NODES_PER_BIN, _SKY_STEP, _DRIFT_STEP, _RATE_STEP = 3, 0.5, 1.2, 1.5
#: Beyond this χ², a cell counts by its square root. A path then gains less from crossing one loud leftover.
_LOUD_CELL = 30.0
#: Paths that noise alone sends on to the coherent scan.
_FALSE_PATHS = 8
#: Segmented mismatch that the coherent scan covers around a path, and coherent mismatch between its templates.
_ZOOM_REACH, _ZOOM_MISMATCH = 1.0, 0.35
#: Noise alone reaches this 2F in about one band in a hundred.
_LEAST_TWO_F = 56.0


@kernel(
    numba.void(
        numba.float32[::1], numba.int64[:, :, ::1], numba.int64[:, ::1], numba.float32[:, ::1], numba.int32[:, ::1]
    )
)
def _sum_paths(cells: Floats, starts: Integers, nodes: Integers, best: Floats, winner: Integers) -> None:
    """For each ḟ and node, the highest sum of `cells` over the sky, and which position has it.

    `starts` (ḟ, position, segment) are each path's cells at node 0, and `nodes` (ḟ, 2) the range to fill.
    """
    total = np.empty(best.shape[1], np.float32)
    for drift in range(starts.shape[0]):
        first, count = nodes[drift, 0], nodes[drift, 1] - nodes[drift, 0]
        highest, holder = best[drift, first:], winner[drift, first:]
        for position in range(starts.shape[1]):
            total[:count] = 0
            path = starts[drift, position]
            for segment in range(0, len(path), 4):
                a, b = cells[path[segment] + first :], cells[path[segment + 1] + first :]
                c, d = cells[path[segment + 2] + first :], cells[path[segment + 3] + first :]
                for node in range(count):
                    total[node] += a[node] + b[node] + c[node] + d[node]
            for node in range(count):
                # An `if` would become a masked store, which takes AMD's cores five times as long.
                holder[node] = max(holder[node], np.int32(position * (total[node] > highest[node])))
                highest[node] = max(total[node], highest[node])


def _disc(step: float) -> Floats:
    """A hexagonal grid (n, 2) that covers the unit disc."""
    count = int(1.2 / step) + 2
    i, j = np.mgrid[-count : count + 1, -count : count + 1].reshape(2, -1)
    points = step * np.column_stack([i + j % 2 / 2, j * np.sqrt(3) / 2])
    return points[np.hypot(*points.T) < 1 + step / 2]


def _zoom_lattice(frequency: float, duration: float, segments: int) -> Floats:
    """Offsets (n, 4) on a body-centred cubic lattice, the thinnest cover of space."""
    axes = np.ix_([0, 1, 3], [0, 1, 3])
    coherent, segmented = (flattening(metric(frequency, duration, count)[axes]) for count in (1, segments))
    step = 4 * np.sqrt(_ZOOM_MISMATCH / 5)
    extent = np.sqrt(_ZOOM_REACH) * np.linalg.norm(np.linalg.inv(segmented) @ coherent, axis=0) / step
    cube = np.stack(np.meshgrid(*(np.arange(-end, end + 1) for end in np.ceil(extent))), axis=-1).reshape(-1, 3)
    offsets = step * np.vstack([cube, cube + 0.5]) @ np.linalg.inv(coherent)
    return np.insert(offsets[((offsets @ segmented) ** 2).sum(axis=1) < _ZOOM_REACH], 2, 0.0, axis=1)


def is_as_deep_as(segments: int, duration: float) -> bool:
    """Whether paths see all that a bank's scan in so many segments does. They then take a tenth of its time."""
    return segments >= _FEWEST_SEGMENTS and duration / segments < 1.02 * _SEGMENT


class ChirpScan:
    """Scans one band's residual over the range `fdots`, Hz/s."""

    def __init__(self, residual: Residual, fdots: Interval) -> None:
        self._residual, layout, duration = residual, residual.data.layout, residual.duration
        # The kernel adds four segments at a time.
        self._segments = segments = max(4 * round(duration / _SEGMENT / 4), _FEWEST_SEGMENTS)
        self._length = length = duration / segments
        self._fdots = np.linspace(*fdots, int(np.ptp(fdots) * duration * length / _DRIFT_STEP) + 2)
        self._sky = _disc(min(_SKY_STEP / (DOPPLER_SHIFT * layout.centre * length), 1))
        ends = residual.data.span.start + length * np.arange(2 * segments + 1) / 2
        delay = layout.centre * self._sky @ residual.data.span.instrument.positions(ends).mean(axis=0)[:2]  # cycles
        before, middle, after = delay[:, :-1:2], delay[:, 1::2], delay[:, 2::2]
        times = (np.arange(segments) + 0.5) * length - duration / 2
        shift = self._fdots[:, None, None] * times * length + (after - before)
        rate = self._fdots[:, None, None] * length**2 + 4 * (after - 2 * middle + before)
        self._shift, steps = np.rint(_NODES_PER_BIN * shift).astype(int), np.rint(rate / _RATE_STEP).astype(int)
        self._rates, self._rate_index = _RATE_STEP * np.arange(steps.min(), steps.max() + 1), steps - steps.min()
        self._offsets = _zoom_lattice(layout.centre, duration, segments)

    def candidates(self, through: Interval, most: int, bonus: Bonus) -> Floats:
        """Up to `most` coherent candidates (n, 5) that pass `through` an interval (Hz), loudest first.

        Only the band's `subtracted` interval counts towards their 2F.
        """
        layout = self._residual.data.layout
        zoom = Zoom(self._residual, layout.centre, self._offsets, 2 * self._segments, bonus)
        found = np.vstack(
            [NO_CANDIDATES, *(zoom.in_residual(path, layout.subtracted) for path in self._paths(through, most))]
        )
        found = found[found[:, TWO_F] > _LEAST_TWO_F]
        return found[np.argsort(-found[:, TWO_F], kind="stable")]

    def _spectrograms(self) -> tuple[Floats, Floats]:
        """The nodes' frequencies, Hz, and χ² (segment, rate, node), padded so that no path leaves it."""
        residual, layout = self._residual, self._residual.data.layout
        samples = 16 * scipy.fft.next_fast_len(int(np.ptp(layout.subtracted) * self._length / 16) + 2)
        centre = centre_bin(layout.centre, residual.duration)
        series = residual.white_series(centre, samples * self._segments, layout.subtracted)
        pieces = series.reshape(2, self._segments, 1, samples).astype(np.complex64)
        unchirp = np.exp(-1j * np.pi * self._rates[:, None] * (np.arange(samples) / samples - 0.5) ** 2)
        spectra = scipy.fft.fft(
            pieces * (unchirp / np.sqrt(samples * residual.duty)).astype(np.complex64), _NODES_PER_BIN * samples
        )
        power = scipy.fft.fftshift((spectra.real**2 + spectra.imag**2).sum(axis=0), axes=-1)
        power = np.where(power > _LOUD_CELL, 2 * np.sqrt(_LOUD_CELL * power) - _LOUD_CELL, power)
        margin = 2 * int(np.abs(self._shift).max()) + 4 * _NODES_PER_BIN
        cells = np.pad(power, ((0, 0), (0, 0), (margin, margin))).astype(np.float32)
        nodes = np.arange(cells.shape[2]) - cells.shape[2] // 2
        frequencies = centre / residual.duration + nodes / (_NODES_PER_BIN * self._length)
        # What cannot be seen counts as average noise, so that a path is not the worse for leaving the band.
        cells[:, :, (frequencies < layout.subtracted[0]) | (frequencies > layout.subtracted[1])] = 4
        return frequencies, cells

    def _paths(self, through: Interval, most: int) -> list[Floats]:
        """Rows (f, ḟ, latitude, longitude) of the best paths, no two of which live on the same cells."""
        frequencies, cells = self._spectrograms()
        starts = (np.arange(self._segments) * cells.shape[1] + self._rate_index) * cells.shape[2] + self._shift
        low, high = through
        half_drift = np.abs(self._fdots) * self._residual.duration / 2
        nodes = np.searchsorted(frequencies, np.column_stack([low - half_drift, high + half_drift]))
        edge = np.abs(self._shift).max()
        nodes = nodes.clip(edge, len(frequencies) - edge)
        best = np.zeros((len(self._fdots), len(frequencies)), np.float32)
        winner = np.zeros(best.shape, np.int32)
        _sum_paths(cells.ravel(), starts, nodes, best, winner)
        trials = len(self._sky) * np.ptp(nodes, axis=1).sum() / _NODES_PER_BIN
        threshold = chdtri(4 * self._segments, _FALSE_PATHS / trials)
        drift, node = np.nonzero((best > threshold) & (best == maximum_filter(best, 3)))
        position = winner[drift, node]
        passed, paths = starts[drift, position] + node[:, None], list[Floats]()
        while len(paths) < most and (sums := cells.ravel()[passed].sum(axis=1)).max(initial=0) > threshold:
            top = sums.argmax()
            x, y = self._sky[position[top]]
            latitude = np.arccos(min(np.hypot(x, y), 1))
            paths.append(np.array([frequencies[node[top]], self._fdots[drift[top]], latitude, np.arctan2(y, x)]))
            for segment, at in enumerate(passed[top] % cells.shape[2]):
                # A loud cell's sidelobes go too.
                half = int(_NODES_PER_BIN * (0.5 + cells.ravel()[passed[top, segment]] / (4 * _LOUD_CELL)))
                used = cells[segment, :, max(at - half, 0) : at + half + 1]
                np.minimum(used, 4, out=used)
        return paths
