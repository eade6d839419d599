"""The smooth noise spectrum of one detector in a band, from medians that loud sources cannot move."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import median_filter

from dwd._band.stream import Stream
from dwd._base.arrays import Complexes, Floats
from dwd._physics.noise import instrument_psd, tdi_gain

_CHUNK = 128  # bins to a median
_MEDIAN_OVER_MEAN = 0.8392  # of χ² with 4 degrees of freedom
_MEDIAN_SCATTER = 0.95 / np.sqrt(_CHUNK)  # relative
#: The estimate stays above this share of the nominal noise, or noise-free data would be fitted for ever.
_LEAST_SHARE = 0.03
_NEAR_A_NULL = 0.02  # relative, in frequency
#: Floors that are tried under the TDI gain, as shares of its highest value.
_FLOORS = np.logspace(-6, 1, 15)
#: A shape is judged with each bin counting for this many times the noise at most.
_LOUDEST_BIN = 8
#: At a null the spectrum is raised to the running median of so many chunks.
_RUNNING_CHUNKS = 5
#: A and E count as alike unless their covariance's eigenvalues are this far from their mean, which the foreground
#: alone does not reach, and so many sigmas.
_LEAST_IMBALANCE = 0.2
_IMBALANCE_SIGMAS = 6
#: They count as no further from it than this, so that one of them is never trusted without bound.
_MOST_IMBALANCE = 0.8
#: Each step of the balance leaves a third of its error.
_BALANCE_STEPS = 5


def _is_steep(gain: Floats) -> bool:
    return bool(gain.max() > 2 * gain.min())


def is_at_a_null(stream: Stream) -> bool:
    """Whether the band's margins reach one of the TDI response. Below the first, the gain is steep but harmless."""
    frequencies, instrument = stream.data.frequencies, stream.data.span.instrument
    return _is_steep(tdi_gain(frequencies, instrument)) and 2 * np.pi * frequencies[0] * instrument.arm_length > 1


def _power(spectrum: Complexes, balance: Complexes | None = None) -> Floats:
    """|A|² + |E|² of each bin, or x† balance⁻¹ x."""
    if balance is not None:
        spectrum = np.linalg.inv(np.linalg.cholesky(balance)) @ spectrum
    return (spectrum.real**2 + spectrum.imag**2).sum(axis=0)


def channel_balance(spectrum: Complexes) -> Complexes:
    """The covariance (2, 2) of the channels of `spectrum` (2, bins), scaled to a trace of two.

    It is Tyler's estimate, in which each bin counts by its direction alone. So loud sources hardly move it.
    """
    least = max(_LEAST_IMBALANCE, _IMBALANCE_SIGMAS / np.sqrt(spectrum.shape[1]))
    alike = np.eye(2, dtype=complex)
    balance = alike
    for step in range(_BALANCE_STEPS):
        power = _power(spectrum, balance if step else None)
        products = (spectrum / np.maximum(power, np.finfo(float).tiny)) @ spectrum.conj().T
        if not products.any():
            return alike
        departure = 2 * products / np.trace(products).real - alike
        imbalance = np.linalg.norm(departure) / np.sqrt(2)
        if imbalance < least * (1 - 3.0 ** -(step + 1)):
            return alike
        balance = alike + departure * min(_MOST_IMBALANCE / imbalance, 1)
    return balance


def fit_spectrum(stream: Stream, inside: slice, balance: Complexes) -> Floats:
    """The mean PSD of A and E at every bin, 1/Hz, from those `inside`. `balance` is their `channel_balance`."""
    frequencies, instrument = stream.data.frequencies, stream.data.span.instrument
    # The median of a plain sum would be too low where the channels differ.
    whole_power = _power(stream.spectrum, balance if np.any(balance != np.eye(2)) else None)
    whole_power /= stream.duration * stream.duty
    power = whole_power[inside]
    gain = tdi_gain(frequencies, instrument)
    # Near a null of the TDI response the noise follows the known gain, down to an unknown floor.
    floors = _FLOORS if _is_steep(gain) else np.zeros(1)
    shapes = [gain + floor * gain.max() for floor in floors] + _moved_null(stream, power, inside)
    log_f = np.log(frequencies[inside])
    margins = inside.start, len(frequencies) - inside.stop
    laws = [np.exp(_power_law(log_f, power / shape[inside])(log_f)) for shape in shapes]
    fits = [shape * np.pad(law, margins, "edge") for shape, law in zip(shapes, laws, strict=True)]
    psd = min(fits, key=lambda fit: _misfit(power, fit[inside])) if len(fits) > 1 else fits[0]
    if is_at_a_null(stream):
        psd = _raised(psd, whole_power[: stream.data.observed_bins])
    return np.maximum(psd, _LEAST_SHARE * instrument_psd(frequencies, instrument, "A"))


def _misfit(power: Floats, psd: Floats) -> float:
    return float(np.mean(np.log(psd) + np.minimum(power / psd, _LOUDEST_BIN)))


def _raised(psd: Floats, power: Floats) -> Floats:
    """Wherever the `power` of its first bins lies above it. Gaps fill a null in, to a shape that no formula gives."""
    chunks = max(len(power) // _CHUNK, 1)
    size = len(power) // chunks
    ratios = (power / psd[: len(power)])[: chunks * size].reshape(chunks, size)
    excess = median_filter(np.median(ratios, axis=1), _RUNNING_CHUNKS, mode="nearest") / _MEDIAN_OVER_MEAN
    return psd * np.interp(np.arange(len(psd)), size * (np.arange(chunks) + 0.5), np.maximum(excess, 1))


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
