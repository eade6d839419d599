"""The loudest narrow signal in each band, found without templates, so that a run can warn of what it did not search.

The power of A + E is summed along straight tracks through a coarse spectrogram, and compared with the median at
the neighbouring frequencies in the same stretch of time. That needs no model of the noise or of the TDI's nulls.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import convolve1d, maximum_filter1d, median_filter

from dwd._base.arrays import Complexes, Flags, Floats
from dwd._base.bands import BAND_WIDTH
from dwd._physics.instrument import Instrument
from dwd._physics.noise import instrument_psd
from dwd._transients.background import TimeWeights
from dwd._transients.tiling import Tiling

#: Rows are this high, Hz, and a track is so many of them wide. That holds the Doppler shift at 40 mHz.
_HEIGHT, _TRACK_ROWS = 3e-6, 3
_SEGMENTS = 16
#: Tracks drift by up to this over the observation, Hz.
_WIDEST_DRIFT = 1e-4
#: The noise is the median of so many rows.
_NOISE_ROWS = 101
_LOWEST = 5e-5  # Hz; below this, ingest may have taken the noise out with the trend
#: Data with less than this share of the nominal noise count as noise-free, and are measured against the nominal.
_NOISE_FREE = 0.03
#: A track must stand out by so many standard deviations. Noise seldom reaches 5.
_SIGMAS = 6.5
#: Tracks that come within so many rows of each other are taken for one signal, which must fade within as many.
_SIGNAL_ROWS = 4
#: Gaps give a signal sidebands. Within this distance, Hz, a track with less than this share of its SNR² may be one.
_SIDEBANDS, _SIDEBAND_SHARE = 2e-4, 0.01


def _running_median(cells: Floats) -> Floats:
    """Over the rows of `cells` (segment, row). At the ends it errs upwards, whichever way the noise slopes."""
    return np.array([
        np.maximum(*(median_filter(segment, _NOISE_ROWS, mode=mode) for mode in ("mirror", "nearest")))
        for segment in cells
    ])  # fmt: skip


def _cells(spectrum: Complexes, tiling: Tiling, firsts: Floats, typical: float) -> Floats:
    """The power (segment, row) within a track's width. `firsts` are the segments' first columns."""
    scale = max(float(np.abs(spectrum[0]).mean()), typical)  # brings the power into single precision's range
    spectrum *= 1 / scale
    cells = np.vstack([np.add.reduceat(power, firsts, axis=1) for power in tiling.each_power(spectrum)])
    return convolve1d(scale**2 * cells.T.astype(float), np.ones(_TRACK_ROWS))


class _Tracks(NamedTuple):
    """The best track through each row at mid-observation.

    Attributes
    ----------
    total : its excess power.
    steady : the same without its loudest segment, which may hold a transient that was left in.
    flank : the lesser excess of the parallel tracks to either side. It tells a signal from a bump in the noise.
    drift : over the observation, in rows.
    """

    total: Floats
    steady: Floats
    flank: Floats
    drift: Floats


def _best_tracks(excess: Floats, most_drift: int) -> _Tracks:
    """Through `excess` (segment, row)."""
    segments, rows = excess.shape
    padded = np.pad(excess, ((0, 0), (most_drift, most_drift)))
    times, best = (np.arange(segments) + 0.5) / segments - 0.5, np.full((len(_Tracks._fields), rows), -np.inf)
    for drift in sorted(range(-most_drift, most_drift + 1), key=abs):
        firsts = most_drift + np.rint(drift * times).astype(int)
        track = np.array([segment[first : first + rows] for segment, first in zip(padded, firsts, strict=True)])
        total = track.sum(axis=0)
        flank = np.minimum(np.roll(total, _SIGNAL_ROWS), np.roll(total, -_SIGNAL_ROWS))
        best = np.where(total > best[0], [total, total - track.max(axis=0), flank, np.full(rows, drift)], best)
    return _Tracks(*best)


def _is_overshadowed(rows: Floats, drift: Floats, total: Floats) -> Flags:
    """Whether each of these tracks meets a louder one."""
    at_start, at_end = (ends[:, None] - ends for ends in (rows - drift / 2, rows + drift / 2))
    meets = (np.minimum(at_start, at_end) <= _SIGNAL_ROWS) & (np.maximum(at_start, at_end) >= -_SIGNAL_ROWS)
    return np.where(meets, total, 0).max(axis=1, initial=0) > total


def _signals(spectrum: Complexes, weights: TimeWeights, instrument: Instrument) -> tuple[Floats, Floats]:
    """The frequency at the first sample, Hz, and the SNR of each signal that stands out."""
    tiling = Tiling.covering(spectrum.shape[1], weights.duration, _HEIGHT)
    height, firsts = tiling.frequencies[1], np.arange(_SEGMENTS) * tiling.columns // _SEGMENTS
    rows = slice(round(_LOWEST / height), spectrum.shape[1] // tiling.hop - 1)  # the last rows are partly empty
    frequency, bins = tiling.frequencies[rows], _TRACK_ROWS * tiling.hop
    nominal = bins * weights.duration * weights.duty * instrument_psd(frequency, instrument, "A")
    cells = _cells(spectrum, tiling, firsts, float(nominal.mean() / bins) ** 0.5)[:, rows]

    # The noise in a cell is χ², with fewer degrees of freedom where gaps leave little of its segment.
    variance = weights.variance(tiling)
    open_share = np.add.reduceat(variance, firsts) ** 2 / np.add.reduceat(variance**2, firsts) / tiling.columns
    freedom = 4 * bins * open_share[:, None]
    noise = _running_median(cells) / (1 - 2 / (9 * freedom)) ** 3
    nominal = maximum_filter1d(nominal, _NOISE_ROWS)  # it falls to zero in the nulls
    is_noise_free = noise.sum(axis=0) < _NOISE_FREE * nominal
    level = np.where(is_noise_free, nominal, noise.sum(axis=0))
    per_freedom = np.where(is_noise_free, 1 / (4 * bins), np.sum((noise / level) ** 2 / freedom, axis=0))

    total, steady, flank, drift = _best_tracks((cells - noise) / level, round(_WIDEST_DRIFT / height))
    sigmas = (np.cbrt(1 + steady) - 1) / np.sqrt(2 / 9 * per_freedom)  # the cube root of χ² is nearly normal
    is_peak = (sigmas > _SIGMAS) & (total == maximum_filter1d(total, 2 * _SIGNAL_ROWS + 1)) & (flank < total / 2)
    is_peak &= total > _SIDEBAND_SHARE * maximum_filter1d(total, 2 * round(_SIDEBANDS / height) + 1)
    peaks = np.flatnonzero(is_peak)
    peaks = peaks[~_is_overshadowed(peaks, drift[peaks], total[peaks])]
    return (frequency - drift * height / 2)[peaks], np.sqrt(4 * bins * weights.duty * total[peaks])


def loud_bands(spectrum: Complexes, weights: TimeWeights, instrument: Instrument) -> xr.Dataset:
    """`loudest_snr` and `loudest_frequency` by band number, from 0 on. Both are zero where nothing stands out.

    `spectrum` (2, bin) is the weighted A and E in single precision, in 1/Hz. It is used up.
    """
    snrs, frequencies = np.zeros((2, int(np.ceil(spectrum.shape[1] / weights.duration / BAND_WIDTH))))
    for frequency, snr in zip(*_signals(spectrum, weights, instrument), strict=True):
        band = min(int(frequency / BAND_WIDTH), len(snrs) - 1)
        if band > 0 and snr > snrs[band]:
            snrs[band], frequencies[band] = snr, frequency
    return xr.Dataset({
        "loudest_snr": ("band", snrs, {"long_name": "SNR of the band's loudest narrow signal, from its excess power"}),
        "loudest_frequency": ("band", frequencies, {"units": "Hz", "long_name": "its frequency at the first sample"}),
    })  # fmt: skip
