import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.conventions import ECLIPTIC_TO_EQUATORIAL, from_internal, rotate_sky, to_internal
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import at_later_epoch, to_sources
from tests.support import random_parameters, reference

seeds = st.integers(0, 10**6)


def same_signals(first, second, to_middle=(0, 0)):
    a, b = to_sources(first, to_middle[0]), to_sources(second, to_middle[1])
    return np.allclose(a[:, :4], b[:, :4], rtol=1e-12, atol=0) and np.allclose(a[:, 4:], b[:, 4:], rtol=0, atol=1e-28)


@given(seeds, st.sampled_from(["MLDC", "LDC", "LDC-plus", "Mojito"]))
def test_conventions_round_trip(seed, convention):
    parameters = random_parameters(np.random.default_rng(seed), [3e-3] * 5)
    outside = from_internal(parameters, convention)
    assert same_signals(to_internal(outside, convention), parameters)
    assert np.all((outside[:, 5:] >= 0) & (outside[:, 5:] <= [np.pi, np.pi / 2, 2 * np.pi]))


@given(seeds)
def test_the_two_ldc_conventions_differ_in_the_sign_of_the_phase(seed):
    parameters = random_parameters(np.random.default_rng(seed), [3e-3] * 5)
    assert same_signals(to_internal(parameters, "LDC"), to_internal(parameters * [1, 1, 1, 1, 1, 1, 1, -1], "LDC-plus"))


@given(seeds, st.floats(-1e8, 1e8))
def test_moving_the_epoch_keeps_the_signal(seed, seconds):
    parameters = random_parameters(np.random.default_rng(seed), [3e-3] * 5, fdot=1e-15)
    assert same_signals(at_later_epoch(parameters, seconds), parameters, (3e7 - seconds, 3e7))


@given(seeds)
def test_frames_round_trip(seed):
    angles = random_parameters(np.random.default_rng(seed), [3e-3] * 5)[:, [2, 3, 6]].T
    assert np.array(
        rotate_sky(ECLIPTIC_TO_EQUATORIAL.T, *rotate_sky(ECLIPTIC_TO_EQUATORIAL, *angles))
    ) == pytest.approx(angles)


def test_equatorial_angles_agree_with_the_reference():
    archive = reference("tdi2_keplerian")
    dec, ra, psi = rotate_sky(ECLIPTIC_TO_EQUATORIAL, *archive["params"][:, [2, 3, 6]].T)
    difference = np.column_stack([ra, dec, psi]) - archive["ra_dec_psi_icrs"]
    assert np.abs(np.exp(1j * difference * [1, 1, 2]) - 1).max() < 2e-6


@pytest.mark.parametrize(("name", "orbits"), [("ldc_tdi1", "analytic"), ("tdi2_keplerian", "keplerian")])
def test_orbit_models_agree_with_the_reference(name, orbits):
    archive = reference(name)
    metres = Instrument(2.5e9 / LIGHT_SPEED, orbits=orbits).positions(archive["pos_t"]).transpose(2, 0, 1) * LIGHT_SPEED
    assert np.abs(metres - archive["pos"]).max() < 1e5


def test_the_orbit_models_share_their_initial_angles():
    analytic, keplerian = (
        Instrument(8.3, 1, 0.7, 2.1, orbits).positions(np.linspace(0, 3e7, 9)) for orbits in ("analytic", "keplerian")
    )
    assert np.abs(analytic - keplerian).max() < 0.1
