"""Scan over any range of ḟ, at a cost that hardly grows with the length of the observation.

In a segment of a few weeks any binary is a plain linear chirp in A and in E. So the segments' spectrograms are
made once, and a template is only a path through them: one addition a segment, where the bank's scan takes two
FFTs. The best paths are then scanned coherently.
"""

import heapq
import math

import numpy as np
import scipy.fft
from scipy.special import chdtri

from dwd._band.stream import Stream
from dwd._base.arrays import Floats, Integers
from dwd._coarse.paths import MOST_SUM, Steps, best_sums, disc
from dwd._coarse.peaks import NO_CANDIDATES, TWO_F, loudest_first
from dwd._coarse.zoom import CAREFUL_MISMATCH, Bonus, Zoom
from dwd._physics.constants import YEAR
from dwd._physics.curvature import bend_shift, curvature_mismatch, likely_fddots, radiation_fddot
from dwd._physics.parameters import FDOT, FREQUENCY
from dwd._physics.span import DOPPLER_SHIFT
from dwd._physics.waveform import centre_bin
from dwd._prepare.layout import EVERYWHERE, Interval, uncapped_range

Index = int | Integers

#: Segments to a year, and the frequencies, Hz, above each of which there are that many more. There the sky needs many
#: paths, and binaries are loud. The work falls as the cube of a segment's length, and the least SNR rises by a
#: sixth when that is halved.
_PER_YEAR, _SHORTER_ABOVE = 8, (15e-3, 22e-3)
_FEWEST_SEGMENTS = 4
#: A last segment is left out if less than this share of it lies in the observation.
_LEAST_FILLED = 0.2
#: Steps, in a segment's own bins: of the frequency, of the Doppler swing, of the drift over the whole observation,
#: and of the drift within a segment. Together they lose a tenth of the power; see benchmarks/chirps.py.
_NODES_PER_BIN, _SKY_STEP, _DRIFT_STEP, _RATE_STEP = 3, 0.5, 1.2, 1.5
#: A chirp has a second path, with radiation's f̈, if that ends more than so many bins away.
_BENT_PATH = 0.5
#: A path is followed up with radiation's f̈ too, if a steady chirp would lose this share.
_BENT_ZOOM = 0.05
#: The mean χ² of a cell in noise.
_NOISE = 4.0
#: Beyond the first χ², a cell counts by its logarithm, up to the second. A path then gains little from crossing one
#: loud leftover, and its sum fits into 16 bits.
_LOUD_CELL, _LOUDEST_CELL = 30.0, 300.0
#: A binary shines in at least this share of the cells that are seen, and in so many. None of its cells is more than
#: so many times as bright as the faintest of those.
_SHINING, _FEWEST_SHINING, _BRIGHTEST = 0.3, 3, 3.0
#: Paths that noise alone sends on to the coherent scan, and the segmented mismatch that this covers around each.
_FALSE_PATHS, _ZOOM_REACH = 8, 1.0
#: Where the segments are shorter, most bands are empty, and such paths would be much of their cost.
_FEW_FALSE_PATHS = 1
#: A path's row ends with the excess of its sum over the threshold. Noise does not reach the second number.
_EXCESS, _CLEAR_PATH = 4, 40.0
#: A loud source still lights the cells so many bins beyond its Doppler swing.
_BEYOND_THE_SWING = 8
#: Noise alone reaches this 2F in about one band in a hundred.
_LEAST_TWO_F = 56.0


def _segments(frequency: float, duration: float) -> tuple[int, int, float]:
    """How many there are, how many of them make up a year at most, and their length, s."""
    per_year = _PER_YEAR * (1 + sum(frequency > edge for edge in _SHORTER_ABOVE))
    count = max(math.ceil(per_year * duration / YEAR - _LEAST_FILLED), _FEWEST_SEGMENTS)
    return (count, per_year, YEAR / per_year) if count > per_year else (count, count, duration / count)


class ChirpScan:
    """Scans one detector's residual over the range `fdots`, Hz/s.

    Only the frequencies that are `visible` count, Hz. By default that is where all sources are being subtracted.
    """

    def __init__(self, stream: Stream, fdots: Interval, visible: Interval | None = None) -> None:
        self._stream, layout, duration = stream, stream.data.layout, stream.duration
        self._visible = visible or layout.subtracted
        self._count, self._per_year, self._length = _segments(layout.centre, duration)
        self._samples = 64 * scipy.fft.next_fast_len(int(np.ptp(self._visible) * duration / 64) + 2)
        self._piece = round(self._samples * self._length / duration)
        self._nodes = scipy.fft.next_fast_len(_NODES_PER_BIN * self._piece)
        self._node_width = self._samples / duration / self._nodes  # Hz
        self._sky = disc(min(_SKY_STEP / (DOPPLER_SHIFT * layout.centre * self._length), 1))
        self._fdots, fddots = self._chirp_parameters(fdots)
        times = (np.arange(self._count) + 0.5) * self._length - duration / 2
        shifts = self._fdots[:, None] * times + bend_shift(fddots[:, None], times, duration)
        self._chirps, first = self._steps(shifts, self._fdots[:, None] + fddots[:, None] * times)
        self._swings, second = self._steps(*self._doppler())
        self._rates = _RATE_STEP * (first + second + np.arange(self._chirps.rate.max() + self._swings.rate.max() + 1))

    def _chirp_parameters(self, fdots: Interval) -> tuple[Floats, Floats]:
        """ḟ and f̈ of each chirp."""
        frequency, duration = self._stream.data.layout.centre, self._stream.duration
        steady = np.linspace(*fdots, int(np.ptp(fdots) * duration * self._length / _DRIFT_STEP) + 2)
        fddots = np.array([radiation_fddot(frequency, max(fdot, 0)) for fdot in steady.tolist()])
        is_bent = bend_shift(fddots, duration / 2, duration) * self._length > _BENT_PATH
        return np.append(steady, steady[is_bent]), np.append(0 * steady, fddots[is_bent])

    def _doppler(self) -> tuple[Floats, Floats]:
        """Each position's shift, Hz, and its rate, Hz/s, in each segment of the middle year."""
        span = self._stream.data.span
        start = span.start + YEAR * ((self._count // self._per_year - 1) // 2)
        ends = start + self._length * np.arange(2 * self._per_year + 1) / 2
        cycles = self._stream.data.layout.centre * self._sky @ span.instrument.positions(ends).mean(axis=0)[:2]
        before, middle, after = cycles[:, :-1:2], cycles[:, 1::2], cycles[:, 2::2]
        return (after - before) / self._length, 4 * (after - 2 * middle + before) / self._length**2

    def _steps(self, shifts: Floats, rates: Floats) -> tuple[Steps, int]:
        """The nearest cells, with the rates counted from the lowest; and which that is."""
        steps = np.rint(rates * self._length**2 / _RATE_STEP).astype(int)
        return Steps(steps - steps.min(), np.rint(shifts / self._node_width).astype(int)), int(steps.min())

    def candidates(self, through: Interval, most: int, bonus: Bonus) -> Floats:
        """Up to `most` coherent candidates (n, 5) that pass `through` an interval (Hz), loudest first."""
        zoom = Zoom(self._stream, self._count, _ZOOM_REACH, bonus, CAREFUL_MISMATCH)
        paths = self._paths(through, most)
        followed = [self._follow(path, zoom, self._visible) for path in paths]
        for edge in self._visible:
            if any(path[_EXCESS] > _CLEAR_PATH and self._crosses(path, edge) for path in paths):
                followed += [self._follow(path, zoom, EVERYWHERE) for path in self._paths_across(edge)]
        found = np.vstack([NO_CANDIDATES, *followed])
        return loudest_first(found[found[:, TWO_F] > _LEAST_TWO_F])

    def _follow(self, path: Floats, zoom: Zoom, within: Interval) -> Floats:
        frequency, fdot, duration = path[FREQUENCY], max(path[FDOT], 0), self._stream.duration
        fddots = [0.0]
        if curvature_mismatch(frequency, fdot, duration) > _BENT_ZOOM:
            is_clear = path[_EXCESS] > _CLEAR_PATH
            fddots += likely_fddots(frequency, fdot, duration) if is_clear else [radiation_fddot(frequency, fdot)]
        return max((zoom.in_residual(path, within, fddot) for fddot in fddots), key=lambda row: row[TWO_F])

    def _crosses(self, path: Floats, edge: float) -> bool:
        return bool(abs(path[FREQUENCY] - edge) * self._stream.duration < self._stream.reach(path))

    def _paths_across(self, edge: float) -> list[Floats]:
        """The clear paths of whole sources that cross an edge, Hz. What is visible of one would be fitted as ghosts."""
        duration = self._stream.duration
        fdots = uncapped_range(edge, duration, "physical")
        swing = DOPPLER_SHIFT * edge + _BEYOND_THE_SWING / self._length
        half = 2 * swing + fdots[1] * duration
        scan = ChirpScan(self._stream, fdots, (edge - half, edge + half))
        paths = scan._paths((edge - swing, edge + swing), _FALSE_PATHS)
        return [path for path in paths if path[_EXCESS] > _CLEAR_PATH]

    def _spectrograms(self) -> tuple[Floats, Floats]:
        """The nodes' frequencies, Hz, and χ² (segment, rate, node), padded so that no path leaves it."""
        stream = self._stream
        centre = centre_bin(sum(self._visible) / 2, stream.duration)
        series = stream.white_series(centre, self._samples, self._visible)
        series = np.pad(series, ((0, 0), (0, self._piece + 1)))
        firsts = np.rint(np.arange(self._count) * self._length / stream.duration * self._samples).astype(int)
        unchirp = np.exp(-1j * np.pi * self._rates[:, None] * (np.arange(self._piece) / self._piece - 0.5) ** 2)
        unchirp = (unchirp / np.sqrt(self._piece * stream.duty)).astype(np.complex64)
        margin = 2 * int(np.abs(self._chirps.node).max() + np.abs(self._swings.node).max()) + 4 * _NODES_PER_BIN
        cells = np.empty((self._count, len(self._rates), self._nodes + 2 * margin), np.float32)
        for own, first in zip(cells, firsts, strict=True):
            spectra = scipy.fft.fft(series[:, None, first : first + self._piece] * unchirp, self._nodes)
            power = (spectra.real**2 + spectra.imag**2).sum(axis=0)
            is_loud = power > _LOUD_CELL
            power[is_loud] = np.minimum(_LOUD_CELL * (1 + np.log(power[is_loud] / _LOUD_CELL)), _LOUDEST_CELL)
            own[:, margin:-margin] = scipy.fft.fftshift(power, axes=-1)
        frequencies = centre / stream.duration + (np.arange(cells.shape[2]) - cells.shape[2] // 2) * self._node_width
        # What cannot be seen counts as average noise, so that a path is not the worse for leaving the band.
        low, high = np.searchsorted(frequencies, self._visible)
        cells[:, :, :low] = cells[:, :, high:] = _NOISE
        return frequencies, cells

    def _paths(self, through: Interval, most: int) -> list[Floats]:
        """Rows (f, ḟ, latitude, longitude, excess) of the best paths, no two of which live on the same cells.

        Those that do not pass `through` the interval are found too, but only to clear their cells.
        """
        frequencies, cells = self._spectrograms()
        half_drifts = np.abs(self._fdots) * self._stream.duration / 2
        ranges = np.searchsorted(frequencies, self._visible + np.outer(half_drifts, [-1, 1]))
        edge = np.abs(self._chirps.node).max() + np.abs(self._swings.node).max()
        ranges = ranges.clip(edge, len(frequencies) - edge)
        trials = len(self._sky) * np.ptp(ranges, axis=1).sum() / _NODES_PER_BIN
        false = _FALSE_PATHS if self._per_year <= _PER_YEAR else _FEW_FALSE_PATHS
        threshold = chdtri(_NOISE * self._count, false / max(trials, false))
        waiting, paths = self._peaks(cells, ranges, threshold), list[Floats]()
        while waiting and len(paths) < most:
            _, chirp, swing, node = heapq.heappop(waiting)
            segments, rates, nodes = self._cells_of(chirp, swing, node)
            passed = cells[segments, rates, nodes]
            total = float(passed.sum())
            if total <= threshold or _without_crossings(passed) <= threshold:
                continue
            if waiting and total < -waiting[0][0]:  # an earlier path has taken some of its cells
                heapq.heappush(waiting, (-total, chirp, swing, node))
                continue
            _use_up(cells, passed, nodes, threshold / self._count - _NOISE)
            if through[0] - half_drifts[chirp] <= frequencies[node] < through[1] + half_drifts[chirp]:
                x, y = self._sky[swing]
                latitude, longitude = np.arccos(min(np.hypot(x, y), 1)), np.arctan2(y, x)
                paths.append(np.array([frequencies[node], self._fdots[chirp], latitude, longitude, total - threshold]))
        return paths

    def _peaks(self, cells: Floats, ranges: Integers, threshold: float) -> list[tuple[float, int, int, int]]:
        """Minus the sum, the chirp, the swing and the node of each local maximum above `threshold`, highest first."""
        scale = np.float32(MOST_SUM // self._count / _LOUDEST_CELL)
        best, winner = best_sums((cells * scale + 0.5).astype(np.uint16), self._chirps, self._swings, ranges)
        chirps, nodes = np.divmod(np.flatnonzero(best > int(threshold * scale)), best.shape[1])
        for up, along in np.ndindex(3, 3):
            beside = np.ravel_multi_index((chirps + up - 1, nodes + along - 1), best.shape, mode="clip")
            is_peak = best[chirps, nodes] >= best.take(beside)
            chirps, nodes = chirps[is_peak], nodes[is_peak]
        swings = winner[chirps, nodes]
        is_source = _without_crossings(cells[self._cells_of(chirps, swings, nodes)]) > threshold
        columns = best[chirps, nodes] / -scale, chirps, swings, nodes
        return sorted(zip(*(column[is_source].tolist() for column in columns), strict=True))

    def _cells_of(self, chirp: Index, swing: Index, node: Index) -> tuple[Integers, Integers, Integers]:
        """The indices (..., segment) of the cells on one path, or on several."""
        segments = np.arange(self._count)
        rates = self._chirps.rate[chirp] + self._swings.rate[swing][..., segments % self._per_year]
        shifts = self._chirps.node[chirp] + self._swings.node[swing][..., segments % self._per_year]
        return segments, rates, shifts + np.asarray(node)[..., None]


def _without_crossings(passed: Floats) -> Floats:
    """The sums of paths' cells (..., segment), without what a few of them hold beyond the rest: another source's."""
    seen = (passed != _NOISE).sum(axis=-1, keepdims=True)
    rank = np.maximum(_SHINING * seen, _FEWEST_SHINING).astype(int)
    usual = np.take_along_axis(np.sort(passed), -rank, axis=-1)
    return np.minimum(passed, _BRIGHTEST * np.maximum(usual, _NOISE)).sum(axis=-1)


def _use_up(cells: Floats, passed: Floats, nodes: Integers, harmless: float) -> None:
    """Bring a path's cells down to the noise, and their sidelobes too, as far as those exceed the `harmless` χ²."""
    power = np.where(passed > _LOUD_CELL, _LOUD_CELL * np.exp(passed / _LOUD_CELL - 1), 0)
    # The sidelobe k bins away holds 1 / (πk)² of the power.
    halves = (_NODES_PER_BIN * (0.8 + np.sqrt(power / max(harmless, 1)) / np.pi)).astype(int)
    for own, node, half in zip(cells, nodes.tolist(), halves.tolist(), strict=True):
        used = own[:, max(node - half, 0) : node + half + 1]
        np.minimum(used, _NOISE, out=used)
