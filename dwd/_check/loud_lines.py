"""The few loudest binaries that stand alone, found without a template."""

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
#: Above this frequency, Hz, a line takes many more templates, so it must be that much louder to be chosen.
_CHEAP = 5e-3
#: Data without noise count as having this share of the nominal.
_QUIETEST = 0.1


class Line(NamedTuple):
    """`series` (2, samples) is A and E, whitened and shifted down by `heterodyne` Hz. `excess` is its excess χ²."""

    heterodyne: float
    series: Complexes
    excess: float


def loud_lines(spectra: Complexes, span: Span) -> list[Line]:
    """At most one from each band of the spectra (2, bins) of A and E."""
    lines, bins = [], round(BAND_WIDTH * span.duration)
    for band in (band for band in _BANDS if (band + 2) * bins < spectra.shape[1]):
        frequency = (band + 0.5) * BAND_WIDTH
        reach = round(signal_reach(frequency, fdot_range(frequency, "physical")[1] / 4, span.duration))
        samples = fast_samples(1.5 * reach)
        first = band * bins - samples
        power = np.sum(np.abs(spectra[:, first : first + bins + 2 * samples]) ** 2, axis=0)
        # χ² with four degrees of freedom has its median at 3.357.
        nominal = instrument_psd(np.array(frequency), span.instrument, "A") * span.duration / 4
        variance = max(np.median(power) / 3.357, _QUIETEST * float(nominal))
        above = (power - np.median(power) * 4 / 3.357) / variance
        own, around = (size * uniform_filter1d(above, size) for size in (2 * reach + 1, samples + 2 * reach + 1))
        peak = samples + int(np.argmax((own * (own > 0.85 * around))[samples:-samples]))
        if own[peak] > max(_LEAST_SNR**2, 0.85 * around[peak]):
            near = np.arange(peak - reach, peak + reach + 1)
            centre = 2 * round((first + np.average(near, weights=power[near])) / 2)
            window = spectra[:, centre - samples // 2 : centre + samples // 2] / np.sqrt(variance)
            series = np.fft.ifft(np.fft.ifftshift(window, axes=1), norm="ortho")
            excess = above[centre - first - samples // 2 : centre - first + samples // 2].sum()
            lines.append(Line(centre / span.duration, series, float(excess)))
    return sorted(lines, key=lambda line: -line.excess * min(_CHEAP / line.heterodyne, 1) ** 6)[:_MOST]
