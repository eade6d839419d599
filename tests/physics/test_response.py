import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from dwd._physics.constants import LIGHT_SPEED
from dwd._physics.instrument import Instrument
from dwd._physics.parameters import to_sources
from dwd._physics.response import make_grid, pack, sample_signals, unpack
from dwd._physics.span import Span
from dwd._physics.waveform import span_grid, spectra
from tests.support import DURATION, SPAN, overlap, plain_xyz, random_parameters, reference

XY, ZX = np.eye(3)[:2], np.eye(3)[[2, 0]]
# A grid's first sample stands for the jump between the ends, so the grid must be fine to match a transform.
FINE = 32768


def reference_bins(archive, parameters, grids):
    """The model's X, Y, Z on the archive's bins."""
    (first, xy), (_, zx) = (spectra(grid, DURATION, to_sources(parameters, DURATION / 2)) for grid in grids)
    xyz = np.concatenate([xy, zx[:, :1]], axis=1)
    return [xyz[i, :, offset : offset + 1024] for i, offset in enumerate(archive["kmin"] - first)]


def from_ldc(parameters):
    return parameters * [1, 1, 1, 1, 1, -1, -1, -1] + np.pi * np.array([0, 0, 0, 0, 0, 1, 0, 1])


def test_agrees_with_the_mldc_generator():
    archive = reference("mldc3")
    models = reference_bins(archive, archive["params"], [span_grid(SPAN, FINE, pair) for pair in (XY, ZX)])
    for model, expected, frequency in zip(models, archive["xyz"], archive["params"][:, 0], strict=True):
        agreement = overlap(model, expected)
        # That generator cuts its spectra off, most of all at low frequency.
        assert agreement.real > (0.993 if frequency < 1e-3 else 0.9987)
        assert abs(np.angle(agreement)) < 1e-3
        assert np.linalg.norm(model * 1e20) / np.linalg.norm(expected * 1e20) == pytest.approx(1, abs=0.005)


def test_agrees_with_the_ldc_generator():
    archive = reference("ldc_tdi1")
    span = Span(Instrument(2.5e9 / LIGHT_SPEED), 0.0, DURATION)
    models = reference_bins(archive, from_ldc(archive["params"]), [span_grid(span, FINE, pair) for pair in (XY, ZX)])
    for model, expected in zip(models, archive["xyz"], strict=True):
        assert overlap(model, expected).real > 0.99999
        assert np.linalg.norm(model * 1e20) / np.linalg.norm(expected * 1e20) == pytest.approx(1, abs=1e-3)


def test_agrees_with_second_generation_tdi_on_unequal_arms():
    archive = reference("tdi2_keplerian")
    times = SPAN.times(FINE)
    positions = CubicSpline(archive["pos_t"], archive["pos"] / LIGHT_SPEED)(times + DURATION / 2).transpose(1, 2, 0)
    grids = [make_grid(times, DURATION, positions, pair[:, :, None] * np.ones(FINE), 2) for pair in (XY, ZX)]
    for model, expected in zip(
        reference_bins(archive, from_ldc(archive["params"]), grids), archive["xyz"], strict=True
    ):
        assert overlap(model, expected).real > 0.99999
        assert np.linalg.norm(model * 1e20) / np.linalg.norm(expected * 1e20) == pytest.approx(1, abs=1e-3)


@given(st.integers(0, 10**6), st.floats(-4, -1.6), st.sampled_from([1, 2]), st.floats(5, 17), st.floats(0, 1e8))
def test_equals_the_plain_formula(seed, log_frequency, generation, arm, start):
    rng = np.random.default_rng(seed)
    span = Span(Instrument(arm, generation, *rng.uniform(0, 6, 2)), start, DURATION)
    parameters = random_parameters(rng, 10**log_frequency, fdot=1e-15)
    signal = sample_signals(span_grid(span, 64, XY), to_sources(parameters, span.epoch_to_middle), np.zeros(1), 1e20)
    expected = 1e20 * plain_xyz(parameters[0], span.middle + span.times(64), span.instrument)[:2]
    assert np.linalg.norm(signal[0] - expected) < 1e-3 * np.linalg.norm(expected)


def test_is_finite_for_a_source_along_an_arm():
    x = SPAN.instrument.positions(np.zeros(1))[:, :, 0]
    arm = (x[1] - x[0]) / np.linalg.norm(x[1] - x[0])
    parameters = np.array([[3e-3, 0, np.arcsin(arm[2]), np.arctan2(arm[1], arm[0]), 1e-22, 1, 1, 1]])
    signal = sample_signals(span_grid(SPAN, 64, XY), to_sources(parameters, DURATION / 2), np.zeros(1), 1e20)[0]
    beside = 1e20 * plain_xyz(parameters[0] + 1e-4 * np.eye(8)[2], np.zeros(1))[:2, 0]
    assert signal[:, 0] == pytest.approx(beside, abs=0.01 * np.abs(beside).max())


def test_packed_dot_product_is_the_real_inner_product():
    a, b = np.random.default_rng(0).normal(size=(2, 2, 384)).view(complex)
    assert pack(a) @ pack(b) == pytest.approx(np.vdot(a, b).real, rel=1e-4)
    assert unpack(pack(a)) == pytest.approx(a, rel=1e-6)
