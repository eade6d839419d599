"""The signal at any times, against the plain model."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dwd._base.errors import InputError
from dwd._export.signal import Signal
from dwd._physics.bends import full_at_later_epoch, with_extras
from dwd._physics.form import Form
from dwd._physics.missions import MISSIONS
from dwd._physics.orbits import OrbitTable
from dwd._physics.span import Span
from tests.export.runs import LISA, plain_signal
from tests.support import random_parameters


def error(found, expected):
    """The largest, over the signal's size."""
    return np.abs(found - expected).max() / np.abs(expected).max()


@settings(max_examples=8)
@given(
    st.floats(5e6, 5e7),
    st.floats(-1e7, 1e8),
    st.floats(1e-4, 4e-3),
    st.sampled_from(["LISA", "Taiji", "TianQin"]),
    st.sampled_from([1, 2]),
)
def test_steady_curved_and_orbiting_binaries_at_scattered_times(duration, start, frequency, mission, generation):
    if mission == "TianQin":  # at its short arms, the plain model would cancel to its last digits
        frequency = max(frequency, 2e-3)
    rng = np.random.default_rng(0)
    instrument = replace(MISSIONS[mission], generation=generation)
    binaries = with_extras(random_parameters(rng, frequency * np.array([1, 0.9, 0.8]), fdot=1e-15))
    binaries[1, 8] = 1e-22
    binaries[2, 9:] = 1.3e7, 200, 1
    times = rng.permutation([start, start + duration, *rng.uniform(start, start + duration, 400)])
    signal = Signal(full_at_later_epoch(binaries, start), Span(instrument, start, duration, start), Form())
    found = signal.at(times)
    assert error(found, plain_signal(binaries, times, instrument)) < 1e-3
    assert np.array_equal(signal.at(times[:1]), found[:, :1])


def test_two_stretches_meet_without_a_step():
    binary = with_extras(random_parameters(np.random.default_rng(1), 2e-3))
    found = Signal(binary, Span(LISA, 0.0, 3e7), Form()).at(1.5e7 + np.array([-1e-4, 1e-4, 100, 200]))
    assert np.abs(found[:, 0] - found[:, 1]).max() < 1e-4 * np.abs(found).max()


def test_strain_is_the_fractional_frequency_less_its_derivative():
    binary = with_extras(random_parameters(np.random.default_rng(2), 1e-3))
    signal, times = Signal(binary, Span(LISA, 0.0, 6e6), Form(unit="strain")), np.linspace(0, 6e6, 999)[1:-1]
    derivative = signal.at(times + 0.5) - signal.at(times - 0.5)
    assert error(2 * LISA.arm_length * derivative, plain_signal(binary, times)) < 1e-3


def test_tabulated_orbits_serve_to_their_ends_and_no_further():
    binary = with_extras(random_parameters(np.random.default_rng(3), 2e-3))
    knots = np.linspace(1e7, 3e7, 81)
    tabulated = replace(LISA, orbits=OrbitTable(knots, LISA.positions(knots)))
    signal, times = Signal(binary, Span(tabulated, 0.0, 1e8), Form()), np.linspace(1e7, 3e7, 500)
    assert error(signal.at(times), plain_signal(binary, times)) < 1e-3
    with pytest.raises(InputError, match="orbits are known only"):
        signal.at(np.array([4e7]))


@pytest.mark.parametrize("frequency", [0, 3.0])
def test_a_frequency_that_no_stretch_can_hold_is_refused(frequency):
    binary = with_extras(random_parameters(np.random.default_rng(4), frequency))
    with pytest.raises(InputError, match="frequency is not from"):
        Signal(binary, Span(LISA, 0.0, 6e6), Form()).at(np.zeros(1))
