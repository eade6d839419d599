"""The coherent scan around one peak of a segmented one."""

from collections.abc import Callable

import numpy as np

from dwd._band.residual import EVERYWHERE, Residual
from dwd._base.arrays import Complexes, Floats
from dwd._coarse.bank import detector_longitude, to_templates
from dwd._coarse.fstat import TemplateSet
from dwd._coarse.peaks import best_candidate
from dwd._physics.constants import AU_SECONDS
from dwd._physics.galaxy import direction
from dwd._physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE, TEMPLATE
from dwd._physics.response import LANES, fill_carrier
from dwd._physics.waveform import centre_bin, fast_samples
from dwd._prepare.layout import Interval

Bonus = Callable[[Floats], Floats]


def power_of_two(at_least: float) -> int:
    return max(LANES, 1 << int(np.ceil(np.log2(at_least))))


class Zoom:
    """Scans the templates at `offsets` (n, 4) in the metric's points, within `bins` of a peak's frequency.

    `frequency` is the band's centre, Hz, and `bonus` is the scanner's.
    """

    def __init__(self, residual: Residual, frequency: float, offsets: Floats, bins: int, bonus: Bonus) -> None:
        self._residual, self._offsets, self._bins, self._bonus = residual, offsets, bins, bonus
        self._x_longitude = detector_longitude(residual.data.span)
        # Offsets just beyond the ecliptic's circle cover its rim; the others fall outside the sky.
        self._rim = 1 + 1 / (2 * np.pi * frequency * AU_SECONDS)

    def point(self, row: Floats) -> Floats:
        """The point of the metric for a row that begins (f, ḟ, latitude, longitude)."""
        return np.append(direction(row[LATITUDE], row[LONGITUDE] - self._x_longitude), row[FDOT])

    def in_residual(self, peak: Floats, within: Interval = EVERYWHERE) -> Floats:
        """The best coherent candidate (5,) near a row that begins (f, ḟ, latitude, longitude)."""
        residual = self._residual
        centre = centre_bin(peak[FREQUENCY], residual.duration)
        series = residual.white_series(centre, fast_samples(residual.reach(peak) + 2 * self._bins + 16), within)
        return self.in_series(peak, series, centre / residual.duration)

    def in_series(
        self, peak: Floats, series: Complexes, heterodyne: float, rng: np.random.Generator | None = None
    ) -> Floats:
        """The same in a whitened `series` (2, n).

        The peak's phase is divided out of the series, the rest is lowpassed, and the phase is put
        back on a coarser grid. The aliasing that results is the same as that of nearby templates
        sampled there, so 64 samples do where the signal itself is hundreds of bins wide.
        """
        duration = self._residual.duration
        track = np.array([centre_bin(peak[FREQUENCY], duration) / duration, *peak[TEMPLATE]])
        samples = min(power_of_two(4 * self._bins), series.shape[1])
        slow = np.fft.fft(series * self._carrier(track, heterodyne, series.shape[1]).conj(), norm="ortho")
        kept = np.hstack([slow[:, : samples // 2], slow[:, -samples // 2 :]])
        coarse = np.fft.ifft(kept, norm="ortho") * self._carrier(track, track[FREQUENCY], samples)
        templates = to_templates(self._points_around(self.point(peak)), self._x_longitude)
        nearby = TemplateSet(self._residual.whitened_grid(samples)[0], track[FREQUENCY], templates)
        bins = -samples / 4, samples / 4
        return best_candidate(nearby, self._bonus(templates), coarse, track[FREQUENCY], bins, rng)

    def _points_around(self, centre: Floats) -> Floats:
        """In both hemispheres."""
        points = centre + self._offsets
        points = points[np.hypot(points[:, 0], points[:, 1]) < self._rim]
        points[:, 2] = np.sqrt(np.maximum(1 - points[:, 0] ** 2 - points[:, 1] ** 2, 0))
        return np.vstack([centre, points, points * [1, 1, -1, 1]])

    def _carrier(self, track: Floats, heterodyne: float, samples: int) -> Complexes:
        carrier = np.empty((samples // LANES, 2, LANES), np.float32)
        fill_carrier(self._residual.whitened_grid(samples)[0], track, heterodyne, carrier.ravel())
        return (carrier[:, 0] + 1j * carrier[:, 1]).ravel()
