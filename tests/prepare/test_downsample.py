import numpy as np
import pytest
from scipy.fft import next_fast_len

from dwd._base.settings import IngestSettings
from dwd._physics.parameters import to_sources
from dwd._physics.response import sample_signals
from dwd._prepare.downsample import BandData, downsample
from dwd._prepare.layout import Layout
from dwd._prepare.observation import ingest
from dwd._prepare.recording import Recording, padded_duration
from tests.support import DURATION, SPAN, model_residual, overlap, plain_xyz, random_parameters

CADENCE = 120.0
# Band 25's lower edge, middle and upper edge, then the lowest band's lower edge.
FREQUENCIES = [2.5e-3, 2.55e-3, 2.59999e-3, 1e-4]


@pytest.fixture(scope="module")
def injected():
    parameters = random_parameters(np.random.default_rng(1), FREQUENCIES, snr=1000, fdot=[1e-16, 1e-16, 1e-16, 0])
    times = np.arange(0, DURATION, CADENCE)
    xyz = sum(plain_xyz(row, times).real for row in parameters)
    recording = Recording("test", "test", SPAN.instrument, 0.0, CADENCE, len(times), lambda: iter([xyz]))
    return to_sources(parameters, DURATION / 2), ingest(recording, IngestSettings())


@pytest.mark.parametrize("chain", ["fourier", "butterworth"])
def test_ds_data_match_the_undersampled_template(injected, chain):
    sources, observation = injected
    bands = {band: BandData.from_dataset(downsample(observation, band, chain).to_dataset()) for band in (1, 25)}
    for source, band in zip(sources, [25, 25, 25, 1], strict=True):
        window = model_residual(bands[band]).window(source[0], 256)
        template = sample_signals(window.grid, source[None], np.array([window.heterodyne]), window.scale)[0]
        assert overlap(template, window.series).real >= 0.9999
        assert np.linalg.norm(window.series) / np.linalg.norm(template) == pytest.approx(1, abs=1e-3)


def test_the_stored_series_is_the_heterodyned_signal(injected):
    stored = downsample(injected[1], 1, "fourier").to_dataset()
    times = stored.time.values[1000:-1000]
    series = stored.series.values[0, 1000:-1000] @ [1, 1j] * np.exp(2j * np.pi * stored.heterodyne * times)
    x, _, z = plain_xyz(random_parameters(np.random.default_rng(1), FREQUENCIES, snr=1000)[3], times)
    assert np.linalg.norm(series - (z - x) / np.sqrt(2)) < 1e-3 * np.linalg.norm(series)


def test_subtracting_loud_sources_leaves_nothing(injected):
    sources, observation = injected
    residual = model_residual(downsample(observation, 25, "fourier"))
    entries = residual.subtract(sources[:3], [1000] * 3)
    assert 4 * np.sum(np.abs(residual.streams[0].spectrum) ** 2 / residual.noise.psd) / DURATION < 1
    residual.restore(entries)
    assert overlap(residual.streams[0].spectrum, residual.data.spectrum[:2]) == pytest.approx(1)
    assert not residual.sources


@pytest.mark.parametrize("years", [0.25, 2, 10])
@pytest.mark.parametrize("band", [1, 39, 40, 149, 250])
def test_intervals_nest_and_only_neighbours_overlap(band, years):
    layout = Layout(band, years * 3.15e7)
    assert (
        layout.guarded[0] <= layout.active[0] < layout.core[0] < layout.core[1] < layout.active[1] <= layout.guarded[1]
    )
    assert (
        layout.stored_bins().start
        < layout.guarded[0] * layout.duration
        < layout.guarded[1] * layout.duration
        < layout.stored_bins().stop
    )
    assert layout.active[1] < Layout(band + 2, layout.duration).active[0]


@pytest.mark.parametrize("samples", [2**22, 6307200, 4194301, 1000003, 5**9])
def test_padding_gives_the_next_fast_length(samples):
    assert padded_duration(15.0, samples) == 15 * next_fast_len(samples, real=True)
