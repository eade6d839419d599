from dataclasses import replace

import numpy as np
import pytest

from dwd._base.settings_loader import load_settings
from dwd._coarse.bank import build_bank
from dwd._fine.carried import CarriedPolicy, CarriedRows
from dwd._fine.global_fit import GlobalPolicy
from dwd._physics.bends import FDDOT, full_at_later_epoch, with_extras
from dwd._physics.constants import YEAR
from dwd._physics.curvature import radiation_fddot
from dwd._physics.instrument import Instrument
from dwd._prepare.network import join_detectors
from tests.support import SPAN, in_the_bulge, make_band, matched, random_parameters

SETTINGS = load_settings({})


def carried(data, parameters, snr=30.0, epoch=0.0, previous=(), neighbours=(), bank=None):
    moved = full_at_later_epoch(with_extras(parameters), epoch)
    rows = CarriedRows(moved, np.full(len(moved), snr), epoch, data.span.duration / 1.5)
    bank = bank or build_bank(data.band, data.span.duration, SETTINGS.bank, True)
    return CarriedPolicy(data, bank, SETTINGS, CarriedRows.from_dataset(rows.to_dataset()), previous, neighbours)


def held(policy):
    return np.array([entry.source for entry in policy.free_sources()]).reshape(-1, 8)


@pytest.mark.parametrize("seed", range(4))
def test_rough_rows_are_refitted_before_any_scan_whatever_the_span(seed):
    rng = np.random.default_rng(seed)
    span = replace(SPAN, start=rng.uniform(0, 1e8), duration=rng.uniform(1, 4) * YEAR)
    band = int(rng.integers(10, 25))
    truth = random_parameters(rng, (band + np.linspace(0.1, 0.9, 6)) * 1e-4, snr=50, span=span)
    rough = truth + np.array([0.3 / span.duration, 0, 0.02, 0.02, 0, 0.5, 1, 2])
    data = make_band(band, truth, rng, span, is_valid=lambda t: np.abs(t - 1e7) > seed * 5e5)
    assert matched(held(carried(data, rough, epoch=rng.uniform(0, 1e8))), truth, span).tolist() == [True] * 6


def test_false_rows_are_no_evidence():
    """Many loud ones in one direction, which would teach the prior much."""
    rng = np.random.default_rng(0)
    truth = in_the_bulge(rng, np.linspace(1.51e-3, 1.59e-3, 8), 30)
    false = random_parameters(rng, rng.uniform(1.5e-3, 1.6e-3, 100), snr=50)
    false[:, 2:4] = 1.0, 2.0
    data = make_band(15, truth, rng)
    policy = carried(data, np.vstack([truth[:4], false]), snr=50.0)
    fresh = GlobalPolicy(data, policy.bank, SETTINGS, 1, [], [])
    states = [own.run(own.scan()) for own in (policy, fresh)]
    assert matched(states[0].sources[states[0].snr > 7], truth).tolist() == [True] * 8
    assert states[0].noise.psd == pytest.approx(states[1].noise.psd, rel=0.03, abs=0)
    probes = np.vstack([truth, false[:1]])
    assert policy._population.surprises(probes) == pytest.approx(fresh._population.surprises(probes), abs=0.2)


def test_a_row_on_an_edge_is_carried_by_one_band():
    rng = np.random.default_rng(1)
    truth = in_the_bulge(rng, [1.45e-3, 1.4999e-3, 1.5002e-3, 1.55e-3], 60)
    even = carried(make_band(14, truth, rng), truth, neighbours=[15])
    odd = carried(make_band(15, truth, rng), truth, previous=[even.run(even.scan())], neighbours=[14])
    assert np.sum(matched(held(odd), truth)) == sum(entry.snr > 10 for entry in odd.free_sources()) == 3


def test_a_network_starts_from_rows_too():
    rng = np.random.default_rng(2)
    truth = in_the_bulge(rng, [1.52e-3, 1.57e-3], 30)
    spans = SPAN, replace(SPAN, instrument=Instrument(initial_position=0.7))
    data = join_detectors([make_band(15, truth, rng, span) for span in spans])
    assert matched(held(carried(data, truth)), truth).tolist() == [True, True]


def test_a_curvature_that_the_shorter_data_did_not_show_is_fitted():
    rng = np.random.default_rng(3)
    truth = random_parameters(rng, 0.01502, snr=1000, fdot=1.5e-13)
    fddot = radiation_fddot(0.01502, 1.5e-13)
    (entry,) = carried(make_band(150, truth, rng, fddot=fddot), truth, snr=700.0).free_sources()
    assert entry.bend[FDDOT] == pytest.approx(fddot, rel=0.1, abs=0)
