"""Take the transients out of an observation, and say what was taken."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dwd._base.netcdf import join_complex, split_complex
from dwd._base.settings import TransientSettings
from dwd._physics.span import Span
from dwd._transients.background import TimeWeights
from dwd._transients.events import list_events
from dwd._transients.leftovers import leftover_warning, picture
from dwd._transients.separation import Separation


class Removal(NamedTuple):
    """The cleaned observation, the table of transients.csv, and the pictures with any warning."""

    cleaned: xr.Dataset
    events: pd.DataFrame
    pictures: xr.Dataset


def remove_transients(observation: xr.Dataset, settings: TransientSettings) -> Removal:
    """Clean A and E. Without any transient to list, the spectra stay exactly as they are."""
    span = Span.from_dataset(observation)
    weights = TimeWeights(join_complex(observation.weight_spectrum), span.duration)
    separation = Separation(join_complex(observation.spectrum[:2]), weights, span.instrument)
    left = separation.residual()
    edges, before = picture(left, weights)
    if settings.remove:
        separation.fit(settings.min_snr)
    seconds = observation.cadence * observation.samples  # the span may be padded
    events, after = list_events(separation.atoms(), span.start, seconds, settings.min_snr), before
    if len(events):
        spectrum, left = observation.spectrum.copy(), separation.residual()
        spectrum.values[:2] -= split_complex(separation.transients())
        observation, after = observation.assign(spectrum=spectrum), picture(left, weights)[1]
    meaning = {"long_name": "power in A + E, without the loud binaries, over its median in time"}
    pictures = xr.Dataset(
        {
            "before": (("row", "column"), before.astype(np.float32), meaning),
            "after": (("row", "column"), after.astype(np.float32), meaning),
            "frequency_edges": ("edge", edges, {"units": "Hz"}),
        },
        attrs={
            "start": span.start,
            "duration": span.duration,
            "removal": int(settings.remove),
            "warning": leftover_warning(left, separation.lines(), weights, span.start, settings.remove),
        },
    )
    return Removal(observation, events, pictures)
