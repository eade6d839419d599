"""Known binaries in small bands, whose signals come from the plain model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import i0e, logsumexp
from scipy.stats import halfcauchy, multivariate_t

from dwd._known.scene import Scene, Surroundings
from dwd._physics.constants import YEAR
from dwd._physics.missions import MISSIONS
from dwd._physics.noise import model_psd
from dwd._physics.parameters import radiation_fdot, to_sources
from dwd._physics.waveform import optimal_snr
from dwd._prepare.downsample import steadied
from tests.known.scenes import SETTINGS, YEAR_SPAN, ended_at, fitted, listing
from tests.support import SPAN, make_band, random_parameters, scaled


def binary_at(rng, frequency, snr, span=YEAR_SPAN):
    return random_parameters(rng, frequency, snr, radiation_fdot(frequency, 0.3), span)[0]


def plain_posterior(data, binary, rng):
    """ln B and the limit in a band without other sources, by sums over Fourier bins and over a grid of the prior."""
    span = data.span
    psd = model_psd(data.frequencies, span.instrument, "A")
    weights = np.fft.irfft(data.weight_spectrum, norm="forward")
    variance = np.sum(weights**4) / np.sum(weights**2)  # of a matched filter, as the tapers lower the noise too
    whitening = np.sqrt(4 / (psd * span.duration * variance))
    steps = np.linspace(-3.5, 3.5, 15)
    everywhere = random_parameters(rng, np.full(2000, binary.frequency))
    typical_snr = np.sqrt(np.mean(optimal_snr(span, to_sources(everywhere, 0), psd[len(psd) // 2]) ** 2))
    sizes = (np.arange(100)[:, None] + 0.5) / 40 * 10 / typical_snr  # in units of 1e-22
    cosines, turns = (own.ravel() for own in np.meshgrid(np.linspace(-0.98, 0.98, 50), np.arange(16) * np.pi / 8))
    circular = np.array([(1 - cosines) ** 2, (1 + cosines) ** 2 * np.exp(1j * turns)])
    by_size = 0
    for step in steps:
        track = binary.frequency + step * binary.frequency_error, 0, binary.latitude, binary.longitude
        face_on = [make_band(data.band, [[*track, 1e-22 / 4, angle, 0, 0]], span=span) for angle in (np.pi, 0)]
        left, right, observed = ((own.spectrum[:2] * whitening).ravel() for own in (*face_on, data))
        basis = np.array([left, right])
        power = np.sum(circular.conj() * (basis.conj() @ basis.T @ circular), axis=0).real
        overlap = sizes * abs(basis.conj() @ observed @ circular.conj())
        likelihood = np.mean(i0e(overlap) * np.exp(overlap - sizes**2 * power / 2), axis=1)
        by_size += likelihood * np.exp(-(step**2) / 2) / np.exp(-(steps**2) / 2).sum()
    sizes = sizes.ravel()
    evidence = by_size @ halfcauchy.pdf(sizes, scale=10 / typical_snr) * (sizes[1] - sizes[0])
    return np.log(evidence), 1e-22 * np.interp(0.95, np.cumsum(by_size) / by_size.sum(), sizes + sizes[0])


@pytest.mark.parametrize("snr", [0.01, 6])
def test_the_bayes_factor_and_the_limit_are_those_of_a_plain_calculation(snr):
    rng, span = np.random.default_rng(0), replace(SPAN, duration=YEAR / 2)
    truth = random_parameters(rng, 4.05e-3, snr, span=span)[0]
    data = make_band(40, [truth], rng, span)
    binary = listing(truth, span, bins=0.2, fdot=0.0, fdot_error=1e-22)
    found = fitted(data, [], binary)
    log_factor, limit = plain_posterior(data, binary, rng)
    assert found["LogBayesFactor"] == pytest.approx(log_factor, abs=0.15)
    limits = [found["AmplitudeLimit"], *(fitted(data, [], binary, seed=seed)["AmplitudeLimit"] for seed in (1, 2, 3))]
    assert np.mean(limits) / limit == pytest.approx(1, abs=0.04)
    assert found["Detected"] == (snr > 1)


def blind_evidence(scene, rng):
    """ln of the evidence for one blind source near the scene's only one, by the formula of docs/sampling.md."""
    visited = [scene.start]
    for _ in range(300):
        visited.append(scene.swept(visited[-1], 0.0, rng))
    proposal = multivariate_t(np.vstack(visited).mean(axis=0), np.cov(np.vstack(visited).T), df=5, seed=rng)
    states = proposal.rvs(2000)
    cosines = np.tanh(states[:, 5:] / 2) * [-1, 1]
    precisions = 4 / (np.exp(2 * states[:, 4:5]) * (1 + cosines) ** 4)
    responses = scene.responses(states)
    gram = responses.conj() @ responses.mT + precisions[..., None] * np.eye(2)
    products = responses.conj() @ scene.data[:, None]
    fits = (products.conj().mT @ np.linalg.solve(gram, products)).real.ravel() / 2
    gains = fits + np.log(precisions.prod(axis=1) / np.linalg.det(gram).real)
    return logsumexp(gains + scene.priors(states)[0] - proposal.logpdf(states), b=1 / len(states))


@pytest.mark.parametrize("is_in_the_last_draw", [True, pytest.param(False, marks=pytest.mark.full)])
def test_a_loud_binary_is_weighed_against_a_blind_source_that_is_there_by_chance(is_in_the_last_draw):
    rng = np.random.default_rng(5)
    truth = random_parameters(rng, 4.05e-3, 11, span=YEAR_SPAN)[0]
    data = make_band(40, [truth], rng, YEAR_SPAN)
    binary = listing(truth, YEAR_SPAN, bins=0.05, fdot=0.0, fdot_error=1e-22)
    centre = truth[0] * YEAR_SPAN.duration
    scene = Scene(Surroundings(data, ended_at(data, [truth]), SETTINGS), (centre - 16, centre + 16), 0.0)
    expected = plain_posterior(data, binary, rng)[0] - blind_evidence(scene, rng)
    found = fitted(data, [truth] * is_in_the_last_draw, binary)
    assert found["LogBayesFactor"] == pytest.approx(expected, abs=0.5)


def test_a_loud_neighbour_is_not_taken_for_the_binary_nor_does_it_hide_one():
    rng = np.random.default_rng(1)
    truth = binary_at(rng, 3.05e-3, 12)
    neighbour = scaled([truth + np.array([0.4 / YEAR, 0, 0.2, 0.3, 0, 0.5, 1, 1])], 100, YEAR_SPAN)[0]
    binary = listing(truth, YEAR_SPAN, bins=0.05)
    absent = fitted(make_band(30, [neighbour], rng, YEAR_SPAN), [neighbour], binary)
    present = fitted(make_band(30, [neighbour, truth], rng, YEAR_SPAN), [neighbour], binary)
    assert absent["LogBayesFactor"] < 1
    assert present["Detected"]
    assert absent["AmplitudeLimit"] < present["AmplitudeLimit"]
    assert abs(present["Amplitude"] - truth[4]) < 3 * present["AmplitudeError"]


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.full) for seed in range(3, 30))])
def test_a_blind_source_at_its_place_is_the_binary_whatever_the_shape_of_the_data(seed):
    rng = np.random.default_rng(seed)
    mission = MISSIONS[["LISA", "TianQin", "Taiji"][seed % 3]]
    span = replace(SPAN, instrument=mission, start=rng.uniform(0, 1e8), duration=rng.uniform(0.3, 1.5) * YEAR)
    band = rng.integers(5, 80)
    at_zero = binary_at(rng, (band + rng.uniform(0.1, 0.9)) * 1e-4, 10 ** rng.uniform(1.3, 3), span)
    lost = rng.choice([0, 0.2])
    data = make_band(band, [at_zero], rng, span, is_valid=lambda times: times / 2e6 % 1 >= lost)
    data = replace(data, spectrum=steadied(data.spectrum, span))
    error = 10 ** rng.uniform(-2, 1.5)
    stated = at_zero[0] + rng.normal() * error / span.duration
    found = fitted(data, [at_zero], listing(at_zero, span, bins=error, frequency=stated))
    assert found["Detected"]
    assert found["LogBayesFactor"] < 40, "a blind source could explain the signal, so SNR² / 2 is far too much"
    for name, value in (("Frequency", at_zero[0]), ("Amplitude", at_zero[4]), ("Inclination", at_zero[5])):
        assert abs(found[name] - value) < 4 * found[f"{name}Error"]


def test_a_stated_inclination_sharpens_the_amplitude_from_either_side():
    rng = np.random.default_rng(2)
    truth = binary_at(rng, 3.05e-3, 25)
    truth[5] = np.pi - 0.6
    truth = scaled([truth], 25, YEAR_SPAN)[0]
    data = make_band(30, [truth], rng, YEAR_SPAN)
    free = fitted(data, [truth], listing(truth, YEAR_SPAN))
    tilted = fitted(data, [truth], listing(truth, YEAR_SPAN, inclination=0.6, inclination_error=0.01))
    assert tilted["Inclination"] == pytest.approx(np.pi - 0.6, abs=0.01)
    assert abs(tilted["Amplitude"] - truth[4]) < 3 * tilted["AmplitudeError"] < free["AmplitudeError"]


@pytest.mark.parametrize("years", [0.5, pytest.param(2, marks=pytest.mark.full)])
def test_a_fast_chirp_is_found_far_from_a_period_that_is_twenty_years_old(years):
    rng, span = np.random.default_rng(4), replace(SPAN, duration=years * YEAR)
    truth = binary_at(rng, 20.06e-3, 200, span)
    binary = listing(truth, span, frequency=truth[0] - 20 * YEAR * truth[1])
    found = fitted(make_band(200, [truth], rng, span), [truth], binary)
    assert found["Detected"]
    assert abs(found["Frequency"] - truth[0]) < 4 * found["FrequencyError"] < 0.2 / span.duration


def test_a_binary_that_the_search_holds_with_a_third_body_is_detected():
    rng = np.random.default_rng(3)
    triple = np.append(binary_at(rng, 5.05e-3, 60), [0, 0.15 * YEAR, 40, 1])
    found = fitted(make_band(50, [triple], rng, YEAR_SPAN), [triple], listing(triple, YEAR_SPAN, bins=3))
    assert found["Detected"]
    assert found["SNR"] == pytest.approx(60, rel=0.1)
