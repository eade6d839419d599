"""Narrow peaks in T and in A + E, of any width that a line may have."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from dwd._base.arrays import Floats
from dwd._lines.stretch import Peak, Setting, Stretch, noise_level, power, read_bins
from dwd._prepare.long_arrays import blocks

#: Peaks are sought from here up, Hz. The trend that ingest takes out between gaps leaves peaks of its own below that.
_LOWEST, _LOWEST_WITH_GAPS = 1e-4, 2e-4
#: A peak is three cells wide, and the cells double from one bin up to this width, Hz.
_WIDEST_CELL = 2e-6
_READ_BINS = 2**17
#: Noise is measured in pieces of 2 × `reach`, from about so many bins of each.
_NOISE_BINS = 1024
#: A peak of n bins stands out by (first × √n + second) times the noise. Noise does so a few times in a year of data.
FAINT = 4.5, 8.0
#: And by this, never.
CLEAR = 8.0, 25.0
#: Its wings, out to twice its width on each side, hold less than this share of its excess. A bump of noise holds more.
_MOST_IN_WINGS = 0.7


def least_excess(bins: int, live: float, bar: tuple[float, float]) -> float:
    """Gaps tie neighbouring bins together, so that their noise adds up to more."""
    return bar[0] * (bins / live) ** 0.5 + bar[1] / live


def _peaks(whitened: Floats, setting: Setting, bar: tuple[float, float]) -> Iterator[Peak]:
    """In a power (n,) whose noise has a mean of one. One signal may give a peak of each width."""
    cells, width = whitened - 1, 1
    while width <= _WIDEST_CELL * setting.span.duration:
        sums = np.convolve(cells, np.ones(3), "same")
        places = np.flatnonzero(sums > least_excess(3 * width, setting.live, bar))
        nearby = sums.take(places + np.arange(-6, 7)[:, None], mode="clip")
        wings = nearby[[0, 3, 9, 12]].sum(axis=0)
        places = places[(sums[places] == nearby.max(axis=0)) & (wings < _MOST_IN_WINGS * sums[places])]
        for place in places:
            margin = float(sums[place] - least_excess(3 * width, setting.live, CLEAR))
            yield Peak(int(place) * width + width // 2, 3 * width // 2, margin)
        cells = cells[:-1:2] + cells[1::2]
        width *= 2


def _levels(powers: Floats, first: int, setting: Setting) -> Floats:
    """The noise (3, n) under the `powers` (3, n) of A, E, T, which begin at bin `first`."""
    count, size = powers.shape[1], 2 * setting.reach
    starts = np.linspace(0, count - size, -(-count // size)).astype(int)
    sample = powers[:, starts[:, None] + np.arange(0, size, max(size // _NOISE_BINS, 1))]
    centres = starts + size / 2
    levels = setting.floored(noise_level(sample), first + centres)
    return np.array([np.interp(np.arange(count), centres, channel) for channel in levels])


def find_peaks(observation: xr.Dataset, setting: Setting) -> Iterator[Stretch]:
    """Each peak with the bins within `setting.reach` of it. The spectrum is read in blocks."""
    reach = setting.reach
    lowest = round((_LOWEST_WITH_GAPS if observation.attrs.get("gaps") else _LOWEST) * setting.span.duration)
    for block in blocks(setting.bins - lowest - reach, _READ_BINS):
        first = lowest + block.start - reach
        spectrum = read_bins(observation, slice(first, lowest + block.stop + reach))
        powers = power(spectrum)
        levels = _levels(powers, first, setting)
        powers /= levels
        for peak in (*_peaks(powers[2], setting, FAINT), *_peaks((powers[0] + powers[1]) / 2, setting, CLEAR)):
            if reach <= peak.centre < spectrum.shape[1] - reach:
                own = spectrum[:, peak.centre - reach : peak.centre + reach + 1]
                yield Stretch(setting, peak._replace(centre=first + peak.centre), own, levels[:, peak.centre])


def stretch_at(observation: xr.Dataset, setting: Setting, peak: Peak) -> Stretch:
    """A peak as it is now, after other lines may have been taken out."""
    spectrum = read_bins(observation, slice(peak.centre - setting.reach, peak.centre + setting.reach + 1)).copy()
    levels = setting.floored(noise_level(power(spectrum))[:, None], np.array([peak.centre]))
    return Stretch(setting, peak, spectrum, levels[:, 0])
