"""Spectra of sources, and overlaps between them."""

import numba
import numpy as np
import scipy.fft

from dwd._base.arrays import Complexes, Floats, Integers
from dwd._base.jit import kernel
from dwd._physics.bends import apply_bends
from dwd._physics.constants import YEAR
from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.noise import nominal_psd
from dwd._physics.parameters import FREQUENCY
from dwd._physics.response import GRID, LANES, REAL, TABLE, Grid, join_grids, make_grid, sample_signals
from dwd._physics.span import Span

#: Lifts strains into the range of single precision.
STRAIN_SCALE = 1e20
#: Two signals count as one source from this fitting factor on.
MATCH_OVERLAP = 0.9
#: Pairs of channels as weights of X, Y, Z. The kernel works on two channels at a time.
AE = XYZ_TO_AET[:2]
T_ALONE = np.array([XYZ_TO_AET[2], np.zeros(3)])


def michelson_alone(channel: str) -> Floats:
    """The channel pair that holds X, Y or Z, and nothing."""
    return np.array([np.eye(3)["XYZ".index(channel)], np.zeros(3)])


def span_grid(span: Span, samples: int, channels: Floats = AE, weights: Floats | float = 1.0) -> Grid:
    """A grid over the whole span for a channel pair (2, 3), with time weights (samples,)."""
    times = span.times(samples)
    mix = channels[:, :, None] * (weights * np.ones(samples))
    positions = span.instrument.positions(span.middle + times)
    return make_grid(times, span.duration, positions, mix, span.instrument.generation)


def match_grid(span: Span, samples: int, frequency: float) -> Grid:
    """The grid on which sources near `frequency` (Hz) are compared: A + E of all detectors, over the whole span.

    Each detector counts by its coverage over its nominal noise, so a match does not depend on a run's own estimate.
    """
    if not span.partners:
        return span_grid(span, samples)
    psds = np.array([nominal_psd(np.array(frequency), own.instrument, span.duration) for own in span.detectors])
    weights = np.sqrt(psds.min() / psds * [own.coverage for own in span.detectors])
    return join_grids(
        [span_grid(own, samples, AE, weight) for own, weight in zip(span.detectors, weights, strict=True)]
    )


def steady_grid(span: Span, mix: Floats, is_narrow: bool) -> Grid:
    """A grid for a band's data, which are steadied if the triangle spins. `mix` is (2, 3, samples).

    One that `is_narrow` leaves out what then remains of the sidebands, as it would fold into a window.
    """
    instrument, times = span.instrument, span.times(mix.shape[2])
    if instrument.spin:
        mix = np.einsum("axt,xyt->ayt", mix, instrument.steadying(span.middle + times))
    is_small = is_narrow and instrument.spin > 0
    positions = instrument.positions(span.middle + times)
    return make_grid(times, span.duration, positions, mix, instrument.generation, is_small)


def fast_samples(reach: float) -> int:
    """The smallest of 64, 128, 192, 256, 384, 512, 768, … that holds ±`reach` bins."""
    power = LANES
    while power < 2 * reach:
        power *= 2
    return power * 3 // 4 if power >= 4 * LANES and power * 3 // 4 >= 2 * reach else power


def centre_bin(frequency: float, duration: float) -> int:
    """The nearest even bin. A heterodyne by an even bin has no phase at mid-time."""
    return 2 * round(float(frequency) * duration / 2)


def spectra(grid: Grid, duration: float, sources: Floats, bends: Floats | None = None) -> tuple[Integers, Complexes]:
    """First bins (n,) and spectra (n, 2, samples) of sources with any `bends` (n, 4), in units of cadence × rfft."""
    samples = grid.clock.shape[1]
    first = 2 * np.rint(sources[:, FREQUENCY] * (duration / 2)).astype(int) - samples // 2
    # Shifting the first bin, not the centre, to zero leaves the transform in rising order.
    signals = sample_signals(grid, sources, first / duration, STRAIN_SCALE * duration / (2 * samples))
    if bends is not None:
        apply_bends(signals, bends, grid.clock[0], duration)
    transformed = scipy.fft.fft(signals, overwrite_x=True)
    transformed *= np.float32(1 / STRAIN_SCALE)
    return first, transformed


@kernel(numba.complex64[:, :, ::1](GRID, TABLE, REAL))
def unit_signals(grid: Grid, sources: Floats, heterodyne: float) -> Complexes:
    """Signals (n, 2, samples) of unit norm, so that their inner products are overlaps."""
    signals = sample_signals(grid, sources, np.full(len(sources), heterodyne), STRAIN_SCALE)
    parts = signals.view(np.float32)
    for index in range(len(parts)):
        own, power = parts[index].ravel(), np.float32(1e-30)
        for at in range(len(own)):
            power += own[at] * own[at]
        for at in range(len(own)):
            own[at] *= np.float32(1) / np.sqrt(power)
    return signals


def optimal_snr(span: Span, sources: Floats, psd: Floats) -> Floats:
    """SNR in A + E of sources (n, 8), against the one-sided noise (n,) at their frequencies."""
    grid, power = span_grid(span, fewest_samples(span)), np.empty(len(sources))
    for first in range(0, len(sources), 4096):
        piece = sources[first : first + 4096]
        parts = sample_signals(grid, piece, piece[:, FREQUENCY].copy(), STRAIN_SCALE).view(np.float32)
        power[first : first + 4096] = np.einsum("ijk,ijk->i", parts, parts)
    return np.sqrt(power * span.duration / (grid.clock.shape[1] * psd)) / STRAIN_SCALE


def slow_samples(span: Span) -> int:
    """Enough samples for the product of two similar signals, in which the carriers cancel."""
    return max(fast_samples(32 * span.duration / YEAR), 2 * LANES)


def fewest_samples(span: Span) -> int:
    """Enough samples for the antenna pattern alone: for a norm, or for two signals within a bin or two."""
    return fast_samples(16 * span.duration / YEAR)
