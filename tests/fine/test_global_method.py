import json

import numpy as np
import pytest

from dwd._band.estimate import estimate_noise
from dwd._band.noise import Noise
from dwd._band.penalty import FLAT_PRIOR, penalties, penalty
from dwd._band.population import Population, learn_weights
from dwd._base.settings import PriorSettings, load_settings
from dwd._fine.fit import LocalProblem
from dwd._physics.constants import LIGHT_SPEED, YEAR
from dwd._physics.galaxy import GALACTIC_AXES
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import COLUMNS, parameter_differences, radiation_fdot, strain_amplitude, to_sources
from dwd._physics.span import Span
from dwd._results.catalog import build_catalog, listed
from dwd._results.features import FEATURES
from dwd._results.measure import measure
from dwd._results.probability import MODEL_PATH, lone_bound
from dwd._results.spectra import without_steps
from dwd._results.uncertainty import crowding_factor, joint_precision
from tests.support import DURATION, make_band, matched, model_residual, random_parameters, scaled, search_band

CENTRE = np.arcsin(GALACTIC_AXES[0, 2]), np.arctan2(GALACTIC_AXES[0, 1], GALACTIC_AXES[0, 0]) % (2 * np.pi)


def in_the_bulge(rng, frequencies, snr):
    parameters = random_parameters(rng, frequencies, fdot=radiation_fdot(np.array(frequencies), 0.25))
    parameters[:, 2:4] = CENTRE + rng.normal(0, 0.05, (len(parameters), 2))
    return scaled(parameters, snr)


def catalog_of(data, **config):
    state, settings = search_band(data, input="test", fmax=0.04, **config)
    return build_catalog([measure(data, [state], settings)], settings)


def test_joint_fits_untangle_what_subtraction_cannot():
    rng = np.random.default_rng(0)
    frequencies = (3.005e-3 + 1e-5 * np.arange(10)[:, None] + np.array([0, 0.9, 2.1]) / DURATION).ravel()
    parameters = in_the_bulge(rng, frequencies, rng.uniform(25, 60, 30))
    data = make_band(30, parameters, rng)
    jointly, one_by_one = (search_band(data, method=method)[0].sources for method in ("global", "paper"))
    assert matched(jointly, parameters).sum() >= 28 > 24 > matched(one_by_one, parameters).sum()


def test_odd_sources_are_found_among_a_bulge():
    rng = np.random.default_rng(1)
    crowd = in_the_bulge(rng, np.linspace(4.001e-3, 4.08e-3, 60), 30)
    odd = random_parameters(rng, [4.085e-3, 4.09e-3, 4.095e-3], fdot=[1e-16, -1e-15, 1.6e-15])
    odd[0, 2:4] = np.radians([29.8, 180])  # the Galactic pole
    odd = scaled(odd, 14)
    state, _ = search_band(make_band(40, [*crowd, *odd], rng))
    assert matched(state.sources, odd).sum() == 3


@pytest.mark.parametrize("band", [10, 90])
def test_a_very_loud_source_has_no_ghosts(band):
    rng, frequency = np.random.default_rng(band), (band + 0.5) * 1e-4
    parameters = random_parameters(rng, frequency, 4000, radiation_fdot(frequency, 0.6))
    assert listed(catalog_of(make_band(band, parameters, rng))).Frequency.values == pytest.approx(
        [frequency], abs=1e-10
    )


def test_noise_free_data_give_just_their_sources():
    parameters = random_parameters(np.random.default_rng(0), [4.02e-3, 4.0203e-3, 4.07e-3], np.array([500, 20, 10]))
    catalog = catalog_of(make_band(40, parameters))
    assert catalog.Frequency.values == pytest.approx(parameters[:, 0], abs=1e-9)
    assert catalog_of(make_band(40)).Frequency.size == 0


def test_noise_alone_gives_nothing_confident():
    catalogs = [catalog_of(make_band(band, rng=np.random.default_rng(band))) for band in range(1, 40, 3)]
    assert sum(catalog.Listed.values.sum() for catalog in catalogs) <= 2
    assert not any(catalog.Confident.values.any() for catalog in catalogs)


@pytest.mark.parametrize("band", [149, 150])
def test_a_null_of_the_tdi_response_gives_no_false_sources(band):
    span = Span(Instrument(5e9 / LIGHT_SPEED, 2), 0.0, YEAR)  # its first null is at 14.99 mHz
    data = make_band(band, rng=np.random.default_rng(band), span=span)
    assert not catalog_of(data).Listed.values.any()
    floor = np.sqrt(np.mean(np.abs(data.spectrum) ** 2) / 100) * np.random.default_rng(0).normal(
        size=(3, 2 * data.spectrum.shape[1])
    ).view(complex)
    data.spectrum[:] += floor
    assert not catalog_of(data).Listed.values.any()
    assert len(search_band(data, method="paper")[0].sources) == 0


@pytest.mark.parametrize("years", [0.25, 10])
def test_short_and_long_observations(years):
    rng, span = (
        np.random.default_rng(2),
        Span(Instrument(3e9 / LIGHT_SPEED, 2, 1.0, 2.0, "analytic", "Taiji"), 5e7, years * YEAR, 5e7),
    )
    parameters = random_parameters(rng, [2.02e-3, 2.05e-3, 2.08e-3], 30, 1e-17, span)
    state, _ = search_band(make_band(20, parameters, rng, span))
    assert (
        matched(state.sources, parameters, Span(span.instrument, span.start, span.duration)).sum()
        == np.sum(state.snr > 8)
        == 3
    )


def test_smooth_noise_turns_a_staircase_back_into_its_slope():
    truth = np.exp(-np.arange(600) / 300).reshape(6, 100)
    stairs = np.exp(np.log(truth).mean(axis=1))[:, None] * np.ones(100)
    smooth = without_steps([20, 21, 22, 23, 24, 60], stairs).reshape(6, 100)
    assert smooth[1:4] == pytest.approx(truth[1:4], rel=0.003)
    assert smooth[5] == pytest.approx(stairs[5])


def test_noise_estimate_finds_level_slope_and_yearly_swing():
    def envelope(times):
        return np.sqrt(3 * (1 + 0.6 * np.cos(4 * np.pi * times / YEAR + 1)))

    rng = np.random.default_rng(3)
    residual = model_residual(make_band(2, random_parameters(rng, 2.5e-4, 100), rng, envelope=envelope))
    noise = estimate_noise(residual, residual.data.layout.core, True)
    inside = (residual.data.frequencies > 2e-4) & (residual.data.frequencies < 3e-4)
    assert noise.psd[inside] / residual.noise.psd[inside] == pytest.approx(3, rel=0.1)
    times = np.linspace(0, DURATION, 100)
    aa, ee, ae = noise.covariance(times - DURATION / 2)
    assert np.std(np.array([aa, ee]) - envelope(times) ** 2 / 3) < 0.1
    assert np.std(ae) < 0.07
    whitening = noise.whitening(times - DURATION / 2).transpose(2, 0, 1)
    assert whitening @ np.array([[aa, ae], [ae, ee]]).transpose(2, 0, 1) @ whitening == pytest.approx(
        np.tile(np.eye(2), (100, 1, 1))
    )


def test_mixture_weights_are_learned():
    rng = np.random.default_rng(4)
    values = np.concatenate([rng.normal(0, 1, 3000), rng.normal(3, 1, 1000)])
    densities = np.exp(-((values[:, None] - [0, 3]) ** 2) / 2)
    assert learn_weights(densities, np.array([0.2, 0.8])) == pytest.approx([0.75, 0.25], abs=0.02)


def population_of(parameters, **switches):
    return Population(
        3e-3, DURATION, PriorSettings(**switches), to_sources(parameters, 0), np.full(len(parameters), 30.0), 0.01
    )


def test_the_sky_prior_follows_the_data_and_can_be_switched_off():
    rng = np.random.default_rng(5)
    bulge, isotropic = in_the_bulge(rng, [3e-3] * 500, 30), random_parameters(rng, [3e-3] * 500)
    at_the_pole = np.array([3e-3, 3e-17, *np.radians([29.8, 180])])
    assert population_of(bulge).surprise(at_the_pole) > population_of(isotropic).surprise(at_the_pole) + 8
    assert population_of(bulge, sky=False).surprise(at_the_pole) == pytest.approx(0, abs=0.1)


def test_the_penalty_has_the_slope_that_it_reports():
    rng = np.random.default_rng(6)
    prior, slope, steps = population_of(np.empty((0, 8))).prior, np.empty(3), np.diag([1e-20, 1e-6, 1e-6])
    for point in in_the_bulge(rng, [3e-3] * 20, 30)[:, 1:4]:
        penalty(prior, *point, slope, np.empty((3, 3)))
        assert 2 * slope @ steps == pytest.approx(
            (penalties(prior, point + steps) - penalties(prior, point - steps)) / 2, rel=1e-3, abs=1e-9
        )


def test_errors_are_one_sigma():
    rng, pulls = np.random.default_rng(7), []
    for _ in range(3):
        parameters = random_parameters(rng, np.linspace(4.002e-3, 4.098e-3, 50), 40, rng.uniform(0, 1e-15, 50))
        catalog = listed(catalog_of(make_band(40, parameters, rng), prior={"sky": False, "fdot": False}))
        catalog = catalog.isel(source=catalog.SNR.values > 15)
        found, errors = (np.column_stack([catalog[name + suffix] for name in COLUMNS]) for suffix in ("", "Error"))
        pulls.append(parameter_differences(found, parameters) / errors)
    assert np.mean(np.abs(np.vstack(pulls)) < 1, axis=0) == pytest.approx(0.68, abs=0.14)  # 150 sources scatter by 0.04


def test_doubtful_fits_widen_the_errors_as_louder_noise_would():
    assert crowding_factor(np.full(500, 20.0), 6000) == pytest.approx(1)
    assert crowding_factor(np.full(1500, 4.0), 6000) == pytest.approx(2, abs=0.05)
    parameters = random_parameters(np.random.default_rng(0), 4.05e-3, 100)
    covariances = []
    for loudness, crowding in ((1, 1.0), (1, 2.0), (2, 1.0)):
        residual = model_residual(make_band(40, parameters))
        residual.set_noise(Noise(residual.noise.psd * loudness))
        entries = residual.subtract(to_sources(parameters, DURATION / 2), [100])
        covariances.append(
            np.diag(joint_precision(LocalProblem(residual, FLAT_PRIOR, entries), None, crowding).covariance)
        )
    assert covariances[1] / covariances[0] == pytest.approx(2, rel=0.01)
    assert covariances[1] / covariances[2] == pytest.approx(1, rel=0.01)


def test_degeneracies_and_neighbours_show_in_the_errors():
    rng = np.random.default_rng(8)
    parameters = random_parameters(rng, [4.01e-3, 4.03e-3, 4.05e-3, 4.07e-3, 4.07e-3 + 0.6 / DURATION], fdot=1e-16)
    parameters[:, 2:4], parameters[:, 5] = CENTRE, 1.2
    parameters[1, 5], parameters[2, 2] = 0, np.pi / 2
    catalog = listed(catalog_of(make_band(40, scaled(parameters, 100), rng), prior={"fdot": False}))
    plain, face_on, polar, paired, _ = (catalog.isel(source=index) for index in np.flatnonzero(catalog.SNR.values > 20))
    assert plain.PolarizationError < 0.05 < 0.2 < face_on.PolarizationError < np.pi / 4
    assert plain.EclipticLongitudeError < 0.01 < 0.3 < polar.EclipticLongitudeError < np.pi
    assert 0 < polar.SkyArea < 1
    assert paired.FrequencyError > 1.3 * plain.FrequencyError


def test_chirp_mass_and_distance_only_where_the_chirp_is_measured():
    rng, frequency, mass, distance = np.random.default_rng(9), np.array([7.02e-3, 7.06e-3]), 0.45, 6.0
    parameters = random_parameters(rng, frequency, fdot=radiation_fdot(frequency, mass) * [1, -0.2])
    parameters[:, 4], parameters[:, 5] = strain_amplitude(frequency, mass, distance), 1.2
    catalog = listed(catalog_of(make_band(70, parameters, rng)))
    assert abs(catalog.ChirpMass[0] - mass) < 3 * catalog.ChirpMassError[0] < 0.02
    assert abs(catalog.Distance[0] - distance) < 3 * catalog.DistanceError[0] < 2
    assert np.isnan([catalog.ChirpMass[1], catalog.Distance[1]]).all()


def test_probability_rises_with_snr_and_faint_fits_stay_unlisted():
    rng = np.random.default_rng(10)
    parameters = in_the_bulge(rng, np.linspace(2.001e-3, 2.099e-3, 150), np.geomspace(3, 30, 150))
    data = make_band(20, parameters, rng)
    state, _ = search_band(data)
    catalog = build_catalog(
        [measure(data, [state], load_settings({}))], load_settings({"catalog": {"min_probability": 0.7}})
    )
    snr, probability = catalog.SNR.values, catalog.Probability.values
    assert probability[snr > 15].min() > 0.9 > 0.7 > probability[snr < 5].mean()
    assert np.array_equal(catalog.Listed, probability >= 0.7)
    assert np.array_equal(catalog.Confident, probability >= 0.8)


def test_the_model_was_trained_on_todays_features():
    assert json.loads(MODEL_PATH.read_text())["features"] == list(FEATURES)


def test_a_lone_marginal_source_is_doubted_more_in_an_empty_run():
    features, snr = np.zeros((3, len(FEATURES))), np.array([7.0, 7.0, 7.0])
    features[:, FEATURES.index("evidence")] = np.arcsinh(np.log(20) / 2)
    features[:, FEATURES.index("log crowding")] = np.log(0.3 / 6000)
    assert lone_bound(features, snr, np.array([5, 9, 9]), 2, 6000) == pytest.approx([20 / 21, 1, 1])
    assert lone_bound(features[:1], snr[:1], np.array([5]), 100, 6000) == pytest.approx([0.2 / 1.2])
