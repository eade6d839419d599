"""The noise of unequal links, and of gaps at a null of the TDI response."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dwd._band.estimate import estimate_noise
from dwd._band.noise import Noise
from dwd._physics.noise import model_psd
from dwd._physics.parameters import to_sources
from dwd._physics.response import sample_signals
from tests.support import SPAN, make_band, model_residual, random_parameters


def estimated(data):
    residual = model_residual(data)
    residual.set_noise(estimate_noise(residual, data.layout.guarded, with_modulation=True))
    return residual


@settings(max_examples=6)
@given(st.integers(0, 2**32), st.floats(0.3, 0.7), st.floats(0, 2 * np.pi), st.floats(0.6, 1))
def test_any_covariance_of_a_and_e_gives_unit_filters_for_either_hand(seed, size, angle, length):
    rng, span = np.random.default_rng(seed), replace(SPAN, duration=length * SPAN.duration)
    data = make_band(50, rng=rng, span=span)
    cross = size * np.exp(1j * angle)
    data.spectrum[:2] = np.linalg.cholesky([[1.2, cross], [np.conj(cross), 0.8]]) @ data.spectrum[:2]
    residual = estimated(data)
    assert np.median(residual.noise.psd / model_psd(data.frequencies, span.instrument, "A")) == pytest.approx(
        1, abs=0.05
    )
    stored = Noise.from_dataset(span.to_dataset().assign(residual.noise.variables()))
    assert stored.quadrature == pytest.approx(cross.imag / np.sqrt(0.96 - cross.real**2), abs=0.06)
    for inclination in (0, np.pi):  # near a pole, the two hands keep opposite phases between A and E all year
        parameters = random_parameters(rng, np.linspace(5.002e-3, 5.098e-3, 400), span=span)
        parameters[:, [2, 5]] = 1.4, inclination
        outputs = []
        for source in to_sources(parameters, span.epoch_to_middle):
            window = residual.window(source[0], 64)
            signal = sample_signals(window.grid, source[None].copy(), np.array([window.heterodyne]), window.scale)
            outputs.append(np.vdot(signal, window.series) / np.linalg.norm(signal))
        assert np.mean(np.abs(outputs) ** 2) / 2 == pytest.approx(1, abs=0.2)
    white = residual.streams[0].white_series(2 * round(5.05e-3 * span.duration / 2), 2048)
    assert white @ white.conj().T / (2 * 2048) == pytest.approx(np.eye(2), abs=0.1)


def test_a_loud_face_on_binary_does_not_pass_for_unequal_links():
    rng = np.random.default_rng(0)
    parameters = random_parameters(rng, [5.03e-3, 5.06e-3], 2000)
    parameters[:, [2, 5]] = 1.4, 0
    assert estimated(make_band(50, parameters, rng)).noise.quadrature == 0


def test_beside_a_null_no_window_holds_more_noise_than_it_claims():
    """The MLDC's first null is at 29.98 mHz. Its floor here is flat, and then rises more steeply than the gain."""
    rng = np.random.default_rng(1)
    data = make_band(299, rng=rng)
    offsets = np.abs(data.frequencies - 1 / (2 * SPAN.instrument.arm_length)) / 6e-5
    psd = model_psd(data.frequencies, SPAN.instrument, "A")
    shape = np.interp(1, offsets[offsets.argmin() :], psd[offsets.argmin() :]) * (
        0.05 + offsets**2 * np.tanh(offsets) ** 2
    )
    data.spectrum[:] = np.sqrt(shape * SPAN.duration / 4) * rng.normal(size=(3, 2 * len(psd))).view(complex)
    residual = estimated(data)
    is_seen = (data.frequencies > data.layout.guarded[0]) & (data.frequencies < data.layout.guarded[1])
    assert np.min(residual.noise.psd[is_seen] / shape[is_seen]) > 0.85
    for frequency in np.linspace(*data.layout.core, 9):
        assert np.mean(np.abs(residual.window(frequency, 4096, reach=2048).series) ** 2) / 2 < 1.15
