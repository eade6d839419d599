"""The compiled chain in one window, against plain formulae."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.response import unpack
from dwd._physics.waveform import span_grid
from dwd._sample.evidence import gain_of_held, hold, send_back, weigh
from dwd._sample.lobes import find_lobes
from dwd._sample.slots import load, make_slots
from tests.support import DURATION, SPAN, make_band, model_residual, plain_xyz, random_parameters

SAMPLES = 128


@pytest.fixture(scope="module")
def window():
    rng = np.random.default_rng(0)
    parameters = random_parameters(rng, 2.05e-3 + np.array([0, 1.5]) / DURATION, 15)
    return model_residual(make_band(20, parameters, rng)).window(2.05e-3, SAMPLES)


def random_states(rng, count):
    spread = rng.normal(size=(count, 6)) * [3, 0.5, 0.5, 2, 0.5, 1.5]
    return np.clip(spread + np.array([0, 0, 0, 3, 1.5, 0]), [-9, -2, -1.5, -9, 0.5, -9], [9, 2, 1.5, 9, 9, 9])


def plain_responses(window, state):
    """To the two circular amplitudes, as columns, from the link-by-link model."""
    times = SPAN.times(SAMPLES) + SPAN.middle
    weights = model_residual(make_band(20)).streams[0].weights(SAMPLES)
    fdot = state[1] / DURATION**2
    start = window.heterodyne + state[0] / DURATION - fdot * SPAN.middle
    face_on = [[start, fdot, *state[2:4], 0.25, inclination, 0, 0] for inclination in (np.pi, 0)]
    carrier = weights * np.exp(-2j * np.pi * window.heterodyne * times)
    return np.array([(XYZ_TO_AET[:2] @ plain_xyz(row, times) * carrier).ravel() for row in face_on]).T


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.integers(1, 5), st.floats(0.1, 1))
def test_the_gains_add_up_to_the_evidence_of_a_dense_gaussian_model(window, seed, count, warmth):
    states = random_states(np.random.default_rng(seed), count)
    slots = make_slots(window.grid, window.heterodyne, window.packed, 8)
    slots.states[slots.order[:count]], slots.warmth[0] = states, warmth
    for place in range(count):
        load(slots, place)
    for place in np.random.default_rng(seed).integers(count, size=30):
        hold(slots, count)
        gain = gain_of_held(slots, place)
        send_back(slots, place, count)
        assert weigh(slots, count - 1) == pytest.approx(gain, abs=1e-6)
    gains = [weigh(slots, place) for place in reversed(range(count))]
    responses = slots.unit[0] * np.hstack([plain_responses(window, state) for state in states])
    cosine = np.tanh(states[:, 5:] / 2) * [-1, 1]
    variances = (np.exp(2 * states[:, 4:5]) * (1 + cosine) ** 4 / 2).ravel()
    noise, data = 2 / warmth * np.eye(2 * SAMPLES), unpack(window.packed).ravel()

    def log_density(covariance):
        return -(data.conj() @ np.linalg.solve(covariance, data)).real - np.linalg.slogdet(covariance)[1]

    expected = log_density(noise + responses * variances @ responses.conj().T) - log_density(noise)
    assert sum(gains) == pytest.approx(expected, abs=0.02)


def test_only_long_gaps_give_rival_positions():
    grid = span_grid(SPAN, 256)
    assert len(find_lobes(grid, np.ones(256), 5e-3)) == 0
    lobes = find_lobes(grid, 1.0 * (np.arange(256) % 64 < 32), 5e-3)
    # One cycle between the two seasons, whose mean places are 2 × 0.9 au apart.
    assert np.linalg.norm(lobes[lobes[:, 0] == 0, 1:], axis=1).min() == pytest.approx(1 / (1.8 * 499 * 5e-3), rel=0.03)
