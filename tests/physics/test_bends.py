"""The extra phase of f̈ and of a third body, against its plain formula."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dwd._physics.bends import (
    BEND,
    bend_phase,
    bend_reach,
    curved,
    full_at_later_epoch,
    to_bent_sources,
    to_full_parameters,
)
from dwd._physics.constants import YEAR
from dwd._physics.curvature import fddot_per_radian
from dwd._physics.match import fitting_factors, is_duplicate
from dwd._physics.parameters import complex_amplitudes
from tests.support import SPAN, overlap, plain_aet, plain_extra_phase

SPANS = st.builds(
    lambda years, start, epoch: replace(SPAN, duration=years * YEAR, start=start * YEAR, epoch=epoch * YEAR),
    st.floats(0.2, 12),
    st.floats(0, 3),
    st.floats(-1, 3),
)
#: f̈ in radians, the period in years, the depth in radians, and the phase.
EXTRAS = st.tuples(st.floats(-30, 30), st.floats(0.15, 30), st.just(0) | st.floats(0.01, 40), st.floats(0.01, 6.2))


def binary(span, extras):
    radians, years, depth, phase = extras
    orbit = [years * YEAR, depth / (2 * np.pi * 0.01), phase] if depth else [0, 0, 0]
    return np.array([0.01, 1e-14, 0.3, 1.0, 1e-22, 1.0, 0.4, 2.0, radians * fddot_per_radian(span.duration), *orbit])


def plain_wave(parameters, times):
    """a₊ exp iΦ, at `times` from the parameters' epoch."""
    phase = 2 * np.pi * (parameters[0] + parameters[1] * times / 2) * times + plain_extra_phase(parameters, times)
    return complex_amplitudes(1, *parameters[5:8])[0] * np.exp(1j * phase)


@given(SPANS, EXTRAS)
def test_a_bent_source_is_the_plain_wave_and_its_bend_holds_no_parabola(span, extras):
    parameters, times = binary(span, extras), np.linspace(-0.5, 0.5, 8001) * span.duration
    bent = to_bent_sources(parameters[None], span)[0]
    extra = bend_phase(bent[BEND], times, span.duration)
    phase = 2 * np.pi * (bent[0] + bent[1] * times / 2) * times + extra
    expected = plain_wave(parameters, times + span.epoch_to_middle)
    assert np.abs(complex(*bent[4:6]) * 1e22 * np.exp(1j * phase) - expected).max() < 1e-4
    parabola = np.polyval(np.polyfit(times / span.duration, extra, 2), times / span.duration)
    assert np.abs(parabola).max() < 5e-3 * np.abs(extra).max() + 1e-9
    assert (
        np.abs(np.gradient(extra, times / span.duration)).max() / (2 * np.pi)
        <= bend_reach(bent[BEND], span.duration) + 1e-9
    )
    assert to_full_parameters(bent[None], span)[0] == pytest.approx(parameters, rel=1e-4, abs=1e-200)


@given(st.floats(0.2, 12))
def test_one_radian_of_fddot_has_that_root_mean_square(years):
    times = np.linspace(-0.5, 0.5, 4001) * years * YEAR
    assert bend_phase(curved(fddot_per_radian(years * YEAR)), times, years * YEAR).std() == pytest.approx(1, rel=2e-3)


@given(SPANS, EXTRAS, st.floats(-1, 1))
def test_another_epoch_gives_the_same_wave(span, extras, share):
    parameters, times = binary(span, extras), span.times(64)
    moved = full_at_later_epoch(parameters[None], share * span.duration)[0]
    assert np.abs(plain_wave(moved, times - share * span.duration) - plain_wave(parameters, times)).max() < 1e-5


@pytest.mark.parametrize(("years", "start"), [(0.7, 0.4), (3.1, 0)])
def test_fitting_factors_and_the_duplicate_rule_see_the_extra_phase(years, start):
    span = replace(SPAN, duration=years * YEAR, start=start * YEAR)
    rows = np.array([binary(span, (0.1, 0.3, 4.0, phase)) for phase in (1.0, 1.01, 1.3)])
    times = span.start + (np.arange(2000) + 0.5) * span.duration / 2000
    signals = [plain_aet(row[:8], 0, times, span)[:2] * np.exp(1j * plain_extra_phase(row, times)) for row in rows]
    bent = to_bent_sources(rows, span)
    expected = [overlap(signals[0], other).real for other in signals]
    assert fitting_factors(span, bent[[0, 0, 0]], bent) == pytest.approx(expected, abs=0.02)
    assert is_duplicate(span, bent, np.array([3, 2, 1]), 0.9).tolist() == [False, True, False]
