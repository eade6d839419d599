import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dwd._base.errors import InputError
from dwd._base.settings import IngestSettings, TransientSettings
from dwd._coarse.fstat import direct_two_f
from dwd._physics.missions import MISSIONS
from dwd._physics.parameters import to_sources
from dwd._physics.response import sample_signals
from dwd._prepare.downsample import downsample
from dwd._prepare.gaps import absorb_short_gaps, stretches, time_weights
from dwd._prepare.observation import describe_gaps, ingest
from dwd._prepare.recording import Recording
from dwd._prepare.short_gaps import bridged
from dwd._results.catalog import listed
from dwd._results.evaluate import evaluate
from dwd._simulate.synthesis import synthesise
from dwd._transients.removal import remove_transients
from tests.layouts import gap_mask
from tests.support import (
    SPAN,
    catalog_of,
    make_band,
    matched,
    model_residual,
    overlap,
    plain_xyz,
    random_parameters,
    search_band,
)

CADENCE, SAMPLES = 120.0, 2**19
TIMES = CADENCE * np.arange(SAMPLES)
IS_GAP = gap_mask(TIMES, np.random.default_rng(0))


def ingested(xyz, cadence=CADENCE, **settings):
    chunks = np.array_split(xyz, 7, axis=1)
    recording = Recording("data", "test", SPAN.instrument, 0.0, cadence, xyz.shape[1], lambda: iter(chunks))
    return ingest(recording, IngestSettings(**settings))


def noise_ratio(observation, band):
    """The measured noise over the model's, which includes a foreground that these data lack."""
    residual = model_residual(downsample(observation, band, "fourier"))
    return (
        np.mean(np.abs(residual.streams[0].spectrum) ** 2 / residual.noise.psd)
        * 2
        / (residual.duration * residual.streams[0].duty)
    )


@pytest.fixture(scope="module")
def noise():
    return synthesise([], SPAN.instrument, CADENCE, SAMPLES, 1)


def test_weights_are_smooth_and_zero_in_gaps():
    weights = time_weights(~IS_GAP, 5000, 80)
    assert not weights[IS_GAP].any()
    assert np.abs(np.diff(weights)).max() < 0.021
    assert 0.93 < weights.mean() < 0.96


def test_strong_slow_noise_does_not_leak_through_gaps(noise):
    rng = np.random.default_rng(1)
    slow = sum(
        np.cos(2 * np.pi * f * TIMES + rng.uniform(0, 6, (3, 1))) * (1e-7 / f) for f in np.geomspace(1e-7, 5e-6, 12)
    )
    gapped = ingested(np.where(IS_GAP, np.nan, noise + 1e5 * noise.std() * slow))
    for band in (1, 5):
        assert noise_ratio(gapped, band) / noise_ratio(ingested(noise), band) == pytest.approx(1, abs=0.1)


def test_a_loud_source_with_gaps_leaves_no_ghosts(noise):
    parameters = random_parameters(
        np.random.default_rng(2), [3.03e-3, 3.0302e-3, 3.07e-3], snr=np.array([1500, 25, 12])
    )
    xyz = noise + sum(plain_xyz(row, TIMES).real for row in parameters)
    state, _ = search_band(downsample(ingested(np.where(IS_GAP, np.nan, xyz)), 30, "fourier"))
    assert matched(state.sources, parameters).sum() == np.sum(state.snr > 7) == 3


def test_nan_zeros_and_masks_are_the_same_gap(noise):
    is_gap = (TIMES >= 1.2e7) & (TIMES <= 1.26e7)
    expected = ingested(np.where(is_gap, np.nan, noise)).spectrum
    assert expected.equals(ingested(np.where(is_gap, 0, noise)).spectrum)
    assert expected.equals(ingested(noise, mask=[(1.2e7, 1.26e7)]).spectrum)
    with pytest.raises(InputError, match="leave under 5% of the data"):
        ingested(noise, mask=[(-1, 1e9)])


def test_single_dropped_samples_cost_no_time():
    xyz = np.random.default_rng(3).normal(0, 1e-20, (3, 70000))
    xyz[:, 50::100] = np.nan
    (sentence,) = describe_gaps(ingested(xyz, 15.0))
    assert "filled: 700, over 1.00% of the time. Longer gaps: 0, which with the tapers leave 97%" in sentence


@pytest.mark.parametrize("gapped", [False, True])
def test_an_offset_and_a_trend_change_nothing(noise, gapped):
    xyz = np.where(IS_GAP & gapped, np.nan, noise)[:, :50_001]
    trend = 1e-15 * np.array([[1], [-2], [0.5]]) * (1 + np.linspace(0, 1, xyz.shape[1]))
    plain, tilted = (ingested(own).spectrum.values for own in (xyz, xyz + trend))
    assert np.abs(tilted - plain).max() < 1e-5 * np.median(np.abs(plain))


@given(st.integers(0, 2**32), st.sampled_from([1.0, 15.0, 700.0, 2000.0]))
def test_short_gaps_are_bridged_wherever_the_chunks_end(seed, cadence):
    rng, line = np.random.default_rng(seed), np.arange(6000.0) * np.array([[1], [2], [3]])
    is_gap = np.zeros(6000, bool)
    for first in rng.integers(0, 6000, 6):
        is_gap[first : first + rng.choice([1, 2, 3, 120, 121, 1801])] = True
    chunks, found = np.split(np.where(is_gap, np.nan, line), np.sort(rng.integers(0, 6000, 40)), axis=1), []
    result = np.hstack(list(bridged(chunks, cadence, found)))
    short = [[a, b] for a, b in stretches(is_gap).tolist() if (b - a) * cadence <= 1800 and a > 0 and b < 6000]
    assert [gap for gaps in found for gap in gaps.tolist()] == short
    for first, end in short:
        is_gap[first:end] = False
    np.testing.assert_allclose(result, np.where(is_gap, np.nan, line))


@pytest.mark.parametrize(
    ("cadence", "seconds", "spacing"),
    [
        (5.0, 100, 29_000),
        pytest.param(15.0, 100, 29_000, marks=pytest.mark.full),
        pytest.param(14.0, 14, 9000, marks=pytest.mark.full),
    ],
)
def test_short_gaps_leave_steep_noise_and_a_loud_binary_as_they_are(cadence, seconds, spacing):
    rng, instrument = np.random.default_rng(0), replace(MISSIONS["LISA"], generation=2)
    times = cadence * np.arange(round(1.5e6 / cadence))
    xyz = synthesise([], instrument, cadence, len(times), 1)
    tone = 3e-20 * np.cos(2 * np.pi * 3.01e-3 * times + [[0], [2], [4]])
    starts = np.arange(1, times[-1] / spacing - 1) * spacing + rng.uniform(0, spacing / 2)
    is_gap = times - starts[np.maximum(starts.searchsorted(times) - 1, 0)]
    is_gap = (is_gap > 0) & (is_gap <= seconds)
    whole, filled = (ingested(own, cadence) for own in (xyz + tone, np.where(is_gap, np.nan, xyz + tone)))
    assert (filled.gaps, filled.filled_gaps) == (0, len(starts))
    assert filled.weight_spectrum.equals(whole.weight_spectrum)
    noise, error = ingested(xyz, cadence).spectrum.values[:2], (filled.spectrum - whole.spectrum).values[:2]
    edges = (np.array([0.1, 0.3, 1, 2.9, 3.1, 10, 25]) * 1e-3 * whole.duration).astype(int)
    for low, high in itertools.pairwise(edges):
        # A gap hides the noise of some minutes around it. A straight line's error would far exceed all of it.
        assert np.sum(error[:, low:high] ** 2) < 0.08 * np.sum(noise[:, low:high] ** 2)
    assert remove_transients(filled, TransientSettings()).events.empty


def test_a_short_gap_close_to_a_long_one_joins_it():
    is_good = np.ones(1000, bool)
    is_good[400:500] = False
    absorb_short_gaps(is_good, np.array([10, 12, 300, 305, 380, 383, 520, 522, 531, 535, 990, 991.0]), 40)
    assert stretches(is_good).tolist() == [[0, 380], [535, 1000]]


def test_two_f_of_noise_is_chi_squared_with_many_gaps():
    rng = np.random.default_rng(5)
    residual = model_residual(make_band(30, (), rng, is_valid=lambda times: times % 7.7e5 > 2e5))
    values = []
    for frequency in np.linspace(3.005e-3, 3.095e-3, 60):
        window = residual.window(frequency, 128)
        tracks = random_parameters(rng, frequency + np.arange(-20, 20, 2) / SPAN.duration)[:, :4].copy()
        values.append(direct_two_f(window.grid, window.heterodyne, window.packed, tracks))
    assert residual.streams[0].duty < 0.7
    assert np.mean(values) == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("frequency", [3.11e-3, pytest.param(2.96e-3, marks=pytest.mark.full)])
def test_a_loud_source_beside_the_searched_band_leaves_no_false_rows(noise, frequency):
    parameters = random_parameters(np.random.default_rng(6), [frequency, 3.05e-3], snr=np.array([1500, 15]))
    xyz = noise + synthesise([parameters], SPAN.instrument, CADENCE, SAMPLES, None)
    catalog = listed(catalog_of(downsample(ingested(np.where(IS_GAP, np.nan, xyz)), 30, "fourier")))
    assert evaluate(catalog, [parameters])[0].Matched.tolist() == [True]


@pytest.mark.parametrize("cadence", [1.5, 5.0])
def test_fine_sampling_is_decimated_without_delay_or_aliasing(cadence):
    times = cadence * np.arange(400_001)
    parameters = random_parameters(np.random.default_rng(4), 0.02505, snr=1000)
    alias = np.cos(2 * np.pi * (1 / (cadence * int(10 / cadence)) - 0.02505) * times)
    xyz = plain_xyz(parameters[0], times).real
    data = downsample(ingested(xyz + 100 * xyz.std() * alias * [[1], [0], [0]], cadence), 250, "fourier")
    window = model_residual(data).window(0.02505, 256)
    template = sample_signals(
        window.grid, to_sources(parameters, data.span.epoch_to_middle), np.array([window.heterodyne]), window.scale
    )[0]
    assert overlap(template, window.series).real > 0.9999
    assert np.linalg.norm(window.series) / np.linalg.norm(template) == pytest.approx(1, abs=2e-3)
