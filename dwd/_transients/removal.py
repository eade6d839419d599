"""Take the transients out of an observation, and say what was taken."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dwd._base.arrays import Complexes, Floats
from dwd._base.netcdf import join_complex, split_complex
from dwd._base.settings import TransientSettings
from dwd._physics.span import Span
from dwd._prepare.long_arrays import blocks
from dwd._transients.background import TimeWeights
from dwd._transients.events import list_events
from dwd._transients.leftovers import Spectrogram, leftover_warning, picture
from dwd._transients.loud_bands import loud_bands
from dwd._transients.separation import Separation

_READ_BINS = 2**19


class Removal(NamedTuple):
    """The cleaned observation, the table of transients.csv, and the pictures with any warning."""

    cleaned: xr.Dataset
    events: pd.DataFrame
    pictures: xr.Dataset


def _single_precision(observation: xr.Dataset) -> Complexes:
    """A and E (2, bin), read in pieces."""
    spectrum = np.empty((2, observation.sizes["bin"], 2), np.float32)
    for bins in blocks(spectrum.shape[1], _READ_BINS):
        spectrum[:, bins] = observation.spectrum[:2, bins].values
    return spectrum.view(np.complex64)[..., 0]


def _subtracted(observation: xr.Dataset, transients: Complexes) -> xr.Dataset:
    spectrum = np.empty(observation.spectrum.shape)
    for bins in blocks(spectrum.shape[1], _READ_BINS):
        spectrum[:, bins] = observation.spectrum[:, bins].values
        spectrum[:2, bins] -= split_complex(transients[:, bins])
    return observation.assign(spectrum=observation.spectrum.copy(deep=False, data=spectrum))


def _separate(
    spectrum: Complexes, weights: TimeWeights, span: Span, seconds: float, settings: TransientSettings
) -> tuple[Complexes, pd.DataFrame, xr.Dataset]:
    """The transients in a `spectrum` (2, bin), which is used up, with their table and the pictures."""
    separation = Separation(spectrum, weights, span.instrument)

    def look() -> tuple[Floats, Floats, str]:
        left = Spectrogram.of(separation.residual, span.duration)
        warning = leftover_warning(left, separation.lines(), weights, span.start, settings.remove)
        return *picture(left, weights), warning

    edges, before, _ = first_look = look()
    last_look = look() if settings.remove and separation.fit(settings.min_snr) else first_look
    transients, atoms = separation.finish()
    events = list_events(atoms, span.start, seconds, settings.min_snr)
    _, after, warning = last_look if len(events) else first_look
    meaning = {"long_name": "power in A + E, without the loud binaries, over its median in time"}
    pictures = xr.Dataset(
        {
            "before": (("row", "column"), before.astype(np.float32), meaning),
            "after": (("row", "column"), after.astype(np.float32), meaning),
            "frequency_edges": ("edge", edges, {"units": "Hz"}),
        },
        attrs={"start": span.start, "duration": span.duration, "removal": int(settings.remove), "warning": warning},
    )
    return transients, events, pictures


def remove_transients(observation: xr.Dataset, settings: TransientSettings) -> Removal:
    """Clean A and E. Without any transient to list, the result is the `observation` itself, which may lie on disk."""
    span = Span.from_dataset(observation)
    weights = TimeWeights(join_complex(observation.weight_spectrum), span.duration)
    seconds = observation.cadence * observation.samples  # the span may be padded
    transients, events, pictures = _separate(_single_precision(observation), weights, span, seconds, settings)
    if len(events):
        observation = _subtracted(observation, transients)
    del transients
    loud = loud_bands(_single_precision(observation), weights, span.instrument)
    return Removal(observation, events, pictures.assign(loud.data_vars))
