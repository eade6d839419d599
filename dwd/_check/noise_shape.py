"""The unit and the TDI generation, as the noise's level and slope show them.

A *reading* is a choice of the two and of an arm length. It explains the data if instrument noise of about the usual
size, seen through its delays, lies along their spectrum. Sources may lie above that noise, and only a lowpass filter
can take the data below it.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.optimize import least_squares

from dwd._base.arrays import Complexes, Floats
from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.instrument import Instrument
from dwd._physics.noise import tdi_gain

_LOWEST, _WIDEST, _STEP = 1e-4, 4e-4, 1.08  # Hz, Hz, and the ratio of the narrower bands' edges
#: Anti-alias filters set in above this share of the Nyquist frequency.
_UNFILTERED = 0.7
_MOST_SEGMENTS, _LEAST_LENGTH = 256, 8
#: How well the model's shapes can be expected to fit any detector.
_SHAPE_ERROR = 0.05
#: The middle of the missions' acceleration noise, m/s²/√Hz, and optical-path noise, m/√Hz.
_USUAL_LEVELS = np.array([3e-15, 12e-12])
#: The same for arms below so many seconds.
_TIANQIN_LEVELS, _SMALL_ARM = np.array([1e-15, 1e-12]), 2.0
#: Share of their highest gain that unequal arms and leakage may leave in the nulls.
_NULL_FLOOR = 0.02
#: A lowpass of unknown shape may act above this share of the spectrum's top, or above this frequency, Hz.
_FILTERED_SHARE, _FILTERED_FROM = 0.3, 3e-3
#: What a lowpass adds to the score: it must earn its place, but stay a rival of a reading that needs none.
_FILTER_COST = 6.0
#: Below this frequency, Hz, T has at most 0.015 of A's noise power in any mission. From this share on it is loud.
_T_IS_QUIET, _LOUD_T = 2e-3, 0.1


class Reading(NamedTuple):
    unit: str
    generation: int
    arm_length: float  # s


class Spectrum(NamedTuple):
    """The median PSD of A and E in bands with these `edges` (n + 1,), Hz, and the errors of its logarithm."""

    edges: Floats
    psd: Floats
    error: Floats


def is_aliased(spectra: Complexes, duration: float) -> bool:
    """Whether T is loud in the `spectra` (3, bins) of A, E, T where a detector's is quiet.

    Noise that is folded down from high frequencies makes it so. Its slope can be that of another TDI generation.
    """
    end = min(round(_T_IS_QUIET * duration), spectra.shape[1])
    a, e, t = np.median(np.abs(spectra[:, end // 2 : end]) ** 2, axis=1)
    return bool(t > _LOUD_T * (a + e) / 2)


def median_spectrum(spectra: Complexes, weight_spectrum: Complexes, duration: float, nyquist: float) -> Spectrum:
    """Of `spectra` (2, bins). The median runs over time and frequency, so neither transients nor lines raise it."""
    edges = [_LOWEST]
    while (edge := min(edges[-1] * _STEP, edges[-1] + _WIDEST)) < min(
        _UNFILTERED * nyquist, spectra.shape[1] / duration
    ):
        edges.append(edge)
    samples = 2 * _MOST_SEGMENTS * (len(weight_spectrum) // _MOST_SEGMENTS + 1)
    weights, bins = scipy.fft.irfft(weight_spectrum, samples, norm="forward"), np.rint(np.array(edges) * duration)
    psd, error = [], []
    for first, end in itertools.pairwise(bins.astype(int)):
        segments = min(2 ** int(np.log2(max((end - first) / _LEAST_LENGTH, 2))), _MOST_SEGMENTS)
        length = scipy.fft.prev_fast_len((end - first) // segments)
        first += (end - first - length * segments) // 2
        series = scipy.fft.ifft(spectra[:, first : first + length * segments], norm="ortho").reshape(2, segments, -1)
        duty = np.mean(weights.reshape(segments, -1) ** 2, axis=1)
        is_used, window = duty > duty.max() / 2, np.sqrt(2) * np.sin(np.pi * (np.arange(length) + 0.5) / length)
        power = np.abs(scipy.fft.fft(series[:, is_used] * window, norm="ortho")) ** 2 / duty[is_used, None]
        psd.append(2 / duration * np.median(power) / np.log(2))
        error.append(np.hypot(_SHAPE_ERROR, 2 / np.sqrt(power.size)))
    return Spectrum(np.array(edges), np.maximum(psd, 1e-300), np.array(error))


class NoiseFit(NamedTuple):
    """`misfit` is a robust χ² over the bands. `score` adds up to 1 for each that needs sources above the noise.

    `filter_gain` is what a lowpass took off the score, and zero for a fit without one.
    """

    reading: Reading
    misfit: float
    score: float
    filter_gain: float = 0.0


def _noise_parts(f: Floats, reading: Reading) -> tuple[Floats, Floats, Floats]:
    """The gain of the delays, the five shapes (5, ...) that the noise is a sum of, and the most that sources add."""
    w, instrument = 2 * np.pi * f * reading.arm_length, Instrument(reading.arm_length, reading.generation)
    per_unit = (2 * w) ** -2 if reading.unit == "strain" else 1.0
    is_small = reading.arm_length < _SMALL_ARM
    levels, reddening = (_TIANQIN_LEVELS, 2e-4 / f) if is_small else (_USUAL_LEVELS, (4e-4 / f) ** 2)
    mass = 16 * (3 + 2 * np.cos(w) + np.cos(2 * w)) * (levels[0] / (2 * np.pi * f * LIGHT_SPEED)) ** 2
    path = 8 * (2 + np.cos(w)) * (levels[1] * 2 * np.pi * f / LIGHT_SPEED) ** 2
    shapes = np.array([mass, mass * reddening, mass * (f / 8e-3) ** 4, path, path * (2e-3 / f) ** 4])
    galaxy = 1e-42 * w**2 * f ** (-7 / 3) / (1 + (f / 4e-3) ** 3)  # ten times the Milky Way, with none resolved
    return tdi_gain(f, instrument), shapes * per_unit, galaxy * per_unit


def fit_noise(spectrum: Spectrum, reading: Reading, may_be_filtered: bool = True) -> NoiseFit:
    plain = _fit(spectrum, reading, is_filtered=False)
    if not may_be_filtered or plain.score < _FILTER_COST:
        return plain
    filtered = _fit(spectrum, reading, is_filtered=True)
    score = filtered.score + _FILTER_COST
    return filtered._replace(score=score, filter_gain=plain.score - score) if score < plain.score else plain


def _fit(spectrum: Spectrum, reading: Reading, is_filtered: bool) -> NoiseFit:
    """The free numbers are the two levels, and the share of each of the three reddenings that LISA's noise has."""
    f = np.array([spectrum.edges[:-1], (spectrum.edges[:-1] + spectrum.edges[1:]) / 2, spectrum.edges[1:]])
    gain, shapes, galaxy = _noise_parts(f, reading)
    is_past_a_peak = np.maximum.accumulate(gain[1]) > gain[1]
    floor = _NULL_FLOOR * np.maximum.accumulate(gain[1]) * is_past_a_peak
    # Near a null the gain changes manyfold within a band.
    low_gain = np.where(gain.min(axis=0) < floor, 1e-6 * floor, gain[1])
    high_gain = np.where(gain.min(axis=0) < 5 * floor, gain.max(axis=0), gain[1]) + floor
    is_whole = f[0] <= max(
        _LOWEST, min(_FILTERED_SHARE * spectrum.edges[-1], _FILTERED_FROM) if is_filtered else np.inf
    )
    low_gain[~is_whole] = 0

    def errors(numbers: Floats) -> Floats:
        mass, path = 100 ** numbers[:2]
        noise = np.array([mass, mass * numbers[2], mass * numbers[3], path, path * numbers[4]]) @ shapes[:, 1]
        nearest = np.clip(spectrum.psd, low_gain * noise, high_gain * (noise + galaxy[1]))
        off, above = np.log([spectrum.psd / nearest, np.maximum(nearest / (high_gain * noise), 1)])
        # A level, or a ratio of the two, costs 1 at three times the usual, and 64 at ten times.
        levels = 8 * np.array([numbers[0], numbers[1], numbers[0] - numbers[1]]) ** 3
        robust = np.sign(off) * np.sqrt(4 * np.log1p((off / spectrum.error) ** 2 / 4))
        return np.concatenate([robust, levels, np.tanh(above / (2 * spectrum.error))])

    level = np.log10(np.quantile((spectrum.psd / (high_gain * shapes[:, 1].sum(axis=0)))[is_whole], 0.3)) / 2
    start = [*[np.clip(level, -2, 2)] * 2, 0.5, 0.5, 0.5]
    best = least_squares(errors, start, bounds=([-3, -3, 0.05, 0, 0], [3, 3, 3, 1.5, 1.5]), ftol=1e-3, max_nfev=25)
    return NoiseFit(reading, float(np.sum(best.fun[: -len(spectrum.psd)] ** 2)), 2 * best.cost)
