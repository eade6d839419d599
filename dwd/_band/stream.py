"""One detector's data in a band, less the sources found so far, and their whitening."""

import bisect
import copy
import functools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numba
import numpy as np
import scipy.fft

from dwd._band.noise import Noise
from dwd._base.arrays import Complexes, Floats
from dwd._base.jit import kernel
from dwd._physics.bends import bend_reach
from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.parameters import FDOT, FREQUENCY
from dwd._physics.response import REAL, Grid, pack_coupling, sample_signals
from dwd._physics.span import signal_reach
from dwd._physics.waveform import STRAIN_SCALE, centre_bin, fast_samples, slow_samples, spectra, steady_grid
from dwd._prepare.downsample import BandData
from dwd._prepare.gaps import duty_of, shares_beyond
from dwd._prepare.layout import EVERYWHERE, Interval

#: A subtraction is widened until it leaves less than this much SNR² of the source behind.
_LEFT_BEHIND = 0.05
#: Smoothed squares of the time weights that are below this are mostly ringing.
_RINGING = 0.03
#: A window's noise is taken at least so many bins from its middle, as its sources move about.
_MIDDLE_BINS = 16
#: A subtraction covers so many bins more than its signal needs, as its centre is rounded to an even bin.
_SPARE_BINS = 4


class Imprint(NamedTuple):
    """Exactly what a source takes out of some of a stream's bins."""

    bins: slice
    spectrum: Complexes


_NO_IMPRINT = Imprint(slice(0), np.empty((2, 0), complex))


@kernel(numba.complex64[:, ::1](numba.complex128[:, ::1], numba.float64[:, :, ::1], REAL))
def _whiten(series: Complexes, whitening: Floats, scale: float) -> Complexes:
    """Every second sign is turned too, which moves the middle bin to zero frequency."""
    white = np.empty(series.shape, np.complex64)
    for channel in range(2):
        for at in range(series.shape[1]):
            mixed = whitening[channel, 0, at] * series[0, at] + whitening[channel, 1, at] * series[1, at]
            white[channel, at] = scale * (1 - 2 * (at & 1)) * mixed
    return white


class Stream:
    """A pair of one detector's channels. `spectrum` (2, bins) is what is left of them.

    Attributes
    ----------
    duty : the mean square of the time weights.
    """

    def __init__(self, data: BandData, noise: Noise, channels: Floats) -> None:
        self.data = data
        self.duration = data.span.duration
        self.spectrum = channels @ XYZ_TO_AET.T @ data.spectrum
        self.duty = duty_of(data.weight_spectrum)
        self._channels = channels
        self._leak = shares_beyond(data.weight_spectrum)[::-1].tolist()
        self._sideband_reach = data.span.sideband_reach
        self._plain_grids: dict[int, Grid] = {}
        self._gap_gains: dict[int, Floats] = {}
        self.set_noise(noise)

    def set_noise(self, noise: Noise) -> None:
        self.noise = noise
        self._whitenings: dict[int, Floats] = {}
        self._whitened: dict[int, Grid] = {}

    def with_noise(self, noise: Noise) -> Self:
        """A copy to look at, which shares the spectrum."""
        view = copy.copy(self)
        view.set_noise(noise)
        return view

    def reach(self, source: Floats) -> float:
        """Bins to each side that the bare signal covers."""
        return signal_reach(source.item(FREQUENCY), source.item(FDOT), self.duration)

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

    def variance(self, samples: int) -> Floats:
        """Of a window's noise at each time. It is one but for the tapers, and where nothing is observed."""
        return self.gap_gain(samples) ** 2 * self.noise_weights(samples)

    def _whitening(self, samples: int) -> Floats:
        """The matrices (2, 2, samples) that undo the noise's changes in time."""
        if samples not in self._whitenings:
            self._whitenings[samples] = self.noise.whitening(self.data.span.times(samples)) * self.gap_gain(samples)
        return self._whitenings[samples]

    def whitened_grid(self, samples: int) -> Grid:
        """The grid for templates that are whitened as the windows are."""
        if samples not in self._whitened:
            mix = self._channels.T @ self._whitening(samples) * self.weights(samples)
            grid = steady_grid(self.data.span, mix, is_narrow=True)
            if self.noise.quadrature:
                grid = grid._replace(coupling=pack_coupling(np.tile(self.noise.untwisting, (samples, 1, 1))).ravel())
            self._whitened[samples] = grid
        return self._whitened[samples]

    def scale(self, centre: int, samples: int, reach: float = 0) -> float:
        """What turns strain amplitudes into those of a window whose signals `reach` so many bins around that one.

        The noise counts as flat, at the louder of the two ends. Beside a null of the TDI response they differ greatly.
        """
        psd = self.noise.psd
        half = max(int(reach), _MIDDLE_BINS)
        middle = min(max(centre - self.data.first_bin, 0), len(psd) - 1)
        level = max(psd.item(max(middle - half, 0)), psd.item(min(middle + half, len(psd)) - 1))
        return (self.duration / (level * samples)) ** 0.5

    def flat_series(self, centre: int, samples: int, scale: float, within: Interval) -> Complexes:
        """The series (2, samples) of the bins `within` (Hz) around an even bin, all whitened by one `scale`.

        It has yet to be coupled, as a window's templates are.
        """
        return self._to_time(self._bins(centre, samples, within), 2 * scale / self.duration)

    def white_series(self, centre: int, samples: int, within: Interval = EVERYWHERE) -> Complexes:
        """The series (2, samples) of the bins `within` (Hz) around an even bin, each whitened by its own noise."""
        psd = self._cut(self.noise.psd, centre, samples, np.inf)
        series = self._to_time(self._bins(centre, samples, within) * (2 / np.sqrt(psd * self.duration * samples)))
        return self.noise.untwisting.astype(np.complex64) @ series if self.noise.quadrature else series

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

    def snrs(self, sources: Floats) -> Floats:
        """Of sources (n, 8), in this detector alone."""
        samples = slow_samples(self.data.span)
        frequencies = sources[:, FREQUENCY].copy()
        signals = sample_signals(self.whitened_grid(samples), np.ascontiguousarray(sources), frequencies, STRAIN_SCALE)
        scales = [self.scale(centre_bin(own[FREQUENCY], self.duration), samples, self.reach(own)) for own in sources]
        return np.linalg.norm(signals, axis=(1, 2)) * np.array(scales) / STRAIN_SCALE

    def imprints(self, sources: Floats, snrs: Sequence[float], bends: Floats | None) -> list[Imprint]:
        """Of sources (n, 8), with any `bends` (n, 4). The louder one is, the more bins it gets."""
        stored = self.spectrum.shape[1]
        batches: dict[int, list[int]] = {}
        further = [0.0] * len(sources) if bends is None else bend_reach(bends, self.duration).tolist()
        for index, (source, snr) in enumerate(zip(sources, snrs, strict=True)):
            sidebands = len(self._leak) - bisect.bisect_left(self._leak, _LEFT_BEHIND / (snr**2 + 1))
            reach = self.reach(source) + max(sidebands, self._sideband_reach) + _SPARE_BINS + further[index]
            if -reach < source.item(FREQUENCY) * self.duration - self.data.first_bin < stored + reach:
                batches.setdefault(fast_samples(reach), []).append(index)
        imprints = [_NO_IMPRINT] * len(sources)
        for samples, batch in batches.items():
            own = None if bends is None else bends[batch]
            firsts, signals = spectra(self._plain_grid(samples), self.duration, sources.take(batch, axis=0), own)
            for index, start, signal in zip(batch, (firsts - self.data.first_bin).tolist(), signals, strict=True):
                low = max(start, 0)
                high = min(start + samples, stored)
                if low < high:
                    imprints[index] = Imprint(slice(low, high), signal[:, low - start : high - start].astype(complex))
        return imprints

    def _plain_grid(self, samples: int) -> Grid:
        """The grid for signals as the data hold them."""
        if samples not in self._plain_grids:
            mix = self._channels[:, :, None] * self.weights(samples)
            self._plain_grids[samples] = steady_grid(self.data.span, mix, is_narrow=False)
        return self._plain_grids[samples]
