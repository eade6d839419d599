"""The noise that a run ended with, in the unit and on the clock of its input."""

from pathlib import Path

import numpy as np
import xarray as xr

from dwd._band.noise import Noise
from dwd._base.arrays import Floats, Integers
from dwd._base.bands import BAND_WIDTH
from dwd._base.netcdf import read_netcdf
from dwd._physics.form import Form
from dwd._physics.instrument import XYZ_TO_AET
from dwd._physics.span import Span
from dwd._prepare.observation import to_fractional
from dwd._results.spectra import SPECTRA

#: The fitted spectrum is smooth, so one bin in this many Hz is kept.
_FREQUENCY_STEP = 1e-6
#: The swing's fastest harmonic takes 46 days. It is given at this step, s.
_TIME_STEP = 2 * 86400.0
_PSD_UNITS = {"fractional": "1/Hz", "strain": "1/Hz", "Hz": "Hz2/Hz"}


def noise_dataset(residual: Path, form: Form, time_offset: float, levels: Floats) -> xr.Dataset:
    """From one detector's residual.nc, whose noise is multiplied by the `levels` (band,).

    The covariance of A and E is psd(f) × swing(band_of(f), t).
    """
    stored = read_netcdf(residual, "residual", without=SPECTRA)
    span = Span.from_dataset(stored)
    bands = stored.band.values
    places = np.searchsorted(bands * BAND_WIDTH, stored.frequency.values, side="right") - 1
    kept = _thinned(places, span.duration)
    frequency = stored.frequency.values[kept]

    # Either definition of A and E is dwd's own, turned and scaled.
    mix = form.to_aet[:2] @ XYZ_TO_AET[:2].T
    gain = abs(np.linalg.det(mix))
    psd = gain * form.scale**2 * levels[places[kept]] * stored.noise.values[kept]
    if form.unit == "strain":
        psd /= np.abs(to_fractional("strain", span.instrument.arm_length, frequency)) ** 2

    times = np.linspace(-0.5, 0.5, round(span.duration / _TIME_STEP) + 1) * span.duration
    changes = stored.drop_dims("frequency")
    swings = [_swing(changes.isel(band=index), span, times) for index in range(len(bands))]
    swing = mix @ np.array(swings) @ mix.T / gain
    return xr.Dataset(
        {
            "psd": ("frequency", psd, {"units": _PSD_UNITS[form.unit], "long_name": "one-sided PSD of A and of E"}),
            "band_of": ("frequency", bands[places[kept]], {"long_name": "the band that holds each frequency"}),
            "swing": (
                ("band", "t", "element"),
                swing[..., [0, 1, 0], [0, 1, 1]],
                {"units": "1", "long_name": "covariance of A and E over psd"},
            ),
        },
        {
            "frequency": ("frequency", frequency, {"units": "Hz"}),
            "band": bands,
            "t": ("t", span.middle + times - time_offset, {"units": "s"}),
            "element": ["AA", "EE", "AE"],
        },
        {"unit": form.unit, "definition": form.definition},
    )


def _thinned(band_of: Integers, duration: float) -> Integers:
    """The bins to keep, from the band of each. They hold a band's first and last, as the noise may step there."""
    firsts = np.flatnonzero(np.diff(band_of, prepend=-1))
    regular = np.arange(0, len(band_of), round(_FREQUENCY_STEP * duration))
    return np.unique(np.concatenate([regular, firsts, (firsts - 1) % len(band_of)]))


def _swing(band: xr.Dataset, span: Span, times: Floats) -> Floats:
    """(time, 2, 2) at `times` in s from mid-observation, with the floor that the search gave it."""
    whitening = np.moveaxis(Noise.of(np.empty(0), band).whitening(times), -1, 0)
    covariance = np.linalg.inv(whitening @ whitening)
    if span.instrument.spin:  # its A and E change places within a day, so both have the mean
        return np.trace(covariance, axis1=1, axis2=2)[:, None, None] / 2 * np.eye(2)
    return covariance
