import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from dwd._base.settings import BankSettings
from dwd._coarse.bank import Bank, build_bank, detector_longitude, random_count, to_templates
from dwd._coarse.filling import covered
from dwd._coarse.fstat import TemplateSet, direct_two_f
from dwd._physics.metric import flattening, metric
from dwd._physics.parameters import to_sources
from dwd._physics.response import pack
from dwd._physics.span import Span
from dwd._physics.waveform import fast_samples, span_grid, unit_signals
from dwd._prepare.layout import fdot_range
from tests.support import DURATION, SPAN, random_parameters


@pytest.mark.parametrize(
    ("band", "fdots", "duration"),
    [
        (1, "physical", DURATION),
        (8, "paper", DURATION),
        (25, "paper", DURATION),
        (42, "physical", DURATION),
        (90, "physical", 8e6),
    ],
)
def test_coverage_by_true_overlaps(band, fdots, duration):
    rng, span = np.random.default_rng(band), Span(SPAN.instrument, 1e7, duration)
    bank = build_bank(band, duration, BankSettings(fdot_range=fdots))
    grid = span_grid(span, fast_samples(60))
    templates = TemplateSet(grid, bank.frequency, to_templates(bank.points, detector_longitude(span)), keep=True)
    parameters = random_parameters(rng, [bank.frequency] * 300, fdot=rng.uniform(*bank.fdot_range, 300))
    signals = unit_signals(grid, to_sources(parameters, 0), bank.frequency)
    mismatches = []
    for signal, best, winner in zip(signals, *templates.scan(signals), strict=True):
        frequencies = bank.frequency + (templates.offsets()[best.argmax()] + np.linspace(-0.4, 0.4, 9)) / duration
        trials = np.column_stack([frequencies, np.tile(templates.templates[winner[best.argmax()]], (9, 1))])
        mismatches.append(1 - direct_two_f(grid, bank.frequency, pack(signal), trials).max())
    assert np.mean(np.array(mismatches) <= 0.3) >= 0.99
    assert np.median(mismatches) > 0.01  # and the bank is not absurdly dense


def test_templates_are_pruned_and_growth_has_stopped():
    bank = build_bank(30, DURATION, BankSettings())
    assert pdist(bank.points @ flattening(metric(bank.frequency, DURATION))).min() ** 2 >= 0.3
    assert bank.growth[0] < bank.growth[-1] <= 1.01 * bank.growth[-2]
    assert np.array_equal(Bank.from_dataset(bank.to_dataset()).points, build_bank(30, DURATION, BankSettings()).points)


@given(st.integers(0, 2**32), st.integers(0, 400), st.floats(0.5, 8), st.floats(-1e4, 1e4))
def test_the_hashed_grid_finds_the_points_that_all_distances_show_to_be_covered(seed, count, spread, offset):
    rng = np.random.default_rng(seed)
    kept, fresh = (offset + spread * rng.normal(size=(rows, 4)) * [1, 1, 0.2, 0.5] for rows in (count, 200))
    assert np.array_equal(covered(kept, fresh), (cdist(fresh, kept) <= 1).any(axis=1))


def test_the_random_count_gives_its_coverage_on_a_torus():
    rng, side = np.random.default_rng(0), 30.0
    points = rng.uniform(0, side, (round(random_count(side**2, 2, 0.3, 0.9)), 2))
    offsets = (rng.uniform(0, side, (2000, 1, 2)) - points + side / 2) % side - side / 2
    assert np.mean((offsets**2).sum(axis=2).min(axis=1) < 0.3) == pytest.approx(0.9, abs=0.025)


def test_fdot_metric_is_the_known_one():
    assert metric(3e-3, DURATION)[3, 3] / (np.pi**2 * DURATION**4 / 180) == pytest.approx(1, abs=1e-3)


def test_a_large_bank_is_segmented_unless_that_is_switched_off():
    assert build_bank(55, DURATION, BankSettings(max_templates=2000)).segments > 1
    assert build_bank(55, DURATION, BankSettings(max_templates=None)).segments == 1


def test_fdot_ranges():
    assert fdot_range(4e-3, "paper") == (-3.8e-17, 1.1e-15)
    assert fdot_range(4.1e-3, "paper") == (-2.3e-14, 7.7e-14)
    assert fdot_range(4e-3, "physical")[1] / 1.3e-15 == pytest.approx(1, abs=0.02)
