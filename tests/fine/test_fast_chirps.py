"""Sources whose ḟ lies beyond the bank, and banks over a range that the user gives."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dwd._base.errors import InputError
from dwd._base.settings_loader import load_settings
from dwd._coarse.bank import build_bank
from dwd._coarse.chirp_scan import ChirpScan
from dwd._coarse.paths import Steps, best_sums
from dwd._fine.global_fit import GlobalPolicy
from dwd._physics.constants import LIGHT_SPEED, YEAR
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import to_sources
from dwd._physics.span import Span
from dwd._prepare.layout import Layout, check_fdot_range, chirp_range
from dwd._results.catalog import listed
from dwd._results.evaluate import evaluate
from tests.support import (
    DURATION,
    catalog_of,
    make_band,
    matched,
    model_residual,
    mojito_fdots,
    random_parameters,
)

MOJITO = Span(Instrument(2.5e9 / LIGHT_SPEED, 2, noise="SciRD"), 0.0, DURATION)


def chirps(rng, middles, snr, fdots, span=MOJITO):
    return random_parameters(rng, np.array(middles) - np.array(fdots) * span.duration / 2, snr, np.array(fdots), span)


def matches_of(band, parameters, rng, **config):
    return evaluate(listed(catalog_of(make_band(band, parameters, rng, MOJITO), **config)), [parameters])[0]


@given(st.integers(0, 2**32), st.integers(4, 16), st.integers(0, 20))
def test_the_kernel_sums_paths_as_a_plain_loop_does(seed, year, more):
    rng, segments = np.random.default_rng(seed), np.arange(year + more)
    cells = rng.integers(0, 1800, (len(segments), 6, 700)).astype(np.uint16)
    chirps = Steps(rng.integers(0, 3, (3, len(segments))), rng.integers(-30, 30, (3, len(segments))))
    swings = Steps(rng.integers(0, 4, (5, year)), rng.integers(-9, 9, (5, year)))
    ranges = np.sort(rng.integers(40, 660, (3, 2)))
    best, winner = best_sums(cells, chirps, swings, ranges)
    for chirp, (first, end) in enumerate(ranges):
        rates = chirps.rate[chirp] + swings.rate[:, segments % year]
        nodes = chirps.node[chirp] + swings.node[:, segments % year] + np.arange(first, end)[:, None, None]
        sums = cells[segments, rates, nodes].sum(axis=2)
        assert best[chirp, first:end].tolist() == sums.max(axis=1).tolist()
        assert winner[chirp, first:end].tolist() == sums.argmax(axis=1).tolist()
        assert not best[chirp, :first].any()
        assert not best[chirp, end:].any()


@settings(max_examples=12)
@given(st.integers(50, 99), st.floats(0, 1), st.sampled_from([0.5, 1, 2, 4]), st.integers(0, 2**32))
def test_the_scan_reaches_any_source_in_mojitos_range(band, place, years, seed):
    span, frequency = replace(MOJITO, duration=years * YEAR), (band + 0.5) * 1e-4
    low, high = np.clip(mojito_fdots(frequency), -4.5e-5 / span.duration, np.inf)
    source = chirps(np.random.default_rng(seed), [frequency], 25, [low + place * (high - low)], span)
    residual = model_residual(make_band(band, source, span=span))
    scan = ChirpScan(residual.streams[0], chirp_range(residual.data.layout.core[1], span.duration, "physical"))
    best = scan.candidates(residual.data.layout.active, 1, lambda templates: np.zeros(len(templates)))[0]
    assert 0.55 * 25**2 < best[4] < 25**2
    assert abs(best[1] - source[0, 1]) * span.duration**2 < 8 * max(1 / years, 1) ** 2


@pytest.mark.parametrize(("band", "snr"), [(48, 25), (60, 25), (60, 400), (98, 25)])
def test_falling_chirps_are_listed_once(band, snr):
    rng, middles = np.random.default_rng(band), (band + np.array([0.2, 0.4, 0.6, 0.8])) * 1e-4
    fdots = mojito_fdots(middles)[0] * [1, 0.6, 0.3, 0.15]
    matches = matches_of(band, chirps(rng, middles, snr, fdots), rng)
    assert sorted(matches.KeyRow) == [0, 1, 2, 3]
    assert matches.Matched.all()


def test_without_the_search_for_them_they_are_lost():
    rng = np.random.default_rng(0)
    source = chirps(rng, [6.05e-3], 25, [-3.5e-14])
    assert not matches_of(60, source, rng, fine={"fast_chirps": False}).Matched.any()


def test_faint_chirps_down_to_a_tenth_of_the_range():
    rng, middles = np.random.default_rng(1), np.linspace(9.01e-3, 9.09e-3, 10)
    low, high = mojito_fdots(middles)
    fdots = np.where(np.arange(10) % 2, low * rng.uniform(0.05, 0.1, 10), high * rng.uniform(0.7, 1, 10))
    assert matches_of(90, chirps(rng, middles, 12, fdots), rng).Matched.sum() >= 9


def test_a_chirp_through_two_bands_has_one_owner_and_is_fitted_again():
    rng, chosen = np.random.default_rng(2), load_settings({})
    loud = random_parameters(rng, [9.712e-3, 9.714e-3], 500, 0, MOJITO)
    parameters = np.vstack([chirps(rng, [9.698e-3], 40, [-4.8e-13]), loud])
    states = {}
    for band, iteration in ((96, 1), (97, 1), (96, 2)):
        data, bank = make_band(band, parameters, span=MOJITO), build_bank(band, DURATION, chosen.bank, True)
        policy = GlobalPolicy(data, bank, chosen, iteration, list(states.values()), [96 + 97 - band])
        states[band] = policy.run(policy.scan())
        assert states[band].has_converged == ((band, iteration) != (96, 1))
    assert matched(states[96].sources, parameters[:1], MOJITO).tolist() == [True]
    assert states[96].sources[0, 1] == pytest.approx(-4.8e-13, abs=0.05 / DURATION**2)
    assert matched(states[97].sources, loud, MOJITO).sum() == 2


@pytest.mark.parametrize("method", ["global", "paper"])
def test_a_bank_over_two_numbers_finds_what_lies_between_them(method):
    rng = np.random.default_rng(3)
    source = chirps(rng, [2.05e-3], 30, [-4e-14])
    config = {"bank": {"fdot_range": ["-4.5e-14", "-3.5e-14"]}, "fine": {"fast_chirps": False}}
    assert matches_of(20, source, rng, method=method, **config).Matched.tolist() == [True]


@given(st.integers(2, 399), st.floats(0.2, 12), st.floats(-1, 1))
def test_a_band_file_holds_every_source_that_passes_through(band, years, share):
    layout, fdot = Layout(band, years * YEAR), share * 1e-4 / (years * YEAR)
    bins = layout.stored_bins((-abs(fdot), abs(fdot)))
    source = to_sources(np.array([[layout.core[1], abs(fdot), 0, 0, 1, 0, 0, 0]]), layout.duration)
    assert source[0, 0] * layout.duration < bins.stop
    assert bins.start < (layout.core[0] - min(abs(fdot) * layout.duration, 1.7e-4)) * layout.duration


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([1e-14, -1e-14], "the first number must be below the second"),
        ([1e-14], "physical, paper, or two numbers"),
        (1e-14, "physical, paper, or two numbers"),
        ("wide", "physical, paper, or two numbers"),
        ([0, "nan"], "physical, paper, or two numbers"),
        ([-1e-11, 0], "at most 0.1 mHz over the observation"),
    ],
)
def test_a_bad_range_is_named(value, message):
    with pytest.raises(InputError, match=f"bank.fdot_range.*{message}"):
        check_fdot_range(load_settings({"bank": {"fdot_range": value}}).bank.fdot_range, DURATION)
