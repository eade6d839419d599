"""The ingested observation: weighted A, E, T in the Fourier domain."""

import numpy as np
import scipy.fft
import xarray as xr

from dwd._base.arrays import Floats
from dwd._base.errors import InputError
from dwd._base.netcdf import split_complex
from dwd._base.settings import HIGHEST_FREQUENCY
from dwd._physics.instrument import XYZ_TO_AET
from dwd._prepare.recording import Recording

#: The time weights are kept up to this frequency, Hz, which resolves features of half an hour.
WEIGHT_BANDWIDTH = 3e-4


def end_taper(samples: int, share: float) -> Floats:
    """Weights that rise from 0 to 1 as sin² over `share` of the samples at each end."""
    ramp = np.sin(np.linspace(0, np.pi / 2, round(share * samples), endpoint=False)) ** 2
    return np.concatenate([ramp, np.ones(samples - 2 * len(ramp)), ramp[::-1]])


def ingest(recording: Recording, taper: float) -> xr.Dataset:
    """Turn X, Y, Z into the spectra cadence × rfft(weights × A, E, T), in fractional frequency."""
    series = np.hstack([XYZ_TO_AET @ chunk for chunk in recording.chunks()])
    if not np.isfinite(series).all():
        raise InputError(f"{recording.name}: the data hold values that are not finite")
    if not series.any():
        raise InputError(f"{recording.name}: the data are all zeros")
    weights, span = end_taper(recording.samples, taper), recording.span
    kept = round(1.1 * HIGHEST_FREQUENCY * span.duration)
    spectrum = recording.cadence * np.array(
        [scipy.fft.rfft(weights * channel, recording.padded_samples)[:kept] for channel in series]
    )
    if recording.is_strain:  # fractional frequency is 2L d/dt of equivalent strain
        spectrum *= 4j * np.pi * recording.instrument.arm_length * np.arange(spectrum.shape[1]) / span.duration
    weight_spectrum = scipy.fft.rfft(weights, recording.padded_samples, norm="forward")
    return (
        span.to_dataset()
        .assign(
            spectrum=(("channel", "bin", "part"), split_complex(spectrum), {"units": "1/Hz"}),
            weight_spectrum=(
                ("harmonic", "part"),
                split_complex(weight_spectrum[: round(WEIGHT_BANDWIDTH * span.duration)]),
            ),
        )
        .assign_coords(channel=list("AET"))
        .assign_attrs(input_format=recording.format)
    )
