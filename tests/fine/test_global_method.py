from dataclasses import replace

import numpy as np
import pytest

from dwd._band.estimate import estimate_noise
from dwd._band.penalty import penalties, penalty
from dwd._band.population import Population, learn_weights
from dwd._base.settings import PriorSettings
from dwd._coarse.bank import build_bank
from dwd._fine.global_fit import GlobalPolicy
from dwd._physics.constants import LIGHT_SPEED, YEAR
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import radiation_fdot, to_sources
from dwd._physics.span import Span
from dwd._results.catalog import listed
from dwd._results.spectra import without_steps
from tests.support import (
    DURATION,
    catalog_of,
    in_the_bulge,
    make_band,
    matched,
    model_residual,
    random_parameters,
    scaled,
    search_band,
)


def test_joint_fits_untangle_what_subtraction_cannot():
    rng = np.random.default_rng(0)
    frequencies = (3.005e-3 + 1e-5 * np.arange(10)[:, None] + np.array([0, 0.9, 2.1]) / DURATION).ravel()
    parameters = in_the_bulge(rng, frequencies, rng.uniform(25, 60, 30))
    data = make_band(30, parameters, rng)
    jointly, one_by_one = (search_band(data, method=method)[0].sources for method in ("global", "paper"))
    assert matched(jointly, parameters).sum() >= 27 > 24 > matched(one_by_one, parameters).sum()


def test_a_later_iteration_fits_again_only_what_was_left_pending():
    rng = np.random.default_rng(3)
    data = make_band(30, random_parameters(rng, [3.02e-3, 3.08e-3], 30, fdot=0), rng)
    first, settings = search_band(data, iterations=1)
    best = first.sources[first.snr > 20]
    nudged = best + np.eye(8)[0] * 0.03 / DURATION
    before = replace(first, sources=nudged, snr=np.full(2, 30.0), pending=np.array([[3.01e-3, 3.03e-3]]))
    policy = GlobalPolicy(data, build_bank(30, DURATION, settings.bank), settings, 2, [before], [])
    after = policy.run(policy.scan())
    shifts = (after.sources[after.snr > 20, 0] - best[:, 0]) * DURATION
    assert shifts == pytest.approx([0, 0.03], abs=0.01)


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
    catalogs = [catalog_of(make_band(band, rng=np.random.default_rng(band))) for band in range(1, 40, 5)]
    assert sum(catalog.Listed.values.sum() for catalog in catalogs) <= 2
    assert not any(catalog.Confident.values.any() for catalog in catalogs)


@pytest.mark.parametrize("band", [149, pytest.param(150, marks=pytest.mark.full)])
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


@pytest.mark.parametrize("size", [0, 0.3])
def test_the_noise_estimate_follows_a_drift_and_a_jump_and_invents_none(size):
    def envelope(times):
        return 1 + size * (np.sin(times / 3.1e6) / 2 + np.sign(times - 0.37 * DURATION) / 2)

    residual = model_residual(make_band(60, (), np.random.default_rng(0), envelope=envelope))
    noise, times = estimate_noise(residual, residual.data.layout.core, True), np.linspace(0.03, 0.97, 500) * DURATION
    level = noise.covariance(times - DURATION / 2)[:2] * np.median(noise.psd / residual.noise.psd)
    assert np.sqrt(np.mean(np.log(level / envelope(times) ** 2) ** 2)) < (0.12 if size else 0.03)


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


def test_the_noise_estimate_finds_a_null_that_the_mean_arm_length_misplaces():
    span = Span(Instrument(5e9 / LIGHT_SPEED, 2), 0.0, YEAR)
    data = make_band(149, rng=np.random.default_rng(0), span=span)
    shorter = replace(span, instrument=replace(span.instrument, arm_length=0.995 * span.instrument.arm_length))
    psd = estimate_noise(model_residual(replace(data, span=shorter)), data.layout.core, False).psd
    is_clear = (data.frequencies > 14.9e-3) & (data.frequencies < 14.96e-3)
    assert psd[is_clear] / model_residual(data).noise.psd[is_clear] == pytest.approx(1, abs=0.25)
