"""Whether an observation begins with the data that an earlier run searched.

Narrow *stretches* of both spectra are turned into time series over the earlier span, and correlated. Noise is most of
such a series, so two records of one sky do not pass for the same data. Where binaries fill A and E, T still tells.
"""

import numpy as np
import xarray as xr

from dwd._base.arrays import Complexes, Floats
from dwd._base.bands import BAND_WIDTH
from dwd._base.netcdf import join_complex
from dwd._physics.noise import instrument_psd
from dwd._physics.span import Span

#: The width of a stretch in the earlier bins, and the number of times at which it is compared.
_BINS = 128
#: So many stretches are spread over the earlier bands. So many more lie on its loudest rows, for data without noise.
_SPREAD, _ON_LOUD_ROWS = 24, 8
#: A series is cut down to this quantile of its size, as two runs may remove a glitch or a merger differently.
_CLIPPED = 0.9
#: A series is empty below this share of the instrument's noise power, as T is in data that were given as A and E.
_EMPTY = 1e-3
#: The same data correlate at 1, or at 0.7 if their gaps were treated differently. Other data do so at 0 ± 0.1.
_LEAST_CORRELATION = 0.4


def begins_with(observation: xr.Dataset, residual: xr.Dataset, loudest: Floats) -> bool:
    """For an observation.nc and the earlier residual.nc of one detector. `loudest` are its rows' frequencies, Hz."""
    earlier, later = Span.from_dataset(residual), Span.from_dataset(observation)
    times = earlier.middle + earlier.times(_BINS)
    width = _BINS / earlier.duration
    frequencies = residual.frequency.values
    all_bins = np.arange(observation.sizes["bin"]) / later.duration
    correlations: list[list[float]] = [[], [], []]
    for low in _lower_ends(frequencies[frequencies < all_bins[-1]], loudest, width):
        first = _series(residual.data, frequencies, low, width, times - earlier.start) / earlier.duration
        second = _series(observation.spectrum, all_bins, low, width, times - later.start) / later.duration
        for index, channel in enumerate("AET"):
            noise_power = instrument_psd(np.array(low), later.instrument, channel) * width
            sizes = _size(first[index]), _size(second[index])
            size = min(sizes) if channel == "T" else max(sizes)  # only one of the two inputs may have had a T
            if size**2 > _EMPTY * noise_power:
                correlations[index].append(_correlation(first[index], second[index]))
    return all(np.median(own) > _LEAST_CORRELATION for own in correlations if own)


def _lower_ends(frequencies: Floats, loudest: Floats, width: float) -> Floats:
    """Of the stretches, Hz. Each lies within one band, as the next may not have been searched."""
    spread = frequencies[:: len(frequencies) // _SPREAD + 1]
    centres = np.append(spread, loudest[loudest < frequencies.max(initial=0)][:_ON_LOUD_ROWS])
    edges = centres // BAND_WIDTH * BAND_WIDTH
    return np.clip(centres - width / 2, edges, edges + BAND_WIDTH - width)


def _series(spectra: xr.DataArray, frequencies: Floats, low: float, width: float, times: Floats) -> Complexes:
    """The sum (3, time) of a stretch's bins under a Hann window, at `times` in s from the start of their data."""
    bins = slice(*np.searchsorted(frequencies, [low, low + width]))
    window = np.sin(np.pi * (frequencies[bins] - low) / width) ** 2
    return (
        join_complex(spectra[:, bins].astype(float)) * window @ np.exp(2j * np.pi * np.outer(frequencies[bins], times))
    )


def _size(series: Complexes) -> float:
    return float(np.quantile(np.abs(series), _CLIPPED))


def _correlation(first: Complexes, second: Complexes) -> float:
    """The real part, from −1 to 1, so that a shifted clock lowers it too."""
    if not (_size(first) and _size(second)):
        return 0.0
    a, b = (series / np.maximum(np.abs(series), _size(series)) for series in (first, second))
    return float(np.vdot(a, b).real / (np.linalg.norm(a) * np.linalg.norm(b)))
