"""The compiled chain in one window, against plain formulae and known distributions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from dwd._base.settings import load_settings
from dwd._physics.galaxy import GALACTIC_AXES, direction
from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.response import unpack
from dwd._prepare.layout import Layout
from dwd._sample import evidence
from dwd._sample.chain import RECORD_NUMBER, run_chain
from dwd._sample.learning import Hierarchy
from dwd._sample.lobes import find_lobes
from dwd._sample.prior import HEIGHTS, LONGITUDES, LOUDNESS_STEP, LOWEST_LOUDNESS, table
from dwd._sample.proposals import Guide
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
    weights = model_residual(make_band(20)).weights(SAMPLES)
    fdot = state[1] / DURATION**2
    start = window.heterodyne + state[0] / DURATION - fdot * SPAN.middle
    face_on = [[start, fdot, *state[2:4], 0.25, inclination, 0, 0] for inclination in (np.pi, 0)]
    carrier = weights * np.exp(-2j * np.pi * window.heterodyne * times)
    return np.array([(XYZ_TO_AET[:2] @ plain_xyz(row, times) * carrier).ravel() for row in face_on]).T


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.integers(1, 5), st.floats(0.1, 1))
def test_the_gains_add_up_to_the_evidence_of_a_dense_gaussian_model(window, seed, count, warmth):
    states = random_states(np.random.default_rng(seed), count)
    slots = evidence.make_slots(window.grid, window.heterodyne, window.packed, 8)
    slots.states[:count], slots.warmth[0] = states, warmth
    for place in range(count):
        evidence.load(slots, place)
    evidence.send_back(slots, 0, count)
    evidence.factor(slots, count)
    responses = slots.unit[0] * np.hstack([plain_responses(window, state) for state in states])
    cosine = np.tanh(states[:, 5:] / 2) * [-1, 1]
    variances = (np.exp(2 * states[:, 4:5]) * (1 + cosine) ** 4 / 2).ravel()
    noise, data = 2 / warmth * np.eye(2 * SAMPLES), unpack(window.packed).ravel()

    def log_density(covariance):
        return -(data.conj() @ np.linalg.solve(covariance, data)).real - np.linalg.slogdet(covariance)[1]

    expected = log_density(noise + responses * variances @ responses.conj().T) - log_density(noise)
    assert slots.gains[:count].sum() == pytest.approx(expected, abs=0.02)


def test_without_a_likelihood_the_chain_returns_its_prior(window):
    rng, layout, mean_count, width = np.random.default_rng(1), Layout(20, DURATION), 3.0, 12.0
    hierarchy = Hierarchy(layout, layout.active, np.empty(0), load_settings({}))
    hierarchy.learn(np.empty((0, 6)))
    # A prior that can be drawn from directly. It has three times as many sources north of the Galactic plane.
    areas = np.outer(np.diff(HEIGHTS), np.diff(LONGITUDES))
    shares = (areas * np.where(HEIGHTS[1:] > 1e-9, 1.5, 0.5)[:, None] / (4 * np.pi)).ravel()
    loudnesses = LOWEST_LOUDNESS + LOUDNESS_STEP * (np.arange(40) + 0.5)
    process = hierarchy.process(np.empty((0, 6)), (-width / 2, width / 2), 2.0, 0.0)._replace(
        sky=table(shares, areas.ravel()), drift_edges=np.array([-1.0, 0, 1]), least_snr=2.0,
        drifts=table(np.array([0.2, 0.8]), np.ones(2)),
        rates=np.where((loudnesses > 1) & (loudnesses < 2), np.log(mean_count / width), -700),
    )  # fmt: skip
    seen = random_states(rng, 12)
    lobes = np.array([[2.0, 0.3, -0.2], [-2.0, -0.3, 0.2]])
    anchors = np.array([[at, 0.2, 0.3, 1.0, 9.0, 0] for at in np.arange(-5, 5, 0.8)])
    guide = Guide.of(np.diag([3.3, 0.05, 20, 20, 2]), lobes, 0.5, seen[np.argsort(seen[:, 0])], anchors)
    sweeps, tries = 20_000, [2.0, 4.0, 6.0, 12.0]
    records = run_chain(
        window.grid, window.heterodyne, window.packed, process, guide, np.empty((0, 6)),
        np.full(sweeps, 1e-9), np.tile(tries, (sweeps, 1)), sweeps, rng,
    )  # fmt: skip
    counts = np.bincount(records[:, RECORD_NUMBER].astype(int), minlength=sweeps)
    assert counts.mean() == pytest.approx(mean_count, abs=0.15)
    assert np.bincount(counts)[:8] / sweeps == pytest.approx(stats.poisson.pmf(range(8), mean_count), abs=0.025)
    height = (GALACTIC_AXES @ direction(records[:, 2], records[:, 3]))[2]
    uniforms = {
        "frequency": records[:, 0] / width + 0.5,
        "drift": np.interp(records[:, 1], [-1, 0, 1], [0, 0.2, 1]),
        "height": np.interp(height, [-1, 0, 1], [0, 0.25, 1]),
        "latitude": np.abs(np.sin(records[:, 2])),
        "loudness": records[:, 4] - 1,
        "cos inclination": (np.tanh(records[:, 5] / 2) + 1) / 2,
    }
    distances = {name: stats.kstest(values, "uniform").statistic for name, values in uniforms.items()}
    assert distances == pytest.approx(dict.fromkeys(uniforms, 0), abs=0.02)


def test_only_long_gaps_give_rival_positions():
    times = SPAN.times(256)
    clock = np.vstack([times, SPAN.instrument.positions(times + SPAN.middle).mean(axis=0)])
    assert len(find_lobes(clock, np.ones(256), 5e-3)) == 0
    lobes = find_lobes(clock, 1.0 * (np.arange(256) % 64 < 32), 5e-3)
    # One cycle between the two seasons, whose mean places are 2 × 0.9 au apart.
    assert np.linalg.norm(lobes[lobes[:, 0] == 0, 1:], axis=1).min() == pytest.approx(1 / (1.8 * 499 * 5e-3), rel=0.03)
