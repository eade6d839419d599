import numpy as np
import pytest
from scipy.signal import csd

from dwd._base.settings import SimulationSettings
from dwd._physics.galaxy import GALACTIC_AXES, direction
from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.noise import instrument_psd
from dwd._physics.parameters import radiation_fdot
from dwd._simulate.galaxy import draw_galaxy
from dwd._simulate.mergers import Merger, merger_spectrum
from dwd._simulate.synthesis import synthesise
from dwd._simulate.transients import add_transients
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


def transients_alone(seed=0, **settings):
    xyz = np.zeros((3, 2**18))
    return xyz, add_transients(xyz, SPAN.instrument, SimulationSettings(cadence=30, **settings), seed)


def snr_of(xyz):
    spectrum, frequency = 30 * np.fft.rfft(XYZ_TO_AET[:2] @ xyz)[:, 1:], np.fft.rfftfreq(xyz.shape[1], 30)[1:]
    power = np.abs(spectrum) ** 2 / instrument_psd(frequency, SPAN.instrument, "A")
    return np.sqrt(4 * frequency[0] * power[:, frequency > 2e-5].sum())


@pytest.mark.parametrize("settings", [{"mergers": 1}, {"glitches": 0.2}])
def test_transients_have_the_snr_that_is_listed(settings):
    xyz, added = transients_alone(**settings)
    assert snr_of(xyz) == pytest.approx(np.linalg.norm(added.SNR), rel=0.03)


def test_an_inspiral_follows_the_newtonian_chirp_and_ends_at_its_time():
    merger, samples = Merger(6e6, 1e6, 1.0, 0.3, 1.0, 0.0, 0.0, 0.0), 2**18  # face-on: the second harmonic alone
    frequency = np.fft.rfftfreq(samples, 30)
    spectrum = merger_spectrum(merger, SPAN.instrument, frequency, 0.0, 1e6)[0]
    analytic = np.fft.ifft(spectrum * np.cos(30 * np.pi * frequency) ** 2, samples)  # a cut at Nyquist would ring
    assert 30 * np.abs(analytic).argmax() == pytest.approx(6e6, abs=300)
    assert np.abs(analytic[202_000:]).max() < 1e-3 * np.abs(analytic).max()
    for left in (3e4, 3e5, 3e6):
        at, chirp_mass = round((6e6 - left) / 30), 1e6 * 0.25**0.6 * 4.9255e-6
        expected = (5 / (256 * left)) ** (3 / 8) * chirp_mass ** (-5 / 8) / np.pi
        assert np.angle(analytic[at + 1] / analytic[at - 1]) / (2 * np.pi * 60) == pytest.approx(expected, rel=0.01)


def test_each_kind_has_its_own_random_stream_and_gaps_their_share():
    (glitches, alone), (xyz, added) = transients_alone(glitches=1), transients_alone(glitches=1, gaps=0.1)
    assert np.isnan(xyz).mean() == pytest.approx(0.1, abs=0.005)
    assert np.isnan(xyz[0, (added.Time[added.Kind == "gap"] / 30).astype(int)]).all()
    assert added.Time[added.Kind == "glitch"].tolist() == alone.Time.tolist()
    assert np.array_equal(xyz[~np.isnan(xyz)], glitches[~np.isnan(xyz)])
    assert not transients_alone()[0].any()
