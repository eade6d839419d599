"""Several detectors with one likelihood, against plain sums and against a foreground that is built source by source."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dwd._band.estimate import estimate_noise, paper_noise
from dwd._band.noise import Noise
from dwd._band.penalty import FLAT_PRIOR
from dwd._band.residual import Residual
from dwd._band.state import BandState
from dwd._base.parts import Part
from dwd._base.settings_loader import load_settings
from dwd._fine.fit import LocalProblem, as_candidate
from dwd._fine.model import evaluate, fill_derivatives, make_work
from dwd._physics.constants import LIGHT_SPEED, YEAR
from dwd._physics.instrument import XYZ_TO_AET, Instrument
from dwd._physics.match import fitting_factors
from dwd._physics.noise import instrument_psd, model_psd, nominal_psd
from dwd._physics.parameters import COLUMNS, to_sources
from dwd._physics.response import pack, sample_signals
from dwd._physics.span import Span
from dwd._physics.waveform import spectra, steady_grid
from dwd._prepare.network import join_detectors
from dwd._results.catalog import build_catalog, catalog_table
from dwd._results.measure import measure_draws
from dwd._sample.cycles import sample_band
from dwd._sample.joining import join_parts
from tests.support import in_the_bulge, make_band, matched, plain_xyz, random_parameters, search_band

LISA = Span(Instrument(2.5e9 / LIGHT_SPEED, 2, noise="SciRD"), 0.0, 1.03 * YEAR)
TAIJI = replace(LISA, instrument=Instrument(3e9 / LIGHT_SPEED, 1, np.radians(40), noise="Taiji"))
BEHIND = replace(LISA, instrument=Instrument(2e9 / LIGHT_SPEED, 1, np.radians(-70), 1.0, noise="Sangria"))


def plain_chi2(data, parameters):
    """4 Σ |d − h|² / (S T) over the bins of one detector, on its own span, with the link-by-link signal."""
    left = data.spectrum[:2] - make_band(data.band, parameters, span=data.span).spectrum[:2]
    return 4 * np.sum(np.abs(left) ** 2 / model_psd(data.frequencies, data.span.instrument, "A")) / data.span.duration


def window_signal(window, source):
    return sample_signals(window.grid, source[None].copy(), np.array([window.heterodyne]), window.scale)[0]


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.integers(12, 90), st.floats(-0.6, 0.9), st.floats(0.4, 1.4), st.booleans())
def test_the_joint_likelihood_is_the_sum_over_detectors_whatever_their_spans(seed, band, late, length, has_third):
    rng = np.random.default_rng(seed)
    spans = [LISA, replace(TAIJI, start=late * YEAR, duration=length * YEAR), *[BEHIND] * has_third]
    truth = random_parameters(rng, (band + rng.uniform(0.2, 0.8)) * 1e-4, 30, span=LISA)
    tried = truth * [1, 1, 1, 1, 0.8, 1, 1, 1] + np.array([0.1 / YEAR, 0, 0.01, 0, 0, 0.1, 0, 0.2])
    bands = [make_band(band, truth, rng, span) for span in spans]
    expected = sum(plain_chi2(data, []) - plain_chi2(data, tried) for data in bands)
    data = join_detectors(bands)
    window = Residual(data, paper_noise(data)).window(truth[0, 0], 512)
    left = window.series - window_signal(window, to_sources(tried, data.span.epoch_to_middle)[0])
    gained = np.sum(np.abs(window.series) ** 2) - np.sum(np.abs(left) ** 2)
    snr2 = sum(plain_chi2(make_band(band, truth, span=span), []) for span in spans)
    assert gained == pytest.approx(expected, abs=0.025 * snr2)


def test_a_match_weighs_each_detector_by_its_noise_and_its_time():
    rng = np.random.default_rng(0)
    whole = replace(LISA, duration=0.4 * YEAR)  # over a year, all detectors see much the same
    half = replace(TAIJI, start=whole.middle, duration=whole.duration / 2)
    span = join_detectors([make_band(20, span=own) for own in (whole, half)]).span
    assert [own.coverage for own in span.detectors] == pytest.approx([0.97, 0.485], abs=0.01)
    one = random_parameters(rng, [2.05e-3, 7.05e-3])
    other = one + np.array([0.2 / YEAR, 0, 0.08, 0.1, 0, 0.5, 0.2, 0])
    times = whole.middle + whole.times(512)

    def joint(row):
        weights = [own.coverage / nominal_psd(row[0], own.instrument, whole.duration) for own in span.detectors]
        signals = [XYZ_TO_AET[:2] @ plain_xyz(row, times, own.instrument) for own in span.detectors]
        joined = np.ravel(np.sqrt(weights)[:, None, None] * signals)
        return joined / np.linalg.norm(joined)

    expected = [np.vdot(joint(a), joint(b)).real for a, b in zip(one, other, strict=True)]
    sources = [to_sources(rows, span.epoch_to_middle) for rows in (one, other)]
    assert fitting_factors(span, *sources) == pytest.approx(expected, abs=0.003)
    assert np.abs(fitting_factors(whole, *sources) - expected).max() > 0.02
    assert Span.from_dataset(span.to_dataset()) == span


def quiet_band(band, span, rng):
    """Of the instrument's noise alone."""
    data = make_band(band, rng=rng, span=span)
    ratio = instrument_psd(data.frequencies, span.instrument, "A") / model_psd(data.frequencies, span.instrument, "A")
    return replace(data, spectrum=data.spectrum * np.sqrt(ratio))


@pytest.fixture(scope="module")
def foreground():
    """Band 10 of two detectors, with 8,000 equal binaries around the Galactic centre that outshine their noise."""
    rng = np.random.default_rng(1)
    parameters = in_the_bulge(rng, rng.uniform(0.98e-3, 1.12e-3, 8000), 2)
    parameters[:, 2:4] += rng.normal(0, 0.08, (len(parameters), 2))
    parameters[:, 4] = np.median(parameters[:, 4])
    bands = []
    for span in (LISA, TAIJI):
        data = quiet_band(10, span, rng)
        mix = XYZ_TO_AET[:2, :, None] * np.fft.irfft(data.weight_spectrum[:64], 128, norm="forward")
        firsts, signals = spectra(steady_grid(span, mix, False), span.duration, to_sources(parameters, span.middle))
        for first, signal in zip(firsts - data.first_bin, signals, strict=True):
            if 0 <= first <= data.spectrum.shape[1] - 128:
                data.spectrum[:2, first : first + 128] += signal
        bands.append(data)
    data = join_detectors(bands)
    residual = Residual(data, paper_noise(data))
    return data, estimate_noise(residual, data.layout.core, with_modulation=True)


def filter_variance(data, noise, rng):
    """Of matched filters for binaries in the bulge, which is one if the noise model is right."""
    residual, outputs = Residual(data, noise), []
    for source in to_sources(in_the_bulge(rng, np.linspace(1.003e-3, 1.097e-3, 600), 10), LISA.middle):
        window = residual.window(source[0], 64)
        signal = window_signal(window, source)
        outputs.append(np.vdot(signal, window.series) / np.linalg.norm(signal))
    return np.mean(np.abs(outputs) ** 2) / 2


def test_a_common_foreground_is_measured_and_then_gives_honest_filters(foreground):
    data, noise = foreground
    independent = Noise.of_network(noise.detectors)
    assert filter_variance(data, independent, np.random.default_rng(2)) > 1.5
    # So few binaries are not quite Gaussian, which leaves each detector's own filters a tenth too wide.
    alone = [
        filter_variance(*own, np.random.default_rng(2)) for own in zip(data.detectors, noise.detectors, strict=True)
    ]
    assert alone == pytest.approx([1, 1], abs=0.15)
    assert filter_variance(data, noise, np.random.default_rng(2)) == pytest.approx(np.mean(alone), abs=0.05)


def test_the_order_of_the_detectors_does_not_matter(foreground):
    data, noise = foreground
    turned = join_detectors(data.detectors[::-1])
    other = estimate_noise(Residual(turned, paper_noise(turned)), data.layout.core, with_modulation=True)
    variances = [filter_variance(*own, np.random.default_rng(2)) for own in ((data, noise), (turned, other))]
    assert variances[0] == pytest.approx(variances[1], rel=0.01)


def test_the_derivatives_of_a_coupled_signal_are_its_differences(foreground):
    residual = Residual(*foreground)
    source = to_sources(in_the_bulge(np.random.default_rng(3), [1.05e-3], 50), LISA.middle)
    problem = LocalProblem(residual, FLAT_PRIOR, [], [as_candidate(source[0], 100)])
    window, work, fitted = problem.window, make_work(1, len(problem.data)), source.copy()
    evaluate(window.grid, window.heterodyne, pack(window_signal(window, source[0])), fitted, FLAT_PRIOR, work)
    fill_derivatives(window.grid, fitted, work)
    units = [1 / LISA.duration, LISA.duration**-2, 1, 1]
    for axis, unit in enumerate(units):
        ahead, behind = (window_signal(window, source[0] + step * unit * np.eye(8)[axis]) for step in (0.005, -0.005))
        expected = pack(ahead - behind) / 0.01
        assert np.linalg.norm(work.columns[4 + axis] - expected) < 0.02 * np.linalg.norm(expected)


def test_a_network_samples_deeper_unless_it_is_told_otherwise():
    def depth(**config):
        sample = load_settings(config).sample
        return sample.effort, sample.least_snr

    assert depth(detectors={"LISA": {}}) == depth() == (1, 5)
    assert depth(detectors={"LISA": {}, "Taiji": {}}) == (2, 4)
    assert depth(detectors={"LISA": {}, "Taiji": {}}, sample={"effort": 0.3}) == (0.3, 4)


@pytest.mark.parametrize("seed", range(3))
def test_independent_noise_has_no_common_foreground_and_no_confident_row(seed):
    rng = np.random.default_rng(seed)
    data = join_detectors([make_band(10 + 15 * seed, rng=rng, span=span) for span in (LISA, TAIJI)])
    state, chosen = search_band(data, detectors={"LISA": {}, "Taiji": {}})
    sampled = sample_band(data, [state], chosen)
    assert not sampled.foreground.values.any()
    assert np.all(sampled.probability.values < 0.8)


def test_a_network_finds_what_no_detector_alone_does_and_gives_each_one_its_snr():
    rng = np.random.default_rng(4)
    late = replace(TAIJI, start=0.3 * YEAR, duration=0.9 * YEAR)
    spans = LISA, late, BEHIND
    faint = in_the_bulge(rng, np.linspace(2.51e-3, 2.59e-3, 40), 1)
    snrs = np.sqrt([[plain_chi2(make_band(25, [row], span=span), []) for row in faint] for span in spans])
    faint[:, 4] *= (factors := np.where(np.arange(40) % 4, 5.5, 30) / snrs.max(axis=0))
    snrs *= factors
    bands = [make_band(25, faint, rng, span) for span in spans]
    tables = []
    for data in (bands[0], bands[1], join_detectors(bands)):
        state, chosen = search_band(data, input="test")
        state = BandState.from_dataset(state.to_dataset())
        parts = [sample_band(data, [state], chosen, Part(number, 2)) for number in (1, 2)]
        measured = measure_draws(data, [state], join_parts(data, parts))
        tables.append(catalog_table(build_catalog([measured], chosen, ["LISA", "a, b", "third"])))
    found = [matched(to_sources(own[list(COLUMNS)].to_numpy(), LISA.middle), faint, LISA) for own in tables]
    assert found[2].sum() >= 34 > 24 >= max(found[0].sum(), found[1].sum())
    assert found[2].mean() > 0.9
    alone = list(tables[0].columns)
    place = alone.index("Name")
    assert list(tables[2].columns) == [*alone[:place], "SNR_LISA", "SNR_a, b", "SNR_third", *alone[place:]]
    loud = tables[2][tables[2].SNR > 20]
    own = loud[["SNR_LISA", "SNR_a, b", "SNR_third"]].to_numpy().T
    assert own == pytest.approx(snrs[:, ::4], rel=0.1)
    assert np.linalg.norm(own, axis=0) == pytest.approx(loud.SNR.to_numpy(), rel=0.02)
