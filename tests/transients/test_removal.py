"""Removal of mergers and glitches, on half a year of data in which the noise and the binaries are known apart."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dwd._base.netcdf import join_complex
from dwd._base.settings import IngestSettings, SimulationSettings, TransientSettings
from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.instrument import Instrument
from dwd._physics.noise import instrument_psd
from dwd._physics.span import Span
from dwd._prepare.observation import ingest
from dwd._prepare.recording import Recording
from dwd._simulate.synthesis import synthesise
from dwd._simulate.transients import add_transients
from dwd._transients.background import TimeWeights
from dwd._transients.removal import remove_transients
from dwd._transients.tiling import Tiling
from tests.support import random_parameters

CADENCE, SAMPLES, START = 60.0, 2**18, 9e7
LISA = Instrument(2.5e9 / LIGHT_SPEED, 2, orbits="keplerian", noise="SciRD")
TIMES = CADENCE * np.arange(SAMPLES)
SHORT_GAPS, LONG_GAPS = TIMES % 1e6 > 9.75e5, TIMES % 5e6 > 3.5e6
BINARIES = random_parameters(
    np.random.default_rng(0), np.linspace(1e-3, 7e-3, 13), np.geomspace(30, 3000, 13), span=Span(LISA, 0, TIMES[-1])
)


def observed(xyz, cadence=CADENCE, instrument=LISA, **settings):
    recording = Recording("data", "test", instrument, START, cadence, xyz.shape[1], lambda: iter([xyz]))
    return ingest(recording, IngestSettings(**settings))


def removed(xyz, **settings):
    return remove_transients(observed(xyz), TransientSettings(**settings))


def whitened(observation, band=(3e-4, 7.5e-3)):
    """A and E, scaled so that their summed squares are an SNR²."""
    frequency = np.arange(observation.sizes["bin"]) / observation.duration
    inside = (frequency > band[0]) & (frequency < band[1])
    psd = instrument_psd(frequency[inside], Span.from_dataset(observation).instrument, "A")
    return join_complex(observation.spectrum[:2])[:, inside] * np.sqrt(4 / (psd * observation.duration))


def error_over_noise(cleaned, truth):
    return np.mean(np.abs(whitened(cleaned) - whitened(truth)) ** 2) / 2


def with_transients(xyz, seed, cadence=CADENCE, instrument=LISA, **simulation):
    xyz = xyz.copy()
    return xyz, add_transients(xyz, instrument, SimulationSettings(cadence=cadence, **simulation), seed)


def bump(time, seconds, size):
    return size * np.exp(-(((TIMES - time) / seconds) ** 2)) * np.array([[1], [-0.5], [0]])


@pytest.fixture(scope="module")
def noise():
    return synthesise([], LISA, CADENCE, SAMPLES, 1)


@pytest.fixture(scope="module")
def binaries():
    return synthesise([BINARIES], LISA, CADENCE, SAMPLES, None)


@given(st.integers(40, 3000), st.floats(8, 300), st.integers(0, 2**32))
def test_pixels_keep_a_spectrum_and_its_energy(bins, hop, seed):
    spectrum = np.random.default_rng(seed).normal(size=(2, 2 * bins)).view(complex)
    tiling = Tiling.covering(bins, 1.0, hop)
    pixels = tiling.analyse(spectrum).reshape(2, -1)
    assert np.linalg.norm(pixels) == pytest.approx(np.linalg.norm(spectrum), rel=1e-4)
    for place, piece in tiling.synthesise(np.arange(pixels.shape[1]), pixels, bins):
        spectrum[:, place] -= piece
    assert np.abs(spectrum).max() < 1e-4


def test_a_pixel_lies_at_its_time_and_frequency():
    series = np.exp(-(((TIMES - 4e6) / 5e3) ** 2)) * np.cos(2 * np.pi * 3e-3 * TIMES)
    tiling = Tiling.covering(SAMPLES // 2, CADENCE * SAMPLES, 1e-4)
    power = np.abs(tiling.analyse(np.fft.rfft(series)[None])[0])
    row, column = np.unravel_index(power.argmax(), power.shape)
    assert abs(column * tiling.step - 4e6) <= tiling.step / 2
    assert abs(tiling.frequencies[row] - 3e-3) <= tiling.frequencies[1] / 2


@pytest.mark.parametrize("is_gap", [TIMES < 0, SHORT_GAPS, LONG_GAPS], ids=["whole", "short gaps", "long gaps"])
@pytest.mark.parametrize("share_of_noise", [0, 0.3, 1, 5])
def test_data_without_transients_stay_exactly_as_they_are(noise, binaries, is_gap, share_of_noise):
    observation = observed(np.where(is_gap, np.nan, binaries + share_of_noise * noise))
    removal = remove_transients(observation, TransientSettings())
    assert len(removal.events) == 0
    assert removal.cleaned.identical(observation)
    assert removal.pictures.warning == ""


@pytest.mark.parametrize("seed", range(3))
def test_mergers_and_glitches_among_gaps_are_listed_and_removed(noise, binaries, seed):
    steady = np.where(SHORT_GAPS, np.nan, noise + binaries)
    xyz, added = with_transients(steady, seed, mergers=3, merger_snr=5000, glitches=1)
    removal, truth = removed(xyz), observed(steady)
    assert error_over_noise(observed(xyz), truth) > 3
    assert error_over_noise(removal.cleaned, truth) < 0.03
    assert removal.pictures.warning == ""
    added = added[np.interp(added.Time, TIMES, SHORT_GAPS) == 0]
    distance = np.abs(START + added.Time.to_numpy()[:, None] - removal.events.Time.to_numpy())
    is_merger, is_listed = added.Kind == "merger", distance.min(axis=1) < 3600 + 2 * added.Duration.fillna(0)
    assert is_listed[is_merger].all()
    assert is_listed[added.SNR > 30].mean() >= 0.9
    assert np.sum(distance.min(axis=0) > 2e4) <= 2  # an inspiral is no row of its own
    rows = removal.events.iloc[distance.argmin(axis=1)[is_merger]]
    assert np.median(rows.SNR.to_numpy() / added.SNR[is_merger]) == pytest.approx(0.85, abs=0.25)


def test_the_loudest_binaries_keep_their_amplitude_and_phase(noise, binaries):
    xyz, _ = with_transients(noise + binaries, 5, mergers=5, merger_snr=10000, glitches=2)
    cleaned, truth, signal = removed(xyz).cleaned, observed(noise + binaries), observed(binaries)
    for frequency in BINARIES[:, 0]:
        band = frequency - 5e-6, frequency + 5e-6
        own = whitened(signal, band)
        change = np.vdot(own, whitened(cleaned, band) - whitened(truth, band)) / np.linalg.norm(own)
        assert abs(change) < 1  # in sigmas


def test_a_loud_and_fast_chirping_binary_is_no_transient(noise):
    span = Span(LISA, 0, TIMES[-1])
    chirps = random_parameters(np.random.default_rng(1), [5e-3, 6e-3, 7e-3], np.array([100, 300, 2000]), -2e-12, span)
    assert len(removed(noise + synthesise([chirps], LISA, CADENCE, SAMPLES, None)).events) == 0


@pytest.mark.parametrize("shape", ["spike", "step", "slow bump", "ringing", "hiss"])
def test_a_glitch_of_any_shape_goes(noise, shape):
    since, size = TIMES - TIMES[100_000], noise.std()
    glitch = {
        "spike": 100 * (since == 0),
        "step": 3 * ((since >= 0) & (since < 3000)),
        "slow bump": 3 * np.exp(-((since / 1500) ** 2)),
        "ringing": 3 * np.sin(2 * np.pi * 2e-3 * since) * np.exp(-np.abs(since) / 3000) * (since > 0),
        "hiss": 10 * np.random.default_rng(0).normal(size=SAMPLES) * (np.abs(since) < 2000),
    }[shape] * (size * np.array([[1], [-0.5], [0]]))
    removal, truth = removed(noise + glitch), observed(noise)
    assert error_over_noise(removal.cleaned, truth) < min(0.01, error_over_noise(observed(noise + glitch), truth) / 5)
    assert removal.events.Time[removal.events.SNR.idxmax()] == pytest.approx(START + TIMES[100_000], abs=3600)


@pytest.mark.parametrize(
    ("instrument", "cadence", "samples"),
    [(Instrument(), 15.0, 350_000), (Instrument(generation=2), 20.0, 300_000), (Instrument(), 900.0, 140_000)],
    ids=["two months", "across a null", "four years at 900 s"],
)
def test_other_instruments_cadences_and_durations(instrument, cadence, samples):
    steady = synthesise([], instrument, cadence, samples, 2)
    xyz, added = with_transients(steady, 1, cadence, instrument, mergers=1, merger_snr=6000)
    before, truth = observed(xyz, cadence, instrument), observed(steady, cadence, instrument)
    removal = remove_transients(before, TransientSettings())
    assert error_over_noise(removal.cleaned, truth) < min(0.1, error_over_noise(before, truth) / 20)
    assert len(remove_transients(truth, TransientSettings()).events) == 0
    if cadence < 100:  # at 900 s, the merger itself lies above the Nyquist frequency
        assert removal.events.Time[removal.events.SNR.idxmax()] == pytest.approx(START + added.Time[0], abs=3600)


def test_noise_free_data_lose_their_merger(binaries):
    xyz, added = with_transients(binaries, 2, mergers=1)
    removal = removed(xyz)
    assert removal.events.Time.to_numpy() == pytest.approx(START + added.Time.to_numpy(), abs=3600)
    assert error_over_noise(removal.cleaned, observed(binaries)) < 0.01


def test_without_removal_the_warning_gives_the_cost_and_a_mask_that_mends_it(noise):
    xyz = noise + bump(6e6, 300, 60 * noise.std())
    removal = removed(xyz, remove=False)
    assert removal.cleaned.identical(observed(xyz))
    assert len(removal.events) == 0
    warning = removal.pictures.warning
    assert "Set transients.remove to true" in warning
    octaves = [(low, 2 * low) for low in 1e-4 * 2.0 ** np.arange(6)]
    rise = max(np.mean(np.abs(whitened(observed(xyz), octave)) ** 2) / 2 for octave in octaves)
    assert float(warning.partition("by up to ")[2].split()[0]) == pytest.approx(rise, rel=0.3)
    first, end = map(float, warning.partition("[[")[2].partition("]]")[0].split(","))
    assert START + 5.8e6 < first < START + 6e6 < end < START + 6.2e6
    masked = observed(xyz, mask=[(first, end)])
    assert remove_transients(masked, TransientSettings(remove=False)).pictures.warning == ""


def test_a_noisy_month_is_left_in_and_warned_of(noise):
    warning = removed(noise * np.where((TIMES > 6e6) & (TIMES < 9e6), 4, 1)).pictures.warning
    first, end = map(float, warning.partition("[[")[2].partition("]]")[0].split(","))
    assert "To cut the loudest out" in warning
    assert START + 5.9e6 < first < end < START + 9.1e6
    assert end - first > 1e6


def test_the_pictures_show_the_transient_go(noise):
    pictures = removed(noise + bump(6e6, 300, 60 * noise.std())).pictures
    column = pictures.before.max("row").values.argmax()
    assert column / pictures.sizes["column"] == pytest.approx(6e6 / pictures.duration, abs=0.003)
    assert pictures.before[:, column].max() > 100 > 10 > pictures.after[:, column].max()


@pytest.mark.parametrize(("bins", "harmonics"), [(5000, 40), (5000, 1), (300, 100), (64, 64)])
def test_weighting_a_spectrum_is_weighting_its_series(bins, harmonics):
    rng = np.random.default_rng(0)
    spectrum, samples = rng.normal(size=(bins, 2)).view(complex)[:, 0], 4 * bins
    coefficients = np.fft.rfft(rng.random(1000), norm="forward")[:harmonics]
    weighted = np.fft.rfft(np.fft.irfft(spectrum, samples) * np.fft.irfft(coefficients, samples, norm="forward"))
    assert TimeWeights(coefficients, 1e6).apply(spectrum) == pytest.approx(weighted[:bins], abs=1e-5)
