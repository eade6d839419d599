"""Estimate a band's noise from its residual: a smooth spectrum, and its changes in time."""

from collections.abc import Callable

import numpy as np
import scipy.fft

from dwd._band.foreground import fit_foreground
from dwd._band.noise import COARSE_STEP, Noise, yearly_harmonics
from dwd._band.residual import Residual
from dwd._band.stream import Stream
from dwd._base.arrays import Complexes, Floats
from dwd._physics.noise import instrument_psd, model_psd, tdi_gain
from dwd._prepare.downsample import BandData
from dwd._prepare.layout import Interval

_CHUNK = 128  # bins to a median
_MEDIAN_OVER_MEAN = 0.8392  # of χ² with 4 degrees of freedom
_MEDIAN_SCATTER = 0.95 / np.sqrt(_CHUNK)  # relative
#: The estimate stays above this share of the nominal noise, or noise-free data would be fitted for ever.
_LEAST_SHARE = 0.03
_NEAR_A_NULL = 0.02  # relative, in frequency
_HARMONICS = 8  # the antenna pattern has four, so its square has eight
#: Of the free curve, s. One band then measures each knot to 6%, and a jump is smeared over no more than this.
_KNOT_SPACING = 2.5e6


def _is_steep(gain: Floats) -> bool:
    return bool(gain.max() > 2 * gain.min())


def estimate_noise(residual: Residual, interval: Interval, with_modulation: bool, is_fitted: bool = True) -> Noise:
    """Fit the noise within `interval` (Hz). Beyond it the spectrum is held level.

    Sources that are fitted, and not drawn from their posterior, have taken some of the noise out with them.
    """
    spent = _spent_by_fits(residual, interval) if is_fitted else np.zeros(len(residual.streams))
    noises = [
        _own_noise(stream, interval, with_modulation, own) for stream, own in zip(residual.streams, spent, strict=True)
    ]
    if len(noises) == 1:
        return noises[0]
    streams = [stream.with_noise(noise) for stream, noise in zip(residual.streams, noises, strict=True)]
    return Noise.of_network(noises, fit_foreground(streams, interval, residual.noise.foreground))


def _spent_by_fits(residual: Residual, interval: Interval) -> Floats:
    """The χ² of noise that the fits within `interval` (Hz) have taken out of each detector."""
    return residual.shares * spent_freedom(np.array([entry.snr for entry in residual.between(*interval)])).sum()


def _own_noise(stream: Stream, interval: Interval, with_modulation: bool, spent: float) -> Noise:
    """Of one detector, which has lost the χ² `spent`."""
    frequencies = stream.data.frequencies
    first, end = np.searchsorted(frequencies, interval)
    inside = slice(first, min(end, stream.data.observed_bins))
    spectrum = stream.spectrum[:, inside]
    power = (spectrum.real**2 + spectrum.imag**2).sum(axis=0) / (stream.duration * stream.duty)
    gain = tdi_gain(frequencies, stream.data.span.instrument)
    # Near a null of the TDI response the noise follows the known gain, down to an unknown floor.
    floors = np.logspace(-6, 1, 15) if _is_steep(gain) else np.zeros(1)
    shapes = [gain + floor * gain.max() for floor in floors] + _moved_null(stream, power, inside)
    log_f = np.log(frequencies[inside])
    laws = [_power_law(log_f, power / shape[inside]) for shape in shapes]
    fits = (shape[inside] * np.exp(law(log_f)) for shape, law in zip(shapes, laws, strict=True))
    best = int(np.argmin([np.mean(np.log(fit) + np.minimum(power / fit, 8)) for fit in fits])) if len(laws) > 1 else 0
    psd = shapes[best] * np.pad(np.exp(laws[best](log_f)), (inside.start, len(frequencies) - inside.stop), "edge")
    psd = np.maximum(psd, _LEAST_SHARE * instrument_psd(frequencies, stream.data.span.instrument, "A"))
    corrected = psd / max(1 - spent / (4 * len(power)), 0.3)
    if not with_modulation:
        return Noise(corrected)
    white = spectrum * np.sqrt(2 / (psd[inside] * stream.duration * stream.duty))
    return Noise(corrected, *_changes(stream, white))


def _moved_null(stream: Stream, power: Floats, inside: slice) -> list[Floats]:
    """Near a null, parabolas around where the noise has it. Real arms differ from their mean by a percent."""
    frequencies, instrument = stream.data.frequencies, stream.data.span.instrument
    nulls, chunks = (
        stream.data.layout.centre * 2 * instrument.generation * instrument.arm_length,
        len(power) // _CHUNK,
    )
    if chunks < 4 or abs(max(round(nulls), 1) / nulls - 1) > _NEAR_A_NULL:
        return []
    x = (frequencies - stream.data.layout.centre) / np.ptp(frequencies)
    at, level = (np.median(own[: chunks * _CHUNK].reshape(chunks, -1), axis=1) for own in (x[inside], power))
    level = level / (level.max() + 1e-300) + 1e-6
    curve, slope, _ = np.polyfit(at, level, 2, w=1 / level)
    gain = (x + slope / (2 * curve)) ** 2 if curve > 0 else np.ones(len(x))
    return [gain + floor * gain.max() for floor in np.logspace(-7, 1, 9)]


def paper_noise(data: BandData) -> Noise:
    """The paper's fixed curve, for each detector."""
    return Noise.of_network([Noise(model_psd(own.frequencies, own.span.instrument, "A")) for own in data.detectors])


def model_noise(residual: Residual, interval: Interval) -> Noise:
    """The same, with a floor at a null of the TDI response. The curve falls to zero there, and real data do not."""
    noises = list(paper_noise(residual.data).detectors)
    for index, stream in enumerate(residual.streams):
        frequencies, instrument = stream.data.frequencies, stream.data.span.instrument
        # The gain is steep below the transfer frequency too, but the curve holds there.
        if _is_steep(tdi_gain(frequencies, instrument)) and 2 * np.pi * frequencies[0] * instrument.arm_length > 1:
            seen = _own_noise(stream, interval, False, _spent_by_fits(residual, interval)[index])
            noises[index] = Noise(np.maximum(noises[index].psd, seen.psd))
    return Noise.of_network(noises)


def spent_freedom(snrs: Floats) -> Floats:
    """How much χ² of noise the fit of each source has absorbed.

    A source has eight parameters, one mostly fixed by the prior. A marginal one takes more, as it
    was picked for sitting on a peak of the noise.
    """
    return 7 + 10 * np.exp(-((snrs / 6) ** 4))


def _power_law(log_f: Floats, power: Floats) -> Callable[[Floats], Floats]:
    """ln power over ln f, with curvature, through the medians of the chunks that hold no loud source."""
    chunks = max(len(power) // _CHUNK, 1)
    size = len(power) // chunks
    level = np.median(power[: chunks * size].reshape(chunks, size), axis=1) / _MEDIAN_OVER_MEAN
    x, y = log_f[size // 2 :: size][:chunks] - log_f.mean(), np.log(level + 1e-70)
    is_used = np.ones(chunks, bool)
    for _ in range(8):
        degree = min(is_used.sum() // 3, 2 if np.ptp(log_f) > 0.1 else 1)
        coefficients = np.polyfit(x[is_used], y[is_used], degree)
        excess = y - np.polyval(coefficients, x)
        were_used, is_used = is_used, excess <= max(2.5 * _MEDIAN_SCATTER, np.quantile(excess, 0.4))
        if np.array_equal(were_used, is_used):
            break
    return lambda at: np.polyval(coefficients, at - log_f.mean())


def _changes(stream: Stream, white: Complexes) -> tuple[Floats, Floats, Floats]:
    """Regress the products of A and E on the year's harmonics and on a free curve, each shrunk by how well it is seen.

    `white` (2, n) is the residual's spectrum at unit variance. Returns the last three fields of a `Noise`.
    """
    samples = scipy.fft.next_fast_len(white.shape[1])
    clipped = white / np.maximum(np.abs(white) / 3, 1)  # an unsubtracted source must not set the pattern
    a, e = scipy.fft.ifft(clipped, samples, norm="ortho")
    products = np.array([np.abs(a) ** 2, np.abs(e) ** 2, np.sqrt(2) * (a * e.conj()).real])
    variance = stream.weights(samples) ** 2
    # Weighted, as a loud source's sidebands gather at the gaps' edges, and would make all other times seem quiet.
    mean = (products[:2] @ variance).mean() / (variance @ variance)
    if mean > 0:
        products /= mean
        products[:2] -= variance
    firsts = np.arange(0, samples, max(int(samples * COARSE_STEP / stream.duration), 1))
    times = np.add.reduceat(stream.data.span.times(samples), firsts) / np.diff(firsts, append=samples)
    knots, spacing = np.linspace(-0.5, 0.5, round(stream.duration / _KNOT_SPACING) + 1, retstep=True)
    tents = np.maximum(1 - np.abs(times / stream.duration - knots[:, None]) / spacing, 0)
    design = np.vstack([np.ones(len(times)), yearly_harmonics(times, _HARMONICS), tents])
    normal = design * np.add.reduceat(variance**2, firsts) @ design.T
    projections = design @ np.add.reduceat(products * variance, firsts, axis=1).T
    yearly = 1 + 2 * _HARMONICS
    group = (np.minimum(np.arange(len(design)), yearly) + 1) // 2  # each harmonic is one, and so are all knots
    spread = np.full(len(design), 0.1)
    for _ in range(6):
        coefficients = np.linalg.solve(normal + np.diag(1 / spread), projections).T
        spread = (np.bincount(group, (coefficients**2).mean(axis=0)) / np.bincount(group))[group] / 2 + 1e-12
    coefficients[:2, 0] += 1
    coefficients[2] /= np.sqrt(2)
    return coefficients[:, :yearly].copy(), knots * stream.duration, coefficients[:, yearly:].copy()
