"""The ingested observation: weighted A, E, T in the Fourier domain."""

import numpy as np
import xarray as xr

from dwd._base.arrays import Complexes, Floats, Integers
from dwd._base.errors import InputError
from dwd._base.netcdf import join_complex, read_netcdf
from dwd._base.settings import IngestSettings
from dwd._prepare.decimate import load_aet, lowpass
from dwd._prepare.gaps import absorb_short_gaps, duty_of, remove_slow_trend, stretches, time_weights
from dwd._prepare.long_arrays import blocks, real_transform
from dwd._prepare.recording import KEPT_BANDWIDTH, Recording
from dwd._prepare.short_gaps import fill

#: The time weights are kept up to this frequency, Hz, which resolves features of half an hour.
_WEIGHT_BANDWIDTH = 3e-4
LASER_FREQUENCY = 2.816e14  # Hz; LISA's nominal, within 0.1% of any laser at 1064 nm


def to_fractional(unit: str, arm_length: float, frequency: Floats) -> Complexes | float:
    """The factor from a spectrum in `unit` to one in fractional frequency, which is 2L d/dt of equivalent strain."""
    return 4j * np.pi * arm_length * frequency if unit == "strain" else 1 / LASER_FREQUENCY if unit == "Hz" else 1.0


def _weigh(
    recording: Recording, series: list[Floats], short_gaps: Integers, settings: IngestSettings
) -> tuple[Complexes, int]:
    """Weight and fill the `series`, in place. Returns the weights' harmonics, and the number of long gaps."""
    cadence, is_good = recording.cadence * recording.decimation, ~np.isnan(series[0])
    for times in settings.mask:
        first, end = (np.array(times) - recording.start) / cadence
        is_good[max(int(np.floor(first)), 0) : max(int(np.ceil(end)) + 1, 0)] = False
    bridges = short_gaps.ravel() / recording.decimation
    absorb_short_gaps(is_good, bridges, settings.gap_ramp / cadence / 2)
    gaps, samples = len(stretches(is_good)) - 1, -(-recording.samples // recording.decimation)
    weights = time_weights(is_good, settings.taper * samples, settings.gap_ramp / cadence) if gaps >= 0 else np.zeros(1)
    if weights @ weights < 0.05 * samples:
        raise InputError(f"{recording.name}: gaps, ingest.mask and ingest.gap_ramp leave under 5% of the data")
    for channel in series:
        for first, end in stretches(~is_good):
            channel[first:end] = 0
        remove_slow_trend(channel, is_good, bridges, cadence)
        channel *= weights
    fill(series, weights, short_gaps, lowpass(recording), recording.decimation, cadence)
    harmonics = np.empty(min(round(_WEIGHT_BANDWIDTH * recording.span.duration), len(weights) // 2 + 1), complex)
    real_transform(weights, harmonics)
    return harmonics / len(weights), gaps


def describe_gaps(observation: xr.Dataset) -> list[str]:
    """A sentence, unless there are none. Earlier releases filled none."""
    filled, share = observation.attrs.get("filled_gaps", 0), observation.attrs.get("filled_share", 0)
    if not (filled or observation.gaps):
        return []
    duty = duty_of(join_complex(observation.weight_spectrum))
    kept = duty * observation.duration / (observation.cadence * observation.samples)
    return [
        f"Short gaps that were filled: {filled:,}, over {share:.2%} of the time. Longer gaps: {observation.gaps:,}, "
        f"which with the tapers leave {kept:.0%} of the time."
    ]


def ingest(recording: Recording, settings: IngestSettings) -> xr.Dataset:
    """The spectra cadence × rfft(weights × A, E, T), in fractional frequency."""
    span = recording.span
    if recording.ingested:
        earlier = read_netcdf(recording.ingested, "observation").drop_vars(
            ["orbit_time", "orbit_position"], errors="ignore"
        )
        return earlier.assign(span.to_dataset().data_vars).assign_attrs(span.to_dataset().attrs)
    (series, short_gaps), cadence = load_aet(recording), recording.cadence * recording.decimation
    weight_spectrum, gaps = _weigh(recording, series, short_gaps, settings)
    spectrum = np.empty((3, min(round(KEPT_BANDWIDTH * span.duration), len(series[0]) // 2 + 1)), complex)
    for row in spectrum:
        real_transform(series.pop(0), row)  # each is freed in turn, to bound the memory
    for bins in blocks(spectrum.shape[1]):
        frequency = np.arange(bins.start, bins.stop) / span.duration
        spectrum[:, bins] *= cadence * to_fractional(recording.unit, recording.instrument.arm_length, frequency)
    return (
        span.to_dataset()
        .assign(
            spectrum=(("channel", "bin", "part"), spectrum.view(float).reshape(3, -1, 2), {"units": "1/Hz"}),
            weight_spectrum=(("harmonic", "part"), weight_spectrum.view(float).reshape(-1, 2)),
        )
        .assign_coords(channel=list("AET"))
        .assign_attrs(input_format=recording.format, cadence=recording.cadence, samples=recording.samples, gaps=gaps)
        .assign_attrs(filled_gaps=len(short_gaps), filled_share=np.ptp(short_gaps, axis=1).sum() / recording.samples)
    )
