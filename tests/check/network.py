"""Small observations of a few loud binaries, from the plain formula."""

from dataclasses import replace

import numpy as np
import scipy.fft

from dwd._base.netcdf import split_complex
from dwd._physics.constants import YEAR
from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.missions import MISSIONS
from dwd._physics.noise import instrument_psd
from dwd._physics.parameters import radiation_fdot
from dwd._physics.span import Span
from dwd._prepare.gaps import time_weights
from tests.support import plain_xyz, random_parameters, scaled

LISA = replace(MISSIONS["LISA"], generation=2)
TAIJI = replace(MISSIONS["Taiji"], initial_position=np.radians(40))
TIANQIN = MISSIONS["TianQin"]
#: Round numbers would all be in phase again after a day or so.
FREQUENCIES = 1e-3 * np.sqrt([3, 5.5, 10, 15.2])
#: The spectra end here, Hz, and a signal is sampled so many times.
_TOP, _SAMPLES = 4.3e-3, 2048


def binaries(seed=0, frequencies=FREQUENCIES, snr=100):
    """With about this SNR in a year of LISA."""
    frequencies = np.array(frequencies)
    parameters = random_parameters(np.random.default_rng(seed), frequencies, fdot=radiation_fdot(frequencies, 0.3))
    return scaled(parameters, snr, Span(LISA, 0.0, YEAR))


def observe(instrument, parameters, start=0.0, duration=YEAR, noise=1.0, seed=0, is_valid=np.isfinite):
    """What ingest would make of such data. `noise` is a factor on the nominal amplitude."""
    bins = scipy.fft.next_fast_len(round(_TOP * duration))
    times = np.arange(_SAMPLES) * duration / _SAMPLES
    weights = time_weights(is_valid(start + times), 0.025 * _SAMPLES, 3)
    frequency = np.maximum(np.arange(bins) / duration, 1e-4)
    white = np.random.default_rng([seed, round(instrument.arm_length)]).normal(size=(3, 2 * bins)).view(complex)
    white = scipy.fft.fft(white * weights[np.arange(bins) * _SAMPLES // bins], norm="ortho")
    spectrum = noise * white * np.sqrt(instrument_psd(frequency, instrument, "A") * duration / 4)
    for row in parameters:
        first = round(row[0] * duration) - _SAMPLES // 2
        signal = XYZ_TO_AET @ plain_xyz(row, start + times, instrument) * np.exp(-2j * np.pi * first * times / duration)
        spectrum[:, first : first + _SAMPLES] += scipy.fft.fft(signal * weights) * duration / (2 * _SAMPLES)
    harmonics = scipy.fft.rfft(weights, norm="forward")
    observation = Span(instrument, start, duration).to_dataset()
    return observation.assign(
        spectrum=(("channel", "bin", "part"), split_complex(spectrum)),
        weight_spectrum=(("harmonic", "part"), split_complex(harmonics)),
    )
