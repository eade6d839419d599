"""The few loudest binaries that stand alone, found without a template."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from dwd._base.arrays import Complexes
from dwd._base.bands import BAND_WIDTH
from dwd._physics.noise import instrument_psd
from dwd._physics.span import Span, signal_reach
from dwd._physics.waveform import fast_samples
from dwd._prepare.layout import fdot_range

_BANDS, _MOST, _LEAST_SNR = range(3, 120), 6, 30.0
#: A line stands alone if it holds this share of the excess power around it.
_ALONE = 0.85
#: Above this frequency, Hz, a line takes many more templates, so it must be that much louder to be chosen.
_CHEAP = 5e-3
#: Data without noise count as having this share of the nominal.
_QUIETEST = 0.1
#: If their scale is in doubt, they may be quieter, until a band's whole power is this χ².
_HIGHEST_CHI2 = 1e6
#: The share of the nominal noise that keeps zeros finite. It is below that of fractional frequency taken for Hz.
_SILENCE = 1e-40
#: The median of χ² with four degrees of freedom.
_MEDIAN = 3.357


class Line(NamedTuple):
    """`series` (2, samples) is A and E, whitened and shifted down by `heterodyne` Hz. `excess` is its excess χ².

    `noise` is what the spectra were divided by: the deviation of a bin's real part, 1/Hz.
    """

    heterodyne: float
    series: Complexes
    excess: float
    noise: float

    @property
    def worth(self) -> float:
        """How loud it is for what it costs to fit."""
        return self.excess * min(_CHEAP / self.heterodyne, 1) ** 6


class Stretch:
    """One band of A and E, with margins. `read` gives the spectra (2, bins) of a slice of bins."""

    def __init__(self, read: Callable[[slice], Complexes], span: Span, band: int, doubts_scale: bool = False) -> None:
        frequency = (band + 0.5) * BAND_WIDTH
        bins = round(BAND_WIDTH * span.duration)
        self._duration = span.duration
        self._reach = round(signal_reach(frequency, fdot_range(frequency, "physical")[1] / 4, span.duration))
        self._samples = fast_samples(1.5 * self._reach)
        self._first = band * bins - self._samples
        self._spectra = read(slice(self._first, self._first + bins + 2 * self._samples))
        self._power = np.sum(np.abs(self._spectra) ** 2, axis=0)
        nominal = float(instrument_psd(np.array(frequency), span.instrument, "A")) * span.duration / 4
        least = _QUIETEST * nominal
        if doubts_scale:
            least = np.clip(self._power.sum() / _HIGHEST_CHI2, _SILENCE * nominal, least)
        noise = np.median(self._power) / _MEDIAN
        self._variance = max(noise, least)
        self._above = (self._power - 4 * noise) / self._variance

    def line_at(self, frequency: float) -> Line:
        """The window around a frequency of the band, Hz, whatever it holds."""
        half = self._samples // 2
        place = np.clip(frequency * self._duration, self._first + half + 1, self._first + len(self._power) - half - 1)
        centre = 2 * round(place / 2)
        window = slice(centre - self._first - half, centre - self._first + half)
        noise = float(np.sqrt(self._variance))
        series = np.fft.ifft(np.fft.ifftshift(self._spectra[:, window] / noise, axes=1), norm="ortho")
        return Line(centre / self._duration, series, float(self._above[window].sum()), noise)

    def lines(self, least_snr: float = _LEAST_SNR) -> Iterator[Line]:
        """Those that stand alone, the loudest first."""
        reach, samples = self._reach, self._samples
        own, around = (size * uniform_filter1d(self._above, size) for size in (2 * reach + 1, samples + 2 * reach + 1))
        alone = own * (own > _ALONE * around)
        while alone[peak := samples + int(np.argmax(alone[samples:-samples]))] > least_snr**2:
            near = np.arange(peak - reach, peak + reach + 1)
            yield self.line_at((self._first + np.average(near, weights=self._power[near])) / self._duration)
            alone[peak - samples : peak + samples] = 0


def covered_bands(span: Span, bins: int) -> list[int]:
    """The bands in which lines are sought, in a spectrum of so many bins."""
    return [band for band in _BANDS if (band + 2) * round(BAND_WIDTH * span.duration) < bins]


def loud_lines(spectra: Complexes, span: Span) -> list[Line]:
    """At most one from each band of the spectra (2, bins) of A and E."""
    stretches = (Stretch(lambda bins: spectra[:, bins], span, band) for band in covered_bands(span, spectra.shape[1]))
    lines = [line for stretch in stretches if (line := next(stretch.lines(), None))]
    return sorted(lines, key=lambda line: -line.worth)[:_MOST]
