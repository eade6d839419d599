"""Binaries with a third body: each is one row with its orbit, and nothing else is given one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dwd
from dwd._physics.bends import ALL_COLUMNS, has_orbit
from dwd._physics.constants import YEAR
from dwd._physics.missions import MISSIONS
from dwd._physics.parameters import radiation_fdot, wrap
from dwd._physics.span import Span
from dwd._prepare.network import join_detectors
from dwd._results.catalog import build_catalog, listed
from dwd._results.evaluate import evaluate
from dwd._results.measure import measure_draws
from dwd._results.posterior import build_posterior
from dwd._sample.cycles import sample_band
from tests.support import make_band, overlap, random_parameters, search_band

LISA = Span(replace(MISSIONS["LISA"], generation=2), 0.0, 2 * YEAR)
BAND, FREQUENCY, CHIRP_MASS = 120, 12.05e-3, 0.3
#: The track, and the orbit.
CHECKED = [0, 1, 2, 3, 9, 10, 11]


def triple(rng, span, period, depth, snr, phase=None):
    """Parameters (1, 12) at t = 0."""
    own = random_parameters(rng, FREQUENCY, snr, radiation_fdot(FREQUENCY, CHIRP_MASS), span)
    orbit = period, depth / (2 * np.pi * FREQUENCY), rng.uniform(0, 2 * np.pi) if phase is None else phase
    return np.append(own, [0, *orbit])[None]


def rows_and_draws(data, *names):
    state, config = search_band(data, input="test", sample={"cycles": 2})
    sampled = sample_band(data, [state], config)
    rows = listed(build_catalog([measure_draws(data, [state], sampled)], config, names))
    return rows, build_posterior(rows, [sampled], config.sample.draws)


def pulls(rows, values):
    """Of `values` (n, 12) against the one row, in its errors."""
    found, errors = (np.array([rows[name + suffix].item() for name in ALL_COLUMNS]) for suffix in ("", "Error"))
    differences = values - found
    differences[:, [3, 11]] = wrap(differences[:, [3, 11]] + np.pi) - np.pi
    return (differences / errors)[:, CHECKED]


@settings(max_examples=4)
@given(st.floats(1.3, 2.5), st.floats(0, 1), st.floats(0.17, 0.7), st.floats(0.5, 20), st.integers(0, 1000))
def test_a_triple_is_one_row_with_its_orbit(years, start, period, depth, seed):
    rng, span = np.random.default_rng(seed), replace(LISA, duration=years * YEAR, start=start * YEAR)
    truth = triple(rng, span, period * YEAR, depth, 120)
    data = make_band(BAND, truth, rng, span)
    rows, draws = rows_and_draws(data)
    assert rows.sizes["source"] == 1
    assert np.abs(pulls(rows, truth)).max() < 4
    assert abs(rows.Misfit) < 4
    assert rows.OuterPeriodError < 0.02 * rows.OuterPeriod
    assert abs(rows.ChirpMass - CHIRP_MASS) < 4 * rows.ChirpMassError
    drawn = np.column_stack([draws[name].values[0] for name in ALL_COLUMNS])
    assert np.mean(np.abs(pulls(rows, drawn)) < 1, axis=0) == pytest.approx(0.68, abs=0.03)
    signal = dwd.waveform(rows.isel(source=0)).reindex(frequency=data.frequencies, fill_value=0)
    assert overlap(signal.values[:2], make_band(BAND, truth, span=span).spectrum[:2]).real > 0.97  # but for the taper
    assert evaluate(rows, [truth])[0].FittingFactor.item() > 0.99
    assert evaluate(rows, [truth[:, :8]])[0].FittingFactor.item() < 0.97


@pytest.mark.parametrize("phase", [2.0, 2.7])
def test_an_orbit_wider_than_the_data_gives_no_chirp_mass_and_honest_errors(phase):
    rng = np.random.default_rng(5)
    truth = triple(rng, LISA, 6 * YEAR, 35, 80, phase)
    rows, _ = rows_and_draws(make_band(BAND, truth, rng, LISA))
    assert rows.sizes["source"] == 1
    assert np.abs(pulls(rows, truth)).max() < 4
    assert rows.OuterPeriodError > 0.1 * rows.OuterPeriod
    assert np.isnan([rows.ChirpMass, rows.Distance, rows.FrequencySecondDerivative]).all()


def test_a_network_measures_the_orbit_together():
    rng, short = np.random.default_rng(6), replace(LISA, duration=1.2 * YEAR)
    truth = triple(rng, short, 0.4 * YEAR, 5, 60)
    bands = [make_band(BAND, truth, rng, span) for span in (short, replace(short, instrument=MISSIONS["Taiji"]))]
    rows, _ = rows_and_draws(join_detectors(bands), "LISA", "Taiji")
    assert rows.sizes["source"] == 1
    assert np.abs(pulls(rows, truth)).max() < 4
    assert rows.OuterDelayError < 0.8 * rows_and_draws(bands[0])[0].OuterDelayError


@pytest.mark.parametrize("offsets", [(0, 0.7), (0, 3, -3)])
def test_a_blend_from_one_place_is_given_no_third_body(offsets):
    """The second is a carrier with two sidebands, which modulate its amplitude and not its phase."""
    rng = np.random.default_rng(7)
    blend = np.repeat(triple(rng, LISA, YEAR, 0, 150)[:, :8], len(offsets), axis=0)
    blend[:, 0] += np.array(offsets) / LISA.duration
    blend[1:, 4] *= 0.3
    state, _ = search_band(make_band(BAND, blend, rng, LISA), input="test")
    assert np.sum(state.snr > 10) == len(offsets)
    assert not has_orbit(state.bends).any()
