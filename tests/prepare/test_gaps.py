import numpy as np
import pytest

from dwd._base.errors import InputError
from dwd._base.settings import IngestSettings
from dwd._physics.parameters import to_sources
from dwd._physics.response import sample_signals
from dwd._prepare.downsample import downsample
from dwd._prepare.gaps import time_weights
from dwd._prepare.observation import ingest
from dwd._prepare.recording import Recording
from dwd._simulate.synthesis import synthesise
from tests.layouts import gap_mask
from tests.support import SPAN, matched, model_residual, overlap, plain_xyz, random_parameters, search_band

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
    return np.mean(np.abs(residual.spectrum) ** 2 / residual.noise.psd) * 2 / (residual.duration * residual.duty)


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
    assert ingested(xyz, 15.0).gaps == 0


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
