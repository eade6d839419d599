"""A band's data less the sources found so far, and the whitened windows cut from it."""

import bisect
import copy
import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Self

import numba
import numpy as np
import scipy.fft

from dwd._band.noise import Noise
from dwd._base.arrays import Complexes, Floats
from dwd._base.jit import kernel
from dwd._physics.curvature import bend_reach, curvature_mismatch, quartic_mismatch
from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.parameters import FDOT, FREQUENCY
from dwd._physics.response import REAL, Grid, pack
from dwd._physics.span import signal_reach
from dwd._physics.waveform import AE, centre_bin, fast_samples, spectra, steady_grid
from dwd._prepare.downsample import BandData
from dwd._prepare.gaps import duty_of, shares_beyond
from dwd._prepare.layout import Interval, is_physical

#: A subtraction is widened until it leaves less than this much SNR² of the source behind.
_LEFT_BEHIND = 0.05
#: Smoothed squares of the time weights that are below this are mostly ringing.
_RINGING = 0.03

EVERYWHERE = (0.0, np.inf)

_NOTHING = np.empty((2, 0), complex)
_by_frequency = attrgetter("frequency")


@dataclass(eq=False, slots=True)
class Subtracted:
    """A source, with exactly what was taken out of the data for it."""

    source: Floats
    frequency: float
    snr: float
    fdot: float
    fddot: float  # zero unless it is bent
    curvature: float  # the share of its SNR² that its model misses, if radiation drives it
    bins: slice  # of the band's
    spectrum: Complexes


@dataclass(frozen=True, slots=True)
class Window:
    """A few hundred bins as a whitened time series, in which χ² is the plain sum of squares.

    This is the paper's bandpass, shift and downsampling in one exact step. Signals sampled on `grid`
    are its undersampled templates.

    Attributes
    ----------
    series : (2, samples), shifted down by `heterodyne` Hz.
    scale : turns strain amplitudes into those of the whitened series.
    """

    grid: Grid
    heterodyne: float
    scale: float
    series: Complexes

    @property
    def packed(self) -> Floats:
        return pack(self.series)


@kernel(numba.complex64[:, ::1](numba.complex128[:, ::1], numba.float64[:, :, ::1], REAL))
def _whiten(series: Complexes, whitening: Floats, scale: float) -> Complexes:
    """Every second sign is turned too, which moves the middle bin to zero frequency."""
    white = np.empty(series.shape, np.complex64)
    for channel in range(2):
        for at in range(series.shape[1]):
            mixed = whitening[channel, 0, at] * series[0, at] + whitening[channel, 1, at] * series[1, at]
            white[channel, at] = scale * (1 - 2 * (at & 1)) * mixed
    return white


class Residual:
    """The residual of one band in a pair of channels, kept in step with its list of sources."""

    def __init__(self, data: BandData, noise: Noise, channels: Floats = AE) -> None:
        self.data, self.channels, self.duration = data, channels, data.span.duration
        self.spectrum = channels @ XYZ_TO_AET.T @ data.spectrum
        self._guard_width = data.layout.guarded[1] - data.layout.core[1]
        self.sources: list[Subtracted] = []
        #: Mean square of the time weights.
        self.duty = duty_of(data.weight_spectrum)
        self._leak = shares_beyond(data.weight_spectrum)[::-1].tolist()
        self._sideband_reach = data.span.sideband_reach
        #: Beyond this, Hz, the data may hold loud sources that no band has subtracted yet.
        self.cleared: Interval = EVERYWHERE
        self._plain_grids: dict[int, Grid] = {}
        self._gap_gains: dict[int, Floats] = {}
        self.set_noise(noise)

    def set_noise(self, noise: Noise) -> None:
        self.noise = noise
        self._whitenings: dict[int, Floats] = {}
        self._whitened: dict[int, Grid] = {}

    def weights(self, samples: int) -> Floats:
        """The time weights, smoothed to a grid of `samples`."""
        return scipy.fft.irfft(self.data.weight_spectrum[: samples // 2], samples, norm="forward")

    def noise_weights(self, samples: int) -> Floats:
        """The squared time weights, smoothed alike: the noise's variance at each time."""
        return scipy.fft.irfft(self._squared_weights[: samples // 2], samples, norm="forward")

    @functools.cached_property
    def _squared_weights(self) -> Complexes:
        fine = self.weights(scipy.fft.next_fast_len(2 * len(self.data.weight_spectrum), real=True))
        return scipy.fft.rfft(fine**2, norm="forward")

    def gap_gain(self, samples: int) -> Floats:
        """What makes up for the gaps within each sample of a window, so that its noise is one. A taper stays.

        A sample that is observed for the share D of its time holds D times the signal and √D times the noise.
        """
        if samples not in self._gap_gains:
            # The same is added to both, so that the share goes to one where nothing is observed.
            signal, noise = self.weights(samples) ** 2, np.abs(self.noise_weights(samples))
            self._gap_gains[samples] = np.sqrt(np.maximum((noise + _RINGING) / (signal + _RINGING), 1))
        return self._gap_gains[samples]

    def _whitening(self, samples: int) -> Floats:
        """The matrices (2, 2, samples) that undo the noise's changes in time."""
        if samples not in self._whitenings:
            self._whitenings[samples] = self.noise.whitening(self.data.span.times(samples)) * self.gap_gain(samples)
        return self._whitenings[samples]

    def whitened_grid(self, samples: int) -> Grid:
        """The grid for templates that are whitened as the windows are."""
        if samples not in self._whitened:
            mix = self.channels.T @ self._whitening(samples) * self.weights(samples)
            self._whitened[samples] = steady_grid(self.data.span, mix, is_narrow=True)
        return self._whitened[samples]

    def window(self, frequency: float, samples: int, within: Interval = EVERYWHERE) -> Window:
        """A window for fits, empty outside `within` (Hz). Its noise is flat, at the loudest near its middle."""
        centre = centre_bin(frequency, self.duration)
        middle = min(max(centre - self.data.first_bin, 16), len(self.noise.psd) - 16)
        level = max(self.noise.psd.item(middle - 16), self.noise.psd.item(middle + 15))
        scale = (self.duration / (level * samples)) ** 0.5
        series = self._to_time(self._bins(centre, samples, within), 2 * scale / self.duration)
        return Window(self.whitened_grid(samples), centre / self.duration, scale, series)

    def white_series(self, centre: int, samples: int, within: Interval = EVERYWHERE) -> Complexes:
        """The series (2, samples) of the bins `within` (Hz) around an even bin, each whitened by its own noise."""
        psd = self._cut(self.noise.psd, centre, samples, np.inf)
        return self._to_time(self._bins(centre, samples, within) * (2 / np.sqrt(psd * self.duration * samples)))

    def _bins(self, centre: int, samples: int, within: Interval) -> Complexes:
        bins = self._cut(self.spectrum, centre, samples)
        if within == EVERYWHERE:
            return bins
        frequencies = (centre - samples // 2 + np.arange(samples)) / self.duration
        return bins * ((frequencies >= within[0]) & (frequencies < within[1]))

    def _cut(self, values: np.ndarray, centre: int, samples: int, outside: float = 0.0) -> np.ndarray:
        start = centre - samples // 2 - self.data.first_bin
        if start >= 0 and start + samples <= values.shape[-1]:
            return values[..., start : start + samples]
        index = np.arange(start, start + samples)
        return np.where((index >= 0) & (index < values.shape[-1]), values.take(index, axis=-1, mode="clip"), outside)

    def _to_time(self, bins: Complexes, scale: float = 1.0) -> Complexes:
        series = np.fft.ifft(bins, norm="forward", out=np.empty(bins.shape, complex))
        return _whiten(series, self._whitening(bins.shape[1]), scale)

    def subtract(self, sources: Floats, snrs: Iterable[float], fddots: Floats | None = None) -> list[Subtracted]:
        """Take sources (n, 8), bent by any `fddots` (n,), out of the data; the louder, the more bins."""
        bends = [0.0] * len(sources) if fddots is None else fddots.tolist()
        entries = self._imprints(sources, list(map(float, snrs)), bends)
        for entry in entries:
            self.spectrum[:, entry.bins] -= entry.spectrum
            bisect.insort(self.sources, entry, key=_by_frequency)
        return entries

    def restore(self, entries: Sequence[Subtracted]) -> None:
        """Put sources back into the data."""
        for entry in entries:
            self.spectrum[:, entry.bins] += entry.spectrum
            del self.sources[
                self.sources.index(entry, bisect.bisect_left(self.sources, entry.frequency, key=_by_frequency))
            ]

    def holding(self, entries: Sequence[Subtracted]) -> Self:
        """A copy to look at, in whose spectrum these sources are back."""
        view = copy.copy(self)
        view.spectrum = self.spectrum.copy()
        for entry in entries:
            view.spectrum[:, entry.bins] += entry.spectrum
        return view

    def between(self, low: float, high: float) -> list[Subtracted]:
        """The sources with a mid-time frequency in [low, high)."""
        first = bisect.bisect_left(self.sources, float(low), key=_by_frequency)
        return self.sources[first : bisect.bisect_left(self.sources, float(high), first, key=_by_frequency)]

    def is_fast(self, source: Floats) -> bool:
        """Whether it can pass through the band's guard into a crowd. No crowd is where physical chirps are so fast."""
        frequency, fdot = source.item(FREQUENCY), source.item(FDOT)
        return abs(fdot) * self.duration > self._guard_width and not is_physical(frequency, fdot)

    def reach(self, source: Floats) -> float:
        """Bins to each side that the bare signal covers."""
        return signal_reach(source.item(FREQUENCY), source.item(FDOT), self.duration)

    def _imprints(self, sources: Floats, snrs: list[float], fddots: list[float]) -> list[Subtracted]:
        entries, batches, stored = [], dict[int, list[Subtracted]](), len(self.noise.psd)
        for source, snr, fddot in zip(sources, snrs, fddots, strict=True):
            frequency, fdot = source.item(FREQUENCY), source.item(FDOT)
            curvature = (quartic_mismatch if fddot else curvature_mismatch)(frequency, fdot, self.duration)
            entries.append(Subtracted(source, frequency, snr, fdot, fddot, curvature, slice(0), _NOTHING))
            sidebands = len(self._leak) - bisect.bisect_left(self._leak, _LEFT_BEHIND / (snr**2 + 1))
            reach = signal_reach(frequency, fdot, self.duration) + max(sidebands, self._sideband_reach) + 4
            reach += bend_reach(fddot, self.duration)
            if abs(frequency * self.duration - self.data.first_bin - stored / 2) < stored / 2 + reach:
                batches.setdefault(fast_samples(reach), []).append(entries[-1])
        for samples, batch in batches.items():
            if samples not in self._plain_grids:
                mix = self.channels[:, :, None] * self.weights(samples)
                self._plain_grids[samples] = steady_grid(self.data.span, mix, is_narrow=False)
            bends = [entry.fddot for entry in batch]
            firsts, signals = spectra(self._plain_grids[samples], self.duration, source_table(batch), bends)
            for entry, start, signal in zip(batch, (firsts - self.data.first_bin).tolist(), signals, strict=True):
                if (low := max(start, 0)) < (high := min(start + samples, stored)):
                    entry.bins, entry.spectrum = slice(low, high), signal[:, low - start : high - start].astype(complex)
        return entries


def source_table(entries: Sequence[Subtracted]) -> Floats:
    """The entries' sources as (n, 8)."""
    return np.array([entry.source for entry in entries]).reshape(-1, 8)
