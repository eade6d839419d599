"""Data of any length, cadence, start, gaps and mission list their binary once, in any band and by either method."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import scipy.fft

from dwd._base.settings_loader import load_settings
from dwd._physics.constants import YEAR
from dwd._physics.instrument import XYZ_TO_AET, Instrument
from dwd._physics.missions import MISSIONS
from dwd._physics.noise import model_psd
from dwd._physics.parameters import COLUMNS, radiation_fdot
from dwd._physics.span import Span
from dwd._prepare.downsample import downsample
from dwd._prepare.gaps import time_weights
from dwd._prepare.layout import Layout
from dwd._prepare.observation import ingest
from dwd._prepare.recording import KEPT_BANDWIDTH, Recording, padded_duration, within_nyquist
from dwd._results.catalog import catalog_table, listed
from dwd._results.evaluate import evaluate
from dwd._transients.removal import remove_transients
from tests.support import SPAN, catalog_of, make_band, overlap, plain_aet, random_parameters

#: Up to so many samples go through ingest. Of a longer file, only the band's part of the spectrum is made.
MOST_SAMPLES = 400_000
INSTRUMENTS = [Instrument(), *MISSIONS.values()]


@dataclass(frozen=True)
class Shape:
    span: Span
    cadence: float
    samples: int
    gaps: np.ndarray  # (n, 2) in s from the start
    method: str
    band: int
    top: float  # Hz

    def is_observed(self, times):
        is_gap = ((times > self.gaps[:, :1]) & (times < self.gaps[:, 1:])).any(axis=0)
        return ~is_gap & (times < self.cadence * self.samples)


def draw_shape(rng):
    seconds, start = np.exp(rng.uniform(np.log(5.3e6), np.log(12 * YEAR))), rng.choice([0, rng.uniform(0, 1e8)])
    cadence = rng.choice([2.5, 5, 15, rng.uniform(10, 30), np.exp(rng.uniform(np.log(30), np.log(1500)))])
    instrument = replace(INSTRUMENTS[rng.integers(4)], generation=int(rng.integers(1, 3)))
    samples, method = round(seconds / cadence), rng.choice(["global", "global", "paper"])
    gaps = rng.uniform(0, seconds, (rng.choice([0, 1, 20]), 1)) + np.array([0, rng.uniform(100, seconds / 200)])
    settings = within_nyquist(load_settings({"input": "drawn", "method": method}), "drawn", cadence)
    bands = settings.searched_bands()
    # The last band may end at the Nyquist frequency, with no room for a binary.
    last = bands[-1] if settings.top > (bands[-1] + 0.25) * 1e-4 else bands[-2]
    null = int(1e4 / (2 * instrument.generation * instrument.arm_length))
    band = min(rng.choice([1, last, last - 1, null, null + rng.choice([-1, 1]), *rng.choice(bands, 2)]), last)
    span = Span(instrument, start, padded_duration(cadence, samples), epoch=start)
    return Shape(span, cadence, samples, gaps, str(method), int(band), settings.top)


def draw_binary(shape, rng):
    """Its parameters at the start, and its f̈. It stays below the top, and the paper's has a steady chirp."""
    duration, low = shape.span.duration, shape.band * 1e-4
    room = min(1e-4, shape.top - low) - 2e-4 * low - 2 * shape.span.instrument.spin
    frequency = low + room * rng.uniform(0.1, 0.6)
    fdot = radiation_fdot(frequency, rng.uniform(0.2, 0.7)) * rng.choice([1, 1, 1, -0.2])
    fdot = min(fdot, 3e-4 / duration, (0.5 / shape.cadence - frequency) / duration / 3)
    is_bent = shape.method == "global" and fdot > 0 and rng.random() < 0.7
    return random_parameters(rng, frequency, fdot=fdot)[0], is_bent * 11 / 3 * fdot**2 / frequency


def spectrum_of(shape, binary, fddot, rng):
    """The first bin and the spectrum of A, E, T around the band: noise, and the binary at SNR 60."""
    span = shape.span
    bins = Layout(shape.band, span.duration).stored_bins(extra=6 * span.instrument.spin + 5e-5)
    times = np.arange(len(bins)) * span.duration / len(bins)
    series = plain_aet(binary, fddot, times, span) * np.exp(-2j * np.pi * bins.start * times / span.duration)
    fade = time_weights(np.isfinite(times), 0.01 * len(bins), 1)  # or its ends would ring through all bins
    signal = scipy.fft.fft(series * fade, norm="forward") * span.duration / 2
    psd = np.array([model_psd(np.array(bins) / span.duration, span.instrument, channel) for channel in "AET"])
    psd += 1e-6 * psd.max(axis=1, keepdims=True) * (shape.band > 50)  # no real null is perfect
    signal *= 60 / np.sqrt(4 * np.sum(np.abs(signal[:2]) ** 2 / psd[:2]) / span.duration)
    return bins.start, signal + np.sqrt(psd * span.duration / 4) * rng.normal(size=(3, 2 * len(bins))).view(complex)


def through_ingest(shape, first, spectrum, settings, rng):
    span, padded = shape.span, round(shape.span.duration / shape.cadence)
    frequency = np.arange(padded // 2 + 1).clip(1e-5 * span.duration) / span.duration
    psd = np.array([model_psd(frequency, span.instrument, channel) for channel in "AET"])
    whole = np.sqrt(psd * span.duration / 4) * rng.normal(size=(3, 2 * len(frequency))).view(complex)
    whole[:, first : first + spectrum.shape[1]] = spectrum[:, : len(frequency) - first]
    xyz = XYZ_TO_AET.T @ scipy.fft.irfft(whole, padded)[:, : shape.samples] / shape.cadence
    xyz[:, ~shape.is_observed(shape.cadence * np.arange(shape.samples))] = np.nan
    recording = Recording(
        "drawn", "test", span.instrument, span.start, shape.cadence, shape.samples, lambda: iter([xyz]), span.epoch
    )
    return remove_transients(ingest(recording, settings.ingest), settings.transients).cleaned


def as_if_ingested(shape, first, spectrum):
    span, count = shape.span, spectrum.shape[1]
    weights = time_weights(shape.is_observed(np.arange(count) * span.duration / count), 0.025 * count, count / 2000)
    whole = np.zeros((3, round(min(KEPT_BANDWIDTH, 0.5 / shape.cadence) * span.duration)), complex)
    whole[:, first : first + count] = scipy.fft.fft(scipy.fft.ifft(spectrum) * weights)[:, : whole.shape[1] - first]
    return span.to_dataset().assign(
        spectrum=(("channel", "bin", "part"), whole.view(float).reshape(3, -1, 2)),
        weight_spectrum=(("harmonic", "part"), scipy.fft.rfft(weights, norm="forward").view(float).reshape(-1, 2)),
    )


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.full) for seed in range(6, 306))])
def test_a_binary_in_data_of_any_shape_is_listed_once(seed):
    rng = np.random.default_rng(seed)
    shape = draw_shape(rng)
    span, (binary, fddot) = shape.span, draw_binary(shape, rng)
    config = {"method": shape.method}
    if shape.method == "paper":  # its scan of the whole range would take minutes in a long file's high bands
        config["bank"] = {"fdot_range": (binary[1] + np.array([-20, 30]) / span.duration**2).tolist()}
    settings, (first, spectrum) = load_settings(config), spectrum_of(shape, binary, fddot, rng)
    if shape.samples <= MOST_SAMPLES:
        observation = through_ingest(shape, first, spectrum, settings, rng)
    else:
        observation = as_if_ingested(shape, first, spectrum)
    rows = catalog_table(catalog_of(downsample(observation, shape.band, "fourier"), **config))
    rows = rows[rows.get("Confident", True) | (rows.SNR > 10)]  # noise gives a doubtful, faint row now and then
    assert len(rows) == 1, (shape, binary, fddot, rows)
    found, times = rows.iloc[0], np.sort(rng.uniform(0, shape.cadence * shape.samples, 2000))
    signal = plain_aet(found[list(COLUMNS)].to_numpy(float), found.get("FrequencySecondDerivative", 0), times, span)
    assert overlap(signal[:2], plain_aet(binary, fddot, times, span)[:2]).real > 0.97, (shape, binary, fddot, rows)


@pytest.mark.parametrize("days", [730.5, 871])
def test_a_span_between_two_and_three_years_gives_its_source(days):
    rng, span = np.random.default_rng(0), replace(SPAN, duration=days * 86400)
    source = random_parameters(rng, 2.025e-3, 90, span=span)
    catalog = listed(catalog_of(make_band(20, source, rng, span)))
    assert evaluate(catalog, [source])[0].Matched.tolist() == [True]
