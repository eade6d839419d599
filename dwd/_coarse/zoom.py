"""The coherent scan around one peak of a segmented one."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dwd._band.stream import Stream
from dwd._base.arrays import Complexes, Floats
from dwd._coarse.bank import detector_longitude, to_templates
from dwd._coarse.fstat import TemplateSet
from dwd._coarse.peaks import best_candidate
from dwd._physics.bends import bend_factor, bend_reach, curved
from dwd._physics.constants import AU_SECONDS, YEAR
from dwd._physics.galaxy import direction
from dwd._physics.metric import flattening, metric
from dwd._physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE, TEMPLATE
from dwd._physics.response import LANES, fill_carrier
from dwd._physics.waveform import centre_bin, fast_samples
from dwd._prepare.layout import EVERYWHERE, Interval

Bonus = Callable[[Floats], Floats]

#: The largest mismatch between a source and the nearest template of a step. With the first, a sidelobe wins now and
#: then, which fresh searches must undo. The second takes twice as long.
QUICK_MISMATCH, CAREFUL_MISMATCH = 0.35, 0.15
#: The lattice goes this far beyond a region, in the root of the mismatch, or a thin one would hold too few points.
_RIM = 0.15
#: A step's templates grow as the cube of the ratio of its segments. Beyond so many, two steps are faster.
_MOST_OFFSETS = 170
#: A step has at least this many times fewer segments than the last, and looks within this mismatch of that.
_LEAST_RATIO, _LATER_REACH = 1.5, 0.5
#: The transform's shortest length.
_SAMPLES_PER_SEGMENT = 8
#: A step looks at least so many bins to each side, as the frequency of a short observation goes with the position.
_FEWEST_BINS = 16
#: Harmonics of the year that hold the antenna pattern, and the Doppler phase of a nearby template.
_HARMONICS = 3


def power_of_two(at_least: float) -> int:
    return max(LANES, 1 << int(np.ceil(np.log2(at_least))))


class Step(NamedTuple):
    """A scan in `segments` with the templates at `offsets` (n, 4), over ± `bins`, on a grid of `samples`."""

    segments: int
    offsets: Floats
    bins: int
    samples: int


def _ellipsoid(frequency: float, duration: float, before: int, after: int, reach: float) -> tuple[Floats, Floats]:
    """The region within the mismatch `reach` in `before` segments, as a scan in `after` segments sees it.

    Returns its half axes (3,) in the root of the mismatch, and the offsets (3, 3) in x, y and ḟ of one unit along each.
    """
    axes = np.ix_([0, 1, 3], [0, 1, 3])
    fine, coarse = (flattening(metric(frequency, duration, count)[axes]) for count in (after, before))
    directions, shortening, _ = np.linalg.svd(np.linalg.inv(fine) @ coarse)
    return np.sqrt(reach) / shortening + _RIM, directions.T @ np.linalg.inv(fine)


@functools.lru_cache(maxsize=32)
def _steps(frequency: float, duration: float, segments: int, reach: float, mismatch: float) -> list[Step]:
    """From a scan in `segments` down to a coherent one. Each step has the fewest segments that keep it cheap.

    Its templates lie on a body-centred cubic lattice, the thinnest cover of space.
    """
    spacing = 4 * np.sqrt(mismatch / 5)
    for power in range(max(math.ceil(math.log2(segments / _LEAST_RATIO)), 1)):
        after = 1 << power
        lengths, units = _ellipsoid(frequency, duration, segments, after, reach)
        half_axes, cell = lengths / spacing, spacing * units
        if 2 * 4 * np.pi / 3 * half_axes.prod() <= _MOST_OFFSETS:  # a cell holds two points
            break
    corners = np.stack(np.meshgrid(*(np.arange(-end, end + 1) for end in np.ceil(half_axes))), axis=-1).reshape(-1, 3)
    lattice = np.vstack([corners, corners + 0.5])
    offsets = np.insert(lattice[((lattice / half_axes) ** 2).sum(axis=1) < 1] @ cell, 2, 0.0, axis=1)
    samples = power_of_two(max(2 * (segments + _HARMONICS * duration / YEAR), _SAMPLES_PER_SEGMENT * after))
    step = Step(after, offsets, max(segments, _FEWEST_BINS), samples)
    return [step] if after == 1 else [step, *_steps(frequency, duration, after, _LATER_REACH, mismatch)]


class Zoom:
    """Finds the source within the mismatch `reach` of a peak of a scan in `segments`. `bonus` is the scanner's."""

    def __init__(self, stream: Stream, segments: int, reach: float, bonus: Bonus, mismatch: float) -> None:
        self._stream, self._bonus = stream, bonus
        frequency = stream.data.layout.centre
        self._plan = frequency, stream.duration, segments, reach, mismatch
        self._x_longitude = detector_longitude(stream.data.span)
        # Offsets just beyond the ecliptic's circle cover its rim; the others fall outside the sky.
        self._rim = 1 + 1 / (2 * np.pi * frequency * AU_SECONDS)

    def point(self, row: Floats) -> Floats:
        """The point of the metric for a row that begins (f, ḟ, latitude, longitude)."""
        return np.append(direction(row[LATITUDE], row[LONGITUDE] - self._x_longitude), row[FDOT])

    def in_residual(self, peak: Floats, within: Interval = EVERYWHERE, fddot: float = 0.0) -> Floats:
        """The best coherent candidate (5,) near a row that begins (f, ḟ, latitude, longitude), if bent by `fddot`."""
        stream, duration = self._stream, self._stream.duration
        centre = centre_bin(peak[FREQUENCY], duration)
        reach = stream.reach(peak) + (float(bend_reach(curved(fddot), duration)) if fddot else 0.0)
        samples = fast_samples(reach + _steps(*self._plan)[0].samples / 2)
        series = stream.white_series(centre, samples, within)
        if fddot:
            series *= bend_factor(curved(-fddot), stream.data.span.times(samples), duration)
        return self.in_series(peak, series, centre / duration)

    def in_series(
        self, peak: Floats, series: Complexes, heterodyne: float, rng: np.random.Generator | None = None
    ) -> Floats:
        """The same in a whitened `series` (2, n)."""
        for step in _steps(*self._plan):
            series, heterodyne = self._narrowed(peak, series, heterodyne, step.samples)
            templates = to_templates(self._points_around(self.point(peak), step.offsets), self._x_longitude)
            nearby = TemplateSet(self._stream.whitened_grid(series.shape[1]), heterodyne, templates, step.segments)
            bonuses = self._bonus(templates) if step.segments == 1 else np.zeros(len(templates))
            peak = best_candidate(nearby, bonuses, series, heterodyne, (-step.bins, step.bins), rng)
        return peak

    def _narrowed(self, peak: Floats, series: Complexes, heterodyne: float, samples: int) -> tuple[Complexes, float]:
        """The series around a peak, on a grid of at most so many `samples`, and its new heterodyne.

        The peak's phase is divided out of the series, the rest is lowpassed, and the phase is put back. The aliasing
        on the coarser grid is the same as that of nearby templates sampled there, so 64 samples do where the signal
        itself is hundreds of bins wide.
        """
        duration, samples = self._stream.duration, min(samples, series.shape[1])
        track = np.array([centre_bin(peak[FREQUENCY], duration) / duration, *peak[TEMPLATE]])
        slow = np.fft.fft(series * self._carrier(track, heterodyne, series.shape[1]).conj(), norm="ortho")
        kept = np.hstack([slow[:, : samples // 2], slow[:, -samples // 2 :]])
        return np.fft.ifft(kept, norm="ortho") * self._carrier(track, track[FREQUENCY], samples), track[FREQUENCY]

    def _points_around(self, centre: Floats, offsets: Floats) -> Floats:
        """In both hemispheres."""
        points = centre + offsets
        points = points[np.hypot(points[:, 0], points[:, 1]) < self._rim]
        points[:, 2] = np.sqrt(np.maximum(1 - points[:, 0] ** 2 - points[:, 1] ** 2, 0))
        return np.vstack([centre, points, points * [1, 1, -1, 1]])

    def _carrier(self, track: Floats, heterodyne: float, samples: int) -> Complexes:
        carrier = np.empty((samples // LANES, 2, LANES), np.float32)
        fill_carrier(self._stream.whitened_grid(samples), track, heterodyne, carrier.ravel())
        return (carrier[:, 0] + 1j * carrier[:, 1]).ravel()
