import numpy as np
import pytest
from scipy.signal import csd

from dwd._physics.galaxy import GALACTIC_AXES, direction
from dwd._physics.parameters import radiation_fdot
from dwd._simulate.galaxy import draw_galaxy
from dwd._simulate.synthesis import synthesise
from tests.support import SPAN, plain_xyz, random_parameters


def galaxy(size, fmin, seed):
    return np.vstack(list(draw_galaxy(size, fmin, seed)))


def test_series_equals_the_plain_model_from_first_sample_to_last():
    parameters = random_parameters(np.random.default_rng(0), [3e-4, 2e-3, 7e-3], fdot=[0, 1e-17, 8e-15])
    times = np.arange(500_000) * 60.0
    for row in parameters:
        xyz, expected = (
            synthesise([row[None]], SPAN.instrument, 60.0, len(times), None),
            plain_xyz(row, times[::7]).real,
        )
        assert np.abs(xyz[:, ::7] - expected).max() < 5e-3 * np.abs(expected).max()


def test_noise_is_correlated_between_channels_as_the_mldc_says():
    x, y, _ = synthesise([], SPAN.instrument, 30.0, 2**19, 1)
    f, cross = csd(x, y, 1 / 30, nperseg=4096)
    auto, w = csd(x, x, 1 / 30, nperseg=4096)[1], 2 * np.pi * f * 16.6782
    used = (f > 3e-4) & (f < 1e-2)
    f, w, mass, path = f[used], w[used], 2.5e-48 * (f[used] ** -2 + 1e-8 * f[used] ** -4), 1.8e-37 * f[used] ** 2
    assert np.mean(auto[used].real / (16 * np.sin(w) ** 2 * (2 * (1 + np.cos(w) ** 2) * mass + path))) == pytest.approx(
        1, abs=0.02
    )
    assert np.mean(cross[used].real / (-4 * np.sin(2 * w) * np.sin(w) * (4 * mass + path))) == pytest.approx(
        1, abs=0.03
    )


def test_galaxy_is_seeded_and_scales():
    assert np.array_equal(galaxy(0.1, 2e-3, 1), galaxy(0.1, 2e-3, 1))
    assert not np.array_equal(galaxy(0.1, 2e-3, 1)[:5], galaxy(0.1, 2e-3, 2)[:5])
    assert len(galaxy(1, 2e-3, 1)) / len(galaxy(0.1, 2e-3, 1)) == pytest.approx(10, rel=0.1)


def test_galaxy_has_a_disc_a_bulge_and_both_kinds_of_binary():
    frequency, fdot, latitude, longitude = galaxy(1, 2e-3, 1).T[:4]
    x, _, z = GALACTIC_AXES @ direction(latitude, longitude)
    assert np.mean(np.abs(z) < 0.2) > 0.95
    assert 0.2 < np.mean(x > np.cos(0.12)) < 0.6
    assert 0.02 < np.mean(fdot < 0) < 0.2
    assert np.all(fdot < radiation_fdot(frequency))
    assert np.log2(np.sum(frequency[fdot > 0] > 2e-3) / np.sum(frequency[fdot > 0] > 4e-3)) == pytest.approx(
        8 / 3, abs=0.1
    )
