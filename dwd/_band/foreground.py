"""What a network's noises have in common: the unresolved binaries are one sky, which all detectors see.

Each detector's A and E are first whitened by its own noise. At each time, the covariance of all these channels is then
fitted as

    C(t) = Σₖ pₖ Rₖ(t) Rₖ(t)† + each detector's own noise,

where Rₖ (channel, 2) holds the responses to both polarisations from the sky's patch k, with the phase of the delay
between the detectors. The powers, of the patches and then of the own noises, are `Noise.foreground`. None is negative,
so C is positive however they are fitted. Only the correlations between detectors are taken from C, as each one's own
noise is measured more freely in `estimate.py`.
"""

import functools
from collections.abc import Sequence

import numpy as np
import scipy.fft

from dwd._band.stream import Stream
from dwd._base.arrays import Complexes, Floats, Integers
from dwd._physics.constants import YEAR
from dwd._physics.galaxy import GALACTIC_AXES
from dwd._physics.response import sample_signals
from dwd._physics.waveform import centre_bin, fast_samples
from dwd._prepare.layout import Interval

#: Galactic longitudes and latitudes of the patches, rad. They are finest at the centre, where most of the power is.
_LONGITUDES = 2.8 * np.sinh(np.linspace(-3, 3, 21)) / np.sinh(3)
_LATITUDES = np.array([-0.9, -0.3, -0.08, 0, 0.08, 0.3, 0.9])
#: Half the number of cells of time to a year. At 4 mHz the delay's phase turns by under half a radian in one.
_HALF_CELLS_PER_YEAR = 60
#: Each detector has two kinds of own noise: one that is steady, and one that changes as its whole noise does.
_OWN_KINDS = 2
#: Each has at least this share of noise to itself. The phase changes over a band, which leaves about as much.
_LEAST_OWN = 0.01
#: Bins are clipped at this amplitude, so that a loud source which is still in the data does not set the pattern.
_LOUDEST_BIN = 3
#: No fit is begun unless the detectors' products exceed those of independent noise by so many sigmas.
_LEAST_SIGMAS = 2.5
#: Steps of a first fit, and of one that starts from the last.
_FIRST_STEPS, _LATER_STEPS = 30, 8
#: A later fit starts with this share of the first one's start, as no step could revive a power of zero.
_REVIVED = 0.02
#: A fit must gain this much in ln(likelihood) over independent noise, which is more than chance gives it.
_LEAST_GAIN = 12.0


@functools.cache
def _patches() -> Floats:
    """Rows (ḟ, latitude, longitude, amplitudes): a unit a₊ from every patch, and then a unit a×."""
    latitude, longitude = (angles.ravel() for angles in np.meshgrid(_LATITUDES, _LONGITUDES))
    ring = np.cos(latitude) * np.exp(1j * longitude)
    x, y, z = GALACTIC_AXES.T @ [ring.real, ring.imag, np.sin(latitude)]
    tracks = np.column_stack([0 * z, np.arcsin(z), np.arctan2(y, x)])
    return np.vstack([np.hstack([tracks, np.tile(unit, (len(z), 1))]) for unit in np.eye(4)[::2]])


def _cells(stream: Stream) -> int:
    return fast_samples(_HALF_CELLS_PER_YEAR * stream.duration / YEAR)


class _Model:
    """The covariance (cell, channel, channel) as a sum of components, each of which has a mean variance of one."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        self.cells = _cells(streams[0])
        self.channels = 2 * len(streams)
        variances = np.repeat([stream.variance(self.cells).clip(0, 1) for stream in streams], 2, axis=0).T
        #: Where a channel is tapered or not observed, noise is added to data and model alike, until it is one.
        self.filler = (1 - (1 - _LEAST_OWN) * variances)[:, :, None] * np.eye(self.channels)
        self.sky_size = len(_patches()) // 2
        components = np.concatenate([self._of_the_sky(streams), self._of_the_instruments(streams)])
        components /= np.einsum("ktcc->k", components).real[:, None, None, None] / variances.sum()
        self._components = components.view(np.float32).reshape(len(components), -1)

    def _of_the_sky(self, streams: Sequence[Stream]) -> Complexes:
        frequency = streams[0].data.layout.centre
        centre = centre_bin(frequency, streams[0].duration)
        sources = np.insert(_patches(), 0, frequency, axis=1)
        heterodynes = np.full(len(sources), frequency)
        scales = np.array([stream.scale(centre, self.cells) for stream in streams])
        responses = [
            sample_signals(stream.whitened_grid(self.cells), sources, heterodynes, scale / scales.max())
            for stream, scale in zip(streams, scales, strict=True)
        ]
        plus, cross = np.split(np.hstack(responses), 2)  # (patch, channel, cell)
        products = plus[:, :, None] * plus[:, None].conj() + cross[:, :, None] * cross[:, None].conj()
        return np.ascontiguousarray(np.moveaxis(products, -1, 1))

    def _of_the_instruments(self, streams: Sequence[Stream]) -> Complexes:
        components = np.zeros((len(streams), _OWN_KINDS, self.cells, self.channels, self.channels), np.complex64)
        for index, stream in enumerate(streams):
            own = slice(2 * index, 2 * index + 2)
            variance = stream.variance(self.cells).clip(0, 1)[:, None, None]
            whitening = np.moveaxis(stream.noise.whitening(stream.data.span.times(self.cells)), -1, 0)
            components[index, :, :, own, own] = variance * whitening @ whitening, variance * np.eye(2)
        return components.reshape(-1, *components.shape[2:])

    def first_guess(self) -> Floats:
        """Half from the sky, and half from the instruments."""
        own = len(self._components) - self.sky_size
        return np.append(np.full(self.sky_size, 0.5 / self.sky_size), np.full(own, 0.5 / own))

    def covariance(self, powers: Floats) -> Complexes:
        total = (powers.astype(np.float32) @ self._components).view(np.complex64)
        return total.reshape(self.filler.shape) + self.filler

    def projections(self, matrices: Complexes) -> Floats:
        """For each component F, the sum over time of tr(F × these Hermitian matrices)."""
        return self._components @ matrices.astype(np.complex64).view(np.float32).ravel()

    def correlation(self, powers: Floats) -> Complexes:
        """The covariance, with each detector's own block made the identity."""
        covariance = self.covariance(powers)
        is_own = np.kron(np.eye(self.channels // 2), np.ones((2, 2)))
        values, vectors = np.linalg.eigh(covariance * is_own)
        whitening = vectors / np.sqrt(values[:, None]) @ vectors.conj().mT
        return whitening @ covariance @ whitening


def _measured(streams: Sequence[Stream], interval: Interval) -> tuple[Complexes, float]:
    """The channels' mean products (cell, channel, channel) within `interval` (Hz), and the bins to a cell."""
    duration = streams[0].duration
    cells = _cells(streams[0])
    low = max(interval[0], *(stream.data.frequencies[0] for stream in streams))
    high = min(interval[1], *(stream.data.frequencies[stream.data.observed_bins - 1] for stream in streams))
    bins = max((high - low) * duration, 1)
    each = scipy.fft.next_fast_len(int(bins / cells) + 2)
    centre = centre_bin((low + high) / 2, duration)
    series = []
    for stream in streams:
        white = scipy.fft.fft(stream.white_series(centre, cells * each, (low, high)), norm="ortho") / np.sqrt(2)
        white /= np.maximum(np.abs(white) / (_LOUDEST_BIN * stream.duty**0.5), 1)
        # A cell lies around its time, and not after it.
        own = np.roll(scipy.fft.ifft(white, norm="ortho"), each // 2, axis=1).reshape(2, cells, each)
        series.append(own * stream.gap_gain(cells)[:, None])
    by_cell = np.vstack(series).swapaxes(0, 1)
    return by_cell @ by_cell.conj().mT * cells / bins, bins / cells


def _sigmas_of_coherence(measured: Complexes, bins: float) -> float:
    """How far the products between detectors exceed those of independent noise."""
    variances = np.einsum("tcc->tc", measured).real
    detectors = np.arange(measured.shape[1]) // 2
    is_between = detectors[:, None] > detectors
    expected = (variances[:, :, None] * variances[:, None])[:, is_between] / bins
    excess = np.abs(measured[:, is_between]) ** 2 - expected
    return float(excess.sum() / np.sqrt(np.sum(expected**2) + np.finfo(float).tiny))


def _log_likelihood(covariance: Complexes, measured: Complexes) -> float:
    """Of one bin in each cell."""
    chi2 = np.einsum("tab,tba->", np.linalg.inv(covariance), measured).real
    return -float(chi2 + np.linalg.slogdet(covariance)[1].sum())


def fit_foreground(streams: Sequence[Stream], interval: Interval, last: Floats) -> Floats:
    """The powers of greatest likelihood within `interval` (Hz), or zeros if the detectors' noises seem independent.

    `last` is the result of an earlier fit, or empty. Each step multiplies a power by tr(F C⁻¹ S C⁻¹) / tr(F C⁻¹),
    with S the measured products. That is one where the likelihood is at its peak.
    """
    independent = np.zeros(len(_patches()) // 2 + _OWN_KINDS * len(streams))
    measured, bins = _measured(streams, interval)
    if not last.any() and _sigmas_of_coherence(measured, bins) < _LEAST_SIGMAS:
        return independent
    model = _Model(streams)
    measured = (1 - _LEAST_OWN) * measured + model.filler
    powers = last + _REVIVED * model.first_guess() if last.any() else model.first_guess()
    for _ in range(_LATER_STEPS if last.any() else _FIRST_STEPS):
        inverse = np.linalg.inv(model.covariance(powers))
        powers = powers * model.projections(inverse @ measured @ inverse) / model.projections(inverse)
    gain = _log_likelihood(model.correlation(powers), measured) + np.einsum("tcc->", measured).real
    return powers if bins * gain > _LEAST_GAIN else independent


class Decorrelation:
    """The matrices that make the `streams`' whitened channels independent, when those are put in this `order`."""

    def __init__(self, streams: Sequence[Stream], powers: Floats, order: Integers) -> None:
        self._streams = streams
        self._powers = powers
        self._channels = (2 * order[:, None] + np.arange(2)).ravel()

    @functools.cached_property
    def _table(self) -> Complexes:
        """(cell, channel, channel): the inverse of the correlation's Cholesky factor."""
        correlation = _Model(self._streams).correlation(self._powers)
        return np.linalg.inv(np.linalg.cholesky(correlation[:, self._channels[:, None], self._channels]))

    def matrices(self, samples: int) -> Complexes:
        """(samples, channel, channel), lower triangular, at a window's times."""
        if not self._powers.any():
            return np.tile(np.eye(len(self._channels), dtype=complex), (samples, 1, 1))
        cells = len(self._table)
        before, share = np.divmod(np.arange(samples) * cells / samples, 1)
        before = before.astype(int)
        after = np.minimum(before + 1, cells - 1)
        return self._table[before] + share[:, None, None] * (self._table[after] - self._table[before])
