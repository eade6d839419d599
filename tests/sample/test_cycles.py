"""A whole band's rows, probabilities and draws."""

from dataclasses import replace

import numpy as np
import pytest

from dwd._band.state import BandState
from dwd._base.settings_loader import load_settings
from dwd._physics.match import best_partners, is_matched
from dwd._physics.parameters import parameter_differences, to_parameters, to_sources
from dwd._results.catalog import build_catalog, listed
from dwd._results.measure import measure_draws
from dwd._results.posterior import drawn_sources
from dwd._results.summary import describe_catalog
from dwd._sample.course import Schedule
from dwd._sample.cycles import sample_band
from dwd._sample.draws import NO_DRAWS
from tests.support import (
    DURATION,
    SPAN,
    in_the_bulge,
    make_band,
    matched,
    model_residual,
    random_parameters,
    search_band,
)


def state_of(data, parameters, snr):
    """As if the search had found just these."""
    sources, none = to_sources(parameters, DURATION / 2), np.empty((0, 2))
    snrs, bends = snr * np.ones(len(sources)), np.zeros((len(sources), 4))
    return BandState(data.band, 1, DURATION, sources, snrs, bends, model_residual(data).noise, none, none)


def truth_ranks(sampled, parameters):
    factor, partner = best_partners(SPAN, sampled.sources.values, to_sources(parameters, DURATION / 2))
    is_found = is_matched(factor, partner)
    draws = drawn_sources(sampled, SPAN)[is_found]
    drawn = to_parameters(draws.reshape(-1, 8), DURATION / 2).reshape(draws.shape)
    return np.mean(parameter_differences(drawn, parameters[partner[is_found], None]) < 0, axis=1)


def test_in_a_crowd_the_chain_finds_more_than_the_search_and_knows_how_many():
    rng, span = np.random.default_rng(0), replace(SPAN, duration=DURATION / 4)
    parameters = in_the_bulge(rng, rng.uniform(3.997e-3, 4.103e-3, 300), 10 / rng.uniform(0.01, 1, 300) ** 0.6)
    state, settings = search_band(data := make_band(40, parameters, rng, span), input="test", fine={"searches": 1})
    sampled = sample_band(data, [state], settings)
    probability, is_real = sampled.probability.values, matched(sampled.sources.values, parameters, span)
    assert is_real[probability >= 0.5].sum() > 1.05 * matched(state.sources, parameters, span).sum()
    assert is_real[probability >= 0.8].mean() > 0.9 > 0.6 > is_real[probability < 0.5].mean()
    assert is_real.sum() == pytest.approx(probability.sum(), rel=0.1)
    earlier, later = sampled.joint_counts.values.reshape(2, -1).mean(axis=1)
    assert later == pytest.approx(earlier, rel=0.08), "most faint sources must appear before the first cycle"
    chosen = load_settings({"input": "test", "catalog": {"min_probability": 0.7}})
    catalog = build_catalog([measure_draws(data, [state], sampled)], chosen)
    assert np.array_equal(catalog.Listed, (catalog.Probability >= 0.7) & ~catalog.Duplicate)
    assert np.array_equal(catalog.Confident, catalog.Probability >= 0.8)


@pytest.mark.parametrize(("snr", "lost"), [(20, 0.0), (20, 0.25), (3000, 0.0)])
def test_the_draws_hold_the_truth_with_gaps_and_for_very_loud_sources(snr, lost):
    rng = np.random.default_rng(1)
    parameters = random_parameters(rng, np.linspace(3.002e-3, 3.098e-3, 40), snr, rng.uniform(0, 1e-16, 40))
    data = make_band(30, parameters, rng, is_valid=lambda times: times / 2e6 % 1 >= lost)
    sampled = sample_band(
        data, [state_of(data, parameters, snr)], load_settings({"prior": {"sky": False, "fdot": False}})
    )
    assert np.sum(sampled.probability.values >= 0.5) == 40
    ranks = truth_ranks(sampled, parameters)
    assert np.mean((ranks >= 0.05) & (ranks < 0.95)) == pytest.approx(0.9, abs=0.06)
    assert np.mean((ranks >= 0.25) & (ranks < 0.75)) == pytest.approx(0.5, abs=0.1)


def test_the_chain_drops_a_false_source_and_learns_the_noise():
    rng = np.random.default_rng(2)
    parameters = random_parameters(rng, [3.02e-3, 3.05e-3, 3.08e-3], 30)
    data = make_band(30, parameters[:2], rng, envelope=lambda times: 1.5)
    state = state_of(data, parameters, 30)
    sampled = sample_band(data, [state], load_settings({}))
    assert matched(sampled.sources.values, parameters[:2]).tolist() == [True, True]
    assert np.median(sampled.psd / state.noise.psd) == pytest.approx(1.5**2, rel=0.05)
    assert sampled.snr.values == pytest.approx(30 / 1.5, abs=3)
    assert sampled.two_f.values == pytest.approx(sampled.snr.values**2, rel=0.05)


def test_a_source_on_the_edge_of_two_bands_is_listed_once_and_surely():
    parameters = random_parameters(np.random.default_rng(3), [3.1e-3, 3.1e-3 + 20 / DURATION], 15)
    bands, settings = [make_band(band, parameters) for band in (30, 31)], load_settings({"input": "test"})
    states = [state_of(data, parameters, 15) for data in bands]
    model = load_settings({"noise": {"source": "model"}})
    measured = [measure_draws(data, states, sample_band(data, states, model)) for data in bands]
    assert [band.sizes["source"] for band in measured] == [1, 2]
    assert listed(build_catalog(measured, settings)).Probability.values == pytest.approx([1, 1], abs=0.03)


def test_one_seed_gives_one_posterior():
    rng = np.random.default_rng(4)
    data = make_band(30, parameters := random_parameters(rng, 3.05e-3, 20), rng)
    state = state_of(data, parameters, 20)
    first, again, other = (sample_band(data, [state], load_settings({"seed": seed})) for seed in (1, 1, 2))
    assert first.identical(again)
    assert not first.offsets.equals(other.offsets)


def test_cycles_that_disagree_on_loud_sources_get_a_warning():
    rng = np.random.default_rng(5)
    knot = in_the_bulge(rng, 2.05e-3 + rng.uniform(0, 25, 30) / DURATION, 40)
    lone = in_the_bulge(rng, np.linspace(2.01e-3, 2.09e-3, 30), 40)
    settings = load_settings({"input": "test"})
    for parameters, is_warned in ((knot, True), (lone, False)):
        data = make_band(20, parameters, rng)
        state = replace(search_band(data, fine={"searches": 0})[0], pending=np.empty((0, 2)))
        catalog = build_catalog([measure_draws(data, [state], sample_band(data, [state], settings))], settings)
        assert ("did not settle in the bands at 2.0 mHz" in " ".join(describe_catalog(catalog))) == is_warned


@pytest.mark.parametrize(("effort", "held", "deep"), [(1, 9, [0, 4, 8]), (0.3, 9, []), (1, 0.1, [])])
def test_only_a_thorough_chain_in_a_crowd_has_cycles_that_melt_a_source_of_snr_25(effort, held, deep):
    schedule, core, hottest = Schedule(SPAN, effort), (2e-3, 2e-3 + 30 / DURATION), []
    for _ in range(11):
        schedule.note(NO_DRAWS)
        warmths = schedule.course(core, held, 20).warmths
        assert np.all(np.diff(warmths) >= 0)
        assert np.all(warmths[-20:] == 1)
        hottest.append(warmths[0])
    assert np.flatnonzero(25 * np.sqrt(hottest) < 5).tolist() == deep


def test_a_loud_fast_binary_with_a_curved_chirp_leaves_no_ghosts():
    rng, frequency, fdot = np.random.default_rng(6), 12.02e-3, 7e-14
    parameters = random_parameters(rng, frequency, 5000, fdot)
    data = make_band(120, parameters, rng, fddot=11 / 3 * fdot**2 / frequency)
    state, settings = search_band(
        data, input="test", iterations=1, fine={"fast_chirps": False, "searches": 0, "model_error": 0}
    )
    assert state.snr == pytest.approx([5000], rel=0.1)
    assert sample_band(data, [state], settings).snr.values == pytest.approx([5000], rel=0.1)


def test_a_bent_source_that_the_data_do_not_hold_gets_no_row():
    rng, fdot = np.random.default_rng(7), 7e-14
    parameters = random_parameters(rng, [12.02e-3, 12.07e-3], 15, fdot)
    data = make_band(120, parameters[:1], rng)
    state = replace(state_of(data, parameters, 15), bends=np.tile([1e-25, 0, 0, 0], (2, 1)))
    sampled = sample_band(data, [state], load_settings({"sample": {"cycles": 2}}))
    assert matched(sampled.sources.values, parameters[:1]).tolist() == [True]
    assert len(sampled.last_snr) == 1
