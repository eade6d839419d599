"""The coarse search: scan a residual with a bank, and list the peaks."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from dwd._band.residual import Residual, Window
from dwd._band.state import is_within
from dwd._band.stream import Stream
from dwd._base.arrays import Complexes, Floats
from dwd._coarse.bank import Bank, detector_longitude, to_templates
from dwd._coarse.chirp_scan import ChirpScan
from dwd._coarse.fstat import PADDING, TemplateSet
from dwd._coarse.peaks import NO_CANDIDATES, TWO_F, best_candidate, leading_candidates, local_maxima, loudest_first
from dwd._coarse.zoom import CAREFUL_MISMATCH, QUICK_MISMATCH, Bonus, Zoom, power_of_two
from dwd._physics.metric import flattening, metric
from dwd._physics.parameters import FREQUENCY
from dwd._physics.span import signal_reach
from dwd._physics.waveform import centre_bin
from dwd._prepare.layout import Interval

#: Noise peaks per band that a segmented scan lets through to the coherent one.
_FALSE_PEAKS = 40
#: Noise moves the segmented peak of a source below this 2F, often further than one zoom reaches. So the best few of
#: the nearest templates get a zoom too, down to where noise makes so many peaks. See benchmarks/sensitivity.py.
_CLEAR, _RUNNERS_UP, _NEAREST, _DOUBTFUL_PEAKS = 200.0, 5, 32, 10
#: A peak above this 2F will be subtracted, and its surroundings scanned again. So its sidelobes need no zoom.
_SURE = 300.0
_MOST_PATHS = 100
#: Segmented mismatch around a peak within which the coherent scan looks for the source.
_ZOOM_REACH = 0.5
#: A window is not scanned with templates whose bonus is this far below the best.
_UNLIKELY = 12.0


class Sheet(NamedTuple):
    """Templates (n, 3) that are scanned together, with their bonuses and the widest one's reach in bins."""

    templates: Floats
    bonuses: Floats
    segments: int
    reach: float


def _inside(candidates: Floats, intervals: Sequence[Interval]) -> Floats:
    return candidates[np.any([is_within(candidates[:, FREQUENCY], interval) for interval in intervals], axis=0)]


class Scanner:
    """Scans one band's residual, as it is at the time of each call, in each of its leading detectors by itself.

    So a source may give a candidate in each, whose 2F is that detector's.

    `bonus` maps templates (ḟ, latitude, longitude) to twice their log prior. It decides which
    template wins a frequency, and is not part of the 2F that is reported. A band whose bank has no points is
    scanned by paths, over `path_fdots` (Hz/s) or else the bank's range.
    """

    def __init__(
        self, residual: Residual, bank: Bank, bonus: Bonus | None = None, path_fdots: Interval | None = None
    ) -> None:
        self.residual = residual
        self.bank = bank
        self._scanners = [_StreamScanner(stream, bank, bonus, path_fdots) for stream in residual.leading]
        #: Half-width, in bins, that a window needs for `scan_window`.
        self.window_reach = self._scanners[0].window_reach

    def scan(self, intervals: Sequence[Interval], threshold: float) -> Floats:
        """Candidates (n, 5) above `threshold` in 2F within the intervals (Hz), loudest first."""
        return loudest_first(np.vstack([scanner.scan(intervals, threshold) for scanner in self._scanners]))

    def scan_beside(self, interval: Interval, threshold: float) -> Floats:
        """The same for an interval beyond the band's guard."""
        return loudest_first(np.vstack([scanner.scan_beside(interval, threshold) for scanner in self._scanners]))

    def scan_window(self, window: Window, series: Complexes, former: Floats, rng: np.random.Generator | None) -> Floats:
        """A high peak (5,) in `series`, which stands in for the window's own; without `rng`, the highest.

        The likely templates are scanned over the frequencies of the `former` sources (n, 8). With a
        segmented bank those hold only typical ḟ, so the former sources' surroundings are scanned too.
        Only the first detector's part of a window is that detector's alone, so only that is scanned.
        """
        return self._scanners[0].scan_series(series[:, : window.samples], window.heterodyne, former, rng)


class _StreamScanner:
    """`Scanner`'s work in one detector."""

    def __init__(self, stream: Stream, bank: Bank, bonus: Bonus | None, path_fdots: Interval | None) -> None:
        self._stream, self.bank, self.duration = stream, bank, stream.duration
        self._bonus = bonus or (lambda templates: np.zeros(len(templates)))
        self._path_fdots = path_fdots or bank.fdot_range
        self._x_longitude = detector_longitude(stream.data.span)
        mismatch = QUICK_MISMATCH if bonus else CAREFUL_MISMATCH  # the paper's method has no bonus, nor fresh searches
        self._zoom = Zoom(stream, bank.segments, _ZOOM_REACH, self._bonus, mismatch)
        coherent = bank.points if bank.segments == 1 else bank.typical
        #: The coherent templates that the prior makes worth a second look.
        self._likely = self._sheet(coherent, 1, _UNLIKELY) if bonus and len(coherent) else None
        self.window_reach = self._likely.reach + 16 if self._likely else 0.0
        self._flattening = flattening(metric(bank.frequency, self.duration, bank.segments))
        self._sampled: dict[int, TemplateSet] = {}

    @functools.cached_property
    def _whole(self) -> Sheet:
        return self._sheet(self.bank.points, self.bank.segments)

    def _sheet(self, points: Floats, segments: int, spread: float = np.inf) -> Sheet:
        templates = to_templates(points, self._x_longitude)
        # A segmented peak is judged by its power alone: its threshold comes from the noise's tail.
        bonuses = self._bonus(templates) if segments == 1 else np.zeros(len(points))
        is_kept = bonuses > bonuses.max() - spread
        reach = signal_reach(self.bank.frequency, np.abs(points[is_kept, 3]).max(), self.duration)
        return Sheet(templates[is_kept], bonuses[is_kept], segments, reach)

    def scan(self, intervals: Sequence[Interval], threshold: float) -> Floats:
        if self.bank.segments == 1:
            return self._peaks(self._whole, intervals, threshold)
        typical = self._peaks(self._likely, intervals, threshold) if self._likely else NO_CANDIDATES
        segmented = self._by_segments(intervals) if len(self.bank.points) else self._by_paths(intervals)
        found = np.vstack([typical, segmented])
        return found[found[:, TWO_F] > threshold]

    def scan_beside(self, interval: Interval, threshold: float) -> Floats:
        if len(self.bank.points):
            return self.scan([interval], threshold)
        return ChirpScan(self._stream, self.bank.fdot_range, interval).candidates(interval, _MOST_PATHS, self._bonus)

    def _by_paths(self, intervals: Sequence[Interval]) -> Floats:
        """The whole band, whatever the `intervals`: a loud path hides others far to each side."""
        if not intervals:
            return NO_CANDIDATES
        layout = self._stream.data.layout
        ends = np.clip([*np.ravel(intervals), *layout.active], *layout.subtracted)
        scan = ChirpScan(self._stream, self._path_fdots, layout.guarded)
        return scan.candidates((ends.min(), ends.max()), _MOST_PATHS, self._bonus)

    def _by_segments(self, intervals: Sequence[Interval]) -> Floats:
        freedom = 4 * self.bank.segments
        trials = len(self.bank.points) * PADDING * self._stream.spectrum.shape[1] / self.bank.segments
        peaks = self._peaks(self._whole, intervals, chdtri(freedom, _FALSE_PEAKS / trials))
        zoomed, doubtful = np.zeros_like(peaks), chdtri(freedom, _DOUBTFUL_PEAKS / trials)
        for index, peak in enumerate(peaks):
            is_near = abs(peaks[:index, FREQUENCY] - peak[FREQUENCY]) * self.duration < self._whole.reach
            if zoomed[:index][is_near, TWO_F].max(initial=0) > max(_SURE, 2 * peak[TWO_F]):
                continue
            zoomed[index] = self._zoom.in_residual(peak)
            if not is_near.any() and peak[TWO_F] > doubtful and zoomed[index, TWO_F] < _CLEAR:
                others = map(self._zoom.in_residual, self._runners_up(peak))
                zoomed[index] = max(zoomed[index], *others, key=lambda row: row[TWO_F])
        return zoomed

    def _peaks(self, sheet: Sheet, intervals: Sequence[Interval], threshold: float) -> Floats:
        """The local maxima in frequency of the best template's 2F, loudest first."""
        if not intervals:
            return NO_CANDIDATES
        # Blocks overlap by the templates' width, so they are long unless one short block holds everything.
        one_block = np.ptp(intervals) * self.duration + 2 * sheet.reach + 28
        samples = power_of_two(max(min(6 * sheet.reach + 48, one_block), 16 * sheet.segments))
        half = 2 * int((samples / 2 - sheet.reach - 8) / 2)
        centres: list[int] = []
        for low, high in sorted(intervals):
            start = max(centre_bin(low, self.duration) - 2, centres[-1] + half if centres else 0)
            centres += range(start + half, int(high * self.duration) + half + 1, 2 * half)
        templates = TemplateSet(
            self._stream.whitened_grid(samples), self.bank.frequency, sheet.templates, sheet.segments
        )
        series = np.array([self._stream.white_series(centre, samples) for centre in centres])
        best, winner = map(np.ravel, templates.scan(series, sheet.bonuses, (-half, half)))
        frequency = (np.array(centres)[:, None] + templates.offsets((-half, half))).ravel() / self.duration
        nodes = np.column_stack([frequency, sheet.templates[winner], best - sheet.bonuses[winner]])
        return _inside(nodes[local_maxima(nodes[:, TWO_F], threshold)], intervals)

    def scan_series(
        self, series: Complexes, heterodyne: float, former: Floats, rng: np.random.Generator | None
    ) -> Floats:
        found = [self._zoom.in_series(source, series, heterodyne, rng) for source in former if self.bank.segments > 1]
        if self._likely:
            samples, reach = series.shape[1], self._likely.reach
            if samples not in self._sampled:
                self._sampled[samples] = TemplateSet(
                    self._stream.whitened_grid(samples), self.bank.frequency, self._likely.templates, keep=True
                )
            bins = (former[:, FREQUENCY] - heterodyne) * self.duration
            offsets = max(bins.min() - reach / 2, reach - samples / 2), min(bins.max() + reach / 2, samples / 2 - reach)
            found.append(best_candidate(self._sampled[samples], self._likely.bonuses, series, heterodyne, offsets, rng))
        return max(found, key=lambda row: row[TWO_F])

    def _runners_up(self, peak: Floats) -> list[Floats]:
        """The peaks (5,) of the segmented templates near a peak's own that come closest to it in power."""
        segments, centre = self.bank.segments, centre_bin(peak[FREQUENCY], self.duration)
        steps = (self.bank.points - self._zoom.point(peak)) @ self._flattening
        nearest = self._whole.templates[np.argsort((steps**2).sum(axis=1), kind="stable")[1 : _NEAREST + 1]]
        samples = power_of_two(2 * self._whole.reach + 8 * segments)
        grid, series = self._stream.whitened_grid(samples), self._stream.white_series(centre, samples)
        templates = TemplateSet(grid, self.bank.frequency, nearest, segments, keep=True)
        bins = -3 * segments, 3 * segments
        return leading_candidates(templates, _RUNNERS_UP, series, centre / self.duration, bins)
