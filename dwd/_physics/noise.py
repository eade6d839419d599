"""One-sided noise spectra in fractional frequency, 1/Hz, at each instrument's nominal levels."""

import numpy as np

from dwd._base.arrays import Floats
from dwd._physics.constants import LIGHT_SPEED, YEAR
from dwd._physics.instrument import Instrument

# Acceleration noise in m/s²/√Hz and optical-path noise in m/√Hz.
_LEVELS = {"SciRD": (3e-15, 15e-12), "Sangria": (2.4e-15, 7.9e-12), "Taiji": (3e-15, 8e-12)}
# The paper's confusion fit, piece by piece: upper edge in Hz, log10 of the level, slope.
_CONFUSION = ((1e-3, -44.62, -2.3), (10**-2.7, -50.92, -4.4), (10**-2.4, -62.8, -8.8), (1e-2, -89.68, -20.0))


def tdi_gain(frequency: Floats, instrument: Instrument) -> Floats:
    """Power gain of the TDI delays, which signal and noise share in all channels. With w = 2πfL."""
    w = 2 * np.pi * frequency * instrument.arm_length
    return np.sin(w) ** 2 * (4 * np.sin(2 * w) ** 2 if instrument.generation == 2 else 1.0)


def link_noises(f: Floats, levels: str) -> tuple[Floats, Floats]:
    """Test-mass and optical-path noise of one link."""
    if levels == "MLDC":
        return 2.5e-48 / f**2 * (1 + (1e-4 / f) ** 2), 1.8e-37 * f**2
    if levels == "TianQin":
        return (1e-15 / (2 * np.pi * f * LIGHT_SPEED)) ** 2 * (1 + 1e-4 / f), (1e-12 * 2 * np.pi * f / LIGHT_SPEED) ** 2
    acceleration, path = _LEVELS[levels]
    test_mass = (acceleration / (2 * np.pi * f * LIGHT_SPEED)) ** 2 * (1 + (4e-4 / f) ** 2) * (1 + (f / 8e-3) ** 4)
    return test_mass, (path * 2 * np.pi * f / LIGHT_SPEED) ** 2 * (1 + (2e-3 / f) ** 4)


def instrument_psd(frequency: Floats, instrument: Instrument, channel: str) -> Floats:
    """Test-mass plus optical-path noise in `channel`, one of X, Y, Z, A, E, T."""
    w, gain = 2 * np.pi * frequency * instrument.arm_length, tdi_gain(frequency, instrument)
    test_mass, optical = link_noises(frequency, instrument.noise)
    auto = 16 * gain * (2 * (1 + np.cos(w) ** 2) * test_mass + optical)
    cross = -8 * gain * np.cos(w) * (4 * test_mass + optical)
    if channel == "T":  # auto + 2 cross, in a form that does not cancel at low frequency
        return 32 * gain * np.sin(w / 2) ** 2 * (4 * np.sin(w / 2) ** 2 * test_mass + optical)
    return auto - cross if channel in "AE" else auto


def confusion_psd(frequency: Floats, instrument: Instrument, channel: str) -> Floats:
    """The paper's fit to the unresolved Galaxy. It is given for X; A and E hold 1.5 times that."""
    w, gain = 2 * np.pi * frequency * instrument.arm_length, tdi_gain(frequency, instrument)
    strain = np.select(
        [frequency < edge for edge, _, _ in _CONFUSION],
        [10**level * frequency**slope for _, level, slope in _CONFUSION],
    )
    return 16 * w**2 * gain * strain * {"A": 1.5, "E": 1.5, "T": 0.0}.get(channel, 1.0)


def model_psd(frequency: Floats, instrument: Instrument, channel: str) -> Floats:
    """Instrument plus confusion: the fixed curve that the paper searches against."""
    return instrument_psd(frequency, instrument, channel) + confusion_psd(frequency, instrument, channel)


def nominal_psd(frequency: Floats, instrument: Instrument, duration: float) -> Floats:
    """The noise of A and E that a search of `duration` s can expect: the instrument plus the unresolved Galaxy.

    For the MLDC's instrument that is the paper's fit. For the others it is the LISA Data Challenge's fit to
    the binaries below SNR 7, which holds from three months to ten years.
    """
    if instrument.noise == "MLDC":
        return model_psd(frequency, instrument, "A")
    years = np.clip(duration / YEAR, 0.25, 10)
    fall, knee = 1.9766e-3 * years**-0.2235, 4.1858e-3 * years**-0.36098
    strain = 1.28266e-44 * frequency ** (-7 / 3) * np.exp(-((frequency / fall) ** 1.62967))
    strain *= (1 + np.tanh((knee - frequency) / 4.8108e-4)) / 2
    w = 2 * np.pi * frequency * instrument.arm_length
    return instrument_psd(frequency, instrument, "A") + 6 * w**2 * tdi_gain(frequency, instrument) * strain
