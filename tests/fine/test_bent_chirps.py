"""Loud, fast sources in long observations: curved chirps, and those that pass through several bands."""

from dataclasses import replace

import numpy as np
import pytest

import dwd
from dwd._band.state import BandState, standing_sources
from dwd._base.settings_loader import load_settings
from dwd._coarse.bank import build_bank
from dwd._fine.global_fit import GlobalPolicy
from dwd._physics.constants import YEAR
from dwd._physics.missions import MISSIONS
from dwd._physics.parameters import COLUMNS, parameter_differences, radiation_fdot
from dwd._physics.span import Span
from dwd._results.catalog import build_catalog, listed
from dwd._results.measure import measure_draws
from dwd._results.posterior import build_posterior
from dwd._sample.cycles import sample_band
from tests.support import make_band, model_residual, overlap, random_parameters, search_band

MISSION = Span(replace(MISSIONS["LISA"], generation=2), 0.0, 4.4 * YEAR)


def inspiral(rng, middle, fdot, snr, span=MISSION):
    """Parameters (1, 8) at the start, and radiation's f̈."""
    return random_parameters(rng, middle - fdot * span.duration / 2, snr, fdot, span), 11 / 3 * fdot**2 / middle


@pytest.mark.parametrize(
    ("years", "band", "fdot", "share"),
    [(4.4, 185, 2.2e-13, 1), pytest.param(9.7, 220, 4e-13, 1.08, marks=pytest.mark.full)],
)
def test_a_loud_curved_chirp_is_one_row_with_its_curvature(years, band, fdot, share):
    rng, span = np.random.default_rng(band), replace(MISSION, duration=years * YEAR)
    truth, fddot = inspiral(rng, (band + 0.2) * 1e-4 + fdot * span.duration / 2, fdot, 1000, span)
    data = make_band(band, truth, rng, span, fddot=share * fddot)
    state, settings = search_band(data, input="test")
    assert state.has_converged
    assert len(state.rounds) <= 3
    sampled = sample_band(data, [state], settings)
    rows = listed(build_catalog([measure_draws(data, [state], sampled)], settings))
    assert rows.sizes["source"] == 1
    names = [*COLUMNS, "FrequencySecondDerivative"]
    found, errors = (np.array([rows[name + suffix].item() for name in names]) for suffix in ("", "Error"))
    assert np.all(np.abs(parameter_differences(found, np.append(truth, share * fddot))) < 4 * errors)
    assert errors[8] < 0.02 * fddot
    draws = build_posterior(rows, [sampled], settings.sample.draws)
    for index in (0, 1, 8):
        pulls = (draws[names[index]].values.astype(float) - found[index]) / errors[index]
        assert np.sqrt(np.mean(pulls**2)) == pytest.approx(1, abs=0.25)
    signal = dwd.waveform(rows.isel(source=0)).reindex(frequency=data.frequencies, fill_value=0)
    clean = make_band(band, truth, span=span, fddot=share * fddot)
    assert overlap(signal.values[:2], clean.spectrum[:2]).real > 0.98  # the rest is the taper's


def test_a_steady_chirp_that_is_as_loud_and_fast_gets_no_curvature():
    rng = np.random.default_rng(1)
    state, _ = search_band(make_band(185, inspiral(rng, 18.55e-3, 2.2e-13, 1000)[0], rng, MISSION), input="test")
    assert state.bends[state.snr > 8].tolist() == [[0, 0, 0, 0]]


@pytest.mark.full
def test_a_chirp_beyond_the_cap_is_subtracted_once_in_each_band_that_it_passes():
    rng, settings, states = np.random.default_rng(2), load_settings({"input": "test"}), {}
    span, bands = replace(MISSION, duration=8 * YEAR), (260, 261, 262)
    truth, fddot = inspiral(rng, 26.06e-3, float(radiation_fdot(26e-3, 1.17)), 300, span)
    assert truth[0, 0] + truth[0, 1] * span.duration > 26.2e-3
    data = {band: make_band(band, truth, rng, span, fddot=fddot) for band in bands}
    for band in (260, 262, 261):
        neighbours, bank = {band - 1, band + 1} & set(bands), build_bank(band, span.duration, settings.bank, True)
        previous = [states[other] for other in neighbours if other in states]
        policy = GlobalPolicy(data[band], bank, settings, 1, previous, sorted(neighbours))
        states[band] = policy.run(policy.scan())
    assert [len(states[band].snr) for band in bands] == [1, 0, 1]
    for band in bands:
        near = [BandState.from_dataset(states[other].to_dataset()) for other in bands if abs(other - band) <= 1]
        residual = model_residual(make_band(band, truth, span=span, fddot=fddot))
        before = np.linalg.norm(residual.streams[0].spectrum)
        assert len(residual.subtract(*standing_sources(near, data[band].layout).where())) == 1
        assert np.linalg.norm(residual.streams[0].spectrum) < 0.03 * before


@pytest.mark.parametrize("beyond", [-0.6, 0.2, 0.9])
def test_a_loud_source_on_the_edge_of_what_paths_see_leaves_no_ghosts(beyond):
    rng, fdot = np.random.default_rng(3), 3.6e-14
    edge = make_band(110, span=MISSION).layout.guarded[1]
    truth, _ = inspiral(rng, edge + beyond * fdot * MISSION.duration / 2, fdot, 600)
    state, _ = search_band(make_band(110, truth, rng, MISSION), input="test")
    assert np.sum(state.snr > 8) <= 1
    assert state.has_converged
