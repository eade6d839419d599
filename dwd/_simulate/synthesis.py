"""TDI time series from a list of binaries and instrument noise."""

from collections.abc import Iterable

import numba
import numpy as np
import scipy.fft

from dwd._base.arrays import Complexes, Floats, Integers
from dwd._base.jit import kernel
from dwd._physics.bends import BEND, STEADY, bend_reach, to_bent_sources
from dwd._physics.instrument import XYZ_TO_AET, Instrument
from dwd._physics.noise import instrument_psd
from dwd._physics.parameters import FDOT, FREQUENCY
from dwd._physics.span import Span, signal_reach
from dwd._physics.waveform import AE, T_ALONE, fast_samples, span_grid, spectra
from dwd._prepare.long_arrays import blocks, real_inverse
from dwd._simulate.links import LOWEST_NOISE, NO_FAULTS, NoiseFaults, add_link_noise

_BATCH_SAMPLES = 2**18


@kernel(numba.void(numba.complex128[:, ::1], numba.int64[::1], numba.complex64[:, :, ::1]))
def _accumulate(total: Complexes, first_bins: Integers, pieces: Complexes) -> None:
    for index in range(len(pieces)):
        first = first_bins[index]
        for channel in range(len(total)):
            for at in range(max(first, 1), min(first + pieces.shape[2], total.shape[1])):
                total[channel, at] += pieces[index, channel, at - first]


def synthesise(
    pieces: Iterable[Floats], instrument: Instrument, cadence: float, samples: int,
    noise_seed: int | None, start: float = 0.0, faults: NoiseFaults = NO_FAULTS,
) -> Floats:  # fmt: skip
    """X, Y, Z (3, samples) in fractional frequency, from pieces (n, 8) or (n, 12) of parameters at epoch 0.

    Each signal is built on a span a quarter longer than the data, and faded out over the excess. Its
    spectrum is then narrow, while the part that is kept is exact up to its first and last sample.
    """
    longer = scipy.fft.next_fast_len(samples * 5 // 4, real=True)
    lead = (longer - samples) // 2
    span = Span(instrument, start - lead * cadence, longer * cadence)
    aet = np.zeros((3, longer // 2 + 1), complex)
    for parameters in pieces:
        add_signals(aet, span, to_bent_sources(parameters, span), lead / longer)
    if noise_seed is not None and faults != NO_FAULTS:
        add_link_noise(aet, span, longer, faults, noise_seed)
    elif noise_seed is not None:  # A, E and T are then independent and steady, so three draws do for twelve
        _add_noise(aet, span, np.random.default_rng([noise_seed, 2]))
    return to_series(aet, longer, cadence)[:, lead : lead + samples]


def to_series(aet: Complexes, samples: int, cadence: float) -> Floats:
    """X, Y, Z (3, samples) from the whole spectra of A, E, T, in 1/Hz, whose memory they take over."""
    for bins in blocks(aet.shape[1]):
        aet[:, bins] = XYZ_TO_AET.T @ aet[:, bins] / cadence
    xyz = aet.view(float)[:, :samples]
    for series, spectrum in zip(xyz, aet, strict=True):
        series[:] = real_inverse(spectrum, samples)
    return xyz


def _add_noise(aet: Complexes, span: Span, rng: np.random.Generator) -> None:
    for spectrum, channel in zip(aet[:, 1:], "AET", strict=True):
        for bins in blocks(len(spectrum)):
            frequency = (1 + np.arange(bins.start, bins.stop)) / span.duration
            level = np.sqrt(instrument_psd(frequency, span.instrument, channel) * span.duration / 4)
            level[frequency <= LOWEST_NOISE] = 0
            spectrum[bins] += level * rng.normal(size=2 * len(frequency)).view(complex)


def add_signals(aet: Complexes, span: Span, sources: Floats, fade_share: float) -> None:
    """Add bent sources (n, 12) to the spectra of A, E, T. They fade out over this share of the span at each end."""
    bins = signal_reach(sources[:, FREQUENCY], sources[:, FDOT], span.duration)
    bins += bend_reach(sources[:, BEND], span.duration)
    reaches, kinds = np.unique(np.ceil(bins / 8), return_inverse=True)
    sizes = np.array([fast_samples(8 * reach + 32 + span.sideband_reach) for reach in reaches], int)[kinds]
    for size in np.unique(sizes):
        from_end = 0.5 - np.abs(span.times(size)) / span.duration
        fade = np.sin(np.pi / 2 * np.minimum(from_end / fade_share, 1)) ** 2
        alike, step = sources[sizes == size], max(_BATCH_SAMPLES // size, 1)
        for channels, rows in ((AE, aet[:2]), (T_ALONE, aet[2:])):
            grid = span_grid(span, size, channels, fade)
            for first in range(0, len(alike), step):
                batch = alike[first : first + step]
                _accumulate(rows, *spectra(grid, span.duration, batch[:, STEADY].copy(), batch[:, BEND]))
