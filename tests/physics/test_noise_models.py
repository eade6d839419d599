import numpy as np
import pytest

from dwd._physics.instrument import Instrument
from dwd._physics.noise import confusion_psd, instrument_psd

F = np.geomspace(1e-4, 2.5e-2, 50)
MLDC = Instrument()


def test_channels_follow_the_papers_formulas():
    w = 2 * np.pi * F * MLDC.arm_length
    acc, opt = 2.5e-48 * F**-2 * (1 + (1e-4 / F) ** 2), 1.8e-37 * F**2
    a = (
        32
        * (np.cos(w / 2) * np.sin(w / 2)) ** 2
        * ((6 + 4 * np.cos(w) + 2 * np.cos(2 * w)) * acc + (2 + np.cos(w)) * opt)
    )
    t = 128 * np.cos(w / 2) ** 2 * np.sin(w / 2) ** 4 * (4 * np.sin(w / 2) ** 2 * acc + opt)
    for channel, expected in {"A": a, "E": a, "T": t, "X": (2 * a + t) / 3}.items():
        assert instrument_psd(F, MLDC, channel) / expected == pytest.approx(1)


def test_confusion_fit_is_nearly_continuous_and_scaled_for_a():
    for edge in (1e-3, 10**-2.7, 10**-2.4):
        below, above = confusion_psd(edge * np.array([0.99999, 1.00001]), MLDC, "X")
        assert above / below == pytest.approx(1, abs=0.01)
    assert confusion_psd(F[:30], MLDC, "A") / confusion_psd(F[:30], MLDC, "X") == pytest.approx(1.5)
    assert confusion_psd(np.array([0.011]), MLDC, "A") == 0
