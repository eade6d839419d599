"""The catalogue's errors, from draws and from the Fisher matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dwd._band.noise import Noise
from dwd._band.penalty import FLAT_PRIOR
from dwd._fine.fit import LocalProblem
from dwd._physics.parameters import (
    COLUMNS,
    parameter_differences,
    radiation_fdot,
    strain_amplitude,
    to_sources,
    usual_sky,
)
from dwd._results.catalog import listed
from dwd._results.errors import WHOLE_SKY, errors_from_draws, sky_area
from dwd._results.fisher import crowding_factor, joint_precision
from tests.support import CENTRE, DURATION, SPAN, catalog_of, make_band, model_residual, random_parameters, scaled


def test_fisher_errors_are_one_sigma():
    rng, pulls = np.random.default_rng(7), []
    for _ in range(3):
        parameters = random_parameters(rng, np.linspace(4.002e-3, 4.098e-3, 50), 40, rng.uniform(0, 1e-15, 50))
        catalog = listed(catalog_of(make_band(40, parameters, rng), method="paper"))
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
        covariances.append(np.diag(joint_precision(LocalProblem(residual, FLAT_PRIOR, entries), crowding).covariance))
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


@given(st.floats(-1.2, 1.2), st.floats(0, 6.3), st.floats(1e-4, 0.02), st.floats(0.1, 1))
def test_the_sky_area_of_a_gaussian_is_its_ellipse(latitude, longitude, width, squash):
    north, east = np.random.default_rng(0).normal(size=(2, 20, 200)) * width
    areas = sky_area(*usual_sky(latitude + north, longitude + (squash * east + north) / np.cos(latitude)))
    ellipse = -2 * np.pi * np.log(0.1) * squash * np.degrees(width) ** 2
    assert areas.mean() == pytest.approx(ellipse, rel=0.1)


def test_the_sky_area_counts_two_patches_and_the_whole_sky():
    rng = np.random.default_rng(1)
    north, east = rng.normal(size=(2, 1, 200)) * 0.03
    mirrored = sky_area((0.2 + north) * rng.choice([-1, 1], 200), east)
    assert mirrored == pytest.approx(2 * sky_area(0.2 + north, east), rel=0.4)
    anywhere = np.arcsin(rng.uniform(-1, 1, (1, 200))), rng.uniform(0, 2 * np.pi, (1, 200))
    assert sky_area(*anywhere) == pytest.approx(0.9 * WHOLE_SKY, rel=0.15)


def test_draws_that_never_moved_still_give_about_the_sky_area():
    rng = np.random.default_rng(2)
    parameters = random_parameters(rng, np.linspace(4.01e-3, 4.09e-3, 15), 50)
    rows, sources = listed(catalog_of(make_band(40, parameters, rng))), to_sources(parameters, DURATION / 2)
    stuck = errors_from_draws(SPAN, sources, np.repeat(sources[:, None], 20, axis=1), rows.SNR.values)
    assert np.median(stuck["SkyArea"] / rows.SkyArea.values) == pytest.approx(1, abs=0.4)
