import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dwd._physics.galaxy import GALACTIC_AXES, direction
from dwd._physics.parameters import (
    complex_amplitudes,
    invert_amplitudes,
    parameter_differences,
    radiation_fdot,
    strain_amplitude,
    to_parameters,
    to_sources,
)
from tests.support import overlap, plain_xyz

# The special values are where the paper's inversion fails.
angles = st.floats(-7, 7) | st.sampled_from([0, np.pi / 4, np.pi / 2, np.pi, 3 * np.pi / 2, -1e-17])


@given(angles, angles, angles)
def test_amplitudes_follow_the_mldc_definition(inclination, psi, phase):
    plus, cross = 1 + np.cos(inclination) ** 2, -2 * np.cos(inclination)
    expected = [
        plus * np.cos(2 * psi) - 1j * cross * np.sin(2 * psi),
        -plus * np.sin(2 * psi) - 1j * cross * np.cos(2 * psi),
    ]
    assert np.array(complex_amplitudes(1.0, inclination, psi, phase)) == pytest.approx(
        np.exp(1j * phase) * np.array(expected)
    )


@given(st.floats(-25, -19), angles, angles, angles)
def test_inversion_round_trips_everywhere(log_amplitude, inclination, psi, phase):
    amplitude = 10**log_amplitude
    original = np.array(complex_amplitudes(amplitude, inclination, psi, phase))
    recovered = invert_amplitudes(*original)
    assert np.array(complex_amplitudes(*recovered)) / amplitude == pytest.approx(original / amplitude, abs=1e-7)
    assert recovered[0] / amplitude == pytest.approx(1, abs=1e-6)
    assert np.cos(recovered[1]) == pytest.approx(np.cos(inclination), abs=1e-6)
    assert 0 <= recovered[2] < np.pi / 2
    assert 0 <= recovered[3] < 2 * np.pi


@given(angles, angles, angles, angles, angles, st.floats(0, 2e8))
def test_parameters_come_back_in_range_as_the_same_signal(latitude, longitude, inclination, psi, phase, to_middle):
    original = np.array([[4e-3, 2e-15, latitude, longitude + 0.01, 1e-22, inclination, psi, phase]])
    back = to_parameters(to_sources(original, to_middle), to_middle)
    times = np.linspace(1e5, 6e7, 50)
    assert overlap(plain_xyz(original[0], times), plain_xyz(back[0], times)) == pytest.approx(1, abs=1e-5)
    assert abs(back[0, 2]) <= np.pi / 2
    assert 0 <= back[0, 3] < 2 * np.pi


def test_differences_ignore_the_degeneracies():
    first = np.array([3e-3, 0, 0.2, 0.01, 1e-22, 1, 0.3, 6.2])
    second = first + np.array([0, 0, 0, 2 * np.pi - 0.02, 0, 0, np.pi / 2, np.pi + 0.1])
    assert parameter_differences(first, second) == pytest.approx([0, 0, 0, 0.02, 0, 0, 0, -0.1])


def test_chirp_and_strain_in_si_units():
    g, c, mass, f, distance = 6.6743e-11, 299792458.0, 0.3 * 1.98841e30, 4e-3, 3.08568e19
    assert radiation_fdot(f, 0.3) / (
        96 / 5 * np.pi ** (8 / 3) * (g * mass / c**3) ** (5 / 3) * f ** (11 / 3)
    ) == pytest.approx(1, 1e-4)
    h0 = 4 * (g * mass) ** (5 / 3) / (c**4 * distance) * (np.pi * f) ** (2 / 3)
    assert strain_amplitude(f, 0.3, 1.0) / h0 == pytest.approx(0.5, 1e-4)


def test_the_ecliptic_pole_has_its_known_galactic_position():
    x, y, z = GALACTIC_AXES @ direction(np.pi / 2, 0.0)
    assert np.degrees([np.arctan2(y, x), np.arcsin(z)]) == pytest.approx([96.384, 29.811], abs=0.01)
