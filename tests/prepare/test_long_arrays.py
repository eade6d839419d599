"""The folded transforms and the decimation, against their plain forms."""

import numpy as np
import pytest

from dwd._prepare.decimate import _filtered
from dwd._prepare.long_arrays import real_inverse, real_transform, smooth_curve, transform


@pytest.mark.parametrize("length", [2, 7, 60, 3**7, 2**12, 2 * 5**6, 3**5 * 5**3])
@pytest.mark.parametrize("share", [0.01, 0.84, 1])
def test_the_real_transforms_are_numpys(length, share):
    series = np.random.default_rng(0).normal(size=length)
    expected = np.fft.rfft(series)
    assert np.abs(real_inverse(expected, length) - series).max() < 1e-12
    spectrum = np.empty(round(share * len(expected)), complex)
    real_transform(series, spectrum)
    assert np.abs(spectrum - expected[: len(spectrum)]).max(initial=0) < 1e-10


@pytest.mark.parametrize("length", [1000, 3**4 * 5**3 * 7 * 4])
def test_the_complex_transform_is_numpys(length):
    values = np.random.default_rng(0).normal(size=(2, 1, 2 * length)).view(complex)
    spectrum = transform(values.astype(np.complex64))
    assert np.abs(spectrum - np.fft.fft(values, norm="ortho")).max() < 1e-5
    assert np.abs(transform(spectrum, is_inverse=True) - values).max() < 1e-5


def test_a_smooth_curve_keeps_its_values():
    frequency = np.arange(100_001) / 3e8
    assert np.abs(smooth_curve(lambda f: np.exp(1e4j * f), 100_001, 3e8) - np.exp(1e4j * frequency)).max() < 1e-6


@pytest.mark.parametrize("factor", [2, 3, 40])
@pytest.mark.parametrize("length", [1200, 1201, 1319])
def test_decimation_is_a_convolution_that_spreads_gaps(factor, length):
    rng = np.random.default_rng(0)
    values, taps = rng.normal(size=(3, length)), rng.normal(size=6 * factor + 1)
    values[:, [0, 500, 501, 502, 503, 840, -1]] = np.nan
    expected = np.array([np.correlate(channel, taps)[::factor] for channel in values])
    assert _filtered(values, taps, factor, expected.shape[1]) == pytest.approx(expected, nan_ok=True)
